import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse
from scipy.integrate import trapezoid

import slpm

import mixture_twin as twin
from helpers import fit, quick, untidy


def copies_of_a_pair(shape, limit, sharp, n=400):
    """A result in which every pair has the same distribution."""
    state = twin.random_state(np.random.default_rng(3), 1, 1, 3, effects=shape != 1, shape=shape)
    if sharp:
        state = state.assign(
            row_variance=state.row_variance / 1e4, column_variance=state.column_variance / 1e4
        )
    return state.isel(row=[0] * n, column=[0] * n).assign_attrs(
        network="bipartite", loops=0, absent="zero", detection_limit=limit, median_weight=1.0
    )


@pytest.mark.parametrize("sharp", [False, True])
@pytest.mark.parametrize(("shape", "limit"), [(1.0, 0.0), (1.0, 0.1), (0.3, 0.01), (5.0, 0.1)])
def test_closed_forms_agree_with_simulation(shape, limit, sharp):
    many = copies_of_a_pair(shape, limit, sharp)
    one, drawn = many.isel(row=[0], column=[0]), slpm.sample(many, 0).values
    assert slpm.exceedance(one).item() == pytest.approx((drawn > 0).mean(), abs=0.005)
    for level in (0.02, 0.5, 0.8, 0.99):
        x = slpm.predict(one, level).item()
        if x == 0:
            assert (drawn == 0).mean() > level
        else:
            assert (drawn <= x).mean() == pytest.approx(level, abs=0.005)
            assert slpm.exceedance(one, x).item() == pytest.approx(1 - level, abs=1e-9)
    grid = np.geomspace(limit or 1e-9, 30, 4000)
    density = np.exp(slpm.log_density(one, grid, pairs=[(0, 0)] * len(grid)))
    zero = np.exp(slpm.log_density(one, [[0]])).item() if limit else 0
    assert zero == pytest.approx(1 - slpm.exceedance(one).item(), abs=1e-9)
    assert zero + trapezoid(density, grid) == pytest.approx(
        1 - slpm.exceedance(one, 30).item(), abs=1e-4
    )


def test_intervals_cover_hidden_entries():
    x = slpm.simulate(150, random_state=6).weight
    hidden = np.random.default_rng(0).random(x.shape) < 0.1
    bounds = slpm.predict(slpm.fit(x.where(~hidden)), [0.05, 0.95])
    inside = (x >= bounds.sel(quantile=0.05)) & (x <= bounds.sel(quantile=0.95))
    assert 0.88 <= inside.values[hidden].mean() <= 0.92


def test_effects_scale_the_predictions(rich_result):
    part = rich_result.isel(row=slice(9)).assign_attrs(detection_limit=0.0)
    doubled = part.assign(row_effect=part.row_effect + np.log(2))
    np.testing.assert_allclose(slpm.predict(doubled), 2 * slpm.predict(part), rtol=1e-8)


@pytest.mark.parametrize(
    "function", [slpm.log_density, slpm.exceedance, slpm.allocations, slpm.reconstruct]
)
def test_data_is_matched_by_label(truth, result, function):
    expected = function(result, truth.weight)
    xr.testing.assert_identical(function(result, truth.weight[::-1, ::-1].T), expected)
    some = {"row": ["r9", "r2"], "column": ["c5", "c1", "c7"]}
    xr.testing.assert_allclose(function(result.sel(some), truth.weight), expected.sel(some))
    lazy = function(result, truth.weight.chunk(25))
    assert lazy.chunks is not None
    xr.testing.assert_allclose(lazy.compute(), expected)
    np.testing.assert_allclose(function(result, sparse.csr_array(truth.weight.values)), expected)
    with pytest.raises(ValueError, match="'r1'"):
        function(result, truth.weight[1:])


def test_chosen_pairs(truth, result):
    pairs = [("r3", "c1"), ("r1", "c9"), ("r3", "c1")]
    at = [2, 0, 2], [0, 8, 0]
    for given in (pairs, iter(pairs), pd.DataFrame(pairs)):
        chosen = slpm.predict(result, pairs=given)
        np.testing.assert_allclose(chosen, slpm.predict(result).values[at])
        assert list(zip(chosen.row.values, chosen.column.values, strict=True)) == pairs
    expected = slpm.log_density(result, truth.weight).values[at]
    np.testing.assert_allclose(slpm.log_density(result, truth.weight, pairs=pairs), expected)
    with pytest.raises(ValueError, match="no column 'r1'"):
        slpm.predict(result, pairs=[("r1", "r1")])


def test_a_huge_result_is_refused_whole_but_predicts_pairs(result):
    n = 1_000_000
    huge = result.drop_vars(["row", "column"]).isel(row=np.zeros(n, int), column=np.zeros(n, int))
    for call in (
        lambda: slpm.predict(huge),
        lambda: slpm.allocations(huge, sparse.csr_array((n, n))),
    ):
        with pytest.raises(MemoryError, match="TB"):
            call()
    expected = pytest.approx(slpm.predict(result)[0, 0].item())
    assert slpm.predict(huge, pairs=[(5, n - 1)]).item() == expected


def test_a_lazy_prediction(result):
    lazy = slpm.predict(result, [0.1, 0.9], chunks=(30, 25))
    assert lazy.chunks[:2] == ((30, 30, 10), (25, 25, 10))
    xr.testing.assert_allclose(lazy.compute(), slpm.predict(result, [0.1, 0.9]))


def test_loops_and_symmetry():
    result = quick(untidy(8, 8, "undirected"))
    np.testing.assert_array_equal(np.isnan(slpm.predict(result)), np.eye(8))
    np.testing.assert_array_equal(np.isnan(slpm.predict(result.isel(row=[3]))), np.eye(8)[[3]])
    drawn = slpm.sample(result, 0).values
    assert np.array_equal(drawn, drawn.T) and drawn.any() and not drawn.diagonal().any()
    assert np.isfinite(slpm.predict(quick(untidy(8, 8, "undirected"), loops=True))).all()


def test_the_reconstruction_is_the_papers(truth, result):
    chosen = slpm.allocations(result, truth.weight).argmax("dimension")
    expected = ((result.row_position - result.column_position) ** -2).isel(dimension=chosen)
    np.testing.assert_allclose(slpm.reconstruct(result, truth.weight), expected)


def test_a_loaded_result_predicts(rich_result, tmp_path):
    slpm.save(rich_result, tmp_path / "result.nc")
    xr.testing.assert_identical(
        slpm.exceedance(slpm.load(tmp_path / "result.nc")), slpm.exceedance(rich_result)
    )


@pytest.mark.parametrize("quantile", [0, 1, 50, np.nan, "median", [[0.5]]])
def test_a_bad_quantile(result, quantile):
    with pytest.raises(ValueError, match="quantile"):
        slpm.predict(result, quantile)


def test_multiindex_labels():
    index = pd.MultiIndex.from_product([["a", "b"], [1, 2, 3]], names=["site", "day"])
    frame = pd.DataFrame(untidy(6, 4), index)
    result = fit(frame, n_dimensions=1)
    assert slpm.log_density(result, frame).indexes["row"].equals(index)
    assert slpm.allocations(result, frame).indexes["row"].equals(index)
    assert slpm.predict(result, pairs=[(("b", 1), 2)]) == slpm.predict(result)[3, 2].item()
