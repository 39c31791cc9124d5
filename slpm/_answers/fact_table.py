"""A table of facts about nodes as a frame, and which of its lines is whose."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._arrays import Indices
from slpm._checks import show
from slpm._files.facts import NodeCells, read_nodes, typed_fact
from slpm._messages import refusal
from slpm._network.facts import fact_array
from slpm._network.foreign import as_pandas, has_no_index, type_name
from slpm._network.guesses.fact_key import Axes, Key, choose_key
from slpm._network.labels import DEFAULT_DIMS, Axis
from slpm._network.lookup import along_nodes, find_nodes, names_side, warn_if_numbered
from slpm._network.vocabulary import names_labels
from slpm._notify import warn


def _from_cells(cells: NodeCells, axes: Axes) -> tuple[pd.DataFrame, Key]:
    columns = cells.columns

    def framed(names: list[str], start: int) -> tuple[pd.DataFrame, Key]:
        names = [name or f"column_{n}" for n, name in enumerate(names, 1)]
        frame = pd.DataFrame(zip(*(c[start:] for c in columns), strict=True), None, names, object)
        if not start or columns[0][0]:
            return frame, choose_key(frame, None, axes)
        index = Key.of(None, columns[0][1:], "keys")  # as R and pandas write theirs
        index = index._replace(place="numbers") if index.are_numbers else index
        return frame.iloc[:, 1:], choose_key(frame.iloc[:, 1:], index, axes)

    frame, key = framed([column[0] for column in columns], 1)
    is_node = any(map(Key.of(None, [key.name]).n_nodes, axes.values()))
    if key.place == "column" and is_node and key.name not in set(key.labels):
        frame, key = framed([""] * len(columns), 0)
        warn(f"The table of nodes has no header, so its columns are called {show(frame)}.")
    labels = key.name if key.place == "column" else None
    typed = {
        name: own if name == labels else typed_fact(own.tolist(), name, cells)
        for name, own in frame.items()
    }
    return pd.DataFrame(typed), key


def _place_of(index: pd.Index) -> str:
    return "numbers" if index.name is None and index.dtype.kind in "iu" else "keys"


def _from_vectors(vectors: Mapping[Any, Any]) -> tuple[pd.DataFrame, str]:
    """A table, and the `place` of its index. Whole numbers stay whole beside a gap."""
    each = {name: along_nodes(vector) for name, vector in vectors.items()}
    axes = [axis for _, axis in each.values()]
    columns = {
        name: pd.Series(fact_array(values), axis.index) for name, (values, axis) in each.items()
    }
    if not all(axis.has_labels for axis in axes):
        series = [own.index for own in vectors.values() if isinstance(own, pd.Series)]
        is_even = all(len(axis) == len(axes[0]) for axis in axes)
        if is_even and series and all(not a.has_labels or a.index.equals(series[0]) for a in axes):
            frame = pd.DataFrame({name: own.array for name, own in columns.items()}, series[0])
            return frame, _place_of(frame.index)  # as pandas reads lists beside a Series
        if not (is_even and all(axis.is_default for axis in axes)):
            raise ValueError("Either all the facts must have keys, or all be lists of one length.")
        return pd.DataFrame(columns).rename_axis(axes[0].name), "list"
    if not all(axis.index.equals(axes[0].index) for axis in axes):
        columns = {name: own.astype(object) for name, own in columns.items()}
    are_dicts = any(isinstance(vector, Mapping) for vector in vectors.values())
    frame = pd.DataFrame(columns)
    return frame, "keys" if are_dicts else _place_of(frame.index)


def _from_object(table: Any, axes: Axes) -> tuple[pd.DataFrame, Key]:
    frame = as_pandas(table)
    if isinstance(frame, pd.Series) or (isinstance(frame, xr.DataArray) and frame.ndim == 1):
        if frame.name is None:
            raise ValueError("The Series needs a name for its fact: use .rename('group').")
        frame = {frame.name: table}
    if isinstance(frame, Mapping) and frame and all(map(_is_vector, frame.values())):
        frame, place = _from_vectors(frame)
    elif isinstance(frame, pd.DataFrame):
        place = "list" if frame is not table and has_no_index(frame) else _place_of(frame.index)
    else:
        raise TypeError(
            "table must be a DataFrame, a named Series, a dict such as {'group': {node: value}} "
            f"or a path, not {type_name(table)}."
        )
    key = choose_key(frame, Key.of(frame.index.name, frame.index, place), axes)
    is_whole = any(len(axis) == len(frame) for axis in axes.values())
    is_named = names_labels(key.name) or any(names_side(key.name, axis) for axis in axes.values())
    if isinstance(table, Mapping) and key.place == "column" and is_whole and not is_named:
        warn(
            f"The list {key.name!r} was taken for the nodes' labels. If it is a fact, add it by "
            "itself, and else call it 'node'."
        )
    if key.place in ("numbers", "list") and key.labels.equals(pd.RangeIndex(len(frame))):
        own = Axis(key.name, pd.RangeIndex(len(frame)), has_labels=place != "list")
        for axis in [axis for axis in axes.values() if len(axis) == len(own)][:1]:
            warn_if_numbered(own, axis, "table")
    return frame, key


def _is_vector(item: Any) -> bool:
    return hasattr(item, "__len__") and not isinstance(item, str | bytes)


def _one_side(sides: list[str], why: str) -> list[str]:
    if len(sides) != 1:
        raise refusal(
            f"The table's lines could be of the rows or of the columns, as {why}.",
            "Set `side='row'` or `side='column'`.",
        )
    return sides


def _nodes_of_lines(key: Key, axes: Axes, bipartite: bool) -> dict[str, Indices]:
    """Each line's node, or -1, on each side that the table is about."""
    named = [side for side, axis in axes.items() if bipartite and names_side(key.name, axis)]
    if key.place == "list":
        sides = [side for side in named or axes if len(axes[side]) == len(key.labels)]
        sides = _one_side(sides, "they have no labels") if bipartite else sides
        found = {side: np.arange(len(key.labels)) for side in sides}
        if len(found) == 2:  # the same nodes, and the rows give their order
            found["column"] = find_nodes(axes["row"].index, axes["column"])
        return found
    found = {side: find_nodes(key.labels, axis) for side, axis in axes.items()}
    on_both = key.labels[np.min([*found.values()], axis=0) >= 0]
    if named and (len(on_both) or key.are_numbers) and (found[named[0]] >= 0).any():
        return {named[0]: found[named[0]]}
    if not bipartite or len(axes) == 1 or not any(str(label).isdecimal() for label in on_both):
        return found
    exact = [side for side, axis in axes.items() if key.fits_exactly(axis)]
    return {side: found[side] for side in _one_side(exact, "both are numbered")}


def _lines(frame: pd.DataFrame, places: Indices, axis: Axis) -> Indices:
    used = np.flatnonzero(places >= 0)
    lines = np.full(len(axis), -1)
    lines[places[used]] = used
    again = used[lines[places[used]] != used]
    first, last = (frame.iloc[at].map(str).to_numpy() for at in (again, lines[places[again]]))
    differ = (first != last).any(axis=1)
    if differ.any():
        nodes = axis.index[np.unique(places[again[differ]])]
        raise ValueError(f"The table has several lines, which differ, for {show(nodes)}.")
    return lines


def matched_table(
    table: Any, axes: Axes, bipartite: bool
) -> tuple[pd.DataFrame, Key, dict[str, Indices]]:
    """The facts, their labels, and each node's line or -1, on each side that has any."""
    table = read_nodes(table) if isinstance(table, str | os.PathLike) else table
    frame, key = (_from_cells if isinstance(table, NodeCells) else _from_object)(table, axes)
    if "side" in frame and {*map(str, frame["side"])} <= {*DEFAULT_DIMS}:  # as in `node_table`
        sides = frame["side"].to_numpy()
        frame = frame.drop(columns="side")
        found = _nodes_of_lines(key, axes, bipartite=False)
        if bipartite or len(set(sides)) > 1:
            found = {side: np.where(sides == side, at, -1) for side, at in found.items()}
    else:
        found = _nodes_of_lines(key, axes, bipartite)
    frame = frame.drop(columns=[key.name] if key.place == "column" else [])
    if frame.shape[1] == 0:
        raise ValueError("The table has labels, but no column of facts.")
    lines = {side: _lines(frame, at, axes[side]) for side, at in found.items() if (at >= 0).any()}
    return frame, key, lines
