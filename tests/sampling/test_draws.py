"""`draw_posterior`: what it takes, gives and refuses."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats
from scipy import sparse

import slpm
from slpm._edges import kernels
from slpm._models.mixture.blocks import find_blocks
from slpm._sampling import diagnostics
from slpm._sampling import draw_posterior as posterior
from slpm._solvers import sampler

from helpers import KINDS, censored, drawn, euclidean, fit, stored_where, untidy

MODELS = {
    "mixture": {},
    "extended": {"node_effects": True, "shape": "auto"},
    "euclidean": {"model": "euclidean"},
}
COMMON = {
    "mixture": {"precision", "proportion"},
    "extended": {"precision", "proportion", "shape", "row_effect", "column_effect"},
    "euclidean": {
        "precision",
        "row_effect",
        "column_effect",
        "intercept",
        "decay",
        "noise_sd",
        "power",
    },
}


def names(result):
    found = {name.removesuffix("_draws") for name in result.data_vars if name.endswith("_draws")}
    return found - {"row_position", "column_position", "scale"}


@pytest.fixture(scope="module")
def small():
    x = slpm.simulate(25, 20, 2, random_state=3).weight
    return fit(x, n_dimensions=2), x


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", MODELS)
def test_any_network_gives_the_same_draws_on_any_number_of_threads(model, kind, monkeypatch):
    monkeypatch.setattr(kernels, "_TERMS_A_THREAD", 1)
    x = untidy(14, 11 if kind == "bipartite" else 14, kind)
    result = fit(x, network=kind, n_dimensions=2, **MODELS[model])
    one, two = (drawn(result, x, n_chains=3, n_threads=n) for n in (1, 2))
    assert one.identical(two) and names(one) == COMMON[model]
    assert one.row_position_draws.dims == ("chain", "draw", "row", "dimension")
    assert (one.row_position_draws.std("draw") > 0).all()
    assert one[list(result.variables)].equals(result)
    if kind == "undirected":
        assert np.array_equal(one.row_position_draws, one.column_position_draws)
    assert np.isfinite(
        slpm.log_density(one, x).values[~np.isnan(x) & ~np.eye(*x.shape, dtype=bool)]
    ).all()


@pytest.mark.parametrize("model", ["mixture", "euclidean"])
@pytest.mark.parametrize("absent", ["zero", "missing"])
def test_sparse_data_gives_the_draws_of_dense_data(model, absent):
    x = untidy(12, 10)
    stored = stored_where(x, x != 0 if absent == "zero" else ~np.isnan(x))
    result = fit(stored, n_dimensions=2, absent=absent, **MODELS[model])
    first, second = (drawn(result, data, n_chains=1) for data in (x, stored))
    xr.testing.assert_allclose(first.row_position_draws, second.row_position_draws)


@pytest.mark.parametrize("build", kernels.available_builds())
def test_each_build_of_the_kernels_takes_the_same_first_steps(build, small, monkeypatch):
    x = censored(20, 2, random_state=0).weight
    for result, data in (small, (euclidean(x, n_dimensions=2), x)):
        usual = drawn(result, data, n_chains=1, n_warmup=0, n_draws=1)
        with monkeypatch.context() as patch:
            patch.setattr(kernels, "core", kernels.available_builds()[build])
            other = drawn(result, data, n_chains=1, n_warmup=0, n_draws=1)
        xr.testing.assert_allclose(usual.row_position_draws, other.row_position_draws, atol=0.01)


def test_the_mixtures_intervals_cover_the_truth():
    truth = slpm.simulate(40, 40, 2, random_state=0)
    result = slpm.draw_posterior(fit(truth.weight), truth.weight, n_draws=200, n_warmup=100)
    true, fitted = (np.vstack([d.row_position, d.column_position]) for d in (truth, result))
    overlap = (true := true - true.mean(axis=0)).T @ fitted
    true = true @ (np.sign(overlap) * (abs(overlap) == abs(overlap).max(axis=0)))
    nodes = np.concatenate([result.row_position_draws, result.column_position_draws], axis=2)
    low, high = np.quantile(nodes, [0.05, 0.95], axis=(0, 1))
    assert 0.8 < np.mean((low < true) & (true < high)) < 0.98
    assert np.allclose(result.proportion_draws.sum("dimension"), 1)


def test_euclidean_draws_face_as_the_fit_does_and_find_its_coefficients():
    rng, truth = np.random.default_rng(0), censored(50, 2, limit=0, precision=0.5, random_state=0)
    z = {"depth": xr.DataArray(9 + 3 * rng.normal(size=50), dims="row"), "km": rng.random((50, 50))}
    x = truth.weight * np.exp(0.2 * z["depth"]) * np.exp(-2 * z["km"])
    result = drawn(euclidean(x, covariates=z), x, covariates=z, n_draws=100, n_warmup=100)
    mean, axes = result.mean(["chain", "draw"]), ["chain", "draw"]
    assert xr.corr(mean.row_position_draws, result.row_position) > 0.98
    assert (abs(mean.coefficient_draws - [0.2, -2]) < 3 * result.coefficient_draws.std(axes)).all()
    assert abs(mean.intercept_draws - result.intercept) < 3 * result.intercept_draws.std()
    assert result.coefficient_draws.std(axes).values == pytest.approx(
        result.coefficient_variance.values**0.5, rel=0.35
    )


def test_a_binary_network_has_no_noise_to_draw_and_predicts_0_or_its_weight():
    x = 3 * np.sign(censored(20, 2, random_state=0).weight)
    result = drawn(euclidean(x, n_dimensions=2), x)
    assert names(result) == COMMON["euclidean"] - {"noise_sd", "power"}
    assert np.array_equal(slpm.predict(result), 3 * (slpm.exceedance(result) > 0.5))


@pytest.mark.parametrize("effects", [False, True])
def test_a_fit_without_a_dimension(effects):
    x = censored(15, 1, random_state=0).weight
    result = drawn(euclidean(x, n_dimensions=0, node_effects=effects), x)
    assert not result.row_position_draws.any() and result.intercept_draws.std() > 0
    assert "distance" not in result.parameter and np.isfinite(slpm.predict(result)).all()


def test_the_mixtures_draws_follow_the_units(small):
    result, x = small
    first, second = drawn(result, x), drawn(fit(4096 * x, n_dimensions=2), 4096 * x)
    xr.testing.assert_allclose(first.row_position_draws, 64 * second.row_position_draws)
    xr.testing.assert_allclose(4096 * first.precision_draws, second.precision_draws)


def test_steps_adapt_in_the_warm_up_alone(small, monkeypatch):
    tunings = []
    monkeypatch.setattr(
        "slpm._models.mixture.chains.MixtureChains.advance",
        lambda _, tuning: tunings.append(tuning),
    )
    drawn(*small, n_warmup=30, n_draws=5, thin=3)
    assert all(tuning.rate > 0 for tuning in tunings[:30]) and tunings[30:] == [(0, False)] * 15


def test_a_block_is_tied_in_the_dimension_of_its_heavy_edge():
    ends, x = np.array([[0, 1, 0, 2], [1, 2, 3, 3]]), np.array([1e8, 1.0, 2.0, 1.0])
    position = np.array([[0, 1], [5, 1.0001], [5, 2], [0.5, 3]])
    blocks = find_blocks(ends, x, position, np.ones(2))
    assert [(sorted(block.nodes), block.dimension) for block in blocks] == [([0, 1], 1)]


def test_diagnostics_are_arvizs_and_chains_that_disagree_are_reported(small):
    x = slpm.simulate(30, 30, 1, random_state=0).weight
    result = drawn(fit(x, n_dimensions=1), x, n_draws=200, n_warmup=100)
    series = result.precision_draws.transpose("dimension", ...).values
    assert result.rhat.sel(parameter="precision") == array_stats.rhat(series).max()
    assert result.ess.sel(parameter="precision") == array_stats.ess(series).min()
    assert (result.rhat < 1.1).all()
    result.row_position_draws[0] *= -1
    said = diagnostics.complaint(diagnostics.diagnosed(result, np.ones(1)))
    assert said.startswith("The chains disagree") and "% of the nodes" in said
    with pytest.warns(UserWarning, match="The chains disagree|worth few"):
        slpm.draw_posterior(*small, n_draws=10, n_warmup=0)
    with pytest.warns(UserWarning, match="no telling"):
        slpm.draw_posterior(*small, n_draws=3, n_warmup=0)


def test_ctrl_c_keeps_the_draws_so_far(small, monkeypatch):
    whole, draws = drawn(*small), sampler.draws

    def interrupted(*given):
        stream = draws(*given)
        yield from (next(stream) for _ in range(9))
        raise KeyboardInterrupt

    monkeypatch.setattr(sampler, "draws", interrupted)
    with pytest.warns(UserWarning, match="9 draws a chain, of the 12"):
        result = drawn(*small)
    assert result.row_position_draws.equals(whole.row_position_draws[:, :9])


def test_the_bar_counts_every_iteration(small, capsys):
    drawn(*small, progress=True, thin=2)
    assert "44/44" in capsys.readouterr().err


def test_new_draws_replace_the_old(small):
    again = drawn(slpm.cluster(drawn(*small, n_draws=20, random_state=5)), small[1])
    assert again.drop_vars(["row_cluster", "column_cluster"]).equals(drawn(*small))


def test_refusals_come_before_any_work(small, monkeypatch):
    result, x = small
    monkeypatch.setattr(posterior, "chain_starts", None)
    with pytest.raises(MemoryError, match=r"4 chains of 10,000,000,000 draws.* [TP]B.*fewer draws"):
        slpm.draw_posterior(result, x, n_draws=10**10)
    with pytest.raises(ValueError, match=r"25 × 20, is on Dask.*compute"):
        slpm.draw_posterior(result, x.copy(data=da.from_array(x.values)))
    for other, data in [(result, 2 * x), (result, x.where(x > 0.01)), (result.isel(row=[1, 2]), x)]:
        with pytest.raises(ValueError, match="the very network"):
            slpm.draw_posterior(other, data)
    with pytest.raises(ValueError, match="its own 'chain'"):
        slpm.draw_posterior(result.rename(row="chain"), x.rename(row="chain"))
    with pytest.raises(ValueError, match="n_chains must be 1 or more"):
        slpm.draw_posterior(result, x, n_chains=0)
    large = result.isel(row=[0] * 4000, column=[0] * 3000).drop_vars(["row", "column"])
    with pytest.raises(ValueError, match=r"4,000 × 3,000, is too large.*12,000,000.*a part"):
        slpm.draw_posterior(large, sparse.eye_array(4000, 3000))


def test_a_mixture_without_an_exact_posterior_is_refused():
    x = untidy(8, 8, "undirected")
    with pytest.raises(ValueError, match="without loops"):
        slpm.draw_posterior(fit(x, loops=True), x)
    with pytest.warns(UserWarning, match="no maximum"):
        exact = fit(x, detection_limit=0, max_iter=3)
    with pytest.raises(ValueError, match='detection_limit="auto"'):
        slpm.draw_posterior(exact, x)


def test_the_effective_size_of_one_chain_is_arvizs(plane, plane_result):
    from arviz_stats.base import array_stats

    result = drawn(plane_result, plane.weight, n_chains=1, n_draws=40)
    expected = array_stats.ess(result.intercept_draws.values)
    assert result.ess.sel(parameter="intercept") == pytest.approx(expected)
