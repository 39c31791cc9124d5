import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import slpm
from slpm._answers import recommend

import euclidean_twin as twin
from helpers import KINDS, drawn, euclidean, untidy


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(recommend, "_FIRST_PARTNERS", 3)
    monkeypatch.setattr(recommend, "_PARTNERS_A_BLOCK", 11)
    monkeypatch.setattr(recommend, "_NODES_A_GROUP", 17)


def check(result, x, data, n=4, side="row", **options):
    """Against the whole matrix of probabilities."""
    chance = np.where(x > 0, np.nan, slpm.exceedance(result, **options))
    chance = chance if side == "row" else chance.T
    expected = [
        (node, partner, rank, row[partner])
        for node, row in enumerate(chance)
        for rank, partner in enumerate(np.argsort(-row, kind="stable")[:n], 1)
        if not np.isnan(row[partner])
    ]
    table = slpm.recommend(result, data, n=n, side=side, **options)
    assert [*table] == ["node", "partner", "rank", "probability"]
    for name, each in zip(
        ("node", "partner"), (side, {"row": "column"}.get(side, "row")), strict=True
    ):
        table[name] = result.indexes[each].get_indexer(table[name])
    np.testing.assert_allclose(table.to_numpy(float), expected, rtol=1e-9)


@pytest.mark.parametrize("side", ["row", "column"])
@pytest.mark.parametrize("kind", KINDS)
def test_it_finds_the_likeliest_of_all_partners(kind, side):
    shape = 60, 60 + 31 * (kind == "bipartite")
    x, rng = untidy(*shape, kind), np.random.default_rng(0)
    for intercept, binary in ((-4.0, 0), (1.0, 0), (0.0, 1)):
        result = twin.random_result(rng, shape, 3, kind, power=0.2 * (not binary), binary=binary)
        result = result.assign(intercept=intercept)
        check(result, x, x, side=side)
    check(result, x, sparse.csr_array(x), n=100, side=side)
    check(result, x, xr.DataArray(x).chunk(25), side=side)


def test_a_thin_fit(thin, thin_result, monkeypatch):
    monkeypatch.undo()
    check(thin_result, thin[0].toarray(), thin[0])


def test_the_mixture_and_draws(rich_truth, rich_result, plane, plane_result):
    check(rich_result, rich_truth.weight.values, rich_truth.weight, side="column")
    check(drawn(plane_result, plane.weight), plane.weight.values, plane.weight)


def test_covariates_count(plane):
    rng = np.random.default_rng(0)
    covariates = {
        "far": rng.normal(size=(80, 80)),
        "size": xr.DataArray(rng.random(80), dims="row"),
    }
    x = plane.weight * np.exp(covariates["far"])
    result = euclidean(x, covariates=covariates, n_dimensions=1, tol=1e-3)
    for side in ("row", "column"):
        check(result, x.values, x, side=side, covariates=covariates)
    with pytest.raises(ValueError, match="Pass them as covariates"):
        slpm.recommend(result, x)


def test_nodes_go_by_label(plane, plane_result):
    names = {"row": [f"r{n}" for n in range(80)], "column": [f"c{n}" for n in range(80)]}
    result, x = plane_result.assign_coords(names), plane.weight.assign_coords(names)
    every = slpm.recommend(result, x, n=2).set_index("node")
    table = slpm.recommend(result, x[::-1].T, ["r7", "r2", "r7"], n=2)
    pd.testing.assert_frame_equal(table, every.loc[["r7", "r2", "r7"]].reset_index())
    assert slpm.recommend(result, x, []).empty
    assert set(slpm.recommend(result.sel(column=["c1", "c2"]), x)["partner"]) == {"c1", "c2"}
    with pytest.raises(ValueError, match="no row 'c3'"):
        slpm.recommend(result, x, "c3")
    with pytest.raises(ValueError, match="n must"):
        slpm.recommend(result, x, n=0)
