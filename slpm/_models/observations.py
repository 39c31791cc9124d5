"""What a model is given: a network and its covariates, without their labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from slpm._arrays import Floats, Indices
from slpm._edges.base import Edges
from slpm._edges.statistics import cut_at_smallest, summarise
from slpm._messages import bad_option

THIN_SHARE = 0.03  # of pairs that are edges; below it, visiting every pair is too wasteful
_WIDEST_RATIO = 1e100  # to the median; products of such numbers must stay within floating point


@dataclass(frozen=True)
class Covariates:
    """Numbers that may explain the weights, in the order of the edges' nodes."""

    names: tuple[str, ...]
    order: tuple[int, ...]  # the place in `names` of each of the pairs', then of the nodes'
    pairs: tuple[Any, ...]  # each (M, N): in memory, on Dask, or a `Contrast`
    rows: Floats  # (M, Q); 0 for a covariate of the columns alone
    columns: Floats  # (N, Q)

    @classmethod
    def none(cls, shape: tuple[int, int]) -> "Covariates":
        return cls((), (), (), np.zeros((shape[0], 0)), np.zeros((shape[1], 0)))

    def among(self, rows: Indices, columns: Indices) -> "Covariates":
        pairs = tuple(each[rows][:, columns] for each in self.pairs)
        return Covariates(self.names, self.order, pairs, self.rows[rows], self.columns[columns])

    def transposed(self) -> "Covariates":
        pairs = tuple(each.T for each in self.pairs)
        return Covariates(self.names, self.order, pairs, self.columns, self.rows)


@dataclass(frozen=True)
class Observations:
    edges: Edges
    kind: str  # "bipartite", "directed" or "undirected"
    covariates: Covariates

    def transposed(self) -> "Observations":
        return Observations(self.edges.transposed(), self.kind, self.covariates.transposed())


@dataclass(frozen=True)
class Survey:
    """Observations, with what every model needs to know of their weights."""

    data: Observations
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
    def of(cls, data: Observations, limit: float | None) -> "Survey":
        edges = data.edges
        n_positive, smallest, median, largest = summarise(edges)
        n_zeros = round(edges.n_observed) - n_positive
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
        return cls(data, n_positive, n_zeros, smallest, median, largest, limit)


def bound_offset(edges: Edges, unit: float, detection_limit: float) -> float:
    """What turns a bound on weights over `unit` into the data's: each density gains a Jacobian."""
    n_densities = edges.count_at_least(detection_limit) if detection_limit else edges.n_observed
    return -n_densities * float(np.log(unit))
