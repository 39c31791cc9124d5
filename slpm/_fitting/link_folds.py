"""The regression of `link_probability` for a result that has none, from fits to hidden folds."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from slpm._arrays import Array, Floats, Indices
from slpm._edges.base import Edges
from slpm._edges.paths import Paths
from slpm._fitting.fit import settings_like
from slpm._fitting.fit_setup import FitSetup
from slpm._models import model_of
from slpm._models.link_regression import Fold, learn
from slpm._network.network import Network
from slpm._network.stack import NetworkStack
from slpm._network.values import is_lazy
from slpm._predicting.pair_distributions import PairDistributions
from slpm._result.dataset import estimates_of
from slpm._solvers.monitor import Monitor, Stop
from slpm._sparse import keeping, row_of_each, with_mirrors

_N_PARTS = 10  # so that a fold still has nearly all the edges
_FEWEST_HIDDEN, _MOST_FOLDS = 500, 5  # a small network has several folds, to hide so many in all
_MOST_HIDDEN = 20_000  # are plenty for a few coefficients
_MOST_REMEMBERED = 16
_remembered: dict[str, Floats] = {}


def _with_zeros(network: Network, i: Indices, j: Indices, x: Floats) -> Network:
    """In place of these weights."""
    if network.kind == "undirected":
        i, j, x = with_mirrors(i, j, x)
    values = network.values
    if sparse.issparse(values):
        values = values.copy()
        values[i, j] = 0
    elif is_lazy(values):
        marks = sparse.csr_array((np.ones(len(i), bool), (i, j)), values.shape)

        def zeroed(block: Floats, block_info: Any) -> Floats:
            rows, columns = (slice(*ends) for ends in block_info[0]["array-location"])
            return np.where(marks[rows, columns].toarray(), 0, block)

        values = values.map_blocks(zeroed, meta=np.empty((0, 0), values.dtype))
    else:
        values = np.array(values)
        values[i, j] = 0
    return replace(network, values=values)


def _setup(result: xr.Dataset, network: Network, covariates: Any) -> FitSetup:
    model = model_of(result)
    settings = settings_like(model, estimates_of(result), int(result.attrs.get("random_state", 0)))
    settings.detection_limit = result.attrs["detection_limit"]
    settings.pair_effects = bool(result.attrs.get("pair_effects"))
    settings.is_thin = bool(result.attrs.get("thin_fit"))
    return FitSetup.of(NetworkStack.of_one(network), model, settings, covariates, None)


def _fitted(setup: FitSetup) -> xr.Dataset:
    monitor = Monitor.unwatched(lambda: None, setup.settings.max_iter)
    with suppress(Stop):
        setup.fit.solve(None, 0.0, monitor, 0)
    return setup.result(monitor)


def _learned(
    result: xr.Dataset, network: Network, edges: Edges, weights: sparse.csr_array, covariates: Any
) -> Floats:
    def is_zero(i: Indices, j: Indices) -> Array:
        return edges.at(i, j) < result.attrs["detection_limit"]

    rng = np.random.default_rng([int(result.attrs.get("random_state", 0)), 9])
    size = min(-(-weights.nnz // _N_PARTS), _MOST_HIDDEN)
    parts = rng.permutation(weights.nnz) // size
    rows, columns = row_of_each(weights).astype(np.int64), weights.indices.astype(np.int64)
    folds = []
    for part in range(min(-(-_FEWEST_HIDDEN // size), _MOST_FOLDS)):
        hidden = parts == part
        rest = _with_zeros(network, rows[hidden], columns[hidden], weights.data[hidden])
        of_map = PairDistributions.of(_fitted(_setup(result, rest, covariates)), covariates)
        paths = Paths.of(keeping(weights, ~hidden), network.kind, edges.n_threads)
        pairs = rows[hidden], columns[hidden]
        folds.append(Fold(paths, pairs, size / weights.nnz, of_map.log_odds, is_zero))
    return learn(folds, rng)


def link_coefficients(
    result: xr.Dataset, network: Network, edges: Edges, weights: sparse.csr_array, covariates: Any
) -> Floats:
    """`weights` are those of `edges` that reach the detection limit.

    The coefficients depend on the data and the options alone, so the last few are remembered.
    """
    with warnings.catch_warnings(action="ignore"):  # the fit has given them
        setup = _setup(result, network, covariates)
        key = repr(
            [setup.data_hash, setup.attrs, sorted(vars(setup.settings).items()), setup.terms]
        )
        coefficients = _remembered.get(key)
        if coefficients is None:
            coefficients = _learned(result, network, edges, weights, covariates)
    if len(_remembered) >= _MOST_REMEMBERED:
        _remembered.clear()
    _remembered[key] = coefficients
    return coefficients
