import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_limits

import slpm

import euclidean_twin as twin
from helpers import agreement, euclidean


@pytest.fixture(scope="module")
def laid_out(thin_result):
    return slpm.layout(thin_result.isel(row=slice(1_000), column=slice(1_000)))


def test_it_keeps_the_neighbours_that_two_axes_lose(thin, laid_out):
    groups, position = thin[1][:1_000], laid_out.row_position.values
    whole = agreement(position, groups)
    assert agreement(laid_out.row_layout.values, groups) > 0.97 * whole
    assert agreement(position[:, :2], groups) < 0.8 * whole
    np.testing.assert_array_equal(laid_out.row_layout, laid_out.column_layout)


def test_threads_change_no_bit_where_neighbours_are_sought_roughly(laid_out):
    with threadpool_limits(1):
        xr.testing.assert_identical(slpm.layout(laid_out), laid_out)


def test_only_the_seed_changes_it(thin_result):
    some = thin_result.isel(row=slice(100), column=slice(50, 150))
    first = slpm.layout(some)
    np.testing.assert_array_equal(first.row_layout[50:], first.column_layout[:50])
    with threadpool_limits(1):
        xr.testing.assert_identical(slpm.layout(some), first)
    assert not slpm.layout(some, random_state=1).equals(first)


def test_two_sides_share_one_layout():
    result = twin.random_result(np.random.default_rng(0), (30, 40), 4, "bipartite")
    result["proportion"] = "dimension", np.full(4, 0.25)
    result["row_position"][:15] += 20
    result["column_position"][:20] += 20
    laid = slpm.layout(result)
    groups = np.r_[np.arange(30) < 15, np.arange(40) < 20]
    assert agreement(np.vstack([laid.row_layout, laid.column_layout]), groups) == 1
    assert slpm.layout(result.isel(row=[0], column=[0, 1])).column_layout.shape == (2, 2)


def test_a_plane_is_its_own_layout(plane, plane_result):
    laid = slpm.layout(plane_result)
    np.testing.assert_allclose(laid.row_layout, plane_result.row_position, atol=1e-9)
    assert "column_layout" not in slpm.transform(laid, plane.weight[:2])
    with pytest.raises(ValueError, match="no dimension"):
        slpm.layout(euclidean(plane.weight, n_dimensions=0))


def test_tables_files_and_pictures_have_it(tmp_path, laid_out):
    np.testing.assert_array_equal(slpm.node_table(laid_out)["layout_2"], laid_out.row_layout[:, 1])
    slpm.save(laid_out, tmp_path / "result.nc")
    xr.testing.assert_identical(slpm.load(tmp_path / "result.nc"), laid_out)
    ax = slpm.plot.positions(laid_out)
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), laid_out.row_layout)
    assert ax.get_xlabel().startswith("layout 1") and ax.get_ylabel().startswith("layout 2")
    for options in ({"dimensions": (1, 2)}, {"uncertainty": True}):
        assert slpm.plot.positions(laid_out, **options).get_xlabel().startswith("dimension 1")
    plt.close("all")
