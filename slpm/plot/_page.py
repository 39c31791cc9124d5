"""One page with every picture."""

from collections.abc import Hashable
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from slpm._api.result import check_result, node_dims
from slpm._io.network import match
from slpm.plot._result import elbo, positions, proportions
from slpm.plot._weights import allocations, check, draw_distributions, matrix

_SMALL_PANELS = [["space", "shares"], ["space", "bound"]]
_ALL_PANELS = [
    ["space", "space", "shares"],
    ["space", "space", "bound"],
    ["matrix", "matrix", "weights"],
    ["matrix", "matrix", "tails"],
    ["matrix", "matrix", "check"],
]


def summary(
    result: xr.Dataset,
    data: Any = None,
    *,
    color: Hashable = None,
    labels: Any = 8,
    figure: Figure | None = None,
) -> Figure:
    """One page: the latent space, the dimensions, the bound and, given the data, the weights.

    `color` and `labels` are as in `positions`. It draws on `figure` if that is given.
    """
    result = check_result(result)
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure()
    panels: Any = _SMALL_PANELS if data is None else _ALL_PANELS
    figure.set_size_inches(11, 6.5 if data is None else 14.5)
    figure.set_layout_engine("constrained")
    ax = figure.subplot_mosaic(panels, width_ratios=[2, 1] if data is None else [1, 1, 1.2])
    n_rows, n_columns = (result.sizes[dim] for dim in node_dims(result))
    figure.suptitle(f"{result.attrs['network'].capitalize()} network, {n_rows:,} × {n_columns:,}")
    positions(result, color=color, labels=labels, ax=ax["space"])
    proportions(result, ax=ax["shares"])
    if "elbo" in result:
        elbo(result, ax=ax["bound"])
    else:
        ax["bound"].set_axis_off()
    if data is not None:
        matrix(result, data, ax=ax["matrix"])
        allocations(result, data, ax=ax["weights"])
        draw_distributions(match(data, result), ax["tails"])
        check(result, data, ax=ax["check"])
    return figure
