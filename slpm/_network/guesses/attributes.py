"""Which attributes of a graph hold the weights of its edges, and the sides of its nodes."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from slpm._network.numerals import is_missing, is_text
from slpm._network.vocabulary import names_weight, plain

Record = Mapping[Any, Any]


def _is_numeral(value: Any) -> bool:
    return isinstance(value, str) and not (is_text(value) or is_missing(value))


def weight_key(records: Iterable[Record]) -> tuple[Any, list[Any]]:
    """The edge attribute that is plainly the weight, if any, and those that could be.

    An attribute holds numbers if any edge has one in it.
    """
    is_named: dict[Any, bool] = {}
    as_numbers: dict[Any, None] = {}
    as_text: dict[Any, None] = {}
    for record in records:
        for key, value in record.items():
            if key in as_numbers:
                continue
            if key not in is_named:
                is_named[key] = names_weight(key)
            if isinstance(value, Real | Decimal) and not isinstance(value, bool):
                as_numbers[key] = None
            elif is_named[key] and key not in as_text and _is_numeral(value):
                as_text[key] = None
    numeric = [key for key in as_numbers if key not in ("id", "key", "networkx_key")]
    named = [key for key in is_named if plain(key) == "weight"]
    named = named or [key for key in numeric if is_named[key]] or [*as_text]
    if "weight" in named or len(named) == 1:
        return "weight" if "weight" in named else named[0], numeric
    return None, numeric


def declared_sides(records: Sequence[Record]) -> np.ndarray | None:
    """Whether each node is a column, by networkx's attribute or by igraph's."""
    for key in ("bipartite", "type"):
        sides = [record.get(key) for record in records]
        distinct = set(sides) if all(map(np.isscalar, sides)) else set()
        if len(distinct) == 2 and (key == "bipartite" or distinct == {0, 1}):
            second = max(distinct, key=str)
            return np.array([side == second for side in sides])
    return None
