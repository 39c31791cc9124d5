"""Hamiltonian Monte Carlo, which moves all the nodes and the common parameters together.

Nodes that move one at a time hold each other back, and the scale, the decay and the effects can
only change in step.
"""

from typing import NamedTuple

import numpy as np

from slpm._arrays import Array, Floats
from slpm._edges import kernels
from slpm._models.euclidean.posterior import Posterior, Prior, Values, coordinates, values_at
from slpm._solvers.sampler import Tuning, Walk, accepted

_ACCEPTANCE = 0.75
_LENGTH = 16.0  # of a mean trajectory, in standard deviations of one coordinate given the others
_MOST_STEPS = 150
_FIRST_STEP = 0.1
_FLOATS = 16  # the kernel's rows are padded to a multiple of this


class Field(NamedTuple):
    """The network as _kernels/leapfrog.pxi takes it."""

    logs: Array
    covariates: Array
    node_covariates: Floats
    n_columns: int
    n_places: int
    n_dimensions: int
    undirected: bool
    log_limit: float
    prior: Prior

    @classmethod
    def of(cls, posterior: Posterior, k: int) -> "Field":
        rows, problem = posterior.rows, posterior.problem
        padding = (0, 0), (0, -rows.logs.shape[1] % _FLOATS)
        logs = np.where(posterior.counts, rows.logs, np.nan).astype(np.float32)
        return cls(
            np.pad(logs, padding, constant_values=np.nan),
            np.pad(rows.covariates.astype(np.float32), ((0, 0), *padding)),
            posterior.node_covariates, logs.shape[1], problem.places.size, k, problem.ends.shared,
            np.log(posterior.limit), posterior.prior,
        )  # fmt: skip


class Hamiltonian:
    """`own` is a first guess at the standard deviations of the nodes' coordinates, or 0 to fix one.

    The warm-up takes the mean square of a coordinate's force for its mass, and for the common
    coordinates the whole matrix of such means.
    """

    def __init__(
        self, posterior: Posterior, like: Values, own: Floats, rng: np.random.Generator
    ) -> None:
        self.posterior, self.own, self.rng = posterior, own, rng
        (n_chains, k), problem = like.precision.shape, posterior.problem
        self.field = Field.of(posterior, k)
        weighed = not problem.scale.binary
        self.free = np.array(
            [weighed, weighed, k > 0] + [True] * (1 + k + like.coefficient.shape[1])
        )
        first = np.diag(self.free) / np.sqrt(10 * problem.edges.n_observed)
        self.common = np.tile(first, (n_chains, 1, 1))
        self.step = np.full(n_chains, _FIRST_STEP)
        self.stretch = Walk(n_chains, 0.1, rng)
        self.forces: list[Floats] = []  # since the last milestone

    def travel(self, values: Values, momentum: Floats, n_steps: int) -> tuple[Floats, Floats]:
        """The coordinates at the end, and the force at the start. `momentum` changes in place."""
        vector = coordinates(values)
        force, step = np.empty_like(vector), self.step * self.rng.uniform(0.7, 1.1, len(vector))
        kernels.core.leapfrog(
            self.field, self.own, self.common, values.effect_precision, step, n_steps,
            vector, momentum, force, self.posterior.n_threads,
        )  # fmt: skip
        return vector, force

    def _stretched(self, values: Values, tuning: Tuning) -> tuple[Values, Floats]:
        """After a step in the scale of all positions, and with its log density.

        The intercept and the decay make up for most of it, over a range that is too long for a
        trajectory.
        """
        vector, density = coordinates(values), self.posterior.log_density(values)
        trial, first = vector.copy(), self.own.shape[1] + 4
        trial[:, first : first + self.field.n_dimensions] += self.stretch.step()[:, None]
        after = self.posterior.log_density(values_at(trial, values))
        taken = self.stretch.judge(after - density, tuning)
        vector[taken], density[taken] = trial[taken], after[taken]
        return values_at(vector, values), density

    def move(self, values: Values, tuning: Tuning) -> Values:
        if values.position.size:
            values, density = self._stretched(values, tuning)
        else:
            density = self.posterior.log_density(values)
        start, rng = coordinates(values), self.rng
        length = _LENGTH / 2 if tuning.rate else _LENGTH
        n_steps = np.ceil(min(length / self.step.mean(), _MOST_STEPS) * rng.uniform(0.5, 1.5))
        momentum = rng.normal(size=start.shape)
        before = density - (momentum**2).sum(axis=1) / 2
        end, force = self.travel(values, momentum, int(n_steps))
        with np.errstate(all="ignore"):  # a trajectory may diverge
            after = self.posterior.log_density(values_at(end, values))
            ratio = np.nan_to_num(after - (momentum**2).sum(axis=1) / 2 - before, nan=-np.inf)
        if tuning.rate:
            self._adapt(np.exp(np.minimum(ratio, 0)), force, tuning)
        return values_at(np.where(accepted(ratio, rng)[:, None], end, start), values)

    def _adapt(self, chance: Floats, force: Floats, tuning: Tuning) -> None:
        self.step *= np.exp(tuning.rate * (chance - _ACCEPTANCE))
        self.forces.append(force.astype(np.float32))
        if not tuning.milestone:
            return
        forces, self.forces = np.array(self.forces, dtype=float), []
        n, (own, common) = len(forces), np.split(forces, [self.own.shape[1]], axis=2)
        # What was believed so far counts as a few more forces.
        self.own = self.own * np.sqrt((n + 5) / (5 + (own**2).sum(axis=0) * self.own**2))
        common = common[..., self.free]
        mass = np.einsum("ncg,nch->cgh", common, common) / n
        diagonal = np.einsum("cgg->cg", mass)
        diagonal[:] = diagonal * (1 + mass.shape[1] / n**1.5) + 1
        with kernels.one_blas_thread():
            root = np.linalg.cholesky(np.linalg.inv(mass))
        self.common[:, np.outer(self.free, self.free)] = root.reshape(len(root), -1)
