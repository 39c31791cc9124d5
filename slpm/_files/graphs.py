"""GraphML and GML, which networkx reads once they are put in the forms that it knows."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from slpm._checks import show
from slpm._files.graph_lists import one_or_all
from slpm._files.text import read_bytes, read_text
from slpm._messages import refusal
from slpm._network.graph import weight_key
from slpm._network.times import Slicing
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


def weighed(graph: Any, weight: Option) -> Any:
    records = [record for _, _, record in graph.edges(data=True)]
    defaults = graph.graph.pop("edge_default", {})
    key = chosen_weight([defaults, *records], weight)
    for record in records:
        record["weight"] = record.get(key, defaults.get(key, 1))
    return graph


def labelled(graph: Any) -> Any:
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
def parsing(name: str) -> Iterator[Any]:
    """networkx meets a faulty file with whichever error comes first."""
    import networkx as nx

    try:
        yield nx
    except (MemoryError, OSError):
        raise
    except Exception as error:
        raise ValueError(f"it is not valid {name} ({str(error)[:200]}).") from None


def xml_of(path: Path, name: str) -> ElementTree.Element:
    data = read_bytes(path, cost=40)
    with suppress(SyntaxError, ValueError, LookupError):
        return ElementTree.fromstring(data)
    text = read_text(path, None)  # an editor may have saved it in another encoding than it declares
    with parsing(name):
        return ElementTree.fromstring(text.lstrip())


def within(root: ElementTree.Element, namespace: str) -> bytes:
    """The document, with all but its extensions in the one namespace that networkx looks for."""
    own = root.tag.rpartition("}")[0]
    for element in root.iter():
        if element.tag.rpartition("}")[0] == own:
            element.tag = f"{{{namespace}}}{element.tag.rpartition('}')[2]}"
    return ElementTree.tostring(root)


def one_direction(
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


def read_graphml(path: Path, weight: Option, layer: Option, slicing: Slicing | None) -> Any:
    root = xml_of(path, "GraphML")
    if not (graphs := root.findall("{*}graph")) or not root.tag.endswith("graphml"):
        raise ValueError("it is XML, but neither GraphML nor GEXF. Export it as either, or as CSV.")
    layers = {graph.get("id") or str(n): graph for n, graph in enumerate(graphs, 1)}
    if len(layers) < len(graphs):
        layers = {str(n): graph for n, graph in enumerate(graphs, 1)}
    for key in root.findall("{*}key"):  # networkx passes over the defaults of these
        if key.get("for", "all") == "all" and key.find("{*}default") is not None:
            key.set("for", "edge")
            twin = {"for": "node", "id": f"{key.get('id')} "}
            ElementTree.SubElement(root, key.tag, key.attrib | twin).extend(key)
    others = [child for child in root if child not in graphs]

    def read(chosen: ElementTree.Element) -> Any:
        root[:] = [*others, chosen]
        with parsing("GraphML") as nx:
            one_direction(chosen, "edgedefault", "directed", ("false", "true"))
            graph = nx.parse_graphml(within(root, "http://graphml.graphdrawing.org/xmlns"))
        return weighed(graph, weight)

    networks = {name: partial(read, graph) for name, graph in layers.items()}
    return one_or_all(networks, layer, slicing, "it is GraphML with several graphs")


def read_gml(path: Path, weight: Option, encoding: str | None) -> Any:
    text = read_text(path, encoding)
    text = text[start.start() :] if (start := re.search(r"(?m)^ *graph\s*\[", text)) else text
    with parsing("GML") as nx:
        try:
            graph = nx.parse_gml(text, label=None)
        except nx.NetworkXError as error:
            if "is duplicated" not in str(error):
                raise
            graph = nx.parse_gml(text.replace("[", "[ multigraph 1", 1), label=None)
    return labelled(weighed(graph, weight))
