"""The .mpx files of the multinet library, as a graph for each layer."""

import csv
import re
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

from slpm._files.graph_lists import one_or_all, weight_of
from slpm._files.graphs import weighed
from slpm._files.text import read_text
from slpm._network.guesses.cells import COMMENT
from slpm._network.third_axis import Slicing
from slpm._notify import warn

Line = tuple[int, list[str]]
Attribute = tuple[str, bool]  # its name, and whether it is a number

# Only these words start a section, since a name may start with # too.
_HEADING = re.compile(
    r"#\s*(?:(type|version)(?:\s+([^,]*))?|(layers|actors|vertices|vertexes|nodes|edges|"
    r"(?:actor|vertex|node|edge) attributes)[\s,]*)",
    re.IGNORECASE,
)
_NUMBERS = ("numeric", "double", "integer")


def _sections(text: str) -> dict[str, list[Line]]:
    sections = defaultdict(list)
    section = "edges"
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if heading := _HEADING.fullmatch(line):
            section = (heading[1] or heading[3]).lower()
            section = "vertices" if section in ("nodes", "vertexes") else section
            line = heading[2]
        if line and not line.startswith("--") and not COMMENT.match(line):
            cells = next(csv.reader([line], skipinitialspace=True))
            sections[section].append((number, [cell.strip() for cell in cells]))
    for name, lines in sections.items():
        for n_before, (number, cells) in enumerate(lines):
            is_spare = name in ("type", "version") and n_before > 0
            if is_spare or (name != "actors" and len(cells) == 1 and cells[0].startswith("#")):
                raise ValueError(f"line {number} has {cells[0]!r}, which starts no known section.")
    return sections


def _attribute(cells: list[str]) -> Attribute:
    return cells[-2], cells[-1].lower() in _NUMBERS


def _record(attributes: list[Attribute], cells: list[str], number: int) -> dict[str, Any]:
    if len(cells) != len(attributes):
        raise ValueError(
            f"line {number} has {len(cells)} attributes, and the file declares {len(attributes)}."
        )
    return {
        name: weight_of(cell, f"line {number}") if is_number else cell
        for (name, is_number), cell in zip(attributes, cells, strict=True)
    }


def _graphs(sections: dict[str, list[Line]]) -> dict[str, Any]:
    import networkx as nx

    is_multiplex = not any(cells[0].lower() == "multilayer" for _, cells in sections["type"])
    n_names = 1 if is_multiplex else 2  # by which a line says what layer it is about
    for name, least in (
        ("edges", 2 + n_names),
        ("vertices", 2),
        ("edge attributes", 2),
        ("actor attributes", 2),
    ):
        if short := [number for number, cells in sections[name] if len(cells) < least]:
            raise ValueError(f"line {short[0]} has too few cells for the section of {name}.")
    graphs: dict[str, Any] = defaultdict(nx.MultiGraph)
    for _, cells in sections["layers"]:
        kinds = [cell.lower() for cell in cells[1:]]
        if is_multiplex or len(cells) < 3 or cells[0] == cells[1] or "directed" in kinds[0]:
            graphs[cells[0]] = nx.MultiDiGraph() if "directed" in kinds else nx.MultiGraph()
    for _, (actor, layer, *_) in sections["vertices"]:
        graphs[layer].add_node(actor)
    declared = [cells for _, cells in sections["edge attributes"]]
    n_across = 0
    for number, cells in sections["edges"]:
        if is_multiplex:
            a, b, layer = cells[:3]
            other = layer
        else:
            a, layer, b, other = cells[:4]
        if layer != other:
            n_across += 1
            continue
        own = [each for each in declared if {*each[:-2]} == {layer}]
        attributes = [*map(_attribute, own + [each for each in declared if len(each) == 2])]
        graphs[layer].add_edges_from([(a, b, _record(attributes, cells[2 + n_names :], number))])
    if n_across:
        warn(f"{n_across:,} edges run from one layer to another, and were left out.")
    attributes = [_attribute(cells) for _, cells in sections["actor attributes"]]
    facts = {cells[0]: _record(attributes, cells[1:], n) for n, cells in sections["actors"]}
    for graph in graphs.values():
        nx.set_node_attributes(graph, facts)
    return graphs


def _simple(graph: Any, weight: str | int | None) -> Any:
    """multinet has no parallel edges, so an undirected one that is written both ways is one."""
    import networkx as nx

    simple = (nx.DiGraph if graph.is_directed() else nx.Graph)(graph)
    n_lost = sum(str(record) != str(simple[a][b]) for a, b, record in graph.edges(data=True))
    if n_lost:
        warn(f"{n_lost:,} edges are listed again with other values, and only the last were kept.")
    return weighed(simple, weight)


def read_multinet(
    path: Path, weight: str | int | None, layer: str | int | None, slicing: Slicing | None,
    encoding: str | None,
) -> Any:  # fmt: skip
    """All its layers, unless one is chosen."""
    graphs = _graphs(_sections(read_text(path, encoding)))
    if not graphs:
        raise ValueError("it is a multinet file with no edges.")
    if slicing is None and layer is None and len(graphs) > 1:
        slicing = Slicing("layer", is_time=False)
    networks = {name: partial(_simple, graph, weight) for name, graph in graphs.items()}
    return one_or_all(networks, layer, slicing, "it is a multinet file with several layers")
