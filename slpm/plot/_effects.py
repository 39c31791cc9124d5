"""Pictures of what covariates do: their coefficients, and each node's own slopes."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slpm._answers.coefficient_table import scale_of_coefficients
from slpm._answers.together import together
from slpm._checks import show
from slpm._network.labels import DEFAULT_DIMS
from slpm._network.matching import node_axes
from slpm._result.dataset import check_whole
from slpm._result.draws import draws_of, has_draws, wide_limits
from slpm._result.terms import SLOPE_AXES, terms_of
from slpm.plot._labels import write_labels
from slpm.plot._style import COLOURS, GREY, literal, new_figure
from slpm.plot._ticks import name_ticks

_INCHES_A_LINE = 0.17
_MOST_NAMED = 80  # nodes, that each get a line with their name
_N_EXTREMES = 4  # that are named at either end, among more
_PANELS_A_ROW = 4


def height_for(n_lines: int) -> float:
    """In inches, of a figure with so many named lines."""
    return max(4.0, 1.2 + _INCHES_A_LINE * n_lines)


def intervals(ax: Axes, names: Any, values: Any, reach: Any) -> None:
    """A named line for each value, from the top, beside a rule at 0."""
    ax.axvline(0, color=GREY, lw=0.8)
    ax.errorbar(values, range(len(names)), xerr=reach, fmt="o", color=COLOURS[0], capsize=3)
    name_ticks(ax.yaxis, range(len(names)), [*map(str, names)])
    ax.set_ylim(len(names) - 0.5, -0.5)


def coefficients(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Each covariate's coefficient, with two standard errors or the draws' 95% interval."""
    result = check_whole(result)
    if not terms_of(result):
        raise ValueError("This result has no coefficient: it was fitted without covariates.")
    values = result["coefficient"].values
    if ax is None:
        ax = new_figure(None, 7, height_for(len(values))).subplots()
    text = "coefficient, ± 2 standard errors"
    if has_draws(result):
        values = np.median(draws_of(result, "coefficient"), axis=0)
        text = "coefficient: median and 95% interval of the draws"
    ends = wide_limits(result, "coefficient", "coefficient_variance")
    intervals(ax, result["covariate"].values, values, np.abs(ends - values))
    ax.set_xlabel(f"{text}\nscale: {scale_of_coefficients(result)}, for one unit of the covariate")
    return ax


def _draw_slopes(result: xr.Dataset, side: str, covariate: str, ax: Axes) -> None:
    """One line for each node, with the largest slope at the top."""
    at = [*result[SLOPE_AXES[side]].values].index(covariate)
    values = result[f"{side}_slope"].values[:, at]
    lower, upper = wide_limits(result, f"{side}_slope", f"{side}_slope_variance")[..., at]
    axis = node_axes(result)[DEFAULT_DIMS.index(side)]
    order = np.argsort(-values, kind="stable")
    values, lower, upper = values[order], lower[order], upper[order]
    names = [str(label) for label in axis.index[order]]
    heights = np.arange(len(order))
    colours: Any = np.select([lower > 0, upper < 0], [COLOURS[5], COLOURS[0]], GREY)
    is_few = len(order) <= _MOST_NAMED
    ax.axvline(0, color="black", lw=0.6)
    ax.hlines(heights, lower, upper, colours, lw=1.2 if is_few else 0.4, alpha=0.6)
    ax.scatter(values, heights, 14 if is_few else 2, colours, zorder=3, linewidths=0)
    margin = max(0.5, 0.03 * len(order))
    ax.set_ylim(len(order) - 1 + margin, -margin)
    if is_few:
        name_ticks(ax.yaxis, heights, names, size=8)
    else:
        extremes = [*heights[:_N_EXTREMES], *heights[-_N_EXTREMES:]]
        write_labels(ax, [(names[n], values[n], n) for n in extremes])
        ax.set_yticks([])
        literal([ax.set_ylabel(f"{axis.name}, by slope")])
    counts = f"{(lower > 0).sum():,} rise and {(upper < 0).sum():,} fall, of {len(order):,}"
    literal([ax.set_title(f"{covariate}\n{counts}", size="medium")])
    ax.set_xlabel("slope")


def slopes(result: xr.Dataset, covariates: Any = None, *, figure: Figure | None = None) -> Figure:
    """Each node's own response to a covariate that has `slpm.slopes`, with a panel for each.

    The bars are two standard errors, or the draws' 95% interval. A slope is coloured if its bar
    lies to one side of 0. No allowance is made for the number of nodes.

    Parameters
    ----------
    result : xarray.Dataset
    covariates : name or list of names, optional
        By default all that have slopes.
    figure : matplotlib Figure, optional
    """
    result = together(result)[0]
    sides = {
        str(name): side
        for side, dim in SLOPE_AXES.items()
        if dim in result.dims
        for name in result[dim].values
    }
    if not sides:
        raise ValueError("This result has no slopes. Fit it with a covariate in slpm.slopes.")
    if isinstance(covariates, str):
        covariates = [covariates]
    named = [] if covariates is None else [*covariates]
    wanted = named or [*sides]
    if unknown := [name for name in wanted if name not in sides]:
        raise ValueError(f"The result has slopes on {show(sides, 12)}, and not on {show(unknown)}.")
    n_nodes = max(len(result[f"{sides[name]}_slope"]) for name in wanted)
    n_across = min(len(wanted), _PANELS_A_ROW)
    n_down = -(-len(wanted) // n_across)
    height = height_for(n_nodes if n_nodes <= _MOST_NAMED else 0)
    figure = new_figure(figure, 1 + 3.6 * n_across, height * n_down)
    for number, name in enumerate(wanted, 1):
        _draw_slopes(result, sides[name], name, figure.add_subplot(n_down, n_across, number))
    text = "95% intervals of the draws" if has_draws(result) else "± 2 standard errors"
    figure.supxlabel(f"bars: {text}; scale: {scale_of_coefficients(result)}", size="small")
    return figure
