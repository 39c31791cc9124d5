"""One page with every picture."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from slpm._answers.together import together
from slpm._models import model_of
from slpm._network.matching import match, node_dims
from slpm._result.dataset import check_whole
from slpm._result.slices import moves, slice_dim
from slpm._result.terms import terms_of
from slpm.plot._result import elbo, proportions
from slpm.plot._slices import layers, trajectories
from slpm.plot._space import positions
from slpm.plot._style import new_figure
from slpm.plot._weights import allocations, check, draw_distributions, matrix

_SMALL_PANELS = [["space", "shares"], ["space", "bound"]]


def _all_panels(result: xr.Dataset, covariates: Any) -> list[list[str]]:
    lower = ["tails", "tails"]
    if slice_dim(result) is None:
        lower = ["weights", "tails"] if model_of(result).allocator else ["tails"]
        lower.append("check" if covariates is not None or not terms_of(result) else ".")
    upper = [["space", "space", "shares"], ["space", "space", "bound"]]
    return upper + [["matrix", "matrix", name] for name in lower]


def summary(
    result: xr.Dataset,
    data: Any = None,
    *,
    color: Any = None,
    labels: Any = 8,
    covariates: Any = None,
    figure: Figure | None = None,
) -> Figure:
    """One page: the latent space, the dimensions, the bound and, given the data, the weights.

    `color` and `labels` are as in `positions`. A fit with covariates needs them for the panel of
    `check`, which is otherwise left out. It draws on `figure` if that is given. A result over
    time shows its `trajectories`, and one in layers its `layers`.
    """
    whole = check_whole(result)
    panels: Any = _SMALL_PANELS if data is None else _all_panels(whole, covariates)
    result, data = together(whole, data)
    figure = new_figure(figure, 11, 6.5 if data is None else 2.9 * len(panels))
    ax = figure.subplot_mosaic(panels, width_ratios=[2, 1] if data is None else [1, 1, 1.2])
    n_rows, n_columns = (result.sizes[dim] for dim in node_dims(result))
    figure.suptitle(f"{result.attrs['network'].capitalize()} network, {n_rows:,} × {n_columns:,}")
    if moves(whole):
        trajectories(whole, color=color, ax=ax["space"])
    else:
        positions(result, color=color, labels=labels, data=data, ax=ax["space"])
    (proportions if slice_dim(whole) is None or moves(whole) else layers)(whole, ax=ax["shares"])
    if "elbo" in result and result["elbo"].size > 1:
        elbo(result, ax=ax["bound"])
    else:
        ax["bound"].set_axis_off()
    if data is not None:
        matrix(result, data, ax=ax["matrix"])
        draw_distributions(match(data, result), ax["tails"])
    if "weights" in ax:
        allocations(result, data, ax=ax["weights"])
    if "check" in ax:
        check(result, data, covariates=covariates, ax=ax["check"])
    return figure
