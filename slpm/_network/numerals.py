"""Numbers and labels as people write them in tables."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from slpm._messages import refusal
from slpm._network.lookup import tidy

BLANKS = frozenset({"", "-", "--", "–", "—", ".", "..", "...", "…", ":"})
MISSING = BLANKS | {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "\\n"}
_WORDS = {"true": 1.0, "false": 0.0} | dict.fromkeys(MISSING, np.nan)
_OTHER_MARK = {".": ",", ",": "."}


class Exact(str):
    """A number that a worksheet held as one, so that no decimal mark is in doubt."""


def clean(cell: str) -> str:
    """So that one node has one label."""
    if cell.isascii():
        return cell if type(cell) is Exact else cell.strip()
    return tidy(cell)


def _pattern(decimal: str) -> re.Pattern[str]:
    gap = rf"[{_OTHER_MARK[decimal]}\s'’]"
    grouped = rf"[1-9]\d{{0,2}}(?:{gap}\d\d)*(?:{gap}\d{{3}})+"  # 1,234,567 or 12,34,567
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+−-]?(?:(?:{digits})(?:e[+-]?\d+)?|inf|infinity)")


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}


def to_number(cell: str, decimal: str) -> float | None:
    """The value of a cell with this decimal mark: NaN if missing, None if it is not a number."""
    if cell.isdecimal():
        return float(cell)
    cell = clean(cell).lower()
    if cell in _WORDS:
        return _WORDS[cell]
    if len(cell) > 400 or not _PATTERNS[decimal].fullmatch(cell):
        return None
    plain = re.sub(rf"[{_OTHER_MARK[decimal]}\s'’]", "", cell)
    return float(plain.replace(",", ".").replace("−", "-"))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def any_number(cell: str) -> float | None:
    """With whichever decimal mark fits."""
    number = to_number(cell, ".")
    return to_number(cell, ",") if number is None else number


@lru_cache(4096)
def is_text(cell: str) -> bool:
    """Whether a cell is neither missing nor a number, whichever the decimal mark."""
    return any_number(cell) is None


class NumberReader:
    """Reads the cells of one file, block by block, all with the same decimal mark.

    A mark that is not given is settled by the first block that has one. `point_is_usual` says
    that 1.234 is a fraction unless the block shows otherwise.
    """

    def __init__(self, decimal: str | None, point_is_usual: bool) -> None:
        self.decimal = decimal
        self.point_is_usual = point_is_usual

    def read(self, cells: np.ndarray, lines: list[int]) -> np.ndarray:
        """Floats from a 2-D block of text, whose rows are these lines of the file."""
        flat = cells.ravel().tolist()
        if Exact in set(map(type, flat)):
            exact = np.reshape([type(cell) is Exact for cell in flat], cells.shape)
            values = self.read(np.where(exact, "0", cells), lines)
            values[exact] = cells[exact].astype(float)
            return values
        joined = "".join(flat)
        if self.decimal is None and re.search(r"\d[.,]|[.,]\d", joined):
            self.decimal = self._settle(cells, lines, has_comma="," in joined)
        if "_" not in joined and not (self.decimal == "," and "." in joined):
            if self.decimal == ",":
                flat = [cell.replace(",", ".") for cell in flat]
            try:
                return np.array([cell or "nan" for cell in flat], float).reshape(cells.shape)
            except ValueError:
                pass  # a word for missing, grouped digits, or a mistake
        codes, distinct = pd.factorize(cells.ravel())
        numbers = [to_number(cell, self.decimal or ".") for cell in distinct]
        if None in numbers:
            cell = distinct[numbers.index(None)]
            advice = (
                "Correct it, or check the `layout`, `header`, `row_labels` and `set_aside` options."
                if is_text(cell)
                else f"The `decimal` option says which mark to use; it is now {self.decimal!r}."
            )
            raise refusal(f"{_where(cell, cells, lines)} is not a number.", advice)
        return np.array(numbers, float)[codes].reshape(cells.shape)

    def _settle(self, cells: np.ndarray, lines: list[int], has_comma: bool) -> str | None:
        if self.point_is_usual and not has_comma:
            return "."
        doubtful = None
        for cell in cells.flat:
            if ("." in cell or "," in cell) and not is_missing(cell):
                marks = [mark for mark in ".," if to_number(cell, mark) is not None]
                if len(marks) == 1:
                    return marks[0]
                if marks and doubtful is None:
                    doubtful = cell
        if doubtful is None:
            return None
        raise refusal(
            f"{_where(doubtful, cells, lines)} could be a fraction or thousands.",
            "Set `decimal='.'` or `decimal=','`.",
        )


def _where(cell: str, cells: np.ndarray, lines: list[int]) -> str:
    return f"line {lines[int((cells == cell).any(axis=1).argmax())]}: {cell.strip()[:60]!r}"
