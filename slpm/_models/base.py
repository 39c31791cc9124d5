"""The one interface through which the layers above see a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from slpm._arrays import Array, Floats, Indices
from slpm._edges.base import Edges
from slpm._models.settings import Settings, Survey
from slpm._solvers.monitor import Monitor
from slpm._solvers.sampler import Chains

Arrays = Mapping[str, Floats]

# A dimension is alive while its means vary by more than this share of their mean variance.
ALIVE = 0.1

NODE_VARIABLES = {
    "position": "posterior mean of the position",
    "variance": "posterior variance of the position",
    "effect": "posterior mean of the node effect",
    "effect_variance": "posterior variance of the node effect",
}


class Variable(NamedTuple):
    """A variable of a result that belongs to no node."""

    dims: tuple[str, ...]
    long_name: str


@dataclass(frozen=True)
class Estimates:
    """A result without its labels, in the data's units."""

    sides: tuple[Arrays, Arrays]  # the `NODE_VARIABLES` of the rows and of the columns
    common: Arrays  # the model's `variables`
    attrs: Mapping[str, Any]


def n_living(estimates: Estimates) -> int:
    """A search that must keep its dimensions may still leave some unused."""
    position, variance = (
        np.vstack([side[name] for side in estimates.sides]) for name in ("position", "variance")
    )
    return int(np.count_nonzero(position.var(axis=0) > ALIVE * variance.mean(axis=0)))


@dataclass(frozen=True)
class Covariates:
    """Numbers that may explain the weights, in the order of the edges' nodes."""

    names: tuple[str, ...]
    order: Indices  # the place in `names` of each of the pairs' covariates, then of the nodes'
    pairs: Any  # (P, M, N), in memory or on Dask, or None
    rows: Floats  # (M, Q); 0 for a covariate of the columns alone
    columns: Floats  # (N, Q)

    def transposed(self) -> "Covariates":
        pairs = None if self.pairs is None else self.pairs.transpose(0, 2, 1)
        return Covariates(self.names, self.order, pairs, self.columns, self.rows)


class Nodes(NamedTuple):
    """One end of each of n pairs."""

    position: Floats  # (K, n)
    variance: Floats
    effect: Floats  # (n,), and 0 in a model without effects
    effect_variance: Floats


class Law(Protocol):
    """The predictive distributions of n pairs. A weight below the detection limit is a zero."""

    def quantile(self, level: Floats) -> Floats: ...
    def exceedance(self, threshold: Floats) -> Floats: ...
    def log_density(self, x: Floats) -> Floats: ...
    def draw(self, rng: np.random.Generator) -> Floats: ...
    def take(self, pairs: Array) -> "Law": ...

    def log_at_most(self, x: Floats) -> Floats:
        """log P(X ≤ x). At 0 it is the log probability of no edge."""

    def log_at_least(self, x: Floats) -> Floats:
        """log P(X ≥ x), which is 0 at 0."""


class Screen(Protocol):
    def __call__(self, rows: Nodes, columns: Nodes, x: float, level: Floats | float) -> Array:
        """A quick test, true wherever `Law.log_at_most` of x is `level` or less, and at some more.

        The ends broadcast to a block, and `level` may be one for each row or for each column.
        """


class Allocator(Protocol):
    """For a model in which an edge belongs to one dimension. It holds no node itself."""

    def nodes(self, estimates: Estimates) -> list[Floats]:
        """The rows and the columns, as the other methods take them."""

    def shares(self, x: Floats, rows: Floats, columns: Floats, n_threads: int) -> Floats:
        """Each pair's probability of each dimension, as (M, N, K)."""

    def reconstruction(self, x: Floats, rows: Floats, columns: Floats, n_threads: int) -> Floats:
        """Each pair's mean weight in its likeliest dimension."""


class Truth(Protocol):
    """The parameters from which a network is simulated."""

    variables: dict[str, tuple[Any, str]]  # a number, or one a dimension; and its long name
    attrs: dict[str, Any]
    precision: Floats

    def weights(self, rows: Floats, columns: Floats, rng: np.random.Generator) -> Floats:
        """Between nodes at these positions, before their effects and the detection limit."""


class Task(ABC):
    """One fit of a model to a network."""

    # Added to the monitor's bound, it gives that of the data in its own units.
    offset: float
    # The attributes in which a checkpoint must agree, beyond those of every model.
    identity: dict[str, Any]
    # Whether a user should hear that the result has as many dimensions as the limit.
    warns_of_limit = True

    @abstractmethod
    def resumes(self, stage: float) -> bool:
        """Whether a checkpoint from this stage is worth going on from."""

    @abstractmethod
    def solve(self, start: Estimates | None, stage: float, monitor: Monitor, attempt: int) -> None:
        """Report each iteration to `monitor`. `stage` is how far a checkpoint's fit had got.

        `attempt` counts the starts from 0, and each must differ.
        """

    @abstractmethod
    def estimates(self, state: Any) -> Estimates:
        """Of a state that the monitor kept."""


class Model(ABC):
    """A model holds no data. Its `Estimates` come with nodes in the order of the edges'."""

    name: ClassVar[str]
    variables: ClassVar[Mapping[str, Variable]]
    # What a Dataset needs, beside positions and variances, to start a fit; and to be a result.
    state_variables: ClassVar[tuple[str, ...]]
    attributes: ClassVar[tuple[str, ...]]
    options: ClassVar[frozenset[str]]  # of `fit` and `simulate`, that not every model has
    bipartite_attrs: ClassVar[Mapping[str, Any]] = {}  # of any result whose sides differ
    bytes_a_coordinate: ClassVar[int]  # of memory, that a fit takes at the least
    bytes_a_sampled_pair: ClassVar[int]  # of memory, that its chains take
    dimension_attrs: ClassVar[tuple[str, ...]] = ()  # that may have one value a dimension
    blur: ClassVar[float] = 0.0  # the share of the fit's variances that a draw predicts with
    allocates: ClassVar[bool] = False  # whether an edge belongs to one dimension
    isotropic: ClassVar[bool] = False  # whether distance counts alike in every direction

    def own_options(self, given: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
        """Those of `given` that the model has. Any other must be at its default."""
        for name, value in given.items():
            plain = value is None or np.isscalar(value)
            if name not in self.options and not (plain and value == defaults[name]):
                shown = f"{name}={value!r}" if plain else name
                raise ValueError(
                    f"model={self.name!r} cannot use {shown}. Leave it out, or choose the other "
                    "model."
                )
        return {name: value for name, value in given.items() if name in self.options}

    @abstractmethod
    def settle(self, settings: Settings) -> None:
        """Check the options that are the model's own, and fill in its defaults."""

    def check_size(self, settings: Settings, shape: tuple[int, int], kind: str, lazy: bool) -> None:  # noqa: B027
        """Refuse at once what would be too large."""

    @abstractmethod
    def task(self, settings: Settings, survey: Survey, covariates: Covariates) -> Task: ...

    def n_dimensions(self, estimates: Estimates) -> int:
        """How many are in use. A result has one even if none is."""
        return len(estimates.common["proportion"])

    def remarks(self, estimates: Estimates) -> list[str]:
        """What the user should be warned of."""
        return []

    @abstractmethod
    def bound(self, estimates: Estimates, edges: Edges, covariates: Covariates) -> float:
        """F, in the data's units."""

    @abstractmethod
    def place(
        self, estimates: Estimates, edges: Edges, covariates: Covariates, side: int
    ) -> Arrays:
        """New rows (side 0) or columns (side 1), with the other side held fixed."""

    @abstractmethod
    def law(self, estimates: Estimates) -> Callable[[Nodes, Nodes], Law]:
        """The predictive law of any pairs. It holds no node, so it can travel to a worker."""

    @abstractmethod
    def screen(self, estimates: Estimates) -> Screen: ...

    @abstractmethod
    def drawn(self, estimates: Estimates) -> list[str]:
        """The parameters of `law` that belong to no node, and that differ between draws."""

    def at_draw(self, estimates: Estimates, draw: Arrays) -> Estimates:
        """For `law`: with those parameters taken from one draw."""
        return replace(estimates, common={**estimates.common, **draw})

    @abstractmethod
    def n_sampled_pairs(self, edges: Edges) -> float:
        """How many pairs its chains would visit."""

    def check_posterior(self, estimates: Estimates) -> None:  # noqa: B027
        """Refuse a fit that has no exact posterior."""

    @abstractmethod
    def rival_options(self, estimates: Estimates) -> dict[str, Any]:
        """Its own `Settings` for a search for other optima of the same posterior."""

    @abstractmethod
    def chains(
        self,
        starts: Sequence[Estimates],
        edges: Edges,
        covariates: Covariates,
        rng: np.random.Generator,
    ) -> Chains:
        """One from each start, on the exact posterior of the first's model and dimensions."""

    @abstractmethod
    def metric(self, positions: Floats, proportion: Floats) -> Floats:
        """A factor for each dimension, after which straight-line distance says how alike nodes are.

        `positions` are those of all the nodes.
        """

    @abstractmethod
    def best_turn(self, positions: Floats, target: Floats) -> Floats:
        """The matrix, of those that change no edge, that brings centred positions nearest others.

        Both come scaled by `metric`. Its rows are orthonormal. Its columns are the target's
        dimensions, and then any more that the positions need.
        """

    def allocator(self, estimates: Estimates) -> Allocator:
        raise ValueError(
            f"Allocations and the reconstruction belong to the paper's model, and this result is "
            f"of the {self.name} model, whose edges use every dimension. For fitted weights use "
            "slpm.predict."
        )

    @abstractmethod
    def truth(self, k: int, rng: np.random.Generator, **options: Any) -> Truth:
        """From the options of `simulate`."""

    @abstractmethod
    def describe(self, estimates: Estimates) -> str:
        """The model and its fitted noise, in a line."""
