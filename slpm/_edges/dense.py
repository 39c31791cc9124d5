"""Edges held in a dense matrix, which is read in place."""

from collections.abc import Callable, Iterator
from functools import cached_property, reduce

import numpy as np
from scipy import sparse

from slpm._arrays import Array, Floats, Indices
from slpm._edges.base import Degrees, Listing, LocalEdges, Pairs
from slpm._edges.block import block_sums
from slpm._edges.sums import Query, Sums
from slpm._sparse import keeping, row_of_each

_ENTRIES_A_STRIP = 500_000


def _chosen(values: Array, mask: Array) -> Array:
    """As `values[mask]`, which is several times slower."""
    return values.ravel() if mask.all() else values.compress(mask.ravel())


class DenseEdges(LocalEdges):
    """A float32 or float64 matrix in any memory layout. NaN is missing."""

    def __init__(self, values: Array, pairs: Pairs, n_threads: int) -> None:
        super().__init__((values.shape[0], values.shape[1]), pairs, n_threads)
        self.values = values if values.flags.aligned else values.copy()

    def sums(self, query: Query) -> Sums:
        return block_sums(
            self.values, self.pairs, query, self.n_threads, covariates=self.covariates
        )

    def _strips(self) -> Iterator[tuple[Array, Array]]:
        """Some rows at a time, with a mask of their observed pairs."""
        n_rows, n_columns = self.shape
        height = max(1, _ENTRIES_A_STRIP // n_columns)
        for start in range(0, n_rows, height):
            strip = self.values[start : start + height]
            observed = ~np.isnan(strip)
            if not self.pairs.everything:
                rows = np.arange(start, start + len(strip))
                observed &= self.pairs.count(rows[:, None], np.arange(n_columns))
            yield strip, observed

    def collect(self, function: Callable[[Floats], Array], combine: np.ufunc) -> Array:
        batches = (_chosen(strip, seen & (strip > 0)) for strip, seen in self._strips())
        return reduce(combine, (function(batch.astype(float, copy=False)) for batch in batches))

    def _margins(self, strips: Iterator[Array]) -> Degrees:
        rows = []
        columns = np.zeros(self.shape[1])
        for strip in strips:
            strip = np.ascontiguousarray(strip, float)  # the layout would set the order of the sums
            rows.append(strip.sum(axis=1))
            columns += strip.sum(axis=0)
        return Degrees(np.concatenate(rows), columns)

    @cached_property
    def degrees(self) -> Degrees:
        return self._margins(observed for _, observed in self._strips())

    def strengths(self) -> Degrees:
        return self._margins(np.where(observed, strip, 0) for strip, observed in self._strips())

    def among(self, rows: Indices, columns: Indices) -> "DenseEdges":
        return part_of(
            self.values[np.ix_(rows, columns)], rows, columns, self.pairs, self.n_threads
        )

    def transposed(self) -> "DenseEdges":
        return DenseEdges(self.values.T, self.pairs, self.n_threads)

    def positive(self, above: float = 0.0) -> sparse.csr_array:
        parts = []
        for strip, observed in self._strips():
            at = np.nonzero(observed & (strip > np.float64(above)))
            parts.append(sparse.csr_array((strip[at].astype(float), at), strip.shape))
        return sparse.vstack(parts, format="csr")

    def gaps(self) -> sparse.csr_array:
        parts = [sparse.csr_array(np.isnan(strip)) for strip, _ in self._strips()]
        gaps = sparse.vstack(parts, format="csr")
        return keeping(gaps, self.pairs.count(row_of_each(gaps), gaps.indices))

    def at(self, rows: Indices, columns: Indices) -> Floats:
        return self.values[rows, columns].astype(float)

    def listing(self) -> Listing:
        rows, columns = np.nonzero(np.concatenate([observed for _, observed in self._strips()]))
        return Listing(rows, columns, self.values[rows, columns].astype(float))

    def matrix(self) -> Floats:
        return self.pairs.masking_loops(np.array(self.values, dtype=float, order="C"))


def part_of(
    values: Array, rows: Indices, columns: Indices, pairs: Pairs, n_threads: int
) -> DenseEdges:
    """Wrap, and take over, the entries at `rows` × `columns` of a network with the rule `pairs`."""
    if not pairs.everything:
        values[pairs.ignored_loops(rows[:, None], columns)] = np.nan
    return DenseEdges(values, pairs.part(rows, columns), n_threads)
