"""The weights of a network, dense, sparse or lazy: converting, searching and reordering them."""

import sys
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from slpm._checks import show
from slpm._io.labels import Axis
from slpm._limits import require_memory

Pair = tuple[int, int]

_STRIP_ENTRIES = 1 << 19
# Relative. A matrix such as X Xᵀ is symmetric only up to rounding.
_SYMMETRY_TOLERANCE = 1e-12


def is_lazy(values: Any) -> bool:
    return "dask.array" in sys.modules and isinstance(values, sys.modules["dask.array"].Array)


def require_dense(shape: tuple[int, ...], itemsize: int = 8) -> None:
    require_memory(
        itemsize * np.prod(shape, dtype=float),
        f"A dense {' × '.join(f'{n:,}' for n in shape)} matrix",
        "Use a sparse matrix, an edge list, or a NetCDF file read in chunks.",
    )


def as_floats(values: Any, rows: Axis, columns: Axis) -> Any:
    """Real weights as native floats with NaN for missing, copied only where they must be."""
    lazy = is_lazy(values)
    if values.dtype.kind in "OUST" and isinstance(values, np.ndarray):
        return _objects_as_floats(values, rows, columns)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"Weights must be real numbers, but these have type {values.dtype}.")
    if sparse.issparse(values):
        return _canonical(values)
    dtype = np.float32 if values.dtype.char == "f" else np.float64
    if lazy:
        return values.map_blocks(_filled, dtype, meta=np.empty((0, 0), dtype))
    if values.dtype != dtype or np.ma.is_masked(values):
        require_dense(values.shape, np.dtype(dtype).itemsize)
    return _filled(values, dtype)


def _filled(values: np.ndarray, dtype: type) -> np.ndarray:
    floats = np.require(np.asarray(values), dtype, "A")
    return np.where(np.ma.getmask(values), np.nan, floats) if np.ma.is_masked(values) else floats


def _objects_as_floats(values: np.ndarray, rows: Axis, columns: Axis) -> np.ndarray:
    cells = np.asarray(values, dtype=object)
    missing = pd.isna(cells) | np.ma.getmaskarray(values)
    cells = np.where(missing, np.nan, cells)
    numbers = (Real, Decimal, np.bool_)
    if not all(issubclass(kind, numbers) for kind in set(map(type, cells.flat))):
        i, j = next(at for at, cell in np.ndenumerate(cells) if not isinstance(cell, numbers))
        raise TypeError(
            f"Weights must be numeric, but row {rows.label(i)}, column {columns.label(j)} "
            f"holds {show([cells[i, j]])}."
        )
    return cells.astype(np.float64)


def _canonical(values: Any) -> sparse.csr_array:
    if values.format == "coo":  # to floats first: small integers would overflow as repeats add up
        values = sparse.coo_array((values.data.astype(np.float64), values.coords), values.shape)
    values = values.tocsr()
    parts = values.data.astype(np.float64, copy=False), values.indices, values.indptr
    matrix = sparse.csr_array(tuple(map(np.ascontiguousarray, parts)), shape=values.shape)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _first(test: Callable[..., Any], arrays: list[Any], skip: np.ndarray | None) -> Pair | None:
    """The first entry where `test` holds, leaving out column ``skip[i]`` of each row i."""
    n_rows, n_columns = arrays[0].shape
    if is_lazy(arrays[0]):
        da = sys.modules["dask.array"]
        hits = test(*arrays)
        if skip is not None:
            own = da.from_array(skip, chunks=hits.chunks[:1])
            hits = hits & (own[:, None] != da.arange(n_columns, chunks=hits.chunks[1:]))
        in_row = hits.any(axis=1)
        found, i = da.compute(in_row.any(), in_row.argmax())
        return (int(i), int(hits[int(i)].argmax().compute())) if found else None
    step = max(1, _STRIP_ENTRIES // n_columns)
    for start in range(0, n_rows, step):
        hits = test(*(array[start : start + step] for array in arrays))
        if skip is not None:
            own = skip[start : start + step]
            hits[own >= 0, own[own >= 0]] = False
        if hits.any():
            i, j = divmod(int(hits.argmax()), n_columns)
            return start + i, j
    return None


def _first_stored(matrix: Any, hits: np.ndarray, skip: np.ndarray | None) -> Pair | None:
    at = np.flatnonzero(hits)
    i, j = np.searchsorted(matrix.indptr, at, side="right") - 1, matrix.indices[at]
    if skip is not None:
        i, j = i[skip[i] != j], j[skip[i] != j]
    return (int(i[0]), int(j[0])) if len(i) else None


def _invalid(x: Any) -> Any:
    return (x < 0) | (x == np.inf)


def check_weights(values: Any, rows: Axis, columns: Axis, skip: np.ndarray | None) -> None:
    """Refuse negative and infinite weights, except in column ``skip[i]`` of each row i."""
    if sparse.issparse(values):
        pair = _first_stored(values, _invalid(values.data), skip)
    else:
        pair = _first(_invalid, [values], skip)
    if pair is not None:
        raise invalid_weight(float(values[pair]), rows.label(pair[0]), columns.label(pair[1]))


def invalid_weight(weight: float, row: str, column: str) -> ValueError:
    fault = "infinite" if np.isinf(weight) else "negative"
    return ValueError(
        f"The weight at row {row}, column {column} is {fault} ({weight:g}). "
        "Weights must be finite and nonnegative, or NaN where they are missing."
    )


def _differ(x: Any, y: Any) -> Any:
    smaller, larger = np.minimum(x, y), np.maximum(x, y)
    apart = (x != y) & (smaller < larger * (1 - _SYMMETRY_TOLERANCE))
    return apart | (np.isnan(x) != np.isnan(y))


def find_asymmetry(values: Any, absent: str) -> Pair | None:
    """A pair (i, j) whose weight is not that of (j, i), if there is one."""
    if not sparse.issparse(values):
        corner = values[:64, :64]  # settles most asymmetric matrices without a full pass
        return _first(_differ, [corner, corner.T], None) or _first(
            _differ, [values, values.T], None
        )
    matrix = _without(values, values.data == 0 if absent == "zero" else np.isnan(values.data))
    mirror = matrix.T.tocsr()
    moved = matrix.indices != mirror.indices
    resized = matrix.indptr[1:] != mirror.indptr[1:]
    if resized.any():
        i = int(resized.argmax())
    elif moved.any():
        i = int(np.searchsorted(matrix.indptr, moved.argmax(), side="right")) - 1
    else:
        return _first_stored(matrix, _differ(matrix.data, mirror.data), None)
    return i, int(np.setxor1d(matrix[[i]].indices, mirror[[i]].indices)[0])


def _without(matrix: sparse.csr_array, drop: np.ndarray) -> sparse.csr_array:
    if not drop.any():
        return matrix
    kept_before = np.concatenate([[0], np.cumsum(~drop)])
    parts = matrix.data[~drop], matrix.indices[~drop], kept_before[matrix.indptr]
    return sparse.csr_array(parts, shape=matrix.shape)


def check_symmetric(values: Any, rows: Axis, columns: Axis, absent: str) -> None:
    if (pair := find_asymmetry(values, absent)) is None:
        return

    def describe(i: int, j: int) -> str:
        listed = not sparse.issparse(values) or j in values[[i]].indices
        weight = f"{float(values[i, j]):.15g}" if listed else "absent"
        return f"({rows.label(i)}, {columns.label(j)}) is {weight}"

    raise ValueError(
        f"An undirected network must be symmetric, but {describe(*pair)} and "
        f"{describe(*pair[::-1])}. Make it symmetric, or set network to 'directed'."
    )


def is_identity(positions: np.ndarray, size: int) -> bool:
    return np.array_equal(positions, np.arange(size))


def take(values: Any, rows: np.ndarray, columns: np.ndarray) -> Any:
    """Select rows and columns. Position -1 gives NaN, or no entries if the matrix is sparse."""
    for axis, positions in enumerate((rows, columns)):
        if is_identity(positions, values.shape[axis]):
            continue
        if sparse.issparse(values):
            # Position -1 is then an empty last row or column.
            values = values.copy()
            values.resize(values.shape[0] + (axis == 0), values.shape[1] + (axis == 1))
            values = values[:, positions] if axis else values[positions]
            values.sort_indices()
            continue
        if not is_lazy(values):
            require_dense((len(positions), values.shape[1 - axis]), values.dtype.itemsize)
        known = np.maximum(positions, 0)
        values = values[:, known] if axis else values[known]
        if (positions < 0).any():
            lacking = np.expand_dims(positions < 0, 1 - axis)
            values = np.where(lacking, values.dtype.type(np.nan), values)
    return values


def densified(matrix: sparse.csr_array, absent: str) -> np.ndarray:
    require_dense(matrix.shape)
    if absent == "zero":
        return matrix.toarray()
    dense, entries = np.full(matrix.shape, np.nan), matrix.tocoo()
    dense[entries.coords] = entries.data
    return dense
