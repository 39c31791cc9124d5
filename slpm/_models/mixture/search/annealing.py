"""Sweeps on the lattice, and the ways between its layouts and the bound's states."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from slpm._models.mixture.bound import Point
from slpm._models.mixture.search.lattice import EXACT, Heat, Lattice
from slpm._models.mixture.search.sites import Layout
from slpm._models.mixture.starts import state_at
from slpm._models.mixture.state import Problem, State
from slpm._models.mixture.step import climb

COARSE, MEDIUM, FINE = 16, 32, 64  # sites
PASSES_A_SCORE = 20
_LONGEST_BLOCK = 10  # sweeps
_COOLING = (1.4, 2.5)  # powers


@dataclass
class Stirrer:
    """Sweeps come in blocks. `tick` is called now and then."""

    problem: Problem
    rng: np.random.Generator
    tick: Callable[[], None]

    def __post_init__(self) -> None:
        self.like = self._flat()  # the state whose node effects and shape the lattice has
        self.lattice = Lattice(self.problem, self.like)
        self.degree = 2 * self.problem.edges.n_visited / self.problem.layout.size
        self.block = int(np.clip(1500 / self.degree, 4, _LONGEST_BLOCK))  # many edges settle soon
        self.is_careful = False

    def _flat(self) -> State:
        """All nodes in one place, which leaves first guesses at their effects."""
        position = np.zeros((self.problem.layout.size, 1))
        state = state_at(self.problem, position, position + 0.5)
        if state.effect is None:
            return state
        return climb(replace(self.problem, learn_shape=False), state, PASSES_A_SCORE).state

    def take_care(self) -> None:
        self.is_careful, self.block = True, _LONGEST_BLOCK

    def snap(self, state: State, n_sites: int) -> Layout:
        if self.problem.extended and state is not self.like:
            self.like, self.lattice = state, Lattice(self.problem, state)
        return self.lattice.snap(state, n_sites)

    def random(self, k: int, n_sites: int) -> Layout:
        return self.lattice.random(k, n_sites, self.rng)

    def sweep(self, layout: Layout, heat: Heat, n_blocks: float = 1) -> Layout:
        """The chances are averaged over all the sweeps."""
        n_sweeps, total = round(n_blocks * self.block), np.zeros_like(layout.chances)
        for done in range(0, n_sweeps, self.block):
            uniforms = self.rng.random((min(self.block, n_sweeps - done), *layout.sites.shape))
            layout = self.lattice.sweep(layout, uniforms, heat)
            total += layout.chances * np.float32(len(uniforms) / n_sweeps)
            self.tick()
        return replace(layout, chances=total)

    def stir(self, layout: Layout, heat: Heat, n_blocks: int = 1) -> Layout:
        """Sweep, and fit the proportions and scales as well."""
        for _ in range(2 * n_blocks):
            layout = self.lattice.refitted(self.sweep(layout, heat, 0.5))
        return layout

    def ascend(self, layout: Layout, n_passes: int = PASSES_A_SCORE) -> Point:
        """From the means and variances of a layout's chances."""
        layout, like = layout.by_proportion(), self.like
        state = state_at(self.problem, *self.lattice.gaussians(layout), layout.proportion)
        state = replace(
            state, effect=like.effect, effect_variance=like.effect_variance, shape=like.shape
        )
        return climb(self.problem, state, n_passes)

    def cool(self, layout: Layout) -> Point:
        """Settle each node at one place on the fine lattice, and ascend from there."""
        layout = self.stir(layout.on(FINE, self.rng), EXACT)
        for power in _COOLING:
            layout = self.sweep(layout, Heat(power), 1 if self.is_careful else 0.4)
        return self.ascend(layout)
