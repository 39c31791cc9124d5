"""The times in a GEXF file, at which its nodes, edges and weights hold."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from slpm._arrays import Floats
from slpm._files.graph_lists import weight_of
from slpm._network.times.periods import periods_of
from slpm._network.times.reading import elapsed
from slpm._network.times.spellings import from_text, has_zone
from slpm._notify import warn

_KEYS = ("start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals")
_LISTS = ("spells", "slices")  # the second is the name in version 1.1
_AFTER, _AT, _BEFORE = 1, 0, -1

# A bound is a time, and whether it lies just after that time, at it, or just before it.
Written = tuple[str | None, int]  # None is no bound
Bound = tuple[float, int]


class Span(NamedTuple):
    start: Bound
    end: Bound


_ALWAYS = Span((-np.inf, _AT), (np.inf, _AT))


def _bound(text: str) -> str | None:
    return None if text.strip("+- ").lower() in ("", "inf", "infinity") else text


def _written(element: Element) -> list[tuple[Written, Written]]:
    """The spans of its spells, or else its own."""
    spells = [spell for name in _LISTS for spell in element.findall(f"{{*}}{name}/*")]
    spans: list[tuple[Written, Written]] = []
    for own in (each.attrib for each in spells or [element]):
        stamps = re.findall(r"[^\s<>\[\],]+", own.get("timestamps", own.get("timestamp", "")))
        pairs = re.findall(r"([^\s\[,]+),\s*([^\s\]]+)", own.get("intervals", ""))
        pairs += [(stamp, stamp) for stamp in stamps]
        spans += [((_bound(start), _AT), (_bound(end), _AT)) for start, end in pairs]
        start, end = (_bound(own.get(key, own.get(f"{key}open", ""))) for key in ("start", "end"))
        if start or end or (spells and not pairs):
            start_side = _AFTER if "startopen" in own else _AT
            end_side = _BEFORE if "endopen" in own else _AT
            spans.append(((start, start_side), (end, end_side)))
    return spans


def has_times(element: Element) -> bool:
    return bool(_written(element))


def values_of(edge: Element, key: str | None) -> list[tuple[float, Element]]:
    """Those of the attribute with this id."""
    own = (value for value in edge.findall("{*}attvalues/{*}attvalue") if value.get("for") == key)
    return [(weight_of(value.get("value", ""), "an edge"), value) for value in own]


def remove_times(graph: Element) -> None:
    """networkx fails on most of their forms."""
    for element in graph.iter():
        element[:] = [child for child in element if not child.tag.endswith(_LISTS)]
        for key in (*_KEYS, "timeformat", "mode"):
            element.attrib.pop(key, None)


def _in_one_zone(texts: list[str], name: str | None) -> pd.Index:
    """A date that has no zone of its own is in that of the graph."""
    is_zoned = np.array([*map(has_zone, texts)])
    if name is None and is_zoned.any() and not is_zoned.all():
        warn("Some times have a zone, and the graph names none for the others, so UTC was taken.")
        name = "UTC"
    labels = pd.Index(texts, dtype=object)
    if name is None:
        return labels
    try:
        zone = pd.Timestamp(0, tz=name).tz
    except (LookupError, ValueError, OSError):
        raise ValueError(f"its time zone {name!r} is not one such as 'Europe/Paris'.") from None
    parts = []
    for places in map(np.flatnonzero, (is_zoned, ~is_zoned)):
        stamps = from_text([*labels[places]]) if len(places) else None
        if stamps is not None and isinstance(stamps.times, pd.DatetimeIndex):
            parts.append(pd.Series(stamps.in_zone(zone).times.as_unit("us"), places))
        elif len(places):
            return labels
    return pd.DatetimeIndex(pd.concat(parts).sort_index())


def merged(spans: Iterable[Span]) -> list[Span]:
    """Spells that overlap or meet are one."""
    spells: list[Span] = []
    for span in sorted(spans):
        if spells and span.start <= (spells[-1].end[0], spells[-1].end[1] + 1):
            spells[-1] = Span(spells[-1].start, max(spells[-1].end, span.end))
        else:
            spells.append(span)
    return spells


def common(first: list[Span], second: list[Span]) -> list[Span]:
    """The times that are in both, each of which is in order and has no overlap."""
    both = []
    i = j = 0
    while i < len(first) and j < len(second):
        start, end = max(first[i].start, second[j].start), min(first[i].end, second[j].end)
        if start <= end:
            both.append(Span(start, end))
        if first[i].end < second[j].end:
            i += 1
        else:
            j += 1
    return both


def one_after_another(values: list[tuple[Span, float]], edge: str) -> list[tuple[Span, float]]:
    """Where one value ends as another starts, only the later holds."""
    values = sorted(dict.fromkeys(values))
    for n, ((span, value), (later, _)) in enumerate(pairwise([*values])):
        if span.end[0] > later.start[0] or span.start == later.start:
            raise ValueError(f"{edge} has two weights at one time, which GEXF does not allow.")
        if span.end >= later.start:
            values[n] = Span(span.start, (span.end[0], _BEFORE)), value
    return values


class Timeline:
    """A period for each time that the file names, or else spans of the length `period`."""

    def __init__(self, root: Element, name: str, period: float | str | None) -> None:
        held = (e for e in root.iter() if e.tag.rpartition("}")[2] in ("node", "edge", "attvalue"))
        bounds = (bound for element in held for span in _written(element) for bound in span)
        texts = [*dict.fromkeys(text for text, _ in bounds if text is not None)]
        if not texts:
            raise ValueError("it is GEXF in which no node or edge has a time.")
        zone = next((graph.get("timezone") for graph in root.findall("{*}graph")), None)
        places, self.labels, seconds = periods_of(_in_one_zone(texts, zone), name, period)
        self._has_instants = period is None
        self._starts = elapsed(self.labels)
        self._seconds = dict(zip(texts, seconds.tolist(), strict=True))
        self._places = dict(zip(seconds.tolist(), places.tolist(), strict=True))
        self._places |= {-np.inf: 0, np.inf: len(self.labels) - 1}

    def spans_of(self, element: Element) -> list[Span]:
        """An element that has none holds at all times."""
        spans = []
        for (start, start_side), (end, end_side) in _written(element):
            first = _ALWAYS.start if start is None else (self._seconds[start], start_side)
            last = _ALWAYS.end if end is None else (self._seconds[end], end_side)
            if first[0] > last[0]:
                raise ValueError(f"a span ends at {end!r}, before its start at {start!r}.")
            spans.append(Span(first, last))
        return spans or [_ALWAYS]

    def counts(self, spans: list[Span]) -> Floats:
        """How many of them touch each period."""
        counts = np.zeros(len(self.labels))
        for (start, start_side), (end, end_side) in spans:
            first, last = self._places[start], self._places[end]
            if start_side == _AFTER and self._has_instants:
                first += 1
            if end_side == _BEFORE and end <= self._starts[last]:
                last -= 1
            counts[first : last + 1] += 1
        return counts
