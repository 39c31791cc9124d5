"""`align`: one result in the frame of another."""

import numpy as np
import xarray as xr

from slpm._arrays import Floats, Indices
from slpm._checks import show
from slpm._models import model_of
from slpm._network.labels import DEFAULT_DIMS, check_names
from slpm._network.lookup import find, is_crossed, is_turned
from slpm._network.matching import node_axes, node_dims
from slpm._notify import warn
from slpm._result import alignment
from slpm._result.dataset import check_result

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
    attrs, old, new = {}, result["dimension"].values, labels[places]
    for name in model_of(result).schema.dimension_attributes:
        if np.size(values := result.attrs.get(name, 0)) > 1:  # they go by a dimension's label
            attrs[name] = np.full(new.max(), np.nan)
            attrs[name][new - 1] = np.asarray(values)[old - 1]
    names = alignment.position_names(result)
    mirrored = {n: result[n].copy(data=result[n].values * turn.sum(axis=1)) for n in names}
    result = result.assign(mirrored).assign_coords(dimension=result["dimension"].copy(data=new))
    return result.isel(dimension=np.argsort(places)).assign_attrs(attrs)


def _radius(centred: Floats) -> float:
    return float(np.median(np.linalg.norm(centred, axis=1)))


def align(result: xr.Dataset, reference: xr.Dataset) -> xr.Dataset:
    """Turn a result to face as another does, by the nodes that they share.

    The Euclidean model is rotated, mirrored and shifted. The mixture's dimensions are matched to
    the reference's, and take their numbers; each is mirrored and shifted. No prediction changes.

    Parameters
    ----------
    result, reference : xarray.Dataset
        They may differ in their nodes and in their numbers of dimensions.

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
    result = alignment.as_fitted(check_result(result))
    reference, model = check_result(reference), model_of(result)
    check_names(result.coords, [*alignment.NAMES, *_DISPLACEMENTS])
    own = np.vstack([result[f"{side}_position"].values for side in DEFAULT_DIMS])
    found = _counterparts(result, reference)
    shared = np.concatenate([at >= 0 for _, at in found])
    target = np.vstack([reference[f"{side}_position"].values[at[at >= 0]] for side, at in found])
    centres = own[shared].mean(axis=0), target.mean(axis=0)
    own, target = own[shared] - centres[0], target - centres[1]
    if not own.any() or not target.any():
        raise ValueError(
            "There is nothing to align: in one of the results, the shared nodes all have the same "
            "position. It has no dimension, or they share too few."
        )
    if model.geometry.rotates and len(np.unique(own, axis=0)) <= min(own.shape[1], target.shape[1]):
        warn("The results share too few nodes to settle the rotation of all their dimensions.")

    first = own * model.geometry.metric(own, result["proportion"].values)
    second = target * model.geometry.metric(target, reference["proportion"].values)
    turn, known = model.geometry.best_turn(first, second), reference["dimension"].values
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

    own, target = own @ turn, np.pad(target, ((0, 0), (0, n_extra)))
    scale = _radius(target) / _radius(own) if _radius(own) and _radius(target) else 1.0
    distances = np.full(len(shared), np.nan)
    distances[shared] = np.linalg.norm(scale * own - target, axis=1)
    text = {"long_name": "distance from the node's place in the reference"}
    sides = zip(
        _DISPLACEMENTS, node_dims(result), np.split(distances, [len(found[0][1])]), strict=True
    )
    once = result.attrs["network"] == "undirected"
    return result.assign({name: (dim, each, text) for name, dim, each in sides}).assign_attrs(
        n_dimensions=result.sizes["dimension"],
        alignment_agreement=float(overlap / (np.linalg.norm(first) * np.linalg.norm(second))),
        alignment_scale=scale,
        alignment_n_shared=int((found[0][1] >= 0).sum() if once else shared.sum()),
    )
