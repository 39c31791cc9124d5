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
from slpm._files.text import library_errors, read_bytes, read_text
from slpm._messages import refusal
from slpm._network.guesses.attributes import weight_key
from slpm._network.guesses.gaps import missing_words
from slpm._network.third_axis import Slicing
from slpm._notify import note

Option = str | int | None

_IS_ARC = dict.fromkeys(("directed", "true", "1"), True)
_IS_ARC |= dict.fromkeys(("undirected", "mutual", "false", "0"), False)
_TYPES = dict.fromkeys(("int", "integer", "long", "short", "byte", "biginteger"), "long")
_TYPES |= dict.fromkeys(("float", "double", "bigdecimal"), "double") | {"boolean": "boolean"}
# Strings and comments are matched only to be passed over.
_GML_NUMBER = re.compile(
    r'"[^"]*"|#.*|(?<![\w.])(?P<digits>\d+)(?=e[+-]?\d)'
    r"|(?P<key>\b[a-z]\w*[ \t]+[+-]?)(?P<word>inf|nan)\b",
    re.IGNORECASE,
)


def chosen_weight(records: list[dict[Any, Any]], weight: Option) -> Any:
    """The attribute of a file's edges that holds their weights, if any does."""
    if weight == "auto":
        weight, numeric = weight_key(records)
        if weight is None and numeric:
            raise refusal(
                f"its edges have no weight, but do have {show(numeric, 12)}.",
                "Set the `weight` option to one of these, or `weight=None` to count the edges.",
            )
    elif not any(weight in record for record in records):
        if weight not in (None, "none"):
            keys = dict.fromkeys(key for record in records for key in record)
            raise ValueError(
                f"its edges have no {weight!r}, only {show(keys, 12) or 'their ends'}."
            )
        weight = None
    note("each edge weighs 1" if weight is None else f"weights from {weight!r}")
    return weight


def with_gaps(graph: Any) -> Any:
    """Without the facts that are words such as NA, as in a table of nodes."""
    records = [record for _, record in graph.nodes(data=True)]
    for key in {key for record in records for key in record} - {"id", "label", "name"}:
        worded = [record for record in records if isinstance(record.get(key), str)]
        missing = missing_words((record[key] for record in worded), key) - {""}
        for record in (record for record in worded if record[key] in missing):
            record[key] = None
    return graph


def weighed(graph: Any, weight: Option) -> Any:
    records = [record for _, _, record in graph.edges(data=True)]
    defaults = graph.graph.pop("edge_default", {})
    key = chosen_weight([defaults, *records], weight)
    for record in records:
        record["weight"] = record.get(key, defaults.get(key, 1))
    return with_gaps(graph)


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
    import networkx as nx

    with library_errors(name):
        yield nx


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


def one_direction(graph: ElementTree.Element, default: str, key: str) -> None:
    """Give a graph all the nodes and edges of those within it, and one direction for its edges.

    networkx drops what is nested, and refuses a mix of edges. Among directed edges, an undirected
    one runs both ways. An edge whose `key` is no known word has its graph's `default`.
    """
    parent_of = {child: parent for parent in graph.iter() for child in parent}

    def is_arc(element: ElementTree.Element) -> bool:
        word = element.attrib.pop(key, "").lower()
        while word not in _IS_ARC and element is not graph:
            element = parent_of[element]
            word = element.get(default, "").lower()
        return _IS_ARC.get(word, False)

    edges = graph.findall(".//{*}edge")
    arcs = [*map(is_arc, edges)]
    graph.set(default, "directed" if any(arcs) else "undirected")
    for tag in ("node", "edge"):
        holder = next(iter(graph.findall(f"{{*}}{tag}s")), graph)
        for element in (e for e in graph.findall(f".//{{*}}{tag}") if parent_of[e] is not holder):
            parent_of[element].remove(element)
            holder.append(element)
    if len({frozenset((e.get("source"), e.get("target"))) for e in edges}) < len(edges):
        for number, edge in enumerate(edges):  # networkx merges parallel edges that have one key
            edge.set("id", f"e{number}")
    if any(arcs):
        for edge, is_directed in zip(edges, arcs, strict=True):
            if not is_directed and edge.get("source") != edge.get("target"):
                ends = {"source": edge.attrib["target"], "target": edge.attrib["source"]}
                ElementTree.SubElement(holder, edge.tag, edge.attrib | ends).extend(edge)


def known_type(declared: str) -> str:
    """The nearest that networkx has to an attribute's type. Lists, dates and the like are text."""
    return _TYPES.get(declared.lower(), "string")


def _has_made_up_ids(graph: Any) -> bool:
    """igraph and yEd number the nodes n0, n1, ..., and Cytoscape by its own SUID."""
    suids = graph.nodes(data="SUID")
    return all(re.fullmatch(r"(n\d+::)*n\d+", node) or node == str(suid) for node, suid in suids)


def read_graphml(path: Path, weight: Option, layer: Option, slicing: Slicing | None) -> Any:
    root = xml_of(path, "GraphML")
    graphs = root.findall("{*}graph")
    if not graphs or not root.tag.endswith("graphml"):
        raise ValueError("it is XML, but neither GraphML nor GEXF. Export it as either, or as CSV.")
    if root.find(".//{*}hyperedge") is not None:
        raise ValueError("it has hyperedges, and slpm needs each edge to join two nodes.")
    layers = {graph.get("id") or str(n): graph for n, graph in enumerate(graphs, 1)}
    if len(layers) < len(graphs):
        layers = {str(n): graph for n, graph in enumerate(graphs, 1)}
    for key in root.findall("{*}key"):
        key.attrib.setdefault("attr.name", key.get("id", ""))
        key.set("attr.type", known_type(key.get("attr.type", "")))
        if key.get("for", "all") == "all" and key.find("{*}default") is not None:
            key.set("for", "edge")  # networkx passes over the default of a key for all
            twin = {"for": "node", "id": f"{key.get('id')} "}
            ElementTree.SubElement(root, key.tag, key.attrib | twin).extend(key)
    others = [child for child in root if child not in graphs]

    def read(chosen: ElementTree.Element) -> Any:
        root[:] = [*others, chosen]
        with parsing("GraphML") as nx:
            one_direction(chosen, "edgedefault", "directed")
            graph = nx.parse_graphml(within(root, "http://graphml.graphdrawing.org/xmlns"))
        return weighed(labelled(graph) if _has_made_up_ids(graph) else graph, weight)

    networks = {name: partial(read, graph) for name, graph in layers.items()}
    return one_or_all(networks, layer, slicing, "it is GraphML with several graphs")


def _as_networkx_writes(found: re.Match[str]) -> str:
    """It would read 2e-05 as 2, and then a key called e. It may fail on a string of two lines."""
    if found["digits"]:
        return f"{found['digits']}.0"
    return (
        f"{found['key']}{found['word'].upper()}" if found["word"] else found[0].replace("\n", " ")
    )


def read_gml(path: Path, weight: Option, encoding: str | None) -> Any:
    text = read_text(path, encoding)
    if start := re.search(r"(?m)^ *graph\s*\[", text):
        text = text[start.start() :]
    text = _GML_NUMBER.sub(_as_networkx_writes, text)
    with parsing("GML") as nx:
        try:
            graph = nx.parse_gml(text, label=None)
        except nx.NetworkXError as error:
            if "is duplicated" not in str(error):
                raise
            graph = nx.parse_gml(text.replace("[", "[ multigraph 1", 1), label=None)
    return labelled(weighed(graph, weight))
