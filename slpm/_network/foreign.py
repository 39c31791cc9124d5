"""Other libraries' tables and matrices. Each is told by its type, so none is imported for that."""

import sys
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from slpm._limits import import_extra
from slpm._network.times.zones import with_its_zone
from slpm._network.values import is_lazy
from slpm._network.vocabulary import names_labels

_OUR_OWN = (pd.DataFrame, pd.Series, xr.DataArray, xr.Dataset)  # which Arrow could take too


def is_of(data: Any, module: str, *names: str) -> bool:
    library = sys.modules.get(module)
    return library is not None and isinstance(data, tuple(getattr(library, n) for n in names))


def is_table(data: Any) -> bool:
    return (
        isinstance(data, pd.DataFrame)
        or is_of(data, "polars", "DataFrame")
        or is_of(data, "pyarrow", "Table")
    )


def type_name(data: Any) -> str:
    """With its library's, as several have a Graph or a DataFrame."""
    library = type(data).__module__.partition(".")[0]
    return f"{library}.{type(data).__name__}".removeprefix("builtins.")


def _from_polars(column: Any, keeps_order: bool = False) -> pd.Series:
    """Its own to_pandas needs pyarrow, and turns whole numbers to floats if there is a gap."""
    if zone := getattr(column.dtype, "time_zone", None):
        instants = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(instants, name=column.name).dt.tz_localize("UTC").dt.tz_convert(zone)
    if keeps_order and is_of(column.dtype, "polars", "Enum"):
        dtype = pd.CategoricalDtype(column.dtype.categories.to_list(), ordered=True)
        return pd.Series(column.to_list(), name=column.name, dtype=dtype)
    if (column.dtype.is_integer() and column.null_count()) or str(column.dtype).endswith("Int128"):
        return pd.Series(column.to_list(), name=column.name, dtype=object)
    values = column.to_list() if column.dtype.is_nested() else column.to_numpy()
    return pd.Series(values, name=column.name)


def as_pandas(data: Any, *, keeps_order: bool = False) -> Any:
    """A table or a column of polars or Arrow as one of pandas. Anything else is left as it is.

    An Enum of polars becomes text, unless its table `keeps_order`.
    """
    if is_of(data, "polars", "Series"):
        return _from_polars(data)
    if is_of(data, "pyarrow", "Array", "ChunkedArray"):
        return data.to_pandas(integer_object_nulls=True)
    if is_of(data, "polars", "DataFrame", "LazyFrame"):
        columns = data.lazy().collect()
        return pd.DataFrame({each.name: _from_polars(each, keeps_order) for each in columns})
    if hasattr(data, "__arrow_c_stream__") and not isinstance(data, _OUR_OWN):
        table = import_extra("pyarrow", "arrow", "A table of this library").table(data)
        for n, column in enumerate(table.columns):
            if (plain := with_its_zone(column)) is not column:
                table = table.set_column(n, table.column_names[n], plain)
        return table.to_pandas(integer_object_nulls=True, date_as_object=False)
    return data


def as_nodes(table: Any) -> Any:
    """`as_pandas`, with a first column that is named as labels, or is text, as its index."""
    frame = as_pandas(table)
    if frame is table or not isinstance(frame, pd.DataFrame):
        return frame
    if has_no_index(frame) and frame.shape[1]:
        first = frame.iloc[:, 0]
        if names_labels(first.name) or (first.dtype.kind not in "biuf" and first.is_unique):
            return frame.set_index(first.name)
    return frame


def has_no_index(table: pd.DataFrame | pd.Series) -> bool:
    """Whether it only has the numbers that pandas gives to its lines."""
    return table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))


def is_annotated_matrix(data: Any) -> bool:
    return is_of(data, "anndata", "AnnData") or is_of(data, "biom", "Table")


def _biom_nodes(table: Any, axis: str) -> pd.DataFrame:
    records = table.metadata(axis=axis) or [{}] * table.length(axis)
    index = pd.Index([*map(str, table.ids(axis))], dtype=object, name=axis)
    return pd.DataFrame([dict(record or {}) for record in records], index, dtype=object)


def _anndata_nodes(table: Any, name: str) -> pd.DataFrame:
    frame = table.to_memory() if hasattr(table, "to_memory") else table  # as read_lazy gives it
    return frame.rename_axis(name) if frame.index.name in (None, "", "_index") else frame


def annotated_parts(data: Any) -> tuple[Any, pd.DataFrame, pd.DataFrame]:
    """Of AnnData or a BIOM table: the weights, and a table of the rows and one of the columns."""
    if is_of(data, "biom", "Table"):
        return data.matrix_data, _biom_nodes(data, "observation"), _biom_nodes(data, "sample")
    values = data.X
    if values is None:
        raise ValueError("The AnnData has no X. Set that to the layer that holds the weights.")
    if is_lazy(values) and sparse.issparse(values._meta):
        values = values.compute()  # a block of Dask would be made dense in every pass
    if not (sparse.issparse(values) or is_lazy(values)):  # a view, or one that is still on disk
        values = values.to_memory() if hasattr(values, "to_memory") else np.asarray(values)
    rows, columns = _anndata_nodes(data.obs, "obs"), _anndata_nodes(data.var, "var")
    return values, rows, columns
