"""Which rows and columns of a matrix hold facts about the nodes, and no weights."""

import re
from collections.abc import Collection, Sequence
from itertools import takewhile

import numpy as np

from slpm._network.guesses.cells import (
    Grid,
    column_of,
)
from slpm._network.numerals import is_missing, is_text
from slpm._network.vocabulary import names_fact, names_no_node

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
