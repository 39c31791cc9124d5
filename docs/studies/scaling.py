"""The time of one pass, by rows, columns, dimensions, stored entries, threads and workers."""

import time
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client
from matplotlib.figure import Figure
from scipy import sparse

from common import fit, save, show

RNG = np.random.default_rng(0)


def seconds_a_pass(data: Any, k: int = 3, n_threads: int = 1, **options: Any) -> float:
    """The shortest of five iterations of an ascent from a random state. Each is one pass."""
    state = {
        n: ("dimension", np.ones(k)) for n in ("concentration", "precision_shape", "precision_rate")
    }
    for side, n in zip(("row", "column"), data.shape, strict=True):
        state[f"{side}_position"] = (side, "dimension"), RNG.normal(size=(n, k))
        state[f"{side}_variance"] = (side, "dimension"), np.ones((n, k))
    times: list[float] = []
    fit(
        data, "search", init=xr.Dataset(state), n_dimensions=k, max_iter=6, n_threads=n_threads,
        callback=lambda _: times.append(time.perf_counter()), **options,
    )  # fmt: skip
    return float(np.diff(times).min())


def dense(n_rows: int, n_columns: int) -> np.ndarray:
    return RNG.exponential(size=(n_rows, n_columns))


def stored(n: int) -> float:
    return seconds_a_pass(
        sparse.random_array((20_000, 5_000), density=n / 1e8, rng=RNG), absent="missing"
    )


def on_workers(n_workers: int) -> float:
    with Client(
        n_workers=n_workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ):
        return seconds_a_pass(
            da.random.default_rng(0).exponential(size=(8_000, 4_000), chunks=(2_000, -1))
        )


if __name__ == "__main__":
    sizes = (400, 4_000, 40_000)
    seconds = {
        "rows (N = 256)": {n: seconds_a_pass(dense(n, 256)) for n in sizes},
        "columns (M = 256)": {n: seconds_a_pass(dense(256, n)) for n in sizes},
        "dimensions (2,308 × 64)": {k: seconds_a_pass(dense(2308, 64), k) for k in (2, 5, 10, 20)},
        "stored entries": {n: stored(n) for n in (100_000, 1_000_000, 10_000_000)},
        "threads (8,000 × 4,000)": {n: seconds_a_pass(dense(8_000, 4_000), 3, n) for n in (1, 2)},
        "workers (8,000 × 4,000)": {n: on_workers(n) for n in (1, 2)},
    }
    show(pd.concat({name: 1000 * pd.Series(each) for name, each in seconds.items()}).rename("ms"))
    figure = Figure((10, 5.5), layout="constrained")
    for ax, (name, each) in zip(figure.subplots(2, 3).flat, seconds.items(), strict=True):
        x, y = np.array(list(each.items())).T
        ideal = x[-1] / x if name.startswith(("threads", "workers")) else x / x[-1]
        ax.loglog(x, 1000 * y, "o-", label="measured")
        ax.loglog(x, 1000 * y[-1] * ideal, ":", color="grey", label="proportional")
        ax.set(xlabel=name, ylabel="ms a pass")
        ax.set_xticks(x, [f"{value:,.0f}" for value in x])
        ax.set_xticks([], minor=True)
    figure.axes[0].legend()
    save(figure, "scaling")
