import subprocess
import sys

import pytest
import xarray as xr

import slpm

from helpers import quick, recovery, untidy


@pytest.mark.parametrize("iteration", [1, 3, 12])
def test_a_killed_fit_goes_on(tmp_path, truth, result, iteration):
    code = f"""
import os, slpm
x = slpm.simulate(70, 60, 2, random_state=1).weight
slpm.fit(x, checkpoint="partial.nc", callback=lambda s: s.iteration == {iteration} and os._exit(9))
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 9
    saved = slpm.load(tmp_path / "partial.nc")
    resumed = slpm.fit(truth.weight, checkpoint=tmp_path / "partial.nc")
    assert not saved.converged and resumed.converged
    assert resumed.elbo[0] == pytest.approx(saved.elbo[-1].item(), rel=1e-9)
    assert resumed.elbo[-1] == pytest.approx(result.elbo[-1].item(), rel=1e-3)
    assert recovery(truth, resumed) > 0.97
    xr.testing.assert_equal(slpm.load(tmp_path / "partial.nc"), resumed)


def test_cavi_goes_on(tmp_path):
    first, second = (quick(untidy(9, 8), checkpoint=tmp_path / "partial.nc") for _ in range(2))
    assert second.elbo[0] > first.elbo[-1]


def test_another_fits_checkpoint_is_left_alone(tmp_path):
    path, x = tmp_path / "partial.nc", untidy(9, 8)
    quick(x, checkpoint=path)
    before = path.read_bytes()
    for data, options, cause in [(2 * x, {}, "the data"), (x, {"max_dimensions": 3}, "max_dim")]:
        with pytest.raises(ValueError, match=f"differs in {cause}"):
            quick(data, checkpoint=path, **options)
    assert path.read_bytes() == before
    path.write_text("notes")
    with pytest.raises(ValueError, match="another checkpoint path"):
        quick(x, checkpoint=path)
    assert path.read_text() == "notes"
