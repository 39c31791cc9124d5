"""The thin fit where the answer is known: noise, rings, small webs and coefficients."""

from itertools import product
from typing import Any

import networkx as nx
import numpy as np

import slpm

from common import fit, likeness, seeds, show, table
from networks import scores, split


def euclidean(data: Any, **options: Any) -> Any:
    return fit(data, "search", model="euclidean", **options)


def noise(n: int, degree: int, seed: int) -> dict[str, Any]:
    result = euclidean(nx.gnm_random_graph(n, n * degree // 2, seed=seed))
    return {"no structure": not result.row_position.any()}


def ring(seed: int) -> dict[str, Any]:
    result = euclidean(nx.cycle_graph(60), n_dimensions=2, random_state=seed)
    circle = np.exp(2j * np.pi * np.arange(60) / 60).view(float).reshape(60, 2)
    return {"likeness": likeness(circle, result.row_position.values)}


def web(decay: float, seed: int) -> dict[str, Any]:
    """Counts of visits between 20 plants and 60 pollinators, of which 15% of pairs have any."""
    drawn = slpm.simulate(20, 60, 2, model="euclidean", effect_sd=1, decay=decay, random_state=seed)
    x = np.floor(drawn.weight.values / np.quantile(drawn.weight, 0.85))
    seen, hidden = split(x, "bipartite", seed)
    default, flat = (scores(euclidean(seen, n_dimensions=k), x, hidden) for k in (None, 0))
    return {"gain in log score": default["log score"] - flat["log score"]}


def coefficients(seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    options = {"effect_sd": 0.7, "precision": 0.25, "decay": 1.5, "random_state": seed}
    x = slpm.simulate(700, 700, model="euclidean", network="undirected", **options)
    node, pair = rng.normal(size=700), np.triu(rng.normal(size=(700, 700)))
    x = x.weight.values * np.exp(0.4 * (node + node[:, None]) - 0.3 * (pair := pair + pair.T))
    result = euclidean(x * (x > np.quantile(x, 0.98)), covariates={"node": node, "pair": pair})
    values = *result.coefficient.values, *result.coefficient_variance.values**0.5
    return dict(
        zip(("node: 0.4", "pair: −0.3", "node's error", "pair's error"), values, strict=True)
    )


if __name__ == "__main__":
    cases = product((150, 3_000), (4, 6, 8, 12), seeds(10))
    found = table(noise, [{"n": n, "degree": degree, "seed": seed} for n, degree, seed in cases])
    show(found.groupby(["n", "degree"])["no structure"].mean())
    show(table(ring, [{"seed": seed} for seed in seeds(10)])["likeness"].agg(["min", "median"]))
    found = table(web, [{"decay": d, "seed": s} for d, s in product((0, 0.7, 2), seeds(20))])
    show(found.groupby("decay")["gain in log score"].agg(["mean", "sem"]))
    show(table(coefficients, [{"seed": seed} for seed in seeds(10)]).agg(["mean", "std"]))
