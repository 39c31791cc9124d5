import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import sparse

import slpm
from slpm._cli import main
from slpm.plot import _weights

from helpers import censored, euclidean, likeness

TRUE = {"km": -0.002, "mass": 0.05, "diet=meat": 0.8, "diet=seed": -0.6}


def with_covariates(seed, n=70):
    truth, rng = (
        censored(n, 2, limit=0, effect_sd=0.4, random_state=seed),
        np.random.default_rng(seed),
    )
    z = xr.Dataset(
        {
            "km": (("row", "column"), rng.gamma(4, 100, (n, n))),
            "mass": ("row", rng.normal(2000, 10, n)),
            "diet": ("column", rng.choice(["fruit", "meat", "seed"], n).astype(object)),
        },
        {side: truth[side] for side in ("row", "column")},
    )
    shift = TRUE["km"] * z.km + TRUE["mass"] * (z.mass - 2000)
    x = truth.weight * np.exp(shift + 0.8 * (z.diet == "meat") - 0.6 * (z.diet == "seed"))
    return truth, x.where(x > x.median(), 0), z


@pytest.fixture(scope="module")
def case():
    truth, x, z = with_covariates(0)
    return truth, x, z, euclidean(x, covariates=z)


def test_coefficients_are_recovered_in_their_own_units(case):
    truth, x, z, result = case
    assert list(result.covariate) == list(TRUE) and likeness(truth, result) > 0.9
    assert list(result.covariate_baseline) == ["", "", "fruit", "fruit"]
    errors = np.sqrt(result.coefficient_variance.values)
    assert (np.abs(result.coefficient - list(TRUE.values())) < 3 * errors).all()
    assert (errors < 0.3 * np.abs(list(TRUE.values()))).all()
    assert slpm.elbo(result, x, covariates=z) == pytest.approx(result.elbo[-1].item(), rel=1e-10)
    metres = euclidean(x, covariates=z.assign(km=1000 * z.km))
    for name, factor in (("coefficient", 1e3), ("coefficient_variance", 1e6)):
        assert factor * metres[name][0] == pytest.approx(result[name][0].item(), rel=0.01)


def test_the_errors_are_as_large_as_the_mistakes():
    fits = [euclidean(x, covariates=z) for _, x, z in (with_covariates(s, 50) for s in range(10))]
    scores = np.array(
        [(fit.coefficient - list(TRUE.values())) / fit.coefficient_variance**0.5 for fit in fits]
    )
    assert 0.7 < np.sqrt(np.mean(scores**2)) < 1.4


def test_covariates_are_matched_by_label(case):
    _, x, z, result = case
    shuffled = z.isel(row=slice(None, None, -1), column=np.roll(np.arange(70), 9))
    frames = {
        "km": shuffled.km.to_pandas().T.rename_axis(index=None, columns=None),
        "mass": pd.concat([shuffled.mass.to_series(), pd.Series({"other": 0.0})]),
        "diet": shuffled.diet.to_series().to_dict(),
    }
    listed = frames | {"km": slpm.EdgeList(shuffled.km.to_series().reset_index())}
    for given in (shuffled.transpose(), frames, listed):
        xr.testing.assert_identical(euclidean(x, covariates=given), result)


def test_sparse_and_dask(case):
    _, x, z, result = case
    by_position = {"km": z.km.values, "mass": z.mass.drop_vars("row"), "diet": z.diet}
    for data, given in ((x.chunk(40), z.chunk(30)), (sparse.csr_array(x.values), by_position)):
        other = euclidean(data, covariates=given, max_dimensions=3)
        np.testing.assert_allclose(other.coefficient, result.coefficient, rtol=0.02)


def test_predictions_follow_the_covariates(case, tmp_path):
    _, x, z, result = case
    slpm.save(result, tmp_path / "result.nc")
    assert slpm.load(tmp_path / "result.nc").identical(result)
    result = result.assign(power=0.0).assign_attrs(detection_limit=0.0)
    before, (km, mass, meat, _) = slpm.predict(result, covariates=z), result.coefficient.values
    changed = z.assign(km=z.km + 100, mass=z.mass - 3, diet=z.diet.where(z.diet != "meat", "fruit"))
    expected = before * np.exp(100 * km - 3 * mass - meat * (z.diet == "meat"))
    np.testing.assert_allclose(slpm.predict(result, covariates=changed), expected)
    pairs = [("r5", "c2"), ("r1", "c9")]
    chosen = slpm.predict(result, pairs=pairs, covariates=z)
    assert list(chosen) == [before.loc[pair] for pair in pairs]
    lazy = slpm.predict(result.isel(row=[4, 0]), chunks=20, covariates=z)
    np.testing.assert_array_equal(lazy, before[[4, 0]])
    gap = slpm.sample(result, 0, covariates=z.assign(km=z.km.where(z.row != "r2")))
    assert list(np.flatnonzero(gap.isnull().any("column"))) == [1]
    assert slpm.log_density(result, x + 1, covariates=z).notnull().all()


def test_new_nodes_use_their_covariates(case):
    _, x, z, result = case
    for side, new in (("row", {"new_rows": x[:9]}), ("column", {"new_columns": x[:, :9]})):
        placed = slpm.transform(result, covariates=z, **new)
        for name in (f"{side}_position", f"{side}_effect"):
            np.testing.assert_allclose(placed[name], result[name][:9], atol=0.1)
        assert slpm.exceedance(placed, covariates=z).notnull().all()
    model = slpm.SLPM(model="euclidean")
    np.testing.assert_array_equal(model.fit_transform(x, covariates=z), result.row_position)
    expected = slpm.transform(result, 2 * x[3:6], covariates=z).row_position
    np.testing.assert_allclose(model.transform(2 * x[3:6], covariates=z), expected)
    assert model.score(x[:9], covariates=z) > model.score(x[:9], covariates=z.assign(km=-z.km))


def test_the_sides_of_a_unipartite_network():
    truth = censored(40, 1, network="undirected", random_state=1)
    age = pd.Series(np.random.default_rng(0).normal(size=40), truth.row.values)
    group = (age > 0).values
    same = np.where(group[:, None] == group, "same", "other").astype(object)
    np.fill_diagonal(same, "self")
    for kind, names in (("undirected", ["age"]), ("directed", ["age_row", "age_column"])):
        given = {"age": age, "group": same}
        result = euclidean(truth.weight, network=kind, covariates=given, n_dimensions=1)
        assert list(result.covariate) == [*names, "group=same"]
        assert slpm.predict(result, covariates=given).isnull().sum() == 40
    with pytest.raises(ValueError, match=r"'up' .* must be symmetric"):
        euclidean(truth.weight, covariates={"up": np.triu(np.ones((40, 40)))})


def test_a_category_order_sets_the_baseline(case):
    _, x, z, _ = case
    diet = z.diet.to_series().astype(pd.CategoricalDtype(["seed", "none", "meat", "fruit"]))
    result = euclidean(x, covariates={"diet": diet}, max_iter=1)
    assert list(result.covariate) == ["diet=meat", "diet=fruit"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda z: z.assign(km=z.km.where(z.row != "r3")),
            r"'km' is missing .* 70 .*\('r3', 'c1'\)",
        ),
        (lambda z: z.assign(mass=z.mass.where(z.row != "r3", np.inf)), "'mass' is missing .*'r3'"),
        (lambda z: z.assign(diet=z.diet.where(z.column != "c2")), "'diet' is missing .*'c2'"),
        (lambda z: z.drop_sel(column="c7"), "'km' is missing for 1 .*'c7'"),
        (lambda z: z.assign(year=0 * z.km + 2020.1), "'year' is constant"),
        (lambda z: z.assign(none=0 * z.mass), "'none' is constant"),
        (lambda z: z.assign(diet=z.diet.where(False, "fruit")), "'diet' is constant"),
        (lambda z: z.assign(miles=z.km / 1.6 + 3), "'miles' is collinear with 'km',"),
        (lambda z: z.assign(both=z.km - z.mass), "'mass' is collinear with 'km', 'both'"),
        (lambda z: z.assign(hunts=z.diet == "meat"), "'hunts' is collinear with 'diet=meat'"),
        (lambda z: {"size": np.arange(70)}, "'size' could be over the rows or"),
        (lambda z: {"size": np.arange(71)}, "'size' has no labels"),
        (lambda z: {"size": 3}, "'size' must be a matrix"),
        (lambda z: {"size": pd.Series([1, "a"])}, "'size' must hold all numbers or all text"),
        (lambda z: z.km, "must be a Dataset"),
    ],
)
def test_a_bad_covariate_is_named(case, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        euclidean(case[1], covariates=change(case[2]))


def test_a_gap_where_the_weight_is_missing_is_no_fault(case):
    _, x, z, _ = case
    given = {"km": z.km.where(z.row != "r3")}
    assert np.isfinite(euclidean(x.where(x.row != "r3"), covariates=given).coefficient).all()


def test_a_result_needs_the_fits_covariates(case, plane_result):
    _, _, z, result = case
    for given, message in [
        (None, "Pass them as covariates: the call lacks 'km', 'mass', 'diet'"),
        (z.assign(more=z.km), "did not use the covariates 'more'"),
        (z.assign(diet=z.diet.where(z.column != "c2", "fish")), "did not see: 'fish'"),
        (z.assign(diet=z.diet == "meat"), "'diet' must hold text"),
        (z.assign(km=z.mass), "'km' must be over pairs"),
    ]:
        with pytest.raises(ValueError, match=message):
            slpm.predict(result, covariates=given)
    with pytest.raises(ValueError, match="did not use"):
        slpm.predict(plane_result, covariates=z)


def test_the_page_has_its_check_only_with_the_covariates(case):
    _, x, z, result = case
    pages = [slpm.plot.summary(result, x, covariates=c, figure=Figure()) for c in (None, z)]
    assert len(pages[1].axes) == len(pages[0].axes) + 1


def test_unlabelled_covariates_serve_a_picture_of_some_nodes(case, monkeypatch):
    _, x, z, result = case
    monkeypatch.setattr(_weights, "_MOST_PAIRS", 400)
    lines = [
        slpm.plot.check(result, x, covariates=given, ax=Figure().subplots()).lines[0].get_xydata()
        for given in (z, {name: z[name].values for name in z})
    ]
    np.testing.assert_array_equal(*lines)


def test_the_command_line(case, tmp_path, monkeypatch, capsys):
    _, x, z, result = case
    monkeypatch.chdir(tmp_path)
    x.to_pandas().to_csv("x.csv")
    z.km.to_pandas().to_csv("km.csv")
    z.km.to_series().to_csv("list.csv")
    z.mass.to_series().to_frame().assign(note="a").to_csv("rows.csv", sep=";", decimal=",")
    z.diet.to_series().to_csv("columns.csv")
    given = "--covariate mass=rows.csv --covariate columns.csv"
    fit = "fit x.csv -o out.nc --model euclidean --covariate"
    for pairs in ("km.csv --plot out.png", "km=list.csv"):
        assert main(f"{fit} {pairs} {given}".split()) == 0
        np.testing.assert_allclose(slpm.load("out.nc").coefficient, result.coefficient, rtol=1e-3)
    assert "diet=meat" in capsys.readouterr().out
    assert main(f"predict out.nc -o out.csv --covariate km.csv {given}".split()) == 0
    expected = slpm.predict(slpm.load("out.nc"), covariates=z).values.ravel()
    np.testing.assert_allclose(pd.read_csv("out.csv").prediction, expected)
    for command, cause in [
        ("predict out.nc", "'km'"),
        (f"{fit} size=rows.csv", "no column 'size'"),
        (f"{fit} km.csv --covariate km=list.csv", "Two covariates"),
        (f"{fit} km.csv -o km.csv", "already uses"),
        ("fit x.csv -o out.nc --covariate km.csv", "--model mixture cannot use the --covariate"),
    ]:
        assert main(command.split()) == 1
        assert cause in capsys.readouterr().err


def test_new_nodes_of_an_undirected_network_find_a_pair_listed_either_way_round():
    x = slpm.simulate(30, model="euclidean", network="undirected", random_state=0).weight
    z = np.abs(np.log(x + 1) - 0.3)
    listed = z.where(np.triu(np.ones(z.shape, bool), 1)).to_series().dropna().reset_index()
    result = euclidean(x[:25, :25], covariates={"z": z}, n_dimensions=1)
    whole, one_way = (
        slpm.transform(result, x[25:, :25], covariates={"z": given})
        for given in (z, slpm.EdgeList(listed))
    )
    xr.testing.assert_identical(one_way, whole)
