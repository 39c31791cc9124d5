"""Edge lists, and the sparse matrices that they stand for."""

from collections.abc import Hashable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from slpm._arrays import EXACT
from slpm._checks import check_option, show
from slpm._limits import require_slices
from slpm._network.facts import as_facts
from slpm._network.foreign import as_nodes, as_pandas, has_no_index, type_name
from slpm._network.guesses.columns import choose_columns
from slpm._network.guesses.list_kind import (
    End,
    direction_of,
    doubt_direction,
    numbered_apart,
    undirected_lines,
)
from slpm._network.guesses.patterns import holds_numbers
from slpm._network.guesses.slices import lines_within_layers, other_layers
from slpm._network.guesses.totals import VETTED, in_an_object, lines_without_totals
from slpm._network.labels import Axis, check_labels, locate
from slpm._network.matrix import Matrix
from slpm._network.third_axis import Slicing
from slpm._network.times.spans import checked_period
from slpm._network.values import find_asymmetry, invalid_weight
from slpm._notify import warn
from slpm._sparse import both_ways


class EdgeList:
    """A network given as a table with one edge a line.

    It is never made dense. Pairs that it leaves out are zero or missing, as the `absent` option
    of `fit` says. Repeated edges are summed, with a warning.

    Parameters
    ----------
    frame : DataFrame of pandas or polars, or Arrow table
        The table. It is never changed, and one of pandas is not copied.
    source, target : column name, optional
        The columns that hold the two nodes. By default those named as such (source and target,
        from and to, ...), or else the first two after any leading time stamp.
    weight : column name, "auto", "none" or None, default "auto"
        The column that holds the weights. With None or "none" every line weighs 1. "auto" takes
        a column called weight, or the only other quantity unless that may be a time or the lines'
        numbers. It counts lines if there is no other column or the table is a log of contacts, and
        otherwise raises.
    network : {"auto", "bipartite", "directed", "undirected"}
        The kind of network, for `fit` to use unless it is told another.
    nodes : DataFrame or pair of DataFrame, optional
        All the nodes, with those that have no edge: labels in the index, and a fact a column.
        A table with no index has its labels in a column node or id. A pair gives the two sides
        of a bipartite network.
    time : column name, optional
        The column of each line's time, which makes this a network over time. Times may be numbers,
        dates, dates as text, ordered categories, or labels such as "wave2". Every node is in every
        period.
    period : number or str, optional
        Cut the times into spans: of this number, or for dates such as "hour", "day", "week",
        "month", "year", "15min" or any frequency of pandas. Each is named by its start. With a
        word, numbers such as 20191231 and Unix seconds are dates too.
    layers : column name, optional
        Instead of `time`, the column of each line's layer. Layers have no order.

    Attributes
    ----------
    frame, network, nodes, time, period, layers
    source, target, weight : column name
        The columns as resolved. `weight` is None where lines are counted.

    Examples
    --------
    >>> visits = pd.DataFrame({"plant": ["ivy", "ivy"], "insect": ["bee", "fly"], "n": [3, 1]})
    >>> EdgeList(visits)
    EdgeList(2 lines, source='plant', target='insect', weight='n')
    """

    def __init__(
        self,
        frame: Any,
        *,
        source: Hashable = None,
        target: Hashable = None,
        weight: Hashable = "auto",
        network: str = "auto",
        nodes: Any = None,
        time: Hashable = None,
        period: Any = None,
        layers: Hashable = None,
    ) -> None:
        frame = as_pandas(frame, keeps_order=True)
        if not isinstance(frame, pd.DataFrame):
            raise TypeError(
                f"EdgeList takes a table of pandas, polars or Arrow, not {type_name(frame)}."
            )
        if len(frame) == 0:
            raise ValueError("The edge list is empty.")
        check_option("network", network, ("auto", "bipartite", "directed", "undirected"))
        is_pair = isinstance(nodes, tuple) and len(nodes) == 2
        tables = [as_nodes(table) for table in (nodes if is_pair else [nodes])]
        if nodes is not None and not all(isinstance(table, pd.DataFrame) for table in tables):
            raise TypeError("nodes must be a DataFrame, or a pair of them for two sides.")
        self.frame, self.network = frame, network
        self.time = time
        self.layers = layers
        self.slicing = Slicing.of(time, layers)
        self.period = checked_period(period, time)
        third = layers if time is None else time
        columns = choose_columns(frame, source, target, weight, third, is_time=layers is None)
        self.source, self.target, self.weight = columns
        ends = frame[self.source], frame[self.target]
        self.nodes = tuple(map(_indexed, tables, ends)) if is_pair else _indexed(tables[0], ends[0])

    def sliced(self, slicing: Slicing, period: float | str | None) -> "EdgeList":
        """With another column for its slices, or another period."""
        name = next((n for n in self.frame.columns if str(n) == slicing.name), slicing.name)
        kept = {n: getattr(self, n) for n in ("source", "target", "weight", "network", "nodes")}
        return EdgeList(self.frame, **kept, **{slicing.option: name}, period=period)

    def within_layers(self) -> "EdgeList":
        """Without the ties from one layer to another, if each end has a column of layers."""
        other = other_layers(self.frame, self.layers)
        if other is None or other in (self.source, self.target, self.weight):
            return self
        edges = copy(self)
        edges.frame = self.frame[lines_within_layers(self.frame[self.layers], self.frame[other])]
        return edges

    def __repr__(self) -> str:
        given = {name: getattr(self, name) for name in ("time", "period", "layers")}
        more = "".join(f", {name}={v!r}" for name, v in given.items() if v is not None)
        return (
            f"EdgeList({len(self.frame):,} lines, source={self.source!r}, "
            f"target={self.target!r}, weight={self.weight!r}{more})"
        )


def _indexed(nodes: Any, end: pd.Series) -> Any:
    """A table with no index gets its column node or id for that, if the edges' ends are in it."""
    for name in ("node", "id") if nodes is not None and has_no_index(nodes) else ():
        if name in nodes and nodes[name].is_unique and end.isin(nodes[name]).all():
            return nodes.set_index(name)
    return nodes


def _lines(
    edges: EdgeList, numbers: np.ndarray
) -> tuple[list[End], np.ndarray, np.ndarray, np.ndarray | None]:
    """The two ends, the weights, the `numbers` and any mask of undirected lines, without totals."""
    frame = edges.frame
    names = (edges.source, edges.target)
    ends = _ends(frame, names)
    weights = _weights(edges)
    if edges.weight is not None and VETTED not in frame.attrs:
        kept = lines_without_totals(ends, weights, in_an_object)
        if not kept.all():
            frame, weights, numbers = frame[kept], weights[kept], numbers[kept]
            ends = _ends(frame, names)
    return ends, weights, numbers, undirected_lines(frame)


def _axes(edges: EdgeList, ends: list[End], unipartite: bool) -> list[tuple[np.ndarray, Axis]]:
    """For each end, every line's node and the axis that holds it."""
    tables = edges.nodes if isinstance(edges.nodes, tuple) else (edges.nodes,) * 2
    labels = [own for _, own in ends]
    if tables[0] is not None and (unipartite or tables[0] is not tables[1]):
        labels = [table.index for table in tables]
    if unipartite:
        labels = [_append(*labels).unique()] * 2
    placed = []
    for name, (codes, own), index, table in zip(
        (edges.source, edges.target), ends, labels, tables, strict=True
    ):
        check_labels(index, "node")
        places = locate(own, index)
        facts = {}
        if table is not None:
            unknown = locate(own, table.index) < 0
            if unknown.any():
                raise ValueError(f"The table of nodes lacks {show(own[unknown])}.")
            rows = locate(index, table.index)
            if (rows >= 0).all():
                facts = as_facts(dict(table.iloc[rows].items()))
        axis = replace(Axis.from_index(index.rename(name)), extras=facts)
        placed.append((places.astype(codes.dtype)[codes], axis))
    return placed


def edges_as_matrix(edges: EdgeList, kind: str, absent: str) -> tuple[Matrix, str]:
    """The sparse matrix of an edge list read as this kind of network, and the kind resolved."""
    if edges.slicing is not None:
        raise ValueError(
            f"This needs one network, and the edge list has slices by {edges.slicing.name!r}."
        )
    (matrix,), kind = edges_as_matrices(edges, kind, absent, np.zeros(len(edges.frame), np.int8))
    return matrix, kind


def edges_as_matrices(
    edges: EdgeList, kind: str, absent: str, numbers: np.ndarray
) -> tuple[list[Matrix], str]:
    """Likewise, with a matrix for each slice. `numbers` says which slice each line is in."""
    n_slices = int(numbers.max()) + 1
    ends, weights, numbers, undirected = _lines(edges, numbers)
    names = edges.source, edges.target
    is_open = kind == "auto"
    if is_open:
        kind = edges.network
    if kind == "auto" and not isinstance(edges.nodes, pd.DataFrame):
        apart = edges.nodes is not None or (locate(ends[1][1], ends[0][1]) < 0).all()
        if apart or numbered_apart(names, ends):
            kind = "bipartite"
    if kind == "auto" and undirected is not None:
        kind = "undirected" if undirected.all() else "directed"
    (i, rows), (j, columns) = _axes(edges, ends, unipartite=kind != "bipartite")
    if kind == "directed" and undirected is not None and not undirected.all():
        back = undirected & (i != j)
        i, j = np.r_[i, j[back]], np.r_[j, i[back]]
        weights, numbers = np.r_[weights, weights[back]], np.r_[numbers, numbers[back]]
    summed = partial(sum_edges, rows=rows, columns=columns, unipartite=kind != "bipartite")
    parts: list[Any] = [slice(None)]
    if n_slices > 1:
        require_slices(n_slices, len(rows) + len(columns))
        cuts = np.cumsum(np.bincount(numbers, minlength=n_slices))[:-1]
        parts = np.split(np.argsort(numbers, kind="stable"), cuts)
    each = [summed(i[part], j[part], weights[part]) for part in parts]
    n_stored = sum(values.nnz for values in each)
    advice = ""
    n_repeats = len(weights) - n_stored
    is_checked = kind in ("auto", "undirected") or (is_open and kind == "directed")
    mirrored = is_checked and not any(find_asymmetry(values, absent) for values in each)
    if kind == "auto" and not mirrored:
        total = each[0] if n_slices == 1 else summed(i, j, weights)
        is_log = edges.weight is None and 3 * (len(weights) - total.nnz) > len(weights)
        kind = direction_of(names, total, rows, is_log)
        if is_log:
            advice = f"The network was read as {kind}; the `network` option can say otherwise."
    elif kind == "directed" and mirrored:
        doubt_direction(n_stored)
    kind = "undirected" if kind == "auto" else kind
    if kind == "undirected" and not mirrored:
        each = [both_ways(values) for values in each]
        n_repeats = len(weights) - sum(sparse.triu(values).nnz for values in each)
    if n_repeats and edges.period is None:  # a period is there to sum its lines
        warn(
            f"{n_repeats:,} of the {len(weights):,} lines repeat an earlier edge. Repeated "
            "edges were summed.",
            advice,
        )
    if n_repeats and np.isnan(weights).any():
        lines = ((i[part], j[part], weights[part]) for part in parts)
        _warn_of_unknown_sums(sum(map(_n_in_unknown_sums, each, lines)))
    return [Matrix(values, rows, columns) for values in each], kind


def _n_in_unknown_sums(values: sparse.csr_array, lines: tuple[np.ndarray, ...]) -> int:
    i, j, weights = lines
    is_edge = weights > 0
    return int(np.isnan(values[i[is_edge], j[is_edge]]).sum()) if is_edge.any() else 0


def _warn_of_unknown_sums(n_lines: int) -> None:
    if n_lines:
        warn(
            f"{n_lines:,} lines have a weight, but another line of the same pair has none. The "
            "sum is then unknown, so those pairs are missing."
        )


def sum_edges(
    i: np.ndarray, j: np.ndarray, weights: np.ndarray, rows: Axis, columns: Axis, unipartite: bool
) -> sparse.csr_array:
    """Add up edges from row i to column j, refusing negative weights that a sum could hide."""
    negative = weights < 0
    if unipartite:
        negative &= i != j  # checked later, if loops count
    if negative.any():
        at = negative.argmax()
        raise invalid_weight(weights[at], rows.label(i[at]), columns.label(j[at]))
    return sparse.coo_array((weights, (i, j)), shape=(len(rows), len(columns))).tocsr()


def _nodes(column: pd.Series) -> End:
    """Number the nodes in order of first appearance."""
    codes, labels = column.factorize()
    if codes.min() < 0:
        line = show(column.index[codes < 0], 1)
        raise ValueError(f"The node in column {column.name!r} is missing at index {line}.")
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    check_labels(labels, str(column.name))
    return codes.astype(np.int32 if len(codes) < 2**30 else np.int64), labels


def _ends(frame: pd.DataFrame, names: tuple[Hashable, Hashable]) -> list[End]:
    """A column of whole numbers that once had a gap holds floats, and the other does not."""
    ends = [_nodes(frame[name]) for name in names]
    are_floats = [labels.dtype.kind == "f" for _, labels in ends]
    if any(are_floats) and not all(are_floats):
        side = are_floats.index(True)
        codes, labels = ends[side]
        if (np.abs(labels) < EXACT).all() and not np.any(labels.to_numpy(float) % 1):
            ends[side] = codes, labels.astype(np.int64)
    return ends


def _append(first: pd.Index, second: pd.Index) -> pd.Index:
    if first.dtype == second.dtype:
        return first.append(second)
    # By way of objects, since a common float type would round large integers.
    return pd.Index([*first, *second], dtype=object, tupleize_cols=False)


def _weights(edges: EdgeList) -> np.ndarray:
    if edges.weight is None:
        return np.ones(len(edges.frame))
    column = edges.frame[edges.weight]
    if not holds_numbers(column):
        text = column[pd.to_numeric(column, errors="coerce").isna() & column.notna()]
        raise TypeError(
            f"Weights must be numeric, but column {edges.weight!r} holds "
            f"{show(text if len(text) else column, 2)}."
        )
    return column.to_numpy(dtype=np.float64, na_value=np.nan)
