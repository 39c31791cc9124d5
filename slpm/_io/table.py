"""Rows of text as a labelled matrix or an edge list."""

import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pandas as pd
import xarray as xr

from slpm._io.cells import Row
from slpm._io.columns import choose_columns
from slpm._io.edgelist import EdgeList
from slpm._io.labels import DEFAULT_DIMS, RESULT_NAMES, check_labels
from slpm._io.layout import (
    column_of,
    detect_layout,
    drop_preamble,
    edges_have_header,
    matrix_margins,
    mostly_text,
    used_width,
)
from slpm._io.numerals import NumberReader, is_missing, is_text
from slpm._limits import require_memory
from slpm._notify import warn

_HEAD_ROWS = 300
_BLOCK_CELLS = 30_000
_TOTALS = ("total", "totals", "sum", "grand total", "all")


@dataclass(frozen=True)
class TableOptions:
    """The options of `read` that say what a table's cells mean."""

    layout: str
    header: bool | None
    row_labels: bool | None
    source: str | int | None
    target: str | int | None
    weight: str | int | None
    decimal: str | None


class _Table:
    """The cells below any title and right of any empty margin. A worksheet has no delimiter."""

    def __init__(self, rows: Iterator[Row], delimiter: str | None) -> None:
        self._rest = (row for row in rows if "".join(row[1]).strip(" \t\xa0\x1a"))
        head, n_cells = [], 0
        for line, cells in self._rest:
            head.append((line, list(map(_clean, cells))))
            n_cells += len(cells)
            if len(head) >= _HEAD_ROWS or (n_cells > _BLOCK_CELLS and len(head) > 20):
                break
        head = [row for row in head if any(row[1])]
        if not head:
            raise ValueError("it is empty.")
        self._head = drop_preamble(head, delimiter)
        self._margin = min(next(n for n, c in enumerate(row) if c) for _, row in self._head)
        self.delimiter = delimiter
        self.grid = [cells[self._margin :] for _, cells in self._head]
        self.width = max(map(used_width, self.grid))
        if delimiter is None:
            self.grid = [self._padded(cells) for cells in self.grid]

    def _padded(self, cells: list[str]) -> list[str]:
        return cells[: self.width] + [""] * (self.width - len(cells))

    def blocks(self, header: bool, needed: int) -> Iterator[tuple[np.ndarray, list[int]]]:
        """The rows below the header, a block at a time. Each must have `needed` cells."""
        rows = chain(self._head[header:], self._rest)
        width, margin = self.width, self._margin
        while True:
            flat, lines = [], []
            for line, cells in islice(rows, _BLOCK_CELLS // self.width + 1):
                if len(cells) != width or margin:
                    outside = "".join(cells[:margin] + cells[margin + width :]).strip()
                    if outside or (self.delimiter and len(cells) - margin < needed):
                        raise _ragged(line, len(cells) - margin, width)
                    cells = self._padded(cells[margin:])
                flat += cells
                lines.append(line)
            if not lines:
                return
            yield np.array(flat, dtype=object).reshape(len(lines), -1), lines

    def check_header(self) -> None:
        """Refuse a stray row that is wider than the header, where most rows are not."""
        named = used_width(self.grid[0])
        wide = [n for n, cells in enumerate(self.grid) if used_width(cells) > named]
        if wide and 2 * len(wide) < len(self.grid) - 1:
            raise _ragged(self._head[wide[0]][0], used_width(self.grid[wide[0]]), named)


class _Nodes(dict[str, int]):
    """Numbers the labels of one column as they come. Each spelling is cleaned only once."""

    def __init__(self, delimiter: str | None) -> None:
        self.labels: dict[str, int] = {}
        self._delimiter = delimiter

    def __missing__(self, cell: str) -> int:
        label = _clean(cell)
        if not label or ("\n" in label and self._delimiter and self._delimiter in label):
            return -1
        self[cell] = self.labels.setdefault(label, len(self.labels))
        return self[cell]

    def codes(self, cells: np.ndarray, lines: list[int]) -> np.ndarray:
        codes = np.fromiter(map(self.__getitem__, cells.tolist()), np.int32, len(cells))
        if codes[at := codes.argmin()] < 0:
            fault = "a quote is not closed" if cells[at].strip() else "a node has no label"
            raise ValueError(f"line {lines[at]}: {fault}.")
        return codes


def _clean(cell: str) -> str:
    """Trim a cell, and write its accents in one way, so that one node has one label."""
    return unicodedata.normalize("NFC", cell.strip())


def _warn_of_lookalikes(labels: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        other = seen.setdefault(unicodedata.normalize("NFKC", label).casefold(), label)
        if other != label:
            warn(f"Labels that look alike, such as {other!r} and {label!r}, are separate nodes.")
            return


def _ragged(line: int, n_cells: int, width: int) -> ValueError:
    return ValueError(
        f"line {line} has {n_cells} cells where the table has {width}. "
        "Correct it, or check the delimiter and skip_rows options."
    )


def read_table(
    rows: Iterator[Row], delimiter: str | None, options: TableOptions
) -> xr.DataArray | EdgeList:
    """Read a table, working out whatever the options leave open."""
    table = _Table(rows, delimiter)
    if len(table.grid) == 1 and options.header is None and all(map(is_text, table.grid[0][1:])):
        raise ValueError("it has one line of text and no data below it.")
    numbers = NumberReader(options.decimal, point_is_usual=delimiter != ";")
    layout = options.layout
    if (options.source, options.target, options.weight) != (None, None, "auto"):
        if layout == "matrix":
            raise ValueError("the source, target and weight options are only for an edge list.")
        layout = "edges"
    elif layout == "auto":
        is_matrix = options.row_labels is not None
        layout = "matrix" if is_matrix else detect_layout(table.grid, table.width)
    return (_read_edges if layout == "edges" else _read_matrix)(table, numbers, options)


def _column_names(table: _Table) -> list[str]:
    """The header at the table's width, with the corner cell put back if R left it out."""
    table.check_header()
    names = table.grid[0][: used_width(table.grid[0])]
    is_short = len(table.grid[0]) < len(table.grid[-1])  # and not just blank at the end
    if len(names) == table.width - 1 and names[0] and is_short:
        row_names = column_of(table.grid[1:], 0)
        if len(set(row_names)) == len(row_names):
            return ["", *names]
    if len(names) < table.width:
        raise ValueError(
            f"its header names {len(names)} columns, but the table has {table.width}. "
            "Correct it, or check the delimiter, header and skip_rows options."
        )
    return names


def _read_matrix(table: _Table, numbers: NumberReader, options: TableOptions) -> xr.DataArray:
    header, labelled = matrix_margins(table.grid, table.width, options.header, options.row_labels)
    names = _column_names(table) if header else []
    parts: list[np.ndarray] = []
    codes: list[int] = []
    nodes = _Nodes(table.delimiter)
    n_bytes, has_blanks = 0, False
    for cells, lines in table.blocks(header, needed=table.width):
        if labelled:
            codes += nodes.codes(cells[:, 0], lines).tolist()
        weights = cells[:, int(labelled) :]
        parts.append(numbers.read(weights, lines))
        has_blanks = has_blanks or "" in weights[np.isnan(parts[-1])]
        n_bytes += parts[-1].nbytes
        require_memory(n_bytes, f"Joining the first {lines[-1]:,} lines", "Convert it to NetCDF.")
    if not n_bytes:
        raise ValueError("it holds no weights. Check the delimiter and layout options.")

    row_labels = np.array(list(nodes.labels), dtype=object)[codes].tolist()
    corner = names[0] if header and labelled else ""
    dims = (corner if corner and corner not in {*RESULT_NAMES, "column"} else "row", "column")
    coords = {}
    sides = row_labels, names[labelled:]
    for dim, side, labels in zip(dims, DEFAULT_DIMS, sides, strict=True):
        if "" in labels:
            raise ValueError(f"{side} {labels.index('') + 1} of the weights has no label.")
        if labels:
            coords[dim] = np.array(labels, dtype=object)
            check_labels(pd.Index(labels), side)
    matrix = xr.DataArray(np.concatenate(parts), coords, dims)
    if has_blanks and not (matrix.values == 0).any():
        warn("The matrix has empty cells and no zeros. Empty cells were read as missing, not as 0.")
    if has_blanks and labelled and np.isnan(matrix.values[-1]).all():
        warn(f"The last row, {row_labels[-1]!r}, has no weights. If it is a note, remove it.")
    return _without_totals(matrix)


def _without_totals(matrix: xr.DataArray) -> xr.DataArray:
    """Leave out a last row or column that is called a total, and is one."""
    for side, dim in zip(DEFAULT_DIMS, matrix.dims, strict=True):
        label = str(matrix[dim].values[-1])
        if label.lower() in _TOTALS and matrix.sizes[dim] > 1:
            rest, last = matrix.isel({dim: slice(-1)}), matrix.isel({dim: -1}).values
            if ((abs(rest.sum([dim]).values - last) <= 0.01 * last) | np.isnan(last)).all():
                warn(f"The {side} {label!r} holds the totals of the others, and was left out.")
                matrix = rest
    return matrix


def _read_edges(table: _Table, numbers: NumberReader, options: TableOptions) -> EdgeList:
    given = [
        None if x is None else str(x) for x in (options.source, options.target, options.weight)
    ]
    header = options.header
    if header is None:
        header = edges_have_header(table.grid, [x for x in given if x])
    numbered = [str(n + 1) for n in range(table.width)]
    names = _column_names(table) if header else numbered
    if len(table.grid) <= header:
        raise ValueError("it holds no edges.")
    by_number = {n: name for n, name in zip(numbered, names, strict=True) if n not in names}
    kinds = [
        "text" if mostly_text(column_of(table.grid[header:], n)) else 0 for n in range(table.width)
    ]
    sample = pd.DataFrame([kinds], columns=names)
    chosen = choose_columns(sample, *(by_number.get(x or "", x) for x in given))
    at = [names.index(str(name)) for name in chosen if name is not None]

    ends = _Nodes(table.delimiter), _Nodes(table.delimiter)
    parts: list[list[np.ndarray]] = [[] for _ in at]
    for cells, lines in table.blocks(header, needed=max(at) + 1):
        for end, nodes in enumerate(ends):
            parts[end].append(nodes.codes(cells[:, at[end]], lines))
        if len(at) == 3:
            parts[2].append(numbers.read(cells[:, at[2:]], lines)[:, 0])

    _warn_of_lookalikes(chain(ends[0].labels, ends[1].labels))
    columns = [np.concatenate(part) for part in parts]
    for end, nodes in enumerate(ends):
        columns[end] = pd.Categorical.from_codes(columns[end], list(nodes.labels))
    titles = [names[n] for n in at]
    if not header or "" in titles or RESULT_NAMES.intersection(titles[:2]):
        titles = ["source", "target", "weight"][: len(at)]
    frame = pd.DataFrame(dict(zip(titles, columns, strict=True)), copy=False)
    weight = titles[2] if len(at) == 3 else None
    return EdgeList(frame, source=titles[0], target=titles[1], weight=weight)


def _category(cell: str) -> str | None:
    """Among words, "none" is one more."""
    return None if is_missing(cell) and _clean(cell).lower() != "none" else _clean(cell)


def read_frame(rows: Iterator[Row], delimiter: str | None) -> pd.DataFrame | None:
    """A table with a header and labels, each column as numbers or text. None if labels repeat."""
    table = _Table(rows, delimiter)
    if len(table.grid) < 2 or table.width < 2:
        raise ValueError("it needs a header, a column of labels and a column of values.")
    if not any(map(is_text, table.grid[0])) and table.grid[0][0]:
        return None
    names = table.grid[0][: table.width]
    names = names if len(names) == table.width else ["", *names]  # R leaves out the corner
    blocks, lines = zip(*table.blocks(True, table.width), strict=True)
    cells, lines = np.vstack(blocks), list(chain(*lines))
    labels = pd.Index([_clean(cell) for cell in cells[:, 0]], dtype=object)
    if labels.has_duplicates:
        return None
    check_labels(pd.Index(names[1:]), "column")
    frame, numeric = {}, []
    for c in range(1, table.width):
        distinct = [cell for cell in set(cells[:, c]) if not is_missing(cell)]
        words = [cell for cell in distinct if is_text(cell)]
        if 2 * len(words) >= len(distinct) and words:
            frame[c] = [_category(cell) for cell in cells[:, c]]
        else:  # a stray word among numbers is a mistake, which the reader reports
            numeric.append(c)
    numbers = NumberReader(None, point_is_usual=delimiter != ";").read(cells[:, numeric], lines)
    frame |= dict(zip(numeric, numbers.T, strict=True))
    return pd.DataFrame({names[c]: frame[c] for c in sorted(frame)}, labels)
