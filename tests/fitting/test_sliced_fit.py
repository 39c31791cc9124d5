"""Both models in slices."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse
from scipy.spatial.distance import pdist

import slpm
from slpm._fitting.fit import settings_for
from slpm._fitting.fit_setup import FitSetup
from slpm._models import MODELS
from slpm._models.euclidean import tuning
from slpm._models.euclidean.parametrisation import Parametrisation
from slpm._models.mixture.pooled import pooled
from slpm._network.slicing import as_sliced
from slpm._solvers.monitor import Monitor

from helpers import (
    KINDS,
    agreement,
    assert_gradient_matches,
    euclidean,
    fit,
    in_slices,
    planted,
    recovery,
)


def likeness_within(truth, result):
    both = zip(truth.row_position.values, result.row_position.values, strict=True)
    return np.mean([np.corrcoef(pdist(a), pdist(b))[0, 1] for a, b in both])


@pytest.mark.parametrize("third", ["time", "layers"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_gradient_is_that_of_the_bound(kind, third):
    weight, rng = in_slices(9, kind, **{third: 4}).weight, np.random.default_rng(0)
    weight[1, 2], weight[1, :, 2] = np.nan, np.nan
    weight[3] = weight[3] > 0  # as a layer, it is binary
    z = rng.normal(size=weight.shape)
    covariates = {
        "z": weight.copy(data=z + z.transpose(0, 2, 1)),
        "age": 0 * weight[0, :, 0] + z[0, 0],
    }
    covariates["age"] = covariates["age"].reset_coords(drop=True)
    model = MODELS["euclidean"]
    settings = settings_for(model, n_dimensions=2, tol=1e-2)
    own = FitSetup.of(as_sliced(weight), model, settings, covariates, 1).fit
    monitor = Monitor.unwatched(lambda: None)
    own.solve(None, 0, monitor, 0)
    coordinates = Parametrisation(monitor.state.problem, monitor.state.state)
    assert ("log_weight" in coordinates.cuts) == (third == "layers")
    assert ("position log_volatility" in coordinates.cuts) == (third == "time")
    nudge = 0.1 * rng.normal(size=len(coordinates.origin))
    assert_gradient_matches(coordinates, coordinates.origin + nudge)


def test_movement_is_recovered():
    truth = in_slices(50, "undirected", time=8, speed=0.3)
    result, still = euclidean(truth.weight), euclidean(truth.weight, movement=False)
    assert result.row_position.dims == ("time", "row", "dimension")
    assert likeness_within(truth, result) > max(0.95, likeness_within(truth, still) + 0.03)
    assert not still.row_position.diff("time").any() and still.elbo[-1] < result.elbo[-1]


def test_a_jump_leads_the_changes_and_nothing_else_moves():
    weight = in_slices(50, "undirected", time=8, speed=0).weight
    assert not slpm.changes(euclidean(weight)).moved.any()
    at = in_slices(50, "undirected", time=8, speed=0).row_position.values[0, :, 0]
    order = np.arange(50)
    order[[at.argmin(), at.argmax()]] = at.argmax(), at.argmin()
    weight[4:] = weight.values[4:, order][:, :, order]
    table = slpm.changes(euclidean(weight))
    assert set(table.node[:2]) == set(weight.row.values[order != np.arange(50)])
    assert list(table.time[:2]) == [5, 5] and table.moved[:2].all()
    assert len(table) == 7 * 50 and table.distance.is_monotonic_decreasing


def test_layers_learn_their_dimensions_in_their_own_units():
    weights = [[1, 0.1], [0.1, 1], [1, 1]]
    weight = in_slices(50, "undirected", layers=3, dimension_weight=weights).weight
    result = euclidean(weight, n_dimensions=2)
    assert result.row_position.dims == ("row", "dimension")
    ratios = np.log(result.dimension_weight[:, 0] / result.dimension_weight[:, 1]).values
    assert ratios[0] * ratios[1] < -1 and abs(ratios[2]) < 0.4
    units = xr.DataArray([1, 1e6, 1e-3], dims="layer")
    other = euclidean(weight * units, n_dimensions=2)
    np.testing.assert_allclose(slpm.predict(other) / units, slpm.predict(result), 0.02, 0.01)


def test_a_binary_layer_beside_a_weighted_one():
    weight = in_slices(30, layers=2).weight
    weight[0] = weight[0] > 0
    predicted = slpm.predict(result := euclidean(weight))
    assert list(result.slice_binary) == [1, 0] and set(np.unique(predicted[0])) == {0, 1}
    assert len(np.unique(predicted[1])) > 100


def test_a_covariate_may_vary_by_slice():
    weight = in_slices(30, time=4, zeros=0).weight
    z = weight.copy(data=np.random.default_rng(0).normal(size=weight.shape))
    result = euclidean(weight * np.exp(0.7 * z), covariates={"z": z.isel(time=[3, 1, 0, 2])})
    assert (
        abs(result.coefficient.item() - 0.7) < 4 * result.coefficient_variance.item() ** 0.5 < 0.15
    )
    whole = slpm.predict(result, covariates={"z": z})
    for given in (z, z.sel(time=2)):
        np.testing.assert_allclose(
            slpm.predict(result.sel(time=2), covariates={"z": given}), whole[1]
        )
    with pytest.raises(ValueError, match="lacks the time '5'"):
        slpm.predict(slpm.forecast(result), covariates={"z": z})


@pytest.mark.parametrize("model", MODELS)
def test_threads_change_nothing(model):
    weight = in_slices(25, "directed", time=3).weight
    one, two = (fit(weight, model=model, n_threads=n) for n in (1, 2))
    assert one.identical(two)


def test_noise_needs_no_dimension():
    x = np.random.default_rng(0).lognormal(size=(4, 25, 20))
    with pytest.warns(UserWarning, match="No dimension is needed"):
        result = slpm.fit(x, time="t", model="euclidean")
    assert not result.row_position.any() and not result.attrs["pair_effects"]
    assert np.isfinite(slpm.predict(slpm.forecast(result))).all()
    assert not slpm.changes(result).moved.any()


@pytest.mark.parametrize("options", [{"node_effects": False}, {"n_dimensions": 0}, {"n_init": 2}])
@pytest.mark.parametrize("third", [{"time": 1}, {"time": 2}, {"layers": 1}, {"layers": 3}])
def test_few_slices_and_other_options(third, options):
    weight = in_slices(12, "directed", **third).weight
    result = euclidean(weight, **options)
    assert np.isfinite(slpm.log_density(result, weight)).sum() == weight.size - 12 * len(weight)
    if "time" in third:
        assert np.nanmin(slpm.exceedance(slpm.forecast(result))) >= 0


def test_an_absent_node_is_less_sure():
    weight = in_slices(40, time=8, speed=0.4).weight
    weight[4:, 0] = np.nan
    variance = euclidean(weight).row_variance.sum("dimension")
    assert variance[-1, 0] > 2 * max(variance[1, 0], variance[-1].median())


def test_a_large_log_is_fitted_on_samples_of_its_zeros(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_EXACT_CELLS", 1e5)
    slices = {t: planted(600, degree=5, seed=t)[0] for t in range(4)}
    result = euclidean(slices, time="t", n_threads=2)
    assert result.attrs["n_sampled_zeros"] > 0
    assert agreement(result.row_position.values[2], np.arange(600) % 8) > 0.9
    assert 0.8 < slpm.exceedance(result.isel(t=2)).sum() / slices[2].sum() < 1.25
    assert result.identical(euclidean(slices, time="t", n_threads=1))


def test_the_mixture_recovers_each_layers_proportions():
    shares = np.array([[0.8, 0.2], [0.5, 0.5], [0.1, 0.9]])
    weight = slpm.simulate(60, layers=3, proportion=shares, random_state=0).weight
    result = slpm.fit(weight * xr.DataArray([1, 100, 0.1], dims="layer"))
    np.testing.assert_allclose(result.proportion, shares[:, ::-1], atol=0.05)
    np.testing.assert_allclose(result.scale / result.scale[0], [1, 100, 0.1], rtol=0.3)
    hundredfold = slpm.predict(result).median(["row", "column"]) / weight.median(["row", "column"])
    np.testing.assert_allclose(hundredfold, [1, 100, 0.1], rtol=0.3)


def test_the_mixture_recovers_positions_from_many_dense_slices():
    truth = slpm.simulate(60, 60, 2, time=150, random_state=0)
    assert recovery(truth, fit(truth.weight)) > 0.99


def test_pooled_slices_keep_every_edge_and_each_pairs_share_of_the_zeros():
    rng = np.random.default_rng(0)
    is_edge = rng.random((40, 12, 9)) < 0.4 * rng.random((12, 9))
    weight = is_edge * rng.uniform(1, 2, is_edge.shape)
    model, stack = MODELS["mixture"], as_sliced(xr.DataArray(weight, dims=("time", "a", "b")))
    data = FitSetup.of(stack, model, settings_for(model), None, 1).fit.survey.data
    listing = pooled(data, np.ones(40), rng).listing()
    n_zeros = np.zeros((12, 9))
    np.add.at(n_zeros, (listing.rows, listing.columns), listing.weights == 0)
    assert listing.zero_weight > 1 and listing.weights.sum() == pytest.approx(weight.sum())
    assert np.abs(n_zeros - (~is_edge).sum(axis=0) / listing.zero_weight).max() < 1


@pytest.mark.parametrize("options", [{}, {"node_effects": True, "shape": "auto"}])
def test_one_slice_of_the_mixture_is_the_plain_fit(options):
    weight = slpm.simulate(25, 20, layers=1, random_state=2).weight
    one, plain = fit(weight, **options), fit(weight[0], **options)
    for name in ("row_position", "column_variance", "proportion"):
        np.testing.assert_allclose(one.isel(layer=0)[name], plain[name], rtol=1e-9)
    np.testing.assert_allclose(slpm.predict(one)[0], slpm.predict(plain), rtol=1e-9)
    assert one.elbo[-1].item() == pytest.approx(plain.elbo[-1].item())


@pytest.mark.parametrize("model", MODELS)
def test_a_checkpoint_and_an_earlier_result(model, tmp_path):
    weight = in_slices(12, time=3).weight
    first = fit(weight, model=model, checkpoint=tmp_path / "a.nc")
    again = fit(weight, model=model, checkpoint=tmp_path / "a.nc")
    assert again.elbo[-1] >= first.elbo[-1] - 1e-6
    with pytest.raises(ValueError, match="another fit"):
        fit(weight[:2], model=model, checkpoint=tmp_path / "a.nc")
    assert fit(weight, model=model, init=first).elbo[-1] > first.elbo[-1] - 5


def test_mixed_kinds_of_slice_are_matched_by_label():
    graph = nx.les_miserables_graph()
    table = nx.to_pandas_adjacency(graph).iloc[::-1, ::-1]
    edges = slpm.EdgeList(nx.to_pandas_edgelist(graph), network="undirected")
    result = euclidean({"a": graph, "b": table, "c": edges}, layers="form", n_dimensions=2)
    assert (result.row_degree == pd.Series(dict(graph.degree(weight="weight"))).values).all()
    assert sparse.issparse(as_sliced({"a": graph, "c": edges}, layers="form").values[1])
