"""`cluster`: groups of nodes in the latent space."""

from typing import Any

import numpy as np
import xarray as xr

from slpm._answers.distances import one_side, scaled, scaled_draws
from slpm._answers.gaussian_groups import Mixture, Mixtures
from slpm._answers.modularity import Ties, merged, modularity
from slpm._arrays import Array, Floats, Indices
from slpm._checks import RandomState, count, is_auto, seed_of
from slpm._edges.kernels import one_blas_thread
from slpm._messages import bad_option
from slpm._models import model_of
from slpm._network.labels import DEFAULT_DIMS, check_names
from slpm._network.matching import node_dims, self_pairs
from slpm._notify import warn
from slpm._result.dataset import COMMUNITIES, check_whole, placed_sides
from slpm._result.draws import CLUSTER_PROBABILITIES, has_draws, spaced
from slpm._result.slices import PRESENCE

CLUSTERS = [f"{side}_cluster" for side in DEFAULT_DIMS]
_MOST_CLUSTERS = 30
_MOST_NODES = 3_000  # the groups of a larger network are found in a sample of its nodes
_MOST_DRAWS = 1_000
_NARROWEST = 0.01  # a group's variance, as a share of that of all the nodes
_MODULAR = 0.25  # the modularity that a dense normal cloud can reach when it is cut up
_TOUCHING = 0.05  # the chance that a node is put in the wrong group, where groups have no gap


def _points(
    result: xr.Dataset, rows: Floats, columns: Floats, side: str | None
) -> tuple[Floats, list[Indices]]:
    """One point a node, and which point each row and each column is, or -1.

    Arrays end in (nodes, K).
    """
    n_rows, n_columns = rows.shape[-2], columns.shape[-2]
    if side == "row":
        return rows, [np.arange(n_rows), np.full(n_columns, -1)]
    if side == "column":
        return columns, [np.full(n_rows, -1), np.arange(n_columns)]
    twins = self_pairs(result)
    if n_rows != n_columns or (twins < 0).any():
        places = [np.arange(n_rows), n_rows + np.arange(n_columns)]
        return np.concatenate([rows, columns], axis=-2), places
    sides = [rows, columns[..., twins, :]][: len(placed_sides(result))]
    return np.concatenate(sides, axis=-1), [np.arange(n_rows), np.argsort(twins)]


def _grouping(
    result: xr.Dataset, points: Floats, places: list[Indices], some: Indices, mixtures: Mixtures,
    seed: int,
) -> tuple[Mixture, Indices]:  # fmt: skip
    """A mixture of `some` of the points, and the group to which each of its components belongs.

    BIC finds groups that have gaps between them. Where they have none, it finds too few among few
    nodes and too many among many. docs/methods/groups.md has the rule that corrects both.
    """
    most = int(np.clip(len(np.unique(mixtures.points, axis=0)) // 3, 1, _MOST_CLUSTERS))
    proven = result.attrs.get(COMMUNITIES) if model_of(result).geometry.overfits else None
    if proven == 1 or most == 1:
        return mixtures.with_groups(1), np.zeros(1, np.int64)
    best = mixtures.best(most)
    edges = Ties.expected(result, places, seed)
    has_gaps = (
        best.n_groups > 1 and 1 - best.chances(mixtures.points).max(axis=1).mean() < _TOUCHING
    )
    k = 1 if has_gaps else min(proven or edges.n_communities(most), most)
    fine = best
    if k > best.n_groups:  # the likelihood is then no guide to their shapes
        fine = max(
            mixtures.with_groups(k),
            mixtures.with_round_groups(k, seed),
            key=lambda each: modularity(edges.shares(each.groups(points), each.n_groups)),
        )
    groups = fine.groups(points)
    modules = merged(edges.shares(groups, fine.n_groups))
    if modularity(edges.shares(modules[groups], fine.n_groups)) > _MODULAR:
        return fine, np.arange(fine.n_groups) if has_gaps else modules
    neighbours = Ties.of_neighbours(points, some)
    return best, merged(neighbours.shares(best.groups(points), best.n_groups))


def _one_slice_each(present: Array, rng: np.random.Generator) -> tuple[Indices, Indices]:
    """An index of (slices, nodes) that counts each node once, in a slice that has it."""
    return (rng.random(present.shape) + present).argmax(axis=0), np.arange(present.shape[1])


def _groups(
    result: xr.Dataset, every: Floats, places: list[Indices], variances: Floats, counted: Any,
    wanted: int | None, seed: int,
) -> Indices:  # fmt: skip
    """Of every point, by a mixture that is fitted to those that are `counted`."""
    points, variances = every[counted], variances[counted]
    n_places = len(np.unique(points, axis=0))
    if wanted is not None and wanted > n_places:
        raise bad_option(
            "n_clusters", f"is {wanted}, but the nodes have {n_places} distinct positions."
        )
    if n_places == 1:
        return np.zeros(every.shape[:-1], dtype=np.int64)
    spread = points.var(axis=0).mean()
    floor = max(_NARROWEST, np.median(variances.mean(axis=1)) / spread)
    every = (every - points.mean(axis=0)) / np.sqrt(spread)
    points = every[counted]
    # Sorted by radius, so that neither the nodes' order nor a turn of the axes changes the sample.
    some = np.argsort((points**2).sum(axis=1), kind="stable")
    size = max(_MOST_NODES, 3 * (wanted or 0))
    if len(some) > size:
        some = np.random.default_rng(seed).choice(some, size, replace=False)
    mixtures = Mixtures(points[some], floor)
    with one_blas_thread():
        if wanted is None:
            mixture, numbers = _grouping(result, points, places, some, mixtures, seed)
        else:
            mixture, numbers = mixtures.with_groups(wanted), np.arange(wanted)
        components = mixture.groups(every.reshape(-1, every.shape[-1]))
    if wanted is None and len({*numbers}) == _MOST_CLUSTERS:
        warn(
            f"The search stops at {_MOST_CLUSTERS} groups, and there may be more.",
            "Set `n_clusters`.",
        )
    return numbers[components].reshape(every.shape[:-1])


def _sureness(drawn: Floats, groups: Indices) -> Floats:
    """For each point, the share of the draws in which a linear discriminant gives it its group.

    The groups' centres are taken afresh in each draw, so a group that moves as one stays sure.
    """
    sizes = np.bincount(groups)
    chosen = drawn[spaced(len(drawn), _MOST_DRAWS)]
    if len(sizes) == 1:
        return np.ones(len(groups))
    members = np.eye(len(sizes))[groups]
    n_kept = np.zeros(len(groups))
    with one_blas_thread():
        for points in chosen:
            points = points - points.mean(axis=0)
            mixture = Mixture.of(points, members, _NARROWEST * points.var(axis=0).mean())
            n_kept += mixture.groups(points) == groups
    return n_kept / len(chosen)


def cluster(
    result: xr.Dataset,
    n_clusters: int | str = "auto",
    *,
    side: str | None = None,
    random_state: RandomState = 0,
) -> xr.Dataset:
    """Find groups of nodes, by a Gaussian mixture on the distance that `neighbours` uses.

    A bipartite network's rows and columns are grouped together, unless you choose a `side`. A
    node with two positions, as sender and as receiver, has one group. Where nodes move, the same
    groups serve for all periods, so that each keeps its number and a node may pass between them.

    Parameters
    ----------
    result : xarray.Dataset
    n_clusters : int or "auto"
        "auto" starts from the number with the best BIC, from 1 to 30. Where those groups have no
        gaps between them, it takes more if the edges show more communities, and then joins the
        groups that share many edges or many neighbours.
    side : {"row", "column"}, optional
        Group only this side, such as the samples of a table and not its genes. It makes no
        difference if each node has one position.
    random_state : int, Generator, RandomState or None, default 0

    Returns
    -------
    xarray.Dataset
        The result with ``row_cluster`` and ``column_cluster``, or only that of the `side`. Groups
        are counted from 1 by falling size, and the attribute ``n_clusters`` is their number. If it
        has draws, ``row_cluster_probability`` is the share of them in which a node's own group is
        its likeliest, given where the groups then lie.
    """
    result = check_whole(result)
    side = one_side(side, result)
    wanted = None if is_auto(n_clusters) else count("n_clusters", n_clusters)
    names = CLUSTERS + CLUSTER_PROBABILITIES if has_draws(result) else CLUSTERS
    check_names(result.coords, names)
    row_positions, row_variances = scaled(result, "row")
    column_positions, column_variances = scaled(result, "column")
    points, places = _points(result, row_positions, column_positions, side)
    variances, _ = _points(result, row_variances, column_variances, side)
    seed = seed_of(random_state)
    counted: Any = slice(None)
    third = result["row_position"].dims[:-2]  # if the nodes move
    if third:
        rows, columns = (result[name].values[..., None] for name in PRESENCE)
        present = _points(result, rows, columns, side)[0]
        counted = _one_slice_each(present[..., 0], np.random.default_rng(seed))
    found = _groups(result, points, places, variances, counted, wanted, seed)
    _, firsts, groups, sizes = np.unique(
        found.ravel(), return_index=True, return_inverse=True, return_counts=True
    )
    numbers = 1 + np.argsort(np.lexsort([firsts, -sizes]))[groups].reshape(found.shape)
    if wanted is not None and len(sizes) < wanted:
        warn(f"Only {len(sizes)} of the {wanted} groups have any node.")
    measures: list[tuple[list[str], Any, str]] = [(CLUSTERS, numbers, "group")]
    if has_draws(result):
        rows, columns = (scaled_draws(result, each) for each in DEFAULT_DIMS)
        drawn = _points(result, rows, columns, side)[0]
        text = "share of the draws in which the node is in its group"
        measures.append((CLUSTER_PROBABILITIES, _sureness(drawn, groups), text))
    variables = {
        name: ((*third, dim), values[..., at], {"long_name": text})
        for names, values, text in measures
        for name, dim, at in zip(names, node_dims(result), places, strict=True)
        if at[0] >= 0
    }
    earlier = [name for name in names if name in result.data_vars and name not in variables]
    return result.drop_vars(earlier).assign(variables).assign_attrs(n_clusters=len(sizes))
