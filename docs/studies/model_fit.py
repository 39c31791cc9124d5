"""The paper's experiments 1 and 2: in-sample loss against NMF, and held-out error beside it."""

import warnings
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from sklearn.decomposition import NMF

import slpm

from baselines import kl_nmf
from common import SOLVERS, fit, hidden_tenth, log_error, n_relevant, save, seeds, show, table

METHODS = (*SOLVERS, "NMF")
SCENARIOS = list(product((1, 2), (25, 100)))


def network(experiment: int, n: int, seed: int) -> np.ndarray:
    if experiment == 1:
        return slpm.simulate(n, n, 3, edges="average", random_state=seed).weight.values
    rng = np.random.default_rng(seed)
    return rng.exponential(1 / rng.gamma(1, size=(n, n)))


def in_sample(experiment: int, n: int, method: str, seed: int) -> dict[str, Any]:
    x, scores = network(experiment, n, seed), {}
    if method == "NMF":
        nmf = NMF(8, beta_loss="kullback-leibler", solver="mu", max_iter=500, random_state=0)
        with warnings.catch_warnings(action="ignore"):
            fitted = nmf.fit_transform(x) @ nmf.components_
    else:
        result = fit(x, method, max_dimensions=8)
        fitted = slpm.reconstruct(result, x).values
        scores = {"dimensions": n_relevant(result), "converged": result.converged}
    return {"loss": np.log(np.maximum(np.abs(x - fitted), 1e-16 * x)).mean(), **scores}


def held_out(experiment: int, n: int, method: str, seed: int) -> dict[str, Any]:
    x, hidden = network(experiment, n, seed), hidden_tenth((n, n), seed + 10_000)
    seen = np.where(hidden, np.nan, x)
    if method == "NMF":
        predicted = kl_nmf(seen, 8)
    elif method == "constant":
        predicted = np.full(x.shape, np.nanmedian(seen))
    else:
        predicted = slpm.predict(fit(seen, method, max_dimensions=8)).values
    return {"held-out error": log_error(x, predicted, hidden)}


def cases(methods: tuple[str, ...], n_datasets: int) -> list[dict[str, Any]]:
    return [
        {"experiment": experiment, "n": n, "method": method, "seed": seed}
        for (experiment, n), method, seed in product(SCENARIOS, methods, seeds(n_datasets))
    ]


if __name__ == "__main__":
    keys = ["experiment", "n", "method"]
    inside = table(in_sample, cases(METHODS, 100))
    outside = table(held_out, cases((*METHODS, "constant"), 20))
    losses = inside.pivot(index=["experiment", "n", "seed"], columns="method", values="loss")
    show(inside.groupby(keys).agg({"loss": "median", "dimensions": "median", "converged": "mean"}))
    print("Share of the datasets with a lower loss than NMF's")
    show(losses[list(SOLVERS)].lt(losses["NMF"], axis=0).groupby(keys[:2]).mean())
    show(outside.groupby(keys)["held-out error"].median())

    figure = Figure((11, 5.5), layout="constrained")
    for axes, (experiment, n) in zip(figure.subplots(2, 4).T, SCENARIOS, strict=True):
        for ax, frame, score in zip(
            axes, (inside, outside), ("loss", "held-out error"), strict=True
        ):
            groups = frame[(frame.experiment == experiment) & (frame.n == n)].groupby(
                "method", sort=False
            )
            ax.boxplot(
                [group[score] for _, group in groups], tick_labels=[name for name, _ in groups]
            )
            ax.set_ylabel("the paper's in-sample loss" if score == "loss" else score)
        axes[0].set_title(f"Experiment {experiment}, {n} × {n}")
    save(figure, "model-fit")
