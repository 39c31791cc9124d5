"""`align`: one result in the frame of another."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from slpm._arrays import Floats, Indices
from slpm._checks import show
from slpm._models import model_of
from slpm._models.interface import Model
from slpm._network.labels import DEFAULT_DIMS, check_names, locate
from slpm._network.lookup import find, is_crossed, is_turned
from slpm._network.matching import node_axes, node_dims
from slpm._network.matching_slices import slice_labels
from slpm._notify import warn
from slpm._result import alignment
from slpm._result.dataset import check_whole
from slpm._result.slices import moves, slice_dim

_DISPLACEMENTS = [f"{side}_displacement" for side in DEFAULT_DIMS]


def _counterparts(result: xr.Dataset, reference: xr.Dataset) -> list[tuple[str, Indices]]:
    """For the rows and the columns: the reference's side, and each node's place there or -1."""
    own, other = node_axes(result), node_axes(reference)
    unipartite = "bipartite" not in (result.attrs["network"], reference.attrs["network"])

    sides = DEFAULT_DIMS
    if not (unipartite or all(axis.is_default for axis in own)):
        turns = is_turned(own, other, "the two results")
    else:  # numbers that only count the nodes say nothing of their side
        turns = not unipartite and is_crossed(own, other)
    if turns:
        sides, other = sides[::-1], other[::-1]
    places = [find(a.index, b.index) for a, b in zip(own, other, strict=True)]
    if all((at < 0).all() for at in places):
        raise ValueError(
            f"The two results share no node: one has {show(own[0].index)} and the other "
            f"{show(other[0].index)}. Nodes are matched by label."
        )
    if any(
        a.is_default and b.is_default and len(a) != len(b) for a, b in zip(own, other, strict=True)
    ):
        warn("The networks differ in size and have no labels, so nodes were matched by number.")
    return [*zip(sides, places, strict=True)]


def _reordered(result: xr.Dataset, turn: Floats, labels: Indices) -> xr.Dataset:
    """By a turn that only moves and mirrors whole dimensions. It may leave some labels unused."""
    places = np.abs(turn).argmax(axis=1)
    old = result["dimension"].values
    new = labels[places]
    attrs = {}
    for name in model_of(result).schema.dimension_attributes:
        values = result.attrs.get(name, 0)
        if np.size(values) > 1:  # they go by a dimension's label
            attrs[name] = np.full(new.max(), np.nan)
            attrs[name][new - 1] = np.asarray(values)[old - 1]
    names = alignment.position_names(result)
    mirrored = {n: result[n].variable.copy(data=result[n].values * turn.sum(axis=1)) for n in names}
    result = result.assign(mirrored).assign_coords(dimension=result["dimension"].copy(data=new))
    return result.isel(dimension=np.argsort(places)).assign_attrs(attrs)


def _radius(centred: Floats) -> float:
    return float(np.median(np.linalg.norm(centred, axis=1)))


def _positions(result: xr.Dataset, side: str) -> Floats:
    """As (periods, nodes, K), with one period if the nodes do not move."""
    values = result[f"{side}_position"].values
    return values.reshape(-1, *values.shape[-2:])


def _periods(result: xr.Dataset, reference: xr.Dataset) -> Indices | None:
    """For each period of the result, the reference's own or -1. None if they share none."""
    if not (moves(result) and moves(reference)):
        return None
    own, other = (slice_labels(each, str(slice_dim(each))) for each in (result, reference))
    places = locate(own, other)
    return places if (places >= 0).any() else None


def _targets(
    result: xr.Dataset, reference: xr.Dataset, counterparts: list[tuple[str, Indices]]
) -> Floats:
    """Where the reference has each row and then each column of the result, or NaN.

    It is (periods, nodes, K). Unless they share periods, a node that moves counts by its mean.
    """
    sides = []
    for side, places in counterparts:
        sides.append(np.where(places[:, None] >= 0, _positions(reference, side)[:, places], np.nan))
    targets = np.concatenate(sides, axis=1)
    periods = _periods(result, reference)
    if periods is None:
        n_periods = len(_positions(result, "row"))
        return np.repeat(targets.mean(axis=0, keepdims=True), n_periods, axis=0)
    return np.where(periods[:, None, None] >= 0, targets[periods], np.nan)


def _metric(result: xr.Dataset, model: Model, positions: Floats) -> Floats:
    proportion = result["proportion"].values  # the mixture's slices each have their own
    return model.geometry.metric(positions, np.atleast_2d(proportion).mean(axis=0))


def _displacements(result: xr.Dataset, distances: Floats) -> dict[str, xr.Variable]:
    """From (periods, rows and columns)."""
    sides = np.split(distances, [result.sizes[node_dims(result)[0]]], axis=1)
    attrs = {"long_name": "distance from the node's place in the reference"}
    variables = {}
    for name, side, values in zip(_DISPLACEMENTS, DEFAULT_DIMS, sides, strict=True):
        like = result[f"{side}_position"]
        variables[name] = xr.Variable(like.dims[:-1], values.reshape(like.shape[:-1]), attrs)
    return variables


def align(result: xr.Dataset, reference: xr.Dataset) -> xr.Dataset:
    """Turn a result to face as another does, by the nodes that they share.

    The Euclidean model is rotated, mirrored and shifted. The mixture's dimensions are matched to
    the reference's, and take their numbers; each is mirrored and shifted. No prediction changes.

    Parameters
    ----------
    result, reference : xarray.Dataset
        They may differ in their nodes and in their numbers of dimensions. A result in slices gets
        one move for all of them. Its periods are matched to the reference's by label, or else each
        is compared with the reference's mean positions.

    Returns
    -------
    xarray.Dataset
        The result, moved. ``row_displacement`` and ``column_displacement`` are each node's
        distance from its place in the reference, or NaN if it has none. They are in the
        reference's units: the scale of a fit is loose, so for this alone the result is stretched
        by the attribute ``alignment_scale``. ``alignment_agreement`` is the correlation of the
        two sets of positions, scaled as in `neighbours`, over ``alignment_n_shared`` rows and
        columns.
    """
    result = alignment.as_fitted(check_whole(result))
    reference = check_whole(reference)
    return _aligned(result, reference, _counterparts(result, reference))


def facing(result: xr.Dataset, reference: xr.Dataset, places: Sequence[Indices]) -> xr.Dataset:
    """A fit in another's frame, with nothing said of who moved.

    It goes by the rows and the columns whose places in the reference are not -1.
    """
    aligned = _aligned(result, check_whole(reference), [*zip(DEFAULT_DIMS, places, strict=True)])
    aligned.attrs = {name: aligned.attrs[name] for name in result.attrs}
    return aligned.drop_vars(_DISPLACEMENTS)


def _aligned(
    result: xr.Dataset, reference: xr.Dataset, found: list[tuple[str, Indices]]
) -> xr.Dataset:
    model = model_of(result)
    check_names(result.coords, [*alignment.NAMES, *_DISPLACEMENTS])
    targets = _targets(result, reference, found)
    shared = ~np.isnan(targets[..., 0])
    own = np.concatenate([_positions(result, side) for side in DEFAULT_DIMS], axis=1)[shared]
    centres = own.mean(axis=0), targets[shared].mean(axis=0)
    own, target = own - centres[0], targets[shared] - centres[1]
    if not own.any() or not target.any():
        raise ValueError(
            "There is nothing to align: in one of the results, the shared nodes all have the same "
            "position. It has no dimension, or they share too few."
        )
    n_distinct = len(np.unique(own.sum(axis=1)))
    if model.geometry.rotates and n_distinct <= min(own.shape[1], target.shape[1]):
        warn("The results share too few nodes to settle the rotation of all their dimensions.")

    first = own * _metric(result, model, own)
    second = target * _metric(reference, model, target)
    turn = model.geometry.best_turn(first, second)
    known = reference["dimension"].values
    overlap = (first @ turn[:, : len(known)] * second).sum()
    n_extra = turn.shape[1] - len(known)
    labels = np.append(known, known.max() + 1 + np.arange(n_extra))
    origin = np.pad(centres[1], (0, n_extra)) - centres[0] @ turn
    origins = xr.DataArray(origin, {"dimension": labels})
    if model.geometry.rotates:
        result = alignment.moved(result, origins, turn)
    else:
        result = _reordered(result, turn, labels)
        result = alignment.moved(result, origins.sel(dimension=result["dimension"]))

    own = own @ turn
    target = np.pad(target, ((0, 0), (0, n_extra)))
    scale = _radius(target) / _radius(own) if _radius(own) and _radius(target) else 1.0
    distances = np.full(shared.shape, np.nan)
    distances[shared] = np.linalg.norm(scale * own - target, axis=1)
    n_shared = [int((places >= 0).sum()) for _, places in found]
    return result.assign(_displacements(result, distances)).assign_attrs(
        n_dimensions=result.sizes["dimension"],
        alignment_agreement=float(overlap / (np.linalg.norm(first) * np.linalg.norm(second))),
        alignment_scale=scale,
        alignment_n_shared=n_shared[0]
        if result.attrs["network"] == "undirected"
        else sum(n_shared),
    )
