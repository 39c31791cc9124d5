"""Pictures of a result's dimensions and its bound."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from slpm._answers.together import together
from slpm._result.dataset import check_whole
from slpm.plot._labels import write_labels
from slpm.plot._nodes import side_names
from slpm.plot._style import COLOURS, axes


def proportions(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Each dimension's proportion against the variance of its positions.

    In the mixture, a widely spread dimension explains light edges and zeros, and a narrow one
    heavy edges.
    """
    result = together(result)[0]
    ax = axes(ax)
    nodes = np.vstack([result[f"{side}_position"] for side in side_names(result)])
    variance = nodes.var(axis=0)
    share = result["proportion"].values
    n_pairs = result.attrs.get("n_positive", np.inf) + result.attrs.get("n_zeros", 0)
    used = share >= min(0.5 / (n_pairs or np.inf), share.max())  # a forecast has none
    ax.scatter(variance[used], share[used], color=COLOURS[0], clip_on=False, zorder=3)
    names = map(str, result["dimension"].values[used])
    write_labels(ax, [*zip(names, variance[used], share[used], strict=True)])
    if (variance[used] > 0).all():
        ax.set(xscale="log", xlim=(variance[used].min() / 5, variance[used].max() * 5))
        ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set(xlabel="variance of the positions", ylabel="proportion", ylim=(0, 1.08))
    return ax


def elbo(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The bound by iteration, as its distance below the last value: it spans many magnitudes."""
    if "elbo" not in check_whole(result):
        raise ValueError("This result has no elbo: it comes from transform, not from a fit.")
    ax = axes(ax)
    bound = result["elbo"].values
    marker = "." if len(bound) < 60 else ""
    ax.plot(result["iteration"], bound - bound[-1], color=COLOURS[0], marker=marker)
    ax.set_yscale("symlog", linthresh=1)
    ax.set(
        xlabel="iteration", ylabel=f"bound − its last value ({bound[-1]:,.1f})".replace("-", "−")
    )
    ax.set_ylim(top=max(0.5, 2 * (bound - bound[-1]).max()))  # a thin fit's need not rise
    ax.set_ylim(bottom=min(-1, ax.get_ylim()[0]))
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    return ax
