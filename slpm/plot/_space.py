"""Pictures of the latent space."""

from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter

from slpm._answers.nodes import degrees_of
from slpm._answers.reading import how_to_read
from slpm._answers.together import together
from slpm._arrays import Array
from slpm._checks import count
from slpm._messages import refusal
from slpm._network.labels import DEFAULT_DIMS
from slpm._network.lookup import find
from slpm._network.matching import node_axes
from slpm._result.draws import wide_limits
from slpm.plot._arrows import COLOUR as ARROW_COLOUR
from slpm.plot._arrows import draw_arrows
from slpm.plot._labels import write_labels
from slpm.plot._nodes import (
    Colouring,
    choose_dimensions,
    colouring,
    dimension_name,
    layout_names,
    side_names,
    with_colour,
)
from slpm.plot._style import COLOURS, GREY, PALE, axes, legend, literal, new_figure
from slpm.plot._ties import draw_ties
from slpm.plot._view import View, background_of

_MARKERS = {"row": "o", "column": "s"}
_MOST_PAIRED = 10  # dimensions, by default


def _labelled(labels: Any, index: pd.Index, degrees: Array) -> Array:
    if isinstance(labels, int | np.integer):
        return np.argsort(-degrees, kind="stable")[: len(index) if labels is True else int(labels)]
    wanted = [labels] if isinstance(labels, str) else list(labels)
    found = find(pd.Index(wanted, dtype=object, tupleize_cols=False), index)
    return found[found >= 0]


def _named(view: View, labels: Any) -> list[tuple[str, float, float]]:
    named = []
    for side in view.names:
        index = node_axes(view.result)[DEFAULT_DIMS.index(side)].index
        x, y = view.places(side).T
        places = _labelled(labels, index, degrees_of(view.result, side))
        named += [(str(index[i]), x[i], y[i]) for i in places]
    return named


def _draw_bars(view: View, side: str, colour: str, ax: Axes) -> None:
    """Through each node, along each axis that is a dimension."""
    result = view.result.sel(dimension=view.dimensions)
    ends = wide_limits(result, f"{side}_position", f"{side}_variance")
    x, y = view.places(side).T
    style: dict[str, Any] = {"colors": colour, "lw": 1.2, "alpha": 0.3, "zorder": 1}
    ax.hlines(y, *ends[..., 0], **style)
    if len(view.dimensions) == 2:
        ax.vlines(x, *ends[..., 1], **style)


def _scatter(
    view: View, paint: Colouring, ax: Axes, size: float, uncertainty: bool
) -> dict[str, Any]:
    """Draw the nodes, and give the legend's entries for the sides."""
    sizes = view.sizes
    background = background_of(sizes, paint.colours)
    entries = {}
    for side, n_nodes in sizes.items():
        plain = PALE if paint.colours else COLOURS[DEFAULT_DIMS.index(side)]
        if uncertainty:
            _draw_bars(view, side, GREY if paint.colours else plain, ax)
        is_behind = side == background
        faint = np.clip(20 / np.sqrt(n_nodes), 0.3, 0.7)
        x, y = view.places(side).T
        ax.scatter(
            x, y, size * view.areas(side, background),
            paint.colours.get(side, plain), marker=_MARKERS[side],
            alpha=faint if is_behind else 0.85, edgecolors="white",
            linewidths=0.4 if n_nodes < 500 and not is_behind else 0.0,
            zorder=1.5 if is_behind else 3 - n_nodes / sum(sizes.values()),
            rasterized=n_nodes > 5_000,
        )  # fmt: skip
        face = "white" if side in paint.colours else plain
        entries[side] = Line2D([], [], ls="", marker=_MARKERS[side], mfc=face, mec="black", mew=0.5)
    if view.is_map:
        ax.set_aspect("equal", adjustable="datalim")
    return entries if len(sizes) > 1 else {}


def _key(
    view: View, sides: dict[str, Any], paint: Colouring, color: Hashable, ax: Axes
) -> tuple[list[Any], list[str]]:
    """Draw any colour bar, and give the legend's handles and texts."""
    if paint.scale is not None:
        literal([ax.figure.colorbar(paint.scale, ax=ax, label=str(color)).ax.yaxis.label])
    handles = [*sides.values(), *(Patch(color=colour) for colour in paint.entries.values())]
    return handles, [*(view.names[side] for side in sides), *paint.entries]


def _name_axes(view: View, ax: Axes) -> None:
    result, chosen = view.result, view.dimensions
    titles = [dimension_name(result, k) for k in chosen] or layout_names(result)
    ax.set(xlabel=titles[0], ylabel=[*titles, "weighted degree"][1])
    if not view.is_map:
        ax.set_title(how_to_read(result, len(chosen)), size="small")  # it looks like a map
    if not chosen:  # a layout's numbers mean nothing
        ax.set(xticks=[], yticks=[])
    if len(chosen) == 1:
        _log_degrees(ax, np.concatenate([degrees_of(result, side) for side in view.names]))


def positions(
    result: xr.Dataset,
    dimensions: int | Sequence[int] | None = None,
    *,
    color: Any = None,
    labels: Any = False,
    uncertainty: bool = False,
    data: Any = None,
    edges: int | None = None,
    side: str | None = None,
    arrows: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The latent space. Rows are circles and columns squares, larger for a higher weighted degree.

    A side that has no colour, or far more nodes than the other, is small, pale and behind.

    Parameters
    ----------
    result : xarray.Dataset
        If it has slices, each node is at its mean position, and the data's slices are summed.
    dimensions : int or pair of int, optional
        Counted from 1; by default the result's `layout`, or else the first two that are not tiny.
        One dimension is drawn against the degree, and the title then says so.
    color : name, Series, dict or list, optional
        A column of `node_table`, such as "cluster" or "effect", or else values for the nodes,
        which are matched as in `annotate`.
    labels : bool, int or list, default False
        Name all nodes, or these, or this many on each side by falling degree. Names move aside so
        as not to overlap. If there is no room for them all, the picture says so.
    uncertainty : bool, default False
        Draw 95% intervals from the result's draws. Without draws, the bars are two of the fit's
        standard deviations, which are too short. They are along dimensions, never on a layout.
    data : anything that `fit` takes, optional
        Draw its strongest edges, with arrowheads if they have a direction.
    edges : int, optional
        How many; by default twice as many as there are nodes, and at most 2,000.
    side : {"row", "column"}, optional
        Show only this side, and so no edges. It makes no difference if each node has one position.
    arrows : name or list of names, optional
        Facts that are numbers. Each gets an arrow in the direction in which it rises, by linear
        regression. Its length is in proportion to the correlation, and reaches the outer nodes if
        that is 1. Arrows are along dimensions, never on a layout.
    ax : matplotlib Axes, optional
    """
    result, data = together(result, data)
    result, color = with_colour(result, color)
    has_arrows = arrows is not None and len(arrows) > 0
    view = View.of(result, dimensions, side, needs_axes=uncertainty or has_arrows)
    paint = colouring(result, color, view.names)
    n_nodes = sum(view.sizes.values())
    n_edges = min(2 * n_nodes, 2_000) if edges is None else count("edges", edges, 0)
    has_both_ends = view.names == side_names(result)
    if edges and data is None:
        raise refusal("A result does not keep the weights,", "so `edges` needs the data too.")
    if edges and not has_both_ends:
        raise refusal("An edge joins a row and a column,", "so `edges` needs both sides shown.")
    named = _named(view, labels)
    ax = axes(ax)
    sides = _scatter(view, paint, ax, 1.0, uncertainty)
    handles, texts = _key(view, sides, paint, color, ax)
    if data is not None and n_edges and has_both_ends:
        draw_ties(view, data, n_edges, background_of(view.sizes, paint.colours), ax)
    tips = draw_arrows(view, arrows, ax) if has_arrows else []
    _name_axes(view, ax)
    ax.apply_aspect()  # so that the layout leaves room for the final ticks
    for text in write_labels(ax, tips + named)[: len(tips)]:
        text.set(color=ARROW_COLOUR, size=9, weight="bold")
    # Without a layout engine, a legend beside the axes would fall off the page.
    beside = len(texts) > 4 and getattr(ax.figure, "get_layout_engine", lambda: None)()
    place: dict[str, Any] = {"loc": "best" if n_nodes < 5_000 else "upper right"}
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False} if beside else place
    if texts:
        legend(ax, handles, texts, title=color if paint.entries else None, **place)
    return ax


def _log_degrees(ax: Axes, degrees: Array) -> None:
    if (degrees > 0).all():
        ax.set_yscale("log")
        is_narrow = degrees.max() < 100 * degrees.min()
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(NullFormatter())
    elif degrees.any():
        ax.set_yscale("symlog", linthresh=degrees[degrees > 0].min())
        ax.set_ylim(-degrees[degrees > 0].min() / 2, 2 * degrees.max())


def pairs(
    result: xr.Dataset,
    dimensions: Sequence[int] | None = None,
    *,
    color: Any = None,
    figure: Figure | None = None,
) -> Figure:
    """Each dimension against each other one.

    `dimensions` are counted from 1, and by default are those that are not tiny, up to ten. `color`
    is as in `positions`. It draws on `figure` if that is given.
    """
    result, color = with_colour(together(result)[0], color)
    most = _MOST_PAIRED if dimensions is None else result.sizes["dimension"]
    chosen = choose_dimensions(result, dimensions, most)
    names = side_names(result)
    paint = colouring(result, color, names)
    n = len(chosen) - 1
    figure = new_figure(figure, max(7, 2.1 * n), max(6, 2.1 * n))
    if n < 2:
        positions(result, chosen, color=color, ax=figure.subplots())
        return figure
    grid = figure.add_gridspec(n, n)
    for a, b in combinations(range(n + 1), 2):
        ax = figure.add_subplot(grid[b - 1, a])
        view = View(result, names, [chosen[a], chosen[b]])
        sides = _scatter(view, paint, ax, 1 / n, uncertainty=False)
        ax.tick_params(labelsize="x-small")
        ax.set_xlabel(dimension_name(result, chosen[a]) if b == n else "")
        ax.set_ylabel(dimension_name(result, chosen[b]) if a == 0 else "")
    corner = figure.add_subplot(grid[0, n - 1])
    corner.set_axis_off()
    handles, texts = _key(view, sides, paint, color, corner)
    if texts:
        title = color if paint.entries else None
        legend(figure, handles, texts, title=title, loc="outside right upper")
    return figure
