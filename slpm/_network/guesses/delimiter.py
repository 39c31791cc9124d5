"""Which character parts the cells of a table of text."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from slpm._messages import refusal
from slpm._network.guesses.cells import COMMENT
from slpm._network.numerals import is_text


def split_lines(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _has_numbers_in_one_cell(rows: list[list[str]]) -> bool:
    """Whether rows of nothing but numbers have several in a cell, as when blanks are mixed."""
    cells = [cell for row in rows[1:] or rows for cell in row]
    return any(map(is_text, cells)) and not any(map(is_text, " ".join(cells).split()))


def detect_delimiter(lines: list[str]) -> str:
    """The delimiter that gives the most lines the same number of cells, more than one."""
    lines = [line for line in lines if line.strip() and not COMMENT.match(line)] or lines
    del lines[max(8, 50_000 // max(map(len, lines))) :]

    if all(re.match(r"[^\s,;|]+::[^\s,;|]+$", line.strip()) for line in lines):
        raise refusal("its lines have '::', and no other delimiter.", "Set `delimiter='::'`.")

    def split(delimiter: str) -> list[list[str]]:
        try:
            return list(split_lines(lines, delimiter))
        except csv.Error:  # with the wrong delimiter a long line is one oversized cell
            return [[]]

    def agreement(delimiter: str) -> float:
        if not any(delimiter in line or (delimiter == " " and "\t" in line) for line in lines):
            return 0
        widths = [len(row) for row in split(delimiter)]
        width = Counter(reversed(widths)).most_common(1)[0][0]
        # One short counts too: R leaves out the corner cell.
        return sum(n > 1 and width - 1 <= n <= width for n in widths) / len(widths)

    # The comma comes last, and so loses a tie, because it may be the decimal mark.
    best = max("\t;|,", key=agreement)
    if agreement(best) < 0.5 and agreement(" ") > agreement(best):
        return " "
    if best == "\t" and agreement(" ") == 1 and _has_numbers_in_one_cell(split("\t")):
        return " "
    if best == "," and agreement(" ") >= agreement(best):
        rows = split(" ")
        with_comma = [cell for row in rows for cell in row if "," in cell]
        if len(rows[-1]) > 2 and not any(is_text(c) or c.endswith(",") for c in with_comma):
            return " "
    return best
