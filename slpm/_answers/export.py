"""`to_networkx`: a network with all that its fit says of the nodes, for other programs."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._answers.cluster import CLUSTERS, cluster
from slpm._answers.nodes import facts_of, side_table
from slpm._answers.tiles import Tiling
from slpm._answers.together import together
from slpm._network.labels import DEFAULT_DIMS, Axis
from slpm._network.matching import match, node_axes, twins_of
from slpm._observations.unlabel import edges_of
from slpm._result.dataset import check_whole, has_layout, layout_of

Record = dict[str, Any]

# These mean something of their own to networkx's writers, to Gephi, or here.
_RESERVED = {
    *("id", "label", "pid", "parents", "start", "end", "spells", "viz", "bipartite"),
    *("x", "y", "z", "r", "g", "b", "size", "color"),
}


def _records(result: xr.Dataset, side: str, axis: Axis) -> list[Record]:
    """Each node's line of `node_table` in plain types, without its gaps, and its x and y."""
    table = side_table(result, side, axis).drop(columns=["side", "node"])
    shown = next(
        (table[name].map(str, "ignore") for name in table if name.lower() == "label"), None
    )
    for name in [name for name in table if name.lower() in _RESERVED]:
        free = f"node_{name}"
        while free in table:
            free = f"node_{free}"
        table = table.rename(columns={name: free})
    if shown is not None:
        table["label"] = shown
    places = layout_of(result, side) if has_layout(result) else result[f"{side}_position"].values
    table["x"], table["y"] = np.pad(places, ((0, 0), (0, 1)))[:, :2].T
    columns = {
        name: own.tolist() if own.dtype.kind in "biuf" else own.map(str, "ignore").tolist()
        for name, own in table.items()
    }
    records = []
    for line in zip(*columns.values(), strict=True):
        cells = zip(columns, line, strict=True)
        records.append({name: v for name, v in cells if pd.notna(v) and v != ""})
    return records


def to_networkx(result: xr.Dataset, data: Any) -> Any:
    """The network as a graph whose nodes carry their facts, groups and positions.

    Parameters
    ----------
    result : xarray.Dataset
        If it has no groups yet, `cluster` finds them. If it has slices, each node is at its mean
        position, and the data's slices are summed.
    data : anything that `fit` takes
        Matched to the result by label. Each positive weight that the fit counts is an edge.

    Returns
    -------
    networkx.Graph or networkx.DiGraph
        An edge has its ``weight``. A node has the columns of `node_table`, and ``x`` and ``y``,
        which are its layout or else its first two dimensions. A fact whose name is taken, such as
        "size", gains ``node_``, and one called "Label" is also the node's ``label``. In a directed
        network, whatever differs for a node as receiver is also there, as in ``receiver_degree``.

        In a bipartite network, ``bipartite`` is 0 for a row and 1 for a column. If the sides share
        a label, every node is named by its axis too, as in "user 7", and ``label`` is its own.
    """
    import networkx as nx

    result = check_whole(result)
    result, data = together(result if {*CLUSTERS} & {*result} else cluster(result), data)
    network = match(data, result)
    axes = node_axes(result)
    kind = result.attrs["network"]
    rows, columns = (_records(result, *own) for own in zip(DEFAULT_DIMS, axes, strict=True))
    twins = twins_of(result, 1)
    facts = facts_of(result, "column")
    alone = np.flatnonzero(twins < 0)
    if kind == "directed":
        pairs = [(rows[i], own) for i, own in zip(twins, columns, strict=True) if i >= 0]
        differing = {name for row, own in pairs for name in own if row.get(name) != own[name]}
        for row, own in pairs:
            row |= {f"receiver_{n}": v for n, v in own.items() if n in differing and n not in facts}
    labels = [*axes[0].index, *axes[1].index[alone]]
    records = rows + [columns[j] for j in alone]
    sides = [0] * len(rows) + [1] * len(alone)
    if kind == "bipartite":
        records = [own | {"bipartite": side} for own, side in zip(records, sides, strict=True)]
    if len({*map(str, labels)}) < len(labels):
        records = [{"label": str(n)} | own for own, n in zip(records, labels, strict=True)]
        labels = [f"{axes[side].name} {n}" for side, n in zip(sides, labels, strict=True)]

    graph = nx.DiGraph() if kind == "directed" else nx.Graph()
    graph.add_nodes_from(zip(labels, records, strict=True))
    edges = edges_of(network, None).positive().tocoo()
    places = twins.copy()
    places[alone] = len(rows) + np.arange(len(alone))
    kept = Tiling(network, result).counts(edges.row, edges.col)
    lines = zip(edges.row[kept], places[edges.col[kept]], edges.data[kept].tolist(), strict=True)
    graph.add_weighted_edges_from((labels[i], labels[j], weight) for i, j, weight in lines)
    return graph
