"""The one door through which data becomes a labelled network."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._checks import check_option, show
from slpm._io.edgelist import EdgeList, both_ways, edges_as_matrix
from slpm._io.graph import graph_as_matrix, is_graph
from slpm._io.labels import (
    DEFAULT_DIMS,
    ROW_LABEL,
    Axis,
    as_text,
    check_coordinates,
    is_crossed,
    locate,
    to_coordinates,
)
from slpm._io.matrix import Matrix, as_matrix
from slpm._io.values import check_symmetric, check_weights, find_asymmetry, is_identity, take


@dataclass(frozen=True, eq=False)
class Network:
    """Checked weights, with their labels and their meaning.

    Attributes
    ----------
    values : ndarray, scipy.sparse.csr_array or dask array, shape (M, N)
        Floats, with NaN for missing. It may be the user's own memory: never write to it.
        Unless the kind is bipartite, row i and column i are the same node.
    kind : {"bipartite", "directed", "undirected"}
    loops : bool
        Whether the diagonal of a unipartite network counts. If not, it may hold anything.
    absent : {"zero", "missing"}
        The meaning of the pairs that sparse values leave out.
    dims : tuple of two str
    coords : xarray.Coordinates
    """

    values: Any
    kind: str
    loops: bool
    absent: str
    dims: tuple[str, str]
    coords: xr.Coordinates

    @property
    def axes(self) -> tuple[Axis, Axis]:
        nodes = xr.Dataset(coords=self.coords)
        return Axis.from_xarray(nodes, self.dims[0]), Axis.from_xarray(nodes, self.dims[1])


def as_network(
    data: Any, *, network: str = "auto", loops: bool = False, absent: str = "zero"
) -> Network:
    """Check anything that holds a network, and settle its kind. The options are `fit`'s."""
    check_option("network", network, ("auto", "bipartite", "directed", "undirected"))
    check_option("loops", loops, (False, True))
    check_option("absent", absent, ("zero", "missing"))
    if isinstance(data, EdgeList):
        matrix, kind = edges_as_matrix(data, network, absent)
    elif is_graph(data):
        matrix, kind = graph_as_matrix(data, network)
    else:
        matrix, kind = _settle_kind(as_matrix(data), network, absent)
    dims, coords = to_coordinates(matrix.rows, matrix.columns, matrix.scalars)
    check_coordinates(coords)
    skip = None if loops or kind == "bipartite" else np.arange(len(matrix.rows))
    check_weights(matrix.values, matrix.rows, matrix.columns, skip)
    if network == "undirected":
        check_symmetric(matrix.values, matrix.rows, matrix.columns, absent)
    return Network(matrix.values, kind, bool(loops), absent, dims, coords)


def _settle_kind(matrix: Matrix, kind: str, absent: str) -> tuple[Matrix, str]:
    """Resolve "auto", and make row i and column i of a unipartite network the same node."""
    rows, columns = matrix.rows, matrix.columns
    if kind == "bipartite" or (kind == "auto" and len(rows) != len(columns)):
        return matrix, "bipartite"
    if len(rows) != len(columns):
        raise ValueError(
            f"A network that is {kind} must be square, but this one is "
            f"{len(rows)} × {len(columns)}."
        )
    order = locate(rows.index, columns.index)
    unlabelled = rows.is_default or columns.is_default
    same_labels = bool((order >= 0).all())
    if same_labels and not is_identity(order, len(order)):
        values = take(matrix.values, np.arange(len(rows)), order)
        matrix = replace(matrix, values=values, columns=columns.take(order))
    if kind == "auto":
        if (same_labels or unlabelled) and find_asymmetry(matrix.values, absent) is None:
            kind = "undirected"
        elif same_labels and not (rows.is_default and columns.is_default):
            kind = "directed"
        else:
            return matrix, "bipartite"
    extras = {name: extra for name, extra in matrix.columns.extras.items() if name != ROW_LABEL}
    if not same_labels:
        if (order >= 0).any() and not unlabelled:
            only_columns = columns.index[locate(columns.index, rows.index) < 0]
            raise ValueError(
                f"The rows and columns of a network that is {kind} must be the same nodes, but "
                f"only the rows have {show(rows.index[order < 0])} and only the columns have "
                f"{show(only_columns)}."
            )
        extras[ROW_LABEL] = xr.Variable("node", as_text(rows.index).to_numpy())
    return replace(matrix, columns=replace(matrix.columns, extras=extras)), kind


def node_axes(result: xr.Dataset) -> tuple[Axis, Axis]:
    dims = result["row_position"].dims[0], result["column_position"].dims[0]
    if "dimension" in dims:
        raise ValueError("The result has lost a node dimension. Select one node with a list.")
    return Axis.from_xarray(result, dims[0]), Axis.from_xarray(result, dims[1])


def self_pairs(result: xr.Dataset) -> np.ndarray:
    """For each row of a result, or of a selection from it, the same node's column, or -1."""
    rows, columns = node_axes(result)
    if result.attrs["network"] == "bipartite":
        return np.full(len(rows), -1)
    if ROW_LABEL in columns.extras:
        return locate(rows.index, pd.Index(columns.extras[ROW_LABEL].values))
    return locate(rows.index, columns.index)


def match(data: Any, result: xr.Dataset, *, free: str | None = None) -> Network:
    """Line data up with a result, by label.

    The kind is the result's while row i and column i are the same node throughout. Otherwise it
    is bipartite, and `self_pairs` says which entries are loops.

    With `free` "row" or "column", that axis holds new nodes and keeps the data's labels. Fitted
    nodes of the other axis that the data lacks are then missing, or absent if it is sparse.
    """
    check_option("free", free, (None, *DEFAULT_DIMS))
    kind, loops = str(result.attrs["network"]), bool(result.attrs["loops"])
    absent = str(result.attrs["absent"])
    fitted = node_axes(result)
    listed = isinstance(data, EdgeList) or is_graph(data)
    matrix = _oriented(data, fitted, kind, absent, free)

    axes, positions = [], []
    for side, own, wanted in zip(DEFAULT_DIMS, (matrix.rows, matrix.columns), fitted, strict=True):
        if side == free:
            axes.append(replace(own, name=own.name or wanted.name))
            positions.append(np.arange(len(own)))
        else:
            axes.append(wanted)
            positions.append(_find_nodes(wanted, own, side, partial=listed or free is not None))
    rows, columns = axes
    values = take(matrix.values, *positions)

    pairs = np.full(len(rows), -1) if free else self_pairs(result)
    check_weights(values, rows, columns, None if loops else pairs)
    if not is_identity(pairs, len(columns)):
        kind = "bipartite"
    if kind == "undirected":
        check_symmetric(values, rows, columns, absent)
    scalars = {str(name): c.variable for name, c in result.coords.items() if c.ndim == 0}
    if free == "row":  # the fitted axis has first call on a name
        dims, coords = to_coordinates(columns, rows, matrix.scalars, sides=DEFAULT_DIMS[::-1])
        dims = dims[1], dims[0]
    else:
        dims, coords = to_coordinates(rows, columns, matrix.scalars if free else scalars)
    return Network(values, kind, loops, absent, dims, coords)


def _oriented(
    data: Any, fitted: tuple[Axis, Axis], kind: str, absent: str, free: str | None
) -> Matrix:
    """The data as a matrix whose rows correspond to the result's rows."""
    if is_graph(data):
        matrix, _ = graph_as_matrix(data, "directed")
        if kind == "bipartite" and data.is_directed():  # an edge counts whichever way it points
            matrix = replace(matrix, values=both_ways(matrix.values))
        return _new_nodes(matrix, fitted, free)
    if isinstance(data, EdgeList):
        if kind == "undirected":
            return _new_nodes(edges_as_matrix(data, kind, absent)[0], fitted, free)
        matrix, _ = edges_as_matrix(data, "bipartite" if free else kind, absent)
    elif free and getattr(data, "ndim", None) == 1:
        matrix = _one_node(data, fitted[DEFAULT_DIMS.index(free)].name)
        return matrix if free == "row" else matrix.transposed()
    else:
        matrix = as_matrix(data)
    return matrix.transposed() if is_crossed((matrix.rows, matrix.columns), fitted) else matrix


def _one_node(data: Any, dim: str | None) -> Matrix:
    """A vector as a matrix with one row."""
    if isinstance(data, pd.Series):
        return as_matrix(data.to_frame().T)
    if isinstance(data, xr.DataArray):
        return as_matrix(data.expand_dims("new_node" if dim in data.dims else dim))
    return as_matrix(data.reshape(1, -1))


def _new_nodes(matrix: Matrix, fitted: tuple[Axis, Axis], free: str | None) -> Matrix:
    """Of a matrix with every node on both axes, keep on the free axis those not yet fitted."""
    if free is None:
        return matrix
    fixed = fitted[1 - DEFAULT_DIMS.index(free)]
    everyone = np.arange(len(matrix.rows))
    new = everyone[locate(matrix.rows.index, fixed.index) < 0]
    if len(new) == 0:
        return matrix
    if free == "row":
        return Matrix(take(matrix.values, new, everyone), matrix.rows.take(new), matrix.columns)
    return Matrix(take(matrix.values, everyone, new), matrix.rows, matrix.columns.take(new))


def _find_nodes(wanted: Axis, own: Axis, side: str, partial: bool) -> np.ndarray:
    """Where the result's nodes are in the data: -1 for those it lacks, if it may be `partial`."""
    found = locate(wanted.index, own.index)
    if own.is_default:
        complete = bool((found >= 0).all())
        if len(own) == len(wanted) and not (complete and own.has_labels):
            return np.arange(len(own))
        # Labels 0..m-1 give no sign of being a selection, so this may be another matrix.
        if complete and (own.has_labels or not is_identity(found, len(found))):
            return found
        raise ValueError(
            f"The data has {len(own)} {side}s without labels, and the result has {len(wanted)}. "
            "Give the data the result's shape, or label it."
        )
    if (found < 0).all() or ((found < 0).any() and not partial):
        raise ValueError(
            f"The data lacks {(found < 0).sum()} of the result's {side} labels: "
            f"{show(wanted.index[found < 0])}. Its own {side} labels are {show(own.index)}."
        )
    return found
