"""Held-out scores of both models on real networks, against baselines."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from baselines import kl_nmf, log_svd
from common import data_file, fit, seeds, show, table
from networks import MODELS, NETWORKS, load, point_scores, scores, split

BASELINES = {"KL NMF": kl_nmf, "log SVD": log_svd}


def score(name: str, method: str, rank: int, seed: int) -> dict[str, Any]:
    x, kind = load(name)
    seen, hidden = split(x, kind, seed)
    if method in BASELINES:
        return point_scores(x, hidden, *[BASELINES[method](seen, rank)] * 2)
    if method == "constant":
        return point_scores(x, hidden, *[np.full(x.shape, np.nanmedian(seen))] * 2)
    return scores(fit(seen, "search", network=kind, **MODELS[method]), x, hidden)


def with_distance(seed: int) -> dict[str, Any]:
    x, kind = load("exports")
    seen, hidden = split(x, kind, seed)
    distance = pd.read_csv(data_file("exports_distance.csv"), index_col=0).values
    covariates = {"log distance": np.log(np.maximum(distance, 0.05))}  # one pair is 0 apart
    result = fit(seen, "search", network=kind, model="euclidean", covariates=covariates)
    return scores(result, x, hidden, covariates=covariates) | {
        "coefficient": result.coefficient.item(),
        "standard error": result.coefficient_variance.item() ** 0.5,
        "dimensions": result.sizes["dimension"],
    }


if __name__ == "__main__":
    methods = [*product([*MODELS, "constant"], [0]), *product(BASELINES, (1, 2, 4, 8))]
    cases = [
        {"name": name, "method": method, "rank": rank, "seed": seed}
        for name, (method, rank), seed in product([*NETWORKS, "khan"], methods, seeds(3, first=0))
    ]
    means = table(score, cases).groupby(["name", "method", "rank"]).mean()
    best = {"error": "min", "AUC": "max", "log score": "max"}
    for measure, choose in best.items():
        print(f"{measure}, each baseline at its best rank")
        wide = means[measure].groupby(["name", "method"]).agg(choose).unstack()
        wide["best baseline"] = wide[["constant", *BASELINES]].agg(choose, axis=1)
        relative = wide.div(wide["best baseline"], axis=0) if measure == "error" else wide
        wide.loc["mean (of ratios, for the error), without khan"] = relative.loc[NETWORKS].mean()
        show(wide)
    print("exports, with the log of the distance")
    show(table(with_distance, [{"seed": seed} for seed in seeds(3, first=0)]).mean())
