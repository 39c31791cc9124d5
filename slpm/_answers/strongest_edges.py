"""The strongest edges of a network and of each node, for pictures."""

import numpy as np
import xarray as xr
from scipy import sparse

from slpm._answers.distances import scaled
from slpm._answers.edge_table import Lines, best_lines
from slpm._answers.nodes import nearest_among
from slpm._answers.tiles import Tile, Tiling
from slpm._arrays import Floats, Indices
from slpm._network.labels import DEFAULT_DIMS
from slpm._network.matching import match, self_pairs
from slpm._predicting.pair_distributions import PairDistributions
from slpm._result.draws import without_draws
from slpm._result.terms import without_covariates
from slpm._sparse import row_of_each

Ties = tuple[Indices, Indices, Floats]  # rows, columns and strengths

_MOST_TRIED = 500_000  # pairs, among which the fit's strongest are sought


def evenly(i: Indices, j: Indices) -> Floats:
    """A number from 0 to 1 for each pair, by which any range of them is spread over the matrix."""
    return (i * 0.7548776662466927 + j * 0.5698402909980532) % 1


def strongest_edges(result: xr.Dataset, data: object, n: int) -> Ties:
    """Of equal weights, as in a binary network, an even spread is kept and not the first rows'."""
    tiling = Tiling(match(data, result), result)
    twins = self_pairs(result)

    def lines(i: Indices, j: Indices, x: Floats) -> Lines:
        return Lines(i, j, x, -x * (1 + 1e-9 * evenly(i, j))).take(twins[i] != j)

    def find(tile: Tile, level: float) -> Lines:
        return lines(*tile.where((tile.x > 0) & (tile.x >= -level / (1 + 1e-9))))

    if sparse.issparse(tiling.network.values):
        return lines(*_stored_edges(tiling)).first(n)[:3]
    return best_lines(tiling, find, n)[:3]


def _stored_edges(tiling: Tiling) -> Ties:
    """Of a sparse network."""
    values = tiling.network.values
    i, j, x = row_of_each(values), values.indices, values.data
    kept = (x > 0) & tiling.counts(i, j)
    return i[kept], j[kept], x[kept]


def _strongest_of_each(ties: Ties, n: int) -> Ties:
    """Those that are among the n strongest of their row or of their column."""
    order = np.argsort(-ties[2], kind="stable")
    kept = np.zeros(len(order), bool)
    for ends in ties[:2]:
        ranked = order[np.argsort(ends[order], kind="stable")]
        kept[ranked] |= np.arange(len(order)) - ends[ranked].searchsorted(ends[ranked]) < n
    return ties[0][kept], ties[1][kept], ties[2][kept]


def observed_ties(result: xr.Dataset, data: object, n: int) -> Ties:
    """Each node's n heaviest edges, without loops. An undirected pair comes once."""
    tiling = Tiling(match(data, result), result)
    twins = self_pairs(result)
    values = tiling.network.values
    if sparse.issparse(values):
        i, j, x = _stored_edges(tiling)
        kept = twins[i] != j
        return _strongest_of_each((i[kept], j[kept], x[kept]), n)
    parts: list[Ties] = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    floors = [np.zeros(size) for size in values.shape]  # under which an edge is of no more use
    for strip in tiling.strips:
        for tile in tiling.tiles(strip):
            floor = np.minimum(floors[0][tile.rows, None], floors[1][tile.columns])
            i, j, x = tile.where(tile.x > floor)
            parts.append((i[twins[i] != j], j[twins[i] != j], x[twins[i] != j]))
        i, j, x = map(np.concatenate, zip(*parts, strict=True))
        parts = [_strongest_of_each((i, j, x), n)]
        for floor, ends in zip(floors, parts[0][:2], strict=True):
            least = np.full(len(floor), np.inf)
            np.minimum.at(least, ends, parts[0][2])
            floor[:] = np.where(np.bincount(ends, minlength=len(floor)) >= n, least, 0)
    return parts[0]


def expected_ties(result: xr.Dataset, n: int) -> Ties:
    """Each node's n likeliest heavy edges, among its nearest partners, by positions and effects."""
    rows, columns = (scaled(result, side)[0] for side in DEFAULT_DIMS)
    k = max(2 * n, _MOST_TRIED // (len(rows) + len(columns)))
    codes = []
    for own, other, factors in (
        (rows, columns, (len(columns), 1)),
        (columns, rows, (1, len(columns))),
    ):
        near = nearest_among(other, own, min(k, len(other)), roughly=True)[1]
        codes.append((np.arange(len(own))[:, None] * factors[0] + near * factors[1]).ravel())
    i, j = np.divmod(np.unique(np.concatenate(codes)), len(columns))
    kept = self_pairs(result)[i] != j
    distributions = PairDistributions.of(without_covariates(without_draws(result)), None)
    strength = distributions.evaluate(
        "log_at_least", i[kept], j[kept], result.attrs["median_weight"]
    )
    return _strongest_of_each((i[kept], j[kept], strength), n)
