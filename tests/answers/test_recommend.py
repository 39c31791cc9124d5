import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import slpm
from slpm._answers import ranking

import euclidean_twin as twin
from helpers import KINDS, drawn, euclidean, planted, run, untidy


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(ranking, "PAIRS_A_TILE", 500)
    monkeypatch.setattr(ranking, "_NODES_A_GROUP", 17)


def check(result, x, data, n=4, side="row", **options):
    """Against the whole matrix of probabilities."""
    chance = np.where(x > 0, np.nan, slpm.link_probability(result, data, **options))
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
    np.testing.assert_allclose(table.to_numpy(float), expected, rtol=1e-6)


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


@pytest.mark.parametrize("kind", KINDS)
def test_with_the_regression(kind):
    x = planted(96, kind)[0].toarray()[:, : 80 if kind == "bipartite" else None]
    x[np.arange(20), np.arange(20) + 8] = x[np.arange(20) + 8, np.arange(20)] = np.nan
    result = euclidean(x, network=kind, n_dimensions=3)
    for side in ("row", "column"):
        check(result, x, x, side=side)
    chance = slpm.link_probability(result, x).values
    table = slpm.edge_table(result, x, rank="missing", top=9)
    others = chance[np.triu(~(x > 0), 1) if kind == "undirected" else ~(x > 0)]
    np.testing.assert_allclose(table.probability, np.sort(others[others > 0])[:-10:-1], rtol=1e-6)
    np.testing.assert_allclose(table.probability, chance[table.row, table.column], rtol=1e-6)


def test_among(thin, thin_result):
    every = slpm.recommend(thin_result, thin[0], [5], n=1_600)
    wanted = [*range(0, 1_600, 7)]
    table = slpm.recommend(thin_result, thin[0], [5], n=4, among=wanted)
    assert [*table.partner] == [*every.partner[every.partner.isin(wanted)][:4]]
    with pytest.warns(UserWarning, match="lacks 1 of the partners .*'new'"):
        assert [*slpm.recommend(thin_result, thin[0], [5], among=[7, "new"]).partner] == [7]
    with pytest.raises(ValueError, match="among has none of the partners"):
        slpm.recommend(thin_result, thin[0], [5], among=["new"])


@pytest.fixture(scope="module")
def log():
    """Purchases in five weeks, and a fit to the first four."""
    rng = np.random.default_rng(0)
    rate = np.where((np.arange(45) % 3)[:, None] == np.arange(45) % 3, 0.3, 0.005)
    rate = np.minimum(rate * rng.gamma(0.5, 2, rate.shape), 1)
    weeks, users, items = np.nonzero(rng.random((5, 45, 45)) < rate)
    lines = pd.DataFrame({"user": users, "item": items, "week": weeks}).astype(str)
    lines = lines.assign(user="u" + lines.user, item="i" + lines.item, week=weeks)
    return lines, euclidean(slpm.EdgeList(lines[weeks < 4], time="week"))


def test_over_time_it_leaves_out_every_partner_so_far(log):
    lines, result = log
    data = slpm.EdgeList(lines[lines.week < 4], time="week")
    later = slpm.forecast(result, 2)
    assert "history_share" in later
    tables = [slpm.recommend(each, data, n=45) for each in (result, later)]
    tables.append(slpm.recommend(result.isel(week=1), data, n=45).assign(week=1))
    for table in tables:
        for week, own in table.groupby("week"):
            had = lines[lines.week <= min(week, 3)][["user", "item"]].drop_duplicates()
            offered = set(zip(own.node, own.partner, strict=True))
            assert not offered & set(map(tuple, had.values))
            assert len(offered) + len(had) == result.sizes["user"] * result.sizes["item"]
    best = slpm.recommend(later, data, n=3)
    pd.testing.assert_frame_equal(best, tables[1].query("rank <= 3").reset_index(drop=True))


def test_the_commands(log, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines, result = log
    lines[lines.week < 4].to_csv("log.csv", index=False)
    lines[lines.week == 4].to_csv("later.csv", index=False)
    slpm.save(slpm.forecast(result), "next.nc")
    (tmp_path / "stock.txt").write_text('i1\r\n"i2"\r\n\r\n i3 \r\n', "utf-8-sig")
    run("recommend next.nc log.csv --among stock.txt -o offers.csv")
    assert set(pd.read_csv("offers.csv").partner) == {"i1", "i2", "i3"}
    run("evaluate next.nc log.csv later.csv -n 5 -o scores.csv")
    scores = pd.read_csv("scores.csv", index_col="method")
    assert (scores.loc["slpm"] > scores.loc["popularity"]).all()


def test_a_mask_is_not_taken_for_labels(thin, thin_result):
    with pytest.raises(ValueError, match="not a mask"):
        slpm.recommend(thin_result, thin[0], 4, among=np.arange(1_600) >= 10)


def test_a_log_that_is_longer_or_cut_in_another_way(log):
    lines = log[0]
    days = 7 * lines.week + lines.index % 7
    dated = lines.drop(columns="week").assign(
        date=pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    )
    result = euclidean(slpm.EdgeList(dated[days < 21], time="date", period="week"), n_dimensions=2)
    daily, later = slpm.EdgeList(dated, time="date", period="day"), slpm.forecast(result)
    for own, n_days in [(result.isel(date=1), 14), (later, 35)]:
        table = slpm.recommend(own, daily, n=45)
        had = dated[days < n_days].query(
            "user in @result.user.values and item in @result.item.values"
        )
        had = set(zip(had.user, had.item, strict=True))
        assert len(table) + len(had) == result.sizes["user"] * result.sizes["item"]
        assert not had & set(zip(table.node, table.partner, strict=True))
    np.testing.assert_array_equal(slpm.link_probability(later, daily), slpm.exceedance(later))
    assert slpm.plot.proportions(later).collections
