"""A file of every format version still opens, whole, and still means the same."""

import numpy as np
import pandas as pd
import pytest

import slpm
from slpm._io.netcdf import FORMAT_VERSION

from helpers import ROOT

SITES = pd.MultiIndex.from_product([["Zoë", "007"], [1, 2]], names=["site", "plot/bed"])
DAYS = pd.date_range("2020-03-28", periods=3, tz="Europe/Dublin", name="day")
DATA = pd.DataFrame([[4, 0, 1], [9, 2, np.nan], [0, 1, 30], [0, 0, 7]], SITES, DAYS)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_an_archived_result(version, tmp_path):
    result = slpm.load(ROOT / "tests" / "archive" / f"format-{version}.nc")
    assert result.indexes["row"].equals(SITES) and result.indexes["day"].equals(DAYS)
    assert len(result.data_vars) == 16 and list(result.attrs["delta"]) in ([0.1, 0.2], [0.2, 0.1])
    assert slpm.elbo(result, DATA) == pytest.approx(result.elbo[-1].item(), rel=1e-8)
    assert np.isfinite(slpm.predict(result)).all()
    slpm.save(result, tmp_path / "again.nc")
    assert slpm.load(tmp_path / "again.nc").identical(result)
