"""The real networks of the accuracy studies, what is known of their nodes, and the scores."""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from sklearn.metrics import roc_auc_score

import slpm

from common import data_file, log_error

NETWORKS = ["baywet", "exports", "hospital", "lesmis", "memmott1999", "school", "ukfaculty", "ward"]
MODELS: dict[str, dict[str, Any]] = {
    "mixture": {},
    "effects and shape": {"node_effects": True, "shape": "auto"},
    "euclidean": {"model": "euclidean"},
}


def load(name: str) -> tuple[np.ndarray, str]:
    """The weights, with NaN for loops, and the kind of network."""
    if name == "lesmis":
        x = nx.to_numpy_array(nx.les_miserables_graph())
    elif name == "us_airports":
        airports = pd.read_csv(data_file("us_airports_nodes.csv"), index_col=0).index
        flights = pd.read_csv(data_file("us_airports.csv"))
        x = np.zeros((len(airports), len(airports)))
        ends = airports.get_indexer(flights.origin), airports.get_indexer(flights.destination)
        np.add.at(x, ends, flights.passengers)
    else:
        x = pd.read_csv(data_file(f"{name}.csv"), index_col=0).to_numpy(float, copy=True)
    if name == "khan":  # the samples, by the 400 genes that vary most
        x = x[np.argsort(-np.log(x).std(axis=1))[:400]].T
    if len(x) != x.shape[1]:
        return x, "bipartite"
    np.fill_diagonal(x, np.nan)
    return x, "undirected" if np.allclose(x, x.T, 0, 0, equal_nan=True) else "directed"


def known(name: str) -> np.ndarray:
    """Each row's group or, for the airports, its place on a flat map."""
    nodes = pd.read_csv(data_file("khan_samples.csv" if name == "khan" else f"{name}_nodes.csv"))
    if name == "us_airports":
        return np.column_stack([0.75 * (nodes.longitude % 360), nodes.latitude])
    return nodes.iloc[:, -1].to_numpy(str)


def agreement(positions: np.ndarray, truth: np.ndarray) -> float:
    """Of each row's five nearest: the share in its group, or 1 − their relative distance."""
    if truth.ndim == 2:
        mapped = ~np.isnan(truth).any(axis=1)
        positions, truth = positions[mapped], truth[mapped]
    apart = cdist(positions, positions) + np.diag(np.full(len(truth), np.inf))
    nearest = truth[np.argsort(apart, kind="stable")[:, :5]]
    if truth.ndim == 1:
        return float(np.mean(truth == nearest.T))
    distances = np.linalg.norm(nearest - truth[:, None], axis=2)
    return float(1 - distances.mean() / cdist(truth, truth).mean())


def split(x: np.ndarray, kind: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights less a tenth of the pairs, and those pairs, each once."""
    hidden = (np.random.default_rng(seed).random(x.shape) < 0.1) & ~np.isnan(x)
    if kind != "undirected":
        return np.where(hidden, np.nan, x), hidden
    hidden = np.triu(hidden)
    return np.where(hidden | hidden.T, np.nan, x), hidden


def point_scores(
    x: np.ndarray, hidden: np.ndarray, median: np.ndarray, presence: np.ndarray
) -> dict[str, float]:
    present = x[hidden] > 0
    auc = np.nan if present.all() else roc_auc_score(present, presence[hidden])
    return {"error": log_error(x, median, hidden), "AUC": auc}


def scores(result: Any, x: np.ndarray, hidden: np.ndarray, **covariates: Any) -> dict[str, float]:
    """With the log probability of each weight's bin. Bins double, and zero has its own.

    If x has slices, `result` is a dict of the result for each that has hidden pairs.
    """
    each, smallest = result if x.ndim == 3 else {...: result}, x[x > 0].min()
    asked = {s: {"pairs": np.argwhere(hidden[s]).tolist(), **covariates} for s in each}
    cuts = np.cumsum([hidden[s].sum() for s in each])

    def above(thresholds: np.ndarray) -> np.ndarray:
        parts = zip(each, np.split(thresholds, cuts), strict=False)
        return np.concatenate([slpm.exceedance(each[s], own, **asked[s]) for s, own in parts])

    median, presence = np.zeros(x.shape), np.zeros(x.shape)
    median[hidden] = np.concatenate([slpm.predict(each[s], **asked[s]) for s in each])
    presence[hidden] = above(np.full(cuts[-1], smallest / 2))
    steps = np.floor(np.log2(np.maximum(x[hidden] / smallest, 1)) + 0.5)
    tops = smallest * 2 ** (steps + 0.5)
    chance = above(np.where(steps > 0, tops / 2, smallest / 2)) - above(tops)
    chance = np.where(x[hidden] > 0, chance, 1 - presence[hidden])
    log_score = float(np.log(np.maximum(chance, 1e-9)).mean())
    return point_scores(x, hidden, median, presence) | {"log score": log_score}
