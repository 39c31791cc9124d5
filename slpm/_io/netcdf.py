"""Saving results as NetCDF-4, and loading them."""

import threading
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from slpm._io.atomic import FilePath, check_writable, replacing
from slpm._io.schema import ENCODING, Stored, assemble, flatten

__all__ = ["FORMAT_VERSION", "check_writable", "load", "save"]

FORMAT_VERSION = 2
VERSION_ATTR = "slpm_format_version"
SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")

# The NetCDF library is not thread-safe. xarray's lock covers its reads of values, such as a Dask
# fit makes; this one also covers the opening of files through xarray.
LOCK = threading.Lock()


def save(result: xr.Dataset, path: FilePath) -> None:
    """Write a result to a NetCDF-4 file.

    The file is written beside `path` and then renamed, so that a failure or a kill leaves any
    earlier file whole. `xarray.open_dataset` reads it too.

    Parameters
    ----------
    result : xarray.Dataset
        What `fit` returned, with any variables and attributes that you have added.
    path : str or path-like
    """
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"save takes a result and then a path, not a {type(result).__name__}.")
    variables, attrs = flatten(result)
    attrs.setdefault(VERSION_ATTR, FORMAT_VERSION)
    with replacing(path) as temporary, LOCK, NETCDF4_PYTHON_LOCK:
        try:
            _write(temporary, variables, attrs)
        except RuntimeError as error:  # how the library reports a full disk
            raise OSError(f"Cannot write {path}: {error}. Is the disk full?") from error


def _write(path: Path, variables: dict[str, Stored], attrs: dict[str, Any]) -> None:
    import netCDF4

    with netCDF4.Dataset(path, "w", format="NETCDF4") as file:
        file.setncatts(attrs)
        for dims, values, _ in variables.values():
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
        for name, (dims, values, variable_attrs) in variables.items():
            if values.dtype == object:
                variable: Any = file.createVariable(name, str, dims)
            else:
                variable = file.createVariable(name, values.dtype, dims, fletcher32=bool(dims))
            variable.set_auto_maskandscale(False)
            if values.size:
                variable[...] = values
            variable.setncatts(variable_attrs)


def load(path: FilePath) -> xr.Dataset:
    """Read a result into memory, and close its file.

    Nothing in the file is unpickled or evaluated.

    Parameters
    ----------
    path : str or path-like
        A file written by `save`, or by the result's own ``to_netcdf``.

    Returns
    -------
    xarray.Dataset
        Identical to the one that was saved. One of format version 1 gains the attribute ``model``.

    Raises
    ------
    ValueError
        If the file is truncated, is not a result, or has a newer format.
    """
    result = _load(Path(path).expanduser())
    if result.attrs[VERSION_ATTR] == 1:  # there was one model, which it did not name
        result.attrs.setdefault("model", "mixture")
    return result


def _load(path: Path) -> xr.Dataset:
    import netCDF4

    with path.open("rb") as raw:
        start = raw.read(8)
    if not any(start.startswith(known) or known.startswith(start) for known in SIGNATURES):
        raise ValueError(f"{path} is not a NetCDF file, so it is not a saved result.")
    try:
        with LOCK, NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path.absolute()) as file:
            attrs = file.__dict__
            _check_version(path, attrs.get(VERSION_ATTR))
            file.set_auto_maskandscale(False)
            variables = {name: _read(variable) for name, variable in file.variables.items()}
        if ENCODING not in attrs:
            with LOCK:
                result = xr.load_dataset(path, engine="netcdf4")
            return result.assign_attrs(
                {key: v.item() for key, v in result.attrs.items() if isinstance(v, np.generic)}
            )
    except (OSError, RuntimeError, AttributeError, UnicodeError) as error:
        raise damaged(path) from error
    try:
        return assemble(variables, attrs)
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: its contents do not fit {ENCODING}.") from error


def damaged(path: Path) -> ValueError:
    return ValueError(f"{path} is truncated or damaged: it cannot be read as NetCDF.")


def _check_version(path: Path, version: Any) -> None:
    if not isinstance(version, Integral):
        raise ValueError(
            f"{path} is a NetCDF file, but not an slpm result: it has no {VERSION_ATTR}. "
            "If it holds a network, read it and fit it."
        )
    if int(version) > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than the version "
            f"{FORMAT_VERSION} that this slpm reads. Upgrade slpm."
        )


def _read(variable: Any) -> Stored:
    dtype = object if variable.dtype is str else None
    return variable.dimensions, np.asarray(variable[...], dtype=dtype), variable.__dict__
