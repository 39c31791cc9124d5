"""From a labelled stack of slices and its covariates to the `Observations` that a model sees."""

from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr
from scipy import sparse

from slpm._arrays import Floats
from slpm._checks import count
from slpm._edges import kernels
from slpm._edges.base import Edges, Pairs
from slpm._edges.dense import DenseEdges
from slpm._edges.sparse import StoredEdges, ZeroFilledEdges
from slpm._models.observations import Observations, Slice
from slpm._network.network import Network
from slpm._network.sliced_covariates import covariates_in_slices
from slpm._network.slicing import within
from slpm._network.stack import NetworkStack
from slpm._network.times.reading import elapsed, in_steps
from slpm._network.values import is_lazy
from slpm._observations.covariates import (
    covariates_of_terms,
    fitted_covariates,
    new_covariates,
    pinned_to,
)
from slpm._result.terms import Term


def edges_of(network: Network, n_threads: int | None, *, n_kept: int = 0) -> Edges:
    """A Dask array stays in memory for many passes, if there is room for `n_kept` of its size."""
    values = network.values
    pairs = Pairs.of(network.kind, network.loops)
    limit = kernels.thread_limit(None if n_threads is None else count("n_threads", n_threads))
    if is_lazy(values):
        from slpm._edges.distributed import DaskEdges

        return DaskEdges(values, pairs, limit, n_kept=n_kept)
    if sparse.issparse(values):
        return (ZeroFilledEdges if network.absent == "zero" else StoredEdges)(values, pairs, limit)
    return DenseEdges(values, pairs, limit)


def times_of(labels: pd.Index) -> Floats:
    """Of some periods, as a model sees them."""
    return in_steps(elapsed(labels))[0]


def _covariates_of_each(stack: NetworkStack, covariates: Any) -> list[Any]:
    """Labelled, so that they serve a slice that lacks some nodes."""
    if stack.is_plain or covariates is None:
        return [covariates] * len(stack)
    nodes, each = stack.nodes, []
    for number, own in enumerate(covariates_in_slices(covariates, stack.name, stack.labels)):
        if stack.has_nodes(number):
            with within(stack.where(number)):
                own = pinned_to(own, nodes.axes, nodes.kind)
        each.append(own)
    return each


def observations_for_fit(
    stack: NetworkStack, covariates: Any, n_threads: int | None
) -> tuple[Observations, list[Term]]:
    """With the terms that the covariates make in the slice that has the most categories."""
    kind = stack.nodes.kind
    given = _covariates_of_each(stack, covariates)
    found = []
    for number in filter(stack.has_nodes, range(len(stack))):
        network, rows, columns = stack.part(number)
        edges = edges_of(network, n_threads, n_kept=len(stack))
        if edges.n_observed or stack.is_plain:
            with within(stack.where(number)):
                terms, numbers = new_covariates(
                    given[number], network, may_be_constant=len(stack) > 1
                )
            found.append((Slice(number, edges, numbers, rows, columns), network, terms))
    if not found:
        raise ValueError("The network has no observed pair, so there is nothing to fit.")

    terms = max((own_terms for _, _, own_terms in found), key=len)
    slices = []
    for own, network, own_terms in found:
        if own_terms != terms:
            with within(stack.where(own.number)):
                numbers = covariates_of_terms(given[own.number], terms, network, kind)
            own = replace(own, covariates=numbers)
        slices.append(own)
    times = times_of(stack.labels) if stack.is_time else None
    shape = stack.nodes.values.shape
    return Observations(slices, len(stack), shape, kind, times, stack.partial), terms


def observations_for_result(
    result: xr.Dataset, network: Network, covariates: Any, n_threads: int | None
) -> Observations:
    """Of one network that has been matched to a result, with the covariates of its terms."""
    numbers = fitted_covariates(covariates, result, network)
    return Observations.of_one(edges_of(network, n_threads), network.kind, numbers)
