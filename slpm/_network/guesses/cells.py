"""What a few cells of a table look like: the evidence for the guesses."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from slpm._network.numerals import any_number, is_missing, is_text

Row = tuple[int, list[str]]  # a line's number, and its cells
Grid = list[list[str]]

COMMENT = re.compile(r"\s*[#%]+(\s|$)")


def used_width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)


def column_of(grid: Grid, position: int) -> list[str]:
    return [row[position] for row in grid if position < len(row)]


def mostly_text(cells: Sequence[str]) -> bool:
    present = [cell for cell in cells[:300] if not is_missing(cell)]
    return 2 * sum(map(is_text, present)) >= max(len(present), 1)


def are_whole(cells: Sequence[str]) -> bool:
    return all(cell.isdecimal() and len(cell) < 100 for cell in cells)


def are_distinct(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells)


def counts_up(cells: Sequence[str], at_least: int = 3) -> bool:
    """Whether the cells are consecutive whole numbers."""
    steps = pairwise(cells)
    return (
        len(cells) >= at_least and are_whole(cells) and all(int(b) == int(a) + 1 for a, b in steps)
    )


def are_coded(cells: Sequence[str]) -> bool:
    """Whether whole numbers are written as only identifiers are: 007, or very long."""
    return any(re.fullmatch(r"0\d+|\d{16,}", cell) for cell in cells) and are_distinct(cells)


def same_stem(first: str, others: Sequence[str]) -> bool:
    """Whether a name is one of a numbered series, as V1 is with V2 and V3."""
    return len({re.sub(r"\d+", "#", name) for name in [first, *others]}) == 1


def mostly_numbers(cells: Sequence[str]) -> bool:
    return not mostly_text(cells) and not all(map(is_missing, cells))


def as_frame(grid: Grid, names: Sequence[str]) -> pd.DataFrame:
    """With each column as numbers or as text, whichever most of it is."""
    columns = {}
    for n in range(len(names)):
        cells = ["".join(row[n : n + 1]) for row in grid]
        if mostly_text(cells[:50]):
            columns[n] = np.array(cells, object)
        else:
            columns[n] = np.array([*map(any_number, cells)], float)
    return pd.DataFrame(columns).set_axis(pd.Index(names, dtype=object), axis=1)
