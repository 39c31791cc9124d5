"""The groups that `cluster` finds beside those of Leiden, and whether it finds any in noise."""

import random
from typing import Any

import igraph
import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

import slpm

import thin
from common import data_file, fit, seeds, show, table
from networks import known, load


def network(name: str) -> tuple[Any, str, np.ndarray]:
    """The weights, the kind of network, and each node's known group."""
    if name == "karate":
        graph = nx.karate_club_graph()
        return nx.to_numpy_array(graph), "undirected", np.array([*graph.nodes(data="club")])[:, 1]
    if name in thin.GRAPHS:
        x, classes = thin.load(name)
        return x, "undirected", np.asarray(classes)
    x, kind = load(name)
    return np.nan_to_num(x), kind, known(name)


def leiden(x: Any, seed: int) -> list[int]:
    """At its usual resolution, with the two directions of a pair summed."""
    random.seed(seed)  # igraph draws from it
    edges = sparse.triu(x + x.T).tocoo()
    graph = igraph.Graph(x.shape[0], [*zip(edges.row, edges.col, strict=True)])
    return graph.community_leiden("modularity", edges.data, n_iterations=-1).membership


def real(name: str, method: str, seed: int) -> dict[str, float]:
    x, kind, truth = network(name)
    if method == "leiden":
        found = leiden(x, seed)
    else:
        result = fit(x, "search", model=method, network=kind, random_state=seed)
        found = slpm.cluster(result).row_cluster.values
    return {"groups": len({*found}), "adjusted Rand index": adjusted_rand_score(truth, found)}


def of_rows(name: str, seed: int) -> dict[str, float]:
    if name == "digits":
        x, truth = load_digits(return_X_y=True)
    else:
        x = pd.read_csv(data_file("counts/pbmc700_counts.csv"), index_col=0)
        truth = pd.read_csv(data_file("counts/pbmc700_cells.csv"))["bulk_labels"]
    result = fit(x, "search", model="euclidean", random_state=seed)
    found = slpm.cluster(result, side="row").row_cluster.values
    return {"groups": len({*found}), "adjusted Rand index": adjusted_rand_score(truth, found)}


def noise(n_nodes: int, degree: float, model: str, seed: int) -> dict[str, bool]:
    x = nx.to_numpy_array(nx.gnp_random_graph(n_nodes, degree / n_nodes, seed))
    return {"one group": slpm.cluster(fit(x, "search", model=model)).n_clusters == 1}


if __name__ == "__main__":
    cases = [
        {"name": name, "method": method, "seed": seed}
        for name in ("karate", "school", "ukfaculty", "cora", "lastfm")
        for method in ("euclidean", "leiden", *["mixture"] * (name not in thin.GRAPHS))
        for seed in seeds(3, first=0)
    ]
    found = table(real, cases).groupby(["name", "method"], sort=False)
    show(found.agg({"groups": "mean", "adjusted Rand index": ["mean", "min", "max"]}))
    tables = [{"name": name, "seed": s} for name in ("digits", "blood") for s in seeds(3, first=0)]
    show(table(of_rows, tables))
    graphs = [
        {"n_nodes": n_nodes, "degree": degree, "model": model, "seed": seed}
        for n_nodes, degree in ((34, 4.6), (100, 3), (100, 10), (300, 6))
        for model in ("euclidean", "mixture")
        for seed in seeds(10)
    ]
    show(table(noise, graphs).groupby("model")["one group"].agg(["sum", "size"]))
