"""Colours, axes, and users' text, which is drawn as it is written."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

# Okabe and Ito's palette, which colour-blind readers can tell apart. Line styles do so in print.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
# For more groups than that: darker and paler colours, far from those and from each other.
MORE_COLOURS: tuple[str, ...] = (
    "#6A3D9A",
    "#8C510A",
    "#A6D854",
    "#B2003C",
    "#004D40",
    "#FBB4AE",
    "#1A237E",
)
MORE_COLOURS += ("#00E5D4", "#C5B0F5", "#7F7F00", "#FF2FD0", "#D9C39A")
GREY = "#999999"
PALE = "#CFCFCF"  # of a node that has no value
LINES = ("-", "--", "-.", ":")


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
    if not lacking:
        return families
    for font in font_manager.fontManager.ttflist:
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


def legend(
    ax: Axes | Figure,
    handles: Sequence[Any],
    labels: Sequence[str],
    title: Any = None,
    **options: Any,
) -> None:
    # Labels go in afterwards, as some versions skip one that starts with an underscore.
    drawn = ax.legend(handles, ["-"] * len(handles), fontsize="small", framealpha=0.7, **options)
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)
    if title is not None:
        drawn.set_title(str(title), font_manager.FontProperties(size="small"))
    literal([*drawn.get_texts(), drawn.get_title()])


def new_figure(figure: Figure | None, width: float, height: float) -> Figure:
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure()
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained")
    return figure
