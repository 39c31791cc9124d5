"""Calls on one result that go through all the slices of a whole one."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from slpm._network.labels import index_coordinates
from slpm._network.matching_slices import slice_labels, slices_for
from slpm._network.sliced_covariates import covariates_in_slices
from slpm._network.slicing import has_slices
from slpm._result.dataset import check_whole
from slpm._result.slices import column_for, each_slice, slice_dim

P = ParamSpec("P")
R = TypeVar("R")


def _joined(parts: list[Any], result: xr.Dataset, dim: str) -> Any:
    """Arrays gain the slices' axis, and tables a first column for it."""
    labels = slice_labels(result, dim)
    along = {
        name: c.variable for name, c in result.coords.items() if c.dims == (dim,) and name != dim
    }
    if isinstance(parts[0], pd.DataFrame):
        table = pd.concat(parts, ignore_index=True)
        table.insert(0, column_for(dim, table), labels.repeat([len(part) for part in parts]))
        return table
    bare = [part.drop_vars([dim, *along], errors="ignore") for part in parts]
    values = xr.Variable.concat([part.variable for part in bare], dim)
    array = xr.DataArray(values, name=bare[0].name, attrs=bare[0].attrs)
    return (
        array.assign_coords(bare[0].coords)
        .assign_coords(index_coordinates(labels, dim))
        .assign_coords(along)
    )


def over_slices(
    *data_names: str, finish: Callable[[Any, dict[str, Any]], Any] | None = None
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Let a function of one result take a whole one, by calling it on each slice.

    The arguments with these names hold data, which may have slices too. `finish` is given the
    joined answer and the arguments.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)
        call = function

        @wraps(function)
        def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
            result = args[0] if args else kwargs.get("result")
            if not isinstance(result, xr.Dataset) or (dim := slice_dim(result)) is None:
                return function(*args, **kwargs)
            given = dict(signature.bind(*args, **kwargs).arguments)
            labels = slice_labels(check_whole(result), dim)
            varying = {"result": [*each_slice(result)]}
            for name, value in given.items():
                if name in data_names and has_slices(value):
                    varying[name] = slices_for(value, result, dim)
                elif name in data_names and len(labels) > 1 and not _is_number(value):
                    raise ValueError(
                        f"The result has slices along {dim!r}, and the {name} is one network. "
                        f"Give it slices too, or select one with result.sel({dim}=...)."
                    )
                elif name == "covariates":
                    varying[name] = covariates_in_slices(value, dim, labels)
                elif hasattr(value, "__next__") and not isinstance(value, np.random.Generator):
                    given[name] = [*value]
            each: Any = (given | {n: v[s] for n, v in varying.items()} for s in range(len(labels)))
            answer = _joined([call(**own) for own in each], result, dim)  # type: ignore[call-arg]
            return answer if finish is None else finish(answer, given)

        return wrapper

    return decorate


def _is_number(value: Any) -> bool:
    return np.isscalar(value) or getattr(value, "ndim", None) == 0
