"""A table of facts about nodes: which column has their labels, and which line is whose."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from slpm._arrays import Indices
from slpm._checks import show
from slpm._files.cells import counts_up
from slpm._files.facts import read_node_cells, typed_fact
from slpm._files.numerals import clean
from slpm._messages import refusal
from slpm._network.labels import DEFAULT_DIMS, ROW_LABEL, Axis, locate
from slpm._notify import warn

Axes = dict[str, Axis]  # by side


class Key(NamedTuple):
    """A table's labels, from one of its columns or from its index."""

    name: Any
    labels: pd.Index
    is_column: bool = True


def _labels(values: Any) -> pd.Index:
    """A column of whole numbers turns to floats if it has a gap."""
    items = (int(v) if isinstance(v, float) and v.is_integer() else v for v in values)
    return pd.Index([*items], dtype=object, tupleize_cols=False)


def _places(labels: pd.Index, axis: Axis) -> Indices:
    """Each label's node, or -1. A unipartite network's column also answers to its row's label."""
    found = locate(labels, axis.index)
    if ROW_LABEL in axis.extras:
        as_row = locate(labels, pd.Index(axis.extras[ROW_LABEL].values))
        found = np.where(as_row >= 0, as_row, found)
    if (found < 0).any() and labels.inferred_type == axis.index.inferred_type == "string":
        cleaned = pd.Index(map(clean, axis.index), dtype=object)  # as a file's cells are
        found = np.where(found < 0, locate(labels, cleaned), found) if cleaned.is_unique else found
    return found


def _n_nodes(labels: pd.Index, axis: Axis) -> int:
    return len(set(_places(labels, axis).tolist()) - {-1})


def _fits_exactly(labels: pd.Index, axis: Axis) -> bool:
    return len(labels) == len(axis) == _n_nodes(labels, axis)


def _n_named(key: Key, axes: Axes) -> int:
    """The codes of a few groups may happen to be labels too, and do not count."""
    n_named = max(_n_nodes(key.labels, axis) for axis in axes.values())
    repeats = 2 * key.labels.nunique() < len(key.labels)
    return 0 if repeats and 2 * n_named < min(map(len, axes.values())) else n_named


def _key(frame: pd.DataFrame, axes: Axes) -> Key:
    """The index, or else the first column, that names half as many nodes as the best.

    One whose values mostly differ comes before one whose values repeat.
    """
    if (repeated := frame.columns.map(str).duplicated()).any():
        raise ValueError(f"The table has several columns called {show(frame.columns[repeated])}.")
    index = Key(frame.index.name, _labels(frame.index), is_column=False)
    is_numbering = index.name is None and frame.index.dtype.kind in "iu"
    keys = [index] * (not is_numbering) + [Key(name, _labels(v)) for name, v in frame.items()]
    counts = [_n_named(key, axes) for key in keys]
    best = max(counts, default=0)
    if is_numbering:  # it may only count the lines, so it is the last resort
        exact = any(_fits_exactly(index.labels, axis) for axis in axes.values())
        counts_lines = frame.index.equals(pd.RangeIndex(len(frame)))
        if best < len(frame) if exact else not (best or counts_lines) and _n_named(index, axes):
            return index
    if best == 0:
        raise ValueError(
            "No column of the table, nor its index, has a label of the nodes. They are "
            f"{show(next(iter(axes.values())).index)}, and the table starts with "
            f"{show([*keys, index][0].labels)}. Labels are matched exactly, so 007 is not 7."
        )
    good = [key for key, n in zip(keys, counts, strict=True) if 2 * n >= best]
    return min(good, key=lambda key: key.labels.nunique() < 0.9 * len(key.labels))


def _from_file(path: Any, axes: Axes) -> tuple[pd.DataFrame, Key]:
    columns, point_is_usual = read_node_cells(path)

    def framed(names: list[str], start: int) -> pd.DataFrame:
        names = [name or f"column_{n}" for n, name in enumerate(names, 1)]
        return pd.DataFrame(zip(*(c[start:] for c in columns), strict=True), None, names, object)

    frame = framed([column[0] for column in columns], 1)
    if not columns[0][0] and counts_up(columns[0][1:]):  # as R and pandas number the lines
        frame = frame.iloc[:, 1:].set_axis(pd.Index([*map(int, columns[0][1:])]))
    key = _key(frame, axes)
    is_node = any(_n_nodes(_labels([key.name]), axis) for axis in axes.values())
    if key.is_column and is_node and key.name not in set(key.labels):
        key = _key(frame := framed([""] * len(columns), 0), axes)
        warn(f"The table of nodes has no header, so its columns are called {show(frame)}.")
    typed = {name: typed_fact(column.tolist(), point_is_usual) for name, column in frame.items()}
    return pd.DataFrame(typed), key


def _as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, xr.DataArray) and table.ndim == 1:
        table = table.to_series()
    if isinstance(table, pd.Series):
        if table.name is None:
            raise ValueError("The Series needs a name for its fact: use .rename('group').")
        return table.to_frame()
    if isinstance(table, Mapping) and not any(map(np.isscalar, table.values())):
        return pd.DataFrame(dict(table))
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            "table must be a DataFrame, a named Series, a dict such as {'group': {node: value}} "
            f"or a path, not {type(table).__name__}."
        )
    return table


def _two_sided(frame: pd.DataFrame, key: Key, axes: Axes) -> dict[str, Indices]:
    """Each line's node on each side of a bipartite network, whose sides may share numbers."""
    found = {side: _places(key.labels, axis) for side, axis in axes.items()}
    on_both = key.labels[np.min([*found.values()], axis=0) >= 0]
    if len(axes) == 1 or not any(str(label).isdecimal() for label in on_both):
        return found
    named = [side for side, axis in axes.items() if axis.name == key.name]
    sides = named or [side for side, axis in axes.items() if _fits_exactly(key.labels, axis)]
    if len(sides) != 1:
        raise refusal(
            "The table's labels could be of the rows or of the columns, as both are numbered.",
            "Set `side='row'` or `side='column'`.",
        )
    return {side: found[side] for side in sides}


def _lines(frame: pd.DataFrame, places: Indices, axis: Axis) -> Indices:
    used, lines = np.flatnonzero(places >= 0), np.full(len(axis), -1)
    lines[places[used]] = used
    again = used[lines[places[used]] != used]
    first, last = (frame.iloc[at].map(str).to_numpy() for at in (again, lines[places[again]]))
    if (differ := (first != last).any(axis=1)).any():
        nodes = axis.index[np.unique(places[again[differ]])]
        raise ValueError(f"The table has several lines, which differ, for {show(nodes)}.")
    return lines


def matched_table(
    table: Any, axes: Axes, bipartite: bool
) -> tuple[pd.DataFrame, Key, dict[str, Indices]]:
    """The facts, their labels, and each node's line or -1, on each side that has any."""
    if isinstance(table, str | os.PathLike):
        frame, key = _from_file(table, axes)
    else:
        key = _key(frame := _as_frame(table), axes)
    found = {side: _places(key.labels, axis) for side, axis in axes.items()}
    if "side" in frame and frame["side"].isin(DEFAULT_DIMS).all():  # as `node_table` gives it
        sides, frame = frame["side"].to_numpy(), frame.drop(columns="side")
        if bipartite or len(set(sides)) > 1:
            found = {side: np.where(sides == side, at, -1) for side, at in found.items()}
    elif bipartite:
        found = _two_sided(frame, key, axes)
    frame = frame.drop(columns=[key.name] * key.is_column)
    if frame.shape[1] == 0:
        raise ValueError("The table has labels, but no column of facts.")
    lines = {side: _lines(frame, at, axes[side]) for side, at in found.items() if (at >= 0).any()}
    return frame, key, lines
