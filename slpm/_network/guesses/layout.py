"""Whether a table is a matrix or an edge list."""

import re

from slpm._checks import show
from slpm._messages import refusal
from slpm._network import vocabulary
from slpm._network.guesses.cells import (
    Grid,
    are_coded,
    are_distinct,
    are_whole,
    as_frame,
    column_of,
    mostly_text,
    used_width,
)
from slpm._network.guesses.header import header_rows, heads, heads_edges
from slpm._network.guesses.margins import MOST_FACTS
from slpm._network.guesses.patterns import names_edges, runs_like_edges
from slpm._network.guesses.slices import has_two_layers
from slpm._network.numerals import is_missing, is_text
from slpm._network.vocabulary import named_ends, names_fact, names_weight


def detect_layout(grid: Grid, width: int) -> str:
    """Tell a "matrix" from "edges"."""
    first, body = grid[0], grid[1:] or grid
    left, second = column_of(body, 0), column_of(body, 1)
    has_corner = bool(first[0]) and used_width(first) == width
    top = first[1:] if has_corner else first
    square = len(body) == width - 1 and set(left) == set(top) - {""}
    if not square and (named_ends(first) or (has_corner and _lists_layers(grid, width))):
        return "edges"
    if header_rows(grid, width) > 1:
        return "matrix"
    if any(mostly_text(column_of(body[:50], n)) for n in range(1, 4 if has_corner else 2)):
        return "matrix" if _has_text_beside_weights(grid, width) else "edges"
    if width < 2 or square:
        return "matrix"
    if not (mostly_text(left) and are_distinct(left)) and width <= MOST_FACTS:
        numbered = not first[0] and are_whole(left) and are_distinct(left)  # by R or pandas
        headed = any(map(is_text, first[1:])) and len(first) >= width
        start = 1 if numbered else 0
        names = first[start:width] if headed else [*map(str, range(start, width))]
        rows = grid[1:] if headed or numbered else grid
        sample = as_frame([row[start:] for row in rows], names)
        if (has_corner or numbered) and names_edges(sample):
            return "edges"
        if (has_corner or numbered) and runs_like_edges(sample):
            if width <= 4:
                return "edges"
            raise _unclear_layout(
                f"its {width} columns could be a matrix, but run like an edge list"
            )
    if not are_distinct(left):  # so they are no matrix's labels, and a gap may be a lost node
        left, second = ([cell for cell in own if not is_missing(cell)] for own in (left, second))
    if width > 4 or not has_corner or not are_whole(second):
        return "matrix"
    if heads_edges(first):
        return "edges"
    if mostly_text(left):
        if are_distinct(left) and not are_coded(second):
            return "matrix"
        if len(set(left)) <= len(left) / 2:
            return "edges"
    elif not are_whole(left) or (len(grid) == width and not any(map(is_text, first))):
        return "matrix"
    raise _unclear_layout(
        f"its {width} columns could be a matrix or an edge list of numbered nodes"
    )


def _lists_layers(grid: Grid, width: int) -> bool:
    rows = grid[1:] if heads(grid[0], grid[1:]) else grid
    return width <= 5 and has_two_layers(as_frame(rows, [*map(str, range(width))]))


def _unclear_layout(doubt: str, more: str = "") -> ValueError:
    return refusal(
        f"{doubt}.",
        f"Set `layout='matrix'` or `layout='edges'`{more}. For edges in layers or over time, name "
        "that column with `layers` or `time`.",
    )


def _ends_in_years(names: list[str]) -> bool:
    years = names[-3:]
    return (
        len(names) > 4
        and all(re.fullmatch(r"(1[89]|20)\d\d", n) for n in years)
        and years == sorted({*years})
    )


def _has_text_beside_weights(grid: Grid, width: int) -> bool:
    """Whether a table with text past its first column is a matrix all the same."""
    names, body = grid[0], grid[1:]
    if len(names) == width - 1:
        names = ["", *names]
    if len(names) < width or not (heads(names, body) or _ends_in_years(names[:width])):
        return False
    columns = [column_of(body, n) for n in range(min(width, MOST_FACTS))]
    text = [n for n, column in enumerate(columns) if mostly_text(column)]
    weights = [n for n in range(1, width) if n not in text and not names_fact(names[n])]
    measures = [n for n in weights[:8] if names_weight(names[n]) or vocabulary.names_time(names[n])]
    n_facts = sum(map(names_fact, names[1:width]))
    fewest_weights = 1 if n_facts > 2 else 2
    if len(weights) < fewest_weights or not text:
        return False
    a, b = columns[text[0]], columns[text[min(1, len(text) - 1)]]
    crossing = {x for x, y in zip(a, b, strict=False) if x != y} & set(b)
    if len(crossing) > len(set(a)) / 4 or (measures and len(weights) < 8):
        return False
    if any(are_distinct(columns[n]) for n in (0, text[0]) if n < 2 or len(text) == 1):
        return text[0] < 2 or len(text) == 1 < len(weights) - 1
    if text[:2] != [0, 1]:
        return False
    taxa = all(map(vocabulary.names_taxon, names[:2]))
    if taxa or (len(weights) >= 5 and all(is_text(names[n]) for n in weights[:8])):
        return True
    raise _unclear_layout(
        f"it could be a matrix with the two label columns {show(names[:2])}, or an edge list "
        "with several columns of numbers",
        ", which also needs the `weight` option",
    )
