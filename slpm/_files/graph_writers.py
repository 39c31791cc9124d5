"""GEXF and GraphML as their schemas, Gephi and Cytoscape want them. networkx writes the rest."""

from pathlib import Path
from typing import Any

from slpm._version import __version__

CREATOR = "slpm"  # of a GEXF file whose ids are the nodes' own labels
# Gephi's and Cytoscape's own columns, in lower case. Gephi takes d3 for yEd's label.
_TAKEN = {"timeset", "xpos", "ypos", "d3"}
_TAKEN |= {"suid", "name", "shared name", "selected"}
_AS_IN_JAVA = {"inf": "Infinity", "-inf": "-Infinity", "True": "true", "False": "false"}


def _with_free_names(graph: Any) -> None:
    """Both programs take two names that differ only in case for one. One in lower case keeps it."""
    records = [record for _, record in graph.nodes(data=True)]
    names = [*dict.fromkeys(name for record in records for name in record)]
    taken = set(_TAKEN)
    free = {}
    for name in sorted(names, key=str.islower, reverse=True):
        free[name] = name
        while free[name].lower() in taken or (free[name] != name and free[name] in names):
            free[name] = f"node_{free[name]}"
        taken.add(free[name].lower())
    for record in records:
        renamed = {free[name]: value for name, value in record.items()}
        record.clear()
        record.update(renamed)


def write_gexf(graph: Any, path: Path) -> None:
    from networkx.readwrite.gexf import GEXFWriter

    _with_free_names(graph)
    writer = GEXFWriter()
    writer.add_graph(graph)
    writer.xml.find("graph").attrib.pop("name", None)
    writer.xml.find("meta/creator").text = f"{CREATOR} {__version__}"
    with path.open("wb") as file:
        writer.write(file)


def write_graphml(graph: Any, path: Path) -> None:
    from networkx import GraphMLWriter

    _with_free_names(graph)
    writer = GraphMLWriter()
    writer.add_graph_element(graph)
    keys = {key.get("id"): key for key in writer.xml.iter("key")}
    for number, key in enumerate(keys.values()):
        key.set("id", f"key{number}")  # Gephi takes networkx's d3 and d7 for labels
    for data in writer.xml.iter("data"):
        key = keys[data.get("key")]
        data.set("key", key.get("id"))
        if key.get("attr.type") != "string":
            data.text = _AS_IN_JAVA.get(data.text, data.text)
    with path.open("wb") as file:
        writer.dump(file)
