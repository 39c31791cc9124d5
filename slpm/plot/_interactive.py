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
from slpm._answers.nodes import facts_of, measures_of, nearest
from slpm._answers.strongest_edges import expected_ties, observed_ties
from slpm._arrays import Array
from slpm._limits import import_extra
from slpm._models import model_of
from slpm._network.labels import DEFAULT_DIMS
from slpm._network.matching import node_axes, self_pairs
from slpm._result.dataset import check_result, has_layout, layout_of
from slpm._store.atomic import FilePath, check_writable, replacing
from slpm.plot._nodes import (
    areas,
    as_texts,
    choose_dimensions,
    colouring,
    degrees_of,
    dimension_name,
    layout_names,
    side_names,
    values_of,
)
from slpm.plot._style import COLOURS, GREY

_N_TIES = 10
_N_ALIKE = 5


def _numbers(values: Array, digits: int = 5) -> list[float | None]:
    return [float(f"{v:.{digits}g}") if np.isfinite(v) else None for v in values.tolist()]


def _fact(result: xr.Dataset, name: Hashable, sizes: dict[str, int]) -> dict[str, Any]:
    """Its text for each node, and how it colours them: by `groups`, or along `range`."""
    found, paint = values_of(result, name, sizes), colouring(result, name)
    values = pd.concat(
        [found.get(s, pd.Series([np.nan] * n)).astype(object) for s, n in sizes.items()]
    )
    if paint.scale is None:
        return {
            "name": str(name),
            "values": [*as_texts(values)],
            "groups": [*paint.entries.items()],
        }
    limits = _numbers(np.array(paint.scale.get_clim(), float))
    digits = 15 if all(each.dtype.kind in "iu" for each in found.values()) else 5
    return {"name": str(name), "values": _numbers(values.to_numpy(float), digits), "range": limits}


def _ties(result: xr.Dataset, data: Any, sizes: dict[str, int]) -> dict[str, Any]:
    """As lists of the nodes' numbers on the page, strongest first."""
    i, j, x = (
        expected_ties(result, _N_TIES) if data is None else observed_ties(result, data, _N_TIES)
    )
    if "column" in sizes:
        j = j + sizes["row"]
    else:  # a column is drawn as its row, if it has one
        j = pd.Index(twins := self_pairs(result))[twins >= 0].get_indexer(j)
        i, j, x = i[j >= 0], np.flatnonzero(twins >= 0)[j[j >= 0]], x[j >= 0]
    order = np.argsort(-x, kind="stable")
    weights = None if data is None else _numbers(x[order])
    return {"from": i[order].tolist(), "to": j[order].tolist(), "weights": weights, "most": _N_TIES}


def _contents(result: xr.Dataset, data: Any, color: Hashable) -> dict[str, Any]:
    names, axes = side_names(result), dict(zip(DEFAULT_DIMS, node_axes(result), strict=True))
    sizes = {side: len(axes[side]) for side in names}
    known = [k for side in names for k in (*facts_of(result, side), *measures_of(result, side))]
    facts: list[Hashable] = [*dict.fromkeys(k for k in known if k != "effect_error")]
    facts += [color] * (color is not None and color not in facts)
    positions = np.vstack([result[f"{side}_position"].values for side in names])
    degrees = [degrees_of(result, side) for side in names]
    labels, chosen = result["dimension"].values.tolist(), choose_dimensions(result, None, 2)
    titles = [dimension_name(result, k) for k in labels]
    shown = [*map(labels.index, chosen), len(labels)][:2]
    if has_layout(result):
        layout = np.vstack([layout_of(result, side) for side in names])
        titles, shown = layout_names(result) + titles, [0, 1]
        positions = np.hstack([layout, positions])
    alike = [
        nearest(scaled(result, side)[0], np.arange(n), min(_N_ALIKE, n - 1), True)[0] + start
        for (side, n), start in zip(sizes.items(), (0, sizes["row"]), strict=False)
    ]
    model, kind = model_of(result), result.attrs["network"]
    return {
        "title": f"{kind.capitalize()} network, {model.name} model",
        "directed": kind == "directed",
        "equalAxes": model.geometry.rotates or has_layout(result),
        "sides": [
            {"name": names[s], "size": sizes[s], "colour": c}
            for s, c in zip(names, COLOURS, strict=False)
        ],
        "labels": [str(label) for side in names for label in axes[side].index],
        "sizes": _numbers(np.concatenate([2 + 1.3 * areas(d, len(d)) ** 0.5 for d in degrees]), 2),
        "axes": [
            *(
                {"name": title, "values": _numbers(v, 6)}
                for title, v in zip(titles, positions.T, strict=True)
            ),
            {
                "name": "log(1 + weighted degree)",
                "values": _numbers(np.log1p(np.concatenate(degrees))),
            },
        ],
        "shown": shown,
        "facts": [_fact(result, name, sizes) for name in facts],
        "colour": -1 if color is None else facts.index(color),
        "grey": GREY,
        "scale": [*map(to_hex, colormaps["viridis"](np.linspace(0, 1, 9)))],
        "ties": _ties(result, data, sizes),
        "alike": [row for side in alike for row in side.tolist()] if positions.any() else None,
    }


def interactive(
    result: xr.Dataset, data: Any = None, *, color: Hashable = None, path: FilePath
) -> Path:
    """Write one HTML file, which works offline, in which to explore the latent space.

    Zoom, hover for a node's facts, search by label, choose the dimensions and the colour, and
    click a node for its strongest edges. It needs plotly: the extra ``html``.

    Parameters
    ----------
    result : xarray.Dataset
    data : anything that `fit` takes, optional
        For each node's heaviest edges. Without it, the page shows those that the positions and
        effects make likeliest, among the node's nearest partners.
    color : name, optional
        The colour to start with, as in `positions`.
    path : str or path-like

    Returns
    -------
    pathlib.Path
        Of the file.
    """
    library = import_extra("plotly.offline", "html", "A page to explore").get_plotlyjs()
    check_writable(path)
    contents = json.dumps(_contents(check_result(result), data, color), separators=(",", ":"))
    page = {
        name: (files("slpm.plot") / "page" / f"map.{name}").read_text("utf-8")
        for name in ("html", "css", "js")
    }
    # With no "<" in it, no label can end the script or open a comment.
    parts = page | {"plotly": library, "data": contents.replace("<", r"\u003c")}
    with replacing(path) as temporary:
        temporary.write_text(re.sub(r"\{\{(\w+)\}\}", lambda m: parts[m[1]], page["html"]), "utf-8")
    return Path(path).expanduser()
