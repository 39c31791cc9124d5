"""Lining the slices of some data up with those of a result."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._arrays import Indices
from slpm._checks import show
from slpm._network.labels import Axis, locate
from slpm._network.slicing import Fitted, as_sliced, has_slices, unlabelled_slices
from slpm._network.stack import NetworkStack
from slpm._network.times.following import ends_of
from slpm._network.times.reading import elapsed, read_like, time_texts
from slpm._network.times.zones import with_zone_of
from slpm._notify import warn

SLICE_OF = "slice_of"  # of one slice of a result: the name of the slices' axis


def places_among(wanted: pd.Index, own: pd.Index, name: str) -> np.ndarray:
    """Of some slices among others. A time may be written in another way."""
    found = locate(wanted, own)
    if (found < 0).any():
        with suppress(ValueError):
            found = pd.Index(elapsed(read_like(own, wanted))).get_indexer(elapsed(wanted))
    if (found < 0).any():
        raise ValueError(
            f"The data lacks the {name} {show(map(str, wanted[found < 0]))}. It has "
            f"{show(map(str, own))}."
        )
    return found


def slice_labels(result: xr.Dataset, name: str) -> pd.Index:
    """Of a whole result, or the one label of a slice of it."""
    if name not in result.coords:
        raise ValueError(f"The result has lost its coordinate {name!r}, so its slices are unknown.")
    if name in result.indexes:
        return result.indexes[name]
    return pd.Index([result[name].values[()]], tupleize_cols=False)


def _warn_of_others(own: pd.Index, used: Indices, result: xr.Dataset, name: str) -> None:
    """Of the data's slices that a result lacks. One that is a selection is meant to lack some."""
    others = own.delete(used)
    wanted = with_zone_of(slice_labels(result, name), own)
    numbers = np.atleast_1d(result.get("slice_number", []))
    period = result.attrs.get("period")
    if not len(others):
        return
    if not np.array_equal(np.sort(numbers), np.arange(result.attrs["n_slices"])):
        if period is None:
            return
        times = elapsed(read_like(others, wanted))[:, None]
        ends = ends_of(wanted, result.attrs["time_step"], period)
        others = others[((elapsed(wanted) < times) & (times < ends)).any(axis=1)]
    if len(others):
        warn(
            f"The result lacks {len(others):,} of the data's {len(own):,} slices along {name!r} "
            f"({show(time_texts(others))}), so their edges were left out."
        )


def slices_for(data: Any, result: xr.Dataset, name: str) -> list[Any]:
    """One network for each of a result's slices, from data that has slices too."""
    wanted = slice_labels(result, name)
    if getattr(data, "ndim", 0) == 3:
        data = data if isinstance(data, xr.DataArray) else unlabelled_slices(data, name)
        if name not in data.dims:
            raise ValueError(f"The data has no axis {name!r}. Its axes are {show(data.dims)}.")
        own = Axis.from_xarray(data, name)
        by_position = not own.has_labels and len(own) == len(wanted)
        places = np.arange(len(own)) if by_position else places_among(wanted, own.index, name)
        _warn_of_others(own.index, places, result, name)
        return [data.isel({name: place}, drop=True) for place in places]
    sliced = stack_for(data, result, name)
    places = places_among(wanted, sliced.labels, name)
    _warn_of_others(sliced.labels, places, result, name)
    return [*map(sliced.whole, places.tolist())]


def stack_for(data: Any, result: xr.Dataset, name: str) -> NetworkStack:
    """All of the data's own slices, read as a result's were. A log is cut into its periods."""
    option = {} if getattr(data, "slicing", None) else {str(result.attrs["slice_kind"]): name}
    kind: dict[str, Any] = {key: result.attrs[key] for key in ("network", "absent")}
    fitted = Fitted(slice_labels(result, name), result.attrs.get("period"))
    sliced = as_sliced(data, **option, **kind, loops=bool(result.attrs["loops"]), fitted=fitted)
    assert sliced is not None
    return sliced


def data_of_each_slice(data: Any, result: xr.Dataset, name: str) -> list[Any]:
    """`slices_for`, but one network will do for a result that has only one slice."""
    if has_slices(data):
        return slices_for(data, result, name)
    if len(slice_labels(result, name)) > 1:
        raise ValueError(
            f"The result has slices along {name!r}, and the data is one network. "
            f"Give it slices too, or select one with result.sel({name}=...)."
        )
    return [data]


def slices_to_update(earlier: Any, data: Any) -> Fitted | None:
    """Those of a result that starts a fit, unless the data asks for other periods."""
    name = earlier.attrs.get("slices") if isinstance(earlier, xr.Dataset) else None
    if name is None or name not in earlier.indexes:
        return None
    period = earlier.attrs.get("period")
    is_alike = getattr(data, "period", None) in (None, period)
    return Fitted(earlier.indexes[name], period) if is_alike else None
