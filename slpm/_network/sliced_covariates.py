"""Covariates that may differ from slice to slice."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._network.contrasts import NodeContrast
from slpm._network.labels import Axis
from slpm._network.matching_slices import places_among
from slpm._network.slopes import Slopes


def _covariate_in_slices(name: str, value: Any, dim: str, labels: pd.Index) -> list[Any]:
    """It varies if it has the slices' axis, or is a dict of one array for each."""
    if isinstance(value, Slopes):
        return [*map(Slopes, _covariate_in_slices(name, value.values, dim, labels))]
    is_dict = isinstance(value, Mapping) and any(
        np.ndim(each) or hasattr(each, "items") or isinstance(each, NodeContrast | Slopes)
        for each in value.values()
    )
    try:
        if is_dict:
            own = pd.Index([*value], tupleize_cols=False)
            return [[*value.values()][place] for place in places_among(labels, own, dim)]
        if isinstance(value, xr.DataArray) and dim in value.dims:
            if value.ndim == 1:
                raise ValueError("It is the same for all pairs of a slice, which has an intercept.")
            axis = Axis.from_xarray(value, dim)
            if axis.has_labels or len(axis) != len(labels):
                value = value.isel({dim: places_among(labels, axis.index, dim)})
            return [value.isel({dim: n}, drop=True) for n in range(len(labels))]
    except ValueError as error:
        raise ValueError(f"The covariate {name!r} cannot be used. {error}") from None
    if getattr(value, "ndim", 0) == 3 and not isinstance(value, xr.DataArray):
        if len(value) != len(labels):
            raise ValueError(
                f"The covariate {name!r} has no labels, and its {len(value)} slices do not fit the "
                f"{len(labels)} that are wanted. Label it."
            )
        return [*value]
    return [value] * len(labels)


def covariates_in_slices(covariates: Any, dim: str, labels: pd.Index) -> list[Any]:
    """What each slice gets of the option. Those that do not vary are the same object in each."""
    if not isinstance(covariates, Mapping):
        return [covariates] * len(labels)
    each = {n: _covariate_in_slices(str(n), v, dim, labels) for n, v in covariates.items()}
    return [{name: values[n] for name, values in each.items()} for n in range(len(labels))]
