"""Whether a table has a header, and which rows and columns of a matrix hold its labels."""

import re
from collections.abc import Collection, Sequence

from slpm._checks import show
from slpm._messages import refusal
from slpm._network.guesses.cells import (
    Grid,
    are_coded,
    are_distinct,
    are_whole,
    column_of,
    counts_up,
    mostly_numbers,
    mostly_text,
    same_stem,
    used_width,
)
from slpm._network.numerals import any_number, is_missing, is_text
from slpm._network.vocabulary import named_ends
from slpm._notify import warn

_IDENTIFIER = re.compile(r"(^|[\W_])(id|name|label|node|index|row|year)s?$|[\\/]", re.IGNORECASE)


def heads_edges(cells: Sequence[str]) -> bool:
    return named_ends(cells) is not None or (len(cells) <= 4 and cells[-1].lower() == "weight")


def heads(first: list[str], body: Grid) -> bool:
    """Whether a row has text above a column of numbers, or the names of an edge list."""
    return named_ends(first) is not None or any(
        is_text(first[n]) and mostly_numbers(column_of(body[:20], n)) for n in range(1, len(first))
    )


def edges_have_header(grid: Grid, wanted: Collection[str]) -> bool:
    """Whether the first row of an edge list holds column names, such as those `wanted`."""
    first, body = grid[0], grid[1:]
    if not first[0] or heads_edges(first) or any(is_text(n) and n in first for n in wanted):
        return True
    # A node seen again further down is not the name of a column.
    again = {cell for cell in first if is_text(cell)} & {cell for row in body for cell in row}
    above_numbers = [c for n, c in enumerate(first) if mostly_numbers(column_of(body[:20], n))]
    if again and sum(is_text(cell) and cell not in again for cell in above_numbers) < 2:
        return False
    names = [cell for cell in first if not is_missing(cell)]
    if all(map(is_text, names)):
        if heads(first, body) or mostly_numbers(column_of(body, 0)):
            return True
    elif heads(first, body) or (len(first) > 2 and first == list(map(str, range(len(first))))):
        raise _unclear_header(first)
    if not body or not all(map(is_text, first[: used_width(first)])):
        return False
    warn(
        f"The first line ({show(first)}) was taken for the names of the columns.",
        "If it is an edge, set `header=False`.",
    )
    return True


def header_rows(grid: Grid, width: int) -> int:
    """How many rows label a matrix's columns, if that is plainly more than one; else 1."""
    last = grid[-1]
    numeric = [n for n in range(1, min(len(last), width, 40)) if not is_text(last[n])]
    numeric = [n for n in numeric if mostly_numbers(column_of(grid[2:22], n))]
    n_rows = 1
    while len(numeric) > 1 and n_rows < min(5, len(grid) - 1):
        top, cells = (["".join(grid[r][n : n + 1]) for n in numeric] for r in (0, n_rows))
        words = all(is_text(cell) or not cell for cell in cells) and sum(map(bool, cells)) > 1
        unlabelled = not grid[n_rows][0] and mostly_text(column_of(grid[n_rows + 1 :], 0))
        index_names = n_rows > 1 and not any(grid[n_rows][numeric[0] :])  # as pandas writes them
        if not (words or index_names or (unlabelled and not are_distinct(top))):
            break
        n_rows += 1
    return n_rows


def matrix_margins(
    grid: Grid, width: int, header: bool | None, row_labels: bool | None
) -> tuple[int, bool]:
    """How many rows of a matrix label its columns, and whether its first column labels its rows."""
    n_rows = 0 if header is False else header_rows(grid, width)
    if header is None and n_rows == 1:
        n_rows = 1 if _matrix_has_header(grid, width, row_labels) else 0
    if row_labels is None:
        row_labels = _matrix_has_row_labels(grid[max(n_rows - 1, 0) :], width, n_rows > 0)
    return n_rows, row_labels


def _matrix_has_header(grid: Grid, width: int, row_labels: bool | None) -> bool:
    corner = grid[0][0]
    top = grid[0][1:width]
    left = column_of(grid[1:], 0)
    if not left:
        return False
    if mostly_text(top) or are_coded(top) or (len(grid[0]) == width - 1 and all(grid[0])):
        return True
    if row_labels is False and not is_text(corner):
        if counts_up(grid[0][:width]):
            raise _unclear_header(grid[0])
        return False
    could_be_labels = are_distinct(top) and all(top)
    if mostly_text(left):
        if not is_text(corner) and not is_text(left[0]):
            return not corner
        if not corner or set(top) == set(left):
            return True
        if same_stem(corner, left):
            return False
        if _IDENTIFIER.search(corner) or counts_up(top) or any(map(is_text, top)):
            return True
        values = [any_number(cell.replace(",", ".")) or 0 for cell in top]
        if not could_be_labels or not (are_whole(top) or values == sorted(values)):
            return False
    elif is_text(corner):
        return True
    elif corner:
        if not counts_up(grid[0][:width]) and not counts_up(top, at_least=4):
            return False
        if len(grid) <= 3:  # too small for a run of numbers to mean anything
            return False
    elif not (could_be_labels and are_distinct(left) and all(left)):
        return False  # the empty corner is a missing weight
    elif counts_up(top, 2) or not all(is_missing(r[n]) for n, r in enumerate(grid) if n < len(r)):
        return True
    raise _unclear_header(grid[0])


def _unclear_header(first: list[str]) -> ValueError:
    return refusal(
        f"its first row ({show(first)}) could be labels or data.",
        "Set `header=True` or `header=False`.",
    )


def _matrix_has_row_labels(grid: Grid, width: int, header: bool) -> bool:
    corner = grid[0][0]
    left = column_of(grid[1:] if header else grid, 0)
    if mostly_text(left) or are_coded(left):
        return True
    if header:
        top = grid[0][1:width]
        if used_width(grid[0]) == width - 1 and mostly_text(column_of(grid[1:], width - 1)):
            return len(grid[0]) < width  # else the last column holds the labels
        if not corner or used_width(grid[0]) == width - 1 or set(left) == set(top):
            return True
        if are_distinct(left) and are_whole(left) and mostly_text(column_of(grid[1:], 1)):
            return True
        if same_stem(corner, top):
            return False
        if _IDENTIFIER.search(corner) or (is_text(corner) and not any(map(is_text, top))):
            return True
        if not (are_whole(left) and are_distinct(left)) or (
            len(left) == width and not counts_up(left)
        ):
            return False
    elif not counts_up(left, at_least=4):
        return False
    raise refusal(
        f"its first column ({show(left)}) could be labels or weights.",
        "Set `row_labels=True` or `row_labels=False`.",
    )
