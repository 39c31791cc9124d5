"""Lining data up with a result, by label."""

from collections.abc import Hashable
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from slpm._arrays import Array
from slpm._checks import check_option, show
from slpm._network.edgelist import EdgeList, edges_as_matrix
from slpm._network.graph import graph_as_matrix, graph_nodes, is_graph
from slpm._network.guesses.attributes import declared_sides
from slpm._network.guesses.matrix_kind import with_both_triangles, with_mended_labels
from slpm._network.labels import DEFAULT_DIMS, ROW_LABEL, Axis, locate, to_coordinates
from slpm._network.lookup import find, is_crossed, warn_if_shuffled
from slpm._network.matching_slices import SLICE_OF, slices_for
from slpm._network.matrix import Matrix, as_matrix
from slpm._network.network import Network, as_network
from slpm._network.slicing import as_stack, has_slices
from slpm._network.values import check_symmetric, check_weights, count_positive, is_identity, take
from slpm._notify import warn
from slpm._sparse import both_ways, edge_marks, keeping, stored_mask


def check_same_kind(network: Network, result: xr.Dataset, what: str) -> None:
    """Of matched data, for `what` needs each node both as a row and as a column."""
    if network.kind != result.attrs["network"]:
        raise ValueError(
            f"{what} of a network that is {result.attrs['network']} needs the same nodes, in "
            "the same order, as rows and as columns. Select them on both axes."
        )


def node_dims(result: xr.Dataset) -> tuple[Hashable, Hashable]:
    others = ("dimension", result.attrs.get("slices"))
    own = [[d for d in result[f"{side}_position"].dims if d not in others] for side in DEFAULT_DIMS]
    if not all(own):
        raise ValueError("The result has lost a node dimension. Select one node with a list.")
    return own[0][0], own[1][0]


def node_axes(result: xr.Dataset) -> tuple[Axis, Axis]:
    dims = node_dims(result)
    return Axis.from_xarray(result, dims[0]), Axis.from_xarray(result, dims[1])


def self_pairs(result: xr.Dataset) -> np.ndarray:
    """For each row of a result, or of a selection from it, the same node's column, or -1."""
    rows, columns = node_axes(result)
    if result.attrs["network"] == "bipartite":
        return np.full(len(rows), -1)
    if ROW_LABEL in columns.extras:
        return locate(rows.index, pd.Index(columns.extras[ROW_LABEL].values))
    return locate(rows.index, columns.index)


def ignored_pairs(result: xr.Dataset) -> np.ndarray:
    """For each row, the column of its loop if that does not count, or else -1."""
    pairs = self_pairs(result)
    return np.full_like(pairs, -1) if result.attrs["loops"] else pairs


def twins_of(result: xr.Dataset, side: int) -> np.ndarray:
    """For each row (side 0) or column (side 1), the same node's place on the other side, or -1."""
    columns = self_pairs(result)
    if side == 0:
        return columns
    rows = np.full(len(node_axes(result)[1]), -1)
    rows[columns[columns >= 0]] = np.flatnonzero(columns >= 0)
    return rows


def match(data: Any, result: xr.Dataset, *, free: str | None = None) -> Network:
    """Line data up with a result, by label.

    The kind is the result's while row i and column i are the same node throughout. Otherwise it
    is bipartite, and `self_pairs` says which entries are loops.

    With `free` "row" or "column", that axis holds new nodes and keeps the data's labels. Fitted
    nodes of the other axis that the data lacks are then missing, or absent if it is sparse.
    """
    return _lined_up(data, result, free)[0]


class Whole(NamedTuple):
    """A network among all the nodes of its data, and the places there of a result's, or -1."""

    network: Network
    rows: np.ndarray
    columns: np.ndarray


def match_within_whole(data: Any, result: xr.Dataset) -> tuple[Network, Whole | None]:
    """`match`, and the whole network, which a result that is a selection has only part of.

    There is none if the data is itself only part of a unipartite network.
    """
    network, matrix, positions = _lined_up(data, result, None)
    kind = str(result.attrs["network"])
    is_doubled = is_graph(data) and kind == "bipartite"  # with every node on both axes
    n_rows, n_columns = (np.count_nonzero(np.bincount(places + 1)[1:]) for places in positions)
    has_all = (n_rows, n_columns) == matrix.values.shape
    if is_doubled:
        has_all = n_rows + n_columns == len(matrix.rows)
    if has_all and network.kind == kind:
        return network, Whole(network, *map(np.arange, network.values.shape))
    options: dict[str, Any] = {"network": kind, "loops": network.loops, "absent": network.absent}
    try:
        whole = as_network(data if is_doubled else matrix, **options)
    except ValueError:
        return network, None
    sides = zip((matrix.rows, matrix.columns), whole.axes, positions, strict=True)
    rows, columns = (np.append(find(own.index, axis.index), -1)[at] for own, axis, at in sides)
    if rows.max() < 0 or columns.max() < 0:
        return network, None
    return network, Whole(whole, rows, columns)


def edges_among(data: Any, result: xr.Dataset) -> tuple[sparse.csr_array, int]:
    """True where any slice has an edge between a result's nodes, and the number of other edges.

    The data may lack some of those nodes.
    """
    kind = str(result.attrs["network"])
    if has_slices(data):
        layers = None if getattr(data, "slicing", None) else _third_axis(data, result)
        stack = as_stack(data, layers=layers, network=kind)
        data = replace(stack.nodes, values=reduce(add, map(edge_marks, stack.values)).astype(float))
    matrix = _oriented(data, node_axes(result), kind, "zero", None)
    if kind == "undirected" and not isinstance(data, EdgeList | Network) and not is_graph(data):
        matrix = _as_fitted(matrix, result)
    sides = zip(node_axes(result), (matrix.rows, matrix.columns), DEFAULT_DIMS, strict=True)
    positions = [_find_nodes(wanted, own, side, partial=True) for wanted, own, side in sides]
    check_weights(matrix.values, matrix.rows, matrix.columns, np.full(len(matrix.rows), -1))
    marks = edge_marks(matrix.values)
    among = take(marks, *positions)
    is_doubled = kind == "undirected" or (is_graph(data) and kind == "bipartite")
    n_among = among.nnz / 2 if kind == "undirected" else among.nnz
    return among, round(marks.nnz / (2 if is_doubled else 1) - n_among)


def _third_axis(data: Any, result: xr.Dataset) -> str:
    """The name of the axis of some data's slices."""
    others = [dim for dim in getattr(data, "dims", ()) if dim not in node_dims(result)]
    return str(others[0]) if others else "slice"


def _lined_up(
    data: Any, result: xr.Dataset, free: str | None
) -> tuple[Network, Matrix, list[np.ndarray]]:
    """With the data's own matrix, and the places in that of each side's nodes."""
    check_option("free", free, (None, *DEFAULT_DIMS))
    kind = str(result.attrs["network"])
    loops = bool(result.attrs["loops"])
    absent = str(result.attrs["absent"])
    fitted = node_axes(result)
    if SLICE_OF in result.attrs and has_slices(data):
        (data,) = slices_for(data, result, result.attrs[SLICE_OF])
    listed = isinstance(data, EdgeList | Network) or is_graph(data)
    matrix = _oriented(data, fitted, kind, absent, free)
    if kind != "bipartite" and not listed and not free and len(matrix.rows) == len(matrix.columns):
        matrix = _as_fitted(matrix, result)

    axes, positions = [], []
    for side, own, wanted in zip(DEFAULT_DIMS, (matrix.rows, matrix.columns), fitted, strict=True):
        if side == free:
            axes.append(replace(own, name=own.name or wanted.name))
            positions.append(np.arange(len(own)))
        else:
            axes.append(wanted)
            if not free and own.is_default and not wanted.is_default and len(own) == len(wanted):
                positions.append(_unlabelled_order(matrix, result, side))
            else:
                positions.append(_find_nodes(wanted, own, side, listed or free is not None))
    rows, columns = axes
    values = take(matrix.values, *positions)
    if free:
        _warn_of_strangers(matrix, positions, 1 - DEFAULT_DIMS.index(free))

    pairs = np.full(len(rows), -1) if free else self_pairs(result)
    ignored = np.full_like(pairs, -1) if loops else pairs
    check_weights(values, rows, columns, ignored)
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
    return Network(values, kind, loops, absent, dims, coords, ignored), matrix, positions


def _warn_of_strangers(matrix: Matrix, positions: list[np.ndarray], fixed: int) -> None:
    """Of new nodes' edges with nodes that are not on the `fixed` side of the result."""
    places = [np.arange(size) for size in matrix.values.shape]
    places[fixed] = np.setdiff1d(places[fixed], positions[fixed])
    if len(places[fixed]) and (n_edges := count_positive(take(matrix.values, *places))):
        warn(
            f"{n_edges:,} of the new nodes' edges lead to {DEFAULT_DIMS[fixed]}s that the result "
            "lacks, and were left out."
        )


def _as_fitted(matrix: Matrix, result: xr.Dataset) -> Matrix:
    """Mend a square matrix as the fit did: its columns' spelling, and its empty triangle."""
    if (locate(node_axes(result)[1].index, matrix.columns.index) < 0).any():
        matrix = with_mended_labels(matrix, "auto")
    in_step = not (
        locate(matrix.rows.index, matrix.columns.index) != np.arange(len(matrix.rows))
    ).any()
    paired = in_step or ROW_LABEL in result.coords
    whole = (self_pairs(result) >= 0).sum() == len(matrix.rows)
    if result.attrs["network"] == "undirected" and paired and (whole or not matrix.rows.is_default):
        return with_both_triangles(matrix)
    return matrix


def _totals(matrix: Matrix, axis: int) -> list[np.ndarray]:
    """The total weight of each row or column, with any loops and without."""
    values = matrix.values
    if sparse.issparse(values):
        values = keeping(values, values.data > 0)
        totals = values.sum(axis=1 - axis)
        loops = values.diagonal()
    else:
        totals = np.nansum(values, 1 - axis, dtype=float)
        loops = np.nan_to_num(np.diagonal(values))
    square = values.shape[0] == values.shape[1]
    return [np.asarray(each) for each in ([totals, totals - loops] if square else [totals])]


def _unlabelled_order(matrix: Matrix, result: xr.Dataset, side: str) -> np.ndarray:
    """Where a result's nodes are in data of its size whose labels are at most a numbering.

    The result may have been sorted since its fit, and the data with it or not. The nodes' total
    weights tell, if this is the data that was fitted.
    """
    axis = DEFAULT_DIMS.index(side)
    wanted, own = node_axes(result)[axis], (matrix.rows, matrix.columns)[axis]
    in_place = np.arange(len(own))
    by_label = locate(wanted.index, own.index)
    if (by_label >= 0).all() and (own.has_labels or is_identity(by_label, len(own))):
        return by_label
    degrees = result[f"{side}_degree"].values if f"{side}_degree" in result else np.nan * in_place
    with np.errstate(invalid="ignore"):
        totals = _totals(matrix, axis)
    orders = (in_place, by_label) if wanted.is_shuffled else (in_place,)
    fitting = [o for o in orders if any(np.allclose(t[o], degrees, 1e-6, 0) for t in totals)]
    if len(fitting) == 1:
        return fitting[0]
    if not fitting and any(
        np.allclose(np.sort(each), np.sort(degrees), 1e-6, 0) for each in totals
    ):
        raise ValueError(
            f"The data has no {side} labels, and its {side}s are not in the result's order. "
            "Label the data, or put both in one order."
        )
    warn_if_shuffled(wanted, side, "data")
    return in_place


def _oriented(
    data: Any, fitted: tuple[Axis, Axis], kind: str, absent: str, free: str | None
) -> Matrix:
    """The data as a matrix whose rows correspond to the result's rows."""
    if is_graph(data):
        matrix, _ = graph_as_matrix(data, "directed")
        if kind == "bipartite" and data.is_directed():  # an edge counts whichever way it points
            matrix = replace(matrix, values=both_ways(matrix.values))
        if kind == "bipartite" and free:
            return _new_nodes(matrix, fitted, free, _beside_the_fixed(data, matrix, fitted, free))
        return _new_nodes(matrix, fitted, free)
    if isinstance(data, Network):
        matrix = Matrix(data.values, *data.axes)
    elif isinstance(data, EdgeList):
        if kind == "undirected":
            return _new_nodes(edges_as_matrix(data, kind, absent)[0], fitted, free)
        matrix, _ = edges_as_matrix(data, "bipartite" if free else kind, absent)
    elif free and getattr(data, "ndim", None) == 1:
        side = fitted[DEFAULT_DIMS.index(free)]
        matrix = _one_node(data, side.name)
        is_named = side.name not in DEFAULT_DIMS and matrix.columns.name == side.name
        if kind == "bipartite" and is_named and (find(matrix.columns.index, side.index) >= 0).any():
            other = "columns" if free == "row" else "rows"
            raise ValueError(f"The weights run along {side.name!r}, so pass them as new_{other}.")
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


def _beside_the_fixed(graph: Any, matrix: Matrix, fitted: tuple[Axis, Axis], free: str) -> Array:
    """The mask of a bipartite graph's nodes that are on the side which is held fixed.

    Unless the graph declares its sides, those are the partners of the fixed nodes' partners.
    """
    is_fixed = find(matrix.rows.index, fitted[1 - DEFAULT_DIMS.index(free)].index) >= 0
    is_column = declared_sides(graph_nodes(graph)[1])
    if is_column is not None and len({*is_column[is_fixed]}) == 1:
        return is_column == is_column[is_fixed][0]
    joined = stored_mask(matrix.values).astype(float)
    is_free = joined @ is_fixed > 0
    return (joined @ is_free > 0) & ~is_free


def _new_nodes(
    matrix: Matrix, fitted: tuple[Axis, Axis], free: str | None, is_barred: Any = False
) -> Matrix:
    """Of a matrix with every node on both axes, keep on the free axis those not yet fitted."""
    if free is None:
        return matrix
    fixed = fitted[1 - DEFAULT_DIMS.index(free)]
    everyone = np.arange(len(matrix.rows))
    new = everyone[(find(matrix.rows.index, fixed.index) < 0) & np.logical_not(is_barred)]
    if len(new) == 0:
        return matrix
    if free == "row":
        return Matrix(take(matrix.values, new, everyone), matrix.rows.take(new), matrix.columns)
    return Matrix(take(matrix.values, everyone, new), matrix.rows, matrix.columns.take(new))


def _find_nodes(wanted: Axis, own: Axis, side: str, partial: bool) -> np.ndarray:
    """Where the result's nodes are in the data: -1 for those it lacks, if it may be `partial`."""
    found = find(wanted.index, own.index)
    if own.is_default:
        complete = bool((found >= 0).all())
        if len(own) == len(wanted) and not (complete and own.has_labels):
            warn_if_shuffled(wanted, side, "data")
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
