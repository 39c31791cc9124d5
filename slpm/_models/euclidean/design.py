"""The covariates over the observed pairs: their means and spreads, and whether they can be told
apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from slpm._arrays import Floats
from slpm._checks import show
from slpm._models.euclidean.kernel import Scale
from slpm._models.euclidean.state import Problem, State

_CONSTANT = 1e-10  # the least standard deviation, relative to the mean
_COLLINEAR = 1e-9  # the least share of a covariate's variance that the others must leave


@dataclass(frozen=True)
class Design:
    mean: Floats
    deviation: Floats
    lift: Floats  # (nodes, covariates): the part of a centred covariate that effects could mimic
    within: Floats  # the share of each covariate's variance that they could not


def _sums(problem: Problem, intercept: float, coefficient: Floats) -> tuple[Floats, Floats]:
    """Of r = intercept + β·z over the observed pairs: Σ r by node, and Σ r z by covariate.

    In an infinite unit, with no limit, each weight reads as a seen y = 0. The slopes of a pass are
    then those of least squares, which gives these sums for any kind of edges.
    """
    state = replace(State.flat(problem), intercept=-intercept, coefficient=-coefficient)
    sums = problem.edges.sums(replace(problem, scale=Scale(np.inf, 0.0, False)).query(state))
    by_node = problem.ends.summed(sums.rows[:, 0], sums.columns[:, 0])
    of_nodes = np.einsum("nc,n->c", problem.node_covariates, by_node)
    return by_node, np.concatenate([sums.totals[3:], of_nodes])


def _check_rank(correlation: Floats, names: Sequence[str]) -> None:
    for c in range(1, len(names)):
        slopes = np.linalg.solve(correlation[:c, :c], correlation[:c, c])
        if correlation[c, c] - slopes @ correlation[:c, c] < _COLLINEAR:
            others = compress(names, np.abs(slopes) > 1e-4)
            raise ValueError(
                f"The covariate {names[c]!r} is collinear with {show(others, 8)}, so their "
                "coefficients cannot be told apart. Leave one of them out."
            )


def design_of(problem: Problem) -> Design:
    """A pass for each covariate. Constant and collinear ones are refused."""
    names = [problem.names[c] for c in problem.order]
    size = len(names)
    if size == 0:
        return Design(np.zeros(0), np.zeros(0), np.zeros((problem.ends.size, 0)), np.zeros(0))
    degrees, totals = _sums(problem, 1.0, np.zeros(size))
    n_pairs, degrees = degrees.sum() / 2, np.maximum(degrees, 1)
    mean, lift, covariance = (
        totals / n_pairs,
        np.empty((len(degrees), size)),
        np.empty((size, size)),
    )
    for c, unit in enumerate(np.eye(size)):
        by_node, totals = _sums(problem, -mean[c], unit)
        lift[:, c], covariance[c] = by_node / degrees, (totals - mean * by_node.sum() / 2) / n_pairs
    deviation = np.sqrt(np.maximum(np.diag(covariance), 0))
    if (constant := ~(deviation > _CONSTANT * np.abs(mean))).any():
        raise ValueError(
            f"The covariate {show(compress(names, constant))} is constant over "
            "the observed pairs, so it cannot be told from the intercept. Leave it out."
        )
    _check_rank(covariance / np.outer(deviation, deviation), names)
    within = 1 - np.einsum("n,nc->c", degrees, (lift / deviation) ** 2) / n_pairs
    of_nodes = slice(problem.n_pair_covariates, None)
    lift[:, of_nodes], within[of_nodes] = problem.node_covariates, 0
    for side in problem.ends.distinct:
        lift[side] -= lift[side].mean(axis=0)
    return Design(mean, deviation, lift, np.clip(within, 0, 1))
