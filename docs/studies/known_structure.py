"""How far the positions bear out known groups and places, and how much the seed matters."""

from itertools import combinations, product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import slpm

from common import fit, likeness, save, seeds, show, table
from networks import MODELS, agreement, known, load

NETWORKS = ["khan", "school", "ukfaculty", "us_airports"]


def svd_positions(x: np.ndarray, normalised: bool) -> np.ndarray:
    """Of the floored logs, centred; or else divided by their degrees, with rows at unit length."""
    floor = x[x > 0].min() / 2
    logs = np.log(np.fmax(x, floor) / floor)
    if not normalised:
        u, s, _ = np.linalg.svd(logs - logs.mean(axis=0), full_matrices=False)
        return u[:, :8] * s[:8]
    logs = logs + logs.T if len(x) == x.shape[1] else logs
    degrees = np.outer(*(d + d.mean() / 10 for d in (logs.sum(axis=1), logs.sum(axis=0))))
    u, s, _ = np.linalg.svd(logs / np.sqrt(degrees), full_matrices=False)
    u = u[:, :9] * s[:9]
    return u / (np.linalg.norm(u, axis=1, keepdims=True) + 1e-12)


def score(name: str, method: str) -> dict[str, Any]:
    x, kind = load(name)
    if method not in MODELS:
        positions = svd_positions(x, method == "spectral")
    else:
        result = fit(x, "search", network=kind, **MODELS[method])
        positions = result.row_position.values
        if method != "euclidean":  # as in slpm.neighbours
            positions = positions * np.sqrt(result.proportion.values) / positions.std(axis=0)
    return {"agreement": agreement(positions, known(name)), "dimensions": positions.shape[1]}


def euclidean(name: str, seed: int = 0) -> xr.Dataset:
    x, kind = load(name)
    return fit(x, "search", network=kind, model="euclidean", random_state=seed)


def steadiness(name: str) -> dict[str, Any]:
    fits = [euclidean(name, seed).row_position.values for seed in seeds(10, first=0)]
    return {"least likeness": min(likeness(*two) for two in combinations(fits, 2))}


def draw() -> Figure:
    figure = Figure(figsize=(15, 5), layout="constrained")
    east, north = known("us_airports").T / [[0.75], [1]]
    regions = np.select(
        [np.isnan(east), north > 51, east < 230, north < 20, east < 256, east < 275],
        ["unknown", "Alaska", "Pacific", "Caribbean", "west", "central"],
        "east",
    )
    facts = {"school": known("school"), "ukfaculty": known("ukfaculty"), "us_airports": regions}
    for ax, (name, groups) in zip(figure.subplots(1, 3), facts.items(), strict=True):
        result = euclidean(name).assign_coords(group=("row", groups))
        slpm.plot.positions(result, color="group", ax=ax).set_title(name)
    return figure


if __name__ == "__main__":
    cases = [{"name": n, "method": m} for n, m in product(NETWORKS, [*MODELS, "SVD", "spectral"])]
    scores = table(score, cases).set_index(["method", "name"])
    show(scores.agreement.unstack().assign(mean=lambda wide: wide.mean(axis=1)))
    show(scores.dimensions.unstack())
    binary = fit(np.sign(load("school")[0]), "search", model="euclidean").row_position.values
    print(f"the school, cut to 0 and 1: {agreement(binary, known('school')):.3f}\n")
    show(table(steadiness, [{"name": name} for name in ("school", "ukfaculty", "exports")]))
    save(draw(), "known-structure")
