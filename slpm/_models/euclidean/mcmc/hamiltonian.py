"""Hamiltonian Monte Carlo, which moves all the nodes and the common parameters together.

Nodes that move one at a time hold each other back, and the scale, the decay and the effects can
only change in step.
"""

from typing import NamedTuple

import numpy as np

from slpm._arrays import Array, Floats
from slpm._edges import kernels
from slpm._models.euclidean import tuning
from slpm._models.euclidean.mcmc.posterior import Posterior, Prior, Values, coordinates, values_at
from slpm._solvers.sampler import Tuning, Walk, accepted

_FLOATS = 16  # the kernel's rows are padded to a multiple of this


class Field(NamedTuple):
    """The network as _kernels/euclidean/force.pxi takes it."""

    responses: Array
    covariates: Array
    node_covariates: Floats
    slope_covariates: Floats
    excluded: Floats
    family: int
    n_columns: int
    n_places: int
    n_dimensions: int
    n_dispersions: int
    undirected: bool
    log_limit: float
    prior: Prior

    @classmethod
    def of(cls, posterior: Posterior, like: Values) -> "Field":
        problem = posterior.problem
        padding = (0, 0), (0, -posterior.responses.shape[1] % _FLOATS)
        responses = np.where(posterior.is_counted, posterior.responses, np.nan).astype(np.float32)
        return cls(
            responses=np.pad(responses, padding, constant_values=np.nan),
            covariates=np.pad(posterior.covariates.astype(np.float32), ((0, 0), *padding)),
            node_covariates=posterior.node_covariates,
            slope_covariates=posterior.slope_covariates,
            excluded=posterior.whole.excluded,
            family=problem.scale.family_number,
            n_columns=responses.shape[1],
            n_places=problem.position_index.size,
            n_dimensions=like.precision.shape[1],
            n_dispersions=like.log_dispersion.shape[1],
            undirected=problem.effect_index.shared,
            log_limit=np.log(posterior.limit),
            prior=posterior.prior,
        )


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
        self.field = Field.of(posterior, like)
        of_family = [name in problem.scale.free_parameters for name in ("power", "noise_sd")]
        self.free = np.array([*of_family, k > 0] + [True] * (1 + k + like.coefficient.shape[1]))
        first = np.diag(self.free) / np.sqrt(10 * problem.edges.n_observed)
        self.common = np.tile(first, (n_chains, 1, 1))
        self.step = np.full(n_chains, tuning.FIRST_STEP)
        self.stretch = Walk(n_chains, 0.1, rng)
        self.momentum: Floats | None = None
        self._forget_forces()

    def _forget_forces(self) -> None:
        self.n_forces = 0
        self.squares = np.zeros_like(self.own)
        self.products = np.zeros((len(self.own), *[self.free.sum()] * 2))

    def travel(self, values: Values, momentum: Floats, n_steps: int) -> tuple[Floats, Floats]:
        """The coordinates at the end, and the force at the start. `momentum` changes in place."""
        vector = coordinates(values)
        force = np.empty_like(vector)
        step = self.step * self.rng.uniform(0.7, 1.1, len(vector))
        kernels.core.leapfrog(
            self.field, self.own, self.common, values.linear_precision, step, n_steps,
            vector, momentum, force, self.posterior.n_threads,
        )  # fmt: skip
        return vector, force

    def stretched(self, values: Values, warm_up: Tuning) -> Values:
        """After a step in the scale of all positions.

        The intercept and the decay make up for most of it, over a range that is too long for a
        trajectory.
        """
        vector = coordinates(values)
        first = self.own.shape[1] + 4
        trial = vector.copy()
        trial[:, first : first + self.field.n_dimensions] += self.stretch.step()[:, None]
        ratio = self.posterior.log_density(values_at(trial, values))
        taken = self.stretch.judge(ratio - self.posterior.log_density(values), warm_up)
        return values_at(np.where(taken[:, None], trial, vector), values)

    def move(self, values: Values, warm_up: Tuning) -> Values:
        """After one trajectory.

        Past the warm-up, part of the momentum is kept for the next, and reversed after a refusal,
        so that slow changes keep their direction (Horowitz, 1991).
        """
        start = coordinates(values)
        rng = self.rng
        length = tuning.WARM_LENGTH if warm_up.rate else tuning.LENGTH
        n_steps = np.ceil(min(length / self.step.mean(), tuning.MOST_STEPS) * rng.uniform(0.5, 1.5))
        first = rng.normal(size=start.shape)
        if self.momentum is not None:
            first = tuning.PERSISTENCE * self.momentum + np.sqrt(1 - tuning.PERSISTENCE**2) * first
        before = self.posterior.log_density(values) - (first**2).sum(axis=1) / 2
        last = first.copy()
        end, force = self.travel(values, last, int(n_steps))
        with np.errstate(all="ignore"):  # a trajectory may diverge
            after = self.posterior.log_density(values_at(end, values)) - (last**2).sum(axis=1) / 2
            ratio = np.nan_to_num(after - before, nan=-np.inf)
        taken = accepted(ratio, rng)[:, None]
        if warm_up.rate:
            self._adapt(np.exp(np.minimum(ratio, 0)), force, warm_up)
        else:
            self.momentum = np.where(taken, last, -first)
        return values_at(np.where(taken, end, start), values)

    def _adapt(self, chance: Floats, force: Floats, warm_up: Tuning) -> None:
        self.step *= np.exp(warm_up.rate * (chance - tuning.ACCEPTANCE))
        own, common = force[:, : self.own.shape[1]], force[:, self.own.shape[1] :][:, self.free]
        self.n_forces += 1
        self.squares += own * own
        self.products += common[:, :, None] * common[:, None]
        if warm_up.milestone:
            self._set_masses()
            self._forget_forces()

    def _set_masses(self) -> None:
        n = self.n_forces
        mass = self.products / self.n_forces
        # What was believed so far counts as a few more forces.
        self.own = self.own * np.sqrt((n + 5) / (5 + self.squares * self.own**2))
        diagonal = np.einsum("cgg->cg", mass)
        diagonal[:] = diagonal * (1 + mass.shape[1] / n**1.5) + 1
        with kernels.one_blas_thread():
            root = np.linalg.cholesky(np.linalg.inv(mass))
        self.common[:, np.outer(self.free, self.free)] = root.reshape(len(root), -1)
