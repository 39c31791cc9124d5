"""Going on from a result of earlier data, which may since have gained nodes, edges and periods."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import sparse

from slpm._arrays import Array, Floats, Indices
from slpm._fitting.fit_setup import FitSetup
from slpm._models.estimates import Arrays, Changes, Estimates, node_axes
from slpm._network.labels import DEFAULT_DIMS, locate
from slpm._network.matching import node_dims
from slpm._network.matching_slices import slice_labels
from slpm._network.times.reading import elapsed
from slpm._network.values import take
from slpm._result.align import facing
from slpm._result.slices import KIND, slice_dim, without_trajectories
from slpm._sparse import edge_marks

Places = tuple[Indices, Indices]  # of the data's rows and columns in an earlier result, or -1

# Data has only grown if at most this share of the earlier nodes lost weight or left, and if its
# total is at most so many times what it was. Otherwise the earlier map may be a poor guide.
_MOST_SHRUNK, _MOST_GROWTH = 0.1, 2.0
_FEWEST_STILL = 0.2  # the share of the nodes from which the unchanged ones alone set the facing
_ROUNDS = 2  # in which new nodes are put amid their partners, some of which may be new too


def _totals(degrees: Array) -> Floats:
    return np.atleast_2d(degrees).sum(axis=0)


def changes_since(earlier: xr.Dataset, setup: FitSetup, places: Places) -> Changes | None:
    """By the nodes' total weights. None if those are as they were, or are not known."""
    if not all(f"{side}_degree" in earlier for side in DEFAULT_DIMS):
        return None
    before = [
        _totals(earlier[f"{side}_degree"].transpose(..., dim).values)
        for side, dim in zip(DEFAULT_DIMS, node_dims(earlier), strict=True)
    ]
    is_changed, n_kept_up = [], 0
    for old, degrees, at in zip(before, setup.degrees, places, strict=True):
        now = _totals(degrees)
        is_same = (at >= 0) & np.isclose(now, old[at], rtol=1e-6, atol=0)
        is_changed.append(~is_same)
        has_gained = (at >= 0) & (now > old[at])
        n_kept_up += int(np.count_nonzero(is_same | has_gained))
    has_new_slices = len(setup.stack) > earlier.attrs.get("n_slices", 1)
    if not (has_new_slices or np.concatenate(is_changed).any()):
        return None
    if setup.stack.nodes.kind != "bipartite":
        is_changed = [is_changed[0] | is_changed[1]] * 2
    has_grown = (
        n_kept_up >= (1 - _MOST_SHRUNK) * sum(map(len, before))
        and setup.degrees.rows.sum() <= _MOST_GROWTH * before[0].sum()
    )
    return Changes((places[0] < 0, places[1] < 0), (is_changed[0], is_changed[1]), bool(has_grown))


def with_slices_of(earlier: xr.Dataset, setup: FitSetup) -> xr.Dataset | None:
    """With a slice for each of the data's: a new period is like the one before it.

    None if the two are not sliced alike.
    """
    dim, stack = slice_dim(earlier), setup.stack
    if dim is None or stack.is_plain:
        return earlier if dim is None and stack.is_plain else None
    if earlier.attrs[KIND] != setup.attrs[KIND]:
        return None
    earlier = earlier.isel({dim: np.argsort(earlier["slice_number"].values)})
    labels = slice_labels(earlier, dim)
    if (locate(labels, stack.labels) < 0).any():
        return None
    if stack.is_time:
        places = np.maximum(np.searchsorted(elapsed(labels), elapsed(stack.labels), "right") - 1, 0)
    elif len(labels) == len(stack):
        places = locate(stack.labels, labels)
    else:
        return None
    return without_trajectories(earlier).isel({dim: places})


def _partners(setup: FitSetup, side: int, nodes: Indices) -> sparse.csr_array:
    """Some nodes' weights with the other side, over all the slices."""
    size = setup.stack.nodes.values.shape[1 - side]
    every = np.arange(size)
    total = sparse.csr_array((len(nodes), size))
    for values in setup.stack.values:
        part = take(values, every, nodes).T if side else take(values, nodes, every)
        part = sparse.csr_array(part if sparse.issparse(part) else np.nan_to_num(np.asarray(part)))
        total += part.multiply(edge_marks(part))
    total.data[~np.isfinite(total.data)] = 0
    return total


def _typical(side: Arrays, is_new: Array) -> Iterator[tuple[str, Floats]]:
    """With the old nodes' median for each new one."""
    for name, values in side.items():
        by_node = np.moveaxis(values.copy(), -len(node_axes(name)), 0)
        by_node[is_new] = np.median(by_node[~is_new], axis=0)
        yield name, np.moveaxis(by_node, 0, -len(node_axes(name)))


def with_new_nodes(estimates: Estimates, setup: FitSetup, places: Places) -> Estimates:
    """Each starts amid its partners, by their weights, and is typical in all else."""
    is_new = [at < 0 for at in places]
    if not np.concatenate(is_new).any():
        return estimates
    sides = [dict(_typical(*each)) for each in zip(estimates.sides, is_new, strict=True)]
    new = [*map(np.flatnonzero, is_new)]
    weights = [_partners(setup, side, nodes) for side, nodes in enumerate(new)]
    if setup.stack.nodes.kind == "undirected" or estimates.attrs.get("shared_positions"):
        weights = [weights[0] + weights[1]] * 2
    is_placed = [~each for each in is_new]
    for _ in range(_ROUNDS):
        positions = [np.moveaxis(own["position"], -2, 0) for own in sides]  # views, by node
        before = [each.reshape(len(each), -1).copy() for each in positions]
        known = [
            own @ sparse.diags_array(1.0 * placed)
            for own, placed in zip(weights, is_placed[::-1], strict=True)
        ]
        for side, own in enumerate(known):
            totals = own.sum(axis=1)
            nodes = new[side][totals > 0]
            means = own[totals > 0] @ before[1 - side] / totals[totals > 0, None]
            positions[side][nodes] = means.reshape(-1, *positions[side].shape[1:])
            is_placed[side][nodes] = True
    return replace(estimates, sides=(sides[0], sides[1]))


def facing_like(
    result: xr.Dataset, earlier: xr.Dataset, changes: Changes, places: Places
) -> xr.Dataset:
    """Turned and shifted onto an earlier result, unless it has fewer dimensions, or no map."""
    if result.sizes["dimension"] < earlier.sizes["dimension"]:
        return result
    rows, columns = changes.is_changed
    if np.mean(~np.append(rows, columns)) >= _FEWEST_STILL:
        places = np.where(rows, -1, places[0]), np.where(columns, -1, places[1])
    with suppress(ValueError):
        return facing(result, earlier, places)
    return result
