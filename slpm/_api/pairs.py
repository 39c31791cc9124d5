"""The predictive law of a result's pairs, by their places and without their labels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from slpm._api.covariates import Shifts, shifts
from slpm._api.result import estimates_of, ignored_pairs
from slpm._arrays import Array, Floats, Indices
from slpm._models import model_of
from slpm._models.base import Arrays, Law, Nodes
from slpm._network.matching import node_axes

PAIRS_A_BATCH = 20_000


def _nodes(side: Arrays, shift: Floats) -> Nodes:
    position, variance = (np.ascontiguousarray(side[name].T) for name in ("position", "variance"))
    return Nodes(
        position, variance, side.get("effect", 0) + shift, side.get("effect_variance", 0 * shift)
    )


@dataclass(frozen=True)
class PairLaws:
    law: Callable[[Nodes, Nodes], Law]
    rows: Nodes
    columns: Nodes
    shift: Any  # what the covariates of pairs add to the effects, or None

    @classmethod
    def of(cls, result: xr.Dataset, covariates: Any) -> "PairLaws":
        return cls.shifted(
            result, shifts(covariates, result, node_axes(result), ignored_pairs(result))
        )

    @classmethod
    def shifted(cls, result: xr.Dataset, added: Shifts) -> "PairLaws":
        estimates = estimates_of(result)
        rows, columns = map(_nodes, estimates.sides, added[:2])
        return cls(model_of(result).law(estimates), rows, columns, added.pairs)

    def _between(self, i: Any, j: Any, shift: Any) -> Law:
        rows = Nodes(*(a[(..., *i)] for a in self.rows))
        if shift is not None:
            rows = rows._replace(effect=rows.effect + np.asarray(shift))
        return self.law(rows, Nodes(*(a[(..., *j)] for a in self.columns)))

    def block(self, rows: slice, columns: slice) -> Law:
        """Of every pair of these rows and columns, for `Law.may_be_unlikely`."""
        shift = None if self.shift is None else self.shift[rows, columns]
        return self._between((rows, None), (None, columns), shift)

    def _batches(self, i: Indices, j: Indices) -> Iterator[tuple[Law, slice]]:
        shift = (
            None
            if self.shift is None
            else np.asarray(getattr(self.shift, "vindex", self.shift)[i, j])
        )
        for start in range(0, len(i), PAIRS_A_BATCH):
            part = slice(start, start + PAIRS_A_BATCH)
            yield self._between([i[part]], [j[part]], None if shift is None else shift[part]), part

    def evaluate(self, method: str, i: Indices, j: Indices, argument: Array | float) -> Floats:
        """One of `Law`'s methods, at the pairs (i, j)."""
        out, argument = np.empty(len(i)), np.broadcast_to(np.asarray(argument, float), len(i))
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            for law, part in self._batches(i, j) if len(i) else ():
                out[part] = getattr(law, method)(argument[part])
        return out
