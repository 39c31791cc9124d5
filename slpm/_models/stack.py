"""What a model is given of a network over time or in layers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from slpm._arrays import Floats, Indices
from slpm._edges.base import Edges, Pairs
from slpm._edges.sparse import StoredEdges
from slpm._models.observations import Covariates, Observations, Survey
from slpm._models.sides import Sides


class Part(NamedTuple):
    """One slice's observations, among the nodes that it has. Its edges are in memory."""

    number: int
    data: Observations
    rows: Indices  # their places among all the rows
    columns: Indices

    def among(self, sides: Sides) -> Indices:
        """The places of its nodes in an array over all the nodes."""
        return sides.joined(self.rows, sides.columns.start + self.columns)


@dataclass(frozen=True)
class Stack:
    parts: Sequence[Part]  # a slice in which nothing was observed has none
    shape: tuple[int, int, int]  # slices, rows and columns
    times: Floats | None  # in units of a typical step; None for layers
    whole: Survey  # of all the weights together
    surveys: Sequence[Survey]  # by which to read each slice's. Only layers have their own

    @classmethod
    def of(
        cls,
        parts: Sequence[Part],
        shape: tuple[int, int, int],
        times: Floats | None,
        limit: float | None,
    ) -> "Stack":
        whole = Survey.of(_in_one_row(parts), limit)
        surveys = [whole] * shape[0]
        for part in parts if times is None or shape[0] == 1 else ():
            if part.data.edges.n_positive:
                surveys[part.number] = Survey.of(part.data, limit)
        return cls(parts, shape, times, whole, surveys)

    @property
    def kind(self) -> str:
        return self.parts[0].data.kind

    @property
    def pairs(self) -> Pairs:
        return self.parts[0].data.edges.pairs

    @property
    def n_threads(self) -> int:
        return self.parts[0].data.edges.n_threads

    @property
    def n_observed(self) -> float:
        return self.whole.n_positive + self.whole.n_zeros

    def placed(self, part: Part, matrix: sparse.csr_array) -> sparse.coo_array:
        """A part's entries among all the nodes, in its own medians."""
        own = matrix.tocoo()
        weights = own.data / self.surveys[part.number].median
        return sparse.coo_array(
            (weights, (part.rows[own.row], part.columns[own.col])), self.shape[1:]
        )

    def without_covariates(self, edges: Edges) -> Observations:
        """Of some edges among all the nodes."""
        return Observations(edges, self.kind, Covariates.none(edges.shape))


def _in_one_row(parts: Sequence[Part]) -> Observations:
    """Every positive weight, and one zero that stands for all."""
    weights = np.concatenate([[0], *(part.data.edges.positive().data for part in parts)])
    n_zeros = sum(part.data.edges.n_observed for part in parts) - len(weights) + 1
    row = sparse.csr_array((weights, np.arange(len(weights)), [0, len(weights)]))
    return replace(parts[0].data, edges=StoredEdges(row, Pairs(), 1, n_zeros))
