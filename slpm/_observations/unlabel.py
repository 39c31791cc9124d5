"""From a labelled network and its covariates to the `Observations` that a model sees."""

from typing import Any

import xarray as xr
from scipy import sparse

from slpm._checks import count
from slpm._edges import kernels
from slpm._edges.base import Edges, Pairs
from slpm._edges.dense import DenseEdges
from slpm._edges.sparse import StoredEdges, ZeroFilledEdges
from slpm._models.observations import Observations
from slpm._network.network import Network
from slpm._network.values import is_lazy
from slpm._observations.covariates import fitted_covariates, new_covariates
from slpm._result.terms import Term


def edges_of(network: Network, n_threads: int | None, *, keep: bool = False) -> Edges:
    """`keep` asks a Dask array to stay in memory, if it fits, for many passes."""
    values, pairs = network.values, Pairs.of(network.kind, network.loops)
    limit = kernels.thread_limit(None if n_threads is None else count("n_threads", n_threads))
    if is_lazy(values):
        from slpm._edges.distributed import DaskEdges

        return DaskEdges(values, pairs, limit, keep=keep)
    if sparse.issparse(values):
        return (ZeroFilledEdges if network.absent == "zero" else StoredEdges)(values, pairs, limit)
    return DenseEdges(values, pairs, limit)


def observations_for_fit(
    network: Network, covariates: Any, n_threads: int | None
) -> tuple[Observations, list[Term]]:
    """With the terms that the covariates make."""
    terms, numbers = new_covariates(covariates, network)
    return Observations(edges_of(network, n_threads, keep=True), network.kind, numbers), terms


def observations_for_result(
    result: xr.Dataset, network: Network, covariates: Any, n_threads: int | None
) -> Observations:
    """Of a network that has been matched to a result, with the covariates of its terms."""
    numbers = fitted_covariates(covariates, result, network)
    return Observations(edges_of(network, n_threads), network.kind, numbers)
