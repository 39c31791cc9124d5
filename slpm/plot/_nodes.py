"""What every picture of nodes needs: their sides, dimensions, sizes and colours."""

import re
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba_array

from slpm._answers.annotate import annotate
from slpm._answers.nodes import facts_of, measures_of
from slpm._arrays import Array
from slpm._checks import show
from slpm._messages import Message
from slpm._network.labels import DEFAULT_DIMS
from slpm._network.matching import node_dims
from slpm._result.dataset import placed_sides
from slpm._result.slices import slice_dim
from slpm.plot._style import COLOURS, GREY, MORE_COLOURS, PALE

PALETTE = COLOURS + MORE_COLOURS
_NOT_KNOWN = "(not known)"
_TINY = 0.005  # by default, a dimension with a smaller proportion is not shown


def side_names(result: xr.Dataset) -> dict[str, str]:
    """What to call each side that has positions of its own."""
    if len(placed_sides(result)) == 1:
        return {"row": "nodes"}
    if result.attrs["network"] == "directed":
        return {"row": "as sender", "column": "as receiver"}
    return dict(zip(DEFAULT_DIMS, map(str, node_dims(result)), strict=True))


def choose_dimensions(result: xr.Dataset, dimensions: Any, most: int) -> list[int]:
    known, shares = result["dimension"].values, result["proportion"].values
    if dimensions is None:
        return known[shares >= min(_TINY, shares.max())][:most].tolist()
    chosen = np.atleast_1d(dimensions).tolist()
    if not 1 <= len(chosen) <= most or not set(chosen) <= set(known):
        number = {1: "one", 2: "one or two"}.get(most, f"up to {most}")
        raise ValueError(
            f"Choose {number} of the result's dimensions ({show(known, 20)}), not {dimensions!r}."
        )
    return chosen


def dimension_name(result: xr.Dataset, dimension: int) -> str:
    share = 100 * result["proportion"].sel(dimension=dimension).item()
    return f"dimension {dimension} ({share:.{3 if share > 99 else 2}g}%)"


def layout_names(result: xr.Dataset) -> list[str]:
    k = result.sizes["dimension"]
    return [f"layout {n} ({f'all {k} dimensions' if k > 1 else 'one dimension'})" for n in (1, 2)]


def areas(degrees: Array, n_nodes: int) -> Array:
    """By the logarithm of the degree, whose tail is too heavy for anything else."""
    logs = np.log(np.maximum(degrees, degrees[degrees > 0].min(initial=np.finfo(float).max)))
    low, high = np.quantile(logs, [0.02, 0.98])
    share = np.clip((logs - low) / (high - low), 0, 1) if high > low else np.full(len(logs), 0.5)
    return (18 + 110 * share**2) * np.clip(np.sqrt(100 / n_nodes), 0.1, 1)


def with_colour(result: xr.Dataset, color: Any) -> tuple[xr.Dataset, Hashable]:
    """A name for `color`. If it holds values, they become a fact of the result under that name."""
    if color is None or np.isscalar(color):
        return result, color
    name = str(getattr(color, "name", None) or "colour")
    while any(name in str(known) for known in (*result.variables, "side", "node", "column")):
        name += " "  # which no legend shows
    try:
        return annotate(result, {name: color}), name
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"color must be the name of a fact, or have a value for each node. "
            f"{Message.of(error).cause} slpm.annotate adds a fact, and has more options."
        ) from None


def values_of(result: xr.Dataset, name: Hashable, sides: Iterable[str]) -> dict[str, pd.Series]:
    """A fact or a measure, on each of these sides that has it. Slices follow each other.

    Its name is the one in `node_table`, or else the one in the result.
    """
    values, sides = {}, list(sides)
    for side in sides:
        dim = node_dims(result)[DEFAULT_DIMS.index(side)]
        facts = facts_of(result, side)
        if name in facts:
            values[side] = pd.Series(facts[str(name)])
            continue
        for candidate in (f"{side}_{name}", f"{name}_{side}", name, f"node_{name}"):
            dims = result[candidate].dims if candidate in result.variables else ()
            if dims == (dim,):
                values.setdefault(side, result[candidate].to_series().reset_index(drop=True))
            elif dims == (slice_dim(result), dim):
                values.setdefault(side, pd.Series(result[candidate].values.ravel()))
    if not values:
        known = (k for s in sides for k in (*facts_of(result, s), *measures_of(result, s)))
        hint = " slpm.cluster finds the groups." if str(name).endswith("cluster") else ""
        raise ValueError(
            f"The nodes that are shown have no {name!r}. They have "
            f"{show(dict.fromkeys(known), 20)}.{hint}"
        )
    return values


def as_texts(values: pd.Series) -> pd.Series:
    """With gaps empty, and whole numbers without a point."""

    def text(value: Any) -> str:
        return f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value)

    return pd.Series([*map(text, values.tolist())], dtype=object).where(
        values.notna().to_numpy(), ""
    )


def natural(text: str) -> list[Any]:
    """A key by which 2 comes before 10."""
    return [float(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]+)", text))]


class Colouring(NamedTuple):
    colours: dict[str, Array]  # of each side that has the fact
    entries: dict[str, str]  # of a legend: each category's colour
    scale: ScalarMappable | None  # for numbers


def colouring(result: xr.Dataset, name: Hashable, sides: Iterable[str]) -> Colouring:
    if name is None:
        return Colouring({}, {}, None)
    values = values_of(result, name, sides)
    together = pd.concat(values.values(), ignore_index=True)
    kind = together.dtype.kind
    is_whole = kind in "iu" or (kind == "f" and together.hasnans and not (together % 1).any())
    is_coded = str(name).endswith("cluster") or (is_whole and together.nunique() <= 12)
    if kind in "iuf" and not is_coded:
        finite = together[np.isfinite(together)]
        low, high = finite.min(), finite.max()
        if low == high:  # its colour would be that of the bar's foot, which is another value
            low -= abs(high) or 1
        scale = ScalarMappable(Normalize(low, high), "viridis")
        scale.set_cmap(scale.get_cmap().with_extremes(bad=PALE))
        numbers = {side: np.ma.masked_invalid(v.to_numpy(float)) for side, v in values.items()}
        gaps = {} if len(finite) == len(together) else {_NOT_KNOWN: PALE}
        return Colouring({side: scale.to_rgba(v) for side, v in numbers.items()}, gaps, scale)
    counts = as_texts(together).value_counts(sort=False).sort_values(ascending=False, kind="stable")
    known = counts.index[counts.index != ""]
    palette = dict(zip(sorted(known[: len(PALETTE)], key=natural), PALETTE, strict=False))
    rest = {}
    if len(known) > len(palette):
        rest["(others)"] = GREY
    if "" in counts:
        rest[_NOT_KNOWN] = PALE
    of_text = palette | {"": PALE}
    colours = {}
    for side, series in values.items():
        codes, texts = pd.factorize(as_texts(series))
        colours[side] = to_rgba_array([of_text.get(text, GREY) for text in texts])[codes]
    return Colouring(colours, palette | rest, None)
