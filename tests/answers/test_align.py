import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import pdist
from scipy.stats import ortho_group

import slpm

from helpers import euclidean, quick

POSITIONS = ("row_position", "column_position")


def turned(result, turn, shift):
    return result.assign(
        {n: result[n].copy(data=result[n].values @ turn + shift) for n in POSITIONS}
    )


def assert_same_model(aligned, result, data):
    np.testing.assert_allclose(
        slpm.log_density(aligned, data), slpm.log_density(result, data), 1e-9
    )
    assert slpm.elbo(aligned, data) == pytest.approx(slpm.elbo(result, data), 1e-12)
    new = data[:2].assign_coords(row=["a", "b"])
    placed = slpm.transform(aligned, new)
    np.testing.assert_allclose(
        slpm.predict(placed), slpm.predict(slpm.transform(result, new)), 1e-3
    )
    np.testing.assert_allclose(placed.column_position, aligned.column_position, atol=1e-12)


def test_a_known_rotation_is_undone(plane_result):
    moved = turned(plane_result, ortho_group.rvs(2, random_state=1), [3, -1])
    aligned = slpm.align(moved.isel(row=slice(None, 9, -1)), plane_result.isel(column=slice(50)))
    np.testing.assert_allclose(aligned.column_position, plane_result.column_position, atol=1e-12)
    assert aligned.column_displacement[:50].max() < 1e-12
    assert aligned.column_displacement[50:].isnull().all()
    assert aligned.alignment_agreement == pytest.approx(1) and aligned.alignment_n_shared == 120


def test_order_sign_and_shift_are_undone(result):
    moved = turned(result.isel(dimension=[1, 0]), np.diag([-1, 1]), [3, -1])
    aligned = slpm.align(moved.assign_coords(dimension=[1, 2]), result)
    for name in (*POSITIONS, "row_variance", "proportion", "precision_rate"):
        np.testing.assert_allclose(aligned[name], result[name], atol=1e-12)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_a_rotation_changes_no_prediction(plane, plane_result, k, tmp_path):
    result = euclidean(plane.weight, n_dimensions=k)
    reference = turned(plane_result, ortho_group.rvs(2, random_state=1), [3, -1])
    slpm.save(slpm.align(slpm.align(result, plane_result), reference), tmp_path / "r.nc")
    aligned = slpm.load(tmp_path / "r.nc")
    xr.testing.assert_allclose(aligned, slpm.align(result, reference))
    assert aligned.sizes["dimension"] == max(k, 2)
    assert aligned.alignment_agreement > (0.95 if k > 1 else 0.6)
    np.testing.assert_allclose(pdist(aligned.row_position), pdist(result.row_position), 1e-9)
    np.testing.assert_allclose(
        aligned.row_variance.sum("dimension"), result.row_variance.sum("dimension")
    )
    assert_same_model(aligned, result, plane.weight)
    again = euclidean(plane.weight, init=aligned, max_iter=1)
    assert again.elbo.item() == pytest.approx(result.elbo.values[-1], 1e-3)
    with pytest.raises(ValueError, match="lost 'frame_turn'"):
        slpm.predict(aligned.drop_vars("frame_turn"))


@pytest.mark.parametrize(("own", "other", "labels"), [([0], [1, 0], [2]), ([0, 1], [1], [1, 2])])
def test_the_mixtures_dimensions_take_the_references_numbers(truth, own, other, labels):
    whole = quick(truth.weight, a=[1, 3], max_iter=30)
    result = whole.isel(dimension=own)
    reference = whole.isel(dimension=other).assign_coords(dimension=1 + np.arange(len(other)))
    aligned = slpm.align(result, turned(reference, -np.eye(len(other)), 2))
    assert [*aligned.dimension.values] == labels
    assert_same_model(aligned, result, truth.weight)


def test_the_node_that_moved_is_told_from_a_change_of_scale(plane_result):
    later = turned(plane_result, 1.5 * np.eye(2), 0)
    later.row_position[7] += 1.5
    aligned = slpm.align(later, plane_result)
    assert aligned.alignment_scale == pytest.approx(1 / 1.5, 0.02)
    assert aligned.row_displacement[7] == pytest.approx(2**0.5, 0.05)
    assert slpm.node_table(aligned).displacement.drop(7).max() < 0.1


def test_a_transposed_reference(plane, plane_result):
    aligned = slpm.align(euclidean(plane.weight.T), plane_result)
    assert aligned.alignment_agreement > 0.999


def test_refusals(plane, plane_result):
    others = plane_result.assign_coords(row=np.arange(80), column=np.arange(80))
    with pytest.raises(ValueError, match="share no node"):
        slpm.align(others, plane_result)
    with pytest.raises(ValueError, match="no dimension"):
        slpm.align(euclidean(plane.weight, n_dimensions=0), plane_result)
    with pytest.warns(UserWarning, match="too few"):
        slpm.align(plane_result.isel(row=[0], column=[0]), plane_result)


def test_a_dimension_of_outliers_does_not_decide_the_agreement():
    result = quick(slpm.simulate(30, 30, 2, random_state=0).weight, n_dimensions=2)
    result = result.assign(proportion=result.proportion.copy(data=[0.999, 0.001]))
    noise = np.random.default_rng(0).normal(size=(30, 2)) * [0, 1000]
    other = result.assign({name: result[name] + noise for name in POSITIONS})
    assert slpm.align(other, result).alignment_agreement > 0.99
