"""The default solver: find the dimensions, let the heavy edges in by stages, and ascend."""

from dataclasses import dataclass

import numpy as np

from slpm._models.mixture.bound import evaluate
from slpm._models.mixture.search.dimensions import CAP
from slpm._models.mixture.search.heavy_edges import FEWEST_PAIRS, Split
from slpm._models.mixture.search.repairs import unfolded
from slpm._models.mixture.search.subsample import find_dimensions, placed_again
from slpm._models.mixture.starts import random_start
from slpm._models.mixture.state import Problem, State
from slpm._models.mixture.step import ascend, climb
from slpm._solvers.monitor import Monitor

_FIRST_CAP = 100.0  # of a large network, whose nodes have only just been placed
_CAP_RATIO = 30
_PASSES_A_CAP = 20
_WHOLE_PASSES = 10  # a cap, if they are over all of a large network
_LAST_PASSES = 60
_LAST_CAP_FOR_STRAYS = 1e6
_LARGE_EFFECT = 1.5  # standard deviations
_MOST_RECALLED = 100  # nodes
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
            self._record(self.problem, random_start(self.problem, self.limits[0], self.rng))
        state = find_dimensions(
            self.problem, start, self.limits, self.tol, self.rng, self.monitor.tick
        )
        state = self.recall(self.unfold(state), CAP)
        self.finish(state, _FIRST_CAP if self.problem.edges.n_visited > FEWEST_PAIRS else CAP)

    def recall(self, state: State, cap: float) -> State:
        """Place again the nodes with the largest effects.

        A node that has strayed far out is about as far from everyone, and its effect makes up for
        that. The lattice holds effects fixed, so it cannot bring the node back.
        """
        if (effect := state.effect) is None:
            return state
        sides = [effect[side] for side in self.problem.layout.distinct]
        excess = np.concatenate([side - side.mean() - _LARGE_EFFECT * side.std() for side in sides])
        nodes = np.argsort(-excess, kind="stable")[: min((excess > 0).sum(), _MOST_RECALLED)]
        return placed_again(self.problem.capped(cap), state, nodes, polish=cap == np.inf)

    def unfold(self, state: State) -> State:
        """Among all the nodes, as a sample of them can be the better for a fold."""
        problem = self.problem.capped(CAP)
        for k in range(state.n_dimensions):
            if (other := unfolded(problem, state, k)) is not None:
                points = (climb(problem, each, _PASSES_A_CAP) for each in (state, other))
                state = max(points, key=lambda point: point.bound).state
                self.monitor.tick()
        return state

    def finish(self, state: State, cap: float) -> None:
        """Raise the cap on the weights step by step, and polish.

        A very heavy edge ties its ends together in whichever dimension they are nearest, and
        stops them from moving. So it gets its full weight only once lighter edges have settled.
        """
        split = Split.of(self.problem, self.largest)
        while cap < self.largest:
            self.monitor.stage = cap
            state = self._stage(split, state, cap, _PASSES_A_CAP)
            cap *= _CAP_RATIO
        self.monitor.stage = np.inf
        if split is not None:
            state = self._stage(split, state, np.inf, _LAST_PASSES)
        if state.effect is not None:
            state = self.recall(self._stage(split, state, np.inf, _PASSES_A_CAP), np.inf)
        self.polish(state)
        self.monitor.converged = True

    def _stage(self, split: Split | None, state: State, cap: float, n_passes: int) -> State:
        """One iteration. A large network's passes are over its heavy edges, where it has any."""
        is_split = split is not None and cap > split.level
        problem = split.about(state) if split is not None and is_split else self.problem
        self._record(problem, state)
        is_long = split is not None and not is_split  # single precision pays only for these passes
        n_passes = _WHOLE_PASSES if is_long else n_passes
        state = climb(problem.capped(cap, rough=is_long), state, n_passes, self.tol).state
        if split is not None and cap <= _LAST_CAP_FOR_STRAYS:
            state = placed_again(self.problem.capped(cap), state, split.strays(state, cap))
        return state

    def polish(self, state: State) -> None:
        """Ascend to the top, and drop the dimensions that are left without edges."""
        while True:
            for point in ascend(self.problem, state, self.tol):
                self.monitor.record(point.state, point.bound)
            n_kept = max(self.limits[0], int(np.count_nonzero(point.counts > _EMPTY)))
            if n_kept >= point.state.n_dimensions:
                return
            state = point.state.dimensions(np.argsort(-point.counts)[:n_kept])

    def _record(self, problem: Problem, state: State) -> None:
        self.monitor.record(state, evaluate(problem, state).bound)
