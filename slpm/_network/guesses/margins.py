"""Which rows and columns of a matrix hold facts about the nodes, and no weights."""

import re
from collections.abc import Collection, Sequence
from itertools import takewhile
from typing import Any

import numpy as np

from slpm._checks import show
from slpm._network.guesses.cells import (
    Grid,
    column_of,
)
from slpm._network.numerals import is_missing, is_text
from slpm._network.vocabulary import names_fact, names_no_node
from slpm._notify import warn

_SAMPLE = 100  # cells, by which a row or a column is judged
_FEWEST_DECIMALS = 3
MOST_FACTS = 12  # columns that are looked at for text, at either end


def at_the_ends(
    names: Sequence[str], other_axis: Collection[str], is_text_at: Collection[int] = ()
) -> list[int]:
    """The runs of rows or columns, at either end, that are text or are named as facts are."""
    codes = len(names) > 5 and len({len(name) for name in names[:50]}) == 1  # as LON is of a city

    middle = (len(names) - 1) / 2

    def is_fact(n: int) -> bool:
        named = names_fact(names[n]) and not codes and names[n] not in other_axis
        outside = any(n < t < min(n + 3, middle) or max(n - 3, middle) < t < n for t in is_text_at)
        return n in is_text_at or names_no_node(names[n]) or named or outside

    places = range(len(names))
    found = sorted({*takewhile(is_fact, places), *takewhile(is_fact, reversed(places))})
    return found if len(found) < len(names) else [n for n in found if n in is_text_at]


def dwarfing_ends(values: np.ndarray) -> list[int]:
    """The first and last columns, if in every row they outweigh all the others together."""
    if len(values) < 6 or values.shape[1] < 5:
        return []
    rest = np.nansum(values[:2_000, 1:-1], axis=1)
    outweighs = [n for n in (0, -1) if (values[:2_000, n] > rest).all()]
    return outweighs if np.count_nonzero(rest) > len(rest) / 2 else []


def text_columns(body: Grid, width: int) -> list[int]:
    """Near either end. A column of marks such as "<5" is one of weights that need mending."""
    found = []
    for n in sorted({*range(width)[:MOST_FACTS], *range(width)[-MOST_FACTS:]}):
        cells = [cell for cell in dict.fromkeys(column_of(body[:60], n)) if not is_missing(cell)]
        words = [
            cell for cell in cells if is_text(cell) and not re.match(r"[<>≤≥~]|[\d.,]+\W+$", cell)
        ]
        most_others = len(words) if len(words) > 1 else 0
        if words and len(cells) - len(words) <= most_others:
            found.append(n)
    return found


def warn_of_measurements(values: np.ndarray, labels: Sequence[Sequence[Any]], advice: str) -> None:
    """A few rows or columns of decimals, in a table whose others hold only whole numbers."""
    for side, lines, own in (("column", values.T, labels[1]), ("row", values, labels[0])):
        sample = np.nan_to_num(lines[:, :_SAMPLE], posinf=0, neginf=0)
        n_decimals = np.count_nonzero(sample % 1, axis=1)
        n_given = np.count_nonzero(sample, axis=1)
        is_measured = (2 * n_decimals > n_given) & (n_decimals >= _FEWEST_DECIMALS)
        n_counted = np.count_nonzero(n_given[~is_measured])
        if 0 < is_measured.sum() < n_counted and not n_decimals[~is_measured].any():
            names = [own[n] if len(own) else n + 1 for n in np.flatnonzero(is_measured).tolist()]
            verb = (
                f"{side}s {show(names, 8)} hold"
                if len(names) > 1
                else f"{side} {show(names)} holds"
            )
            warn(
                f"The {verb} decimals, where all the others hold whole numbers. Measurements such "
                "as pH or height would be fitted as nodes.",
                advice,
            )
            return
