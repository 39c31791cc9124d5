"""Pajek's .net and .paj. networkx reads neither two sides, nor lists, nor bare numbers."""

import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from slpm._files.graph_lists import (
    edge_list,
    node_table,
    one_or_all,
    weight_of,
    whole_number,
)
from slpm._files.text import read_text
from slpm._network.edgelist import EdgeList
from slpm._network.third_axis import Slicing

_HEADING = re.compile(r'\*(\w+)\s*(?::\s*(\d+)|(\d+)\s*:)?\s*"?(.*?)"?')
# Only blanks part a line. Pajek has no escapes, but networkx writes them around a quote.
_WORD = re.compile(r'"([^"]*)"(?!\S)|"((?:[^"\\]|\\["\\])*)"(?!\S)|(\S+)')
_LINES = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
_NOT_NETWORKS = ("partition", "vector", "permutation", "cluster", "hierarchy")


@dataclass
class _Vertices:
    size: int
    n_rows: int  # of the first side, or 0
    labels: dict[int, str] = field(default_factory=dict)


@dataclass
class _Relation:
    vertices: _Vertices
    ties: list[tuple[int, int, float, bool]] = field(default_factory=list)  # with "is undirected"
    cells: list[float] = field(default_factory=list)  # of a *Matrix

    def add(self, section: str, line: str, where: str) -> None:
        parts = line.split()
        if section == "matrix":
            self.cells += [weight_of(part, where) for part in parts]
            return
        listed = section.endswith("list")
        undirected = section.startswith("edges")
        ends = parts if listed else [*parts, ""][:2]
        i, *others = (whole_number(e, 1, self.vertices.size, f"{where}: a node") for e in ends)
        weighed = not listed and len(parts) > 2 and not parts[2].isalpha()  # else a colour's key
        weight = weight_of(parts[2], where) if weighed or parts[2:3] in (["nan"], ["inf"]) else 1.0
        self.ties += [(i - 1, j - 1, weight, undirected) for j in others]


def _words(line: str) -> list[str]:
    return [
        quoted or bare or re.sub(r"\\(.)", r"\1", escaped)
        for quoted, escaped, bare in _WORD.findall(line)
    ]


def _relations(text: str) -> dict[str, _Relation]:
    relations: dict[tuple[int, str], _Relation] = {}
    names: dict[tuple[int, str], str] = {}
    section = title = number = ""
    n_networks = 0
    vertices = None
    skipping = False
    for at, line in enumerate(map(str.strip, text.split("\n")), 1):
        where = f"line {at}"
        if heading := _HEADING.fullmatch(line):
            section = heading[1].lower()
            number = heading[2] or heading[3] or ""
            rest = heading[4]
            skipping = section in _NOT_NETWORKS or (skipping and section != "network")
            if section == "network":
                title = rest
            elif section == "vertices" and not skipping:
                sizes = [*rest.split(), "0", "0"]
                size = whole_number(sizes[0], 1, np.inf, f"{where}: the count of vertices")
                n_rows = whole_number(sizes[1], 0, size - 1, f"{where}: the first side's count")
                vertices = _Vertices(size, n_rows)
                n_networks = n_networks + 1
            elif not skipping and (section not in _LINES or vertices is None):
                raise ValueError(
                    f"{where}: Pajek's *{heading[1]} is unknown, or precedes *Vertices."
                )
            elif number:
                names[n_networks, number] = rest or number
            elif section == "matrix" and (n_networks, "") in relations:  # one more, with no number
                number = f"matrix {len(relations) + 1}"
                names[n_networks, number] = rest or str(len(relations) + 1)
        elif skipping or vertices is None or not line or line[0] in "%#":
            continue
        elif section == "vertices":
            node, label, *_ = [*_words(line), ""]
            vertices.labels[whole_number(node, 1, vertices.size, f"{where}: a vertex")] = label
        elif section in _LINES:
            own = re.match(r"(\d+):\s*", line)  # a line may name its own relation
            key = n_networks, own[1] if own else number
            names.setdefault(key, key[1] or title or str(n_networks))
            relations.setdefault(key, _Relation(vertices)).add(
                section, line[own.end() if own else 0 :], where
            )
    unique = len({names[key] for key in relations}) == len(relations)
    return {names[key] if unique else str(n): r for n, (key, r) in enumerate(relations.items(), 1)}


def read_pajek(
    path: Path, layer: str | int | None, slicing: Slicing | None, encoding: str | None
) -> Any:
    if not (relations := _relations(read_text(path, encoding))):
        raise ValueError("it is a Pajek file with no edges.")
    networks = {name: partial(_edges, own, slicing is not None) for name, own in relations.items()}
    return one_or_all(networks, layer, slicing, "it is a Pajek file with several networks")


def _edges(relation: _Relation, may_be_empty: bool) -> EdgeList:
    size, n_rows, labels = vars(relation.vertices).values()
    i, j, weights, undirected = np.array(relation.ties, float).reshape(-1, 4).T
    network = "undirected" if undirected.all() else "directed"
    if relation.cells:
        shape = n_rows or size, size - n_rows
        if len(relation.cells) != shape[0] * shape[1] or len(i):
            raise ValueError(
                f"its *Matrix must have {shape[0]} × {shape[1]} values, and no other ties."
            )
        matrix = np.reshape(relation.cells, shape)
        i, j = matrix.nonzero()
        weights = matrix[i, j]
        j = j + n_rows
        network = "auto"
    if n_rows:
        i, j = np.minimum(i, j), np.maximum(i, j) - n_rows
        if (i >= n_rows).any() or (j < 0).any():
            raise ValueError("it is a Pajek network of two sides, with an edge inside one.")
        sides = node_table(labels, 1, n_rows), node_table(labels, n_rows + 1, size - n_rows)
        return edge_list((i, j, weights), sides, "bipartite", may_be_empty=may_be_empty)
    if network == "directed":
        back = (undirected > 0) & (i != j)
        i, j, weights = np.r_[i, j[back]], np.r_[j, i[back]], np.r_[weights, weights[back]]
    return edge_list(
        (i, j, weights), node_table(labels, 1, size), network, may_be_empty=may_be_empty
    )
