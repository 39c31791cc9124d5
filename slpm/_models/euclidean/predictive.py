"""The link from nodes to a pair's predictive distribution, and that of the normal family.

A weight's transform y = (x^λ − 1)/λ, with x in medians, is Normal(μ, v + σ²). One below the
detection limit is seen as zero. In a binary network only the sign of y is seen.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import boxcox, inv_boxcox, log_ndtr, ndtr, ndtri

from slpm._arrays import Array, Floats
from slpm._models.euclidean.count_distribution import CountDistribution
from slpm._models.euclidean.screen import EuclideanScreen
from slpm._models.interface import Nodes

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_REACH = 6.5  # standard deviations


def _variance_for_rates(log_eta: Floats, w: Floats, decay: float) -> Floats:
    """That of a normal −p log η which gives η^−p its mean, when log η is gamma with variance w.

    No pair is nearer than 0. A normal with the variance p²w forgets that, and so expects far too
    much of a pair whose distance is in doubt.
    """
    scale = np.maximum(decay * w / np.maximum(log_eta, 1e-300), 1e-300)
    return np.maximum(2 * decay * log_eta * (1 - np.log1p(scale) / scale), 0)


def _distance_score(rows: Nodes, columns: Nodes, mean: Floats, variance: Floats) -> Floats:
    """The normal score of the squared distance between drawn positions, given its two moments.

    The cube root of such a distance is nearly normal (Wilson and Hilferty, 1931). So a pair keeps
    the distribution that the fit gave it, and pairs that share a node rise and fall together.
    """
    u, v = (end.position + np.sqrt(end.variance) * end.scores for end in (rows, columns))
    spread = np.maximum(variance / (9 * mean**2), 1e-300)
    return (np.cbrt(((u - v) ** 2).sum(axis=0) / mean) - 1 + spread) / np.sqrt(spread)


@dataclass(frozen=True)
class EuclideanLink:
    """The parameters that belong to no node. `intercept` is for weights in medians."""

    intercept: float
    decay: float
    noise_sd: float
    power: float
    unit: float
    limit: float  # in the data's units
    binary: bool
    family: str = "normal"
    level_variance: float = 0.0  # of the intercept, of which a pair's effect explains nothing

    def __call__(self, rows: Nodes, columns: Nodes) -> "WeightDistribution | CountDistribution":
        square, s = (rows.position - columns.position) ** 2, rows.variance + columns.variance
        eta = 1 + (square + s).sum(axis=0)
        zeta = (2 * s * (s + 2 * square)).sum(axis=0)
        w = np.log1p(zeta / eta**2)
        log_eta = np.log(eta) - w / 2
        mean = self.intercept + rows.effect + columns.effect - self.decay * log_eta
        of_distance = self.decay**2 * w
        if self.family != "normal":
            of_distance = _variance_for_rates(log_eta, w, self.decay)
        if rows.scores is not None:
            mean = mean - np.sqrt(of_distance) * _distance_score(rows, columns, eta - 1, zeta)
            of_distance = 0 * of_distance
        variance = of_distance + rows.effect_variance + columns.effect_variance
        if self.family != "normal":
            dispersion = self.noise_sd**2 if columns.dispersion is None else columns.dispersion
            variance = variance + self.level_variance
            return CountDistribution.of(mean, variance, dispersion, rows.explained)
        deviation = np.sqrt((variance + self.noise_sd**2) * (1 - rows.explained))
        if rows.history is not None and columns.history is not None:
            share = rows.history.share
            mean = (1 - share) * mean + share * (rows.history.mean + columns.history.mean)
            deviation = (1 - share) * deviation + share * rows.history.deviation
        if self.level_variance:
            deviation = np.sqrt(deviation**2 + self.level_variance)
        return (BinaryDistribution if self.binary else WeightDistribution)(self, mean, deviation)

    def screen(self, rows: Nodes, columns: Nodes, x: float) -> EuclideanScreen:
        """For the normal family."""
        y = 0.0 if self.binary else boxcox(max(x, self.limit) / self.unit, self.power)
        common = self.intercept, self.decay, self.noise_sd, self.level_variance
        return EuclideanScreen(rows, columns, *common, y)


@dataclass(frozen=True)
class WeightDistribution:
    """The distributions of n pairs."""

    link: EuclideanLink
    location: Floats  # μ, on the scale of y
    deviation: Floats

    def take(self, pairs: Array) -> "WeightDistribution":
        return replace(self, location=self.location[pairs], deviation=self.deviation[pairs])

    def _score(self, x: Floats) -> Floats:
        y = boxcox(np.maximum(x, self.link.limit) / self.link.unit, self.link.power)
        return (y - self.location) / self.deviation

    def _weight(self, score: Floats) -> Floats:
        y = self.location + self.deviation * score
        link = self.link
        x = link.unit * inv_boxcox(y, link.power)
        return np.where((link.power * y <= -1) | (x < link.limit), 0.0, x)

    def _is_zero(self, x: Floats) -> Array:
        return (x < self.link.limit) | (x == 0)

    def log_at_most(self, x: Floats) -> Floats:
        return log_ndtr(self._score(x))

    def log_at_least(self, x: Floats) -> Floats:
        return np.where(self._is_zero(x), 0.0, log_ndtr(-self._score(x)))

    def exceedance(self, threshold: Floats) -> Floats:
        """P(X > threshold)."""
        return np.where(threshold < 0, 1.0, ndtr(-self._score(threshold)))

    def log_density(self, x: Floats) -> Floats:
        """Of a seen weight, and the log probability of one below the limit."""
        score = self._score(x)
        link = self.link
        log_jacobian = link.power * np.log(x / link.unit) - np.log(x)
        seen = log_jacobian - score**2 / 2 - np.log(self.deviation * np.sqrt(2 * np.pi))
        return np.where(self._is_zero(x), log_ndtr(score), seen)

    def quantile(self, level: Floats) -> Floats:
        return self._weight(ndtri(level))

    def mean(self, _: Floats) -> Floats:
        """E X, by quadrature of x(z) φ(z) over the scores z at which an edge is seen.

        The log of that product curves at least as that of φ does, so it is nothing beyond
        `_REACH` from its peak, which solves z (1 + λy) = the deviation.
        """
        power, s = self.link.power, self.deviation
        b = 1 + power * self.location
        root = np.sqrt(b**2 + 4 * power * s**2)
        peak = np.where(b > 0, 2 * s / (b + root), (root - b) / (2 * power * s))
        low = np.maximum(self._score(0 * s), peak - _REACH)
        half = (peak + np.hypot(np.maximum(low - peak, 0), _REACH) - low) / 2
        z = low + half * (1 + _NODES[:, None])
        x = np.nan_to_num(inv_boxcox(self.location + s * z, power), posinf=np.inf)
        return self.link.unit * half * (_WEIGHTS @ (x * np.exp(-z * z / 2))) / np.sqrt(2 * np.pi)

    def draw(self, rng: np.random.Generator) -> Floats:
        return self._weight(rng.normal(size=len(self.location)))


@dataclass(frozen=True)
class BinaryDistribution(WeightDistribution):
    """A weight is 0, or the one positive value that the network has."""

    def _score(self, x: Floats) -> Floats:
        return 0 * x - self.location / self.deviation

    def log_at_most(self, x: Floats) -> Floats:
        return super().log_at_most(x) * self._is_zero(x)

    def _weight(self, score: Floats) -> Floats:
        return self.link.unit * np.heaviside(self.location + self.deviation * score, 0)

    def mean(self, _: Floats) -> Floats:
        return self.link.unit * ndtr(self.location / self.deviation)

    def exceedance(self, threshold: Floats) -> Floats:
        edge = ndtr(self.location / self.deviation) * np.heaviside(self.link.unit - threshold, 0)
        return np.where(threshold < 0, 1.0, edge)

    def log_density(self, x: Floats) -> Floats:
        """The log probability of an edge, or of none."""
        sign = np.where(np.isnan(x), np.nan, np.where(self._is_zero(x), -1, 1))
        return log_ndtr(sign * self.location / self.deviation)
