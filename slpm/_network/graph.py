"""Graphs of networkx and igraph as sparse matrices."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._checks import show
from slpm._network.edgelist import sum_edges
from slpm._network.facts import as_facts
from slpm._network.foreign import is_of
from slpm._network.guesses.attributes import declared_sides, weight_key
from slpm._network.labels import Axis, check_labels
from slpm._network.matrix import Matrix
from slpm._network.numerals import is_missing
from slpm._network.vocabulary import names_no_quantity
from slpm._notify import warn
from slpm._sparse import both_ways

Records = list[dict[Any, Any]]


def is_graph(data: Any) -> bool:
    return is_of(data, "networkx", "Graph") or is_of(data, "igraph", "Graph")


def graph_nodes(graph: Any) -> tuple[list[Any], Records]:
    """Their labels and their attributes. igraph's go by their names, if those tell them apart."""
    if is_of(graph, "networkx", "Graph"):
        defaults = _defaults(graph, "node")
        return [*graph], [defaults | record for _, record in graph.nodes(data=True)]
    records = [vertex.attributes() for vertex in graph.vs]
    for key in (key for key in ("name", "_nx_name") if key in graph.vs.attributes()):
        names = graph.vs[key]
        if None not in names and len(set(names)) == len(names):
            return [record.pop(key) for record in records], records
    return [*range(len(records))], records


def graph_pairs(graph: Any) -> list[tuple[Any, Any]]:
    """The labels of each edge's ends."""
    if is_of(graph, "networkx", "Graph"):
        return [*graph.edges()]
    labels = graph_nodes(graph)[0]
    return [(labels[i], labels[j]) for i, j in graph.get_edgelist()]


def graph_as_matrix(graph: Any, kind: str) -> tuple[Matrix, str]:
    """The sparse matrix of a graph read as this kind of network, and the kind resolved."""
    labels, records = graph_nodes(graph)
    if not labels:
        raise ValueError("The network is empty: the graph has no nodes.")
    index = pd.Index(labels, tupleize_cols=False)
    check_labels(index, "node")
    nodes = Axis(None, index, extras=_attributes(records))
    i, j, weights = _edges(graph, labels)
    is_column = declared_sides(records)
    has_parallel = (
        graph.has_multiple() if is_of(graph, "igraph", "Graph") else graph.is_multigraph()
    )
    n_parallel = len(i) - len(set(zip(i, j, strict=True))) if has_parallel else 0
    if n_parallel:
        warn(f"The graph has {n_parallel:,} parallel edges. Repeated edges were summed.")
    if kind == "auto":
        kind = "directed" if graph.is_directed() else "undirected"
        if is_column is not None and (is_column[i] != is_column[j]).all():
            kind = "bipartite"
    if kind != "bipartite":
        values = sum_edges(i, j, weights, nodes, nodes, unipartite=True)
        return Matrix(values if graph.is_directed() else both_ways(values), nodes, nodes), kind

    if is_column is None:
        if not graph.is_directed() or len(i) == 0 or "bipartite" in nodes.extras:
            raise ValueError(
                "To read a graph as bipartite, give every node the attribute 'bipartite': "
                "0 for the rows and 1 for the columns."
            )
        is_column = np.isin(np.arange(len(nodes)), j)
    within = is_column[i] == is_column[j]
    if within.any():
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


def _defaults(graph: Any, of: str) -> dict[Any, Any]:
    """As GraphML and GEXF declare them."""
    defaults = graph.graph.get(f"{of}_default")
    return defaults if isinstance(defaults, dict) else {}


def _edge_records(graph: Any) -> Records:
    """After one of defaults. igraph has None for an attribute that an edge was never given."""
    if is_of(graph, "networkx", "Graph"):
        return [_defaults(graph, "edge"), *(record for _, _, record in graph.edges(data=True))]
    records: Records = [{} for _ in range(1 + graph.ecount())]
    for key in graph.es.attributes():
        for record, value in zip(records[1:], graph.es[key], strict=True):
            if value is not None:
                record[key] = value
    return records


def _edges(graph: Any, labels: list[Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    position = {node: at for at, node in enumerate(labels)}
    pairs = graph_pairs(graph)
    i, j = (np.array([position[pair[end]] for pair in pairs], np.int64) for end in (0, 1))
    defaults, *records = _edge_records(graph)
    key, numeric = weight_key([defaults, *records])
    if key not in (None, "weight"):
        warn(f"The edges have no 'weight', so their {key!r} was taken for it.")
    elif key is None:
        quantities = [k for k in numeric if not names_no_quantity(k)]
        if quantities:
            warn(f"The edges have {show(quantities)} but no 'weight', so each weighs 1.")
    key = "weight" if key is None else key
    weights = np.empty(len(pairs))
    n_empty = 0
    for at, ((u, v), record) in enumerate(zip(pairs, records, strict=True)):
        weight = record.get(key, defaults.get(key, 1))
        if weight is None or weight is pd.NA or (isinstance(weight, str) and is_missing(weight)):
            weight = np.nan
            n_empty += 1
        try:
            weights[at] = float(weight)
        except (TypeError, ValueError, OverflowError):
            raise TypeError(
                f"Weights must be numeric, but the edge from {u!r} to {v!r} has {weight!r}."
            ) from None
    if n_empty:
        warn(f"{n_empty:,} of the {len(pairs):,} edges have an empty weight, and are missing.")
    return i, j, weights


def _attributes(records: Records) -> dict[str, xr.Variable]:
    """The node attributes that are text or numbers. One that has both is text."""
    facts: dict[Any, Any] = {}
    for key in dict.fromkeys(key for record in records for key in record):
        items = [record.get(key) for record in records]
        present = [item for item in items if item is not None]
        if all(isinstance(item, str) for item in present):
            facts[key] = items
        elif all(isinstance(item, Real | np.bool_) for item in present):
            are_truths = len(present) == len(items) and pd.api.types.infer_dtype(items) == "boolean"
            facts[key] = [
                int(item) if isinstance(item, bool | np.bool_) and not are_truths else item
                for item in items
            ]
        elif all(isinstance(item, str | Real) for item in present):
            facts[key] = items
    return as_facts(facts)
