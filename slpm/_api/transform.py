"""`transform`: positions for nodes that the fit has not seen."""

from typing import Any

import xarray as xr

from slpm._api.edges import edges_of
from slpm._api.result import check_result, estimates_of, model_of, node_dims, side_variables
from slpm._io.labels import DEFAULT_DIMS, ROW_LABEL
from slpm._io.network import match


def transform(
    result: xr.Dataset,
    new_rows: Any = None,
    *,
    new_columns: Any = None,
    n_threads: int | None = None,
) -> xr.Dataset:
    """Place unseen rows, or unseen columns, with the other side held fixed.

    Each coordinate is searched over its whole dimension. A node's position depends on its own
    edges alone; with none observed it is the prior's.

    Parameters
    ----------
    result : xarray.Dataset
    new_rows : anything that `fit` takes, shape (n_new, N)
        Weights to the fitted columns, matched by label. A vector is one node.
    new_columns : anything that `fit` takes, shape (M, n_new)
        Instead of `new_rows`.
    n_threads : int, optional

    Returns
    -------
    xarray.Dataset
        The result with the new nodes in place of its rows (or columns), so that `predict` and
        the plots work on it. It is bipartite and has no ``elbo``.
    """
    result = check_result(result)
    if (new_rows is None) == (new_columns is None):
        raise ValueError("Give either new_rows or new_columns.")
    side = int(new_rows is None)
    network = match(new_columns if side else new_rows, result, free=DEFAULT_DIMS[side])
    edges = edges_of(network, n_threads)
    placed = model_of(result).place(estimates_of(result), edges, side)

    kept = result.drop_dims([node_dims(result)[side], "iteration"], errors="ignore")
    degrees = edges.strengths()[side]
    variables = side_variables(DEFAULT_DIMS[side], network.dims[side], placed, degrees)
    placed_result = xr.Dataset(variables, network.coords, result.attrs | {"network": "bipartite"})
    placed_result = placed_result.assign({name: v.variable for name, v in kept.data_vars.items()})
    placed_result = placed_result.assign_coords(dimension=result["dimension"].variable)
    return placed_result.drop_vars(ROW_LABEL, errors="ignore")
