"""Whole fits of the Euclidean model, each in a fresh process, and the time of a pass by size."""

import multiprocessing
import resource
import time
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist

import slpm

from common import all_positions, fit, likeness, show
from networks import load

N_NODES, N_EDGES, STRIP = 20_000, 500_000, 200


def large_sparse(even: bool) -> tuple[sparse.csr_array, np.ndarray]:
    """An undirected network in a plane: even on a square, or a normal cloud with effects."""
    rng = np.random.default_rng(1000)
    shape = N_NODES, 2
    positions = rng.uniform(-10, 10, shape) if even else 2 * rng.normal(size=shape)
    effects = (0 if even else 0.7) * rng.normal(size=N_NODES)

    def logs(top: int) -> np.ndarray:
        rows = slice(top, top + STRIP)
        mean = -1.5 * np.log1p(cdist(positions[rows], positions, "sqeuclidean"))
        return mean + effects[rows, None] + effects + rng.normal(size=mean.shape)

    share = 2 * N_EDGES / N_NODES**2
    limit = np.quantile([logs(top)[:, ::4] for top in range(0, 2_000, STRIP)], 1 - share)
    strips = (logs(top) for top in range(0, N_NODES, STRIP))
    x = sparse.vstack([sparse.csr_array(np.exp(y) * (y > limit)) for y in strips])
    return sparse.csr_array(sparse.triu(x, 1) + sparse.triu(x, 1).T), positions


def timed(name: str) -> dict[str, Any]:
    truth, kind = None, "auto"
    if name.startswith("sparse"):
        x, truth = large_sparse(even=name.endswith("even"))
    elif name == "dense":
        options = {"precision": 0.25, "effect_sd": 0.7, "decay": 1.5, "random_state": 1000}
        drawn = slpm.simulate(2_000, 2_000, 3, model="euclidean", **options)
        x, truth = drawn.weight.values, drawn.row_position.values
        x[x < np.quantile(x, 0.6)] = 0
    else:
        x, kind = load(name)
    started = time.perf_counter()
    result = fit(x, "search", model="euclidean", network=kind)
    row = {"seconds": time.perf_counter() - started, "dimensions": result.sizes["dimension"]}
    row["peak MB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    if truth is not None:
        positions, joined = all_positions(result)[:2_000], result.row_degree.values[:2_000] > 0
        row["likeness"] = likeness(truth[:2_000], positions)
        row["of nodes with an edge"] = likeness(truth[:2_000][joined], positions[joined])
        row["share with an edge"] = joined.mean()
    return row


def pass_times() -> pd.Series:
    """The least seconds an iteration, of 21 passes at K = 3, over those at a tenth of the size."""
    seconds = {}
    for shape in [(2_000, 250), (20_000, 250), (250, 2_000), (250, 20_000)]:
        x, times = slpm.simulate(*shape, 3, model="euclidean", random_state=0).weight, []
        options = {"n_dimensions": 3, "max_iter": 4, "tol": 0}
        stamp = {"callback": lambda _, times=times: times.append(time.perf_counter())}
        fit(x, "search", model="euclidean", **options, **stamp)
        seconds[shape] = np.diff(times).min()
    small, large, narrow, wide = seconds.values()
    return pd.Series({"ten times the rows": large / small, "the columns": wide / narrow})


if __name__ == "__main__":
    names = ["school", "us_airports", "dense", "sparse, even", "sparse, a cloud"]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        show(pd.DataFrame(pool.map(timed, names, chunksize=1), names))
    show(pass_times())
