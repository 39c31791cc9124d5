"""Pictures of how well a model predicts."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from slpm._answers.goodness_of_fit import LEVEL
from slpm._arrays import Floats
from slpm._checks import show
from slpm._models.estimates import has_counts
from slpm._network.matching import self_pairs
from slpm._observations.covariates import pinned
from slpm._predicting.pair_distributions import PairDistributions
from slpm._result.dataset import check_result
from slpm.plot._effects import intervals
from slpm.plot._style import COLOURS, GREY, axes, legend, literal
from slpm.plot._weights import part_of

_MOST_PAIRS = 200_000
_REACH = 4  # half-widths of a simulated range
_LEVELS = np.linspace(0, 1, 41)


def comparison(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The log scores in a `table` from `compare`, less the best one.

    The bars are two standard errors of that difference.
    """
    needed = ["log_score", "difference", "difference_se"]
    if not isinstance(table, pd.DataFrame) or not set(needed) <= set(table.columns):
        raise ValueError(f"comparison takes the table of slpm.compare, which has {show(needed)}.")
    ax = axes(ax)
    names = table.get("candidate", table.index)
    names = [
        f"{name}\n({'failed' if np.isnan(score) else f'log score {score:.3f}'.replace('-', '−')})"
        for name, score in zip(names, table["log_score"], strict=True)
    ]
    intervals(ax, names, table["difference"], 2 * table["difference_se"])
    ax.set_xlabel("held-out log score less the best, ± 2 standard errors")
    return ax


def _short(number: float) -> str:
    return f"{number:,.0f}" if 100 <= number < 1e9 else f"{number:.3g}"


def goodness_of_fit(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each observed statistic in a `table` from `goodness_of_fit`, beside its simulated range.

    Each line is scaled so that its range is the grey band. A value far outside is an arrow.
    """
    needed = ["observed", "expected", "lower", "upper", "p_value"]
    if not isinstance(table, pd.DataFrame) or not set(needed) <= set(table.columns):
        raise ValueError(
            f"goodness_of_fit takes the table of slpm.goodness_of_fit, which has {show(needed, 5)}."
        )
    ax = axes(ax)
    table = table.dropna(subset=needed)
    ax.axvspan(-1, 1, color=GREY, alpha=0.25, lw=0)
    for height, line in enumerate(table.itertuples()):
        gap = line.observed - (line.lower + line.upper) / 2
        place = gap / max((line.upper - line.lower) / 2, 1e-9 * abs(line.observed), 1e-300)
        marker = "o" if abs(place) <= _REACH else "<" if place < 0 else ">"
        colour = COLOURS[5] if line.p_value < LEVEL else COLOURS[0]
        ax.plot(np.clip(place, -_REACH, _REACH), height, marker, color=colour, ms=7)
    ax.set_yticks(range(len(table)), [*map(str, table.get("statistic", table.index))])
    ax.set(xlim=(-_REACH - 0.3, _REACH + 0.3), ylim=(len(table) - 0.5, -0.5))
    ax.set_xticks(
        [-2.5, 0, 2.5], ["less than\nsimulated", "95% of the\nsimulations", "more than\nsimulated"]
    )
    ax.tick_params(axis="x", length=0)
    ax.grid(axis="y", color=GREY, lw=0.3)
    ax.set_title("observed, beside the fit's own networks")
    literal(ax.get_yticklabels())
    numbers = [
        f"{_short(o)} ({_short(a)} to {_short(b)})"
        for o, a, b in table[["observed", "lower", "upper"]].values
    ]
    right = ax.secondary_yaxis("right")
    right.set_yticks(range(len(table)), numbers, fontsize="small")
    return ax


def _presence(ax: Axes, chance: Floats, is_edge: Floats) -> Any:
    bins = np.minimum(10 * chance, 9).astype(int)
    counts = np.bincount(bins)
    used = counts >= 5
    said, seen = (np.bincount(bins, values)[used] / counts[used] for values in (chance, is_edge))
    reach = 2 * np.sqrt(said * (1 - said) / counts[used])
    return ax.errorbar(said, seen, reach, marker="o", ms=4, color=COLOURS[0], capsize=2)


def calibration(
    result: xr.Dataset, data: Any, *, covariates: Any = None, ax: Axes | None = None
) -> Axes:
    """Predicted probabilities against how often they came true. A right model is on the diagonal.

    One curve is for the presence of an edge, with bars of two standard errors. The other is for
    the quantiles of an edge's weight, given that there is one; small counts bend its start, unless
    the family is for counts. The fitted data flatters a model: for a fair test, give pairs
    that the fit did not see, with NaN elsewhere. `covariates` are those that the fit used.
    """
    covariates = pinned(covariates, check_result(result))
    result, x = part_of(result, data, _MOST_PAIRS)
    ax = axes(ax)
    if result.attrs["network"] == "undirected" and (self_pairs(result) >= 0).all():
        twins = self_pairs(result)
        columns = np.arange(x.shape[1])
        x[np.isin(columns, twins) & (columns < twins[:, None])] = np.nan  # each pair once
    i, j = np.nonzero(~np.isnan(x))
    distributions = PairDistributions.of(result, covariates)
    x = x[i, j]
    handles = {}
    chance = distributions.evaluate("exceedance", i, j, 0.0)
    known = ~np.isnan(chance)  # a covariate may be missing
    i, j, x, chance = i[known], j[known], x[known], chance[known]
    is_edge = (x > 0) & (x >= result.attrs["detection_limit"])
    if not len(x):
        raise ValueError("The data has no observed pair.")
    ax.plot([0, 1], [0, 1], color=GREY, lw=0.8)
    if not is_edge.all():
        handles["an edge is present"] = _presence(ax, chance, is_edge.astype(float))
    if is_edge.any() and not result.attrs.get("binary"):
        above = np.exp(distributions.evaluate("log_at_least", i[is_edge], j[is_edge], x[is_edge]))
        if has_counts(result.attrs):  # a count takes any place within its own share of the chance
            beyond = distributions.evaluate("exceedance", i[is_edge], j[is_edge], x[is_edge])
            above = beyond + np.random.default_rng(0).random(len(above)) * (above - beyond)
        below = np.sort(1 - above / np.maximum(chance[is_edge], 1e-300))
        shares = below.searchsorted(_LEVELS, "right") / len(below)
        (handles["a weight is below its quantile"],) = ax.plot(_LEVELS, shares, "--", c=COLOURS[1])
    ax.set(xlabel="predicted probability", ylabel="observed share", xlim=(0, 1), ylim=(0, 1))
    legend(ax, [*handles.values()], [*handles], loc="upper left")
    return ax
