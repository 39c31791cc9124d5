"""`slopes`: each node's own response to a covariate of its partners."""

import warnings

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import slpm

from helpers import euclidean

NB = {"family": "negative_binomial"}


def community(n_slices=None, seed=0):
    """Counts with a fact about the sites, the species' slopes on it, and the sites' places."""
    rng = np.random.default_rng(seed)
    wet, slopes = rng.normal(5, 2, 70), rng.normal(0.1, 0.4, 40)
    sites, species = rng.normal(size=(70, 2)), rng.normal(size=(40, 2))
    logs = 3 + np.outer(wet - 5, slopes) - np.log1p(((sites[:, None] - species) ** 2).sum(axis=2))
    x = rng.poisson(np.exp(logs) * rng.gamma(5, 0.2, (n_slices or 1, 70, 40)))
    coords = {"site": [f"s{i}" for i in range(70)], "species": [f"p{j}" for j in range(40)]}
    x = xr.DataArray(x, coords | {"wet": ("site", wet)}, ("time", "site", "species"))
    return x if n_slices else x[0], slopes, sites


def explained(values, positions):
    design = np.c_[np.ones(len(values)), positions]
    return 1 - (values - design @ np.linalg.lstsq(design, values)[0]).var() / values.var()


WET = {"wet": slpm.slopes("wet")}


@pytest.fixture(scope="module")
def fitted():
    x = community()[0]
    return euclidean(x, covariates=WET, **NB), x


@pytest.mark.parametrize("family", ["normal", "poisson", "negative_binomial"])
@pytest.mark.parametrize("n_slices", [None, 3])
def test_slopes_are_found_and_the_map_is_what_is_left(family, n_slices):
    x, slopes, sites = community(n_slices)
    result = euclidean(x, family=family, covariates=WET, max_dimensions=4)
    assert result.column_slope.dims == ("species", "row_covariate") and "row_slope" not in result
    assert np.corrcoef(result.column_slope[:, 0], slopes)[0, 1] > 0.95
    assert result.column_slope.mean().item() == pytest.approx(result.coefficient.item())
    positions = result.row_position.values.reshape(-1, *result.row_position.shape[-2:]).mean(axis=0)
    assert explained(x.wet.values, positions) < 0.15 and explained(sites[:, 0], positions) > 0.7
    assert slpm.elbo(result, x, covariates=WET) == pytest.approx(result.elbo[-1].item())


def test_errors_allow_for_correlated_covariates():
    x, slopes, _ = community()
    twin = x.wet + np.random.default_rng(1).normal(0, 0.3, 70)
    both = np.random.default_rng(2).poisson(x * np.exp(np.outer(twin - 5, slopes[::-1])))
    covariates = WET | {"twin": slpm.slopes(twin)}
    result = euclidean(x.copy(data=both), covariates=covariates, **NB).sel(row_covariate="wet")
    assert (result.column_slope_variance / result.column_slope_conditional_variance).median() > 5
    scores = (result.column_slope - slopes) / np.sqrt(result.column_slope_variance)
    assert 0.6 < scores.std() < 1.4


def test_every_way_to_give_them_and_either_side(fitted):
    result, x = fitted
    series = x.wet.to_series()
    for values in (series[::-1], dict(series), [*series], x.wet):
        again = euclidean(x, covariates={"wet": slpm.slopes(values)}, **NB)
        assert again.column_slope.equals(result.column_slope)
    lazy = x.copy(data=da.from_array(x.values, 30))
    assert np.allclose(
        euclidean(lazy, covariates=WET, **NB).column_slope, result.column_slope, atol=0.02
    )
    turned = euclidean(x.T, covariates=WET, **NB)
    assert turned.row_slope.dims == ("species", "column_covariate")
    assert np.allclose(turned.row_slope, result.column_slope.values, atol=0.05)


def test_a_batch_is_taken_out():
    x = community()[0]
    rng, batch = np.random.default_rng(1), np.array(["a", "b", "c"])[np.arange(70) % 3]
    bias = rng.normal(0, 1, 40)
    x = x.copy(data=rng.poisson(x * np.exp(np.outer(batch == "c", bias))))
    result = euclidean(x, covariates=WET | {"batch": slpm.slopes(batch)}, **NB)
    assert [*result.row_covariate.values] == ["wet", "batch=b", "batch=c"]
    assert np.corrcoef(result.column_slope.sel(row_covariate="batch=c"), bias)[0, 1] > 0.95
    assert result.column_slope.sel(row_covariate="batch=b").std() < 0.1  # the prior empties it
    assert explained(1.0 * (batch == "c"), result.row_position) < 0.1
    assert "slope_error_batch=c" in slpm.node_table(result)


def test_new_rows_are_predicted_without_any_edge():
    x = community()[0]
    result = euclidean(x[:50], covariates=WET, **NB)
    placed = slpm.transform(result, x[50:] * np.nan, covariates=WET)
    expected = slpm.expectation(placed, covariates=WET)
    assert np.corrcoef(np.log(expected).values.ravel(), np.log1p(x[50:]).values.ravel())[0, 1] > 0.5
    assert 0.5 < (expected.sum() / x[50:].sum()).item() < 2


def test_new_columns_get_slopes(fitted):
    result, x = fitted
    placed = slpm.transform(result, new_columns=x[:, :10], covariates=WET)
    for name, tolerance in (("column_slope", 0.02), ("column_slope_variance", 0.01)):
        assert np.allclose(placed[name], result[name][:10], atol=tolerance)


@pytest.mark.parametrize("kind", ["directed", "undirected"])
def test_among_one_set_of_nodes(kind):
    rng, n = np.random.default_rng(0), 50
    age, taste = rng.normal(size=n), rng.normal(0, 0.6, n)
    logs = np.outer(taste, age) + rng.normal(0, 0.5, (n, n))
    graph = nx.from_numpy_array(
        np.exp(logs + logs.T if kind == "undirected" else logs) * (1 - np.eye(n)),
        create_using=nx.Graph if kind == "undirected" else nx.DiGraph,
    )
    nx.set_node_attributes(graph, dict(enumerate(age)), "age")
    covariates = {"age": slpm.slopes("age")}
    result = euclidean(graph, covariates=covariates, n_dimensions=0)
    assert np.corrcoef(result.row_slope[:, 0], taste)[0, 1] > 0.95
    weights = nx.to_numpy_array(graph)
    predicted = slpm.predict(result, covariates=covariates).values[weights > 0]
    assert np.corrcoef(np.log(predicted), np.log(weights[weights > 0]))[0, 1] > 0.6


def test_a_result_survives_a_save_a_selection_and_a_new_start(fitted, tmp_path):
    result, x = fitted
    slpm.save(result, tmp_path / "result.nc")
    assert slpm.load(tmp_path / "result.nc").identical(result)
    whole = slpm.expectation(result, covariates=WET)
    part = result.isel(site=[5, 2], species=[7, 1, 3]).transpose()
    assert np.allclose(slpm.expectation(part, covariates=WET), whole[[5, 2], [7, 1, 3]])
    assert np.allclose(slpm.expectation(result, covariates={"wet": x.wet}), whole)
    again = euclidean(x, covariates=WET, init=result, **NB)
    assert again.elbo[-1] == pytest.approx(result.elbo[-1].item(), abs=1)
    assert "column_slope" not in euclidean(x, init=result, **NB)
    with pytest.raises(ValueError, match="lost some of its columns' slopes"):
        slpm.predict(result.drop_vars("column_slope"), covariates=WET)


def test_answers_that_need_no_covariate(fitted):
    result, x = fitted
    assert slpm.cluster(result).n_clusters >= 1 and slpm.to_networkx(result, x).size()


def test_a_plain_covariate_that_the_map_follows_draws_a_warning():
    x = community()[0]
    with pytest.warns(UserWarning, match="still explains .* of the covariate 'wet'.* use slopes"):
        slpm.fit(x, model="euclidean", covariates={"wet": x.wet})
    with warnings.catch_warnings(action="error"):
        slpm.fit(x, model="euclidean", covariates=WET | {"other": np.sin(np.arange(70))})


def test_bad_slopes(fitted):
    x = fitted[1]
    for values, message in [
        ("dry", "needs the fact 'dry', and the nodes have 'wet'"),
        (np.ones(x.shape), "not a matrix"),
        (x.wet.where(x.wet > 3), "missing or infinite"),
        (np.ones(70), "is constant"),
    ]:
        with pytest.raises(ValueError, match=message):
            euclidean(x, covariates={"z": slpm.slopes(values)})
    with pytest.raises(ValueError, match="Both the rows and the columns"):
        euclidean(x.assign_coords(wet_column=("species", range(40))), covariates=WET)
    for values in (3, pd.DataFrame({"a": [1]})):
        with pytest.raises(TypeError, match="slopes takes a Series"):
            slpm.slopes(values)


@pytest.mark.parametrize("centred", [False, True])
def test_a_product_or_a_square_that_is_not_centred_draws_a_warning(centred):
    x, _, _ = community()
    wet = x.wet + 10 - 15 * centred
    trait = xr.DataArray(np.random.default_rng(1).normal(size=40), {"species": x.species})
    covariates = {"wet": slpm.slopes(wet), "square": slpm.slopes(wet**2), "trait": wet * trait}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        slpm.fit(x, model="euclidean", n_dimensions=0, covariates=covariates, **NB)
    said = " ".join(str(each.message) for each in caught)
    assert ("'trait' differs mostly between nodes" in said) != centred
    assert ("'wet' and 'square' correlate" in said) != centred


def test_a_product_beside_both_its_factors_draws_no_warning():
    x, _, _ = community()
    trait = xr.DataArray(np.random.default_rng(1).normal(size=40), {"species": x.species})
    covariates = {"wet": x.wet + 10, "trait": trait, "both": (x.wet + 10) * trait}
    with warnings.catch_warnings(action="error"):
        slpm.fit(x, model="euclidean", n_dimensions=0, covariates=covariates, **NB)
