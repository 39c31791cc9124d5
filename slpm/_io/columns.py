"""Which columns of an edge list are its source, target and weight."""

import re
from collections.abc import Hashable, Iterable

import pandas as pd

from slpm._checks import show

_END_NAMES = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("sender", "receiver"),
    ("node1", "node2"),
)
# Numbers that say when, which or what sort, and not how much.
_NOT_A_QUANTITY = re.compile(
    r"(^|[\W_])(time|timestamp|datetime|date|year|month|week|day|id|index|key|type|layer|"
    r"unnamed)($|[\W_\d])|^(t|ts|)$"
)


def _plain(name: Hashable) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(name).strip()).lower()


def named_ends(names: Iterable[Hashable]) -> tuple[Hashable, Hashable] | None:
    """The two columns whose names say that they are the ends of an edge."""
    by_name = {name.strip().lower(): name for name in names if isinstance(name, str)}
    for source, target in _END_NAMES:
        if source in by_name and target in by_name:
            return by_name[source], by_name[target]
    return None


def holds_numbers(column: pd.Series) -> bool:
    numeric = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
    return pd.api.types.infer_dtype(column, skipna=True) in numeric


def choose_columns(
    frame: pd.DataFrame, source: Hashable, target: Hashable, weight: Hashable
) -> tuple[Hashable, Hashable, Hashable]:
    """Settle the columns that were not named, or say why they must be. No weight is None."""
    names = list(frame.columns)
    if len(names) < 2 or frame.columns.has_duplicates:
        raise ValueError(
            f"An edge list needs two or more columns with different names, not {show(names, 8)}."
        )
    automatic = weight == "auto"
    if automatic:
        weight = next((n for n in names if _plain(n) in ("weight", "weights")), None)
    elif weight == "none" and weight not in names:
        weight = None
    options = {"source": source, "target": target, "weight": weight}
    given = [name for name in options.values() if name is not None]
    for option, name in options.items():
        if name is not None and name not in names:
            raise ValueError(f"The {option} {name!r} is not among the columns {show(names, 12)}.")
    if len(set(given)) < len(given):
        raise ValueError(f"The source, target and weight must differ, but they are {show(given)}.")
    if source is None or target is None:
        source, target = _choose_ends(frame, [n for n in names if n != weight], source, target)
    if automatic and weight is None:
        weight = _choose_weight(frame, source, target)
    return source, target, weight


def _choose_ends(
    frame: pd.DataFrame, names: list[Hashable], source: Hashable, target: Hashable
) -> tuple[Hashable, Hashable]:
    ends = named_ends(names) or _leading_ends(frame, names)
    if ends and source is None and target is None:
        return ends
    known = target if source is None else source
    if ends and known in ends:
        other = ends[1 - ends.index(known)]
        return (other, known) if source is None else (known, other)
    raise ValueError(
        f"Cannot tell which of the columns {show(frame.columns, 12)} hold the nodes. "
        "Name them with the source and target options."
    )


def _leading_ends(frame: pd.DataFrame, names: list[Hashable]) -> tuple[Hashable, Hashable] | None:
    if len(names) <= 2:
        return (names[0], names[1]) if len(names) == 2 else None
    text = [name for name in names if not holds_numbers(frame[name])]
    stamps = [name for name in names if _NOT_A_QUANTITY.search(_plain(name))]
    if names[0] in stamps and names[1] not in stamps:  # a log: time, then the two nodes
        if names[1] in text and names[2] in text:
            return names[1], names[2]
        if (names[1] in text) == (names[2] in text):
            return None
    if text[:2] == names[:2] or set(text) <= set(names[:2]):
        return names[0], names[1]
    return None


def _choose_weight(frame: pd.DataFrame, source: Hashable, target: Hashable) -> Hashable:
    others = [name for name in frame.columns if name not in (source, target)]
    if not others:
        return None
    row_numbers = ("", "unnamed: 0")  # as R and pandas write them
    numeric = [n for n in others if holds_numbers(frame[n]) and _plain(n) not in row_numbers]
    if len(numeric) == 1 and not _NOT_A_QUANTITY.search(_plain(numeric[0])):
        place = list(frame.columns).index
        if place(numeric[0]) > max(place(source), place(target)):
            return numeric[0]
    raise ValueError(
        f"Edges run from {source!r} to {target!r}, but it is not clear that "
        f"{'any of ' * (len(others) > 1)}{show(others, 8)} is their weight. "
        "Set the weight option to a column of numbers, or to 'none' to count the lines."
    )
