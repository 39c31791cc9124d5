"""Compressed sparse rows, handled so that stored zeros and NaN survive."""

from typing import Any

import numpy as np
from scipy import sparse

from slpm._arrays import Array, Floats
from slpm._limits import require_dense


def row_of_each(matrix: sparse.csr_array) -> Array:
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def keeping(matrix: sparse.csr_array, kept: Array) -> sparse.csr_array:
    """The matrix with only some of its stored entries."""
    if kept.all():
        return matrix
    indptr = np.concatenate([[0], np.cumsum(kept)])[matrix.indptr]
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], indptr), shape=matrix.shape)


def stored_mask(matrix: sparse.csr_array) -> sparse.csr_array:
    """True wherever it stores an entry, even a zero."""
    marks = np.ones(matrix.nnz, bool)
    return sparse.csr_array((marks, matrix.indices, matrix.indptr), matrix.shape)


def edge_marks(values: Any) -> sparse.csr_array:
    """True at the positive weights of any matrix, and nothing stored elsewhere."""
    return sparse.csr_array((values if sparse.issparse(values) else np.asarray(values)) > 0)


def with_mirrors(i: Array, j: Array, x: Array) -> tuple[Array, Array, Array]:
    """Some entries, and then each that is off the diagonal the other way round."""
    off = i != j
    return np.append(i, j[off]), np.append(j, i[off]), np.append(x, x[off])


def both_ways(matrix: sparse.csr_array) -> sparse.csr_array:
    """A + Aᵀ with the diagonal counted once."""
    edges = matrix.tocoo()
    i, j, weights = with_mirrors(edges.row, edges.col, edges.data)
    return sparse.coo_array((weights, (i, j)), shape=matrix.shape).tocsr()


def densified(matrix: sparse.csr_array, absent: str) -> Floats:
    """Of a matrix that stores no pair twice. Its other pairs are "zero" or "missing"."""
    require_dense(matrix.shape)
    dense = np.full(matrix.shape, 0.0 if absent == "zero" else np.nan)
    dense[row_of_each(matrix), matrix.indices] = matrix.data
    return dense
