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

from slpm._models.mixture.bound import Point
from slpm._models.mixture.search.annealing import COARSE, FINE, MEDIUM, PASSES_A_SCORE, Stirrer
from slpm._models.mixture.search.lattice import EXACT, Heat
from slpm._models.mixture.search.repairs import SMALL, reordered
from slpm._models.mixture.search.sites import Layout
from slpm._models.mixture.state import State
from slpm._models.mixture.step import climb

# States are compared with heavier edges censored at this many medians. Beyond it the bound is
# rough, and says more about the last few steps of an ascent than about the arrangement.
CAP = 1000.0

# Fine detail freezes a wrong arrangement in place. Few sites and a large background hide it.
_WARM, _LUKEWARM = Heat(1.2, 0.25), Heat(1.05, 0.08)
_FIRST_DIMENSIONS = 7
_SURPLUS = 3
_NEW_DIMENSIONS = 2  # in each later round
_QUICK, _SLOW = (1, 5), (8, 20)  # the fewest and the most blocks of sweeps between two drops
_ANNEALING, _AVERAGING = 30, 30  # blocks

# What the log likelihood loses without a dimension, a node, if that is idle or clearly needed.
_IDLE, _CLEAR = 0.6, 6.0
_IDLE_AN_EDGE = 0.003  # a duplicate makes up for the lattice's coarseness on every edge
_LIKELY = 2.2

_PROGRESS = 0.15  # the rise of the bound, a coordinate, that makes a round a success
_PATIENCE = 15_000  # failed rounds in a row, times the edges
_PATIENT_TOL = 1e-6  # with a looser tol, the patience shrinks in proportion
_MOST_FAILURES = 6
_CENTRING_COST = 0.6  # the most that the bound may fall, a coordinate
_CENTRING_KEEPS = 0.85  # of the smallest proportion
_STARVED = 0.03  # a proportion
_STARVINGS, _PASSES_STARVED = 3, 100  # a small dimension's ascent is slow

_BOUND = attrgetter("bound")


class Level(NamedTuple):
    layout: Layout
    loss: float  # without its weakest dimension


@dataclass
class Explorer:
    """`fewest` and `most` limit the dimensions of the result. A loose `tol` ends it sooner."""

    stirrer: Stirrer
    fewest: int
    most: int
    tol: float = 0.0

    def __post_init__(self) -> None:
        self.problem = self.stirrer.problem
        self.idle = max(_IDLE, _IDLE_AN_EDGE * self.stirrer.degree)

    def levels(self, layout: Layout, heat: Heat, pace: tuple[int, int]) -> Iterator[Level]:
        """Drop one dimension after another, and yield the layouts in which none is idle.

        While the nodes are badly arranged, each dimension seems of some use, so it lingers there.
        """
        while True:
            k, loss = layout.n_dimensions, np.inf
            for n_blocks in range(1, pace[1] + 1):
                layout = self.stirrer.stir(layout, heat)
                if k > 1 and n_blocks >= pace[0]:
                    fewer, loss = self.stirrer.lattice.without_weakest(layout)
                if n_blocks >= pace[0] and not self.idle < loss < _CLEAR:
                    break
            if k <= self.most and (loss > self.idle or k == self.fewest):
                yield Level(layout, loss)
                if k == self.fewest or loss >= _CLEAR:
                    return
            layout = fewer

    def score(self, layout: Layout) -> Point:
        """A small last dimension is dropped, for as long as that raises the bound."""
        point = self.stirrer.cool(layout)
        while point.state.n_dimensions > self.fewest and point.state.proportion.min() < SMALL:
            kept = np.argsort(-point.state.concentration)[:-1]
            trial = climb(self.problem, point.state.dimensions(kept), PASSES_A_SCORE)
            if trial.bound < point.bound:
                break
            point = trial
        return point

    def descend(self, layout: Layout, heat: Heat, pace: tuple[int, int]) -> Point:
        """The best of the levels. Scoring starts at a likely one, and goes on while it gains."""
        lower = self.levels(layout, heat, pace)
        higher: list[Level] = []
        for level in lower:
            higher.insert(0, level)
            if level.loss > max(_LIKELY, 2.5 * self.idle):
                break
        chosen = higher.pop(0)
        best = first = self.score(chosen.layout)
        for others in (higher, lower):
            for level in others if best is first else ():
                if (point := self.score(level.layout)).bound < best.bound:
                    break
                best, chosen = point, level
        if chosen.loss < _CLEAR:
            self.stirrer.take_care()
        return best

    def afresh(self, expected: int, pace: tuple[int, int]) -> Point:
        layout = self.stirrer.random(max(_FIRST_DIMENSIONS, expected + _SURPLUS), COARSE)
        return self.descend(self.stirrer.sweep(layout, _WARM, 4), _WARM, pace)

    def regrow(self, state: State) -> Point:
        """A round that starts from the dimensions of `state` and some new ones.

        It is not warm, as a weak dimension shows only in a few heavy edges. New dimensions need
        some sweeps before the proportions are fitted, or they are starved of edges.
        """
        layout, k = self.stirrer.snap(state, MEDIUM), state.n_dimensions
        n_new = max(_NEW_DIMENSIONS, self.fewest - k)
        layout = layout.joined(self.stirrer.random(n_new, MEDIUM), n_new / (n_new + k))
        return self.descend(self.stirrer.sweep(layout, EXACT), EXACT, _QUICK)

    def mend(self, best: Point) -> Point:
        for k in range(best.state.n_dimensions):
            if k < best.state.n_dimensions and (state := reordered(self.problem, best.state, k)):
                layout = self.stirrer.stir(self.stirrer.snap(state, MEDIUM), EXACT)
                best = max(best, self.score(layout), key=_BOUND)
        return best

    def anneal(self, state: State) -> Layout:
        """Sample for long, a little warm, so that the dimensions can trade parts."""
        stirrer = self.stirrer
        layout = stirrer.sweep(stirrer.snap(state, MEDIUM), _LUKEWARM, _ANNEALING)
        return stirrer.stir(layout, EXACT, 3)

    def centre(self, best: Point) -> Point:
        """The optimum nearest the posterior mean, unless that costs much or starves a dimension.

        With few edges a dimension there are countless optima, and the highest are no nearer the
        truth than a draw from the posterior is. A sparse network gains nothing by this.
        """
        layout = self.anneal(best.state)
        best = max(best, self.score(layout), key=_BOUND)
        layout = self.stirrer.sweep(layout.on(FINE, self.stirrer.rng), EXACT, _AVERAGING)
        point = self.stirrer.ascend(layout, 2 * PASSES_A_SCORE)
        keeps = point.state.proportion.min() > _CENTRING_KEEPS * best.state.proportion.min()
        is_near = point.bound > best.bound - _CENTRING_COST * best.state.position.size
        return point if keeps and is_near else best

    def starve(self, best: Point) -> Point:
        """Try the weakest dimension as one for a few outlying edges, which sampling seldom does."""
        stirrer, layout = self.stirrer, self.stirrer.snap(best.state, MEDIUM)
        if layout.n_dimensions == 1 or layout.proportion.min() < SMALL:
            return best
        proportion = layout.proportion.copy()
        proportion[proportion.argmin()] = _STARVED
        layout = replace(layout, proportion=proportion / proportion.sum())
        for _ in range(_STARVINGS):
            trial = stirrer.cool(stirrer.sweep(layout, EXACT, 2))
            if trial.state.proportion.min() >= SMALL:
                break
            best, trial = (climb(self.problem, p.state, _PASSES_STARVED) for p in (best, trial))
            if trial.bound > best.bound:
                return trial
        return best

    def explore(self, start: State | None) -> State:
        """Rounds go on while they find something. Small networks are noisier, and get more."""
        best = self.afresh(self.fewest, _QUICK)
        if self.stirrer.is_careful:
            best = max(best, self.afresh(best.state.n_dimensions, _SLOW), key=_BOUND)
            best = max(best, self.score(self.anneal(best.state)), key=_BOUND)
        if start is not None:
            best = max(best, self.regrow(start), key=_BOUND)
        effort = _PATIENT_TOL / max(self.tol, _PATIENT_TOL)
        patience = np.clip(effort * _PATIENCE // self.problem.edges.n_visited, 1, _MOST_FAILURES)
        failures = 0
        while failures < patience:
            goal, best = best.bound + _PROGRESS * best.state.position.size, self.mend(best)
            best = max(best, self.regrow(best.state), key=_BOUND)
            failures = 0 if best.bound > goal else failures + 1
        if self.stirrer.is_careful:
            best = self.starve(best) if self.problem.is_sparse else self.centre(best)
        return best.state
