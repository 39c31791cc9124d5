"""Intervals and predictions from draws, beside those from the fit; and how fast draws come."""

import time
import warnings
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from held_out import NETWORKS
from scipy.optimize import linear_sum_assignment

import slpm

from common import all_positions, fit, seeds, show, table
from networks import load, scores, split

N_PAIRS = 2_000


def drawn(result: xr.Dataset, x: Any, **options: Any) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore"):  # the study reports R-hat itself
        return slpm.draw_posterior(result, x, progress=False, **options)


def both(result: xr.Dataset, *names: str) -> dict[str, np.ndarray]:
    """Draws of some variables, side by side: from the fit's normal factors, and from the chains."""
    mean = np.concatenate([result[name] for name in names])
    variances = (name.removesuffix("_position") + "_variance" for name in names)
    deviation = np.concatenate([result[name] for name in variances]) ** 0.5
    chains = np.concatenate(
        [np.concatenate(result[f"{name}_draws"].values) for name in names], axis=1
    )
    return {"fit": np.random.default_rng(0).normal(mean, deviation, chains.shape), "draws": chains}


def coverage(what: str, samples: dict[str, np.ndarray], true: np.ndarray) -> dict[str, float]:
    ends = {name: np.quantile(values, [0.05, 0.95], axis=0) for name, values in samples.items()}
    found = {f"{what}: {name}": np.mean((a <= true) & (true <= b)) for name, (a, b) in ends.items()}
    widths = np.ptp(ends["fit"], axis=0) / np.ptp(ends["draws"], axis=0)
    return found | {f"{what}: width ratio": np.median(widths)}


def mixture(n: int, k: int, seed: int) -> dict[str, Any]:
    """After matching order, sign and shift."""
    truth = slpm.simulate(n, n, k, random_state=seed)
    result = drawn(fit(truth.weight, "search"), truth.weight)
    true, fitted = (a - a.mean(axis=0) for a in map(all_positions, (truth, result)))
    own, other = linear_sum_assignment(np.abs(overlap := fitted.T @ true), maximize=True)
    true = true[:, other] * np.sign(overlap[own, other]) + all_positions(result).mean(axis=0)[own]
    samples = {n: v[..., own] for n, v in both(result, "row_position", "column_position").items()}
    return coverage("positions", samples, true) | {"R-hat": result.rhat.max().item()}


def euclidean(n: int, k: int, seed: int) -> dict[str, Any]:
    """With effects, a covariate of the pairs and one of the rows, and 60% zeros."""
    rng = np.random.default_rng([seed, 1])
    truth = slpm.simulate(
        n, n, k, model="euclidean", precision=0.25, decay=1.5, effect_sd=0.7, random_state=seed
    )
    z, true = {"pair": rng.normal(size=(n, n)), "row": rng.normal(size=n)}, np.array([-0.5, 0.4])
    x = truth.weight.values * np.exp(true[0] * z["pair"] + true[1] * z["row"][:, None])
    x = np.where(x < np.quantile(x, 0.6), 0, x)
    z = {"of pairs": z["pair"], "of rows": xr.DataArray(z["row"], dims="row")}
    result = drawn(fit(x, "search", model="euclidean", covariates=z), x, covariates=z)
    i, j = rng.integers(n, size=(2, N_PAIRS))

    def distances(nodes: np.ndarray) -> np.ndarray:
        return np.linalg.norm(nodes[..., i, :] - nodes[..., n + j, :], axis=-1)

    samples = {m: distances(v) for m, v in both(result, "row_position", "column_position").items()}
    true_distances = distances(all_positions(truth))
    samples["fit"] *= true_distances.mean() / samples["fit"].mean()  # its scale is loose
    effects = np.concatenate([truth.row_effect, truth.column_effect])
    return (
        coverage("distances", samples, true_distances)
        | coverage("effects", both(result, "row_effect", "column_effect"), effects)
        | coverage("coefficients", both(result, "coefficient"), true)
        | {"R-hat": result.rhat.max().item()}
    )


def held_out(name: str, model: str, seed: int) -> dict[str, Any]:
    x, kind = load(name)
    seen, hidden = split(x, kind, seed)
    result = drawn(plain := fit(seen, "search", network=kind, model=model), seen)
    return {
        "fit": scores(plain, x, hidden)["log score"],
        "draws": scores(result, x, hidden)["log score"],
        "R-hat of distances": result.rhat.sel(parameter="distance").item(),
    }


def speed() -> None:
    for name, model, (x, kind) in [
        *((name, "euclidean", load(name)) for name in ("ukfaculty", "ward", "school")),
        ("100 × 100", "mixture", (slpm.simulate(100, 100, 3, random_state=0).weight, "auto")),
    ]:
        result, start = fit(x, "search", network=kind, model=model), time.perf_counter()
        distance = drawn(result, x).sel(parameter="distance")
        print(
            f"{name}, {model}: {time.perf_counter() - start:.1f} s; the median distance has R-hat "
            f"{distance.rhat.item():.3f} and {distance.ess.item():.0f} effective draws",
            flush=True,
        )


if __name__ == "__main__":
    speed()
    for study, sizes in ((mixture, [(40, 2), (100, 3)]), (euclidean, [(40, 2), (100, 3)])):
        cases = [{"n": n, "k": k, "seed": seed} for n, k in sizes for seed in seeds(20)]
        show(table(study, cases).drop(columns="seed").groupby(["n", "k"]).mean().T)
    cases = [
        {"name": name, "model": model, "seed": seed}
        for name, model, seed in product(NETWORKS, ("mixture", "euclidean"), seeds(3, first=0))
    ]
    found = table(held_out, cases).drop(columns="seed")
    show(found.groupby(["model", "name"]).mean())
    show(found.drop(columns="name").groupby("model").mean())
