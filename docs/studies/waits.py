"""What a user waits for on a large graph, from the command's help to a picture."""

import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import slpm

from common import fit, show
from thin import load


def seconds(call: Callable[[], object], n_runs: int = 3) -> float:
    return float(np.median(timeit.repeat(call, number=1, repeat=n_runs)))


if __name__ == "__main__":
    x = load("facebook")[0]
    result = fit(x, "search", model="euclidean")
    laid_out = slpm.layout(result)
    command = [sys.executable, "-m", "slpm", "--help"]
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "map.html")
        times = {
            "slpm --help": seconds(lambda: subprocess.check_output(command), 9),
            "fit": seconds(lambda: fit(x, "search", model="euclidean")),
            "cluster": seconds(lambda: slpm.cluster(result)),
            "layout": seconds(lambda: slpm.layout(result)),
            "the page": seconds(lambda: slpm.plot.interactive(laid_out, x, path=page)),
            "a first recommend": seconds(lambda: slpm.recommend(result.copy(), x, 0), 9),
            "a later recommend": seconds(lambda: slpm.recommend(result, x, 0), 9),
        }
    show(pd.Series(times, name="seconds"))
