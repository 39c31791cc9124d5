"""Whether a label such as NA is a word like any other, or stands for a missing value.

Among numbers, it is always missing. Among words, so it is as a fact, and it is a label as a node.
"""

import re
from collections.abc import Collection, Hashable, Iterable

from slpm._checks import show
from slpm._network.guesses.patterns import FEWEST
from slpm._network.numerals import BLANKS, is_missing
from slpm._notify import warn

_WORDS = ("none", "None", "NONE", "-", "Na", "Nan")  # which may mean something among others


def _is_code(gap: str, others: Collection[str]) -> bool:
    """As NA is of Namibia among countries, and of North America among continents."""
    return gap == "NA" and len(others) > 1 and all(re.fullmatch("[A-Z]{2}", o) for o in others)


def _parted(cells: Iterable[str]) -> tuple[list[str], list[str]]:
    """The distinct cells that could be gaps, and the others."""
    distinct = dict.fromkeys(cells)
    gaps = [cell for cell in distinct if len(cell) < 5 and is_missing(cell)]
    for gap in gaps:
        del distinct[gap]
    return gaps, [*distinct]


def missing_words(cells: Iterable[str], name: Hashable) -> set[str]:
    """Those that stand for no value, in a fact or a covariate that is text."""
    gaps, others = _parted(cells)
    missing = {gap for gap in gaps if gap not in _WORDS}
    if "NA" in missing and _is_code("NA", others):
        warn(
            f"In {name!r}, NA stands among codes such as {show(others, 2)}, and was kept as one. "
            "If it means that a value is missing, leave its cells empty."
        )
        missing.remove("NA")
    return missing


def missing_labels(labels: Iterable[str], name: Hashable, n_lines: int) -> list[str]:
    """Those that stand for no node, or for no layer, in a column of an edge list."""
    gaps, others = _parted(labels)
    if not gaps:
        return []
    if len(others) > 1 and all(label.isdecimal() for label in others):
        return gaps
    doubtful = [gap for gap in gaps if gap not in (*BLANKS, *_WORDS) and not _is_code(gap, others)]
    if doubtful and n_lines >= FEWEST:
        warn(
            f"The column {name!r} has {show(doubtful)}, which was read as a label like any other.",
            "If it stands for a missing node, leave out its lines with the `set_aside` option.",
        )
    return [gap for gap in gaps if not gap]
