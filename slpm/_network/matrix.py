"""Arrays, frames and sparse matrices as weights with two labelled axes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from slpm._checks import show
from slpm._limits import require_dense
from slpm._network.facts import as_facts, is_collection
from slpm._network.foreign import (
    annotated_parts,
    as_pandas,
    has_no_index,
    is_annotated_matrix,
    type_name,
)
from slpm._network.guesses.patterns import holds_numbers, names_edges, runs_like_edges
from slpm._network.guesses.totals import in_an_object, without_totals
from slpm._network.labels import Axis, check_labels
from slpm._network.values import as_floats, is_lazy, take
from slpm._network.vocabulary import named_ends, names_labels, names_no_node, names_saved_index
from slpm._notify import warn


@dataclass(frozen=True)
class Matrix:
    """Float weights and their labels, before the kind of network is known."""

    values: Any
    rows: Axis
    columns: Axis
    scalars: Mapping[str, xr.Variable] = field(default_factory=dict)

    def transposed(self) -> "Matrix":
        values = self.values.T.tocsr() if sparse.issparse(self.values) else self.values.T
        return replace(self, values=values, rows=self.columns, columns=self.rows)


def as_matrix(data: Any) -> Matrix:
    """Take the labels off anything 2-D."""
    if isinstance(data, xr.DataArray):
        _check_shape(data.shape)
        if data.chunks is None and not isinstance(data.variable._data, np.ndarray):
            require_dense(data.shape, data.dtype.itemsize)  # still on disk
        rows, columns = (Axis.from_xarray(data, dim) for dim in data.dims)
        scalars = {str(k): c.variable.compute() for k, c in data.coords.items() if c.ndim == 0}
        matrix = Matrix(_as_array(data.data), rows, columns, scalars)
    elif is_annotated_matrix(data):
        values, *tables = annotated_parts(data)
        _check_shape(values.shape)
        rows, columns = map(_with_facts, tables)
        matrix = Matrix(values, rows, columns)
    elif isinstance(frame := as_pandas(data), pd.DataFrame):
        data = with_labels(frame, has_index=frame is data)
        _check_shape(data.shape)
        rows, columns = Axis.from_index(data.index), Axis.from_index(data.columns)
        matrix = Matrix(_frame_values(data), rows, columns)
    else:
        values = _as_array(data)
        _check_shape(values.shape)
        matrix = Matrix(values, Axis.unlabelled(values.shape[0]), Axis.unlabelled(values.shape[1]))
    check_labels(matrix.rows.index, "row")
    check_labels(matrix.columns.index, "column")
    return replace(matrix, values=as_floats(matrix.values, matrix.rows, matrix.columns))


def _with_facts(nodes: pd.DataFrame) -> Axis:
    """AnnData may keep its labels in a column of the same name too."""
    facts = {name: column for name, column in nodes.items() if name != nodes.index.name}
    return replace(Axis.from_index(nodes.index), extras=as_facts(facts))


def with_labels(frame: pd.DataFrame, has_index: bool) -> pd.DataFrame:
    """With its first column as its index, if that plainly holds the rows' labels.

    It does if it is the index of a frame that was saved, or text in a library that has no index.
    """
    if frame.shape[1] < 2 or not has_no_index(frame) or named_ends(frame.columns):
        return frame
    first, name = frame.iloc[:, 0], frame.columns[0]
    if not (names_saved_index(name) or not (has_index or holds_numbers(first))):
        return frame
    if any(map(is_collection, first[:1])) or not first.is_unique:
        return frame
    if not holds_numbers(frame.iloc[:, 1]) or names_edges(frame.iloc[:, 1:]):
        return frame
    return frame.set_index(name).rename_axis(None if names_saved_index(name) else name)


def _may_be_labels(name: Any, numbers: np.ndarray) -> bool:
    """Whether a first column is named as labels are, or only counts the rows."""
    counts = len(numbers) > 5 and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    is_named = names_labels(name) and len(np.unique(numbers)) == len(numbers)
    return isinstance(name, str) and bool(counts or is_named)


def without_margins(matrix: Matrix) -> Matrix:
    """Leave out the totals of a matrix in memory, and warn of what else may not be weights."""
    values = matrix.values
    axes = matrix.rows, matrix.columns
    if not isinstance(values, np.ndarray):
        return matrix
    for side, axis in zip(("row", "column"), axes, strict=True):
        if doubtful := [n for n in axis.index[[0, -1]].unique() if names_no_node(n)]:
            warn(f"The {side} {show(doubtful)} is fitted as a node. If it is none, drop it.")
    if axes[0].is_default and _may_be_labels(axes[1].index[0], values[:, 0]):
        warn(
            f"The first column, {axes[1].label(0)}, is fitted as a node. If it holds the rows' "
            "labels, make it the index, or turn it into text in a table that has no index."
        )
    elif axes[0].is_default and runs_like_edges(pd.DataFrame(values, copy=False)):
        warn("The matrix runs like an edge list. If it is one, pass slpm.EdgeList(frame).")
    kept = without_totals(values, [axis.index.tolist() for axis in axes], in_an_object)
    if tuple(map(len, kept)) == values.shape:
        return matrix
    rows, columns = (axis.take(places) for axis, places in zip(axes, kept, strict=True))
    return Matrix(take(values, *kept), rows, columns, matrix.scalars)


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(f"A network must be 2-D, but the data is {len(shape)}-D, shape {shape}.")
    if 0 in shape:
        raise ValueError(f"The network is empty: its shape is {shape}.")


def _as_array(data: Any) -> Any:
    if isinstance(data, np.ndarray) or sparse.issparse(data):
        return data
    if is_lazy(data):
        return data.copy().compute_chunk_sizes() if np.isnan(data.shape).any() else data
    if isinstance(data, xr.Dataset):
        raise TypeError(f"Pass one variable of the Dataset, which has {show(data.data_vars)}.")
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise TypeError(f"The data must be a network, not a path. Use slpm.read({str(data)!r}).")
    try:
        array = np.ma.asarray(data) if isinstance(data, list | tuple) else np.asarray(data)
    except ValueError:
        raise ValueError("A network must be 2-D, but these rows differ in length.") from None
    if array.ndim == 0 and array.dtype == object:
        raise TypeError(
            "The data must be a 2-D array, data frame, sparse matrix, EdgeList, AnnData, or a "
            f"graph of networkx or igraph, not {type_name(data)}."
        )
    # One piece of text turns every number into text, which would hide the culprit.
    return np.array(data, dtype=object) if array.dtype.kind in "US" else array


def _frame_values(frame: pd.DataFrame) -> Any:
    dtypes = set(frame.dtypes)
    by_line = pd.api.types.is_integer_dtype(frame.index.dtype)
    if (named_ends(frame.columns) and len(frame) != frame.shape[1]) or (
        by_line and names_edges(frame)
    ):
        raise TypeError(
            f"This DataFrame, with columns {show(frame.columns)}, looks like an edge list. "
            "Pass slpm.EdgeList(frame), or frame.to_numpy() if it is a matrix."
        )
    if all(isinstance(dtype, pd.SparseDtype) and dtype.fill_value == 0 for dtype in dtypes):
        return frame.sparse.to_coo()
    if all(dtype.kind in "biuf" for dtype in dtypes):
        if len(dtypes) == 1 and isinstance(frame.dtypes.iloc[0], np.dtype):
            return frame.to_numpy()
        require_dense(frame.shape)
        return frame.to_numpy(dtype=np.float64, na_value=np.nan)
    for name, column in frame.items():
        cells = column.dropna()
        if len(cells) and all(isinstance(cell, str) for cell in cells):
            raise TypeError(
                f"Weights must be numeric, but column {name!r} holds text ({show(cells, 2)}). "
                "For an edge list pass slpm.EdgeList(frame); for row labels use frame.set_index."
            )
    return frame.to_numpy(dtype=object)
