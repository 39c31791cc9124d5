"""Pictures of the weights, by themselves or beside a result."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from scipy import sparse

from slpm._answers.cluster import CLUSTERS
from slpm._answers.together import together
from slpm._arrays import Array, Floats
from slpm._models import model_of
from slpm._network.labels import DEFAULT_DIMS, Axis
from slpm._network.matching import ignored_pairs, match, node_dims, self_pairs
from slpm._network.network import Network, as_network
from slpm._network.values import is_identity, take
from slpm._observations.covariates import pinned
from slpm._observations.unlabel import edges_of
from slpm._predicting.allocations import allocations as allocations_of
from slpm._predicting.predict import sample
from slpm._result.dataset import check_result
from slpm._sparse import densified
from slpm.plot._nodes import (
    as_texts,
    choose_dimensions,
    dimension_name,
    natural,
    values_of,
    with_colour,
)
from slpm.plot._style import COLOURS, GREY, LINES, axes, legend, literal
from slpm.plot._ticks import name_ticks

_MOST_PAIRS = 1_500_000  # a larger network is drawn from evenly spaced nodes
_MOST_TICKS = 50
_BORDERS = 2.0 ** np.arange(-1000, 1000, 1 / 8)


def part_of(result: xr.Dataset, data: Any, most: int | None = None) -> tuple[xr.Dataset, Floats]:
    """The result and the weights, with NaN for loops that do not count, among few enough nodes."""
    result = check_result(result)
    network = match(data, result)
    shape = np.array(network.values.shape)
    most = most or _MOST_PAIRS
    sizes = np.minimum(shape, max(np.sqrt(most), most / shape.min())).astype(int)
    nodes = [np.arange(size) * whole // size for size, whole in zip(sizes, shape, strict=True)]
    result = result.isel(dict(zip(node_dims(result), nodes, strict=True)))
    values = take(network.values, *nodes)
    x = densified(values, network.absent) if sparse.issparse(values) else np.asarray(values, float)
    return result, np.where(ignored_pairs(result)[:, None] == np.arange(sizes[1]), np.nan, x)


def allocations(result: xr.Dataset, data: Any, *, ax: Axes | None = None) -> Axes:
    """Histograms of the positive weights, by the dimension that they are allocated to.

    The legend gives each dimension's share of the zeros, which a log scale cannot show. The
    result must be of the mixture.
    """
    result, x = part_of(result, data)
    shares = allocations_of(result, x).values
    ax = axes(ax)
    if result.attrs["network"] == "undirected" and is_identity(self_pairs(result), x.shape[1]):
        x[np.tril_indices(len(x), -1)] = np.nan  # each pair once
    logs = np.log10(x[x > 0])
    handles, labels = [], []
    bins = np.histogram_bin_edges(logs, int(np.clip(np.sqrt(len(logs)), 5, 50)))
    for k, dimension in enumerate(result["dimension"].values[: len(COLOURS)]):
        if k and np.nansum(shares[..., k]) < 0.5:
            continue
        counts = np.histogram(logs, bins, weights=shares[x > 0, k])[0]
        handles.append(ax.stairs(counts, 10**bins, color=COLOURS[k], ls=LINES[k % 4], lw=1.6))
        zeros = f", {shares[x == 0, k].mean():.0%} of zeros" if (x == 0).any() else ""
        labels.append(dimension_name(result, dimension) + zeros)
    ax.set(xscale="log", xlabel="weight", ylabel="edges", ylim=(0, 1.25 * ax.get_ylim()[1]))
    legend(ax, handles, labels)
    return ax


def _histogram(values: Floats) -> Array:
    return np.bincount(np.searchsorted(_BORDERS, values, "right"), minlength=len(_BORDERS) + 1)


def _tail(ax: Axes, counts: Array, **style: Any) -> Any:
    """Draw the share of the values at or above each border, from their `_histogram`."""
    used = np.flatnonzero(counts[1:])
    at_least = np.cumsum(counts[1:][used][::-1])[::-1] / max(counts.sum(), 1)
    marker = "." if len(used) == 1 else ""
    return ax.step(_BORDERS[used], at_least, where="pre", marker=marker, **style)[0]


def draw_distributions(network: Network, ax: Axes) -> Axes:
    edges = edges_of(network, None)
    rows, columns = edges.strengths()
    counts = {"weights": edges.collect(_histogram, np.add)}
    names = {"directed": ("out-degrees", "in-degrees"), "undirected": ("degrees",)}.get(
        network.kind, tuple(f"degrees: {dim}" for dim in network.dims)
    )
    degrees = [rows + columns] if network.kind == "undirected" else [rows, columns]
    counts |= {name: _histogram(d[d > 0]) for name, d in zip(names, degrees, strict=True)}
    handles = [_tail(ax, c, color=COLOURS[i], ls=LINES[i]) for i, c in enumerate(counts.values())]
    ax.set(xscale="log", yscale="log", xlabel="weight, or weighted degree")
    ax.set_ylabel("share above, of the positive")
    legend(ax, handles, list(counts))
    return ax


def distributions(data: Any, *, network: str = "auto", ax: Axes | None = None) -> Axes:
    """The tails of the weights and of the weighted degrees, on log-log axes.

    `data` and `network` are as in `fit`.
    """
    return draw_distributions(as_network(data, network=network), axes(ax))


def check(
    result: xr.Dataset,
    data: Any,
    *,
    n_samples: int = 5,
    random_state: int = 0,
    covariates: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The observed tails of the weights and the rows' degrees, over those of networks from the fit.

    A line starts below 1 by the share of zeros. Where it leaves the grey ones, the model is wrong.
    There are `n_samples` grey networks, drawn with the seed `random_state`. `covariates` are those
    that the fit used.
    """
    covariates = pinned(covariates, check_result(result))
    result, x = part_of(result, data)
    ax = axes(ax)
    rng = np.random.default_rng(random_state)
    handles = {}

    def draw(weights: Floats, source: str, colours: tuple[str, ...], width: float) -> None:
        values = {"weights": weights[~np.isnan(x)], "degrees": np.where(x >= 0, weights, 0).sum(1)}
        for (name, each), colour, line in zip(values.items(), colours, LINES, strict=False):
            drawn = _tail(ax, _histogram(each), color=colour, ls=line, lw=width)
            handles[f"{source} {name}"] = drawn

    for _ in range(n_samples):
        draw(sample(result, rng, covariates=covariates).values, "simulated", (GREY, GREY), 0.7)
    draw(x, "observed", COLOURS, 1.8)
    ax.set(
        xscale="log",
        yscale="log",
        xlabel="weight, or a row's weighted degree",
        ylabel="share above",
    )
    ax.set_ylim(top=ax.get_ylim()[0] ** -0.3)  # room for the legend
    ax.yaxis.set_major_formatter(lambda share, _: f"{share:g}" if share <= 1 else "")
    tight = {"columnspacing": 0.6, "handlelength": 1.2, "handletextpad": 0.4, "borderpad": 0.2}
    legend(ax, list(handles.values()), list(handles), loc="upper center", ncols=2, **tight)
    return ax


def _groups(result: xr.Dataset, by: Hashable) -> list[pd.Categorical]:
    """Each row's group and each column's. A side that lacks the fact is one group."""
    values = {} if by is None else values_of(result, by, DEFAULT_DIMS)
    groups = []
    for side, dim in zip(DEFAULT_DIMS, node_dims(result), strict=True):
        texts = as_texts(values[side]) if side in values else [""] * result.sizes[dim]
        groups.append(pd.Categorical(texts, sorted(set(texts), key=natural)))
    return groups


def matrix(
    result: xr.Dataset,
    data: Any,
    dimension: int | None = None,
    *,
    by: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The weights, with rows and columns in the order of their positions in one dimension.

    By default that is the first or, in the mixture, the one with the most positive weights. Zeros
    are white, and missing weights grey. `by` puts the nodes in groups first: by "cluster", or by
    anything that `positions` takes as a colour. A result that has clusters is grouped by them
    unless `dimension` is given.
    """
    result, data = together(result, data)
    result, by = with_colour(result, by)
    if by is None and dimension is None and {*CLUSTERS} & {*result.data_vars}:
        by = "cluster"
    result, x = part_of(result, data)
    if dimension is None and model_of(result).allocator:
        counts = allocations_of(result, x).values[x > 0].sum(axis=0)
        dimension = result["dimension"].values[counts.argmax()]
    (dimension,) = choose_dimensions(result, dimension, 1)
    ax = axes(ax)
    groups = _groups(result, by)
    places = (result[f"{side}_position"].sel(dimension=dimension).values for side in DEFAULT_DIMS)
    orders = [np.lexsort([place, group.codes]) for place, group in zip(places, groups, strict=True)]
    low, high = np.quantile(x[x > 0], [0.01, 0.99]) if (x > 0).any() else (1, 1)
    shown = np.where(x == 0, low / 4, np.maximum(x, low))[np.ix_(*orders)]
    image = ax.imshow(
        _pooled(shown), colormaps["viridis_r"].with_extremes(bad=GREY, under="white"),
        LogNorm(low * 0.99, high * 1.01), aspect="auto", interpolation="nearest",
        extent=(-0.5, x.shape[1] - 0.5, x.shape[0] - 0.5, -0.5),
    )  # fmt: skip
    if not result.attrs.get("binary"):
        ax.figure.colorbar(image, ax=ax, label="weight")
    sides = zip((ax.yaxis, ax.xaxis), node_dims(result), orders, groups, strict=True)
    for axis, dim, order, group in sides:
        names = [str(label) for label in Axis.from_xarray(result, dim).index[order]]
        ticks = np.arange(len(names)) * 1.0
        borders = np.cumsum([0, *np.bincount(group.codes)]) - 0.5
        is_grouped = len(group.categories) > 1
        if len(borders) <= _MOST_TICKS:
            for border in borders[1:-1]:
                (ax.axvline if axis is ax.xaxis else ax.axhline)(border, color="black", lw=0.5)
        if is_grouped and len(names) > _MOST_TICKS:
            names = [*group.categories]
            ticks = (borders[1:] + borders[:-1]) / 2
        kept = slice(None if len(names) <= _MOST_TICKS else 0)
        rotation = 90 if axis is ax.xaxis else 0
        name_ticks(axis, ticks[kept], names[kept], size=6, rotation=rotation)
        title = f"{dim}, by {by}" if is_grouped else f"{dim}, along dimension {dimension}"
        literal([axis.set_label_text(title)])
    return ax


def _pooled(x: Floats, most: int = 250) -> Floats:
    """The largest weight in each cell of a grid that a page can show, so that no edge vanishes."""
    for axis, size in enumerate(x.shape):
        if size > most and np.mean(x <= np.nanmin(x)) > 0.5:
            x = np.fmax.reduceat(x, np.arange(most) * size // most, axis)
    return x
