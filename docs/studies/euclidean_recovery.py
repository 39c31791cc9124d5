"""The Euclidean model on networks drawn from it."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr

import slpm

from common import all_positions, fit, hidden_tenth, likeness, seeds, show, table

COEFFICIENTS = {"pair": -0.5, "row": 0.4, "column=yes": 0.8}


def network(n: int, k: int, seed: int, decay: float = 1.5) -> xr.Dataset:
    options = {"precision": 0.25, "effect_sd": 0.7, "decay": decay, "random_state": seed}
    return slpm.simulate(n, n, k, model="euclidean", **options)


def cut(x: np.ndarray) -> np.ndarray:
    return np.where(x < np.quantile(x, 0.6), 0, x)


def recovery(n: int, k: int, seed: int) -> dict[str, Any]:
    truth = network(n, max(k, 1), seed, decay=1.5 * (k > 0))
    positions = all_positions(fit(cut(truth.weight.values), "search", model="euclidean"))
    found = positions.shape[1] * positions.any()
    alike = likeness(all_positions(truth), positions) if found and k else np.nan
    return {"true K": found == k, "likeness": alike}


def coverage(seed: int) -> dict[str, Any]:
    """A zero covers a range of levels, and counts by the share of it that is inside."""
    x, hidden, covered = network(100, 2, seed).weight.values, hidden_tenth((100, 100), seed), {}
    for name, data in {"no zeros": x, "60% zeros": cut(x)}.items():
        result = fit(np.where(hidden, np.nan, data), "search", model="euclidean")
        level = 1 - slpm.exceedance(result, data).values[hidden]
        of_zero = (np.clip(level, 0.05, 0.95) - 0.05) / level
        covered[name] = np.where(data[hidden] > 0, np.abs(level - 0.5) < 0.45, of_zero).mean()
    return covered


def coefficients(seed: int) -> dict[str, Any]:
    rng, true = np.random.default_rng([seed, 1]), np.array(list(COEFFICIENTS.values()))
    pair, row, column = rng.normal(size=(100, 100)), rng.normal(size=100), rng.random(100) < 0.5
    shift = true[0] * pair + true[1] * row[:, None] + true[2] * column
    covariates = {
        "pair": pair,
        "row": xr.DataArray(row, dims="row"),
        "column": xr.DataArray(np.where(column, "yes", "no"), dims="column"),
    }
    x = cut(network(100, 2, seed).weight.values * np.exp(shift))
    result = fit(x, "search", model="euclidean", covariates=covariates)
    errors, found = result.coefficient_variance.values**0.5, result.coefficient.values
    measures = {"estimate": found, "error": errors, "covered": abs(found - true) < 1.96 * errors}
    return {f"{n}: {m}": v[c] for c, n in enumerate(COEFFICIENTS) for m, v in measures.items()}


if __name__ == "__main__":
    sizes = [(100, 0), (100, 1), (100, 2), (100, 3), (300, 5)]
    cases = [{"n": n, "k": k, "seed": seed} for (n, k), seed in product(sizes, seeds(20))]
    show(table(recovery, cases).groupby(["n", "k"]).agg({"true K": "mean", "likeness": "median"}))
    show(table(coverage, [{"seed": seed} for seed in seeds(20)]).mean().drop("seed"))
    show(table(coefficients, [{"seed": seed} for seed in seeds(60)]).mean().drop("seed"))
