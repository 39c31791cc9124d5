"""The covariates over the observed pairs: their means, their spreads, and their collinearity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from slpm._arrays import Array, Floats
from slpm._checks import show
from slpm._edges.contrast import Contrast
from slpm._edges.sparse import ZeroFilledEdges
from slpm._models.euclidean import tuning
from slpm._models.euclidean.kernel import EuclideanQuery, Layout, Scale

if TYPE_CHECKING:
    from slpm._models.euclidean.problem import Problem, Subproblem

_CONSTANT = 1e-10  # the least standard deviation, relative to the mean
_COLLINEAR = 1e-9  # the least share of a covariate's variance that the others must leave


@dataclass(frozen=True)
class Design:
    """Each slice has its own intercept, so all but `mean` is about each slice's own mean."""

    mean: Floats  # (slices, covariates)
    covariance: Floats
    lift: Floats  # (ends, covariates): the part of a centred covariate that effects could mimic
    within: Floats  # the variance of each covariate that they could not

    @classmethod
    def neutral(cls, n_slices: int, n_ends: int, size: int) -> "Design":
        return cls(
            np.zeros((n_slices, size)), np.eye(size), np.zeros((n_ends, size)), np.ones(size)
        )

    @property
    def deviation(self) -> Floats:
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0))

    def check(self, names: Sequence[str]) -> None:
        """Refuse constant and collinear covariates."""
        deviation = self.deviation
        is_constant = ~(deviation > _CONSTANT * np.abs(self.mean).max(axis=0))
        if is_constant.any():
            where = " of each slice" if len(self.mean) > 1 else ""
            raise ValueError(
                f"The covariate {show(compress(names, is_constant))} is constant over "
                f"the observed pairs{where}, so it cannot be told from the intercept. Leave it out."
            )
        correlation = self.covariance / np.outer(deviation, deviation)
        for c in range(1, len(names)):
            regression = np.linalg.solve(correlation[:c, :c], correlation[:c, c])
            if correlation[c, c] - regression @ correlation[:c, c] < _COLLINEAR:
                others = compress(names, np.abs(regression) > 1e-4)
                raise ValueError(
                    f"The covariate {names[c]!r} is collinear with {show(others, 8)}, so their "
                    "coefficients cannot be told apart. Leave one of them out."
                )

    def mostly_of_nodes(self, n_of_pairs: int) -> Array:
        """Whether each covariate of the pairs is nearly a sum of one number for each end.

        What the nodes' own covariates explain of it is left aside. So is one that is exactly such
        a sum, since it can mean nothing else.
        """
        pairs, nodes = slice(n_of_pairs), slice(n_of_pairs, None)
        across = self.covariance[nodes, pairs]
        explained = (across * np.linalg.solve(self.covariance[nodes, nodes], across)).sum(axis=0)
        share = self.within[pairs] / (self.covariance.diagonal()[pairs] - explained)
        return (share > _COLLINEAR) & (share < tuning.LEAST_OF_PAIRS)


class _Moments(NamedTuple):
    """Of one slice's covariates, over its observed pairs."""

    n_pairs: Floats  # of each end
    mean: Floats
    products: Floats  # Σ (z − mean)(z − mean)ᵀ
    end_sums: Floats  # Σ (z − mean) over each end's pairs


def _sums(own: "Subproblem", intercept: float, coefficient: Floats) -> tuple[Floats, Floats]:
    """Of r = intercept + β·z over the observed pairs: Σ r for each end, and Σ r z for each z.

    In an infinite unit, with no limit, each weight reads as a seen y = 0. The gradient of a pass is
    then that of least squares, which gives these sums for any kind of edges.
    """
    index = own.effect_index
    of_pairs, of_nodes = np.split(coefficient, [own.n_pair_covariates])
    nodes = np.zeros((index.size, 2))
    nodes[:, 0] = -intercept / 2 - np.einsum("nc,c->n", own.node_covariates, of_nodes)
    query = EuclideanQuery(
        rows=nodes[index.rows],
        columns=nodes[index.columns],
        layout=Layout(n_dimensions=0),
        scale=Scale(unit=np.inf, limit=0.0, binary=False),
        decay=1.0,
        noise_sd=1.0,
        power=0.0,
        coefficients=-of_pairs,
        single_precision=False,
    )
    sums = own.edges.sums(query)
    end_sums = index.summed(sums.rows[:, 0], sums.columns[:, 0])
    with_nodes = np.einsum("nc,n->c", own.node_covariates, end_sums)
    return end_sums, np.concatenate([sums.totals[3:], with_nodes])


def _moments(own: "Subproblem", size: int) -> _Moments:
    """A pass for each covariate."""
    n_pairs, totals = _sums(own, 1.0, np.zeros(size))
    mean = totals / (n_pairs.sum() / 2)
    products = np.empty((size, size))
    end_sums = np.empty((len(n_pairs), size))
    for c, unit in enumerate(np.eye(size)):
        end_sums[:, c], totals = _sums(own, -mean[c], unit)
        products[c] = totals - mean * end_sums[:, c].sum() / 2
    return _Moments(n_pairs, mean, products, end_sums)


def _affordable(own: "Subproblem") -> "Subproblem":
    """With a sample in place of the zeros, where a pass would cost far more than the input did."""
    edges = own.edges
    has_matrix = any(not isinstance(z, Contrast) for z in edges.covariates)
    if has_matrix or not isinstance(edges, ZeroFilledEdges):
        return own
    n_zeros = max(tuning.ZEROS_FOR_MOMENTS, edges.n_positive)
    sample = edges.with_sampled_zeros(n_zeros, np.random.default_rng(0))
    return replace(own, edges=sample.beside(edges.covariates))


def design_of(problem: "Problem", *, samples_zeros: bool = False) -> Design:
    size = len(problem.order)
    index = problem.effect_index
    if size == 0:
        return problem.design
    of_nodes = slice(problem.n_pair_covariates, None)
    mean, products = np.zeros((problem.n_slices, size)), np.zeros((size, size))
    n_pairs, lift = np.zeros((problem.n_slices, index.size)), np.zeros((index.size, size))
    for own in problem.slices:
        moments = _moments(_affordable(own) if samples_zeros else own, size)
        moments.end_sums[:, of_nodes] = moments.n_pairs[:, None] * own.node_covariates
        mean[own.number] = moments.mean
        products += moments.products
        n_pairs[own.number, own.ends] = moments.n_pairs
        lift[own.ends] += moments.end_sums
    n_in_all = n_pairs.sum(axis=0)
    lift /= np.maximum(n_in_all, 1)[:, None]

    within = products.diagonal() - np.einsum("n,nc->c", n_in_all, lift**2)
    within[of_nodes] = 0
    for own in problem.slices:  # effects can mimic a node's covariate, but for its changes
        weights = n_pairs[own.number, own.ends]
        change = own.node_covariates - lift[own.ends, of_nodes]
        change -= np.average(change, axis=0, weights=weights)
        within[of_nodes] += np.einsum("n,nc->c", weights, change**2)

    for side in index.distinct:
        is_observed = n_in_all[side] > 0
        lift[side][is_observed] -= lift[side][is_observed].mean(axis=0)
    total = n_in_all.sum() / 2
    return Design(mean, products / total, lift, np.maximum(within, 0) / total)
