"""`elbo`: the bound of a result on some data."""

from typing import Any

import xarray as xr

from slpm._models import model_of
from slpm._network.matching import match
from slpm._observations import unobserved
from slpm._observations.unlabel import observations_for_result
from slpm._result.dataset import check_result, estimates_of


def elbo(
    result: xr.Dataset, data: Any, *, covariates: Any = None, n_threads: int | None = None
) -> float:
    """The bound F of a result on some data, with its constant and with any λ̃ at its optimum.

    It visits every pair, even where the fit used a sample of the zeros.

    Parameters
    ----------
    result : xarray.Dataset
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
    result = check_result(result)
    network = match(data, result)
    if network.kind != result.attrs["network"]:
        raise ValueError(
            f"The bound of a network that is {result.attrs['network']} needs the same nodes, in "
            "the same order, as rows and as columns. Select them on both axes."
        )
    observed = observations_for_result(result, network, covariates, n_threads)
    if unobserved.ATTR in result.attrs:
        observed, kept = unobserved.without_unobserved(observed, network, n_threads)
        if kept is not None:
            result = result.isel(dict(zip(network.dims, kept, strict=True)))
    return model_of(result).fitter.bound(estimates_of(result), observed)
