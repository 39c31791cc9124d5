"""Using a Euclidean result."""

import io

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy import integrate, sparse, stats

import slpm

import euclidean_twin as twin
from helpers import KINDS, censored, euclidean, likeness


@pytest.fixture(params=[0.0, 0.5])
def small(request):
    rng = np.random.default_rng(0)
    return twin.random_result(rng, (4, 5), 2, "bipartite", power=request.param, detection_limit=0.4)


def test_the_law_is_a_normal_on_the_models_scale(small):
    mean, variance = twin.moments(small)
    y = np.log(1.7) + stats.boxcox(2.5 / 1.7, small.power.item())
    expected = stats.norm.sf(y, mean, np.sqrt(variance + 0.8**2))
    np.testing.assert_allclose(slpm.exceedance(small, 2.5), expected)


def test_quantiles_density_and_samples_agree_with_exceedance(small):
    for level in (0.1, 0.5, 0.99):
        x = slpm.predict(small, level)
        above = slpm.exceedance(small, x).values
        np.testing.assert_allclose(above[x > 0], 1 - level)
        assert (above[x == 0] <= 1 - level).all()
    np.testing.assert_allclose(np.exp(slpm.log_density(small, 0 * x)), 1 - slpm.exceedance(small))
    grid, pair = np.linspace(0.4, 6, 801), [(1, 2)]
    density = np.exp(slpm.log_density(small, grid, pairs=pair * len(grid)))
    ends = slpm.exceedance(small, [0.4, 6], pairs=pair * 2).values
    assert integrate.simpson(density, x=grid) == pytest.approx(ends[0] - ends[1], rel=1e-6)
    copies = {"row": range(2500), "column": range(2500)}
    many = small.isel(row=[1] * 2500, column=[2] * 2500).assign_coords(copies)
    drawn = slpm.sample(many, 0).values.diagonal()  # pairs that share no node are independent
    assert [(drawn > t).mean() for t in (0, 6)] == pytest.approx(ends, abs=0.025)
    assert slpm.log_density(small, x.where(x.row != 1))[1].isnull().all()


def test_intervals_cover_hidden_weights():
    x = censored(100, 2, limit=0, random_state=1).weight.values
    hidden = np.random.default_rng(0).random(x.shape) < 0.2
    low, high = np.moveaxis(
        slpm.predict(euclidean(np.where(hidden, np.nan, x)), [0.05, 0.95]).values, -1, 0
    )
    assert ((low < x) & (x < high))[hidden].mean() == pytest.approx(0.9, abs=0.02)


def test_new_nodes_are_placed():
    truth = censored(120, 2, random_state=2)
    x, result = truth.weight, euclidean(truth.weight[:90, :90])
    rows = slpm.transform(result, x[90:, :90])
    columns = slpm.transform(result, new_columns=x[:90, 90:])
    assert likeness(truth.sel(row=rows.row, column=rows.column), rows) > 0.9
    assert likeness(truth.sel(row=columns.row, column=columns.column), columns) > 0.9
    alone = slpm.transform(result, x[95:96, :90])
    np.testing.assert_allclose(alone.row_position[0], rows.row_position[5], atol=1e-6)
    for data in (x[:90, 90:].chunk(50), sparse.csr_array(x.values[:90, 90:])):
        placed = slpm.transform(result, new_columns=data)
        np.testing.assert_allclose(placed.column_position, columns.column_position, atol=1e-2)
    unknown = slpm.transform(result, np.full(90, np.nan))
    np.testing.assert_allclose(unknown.row_position, 0, atol=1e-3)
    np.testing.assert_allclose(unknown.row_variance[0], 1 / result.precision, rtol=1e-3)


def test_placing_the_fitted_rows_reaches_the_fits_bound(plane, plane_result):
    placed = slpm.transform(plane_result, plane.weight)
    assert slpm.elbo(placed, plane.weight) > plane_result.elbo[-1] - 0.01


def test_the_papers_views_are_refused(plane, plane_result):
    for function in (slpm.allocations, slpm.reconstruct, slpm.plot.allocations):
        with pytest.raises(ValueError, match="belong to the paper's model"):
            function(plane_result, plane.weight)


def test_saving(plane_result, tmp_path):
    slpm.save(plane_result, tmp_path / "ours.nc")
    plane_result.to_netcdf(tmp_path / "plain.nc")
    for name in ("ours.nc", "plain.nc"):
        xr.testing.assert_identical(slpm.load(tmp_path / name), plane_result)
    with pytest.raises(ValueError, match="lacks 'decay'"):
        slpm.predict(plane_result.drop_vars("decay"))


@pytest.mark.parametrize("decay", [0, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_the_page(kind, decay):
    x = censored(40, 2, network=kind, decay=decay, limit=0.3, random_state=3).weight
    result = euclidean(x, **({"shared_positions": True} if kind == "directed" else {}))
    figure = slpm.plot.summary(result, x, figure=Figure())
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert all(ax.has_data() for ax in figure.axes)
    # The edges, the nodes, and either the other side or the arrowheads.
    assert len(figure.axes[0].collections) == 2 + (kind != "undirected")
    assert (figure.axes[0].get_aspect() == 1) == (result.sizes["dimension"] > 1)


def test_simulated_weights_are_log_normal_about_their_means():
    truth = slpm.simulate(model="euclidean", decay=1.5, noise_sd=0.5, effect_sd=1, random_state=0)
    square = ((truth.row_position - truth.column_position) ** 2).sum("dimension")
    noise = np.log(truth.weight) + 1.5 * np.log1p(square) - truth.row_effect - truth.column_effect
    assert stats.kstest(noise.values.ravel(), stats.norm(0, 0.5).cdf).pvalue > 0.01
    for options in ({"model": "euclidean", "shape": 2}, {"decay": 1}):
        with pytest.raises(ValueError, match="cannot use"):
            slpm.simulate(**options)
