"""What every solver takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from slpm._arrays import Floats
from slpm._models.estimates import Estimates
from slpm._models.euclidean.parametrisation import Holds, holds_nothing
from slpm._models.euclidean.problem import Problem
from slpm._models.euclidean.state import State
from slpm._models.settings import Settings
from slpm._solvers.coordinates import Point
from slpm._solvers.monitor import Monitor


@dataclass(frozen=True, eq=False)
class Solution:
    """What the monitor keeps. Its state is oriented, so that any solution may be the result."""

    problem: Problem
    state: State
    attrs: dict[str, Any] = field(default_factory=dict)  # that the solver adds to the result
    link_coefficients: Floats | None = None  # if the solver had held-out edges to learn them from


class Solver(ABC):
    """`problems` differ only in whether a node of a directed network has one position or two."""

    def __init__(self, settings: Settings, problems: Sequence[Problem]) -> None:
        self.settings = settings
        self.problems = problems

    @property
    def limits(self) -> tuple[int, int]:
        """The fewest and the most dimensions."""
        return self.settings.n_dimensions or 0, self.settings.max_dimensions

    def layout_like(self, shared: bool) -> int:
        """The number of the problem with this layout, or of the only one."""
        layouts = [problem.position_index.shared for problem in self.problems]
        return layouts.index(shared) if shared in layouts else 0

    @abstractmethod
    def resumes(self, stage: float) -> bool:
        """Whether a checkpoint from this stage is worth going on from."""

    @abstractmethod
    def solve(self, start: Estimates | None, monitor: Monitor, attempt: int) -> None:
        """Go on from the monitor's stage, and record each iteration there as a `Solution`."""


class Optimiser(Protocol):
    """The step that the search repeats, for one problem."""

    converges: bool  # or else it is stochastic, and takes a fixed number of passes
    n_sampled_zeros: int  # in the last pass

    def ascend(
        self, start: State, holds: Holds = holds_nothing, n_passes: int | None = None
    ) -> Iterator[Point[State]]:
        """Yield the point that has been reached after each pass."""

    def bound(self, state: State) -> float:
        """In double precision."""
