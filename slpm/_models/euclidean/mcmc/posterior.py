"""The Euclidean model's exact posterior, for weights in medians.

Covariates are standardised here, and the intercept is that of a pair at their means. Arrays have
the chain as their first axis.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import boxcox

from slpm._arrays import Floats
from slpm._edges import kernels
from slpm._edges.base import LocalEdges
from slpm._models.euclidean import tuning
from slpm._models.euclidean.problem import Problem, Subproblem
from slpm._models.euclidean.state import POSITION_PRIOR

_WIDEST = 40  # logarithm of a scale, of the decay or of σ; the priors are cut off there


class Prior(NamedTuple):
    """Standard deviations of normal priors about 0, and γ's gamma. The power is uniform.

    The gamma is multiplied by a half-normal in the map's log size, log(1 + Σ 1/γ). Far apart, the
    link is a power of the distance, and so the edges cannot tell a large map from a vast one.
    """

    intercept: float = 5.0
    coefficient: float = 5.0
    log_noise: float = 3.0
    precision_shape: float = POSITION_PRIOR.shape
    precision_rate: float = POSITION_PRIOR.rate
    log_size: float = tuning.LOG_SIZE_SD

    @classmethod
    def beside(cls, problem: Subproblem, power: float) -> "Prior":
        """The first two are as wide as the largest transformed weight, if that is more."""
        largest = problem.edges.collect(lambda x: x.max(initial=0), np.maximum)
        width = max(cls().intercept, float(boxcox(largest / problem.scale.unit, power)))
        return cls(width, width)


@dataclass(frozen=True)
class Values:
    position: Floats  # (chains, K, places)
    precision: Floats
    effect: Floats  # 0 in a model without effects
    effect_precision: Floats  # repeated for each node
    intercept: Floats
    decay: Floats
    noise_sd: Floats
    power: Floats
    coefficient: Floats  # of the pairs' covariates, then of the nodes'
    slope: Floats  # (chains, covariates, ends): less their mean, and 0 for an end that has none
    slope_precision: Floats  # repeated for each end
    log_dispersion: Floats  # each column's share, if the columns have their own

    @property
    def linear(self) -> Floats:
        """The nodes' parameters but for their positions."""
        slope = self.slope.reshape(len(self.slope), -1)
        return np.hstack([self.effect, slope, self.log_dispersion])

    @property
    def linear_precision(self) -> Floats:
        """Of their normal priors."""
        of_slopes = self.slope_precision.reshape(len(self.slope), -1)
        return np.hstack([self.effect_precision, of_slopes, np.ones_like(self.log_dispersion)])


def _typical(precision: Floats) -> Floats:
    """The squared distance of a pair that is a little nearer than most; 1 with no dimension."""
    return (1 / precision).sum(axis=1) if precision.shape[1] else np.ones(len(precision))


def log_size_prior(precision: Floats, prior: Prior) -> Floats:
    return -((np.log1p(_typical(precision)) / prior.log_size) ** 2) / 2


def coordinates(values: Values) -> Floats:
    """Those in which the posterior is nearest to normal, and in which trajectories run.

    They are the positions over their prior standard deviations, `linear`, and the common ones:
    λ, log σ, a typical pair's log steepness in log d² and its mean, the logs of those standard
    deviations, and β. The steepness and the mean stand for p and c, with a Jacobian of 1.
    """
    standard = values.position * np.sqrt(values.precision)[..., None]
    square = _typical(values.precision)
    decay = values.decay
    return np.column_stack([
        standard.reshape(len(standard), -1), values.linear, values.power, np.log(values.noise_sd),
        np.log(decay * square / (1 + square)), values.intercept - decay * np.log1p(square),
        -np.log(values.precision) / 2, values.coefficient,
    ])  # fmt: skip


def values_at(vector: Floats, like: Values) -> Values:
    """Undo `coordinates`. The precisions of the effects and the slopes are those of `like`."""
    _, k, n_places = like.position.shape
    sizes = k * n_places, like.effect[0].size, like.slope[0].size, like.log_dispersion[0].size, 4, k
    standard, effect, slope, log_dispersion, common, log_scale, coefficient = (
        np.ascontiguousarray(part) for part in np.split(vector, np.cumsum(sizes), axis=1)
    )
    power, log_noise, log_steepness, level = common.T
    precision = np.exp(-2 * log_scale)
    square = _typical(precision)
    decay = np.exp(log_steepness) * (1 + square) / square
    return Values(
        standard.reshape(like.position.shape) * np.exp(log_scale)[..., None], precision,
        effect, like.effect_precision, level + decay * np.log1p(square),
        decay, np.exp(log_noise), power, coefficient,
        slope.reshape(like.slope.shape), like.slope_precision, log_dispersion,
    )  # fmt: skip


def log_priors(values: Values, prior: Prior) -> dict[str, Floats]:
    """The terms of the log density of `coordinates`, given `linear_precision`."""
    precision = values.precision
    logs = np.log([values.noise_sd, values.decay])
    widest = np.abs(np.vstack([logs, np.log(precision).T / 2])).max(axis=0)
    gamma = prior.precision_shape * np.log(precision) - prior.precision_rate * precision
    return {
        "position": -(precision * (values.position**2).sum(axis=2)).sum(axis=1) / 2,
        "precision": gamma.sum(axis=1),
        "size": log_size_prior(precision, prior),
        "linear": -(values.linear_precision * values.linear**2).sum(axis=1) / 2,
        "intercept": -((values.intercept / prior.intercept) ** 2) / 2,
        "coefficient": -((values.coefficient / prior.coefficient) ** 2).sum(axis=1) / 2,
        "noise_sd": -((logs[0] / prior.log_noise) ** 2) / 2,
        "decay": -(logs[1] ** 2) / 2,
        "range": np.where(widest < _WIDEST, 0, -np.inf),
    }


class Posterior:
    def __init__(self, whole: Problem, prior: Prior, n_threads: int) -> None:
        problem, design = whole.only, whole.design
        edges, scale, n_of_pairs = problem.edges, problem.scale, problem.n_pair_covariates
        assert isinstance(edges, LocalEdges)
        self.problem, self.prior, self.n_threads = problem, prior, n_threads
        x = edges.matrix() * (1 / scale.unit)
        self.is_counted = edges.pairs.count(*np.ogrid[: len(x), : x.shape[1]])
        self.responses = x  # as _kernels/euclidean/likelihood.pxi takes them
        seen = np.zeros(0)
        if not scale.has_counts:
            with np.errstate(divide="ignore"):
                self.responses = np.log(np.where(x < scale.limit, 0, x))
            if scale.binary:
                self.responses[np.isfinite(self.responses)] = np.inf
            seen = self.responses[np.isfinite(self.responses) & self.is_counted]
        self.n_seen = len(seen)
        self.log_total = seen.sum()
        # Without a limit there is no zero, and any level will do.
        self.limit = 1.0 if scale.binary or scale.limit == 0 else scale.limit

        mean, deviation = design.mean[0, :, None], design.deviation[:, None]
        of_pairs = np.reshape([*map(np.asarray, edges.covariates)], (-1, *x.shape))
        of_pairs = (of_pairs - mean[:n_of_pairs, None]) / deviation[:n_of_pairs, None]
        of_nodes = (problem.node_covariates.T - mean[n_of_pairs:] / 2) / deviation[n_of_pairs:]
        self.node_covariates = np.ascontiguousarray(of_nodes)  # (Q, ends)
        self.whole = whole
        self.slope_covariates = np.ascontiguousarray(whole.slope_covariates(problem).T)
        self.covariates = np.ascontiguousarray(np.nan_to_num(of_pairs))

    def seen(self, position: Floats) -> Floats:
        """The positions as the edges see them. In an excluded direction, only the prior does."""
        seen = self.whole.without_excluded(position.transpose(0, 2, 1))
        return np.ascontiguousarray(seen.transpose(0, 2, 1))

    def log_likelihood(self, values: Values) -> Floats:
        """But for a constant."""
        of_pairs, of_nodes = np.split(values.coefficient, [len(self.covariates)], axis=1)
        offset = values.effect + values.intercept[:, None] / 2
        offset += np.einsum("cq,qn->cn", of_nodes, self.node_covariates)
        level = boxcox(self.limit, values.power)
        link = np.column_stack([values.decay, values.noise_sd, values.power, level, of_pairs])
        sums = np.empty((len(link), len(self.responses)))
        values = replace(values, position=self.seen(values.position))
        kernels.core.euclidean_likelihoods(self, values, offset, link, sums)
        jacobians = values.power * self.log_total - self.n_seen * np.log(values.noise_sd)
        return sums.sum(axis=1) + jacobians

    def log_density(self, values: Values) -> Floats:
        return self.log_likelihood(values) + sum(log_priors(values, self.prior).values())
