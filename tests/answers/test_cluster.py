import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

import slpm
from slpm._answers.gaussian_groups import Mixtures
from slpm._answers.modularity import Ties
from slpm._edges.communities import n_communities

from helpers import KINDS, euclidean, fit


def blocks(kind, sizes=(24, 16, 10)):
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    x = rng.poisson(np.where(groups[:, None] == groups, 6, 0.3))
    return (np.triu(x) + np.triu(x, 1).T if kind == "undirected" else x), groups


@pytest.mark.parametrize("kind", KINDS)
def test_planted_groups_by_falling_size(kind):
    x, groups = blocks(kind)
    shared = {"shared_positions": False} if kind == "directed" else {}
    result = slpm.cluster(euclidean(x, network=kind, **shared))
    assert [*result.row_cluster.values] == [*result.column_cluster.values] == [*groups + 1]
    assert result.n_clusters == 3 and [*slpm.node_table(result)][2] == "cluster"
    backwards = slpm.cluster(result.isel(column=slice(None, None, -1)))
    assert [*backwards.column_cluster.values] == [*groups[::-1] + 1]
    assert slpm.cluster(result, 2).row_cluster.max() == 2


def test_one_cloud_is_one_group(result, plane, plane_result):
    for each in (result, plane_result, euclidean(plane.weight, n_dimensions=0)):
        assert slpm.cluster(each).n_clusters == 1


@pytest.mark.parametrize("n_clusters", [0, 131, "many", 2.5])
def test_a_bad_number(result, n_clusters):
    with pytest.raises((ValueError, TypeError), match="n_clusters"):
        slpm.cluster(result, n_clusters)


def test_the_schools_classes(shared):
    result = euclidean(slpm.read(shared / "data" / "school.csv"))
    result = slpm.cluster(slpm.annotate(result, shared / "data" / "school_nodes.csv"))
    assert adjusted_rand_score(result["class"], result.row_cluster) > 0.85


@pytest.mark.parametrize("model", ["euclidean", "mixture"])
def test_the_edges_show_groups_among_few_nodes(model):
    graph = nx.karate_club_graph()
    result = slpm.cluster(fit(graph, model=model))
    assert result.n_clusters == 2 and adjusted_rand_score(result.club, result.row_cluster) > 0.45
    x, groups = blocks("undirected", (10, 10, 10))
    result = slpm.cluster(fit(np.pad(x, (0, 1)), model=model))
    assert adjusted_rand_score(groups, result.row_cluster[:30]) == 1


@pytest.mark.filterwarnings("ignore:No dimension is needed")
@pytest.mark.parametrize("model", ["euclidean", "mixture"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_random_network_is_one_group(model, kind):
    for seed, rate in enumerate((0.08, 0.2, 2)):
        x = np.random.default_rng(seed).poisson(rate, (36, 36))
        x = np.triu(x) + np.triu(x, 1).T if kind == "undirected" else x
        assert slpm.cluster(fit(x, model=model, network=kind)).n_clusters == 1


def test_groups_with_no_gaps_are_joined_by_their_edges(shared):
    """BIC alone cuts Cora into as many as it may, with an index of 0.17."""
    data = slpm.read(shared / "data" / "large" / "cora.csv")
    result = euclidean(data, network="undirected", n_dimensions=8)
    result = slpm.cluster(slpm.annotate(result, shared / "data" / "large" / "cora_nodes.csv"))
    assert result.n_clusters < 20 and adjusted_rand_score(result.group, result.row_cluster) > 0.22


def test_one_node_more_changes_little():
    rng = np.random.default_rng(1)
    places = rng.normal(size=(601, 2))
    chances = (1 + 4.6 * ((places[:, None] - places) ** 2).sum(axis=2)) ** -2.0
    upper = np.triu(rng.random(chances.shape) < chances, 1)
    x = 1.0 * (upper | upper.T)
    found = [slpm.cluster(euclidean(x[:n, :n], n_dimensions=2)).n_clusters for n in (600, 601)]
    assert abs(found[0] - found[1]) <= 2


def test_teams_that_never_change_are_found_over_time():
    rng, team = np.random.default_rng(2), np.arange(72) % 6
    ties = np.triu(rng.random((72, 72)) < np.where(team[:, None] == team, 0.5, 0.02), 1)
    upper = ties & (rng.random((4, 72, 72)) < 0.6)
    result = slpm.cluster(euclidean(1.0 * (upper | upper.swapaxes(1, 2)), time="t"))
    assert adjusted_rand_score(team, result.row_cluster[0]) > 0.7


def test_one_side_alone():
    rng, kind = np.random.default_rng(3), np.arange(120) % 4
    change = rng.normal(0, 0.5, (4, 150))
    result = euclidean(rng.poisson(np.exp(rng.normal(0, 1, 150) + change[kind])))
    rows = slpm.cluster(slpm.cluster(result), side="row")
    assert "column_cluster" not in rows and adjusted_rand_score(kind, rows.row_cluster) > 0.95
    assert slpm.node_table(rows).cluster.notna().sum() == 120
    columns = slpm.cluster(result, 3, side="column")
    assert "row_cluster" not in columns and {*columns.column_cluster.values} == {1, 2, 3}


def test_a_side_makes_no_difference_to_nodes_with_one_position():
    result = euclidean(nx.karate_club_graph())
    assert slpm.cluster(result, side="column").identical(slpm.cluster(result))


def test_a_large_random_graph_proves_one_community():
    for graph, expected in (
        (nx.gnp_random_graph(900, 0.008, seed=0), 1),
        (nx.planted_partition_graph(3, 300, 0.03, 0.002, seed=0), None),
    ):
        weights = nx.to_scipy_sparse_array(graph, dtype=float)
        assert n_communities(weights, "undirected") == expected


def test_the_mixture_keeps_its_groups_as_slices_are_added():
    rng, groups = np.random.default_rng(0), np.arange(60) % 3
    x = np.triu(rng.exponential(np.where(groups[:, None] == groups, 5, 1), (6, 60, 60)), 1)
    result = slpm.cluster(fit(x + x.swapaxes(1, 2), time="time"))
    assert adjusted_rand_score(groups, result.row_cluster) > 0.9


@pytest.mark.parametrize(("within", "expected"), [(4.0, 3), (1.0, 1)])
def test_the_scales_of_columns_neither_hide_communities_nor_make_them(within, expected):
    is_within = np.arange(300)[:, None] % 3 == np.arange(60) % 3
    x = np.random.default_rng(0).gamma(5, np.where(is_within, within, 1)) * np.logspace(0, 6, 60)
    assert n_communities(sparse.csr_array(x), "bipartite") == expected


def test_evenly_spaced_nodes_give_as_many_groups_as_are_wanted():
    mixtures = Mixtures(np.arange(64.0)[:, None], 0.01)
    assert [mixtures.with_groups(k).n_groups for k in (5, 6, 7)] == [5, 6, 7]


def test_slices_add_to_the_evidence_for_communities():
    is_within = np.arange(96)[:, None] % 8 == np.arange(96) % 8
    chances = np.where(is_within, 0.12, 0.015)  # too weak for one period to show
    x = np.triu(np.random.default_rng(0).random((10, 96, 96)) < chances, 1)
    result = euclidean(1.0 * (x + x.swapaxes(1, 2)), time="time")
    places = [np.arange(96)] * 2
    assert Ties.expected(result.isel(time=[0]), places, 0).n_communities(30) < 5
    assert Ties.expected(result, places, 0).n_communities(30) >= 8
