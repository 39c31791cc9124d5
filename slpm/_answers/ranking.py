"""Each node's likeliest partners, among those that it has no edge with yet."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate, chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from slpm._answers.link_odds import Block
from slpm._answers.tiles import PAIRS_A_TILE, in_rounds, slices
from slpm._arrays import Array, Floats, Indices
from slpm._edges.kernels import one_blas_thread
from slpm._network.labels import Axis, locate
from slpm._network.matching_slices import SLICE_OF, slice_labels, stack_for
from slpm._network.slicing import has_slices
from slpm._network.stack import NetworkStack
from slpm._network.times.following import ends_of
from slpm._network.times.reading import elapsed, read_like
from slpm._network.times.zones import with_zone_of
from slpm._result.slices import KIND, SLICES
from slpm._sparse import edge_marks

_NODES_A_GROUP = 250  # whose edges are read at once
_FEWEST_NODES = 4  # in a block, as each block reads every partner's position


def _n_periods_until(log: NetworkStack, labels: pd.Index, result: xr.Dataset) -> Indices:
    """How many of a log's periods have begun by the end of each of a result's."""
    numbers = np.atleast_1d(result["slice_number"]) if "slice_number" in result else None
    period = result.attrs.get("period")
    if numbers is not None and numbers.min() >= result.attrs["n_slices"]:  # a forecast
        return np.full(len(labels), len(log))
    if numbers is not None and not log.axis.has_labels:
        return np.minimum(numbers + 1, len(log))
    places = locate(labels, log.labels)
    if period is None and (places >= 0).all():
        if (
            numbers is not None
            and len(log) == result.attrs["n_slices"]
            and (places > numbers).any()
        ):
            raise ValueError("The data's periods are in another order than the result's.")
        return places + 1
    labels = with_zone_of(labels, log.labels)
    starts = elapsed(read_like(log.labels, labels))
    if period is None:
        return np.searchsorted(starts, elapsed(labels), "right")
    # A dict or an array may have shorter periods than the result.
    return np.searchsorted(starts, ends_of(labels, result.attrs["time_step"], period), "left")


def edges_so_far(data: Any, result: xr.Dataset) -> Any:
    """A log, with the periods of a result over time, each of which has all the edges until then.

    Any other data is given back as it is.
    """
    if result.attrs.get(KIND) != "time" or not has_slices(data):
        return data
    name = result.attrs.get(SLICES) or result.attrs[SLICE_OF]
    log, labels = stack_for(data, result, name), slice_labels(result, name)
    n_before = _n_periods_until(log, labels, result)
    if not n_before.all():
        raise ValueError(f"The data begins at {log.labels[0]}, after the result's {labels.min()}.")
    unions = accumulate(map(edge_marks, log.values))
    wanted = {n: union.astype(float) for n, union in enumerate(unions, 1) if n in n_before}
    rows, columns = (np.ones(size, bool) for size in log.nodes.values.shape)
    values = [wanted[n] for n in n_before]
    present = [(rows, columns)] * len(labels)
    return replace(log, values=values, present=present, axis=Axis(name, labels))


@dataclass(frozen=True)
class Ranking:
    """For the nodes of one side."""

    block: Callable[[Indices], Block]  # of some nodes with every partner
    weights: Any  # with a row for each node
    twins: Indices  # each node's own place among the partners, or -1
    is_barred: Array  # of each partner

    def _best_in_block(
        self, nodes: Indices, joined: sparse.csr_array, n: int
    ) -> tuple[Indices, Floats]:
        """The n pairs with the highest bounds set a level, which any better pair's must reach."""
        most, at = self.block(nodes)
        np.fmax(most, -np.inf, out=most)  # a pair whose covariate is missing has NaN
        most[:, np.flatnonzero(self.is_barred)] = -np.inf
        most[joined.nonzero()] = -np.inf
        has_twin = np.flatnonzero(self.twins[nodes] >= 0)
        most[has_twin, self.twins[nodes[has_twin]]] = -np.inf

        def best_above(level: Array) -> tuple[Indices, Floats]:
            level = np.maximum(level, np.finfo(np.float32).min).astype(np.float32)
            i, j = np.divmod(np.flatnonzero(most >= level[:, None]), most.shape[1])
            return _first(i, j, at(i, j), (len(nodes), n))

        _, log_odds = best_above(np.partition(most, -n, axis=1)[:, -n])
        return best_above(np.nan_to_num(log_odds[:, -1], nan=-np.inf, neginf=-np.inf))

    def best(self, nodes: Indices, n: int) -> tuple[Indices, Floats]:
        """The partners and their log odds, as (nodes, n). If a node has fewer, the rest are NaN."""
        step = max(PAIRS_A_TILE // len(self.is_barred), _FEWEST_NODES)

        def of_group(group: slice) -> list[tuple[Indices, Floats]]:
            some = nodes[group]
            joined = edge_marks(self.weights[some])
            return [self._best_in_block(some[s], joined[s], n) for s in slices(len(some), step)]

        found = [(np.zeros((0, n), np.int64), np.zeros((0, n)))]
        with one_blas_thread():
            for groups in in_rounds(of_group, slices(len(nodes), _NODES_A_GROUP)):
                found += chain.from_iterable(groups)
        partners, log_odds = map(np.vstack, zip(*found, strict=True))
        return partners, log_odds


def _first(
    i: Indices, j: Indices, log_odds: Floats, shape: tuple[int, int]
) -> tuple[Indices, Floats]:
    """Each node's likeliest, of some pairs in their order. A tie goes by position."""
    order = np.lexsort([-log_odds, i])
    rank = np.arange(len(i)) - i.searchsorted(i)
    kept = rank < shape[1]
    partners, highest = np.zeros(shape, np.int64), np.full(shape, np.nan)
    partners[i[kept], rank[kept]] = j[order[kept]]
    highest[i[kept], rank[kept]] = log_odds[order[kept]]
    return partners, highest


def by_node(weights: Any, side: int) -> Any:
    """With a row for each node of a side."""
    if not side:
        return weights
    return weights.T.tocsr() if sparse.issparse(weights) else weights.T
