"""Edge lists, and the sparse matrices that they stand for."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy import sparse

from slpm._checks import show
from slpm._io.columns import choose_columns, holds_numbers
from slpm._io.labels import Axis, check_labels, locate
from slpm._io.matrix import Matrix
from slpm._io.values import find_asymmetry, invalid_weight
from slpm._notify import warn


class EdgeList:
    """A network given as a table with one edge a line.

    It is never made dense. Pairs that it leaves out are zero or missing, as the `absent` option
    of `fit` says. Repeated edges are summed, with a warning.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table. It is neither copied nor changed.
    source, target : column name, optional
        The columns that hold the two nodes. By default those named as such (source and target,
        from and to, ...), or else the first two after any leading time stamp.
    weight : column name, "auto", "none" or None, default "auto"
        The column that holds the weights. With None or "none" every line weighs 1. "auto" takes
        a column called weight, or the only other column of numbers if it follows the nodes and is
        not named like a time or an identifier. It counts lines if there is no other column, and
        otherwise raises.

    Attributes
    ----------
    frame : pandas.DataFrame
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
        frame: pd.DataFrame,
        *,
        source: Hashable = None,
        target: Hashable = None,
        weight: Hashable = "auto",
    ) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise TypeError(f"EdgeList takes a pandas DataFrame, not {type(frame).__name__}.")
        if len(frame) == 0:
            raise ValueError("The edge list is empty.")
        self.frame = frame
        self.source, self.target, self.weight = choose_columns(frame, source, target, weight)

    def __repr__(self) -> str:
        return (
            f"EdgeList({len(self.frame):,} lines, source={self.source!r}, "
            f"target={self.target!r}, weight={self.weight!r})"
        )


def edges_as_matrix(edges: EdgeList, kind: str, absent: str) -> tuple[Matrix, str]:
    """The sparse matrix of an edge list read as this kind of network, and the kind resolved."""
    i, sources = _nodes(edges.frame[edges.source])
    j, targets = _nodes(edges.frame[edges.target])
    weights = _weights(edges)
    if kind == "auto" and (locate(targets, sources) < 0).all():
        kind = "bipartite"
    if kind != "bipartite":
        codes, nodes = _append(sources, targets).factorize()
        check_labels(nodes, "node")
        j = codes[len(sources) :].astype(j.dtype)[j]
        sources = targets = nodes
    rows = Axis.from_index(sources.rename(edges.source))
    columns = Axis.from_index(targets.rename(edges.target))
    values = sum_edges(i, j, weights, rows, columns, unipartite=kind != "bipartite")
    n_repeats = len(weights) - values.nnz
    if kind in ("auto", "undirected"):
        mirrored = find_asymmetry(values, absent) is None
        if kind == "auto":
            kind = "undirected" if mirrored else "directed"
        elif not mirrored:
            values = both_ways(values)
            n_loops = len(np.unique(i[i == j]))
            n_repeats = len(weights) - (values.nnz + n_loops) // 2
    if n_repeats:
        warn(
            f"{n_repeats:,} of the {len(weights):,} lines repeat an earlier edge. "
            "Repeated edges were summed."
        )
    return Matrix(values, rows, columns), kind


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


def both_ways(matrix: sparse.csr_array) -> sparse.csr_array:
    """A + Aᵀ with the diagonal counted once. Unlike scipy's sum, it keeps stored zeros."""
    edges = matrix.tocoo()
    off = edges.row != edges.col
    i, j = np.concatenate([edges.row, edges.col[off]]), np.concatenate([edges.col, edges.row[off]])
    weights = np.concatenate([edges.data, edges.data[off]])
    return sparse.coo_array((weights, (i, j)), shape=matrix.shape).tocsr()


def _nodes(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Number the nodes in order of first appearance."""
    codes, labels = column.factorize()
    if codes.min() < 0:
        line = show(column.index[codes < 0], 1)
        raise ValueError(f"The node in column {column.name!r} is missing at index {line}.")
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    check_labels(labels, str(column.name))
    return codes.astype(np.int32 if len(codes) < 2**30 else np.int64), labels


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
