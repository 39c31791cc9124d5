"""`edge_table`: pairs, with what was seen and what the fit expects."""

from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from slpm._answers.link_odds import LinkOdds, link_odds
from slpm._answers.nodes import plain_labels
from slpm._answers.tiles import Tile, Tiling, in_rounds
from slpm._arrays import Array, Floats, Indices
from slpm._checks import check_option, count
from slpm._edges.kernels import one_blas_thread
from slpm._limits import require_memory
from slpm._messages import bad_option
from slpm._network.matching import match, node_axes
from slpm._predicting.pair_distributions import PairDistributions, log_odds_against
from slpm._result.dataset import check_result
from slpm._result.over_slices import over_slices

_BYTES_A_LINE = 200


class Lines(NamedTuple):
    """Pairs, each with a key. The lowest comes first in the table."""

    i: Indices
    j: Indices
    x: Floats
    key: Floats

    @classmethod
    def joined(cls, parts: list["Lines"]) -> "Lines":
        none = cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))
        return cls._make(map(np.concatenate, zip(none, *parts, strict=True)))

    def take(self, chosen: Any) -> "Lines":
        return Lines._make(column[chosen] for column in self)

    def first(self, top: int | None) -> "Lines":
        return self.take(np.lexsort([self.j, self.i, self.key])[:top])


def best_lines(tiling: Tiling, find: Callable[[Tile, float], Lines], top: int | None) -> Lines:
    """The first lines of all. `find` may leave out those whose key is above a given level."""
    level = np.inf

    def search(strip: tuple[slice, slice]) -> Lines:
        nonlocal level
        parts, n_held = [], 0
        for tile in tiling.tiles(strip):
            lines = find(tile, level)
            parts.append(lines.take(lines.key <= level))
            n_held += len(parts[-1].i)
            if top is not None and n_held > 2 * top:
                parts = [Lines.joined(parts).first(top)]
                n_held = top
                level = min(level, parts[0].key[-1])
        return Lines.joined(parts)

    found: list[Lines] = []
    for some in in_rounds(search, tiling.strips):
        found += some
        if top is not None:
            best = Lines.joined(found).first(top)
            found = [best]
            if len(best.i) == top:
                level = best.key[-1]
    return Lines.joined(found).first(top)


class _Finder:
    """The lines of a tile for each rank.

    A key is the log of a tail's probability or, for a missing link, minus its log odds.
    """

    def __init__(self, odds: LinkOdds, result: xr.Dataset) -> None:
        self.odds, self.distributions = odds, odds.distributions
        self.limit = result.attrs["detection_limit"]

    def every(self, tile: Tile, level: float) -> Lines:
        i, j, x = tile.where(tile.counts)
        return Lines(i, j, x, np.zeros(len(i)))

    def _likely(self, tile: Tile, chosen: Array, lowest: float) -> Lines:
        """Of the chosen pairs, at least those whose log odds reach `lowest`."""
        block = self.odds.block(np.arange(tile.rows.start, tile.rows.stop), 0, tile.columns)
        i, j, x = tile.where(chosen & ~(block.most < lowest))
        return Lines(i, j, x, -block.at(i - tile.rows.start, j - tile.columns.start))

    def _is_edge(self, tile: Tile) -> Any:
        return tile.x >= self.limit if self.limit else tile.x > 0

    def missing(self, tile: Tile, level: float) -> Lines:
        return self._likely(tile, ~self._is_edge(tile), -level)

    def _tail(self, tile: Tile, method: str) -> Lines:
        i, j, x = tile.where(self._is_edge(tile))
        lines = Lines(i, j, x, self.distributions.evaluate(method, i, j, x))
        return lines.take(lines.key < 0)

    def heavy(self, tile: Tile, level: float) -> Lines:
        return self._tail(tile, "log_at_least")

    def light(self, tile: Tile, level: float) -> Lines:
        return self._tail(tile, "log_at_most")

    def surprising(self, tile: Tile, level: float) -> Lines:
        i, j, x = tile.where(self._is_edge(tile))
        is_zero = ~self._is_edge(tile) & ~np.isnan(tile.x)
        zeros = self._likely(tile, is_zero, float(log_odds_against(np.array(level))))
        zeros = zeros._replace(key=self.distributions.evaluate("log_at_most", *zeros[:2], 0.0))
        return Lines.joined([Lines(i, j, x, -_surprise(self.distributions, i, j, x)), zeros])


def _surprise(distributions: PairDistributions, i: Indices, j: Indices, x: Floats) -> Floats:
    out = np.full(len(x), np.nan)
    seen = ~np.isnan(x)
    at = i[seen], j[seen], x[seen]
    out[seen] = 0 - np.minimum(
        distributions.evaluate("log_at_most", *at), distributions.evaluate("log_at_least", *at)
    )
    return out


def _ranked_together(table: pd.DataFrame, given: dict[str, Any]) -> pd.DataFrame:
    """The lines of all slices."""
    rank, top = given.get("rank"), given.get("top")
    if rank is None and top is None:
        return table
    by = ["probability", "median"] if rank == "missing" else ["surprise"]
    return table.sort_values(by, ascending=False, kind="stable", ignore_index=True)[:top]


@over_slices("data", finish=_ranked_together)
def edge_table(
    result: xr.Dataset,
    data: Any,
    *,
    rank: str | None = None,
    top: int | None = None,
    interval: float = 0.9,
    covariates: Any = None,
) -> pd.DataFrame:
    """One line a pair, with its weight and the fit's prediction of it.

    Parameters
    ----------
    result : xarray.Dataset
    data : anything that `fit` takes
        Matched to the result by label.
    rank : {"missing", "heavy", "light"}, optional
        "missing" keeps the zeros and the unobserved pairs, by falling `link_probability`. "heavy"
        and "light" keep the edges, with the one whose weight is most unlikely to be so high, or so
        low, first. By default every pair comes in the result's order or, with `top`, by falling
        surprise.
    top : int, optional
        Keep only the first lines. The network is then read in blocks, and never held as pairs.
    interval : float, default 0.9
        The probability between ``lower`` and ``upper``.
    covariates : as in `fit`
        Those that the fit used, if any.

    Returns
    -------
    pandas.DataFrame
        ``row``, ``column``, ``observed``, the predictive ``median``, ``lower`` and ``upper``, the
        ``probability`` of an edge, and ``surprise``. That is −log of the smaller of P(X ≤ x) and
        P(X ≥ x), so 3 means one in 20; with "heavy" or "light" it is of that tail alone. With
        "missing", ``probability`` is that of `link_probability`; all else is the map's own. An
        undirected pair comes once, and a loop only if it counts.
    """
    result = check_result(result)
    check_option("rank", rank, (None, "missing", "heavy", "light"))
    top = None if top is None else count("top", top)
    if not isinstance(interval, Real) or not 0 < float(interval) < 1:
        raise bad_option("interval", f"must lie strictly between 0 and 1, not {interval!r}.")
    if rank == "missing":
        network, odds = link_odds(result, data, covariates)
    else:
        network, odds = match(data, result), LinkOdds(PairDistributions.of(result, covariates))
    distributions = odds.distributions
    n_lines = np.prod(network.values.shape, dtype=float)
    if network.kind == "undirected":
        n_lines /= 2
    if rank in ("heavy", "light"):
        n_lines = min(n_lines, getattr(network.values, "nnz", np.inf))
    n_lines = min(n_lines, 4.0 * (top or np.inf))
    require_memory(
        _BYTES_A_LINE * n_lines,
        f"A table of {n_lines:,.0f} pairs",
        "Set `top`, or select some nodes with result.sel.",
    )
    find = getattr(_Finder(odds, result), rank or ("every" if top is None else "surprising"))
    with one_blas_thread():
        i, j, x, key = best_lines(Tiling(network, result), find, top)
    rows, columns = map(plain_labels, node_axes(result))
    levels = {"median": 0.5, "lower": (1 - interval) / 2, "upper": (1 + interval) / 2}
    return pd.DataFrame({
        "row": rows[i],
        "column": columns[j],
        "observed": x,
        **{name: distributions.evaluate("quantile", i, j, level) for name, level in levels.items()},
        "probability": odds.probability(i, j, -key),
        "surprise": -key if rank in ("heavy", "light") else _surprise(distributions, i, j, x),
    })  # fmt: skip
