"""Numbers as people write them in tables."""

import re

import numpy as np
import pandas as pd

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"})
_WORDS = {"true": 1.0, "false": 0.0} | dict.fromkeys(MISSING, np.nan)
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> re.Pattern[str]:
    gap = rf"[{_OTHER_MARK[decimal]}\s'’]"
    grouped = rf"[1-9]\d{{0,2}}(?:{gap}\d\d)*(?:{gap}\d{{3}})+"  # 1,234,567 or 12,34,567
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+−-]?(?:(?:{digits})(?:e[+-]?\d+)?|inf|infinity)")


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}


def to_number(cell: str, decimal: str) -> float | None:
    """The value of a cell with this decimal mark: NaN if missing, None if it is not a number."""
    cell = cell.strip().lower()
    if cell in _WORDS:
        return _WORDS[cell]
    if not _PATTERNS[decimal].fullmatch(cell):
        return None
    plain = re.sub(rf"[{_OTHER_MARK[decimal]}\s'’]", "", cell)
    return float(plain.replace(",", ".").replace("−", "-"))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_text(cell: str) -> bool:
    """Whether a cell is neither missing nor a number, whichever the decimal mark."""
    return to_number(cell, ".") is None and to_number(cell, ",") is None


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
        joined = "".join(flat)
        if self.decimal is None and ("." in joined or "," in joined):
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
                "Correct or remove it, or check the layout, header and row_labels options."
                if is_text(cell)
                else f"The decimal option says which mark to use; it is now {self.decimal!r}."
            )
            raise ValueError(f"{_where(cell, cells, lines)} is not a number. {advice}")
        return np.array(numbers, float)[codes].reshape(cells.shape)

    def _settle(self, cells: np.ndarray, lines: list[int], has_comma: bool) -> str | None:
        if self.point_is_usual and not has_comma:
            return "."
        doubtful = None
        for cell in cells.flat:
            if "." in cell or "," in cell:
                marks = [mark for mark in ".," if to_number(cell, mark) is not None]
                if len(marks) == 1:
                    return marks[0]
                if marks and doubtful is None:
                    doubtful = cell
        if doubtful is None:
            return None
        raise ValueError(
            f"{_where(doubtful, cells, lines)} could be a fraction or thousands. "
            "Set the decimal option to '.' or ','."
        )


def _where(cell: str, cells: np.ndarray, lines: list[int]) -> str:
    return f"line {lines[int((cells == cell).any(axis=1).argmax())]}: {cell.strip()[:60]!r}"
