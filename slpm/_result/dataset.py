"""The result Dataset: its variables, the checks that it is whole, and the estimates in it."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from slpm._arrays import Floats
from slpm._checks import show
from slpm._models import model_of
from slpm._models.estimates import (
    BASIS_AXES,
    LEVEL_VARIANCE,
    NODE_VARIABLES,
    OWN_DISPERSIONS,
    SLOPE_VARIABLES,
    TRAJECTORY_VARIABLES,
    Arrays,
    Estimates,
    node_axes,
)
from slpm._network.labels import DEFAULT_DIMS
from slpm._result.alignment import as_fitted, check_frame
from slpm._result.slices import OWN_ATTRS, as_ordinary, is_whole, slice_dim
from slpm._result.terms import HAS_SLOPES, SLOPE_AXES, check_slopes

LAYOUTS = [f"{side}_layout" for side in DEFAULT_DIMS]
LAYOUT_AXIS = "layout_axis"
COMMUNITIES = "n_communities"  # an attribute: how many the edges of a small network prove
NEW_SIDE = "new_side"  # an attribute: the side that `transform` placed among nodes of its own sort


def side_variables(
    side: str, dim: Hashable, nodes: Arrays, degrees: Floats, third: str | None = None
) -> dict[str, Any]:
    """The variables of the rows or of the columns. An array may have the `third` axis first."""
    variables = {}
    for name, text in (NODE_VARIABLES | {"degree": "total weight"}).items():
        values = {**nodes, "degree": degrees}.get(name)
        if values is not None:
            axes = {"node": dim, "dimension": "dimension", "covariate": SLOPE_AXES[side]}
            dims = third, *(axes[axis] for axis in node_axes(name))
            variables[f"{side}_{name}"] = dims[-values.ndim :], values.copy(), {"long_name": text}
    return variables


def numbering(dim: str, size: int, long_name: str) -> xr.Variable:
    return xr.Variable(dim, np.arange(1, size + 1), {"long_name": long_name})


def check_state(dataset: Any, what: str) -> xr.Dataset:
    """A Dataset with the variational parameters, with its nodes before its dimensions."""
    if not isinstance(dataset, xr.Dataset):
        raise TypeError(
            f"{what} must be a Dataset from slpm.fit or slpm.load, not {type(dataset).__name__}."
        )
    dim = slice_dim(dataset)
    if dim is not None:
        raise ValueError(
            f"{what} has {dataset.sizes[dim]} slices along {dim!r}, and this needs one of them. "
            f"Select it first, as in result.isel({dim}=0)."
        )
    dataset = as_ordinary(dataset)
    nodes = [f"{side}_{name}" for side in DEFAULT_DIMS for name in ("position", "variance")]
    needed = (*nodes, *model_of(dataset).schema.state_variables)
    if lacking := [name for name in needed if name not in dataset]:
        raise ValueError(f"{what} lacks {show(lacking, 7)}.")
    for side in DEFAULT_DIMS:  # selecting one node or dimension leaves a scalar coordinate
        position = dataset[f"{side}_position"]
        if position.ndim != 2 or "dimension" not in position.dims:
            raise ValueError(
                f"{side}_position must have a node axis and 'dimension', but has "
                f"{position.dims}. Select with a list, as in .sel({side}=[label])."
            )
    check_slopes(dataset)
    return dataset.transpose(..., *SLOPE_AXES.values(), "dimension", missing_dims="ignore")


def check_result(result: Any) -> xr.Dataset:
    """`check_state`, and the attributes that say which model it is."""
    result = check_state(result, "The result")
    needed: tuple[str, ...] = ("network", "loops", "absent", "detection_limit", "median_weight")
    needed += model_of(result).schema.attributes
    if lacking := [name for name in needed if name not in result.attrs]:
        raise ValueError(f"The result has lost its attributes {show(lacking, 6)}.")
    effects = [f"{side}_effect{end}" for side in DEFAULT_DIMS for end in ("", "_variance")]
    has_effects = result.attrs.get("node_effects") or any(name in result for name in effects)
    has_covariates = result.attrs.get("n_covariates") or "covariate_source" in result.coords
    wanted = effects if has_effects else []
    if has_covariates:
        wanted.append("coefficient")
    if result.attrs.get(OWN_DISPERSIONS):
        wanted.append("column_dispersion")
    if lacking := [name for name in wanted if name not in result]:
        raise ValueError(f"The result has lost {show(lacking, 6)}, and would give wrong numbers.")
    check_frame(result)
    return result


def check_whole(result: Any) -> xr.Dataset:
    """`check_result`, for a call that takes a result in slices as it is."""
    dim = slice_dim(result)
    if dim is None:
        return check_result(result)
    if result.sizes[dim] == 0:
        raise ValueError(f"The selection from the result has no {dim} left.")
    check_result(result.isel({dim: 0}))
    last = *SLOPE_AXES.values(), "dimension"
    return result.transpose(dim, *BASIS_AXES, ..., *last, missing_dims="ignore")


def placed_sides(result: xr.Dataset) -> tuple[str, ...]:
    """The sides that have positions of their own."""
    shared = result.attrs["network"] == "undirected" or result.attrs.get("shared_positions")
    return DEFAULT_DIMS[:1] if shared else DEFAULT_DIMS


def laid_out_sides(result: xr.Dataset) -> list[str]:
    return [
        side
        for side, name in zip(DEFAULT_DIMS, LAYOUTS, strict=True)
        if name in result.data_vars and LAYOUT_AXIS in result[name].dims
    ]


def has_layout(result: xr.Dataset, sides: Iterable[str] = DEFAULT_DIMS) -> bool:
    return {*sides} <= {*laid_out_sides(result)}


def layout_of(result: xr.Dataset, side: str) -> Floats:
    """As (nodes, 2), after any slices."""
    return result[f"{side}_layout"].transpose(..., LAYOUT_AXIS).values


def estimates_of(dataset: xr.Dataset) -> Estimates:
    """Of a Dataset that `check_state` or `check_whole` has passed, in the frame of its fit."""
    dataset = as_fitted(dataset)
    of_nodes, of_all = [*NODE_VARIABLES], [*model_of(dataset).schema.variables, LEVEL_VARIANCE]
    if slice_dim(dataset) is not None:
        of_all += [*(f"slice_{name}" for name in OWN_ATTRS), "scale", "dimension_weight"]
        if is_whole(dataset):
            of_nodes += TRAJECTORY_VARIABLES

    if not dataset.attrs.get(OWN_DISPERSIONS):  # the name may then be the user's
        of_nodes.remove("dispersion")
    if HAS_SLOPES not in dataset.coords:
        of_nodes = [name for name in of_nodes if name not in SLOPE_VARIABLES]

    def arrays(names: Iterable[str], prefix: str = "") -> Arrays:
        present = [name for name in names if prefix + name in dataset.data_vars]
        return {name: np.array(dataset[prefix + name], dtype=float, order="C") for name in present}

    common = {"dimension": dataset["dimension"].values, **arrays(of_all)}
    return Estimates((arrays(of_nodes, "row_"), arrays(of_nodes, "column_")), common, dataset.attrs)
