"""`init` with data that has gained nodes, edges or periods."""

import numpy as np
import pytest
import xarray as xr

import slpm
from slpm._models.euclidean.solvers.bound import BoundSolver
from slpm._models.mixture.search.stages import Search

from helpers import KINDS, censored, euclidean, fit


def correlation(old, new):
    same = new.row_position.sel(old.row_position.indexes)
    return np.corrcoef(old.row_position.values.ravel(), same.values.ravel())[0, 1]


@pytest.fixture
def no_fresh_search(monkeypatch):
    def forbid():
        monkeypatch.setattr(BoundSolver, "own_starts", None)
        monkeypatch.setattr(Search, "run", None)

    return forbid


def test_a_thin_fit_moves_only_the_nodes_whose_edges_changed(thin):
    x, groups = thin
    old = euclidean(x[:1_560, :1_560])
    new = euclidean(x, init=old)
    moved = np.abs(new.row_position.values[:1_560] - old.row_position.values).max(axis=1) > 1e-4
    np.testing.assert_array_equal(moved, x[:1_560, 1_560:].sum(axis=1) > 0)
    nearest = slpm.neighbours(new, range(1_560, 1_600))
    assert np.mean(groups[nearest.node] == groups[nearest.neighbour]) > 0.9
    assert new.link_coefficient.equals(old.link_coefficient) and "held_out_gain" not in new.attrs
    assert new.n_iter == 1 and new.converged


@pytest.mark.parametrize("kind", KINDS)
def test_new_nodes_by_label(kind, no_fresh_search):
    x = censored(60, 2, 0.3, network=kind, precision=0.5, random_state=0).weight
    x = x.assign_coords({dim: [f"n{n}" for n in range(60)] for dim in x.dims})
    old, fresh = euclidean(x[5:, 5:], network=kind), euclidean(x, network=kind)
    no_fresh_search()
    new = euclidean(x, network=kind, init=old)
    assert new.elbo[-1] > fresh.elbo[-1] - 3 and correlation(old, new) > 0.99
    assert slpm.elbo(new, x) == pytest.approx(new.elbo[-1].item())


def test_new_nodes_in_the_mixture(truth, result, no_fresh_search):
    old = fit(truth.weight[4:, 3:])
    no_fresh_search()
    new = fit(truth.weight, init=old)
    assert new.elbo[-1] > result.elbo[-1] - 20 and correlation(old, new) > 0.99


@pytest.mark.parametrize("model", ["euclidean", "mixture"])
def test_new_periods_and_nodes(model, no_fresh_search):
    x = slpm.simulate(40, 30, 2, model=model, time=5, random_state=1).weight
    old, fresh = fit(x[:4, 2:], model=model), fit(x, model=model)
    no_fresh_search()
    new = fit(x, model=model, init=old)
    assert new.elbo[-1] > fresh.elbo[-1] - 30 and correlation(old, new) > 0.98
    assert slpm.predict(slpm.forecast(new)).notnull().all()


def test_counts_and_slopes_of_new_columns():
    rng = np.random.default_rng(0)
    wet, slopes = rng.normal(size=50), rng.normal(0, 0.6, 30)
    x = slpm.simulate(50, 30, 2, model="euclidean", family="poisson", intercept=4, random_state=0)
    x = x.weight.copy(data=rng.poisson(x.weight * np.exp(np.outer(wet, slopes))))
    covariates = {"wet": slpm.slopes(xr.DataArray(wet, {"row": x.row}))}
    options = {"family": "negative_binomial", "covariates": covariates}
    new = euclidean(x, init=euclidean(x[3:, 3:], **options), **options)
    np.testing.assert_allclose(new.column_slope.values[:3, 0], slopes[:3], atol=0.3)


def test_other_data_is_searched_afresh_and_faces_the_same_way(plane, plane_result):
    other = censored(80, 2, precision=[0.5, 1], random_state=5).weight
    assert euclidean(other, init=plane_result).elbo[-1] > euclidean(other).elbo[-1] - 1
    turned = plane_result.assign(row_position=-plane_result.row_position)
    turned = turned.assign(column_position=-plane_result.column_position)
    thinned = plane.weight.where(np.random.default_rng(0).random((80, 80)) < 0.7)
    assert correlation(turned, euclidean(thinned, init=turned)) > 0.98


def test_a_rewired_graph_with_one_more_edge_is_not_held_to_the_old_map(thin, thin_result):
    degrees = thin[0].sum(axis=1)
    order = np.empty(1_600, int)
    order[np.argsort(degrees, kind="stable")] = np.lexsort(
        [np.random.default_rng(0).random(1_600), degrees]
    )
    x = thin[0][order][:, order].tolil()
    x[0, 1] = x[1, 0] = 1
    with pytest.warns(UserWarning, match="starts afresh"):
        assert euclidean(x, init=thin_result).held_out_gain > 1
