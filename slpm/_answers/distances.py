"""Positions, scaled so that straight-line distance says how alike two nodes are."""

import numpy as np
import xarray as xr

from slpm._arrays import Floats
from slpm._messages import bad_option
from slpm._models import model_of
from slpm._network.labels import DEFAULT_DIMS
from slpm._network.matching import node_dims
from slpm._result.dataset import placed_sides
from slpm._result.draws import comparable_draws
from slpm._result.slices import overall


def _factors(result: xr.Dataset) -> Floats:
    result = overall(result)
    positions, variances = (
        np.vstack([result[f"{side}_{name}"].values for side in DEFAULT_DIMS])
        for name in ("position", "variance")
    )
    metric = model_of(result).geometry.metric
    return metric(positions, result["proportion"].values, variances.mean(axis=0))


def scaled(result: xr.Dataset, side: str) -> tuple[Floats, Floats]:
    """The positions of one side, and their variances. Any that move have the slices first."""
    position, variance = (result[f"{side}_{name}"].values for name in ("position", "variance"))
    factors = _factors(result)
    return position * factors, variance * factors**2


def scaled_draws(result: xr.Dataset, side: str) -> Floats:
    """As (draws, nodes, K)."""
    return comparable_draws(result, f"{side}_position") * _factors(result)


def side_named(side: str, result: xr.Dataset) -> str:
    """ "row" or "column", from that word or the name of the result's axis."""
    names = dict(zip(map(str, node_dims(result)), DEFAULT_DIMS, strict=True))
    if side in DEFAULT_DIMS or side in tuple(names):
        return side if side in DEFAULT_DIMS else names[side]
    raise bad_option("side", f"must be 'row' or 'column', not {side!r}.")


def one_side(side: str | None, result: xr.Dataset) -> str | None:
    """`side_named`, or None for both. A node that has one position is on both."""
    named = None if side is None else side_named(side, result)
    return named if len(placed_sides(result)) == 2 else None
