"""The paper's four model-choice scenarios, with both values of δ."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import slpm

from common import SOLVERS, fit, n_relevant, proportions, save, seeds, show, table

SCENARIOS = [(40, 2), (40, 4), (80, 2), (80, 4)]
SETTINGS = list(product(SOLVERS, (0.001, 0.1)))


def choose(n: int, k: int, solver: str, delta: float, seed: int) -> dict[str, Any]:
    truth = slpm.simulate(
        n, n, k, edges="average", proportion="prior", precision="prior", random_state=seed
    )
    result = fit(truth.weight, solver, max_dimensions=8, delta=delta)
    return {
        "dimensions": n_relevant(result),
        "equal to K": n_relevant(result) == k,
        "converged": result.converged,
        "proportions": proportions(result),
    }


if __name__ == "__main__":
    cases = [
        {"n": n, "k": k, "solver": solver, "delta": delta, "seed": seed}
        for (n, k), (solver, delta), seed in product(SCENARIOS, SETTINGS, seeds(30))
    ]
    groups = table(choose, cases).groupby(["n", "k", "solver", "delta"])
    show(groups.agg({"dimensions": "median", "equal to K": "mean", "converged": "mean"}))

    figure = Figure((11, 8), layout="constrained")
    axes = figure.subplots(4, 4, sharex=True, sharey=True)
    for ax, ((n, k, solver, delta), group) in zip(axes.flat, groups, strict=True):
        ax.boxplot(np.stack(group.proportions), flierprops={"markersize": 2}, manage_ticks=False)
        ax.set(title=f"{n} × {n}, K = {k}: {solver}, δ = {delta}", xticks=range(1, 9))
        ax.title.set_fontsize(10)
    figure.supxlabel("dimension")
    figure.supylabel("proportion")
    save(figure, "model-choice")
