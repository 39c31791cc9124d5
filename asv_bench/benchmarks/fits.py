"""Whole fits: their time, and their quality as numbers that grow when it gets worse."""

import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import xarray as xr
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.stats import spearmanr

import slpm


def n_relevant(result: xr.Dataset) -> int:
    return int((result.proportion >= 0.05).sum())


def inverse_recovery(true: Any, result: xr.Dataset) -> float:
    """Of the rows, with dimensions matched one to one."""
    rho = np.abs([[spearmanr(t, f).statistic for f in result.row_position.T] for t in true.T])
    return float(len(rho) / rho[linear_sum_assignment(rho, maximize=True)].sum())


class _Fit:
    timeout, warmup_time = 1800, 0
    data: Any
    true: Any  # the rows' positions

    def fit(self) -> xr.Dataset:
        return slpm.fit(self.data)

    def time_fit(self, _: Any) -> None:
        self.fit()

    def track_inverse_recovery(self, _: Any) -> float:
        return inverse_recovery(self.true, self.fit())


class Search(_Fit):
    params, param_names = (40, 100, 1_000, 4_000), ("size",)

    def setup(self, size: int) -> None:
        truth = slpm.simulate(size, size, 2 if size < 100 else 3, random_state=0)
        self.data, self.true = truth.weight, truth.row_position

    def peakmem_fit(self, _: int) -> None:
        self.fit()

    def track_negative_bound(self, _: int) -> float:
        return -self.fit().elbo[-1].item()


class FewEdgesADimension(_Fit):
    params, param_names = ("weak", "K = 5", "K = 8", "censored"), ("network",)

    def setup(self, name: str) -> None:
        n, k = {"weak": (100, 3), "K = 5": (150, 5), "K = 8": (400, 8), "censored": (300, 2)}[name]
        proportion = [0.6, 0.3, 0.1] if name == "weak" else [1 / k] * k
        truth = slpm.simulate(n, n, k, proportion=proportion, random_state=0)
        x, self.true = truth.weight, truth.row_position
        self.data = x.where(x > x.quantile(0.9).item(), 0) if name == "censored" else x

    def fit(self) -> xr.Dataset:
        return slpm.fit(self.data, max_dimensions=12)

    def track_one_plus_miscount(self, _: str) -> int:
        return 1 + abs(n_relevant(self.fit()) - self.true.shape[1])


class MostlyMissing(_Fit):
    params, param_names = (200, 50_000), ("rows",)

    def setup(self, n_rows: int) -> None:
        rng, shape = np.random.default_rng(0), (n_rows, max(2 * n_rows // 5, 200))
        u, v = (rng.normal(size=(n, 2)) for n in shape)
        i, j = np.divmod(rng.choice(np.prod(shape), 100 * n_rows, replace=False), shape[1])
        k = rng.integers(2, size=len(i))
        self.data = sparse.csr_array((rng.exponential((u[i, k] - v[j, k]) ** -2), (i, j)), shape)
        self.true = u

    def fit(self) -> xr.Dataset:
        return slpm.fit(self.data, absent="missing")


class FromNetCDF(_Fit):
    params, param_names = (64, 8_000), ("rows",)

    def setup(self, n_rows: int) -> None:
        from distributed import Client

        self.folder = tempfile.TemporaryDirectory()
        truth = slpm.simulate(n_rows, n_rows * 15 // 16, 2, random_state=0)
        truth.weight.to_netcdf(path := Path(self.folder.name, "weights.nc"))
        self.data, self.true = slpm.read(path, chunks=(400, -1)), truth.row_position
        self.client = Client(
            n_workers=2, threads_per_worker=1, memory_limit="450MB",
            host="127.0.0.1", dashboard_address=None,
        )  # fmt: skip

    def teardown(self, _: int) -> None:
        self.client.close()
        self.folder.cleanup()


class Steadiness:
    """On the real networks that come with networkx."""

    params, param_names, timeout = ("davis_southern_women", "les_miserables"), ("network",), 600

    def setup(self, name: str) -> None:
        self.graph = getattr(nx, f"{name}_graph")()

    def track_inverse_agreement_on_the_count(self, _: str) -> float:
        counts = slpm.fit(self.graph, n_init=10).start_n_dimensions.values
        return 10 / max(Counter(counts).values())
