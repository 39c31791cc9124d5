"""networkx graphs as sparse matrices."""

import sys
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._io.edgelist import both_ways, sum_edges
from slpm._io.labels import DEFAULT_DIMS, RESULT_NAMES, Axis, check_labels
from slpm._io.matrix import Matrix


def is_graph(data: Any) -> bool:
    return "networkx" in sys.modules and isinstance(data, sys.modules["networkx"].Graph)


def graph_as_matrix(graph: Any, kind: str) -> tuple[Matrix, str]:
    """The sparse matrix of a graph read as this kind of network, and the kind resolved."""
    if len(graph) == 0:
        raise ValueError("The network is empty: the graph has no nodes.")
    if kind == "auto":
        kind = "directed" if graph.is_directed() else "undirected"
    index = pd.Index(list(graph), tupleize_cols=False)
    check_labels(index, "node")
    nodes = Axis(None, index, extras=_attributes(graph))
    i, j, weights = _edges(graph)
    if kind != "bipartite":
        values = sum_edges(i, j, weights, nodes, nodes, unipartite=True)
        return Matrix(values if graph.is_directed() else both_ways(values), nodes, nodes), kind

    is_column = _sides(graph, i, j)
    if (within := is_column[i] == is_column[j]).any():
        at = within.argmax()
        raise ValueError(
            f"The graph is not bipartite: an edge joins {nodes.label(i[at])} and "
            f"{nodes.label(j[at])}, which are on the same side."
        )
    rows, columns = nodes.take(np.flatnonzero(~is_column)), nodes.take(np.flatnonzero(is_column))
    place = np.where(is_column, np.cumsum(is_column), np.cumsum(~is_column)) - 1
    i, j = np.where(is_column[i], j, i), np.where(is_column[i], i, j)
    values = sum_edges(place[i], place[j], weights, rows, columns, unipartite=False)
    return Matrix(values, rows, columns), kind


def _edges(graph: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    position = {node: at for at, node in enumerate(graph)}
    size = graph.number_of_edges()
    i, j, weights = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    default = graph.graph.get("edge_default", {}).get("weight", 1)  # as GraphML declares it
    for at, (u, v, weight) in enumerate(graph.edges(data="weight", default=default)):
        try:
            weights[at] = np.nan if weight is None else float(weight)
        except (TypeError, ValueError):
            raise TypeError(
                f"Weights must be numeric, but the edge from {u!r} to {v!r} has {weight!r}."
            ) from None
        i[at], j[at] = position[u], position[v]
    return i, j, weights


def _sides(graph: Any, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Whether each node is a column: by its attribute, or else by being an edge's target."""
    sides = [side for _, side in graph.nodes(data="bipartite")]
    if None not in sides and len(set(sides)) == 2:
        second = max(set(sides), key=str)
        return np.array([side == second for side in sides])
    if graph.is_directed() and len(i) and set(sides) == {None}:
        return np.isin(np.arange(len(sides)), j)
    raise ValueError(
        "To read a graph as bipartite, give every node the attribute 'bipartite': "
        "0 for the rows and 1 for the columns."
    )


def _attributes(graph: Any) -> dict[str, xr.Variable]:
    """The node attributes that are all text or all numbers, with "" or NaN in the gaps."""
    records = [record for _, record in graph.nodes(data=True)]
    extras = {}
    for key in dict.fromkeys(key for record in records for key in record):
        items = [record.get(key) for record in records]
        present = [item for item in items if item is not None]
        if all(isinstance(item, str) for item in present):
            values = np.array([item or "" for item in items], dtype=object)
        elif all(isinstance(item, Real | np.bool_) for item in present):
            values = np.array([np.nan if item is None else item for item in items])
        else:
            continue
        name = f"node_{key}" if key in RESULT_NAMES or key in DEFAULT_DIMS else str(key)
        extras[name] = xr.Variable("node", values)
    return extras
