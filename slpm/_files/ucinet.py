"""UCINET's DL: full matrices, halves, edge lists and node lists."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from slpm._files.graph_lists import (
    edge_list,
    node_table,
    one_or_all,
    weight_of,
    whole_number,
)
from slpm._files.matrix_labels import Side, labelled_matrix
from slpm._files.spelling import warn_of_lookalikes
from slpm._files.text import read_text
from slpm._network.edgelist import EdgeList
from slpm._network.guesses.totals import VETTED
from slpm._network.third_axis import Slicing

_OWNER = r"\b(?:(row|col|lev|mat)[a-z]*\s+)?labels"
_LABELS = re.compile(rf"{_OWNER}\s*:", re.IGNORECASE)
_EMBEDDED = re.compile(rf"{_OWNER}\s+embedded\s*:?", re.IGNORECASE)
_SETTING = r"\b(n|nr|nc|nm|format|diagonal)\b\s*{}\s*(\w+)"
_SHORT = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf", "edgelist": "edgelist1"}
_SHORT |= {f"{a[0]}l{n}": f"{a}list{n}" for a in ("edge", "node") for n in (1, 2)}
_WORD = re.compile(r'"([^"\n]*)"|([^\s,]+)')
_MISSING = 1e37  # and more


@dataclass
class _Header:
    shape: tuple[int, int]
    n_layers: int
    form: str
    two_sided: bool
    diagonal: bool
    embedded: tuple[bool, bool]
    labels: tuple[list[str], list[str], list[str]]  # of the rows, the columns and the layers


def _words(text: str) -> list[str]:
    """Parted by blanks or commas, except within quotes."""
    return [quoted or bare for quoted, bare in _WORD.findall(text)]


def _labels(text: str, size: int, what: str) -> list[str]:
    lines = [line.strip().strip('"') for line in text.split("\n") if line.strip()]
    labels = _words(text) if len(lines) != size or len(_words(text)) == size else lines
    if len(labels) not in (0, size):
        raise ValueError(
            f"it is UCINET DL with {size:,} {what}, but {len(labels):,} labels for them."
        )
    return labels


def _header(text: str) -> _Header:
    owners = {(owner or "").lower() for owner in _EMBEDDED.findall(text)}
    first, *sections = _LABELS.split(_EMBEDDED.sub(" ", text))
    first = re.sub(r"(?im)^\s*dl\b|\btitle\b.*", " ", first)
    parts = [first, *sections[1::2]]
    settings = {"format": "fm", "nm": "1"}
    for at, part in enumerate(parts):  # among labels, a setting needs its sign
        pattern = re.compile(_SETTING.format("=" if at else "=?"), re.IGNORECASE)
        settings |= {key.lower(): value.lower() for key, value in pattern.findall(part)}
        parts[at] = pattern.sub(" ", part)
    form = _SHORT.get(settings["format"], settings["format"])
    unknown = _words(parts[0])
    if form not in _SHORT.values():
        unknown.append(form)
    if unknown:
        raise ValueError(
            f"it is UCINET DL with {unknown[0]!r}, which slpm does not read. "
            "Export it as a full matrix."
        )
    n_rows, n_columns, n_layers = (
        whole_number(settings.get(key, settings.get("n", "")), 1, np.inf, f"UCINET DL's {name}")
        for key, name in (("nr", "N or NR"), ("nc", "N or NC"), ("nm", "NM"))
    )
    given = {
        (owner or "").lower(): part for owner, part in zip(sections[::2], parts[1:], strict=True)
    }
    labels = (
        _labels(given.get("row", given.get("", "")), n_rows, "rows"),
        _labels(given.get("col", given.get("", "")), n_columns, "columns"),
        _labels(given.get("lev", given.get("mat", "")), n_layers, "matrices"),
    )
    two_sided = form.endswith("2") or ("n" not in settings and not labels[0] == labels[1] != [])
    two_sided = two_sided and not (form.endswith(("1", "half")) and n_rows == n_columns)
    if n_rows != n_columns and not (two_sided and form.endswith(("2", "matrix"))):
        raise ValueError(f"it is UCINET DL of the format {form}, which must be square.")
    embedded = bool(owners & {"", "row"}), bool(owners & {"", "col"})
    diagonal = settings.get("diagonal") != "absent"
    return _Header((n_rows, n_columns), n_layers, form, two_sided, diagonal, embedded, labels)


def _value(word: str) -> float:
    value = weight_of(word, "its data")
    return np.nan if value >= _MISSING else value


def _names(header: _Header, n_found: int) -> list[str]:
    """Of the matrices."""
    if header.n_layers not in (1, n_found):
        raise ValueError(
            f"it is UCINET DL that announces {header.n_layers} matrices, and has {n_found}."
        )
    is_named = len(set(header.labels[2])) == n_found
    return header.labels[2] if is_named else [*map(str, range(1, n_found + 1))]


def _matrix(header: _Header, items: list[str], number: int) -> xr.DataArray:
    n_rows, n_columns = header.shape
    half = header.form.endswith("half")
    labels = [*header.labels[:2]]
    n_cells = n_rows * (n_rows + 1) // 2 if half else n_rows * n_columns
    n_items = n_cells if header.diagonal else n_cells - min(header.shape)
    if header.embedded[0]:
        n_items += n_rows
    if header.embedded[1]:
        n_items += n_columns
    if len(items) != n_items * header.n_layers or not items:
        raise ValueError(
            f"it is UCINET DL whose header calls for {n_items * header.n_layers:,} items of data, "
            f"but it has {len(items):,}."
        )
    rest = iter(items[n_items * number :])
    if header.embedded[1]:
        labels[1] = [next(rest) for _ in range(n_columns)]
    values = np.full(header.shape, np.nan)
    own = []
    for i, row in enumerate(values):
        if header.embedded[0]:
            own.append(next(rest))
        span = {"upperhalf": range(i, n_columns), "lowerhalf": range(i + 1)}.get(
            header.form, range(n_columns)
        )
        listed = [j for j in span if header.diagonal or j != i]
        row[listed] = [_value(next(rest)) for _ in listed]
        if half:
            values[listed, i] = row[listed]
    labels[0] = own or labels[0]
    two_sided = header.two_sided and not labels[0] == labels[1] != []
    if not two_sided:
        labels = [labels[0] or labels[1], labels[1] or labels[0]]
    sides = []
    for names, size in zip(labels, header.shape, strict=True):
        table = node_table(dict(enumerate(names, 1)), 1, size)
        sides.append(
            Side(table.index.tolist(), {fact: table[fact].to_numpy(object) for fact in table})
        )
    return labelled_matrix(values, sides).assign_attrs(
        {VETTED: "bipartite" if two_sided else "auto"}
    )


def _listed(header: _Header, block: str, may_be_empty: bool) -> EdgeList:
    places = [{label: n for n, label in enumerate(side, 1)} for side in header.labels[:2]]
    places = places if header.two_sided else [places[0] or places[1]] * 2

    def place(word: str, side: int) -> int:
        size = header.shape[side]
        if not header.embedded[side]:
            return whole_number(word, 1, size, "a node's number in its data") - 1
        if places[side].setdefault(word, len(places[side]) + 1) > size:
            raise ValueError(
                f"it is UCINET DL that announces {size:,} nodes, and the label {word[:60]!r} is "
                "one too many. Labels must be spelled alike, also in their capitals."
            )
        return places[side][word] - 1

    ties = []
    for items in filter(None, map(_words, block.split("\n"))):
        if header.form.startswith("node"):
            i = place(items[0], 0)
            ties += [(i, place(item, 1), 1.0) for item in items[1:]]
        elif len(items) in (2, 3):
            ties.append((place(items[0], 0), place(items[1], 1), _value([*items, "1"][2])))
        else:
            raise ValueError(f"the edge {' '.join(items)[:60]!r} must be two nodes and any weight.")
    names = [
        given if not embedded else list(found)
        for given, embedded, found in zip(header.labels, header.embedded, places, strict=False)
    ]
    names[0] = names[0] if header.two_sided else names[0] or names[1]
    warn_of_lookalikes(names[0])
    if header.two_sided:
        warn_of_lookalikes(names[1])
    rows, columns = (
        node_table(dict(enumerate(n, 1)), 1, size)
        for n, size in zip(names, header.shape, strict=True)
    )
    columns_of = np.array(ties, float).reshape(-1, 3).T
    if header.two_sided:
        return edge_list(columns_of, (rows, columns), "bipartite", may_be_empty=may_be_empty)
    return edge_list(columns_of, rows, "auto", may_be_empty=may_be_empty)


def read_ucinet(
    path: Path, layer: str | int | None, slicing: Slicing | None, encoding: str | None
) -> Any:
    parts = re.split(r"(?i)\bdata\s*:", read_text(path, encoding), maxsplit=1)
    if len(parts) < 2:
        raise ValueError("it is UCINET DL, but has no 'DATA:'.")
    header = _header(parts[0])
    readers: list[Callable[[], Any]]
    if "list" in header.form:
        blocks = [block for block in re.split(r"(?m)^\s*[!|]\s*$", parts[1]) if block.strip()]
        readers = [partial(_listed, header, block, slicing is not None) for block in blocks or [""]]
    else:
        items = _words(parts[1])
        readers = [
            partial(_matrix, header, items, n) for n in range(min(header.n_layers, len(items) + 1))
        ]
    networks = dict(zip(_names(header, len(readers)), readers, strict=True))
    count = "two" if len(networks) == 2 else len(networks)
    return one_or_all(networks, layer, slicing, f"it is UCINET DL with {count} matrices")
