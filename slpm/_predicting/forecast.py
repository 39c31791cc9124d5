"""`forecast`: a result for times after the last that was fitted."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._arrays import Floats
from slpm._checks import count, show
from slpm._limits import require_memory
from slpm._messages import bad_option, refusal
from slpm._models.estimates import HORIZON, HORIZONS, LEVEL_VARIANCE
from slpm._network.labels import DEFAULT_DIMS, check_labels, index_coordinates
from slpm._network.matching_slices import slice_labels
from slpm._network.times.following import next_times
from slpm._network.times.reading import as_times, elapsed, is_ordered, read_like
from slpm._result.dataset import check_whole
from slpm._result.pair_effects import HISTORY_SD, HISTORY_SHARE
from slpm._result.slices import STEP_VARIANCES, time_dim
from slpm._store.netcdf import VERSION_ATTR

_AHEAD = "_ahead"
# The two forecasts are about as good, and err in different ways. That from history was learned for
# the next period alone, so its share is multiplied by the second number at each further step.
_HISTORY_SHARE, _HISTORY_FADING = 2 / 3, 0.7


def _given_times(times: Any, labels: pd.Index) -> tuple[pd.Index, Floats]:
    """In their order, and how long each is after the last of `labels`."""
    given = pd.Index(times if np.ndim(times) else [times])
    check_labels(given, "times")
    wanted = read_like(given, labels)
    both = as_times(wanted), as_times(labels)
    kinds = {each is None or each.dtype.kind.strip("iuf") for each in both}
    is_new_category = both[1] is None and is_ordered(labels) and not is_ordered(wanted)
    if not len(given) or len(kinds) > 1 or is_new_category:
        raise bad_option("times", f"must be like the result's, such as {show([str(labels[-1])])}.")
    after = elapsed(wanted) - elapsed(labels)[-1]
    if not (after > 0).all():
        raise bad_option(
            "times",
            f"must be after the last that was fitted, which is {labels[-1]}, but has "
            f"{show(map(str, wanted[after <= 0]))}. For a fitted time, select it from the result.",
        )
    return wanted[np.argsort(after)], np.sort(after)


def _faded(ahead: xr.DataArray, steps: Floats, dim: str) -> xr.Variable:
    """The quadratic through the `HORIZONS`, at the share that is left after so many steps."""
    left = np.exp(-steps / ahead.attrs["timescale"])
    weights = np.vander(left, len(HORIZONS)) @ np.linalg.inv(np.vander(HORIZONS))
    own = ahead.transpose(HORIZON, ...)
    values = np.tensordot(weights.astype(own.dtype), own.values, 1)
    return xr.Variable((dim, *own.dims[1:]), values, {"long_name": own.attrs["long_name"]})


def _as_in_format_3(later: xr.Dataset) -> xr.Dataset:
    """A saved result keeps the forecast that it had, with the intercept's doubt in the effects."""
    if LEVEL_VARIANCE not in later:
        return later
    for side in DEFAULT_DIMS:
        own = later[f"{side}_effect_variance"]
        own.values = (own.variable + later[LEVEL_VARIANCE].variable / 2).values
    return later.drop_vars(LEVEL_VARIANCE)


def forecast(result: xr.Dataset, steps: int = 1, *, times: Any = None) -> xr.Dataset:
    """A result for later times, from a fit over time.

    In the Euclidean model, each node drifts back from its last position towards its usual one, and
    its error grows. So do its effect, the intercept and any pair effects. If the fit has pair
    effects, the normal family and no covariates, that forecast is averaged with one from each
    pair's own history. Both pass over a period that is nearly silent, or in the midst of which a
    log begins or ends. Nothing moves in the mixture, whose forecast repeats the last period.

    Parameters
    ----------
    result : xarray.Dataset
    steps : int, default 1
        So many periods, from the one after the last. Uneven times go on by their median step.
    times : list of times, optional
        These times instead.

    Returns
    -------
    xarray.Dataset
        A result with a slice for each new time, for `predict`, `exceedance` and the rest. A node's
        degree in it is its mean over the fitted periods.

    Examples
    --------
    >>> truth = slpm.simulate(30, model="euclidean", time=4, random_state=1)
    >>> later = slpm.forecast(slpm.fit(truth.weight, model="euclidean"), steps=2)
    >>> slpm.predict(later).sizes["time"]
    2
    """
    result = check_whole(result)
    dim = time_dim(result, "forecast")
    result = result.isel({dim: np.argsort(result["slice_number"].values)})
    labels = slice_labels(result, dim)
    steps = count("steps", steps)
    if result["slice_number"].values[-1] != result.attrs["n_slices"] - 1:
        raise ValueError(
            "A forecast starts from the last period that was fitted, and this result does not end "
            "with it. Use the whole result, or fit the earlier periods alone."
        )
    if times is not None and steps != 1:
        raise refusal(advice="Give `steps` or `times`, but not both.")
    if times is None:
        n_bytes = sum(own.nbytes for own in result.values() if dim in own.dims) / len(labels)
        require_memory(n_bytes * steps, f"A forecast of {steps:,} periods", "Lower `steps`.")
        period = result.attrs.get("period")
        new, stride = next_times(labels, steps, result.attrs["time_step"], period)
        after = stride * np.arange(1.0, steps + 1)
    else:
        new, after = _given_times(times, labels)
        after = after / result.attrs["time_step"]
    seen = result.isel({dim: (result["slice_n_positive"] + result["slice_n_zeros"]).values > 0})
    along = [name for name, coordinate in result.coords.items() if dim in coordinate.dims]
    later = seen.drop_vars([*along, *STEP_VARIANCES], errors="ignore").isel({dim: [-1] * len(new)})
    for name in (str(name) for name, own in result.items() if HORIZON in own.dims):
        later[name.removesuffix(_AHEAD)] = _faded(result[name], after, dim)
    for side in DEFAULT_DIMS:
        degree = later[f"{side}_degree"]
        degree.values = 0 * degree.values + seen[degree.name].values.mean(axis=0)
    later = later.drop_dims(HORIZON, errors="ignore")
    if result.attrs.get(VERSION_ATTR) == 3 and "row_effect_variance" in later:
        later = _as_in_format_3(later)
    if HISTORY_SD in result.data_vars:
        share = _HISTORY_SHARE * _HISTORY_FADING ** np.maximum(after - 1, 0)
        later[HISTORY_SHARE] = dim, share, {"long_name": "share of the forecast from history"}
    for name in ("slice_n_positive", "slice_n_zeros"):
        later[name].values = 0 * later[name].values
    later["slice_number"].values = result.attrs["n_slices"] + np.arange(len(new))
    return later.assign_coords(index_coordinates(new, dim))
