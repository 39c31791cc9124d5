"""How trajectories go on where nothing was observed: in a node's absence, and after the last slice.

A trajectory is taken to be a mean position, a wandering that fades, and a jitter. Their sizes and
the timescale are fitted to the basis functions that the trajectories have.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from slpm._arrays import Array, Floats
from slpm._models.estimates import HORIZONS
from slpm._models.euclidean.dynamics.trajectories import Trajectories

# The variance of a mean position, over that of the wandering: so large that it is left free.
_MEAN_VARIANCE = 1e3
_LOG_JITTER, _LOG_JITTER_SD = -1.0, 2.0  # a vague prior, which a few slices need


@dataclass(frozen=True)
class Persistence:
    times: Floats
    timescale: float
    jitter: float  # its variance, over that of the wandering
    variance: Floats  # of the wandering, as (nodes, K)

    @classmethod
    def of(cls, trajectories: Trajectories, times: Floats) -> "Persistence":
        """The timescale has a log-normal prior about the span of the times."""
        basis = trajectories.basis.values[:, 1:] / len(times)
        n_nodes = trajectories.mean.shape[1]
        squares = trajectories.squares[1:].mean(axis=1)
        total = squares.sum(axis=1)
        first = np.array([np.log(np.ptp(times) + 1), _LOG_JITTER])
        if not total.sum() > 0:
            return cls(
                times, np.exp(first[0]), np.exp(first[1]), np.zeros(trajectories.mean.shape[1:])
            )

        def expected(logs: Floats) -> Floats:
            covariance = cls(times, np.exp(logs[0]), np.exp(logs[1]), total).covariance()
            return ((covariance @ basis) * basis).sum(axis=0)

        def loss(logs: Floats) -> float:
            shape = expected(logs)
            off = (logs - first) / [1, _LOG_JITTER_SD]
            return float(n_nodes * np.log(shape * (total / shape).mean()).sum() + off @ off / 2)

        best = minimize(loss, first, bounds=[(each - 10, each + 6) for each in first]).x
        size = (total / expected(best)).mean() * squares.sum(axis=0) / total.sum()
        return cls(
            times, np.exp(best[0]), np.exp(best[1]), np.outer(trajectories.volatility**2, size)
        )

    def covariance(self) -> Floats:
        """But for the mean position."""
        apart = np.abs(np.subtract.outer(self.times, self.times))
        return np.exp(-apart / self.timescale) + self.jitter * np.eye(len(apart))

    def _at_horizons(self, seen: Array) -> tuple[Floats, Floats]:
        """Each slice's weight, as (horizons, slices), and the variance that is then left."""
        across = _MEAN_VARIANCE + np.outer(
            np.exp((self.times - self.times[-1]) / self.timescale), HORIZONS
        )
        weights = np.zeros(across.shape)
        known = _MEAN_VARIANCE + self.covariance()[np.ix_(seen, seen)]
        weights[seen] = np.linalg.solve(known, across[seen])
        return weights.T, _MEAN_VARIANCE + 1 + self.jitter - (weights * across).sum(axis=0)

    def ahead(self, trajectories: Trajectories, present: Array) -> tuple[Floats, Floats]:
        """The means and variances at the `HORIZONS`, as (horizons, nodes, K).

        Each node goes by the slices in which it is `present`, or by all if there are none.
        """
        mean, variance = np.empty((2, len(HORIZONS), *trajectories.mean.shape[1:]))
        patterns, which = np.unique(present | ~present.any(axis=0), axis=1, return_inverse=True)
        groups = np.split(np.argsort(which.ravel()), np.cumsum(np.bincount(which.ravel()))[:-1])
        for seen, nodes in zip(patterns.T, groups, strict=True):
            weights, fresh = self._at_horizons(seen)
            of_basis = weights @ trajectories.basis.values
            mean[:, nodes] = np.tensordot(of_basis, trajectories.mean[:, nodes], 1)
            variance[:, nodes] = np.tensordot(of_basis**2, trajectories.variance[:, nodes], 1)
            variance[:, nodes] += fresh[:, None, None] * self.variance[nodes]
        return mean, variance

    def while_absent(self, present: Array) -> Floats:
        """The variance that a trajectory gains in the slices without its node, as (slices, nodes,
        K)."""
        patterns, which = np.unique(present, axis=1, return_inverse=True)
        covariance = _MEAN_VARIANCE + self.covariance()
        gains = np.zeros(patterns.shape)
        for n, seen in enumerate(patterns.T):
            if seen.any() and not seen.all():
                across = covariance[np.ix_(seen, ~seen)]
                weights = np.linalg.solve(covariance[np.ix_(seen, seen)], across)
                gains[~seen, n] = covariance[0, 0] - (weights * across).sum(axis=0)
        return gains[:, which.ravel(), None] * self.variance
