"""`compare`: which model predicts hidden pairs best."""

import warnings
from collections.abc import Iterable, Mapping
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._answers.folds import Folds
from slpm._answers.scores import Predictions, auc_and_error, mean_and_error, predictions
from slpm._arrays import Floats
from slpm._checks import RandomState, check_option, count, seed_of, show
from slpm._fitting.fit import fit
from slpm._fitting.progress import progress_bar
from slpm._models import MODELS, model_of
from slpm._network.matching_slices import slice_labels
from slpm._network.sliced_covariates import covariates_in_slices
from slpm._network.slicing import as_stack
from slpm._network.stack import NetworkStack
from slpm._notify import warn
from slpm._predicting.pair_distributions import PairDistributions
from slpm._result.dataset import estimates_of
from slpm._result.slices import each_slice, overall, slice_dim

Options = dict[str, Any]

_LOOSE = 1e-4  # the mixture's longer search moves its score about as much as the seed does
_CANDIDATES: dict[str, Options] = {
    "euclidean": {"model": "euclidean"},
    "mixture": {"tol": _LOOSE},
    "mixture with effects and shape": {"node_effects": True, "shape": "auto", "tol": _LOOSE},
    "node effects alone (euclidean)": {"model": "euclidean", "n_dimensions": 0},
}
_OF_SLICES: dict[str, Options] = {
    "still positions (euclidean)": {"model": "euclidean", "movement": False},
    "no pair effects (euclidean)": {"model": "euclidean", "pair_effects": False},
}
_OF_COUNTS: dict[str, Options] = {
    "negative binomial": {"model": "euclidean", "family": "negative_binomial"},
    "node effects alone (negative binomial)": {
        "model": "euclidean",
        "family": "negative_binomial",
        "n_dimensions": 0,
    },
}
_COLUMNS = [
    *("log_score", "log_score_se", "difference", "difference_se", "error", "error_se"),
    *("auc", "auc_se", "dimensions", "seconds", "failure"),
]


def _named(candidates: Any) -> dict[Any, Options]:
    """From a dict, or from a list of the defaults' names and of (name, options)."""
    listed = [candidates] if isinstance(candidates, str) else candidates
    listed = listed.items() if isinstance(listed, Mapping) else listed
    named: dict[Any, Options] = {}
    for each in listed if np.iterable(listed) else [listed]:
        if isinstance(each, str):
            known = _CANDIDATES | _OF_SLICES | _OF_COUNTS
            if each not in known:
                raise ValueError(
                    f"A candidate without options must be one of {show(known, 8)}, not {each!r}."
                )
            each = each, known[each]
        if not (isinstance(each, tuple | list) and len(each) == 2 and isinstance(each[1], Mapping)):
            raise TypeError(
                "candidates must be a dict of name to the options of fit, such as "
                f"{{'flat': {{'model': 'euclidean', 'n_dimensions': 2}}}}, but holds {each!r}."
            )
        if each[0] in named:
            raise ValueError(f"Two candidates are called {each[0]!r}.")
        named[each[0]] = dict(each[1])
    if not named:
        raise ValueError("There is no candidate to compare.")
    return named


def _default_names(stack: NetworkStack, weights: Floats) -> list[str]:
    still_positions, no_pair_effects = _OF_SLICES
    names = [*_CANDIDATES]
    if stack.is_time:  # nothing moves in layers
        names.append(still_positions)
    if not stack.is_plain:
        names.append(no_pair_effects)
    if not (weights % 1).any() and np.ptp(weights[weights > 0]):
        names += _OF_COUNTS
    return names


def _candidates(
    candidates: Any, covariates: Any, stack: NetworkStack, weights: Floats
) -> dict[Any, Options]:
    named = _named(_default_names(stack, weights) if candidates is None else candidates)
    if covariates is None:
        return named
    if candidates is None:
        return named | {
            "euclidean with covariates": {"model": "euclidean", "covariates": covariates}
        }
    able = [name for name, model in MODELS.items() if "covariates" in model.options]
    takers = [options for options in named.values() if options.get("model") in able]
    if not takers:
        raise ValueError(f"No candidate can use covariates: that takes model={show(able)}.")
    for options in takers:
        options.setdefault("covariates", covariates)
    return named


def _check_fairness(options: Options, folds: Folds) -> None:
    if isinstance(options.get("init"), xr.Dataset) or options.get("checkpoint") is not None:
        raise ValueError("An earlier result, as init or checkpoint, has seen the hidden pairs.")
    whole = folds.slices[0]
    for name, value in (("network", whole.kind), ("loops", whole.loops), ("absent", whole.absent)):
        if options.get(name, "auto") not in ("auto", value):
            raise ValueError(f"All candidates must see the same pairs, so give {name} to compare.")


def _distributions(result: xr.Dataset, covariates: Any) -> Iterable[PairDistributions]:
    """Of each slice."""
    dim = slice_dim(result)
    if dim is None:
        return [PairDistributions.of(result, covariates)]
    own = covariates_in_slices(covariates, dim, slice_labels(result, dim))
    return map(PairDistributions.of, each_slice(result), own)


def _validate(options: Options, folds: Folds, bar: Any) -> tuple[Options, Floats, int]:
    """A candidate's line, each pair's log score, and how many of its fits did not converge."""
    _check_fairness(options, folds)
    found = np.empty((3, len(folds.x)))
    dimensions, seconds = [], []
    n_stopped = 0
    for fold in range(folds.fold.max() + 1):
        hidden = folds.fold == fold
        started = perf_counter()
        with warnings.catch_warnings(action="ignore"):  # its line says what they would
            result = fit(folds.training(fold), **options)
        seconds.append(perf_counter() - started)
        dimensions.append(model_of(result).schema.n_dimensions(estimates_of(overall(result))))
        if not result.attrs["converged"]:
            n_stopped += 1
        for number, distributions in enumerate(_distributions(result, options.get("covariates"))):
            at = folds.of_slice(number, hidden)
            if len(at):
                pairs = folds.i[at], folds.j[at], folds.x[at]
                found[:, at] = predictions(distributions, *pairs, folds.smallest[number])
        bar.update()
    if np.isnan(found).any():
        raise ValueError("It gave no prediction for some pairs. Is a covariate missing there?")
    log_score, error, presence = Predictions(*found)
    scores = *mean_and_error(log_score), *mean_and_error(error), *auc_and_error(presence, folds.x)
    line = dict(zip(_COLUMNS[:2] + _COLUMNS[4:8], scores, strict=True))
    line |= {"dimensions": float(np.median(dimensions)), "seconds": float(np.mean(seconds))}
    return line, log_score, n_stopped


def compare(
    data: Any,
    candidates: Any = None,
    *,
    n_folds: int = 5,
    time: str | None = None,
    layers: str | None = None,
    network: str = "auto",
    loops: bool = False,
    absent: str = "zero",
    covariates: Any = None,
    random_state: RandomState = 0,
    n_threads: int | None = None,
    progress: bool | str = "auto",
) -> pd.DataFrame:
    """Cross-validate models over the pairs of a network, zeros included.

    Each pair of each slice is hidden once, on both sides if it is undirected. A fit sees nothing
    of the hidden weights: even its detection limit comes from the others.

    Parameters
    ----------
    data : anything that `fit` takes
        It must fit in memory as a dense matrix, unless it is sparse with ``absent="missing"``.
    candidates : dict of name to the options of `fit`, optional
        By default both models, the mixture with effects and shape, and node effects alone. The
        mixtures stop early, with ``tol=1e-4``. For slices, the Euclidean model is also tried with
        no pair effects and, over time, with still positions. For whole counts, the negative
        binomial is tried with a map and without.
    n_folds : int, default 5
    time, layers, network, loops, absent, n_threads, progress
        As in `fit`.
    covariates : as in `fit`
        For each candidate that can use them. The defaults gain one that does.
    random_state : int, Generator, RandomState or None, default 0
        Of the folds, and of the fits.

    Returns
    -------
    pandas.DataFrame
        One line a candidate, best first, indexed by name. ``log_score`` is the mean log
        probability of a weight's bin, where bins double and zero has its own, and ``difference``
        is that less the best one's. ``error`` is the mean absolute log ratio of the median and the
        weight, both floored at half the smallest weight. ``auc`` is for the presence of an edge.
        Each has a standard error over the pairs, ``_se``; that of the difference, which is paired,
        says whether two candidates differ. ``dimensions`` and ``seconds`` are of a typical fit. A
        candidate that fails comes last, with its error in ``failure``, and with a warning.
    """
    check_option("progress", progress, ("auto", False, True))
    seed = seed_of(random_state)
    n_folds = count("n_folds", n_folds, 2)
    stack = as_stack(data, time, layers, network=network, loops=loops, absent=absent)
    folds = Folds(stack, n_folds, np.random.default_rng(seed))
    named = _candidates(candidates, covariates, stack, folds.x)
    shared = {"random_state": seed, "n_threads": n_threads, "progress": False}
    lines: dict[Any, Options] = {}
    log_scores, messages = {}, []
    with progress_bar(progress, desc="Comparing", total=n_folds * len(named), unit="fit") as bar:
        for number, (name, options) in enumerate(named.items(), 1):
            try:
                lines[name], log_scores[name], n_stopped = _validate(shared | options, folds, bar)
            except Exception as error:  # whatever one candidate does, the others go on
                lines[name] = {"failure": f"{type(error).__name__}: {error}"}
                messages.append(f"The candidate {name!r} failed. {lines[name]['failure']}")
                bar.update(number * n_folds - bar.n)
                continue
            if n_stopped:
                messages.append(f"{n_stopped} of the fits of {name!r} had not converged.")
    for message in messages:
        warn(message)
    best = max(log_scores.values(), key=np.mean, default=np.zeros(0))
    for name, scores in log_scores.items():
        lines[name] |= dict(zip(_COLUMNS[2:4], mean_and_error(scores - best), strict=True))
    index = pd.Index([*lines], name="candidate", tupleize_cols=False)
    table = pd.DataFrame([{"failure": ""} | line for line in lines.values()], index, _COLUMNS)
    return table.sort_values("log_score", ascending=False, kind="stable")
