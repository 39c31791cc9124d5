import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse
from sklearn.metrics import average_precision_score

import slpm
from slpm._fitting import link_folds

from helpers import euclidean, fit, planted


def with_missing_pairs(x, kind):
    hidden = np.random.default_rng(1).random(x.shape) < 0.1
    if kind != "bipartite":
        np.fill_diagonal(hidden, False)
    hidden = np.triu(hidden) if kind == "undirected" else hidden
    return np.where(hidden | hidden.T if kind == "undirected" else hidden, np.nan, x), hidden


def closing(n):
    """A graph whose triangles a map cannot hold."""
    return nx.to_numpy_array(nx.powerlaw_cluster_graph(n, 4, 0.9, seed=0))


@pytest.mark.parametrize(("model", "n"), [("euclidean", 1_500), ("mixture", 100)])
def test_it_ranks_missing_pairs_better_than_the_map_and_is_calibrated(model, n):
    x = closing(n)
    seen, hidden = with_missing_pairs(x, "undirected")
    result = fit(seen, model=model, n_dimensions=16 if n > 1_000 else 2)
    assert ("link_coefficient" in result) == (n > 1_000)
    pairs = pd.DataFrame(np.argwhere(hidden))
    chance = slpm.link_probability(result, seen, pairs=pairs).values
    of_map = slpm.exceedance(result, pairs=pairs).values
    precision = [average_precision_score(x[hidden], each) for each in (chance, of_map)]
    assert precision[0] > 1.1 * precision[1]
    top = np.argsort(-chance)[: int(x[hidden].sum())]
    assert 1 / 1.5 < chance[top].mean() / x[hidden][top].mean() < 1.5


def test_it_learns_that_ties_are_returned():
    rng = np.random.default_rng(0)
    x = np.triu(rng.random((150, 150)) < 0.04, 1)
    x = (x | x.T) * (rng.random(x.shape) < 0.9) * 1.0
    seen, hidden = with_missing_pairs(x, "directed")
    result = euclidean(seen, network="directed", n_dimensions=0, pair_effects=False)
    chance = slpm.link_probability(result, seen).values
    assert 0.75 < chance[hidden & (seen.T > 0)].mean() < 0.97
    assert chance[hidden & (seen.T == 0)].mean() < 0.02


@pytest.fixture(scope="module")
def small():
    x = xr.DataArray(closing(70), {"row": range(100, 170), "column": range(100, 170)})
    return euclidean(x, n_dimensions=2), x


def test_every_form_gives_the_same(small):
    result, x = small
    whole = slpm.link_probability(result, x)
    assert whole.dims == ("row", "column") and np.isnan(np.diag(whole)).all()
    assert np.nanmax(np.abs(whole - slpm.exceedance(result))) > 0.1
    np.testing.assert_allclose(whole, whole.values.T, rtol=1e-6)
    lazy = slpm.link_probability(result, x, chunks=30)
    assert lazy.chunks is not None
    xr.testing.assert_allclose(lazy.compute(), whole)
    some = slpm.link_probability(result, x[::-1], pairs=iter([(101, 150), (169, 103), (105, 105)]))
    np.testing.assert_allclose(some, whole.values[[1, 69, 5], [50, 3, 5]])
    for data in (sparse.csr_array(x.values), x.chunk(25)):
        link_folds._remembered.clear()
        np.testing.assert_allclose(slpm.link_probability(result, data), whole, atol=0.02)


def test_a_selection_still_has_the_whole_network_around_it(small, thin, thin_result):
    for result, x in (small, (thin_result, thin[0])):
        chosen = {"row": [9, 3], "column": [3, 20, 41]}
        found = slpm.link_probability(result.isel(chosen), x)
        np.testing.assert_allclose(found, slpm.link_probability(result, x).isel(chosen), atol=1e-6)
    result, x = small
    with pytest.warns(UserWarning, match="only a part of the network"):
        found = slpm.link_probability(result.isel(row=[1, 2]), x.isel(row=[1, 2]))
    np.testing.assert_array_equal(found, slpm.exceedance(result.isel(row=[1, 2])))


def test_a_list_of_edges_may_lack_a_node(thin, thin_result):
    x = thin[0].tolil()
    x[7], x[:, 7] = 0, 0
    edges = slpm.EdgeList(pd.DataFrame(np.transpose(x.nonzero()), columns=["source", "target"]))
    pairs = [(7, 27), (27, 47)]
    found = slpm.link_probability(thin_result, edges, pairs=pairs)
    np.testing.assert_allclose(found, slpm.link_probability(thin_result, x, pairs=pairs))


def test_a_saved_fit_needs_no_second_fit(thin, thin_result, tmp_path, monkeypatch):
    slpm.save(thin_result, tmp_path / "a.nc")
    pairs = [(0, 20), (0, 1)]
    relearned = slpm.link_probability(thin_result.drop_dims("link_feature"), thin[0], pairs=pairs)
    monkeypatch.setattr(link_folds, "_learned", None)
    link_folds._remembered.clear()
    found = slpm.link_probability(slpm.load(tmp_path / "a.nc"), thin[0], pairs=pairs)
    np.testing.assert_allclose(np.log(found), np.log(relearned), atol=1)


def test_with_nothing_to_learn_from_it_is_the_maps_own(truth, result, thin, thin_result):
    placed = slpm.transform(thin_result, thin[0][:5])
    for own, x in (result, truth.weight), (placed, thin[0][:5]):
        np.testing.assert_array_equal(slpm.link_probability(own, x), slpm.exceedance(own))


def test_more_dimensions_only_where_held_out_edges_gain():
    sparser, random, rich = (
        euclidean(planted(2_000, n_groups=n_groups, degree=degree, within=0.6)[0])
        for n_groups, degree in [(100, 10), (1, 20), (100, 20)]
    )
    assert (sparser.max_dimensions, random.max_dimensions, rich.max_dimensions) == (16, 64, 64)
    assert random.n_dimensions <= 16 < rich.n_dimensions


def test_a_bipartite_graph_is_read_as_its_table():
    graph = nx.davis_southern_women_graph()
    result = euclidean(graph)
    table = nx.bipartite.biadjacency_matrix(graph, result.row.values, result.column.values)
    expected = slpm.link_probability(result, table)
    link_folds._remembered.clear()
    xr.testing.assert_allclose(slpm.link_probability(result, graph), expected)
    some = slpm.link_probability(result.isel(row=[3, 1]), graph)
    xr.testing.assert_allclose(some, expected.isel(row=[3, 1]))
