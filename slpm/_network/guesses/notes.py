"""Which lines above and below a table are notes."""

import re
from collections import Counter

from slpm._network.guesses.cells import (
    COMMENT,
    Grid,
    Row,
    are_distinct,
    used_width,
)
from slpm._network.guesses.header import heads
from slpm._network.numerals import is_text

NOTE = re.compile(r"[#%]+ |©|(data )?(sources?|notes?)\b[^:]{0,20}:", re.IGNORECASE)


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
            heads(grid[n], grid[n + 1 :]) for n in below if used_width(grid[n]) == width
        )
        if COMMENT.match(filled[0]):
            if used < width or delimiter == " " or COMMENT.match(grid[at + 1][0]):
                continue
            if used == width and not next(header_below, False):  # as numpy.savetxt writes one
                return [(line, [cells[0].lstrip("#% "), *cells[1:]]), *head[at + 1 :]]
            continue
        blank_corner = len(cells) > margin and not cells[margin]
        groups = blank_corner and not are_distinct([*filter(None, grid[at + 1])])  # above a header
        if used < width and is_text(filled[0]) and not (groups and len(filled) > 1):
            is_title = len(filled) == 1 or (len(cells) < width - 1 and all(map(is_text, filled)))
            if is_title or (not blank_corner and next(header_below, False)):
                continue
        return head[at:]
    return head[-1:]


def is_footnote(cells: list[str], grid: Grid, width: int) -> bool:
    """Whether a line, if nothing but such lines follow it, is a note on the table."""
    filled = [cell for cell in cells if cell]
    if not filled or not is_text(filled[0]) or filled[0] in grid[0]:
        return False
    if NOTE.match(" ".join(filled) + " "):
        return used_width(cells) != width or all(map(is_text, filled))
    if len(filled) > 1 and (len(cells) >= width or not all(map(is_text, filled))):
        return False
    labels = (row[0] for row in grid if len(row) >= width and any(row[1:]))
    is_prose = filled[0].count(" ") >= 2 and all(len(filled[0]) > len(label) for label in labels)
    sign = r"^[*†(]|: " if len(cells) >= width else r"^[*†(]| "
    return width > 1 and (is_prose or (len(filled) == 1 and bool(re.search(sign, filled[0]))))
