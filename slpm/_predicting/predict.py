"""Predictions with labels: quantiles, means, exceedance, log density and samples."""

from typing import Any

import numpy as np
import xarray as xr

from slpm._checks import RandomState, seed_of
from slpm._limits import require_dense
from slpm._messages import bad_option
from slpm._network.matching import ignored_pairs, node_dims, self_pairs
from slpm._predicting.fresh_noise import FreshNodes, FreshNoise, steps_of, without_own_noise
from slpm._predicting.labelled import labelled, lined_up, listed
from slpm._predicting.pair_distributions import PairDistributions
from slpm._result.dataset import check_result, check_whole
from slpm._result.over_slices import over_slices


@over_slices()
def predict(
    result: xr.Dataset,
    quantile: Any = 0.5,
    *,
    pairs: Any = None,
    chunks: Any = None,
    covariates: Any = None,
) -> xr.DataArray:
    """Predictive quantiles of the weights. They never look at the weight itself.

    The mixture's predictive mean is infinite, which is why the default is the median. If the
    result has draws, this and all other predictions average over 400 of them, evenly spaced.

    Parameters
    ----------
    result : xarray.Dataset
    quantile : float or sequence of float, default 0.5
        Strictly between 0 and 1. A sequence adds an axis called ``quantile``.
    pairs : list of (row, column) labels, two-column DataFrame or EdgeList, optional
        Predict only these, along an axis called ``pair``, without building the matrix.
    chunks : int, pair of int or dict, optional
        Give a lazy Dask array with blocks of this size.
    covariates : as in `fit`
        Those that the fit used, if any. A pair whose covariate is missing gives NaN.

    Returns
    -------
    xarray.DataArray, shape (M, N) or (n_pairs,)
        0 where the quantile is below the detection limit, and NaN for loops that do not count.
    """
    result = check_result(result)
    levels = np.asarray(quantile)
    if levels.dtype.kind not in "iuf" or levels.ndim > 1 or not ((levels > 0) & (levels < 1)).all():
        raise bad_option("quantile", f"must lie strictly between 0 and 1, not {quantile!r}.")
    argument = xr.DataArray(levels, {"quantile": levels} if levels.ndim else {})
    distributions = PairDistributions.of(result, covariates)
    array = labelled("quantile", result, argument, listed(pairs), chunks, distributions)
    return array.rename("prediction").assign_attrs(long_name="predictive quantile of the weight")


@over_slices()
def expectation(
    result: xr.Dataset, *, pairs: Any = None, chunks: Any = None, covariates: Any = None
) -> xr.DataArray:
    """Predictive means of the weights, which add up to the totals that a fit expects.

    A mean counts a weight below the detection limit as 0. Heavy weights pull it above the median,
    so for one pair's typical weight use `predict`.

    Parameters
    ----------
    result : xarray.Dataset
        Of the Euclidean model. The mixture's mean is infinite, and is refused.
    pairs, chunks, covariates
        As in `predict`.

    Returns
    -------
    xarray.DataArray, shape (M, N) or (n_pairs,)
        NaN for loops that do not count.
    """
    result = check_result(result)
    distributions = PairDistributions.of(result, covariates)
    array = labelled("mean", result, xr.Variable((), 0.0), listed(pairs), chunks, distributions)
    return array.rename("expectation").assign_attrs(long_name="predictive mean of the weight")


@over_slices("threshold")
def exceedance(
    result: xr.Dataset,
    threshold: Any = 0,
    *,
    pairs: Any = None,
    chunks: Any = None,
    covariates: Any = None,
) -> xr.DataArray:
    """P(X > threshold): at 0 the probability of an edge, and at a weight an outlier score.

    Parameters
    ----------
    result : xarray.Dataset
    threshold : float, or anything that `fit` takes, default 0
        Data is matched to the result by label. With `pairs` it may be one number a pair.
    pairs, chunks, covariates
        As in `predict`.

    Returns
    -------
    xarray.DataArray, shape (M, N) or (n_pairs,)
        NaN where the threshold is missing, and for loops that do not count.
    """
    result = check_result(result)
    pairs = listed(pairs)
    if np.isscalar(threshold) or getattr(threshold, "ndim", None) == 0:
        if np.asarray(threshold).dtype.kind not in "iuf" or not np.asarray(threshold) >= 0:
            raise ValueError(f"threshold must be a number, 0 or more, not {threshold!r}.")
        argument = xr.Variable((), np.asarray(threshold, dtype=float))
    else:
        argument = lined_up(result, threshold, pairs)
    distributions = PairDistributions.of(result, covariates)
    array = labelled("exceedance", result, argument, pairs, chunks, distributions)
    return array.rename("exceedance").assign_attrs(long_name="probability of a heavier weight")


@over_slices("data")
def log_density(
    result: xr.Dataset, data: Any, *, pairs: Any = None, covariates: Any = None
) -> xr.DataArray:
    """The log predictive density of each weight, or its log probability if it is a zero.

    Parameters
    ----------
    result : xarray.Dataset
    data : anything that `fit` takes
        Matched to the result by label; Dask data gives a lazy answer. With `pairs` it may be one
        weight a pair.
    pairs, covariates
        As in `predict`.

    Returns
    -------
    xarray.DataArray, shape (M, N) or (n_pairs,)
        NaN where a weight is missing or is a loop that does not count.
    """
    result = check_result(result)
    pairs = listed(pairs)
    distributions = PairDistributions.of(result, covariates)
    array = labelled(
        "log_density", result, lined_up(result, data, pairs), pairs, None, distributions
    )
    return array.rename("log_density").assign_attrs(long_name="log predictive density")


@over_slices()
def _sample(
    result: xr.Dataset,
    nodes: FreshNodes,
    noise: FreshNoise,
    rng: np.random.Generator,
    covariates: Any,
) -> xr.DataArray:
    result, factors = without_own_noise(check_result(result))
    distributions = nodes.distributions(result, covariates)
    if factors is None:
        array = labelled("draw", result, xr.Variable((), 0.0), None, None, distributions, rng)
    else:
        require_dense(noise.shape)
        levels = xr.Variable(node_dims(result), noise.levels(factors))
        array = labelled("quantile", result, levels, None, None, distributions)
    array = array.compute()
    loops = ignored_pairs(result)
    array.values[loops >= 0, loops[loops >= 0]] = 0
    if result.attrs["network"] == "undirected":
        upper = np.triu(array.values[noise.both])
        array.values[noise.both] = upper + np.triu(upper, 1).T
    return array.rename("weight").assign_attrs(long_name="sampled weight")


def sample(
    result: xr.Dataset, random_state: RandomState = None, *, covariates: Any = None
) -> xr.DataArray:
    """Draw a network from a fit: each weight from its predictive distribution, with fresh noise.

    In the Euclidean model, all of a node's pairs share one draw of its position and effect. With
    pair effects, the noise is as alike between a pair's directions and slices as the data's was. If
    the result has draws, the whole network comes from one of them, chosen at random.

    Parameters
    ----------
    result : xarray.Dataset
    random_state : int, Generator, RandomState or None
    covariates
        As in `predict`.

    Returns
    -------
    xarray.DataArray, shape (M, N)
        Symmetric if the network is undirected. Weights below the detection limit are 0, and so
        are loops that do not count.
    """
    result = check_whole(result)
    seed = seed_of(random_state)
    rows, columns = (result.sizes[dim] for dim in node_dims(result))
    of_noise = np.random.default_rng([seed, 7])  # not the stream from which the data may have come
    noise = FreshNoise((rows, columns), self_pairs(result), steps_of(result), of_noise)
    return _sample(
        result, FreshNodes(of_noise), noise, np.random.default_rng(seed), covariates=covariates
    )
