"""A page to explore in a browser. Python gathers the numbers, and `page/` shows them."""

import json
import re
from collections.abc import Hashable
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex

from slpm._answers.distances import scaled
from slpm._answers.layout import layout
from slpm._answers.nodes import degrees_of, facts_of, measures_of, nearest
from slpm._answers.reading import how_to_read
from slpm._answers.strongest_edges import evenly, expected_ties, observed_ties
from slpm._arrays import EXACT, Array
from slpm._limits import import_extra
from slpm._models import model_of
from slpm._network.labels import DEFAULT_DIMS
from slpm._network.matching import node_axes, self_pairs
from slpm._network.matching_slices import slice_labels, slices_for
from slpm._network.slicing import has_slices
from slpm._network.times.reading import time_texts
from slpm._result.dataset import check_whole, has_layout, layout_of
from slpm._result.draws import INTERVAL, comparable_draws, has_draws, limits
from slpm._result.slices import each_slice, overall, slice_dim
from slpm._store.atomic import FilePath, check_writable, replacing
from slpm.plot._nodes import (
    Colouring,
    areas,
    as_texts,
    choose_dimensions,
    colouring,
    dimension_name,
    layout_names,
    side_names,
    values_of,
    with_colour,
)
from slpm.plot._style import COLOURS, GREY, PALE
from slpm.plot._view import background_of, shown_sides

_N_TIES = 10
_N_ALIKE = 5
_ENOUGH_SHOWN = 0.7  # of the proportions, in the first two dimensions; else a layout is offered
_SCRIPTS = ("dots", "overlay", "map")


def _rounded(number: float, digits: int) -> float:
    """Never before the point."""
    return round(number) if 10**digits <= abs(number) < EXACT else float(f"{number:.{digits}g}")


def _numbers(values: Array, digits: int = 5) -> list[float | None]:
    return [_rounded(v, digits) if np.isfinite(v) else None for v in values.tolist()]


def _key(paint: Colouring) -> dict[str, Any]:
    """How a fact colours the nodes: by `groups`, or along `range`."""
    if paint.scale is None:
        return {"groups": [*paint.entries.items()]}
    return {"range": _numbers(np.array(paint.scale.get_clim(), float))}


def _number_of(side: str | None, sizes: dict[str, int]) -> int | None:
    return None if side is None else [*sizes].index(side)


def _values(result: xr.Dataset, name: Hashable, sizes: dict[str, int], as_text: bool) -> list[Any]:
    """Of a fact, for each node."""
    found = values_of(result, name, sizes)
    values = pd.concat(
        [found.get(s, pd.Series([np.nan] * n)).astype(object) for s, n in sizes.items()]
    )
    if as_text:
        return [*as_texts(values)]
    if not any(name in facts_of(result, side) for side in sizes):
        return _numbers(values.to_numpy(float))
    # A user's own number keeps its digits. JavaScript would round a longer one that is not text.
    return [
        None if pd.isna(v) or abs(v) == np.inf else v if abs(v) < EXACT else str(v) for v in values
    ]


def _ties(result: xr.Dataset, data: Any, sizes: dict[str, int]) -> dict[str, Any]:
    """As lists of the nodes' numbers on the page, strongest first. One side alone has none."""
    if [*sizes] != [*side_names(result)]:
        return {"from": [], "to": [], "weights": None, "most": 0}
    i, j, x = (
        expected_ties(result, _N_TIES) if data is None else observed_ties(result, data, _N_TIES)
    )
    if "column" in sizes:
        j = j + sizes["row"]
    else:  # a column is drawn as its row, if it has one
        twins = self_pairs(result)
        j = pd.Index(twins)[twins >= 0].get_indexer(j)
        kept = j >= 0
        i, j, x = i[kept], j[kept], x[kept]
        j = np.flatnonzero(twins >= 0)[j]
    order = np.lexsort([evenly(i, j), -x])
    weights = None if data is None else _numbers(x[order])
    return {"from": i[order].tolist(), "to": j[order].tolist(), "weights": weights, "most": _N_TIES}


def _intervals(result: xr.Dataset, sizes: dict[str, int]) -> list[Any]:
    """For each axis of the page, the nodes' lower ends and upper ends, if it is a dimension."""
    ends = np.hstack([limits(comparable_draws(result, f"{side}_position")) for side in sizes])
    own = [[_numbers(end, 3) for end in both] for both in ends.transpose(2, 0, 1)]
    of_layout = [None, None] if has_layout(result, sizes) else []
    return [*of_layout, *own, None]


def _busiest(degrees: Array, sizes: dict[str, int]) -> Array:
    """The nodes in the order in which they get their labels. The sides take turns."""
    parts = np.split(degrees, np.cumsum([*sizes.values()])[:-1])
    ranks = [np.argsort(np.argsort(-own, kind="stable")) for own in parts]
    return np.argsort(np.concatenate(ranks), kind="stable")


def _frame(result: xr.Dataset, data: Any, sizes: dict[str, int], spots: Array) -> dict[str, Any]:
    """Where the nodes of one slice are, and what a click on one shows."""
    positions = np.vstack([result[f"{side}_position"].values for side in sizes])
    if has_layout(result, sizes):
        positions = np.hstack([np.vstack([layout_of(result, side) for side in sizes]), positions])
    degrees = np.concatenate([degrees_of(result, side) for side in sizes])
    alike = []
    for (side, n), start in zip(sizes.items(), (0, sizes.get("row", 0)), strict=False):
        points = scaled(result, side)[0]
        near, _ = nearest(points, np.arange(n), min(_N_ALIKE, n - 1), roughly=True)
        alike.append(near + start)
    present = [result.get(f"{side}_present", np.ones(n, bool)) for side, n in sizes.items()]
    return {
        "axes": [*(_numbers(v, 6) for v in positions.T), _numbers(np.log1p(degrees))],
        "intervals": _intervals(result, sizes) if has_draws(result) else None,
        "sizes": _numbers(2 + 1.3 * spots**0.5, 2),
        "absent": np.flatnonzero(~np.concatenate(present)).tolist(),
        "busiest": _busiest(degrees, sizes).tolist(),
        "ties": _ties(result, data, sizes),
        "alike": [row for side in alike for row in side.tolist()] if positions.any() else None,
    }


def _slices(result: xr.Dataset, data: Any) -> tuple[list[xr.Dataset], list[Any]]:
    """The results and the data of the page's frames."""
    if (dim := slice_dim(result)) is None:
        return [result], [data]
    results = [*each_slice(result)]
    return results, slices_for(data, result, dim) if has_slices(data) else [data] * len(results)


def _contents(
    whole: xr.Dataset, data: Any, color: Hashable, names: dict[str, str], shows_layout: bool
) -> dict[str, Any]:
    result = overall(whole)
    dim = slice_dim(whole)
    each, own_data = _slices(whole, data)
    axes = dict(zip(DEFAULT_DIMS, node_axes(result), strict=True))
    sizes = {side: len(axes[side]) for side in names}
    known = [k for side in names for k in (*facts_of(result, side), *measures_of(result, side))]
    listed: list[Hashable] = [*dict.fromkeys(k for k in known if k != "effect_error")]
    if color is not None and color not in listed:
        listed.append(color)
    facts = []
    for name in listed:
        paint = colouring(whole, name, names)
        key = _key(paint) | {"behind": _number_of(background_of(sizes, paint.colours), sizes)}
        values = [_values(own, name, sizes, "groups" in key) for own in each]
        is_constant = all(own == values[0] for own in values)
        facts.append({"name": str(name), "values": values[:1] if is_constant else values} | key)
    spots = np.hstack([
        areas(np.concatenate([degrees_of(own, side) for own in each]), n).reshape(-1, n)
        for side, n in sizes.items()
    ])  # fmt: skip
    labels = result["dimension"].values.tolist()
    chosen = choose_dimensions(result, None, 2)
    titles = [dimension_name(result, k) for k in labels]
    shown = [*map(labels.index, chosen), len(labels)][:2]
    n_layout_axes = 2 if has_layout(result, names) else 0
    if n_layout_axes:
        titles = layout_names(result) + titles
    shown = [n_layout_axes + axis for axis in shown]
    model = model_of(result)
    kind = result.attrs["network"]
    return {
        "title": f"{kind.capitalize()} network, {model.name} model",
        "directed": kind == "directed",
        "equalAxes": model.geometry.rotates,
        "sides": [
            {"name": names[s], "size": sizes[s], "colour": COLOURS[DEFAULT_DIMS.index(s)]}
            for s in names
        ],
        "behind": _number_of(background_of(sizes, ()), sizes),
        "labels": [str(label) for side in names for label in axes[side].index],
        "axes": [*titles, "log(1 + weighted degree)"],
        "shown": [0, 1] if shows_layout else shown,
        "firstAxes": shown,
        "nDimensions": len(labels),
        "readings": [how_to_read(result, n_axes) for n_axes in range(3)],
        "nLayoutAxes": n_layout_axes,
        "facts": facts,
        "colour": -1 if color is None else listed.index(color),
        "level": f"{INTERVAL:.0%}",
        "grey": GREY,
        "pale": PALE,
        "scale": [*map(to_hex, colormaps["viridis"](np.linspace(0, 1, 64)))],
        "slices": dim and {"name": dim, "labels": time_texts(slice_labels(whole, dim))},
        "frames": [
            _frame(own, weights, sizes, spot)
            for own, weights, spot in zip(each, own_data, spots, strict=True)
        ],
    }


def _hides_much(result: xr.Dataset) -> bool:
    shares = result["proportion"].values
    return len(shares) > 2 and shares[:2].sum() < _ENOUGH_SHOWN * shares.sum()


def interactive(
    result: xr.Dataset,
    data: Any = None,
    *,
    color: Any = None,
    side: str | None = None,
    path: FilePath,
) -> Path:
    """Write one HTML file, which works offline, in which to explore the latent space.

    It opens with the strongest edges and the labels of the busiest nodes, and shows more of both as
    you zoom in. Hover for a node's facts, search by label, choose the dimensions and the colour,
    and click a group in the legend to see it alone. Click a node for its own strongest edges and,
    if the result has draws, its 90% intervals. Where two dimensions show little, a button switches
    to a `layout`. A result in slices gets a slider and a play button, and a node is pale in the
    slices that lack it. The page needs plotly: the extra ``html``.

    Parameters
    ----------
    result : xarray.Dataset
    data : anything that `fit` takes, optional
        For each node's heaviest edges. Without it, the page shows those that the positions and
        effects make likeliest, among the node's nearest partners.
    color : name, Series, dict or list, optional
        The colour to start with, as in `positions`.
    side : {"row", "column"}, optional
        Show only this side, as in `positions`.
    path : str or path-like

    Returns
    -------
    pathlib.Path
        Of the file.
    """
    library = import_extra("plotly.offline", "html", "A page to explore").get_plotlyjs()
    check_writable(path)
    result, color = with_colour(check_whole(result), color)
    names = shown_sides(result, side, wants_layout=True)
    shows_layout = has_layout(result, names)
    if not shows_layout and _hides_much(overall(result)):
        result = layout(result, side=None if len(names) == 2 else next(iter(names)))
    contents = _contents(result, data, color, names, shows_layout)
    folder = files("slpm.plot") / "page"
    page = {name: (folder / f"map.{name}").read_text("utf-8") for name in ("html", "css")}
    page["js"] = "".join((folder / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    # With no "<" in it, no label can end the script or open a comment.
    parts = page | {
        "plotly": library,
        "data": json.dumps(contents, separators=(",", ":")).replace("<", r"\u003c"),
    }
    with replacing(path) as temporary:
        temporary.write_text(re.sub(r"\{\{(\w+)\}\}", lambda m: parts[m[1]], page["html"]), "utf-8")
    return Path(path).expanduser()
