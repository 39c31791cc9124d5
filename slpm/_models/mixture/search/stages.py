"""The default solver: find the dimensions, let the heavy edges in by stages, and ascend."""

from dataclasses import dataclass

import numpy as np

from slpm._models.mixture import tuning
from slpm._models.mixture.bound import evaluate
from slpm._models.mixture.search.heavy_edges import HeavyEdges
from slpm._models.mixture.search.repairs import unfolded, with_outliers_dimension
from slpm._models.mixture.search.subsample import find_dimensions, placed_again
from slpm._models.mixture.starts import random_start
from slpm._models.mixture.state import Problem, State
from slpm._models.mixture.step import ascend, climb
from slpm._solvers.monitor import Monitor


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
        effort = tuning.TOL / max(self.tol, tuning.TOL)
        state = find_dimensions(
            self.problem, start, self.limits, effort, self.rng, self.monitor.tick
        )
        state = self.reseat_large_effects(self.unfold(state), tuning.CAP)
        if self.problem.edges.n_visited > tuning.MANY_PAIRS:
            self.finish(state, tuning.FIRST_CAP)
        else:
            self.finish(self.absorb_outliers(state), tuning.CAP)

    def reseat_large_effects(self, state: State, cap: float) -> State:
        """Place again the nodes with the largest effects.

        A node that has strayed far out is about as far from everyone, and its effect makes up for
        that. The lattice holds effects fixed, so it cannot bring the node back.
        """
        if (effect := state.effect) is None:
            return state
        sides = [effect[side] for side in self.problem.sides.distinct]
        excess = np.concatenate(
            [side - side.mean() - tuning.LARGE_EFFECT * side.std() for side in sides]
        )
        nodes = np.argsort(-excess, kind="stable")[: min((excess > 0).sum(), tuning.MOST_RESEATED)]
        return placed_again(self.problem.capped(cap), state, nodes, polish=cap == np.inf)

    def unfold(self, state: State) -> State:
        """Among all the nodes, as a sample of them can be the better for a fold."""
        problem = self.problem.capped(tuning.CAP)
        for k in range(state.n_dimensions):
            if (other := unfolded(problem, state, k)) is not None:
                points = (climb(problem, each, tuning.PASSES_A_CAP) for each in (state, other))
                state = max(points, key=lambda point: point.bound).state
                self.monitor.tick()
        return state

    def absorb_outliers(self, state: State) -> State:
        """Add a dimension for a few outlying edges, if that clearly raises the bound."""
        if state.n_dimensions == self.limits[1]:
            return state
        problem = self.problem.capped(tuning.CAP)
        wider = climb(
            problem, with_outliers_dimension(problem, state, self.rng), tuning.PASSES_A_CAP
        )
        if wider.counts[-1] < 1:
            return state
        # A misplaced node's edges look like outliers too, so it gets another chance.
        state = climb(problem, state, tuning.LAST_PASSES).state
        state = self.reseat_large_effects(state, tuning.CAP)
        old, new = (climb(problem, each, tuning.LAST_PASSES) for each in (state, wider.state))
        is_worth_it = new.bound > old.bound + tuning.PROGRESS * problem.sides.size
        return new.state if is_worth_it else state

    def finish(self, state: State, cap: float) -> None:
        """Raise the cap on the weights step by step, and polish.

        A very heavy edge ties its ends together in whichever dimension they are nearest, and
        stops them from moving. So it gets its full weight only once lighter edges have settled.
        """
        split = HeavyEdges.of(self.problem, self.largest)
        highest = self.largest if split is None else min(self.largest, tuning.LAST_CAP)
        while cap < highest:
            self.monitor.stage = cap
            state = self._stage(split, state, cap, tuning.PASSES_A_CAP)
            cap *= tuning.CAP_RATIO
        self.monitor.stage = np.inf
        if split is not None:
            state = self._stage(split, state, np.inf, tuning.LAST_PASSES)
        if state.effect is not None:
            state = self.reseat_large_effects(
                self._stage(split, state, np.inf, tuning.PASSES_A_CAP), np.inf
            )
        self.polish(state)
        self.monitor.converged = True

    def _stage(self, split: HeavyEdges | None, state: State, cap: float, n_passes: int) -> State:
        """One iteration. A large network's passes are over its heavy edges, where it has any."""
        is_split = split is not None and cap > split.level
        problem = split.about(state) if split is not None and is_split else self.problem
        self._record(problem, state)
        is_long = split is not None and not is_split  # single precision pays only for these passes
        n_passes = tuning.WHOLE_PASSES if is_long else n_passes
        state = climb(
            problem.capped(cap, single_precision=is_long), state, n_passes, self.tol
        ).state
        if split is not None and cap < np.inf:
            state = placed_again(self.problem.capped(cap), state, split.misplaced(state, cap))
        return state

    def polish(self, state: State) -> None:
        """Ascend to the top, and drop the dimensions that are left without edges."""
        while True:
            for point in ascend(self.problem, state, self.tol):
                self.monitor.record(point.state, point.bound)
            n_kept = max(self.limits[0], int(np.count_nonzero(point.counts > tuning.EMPTY)))
            if n_kept >= point.state.n_dimensions:
                return
            state = point.state.dimensions(np.argsort(-point.counts)[:n_kept])

    def _record(self, problem: Problem, state: State) -> None:
        self.monitor.record(state, evaluate(problem, state).bound)
