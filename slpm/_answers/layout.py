"""`layout`: two coordinates that show all the dimensions."""

import numpy as np
import xarray as xr

from slpm._answers.distances import one_side, scaled
from slpm._answers.neighbour_embedding import embedded
from slpm._answers.nodes import nearest_among
from slpm._arrays import Floats, Indices
from slpm._checks import RandomState, seed_of
from slpm._edges import kernels
from slpm._network.labels import DEFAULT_DIMS, check_names
from slpm._network.matching import node_dims, twins_of
from slpm._result.dataset import LAYOUT_AXIS, LAYOUTS, check_whole, laid_out_sides, placed_sides

_FEWEST = 5  # nodes, for a layout by their neighbours


def _flattened(points: Floats, seed: int) -> Floats:
    points = points - points.mean(axis=0)
    if points.shape[1] <= 2:
        return np.pad(points, ((0, 0), (0, 2 - points.shape[1])))
    with kernels.one_blas_thread():
        principal = points @ np.linalg.eigh(points.T @ points)[1][:, :-3:-1]
    if len(points) < _FEWEST:
        return principal
    return embedded(points, principal, np.random.default_rng(seed))


def _flattened_paths(points: Floats, seed: int) -> Floats:
    """Of (slices, nodes, K). Mean positions are laid out, and each point amid the nearest ones."""
    mean_positions = points.mean(axis=0)
    if points.shape[2] <= 2:
        return np.pad(points, ((0, 0), (0, 0), (0, 2 - points.shape[2])))
    flat = _flattened(mean_positions, seed)
    n = min(_FEWEST, len(mean_positions))
    distances, near = nearest_among(mean_positions, np.concatenate(points), n, roughly=True)
    weights = 1 / (distances**2 + 1e-12 * mean_positions.var())
    weights /= weights.sum(axis=1, keepdims=True)
    return np.einsum("pn,pnk->pk", weights, flat[near]).reshape(*points.shape[:2], 2)


def _points(result: xr.Dataset, side: str | None) -> tuple[Floats, dict[str, Indices]]:
    """One for each position, and which of them each node of each side has."""
    if side is not None:
        points = scaled(result, side)[0]
        return points, {side: np.arange(points.shape[-2])}
    rows, columns = (scaled(result, each)[0] for each in DEFAULT_DIMS)
    is_shared = len(placed_sides(result)) == 1
    n_rows = rows.shape[-2]
    places = twins_of(result, 1) if is_shared else np.full(columns.shape[-2], -1)
    points = np.concatenate([rows, columns[..., places < 0, :]], axis=-2)
    places[places < 0] = np.arange(n_rows, points.shape[-2])
    return points, {"row": np.arange(n_rows), "column": places}


def layout(
    result: xr.Dataset, *, side: str | None = None, random_state: RandomState = 0
) -> xr.Dataset:
    """Two coordinates that keep each node near its neighbours in all dimensions, as t-SNE does.

    Pictures and the page then use them. Nodes that are near in a layout are near in the fit, by
    the distance that `neighbours` uses. Long distances, and the sizes of groups, mean little. The
    layout of a result with one or two dimensions is its positions.

    Parameters
    ----------
    result : xarray.Dataset
    side : {"row", "column"}, optional
        Lay out only this side, which pictures then show alone. It makes no difference if each
        node has one position.
    random_state : int, Generator, RandomState or None, default 0

    Returns
    -------
    xarray.Dataset
        The result with ``row_layout`` and ``column_layout``, which are laid out together, or only
        that of the `side`. They lie along ``layout_axis``.
    """
    result = check_whole(result)
    side = one_side(side, result)
    seed = seed_of(random_state)
    check_names(result.coords, [*LAYOUTS, LAYOUT_AXIS])
    points, places = _points(result, side)
    if not np.ptp(points, axis=-2).any():
        raise ValueError("The result has no dimension, so there is nothing to lay out.")
    third = result["row_position"].dims[:-2]
    flat = (_flattened_paths if third else _flattened)(points, seed)
    dims = dict(zip(DEFAULT_DIMS, node_dims(result), strict=True))
    text = {"long_name": "place in a layout of all dimensions"}
    variables = {
        f"{own}_layout": ((*third, dims[own], LAYOUT_AXIS), flat[..., at, :], text)
        for own, at in places.items()
    }
    earlier = [f"{own}_layout" for own in laid_out_sides(result) if own not in places]
    return result.drop_vars(earlier).assign(variables)
