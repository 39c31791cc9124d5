"""The map's term, −p log(1 + d²): the positions, the layers' weights and the decay.

In the model's own parameters the bound has long, narrow ridges. Two more coordinates follow them:

- the positions shrink as the decay grows, which leaves the weights of near pairs alone;
- a large network's whole map has a size, which the edges see far less than any one scale.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from slpm._arrays import Floats
from slpm._models.euclidean import tuning
from slpm._models.euclidean.dynamics.coordinates import TrajectoryCoordinates
from slpm._models.euclidean.kernel import EdgePart, Ends
from slpm._models.euclidean.state import State
from slpm._models.euclidean.terms.base import Term
from slpm._solvers.coordinates import Blocks, Derivatives
from slpm._solvers.quasi_newton import dot

# The intercept makes up for most of a change in the scale, which all nodes share.
POSITIONS = TrajectoryCoordinates("position", scale_curvature=0.25)


def _size(state: State) -> float:
    """One more than the mean squared length of a position."""
    return 1 + float(state.typical_square.mean()) / 2


class Distance(Term):
    @property
    def held(self) -> set[str]:
        held = set()
        if not self.problem.has_layers:
            held.add("log_weight")
        # In a small network, the size would save little time, and make the top depend on the seed.
        if self.problem.holds_map or not self.problem.is_large:
            held.add("log_size")
        return held

    def add_to(self, ends: Ends, state: State) -> None:
        mean, variance = state.positions.moments
        if self.problem.has_layers:
            weight = state.weight[:, None]
            mean, variance = mean * weight, variance * weight**2
        for start in range(0, self.problem.effect_index.size, state.positions.n_nodes):
            own = slice(start, start + state.positions.n_nodes)  # one position may serve two ends
            ends.position[:, own] = mean
            ends.variance[:, own] = variance

    def typical_value(self, state: State) -> Floats:
        return -state.decay * np.log1p(state.typical_square)

    def log_prior(self, state: State) -> float:
        total = state.positions.log_prior() - np.log(state.decay) ** 2 / 2
        total -= (np.log(_size(state)) / self.problem.log_size_sd) ** 2 / 2
        if self.problem.has_layers:
            total -= ((np.log(state.weight) / tuning.WEIGHT_SD) ** 2).sum() / 2
        return float(total)

    def _log_factor(self, blocks: Blocks) -> float:
        """Of all the positions."""
        if self.problem.holds_map:
            return 0.0
        return float(blocks["log_size"]) - float(blocks["log_decay"]) / 2

    def coordinates(self, state: State) -> Blocks:
        blocks = {
            "log_size": np.array(0.0),
            "log_decay": np.array(np.log(state.decay)),
            "log_weight": np.log(state.weight),
        }
        return POSITIONS.of(state.positions, self._log_factor(blocks)) | blocks

    def parameters(self, blocks: Blocks, like: State) -> dict[str, Any]:
        positions = POSITIONS.at(blocks, like.positions, self._log_factor(blocks))
        if self.problem.sloped:
            positions = replace(positions, mean=self.problem.without_excluded(positions.mean))
        return {
            "positions": positions,
            "weight": np.exp(blocks["log_weight"]),
            "decay": float(np.exp(blocks["log_decay"])),
        }

    def position_gradient(self, edges: EdgePart) -> tuple[Floats, Floats]:
        """In each slice's weighted positions and their variances, as new arrays."""
        mean, variance = edges.grad_ends.position, edges.grad_ends.variance
        n = self.problem.position_index.size
        if n == self.problem.effect_index.size:
            return mean.copy(), variance.copy()
        return mean[:, :n] + mean[:, n:], variance[:, :n] + variance[:, n:]

    def derivatives(self, blocks: Blocks, state: State, edges: EdgePart) -> Derivatives:
        (mean, variance), typical = state.positions.moments, state.typical_square
        grad_mean, grad_variance = self.position_gradient(edges)
        # Through the intercept, which rises with the typical square.
        grad_typical = edges.grad_intercept * state.decay / (1 + typical)
        size = _size(state)  # and through the prior of that
        grad_typical -= np.log(size) / self.problem.log_size_sd**2 / (2 * size * len(typical))
        grad_square = 2 / state.positions.n_nodes * grad_typical[:, None, None]
        if self.problem.has_layers:
            weight = state.weight[:, None]
            grad_mean *= weight
            grad_variance *= weight**2
            grad_square = grad_square * weight**2
        grad_mean += 2 * grad_square * mean
        grad_variance += grad_square

        of_edges = self.problem.without_excluded(grad_mean), grad_variance
        found = POSITIONS.derivatives(blocks, state.positions, of_edges, self._log_factor(blocks))
        gradient = found.gradient
        gradient["log_size"] = gradient[POSITIONS.log_scale].sum()
        grad_decay = edges.grad_decay + dot(edges.grad_intercept, np.log1p(typical))
        gradient["log_decay"] = state.decay * grad_decay - blocks["log_decay"]
        if self.problem.holds_map:
            for name in (POSITIONS.mean, POSITIONS.log_variance, POSITIONS.log_scale):
                gradient[name][0] = 0
        else:
            gradient["log_decay"] -= gradient["log_size"] / 2
        if self.problem.has_layers:
            gradient["log_weight"] = (
                np.einsum("snk,snk->sk", grad_mean, mean)
                + 2 * np.einsum("snk,snk->sk", grad_variance, variance)
                - blocks["log_weight"] / tuning.WEIGHT_SD**2
            )
        found.preconditioner.update(self._preconditioner(state, edges, typical))
        return found

    def _preconditioner(self, state: State, edges: EdgePart, typical: Floats) -> Blocks:
        # The variance among a slice's pairs of each dimension's part in the mean.
        spread = 8 * (state.decay * state.mean_squares / (1 + typical[:, None])) ** 2
        curvature = edges.information[:, None] * spread
        of_slice = curvature.sum(axis=1)
        of_decay = dot(of_slice, (typical / (1 + typical)) ** 2)
        if not self.problem.holds_map:
            of_decay *= 0.2  # what is left once the positions shrink with it
        return {
            "log_weight": 1 / (2 * curvature + 4),
            "log_decay": np.array(1 / (of_decay + 1)),
            "log_size": np.array(1 / (16 * dot(of_slice, 1 / (1 + typical)) + 16)),
        }
