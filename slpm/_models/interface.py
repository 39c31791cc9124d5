"""How the layers above see a model: as a record of parts, with one part for each kind of caller.

No part holds data. `Observations` go in, and `Estimates` come out.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from slpm._arrays import Array, Floats, Selection, Singles
from slpm._edges.base import Edges
from slpm._models.estimates import Arrays, Estimates, node_axes
from slpm._models.observations import Observations, Survey
from slpm._models.settings import Settings
from slpm._solvers.monitor import Monitor
from slpm._solvers.sampler import Chains

# For `_result/`.


class Variable(NamedTuple):
    """A variable of a result that belongs to no node."""

    dims: tuple[str, ...]
    long_name: str


@dataclass(frozen=True)
class Schema:
    """What a model's result holds, beside positions, effects and their variances."""

    variables: Mapping[str, Variable]
    state_variables: tuple[str, ...]  # those that a Dataset needs to start a fit
    attributes: tuple[str, ...]  # that it needs to be a result
    n_dimensions: Callable[[Estimates], int]  # in use; a result has one even if none is
    describe: Callable[[Estimates], str]  # the model and its fitted noise, in a line
    explain: Callable[[Estimates], dict[str, str]]  # each term of a summary, in plain sentences
    dimension_attributes: tuple[str, ...] = ()  # that may have one value for each dimension

    def without_slice_axis(self, estimates: Estimates) -> Estimates:
        """The estimates of a stack of one slice, as those of a plain network."""

        def first(values: Array, n_axes: int) -> Array:
            return values[0, ...] if values.ndim > n_axes else values

        rows, columns = (
            {name: first(values, len(node_axes(name))) for name, values in side.items()}
            for side in estimates.sides
        )
        common = {
            name: first(values, len(self.variables[name].dims))
            for name, values in estimates.common.items()
        }
        more = {name: field.first_slice() for name, field in estimates.more.items()}
        return Estimates((rows, columns), common, estimates.attrs, more)


# For `_fitting/`.


class Fit(ABC):
    """One fit of a model to a network, before and while it is solved."""

    # Added to the monitor's bound, it gives that of the data in its own units.
    offset: float
    # The attributes in which a checkpoint must agree, beyond those of every model.
    identity: dict[str, Any]

    @abstractmethod
    def resumes(self, stage: float) -> bool:
        """Whether a checkpoint from this stage is worth going on from."""

    @abstractmethod
    def solve(self, start: Estimates | None, stage: float, monitor: Monitor, attempt: int) -> None:
        """Report each iteration to `monitor`. `stage` is how far a checkpoint's fit had got.

        `start` has the axis of the slices only if it has the same slices as the data. `attempt`
        counts the starts from 0, and each must differ.
        """

    @abstractmethod
    def estimates(self, state: Any) -> Estimates:
        """Of a state that the monitor kept. They have the axis of the slices, even for one."""

    @abstractmethod
    def remarks(self, estimates: Estimates, stage: float) -> list[str]:
        """What the user should be warned of, in a fit that ended at this stage."""


class Fitter(Protocol):
    bytes_a_coordinate: int  # of memory, that a fit takes at the least

    def settle(self, settings: Settings) -> None:
        """Check the options that are the model's own, and fill in its defaults."""

    def prepare(self, settings: Settings, survey: Survey) -> Fit:
        """Refuse data that these settings cannot fit."""

    def restart_options(self, estimates: Estimates) -> dict[str, Any]:
        """Its own options of `fit`, for a quick search with the model that these estimates have."""

    def bound(self, estimates: Estimates, data: Observations) -> float:
        """F, in the data's units, over all the slices."""

    def place(self, estimates: Estimates, data: Observations, side: int) -> Arrays:
        """New rows (side 0) or columns (side 1), with the other side held fixed."""


# For `_predicting/`.


class SecondOpinion(NamedTuple):
    """On some pairs, from their history alone. A forecast averages it with the map's."""

    share: float
    mean: Floats
    deviation: Floats | float


class Nodes(NamedTuple):
    """One end of each of n pairs."""

    position: Floats  # (K, n)
    variance: Floats
    effect: Floats  # (n,), and 0 in a model without effects
    effect_variance: Floats
    explained: Floats | float = 0.0  # the share of a pair's variance that its own effect takes away
    dispersion: Floats | None = None  # of a column of counts that has its own
    scores: Floats | None = None  # if the position was drawn: its standard deviations from the mean
    history: SecondOpinion | None = None  # the ends' means add up, and the row has the rest


class Distribution(Protocol):
    """The predictive distributions of n pairs. A weight below the detection limit is a zero."""

    def quantile(self, level: Floats) -> Floats: ...
    def exceedance(self, threshold: Floats) -> Floats: ...
    def log_density(self, x: Floats) -> Floats: ...
    def draw(self, rng: np.random.Generator) -> Floats: ...
    def take(self, pairs: Array) -> "Distribution": ...

    def mean(self, _: Floats) -> Floats:
        """E X, with zeros as 0. It has no use for its argument, which the others have too."""

    def log_at_most(self, x: Floats) -> Floats:
        """log P(X ≤ x). At 0 it is the log probability of no edge."""

    def log_at_least(self, x: Floats) -> Floats:
        """log P(X ≥ x), which is 0 at 0."""


class Screen(Protocol):
    def __call__(self, rows: Selection, columns: Selection, shift: Floats | float) -> Singles:
        """A quick upper bound on the log odds of each pair in a block, as a new array.

        `shift` is what the pairs' own covariates add to their effects.
        """


class Link(Protocol):
    """From the ends of pairs to their distribution. It holds no node, so a worker can take it."""

    def __call__(self, rows: Nodes, columns: Nodes) -> Distribution: ...

    def screen(self, rows: Nodes, columns: Nodes, x: float, /) -> Screen:
        """For the odds of a weight above x, between all of these rows and all of these columns."""


class Predictor(Protocol):
    blur: float  # the share of the fit's variances that a posterior draw predicts with
    draws_nodes: bool  # whether its link takes `Nodes.scores`, and effects that were drawn

    def link(self, estimates: Estimates, draw: Arrays) -> Link:
        """With the parameters in `draw`, if any, in place of the fit's."""

    def drawn(self, estimates: Estimates) -> list[str]:
        """The parameters of the link that differ between posterior draws."""


class Allocator(Protocol):
    """For a model in which an edge belongs to one dimension. It holds no node itself."""

    def nodes(self, estimates: Estimates) -> list[Floats]:
        """The rows and the columns, as the other methods take them."""

    def shares(self, x: Floats, rows: Floats, columns: Floats, n_threads: int) -> Floats:
        """Each pair's probability of each dimension, as (M, N, K)."""

    def reconstruction(self, x: Floats, rows: Floats, columns: Floats, n_threads: int) -> Floats:
        """Each pair's mean weight in its likeliest dimension."""


class Simulation(Protocol):
    """The parameters from which a network is simulated."""

    variables: dict[str, tuple[Any, str]]  # a number, or one a dimension; and its long name
    attrs: dict[str, Any]
    precision: Floats

    def weights(self, rows: Floats, columns: Floats, rng: np.random.Generator) -> Floats:
        """Between nodes at these positions, before their effects and the detection limit."""

    def observe(self, weights: Floats, rng: np.random.Generator) -> None:
        """Turn weights that have their effects into what is seen of them, in place."""


# For `_sampling/`.


class Sampler(Protocol):
    def check(self, estimates: Estimates) -> None:
        """Refuse a fit that has no exact posterior."""

    def cost(self, edges: Edges) -> tuple[float, int]:
        """How many pairs its chains would visit, and the bytes of memory that each would take."""

    def chains(
        self, starts: Sequence[Estimates], data: Observations, rng: np.random.Generator
    ) -> Chains:
        """One from each start, on the exact posterior of the first's model and dimensions."""


# For `_answers/` and `plot/`.


class Geometry(Protocol):
    rotates: bool  # whether any rotation leaves the edges alone, or only a swap or mirror of axes
    overfits: bool  # whether it spreads the nodes out even where the edges are random
    reading: str  # what nearness in a picture means, in a sentence

    def metric(self, positions: Floats, proportion: Floats, variances: Any = 0.0) -> Floats:
        """A factor for each dimension, after which straight-line distance says how alike nodes are.

        `positions` are those of all the nodes, and `variances` is each dimension's mean one.
        """

    def best_turn(self, positions: Floats, target: Floats) -> Floats:
        """The matrix, of those that change no edge, that brings centred positions nearest others.

        Both come scaled by `metric`. Its rows are orthonormal. Its columns are the target's
        dimensions, and then any more that the positions need.
        """


@dataclass(frozen=True)
class Model:
    name: str
    options: frozenset[str]  # of `fit` and `simulate`, that not every model has
    schema: Schema
    fitter: Fitter
    predictor: Predictor
    sampler: Sampler
    geometry: Geometry
    simulation: Callable[..., Simulation]  # from K, a generator and the options of `simulate`
    allocator: Callable[[Estimates], Allocator] | None = None
