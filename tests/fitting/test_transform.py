import numpy as np
import pytest
import xarray as xr
from scipy import sparse

import slpm

from helpers import quick, recovery


@pytest.fixture(scope="module")
def split():
    truth = slpm.simulate(200, 200, 2, random_state=7)
    return truth, slpm.fit(truth.weight[:160, :160])


def test_new_rows_and_columns_are_placed(split):
    truth, result = split
    rows = slpm.transform(result, truth.weight[160:, 159::-1])
    assert recovery(truth.isel(row=slice(160, None)), rows, ["row"]) > 0.95
    xr.testing.assert_identical(rows.column_position, result.column_position)
    assert slpm.predict(rows).shape == (40, 160) and rows.row[0] == "r161"
    columns = slpm.transform(result, new_columns=truth.weight[:160, 160:])
    assert recovery(truth.isel(column=slice(160, None)), columns, ["column"]) > 0.95


def test_a_row_is_placed_by_its_own_edges_however_they_come(split):
    truth, result = split
    new = truth.weight[160:170, :160]
    expected = slpm.transform(result, new).row_position.values
    np.testing.assert_allclose(slpm.transform(result, new[3]).row_position, expected[[3]])
    for data in (sparse.csr_array(new.values), new.chunk(7)):
        np.testing.assert_allclose(slpm.transform(result, data).row_position, expected)


def test_a_row_without_edges_gets_the_prior(result):
    placed = slpm.transform(result, np.full((1, 60), np.nan))
    assert not placed.row_position.any()
    np.testing.assert_allclose(placed.row_variance[0], 1 / result.precision)


def test_effects_are_placed_too(rich_truth, rich_result):
    placed = slpm.transform(rich_result, rich_truth.weight[:30])
    assert np.corrcoef(placed.row_effect, rich_truth.row_effect[:30])[0, 1] > 0.95


def test_a_new_node_of_an_undirected_network():
    x = slpm.simulate(12, network="undirected", random_state=0).weight
    placed = slpm.transform(quick(x[:10, :10]), x[10:, :10])
    assert np.isfinite(slpm.predict(placed)).all() and list(placed.row) == ["n11", "n12"]


def test_mistakes(result):
    with pytest.raises(ValueError, match="either"):
        slpm.transform(result)
    with pytest.raises(ValueError, match="5 columns"):
        slpm.transform(result, np.ones((2, 5)))
