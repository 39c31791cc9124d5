"""What a result says of the data that it was fitted to: the bound, λ̃ and the reconstruction."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from slpm._edges import kernels
from slpm._edges.block import allocate
from slpm._edges.model import Array, Floats, Indices, Likelihood, Query
from slpm._io.labels import DEFAULT_DIMS
from slpm._io.network import Network, match, self_pairs
from slpm._io.values import densified, is_lazy
from slpm._limits import require_memory
from slpm._model.options import count
from slpm._model.problem import bound_offset, edges_of, likelihood_of
from slpm._model.result import check_result, prior_of, side_state
from slpm._solvers.bound import evaluate
from slpm._solvers.state import Problem, State

_TERMS_A_STRIP = 2_000_000


def restate(result: xr.Dataset, network: Network, n_threads: int | None) -> Problem:
    """The result's model, for a network that has been matched to it."""
    unit, prior = result.attrs["median_weight"], prior_of(result)
    return Problem(
        edges_of(network, None if n_threads is None else count("n_threads", n_threads)),
        likelihood_of(unit, result.attrs["detection_limit"]),
        prior._replace(b=prior.b * unit),
        node_effects="row_effect" in result,
        shape=result.attrs["shape"],
    )


def scaled_sides(result: xr.Dataset) -> list[State]:
    """The rows' state and the columns', in the solvers' units."""
    unit = result.attrs["median_weight"]
    return [side_state(result, side).rescaled(unit) for side in DEFAULT_DIMS]


def elbo(result: xr.Dataset, data: Any, *, n_threads: int | None = None) -> float:
    """The bound F of a result on some data, with its constant and with λ̃ at its optimum.

    It visits every pair, even where the fit used a sample of the zeros.

    Parameters
    ----------
    result : xarray.Dataset
    data : anything that `fit` takes
        Matched to the result by label.
    n_threads : int, optional

    Returns
    -------
    float
        In the data's own units.
    """
    result = check_result(result)
    network = match(data, result)
    if network.kind != result.attrs["network"]:
        raise ValueError(
            f"The bound of a network that is {result.attrs['network']} needs the same nodes, in "
            "the same order, as rows and as columns. Select them on both axes."
        )
    problem, (rows, columns) = restate(result, network, n_threads), scaled_sides(result)
    bound = evaluate(problem, rows if problem.undirected else rows.joined(columns)).bound
    unit, limit = problem.likelihood.unit, result.attrs["detection_limit"]
    return bound + bound_offset(problem.edges, unit, limit)


def ignored_pairs(result: xr.Dataset) -> Indices:
    """For each row, the column of its loop if that does not count, or else -1."""
    pairs = self_pairs(result)
    return np.full_like(pairs, -1) if result.attrs["loops"] else pairs


def _block(
    likelihood: Likelihood,
    log_proportion: Floats,
    absent: str,
    reconstruct: bool,
    n_threads: int,
    values: Any,
    rows: Floats,
    columns: Floats,
    loops: Indices,
    places: Indices,
) -> Floats:
    """λ̃ or the reconstruction, a strip at a time. `places` numbers the columns as `loops` does."""
    k = len(log_proportion)
    out = np.empty(values.shape if reconstruct else (*values.shape, k))
    height = max(1, _TERMS_A_STRIP // (len(columns) * k))
    for start in range(0, len(rows), height):
        part = slice(start, start + height)
        x = densified(values[part], absent) if sparse.issparse(values) else values[part]
        x = np.where(loops[part, None] == places, np.nan, np.asarray(x, dtype=float))
        shares = np.empty((k, *x.shape))
        query = Query(likelihood, log_proportion, np.array(rows[part]), np.array(columns))
        allocate(x, query, shares, n_threads)
        if reconstruct:
            out[part] = _mean_weight(query, shares.argmax(axis=0))
        else:
            out[part] = np.moveaxis(shares, 0, -1)
        out[part][np.isnan(x)] = np.nan
    return out


def _mean_weight(query: Query, chosen: Array) -> Floats:
    """exp(ρ + χ)/d² in the chosen dimension of each pair."""
    rows, columns = query.rows, query.columns
    distance = np.take_along_axis(rows, chosen, 1) - np.take_along_axis(columns.T, chosen, 0)
    with np.errstate(divide="ignore"):
        return query.likelihood.unit * np.exp(rows[:, -1:] + columns[:, -1]) / distance**2


def _by_pair(result: xr.Dataset, data: Any, name: str) -> xr.DataArray:
    result = check_result(result)
    network, reconstruct = match(data, result), name == "reconstruction"
    values, (rows, columns) = network.values, scaled_sides(result)
    likelihood = likelihood_of(result.attrs["median_weight"], result.attrs["detection_limit"])
    if rows.effect is not None or rows.shape != 1:
        likelihood = replace(likelihood, shape=rows.shape)
    block = partial(_block, likelihood, rows.log_proportion, network.absent, reconstruct)
    nodes = [rows.packed(), columns.packed(), ignored_pairs(result), np.arange(values.shape[1])]
    sizes = {} if reconstruct else {"k": rows.n_dimensions}
    if is_lazy(values):
        import dask.array as da

        arguments = [values, "ij"]
        for array, axes in zip(nodes, ("ip", "jp", "i", "j"), strict=True):
            chunks = values.chunks["ij".index(axes[0])], -1
            arguments += [da.from_array(array, chunks[: array.ndim]), axes]
        meta = np.empty((0,) * (2 + len(sizes)))
        out = da.blockwise(
            partial(block, 1), "ij" + "".join(sizes), *arguments,
            new_axes=sizes, concatenate=True, meta=meta,
        )  # fmt: skip
    else:
        shape = (*values.shape, *sizes.values())
        require_memory(
            8 * np.prod(shape, dtype=float),
            f"The {name}, of shape {' × '.join(f'{n:,}' for n in shape)},",
            "Select some nodes with result.sel, or pass data that is chunked with Dask.",
        )
        out = block(kernels.thread_limit(None), values, *nodes)
    answer = xr.DataArray(out, dims=(*network.dims, "dimension")[: out.ndim], name=name)
    answer = answer.assign_coords(network.coords)
    return answer if reconstruct else answer.assign_coords(dimension=result["dimension"].variable)


def allocations(result: xr.Dataset, data: Any) -> xr.DataArray:
    """λ̃: the probability that each edge belongs to each dimension (Proposition 2).

    Parameters
    ----------
    result : xarray.Dataset
    data : anything that `fit` takes
        Matched to the result by label. Dask data gives a lazy answer.

    Returns
    -------
    xarray.DataArray, shape (M, N, K)
        NaN where a weight is missing or is a loop that does not count.

    Raises
    ------
    MemoryError
        At once, if the answer would not fit in memory.
    """
    array = _by_pair(result, data, "allocation")
    return array.assign_attrs(long_name="probability that the edge belongs to the dimension")


def reconstruct(result: xr.Dataset, data: Any) -> xr.DataArray:
    """The paper's in-sample matrix: 1/d² in the dimension with the largest λ̃, times any effects.

    The choice of dimension looks at the weight itself, so this is no prediction: see `predict`.

    Parameters
    ----------
    result : xarray.Dataset
    data : anything that `fit` takes
        Matched to the result by label. Dask data gives a lazy answer.

    Returns
    -------
    xarray.DataArray, shape (M, N)
        NaN where a weight is missing or is a loop that does not count.
    """
    return _by_pair(result, data, "reconstruction").assign_attrs(long_name="in-sample weight")
