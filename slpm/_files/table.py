"""The cells of a table: its first rows for the guesses, and then whole columns."""

import io
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from slpm._files.protection import are_protected, unprotected
from slpm._files.text import ADVICE
from slpm._files.tidy_table import Text, read_quickly
from slpm._limits import require_memory
from slpm._messages import refusal
from slpm._network.guesses.cells import (
    COMMENT,
    Grid,
    Row,
    are_distinct,
    column_of,
    mostly_text,
    used_width,
)
from slpm._network.guesses.notes import NOTE, drop_preamble, is_footnote
from slpm._network.numerals import BLANKS, NumberReader, clean
from slpm._notify import note, warn

_HEAD_ROWS = 300
_BLOCK_CELLS = 30_000


class Body(NamedTuple):
    numbers: np.ndarray  # (rows, numeric columns)
    texts: dict[int, Text]
    blank: bool  # whether a number is missing as an empty cell or a dash, and not as a word
    lines: Sequence[int]


def _ragged(line: int, n_cells: int, width: int) -> ValueError:
    return refusal(
        f"line {line} has {n_cells} cells where the table has {width}.",
        "Correct it, or check the `delimiter` and `skip_rows` options.",
    )


class Table:
    """The cells below any title, above any notes and right of any empty margin.

    A worksheet has no delimiter. `data` is the text that the rows come from, if there is any.
    """

    def __init__(self, rows: Iterator[Row], delimiter: str | None, data: bytes = b"") -> None:
        self.delimiter, self._data = delimiter, data
        self._rest: Iterator[Row] = (row for row in rows if "".join(row[1]).strip(" \t\xa0\x1a"))
        head, n_cells = [], 0
        for line, cells in self._rest:
            head.append((line, list(map(clean, cells))))
            n_cells += len(cells)
            if (
                len(head) >= _HEAD_ROWS
                or (3 * n_cells > _BLOCK_CELLS and len(head) > 20)
                or (n_cells > 2 * _BLOCK_CELLS and len(head) > 7)
            ):
                break
        else:
            self._data = b""  # it has all been read
        head = [row for row in head if any(row[1])]
        if not head:
            raise ValueError("it is empty.")
        head = drop_preamble(head, delimiter)
        self._margin = min(next(n for n, cell in enumerate(row) if cell) for _, row in head)
        self.grid = [cells[self._margin :] for _, cells in head]
        usual = Counter(map(used_width, self.grid)).most_common(1)[0][0]
        self.width = max(usual, used_width(self.grid[0]))
        self._rest = self._without_notes(chain(head[1:], self._rest), self.grid, self.width)
        self._head = [head[0], *islice(self._rest, len(head) - 1)]
        known = dict(head)
        self.grid = [
            (known.get(line) or [*map(clean, cells)])[self._margin :] for line, cells in self._head
        ]
        self.width = max(map(used_width, self.grid))
        sizes = np.diff([len(cells) for cells in self.grid[1:]])
        # A lower triangle is often written without the cells above it.
        self._is_padded = delimiter is None or (len(sizes) > 1 and bool((sizes == 1).all()))
        if self._is_padded:
            self.grid = [self.padded(cells) for cells in self.grid]
        if delimiter and are_protected(self.grid[:1]):
            self.grid[0] = [*map(unprotected, self.grid[0])]

    def _without_notes(self, rows: Iterator[Row], grid: Grid, width: int) -> Iterator[Row]:
        """Leave out comments, and footnotes at the end."""
        held: list[Row] = []
        for row in rows:
            cells = row[1][self._margin :] or [""]
            if held or len(cells) != width or not cells[-1] or NOTE.match(cells[0]):
                cells = [*map(clean, cells)]
                if COMMENT.match(cells[0]) and used_width(cells) != width:
                    continue
                if (held and used_width(cells) == 1) or is_footnote(cells, grid, width):
                    held.append(row)
                    continue
                yield from held
                held.clear()
            yield row
        if held:
            text = " ".join(held[0][1]).strip()[:60]
            note(f"set aside the note from line {held[0][0]}")
            warn(
                f"The end of the table, from line {held[0][0]} ({text!r}), was left out as a note."
            )

    def padded(self, cells: list[str]) -> list[str]:
        return cells[: self.width] + [""] * (self.width - len(cells))

    def names(self) -> list[str]:
        """The first row at the table's width, with the corner cell put back if R left it out."""
        named = used_width(self.grid[0])
        wide = [n for n, cells in enumerate(self.grid) if used_width(cells) > named]
        if wide and 2 * len(wide) < len(self.grid) - 1:
            raise _ragged(self._head[wide[0]][0], used_width(self.grid[wide[0]]), named)
        names = self.grid[0][:named]
        is_short = len(self.grid[0]) < len(self.grid[-1])  # and not just blank at the end
        if (
            named == self.width - 1
            and names[0]
            and is_short
            and are_distinct(column_of(self.grid[1:], 0))
        ):
            return ["", *names]
        if named == self.width - 1 and mostly_text(column_of(self.grid[1:], named)):
            return [*names, ""]
        if named < self.width:
            raise refusal(
                f"its header names {named} columns, but the table has {self.width}.",
                "Correct it, or check the `delimiter`, `header` and `skip_rows` options.",
            )
        return names

    def body(self, n_header: int, numeric: list[int], text: list[int], decimal: str | None) -> Body:
        """Some columns of the rows below the header. It can be read only once."""
        if len(self._head) <= n_header:
            raise ValueError("it has no data below its header.")
        body = None
        if self._data and not self._margin and not self._is_padded:
            body = self._at_once(n_header, numeric, text, decimal)
        body = body or self._by_blocks(n_header, numeric, text, decimal)
        if self.delimiter and are_protected(own.labels.tolist() for own in body.texts.values()):
            return body._replace(
                texts={n: own.mapped(unprotected) for n, own in body.texts.items()}
            )
        return body

    def _at_once(
        self, n_header: int, numeric: list[int], text: list[int], decimal: str | None
    ) -> Body | None:
        data = self._data
        delimiter = str(self.delimiter)
        first = self.padded(self.grid[-1])
        n_above = self._head[n_header - 1][0] if n_header else self._head[0][0] - 1
        start = sum(map(len, islice(io.BytesIO(data), n_above)))
        n_lines = data.count(b"\n")
        require_memory(
            24.0 * n_lines * self.width, f"A table of {n_lines:,} × {self.width:,} cells", ADVICE
        )
        reader = NumberReader(decimal, point_is_usual=delimiter != ";")
        try:
            reader.read(np.array([first], object)[:, numeric], [0])
        except ValueError:
            return None
        if not (reader.decimal or reader.point_is_usual) and data.find(b".", start) >= 0:
            return None
        found = read_quickly(data, start, delimiter, reader.decimal or ".", first, numeric, text)
        if found is None:
            return None
        numbers, texts = found
        gaps = np.isnan(numbers)
        labels = "\0".join(["", *chain(*(texts[n].labels.tolist() for n in text[:2])), ""])
        is_odd = any(sign in labels for sign in ("\n", "\0\0", "\0# ", "\0% ", "\0## "))
        has_notes = bool(text) and NOTE.match(texts[text[0]].labels[-1])
        if has_notes or is_odd or (numeric and gaps.all(axis=1).any()):
            return None
        blank = gaps.any() and any((delimiter + end).encode() in data for end in (delimiter, "\n"))
        return Body(numbers, texts, bool(blank), range(n_above + 1, n_above + 1 + len(numbers)))

    def _blocks(self, n_header: int, needed: int) -> Iterator[tuple[np.ndarray, list[int]]]:
        rows = chain(self._head[n_header:], self._rest)
        width, margin = self.width, self._margin
        while True:
            flat, lines = [], []
            for line, cells in islice(rows, _BLOCK_CELLS // width + 1):
                if len(cells) != width or margin:
                    outside = "".join(cells[:margin] + cells[margin + width :]).strip()
                    if outside or (not self._is_padded and len(cells) - margin < needed):
                        raise _ragged(line, len(cells) - margin, width)
                    cells = self.padded(cells[margin:])
                flat += cells
                lines.append(line)
            if not lines:
                return
            yield np.array(flat, dtype=object).reshape(len(lines), -1), lines

    def _by_blocks(
        self, n_header: int, numeric: list[int], text: list[int], decimal: str | None
    ) -> Body:
        reader = NumberReader(decimal, point_is_usual=self.delimiter != ";")
        numbers, words, all_lines = [], [], []
        blank = False
        for cells, lines in self._blocks(n_header, needed=max([*numeric, *text[:2]]) + 1):
            weights = cells[:, numeric]
            numbers.append(reader.read(weights, lines))
            blank = blank or not BLANKS.isdisjoint(map(clean, set(weights[np.isnan(numbers[-1])])))
            words.append(cells[:, text])
            all_lines += lines
            n_bytes = 8.0 * len(all_lines) * (len(numeric) + 4 * len(text))
            require_memory(n_bytes, f"Joining the first {lines[-1]:,} lines", ADVICE)
        texts = dict(zip(text, map(Text.of, np.concatenate(words).T), strict=True))
        if self.delimiter:
            for codes, labels in texts.values():
                for code, label in enumerate(labels):
                    if "\n" in label and label.count(str(self.delimiter)) >= self.width - 1:
                        raise ValueError(
                            f"line {all_lines[np.argmax(codes == code)]}: a quote is not closed."
                        )
        return Body(np.concatenate(numbers), texts, blank, all_lines)
