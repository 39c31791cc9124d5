"""The predictive distribution of a weight.

In dimension k, chosen with probability E λ_k, the distance z is Normal(d, s), and the weight is
gamma with shape κ and mean exp(ρ + χ)/z². A weight below the detection limit is seen as zero.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import fdtr, fdtrc, gammaln, hyp1f1, logsumexp, ncfdtr

from slpm._arrays import Array, Floats, Selection, Singles
from slpm._messages import refusal
from slpm._models.interface import Nodes, Screen
from slpm._models.quantiles import weight_at

# Past this d²/s the noncentral F is slow, and z² is as good as gamma.
_FAR = 400.0
# Below this SciPy's is wrong at small shapes, and z² is gamma again.
_NEAR = 1e-5
# A table is indexed by a number's exponent and first five binary digits, between these two.
_SHIFT = 47
_CELLS = np.array([2.0**-200, 2.0**20]).view(np.int64) >> _SHIFT


def _log_moment(mean: Floats, variance: Floats, shape: float) -> Floats:
    """log E |w|^(2κ) of a normal w: exact where that is in range, else by Laplace's method."""
    peak = (mean + np.sqrt(mean**2 + 8 * shape * variance)) / 2
    laplace = 2 * shape * np.log(peak) - (peak - mean) ** 2 / (2 * variance)
    laplace -= np.log1p(2 * shape * variance / peak**2) / 2
    ratio = mean**2 / (2 * variance)
    exact = shape * np.log(2 * variance) + gammaln(shape + 0.5) - gammaln(0.5)
    exact += np.log(hyp1f1(-shape, 0.5, -np.minimum(ratio, 1e4)))
    return np.where((ratio < 1e4) & np.isfinite(exact), exact, laplace)


@lru_cache(4)
def _least_below(shape: float) -> Floats:
    """A floor under P(X ≤ 1) in one dimension, for each cell of d² + s, however that is divided."""
    total = (np.arange(_CELLS[0], _CELLS[1] + 1) << _SHIFT).view(float)[None]
    least = np.ones(total.size)
    for share in (1e-4, 0.01, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1):
        distribution = MixtureDistribution(
            np.sqrt(total * (1 - share)), total * share, np.ones((1, 1)), shape, 0
        )
        least = np.fmin(least, distribution._tail(np.ones(total.size), upper=False))
    least[0] = 0
    return 0.98 * least  # for the divisions between those that were tried


@dataclass(frozen=True)
class MixtureDistribution:
    """The distributions of n pairs, with any node effects folded into d and s."""

    distance: Floats  # |d|, (K, n)
    variance: Floats  # s, (K, n)
    proportion: Floats  # (K, 1)
    shape: float
    limit: float

    def take(self, pairs: Array) -> "MixtureDistribution":
        return replace(self, distance=self.distance[:, pairs], variance=self.variance[:, pairs])

    def mean(self, _: Floats) -> Floats:
        """E 1/z² is infinite for a normal z."""
        raise refusal(
            "The mixture's predictive mean is infinite, so use its median or other quantiles.",
            "For means, fit with `model='euclidean'`.",
        )

    def _log_transform(self, t: Floats) -> Floats:
        """log E exp(−t z²), for each dimension."""
        spread = 2 * t * self.variance
        return -np.log1p(spread) / 2 - t * self.distance**2 / (1 + spread)

    def _tail(self, x: Floats, upper: bool) -> Floats:
        """The probability above x, or below it, before any censoring."""
        if self.shape == 1:
            log_above = self._log_transform(x)
            each = np.exp(log_above) if upper else -np.expm1(log_above)
        else:
            each = self._gamma_tail(x, upper)
        return (self.proportion * each).sum(axis=0)

    def _gamma_tail(self, x: Floats, upper: bool) -> Floats:
        """1/(s X) is noncentral F, with 1 and 2κ degrees of freedom and noncentrality d²/s."""
        noncentrality = self.distance**2 / self.variance
        ratio = np.clip(1 / (x * self.variance), 1e-300, 1e300)
        each = np.empty_like(ratio)
        near = (noncentrality > _NEAR) & (noncentrality < _FAR)
        if upper:
            each[near] = ncfdtr(1, 2 * self.shape, noncentrality[near], ratio[near])
        else:
            from scipy.stats import ncf

            each[near] = ncf.sf(ratio[near], 1, 2 * self.shape, noncentrality[near])
        mean = 1 + noncentrality[~near]
        freedom = mean**2 / (2 * mean - 1)
        each[~near] = (fdtr if upper else fdtrc)(freedom, 2 * self.shape, ratio[~near] / mean)
        return each

    def exceedance(self, threshold: Floats) -> Floats:
        """P(X > threshold)."""
        finite = np.clip(np.nan_to_num(threshold), self.limit, 1e300)
        above = np.where(threshold < 0, 1.0, np.minimum(self._tail(finite, upper=True), 1))
        return np.where(np.isnan(threshold), np.nan, np.where(threshold == np.inf, 0.0, above))

    def log_at_most(self, x: Floats) -> Floats:
        return np.minimum(np.log(self._tail(np.maximum(x, self.limit), upper=False)), 0)

    def log_at_least(self, x: Floats) -> Floats:
        if self.shape == 1:
            above = logsumexp(self._log_transform(x), axis=0, b=self.proportion)
        else:
            above = np.log(np.maximum(self._tail(x, upper=True), 1e-300))
        return np.where((x < self.limit) | (x == 0), 0.0, np.minimum(above, 0))

    def log_density(self, x: Floats) -> Floats:
        """Of a seen weight, and the log probability of one below the limit."""
        out = np.full(len(x), np.nan)
        seen, unseen = x >= self.limit, x < self.limit
        out[seen] = self.take(seen)._log_density(x[seen])
        limits = np.full(unseen.sum(), self.limit)
        out[unseen] = np.log(self.take(unseen)._tail(limits, upper=False))
        return out

    def _log_density(self, x: Floats) -> Floats:
        # The factor exp(−κx z²) turns the normal z into a narrower normal.
        narrowing = 1 + 2 * self.shape * x * self.variance
        mean, variance = self.distance / narrowing, self.variance / narrowing
        each = self._log_transform(self.shape * x)
        if self.shape == 1:
            each += np.log(variance + mean**2)
        else:
            each += _log_moment(mean, variance, self.shape) + (self.shape - 1) * np.log(x)
            each += self.shape * np.log(self.shape) - gammaln(self.shape)
        return logsumexp(each + np.log(self.proportion), axis=0)

    def quantile(self, level: Floats) -> Floats:
        out = np.zeros(len(level))
        seen = np.flatnonzero(self.exceedance(out) > 1 - level)
        if len(seen) == 0:
            return out

        guess = -(self.proportion * np.log(self.distance**2 + self.variance)).sum(axis=0)[seen]
        guess += np.log(level[seen] / (1 - level[seen]))
        out[seen] = weight_at(level, lambda x, at: self.take(at)._tail(x, upper=True), seen, guess)
        return out

    def draw(self, rng: np.random.Generator) -> Floats:
        n = self.distance.shape[1]
        chosen = rng.choice(len(self.proportion), n, p=self.proportion.ravel()), np.arange(n)
        z = rng.normal(self.distance[chosen], np.sqrt(self.variance[chosen]))
        x = rng.gamma(self.shape, 1 / (self.shape * z**2))
        return np.where(x < self.limit, 0.0, x)


def _part(nodes: Nodes, index: tuple[Selection | None, Selection | None]) -> Nodes:
    position, variance = nodes.position[:, *index], nodes.variance[:, *index]
    return Nodes(position, variance, nodes.effect[index], nodes.effect_variance[index])


@dataclass(frozen=True)
class MixtureLink:
    """The parameters that belong to no node."""

    proportion: Floats
    shape: float
    limit: float

    def __call__(self, rows: Nodes, columns: Nodes) -> MixtureDistribution:
        rate = np.exp(-rows.effect - columns.effect)
        distance = np.abs(rows.position - columns.position) * np.sqrt(rate)
        variance = (rows.variance + columns.variance) * rate
        return MixtureDistribution(
            distance, variance, self.proportion[:, None], self.shape, self.limit
        )

    def screen(self, of_rows: Nodes, of_columns: Nodes, x: float) -> Screen:
        """The mixture has no covariates, and so no shift."""

        def block(rows: Selection, columns: Selection, shift: Floats | float) -> Singles:
            distribution = self(_part(of_rows, (rows, None)), _part(of_columns, (None, columns)))
            total = (distribution.distance**2 + distribution.variance) * max(x, self.limit)
            cells = (total.view(np.int64) >> _SHIFT) - _CELLS[0]
            least = _least_below(self.shape).take(cells, mode="clip")
            below = np.minimum(np.einsum("k,k...", self.proportion, least), 1) * (1 - 1e-4)
            return (np.log1p(-below) - np.log(below)).astype(np.float32)

        return block
