"""Five large sparse graphs: the thin fit beside node2vec, ProNE, PageRank and a spectral embedding.

node2vec and ProNE need their packages (pip install --group peers), and are left out without them.
Everything runs on one thread, one method after another.
"""

import importlib.util
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse.linalg import eigsh
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import normalize
from threadpoolctl import threadpool_limits

import slpm

from common import data_file, fit, save, show

GRAPHS = ["cora", "lastfm", "pubmed", "facebook", "listening"]
N_RANKED, TOP = 1_000, 20

Scorer = Callable[[np.ndarray], np.ndarray]  # from some rows to their scores with every column


def load(name: str) -> tuple[sparse.csr_array, np.ndarray | None]:
    """The weights, and each node's class. A graph without classes is bipartite."""
    edges = pd.read_csv(data_file(f"large/{name}.csv"))
    if name == "listening":
        ends = [np.unique(edges[end], return_inverse=True)[1] for end in ("user", "item")]
        return sparse.csr_array((edges["weight"].astype(float), ends)), None
    classes = pd.read_csv(data_file(f"large/{name}_nodes.csv"))["group"].astype(str).to_numpy()
    x = sparse.csr_array((np.ones(len(edges)), (edges.source, edges.target)), (len(classes),) * 2)
    return x + x.T, classes


def without_a_tenth(x: sparse.csr_array, undirected: bool) -> sparse.csr_array:
    edges = sparse.triu(x, 1, "coo") if undirected else x.tocoo()
    kept = np.random.default_rng(0).random(edges.nnz) >= 0.1
    seen = sparse.csr_array((edges.data[kept], (edges.row[kept], edges.col[kept])), x.shape)
    return seen + seen.T if undirected else seen


def ranking(score: Scorer, seen: Any, hidden: Any, undirected: bool) -> dict[str, float]:
    """Where a row's hidden partners come among those with which it has no edge."""
    able = np.flatnonzero(np.diff(seen.indptr) * np.diff(hidden.indptr))
    found = []
    for rows in np.array_split(np.random.default_rng(0).permutation(able)[:N_RANKED], 20):
        for row, scores in zip(rows, score(rows), strict=True):
            lost = hidden[[row]].indices
            known = [*lost, *seen[[row]].indices, *[row] * undirected]
            rest = np.sort(np.delete(scores, known))
            below = (rest.searchsorted(scores[lost]) + rest.searchsorted(scores[lost], "right")) / 2
            found.append([below.mean() / len(rest), np.mean(len(rest) - below < TOP)])
    return dict(zip(("AUC", "recall"), np.mean(found, axis=0), strict=True))


def agreement(positions: np.ndarray, classes: np.ndarray, seen: Any) -> float:
    joined = np.diff(seen.indptr) > 0
    nearest = NearestNeighbors().fit(positions[joined]).kneighbors(return_distance=False)
    return float(np.mean(classes[joined] == classes[joined][nearest].T))


def spectral(graph: Any) -> np.ndarray:
    weight = sparse.diags_array(1 / np.sqrt(graph.sum(axis=0) + graph.sum(axis=0).mean()))
    return eigsh(weight @ graph @ weight, 32, which="LA", v0=np.ones(graph.shape[0]))[1]


def node2vec(graph: Any) -> np.ndarray:
    import fastnode2vec

    pairs = np.column_stack(sparse.triu(graph, 1).nonzero()).astype(str).tolist()
    walked = fastnode2vec.Graph([*map(tuple, pairs)], directed=False, weighted=False, verbose=False)
    model = fastnode2vec.Node2Vec(walked, dim=64, walk_length=40, window=5, workers=1, seed=0)
    model.train(epochs=10, verbose=False)
    vectors = np.zeros((graph.shape[0], 64))
    vectors[[*map(int, model.wv.index_to_key)]] = model.wv.vectors
    return vectors


def prone(graph: Any) -> np.ndarray:
    import nodevectors

    return nodevectors.ProNE(verbose=False).fit_transform(sparse.csr_matrix(graph, dtype="f4"))


def pagerank(graph: Any, rows: np.ndarray) -> np.ndarray:
    steps = normalize(graph, "l1", axis=0)
    visits = home = sparse.eye_array(graph.shape[0], format="csc")[:, rows].toarray()
    for _ in range(30):
        visits = 0.15 * home + 0.85 * steps @ visits
    return visits.T


def peers(graph: Any, n_columns: int) -> dict[str, tuple[Scorer, Any, float]]:
    """Each one's scores, positions and seconds. `graph` has the rows first and the columns last."""
    found: dict[str, Any] = {
        "PageRank": (lambda rows: pagerank(graph, rows)[:, -n_columns:], None, np.nan)
    }
    for method, package in (
        (spectral, "scipy"),
        (prone, "nodevectors"),
        (node2vec, "fastnode2vec"),
    ):
        if not importlib.util.find_spec(package):
            continue
        started = time.perf_counter()
        unit = normalize(method(graph))
        seconds = time.perf_counter() - started
        found[method.__name__] = lambda rows, u=unit: u[rows] @ u[-n_columns:].T, unit, seconds
    return found


def study(name: str) -> tuple[pd.DataFrame, xr.Dataset]:
    x, classes = load(name)
    seen = without_a_tenth(x, undirected := classes is not None)
    started = time.perf_counter()
    result = fit(seen, "search", model="euclidean", n_threads=1)
    seconds = time.perf_counter() - started

    def chances(rows: np.ndarray) -> np.ndarray:
        return slpm.exceedance(result.isel(row=rows)).values

    graph = seen if undirected else sparse.block_array([[None, seen], [seen.T, None]]).tocsr()

    def with_paths(rows: np.ndarray) -> np.ndarray:
        return slpm.link_probability(result.isel(row=rows), seen).values

    methods = {
        "slpm": (with_paths, result.row_position.values, seconds),
        "the map alone": (chances, None, seconds),
    }
    lines = {}
    for method, (score, places, seconds) in (methods | peers(graph.sign(), x.shape[1])).items():
        lines[method] = ranking(score, seen, x - seen, undirected) | {"seconds": seconds}
        if classes is not None and places is not None:
            lines[method]["agreement"] = agreement(places, classes, seen)
    some = np.arange(0, x.shape[0], x.shape[0] // 500)
    expected = sum(np.nansum(chances(rows)) for rows in np.array_split(some, 10))
    lines["slpm"]["probabilities over edges"] = expected / seen[some].nnz
    lines["slpm"]["dimensions"] = result.sizes["dimension"]
    show(table := pd.DataFrame(lines).T.rename_axis(name))
    return table, result


def draw_cora(result: xr.Dataset) -> None:
    x, classes = load("cora")
    result = slpm.layout(result.assign_coords(subject=("row", classes)))
    figure = Figure((11, 5), layout="constrained")
    for ax, dimensions in zip(figure.subplots(1, 2), [(1, 2), None], strict=True):
        slpm.plot.positions(result, dimensions, color="subject", ax=ax)
    figure.axes[0].get_legend().remove()
    save(figure, "cora")
    seen = without_a_tenth(x, True)
    views = {"two axes": result.row_position[:, :2], "layout": result.row_layout}
    show(pd.Series({name: agreement(view.values, classes, seen) for name, view in views.items()}))


if __name__ == "__main__":
    with threadpool_limits(1):
        studied = {name: study(name) for name in GRAPHS}
    table = pd.concat({name: lines for name, (lines, _) in studied.items()})
    show(table.groupby(level=1)[["AUC", "recall", "agreement"]].mean())
    seconds = table["seconds"].unstack().loc[GRAPHS[1:4]]
    show(np.exp(np.log(seconds.div(seconds["slpm"], axis=0)).mean()).rename("times slower"))
    draw_cora(studied["cora"][1])
