"""Colours, axes, and users' text, which is drawn as it is written."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.transforms import Bbox

# Okabe and Ito's palette, which colour-blind readers can tell apart. Line styles do so in print.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
GREY = "#999999"
LINES = ("-", "--", "-.", ":")
_LABEL_SIZE = 7.5


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # a font that FreeType cannot open
        return frozenset()


def _families(text: str) -> list[str]:
    """The usual font, and then installed ones for the letters that it lacks."""
    families = list(mpl.rcParams["font.family"])
    usual = font_manager.findfont(font_manager.FontProperties())
    lacking = {ord(letter) for letter in text if letter.isprintable()} - _characters(usual)
    for font in font_manager.fontManager.ttflist if lacking else ():
        if "Last Resort" not in font.name and lacking & _characters(font.fname):
            families.append(font.name)
            lacking -= _characters(font.fname)
            if not lacking:
                break
    return families


def literal(texts: Iterable[Text]) -> None:
    """Keep `$`, `_` and the like from being read as mathematics."""
    for text in texts:
        text.set(parse_math=False, usetex=False, fontfamily=_families(text.get_text()))


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], **options: Any) -> None:
    # Labels go in afterwards, as some versions skip one that starts with an underscore.
    drawn = ax.legend(handles, ["-"] * len(handles), fontsize="small", framealpha=0.7, **options)
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)
    literal(drawn.get_texts())


def write_labels(ax: Axes, named: list[tuple[str, float, float]], *, skip_overlaps: bool) -> None:
    """Write each name beside its point."""
    ax.autoscale_view()
    boxes: list[Bbox] = []
    for name, x, y in named:
        left, bottom = ax.transData.transform((x, y)) * 72 / ax.figure.dpi
        box = Bbox.from_bounds(left, bottom, 0.6 * _LABEL_SIZE * len(name), _LABEL_SIZE)
        if not (skip_overlaps and box.count_overlaps(boxes)):
            boxes.append(box)
            text = ax.annotate(name, (x, y), (4, 3), textcoords="offset points", size=_LABEL_SIZE)
            text.set(path_effects=[withStroke(linewidth=2, foreground="white")], zorder=4)
            literal([text])
