"""Delimited text: its delimiter, its rows, and what the comments of KONECT and SNAP declare."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from slpm._files.table import Table
from slpm._files.text import ADVICE
from slpm._limits import require_memory
from slpm._messages import refusal
from slpm._network.guesses.cells import Row
from slpm._network.guesses.delimiter import detect_delimiter, split_lines
from slpm._notify import warn

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SPARE = "\x01\x02\x03\x04\x05\x06\x07\x08"
_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+\w+\s*(?:%\s*(\d+)\b)?")
_KONECT_KINDS = {"sym": "undirected", "asym": "directed", "bip": "bipartite"}
_COUNTED = re.compile(rb"(?m)^ {2,}(\d+) (?=[^\s,;|])")  # the start of a line from uniq -c
_SNAP = re.compile(r"(?im)^#\s*(?:(directed|undirected|bipartite) graph\b|FromNodeId\s+ToNodeId)")


class Declaration(NamedTuple):
    """That a table is an edge list, with its kind and any count of its lines."""

    network: str
    n_edges: int
    is_konect: bool  # its columns are the nodes, any weight and any time
    n_above: int = 0  # lines, before the edges


def declaration(data: bytes) -> Declaration | None:
    start = re.match(rb"(?:\s*[#%][^\n]*+)*+", data[:10_000])
    comments = start[0].decode(errors="replace") if start else ""
    text = comments.strip()
    if konect := _KONECT.match(text):
        n_edges = int((konect[2] or "0")[:18])
        n_above = comments.count("\n") + 1
        return Declaration(_KONECT_KINDS[konect[1]], n_edges, is_konect=True, n_above=n_above)
    if snap := _SNAP.search(text):
        size = re.search(r"Edges:\s*(\d{1,18})", text)
        n_edges = int(size[1]) if size else 0
        return Declaration((snap[1] or "auto").lower(), n_edges, is_konect=False)
    return None


def line_of_counts(data: bytes) -> Declaration | None:
    """Of a file whose first line counts the nodes, and then exactly the edges that follow it."""
    first = re.match(rb"((?:[#%][^\n]*+\n)*+)((?:[ \t,]*+\d{1,12}+){2,3})[ \t]*\n", data[:10_000])
    if first is None:
        return None
    *n_nodes, n_edges = map(int, re.findall(rb"\d+", first[2]))
    rest = data[first.end() :].strip()
    if rest.count(b"\n") + 1 != n_edges:
        return None
    lines = [re.findall(rb"[^\s,]+", line) for line in islice(io.BytesIO(rest), 2_000)]
    if not all(len(line) in (2, 3) for line in lines):
        return None
    for end, most in enumerate((n_nodes[0], n_nodes[-1])):
        nodes = {line[end] for line in lines}
        if len(nodes) > most or any(node.isdigit() and float(node) > most for node in nodes):
            return None
    warn(
        f"The first line ({first[2].decode().strip()!r}) counts the nodes and the edges, and was "
        "left out.",
        "If it is an edge, set `header=False`.",
    )
    return Declaration("auto", n_edges, is_konect=False, n_above=first[1].count(b"\n") + 1)


def _rows(lines: Iterable[str], delimiter: str, skipped: int) -> Iterator[Row]:
    reader = split_lines(lines, delimiter)
    try:
        yield from ((reader.line_num + skipped, row) for row in reader)
    except csv.Error as error:
        raise refusal(f"{error}.", "Check its quotes and the `delimiter` option.") from None


def _with_short_delimiter(data: bytes, delimiter: str) -> tuple[bytes, str]:
    """The readers of CSV take only one character, so it gives way to one that the text lacks."""
    long = delimiter.encode()
    short = next((each for each in _SPARE if each.encode() not in data), None)
    if short is None:
        raise ValueError("it has control codes, so its delimiter must be one character.")
    if b'"' not in data:
        return data.replace(long, short.encode()), short
    mark = re.escape(long)
    quoted = rb'((?:^|(?<=%b)) *"(?:[^"]|"")*")|%b' % (mark, mark)
    return re.sub(quoted, lambda found: found[1] or short.encode(), data, flags=re.MULTILINE), short


def _without_padding(data: bytes) -> bytes:
    """Exports of fixed width fill their cells with NUL, at which pandas takes a text to end."""
    data = re.sub(rb'(?<!\0)\0++(?![^\s,;|"\x01-\x08])', b"", data)
    if (at := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, at) + 1
        raise ValueError(f"line {line} has the character NUL within a cell.")
    return data


def text_table(data: bytes, delimiter: str | None, skip_rows: int) -> Table:
    """From the UTF-8 of `read_utf8`."""
    delimiter = _DELIMITER_NAMES.get(delimiter or "", delimiter)
    if delimiter is not None and (not delimiter or {*delimiter} & {*'"\r\n'}):
        raise ValueError(f"the delimiter cannot be {delimiter!r}. Give one such as ';' or 'tab'.")
    if delimiter is not None and len(delimiter.encode()) > 1:
        data, delimiter = _with_short_delimiter(data, delimiter)
    if b"\0" in data:
        data = _without_padding(data)
    rest = map(bytes.decode, islice(io.BytesIO(data), skip_rows, None))
    head = list(islice(rest, 60))
    if not any(line.strip() for line in head):
        raise ValueError("it is empty.")
    require_memory(500.0 * max(map(len, head)), "A table with such long lines", ADVICE)
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0]):  # Excel's own line
        head[0] = ""
        delimiter = delimiter or declared[1]
    delimiter = delimiter or detect_delimiter(head)
    if delimiter != " " and all(_COUNTED.match(line.encode()) for line in head):
        return text_table(_COUNTED.sub(rb"\1" + delimiter.encode(), data), delimiter, skip_rows)
    return Table(_rows(chain(head, rest), delimiter, skip_rows), delimiter, data)
