"""Held-out error, and AUC for an edge's presence, on real networks and against baselines."""

from itertools import product
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

import slpm

from baselines import kl_nmf, log_svd
from common import data_file, fit, hidden_tenth, log_error, seeds, show, table

NETWORKS = {
    "hospital": "bipartite",
    "memmott1999": "bipartite",
    "ukfaculty": "directed",
    "khan": "bipartite",
}
MODELS: dict[str, dict[str, Any]] = {
    "the paper's model": {},
    "effects and shape": {"node_effects": True, "shape": "auto"},
}
BASELINES = {"KL NMF": kl_nmf, "log SVD": log_svd}


def score(path: str, kind: str, method: str, rank: int, seed: int) -> dict[str, Any]:
    x = slpm.read(path).values.astype(float)
    hidden = hidden_tenth(x.shape, seed)
    if kind == "directed":
        np.fill_diagonal(x, np.nan)
        np.fill_diagonal(hidden, False)
    seen = np.where(hidden, np.nan, x)
    if method in MODELS:
        result = fit(seen, "search", network=kind, **MODELS[method])
        predicted, presence = slpm.predict(result).values, slpm.exceedance(result).values
    elif method in BASELINES:
        predicted = presence = BASELINES[method](seen, rank)
    else:
        predicted = presence = np.full(x.shape, np.nanmedian(seen))
    present = x[hidden] > 0
    auc = np.nan if present.all() else roc_auc_score(present, presence[hidden])
    return {"error": log_error(x, predicted, hidden), "AUC": auc}


if __name__ == "__main__":
    methods = [*product([*MODELS, "constant"], [0]), *product(BASELINES, (1, 2, 4, 8))]
    for name, kind in NETWORKS.items():
        path = str(data_file(f"{name}.csv"))
        cases = [
            {"path": path, "kind": kind, "method": method, "rank": rank, "seed": seed}
            for (method, rank), seed in product(methods, seeds(5, first=0))
        ]
        means = table(score, cases).groupby(["method", "rank"])[["error", "AUC"]].mean()
        print(f"{name}, each baseline at its best rank")
        show(means.groupby("method").agg({"error": "min", "AUC": "max"}))
