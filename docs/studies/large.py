"""Whole fits of large networks: time, memory and quality. Each runs in a process of its own."""

import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import xarray as xr
from distributed import Client
from scipy import sparse
from sklearn.decomposition import NMF

import slpm

from common import data_file, fit, n_relevant, recovery


def measured(data: Any, truth: xr.Dataset | None = None, **options: Any) -> xr.Dataset:
    process, finished = psutil.Process(), threading.Event()
    sizes, start = [process.memory_info().rss], time.perf_counter()

    def watch() -> None:
        while not finished.wait(0.02):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    result = fit(data, "search", **options)
    finished.set()
    print(
        f"{time.perf_counter() - start:.3g} s, peak {max(sizes) / 1e6:.0f} MB "
        f"({(max(sizes) - sizes[0]) / 1e6:.0f} MB beyond the input), K = {n_relevant(result)}"
        + ("" if truth is None else f", recovery {recovery(truth, result):.3f}"),
        flush=True,
    )
    return result


def scattered(n_rows: int, n_columns: int, n_stored: int) -> tuple[sparse.csr_array, xr.Dataset]:
    """Pairs chosen at random from a network with two dimensions."""
    rng = np.random.default_rng(1000)
    u, v = rng.normal(size=(n_rows, 2)), rng.normal(size=(n_columns, 2))
    i, j = np.divmod(rng.choice(n_rows * n_columns, n_stored, replace=False), n_columns)
    k = rng.integers(2, size=n_stored)
    x = sparse.csr_array((rng.exponential((u[i, k] - v[j, k]) ** -2), (i, j)), (n_rows, n_columns))
    truth = {"row_position": (("row", "k"), u), "column_position": (("column", "k"), v)}
    return x, xr.Dataset(truth)


def dense() -> None:
    """100², 1,000² and 4,000², K = 3, each beside scikit-learn's NMF at rank 3"""
    for n in (100, 100, 1_000, 4_000):  # the first warms up
        truth = slpm.simulate(n, n, 3, random_state=1000)
        measured(truth.weight, truth)
        start = time.perf_counter()
        NMF(3, beta_loss="kullback-leibler", solver="mu").fit(truth.weight.values)
        print(f"NMF: {time.perf_counter() - start:.2g} s")


def missing() -> None:
    """50,000 × 20,000, K = 2, 5 million entries, the others missing"""
    measured(*scattered(50_000, 20_000, 5_000_000), absent="missing")


def zero() -> None:
    """The same entries, the others zero"""
    measured(*scattered(50_000, 20_000, 5_000_000), absent="zero")


def airports() -> None:
    """US airports"""
    measured(slpm.read(data_file("us_airports.csv")))


def sampled_zeros() -> None:
    """8,000 × 7,000, 1 million entries, the others zero: a sample of the zeros against all"""
    x, truth = scattered(8_000, 7_000, 1_000_000)
    result = measured(x, truth)
    exact = fit(x.toarray(), "search", init=result, max_iter=30, tol=0)
    print(
        f"bound from {result.n_sampled_zeros:,} zeros {result.elbo[-1].item():,.0f}; exact "
        f"{slpm.elbo(result, x):,.0f}; after 30 exact passes {exact.elbo[-1].item():,.0f}, with "
        f"positions that agree to {recovery(exact, result):.4f}"
    )


def cluster() -> None:
    """8,000 × 7,500, K = 2, from 480 MB of NetCDF, on two workers of 450 MB"""
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        tempfile.TemporaryDirectory() as folder,
        Client(n_workers=2, memory_limit="450MB", **options),
    ):
        truth = slpm.simulate(8_000, 7_500, 2, random_state=1000)
        truth.weight.to_netcdf(Path(folder, "weights.nc"))
        truth = truth.drop_vars("weight")
        measured(slpm.read(Path(folder, "weights.nc"), chunks=(400, 7_500)), truth)


CASES: list[Callable[[], None]] = [dense, missing, zero, airports, sampled_zeros, cluster]

if __name__ == "__main__":
    for case in CASES:
        print(case.__doc__, flush=True)
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            pool.submit(case).result()
