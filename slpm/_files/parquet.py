"""Parquet and Arrow files. Their columns have types, so only the layout is left to guess."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._files.text import ADVICE, library_errors, open_bytes
from slpm._limits import import_extra, require_memory
from slpm._messages import refusal
from slpm._network.edgelist import EdgeList
from slpm._network.facts import as_facts
from slpm._network.foreign import as_pandas, has_no_index
from slpm._network.guesses.layout import detect_layout
from slpm._network.guesses.margins import warn_of_measurements
from slpm._network.guesses.patterns import holds_numbers
from slpm._network.labels import Axis, to_coordinates
from slpm._network.third_axis import Slicing
from slpm._network.vocabulary import names_saved_index
from slpm._notify import note

Option = str | int | None

_SAMPLE = 300  # lines, from which the layout is told


def read_frame(path: Path) -> pd.DataFrame:
    parquet = import_extra("pyarrow.parquet", "arrow", "Reading a Parquet or Arrow file")
    feather = import_extra("pyarrow.feather", "arrow", "Reading an Arrow file")
    require_memory(4.0 * path.stat().st_size, f"Reading {path.name}", ADVICE)
    with open_bytes(path) as file:
        is_parquet = file.read(4) == b"PAR1"
        file.seek(0)
        with library_errors("Parquet" if is_parquet else "Arrow"):
            return as_pandas((parquet if is_parquet else feather).read_table(file))


def _layout(frame: pd.DataFrame) -> str:
    """As that of the same table in CSV."""
    sample = frame[:_SAMPLE] if has_no_index(frame) else frame[:_SAMPLE].reset_index(names=None)
    names = ["" if names_saved_index(name) or name == "index" else str(name) for name in sample]
    rows = sample.astype(object).where(sample.notna(), "").map(str).to_numpy().tolist()
    return detect_layout([names, *rows], len(names))


def _matrix(frame: pd.DataFrame, row_labels: bool | None) -> xr.DataArray:
    """Columns that are not numbers are facts, or the labels if the table has no index."""
    texts = [name for name, column in frame.items() if not holds_numbers(column)]
    if has_no_index(frame) and (row_labels or (row_labels is None and texts)):
        frame = frame.set_index(frame.columns[0] if row_labels else texts[0])
    facts = {name: frame[name] for name in texts if name in frame}
    weights = frame.drop(columns=[*facts])
    rows = Axis(Axis.from_index(frame.index).name, frame.index, extras=as_facts(facts))
    dims, coords = to_coordinates(rows, Axis.from_index(weights.columns), {})
    values = weights.to_numpy(float, na_value=np.nan)
    warn_of_measurements(values, weights.axes, "If they are no nodes, drop them.")
    return xr.DataArray(values, coords, dims)


def read_parquet(
    path: Path, layout: str, source: Option, target: Option, weight: Option,
    row_labels: bool | None, slicing: Slicing | None, period: Any,
) -> Any:  # fmt: skip
    frame = read_frame(path)
    if frame.empty:
        raise ValueError("it is empty.")
    names_columns = (source, target, weight, slicing) != (None, None, "auto", None)
    if layout == "matrix" and names_columns:
        raise refusal(advice="the options that name columns are only for `layout='edges'`.")
    if layout == "auto":
        layout = "edges" if names_columns else _layout(frame) if row_labels is None else "matrix"
    if layout == "matrix":
        return _matrix(frame, row_labels)
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index()
    names = {str(n): name for n, name in enumerate(frame, 1)} | {str(name): name for name in frame}
    given = {"source": source, "target": target, "weight": weight}
    if slicing is not None:
        given[slicing.option] = slicing.name
    options: Any = {
        k: name if name is None else names.get(str(name), name) for k, name in given.items()
    }
    edges = EdgeList(frame, **options, period=period)
    weighed = "each line weighs 1" if edges.weight is None else f"weights from {edges.weight!r}"
    note(f"nodes from the columns {edges.source!r}, {edges.target!r}; {weighed}")
    return edges
