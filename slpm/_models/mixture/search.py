"""The default solver: find the dimensions, let the heavy edges in by stages, and ascend."""

from dataclasses import dataclass

import numpy as np

from slpm._models.mixture.bound import evaluate
from slpm._models.mixture.explore import CAP
from slpm._models.mixture.starts import random_start
from slpm._models.mixture.state import Problem, State
from slpm._models.mixture.step import ascend, climb
from slpm._models.mixture.subsample import find_dimensions
from slpm._solvers.monitor import Monitor

_CAP_RATIO = 30
# With more edges and sampled zeros, every other cap is skipped: the sample's error hides the loss.
_MANY_EDGES = 8_000_000
_PASSES_A_CAP = 20
_EMPTY = 0.01  # of one edge


@dataclass
class Search:
    """Maximises the bound over states whose number of dimensions is within `limits`."""

    problem: Problem
    limits: tuple[int, int]
    largest: float  # weight
    tol: float
    rng: np.random.Generator
    monitor: Monitor

    def run(self, start: State | None, *, fitted: bool) -> None:
        """A `fitted` start is first taken to the top of its own hill."""
        if start is not None and fitted and start.n_dimensions >= self.limits[0]:
            self.polish(start)
        else:
            self._record(random_start(self.problem, self.limits[0], self.rng))
        self.finish(find_dimensions(self.problem, start, self.limits, self.rng, self.monitor.tick))

    def finish(self, state: State, cap: float = CAP) -> None:
        """Raise the cap on the weights step by step, and polish.

        A very heavy edge ties its ends together in whichever dimension they are nearest, and
        stops them from moving. So it gets its full weight only once lighter edges have settled.
        """
        edges = self.problem.edges
        hurry = _MANY_EDGES < edges.n_visited < edges.n_observed
        while cap < self.largest:
            self.monitor.stage = cap
            self._record(state)
            state = climb(self.problem.capped(cap), state, _PASSES_A_CAP).state
            cap *= _CAP_RATIO**2 if hurry else _CAP_RATIO
        self.monitor.stage = np.inf
        self.polish(state)
        self.monitor.converged = True

    def polish(self, state: State) -> None:
        """Ascend to the top, and drop the dimensions that are left without edges."""
        while True:
            for point in ascend(self.problem, state, self.tol):
                self.monitor.record(point.state, point.bound)
            n_kept = max(self.limits[0], int(np.count_nonzero(point.counts > _EMPTY)))
            if n_kept >= point.state.n_dimensions:
                return
            state = point.state.dimensions(np.argsort(-point.counts)[:n_kept])

    def _record(self, state: State) -> None:
        self.monitor.record(state, evaluate(self.problem, state).bound)
