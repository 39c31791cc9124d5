"""A matrix in a NetCDF file, in memory or left on disk for Dask."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from slpm._checks import show
from slpm._limits import import_extra, require_dense
from slpm._messages import refusal
from slpm._network.third_axis import Slicing
from slpm._store.netcdf import VERSION_ATTR
from slpm._store.opening import DamagedError, as_dataset, decoded, opened

_OTHER_HDF5 = (
    "it is an HDF5 file such as 10x, loom or h5mu, which slpm does not read. Open it with scanpy "
    "and pass slpm.fit the AnnData, or save that as h5ad."
)
_OTHER_SUFFIXES = (".h5", ".hdf5", ".loom", ".gctx", ".h5mu")
_OTHER_GROUPS = {"obs", "var", "matrix", "observation", "row_attrs"}
_BYTES_A_STRIP = 16_000_000  # of the file, which count as the process's own while they are mapped


def _is_invalid(raw: np.ndarray, values: np.ndarray, attrs: dict[str, Any]) -> np.ndarray:
    """What the conventions call missing, and xarray does not: default fills, invalid values."""
    from netCDF4 import default_fillvals

    invalid = np.zeros(raw.shape, bool)
    if "_FillValue" not in attrs and raw.itemsize > 1:
        invalid = raw == raw.dtype.type(default_fillvals[raw.dtype.str[1:]])
    low, high = np.resize(attrs.get("valid_range", (-np.inf, np.inf)), 2)
    for limit, beyond in (
        (attrs.get("valid_min", low), np.less),
        (attrs.get("valid_max", high), np.greater),
    ):
        limit = np.asarray(limit)
        if limit.dtype.kind in "iuf":
            unpacked = limit.dtype.kind == "f" and raw.dtype.kind != "f"
            if str(attrs.get("_Unsigned")).lower() == "true" and limit.dtype.kind == "i":
                kind = f"u{raw.itemsize}"
                invalid |= beyond(raw.view(kind), limit.astype(kind))
            else:
                invalid |= beyond(
                    values if unpacked else raw,
                    limit.astype(raw.dtype) if raw.dtype.kind == "f" else limit,
                )
    return invalid


def _identity(path: Path) -> tuple[int, int]:
    return path.stat().st_size, path.stat().st_mtime_ns


@dataclass(frozen=True)
class _Weights:
    """A variable that opens its file for each read, so that it holds no handle."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    height: int  # of a strip
    identity: tuple[int, int]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def _strip(self, rows: slice, rest: tuple[slice, ...]) -> np.ndarray:
        if _identity(self.path) != self.identity:
            raise OSError(f"{self.path} has changed since it was read. Read it again.")
        with opened(self.path) as file:
            file[self.name].set_auto_maskandscale(False)
            raw = file[self.name][rows, *rest]
            attrs = file[self.name].__dict__
        values = decoded(raw, attrs)
        invalid = _is_invalid(raw, values, attrs)
        return np.where(invalid, np.nan, values) if invalid.any() else values

    def read(self, rows: slice = slice(None), *rest: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self.shape[0])
        tops = range(start, stop, self.height) or [start]
        strips = [self._strip(slice(top, min(top + self.height, stop)), rest) for top in tops]
        return np.concatenate(strips) if len(strips) > 1 else strips[0]

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        return self.read(*key).astype(self.dtype, copy=False)


def _choose_variable(
    dataset: xr.Dataset, variable: str | None, groups: list[str], slicing: Slicing | None
) -> str:
    """One with three axes is taken if it is asked for, or if the file has no matrix."""
    numeric = {str(k): v.ndim for k, v in dataset.data_vars.items() if v.dtype.kind in "biuf"}
    flat, deep = ([name for name, ndim in numeric.items() if ndim == n] for n in (2, 3))
    names = deep if slicing or variable in deep or not flat else flat
    if variable in names:
        return str(variable)
    if variable is None and VERSION_ATTR in dataset.attrs and "row_position" in numeric:
        raise ValueError("it is a saved result, not a network.")
    if not names and groups:
        raise ValueError(
            f"{_OTHER_HDF5} If it is NetCDF, open the group {show(groups)} with xarray."
        )
    if not names:
        what = "has three axes" if slicing else "is a 2-D matrix"
        raise ValueError(f"none of its variables ({show(dataset.data_vars, 12)}) {what}.")
    if variable is None and len(names) == 1:
        return names[0]
    raise refusal(f"its matrices are {show(names, 12)}.", "Choose one with the `variable` option.")


def _as_text(coordinate: xr.DataArray) -> xr.Variable:
    """A classic file has only characters, which xarray leaves as bytes."""
    variable = coordinate.variable.compute()
    if variable.dtype.kind != "S" and not (
        variable.size and type(variable.values.flat[0]) is bytes
    ):
        return variable
    texts = [item.decode(errors="backslashreplace").strip() for item in variable.values.flat]
    return xr.Variable(
        variable.dims, np.array(texts, object).reshape(variable.shape), variable.attrs
    )


def read_netcdf(
    path: Path, variable: str | None, chunks: Any, slicing: Slicing | None
) -> xr.DataArray:
    da = None if chunks is None else import_extra("dask.array", "dask", "Reading in chunks")
    try:
        with opened(path) as file:
            most_groups = 1 if file.variables else 0
            if variable is None and len(_OTHER_GROUPS & file.groups.keys()) > most_groups:
                raise ValueError(_OTHER_HDF5)
            if "row_attrs" in file.groups:
                raise ValueError(_OTHER_HDF5)
            # Weights in seconds are numbers, not durations.
            dataset = as_dataset(file, decode_timedelta=False)
            name = _choose_variable(dataset, variable, list(file.groups), slicing)
            matrix = dataset[name]
            coords = {key: _as_text(coordinate) for key, coordinate in matrix.coords.items()}
            tiled = isinstance(file[name].chunking(), list)
    except DamagedError:
        other = path.suffix.lower() in _OTHER_SUFFIXES
        raise ValueError(
            _OTHER_HDF5 if other else "it is truncated, damaged or compressed."
        ) from None
    shape = matrix.shape
    dtype = np.promote_types(matrix.dtype, np.float32)
    height = max(
        1, shape[0] if tiled else math.ceil(_BYTES_A_STRIP / (8 * math.prod(shape[1:]) + 1))
    )
    dtype = dtype if matrix.dtype.kind == "f" else np.dtype(float)
    weights = _Weights(path.absolute(), name, shape, dtype, height, _identity(path))
    if da is None:
        require_dense(shape, 2 * matrix.dtype.itemsize)
        values = weights.read()
    else:
        if isinstance(chunks, dict):
            chunks = dict(zip(matrix.get_axis_num(list(chunks)), chunks.values(), strict=True))
        chunks = tuple(chunks) if isinstance(chunks, list) else chunks
        sizes = da.core.normalize_chunks(chunks, shape, dtype=dtype)
        values = da.from_array(
            weights, sizes, getitem=_Weights.__getitem__, meta=np.empty((0,) * len(shape), dtype)
        )
    if slicing and slicing.name not in matrix.dims:
        raise ValueError(f"it has no axis {slicing.name!r}. Its axes are {show(matrix.dims)}.")
    attrs = matrix.attrs | (slicing.attrs if slicing else {})
    return xr.DataArray(values, coords, matrix.dims, matrix.name, attrs)
