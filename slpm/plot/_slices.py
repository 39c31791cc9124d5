"""Pictures of a result over time or in layers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from slpm._answers.nodes import as_labels, degrees_of
from slpm._arrays import Array, Floats
from slpm._checks import show
from slpm._messages import refusal
from slpm._network.lookup import find
from slpm._network.matching import node_axes
from slpm._network.matching_slices import slice_labels
from slpm._network.times.reading import time_texts
from slpm._result.dataset import check_whole, has_layout, layout_of
from slpm._result.slices import dimension_use, moves, moving_dim, overall, slice_dim
from slpm.plot._labels import write_labels
from slpm.plot._nodes import (
    PALETTE,
    choose_dimensions,
    colouring,
    dimension_name,
    layout_names,
    side_names,
    with_colour,
)
from slpm.plot._style import GREY, PALE, axes, legend, literal
from slpm.plot._ticks import name_ticks

_N_TRAVELLERS = 8
_MOST_TICKS = 25
_MOST_WRITTEN = 150  # cells, in which the numbers still fit


def _paths(result: xr.Dataset, side: str, chosen: list[int]) -> Floats:
    """As (slices, nodes, 2), with NaN where a node is absent. One dimension is drawn over time."""
    if chosen:
        paths = result[f"{side}_position"].sel(dimension=chosen).values
    else:
        paths = layout_of(result, side)
    if len(chosen) == 1:
        paths = np.dstack([np.indices(paths.shape[:2])[0], paths])
    return np.where(result[f"{side}_present"].values[..., None], paths, np.nan)


def _travellers(result: xr.Dataset, nodes: Any, paths: Floats) -> Array:
    """The places among all sides of the nodes that are named, or of those that range widest."""
    if nodes is None:
        seen = np.ma.masked_invalid(paths)
        return np.argsort(-seen.var(axis=0).sum(axis=1).filled(0), kind="stable")[:_N_TRAVELLERS]
    sides = node_axes(result)[: len(side_names(result))]
    labels = as_labels(nodes, sides[0])
    found = np.array([find(labels, axis.index) for axis in sides])
    unknown = (found < 0).all(axis=0)
    if unknown.any():
        raise ValueError(f"The result has no node {show(labels[unknown])}.")
    return (found + np.array([0, len(sides[0])])[: len(sides), None])[found >= 0]


def _name_slices(result: xr.Dataset, dim: str, axis: Any, **style: Any) -> None:
    texts = time_texts(slice_labels(result, dim))
    ticks = range(0, len(texts), -(-len(texts) // _MOST_TICKS))
    name_ticks(axis, ticks, [texts[n] for n in ticks], size="small", **style)
    literal([axis.set_label_text(dim)])


def trajectories(
    result: xr.Dataset,
    nodes: Any = None,
    *,
    color: Any = None,
    dimensions: int | Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The paths of some nodes through the latent space. The others are dots at their mean places.

    Parameters
    ----------
    result : xarray.Dataset
        Of the Euclidean model, over time.
    nodes : label or list of labels, optional
        By default the eight that range widest while they have edges. A path starts at a ring, ends
        at the node's name, and passes over the periods in which the node is absent. It is dotted
        to and from a period in which the node has no edge, as its place is then only far from all.
    color, dimensions
        As in `positions`. One dimension is drawn against time.
    ax : matplotlib Axes, optional
    """
    result, color = with_colour(check_whole(result), color)
    dim = moving_dim(result, "trajectories")
    mean = overall(result)
    names = side_names(mean)
    is_laid_out = has_layout(result) and dimensions is None
    chosen = [] if is_laid_out else choose_dimensions(mean, dimensions, 2)
    paths = np.hstack([_paths(result, side, chosen) for side in names])
    labels = [
        f"{label}, {name}"
        if len(names) > 1 and result.attrs["network"] == "directed"
        else str(label)
        for name, axis in zip(names.values(), node_axes(result), strict=False)
        for label in axis.index
    ]
    paint = colouring(mean, color, names)
    plain = to_rgba(PALE if paint.colours else GREY)
    colours = np.vstack([
        paint.colours.get(side, np.tile(plain, (len(mean[f"{side}_position"]), 1)))
        for side in names
    ])  # fmt: skip
    is_idle = np.hstack([degrees_of(result, side) == 0 for side in names])
    busy_paths = np.where(is_idle[..., None], np.nan, paths)
    travellers = _travellers(mean, nodes, busy_paths)
    ax = axes(ax)
    named = []
    many = len(labels) > 5_000
    if len(chosen) == 1:
        lines: Any = paths.transpose(1, 0, 2)
        ax.add_collection(LineCollection(lines, colors=colours, lw=0.6, alpha=0.3, rasterized=many))
    else:
        homes = np.ma.masked_invalid(paths).mean(axis=0)
        ax.scatter(
            homes[:, 0], homes[:, 1], s=22, c=colours, alpha=0.5, linewidths=0, rasterized=many
        )
    for n, node in enumerate(travellers):
        is_present = ~np.isnan(paths[:, node, 0])
        path = paths[is_present, node]
        if len(path):
            colour = colours[node] if paint.colours else PALETTE[n % len(PALETTE)]
            ax.plot(*busy_paths[is_present, node].T, color=colour, lw=1.4, marker="o", ms=3)
            if is_idle[is_present, node].any():
                ax.plot(*path.T, color=colour, lw=1, ls=":")
            ax.plot(*path[0], "o", mfc="white", mec=colour, ms=7)
            ax.plot(*path[-1], "o", color=colour, ms=7)
            named.append((labels[node], *path[-1]))
    titles = [dimension_name(mean, k) for k in chosen] or layout_names(mean)
    ax.set(xlabel=titles[0], ylabel=titles[-1])
    if len(chosen) == 1:
        _name_slices(result, dim, ax.xaxis, rotation=90)
    else:
        ax.set_aspect("equal", adjustable="datalim")
    if is_laid_out:
        ax.set(xticks=[], yticks=[])
    first, last = np.take(time_texts(slice_labels(result, dim)), [0, -1])
    title = f"From {first} (rings) to {last} (dots)"
    if (is_idle & ~np.isnan(paths[..., 0]))[:, travellers].any():
        title += "\nA path is dotted where its node has no edge."
    literal([ax.set_title(title, size="medium")])
    if paint.scale is not None:
        literal([ax.figure.colorbar(paint.scale, ax=ax, label=str(color)).ax.yaxis.label])
    if paint.entries:
        legend(ax, [Patch(color=c) for c in paint.entries.values()], [*paint.entries], color)
    write_labels(ax, named)
    return ax


def layers(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """How much each layer uses each dimension.

    In the Euclidean model this is the factor by which the layer stretches the dimension: near 0,
    the layer's edges ignore it. In the mixture it is the dimension's share of the slice's edges.
    """
    result = check_whole(result)
    dim = slice_dim(result)
    if dim is None or moves(result):
        raise refusal(
            "This result has no layers with their own use of the dimensions.",
            "Fit with the `layers` option.",
        )
    use = dimension_use(result)
    ax = axes(ax)
    text = "weight of the dimension" if use.name != "proportion" else "proportion"
    image = ax.imshow(use.values, "Blues", vmin=0, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=text)
    if use.size <= _MOST_WRITTEN:
        for (s, k), value in np.ndenumerate(use.values):
            shade = "white" if value > 0.6 * use.values.max() else "black"
            ax.text(k, s, f"{value:.2f}", ha="center", va="center", size="x-small", color=shade)
    ax.set_xticks(range(use.shape[1]), result["dimension"].values)
    ax.set_xlabel("dimension")
    _name_slices(result, dim, ax.yaxis)
    return ax
