"""`elbo`: the bound of a result on some data."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from slpm._models import model_of
from slpm._models.observations import Observations
from slpm._network.matching import check_same_kind, match
from slpm._network.matching_slices import data_of_each_slice, slice_labels
from slpm._network.network import Network
from slpm._network.sliced_covariates import covariates_in_slices
from slpm._network.times.reading import elapsed
from slpm._observations import unobserved
from slpm._observations.unlabel import edges_of, observations_for_result, times_of
from slpm._result.dataset import check_whole, estimates_of
from slpm._result.slices import KIND, each_slice, slice_dim


def elbo(
    result: xr.Dataset, data: Any, *, covariates: Any = None, n_threads: int | None = None
) -> float:
    """The bound F of a result on some data, with its constant and with any λ̃ at its optimum.

    It visits every pair, even where the fit used a sample of the zeros. Only past 2×10⁹ pairs does
    the Euclidean model sample them too.

    Parameters
    ----------
    result : xarray.Dataset
        Of one network, or in slices. Some of the slices of a Euclidean fit, or a fit in slices from
        release 0.3.0, do not say how sure each node's trajectory is. That is then fitted to the
        data, so the bound is near the fit's own but not equal to it.
    data : anything that `fit` takes
        Matched to the result by label.
    covariates : as in `fit`
        Those that the fit used, if any.
    n_threads : int, optional

    Returns
    -------
    float
        In the data's own units.
    """
    result = check_whole(result)
    dim = slice_dim(result)
    if dim is not None:
        observed = _of_slices(result, dim, data, covariates, n_threads)
        return model_of(result).fitter.bound(estimates_of(result), observed)
    network = _matched(data, result)
    observed = observations_for_result(result, network, covariates, n_threads)
    if unobserved.ATTR in result.attrs:
        observed, kept = unobserved.without_unobserved(observed, network, n_threads)
        if kept is not None:
            result = result.isel(dict(zip(network.dims, kept, strict=True)))
    return model_of(result).fitter.bound(estimates_of(result), observed)


def _matched(data: Any, result: xr.Dataset) -> Network:
    network = match(data, result)
    check_same_kind(network, result, "The bound")
    return network


def _of_slices(
    result: xr.Dataset, dim: str, data: Any, covariates: Any, n_threads: int | None
) -> Observations:
    """Each slice of the data, matched to that of a whole result."""
    labels = slice_labels(result, dim)
    networks = data_of_each_slice(data, result, dim)
    times = times_of(labels) if result.attrs[KIND] == "time" else None
    if times is not None and not (np.diff(elapsed(labels)) > 0).all():
        raise ValueError(f"The bound needs the periods in order. Sort the result by {dim!r}.")
    given = covariates_in_slices(covariates, dim, labels)
    slices = []
    for number, own in enumerate(each_slice(result)):
        network = _matched(networks[number], own)
        if edges_of(network, n_threads).n_observed:
            observed = observations_for_result(own, network, given[number], n_threads)
            slices.append(replace(observed.only, number=number))
    if not slices:
        raise ValueError("The data has no observed pair in any slice of the result.")
    return Observations(slices, len(labels), slices[0].edges.shape, result.attrs["network"], times)
