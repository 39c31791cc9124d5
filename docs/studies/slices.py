"""Networks over time and in layers: held-out scores, recovery and speed."""

import resource
import time
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import slpm

from baselines import cp, history
from common import data_file, fit, likeness, seeds, show, table
from networks import load, point_scores, scores, split

THRESHOLDS = 0, 0.2, 0.35, 0.5, 0.7, 1  # under which a baseline's floored log becomes a zero


def load_slices(name: str, folder: str = "slices") -> tuple[np.ndarray, str, dict[str, str]]:
    """The weights with NaN for loops, the kind of network, and the option for its slices."""
    index = pd.read_csv(data_file(f"{folder}/index.csv"), index_col=0)
    (kind, axis), edges = index.loc[name], pd.read_csv(data_file(f"{folder}/{name}.csv"))
    ends = [edges.source, edges.target]
    nodes = [np.unique(end if kind == "bipartite" else pd.concat(ends)) for end in ends]
    axes = zip([np.unique(edges[axis]), *nodes], [edges[axis], *ends], strict=True)
    places = [labels.searchsorted(column) for labels, column in axes]
    x = np.zeros([at.max() + 1 for at in places[:1]] + [*map(len, nodes)])
    np.add.at(x, tuple(places), edges.weight)
    x = x + x.transpose(0, 2, 1) if kind == "undirected" else x
    for own in x if kind != "bipartite" else ():
        np.fill_diagonal(own, np.nan)
    return x, kind, {"time" if axis == "time" else "layers": axis}


def best_baseline(guesses: list[np.ndarray], x: np.ndarray, hidden: np.ndarray) -> float:
    """The least error, with its setting and threshold picked on the hidden cells."""
    floor = x[x > 0].min() / 2
    top = np.log(2) if np.ptp(x[x > 0]) == 0 else np.inf
    medians = (floor * np.exp(np.minimum(g * (g >= t), top)) for g in guesses for t in THRESHOLDS)
    return min(point_scores(x, hidden, median, median)["error"] for median in medians)


def held_out(name: str, task: str, folder: str = "slices") -> dict[str, Any]:
    x, kind, option = load_slices(name, folder)
    hidden = np.random.default_rng(0).random(x.shape) < 0.1
    if task == "forecast":
        hidden[:-1], hidden[-1] = False, True
    hidden = np.triu(hidden, 1) if kind == "undirected" else hidden & ~np.isnan(x)
    seen = np.where(hidden | hidden.swapaxes(1, 2) if kind == "undirected" else hidden, np.nan, x)
    options: Any = {"model": "euclidean", "network": kind, **option}
    if task == "forecast":
        each = {len(x) - 1: slpm.forecast(fit(seen[:-1], "search", **options)).isel(time=0)}
    else:
        result = fit(seen, "search", **options)
        each = {s: result.isel({result.attrs["slices"]: s}) for s in range(len(x))}
    ours = scores(each, x, hidden)
    logs = np.log(np.maximum(seen / (x[x > 0].min() / 2), 1))
    rivals = {
        "history": best_baseline([history(logs, k) for k in (0.1, 0.3, 0.5, 0.8, 1)], x, hidden),
        "CP": best_baseline([cp(logs, rank) for rank in (4, 8, 16, 32)], x, hidden),
    }
    return ours | rivals | {"ratio": ours["error"] / min(rivals.values())}


def reciprocity(name: str, seed: int) -> dict[str, Any]:
    x, kind = load(name)
    seen, hidden = split(x, kind, seed)
    fits = {
        str(own): fit(seen, "search", model="euclidean", network=kind, pair_effects=own)
        for own in (False, "auto")
    }
    return {own: scores(result, x, hidden)["log score"] for own, result in fits.items()}


def moving(n_slices: int, speed: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """100 nodes, with 85% zeros. If they move at all, the first five jump half-way through."""
    rng = np.random.default_rng(seed)
    at = 2 * rng.normal(size=(100, 2)) + speed * rng.normal(size=(n_slices, 100, 2)).cumsum(axis=0)
    at[n_slices // 2 :, :5] -= 4 * np.sign(at[0, :5]) * (speed > 0)
    effects, squares = rng.normal(0, 0.7, 100), ((at[:, None] - at[:, :, None]) ** 2).sum(axis=3)
    x = np.triu(np.exp(rng.normal(effects[:, None] + effects - 1.5 * np.log1p(squares))), 1)
    x = x + x.swapaxes(1, 2)
    return np.where(x < np.quantile(x, 0.85), 0, x), at


def movement(speed: float, seed: int) -> dict[str, Any]:
    x, at = moving(12, speed, seed)
    result = fit(x, "search", model="euclidean", time="time")
    summed, changes = fit(x.sum(axis=0), "search", model="euclidean"), slpm.changes(result)
    return {
        "likeness": np.mean([*map(likeness, at, result.row_position.values)]),
        "of the sum": np.mean([likeness(own, summed.row_position.values) for own in at]),
        "jumps among the first five": changes.node[:5].drop_duplicates().lt(5).sum(),
        "nodes that moved": changes.node[changes.moved].nunique(),
    }


def proportions(seed: int) -> dict[str, Any]:
    truth = slpm.simulate(80, 80, 3, layers=4, proportion="prior", random_state=seed)
    found = np.pad(fit(truth.weight, "search").proportion.values, ((0, 0), (0, 3)))
    errors = np.abs(truth.proportion.values[..., None] - found[:, None]).max(axis=0)
    return {"largest error": errors[linear_sum_assignment(errors)].max()}


def large_log(n_nodes: int = 20_000) -> slpm.EdgeList:
    """50 lines a node in 24 periods, nine in ten within 40 groups. One node in 50 changes group."""
    rng, n = np.random.default_rng(0), 50 * n_nodes
    ends, when = rng.integers(n_nodes, size=(2, n)), rng.integers(24, size=n)
    ends[1] = np.where(rng.random(n) < 0.9, ends[1] // 40 * 40 + ends[0] % 40, ends[1])
    n_movers = n_nodes // 50  # each takes the place of the next
    ends = np.where((when >= 12) & (ends < n_movers), (ends + 1) % n_movers, ends)
    frame = pd.DataFrame({"source": ends[0], "target": ends[1], "time": when})
    return slpm.EdgeList(frame, time="time", period=1, network="undirected")


def timed(name: str, data: Any, **options: Any) -> Any:
    started = time.perf_counter()
    result = fit(data, "search", **options)
    print(f"{name}: {time.perf_counter() - started:.1f} s", flush=True)
    return result


if __name__ == "__main__":
    axes = pd.read_csv(data_file("slices/index.csv"), index_col=0).axis.sort_index()
    found = table(held_out, [{"name": name, "task": "hidden"} for name in axes.index])
    found = found.drop(columns="task").set_index("name")
    show(pd.concat([found, found.mean().to_frame("mean").T]))
    cases = [{"name": n, "seed": s} for n in ("baywet", "exports", "ukfaculty") for s in range(3)]
    show(table(reciprocity, cases).groupby("name").mean())
    cases = [{"speed": speed, "seed": seed} for speed in (0, 0.25) for seed in seeds(20)]
    show(table(movement, cases).groupby("speed").mean())
    show(table(proportions, [{"seed": seed} for seed in seeds(20)]).describe())
    for model in ("euclidean", "mixture"):
        timed(f"{model}, school", load_slices("school_hours")[0], time="hour", model=model)
        for n in (20, 200):
            timed(f"{model}, {n} slices", moving(n, 0.25, 0)[0], time="time", model=model)
    changes = slpm.changes(timed("a large log", large_log(), model="euclidean"))
    print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB")
    print("movers among the first 400 nodes:", (changes.node.unique()[:400] < 400).mean())
