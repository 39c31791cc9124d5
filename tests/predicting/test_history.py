"""Forecasts that use a pair's own history, and the periods and absences that must not sway them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import slpm

from helpers import KINDS, euclidean


def habits(kind, n_periods=9, n=40, seed=0):
    """Ties that switch on and off, and stay so for long, which normal factors do not describe."""
    rng = np.random.default_rng(seed)
    near = (np.arange(n) % 2)[:, None] == np.arange(n) % 2
    is_on = rng.random((n, n)) < np.where(near, 0.3, 0.05)
    strength, each = rng.normal(size=(n, n)), []
    for _ in range(n_periods):
        is_on = np.where(
            rng.random((n, n)) < 0.15, rng.random((n, n)) < np.where(near, 0.3, 0.05), is_on
        )
        each.append(is_on * np.exp(strength + 0.3 * rng.normal(size=(n, n))))
    x = np.array(each)
    return np.triu(x, 1) + np.triu(x, 1).swapaxes(1, 2) if kind == "undirected" else x


def plain(later):
    return later.drop_vars("history_share")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("binary", [False, True])
def test_history_improves_a_forecast(kind, binary, tmp_path):
    x = np.sign(habits(kind)) if binary else habits(kind)
    slpm.save(euclidean(x[:-1], time="time", network=kind, n_dimensions=1), tmp_path / "a.nc")
    later = slpm.forecast(slpm.load(tmp_path / "a.nc")).isel(time=0)
    scores = [slpm.log_density(each, x[-1]).mean().item() for each in (later, plain(later))]
    assert scores[0] > scores[1]
    chosen = {"row": [7, 2], "column": [5, 9, 2]}
    xr.testing.assert_allclose(
        slpm.exceedance(later.isel(chosen)), slpm.exceedance(later).isel(chosen)
    )
    shares = np.mean([slpm.sample(later, seed).values > 0 for seed in range(30)], axis=0)
    assert np.corrcoef(shares.ravel(), slpm.exceedance(later).fillna(0).values.ravel())[0, 1] > 0.9


def test_the_intervals_hold():
    """Each pair has a lasting effect, and the level varies from period to period."""
    covered = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        logs = rng.normal(size=(30, 30)) + 0.3 * rng.normal(size=(10, 1, 1))
        x = np.exp(logs + 0.5 * rng.normal(size=logs.shape))
        result = euclidean(x[:-1], time="time", n_dimensions=0, node_effects=bool(seed % 2))
        low, high = slpm.predict(slpm.forecast(result), [0.05, 0.95]).values[0].transpose(2, 0, 1)
        covered.append(np.mean((low < x[-1]) & (x[-1] < high)))
    assert "history_sd" in result and 0.85 < np.mean(covered) < 0.96


def test_history_fades_and_serves_no_fitted_period():
    result = euclidean(habits("bipartite"), time="time", n_dimensions=1)
    assert (np.diff(slpm.forecast(result, 3).history_share) < 0).all()
    xr.testing.assert_equal(slpm.predict(result), slpm.predict(result.drop_vars("pair_history")))
    with pytest.raises(ValueError, match="lost 'pair_history'"):
        slpm.predict(slpm.forecast(result).drop_vars("pair_history"))


def steady(first, n_days):
    rng = np.random.default_rng(0)
    chance = np.where(np.arange(30)[:, None] % 3 == np.arange(30) % 3, 0.15, 0.02)
    chance = np.triu(chance * rng.gamma(2, 0.5, chance.shape), 1)
    day, i, j = np.nonzero(rng.random((n_days, 30, 30)) < chance)
    dates = pd.Timestamp(first) + pd.to_timedelta(day, "D")
    return pd.DataFrame({"date": dates, "source": i, "target": j, "weight": 1}), 7 * chance.sum()


@pytest.mark.parametrize("oddity", ["ends on a Tuesday", "begins on a Sunday", "a silent week"])
def test_an_odd_week_does_not_sway_the_forecast(oddity):
    first = "2023-12-31" if oddity == "begins on a Sunday" else "2024-01-01"
    log, usual = steady(first, {"ends on a Tuesday": 58, "begins on a Sunday": 57}.get(oddity, 56))
    if oddity == "a silent week":
        log.loc[log.date.between("2024-02-12", "2024-02-18"), "weight"] = 0
    result = euclidean(slpm.EdgeList(log, time="date", period="week", network="undirected"))
    assert "history_sd" in result
    total = slpm.expectation(slpm.forecast(result)).sum().item() / 2
    assert total == pytest.approx(usual, rel=0.12)


def test_an_absent_node_keeps_its_ties_and_gains_doubt():
    x = habits("bipartite")
    away = x.copy()
    away[5:, :8] = np.nan
    result, before = (euclidean(each, time="time", n_dimensions=1) for each in (away, x[:5]))
    chances = [slpm.exceedance(slpm.forecast(each)).values[0, :8] for each in (result, before)]
    assert chances[0].mean() == pytest.approx(chances[1].mean(), rel=0.25)
    assert np.corrcoef(chances[0].ravel(), chances[1].ravel())[0, 1] > 0.9
    moving = slpm.simulate(40, model="euclidean", time=10, random_state=1).weight.copy()
    moving[4:, 0] = np.nan
    result = euclidean(moving, n_dimensions=2)
    assert slpm.forecast(result).row_variance[0, 0].sum() > result.row_variance[-1, 0].sum()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_periods_that_are_all_alike():
    x = np.random.default_rng(0).poisson(1.0, (12, 12))
    result = euclidean(np.array([x] * 4), time="time", network="bipartite")
    assert np.abs(slpm.predict(slpm.forecast(result)).values[0] - x).mean() < 0.2
