"""A result in slices: one slice of it, or all of them together, as an ordinary result."""

from collections.abc import Container, Iterator
from typing import Any

import numpy as np
import xarray as xr

from slpm._arrays import Array
from slpm._messages import refusal
from slpm._models.estimates import BASIS_AXES, HORIZON
from slpm._network.labels import DEFAULT_DIMS
from slpm._network.matching_slices import SLICE_OF
from slpm._result.alignment import as_fitted, moved_like
from slpm._result.pair_effects import without_pair_effects

SLICES, KIND = "slices", "slice_kind"  # attributes: the name of the axis, and "time" or "layers"
# Each slice has its own value of these attributes, in a variable called slice_<name>.
OWN_ATTRS = ("median_weight", "detection_limit", "n_positive", "n_zeros", "binary")
PRESENCE = [f"{side}_present" for side in DEFAULT_DIMS]
STEP_VARIANCES = [f"{side}_step_variance" for side in DEFAULT_DIMS]
# No coordinate of data in slices may have one of these names.
SLICE_NAMES = (
    *(f"slice_{name}" for name in (*OWN_ATTRS, "number")),
    *PRESENCE,
    *STEP_VARIANCES,
    HORIZON,
    "scale",
    "dimension_weight",
)


def slice_dim(result: Any) -> str | None:
    """None for an ordinary result, and for one slice of any other."""
    name = result.attrs.get(SLICES) if isinstance(result, xr.Dataset) else None
    return name if name is not None and name in result.dims else None


def is_whole(result: xr.Dataset) -> bool:
    """Whether a result in slices has all those that were fitted, in their order."""
    return np.array_equal(result["slice_number"].values, np.arange(result.attrs["n_slices"]))


def without_trajectories(result: xr.Dataset) -> xr.Dataset:
    """Without what only has a meaning beside all the slices that were fitted."""
    volatilities = [f"{side}{of}_volatility" for side in DEFAULT_DIMS for of in ("", "_effect")]
    return result.drop_dims(BASIS_AXES, errors="ignore").drop_vars(volatilities, errors="ignore")


def moves(result: xr.Dataset) -> bool:
    """Whether each slice has positions of its own."""
    return slice_dim(result) in result["row_position"].dims


def time_dim(result: xr.Dataset, call: str) -> str:
    """For a call that needs a whole result over time."""
    dim = slice_dim(result)
    if dim is not None and result.attrs[KIND] == "time":
        return dim
    what = "is of one network or one slice" if dim is None else "has layers, which have no order"
    raise refusal(
        f"{call} needs a result over time, and this one {what}.", "Fit with the `time` option."
    )


def moving_dim(result: xr.Dataset, call: str) -> str:
    """`time_dim`, for a call that follows the nodes' moves."""
    dim = time_dim(result, call)
    if not moves(result):
        raise refusal("No node moves in the mixture.", "Fit with `model='euclidean'`.")
    return dim


def dimension_use(result: xr.Dataset) -> xr.DataArray:
    """The Euclidean layers' weights of the dimensions, or else the proportions."""
    return result["dimension_weight" if "dimension_weight" in result else "proportion"]


def column_for(dim: str, others: Container[Any]) -> str:
    """The name of a table's column of slices."""
    return f"slice_{dim}" if dim in others else dim


def _stretched(result: xr.Dataset, factor: xr.DataArray) -> xr.Dataset:
    """With the positions multiplied."""
    powers = {"precision": -2, "precision_rate": 2}
    powers |= {f"{side}_position": 1 for side in DEFAULT_DIMS}
    powers |= {f"{side}_variance": 2 for side in DEFAULT_DIMS}
    return result.assign({
        name: result[name].copy(data=(result[name].variable * factor.variable**power).values)
        for name, power in powers.items()
        if name in result
    })  # fmt: skip


def _with_its_own_scale(result: xr.Dataset) -> xr.Dataset:
    """One slice, with the mixture's scale or a layer's weights put into its positions."""
    if "concentration" in result:
        name = "scale"
    elif result.attrs[KIND] != "time":
        name = "dimension_weight"
    else:
        return result
    if name not in result:
        raise ValueError(f"The result has lost {name!r}, and would give wrong numbers.")
    fitted = as_fitted(result)  # the factors belong to the fit's own axes
    factor = fitted[name]
    if name == "scale":
        fitted = _stretched(fitted, factor**-0.5).assign_attrs(b=fitted.attrs["b"] / factor.item())
    else:
        shares = (fitted["proportion"] * factor**2).values
        fitted = _stretched(fitted, factor)
        fitted["proportion"] = fitted["proportion"].copy(data=shares / shares.sum())
    return moved_like(fitted.drop_vars(name), result)


def as_ordinary(result: xr.Dataset) -> xr.Dataset:
    """One slice as the result of one network."""
    if SLICES not in result.attrs:
        return result
    result = without_trajectories(result).drop_dims(HORIZON, errors="ignore")
    result = _with_its_own_scale(result)
    own = {name: f"slice_{name}" for name in OWN_ATTRS if f"slice_{name}" in result}
    attrs = {key: value for key, value in result.attrs.items() if key != SLICES}
    attrs |= {name: result[variable].item() for name, variable in own.items()}
    attrs[SLICE_OF] = result.attrs[SLICES]
    result = result.drop_vars([*own.values(), *STEP_VARIANCES, "slice_number"], errors="ignore")
    result.attrs = attrs
    return result


def each_slice(result: xr.Dataset) -> Iterator[xr.Dataset]:
    dim = str(slice_dim(result))
    return (as_ordinary(result.isel({dim: n})) for n in range(result.sizes[dim]))


def _commonest(groups: Array, present: Array) -> Array:
    """Each node's, from (slices, nodes)."""
    votes = np.where(present, 1.0, 0.0) + 1e-6  # a slice that lacks the node only breaks ties
    counts = [votes.sum(axis=0, where=groups == each) for each in range(groups.max() + 1)]
    return np.argmax(counts, axis=0)


def overall(result: xr.Dataset) -> xr.Dataset:
    """The slices together, to describe and not to predict. Degrees add up; the rest is a mean."""
    dim = slice_dim(result)
    if dim is None:
        return result
    result = without_pair_effects(result).transpose(dim, ...)
    one = result.isel({dim: 0}, drop=True)
    for name, own in result.items():
        if name in ("scale", "dimension_weight", "fitted_dimension_weight"):
            one[name] = xr.ones_like(one[name])
        elif dim in own.dims:
            side, _, what = str(name).partition("_")
            if what == "cluster":
                values = _commonest(own.values, result[f"{side}_present"].values)
            elif what in ("degree", "n_positive", "n_zeros"):
                values = own.values.sum(axis=0)
            elif what == "binary":
                values = own.values.min(axis=0)
            else:
                values = own.values.mean(axis=0)
            one[name] = one[name].variable.copy(data=values)
    one = as_ordinary(one.drop_vars(PRESENCE))
    del one.attrs[SLICE_OF]
    return one
