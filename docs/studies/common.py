"""What the studies share: their options, the two solvers' settings, scores and output."""

import argparse
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import pdist
from scipy.stats import spearmanr

import slpm

_parser = argparse.ArgumentParser()
_parser.add_argument("--data", type=Path, help="the folder of real networks")
_parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "figures")
_parser.add_argument("--datasets", type=int, help="fewer datasets a scenario than the study's own")
_parser.add_argument("--sweeps", type=int, help="the most sweeps of method='cavi'")
_parser.add_argument("--cache", type=Path, help="keep each fit's scores here, to go on later")
OPTIONS = _parser.parse_args()

SOLVERS = ("cavi", "search")


def seeds(n: int, first: int = 1000) -> range:
    return range(first, first + min(n, OPTIONS.datasets or n))


def data_file(name: str) -> Path:
    if OPTIONS.data is None:
        _parser.error(f"this study needs --data, a folder that holds {name}")
    return OPTIONS.data / name


def fit(data: Any, solver: str, sweeps: int = 500, **options: Any) -> xr.Dataset:
    """With "cavi", at the paper's settings; with "search", at the defaults."""
    if solver == "cavi":
        paper = {"method": "cavi", "b": 1, "tol": 0.01, "max_iter": OPTIONS.sweeps or sweeps}
        options = paper | options
    with warnings.catch_warnings(action="ignore"):  # the studies report convergence themselves
        return slpm.fit(data, progress=False, **options)


def table(function: Callable[..., dict[str, Any]], cases: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """One row a case, with its arguments and its scores. Each core takes one case at a time."""
    cases = list(cases)
    run = joblib.delayed(joblib.Memory(OPTIONS.cache, verbose=0).cache(function))
    scores = joblib.Parallel(n_jobs=-1)(run(**case) for case in cases)
    return pd.DataFrame([case | score for case, score in zip(cases, scores, strict=True)])


def show(frame: pd.DataFrame | pd.Series) -> None:
    print(frame.round(3).to_string(), end="\n\n", flush=True)


def save(figure: Figure, name: str) -> None:
    OPTIONS.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(OPTIONS.out / f"{name}.png", dpi=90)


def n_relevant(result: xr.Dataset) -> int:
    return int((result.proportion >= 0.05).sum())


def proportions(result: xr.Dataset, k: int = 8) -> np.ndarray:
    return np.pad(result.proportion.values, (0, k - result.sizes["dimension"]))


def recovery(
    truth: xr.Dataset, result: xr.Dataset, sides: Iterable[str] = ("row", "column")
) -> float:
    """Mean |Spearman| of true and fitted dimensions, matched one to one; a lost one scores 0."""
    true, fitted = (np.vstack([d[f"{side}_position"] for side in sides]) for d in (truth, result))
    rho = np.abs([[spearmanr(t, f).statistic for f in fitted.T] for t in true.T])
    return float(rho[linear_sum_assignment(rho, maximize=True)].sum() / len(rho))


def all_positions(dataset: xr.Dataset) -> np.ndarray:
    return np.vstack([dataset.row_position, dataset.column_position])


def likeness(first: np.ndarray, second: np.ndarray) -> float:
    """The correlation of the distances between the same nodes in two sets of positions."""
    return float(np.corrcoef([pdist(first), pdist(second)])[0, 1])


def hidden_tenth(shape: tuple[int, ...], seed: int) -> np.ndarray:
    return np.random.default_rng(seed).random(shape) < 0.1


def log_error(x: np.ndarray, predicted: np.ndarray, hidden: np.ndarray) -> float:
    """Mean |log ratio| on the hidden entries, floored at half the smallest positive weight."""
    logs = np.log(np.maximum([x[hidden], predicted[hidden]], x[x > 0].min() / 2))
    return float(np.abs(logs[0] - logs[1]).mean())
