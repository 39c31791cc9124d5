"""Missing links, recommendations and forecasts on public benchmarks, beside published figures."""

import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse
from sklearn.metrics import roc_auc_score
from slices import held_out, load_slices

import slpm

import thin
from common import data_file, fit, show, table
from networks import load, split

# docs/measurements/links.md says where each was read.
PUBLISHED = pd.DataFrame.from_dict(
    {
        ("survey", "local random walk"): {"AUC": 0.763, "precision": 0.177},
        ("survey", "the best of 20 on each"): {"AUC": 0.818, "precision": 0.216},
        ("seal", "SEAL"): {"AUC": 0.950},
        ("gowalla", "LightGCN"): {"recall": 0.1830, "ndcg": 0.1554},
        ("gowalla", "UltraGCN"): {"recall": 0.1862, "ndcg": 0.1580},
        ("gowalla", "SimpleX"): {"recall": 0.1872, "ndcg": 0.1557},
        ("electronics", "SimpleX"): {"ndcg": 0.0842},
        ("snapshots", "the best of four"): {"AUC": 0.905, "AUC of new edges": 0.856},
    },
    "index",
)
SEAL = "USAir", "NS", "PB", "Yeast", "Celegans", "Power", "Router", "Ecoli"
LOGS = {
    **dict.fromkeys(("alliances", "enron_months", "rodents_years", "school_hours"), "slices"),
    **dict.fromkeys(("conference_days", "thrones_seasons", "ward_days"), "more/slices"),
}
SNAPSHOTS = "enron", "colab", "facebook"


def fitted(x: Any, kind: str, **options: Any) -> xr.Dataset:
    return fit(x, "search", model="euclidean", network=kind, **{"n_threads": 1} | options)


def matrix(edges: np.ndarray, shape: Any) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(edges)), edges.astype(int).T), tuple(shape))


def graph(edges: np.ndarray, n: int) -> sparse.csr_array:
    x = matrix(edges, (n, n))
    return (x + x.T).sign()


def both_chances(result: xr.Dataset, x: Any, pairs: np.ndarray) -> dict[str, np.ndarray]:
    frame = pd.DataFrame(pairs.astype(int))
    return {
        "": slpm.link_probability(result, x, pairs=frame).values,
        ", map": slpm.exceedance(result, pairs=frame).values,
    }


def survey(name: str, n: int) -> dict[str, float]:
    """The precision is among as many top pairs as there are hidden edges, with ties shared."""
    kept = np.load(data_file("published/survey.npz"))
    x, hidden = graph(kept[f"{name}_seen"], n), graph(kept[f"{name}_hidden"], n)
    zeros = np.argwhere(np.triu(x.toarray() == 0, 1))
    is_hidden, found = hidden[*zeros.T] > 0, {}
    for of, chance in both_chances(fitted(x, "undirected"), x, zeros).items():
        cut = np.sort(chance)[-is_hidden.sum()]
        room = is_hidden.sum() - (chance > cut).sum()
        hits = is_hidden[chance > cut].sum() + room * is_hidden[chance == cut].mean()
        found[f"AUC{of}"] = roc_auc_score(is_hidden, chance)
        found[f"precision{of}"] = hits / is_hidden.sum()
    return found


def seal(name: str, number: int) -> dict[str, float]:
    kept = np.load(data_file("published/seal.npz"))
    x = graph(kept[f"{name}_{number}_train"], int(kept[f"{name}_nodes"]))
    edges, zeros = (kept[f"{name}_{number}_test_{part}"] for part in ("pos", "neg"))
    is_edge = np.repeat([True, False], [len(edges), len(zeros)])
    chances = both_chances(fitted(x, "undirected"), x, np.vstack([edges, zeros]))
    return {f"AUC{of}": roc_auc_score(is_edge, chance) for of, chance in chances.items()}


def users(name: str) -> dict[str, float]:
    kept = np.load(data_file(f"published/{name}.npz"))
    x, later = (matrix(kept[part], kept["shape"]) for part in ("train", "test"))
    started = time.perf_counter()
    result = fitted(x, "bipartite", n_threads=None)
    between = time.perf_counter()
    top = slpm.recommend(result, x, n=20)
    seconds = {"fit": between - started, "recommend": time.perf_counter() - between}
    is_hit = (later[top.node.values, top.partner.values] > 0).reshape(-1, 20)
    n_wanted, gains = np.diff(later.indptr), 1 / np.log2(np.arange(2, 22))
    is_hit, n_wanted = is_hit[n_wanted > 0], n_wanted[n_wanted > 0]
    return seconds | {
        "dimensions": result.sizes["dimension"],
        "recall": np.mean(is_hit.sum(axis=1) / n_wanted),
        "ndcg": np.mean(is_hit @ gains / gains.cumsum()[np.minimum(n_wanted, 20) - 1]),
    }


def snapshots_of(name: str) -> np.ndarray:
    log = pd.read_csv(data_file(f"published/{name}_snapshots.csv"))
    ends = (own[["source", "target"]].values for _, own in log.groupby("time"))
    return np.array([graph(edges, log.target.max() + 1).toarray() for edges in ends])


def snapshot(name: str, n_left: int) -> dict[str, float]:
    x = snapshots_of(name)
    later = slpm.forecast(fitted(x[:-n_left], "undirected", time="time"))
    upper = np.triu_indices(x.shape[1], 1)
    chance, is_edge = slpm.exceedance(later).values[0][upper], x[-n_left][upper] > 0
    is_new = ~(is_edge & (x[-n_left - 1][upper] > 0))
    return {
        "AUC": roc_auc_score(is_edge, chance),
        "AUC of new edges": roc_auc_score(is_edge[is_new], chance[is_new]),
    }


def split_by_time(name: str) -> dict[str, float]:
    """The sum of the first two thirds of the periods recommends for the rest."""
    x, kind = (
        load_slices(name, LOGS[name])[:2] if name in LOGS else (snapshots_of(name), "undirected")
    )
    before, later = (part.sum(axis=0) for part in np.split(x, [round(2 * len(x) / 3)]))
    result = fitted(before, kind)
    scores = slpm.evaluate(result, before, later)
    of_map = slpm.evaluate(result.drop_vars("elbo"), before, later)  # as for placed nodes
    lines = {"": scores.loc["slpm"], ", map": of_map.loc["slpm"], ", popularity": scores.iloc[1]}
    return {f"{score}{of}": line[score] for score in scores for of, line in lines.items()}


def calibration(name: str) -> dict[str, float]:
    x = load(name)[0] if name == "school" else thin.load(name)[0].toarray()
    seen, hidden = split(x + np.diag(np.full(len(x), np.nan)), "undirected", 0)
    chance = both_chances(fitted(seen, "undirected"), seen, np.argwhere(hidden))[""]
    top = np.argsort(-chance)[:1_000]
    return {"probability": chance[top].mean(), "edges": (x[hidden][top] > 0).mean()}


def update() -> pd.DataFrame:
    x = thin.load("facebook")[0]
    order = np.random.default_rng(0).permutation(x.shape[0])
    x, n_old = x[order][:, order], len(order) * 19 // 20
    seen = thin.without_a_tenth(x, True)
    old, lines = fitted(seen[:n_old, :n_old], "undirected", n_threads=None), {}
    for name, init in {"fresh": None, "update": old}.items():
        started = time.perf_counter()
        result = fitted(seen, "undirected", n_threads=None, init=init)
        seconds = time.perf_counter() - started
        positions = [each.row_position.values[:n_old].ravel() for each in (old, result)]
        lines[name] = {
            "seconds": seconds,
            "recall": slpm.evaluate(result, seen, x, n=20).recall["slpm"],
            "correlation": np.corrcoef(*positions)[0, 1] if init else np.nan,
        }
    return pd.DataFrame(lines).T


def with_mean(found: pd.DataFrame) -> pd.DataFrame:
    found = found.set_index("name").select_dtypes("number")
    return pd.concat([found, found.mean().to_frame("mean").T])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    show(update())
    ours = {name: users(name) for name in ("gowalla", "electronics")}
    kept = np.load(data_file("published/survey.npz"))
    cases: list[dict[str, Any]] = [
        {"name": str(name), "n": n} for name, n in zip(kept["names"], kept["n_nodes"], strict=True)
    ]
    ours["survey"] = dict(table(survey, cases).drop(columns=["name", "n"]).mean())
    found = table(seal, [{"name": name, "number": number} for name in SEAL for number in (1, 2)])
    show(found := found.drop(columns="number").groupby("name", sort=False).mean())
    ours["seal"] = dict(found.mean())
    cases = [{"name": name, "n_left": n_left} for name in SNAPSHOTS for n_left in (1, 2, 3)]
    ours["snapshots"] = dict(table(snapshot, cases).drop(columns=["name", "n_left"]).mean())
    lines = pd.DataFrame.from_dict({(name, "slpm"): own for name, own in ours.items()}, "index")
    print(pd.concat([lines, PUBLISHED]).sort_index().round(4).to_string(na_rep=""), end="\n\n")
    cases = [{"name": name, "task": "forecast", "folder": own} for name, own in LOGS.items()]
    show(with_mean(table(held_out, cases)))
    show(with_mean(table(split_by_time, [{"name": name} for name in (*LOGS, *SNAPSHOTS)])))
    show(table(calibration, [{"name": name} for name in ("cora", "lastfm", "school")]))
