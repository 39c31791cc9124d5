"""GraphML, GEXF and GML, which networkx reads once they are put in the forms that it knows."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from slpm._checks import show
from slpm._files.graph_lists import choose_layer
from slpm._files.text import read_bytes, read_text
from slpm._messages import refusal
from slpm._network.graph import weight_key
from slpm._notify import note

Option = str | int | None


def chosen_weight(records: list[dict[Any, Any]], weight: Option) -> Any:
    """The attribute of a file's edges that holds their weights, if any does."""
    if weight == "auto":
        weight, numeric = weight_key(records)
        if weight is None and numeric:
            raise refusal(
                f"its edges have no weight, but do have {show(numeric, 12)}.",
                "Set the `weight` option to one of these, or `weight=None` to count the edges.",
            )
    elif weight not in (keys := {key: 0 for record in records for key in record}):
        if weight not in (None, "none"):
            raise ValueError(
                f"its edges have no {weight!r}, only {show(keys, 12) or 'their ends'}."
            )
        weight = None
    note("each edge weighs 1" if weight is None else f"weights from {weight!r}")
    return weight


def _weighed(graph: Any, weight: Option) -> Any:
    records = [record for _, _, record in graph.edges(data=True)]
    defaults = graph.graph.pop("edge_default", {})
    key = chosen_weight([defaults, *records], weight)
    for record in records:
        record["weight"] = record.get(key, defaults.get(key, 1))
    return graph


def _labelled(graph: Any) -> Any:
    """Nodes go by their labels, or igraph's names, if those tell them apart."""
    import networkx as nx

    for key in ("label", "name"):
        labels = dict(graph.nodes(data=key))
        texts = {node: str(label) for node, label in labels.items() if label not in (None, "")}
        if len(set(texts.values())) == len(graph):
            for _, record in graph.nodes(data=True):
                del record[key]
            return nx.relabel_nodes(graph, texts)
    return graph


@contextmanager
def _parsing(name: str) -> Iterator[Any]:
    """networkx meets a faulty file with whichever error comes first."""
    import networkx as nx

    try:
        yield nx
    except (MemoryError, OSError):
        raise
    except Exception as error:
        raise ValueError(f"it is not valid {name} ({str(error)[:200]}).") from None


def _xml(path: Path, name: str) -> ElementTree.Element:
    data = read_bytes(path, cost=40)
    with suppress(SyntaxError, ValueError, LookupError):
        return ElementTree.fromstring(data)
    text = read_text(path, None)  # an editor may have saved it in another encoding than it declares
    with _parsing(name):
        return ElementTree.fromstring(text.lstrip())


def _within(root: ElementTree.Element, namespace: str) -> bytes:
    """The document, with all but its extensions in the one namespace that networkx looks for."""
    own = root.tag.rpartition("}")[0]
    for element in root.iter():
        if element.tag.rpartition("}")[0] == own:
            element.tag = f"{{{namespace}}}{element.tag.rpartition('}')[2]}"
    return ElementTree.tostring(root)


def _one_direction(
    graph: ElementTree.Element, default: str, key: str, words: tuple[str, str]
) -> None:
    """networkx refuses a mix of edges. Among directed ones, an undirected one runs both ways."""
    edges = graph.findall(".//{*}edge")
    arcs = [
        e.attrib.pop(key, words[graph.get(default) == "directed"]) in (words[1], "1") for e in edges
    ]
    graph.set(default, "directed" if any(arcs) else "undirected")
    holder = next(iter(graph.findall("{*}edges")), graph)
    for edge, is_arc in zip(edges, arcs, strict=True) if any(arcs) else ():
        if not is_arc and edge.get("source") != edge.get("target"):
            ends = {"source": edge.attrib["target"], "target": edge.attrib["source"]}
            back = ElementTree.SubElement(holder, edge.tag, edge.attrib | ends)
            back.extend(edge)


def read_graphml(path: Path, weight: Option, layer: Option) -> Any:
    root = _xml(path, "GraphML")
    if not (graphs := root.findall("{*}graph")) or not root.tag.endswith("graphml"):
        raise ValueError("it is XML, but neither GraphML nor GEXF. Export it as either, or as CSV.")
    layers = {graph.get("id") or str(n): graph for n, graph in enumerate(graphs, 1)}
    if len(layers) < len(graphs):
        layers = {str(n): graph for n, graph in enumerate(graphs, 1)}
    chosen = choose_layer(layers, layer, "it is GraphML with several graphs")
    root[:] = [child for child in root if child is chosen or child not in graphs]
    for key in root.findall("{*}key"):  # networkx passes over the defaults of these
        if key.get("for", "all") == "all" and key.find("{*}default") is not None:
            key.set("for", "edge")
            twin = {"for": "node", "id": f"{key.get('id')} "}
            ElementTree.SubElement(root, key.tag, key.attrib | twin).extend(key)
    with _parsing("GraphML") as nx:
        _one_direction(chosen, "edgedefault", "directed", ("false", "true"))
        graph = nx.parse_graphml(_within(root, "http://graphml.graphdrawing.org/xmlns"))
    return _weighed(graph, weight)


def read_gexf(path: Path, weight: Option, layer: Option) -> Any:
    root = _xml(path, "GEXF")
    for holder in root.findall("{*}graph/{*}edges"):
        kinds = {edge.get("kind", ""): edge.get("kind", "") for edge in holder} or {"": ""}
        kind = choose_layer(kinds, layer, "it is GEXF with several kinds of edge")
        holder[:] = [edge for edge in holder if edge.get("kind", "") == kind]
    with _parsing("GEXF") as nx:
        for element in root.findall("{*}graph"):
            _one_direction(element, "defaultedgetype", "type", ("undirected", "directed"))
        document = io.BytesIO(_within(root, "http://www.gexf.net/1.2draft"))
        graph = nx.read_gexf(document, version="1.2draft")
    return _labelled(_weighed(graph, weight))


def read_gml(path: Path, weight: Option, encoding: str | None) -> Any:
    text = read_text(path, encoding)
    text = text[start.start() :] if (start := re.search(r"(?m)^ *graph\s*\[", text)) else text
    with _parsing("GML") as nx:
        try:
            graph = nx.parse_gml(text, label=None)
        except nx.NetworkXError as error:
            if "is duplicated" not in str(error):
                raise
            graph = nx.parse_gml(text.replace("[", "[ multigraph 1", 1), label=None)
    return _labelled(_weighed(graph, weight))
