"""Find the dimensions of a network that is small enough to be searched whole.

Surplus dimensions make the true ones easy to find, since no dimension has to explain the others'
edges. So each round starts with too many on the lattice and drops them one by one, and the bound
picks the best state on the way down. If every dimension of that state is clearly needed, little
more is done. If not, the nodes have few edges a dimension, and the search slows down.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from slpm._models.mixture import tuning
from slpm._models.mixture.bound import Point
from slpm._models.mixture.search.annealing import Annealer
from slpm._models.mixture.search.coarse_state import CoarseState
from slpm._models.mixture.search.repairs import reordered, with_outliers_dimension
from slpm._models.mixture.state import Problem, State
from slpm._models.mixture.step import climb
from slpm._models.mixture.tuning import Heat

_BOUND = attrgetter("bound")


class Level(NamedTuple):
    coarse: CoarseState
    loss: float  # without its weakest dimension


@dataclass
class Explorer:
    """`fewest` and `most` limit the dimensions of the result. Less `effort` ends it sooner."""

    annealer: Annealer
    fewest: int
    most: int
    effort: float = 1.0

    @property
    def problem(self) -> Problem:
        return self.annealer.problem

    def levels(self, coarse: CoarseState, heat: Heat, pace: tuple[int, int]) -> Iterator[Level]:
        """Drop one dimension after another, and yield the coarse states in which none is idle.

        While the nodes are badly arranged, each dimension seems of some use, so it lingers there.
        """
        while True:
            k = coarse.n_dimensions
            loss = np.inf
            for n_batches in range(1, pace[1] + 1):
                coarse = self.annealer.sweep_and_refit(coarse, heat)
                if k > 1 and n_batches >= pace[0]:
                    fewer, loss = self.annealer.lattice.without_weakest(coarse)
                if n_batches >= pace[0] and not tuning.IDLE < loss < tuning.CLEAR:
                    break
            if k <= self.most and (loss > tuning.IDLE or k == self.fewest):
                yield Level(coarse, loss)
                if k == self.fewest or loss >= tuning.CLEAR:
                    return
            coarse = fewer

    def descend(self, coarse: CoarseState, heat: Heat, pace: tuple[int, int]) -> Point:
        """The best of the levels. Scoring starts at a likely one, and goes on while it gains."""
        lower = self.levels(coarse, heat, pace)
        higher: list[Level] = []
        for level in lower:
            higher.insert(0, level)
            if level.loss > tuning.LIKELY:
                break
        chosen = higher.pop(0)
        best = first = self.annealer.cool(chosen.coarse)
        for others in (higher, lower):
            if best is not first:
                break
            for level in others:
                point = self.annealer.cool(level.coarse)
                if point.bound < best.bound:
                    break
                best, chosen = point, level
        if chosen.loss < tuning.CLEAR:
            self.annealer.take_care()
        return best

    def restart(self, expected: int, pace: tuple[int, int]) -> Point:
        coarse = self.annealer.random(
            max(tuning.FIRST_DIMENSIONS, expected + tuning.SURPLUS), tuning.COARSE
        )
        return self.descend(self.annealer.sweep(coarse, tuning.WARM, 4), tuning.WARM, pace)

    def regrow(self, state: State) -> Point:
        """A round that starts from the dimensions of `state` and some new ones.

        It is not warm, as a weak dimension shows only in a few heavy edges. New dimensions need
        some sweeps before the proportions are fitted, or they are starved of edges.
        """
        coarse = self.annealer.snap(state, tuning.MEDIUM)
        k = state.n_dimensions
        n_new = max(tuning.NEW_DIMENSIONS, self.fewest - k)
        coarse = coarse.joined(self.annealer.random(n_new, tuning.MEDIUM), n_new / (n_new + k))
        return self.descend(self.annealer.sweep(coarse, tuning.EXACT), tuning.EXACT, tuning.QUICK)

    def reorder(self, best: Point) -> Point:
        """Try each dimension in the order that its heavy edges suggest."""
        for k in range(best.state.n_dimensions):
            if k >= best.state.n_dimensions:
                break
            if state := reordered(self.problem, best.state, k):
                coarse = self.annealer.sweep_and_refit(
                    self.annealer.snap(state, tuning.MEDIUM), tuning.EXACT
                )
                best = max(best, self.annealer.cool(coarse), key=_BOUND)
        return best

    def anneal(self, state: State) -> CoarseState:
        """Sample for long, a little warm, so that the dimensions can trade parts."""
        annealer = self.annealer
        coarse = annealer.sweep(
            annealer.snap(state, tuning.MEDIUM), tuning.LUKEWARM, tuning.LONG_RUN
        )
        return annealer.sweep_and_refit(coarse, tuning.EXACT, 3)

    def centre(self, best: Point) -> Point:
        """The optimum nearest the posterior mean, unless that costs much or starves a dimension.

        With few edges a dimension there are countless optima, and the highest are no nearer the
        truth than a draw from the posterior is. A sparse network gains nothing by this.
        """
        coarse = self.anneal(best.state)
        best = max(best, self.annealer.cool(coarse), key=_BOUND)
        coarse = self.annealer.sweep(
            coarse.on(tuning.FINE, self.annealer.rng), tuning.EXACT, tuning.LONG_RUN
        )
        point = self.annealer.ascend(coarse, 2 * tuning.PASSES_A_SCORE)
        keeps = point.state.proportion.min() > tuning.CENTRING_KEEPS * best.state.proportion.min()
        is_near = point.bound > best.bound - tuning.CENTRING_COST * best.state.position.size
        return point if keeps and is_near else best

    def shrink_weakest(self, best: Point) -> Point:
        """Give most of the weakest dimension's edges to the others, which sampling seldom does."""
        coarse = self.annealer.snap(best.state, tuning.MEDIUM)
        if coarse.n_dimensions == 1 or coarse.proportion.min() < tuning.SMALL:
            return best
        proportion = coarse.proportion.copy()
        proportion[proportion.argmin()] = tuning.OUTLYING_SHARE
        coarse = replace(coarse, proportion=proportion / proportion.sum())
        for _ in range(tuning.SHRINKINGS):
            trial = self.annealer.cool(self.annealer.sweep(coarse, tuning.EXACT, 2))
            if trial.state.proportion.min() >= tuning.SMALL:
                break
            best, trial = (climb(self.problem, p.state, tuning.SLOW_PASSES) for p in (best, trial))
            if trial.bound > best.bound:
                return trial
        return best

    def rounds(self, best: Point) -> Point:
        """Rounds go on while they find something. Small networks are noisier, and get more."""
        patience = np.clip(
            self.effort * tuning.PATIENCE // self.problem.edges.n_visited, 1, tuning.MOST_FAILURES
        )
        failures = 0
        while failures < patience:
            goal = best.bound + tuning.PROGRESS * best.state.position.size
            best = self.reorder(best)
            best = max(best, self.regrow(best.state), key=_BOUND)
            failures = 0 if best.bound > goal else failures + 1
        return best

    def glance(self) -> State | None:
        """The state after one short descent, or None if that leaves any doubt.

        A dimension that is too small to be found here shows as heavy edges that nothing explains.
        """
        best = self.restart(self.fewest, tuning.GLANCE)
        if self.annealer.is_careful:
            return None
        if best.state.n_dimensions == self.most:
            return self.rounds(best).state
        wider = with_outliers_dimension(self.problem, best.state, self.annealer.rng)
        gain = climb(self.problem, wider, tuning.PASSES_A_SCORE).bound - best.bound
        return None if gain > tuning.PROGRESS * self.problem.sides.size else best.state

    def explore(self, start: State | None) -> State:
        best = self.restart(self.fewest, tuning.QUICK)
        if self.annealer.is_careful:
            best = max(best, self.restart(best.state.n_dimensions, tuning.SLOW), key=_BOUND)
            best = max(best, self.annealer.cool(self.anneal(best.state)), key=_BOUND)
        if start is not None:
            best = max(best, self.regrow(start), key=_BOUND)
        best = self.rounds(best)
        if self.annealer.is_careful:
            best = self.shrink_weakest(best) if self.problem.is_sparse else self.centre(best)
        return best.state
