"""How well groups hold the edges that a fit expects. A result does not keep the real ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from slpm._answers.nodes import nearest
from slpm._arrays import Floats, Indices
from slpm._network.matching import ignored_pairs, node_dims
from slpm._predicting.pair_distributions import PairDistributions
from slpm._result.draws import spaced, without_draws
from slpm._result.slices import overall, slice_dim
from slpm._result.terms import without_covariates

_MOST_NODES = 2_000  # of each side, whose pairs stand for all
_PAIRS_FOR_MEDIAN = 5_000
_N_NEAREST = 15
_SPARE, _POWER_STEPS = 10, 3  # vectors and steps, of the search for the largest singular values


def _excess(shares: Floats) -> Floats:
    """The share of the edges between each two groups, less what the groups' degrees would give."""
    return shares - np.outer(shares.sum(axis=1), shares.sum(axis=0))


@dataclass(frozen=True)
class Ties:
    """A matrix among some points. Each of its rows and columns is one of those, or else -1."""

    strengths: Any
    ends: tuple[Indices, Indices]
    scale: float = 1.0  # of its singular values, to those of all the nodes in all the slices

    @classmethod
    def expected(cls, result: xr.Dataset, places: list[Indices], seed: int) -> "Ties":
        """The chances of an edge or, if most pairs have one, of a weight above the median.

        `places` gives each row and column its point.
        """
        rng = np.random.default_rng(seed)
        n_slices = result.sizes.get(slice_dim(result), 1)
        chosen = [np.sort(rng.permutation(len(own))[:_MOST_NODES]) for own in places]
        result = without_covariates(without_draws(overall(result)))
        result = result.isel(dict(zip(node_dims(result), chosen, strict=True)))
        distributions = PairDistributions.of(result, None)
        shape = [*map(len, chosen)]
        i, j = np.indices(shape, np.int64).reshape(2, -1)
        level = 0.0
        if not result.attrs.get("binary"):
            some = spaced(len(i), _PAIRS_FOR_MEDIAN)
            level = np.median(distributions.evaluate("quantile", i[some], j[some], 0.5))
        chances = distributions.evaluate("exceedance", i, j, level) * (
            ignored_pairs(result)[i] != j
        )
        rows, columns = (own[at] for own, at in zip(places, chosen, strict=True))
        scale = n_slices * np.sqrt(len(places[0]) * len(places[1]) / len(i))
        return cls(chances.reshape(shape), (rows, columns), scale)

    @classmethod
    def of_neighbours(cls, points: Floats, among: Indices) -> "Ties":
        """Between each of some points and its nearest among them."""
        n = len(among)
        k = min(_N_NEAREST, max(n // 8, 1))
        near, _ = nearest(points[among], np.arange(n), k)
        joined = sparse.csr_array((np.ones(n * k), near.ravel(), k * np.arange(n + 1)), (n, n))
        return cls(joined + joined.T, (among, among))

    def n_communities(self, most: int) -> int:
        """The singular values that would stand out from the noise in a network with these chances.

        Those are the ones above the root of the largest, by Kesten and Stigum's threshold.
        """
        basis = np.random.default_rng(0).normal(size=(self.strengths.shape[1], most + _SPARE))
        for _ in range(_POWER_STEPS):
            basis = np.linalg.qr(self.strengths.T @ (self.strengths @ basis))[0]
        values = self.scale * np.linalg.svd(self.strengths @ basis, compute_uv=False)[:most]
        return max(int((values**2 > values[0]).sum()), 1)

    def shares(self, groups: Indices, n_groups: int) -> Floats:
        """Of the ties, between each two groups. A side without points joins its best groups."""
        rows, columns = (np.eye(n_groups)[groups[own]] for own in self.ends)
        total = max(self.strengths.sum(), 1e-300)
        if self.ends[1][0] < 0:
            columns = np.eye(n_groups)[_excess(self.strengths.T @ rows / total).argmax(axis=1)]
        elif self.ends[0][0] < 0:
            rows = np.eye(n_groups)[_excess(self.strengths @ columns / total).argmax(axis=1)]
        return rows.T @ (self.strengths @ columns) / total


def modularity(shares: Floats) -> float:
    """Newman's: the share of the edges that are within groups, less that share by chance."""
    return float(np.trace(_excess(shares)))


def merged(shares: Floats) -> Indices:
    """The new number of each group, once the best two are joined while modularity rises."""
    numbers = np.arange(len(shares))
    while True:
        members = np.eye(len(shares))[numbers]
        gains = _excess(members.T @ shares @ members)
        gains = np.triu(gains + gains.T, 1)
        if gains.max() <= 0:
            return numbers
        kept, joined = np.unravel_index(gains.argmax(), gains.shape)
        numbers[numbers == joined] = kept
