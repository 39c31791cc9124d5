import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse
from scipy.spatial.distance import cdist

import slpm
from slpm._answers import tiles
from slpm._predicting.pair_distributions import PairDistributions

from euclidean_twin import random_result
from helpers import KINDS, censored, euclidean, quick, untidy

FITS = {
    "mixture": quick,
    "shape": lambda x, **o: quick(x, **o).assign_attrs(shape=0.3),
    "euclidean": lambda x, **o: euclidean(x, n_dimensions=2, **o),
    "binary": lambda x, **o: euclidean(np.sign(x), n_dimensions=1, **o),
}


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "_PAIRS_A_STRIP", 100)
    monkeypatch.setattr(tiles, "PAIRS_A_TILE", 40)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", FITS)
def test_edge_table(kind, name, small_tiles):
    x = np.sign(untidy(18, 18, kind)) if name == "binary" else untidy(18, 18, kind)
    result = FITS[name](x, network=kind)
    table = slpm.edge_table(result, x, interval=0.8)
    assert len(table) == {"bipartite": 324, "directed": 306, "undirected": 153}[kind]
    at = table["row"], table["column"]
    np.testing.assert_array_equal(table.observed, x[at])
    quantiles = slpm.predict(result, [0.5, 0.1, 0.9]).values[at]
    np.testing.assert_allclose(table[["median", "lower", "upper"]], quantiles, 1e-9)
    np.testing.assert_allclose(table.probability, slpm.exceedance(result).values[at])
    below = 1 - slpm.exceedance(result, x).values[at]
    above = np.where(table.observed == 0, 1, slpm.exceedance(result, x * (1 - 1e-12)).values[at])
    np.testing.assert_allclose(np.exp(-table.surprise), np.minimum(below, above), atol=1e-9)

    edges = table.observed > 0
    keys = {
        None: -table.surprise.dropna(),
        "missing": -table.probability[~edges],
        "heavy": pd.Series(above)[edges],
        "light": pd.Series(below)[edges & (below < 1)],
    }
    for rank, key in keys.items():
        expected = table.loc[key.nsmallest(7).index, ["row", "column"]].values
        for data in (x, sparse.csr_array(x), xr.DataArray(da.from_array(x, (5, 11)))):
            found = slpm.edge_table(result, data, rank=rank, top=7)
            np.testing.assert_array_equal(found[["row", "column"]], expected)
    assert len(slpm.edge_table(result, x, rank="missing")) == (~edges).sum()


@pytest.mark.parametrize("shape", [0.02, 0.3, 1, 3, 200])
def test_the_mixtures_screen_loses_no_pair(result, shape):
    rng = np.random.default_rng(0)
    noisy = result.assign(row_variance=result.row_variance * np.exp(rng.normal(0, 4, (70, 1))))
    distributions, (i, j) = (
        PairDistributions.of(noisy.assign_attrs(shape=shape), None),
        np.indices((70, 60)),
    )
    for x in (0.01, 1.0, 100.0):
        exact = distributions.log_odds(i.ravel(), j.ravel(), x).reshape(70, 60)
        assert (distributions.screen(x)(slice(70), slice(60)) >= np.minimum(exact, 10)).all()


@pytest.mark.parametrize(("decay", "intercept"), [(0.05, -2), (1.7, 1.3), (1.7, -9), (300, 400)])
def test_the_euclidean_screen_loses_no_pair(decay, intercept):
    result = random_result(np.random.default_rng(0), (70, 60), 3, "bipartite", power=0.3)
    distributions = PairDistributions.of(
        result.assign(decay=decay, intercept=float(intercept)), None
    )
    exact = distributions.log_odds(*np.indices((70, 60)).reshape(2, -1)).reshape(70, 60)
    most = distributions.screen(0.0)(np.arange(70), slice(60))
    assert (most >= exact).all() and np.isfinite(most).any()


def test_a_selection_has_each_undirected_pair_once():
    x = untidy(8, 8, "undirected")
    result = quick(x, loops=True).isel(row=[5, 1, 2], column=[2, 7, 5])
    pairs = [sorted(pair) for pair in slpm.edge_table(result, x)[["row", "column"]].values]
    assert sorted(pairs) == [[1, 2], [1, 5], [1, 7], [2, 2], [2, 5], [2, 7], [5, 5], [5, 7]]


def test_planted_edges_are_found(plane):
    x, rng = plane.weight.values.copy(), np.random.default_rng(0)
    lost = rng.choice(np.flatnonzero(x > np.quantile(x, 0.95)), 20, replace=False)
    heavy = rng.choice(np.flatnonzero((x > 0) & (x < np.quantile(x, 0.9))), 10, replace=False)
    x.flat[lost], x.flat[heavy] = 0, 1000 * x.flat[heavy]
    result = euclidean(x)
    for rank, planted in (("missing", lost), ("heavy", heavy)):
        table = slpm.edge_table(result, x, rank=rank, top=2 * len(planted))
        assert np.isin(planted, 80 * table["row"] + table["column"]).mean() >= 0.8


def test_covariates_enter_the_table(small_tiles):
    x, z = censored(20, 1, random_state=0).weight, np.random.default_rng(0).normal(size=(20, 20))
    given = {"z": z, "u": xr.DataArray(z[0], dims="row")}
    result = euclidean(x * np.exp(z), covariates=given)
    chance = slpm.link_probability(result, x, covariates=given).values[x == 0]
    table = slpm.edge_table(result, x, rank="missing", top=5, covariates=given)
    np.testing.assert_allclose(table.probability, np.sort(chance)[:-6:-1], rtol=1e-6)
    with pytest.raises(ValueError, match="covariates"):
        slpm.edge_table(result, x)


@pytest.mark.parametrize("options", [{"rank": "odd"}, {"top": 0}, {"interval": 90}])
def test_bad_options(result, truth, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        slpm.edge_table(result, truth.weight, **options)


def test_all_pairs_of_a_huge_network_are_refused(result):
    n = 400_000
    huge = result.isel(row=np.zeros(n, int), column=np.zeros(n, int))
    huge = huge.assign_coords(row=np.arange(n), column=np.arange(n))
    with pytest.raises(MemoryError, match="Set top"):
        slpm.edge_table(huge, sparse.eye_array(n).tocsr())


def test_node_table(plane_result):
    result = plane_result.assign_coords(degree=("column", ["a", "b"] * 40))
    table = slpm.node_table(result)
    assert [*table] == [
        *("side", "node", "node_degree", "degree", "effect", "effect_error"),
        *("position_1", "position_2", "error_1", "error_2"),
    ]
    columns = table[table.side == "column"]
    assert [*columns.node] == [*result.column.values] and columns.node_degree.iloc[1] == "b"
    np.testing.assert_array_equal(columns[["position_1", "position_2"]], result.column_position)
    np.testing.assert_allclose(columns.error_2**2, result.column_variance[:, 1])
    np.testing.assert_allclose(columns.effect_error**2, result.column_effect_variance)


@pytest.mark.parametrize(("kind", "n_lines"), [("undirected", 6), ("directed", 12)])
def test_a_fact_of_both_sides_is_one_column(kind, n_lines):
    labels = pd.MultiIndex.from_product([["a", "b"], [1, 2, 3]], names=["site", "plot"])
    table = slpm.node_table(quick(pd.DataFrame(untidy(6, 6, kind), labels, labels)))
    assert [*table][:5] == ["side", "node", "site", "plot", "degree"] and len(table) == n_lines
    assert table.node.iloc[-1] == ("b", 3) and not table.isna().any().any()


def test_neighbours(plane_result):
    table = slpm.neighbours(plane_result, ["c9", "c2"], n=3, side="column")
    apart = cdist(plane_result.column_position[[8, 1]], plane_result.column_position)
    assert [*table.node] == ["c9"] * 3 + ["c2"] * 3
    assert [*table.neighbour] == [*plane_result.column.values[np.argsort(apart)[:, 1:4]].flat]
    np.testing.assert_allclose(table.distance, np.sort(apart)[:, 1:4].ravel())
    assert len(slpm.neighbours(plane_result, "r1", n=500)) == 79
    with pytest.raises(ValueError, match="no row 'c9'"):
        slpm.neighbours(plane_result, "c9", side="row")


def test_a_node_is_not_its_own_neighbour_among_twins(result):
    twins = result.isel(row=[0] * 9 + [1]).assign_coords(row=np.arange(10))
    table = slpm.neighbours(twins, n=2)
    assert len(table) == 20 and (table.node != table.neighbour).all()


def test_the_mixtures_neighbours_do_not_depend_on_an_axis_scale(result):
    stretched = result.assign({n: result[n] * [1, 50] for n in ("row_position", "column_position")})
    pd.testing.assert_frame_equal(slpm.neighbours(stretched), slpm.neighbours(result))


def test_a_dimension_whose_positions_are_far_inside_their_errors_counts_for_nothing(result):
    names = ("row_position", "column_position")
    flat = result.assign({n: result[n] * [1, 1e-9] for n in names})
    alone = result.isel(dimension=[0])
    pd.testing.assert_frame_equal(slpm.neighbours(flat), slpm.neighbours(alone), atol=1e-6)
