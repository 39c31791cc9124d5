import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import ndcg_score, roc_auc_score

import slpm

from helpers import KINDS, euclidean, planted


def by_hand(scores, known, new, n):
    lines = []
    for own, old, wanted in zip(scores, known, new, strict=True):
        free = ~old & ~np.isnan(own)
        if (wanted := wanted[free]).any():
            order = np.argsort(-own[free], kind="stable")
            ndcg = ndcg_score([wanted[order]], [-np.arange(len(order))], k=n)
            recall = wanted[order[:n]].sum() / wanted.sum()
            lines.append([recall, ndcg, roc_auc_score(wanted, own[free])])
    return np.mean(lines, axis=0)


@pytest.mark.parametrize("side", ["row", "column"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_scores(kind, side):
    known, later = (
        planted(64, kind, 4, degree, seed)[0].toarray() for degree, seed in [(8, 0), (2, 1)]
    )
    result = euclidean(known, network=kind, n_dimensions=2)
    table = slpm.evaluate(result, known, later, n=5, side=side)
    chance = slpm.link_probability(result, known).values
    if side == "column":
        chance, known, later = chance.T, known.T, later.T
    popularity = 0 * chance + known.sum(axis=0)
    expected = [by_hand(each, known > 0, later > 0, 5) for each in (chance, popularity)]
    assert [*table] == ["recall", "ndcg", "auc"] and [*table.index] == ["slpm", "popularity"]
    np.testing.assert_allclose(table, expected, atol=1e-4)


def test_later_data_may_have_other_nodes_and_slices():
    graph = nx.les_miserables_graph()
    known, new = graph.copy(), [*graph.edges][::10]
    known.remove_edges_from(new)
    result = euclidean(known)
    expected = slpm.evaluate(result, known, graph)
    lines = pd.DataFrame([*new, ("Valjean", "Nobody")], columns=["source", "target"])
    by_day = slpm.EdgeList(lines.assign(day=lines.index % 3), time="day")
    for later in (slpm.EdgeList(lines), by_day, nx.Graph(lines.values.tolist())):
        with pytest.warns(UserWarning, match="^1 of the later edges"):
            pd.testing.assert_frame_equal(slpm.evaluate(result, known, later), expected)
    with pytest.raises(ValueError, match="nothing to score"):
        slpm.evaluate(result, known, known)


def test_a_fit_over_time_needs_its_forecast():
    x = np.array([planted(32, n_groups=2, degree=3, seed=n)[0].toarray() for n in range(4)])
    result = euclidean(x[:3], time="time")
    with pytest.raises(ValueError, match="evaluate needs one"):
        slpm.evaluate(result, x[:3], x[3])
    table = slpm.evaluate(slpm.forecast(result), x[:3], x[3:])
    assert table.auc["slpm"] > table.auc["popularity"] + 0.1
