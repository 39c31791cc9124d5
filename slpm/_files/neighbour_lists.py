"""Adjacency lists and Cytoscape's SIF, in which a line has a node and then all its neighbours."""

import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from slpm._files.graph_lists import edge_list, node_table, one_or_all
from slpm._files.spelling import warn_of_lookalikes
from slpm._files.text import read_text
from slpm._messages import refusal
from slpm._network.edgelist import EdgeList
from slpm._network.guesses.cells import Grid, are_distinct, column_of
from slpm._network.numerals import clean
from slpm._network.third_axis import Slicing
from slpm._notify import note, warn

Line = tuple[int, list[str]]


def _lines(text: str, mark: str) -> list[Line]:
    parted = ([*filter(None, map(clean, re.split(mark, line)))] for line in text.split("\n"))
    return [(number, words) for number, words in enumerate(parted, 1) if words]


def _edges(labels: Iterable[str], pairs: Iterable[tuple[str, str]]) -> EdgeList:
    """Neither format says whether its edges have a direction."""
    places = {label: n for n, label in enumerate(dict.fromkeys(labels))}
    ends = np.reshape([(places[a], places[b]) for a, b in pairs], (-1, 2)).T
    nodes = node_table(dict(enumerate(places)), 0, len(places))
    return edge_list((*ends, np.ones(ends.shape[1])), nodes, "auto")


def _check_unweighted(weight: str | int | None) -> None:
    if weight not in ("auto", "none", None):
        raise refusal("it has no weights,", "so the `weight` option does not apply.")
    note("each edge weighs 1")


def looks_like_adjacency(grid: Grid) -> bool:
    """Whether the rows of a table are of many lengths, and none of them repeats a cell."""
    lengths = [len(row) for row in grid]
    is_ragged = len(set(lengths)) > 2 and len(set(np.diff(lengths[1:]))) > 1
    return is_ragged and are_distinct(column_of(grid, 0)) and all(map(are_distinct, grid))


def _n_strays(lines: Grid) -> float:
    """Lines that repeat a node, and neighbours that have no line. A wrong delimiter gives many."""
    firsts, others = {words[0] for words in lines}, {word for words in lines for word in words[1:]}
    n_marks = len(re.findall("[,;\t]", "".join(others - firsts)))
    return len(lines) - len(firsts) + len(others - firsts) + n_marks if others else np.inf


def read_adjacency(path: Path, weight: str | int | None, encoding: str | None) -> EdgeList:
    _check_unweighted(weight)
    text = read_text(path, encoding)
    if re.search(r"(?m)\{.*\}[ \t]*$", text):
        raise ValueError(
            "it is an adjacency list with attributes, as write_multiline_adjlist writes one. Open "
            "it with networkx, and pass slpm.fit the graph."
        )
    tags = re.findall(r"(?m)^#[^\s,;:]+", text)  # which start comments, unless they are neighbours
    neighbours = set(re.findall(r"#[^\s,;:\]]+", re.sub(r"(?m)^#\S*", "", text)))
    if doubtful := [tag for tag in tags if tag in neighbours]:
        warn(
            f"{len(doubtful):,} lines start with a node such as {doubtful[0]!r}, and were left out "
            "as comments. To keep them, put a blank before each."
        )
    text = re.sub(r"(?m)(^|[ \t])#( .*|$)|^#.*", "", text)
    text = re.sub(r"(?m)^([^:\n]+):(?:[ \t]+|$)\[?(.*?)\]?[ \t]*$", r"\1\t\2", text)  # a: [b, c]
    marks = ("\t", "[ \t]", "[ ,;\t]", "[,;\t]")
    lines = min(([words for _, words in _lines(text, mark)] for mark in marks), key=_n_strays)
    labels = [*column_of(lines, 0), *(label for words in lines for label in words)]
    warn_of_lookalikes([*dict.fromkeys(labels)])
    return _edges(labels, [(first, other) for first, *rest in lines for other in rest])


def read_sif(
    path: Path, weight: str | int | None, layer: str | int | None, slicing: Slicing | None,
    encoding: str | None,
) -> Any:  # fmt: skip
    """Its relations are summed, unless one is chosen or they are layers. A repeat counts once."""
    _check_unweighted(weight)
    labels: list[str] = []
    relations: dict[str, dict[tuple[str, str], None]] = {}
    text = read_text(path, encoding)  # if it has a tab, its labels may have spaces
    for number, (first, *rest) in _lines(text, "\t" if "\t" in text else " "):
        if len(rest) == 1:
            raise ValueError(
                f"line {number} has two cells, and one of SIF has a node, a relation and one or "
                "more other nodes. If labels have spaces, put tabs between the cells."
            )
        labels += [first, *rest[1:]]
        for other in rest[1:]:
            relations.setdefault(rest[0], {})[first, other] = None
    warn_of_lookalikes([*dict.fromkeys(labels)])
    if layer is None and slicing is None:
        return _edges(labels, [pair for pairs in relations.values() for pair in pairs])
    networks = {name: partial(_edges, labels, pairs) for name, pairs in relations.items()}
    return one_or_all(networks, layer, slicing, "it is SIF with the relations")
