"""How often the default solver finds the truth."""

import time
from typing import Any

import numpy as np

import slpm

from common import fit, hidden_tenth, n_relevant, recovery, seeds, show, table
from networks import load

REAL = ("hospital", "memmott1999", "ukfaculty", "school")

# Rows, columns, dimensions, and options of `simulate`.
NETWORKS: dict[str, tuple[int, int, int, dict[str, Any]]] = {
    "40 × 40, K = 2": (40, 40, 2, {}),
    "80 × 80, K = 2": (80, 80, 2, {}),
    "100 × 100, K = 3": (100, 100, 3, {}),
    "200 × 200, K = 4": (200, 200, 4, {}),
    "undirected, 120 nodes, K = 2": (120, 120, 2, {"network": "undirected"}),
    "average matrix": (100, 100, 3, {"edges": "average"}),
    "300 × 60, K = 3": (300, 60, 3, {}),
    "proportions 0.6, 0.3, 0.1": (100, 100, 3, {"proportion": [0.6, 0.3, 0.1]}),
    "the same, 200 × 200": (200, 200, 3, {"proportion": [0.6, 0.3, 0.1]}),
    "precisions 0.25, 1, 4": (100, 100, 3, {"precision": [0.25, 1, 4]}),
    "30% missing": (100, 100, 3, {}),
    "half censored": (100, 100, 3, {}),
    "150 × 150, K = 5": (150, 150, 5, {}),
    "400 × 400, K = 8": (400, 400, 8, {}),
    "300 × 300, K = 2, nine tenths censored": (300, 300, 2, {}),
    "exponential noise": (100, 100, 1, {}),
}


def find(name: str, seed: int) -> dict[str, Any]:
    *sizes, options = NETWORKS[name]
    truth = slpm.simulate(*sizes, **options, random_state=seed)
    x, rng = truth.weight, np.random.default_rng(seed + 10_000)
    if name == "30% missing":
        x = x.where(rng.random(x.shape) > 0.3)
    elif name == "half censored":
        x = x.where(x > x.median(), 0)
    elif name.endswith("nine tenths censored"):
        x = x.where(x > x.quantile(0.9).item(), 0)
    elif name == "exponential noise":
        x = x.copy(data=rng.exponential(size=x.shape))
    start = time.process_time()
    result = fit(x, "search", max_dimensions=12, n_threads=1)
    return {
        "true K found": n_relevant(result) == sizes[2],
        "recovery": recovery(truth, result),
        "seconds": time.process_time() - start,
    }


def count(name: str, seed: int) -> dict[str, Any]:
    x, kind = load(name)
    return {"dimensions": n_relevant(fit(x, "search", network=kind, random_state=seed))}


def use(seed: int) -> dict[str, Any]:
    """Intervals for hidden entries, positions of hidden rows, and node effects with a shape."""
    x = slpm.simulate(100, 100, 2, random_state=seed).weight
    hidden = hidden_tenth(x.shape, seed + 10_000)
    low, high = slpm.predict(fit(x.where(~hidden), "search"), [0.05, 0.95]).T
    truth = slpm.simulate(200, 200, 2, random_state=seed)
    placed = slpm.transform(fit(truth.weight[:160], "search"), truth.weight[160:])
    rich = slpm.simulate(100, 100, 2, effect_sd=0.7, shape=3, random_state=seed)
    result = fit(rich.weight, "search", node_effects=True, shape="auto")
    return {
        "coverage of 90% intervals": ((x >= low) & (x <= high)).values[hidden].mean(),
        "recovery of 40 new rows": recovery(truth.isel(row=slice(160, None)), placed, ["row"]),
        "correlation of the effects": np.corrcoef(rich.row_effect, result.row_effect)[0, 1],
        "shape, truly 3": result.attrs["shape"],
    }


if __name__ == "__main__":
    counts = table(count, [{"name": n, "seed": seed} for n in REAL for seed in seeds(10, 0)])
    show(counts.groupby("name").dimensions.value_counts())
    found = table(find, [{"name": n, "seed": seed} for n in NETWORKS for seed in seeds(20, 5000)])
    summary = {"true K found": "mean", "recovery": "median", "seconds": "median"}
    show(found.groupby("name", sort=False).agg(summary))
    used = table(use, [{"seed": seed} for seed in seeds(10)])
    show(used.drop(columns="seed").agg(["mean", "min", "max"]).T)
