"""The fused kernel on one block of edges: how the block is tiled and the tiles' sums joined."""

import numpy as np

from slpm._edges import kernels
from slpm._edges.base import Pairs
from slpm._edges.model import Array, Floats, Indices, Query, Sums

CompressedRows = tuple[Floats, Indices, Indices]

_TERMS_A_TILE = 12_000
_MOST_TILES = 128
_RUN = 64  # columns that the kernel takes at a time
_TERMS_A_CALL = 25_000_000  # Ctrl-C is answered between calls


def _tile_count(n_terms: float) -> int:
    """A power of two, which most thread counts divide."""
    return 2 ** int(np.log2(min(max(n_terms / _TERMS_A_TILE, 1), _MOST_TILES)))


def _grid(n_rows: int, n_columns: int, n_dimensions: int) -> tuple[Indices, Indices]:
    """Cut the longer side first, so that tiles are squarish and their sums small."""
    n_tiles = _tile_count(n_rows * n_columns * n_dimensions)
    n_runs = -(-n_columns // _RUN)
    down = across = 1
    while down * across < n_tiles:
        if n_columns / across > n_rows / down and 4 * across <= n_runs:
            across *= 2
        else:
            down *= 2
    row_cuts = np.arange(down + 1, dtype=np.int64) * n_rows // down
    column_cuts = np.arange(across + 1, dtype=np.int64) * n_runs // across * _RUN
    return row_cuts, np.minimum(column_cuts, n_columns)


def _bands(indptr: Indices, n_columns: int, n_dimensions: int) -> tuple[Indices, Indices]:
    """Bands of rows with equally many entries; few, as each has its own sums for every column."""
    n_stored = indptr[-1] - indptr[0]
    n_bands = _tile_count(n_stored * min(n_dimensions, _TERMS_A_TILE / (16 * n_columns)))
    row_cuts = np.searchsorted(indptr, np.linspace(indptr[0], indptr[-1], n_bands + 1))
    row_cuts[-1] = len(indptr) - 1
    return row_cuts.astype(np.int64), np.array([0, n_columns], dtype=np.int64)


def _call(
    weights: Array | CompressedRows,
    stored_only: bool,
    pairs: Pairs,
    zero_weight: float,
    query: Query,
    allocations: Floats | None,
    n_threads: int,
) -> Sums:
    n_rows, n_columns, k = len(query.rows), len(query.columns), len(query.log_proportion)
    if stored_only:
        row_cuts, column_cuts = _bands(weights[2], n_columns, k)
    else:
        row_cuts, column_cuts = _grid(n_rows, n_columns, k)
    down, across = len(row_cuts) - 1, len(column_cuts) - 1
    rows = np.zeros((across, n_rows, 2 * k + 2))
    columns = np.zeros((down, n_columns, 2 * k + 1))
    totals = np.zeros((down * across, k + 1))
    mixing = np.array([query.log_proportion, np.exp(query.log_proportion)])
    kernels.core.fused_pass(
        weights, stored_only, pairs.lowest, pairs.skipped, zero_weight, query.likelihood, mixing,
        query.rows, query.columns, row_cuts, column_cuts, rows, columns, totals, allocations,
        min(n_threads, len(totals)),
    )  # fmt: skip
    rows, totals = rows.sum(axis=0), totals.sum(axis=0)
    return Sums(rows[:, -1], rows[:, :-1], columns.sum(axis=0), totals[:-1], totals[-1])


def block_sums(
    weights: Array | CompressedRows,
    pairs: Pairs,
    query: Query,
    n_threads: int,
    *,
    stored_only: bool = False,
    zero_weight: float = 1.0,
) -> Sums:
    """Sum over a float matrix, or over compressed rows as (data, indices, indptr).

    Compressed rows leave out zeros or, with `stored_only`, pairs that do not count.
    """
    n_rows, k = len(query.rows), len(query.log_proportion)
    n_pairs = len(weights[0]) if stored_only else n_rows * len(query.columns)
    height = max(1, int(n_rows * _TERMS_A_CALL / max(n_pairs * k, 1)))
    if height >= n_rows:
        return _call(weights, stored_only, pairs, zero_weight, query, None, n_threads)
    total = Sums.zeros(query)
    for start in range(0, n_rows, height):
        rows = slice(start, start + height)
        strip: Array | CompressedRows
        if isinstance(weights, tuple):
            strip = (weights[0], weights[1], weights[2][start : start + height + 1])
        else:
            strip = weights[rows]
        part = query._replace(rows=query.rows[rows])
        sums = _call(strip, stored_only, pairs.moved(start, 0), zero_weight, part, None, n_threads)
        total.add(sums, rows, slice(None))
    return total


def allocate(weights: Array, query: Query, out: Floats, n_threads: int) -> Sums:
    """Write λ̃ (Proposition 2) to `out`, of shape (K, M, N); it is 0 where a weight is NaN."""
    return _call(weights, False, Pairs(), 1.0, query, out, n_threads)
