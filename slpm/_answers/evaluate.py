"""`evaluate`: recommendations scored on later data, beside those of plain popularity."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from slpm._answers.link_odds import Block, link_odds
from slpm._answers.nodes import DEFAULT_SIDE, side_of
from slpm._answers.ranking import Ranking, by_node, edges_so_far
from slpm._arrays import Floats, Indices
from slpm._checks import count
from slpm._network.labels import DEFAULT_DIMS
from slpm._network.matching import edges_among, twins_of
from slpm._notify import warn
from slpm._result.dataset import check_result, check_whole
from slpm._result.slices import slice_dim
from slpm._sparse import edge_marks, keeping, row_of_each

_PAIRS_FOR_AUC = 2_000_000  # with more, a sample of each node's other partners stands for them
_FEWEST_RIVALS = 50  # a node, in that sample

Score = Callable[[Indices, Indices], Floats]  # of nodes with partners


def _top_scores(
    ranking: Ranking, nodes: Indices, new: sparse.csr_array, n: int
) -> tuple[float, float]:
    """Recall and NDCG."""
    partners, log_odds = ranking.best(nodes, n)
    is_hit = new[np.repeat(nodes, n), partners.ravel()].reshape(-1, n) & ~np.isnan(log_odds)
    n_wanted = np.diff(new.indptr)[nodes]
    gains = 1 / np.log2(np.arange(n) + 2)
    most = np.cumsum(gains)[np.minimum(n_wanted, n) - 1]
    return (is_hit.sum(axis=1) / n_wanted).mean(), ((is_hit * gains).sum(axis=1) / most).mean()


def _rivals(nodes: Indices, ever: sparse.csr_array, twins: Indices) -> tuple[Indices, Indices]:
    """Pairs of these nodes that never have an edge."""
    n_partners = ever.shape[1]
    n_each = min(max(_PAIRS_FOR_AUC // len(nodes), _FEWEST_RIVALS), n_partners)
    rng = np.random.default_rng(0)
    shuffled, firsts = rng.permutation(n_partners), rng.integers(n_partners, size=len(nodes))
    i = np.repeat(nodes, n_each)
    j = shuffled.take(firsts[:, None] + np.arange(n_each), mode="wrap").ravel()
    kept = ~ever[i, j] & (twins[i] != j)
    return i[kept], j[kept]


def _auc(score: Score, new: sparse.csr_array, rivals: tuple[Indices, Indices]) -> float:
    """Each node's own, by the ranks of its new partners among its rivals, and then their mean."""
    i, j = np.append(row_of_each(new), rivals[0]), np.append(new.indices, rivals[1])
    pairs = pd.DataFrame({"node": i, "score": score(i, j), "is_new": np.arange(len(i)) < new.nnz})
    pairs["score"] = pairs["score"].fillna(-np.inf)
    pairs["new_rank"] = pairs.groupby("node")["score"].rank() * pairs["is_new"]
    by_nodes = pairs.groupby("node")
    n_new = by_nodes["is_new"].sum()
    n_beaten = by_nodes["new_rank"].sum() - n_new * (n_new + 1) / 2
    return float((n_beaten / (n_new * (by_nodes.size() - n_new))).mean())


def _new_edges(
    later: Any, result: xr.Dataset, old: sparse.csr_array, side: int
) -> sparse.csr_array:
    edges, n_left_out = edges_among(later, result)
    new = sparse.csr_array(by_node(edges, side) > old)
    new = keeping(new, new.indices != twins_of(result, side)[row_of_each(new)])
    if not new.nnz:
        raise ValueError(
            "The later data has no edge between the result's nodes that the data lacks, so there "
            "is nothing to score."
        )
    if n_left_out:
        warn(
            f"{n_left_out:,} of the later edges have a node that the result lacks, and were left "
            "out of the scores."
        )
    return new


def evaluate(
    result: xr.Dataset,
    data: Any,
    later: Any,
    *,
    n: int = 10,
    side: str = DEFAULT_SIDE,
    covariates: Any = None,
) -> pd.DataFrame:
    """How well `recommend` foresees the edges of later data, beside plain popularity.

    Popularity offers every node the partners that have the most edges in `data`.

    Parameters
    ----------
    result : xarray.Dataset
        A fit to `data`, or a forecast of one period.
    data : anything that `fit` takes
        What was known.
    later : anything that `fit` takes
        What happened next. Only its edges that `data` lacks are scored, and any slices are pooled.
        Those of a node that the result lacks are left out, with a warning.
    n : int, default 10
        The length of each node's list.
    side, covariates
        As in `recommend`.

    Returns
    -------
    pandas.DataFrame
        A line for "slpm" and one for "popularity", with means over the nodes that have a new edge.
        ``recall`` is the share of a node's new partners that are in its list. ``ndcg`` also rewards
        their being near the top, and is 1 for the best possible list. ``auc`` is the chance that a
        new partner ranks above one that the node never has; past two million pairs it is from a
        sample of those.

    Examples
    --------
    >>> graph = networkx.les_miserables_graph()
    >>> known = graph.copy()
    >>> known.remove_edges_from(list(graph.edges)[::10])
    >>> table = slpm.evaluate(slpm.fit(known, model="euclidean"), known, graph)
    >>> bool(table.loc["slpm", "auc"] > table.loc["popularity", "auc"])
    True
    """
    dim = slice_dim(check_whole(result))
    if dim is not None and result.sizes[dim] == 1:
        result = result.isel({dim: 0})
    elif dim is not None and result.attrs["slice_kind"] == "time":
        raise ValueError(
            f"The result has {result.sizes[dim]} periods, and evaluate needs one. Give it "
            "the forecast for the period after the last."
        )
    data = edges_so_far(data, result)
    result = check_result(result)
    own = DEFAULT_DIMS.index(side_of(None, side, result))
    n = count("n", n)
    network, odds = link_odds(result, data, covariates)
    old = by_node(edge_marks(network.values), own)
    new = _new_edges(later, result, old, own)
    nodes, twins, n_partners = (
        np.flatnonzero(np.diff(new.indptr)),
        twins_of(result, own),
        old.shape[1],
    )
    rivals = _rivals(nodes, old + new, twins)
    is_loop = old.indices == twins[row_of_each(old)]
    popularity = np.bincount(old.indices[~is_loop], minlength=n_partners).astype(np.float32)

    def by_odds(i: Indices, j: Indices) -> Floats:
        return odds.at(j, i) if own else odds.at(i, j)

    def by_popularity(i: Indices, j: Indices) -> Floats:
        return popularity[j].astype(float)

    def popular_block(some: Indices) -> Block:
        return Block(np.tile(popularity, (len(some), 1)), by_popularity)

    ranking = Ranking(
        lambda some: odds.block(some, own, slice(0, n_partners)),
        old,
        twins,
        np.zeros(n_partners, bool),
    )
    methods = {
        "slpm": (ranking, by_odds),
        "popularity": (replace(ranking, block=popular_block), by_popularity),
    }
    lines = [
        (*_top_scores(each, nodes, new, min(n, n_partners)), _auc(score, new, rivals))
        for each, score in methods.values()
    ]
    return pd.DataFrame(lines, pd.Index([*methods], name="method"), ["recall", "ndcg", "auc"])
