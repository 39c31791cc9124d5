"""Whole fits of the Euclidean model, each in a fresh process."""

import multiprocessing
import resource
import time
from typing import Any

import numpy as np
import pandas as pd

import slpm

from common import fit, likeness, show
from networks import load


def timed(name: str) -> dict[str, Any]:
    truth, kind = None, "auto"
    if name == "dense":
        options = {"precision": 0.25, "effect_sd": 0.7, "decay": 1.5, "random_state": 1000}
        drawn = slpm.simulate(2_000, 2_000, 3, model="euclidean", **options)
        x, truth = drawn.weight.values, drawn.row_position.values
        x[x < np.quantile(x, 0.6)] = 0
    else:
        x, kind = load(name)
    started = time.perf_counter()
    result = fit(x, "search", model="euclidean", network=kind)
    row = {"seconds": time.perf_counter() - started, "dimensions": result.sizes["dimension"]}
    row["peak MB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    if truth is not None:
        row["likeness"] = likeness(truth, result.row_position.values)
    return row


if __name__ == "__main__":
    names = ["school", "us_airports", "dense"]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        show(pd.DataFrame(pool.map(timed, names, chunksize=1), names))
