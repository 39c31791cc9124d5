"""The labels and the facts of a matrix's rows or columns, from the cells beside its weights."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._checks import show
from slpm._network.facts import as_facts
from slpm._network.guesses.cells import are_coded, are_distinct
from slpm._network.guesses.gaps import missing_words
from slpm._network.labels import DEFAULT_DIMS, RESULT_NAMES, check_labels
from slpm._network.numerals import any_number, is_missing, is_text
from slpm._notify import warn

Part = tuple[str, list[str]]  # the name and the cells of a row or column that is not weights


def _as_fact(name: str, cells: list[str]) -> np.ndarray:
    """Numbers if they all are, and else text. Where two such runs cross, a table may have #."""
    distinct = [cell for cell in dict.fromkeys(cells) if not is_missing(cell) and cell != "#"]
    if not distinct or any(map(is_text, distinct)) or are_coded(distinct):
        missing = missing_words(cells, name)
        return np.array(["" if cell in missing else str(cell) for cell in cells], object)
    return pd.Series(cells, dtype=object).map({c: any_number(c) for c in distinct}).to_numpy(float)


def _filled_forward(part: Part) -> Part:
    """A group's name is often written only once."""
    cells = pd.Series(part[1], dtype=object)
    return part[0], cells.where(cells != "").ffill().fillna("").tolist()


@dataclass(frozen=True)
class Side:
    labels: list[str]  # empty if the side has none
    facts: dict[str, np.ndarray] = field(default_factory=dict)
    name: str = ""

    @classmethod
    def of(cls, naming: list[Part], others: list[Part], side: str, least: int = 1) -> "Side":
        """Labelled by the fewest leading parts of `naming` that tell the nodes apart."""
        for n in range(max(least, 2), len(naming) + 1):
            if least == 1 and all(naming[0][1]) and are_distinct(naming[0][1]):
                break
            parts = [*map(_filled_forward, naming[: n - 1]), naming[n - 1]]
            each = zip(*(cells for _, cells in parts), strict=True)
            labels = [" ".join(dict.fromkeys(filter(None, cells))) for cells in each]
            if all(labels) and are_distinct(labels):
                whence = f"the label columns {show(name for name, _ in parts)}"
                whence = whence if side == "row" else f"{n} header rows"
                warn(f"The {side} labels, such as {labels[0]!r}, were joined from {whence}.")
                return replace(cls.of([], parts + naming[n:] + others, side), labels=labels)
        name, labels = naming[0] if naming else ("", [])
        facts = {key: _as_fact(key, cells) for key, cells in naming[1:] + others}
        return cls([*map(str, labels)], facts, name)

    def take(self, places: np.ndarray) -> "Side":
        labels = self.labels and np.array(self.labels, object)[places].tolist()
        return Side(labels, {name: fact[places] for name, fact in self.facts.items()}, self.name)


def labelled_matrix(values: np.ndarray, sides: Sequence[Side]) -> xr.DataArray:
    corner = sides[0].name
    dims = (corner if corner and corner not in {*RESULT_NAMES, "column"} else "row", "column")
    coords: dict[str, Any] = {}
    for dim, word, side in zip(dims, DEFAULT_DIMS, sides, strict=True):
        if "" in side.labels:
            raise ValueError(f"{word} {side.labels.index('') + 1} of the weights has no label.")
        if side.labels:
            coords[dim] = np.array(side.labels, dtype=object)
            if not are_distinct(side.labels):
                check_labels(pd.Index(coords[dim], dtype=object), word)
        for name, fact in as_facts(side.facts).items():
            coords[f"{name}_{word}" if name in {*coords, *dims} else name] = dim, fact.values
    return xr.DataArray(values, coords, dims)
