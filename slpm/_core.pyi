from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Singles = NDArray[np.float32]
_Indices = NDArray[np.int64]
_Bytes = NDArray[np.uint8]

OPENMP: bool

def max_threads() -> int: ...
def instruction_sets() -> dict[str, bool]: ...
def elementary(x: float) -> dict[str, float]: ...
def mixture_pass(
    tiling: Any,
    rows: _Floats,
    columns: _Floats,
    likelihood: Any,
    mixing: _Floats,
    allocations: _Floats | None,
) -> None: ...
def single_pass(
    tiling: Any, rows: _Floats, columns: _Floats, likelihood: Any, mixing: _Floats
) -> None: ...
def euclidean_pass(query: Any, tiling: Any) -> None: ...
def euclidean_residuals(
    query: Any, listing: Any, given_covariates: Any, found: _Floats, n_threads: int
) -> None: ...
def follow_pairs(
    residual: _Singles,
    side: _Singles,
    loading: _Floats,
    fading: _Floats,
    log_probability: _Floats,
    effects: _Singles | None,
    last: _Floats | None,
    n_threads: int,
) -> None: ...

THIN_LAYOUT: dict[str, int]

def pair_moments(
    packed: Any,
    owners: NDArray[np.int32],
    partners: NDArray[np.int32],
    means: _Singles,
    variances: _Singles,
    n_threads: int,
) -> None: ...
def thin_gradient(
    packed: Any,
    adjacency: Any,
    excess: _Singles | None,
    coefficients: _Floats,
    seeds: NDArray[np.uint64],
    gradient: _Singles,
    totals: _Floats,
    n_threads: int,
) -> None: ...
def thin_step(
    packed: Any,
    stride: Any,
    gradient: _Singles,
    squares: _Singles,
    shifts: _Singles,
    n_threads: int,
) -> None: ...
def update_side(
    x: _Floats,
    allocations: _Floats,
    by_column: bool,
    limit: float,
    position: _Floats,
    variance: _Floats,
    step: _Floats,
    partner_position: _Floats,
    partner_variance: _Floats,
    precision: _Floats,
    start: int,
    stop: int,
    rises: _Floats,
    n_threads: int,
) -> None: ...
def redraw_side(
    cuts: _Indices,
    partners: NDArray[np.int32],
    bins: _Bytes,
    table: _Singles,
    background: float,
    log_prior: _Singles,
    first_power: float,
    second_power: float,
    sites: _Bytes,
    partner_sites: _Bytes,
    uniforms: _Floats,
    chances: _Singles,
    n_threads: int,
) -> None: ...
def count_cells(
    edges: NDArray[np.int32],
    weights: _Floats,
    sites: _Bytes,
    table: _Singles,
    background: float,
    terms: _Singles,
    counts: _Floats,
) -> None: ...

class MixtureWalk:
    def __init__(self, adjacency: Any, walkers: Any, noise: Any, n_threads: int) -> None: ...
    def log_likelihoods(self, sums: _Floats) -> None: ...
    def move_nodes(self, start: int, stop: int, independent: bool, rate: float) -> None: ...
    def move_blocks(self, blocks: Any, rate: float) -> None: ...

def euclidean_likelihoods(
    posterior: Any, values: Any, offset: _Floats, link: _Floats, sums: _Floats
) -> None: ...
def leapfrog(
    given: Any,
    own: _Floats,
    common: _Floats,
    linear_precision: _Floats,
    step: _Floats,
    n_steps: int,
    at: _Floats,
    momentum: _Floats,
    first_force: _Floats,
    n_threads: int,
) -> None: ...
def count_paths(
    graph: Any,
    longest: int,
    sources: NDArray[np.int32],
    targets: NDArray[np.int32],
    runs: NDArray[np.int64],
    counts: _Singles,
    reached: _Floats,
    listed: NDArray[np.int32],
) -> None: ...
def count_all_paths(
    graph: Any,
    length: int,
    sources: NDArray[np.int32],
    first_target: int,
    counts: _Singles,
    reached: _Floats,
    listed: NDArray[np.int32],
) -> None: ...
def layout_forces(
    places: Any,
    cuts: Any,
    neighbours: Any,
    weights: Any,
    shuffled: Any,
    firsts: Any,
    n_pushing: int,
    push: float,
    forces: Any,
    n_threads: int,
) -> None: ...
