"""A network's strongest edges, on a map of its nodes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.transforms import IdentityTransform

from slpm._answers.strongest_edges import strongest_edges
from slpm._arrays import Floats
from slpm._network.matching import twins_of
from slpm.plot._view import View

_COLOUR = "#555555"
_HEAD = 3.5, 1.5  # an arrowhead's length in points, and what it gains for each point of its line


class _Heads(PolyCollection):
    """They are placed at each drawing, so that each touches the rim of its node at any size."""

    def __init__(self, lines: Floats, radii: Floats, widths: Floats) -> None:
        super().__init__([], facecolors=_COLOUR, linewidths=0, alpha=0.6, zorder=1.1)
        self.lines, self.radii, self.lengths = lines, radii, _HEAD[0] + _HEAD[1] * widths
        self.set(transform=IdentityTransform(), in_layout=False, label="_arrowheads")

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        unit = renderer.points_to_pixels(1.0)
        starts, ends = (ax.transData.transform(self.lines[:, end]) for end in (0, 1))
        distances = np.hypot(*(ends - starts).T)
        along = (ends - starts) / np.maximum(distances, 1e-9)[:, None]
        tips = ends - unit * self.radii[:, None] * along
        bases = tips - unit * self.lengths[:, None] * along
        across = unit * self.lengths[:, None] / 3 * along[:, ::-1] * [-1, 1]
        heads = np.stack([tips, bases + across, bases - across], axis=1)
        self.set_verts(heads[distances > unit * (self.radii + self.lengths)])
        super().draw(renderer)


def draw_ties(view: View, data: Any, n_edges: int, background: str | None, ax: Axes) -> None:
    """Widths go by rank, as the weights' tail is too heavy for anything else."""
    result = view.result
    i, j, x = strongest_edges(result, data, n_edges)
    targets = "column"
    if "column" not in view.names:  # a column is drawn as its row, if it has one
        targets = "row"
        j = twins_of(result, 1)[j]
        i, j, x = i[j >= 0], j[j >= 0], x[j >= 0]
    widths = 0.3 + 1.3 * pd.Series(x).rank(pct=True).to_numpy() ** 3
    lines: Any = np.stack([view.places("row")[i], view.places(targets)[j]], axis=1)
    is_many = len(x) > 5_000
    alpha = float(np.clip(8 / np.sqrt(max(len(x), 1)), 0.12, 0.35))  # many must not hide the nodes
    style: dict[str, Any] = {"colors": _COLOUR, "alpha": alpha, "rasterized": is_many}
    ax.add_collection(LineCollection(lines, linewidths=widths, zorder=1, **style))
    if result.attrs["network"] == "directed":
        radii = np.sqrt(view.areas(targets, background)[j]) / 2
        heads = _Heads(lines, radii, widths)
        heads.set(rasterized=is_many, alpha=2 * alpha)
        ax.add_collection(heads, autolim=False)
