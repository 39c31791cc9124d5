"""The thin fit on large graphs with planted groups: time, memory, and how weak a group may be."""

import resource
import runpy
import tempfile
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import slpm
from slpm._answers.nodes import nearest

from common import fit, seeds, show, table

planted = runpy.run_path(str(Path(__file__).parents[2] / "asv_bench/benchmarks/thin.py"))["planted"]


def some_neighbours(result: xr.Dataset, roughly: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """A thousand nodes, and the five nearest to each."""
    some = np.arange(0, result.sizes["row"], result.sizes["row"] // 1_000)
    return some, nearest(result.row_position.values, some, 5, roughly)[0]


def agreement(result: xr.Dataset, groups: np.ndarray) -> float:
    some, near = some_neighbours(result)
    return float((groups[near] == groups[some, None]).mean())


def timed(name: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    started = time.perf_counter()
    answer = function(*arguments, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{name}: {time.perf_counter() - started:.0f} s; peak so far {peak:.1f} GB", flush=True)
    return answer


def large(n_nodes: int) -> tuple[Any, xr.Dataset]:
    x, groups = planted(n_nodes)
    result = timed(f"fit of {n_nodes:,} nodes", fit, x, "search", model="euclidean")
    timed("recommend for 1,000", slpm.recommend, result, x, range(1_000))
    print(f"agreement {agreement(result, groups):.2f}")
    return x, result


def pictures(x: Any, result: xr.Dataset) -> None:
    exact, rough = (some_neighbours(result, roughly)[1] for roughly in (False, True))
    print(f"the page finds {(exact[..., None] == rough[:, None]).any(2).mean():.2f} of the nearest")
    result = timed("layout", slpm.layout, result)
    with tempfile.TemporaryDirectory() as folder:
        page = slpm.plot.interactive(result, x, path=Path(folder, "map.html"))
        print(f"the page has {page.stat().st_size / 1e6:.0f} MB")


def weak(within: float, seed: int) -> dict[str, float]:
    x, groups = planted(20_000, seed, within)
    return {"agreement": agreement(fit(x, "search", model="euclidean"), groups)}


if __name__ == "__main__":
    pictures(*large(100_000))
    large(1_000_000)
    cases = [{"within": w, "seed": s} for w, s in product((0.4, 0.45, 0.5, 0.55, 0.6), seeds(5))]
    show(table(weak, cases).pivot(index="within", columns="seed", values="agreement"))
