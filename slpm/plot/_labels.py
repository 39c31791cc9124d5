"""Names beside their points, placed afresh at each drawing so that none overlaps another."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation, Text
from matplotlib.transforms import IdentityTransform

from slpm._arrays import Array, Floats
from slpm.plot._style import literal

_SIZE = 7.5
_MOST_PLACED = 400  # more names than this fit on no page
_MOST_AVOIDED = 1_000  # points of one kind; more are a crowd, which a name cannot keep off
_DETOUR = 16  # in points, that a name moves to keep off a mark
_COLOUR = "#333333"
_ANGLES = np.pi / 8 * np.array([2, 6, 14, 10, 0, 8, 4, 12, 1, 3, 5, 7, 9, 11, 13, 15])
_RADII = np.array([1, 7, 13, 20, 28, 38, 50, 64, 80, 100, 125, 155, 190])  # points from the rim
_REACH = np.repeat(_RADII, len(_ANGLES))
_WAYS = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_RADII), 1))


def _overlaps(lows: Floats, size: Floats, boxes: Floats) -> Array:
    """For each place of a name, how many of the boxes (left, bottom, right, top) it meets."""
    meets = (lows[:, None] < boxes[:, 2:]) & (lows[:, None] + size > boxes[:, :2])
    return meets.all(axis=2).sum(axis=1)


def _marks(ax: Axes) -> tuple[Floats, Floats, bool]:
    """The scattered points in pixels, their radii in points, and whether there is also a crowd."""
    centres, radii, has_crowd = [np.empty((0, 2))], [np.empty(0)], False
    for scatter in ax.collections:
        if not isinstance(scatter, PathCollection):
            continue
        places = np.asarray(scatter.get_offsets())
        if len(places) > _MOST_AVOIDED:
            has_crowd = True
        else:
            centres.append(ax.transData.transform(places))
            radii.append(np.resize(np.sqrt(scatter.get_sizes()) / 2, len(places)))
    return np.vstack(centres), np.concatenate(radii), has_crowd


def _gaps(low: Floats, size: Floats, centres: Floats, radii: Floats) -> Floats:
    """From a name's box to the rim of each mark."""
    return np.hypot(*(centres - np.clip(centres, low, low + size)).T) - radii


class _Placer(Artist):
    """It is drawn just before the names, when the axes have their final size."""

    def __init__(self, texts: list[Annotation], n_names: int) -> None:
        super().__init__()
        self.texts, self.n_names = texts, n_names
        self.set(zorder=3.9, in_layout=False)

    def draw(self, renderer: Any) -> None:
        ax: Any = self.axes
        unit = renderer.points_to_pixels(1.0)
        frame = ax.bbox.extents
        points = ax.transData.transform([text.xy for text in self.texts])
        centres, radii, has_crowd = _marks(ax)
        radii = unit * radii
        marks = np.hstack([centres - 0.8 * radii[:, None], centres + 0.8 * radii[:, None]])
        legends = [ax.get_legend()] if ax.get_legend() else []
        boxes = np.reshape([each.get_window_extent(renderer).extents for each in legends], (-1, 4))
        leaders = []
        for text, point in zip(self.texts, points, strict=True):
            text.set_visible(True)
            size = text.get_window_extent(renderer).size + 1.5 * unit
            is_own = np.hypot(*(centres - point).T) < 1e-6
            radius = radii[is_own].max(initial=2 * unit)
            anchors = point + (radius + unit * _REACH[:, None]) * _WAYS
            lows = anchors + size * (_WAYS / np.abs(_WAYS).max(axis=1)[:, None] - 1) / 2
            outside = ((lows < frame[:2]) | (lows + size > frame[2:])).any(axis=1)
            cost = 1e6 * _overlaps(lows, size, boxes) + 1e3 * outside + _REACH
            best = np.argmin(cost + _DETOUR * np.minimum(_overlaps(lows, size, marks[~is_own]), 3))
            if cost[best] >= 1e6:
                text.set_visible(False)
                continue
            text.xyann = tuple((lows[best] - point) / unit + 0.75)
            boxes = np.vstack([boxes, [*lows[best], *lows[best] + size]])
            gaps = _gaps(lows[best], size, centres[~is_own], radii[~is_own])
            is_in_doubt = (gaps < 3 * unit).any() or (has_crowd and not is_own.any())
            if (_REACH[best] > _RADII[0] or is_in_doubt) and ax.bbox.contains(*point):
                leaders.append([point, anchors[best]])
        lines = LineCollection(leaders, colors=_COLOUR, linewidths=0.5)
        pins = Line2D(*np.reshape(leaders, (-1, 4)).T[:2], ls="", marker=".", ms=2, color=_COLOUR)
        for artist in (lines, pins):
            artist.set(transform=IdentityTransform(), figure=self.figure)
            artist.draw(renderer)
        n_shown = sum(text.get_visible() for text in self.texts)
        if n_shown < self.n_names:
            note = f"There is room for {n_shown:,} of the {self.n_names:,} names."
            said = Text(1, 1.003, note, size=_SIZE, ha="right", va="bottom", color="#555555")
            said.set(transform=ax.transAxes, figure=self.figure)
            said.draw(renderer)


def write_labels(ax: Axes, named: list[tuple[str, float, float]]) -> list[Annotation]:
    """Write each name by its point, the first ones nearest. One that is in doubt gets a line.

    Those for which there is no room are left out, and the picture says so.
    """
    texts = [
        ax.annotate(
            name, (x, y), (4, 3), textcoords="offset points", size=_SIZE, va="bottom", zorder=4,
            path_effects=[withStroke(linewidth=2, foreground="white")], in_layout=False,
        )
        for name, x, y in named[:_MOST_PLACED]
    ]  # fmt: skip
    literal(texts)
    if texts:
        ax.add_artist(_Placer(texts, len(named)))
    return texts
