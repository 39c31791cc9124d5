"""What draws change in predictions, tables, pictures, files and commands."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scipy.special import boxcox, gammaincc, ndtr

import slpm
from slpm._cli import main
from slpm.plot._nodes import colouring

from helpers import censored, drawn, euclidean, fit

AXES = ["chain", "draw"]
RNG = np.random.default_rng(0)
Z = {
    "km": RNG.random((30, 30)),
    "road": RNG.choice(["no", "yes", "toll"], (30, 30)),
    "depth": xr.DataArray(RNG.normal(size=30), dims="row"),
}


@pytest.fixture(scope="module", params=["mixture", "extended", "euclidean"])
def case(request):
    """A result with draws, its data, and the option for its covariates."""
    if request.param == "euclidean":
        x, given = censored(30, 2, random_state=1).weight, {"covariates": Z}
        return drawn(euclidean(x, n_dimensions=2, **given), x, **given), x, given
    x = slpm.simulate(30, 30, 2, detection_limit=0.2, random_state=1).weight
    options = {"node_effects": True, "shape": "auto"} if request.param == "extended" else {}
    return drawn(fit(x, n_dimensions=2, **options), x), x, {}


def exceedance_by_hand(r, x):
    squares = (r.row_position_draws - r.column_position_draws) ** 2
    effects = r.get("row_effect_draws", 0) + r.get("column_effect_draws", 0)
    if r.model == "mixture":
        shape = r.get("shape_draws", 1)
        each = gammaincc(shape, shape * x * squares * np.exp(-effects)) * r.proportion_draws
        return each.sum("dimension").mean(AXES)
    layers = [Z["km"], Z["road"] == "toll", Z["road"] == "yes", np.tile(Z["depth"], (30, 1)).T]
    mean = xr.dot(r.coefficient_draws, xr.DataArray(layers, dims=("covariate", "row", "column")))
    mean += r.intercept_draws + effects - r.decay_draws * np.log1p(squares.sum("dimension"))
    y = boxcox(x / r.median_weight, r.power_draws) + np.log(r.median_weight)
    return ndtr((mean - y) / r.noise_sd_draws).mean(AXES)


def test_predictions_average_over_the_draws(case):
    result, x, given = case
    above = slpm.exceedance(result, 2.0, **given)
    xr.testing.assert_allclose(above, exceedance_by_hand(result, 2.0).transpose(*x.dims), atol=2e-3)
    slope = (above - slpm.exceedance(result, 2.0001, **given)) / 0.0001
    density = np.exp(slpm.log_density(result, 0 * x + 2, **given))
    xr.testing.assert_allclose(density, slope, rtol=0.01, atol=1e-6)
    upper, chance = slpm.predict(result, 0.8, **given), slpm.exceedance(result, **given)
    assert np.array_equal(upper > 0, chance > 0.2)
    assert np.allclose(slpm.exceedance(result, upper, **given).values[upper > 0], 0.2)
    xr.testing.assert_allclose(slpm.exceedance(result, 2.0, chunks=20, **given).compute(), above)
    assert slpm.exceedance(
        result, 2.0, pairs=[(x.row[3].item(), x.column[4].item())], **given
    ) == pytest.approx(above[3, 4].item())


def test_the_edge_table_agrees_with_the_predictions(case):
    result, x, given = case
    table = slpm.edge_table(result, x, **given)
    assert np.allclose(table.upper, slpm.predict(result, 0.95, **given).values.ravel())
    top = slpm.edge_table(result, x, rank="missing", top=3, **given)
    chances = slpm.link_probability(result, x, **given).values.ravel()
    assert np.allclose(top.probability, np.sort(chances[table.observed == 0])[:-4:-1])


def test_a_selection_of_draws_or_nodes_predicts_and_a_lost_variable_is_refused(case):
    result, x, given = case
    each = [slpm.exceedance(result.isel(chain=c), **given).values for c in (0, 1)]
    assert np.allclose(np.mean(each, axis=0), slpm.exceedance(result, **given))
    assert slpm.sample(result, 0, **given).equals(slpm.sample(result, 0, **given))
    assert slpm.sample(result, 0, **given).dims == x.dims
    some = slpm.node_table(result.isel(row=[4, 2])).head(2)
    assert np.allclose(some.lower_1, slpm.node_table(result).lower_1[[4, 2]])
    with pytest.raises(ValueError, match="lost column_position_draws"):
        slpm.predict(result.drop_vars("column_position_draws"), **given)


def test_tables_take_their_intervals_from_the_draws(case):
    result = case[0]
    rows, own = (
        slpm.node_table(result).head(30),
        result.row_position_draws / result.get("scale_draws", 1),
    )
    assert np.allclose(rows.error_2, own.sel(dimension=2).std(AXES))
    assert np.allclose(
        rows[["lower_1", "upper_1"]].T, own.sel(dimension=1).quantile([0.05, 0.95], AXES)
    )
    assert np.allclose(rows.rhat, result.row_rhat)
    if "row_effect" in result:
        assert np.allclose(rows.effect_error, result.row_effect_draws.std(AXES))
    near = slpm.neighbours(result, n=29)
    assert (near.lower < near.upper).all()
    assert near.distance.between(near.lower, near.upper).mean() > 0.5


def test_a_loose_scale_is_divided_out_of_intervals():
    x = censored(14, 2, precision=1e-4, random_state=0).weight
    result = drawn(euclidean(x, n_dimensions=2), x, n_draws=200, n_warmup=100)
    table = slpm.node_table(result)
    assert result.scale_draws.max() > 2 * result.scale_draws.min()
    assert np.median(table.error_1) < 0.3 * table.position_1.std()
    assert table.position_1.between(table.lower_1, table.upper_1).mean() > 0.8


def test_a_node_between_two_groups_is_unsure():
    rng = np.random.default_rng(0)
    side = np.append(np.repeat([-2.0, 2.0], 15), 0) + 0.3 * rng.normal(size=31)
    x = np.triu(np.exp(-np.log1p((side[:, None] - side) ** 2) + 0.3 * rng.normal(size=(31, 31))), 1)
    x[:-1, -1] = np.nan
    result = drawn(euclidean(x + x.T, n_dimensions=1), x + x.T, n_draws=100, n_warmup=50)
    sure = slpm.node_table(slpm.cluster(result, 2)).cluster_probability
    assert (sure[:30] > 0.95).all() and 0.25 < sure[30] < 0.75


def test_pictures_take_their_bars_from_the_draws(case):
    result, x, given = case
    ax = slpm.plot.positions(result, uncertainty=True, ax=Figure().subplots())
    own = result.row_position_draws.sel(dimension=1) / result.get("scale_draws", 1)
    bars = np.array(ax.collections[0].get_segments())[..., 0]
    assert np.allclose(bars.T, own.quantile([0.025, 0.975], AXES))
    assert slpm.plot.summary(slpm.cluster(result), x, figure=Figure(), **given).axes
    if given:
        ax = slpm.plot.coefficients(result, ax=Figure().subplots())
        bars = np.array(ax.collections[0].get_segments())[..., 0]
        assert np.allclose(bars.T, result.coefficient_draws.quantile([0.025, 0.975], AXES))


def test_a_lone_group_is_sure_and_is_coloured_so(case):
    paint = colouring(slpm.cluster(case[0], 1), "cluster_probability", ["row"])
    assert paint.scale.get_clim() == (0, 1)
    assert (paint.colours["row"] == paint.scale.get_cmap()(1.0)).all()


def test_draws_save_and_load(case, tmp_path):
    slpm.save(case[0], tmp_path / "draws.nc")
    assert slpm.load(tmp_path / "draws.nc").identical(case[0])


def test_draws_move_with_an_aligned_result(case):
    result, x, given = case
    turn = np.array([[0.0, -1.0], [1.0, 0.0]])
    sides = ("row_position", "column_position")
    reference = result.assign({n: result[n].copy(data=result[n].values @ turn + 5) for n in sides})
    moved = slpm.align(result, reference)
    assert np.allclose(moved.row_position_draws, result.row_position_draws.values @ turn + 5)
    assert np.allclose(moved.precision_draws, result.precision_draws[..., ::-1])
    assert np.allclose(slpm.node_table(moved).upper_1, slpm.node_table(result).upper_2 + 5)
    xr.testing.assert_allclose(slpm.exceedance(moved, **given), slpm.exceedance(result, **given))
    again = drawn(moved, x, **given)
    assert abs(again.row_position_draws.mean() + again.column_position_draws.mean() - 10) < 1e-6


def test_new_nodes_have_no_draws(case):
    result, x, given = case
    placed = slpm.transform(result, x, **given)
    assert not {"chain", "draw", "parameter"} & set(placed.dims) and "column_rhat" not in placed
    assert "lower_1" not in slpm.node_table(placed)


def test_the_command(tmp_path, capsys):
    data, saved, table = (str(tmp_path / name) for name in ("x.csv", "fit.nc", "nodes.csv"))
    x = censored(15, 1, random_state=0).weight.to_pandas()
    x.rename(index="r{}".format, columns="c{}".format).to_csv(data)
    assert main(["fit", data, "-o", saved, "--draws", "0"]) == 1
    assert main(["fit", data, "-o", saved, "--draws", "10000000000"]) == 1
    assert "fewer draws" in capsys.readouterr().err and not (tmp_path / "fit.nc").exists()
    assert main(["fit", data, "-o", saved, "--model", "euclidean", "--draws", "20"]) == 0
    assert "Draws    4 chains of 20; R-hat" in capsys.readouterr().out
    assert main(["cluster", saved, "-o", table]) == 0
    assert {"cluster_probability", "lower_1", "rhat"} <= set(pd.read_csv(table))
