"""`recommend`: each node's likeliest new partners."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from slpm._answers.last_call import LastCall
from slpm._answers.link_odds import link_odds
from slpm._answers.nodes import DEFAULT_SIDE, as_labels, places_of, plain_labels, side_of
from slpm._answers.ranking import Ranking, by_node, edges_so_far
from slpm._arrays import Array
from slpm._checks import count, show
from slpm._limits import require_memory
from slpm._messages import bad_option
from slpm._network.edgelist import EdgeList
from slpm._network.labels import DEFAULT_DIMS, Axis
from slpm._network.lookup import find
from slpm._network.matching import node_axes, twins_of
from slpm._notify import warn
from slpm._result.dataset import check_result, check_whole
from slpm._result.over_slices import over_slices

_BYTES_A_LINE = 100


def _barred(among: Any, partners: Axis) -> Array:
    if among is None:
        return np.zeros(len(partners), bool)
    labels = as_labels(among, partners)
    if labels.inferred_type == "boolean" and partners.index.inferred_type != "boolean":
        raise bad_option("among", "takes the partners' labels, and not a mask of true and false.")
    found = find(labels, partners.index)
    if (found < 0).all():
        raise bad_option("among", f"has none of the partners, which are {show(partners.index)}.")
    if (found < 0).any():
        warn(
            f"The result lacks {(found < 0).sum():,} of the partners to choose among, so they "
            f"cannot be recommended: {show(labels[found < 0])}."
        )
    return ~np.isin(np.arange(len(partners)), found)


class _Rankings:
    """All that does not depend on the nodes that are asked about."""

    def __init__(self, result: xr.Dataset, data: Any, covariates: Any = None) -> None:
        result = check_result(result)
        network, self.odds = link_odds(result, data, covariates)
        self._weights = cache(partial(by_node, network.values))
        self._twins = cache(partial(twins_of, result))

    def of_side(self, side: int, is_barred: Array) -> Ranking:
        block = partial(self.odds.block, side=side, partners=slice(0, len(is_barred)))
        return Ranking(block, self._weights(side), self._twins(side), is_barred)


_last_rankings = LastCall(_Rankings)


def _rankings(result: xr.Dataset, data: Any, nodes: Any, covariates: Any) -> _Rankings:
    """For a few nodes of a large graph, they are most of the work, and the next call needs them."""
    is_listed = sparse.issparse(data) or isinstance(data, EdgeList)
    if nodes is not None and is_listed and covariates is None:
        return _last_rankings(result, data)
    return _Rankings(result, data, covariates)


@over_slices("data")
def _recommend(
    result: xr.Dataset, data: Any, nodes: Any, n: int, side: str, among: Any, covariates: Any
) -> pd.DataFrame:
    side = side_of(nodes, side, result)
    axes = node_axes(result)
    own = DEFAULT_DIMS.index(side)
    asked = places_of(nodes, axes[own], side)
    is_barred = _barred(among, axes[1 - own])
    n = min(count("n", n), len(is_barred))
    require_memory(
        _BYTES_A_LINE * float(n) * len(asked),
        f"A table of {n * len(asked):,} partners",
        "Choose some nodes, or lower `n`.",
    )
    rankings = _rankings(result, data, nodes, covariates)
    chosen, lines = np.unique(asked, return_inverse=True)
    partners, log_odds = rankings.of_side(own, is_barred).best(chosen, n)
    line, place = np.nonzero(~np.isnan(log_odds[lines]))
    nodes, partners = asked[line], partners[lines[line], place]
    i, j = (partners, nodes) if own else (nodes, partners)
    return pd.DataFrame({
        "node": plain_labels(axes[own])[nodes],
        "partner": plain_labels(axes[1 - own])[partners],
        "rank": place + 1,
        "probability": rankings.odds.probability(i, j, log_odds[lines[line], place]),
    })  # fmt: skip


def recommend(
    result: xr.Dataset,
    data: Any,
    nodes: Any = None,
    *,
    n: int = 10,
    side: str = DEFAULT_SIDE,
    among: Any = None,
    covariates: Any = None,
) -> pd.DataFrame:
    """Each node's likeliest partners by `link_probability`, of those that it has no edge with yet.

    Every partner is considered, a block at a time, so the matrix of pairs is never held. A pair
    that is missing in the data may be recommended. A node is never its own partner.

    Given `nodes` and a sparse matrix or an `EdgeList`, it keeps what it has prepared until the
    result is deleted. Calls about other nodes are then quicker, if both are still the same.

    Parameters
    ----------
    result : xarray.Dataset
        It may be a forecast.
    data : anything that `fit` takes
        The edges that exist already. It is matched to the result by label. Over time, give the
        whole log: a fitted period leaves out the partners that a node has had by its end, and a
        forecast leaves out all that the log has.
    nodes : label or list of labels, optional
        By default all.
    n : int, default 10
        Partners a node, if so many are left.
    side : {"row", "column"}
        The side that `nodes` are on. In a directed network, "row" finds whom a node may send to,
        and "column" whom it may receive from.
    among : list of labels, optional
        Choose only among these partners, such as the items that are in stock.
    covariates : as in `fit`
        Those that the fit used, if any.

    Returns
    -------
    pandas.DataFrame
        ``node``, ``partner``, ``rank``, which counts from 1, and the ``probability`` of an edge.

    Examples
    --------
    >>> graph = networkx.les_miserables_graph()
    >>> table = slpm.recommend(slpm.fit(graph, model="euclidean"), graph, "Cosette", n=2)
    >>> list(table.columns)
    ['node', 'partner', 'rank', 'probability']
    """
    check_whole(result)
    return _recommend(result, edges_so_far(data, result), nodes, n, side, among, covariates)
