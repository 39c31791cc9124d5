"""Counts and slopes on real tables, and how often the checks of a fit raise a false alarm."""

import time
import warnings
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr

import slpm

from common import data_file, fit, seeds, show, table

TABLES = "spider", "ants", "beetle", "mite", "soilmicrobes"
NB = {"model": "euclidean", "family": "negative_binomial"}


def load(name: str, part: str = "counts") -> pd.DataFrame:
    return pd.read_csv(data_file(f"counts/{name}_{part}.csv"), index_col=0)


def held_out(name: str, seed: int) -> dict[str, Any]:
    x = load(name)
    candidates = ["euclidean", "negative binomial"]
    scores = slpm.compare(x, candidates, random_state=seed, n_threads=1, progress=False).log_score
    found = dict(scores)
    for label, options in zip(candidates, ({"model": "euclidean"}, NB), strict=True):
        ratio = slpm.expectation(fit(x, "search", n_threads=1, **options)).values.sum(0) / x.sum()
        found[f"totals off, {label}"] = (np.abs(np.log2(ratio)) > 1).mean()
    return found


def explained(result: xr.Dataset, values: Any) -> float:
    return slpm.associations(slpm.annotate(result, {"z": values}, side="row")).r_squared["z"]


def soil() -> None:
    x, sites = load("soilmicrobes"), load("soilmicrobes", "env")
    covariates = {name: slpm.slopes(sites[name]) for name in ("SOM", "pH", "Phosp")}
    started = time.perf_counter()
    result = fit(x, "search", covariates=covariates, **NB)
    print(f"The soil with three slopes: {time.perf_counter() - started:.1f} s")
    shares = [explained(each, sites.pH) for each in (fit(x, "search", **NB), result)]
    print("The map explains {:.2f} of pH without slopes, and {:.2f} with them\n".format(*shares))


def thinned(seed: int) -> dict[str, Any]:
    """Half of the soil samples keep a tenth of their counts."""
    x, rng = load("soilmicrobes"), np.random.default_rng(seed)
    is_thinned = pd.Series(rng.permutation(len(x)) % 2, x.index)
    x[:] = rng.binomial(x, np.where(is_thinned, 0.1, 1)[:, None])
    depth = {"depth": slpm.slopes(np.log(x.sum(axis=1)))}
    ways = {"normal": {"model": "euclidean"}, "counts": NB, "slopes": NB | {"covariates": depth}}
    return {
        name: explained(fit(x, "search", n_threads=1, **options), is_thinned)
        for name, options in ways.items()
    }


def own_network(kind: str, seed: int) -> tuple[Any, dict[str, Any]]:
    options = {"model": "euclidean", "network": "undirected"}
    drawn = {"effect_sd": 0.5, "precision": 0.5, "random_state": seed}
    if kind == "counts":
        return slpm.simulate(50, intercept=1.5, **NB | options | drawn).weight, NB
    if kind == "table":
        return slpm.simulate(40, 30, intercept=2.5, **NB | drawn).weight, NB
    x = slpm.simulate(50, **options | drawn).weight
    is_edge = x > np.quantile(x, 0.75)
    return 1.0 * is_edge if kind == "binary" else x.where(is_edge, 0), options


def checked(kind: str, seed: int) -> dict[str, Any]:
    """Whether each statistic fails."""
    if kind == "cliques, no map":
        x = nx.relaxed_caveman_graph(6, 6, 0.1, seed=seed)
        options: dict[str, Any] = {"model": "euclidean", "n_dimensions": 0}
    else:
        x, options = own_network(kind, seed)
    result = fit(x, "search", n_threads=1, **options)
    return dict(slpm.goodness_of_fit(result, x, random_state=seed).p_value < 0.05)


def moves(n_weeks: int, n_nodes: int, within: float, n_movers: int, seed: int) -> dict[str, Any]:
    """Weekly counts of daily meetings in three groups. The movers change group half-way."""
    rng, group, weeks = np.random.default_rng(seed), np.arange(n_nodes) % 3, []
    for week in range(n_weeks):
        if week == n_weeks // 2:
            group[:n_movers] = (group[:n_movers] + 1) % 3
        x = np.triu(rng.binomial(7, np.where(group[:, None] == group, within, 0.02)), 1)
        weeks.append(x + x.T)
    result = fit(np.array(weeks), "search", model="euclidean", time="week", n_threads=1)
    with warnings.catch_warnings(action="ignore"):
        nodes = slpm.changes(result).query("moved").node.unique()
    return {"any false": (nodes >= n_movers).any(), "found": (nodes < n_movers).sum() / 3}


if __name__ == "__main__":
    soil()
    cases = [{"name": name, "seed": seed} for name in TABLES for seed in seeds(3)]
    found = table(held_out, cases).drop(columns="seed").groupby("name", sort=False).mean()
    show(pd.concat([found, found.mean().to_frame("mean").T]))
    show(table(thinned, [{"seed": seed} for seed in seeds(4)]).drop(columns="seed").mean())
    kinds = "binary", "weighted", "counts", "table", "cliques, no map"
    found = table(checked, [{"kind": kind, "seed": seed} for kind in kinds for seed in seeds(40)])
    show(found.drop(columns="seed").set_index("kind").astype(float).groupby("kind").mean().T)
    designs = [(2, 60, 0.3, 0), (3, 30, 0.15, 0), (3, 60, 0.1, 0), (8, 30, 0.15, 0)]
    designs += [(4, 30, 0.4, 3), (4, 30, 0.25, 3), (8, 30, 0.15, 3)]
    keys = ["n_weeks", "n_nodes", "within", "n_movers"]
    cases = [dict(zip(keys, own, strict=True), seed=seed) for own in designs for seed in seeds(40)]
    show(table(moves, cases).drop(columns="seed").groupby(keys, sort=False).mean())
