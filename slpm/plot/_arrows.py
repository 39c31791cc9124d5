"""The directions in which facts about the nodes rise, on a map of them."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from slpm._arrays import Floats
from slpm._messages import bad_option
from slpm.plot._nodes import side_names, values_of
from slpm.plot._view import View

COLOUR = "#8B0000"


def _fact(view: View, name: Hashable) -> tuple[Floats, Floats]:
    """The places of the nodes that have a value, and those values. They need not be shown."""
    own = values_of(view.result, name, side_names(view.result))
    own = {side: own[side] for side in view.names if side in own} or own
    if any(values.dtype.kind not in "biuf" for values in own.values()):
        raise bad_option("arrows", f"takes facts that are numbers, and {name!r} is not.")
    values = np.concatenate([each.to_numpy(float, na_value=np.nan) for each in own.values()])
    places = np.vstack([view.places(side) for side in own])
    is_known = np.isfinite(values)
    if is_known.sum() < 3 or not np.ptp(values[is_known]):
        raise bad_option("arrows", f"needs facts that vary among three nodes, and {name!r} cannot.")
    return places[is_known], values[is_known]


def _rise(places: Floats, values: Floats, is_map: bool) -> Floats:
    """The gradient of a linear regression. A fact that the places fix reaches the outer nodes."""
    centred = places - places.mean(axis=0)
    spread = np.sqrt((centred**2).mean(axis=None if is_map else 0)) + 1e-300
    centred = centred / spread
    standard = (values - values.mean()) / values.std()
    gradient = np.linalg.lstsq(centred, standard, rcond=None)[0]
    correlation = (centred @ gradient).std()
    reach = np.quantile(np.linalg.norm(centred, axis=1), 0.9)
    return spread * reach * correlation * gradient / max(np.linalg.norm(gradient), 1e-300)


def draw_arrows(view: View, names: Any, ax: Axes) -> list[tuple[str, float, float]]:
    """Each from the middle of its nodes. Give the names, with the places of the tips."""
    names = [names] if isinstance(names, str) else [*names]
    tips = []
    for number, name in enumerate(names, 1):
        places, values = _fact(view, name)
        start = places.mean(axis=0)
        if len(view.dimensions) == 1:  # the height is only the degree, so each gets its own
            start[1] = np.quantile(places[:, 1], number / (len(names) + 1))
            rise = np.append(_rise(places[:, :1], values, is_map=False), 0)
        else:
            rise = _rise(places, values, view.is_map)
        tip = start + rise
        style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 11, "lw": 1.3}
        ends: Any = tuple(start), tuple(tip)
        arrow = FancyArrowPatch(*ends, color=COLOUR, shrinkA=0, shrinkB=0, zorder=3.5, **style)
        ax.add_artist(arrow)
        ax.update_datalim([tip])
        tips.append((str(name), tip[0], tip[1]))
    return tips
