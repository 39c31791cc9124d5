"""Find the dimensions of a network that is small enough to be searched whole.

Surplus dimensions make the true ones easy to find, since no dimension has to explain the others'
edges. So each round starts with too many on the lattice and drops them one by one, and the bound
picks the best state on the way down.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from slpm._models.mixture.bound import Point
from slpm._models.mixture.lattice import Lattice, Layout
from slpm._models.mixture.starts import state_at
from slpm._models.mixture.state import Problem, State
from slpm._models.mixture.step import climb

# States are compared with heavier edges counted as this many medians. Beyond it the bound is
# rough, and says more about the last few steps of an ascent than about the arrangement.
CAP = 100.0

_FIRST_DIMENSIONS = 8
_NEW_DIMENSIONS = 3  # in each later round
_FIRST_SWEEPS = 80
_SWEEPS_A_ROUND = 30
_SWEEPS_A_DROP = 15
_SWEEPS_A_REFIT = 5
_PASSES_A_SCORE = 30
_IDLE = 0.002  # a dimension with a smaller proportion is dropped without a trial
_PROGRESS = 0.25  # the rise of the bound, a node, that makes a round a success
_PATIENCE = 20_000  # failed rounds in a row, times the edges
_MOST_FAILURES = 6
_MANY_EDGES = 1_200_000  # with more, a second round is only for a first with none to spare

_BOUND = attrgetter("bound")


@dataclass
class Explorer:
    """`fewest` and `most` limit the dimensions of the result. `tick` is called now and then."""

    problem: Problem
    fewest: int
    most: int
    rng: np.random.Generator
    tick: Callable[[], None]

    def stir(self, lattice: Lattice, layout: Layout, n_sweeps: int, *, refit: bool) -> Layout:
        """Gibbs sweeps. New dimensions need some without `refit`, or they are starved of edges."""
        for _ in range(n_sweeps // _SWEEPS_A_REFIT):
            layout = lattice.sweep(layout, self.rng.random((_SWEEPS_A_REFIT, *layout.sites.shape)))
            if refit:
                layout = lattice.refitted(layout)
            self.tick()
        return layout

    def score(self, lattice: Lattice, layout: Layout, like: State) -> Point:
        """Ascend from a layout, with the node effects and shape of `like`."""
        layout = layout.dimensions(np.argsort(-layout.proportion))
        state = state_at(self.problem, *lattice.gaussians(layout), layout.proportion)
        state = replace(
            state, effect=like.effect, effect_variance=like.effect_variance, shape=like.shape
        )
        return climb(self.problem, state, _PASSES_A_SCORE)

    def descend(self, lattice: Lattice, layout: Layout, like: State) -> Point:
        """Drop one dimension after another, until two in a row were worth keeping."""
        points: list[Point] = []
        while True:
            layout = self.stir(lattice, layout, _SWEEPS_A_DROP, refit=True)
            busy = np.count_nonzero(layout.proportion >= _IDLE)
            layout = layout.dimensions(np.argsort(-layout.proportion)[: max(busy, self.fewest)])
            if layout.n_dimensions <= self.most:
                points.append(self.score(lattice, layout, like))
                best = int(np.argmax([point.bound for point in points]))
                if layout.n_dimensions == self.fewest or best < len(points) - 2:
                    return self.prune(points[best])
            layout = lattice.without_weakest(layout)

    def prune(self, point: Point) -> Point:
        """Drop the smallest dimension for as long as that raises the bound."""
        while point.state.n_dimensions > self.fewest:
            kept = np.argsort(-point.state.concentration)[:-1]
            trial = climb(self.problem, point.state.dimensions(kept), _PASSES_A_SCORE)
            if trial.bound < point.bound:
                break
            point = trial
        return point

    def flat(self) -> State:
        """All nodes in one place, which leaves first guesses at their effects."""
        position = np.zeros((self.problem.layout.size, 1))
        state = state_at(self.problem, position, position + 0.5)
        if state.effect is None:
            return state
        return climb(replace(self.problem, learn_shape=False), state, _PASSES_A_SCORE).state

    def first_round(self) -> Point:
        like = self.flat()
        lattice = Lattice(self.problem, like)
        layout = lattice.widened(
            None, max(_FIRST_DIMENSIONS, self.fewest + _NEW_DIMENSIONS), self.rng
        )
        layout = self.stir(lattice, layout, _FIRST_SWEEPS, refit=False)
        return self.descend(lattice, self.stir(lattice, layout, _SWEEPS_A_ROUND, refit=True), like)

    def regrow(self, state: State) -> Point:
        """A round that starts from the dimensions of `state` and some new ones."""
        lattice = Lattice(self.problem, state)
        n_new = max(_NEW_DIMENSIONS, self.fewest - state.n_dimensions)
        layout = lattice.widened(lattice.snap(state), n_new, self.rng)
        return self.descend(
            lattice, self.stir(lattice, layout, _SWEEPS_A_ROUND, refit=False), state
        )

    def explore(self, start: State | None) -> State:
        """Rounds go on while they find something. Small networks are noisier, and get more."""
        best = self.first_round()
        if start is not None:
            best = max(best, self.regrow(start), key=_BOUND)
        patience = int(np.clip(_PATIENCE / self.problem.edges.n_visited, 1, _MOST_FAILURES))
        if self.problem.edges.n_visited > _MANY_EDGES:
            if best.state.n_dimensions > _FIRST_DIMENSIONS - _NEW_DIMENSIONS:
                best = max(best, self.regrow(best.state), key=_BOUND)
            return best.state
        failures = 0
        while failures < patience:
            point = self.regrow(best.state)
            failures = (
                0
                if point.bound > best.bound + _PROGRESS * self.problem.layout.size
                else failures + 1
            )
            best = max(best, point, key=_BOUND)
        return best.state
