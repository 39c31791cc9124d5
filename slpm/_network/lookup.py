"""The one rule by which anything that a user gives is matched to nodes.

Keys and named axes win. A plain list goes by position. What could be read in two ways is refused.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._arrays import Indices
from slpm._checks import show
from slpm._network.foreign import as_pandas, type_name
from slpm._network.labels import DEFAULT_DIMS, ROW_LABEL, Axis, locate
from slpm._network.vocabulary import stem
from slpm._notify import warn

_INVISIBLE = str.maketrans("\xa0\u2007\u202f", "   ", "\u200b\ufeff")
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d[\d:.]*(Z|[+-][\d:]+)?)?")
_WHOLE = re.compile(r"-?(0|[1-9]\d*)\.0")


def tidy(text: str) -> str:
    """Trimmed, and with its spaces and accents written in one way."""
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).strip())


def _spelling(label: Any) -> str:
    """The same for all the ways in which a file may write one label."""
    text = str(label)
    text = text.strip() if text.isascii() else tidy(text)
    if _DATE.fullmatch(text):
        with suppress(ValueError):
            time = pd.Timestamp(text)
            return str(time.tz_convert("UTC") if time.tz else time)
    return text[:-2] if _WHOLE.fullmatch(text) else text


def find(labels: pd.Index, within: pd.Index) -> Indices:
    """`locate`, but a label may also be found as a date or a number in another spelling."""
    found = locate(labels, within)
    lacking = found < 0
    if lacking.any():
        free = np.setdiff1d(np.arange(len(within)), found)
        spare, wanted = (
            pd.Index([*map(_spelling, own)], dtype=object)
            for own in (within[free], labels[lacking])
        )
        once = ~spare.duplicated(keep=False)
        found[lacking] = np.append(free[once], -1)[spare[once].get_indexer(wanted)]
    return found


def find_nodes(labels: pd.Index, axis: Axis) -> Indices:
    """Each label's node, or -1. A unipartite network's column also answers to its row's label."""
    found = find(labels, axis.index)
    if ROW_LABEL in axis.extras:
        as_row = find(labels, pd.Index(axis.extras[ROW_LABEL].values))
        found = np.where(as_row >= 0, as_row, found)
    return found


def along_nodes(data: Any) -> tuple[Any, Axis]:
    """The values and the axis of a vector. Those of a list have no labels."""
    if isinstance(data, xr.DataArray):
        return data.values, Axis.from_xarray(data, data.dims[0])
    if type_name(data).startswith("networkx."):  # a view, such as graph.degree
        data = dict(data)
    if isinstance(data, Mapping):
        keys = pd.Index([*data], dtype=object, tupleize_cols=False)
        return pd.Series([*data.values()], dtype=object).array, Axis(None, keys)
    if isinstance(data, pd.Series):
        return data.array, Axis.from_index(data.index)
    return as_pandas(data), Axis.unlabelled(len(data))


def places_in(own: Axis, wanted: Axis) -> Indices:
    """Where each wanted node is along the axis of some values, or -1.

    The numbers 0, 1, 2, ... that pandas gives are keys if they are the nodes, and else a plain
    list. Nodes that have no labels of their own take any other keys by position.
    """
    if not own.has_labels:
        return np.arange(len(own)) if len(own) == len(wanted) else np.full(len(wanted), -1)
    found = find(wanted.index, own.index)
    if (found < 0).any() and ROW_LABEL in wanted.extras:
        other = find(pd.Index(wanted.extras[ROW_LABEL].values), own.index)
        found = other if (other >= 0).all() else found
    is_list = (own.is_default and (found < 0).any()) or (wanted.is_default and (found < 0).all())
    return np.arange(len(own)) if is_list and len(own) == len(wanted) else found


def through_rows(own: Axis, axes: Sequence[Axis]) -> Axis:
    """A list over the nodes of a unipartite network, whose columns may be in another order.

    It goes by the order of the rows, so it takes their labels.
    """
    rows, columns = axes
    if not own.is_default or own.name == columns.name or rows.index.equals(columns.index):
        return own
    if len(own) == len(rows) and (locate(columns.index, rows.index) >= 0).all():
        return replace(rows, index=rows.index[np.argsort(places_in(own, rows))])
    return own


def names_side(name: Any, axis: Axis) -> bool:
    """Whether it is the axis's name in any spelling, perhaps with an ending as in user_id."""
    return name == axis.name or (axis.name is not None and stem(name) == stem(axis.name))


def warn_if_shuffled(wanted: Axis, side: str, what: str) -> None:
    if wanted.is_shuffled:
        warn(
            f"The {side}s are in the order {show(wanted.index)}, and the {what}, which has no "
            "labels, was taken to be in that order too. If it is not, label it."
        )


def warn_if_numbered(own: Axis, wanted: Axis, what: str) -> None:
    """Where values that are at most numbered would go to other nodes as a list than as keys."""
    if not own.has_labels:
        warn_if_shuffled(wanted, "node", what)
    elif own.is_default and own.name is None and len(own) == len(wanted):
        found = locate(wanted.index, own.index)
        if (found >= 0).any() and (found != np.arange(len(own))).any():
            way = "as their labels" if (found >= 0).all() else "for a plain list, in their order"
            warn(
                f"The nodes are {show(wanted.index)}, and the {what}'s index 0, 1, 2, ... was "
                f"taken {way}. To be sure, give it the nodes' labels as an index with a name."
            )


def _named_ways(own: Sequence[Axis], wanted: Sequence[Axis]) -> tuple[int, int]:
    """How many names agree with the wanted axes in their order, and the other way round."""
    names = [{axis.name} - {None} for axis in wanted]
    for side, word in enumerate(DEFAULT_DIMS):  # both axes had one name, and this one gained a word
        if wanted[side].name == f"{wanted[1 - side].name}_{word}":
            names[side].add(wanted[1 - side].name)
    straight, crossed = (
        sum(axis.name in each for axis, each in zip(own, way, strict=True))
        for way in (names, names[::-1])
    )
    return straight, crossed


def is_crossed(own: Sequence[Axis], wanted: Sequence[Axis]) -> bool:
    """Whether the names of two axes say that they are the wanted ones the other way round."""
    straight, crossed = _named_ways(own, wanted)
    return crossed > straight


def is_turned(own: Sequence[Axis], wanted: Sequence[Axis], what: str) -> bool:
    """`is_crossed`, where the labels too may say so. They decide if they fit only one way."""
    straight, crossed = (
        np.array([(find(w.index, a.index) >= 0).sum() for a, w in zip(way, wanted, strict=True)])
        for way in (own, own[::-1])
    )
    if straight.any() != crossed.any():
        return bool(crossed.any())
    by_name = _named_ways(own, wanted)
    is_unnamed = all(axis.name in (None, *DEFAULT_DIMS) for axis in own)
    if by_name[1] > by_name[0] or (by_name[0] > by_name[1] and not is_unnamed):
        return by_name[1] > by_name[0]
    if crossed.sum() <= straight.sum():
        return False
    if not any((crossed == [*map(len, axes)]).all() for axes in (wanted, own[::-1])):
        raise ValueError(
            f"The rows and the columns of {what} could be matched either way round, as their "
            "labels overlap. Give the axes the same names in both, such as 'user' and 'item'."
        )
    return True
