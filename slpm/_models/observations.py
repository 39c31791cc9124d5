"""What a model is given: a stack of slices and their covariates, without their labels.

A plain network is a stack of one slice.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from slpm._arrays import Floats, Indices
from slpm._edges.base import Edges, Pairs
from slpm._edges.statistics import cut_at_smallest, summarise
from slpm._messages import bad_option
from slpm._models.sides import Sides

THIN_SHARE = 0.03  # of pairs that are edges; below it, visiting every pair is too wasteful
_WIDEST_RATIO = 1e100  # to the median; products of such numbers must stay within floating point


class Sloped(NamedTuple):
    """A covariate of nodes to which each partner of theirs responds in its own way."""

    covariate: int  # its place among those of the nodes
    of_rows: bool  # whether the rows have it, so that the columns respond
    of_columns: bool


@dataclass(frozen=True)
class Covariates:
    """Numbers that may explain the weights, in the order of the edges' nodes."""

    names: tuple[str, ...]
    order: tuple[int, ...]  # the place in `names` of each of the pairs', then of the nodes'
    pairs: tuple[Any, ...]  # each (M, N): in memory, on Dask, or a `Contrast`
    rows: Floats  # (M, Q); 0 for a covariate of the columns alone
    columns: Floats  # (N, Q)
    sloped: tuple[Sloped, ...] = ()

    @classmethod
    def none(cls, shape: tuple[int, int]) -> "Covariates":
        return cls((), (), (), np.zeros((shape[0], 0)), np.zeros((shape[1], 0)))

    @property
    def names_in_order(self) -> list[str]:
        """Those of the pairs' covariates, then of the nodes'."""
        return [self.names[place] for place in self.order]

    def among(self, rows: Indices, columns: Indices) -> "Covariates":
        pairs = tuple(each[rows][:, columns] for each in self.pairs)
        return replace(self, pairs=pairs, rows=self.rows[rows], columns=self.columns[columns])

    def transposed(self) -> "Covariates":
        pairs = tuple(each.T for each in self.pairs)
        sloped = tuple(Sloped(own.covariate, own.of_columns, own.of_rows) for own in self.sloped)
        return Covariates(self.names, self.order, pairs, self.columns, self.rows, sloped)


@dataclass(frozen=True)
class Slice:
    """One slice's edges and covariates, among the nodes that it has."""

    number: int
    edges: Edges
    covariates: Covariates
    rows: Indices  # their places among all the rows
    columns: Indices

    @classmethod
    def of_all_nodes(cls, number: int, edges: Edges, covariates: Covariates) -> "Slice":
        n_rows, n_columns = edges.shape
        return cls(number, edges, covariates, np.arange(n_rows), np.arange(n_columns))

    def among(self, sides: Sides) -> Indices:
        """The places of its nodes in an array over all the nodes."""
        return sides.joined(self.rows, sides.columns.start + self.columns)

    def placed(self, matrix: sparse.csr_array, shape: tuple[int, int]) -> sparse.coo_array:
        """A matrix over its own nodes, as one over all the nodes."""
        own = matrix.tocoo()
        return sparse.coo_array((own.data, (self.rows[own.row], self.columns[own.col])), shape)


@dataclass(frozen=True)
class Observations:
    slices: Sequence[Slice]  # but for those of several in which nothing was observed
    n_slices: int
    shape: tuple[int, int]  # of all the rows and columns
    kind: str  # "bipartite", "directed" or "undirected"
    times: Floats | None = None  # in units of a typical step, if the slices have an order
    partial: tuple[int, ...] = ()  # the periods that the data covers only in part

    @classmethod
    def of_one(
        cls, edges: Edges, kind: str, covariates: Covariates | None = None
    ) -> "Observations":
        only = Slice.of_all_nodes(0, edges, covariates or Covariates.none(edges.shape))
        return cls([only], 1, edges.shape, kind)

    @property
    def only(self) -> Slice:
        """Of a stack of one slice, which has all the nodes."""
        (only,) = self.slices
        return only

    @property
    def edges(self) -> list[Edges]:
        return [own.edges for own in self.slices]

    @property
    def pairs(self) -> Pairs:
        return self.slices[0].edges.pairs

    @property
    def n_threads(self) -> int:
        return self.slices[0].edges.n_threads

    @property
    def n_observed(self) -> float:
        return sum(edges.n_observed for edges in self.edges)

    def with_edges(self, edges: Sequence[Edges]) -> "Observations":
        """With the same weights held in another way, or with others among the same nodes."""
        slices = [replace(own, edges=new) for own, new in zip(self.slices, edges, strict=True)]
        return replace(self, slices=slices)

    def transposed(self) -> "Observations":
        """Of one bipartite slice."""
        edges, covariates = self.only.edges, self.only.covariates
        return Observations.of_one(edges.transposed(), self.kind, covariates.transposed())


class Weights(NamedTuple):
    """What every model needs to know of some weights."""

    n_positive: int
    n_zeros: int
    smallest: float
    median: float
    largest: float
    limit: float  # of detection

    @property
    def is_binary(self) -> bool:
        """Whether all the positive weights are equal."""
        return self.smallest == self.largest

    @classmethod
    def of(cls, edges: Sequence[Edges], limit: float | None) -> "Weights":
        n_positive, smallest, median, largest = summarise(edges)
        n_zeros = round(sum(own.n_observed for own in edges)) - n_positive
        if not (1e-200 < median < 1e200 and largest < median * _WIDEST_RATIO):
            raise ValueError(
                f"The weights are too extreme to compute with: their median is {median:.3g} and "
                f"the largest is {largest:.3g}. Rescale or transform them."
            )
        if limit is None:
            share = 1 if n_zeros and cut_at_smallest(edges, smallest) else 0.5
            limit = max(smallest * share, median / _WIDEST_RATIO)
        elif limit > largest:
            raise bad_option(
                "detection_limit", f"is {limit:g}, above the largest weight ({largest:g})."
            )
        return cls(n_positive, n_zeros, smallest, median, largest, limit)


@dataclass(frozen=True)
class Survey:
    """Observations, with a summary of their weights."""

    data: Observations
    whole: Weights  # of all the slices together
    by_slice: Sequence[Weights]  # by which to read each slice's. Only layers have their own

    @classmethod
    def of(cls, data: Observations, limit: float | None) -> "Survey":
        whole = Weights.of(data.edges, limit)
        by_slice = [whole] * data.n_slices
        if data.times is None and data.n_slices > 1:
            for layer in data.slices:
                if layer.edges.n_positive:
                    by_slice[layer.number] = Weights.of([layer.edges], limit)
        return cls(data, whole, by_slice)


def bound_offset(edges: Edges, unit: float, detection_limit: float) -> float:
    """What turns a bound on weights over `unit` into the data's: each density gains a Jacobian."""
    n_densities = edges.count_at_least(detection_limit) if detection_limit else edges.n_observed
    return -n_densities * float(np.log(unit))
