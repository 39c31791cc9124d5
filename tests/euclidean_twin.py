"""The Euclidean model in plain NumPy and SciPy, against which its kernel is tested."""

import numpy as np
import xarray as xr
from scipy import stats
from scipy.special import boxcox, log_ndtr

from mixture_twin import counted, gaussians


def random_result(rng, shape, k, kind, *, shared=False, effects=True, power=0.0, **attrs):
    """A Dataset that serves as a result."""
    variables = {}
    for side, n in zip(("row", "column"), shape, strict=True):
        variables[f"{side}_position"] = (side, "dimension"), rng.normal(size=(n, k))
        variables[f"{side}_variance"] = (side, "dimension"), np.exp(rng.normal(-2, 1.5, (n, k)))
        if effects:
            variables[f"{side}_effect"] = side, rng.normal(size=n)
            variables[f"{side}_effect_variance"] = side, rng.uniform(0.01, 0.3, n)
    for name, (dims, _) in variables.items():
        if kind == "undirected" or (shared and "effect" not in name):
            variables[name] = dims, variables[name.replace("column", "row")][1]
    variables |= {"precision": ("dimension", np.ones(k)), "intercept": 1.3, "decay": 1.7}
    variables |= {"noise_sd": 1.0 if attrs.get("binary") else 0.8, "power": power}
    usual = {"loops": 0, "absent": "zero", "detection_limit": 0.05, "median_weight": 1.7}
    usual |= {"log_size_sd": 1.0}
    usual |= {"binary": 0, "shared_positions": int(shared or kind == "undirected")}
    coords = {"dimension": np.arange(1, k + 1), "row": range(shape[0]), "column": range(shape[1])}
    return xr.Dataset(variables, coords, usual | {"model": "euclidean", "network": kind} | attrs)


def moments(result, shift=0.0):
    """μ and v of each pair."""
    d = result.row_position.values[:, None] - result.column_position.values
    s = result.row_variance.values[:, None] + result.column_variance.values
    eta, zeta = 1 + (d**2 + s).sum(axis=2), (2 * s * (s + 2 * d**2)).sum(axis=2)
    w, p = np.log1p(zeta / eta**2), result.decay.item()
    mean, variance = result.intercept.item() + shift - p * (np.log(eta) - w / 2), p**2 * w
    if "row_effect" in result:
        mean += result.row_effect.values[:, None] + result.column_effect.values
        variance += result.row_effect_variance.values[:, None]
        variance += result.column_effect_variance.values
    return mean, variance


def count_terms(result, x, mean, v):
    rates = np.exp([mean + np.sqrt(v), mean - np.sqrt(v)])
    if result.family == "poisson":
        return stats.poisson.logpmf(x, rates).mean(axis=0)
    size = 1 / result.get("column_dispersion", result.noise_sd**2).values
    return stats.nbinom.logpmf(x, size, size / (size + rates)).mean(axis=0)


def terms(result, x, shift=0.0, variance=0.0):
    """ℓ of each pair, whose μ and v gain `shift` and `variance`."""
    (mean, v), sigma, power = moments(result, shift), result.noise_sd.item(), result.power.item()
    v = v + variance
    if result.attrs.get("family", "normal") != "normal":
        return count_terms(result, x, mean, v)
    unit, limit, h = result.median_weight, result.detection_limit, np.sqrt(v) / sigma

    def below(t):
        return (log_ndtr(t + h) + log_ndtr(t - h)) / 2

    if result.binary:
        return below(np.where(x < limit, -mean, mean)) + 0 * x
    raised = np.maximum(x, limit)
    y = np.log(unit) + boxcox(raised / unit, power)
    seen = -((y - mean) ** 2 + v) / (2 * sigma**2) - np.log(sigma * np.sqrt(2 * np.pi))
    seen += power * np.log(raised / unit) - np.log(raised)
    return np.where(x < limit, below((y - mean) / sigma), seen)


def _with_best_gamma(mean, variance, a, b):
    rate = b + (mean**2 + variance).sum(axis=0) / 2
    return gaussians(mean, variance, a, b, a + len(mean) / 2, rate)


def slope_prior(result, side):
    """Of one side's slopes on the first covariate."""
    unit = result.slope_unit.values[0]
    mean = (result[f"{side}_slope"].values - result.coefficient.values[0]) * unit
    variance = result[f"{side}_slope_conditional_variance"].values * unit**2
    return _with_best_gamma(mean, variance, 0.001, 0.001)


def bound(result, x, shift=0.0, variance=0.0):
    total = np.nansum(terms(result, counted(x, result.network, result.loops), shift, variance))
    if "column_dispersion" in result:
        total -= (np.log(result.column_dispersion / result.noise_sd**2) ** 2).sum().item() / 2
    if "column_slope" in result:
        total += slope_prior(result, "column")
    sides = ["row"] if result.shared_positions else ["row", "column"]
    nodes = [np.vstack([result[f"{s}_{n}"] for s in sides]) for n in ("position", "variance")]
    size = (nodes[0] ** 2 + nodes[1]).sum(axis=1).mean()
    total -= (np.log1p(size) / result.log_size_sd) ** 2 / 2
    total += _with_best_gamma(*nodes, 0.001, 0.001) - np.log(result.decay.item()) ** 2 / 2
    for side in ["row"] if result.network == "undirected" else ["row", "column"]:
        if "row_effect" in result:
            effects = result[f"{side}_effect"].values, result[f"{side}_effect_variance"].values
            total += _with_best_gamma(*effects, 1, 0.1)
    return total
