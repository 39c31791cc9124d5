"""Names along an axis, made to fit at each drawing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis

from slpm.plot._style import literal

_SMALLEST = 4.0  # points


class _Fitter(Artist):
    """It is drawn before the axis. Names shrink, and one that still overlaps another is hidden."""

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self.axis = axis
        self.size = axis.get_ticklabels()[0].get_fontsize()
        self.set(zorder=-1, in_layout=False)

    def _spans(self, labels: list[Any], size: float, renderer: Any) -> np.ndarray:
        for label in labels:
            label.set(fontsize=size, visible=True)
        boxes = [label.get_window_extent(renderer) for label in labels]
        is_across = self.axis is self.axis.axes.xaxis
        return np.sort([box.intervalx if is_across else box.intervaly for box in boxes], axis=1)

    def draw(self, renderer: Any) -> None:
        self.axis.get_ticklabels()  # puts them in their places
        labels = [tick.label1 for tick in self.axis.get_major_ticks()]
        labels = [label for label in labels if label.get_text()]
        if len(labels) < 2:
            return
        size = float(self.size)
        spans = self._spans(labels, size, renderer)
        room = np.median(np.abs(np.diff(spans.mean(axis=1))))
        needed = 1.1 * np.ptp(spans, axis=1).max()
        if room < needed:
            spans = self._spans(labels, max(size * room / needed, _SMALLEST), renderer)
        reached = -np.inf
        for n in np.argsort(spans[:, 0]):
            labels[n].set_visible(spans[n, 0] > reached)
            reached = spans[n, 1] if labels[n].get_visible() else reached


def name_ticks(axis: Axis, places: Any, names: Sequence[str], **style: Any) -> None:
    axis.set_ticks(places, names, **style)
    literal(axis.get_ticklabels())
    if len(names) > 1:
        axis.axes.add_artist(_Fitter(axis))
