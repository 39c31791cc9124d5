"""Tables of nodes: `node_table` and `neighbours`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from slpm._answers.distances import scaled, scaled_draws, side_named
from slpm._arrays import EXACT, Floats, Indices
from slpm._checks import Unchosen, count, show
from slpm._edges import kernels
from slpm._messages import refusal
from slpm._network.foreign import as_pandas
from slpm._network.labels import DEFAULT_DIMS, ROW_LABEL, Axis
from slpm._network.lookup import find, names_side
from slpm._network.matching import node_axes, node_dims, self_pairs
from slpm._notify import warn
from slpm._result.dataset import NEW_SIDE, check_result, has_layout, layout_of, placed_sides
from slpm._result.draws import comparable_draws, error_of, has_draws, limits
from slpm._result.over_slices import over_slices
from slpm._result.pair_effects import KEYS
from slpm._result.terms import SLOPE_AXES
from slpm._store.codec import contents

DEFAULT_SIDE = Unchosen("row")
_MANY_POINTS = 10_000


def plain_labels(axis: Axis) -> Any:
    """As an array for a table's column."""
    return axis.index.to_flat_index().array


def facts_of(result: xr.Dataset, side: str) -> dict[str, Any]:
    """A side's coordinates, under their names in tables and pictures.

    Those lack the ending that tells one from the other side's, and leave the measures theirs.
    """
    dim = node_dims(result)[DEFAULT_DIMS.index(side)]
    own = {str(name): c.variable for name, c in result.coords.items() if c.dims == (dim,)}
    index = result.indexes.get(dim)
    facts = {}
    measures = (name for name, v in result.data_vars.items() if v.dims[-1:] == (dim,))
    taken = {"side", "node", *(str(name).removeprefix(f"{side}_") for name in measures)}
    for name, variable in own.items():
        bare = name.removesuffix(f"_{side}")
        key = bare if bare in result.coords and bare not in own else name
        while key in taken or key in facts:
            key = f"node_{key}"
        if isinstance(index, pd.MultiIndex) and name in index.names:
            facts[key] = index.get_level_values(name).array
        elif name not in (dim, ROW_LABEL):
            facts[key] = contents(variable)
    return facts


def measures_of(result: xr.Dataset, side: str) -> dict[str, Any]:
    """A side's variables with one value a node, such as its degree, without the side's name."""
    dim = node_dims(result)[DEFAULT_DIMS.index(side)]
    measures = {
        str(name).removeprefix(f"{side}_"): contents(variable.variable)
        for name, variable in result.data_vars.items()
        if variable.dims == (dim,) and not (name in KEYS and result.attrs.get("pair_effects"))
    }
    if "effect_variance" in measures:
        del measures["effect_variance"]
        measures["effect_error"] = error_of(result, f"{side}_effect", f"{side}_effect_variance")
    order = ["cluster", "cluster_probability", "displacement", "degree", "effect", "effect_error"]
    return {name: measures[name] for name in order if name in measures} | measures


def side_table(result: xr.Dataset, side: str, axis: Axis) -> pd.DataFrame:
    labels = result["dimension"].values
    own = measures_of(result, side)
    name = f"{side}_position"
    along = {"position": result[name].values, "error": error_of(result, name, f"{side}_variance")}
    if has_draws(result):
        along["lower"], along["upper"] = limits(comparable_draws(result, name))
    for what, values in along.items():
        own |= {f"{what}_{k}": column for k, column in zip(labels, values.T, strict=True)}
    if SLOPE_AXES[side] in result.dims:
        slopes = result[f"{side}_slope"].values
        errors = error_of(result, f"{side}_slope", f"{side}_slope_variance")
        for n, covariate in enumerate(result[SLOPE_AXES[side]].values):
            own |= {f"slope_{covariate}": slopes[:, n], f"slope_error_{covariate}": errors[:, n]}
    if has_layout(result, [side]):
        own |= {f"layout_{n}": each for n, each in enumerate(layout_of(result, side).T, 1)}
    columns = {"side": side, "node": plain_labels(axis)}
    for name, values in facts_of(result, side).items():
        while name in columns or name in own:
            name = f"node_{name}"
        columns[name] = values
    return pd.DataFrame(columns | own)


def _is_of_regression(name: str, result: xr.Dataset) -> bool:
    """Whether a column of the table holds the columns' slopes or dispersions."""
    if name == "dispersion":
        return "column_dispersion" in result.data_vars
    return name.startswith("slope_") and SLOPE_AXES["column"] in result.dims


@over_slices()
def node_table(result: xr.Dataset) -> pd.DataFrame:
    """One line a node, with its facts and what the fit says of it.

    Parameters
    ----------
    result : xarray.Dataset

    Returns
    -------
    pandas.DataFrame
        ``side`` ("row" or "column"), ``node``, its facts, any ``cluster`` and ``displacement``,
        ``degree``, any ``effect`` and ``effect_error``, and then ``position_k`` and ``error_k``
        for each dimension. A node may also have ``layout_1`` and ``layout_2``, a ``dispersion``,
        and ``slope_<covariate>`` with ``slope_error_<covariate>``. An error is a posterior standard
        deviation. A node of an undirected network has one line; one of a directed network has a
        line as sender (row) and a line as receiver (column).

        If the result has draws, errors come from them, ``lower_k`` and ``upper_k`` are the ends of
        a 90% interval, and ``rhat`` and ``ess`` say how far to trust it.
    """
    result = check_result(result)
    sides = DEFAULT_DIMS[: 1 if result.attrs["network"] == "undirected" else 2]
    tables = [side_table(result, *each) for each in zip(sides, node_axes(result), strict=False)]
    table = pd.concat(tables, ignore_index=True)
    for name in (name for name, column in table.items() if column.dtype.kind == "f"):
        parts = [own.get(name, pd.Series([np.nan] * len(own))) for own in tables]
        if any(own.dtype.kind in "iu" and own.abs().max() >= EXACT for own in parts):
            table[name] = pd.concat([own.astype(object) for own in parts], ignore_index=True)
    of_columns_alone = [name for name in tables[-1] if name not in tables[0]]
    measures = [name for name in of_columns_alone if _is_of_regression(name, result)]
    later = [name for name in of_columns_alone if name not in measures]
    names = [*tables[0]]
    cut = 2 + len(facts_of(result, "row"))
    return table[names[:cut] + later + names[cut:] + measures]


def degrees_of(result: xr.Dataset, side: str) -> Floats:
    """A node of a directed network that has one position has both of its degrees."""
    degrees = result[f"{side}_degree"].values
    if result.attrs["network"] != "directed" or len(placed_sides(result)) == 2:
        return degrees
    twins = np.concatenate([result["column_degree"].values, np.zeros_like(degrees[..., :1])], -1)
    return degrees + twins[..., self_pairs(result)]


def nearest_among(points: Floats, queries: Floats, n: int, roughly: bool) -> tuple[Floats, Indices]:
    """Distances and places, as (queries, n).

    An exact search of many points in many dimensions takes minutes. `roughly` then allows
    distances up to twice the true ones, which still finds nine in ten of the nearest.
    """
    slack = 1.0 if roughly and len(points) > _MANY_POINTS else 0.0
    n_threads = kernels.thread_limit(None)
    return KDTree(points).query(queries, np.arange(1, n + 1), eps=slack, workers=n_threads)


def nearest(
    points: Floats, chosen: Indices, n: int, roughly: bool = False
) -> tuple[Indices, Floats]:
    """The places and distances of the n nearest other points, as (chosen, n)."""
    distances, found = nearest_among(points, points[chosen], n + 1, roughly)
    others = np.argsort(found == chosen[:, None], axis=1, kind="stable")[:, :n]
    return np.take_along_axis(found, others, 1), np.take_along_axis(distances, others, 1)


def as_labels(nodes: Any, axis: Axis) -> pd.Index:
    """From one label or several."""
    is_one = isinstance(nodes, str) or not np.iterable(nodes)
    if isinstance(nodes, tuple):  # a label of several parts, or several labels
        is_one = nodes in set(axis.index)
    nodes = as_pandas(nodes)
    listed = (
        nodes.values.ravel() if isinstance(nodes, xr.DataArray) else [nodes] if is_one else nodes
    )
    return pd.Index([*listed], dtype=object, tupleize_cols=False)


def side_of(nodes: Any, side: str, result: xr.Dataset) -> str:
    """Unless one is chosen, the rows, or the columns if `nodes` lie along an axis of their name."""
    name = nodes.dims[0] if getattr(nodes, "dims", ()) else getattr(nodes, "name", None)
    may_say = side is DEFAULT_SIDE and result.attrs["network"] == "bipartite"
    return (
        "column" if may_say and names_side(name, node_axes(result)[1]) else side_named(side, result)
    )


def _other_side(side: str) -> str:
    return "column" if side == "row" else "row"


def places_of(nodes: Any, axis: Axis, side: str) -> Indices:
    if nodes is None:
        return np.arange(len(axis))
    labels = as_labels(nodes, axis)
    found = find(labels, axis.index)
    if (found < 0).any():
        other = _other_side(side)
        raise refusal(
            f"The result has no {side} {show(labels[found < 0])}. Its {side}s are "
            f"{show(axis.index)}.",
            f"For a {other}, set `side={other!r}`.",
        )
    return found


@over_slices()
def neighbours(
    result: xr.Dataset, nodes: Any = None, *, n: int = 5, side: str = DEFAULT_SIDE
) -> pd.DataFrame:
    """The nodes that are most like each node: the nearest on its own side.

    In the Euclidean model the distance is the straight line. In the mixture each dimension is
    first standardised, and its squared distance weighted by its proportion. Nodes that `transform`
    placed in a network with one position a node get the nearest of the fitted nodes.

    Parameters
    ----------
    result : xarray.Dataset
    nodes : label or list of labels, optional
        By default all.
    n : int, default 5
        Neighbours a node, if it has that many.
    side : {"row", "column"}
        By default the rows, unless only the columns have these `nodes`.

    Returns
    -------
    pandas.DataFrame
        ``node``, ``neighbour`` and ``distance``, with each node's nearest first. If the result
        has draws, ``lower`` and ``upper`` are the ends of a 90% interval for the distance.
    """
    result = check_result(result)
    side = side_of(nodes, side, result)
    axes = dict(zip(DEFAULT_DIMS, node_axes(result), strict=True))
    if side is DEFAULT_SIDE and nodes is not None:
        nodes = as_labels(nodes, axes["row"])
        is_row, is_column = ((find(nodes, axis.index) >= 0).any() for axis in axes.values())
        side = "column" if is_column and not is_row else side
    among = _other_side(side) if result.attrs.get(NEW_SIDE) == side else side
    chosen = places_of(nodes, axes[side], side)
    points = scaled(result, among)[0]
    n_others = len(points) - 1 if among == side else len(points)
    n = min(count("n", n), n_others)
    if not n:
        warn(
            f"The result has only one {side}, so that has no neighbour. After slpm.transform of a "
            f"bipartite network, or one with two positions a node, it has only the new {side}s."
        )
    elif not np.ptp(points, axis=0).any() and len(points) > 1:
        raise ValueError("The result has no dimension, so no node is nearer than another.")
    if among == side:
        found, distances = nearest(points, chosen, n)
    else:
        distances, found = nearest_among(points, scaled(result, side)[0][chosen], n, roughly=False)
    table = pd.DataFrame({
        "node": plain_labels(axes[side])[np.repeat(chosen, n)],
        "neighbour": plain_labels(axes[among])[found.ravel()],
        "distance": distances.ravel(),
    })  # fmt: skip
    if has_draws(result):
        drawn = scaled_draws(result, side)
        ends = [
            limits(np.linalg.norm(drawn[:, near] - drawn[:, [i]], axis=2))
            for i, near in zip(chosen, found, strict=True)
        ]
        table["lower"], table["upper"] = np.hstack([np.zeros((2, 0)), *ends])
    return table
