"""How well the functions that answer questions do, where the answer is known."""

import time
from typing import Any

import numpy as np

import slpm

from common import fit, seeds, show, table
from networks import NETWORKS, load


def cloud(seed: int) -> np.ndarray:
    options = {"model": "euclidean", "effect_sd": 0.7, "random_state": seed}
    x = slpm.simulate(100, 100, 2, **options).weight.values
    return np.where(x < np.quantile(x, 0.6), 0, x)


def score(seed: int) -> dict[str, Any]:
    rng, x, (school, _) = np.random.default_rng(seed), cloud(seed), load("school")
    mixed = slpm.simulate(60, 60, 2, random_state=seed).weight
    scores = {
        "compare puts the mixture first": "mixture" in slpm.compare(mixed).index[0],
        "compare puts the Euclidean model first": slpm.compare(x[:60, :60]).index[0] == "euclidean",
        "one group in a cloud": slpm.cluster(fit(x, "search", model="euclidean")).n_clusters == 1,
    }
    heavy = rng.choice(np.flatnonzero(x), 20, replace=False)
    x.flat[heavy] *= 100
    top = slpm.edge_table(fit(x, "search", model="euclidean"), x, rank="heavy", top=40)
    scores["of 20 weights times 100, in the top 40"] = sum(
        np.isin(100 * top.row + top.column, heavy)
    )
    lost = np.triu(rng.random(school.shape) < 0.1) & (school > 0)
    seen = np.where(lost | lost.T, 0, school)
    top = slpm.edge_table(fit(seen, "search", model="euclidean"), seen, rank="missing", top=100)
    return scores | {"school's lost edges in the top 100": lost[top.row, top.column].sum()}


if __name__ == "__main__":
    show(table(score, [{"seed": seed} for seed in seeds(10)]).mean())
    for name in NETWORKS:
        x, kind = load(name)
        means = slpm.expectation(fit(x, "search", model="euclidean", network=kind))
        print(f"{name}: the means total {means.sum() / np.nansum(x):.2f} times the weights")
    started = time.perf_counter()
    slpm.compare(load("ward")[0])
    print(f"compare on the ward: {time.perf_counter() - started:.0f} s")
