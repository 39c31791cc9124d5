"""The formats that have a library of their own: NetCDF, Matrix Market, .npy and GraphML."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import xarray as xr
from scipy import sparse

from slpm._checks import show
from slpm._io.cells import open_bytes, read_text
from slpm._io.labels import DEFAULT_DIMS
from slpm._io.netcdf import LOCK, VERSION_ATTR
from slpm._io.values import require_dense
from slpm._limits import import_extra, require_memory
from slpm._notify import warn


def read_netcdf(path: Path, variable: str | None, chunks: Any) -> xr.DataArray:
    if chunks is not None:
        import_extra("dask.array", "dask", "Reading in chunks")
    with path.open("rb") as file:
        is_classic = file.read(3) == b"CDF"
    with LOCK:
        try:
            # Weights in seconds are numbers, not durations.
            dataset = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False, cache=False)
        except OSError:
            raise ValueError("it is truncated, damaged or compressed.") from None
        with dataset:
            # The library reads the lost end of a classic file as zeros.
            if is_classic and _stored_bytes(dataset) > path.stat().st_size:
                raise ValueError("it is truncated.")
            matrix = dataset[_choose_variable(dataset, variable)]
            if chunks is None:
                require_dense(matrix.shape, matrix.dtype.itemsize)
                return matrix.load()
            matrix = matrix.assign_coords(
                {k: c.variable.compute() for k, c in matrix.coords.items()}
            )
    if isinstance(chunks, tuple | list):
        chunks = dict(zip(matrix.dims, chunks, strict=True))
    return matrix.chunk(chunks)


def _stored_bytes(dataset: xr.Dataset) -> int:
    variables = dataset.variables.values()
    return sum(v.size * np.dtype(v.encoding.get("dtype", "i1")).itemsize for v in variables)


def _choose_variable(dataset: xr.Dataset, variable: str | None) -> str:
    names = [str(k) for k, v in dataset.data_vars.items() if v.ndim == 2 and v.dtype.kind in "biuf"]
    if variable in names:
        return str(variable)
    if variable is None and VERSION_ATTR in dataset.attrs and "row_position" in names:
        raise ValueError("it is a saved result, not a network.")
    if not names:
        raise ValueError(f"none of its variables ({show(dataset.data_vars, 12)}) is a 2-D matrix.")
    if variable is None and len(names) == 1:
        return names[0]
    raise ValueError(f"its matrices are {show(names, 12)}. Choose one with the variable option.")


def read_npy(path: Path) -> xr.DataArray:
    with open_bytes(path) as file:
        npy = np.lib.format
        first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        if len(shape) != 2 or dtype.kind not in "biuf":
            raise ValueError(f"it must hold 2-D real numbers, not {dtype} of shape {shape}.")
        require_dense(shape, dtype.itemsize)
        file.seek(0)
        return xr.DataArray(np.load(file, allow_pickle=False), dims=DEFAULT_DIMS)


def read_matrix_market(path: Path) -> Any:
    require_memory(4 * path.stat().st_size, f"Reading {path.name}", "Use a part of the network.")
    # SciPy's parser ends the process on some untidy text, and if a real file fails part way.
    text = read_text(path).replace("\xa0", " ").replace("\0", "").strip() + "\n"
    buffer = io.BytesIO(text.encode())
    dense = b"array" in buffer.readline().lower()
    sizes = next((line for line in buffer if line.strip() and not line.startswith(b"%")), b"")
    shape = tuple(int(size) for size in sizes.split())
    if dense:
        require_dense(shape)
    elif len(shape) == 3:
        n_bytes = 32 * shape[2] + 8 * shape[0]
        require_memory(n_bytes, f"A list of {shape[2]:,} entries", "Use a part of the network.")
    buffer.seek(0)
    entries = scipy.io.mmread(buffer, spmatrix=False)
    if dense:
        return xr.DataArray(entries, dims=DEFAULT_DIMS)
    matrix = sparse.csr_array(entries)
    if repeats := entries.nnz - matrix.nnz:
        warn(f"{repeats:,} entries repeat an earlier edge. Repeated edges were summed.")
    return matrix


def read_graphml(path: Path, weight: str | int | None) -> Any:
    import networkx as nx

    try:
        try:
            with open_bytes(path) as file:
                graph = nx.read_graphml(file)
        except SyntaxError:  # an editor may have saved it in another encoding than it declares
            graph = nx.parse_graphml(read_text(path))
    except (nx.NetworkXError, SyntaxError, KeyError) as error:
        raise ValueError(f"it is not valid GraphML ({error}).") from None
    records = [record for _, _, record in graph.edges(data=True)]
    defaults = graph.graph.pop("edge_default", {})
    values = {key: value for record in [defaults, *records] for key, value in record.items()}
    if weight == "auto":
        weight = next((key for key in values if key.lower() == "weight"), None)
        numeric = [key for key, v in values.items() if type(v) in (int, float) and key != "id"]
        if weight is None and numeric:
            raise ValueError(
                f"its edges have no weight, but do have {show(numeric, 12)}. "
                "Set the weight option to one of these, or to 'none' to count the edges."
            )
    elif weight not in values and weight not in (None, "none"):
        raise ValueError(f"its edges have no {weight!r}, only {show(values, 12) or 'their ends'}.")
    for record in records:
        record["weight"] = record.get(weight, defaults.get(weight, 1))
    if graph.is_multigraph():
        warn("The graph has parallel edges. Repeated edges are summed.")
    return graph
