"""The cells of some pairs, which are their weights in each slice and direction, beside a map."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import boxcox

from slpm._arrays import Array, Floats, Indices, Singles
from slpm._models.euclidean.count_distribution import CountDistribution
from slpm._models.euclidean.kernel import Scale
from slpm._models.euclidean.predictive import WeightDistribution
from slpm._models.euclidean.problem import Problem, Subproblem
from slpm._models.euclidean.state import State
from slpm._models.euclidean.state_predictions import StatePredictions
from slpm._sparse import row_of_each

_PAIRS_A_BATCH = 20_000


class Residuals(NamedTuple):
    """Each is (pairs, cells). A missing cell's residual is NaN."""

    value: Singles  # standardised: the weight's, or the limit's if the weight is not seen
    side: Singles  # 1 below the limit, −1 above it, and 0 if seen
    of_limit: Singles
    deviation: Singles  # by which they were divided


@dataclass(frozen=True)
class Cells:
    """A pair is a row and a column.

    In a unipartite network the row is the first of the two nodes, and a directed pair has two cells
    in each slice: from its row, and then back.
    """

    problem: Problem
    state: State

    @property
    def shape(self) -> tuple[int, int]:
        return self.problem.effect_index.n_rows, self.problem.effect_index.n_columns

    @property
    def is_directed(self) -> bool:
        return self.problem.kind == "directed"

    @property
    def n_directions(self) -> int:
        return 2 if self.is_directed else 1

    @property
    def n_cells(self) -> int:
        return self.problem.n_slices * self.n_directions

    def every_pair(self) -> Indices:
        """As (2, pairs)."""
        if self.problem.kind == "bipartite":
            return np.indices(self.shape).reshape(2, -1)
        return np.array(np.triu_indices(self.shape[0], 1))

    def linked(self) -> Array:
        """The pairs that have an edge in some cell, as (2, pairs). A loop has no effect."""
        index = self.problem.effect_index
        ever = sparse.csr_array(self.shape, dtype=bool)
        for own in self.problem.slices:  # one at a time, as together they may not fit in memory
            edges = own.edges.positive()
            rows = own.ends[own.effect_index.rows].astype(np.int32)
            columns = (own.ends[own.effect_index.columns] - index.columns.start).astype(np.int32)
            at = rows[row_of_each(edges)], columns[edges.indices]
            ever += sparse.csr_array((np.ones(edges.nnz, bool), at), self.shape)
        if self.problem.kind != "bipartite":
            ever = sparse.triu(ever + ever.T, 1, format="csr")
        ever.sort_indices()
        return np.array([row_of_each(ever), ever.indices])

    @cached_property
    def _predictions(self) -> StatePredictions:
        return StatePredictions(self.problem, self.state)

    def each_direction(self, pairs: Indices) -> Indices:
        return np.hstack([pairs, pairs[::-1]]) if self.is_directed else pairs

    def _places(self, pairs: Array) -> Iterator[tuple[int, Subproblem, Indices, Indices]]:
        """For each cell: its slice, the pairs that this has, and their rows and columns there."""
        index = self.problem.effect_index
        for own in self.problem.slices:
            place = np.full(index.size, -1)  # of each end among those of its side in this slice
            for side in own.effect_index.distinct:
                place[own.ends[side]] = np.arange(side.stop - side.start)
            for direction, (rows, columns) in enumerate([pairs, pairs[::-1]][: self.n_directions]):
                ends = np.array([rows, index.columns.start + columns])
                there = np.flatnonzero((place[ends] >= 0).all(axis=0))
                if len(there):
                    cell = self.n_directions * own.number + direction
                    yield cell, own, there, place[ends[:, there]]

    @property
    def zero(self) -> float:
        """The level on the scale of the mean below which no weight is seen. Periods share it."""
        return self.problem.scales[0].threshold(self.state.power)

    def excess(self, pairs: Array) -> Floats:
        """How far each weight is above `zero`, or 1 if it is binary, as (pairs, cells)."""
        found = np.full((pairs.shape[1], self.n_cells), np.nan)
        for cell, own, there, places in self._places(pairs):
            x = own.edges.at(*places) * (1 / own.scale.unit)
            y = boxcox(np.maximum(x, 1e-100), self.state.power)
            above = np.sign(x) if own.scale.binary else np.maximum(y - self.zero, 1e-9)
            found[there, cell] = np.where(x < own.scale.limit, 0, above)
        return found

    def residuals(self, pairs: Array) -> Residuals:
        found = np.full((4, pairs.shape[1], self.n_cells), np.nan, np.float32)
        for cell, own, there, places in self._places(pairs):
            found[:, there, cell] = self._in_slice(own, *places)
        return Residuals(*found)

    def _in_slice(self, own: Subproblem, i: Indices, j: Indices) -> Floats:
        """The four parts of `Residuals`."""
        scale = own.scale
        x = own.edges.at(i, j) * (1 / scale.unit)
        side = np.where(x < scale.limit, 1.0, -1.0 if scale.binary else 0.0)
        found = np.empty((3, len(x)))
        for start in range(0, len(x), _PAIRS_A_BATCH):
            some = slice(start, start + _PAIRS_A_BATCH)
            found[:, some] = _scores(self._predictions.at(own, i[some], j[some]), x[some], scale)
        found[:2, np.isnan(x)] = np.nan
        of_weight, of_limit, deviation = found
        return np.array([np.where(side == 0, of_weight, of_limit), side, of_limit, deviation])


def _scores(
    distribution: WeightDistribution | CountDistribution, x: Floats, scale: Scale
) -> tuple[Floats, Floats, Floats]:
    """The normal scores of the weights and of the limit, and their unit on the scale of m."""
    if isinstance(distribution, CountDistribution):
        with np.errstate(divide="ignore"):
            return *distribution.normal_scores(x), distribution.log_deviation
    mean, deviation, power = distribution.location, distribution.deviation, distribution.link.power
    limit = 0 if scale.binary else boxcox(max(scale.limit, 1e-100), power)
    y = boxcox(np.maximum(x, 1e-100), power)
    return (y - mean) / deviation, (limit - mean) / deviation, deviation
