"""Pictures that need only the result."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from slpm._api.result import check_result, node_dims
from slpm._arrays import Array
from slpm._checks import show
from slpm._models import model_of
from slpm._network.labels import DEFAULT_DIMS, Axis, locate
from slpm._network.matching import self_pairs
from slpm.plot._style import COLOURS, GREY, axes, legend, literal, write_labels

_MARKERS = {"row": "o", "column": "s"}
_TINY = 0.005  # by default, a dimension with a smaller proportion is not shown


def side_names(result: xr.Dataset) -> dict[str, str]:
    """What to call each side that has positions of its own."""
    if result.attrs["network"] == "undirected" or result.attrs.get("shared_positions"):
        return {"row": "nodes"}
    if result.attrs["network"] == "directed":
        return {"row": "as sender", "column": "as receiver"}
    return dict(zip(DEFAULT_DIMS, map(str, node_dims(result)), strict=True))


def choose_dimensions(result: xr.Dataset, dimensions: Any, most: int) -> list[int]:
    known = result["dimension"].values.tolist()
    if dimensions is None:
        return known[: np.clip(np.count_nonzero(result["proportion"] >= _TINY), 1, most)]
    chosen = np.atleast_1d(dimensions).tolist()
    if not 1 <= len(chosen) <= most or not set(chosen) <= set(known):
        raise ValueError(
            f"Choose {'one or two' if most == 2 else 'one'} of the result's dimensions "
            f"({show(known, 20)}), not {dimensions!r}."
        )
    return chosen


def dimension_name(result: xr.Dataset, dimension: int) -> str:
    share = 100 * result["proportion"].sel(dimension=dimension).item()
    return f"dimension {dimension} ({share:.{3 if share > 99 else 2}g}%)"


def _colours(
    result: xr.Dataset, name: Hashable, sides: list[str], ax: Axes
) -> tuple[dict[str, Array], dict[str, Any]]:
    """Each coloured side's colours, and the legend's entries. Numbers get a colour bar instead."""
    values = {
        side: result[candidate].to_series()
        for side, dim in zip(sides, node_dims(result), strict=False)
        for candidate in (f"{name}_{side}", name)  # the first, where both sides had the name
        if candidate in result.variables and result[candidate].dims == (dim,)
    }
    if not values:
        known = [
            k for k, v in result.variables.items() if v.ndim == 1 and v.dims[0] in node_dims(result)
        ]
        raise ValueError(f"color must be one of {show(known, 20)}, not {name!r}.")
    together = pd.concat([series.reset_index(drop=True) for series in values.values()])
    if together.dtype.kind == "f" or (together.dtype.kind in "iu" and together.nunique() > 8):
        scale = ScalarMappable(Normalize(together.min(), together.max()), "viridis")
        scale.set_cmap(scale.get_cmap().with_extremes(bad=GREY))
        literal([ax.figure.colorbar(scale, ax=ax, label=str(name)).ax.yaxis.label])
        return {side: scale.to_rgba(v.to_numpy(float)) for side, v in values.items()}, {}
    counts = together.astype(str).value_counts()
    palette = dict(zip(sorted(counts.index[: len(COLOURS)]), COLOURS, strict=False))
    entries = palette | ({"others": GREY} if len(counts) > len(palette) else {})
    colours = {
        side: to_rgba_array([palette.get(value, GREY) for value in series.astype(str)])
        for side, series in values.items()
    }
    return colours, {label: Patch(color=colour) for label, colour in entries.items()}


def _degrees(result: xr.Dataset, side: str) -> Array:
    """A node of a directed network that is drawn once has both of its degrees."""
    degrees = result[f"{side}_degree"].values
    if result.attrs["network"] != "directed" or len(side_names(result)) == 2:
        return degrees
    return degrees + np.append(result["column_degree"].values, 0)[self_pairs(result)]


def _areas(degrees: Array, n_nodes: int) -> Array:
    """By the logarithm of the degree, whose tail is too heavy for anything else."""
    logs = np.log(np.maximum(degrees, degrees[degrees > 0].min(initial=np.finfo(float).max)))
    low, high = np.quantile(logs, [0.02, 0.98])
    share = np.clip((logs - low) / (high - low), 0, 1) if high > low else np.full(len(logs), 0.5)
    return (10 + 110 * share**2) * np.clip(np.sqrt(100 / n_nodes), 0.1, 1)


def _labelled(labels: Any, index: pd.Index, degrees: Array) -> Array:
    if isinstance(labels, int | np.integer):
        return np.argsort(-degrees, kind="stable")[: len(index) if labels is True else int(labels)]
    wanted = [labels] if isinstance(labels, str) else list(labels)
    found = locate(pd.Index(wanted, dtype=object, tupleize_cols=False), index)
    return found[found >= 0]


def positions(
    result: xr.Dataset,
    dimensions: int | Sequence[int] | None = None,
    *,
    color: Hashable = None,
    labels: Any = False,
    uncertainty: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The latent space. Rows are circles and columns squares, larger for a higher weighted degree.

    Parameters
    ----------
    result : xarray.Dataset
    dimensions : int or pair of int, optional
        Counted from 1; by default the first two, unless the second is tiny. One dimension is
        drawn against the degree.
    color : name, optional
        A coordinate or variable of the rows or of the columns.
    labels : bool, int or list, default False
        Name all nodes, or these, or up to this many on each side: those with the highest degrees
        whose names do not overlap.
    uncertainty : bool, default False
        Draw bars of two posterior standard deviations.
    ax : matplotlib Axes, optional
    """
    result = check_result(result)
    chosen, names = choose_dimensions(result, dimensions, 2), side_names(result)
    ax = axes(ax)
    colours, entries = ({}, {}) if color is None else _colours(result, color, list(names), ax)
    dims = dict(zip(DEFAULT_DIMS, node_dims(result), strict=True))
    n_nodes, handles = sum(result.sizes[dims[side]] for side in names), []
    named: list[tuple[str, float, float]] = []
    for side, plain in zip(names, (GREY, "black") if colours else COLOURS, strict=False):
        degrees = _degrees(result, side)
        x, y = [*result[f"{side}_position"].sel(dimension=chosen).values.T, degrees][:2]
        if uncertainty:
            bars = 2 * np.sqrt(result[f"{side}_variance"].sel(dimension=chosen).values.T)
            y_bars = bars[1] if len(chosen) == 2 else None
            ax.errorbar(x, y, y_bars, bars[0], "none", ecolor=GREY, elinewidth=0.6, zorder=1)
        ax.scatter(
            x, y, _areas(degrees, len(x)), colours.get(side, plain), marker=_MARKERS[side],
            alpha=0.8, edgecolors="white", linewidths=0.4 * (len(x) < 500),
            zorder=3 - len(x) / n_nodes, rasterized=len(x) > 5_000,
        )  # fmt: skip
        face = "white" if side in colours else plain
        handles.append(Line2D([], [], ls="", marker=_MARKERS[side], mfc=face, mec="black", mew=0.5))
        index = Axis.from_xarray(result, dims[side]).index
        named += [(str(index[i]), x[i], y[i]) for i in _labelled(labels, index, degrees)]
    ax.set_xlabel(dimension_name(result, chosen[0]))
    if len(chosen) == 2:
        ax.set_ylabel(dimension_name(result, chosen[1]))
        if model_of(result).isotropic:
            ax.set_aspect("equal", adjustable="datalim")
    else:
        ax.set_ylabel("weighted degree")
        _log_degrees(ax, np.concatenate([_degrees(result, side) for side in names]))
    write_labels(ax, named, skip_overlaps=isinstance(labels, int) and labels is not True)
    sides = list(zip(names.values(), handles, strict=True)) if len(names) > 1 else []
    if sides or entries:
        texts, drawn = zip(*sides, *entries.items(), strict=True)
        legend(ax, drawn, texts, loc="best" if n_nodes < 5_000 else "upper right")
    return ax


def _log_degrees(ax: Axes, degrees: Array) -> None:
    if (degrees > 0).all():
        ax.set_yscale("log")
    elif degrees.any():
        ax.set_yscale("symlog", linthresh=degrees[degrees > 0].min())
        ax.set_ylim(-degrees[degrees > 0].min() / 2, 2 * degrees.max())


def proportions(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Each dimension's proportion against the variance of its positions.

    In the mixture, a widely spread dimension explains light edges and zeros, and a narrow one
    heavy edges.
    """
    result, ax = check_result(result), axes(ax)
    nodes = np.vstack([result[f"{side}_position"] for side in side_names(result)])
    variance, share = nodes.var(axis=0), result["proportion"].values
    n_pairs = result.attrs.get("n_positive", np.inf) + result.attrs.get("n_zeros", 0)
    used = share >= min(0.5 / n_pairs, share.max())
    ax.scatter(variance[used], share[used], color=COLOURS[0], clip_on=False, zorder=3)
    for dimension, *place in zip(
        result["dimension"].values[used], variance[used], share[used], strict=True
    ):
        ax.annotate(str(dimension), (place[0], place[1]), (5, 4), textcoords="offset points")
    if (variance[used] > 0).all():
        ax.set(xscale="log", xlim=(variance[used].min() / 5, variance[used].max() * 5))
    ax.set(xlabel="variance of the positions", ylabel="proportion", ylim=(0, 1.08))
    return ax


def elbo(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The bound by iteration, as its distance below the last value: it spans many magnitudes."""
    if "elbo" not in check_result(result):
        raise ValueError("This result has no elbo: it comes from transform, not from a fit.")
    ax, bound = axes(ax), result["elbo"].values
    marker = "." if len(bound) < 60 else ""
    ax.plot(result["iteration"], bound - bound[-1], color=COLOURS[0], marker=marker)
    ax.set_yscale("symlog", linthresh=1)
    ax.set(
        xlabel="iteration", ylabel=f"bound − its last value ({bound[-1]:,.1f})".replace("-", "−")
    )
    ax.set_ylim(top=0.5)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return ax
