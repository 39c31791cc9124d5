"""What the first rows of a table say about it: matrix or edge list, header, row labels.

Each question is answered from evidence, or else refused with the option that settles it.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise

from slpm._checks import show
from slpm._io.cells import COMMENT, Row
from slpm._io.columns import named_ends
from slpm._io.numerals import is_missing, is_text, to_number
from slpm._notify import warn

Grid = list[list[str]]

_IDENTIFIER = re.compile(r"(^|[\W_])(id|name|label|node|index|row|year)s?$|[\\/]", re.IGNORECASE)


def used_width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)


def column_of(grid: Grid, position: int) -> list[str]:
    return [row[position] for row in grid if position < len(row)]


def mostly_text(cells: Sequence[str]) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_text, present)) >= max(len(present), 1)


def _whole(cells: Sequence[str]) -> bool:
    return all(cell.isdecimal() for cell in cells)


def _distinct(cells: Sequence[str]) -> bool:
    return len(set(cells)) == len(cells)


def _counts_up(cells: Sequence[str], at_least: int = 3) -> bool:
    """Whether the cells are consecutive whole numbers."""
    steps = pairwise(cells)
    return len(cells) >= at_least and _whole(cells) and all(int(b) == int(a) + 1 for a, b in steps)


def _coded(cells: Sequence[str]) -> bool:
    """Whether whole numbers are written as only identifiers are: 007, or very long."""
    return any(re.fullmatch(r"0\d+|\d{16,}", cell) for cell in cells) and _distinct(cells)


def _same_stem(first: str, others: Sequence[str]) -> bool:
    """Whether a name is one of a numbered series, as V1 is with V2 and V3."""
    return len({re.sub(r"\d+", "#", name) for name in [first, *others]}) == 1


def _names_edges(cells: Sequence[str]) -> bool:
    return named_ends(cells) is not None or (len(cells) <= 4 and cells[-1].lower() == "weight")


def _heads(first: list[str], body: Grid) -> bool:
    """Whether a row has text above a column of numbers, or the names of an edge list."""
    return named_ends(first) is not None or any(
        is_text(first[n]) and _holds_numbers(column_of(body[:20], n)) for n in range(1, len(first))
    )


def _holds_numbers(cells: Sequence[str]) -> bool:
    return not mostly_text(cells) and not all(map(is_missing, cells))


def drop_preamble(head: list[Row], delimiter: str | None) -> list[Row]:
    """Leave out the title, notes and comments above a table."""
    grid = [cells for _, cells in head]
    width = Counter(used_width(cells) for cells in reversed(grid)).most_common(1)[0][0]
    margin = min(next(n for n, cell in enumerate(row) if cell) for row in grid[len(grid) // 2 :])
    for at, (line, cells) in enumerate(head[:-1]):
        filled = [cell for cell in cells if cell]
        used = used_width(cells)
        below = range(at + 1, min(at + 10, len(grid)))
        header_below = (
            _heads(grid[n], grid[n + 1 :]) for n in below if used_width(grid[n]) == width
        )
        if COMMENT.match(filled[0]):
            if used < width or delimiter == " " or COMMENT.match(grid[at + 1][0]):
                continue
            if used == width and not next(header_below, False):  # as numpy.savetxt writes one
                return [(line, [cells[0].lstrip("#% "), *cells[1:]]), *head[at + 1 :]]
            continue
        blank_corner = len(cells) > margin and not cells[margin]
        if used < width and is_text(filled[0]):
            is_title = len(filled) == 1 or (len(cells) < width - 1 and all(map(is_text, filled)))
            if is_title or (not blank_corner and next(header_below, False)):
                continue
        return head[at:]
    return head[-1:]


def detect_layout(grid: Grid, width: int) -> str:
    """Tell a "matrix" from "edges"."""
    first, body = grid[0], grid[1:] or grid
    left, second = column_of(body, 0), column_of(body, 1)
    has_corner = bool(first[0]) and used_width(first) == width
    square = len(body) == width - 1 and set(left) == set(first[has_corner:]) - {""}
    if named_ends(first) and not square:
        return "edges"
    if any(mostly_text(column_of(body[:50], n)) for n in range(1, 4 if has_corner else 2)):
        return "edges"
    if width > 4 or width < 2 or not has_corner or square or not _whole(second):
        return "matrix"
    if _names_edges(first):
        return "edges"
    if mostly_text(left):
        if _distinct(left) and not _coded(second):
            return "matrix"
        if len(set(left)) <= len(left) / 2:
            return "edges"
    elif not _whole(left) or (len(grid) == width and not any(map(is_text, first))):
        return "matrix"
    raise ValueError(
        f"its {width} columns could be a matrix or an edge list of numbered nodes. "
        "Set the layout option to 'matrix' or 'edges'."
    )


def edges_have_header(grid: Grid, wanted: Collection[str]) -> bool:
    """Whether the first row of an edge list holds column names, such as those `wanted`."""
    first, body = grid[0], grid[1:]
    if not first[0] or _names_edges(first) or any(is_text(n) and n in first for n in wanted):
        return True
    # A node seen again further down is not the name of a column.
    if {cell for cell in first if is_text(cell)} & {cell for row in body for cell in row}:
        return False
    names = [cell for cell in first if not is_missing(cell)]
    if all(map(is_text, names)):
        if _heads(first, body) or _holds_numbers(column_of(body, 0)):
            return True
    elif _heads(first, body) or (len(first) > 2 and first == list(map(str, range(len(first))))):
        raise _unclear_header(first)
    if not body or not all(map(is_text, first[: used_width(first)])):
        return False
    warn(
        f"The first line ({show(first)}) was taken for the names of the columns. "
        "If it is an edge, turn the header option off."
    )
    return True


def matrix_margins(
    grid: Grid, width: int, header: bool | None, row_labels: bool | None
) -> tuple[bool, bool]:
    """Whether a matrix has a row of column labels, and a column of row labels."""
    if header is None:
        header = _matrix_has_header(grid, width, row_labels)
    if row_labels is None:
        row_labels = _matrix_has_row_labels(grid, width, header)
    return header, row_labels


def _matrix_has_header(grid: Grid, width: int, row_labels: bool | None) -> bool:
    corner, top, left = grid[0][0], grid[0][1:width], column_of(grid[1:], 0)
    if not left:
        return False
    if mostly_text(top) or _coded(top) or (len(grid[0]) == width - 1 and all(grid[0])):
        return True
    if row_labels is False and not is_text(corner):
        if _counts_up(grid[0][:width]):
            raise _unclear_header(grid[0])
        return False
    could_be_labels = _distinct(top) and all(top)
    if mostly_text(left):
        if not is_text(corner) and not is_text(left[0]):
            return not corner
        if not corner or set(top) == set(left):
            return True
        if _same_stem(corner, left):
            return False
        if _IDENTIFIER.search(corner) or _counts_up(top) or any(map(is_text, top)):
            return True
        values = [to_number(cell, "," if "," in cell else ".") or 0 for cell in top]
        if not could_be_labels or not (_whole(top) or values == sorted(values)):
            return False
    elif is_text(corner):
        return True
    elif corner:
        if not _counts_up(grid[0][:width]) and not _counts_up(top, at_least=4):
            return False
        if len(grid) <= 3:  # too small for a run of numbers to mean anything
            return False
    elif not (could_be_labels and _distinct(left) and all(left)):
        return False  # the empty corner is a missing weight
    elif _counts_up(top, 2) or not all(is_missing(r[n]) for n, r in enumerate(grid) if n < len(r)):
        return True
    raise _unclear_header(grid[0])


def _unclear_header(first: list[str]) -> ValueError:
    return ValueError(
        f"its first row ({show(first)}) could be labels or data. Set the header option on or off."
    )


def _matrix_has_row_labels(grid: Grid, width: int, header: bool) -> bool:
    corner, left = grid[0][0], column_of(grid[header:], 0)
    if mostly_text(left) or _coded(left):
        return True
    if header:
        top = grid[0][1:width]
        if not corner or used_width(grid[0]) == width - 1 or set(left) == set(top):
            return True
        if _same_stem(corner, top):
            return False
        if _IDENTIFIER.search(corner) or (is_text(corner) and not any(map(is_text, top))):
            return True
        if not (_whole(left) and _distinct(left)) or (len(left) == width and not _counts_up(left)):
            return False
    elif not _counts_up(left, at_least=4):
        return False
    raise ValueError(
        f"its first column ({show(left)}) could be labels or weights. "
        "Set the row_labels option on or off."
    )
