"""The command that writes a graph for Gephi and Cytoscape."""

import re
from pathlib import Path
from typing import Any

import numpy as np

import slpm
from slpm._cli.inputs import Options, check_outputs, load_result, read_data
from slpm._cli.tables import printable
from slpm._files.graph_writers import write_gexf, write_graphml
from slpm._notify import warn
from slpm._result.dataset import has_layout
from slpm._store.atomic import replacing

_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_SIZE = 10.0  # of a node, in those programs' units
_SPACING = 4 * _SIZE  # of nodes that were spread evenly


def _text(value: Any) -> Any:
    return _NOT_XML.sub(lambda m: printable(m[0]), value) if isinstance(value, str) else value


def _in_xml(graph: Any) -> Any:
    """With text that XML can hold, and with one type for each attribute, as both formats ask."""
    import networkx as nx

    names = {node: _text(str(node)) for node in graph}
    if len({*names.values()}) < len(names):
        raise ValueError("Two labels differ only in control codes, which XML cannot hold.")
    if any(name != str(node) for node, name in names.items()):
        warn("XML cannot hold the control codes in some labels, so those were spelled out.")
    graph = nx.relabel_nodes(graph, names)
    types: dict[str, set[type]] = {}
    for _, record in graph.nodes(data=True):
        for key, value in record.items():
            types.setdefault(key, set()).add(type(value))
    common = {
        key: next(iter(own)) if len(own) == 1 else float if own == {int, float} else str
        for key, own in types.items()
    }
    for name, record in graph.nodes(data=True):
        converted = {_text(key): _text(common[key](value)) for key, value in record.items()}
        record.clear()
        record.update({"label": name} | converted)
    return graph


def _style(graph: Any, is_gexf: bool) -> None:
    """Colour the groups, and stretch the map evenly so that nodes of the usual size fit on it."""
    from matplotlib.colors import to_rgb

    from slpm.plot._nodes import PALETTE
    from slpm.plot._style import GREY

    records = [record for _, record in graph.nodes(data=True)]
    places = np.array([[record.pop("x"), record.pop("y")] for record in records])
    spread = np.sqrt(12 * places.var(axis=0).mean())  # the side of an evenly filled square
    stretch = float(_SPACING * np.sqrt(len(places)) / (spread or 1))
    for record, (x, y) in zip(records, (stretch * places).tolist(), strict=True):
        for name in {"receiver_x", "receiver_y"} & record.keys():
            record[name] *= stretch
        colour = (*PALETTE, GREY)[min(record.get("cluster", 0) - 1, len(PALETTE))]
        rgb = {part: round(255 * share) for part, share in zip("rgb", to_rgb(colour), strict=True)}
        if is_gexf:
            place = {"x": x, "y": y, "z": 0.0}
            record["viz"] = {"position": place, "color": rgb | {"a": 1.0}, "size": _SIZE}
        else:
            record |= {"x": x, "y": y, "size": _SIZE} | rgb


def export(options: Options) -> None:
    check_outputs(options, ["output"], ["result", "data"])
    path = options["output"]
    suffix = Path(path).suffix.lower()
    if suffix not in (".gexf", ".graphml"):
        raise ValueError(f"Cannot write {path}: end its name in .gexf or .graphml.")
    result = load_result(options)
    data = read_data(options, result)
    if "with_layout" in options and not has_layout(result):
        result = slpm.layout(result)
    graph = _in_xml(slpm.to_networkx(result, data))
    _style(graph, suffix == ".gexf")
    with replacing(path) as temporary:
        (write_gexf if suffix == ".gexf" else write_graphml)(graph, temporary)
    print(f"Saved {path}: {len(graph):,} nodes and {graph.number_of_edges():,} edges")
