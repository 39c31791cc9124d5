"""`changes`: how far each node moved from one period to the next."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtrc

from slpm._answers.nodes import degrees_of, plain_labels
from slpm._arrays import Array, Floats
from slpm._network.matching import node_axes
from slpm._network.matching_slices import slice_labels
from slpm._notify import warn
from slpm._result.dataset import check_whole, placed_sides
from slpm._result.slices import STEP_VARIANCES, column_for, moving_dim

_FALSE_SHARE = 0.05  # of the moves that are flagged
_LEAST_SCORE = 2


def _are_moves(scores: Floats, k: int, n_edges: Floats) -> Array:
    """By the rule of Benjamini and Hochberg.

    A still node's squared score is taken to be F, with as many degrees of freedom as it has edges
    in the two periods. One odd edge can pull a node that has few, so χ² would flag too many.
    """
    p_values = fdtrc(k, np.maximum(n_edges, 1), scores**2)
    rising = np.sort(p_values)
    passed = rising[rising <= _FALSE_SHARE * np.arange(1, len(rising) + 1) / len(rising)]
    return (p_values <= passed.max(initial=-1)) & (scores > _LEAST_SCORE)


def changes(result: xr.Dataset) -> pd.DataFrame:
    """How far each node moved into each period, with the largest move first.

    Parameters
    ----------
    result : xarray.Dataset
        Of the Euclidean model, over time.

    Returns
    -------
    pandas.DataFrame
        A line for each node and each period but the first in which it is present. The first column
        is the period. ``distance`` is from the node's position in the period before, and ``error``
        is the root mean square distance that the uncertainty of that step allows. ``score`` is
        the one over the other, and ``moved`` says whether it is too high for chance. That allows
        for the number of lines and for how few edges a node may have, and aims at no more than one
        false move in twenty. It is never true of a score under 2.

    Warns
    -----
    UserWarning
        If a node moved into or out of a period in which it has no edge, as it may have been away.
    """
    result = check_whole(result)
    dim = moving_dim(result, "changes")
    if STEP_VARIANCES[0] not in result:
        raise ValueError("This is a forecast, and changes needs the result of a fit.")
    result = result.isel({dim: np.argsort(result["slice_number"].values)})
    if result.sizes[dim] < 2 or (np.diff(result["slice_number"].values) != 1).any():
        raise ValueError("changes needs two periods or more, with none left out between them.")
    tables, degrees = [], []
    for side, axis in zip(placed_sides(result), node_axes(result), strict=False):
        position, variance = result[f"{side}_position"], result[f"{side}_step_variance"]
        when, who = np.nonzero(result[f"{side}_present"].values[1:])
        distance = np.linalg.norm(np.diff(position.values, axis=0), axis=2)[when, who]
        error = np.sqrt(variance.values[when + 1, who])
        own = {"side": side, "node": plain_labels(axis)[who], "distance": distance, "error": error}
        own |= {"score": distance / np.where(error > 0, error, np.inf), "moved": False}
        tables.append(
            pd.DataFrame({column_for(dim, own): slice_labels(result, dim)[when + 1]} | own)
        )
        own_degrees = np.where(result[f"{side}_present"], degrees_of(result, side), np.nan)
        degrees.append([own_degrees[when, who], own_degrees[when + 1, who]])
    table = pd.concat(tables)
    before_and_after = np.hstack(degrees)
    n_edges = np.nansum(before_and_after, axis=0) / result.attrs["median_weight"]
    table["moved"] = _are_moves(table["score"].to_numpy(), result.sizes["dimension"], n_edges)
    n_idle = (table["moved"] & (before_and_after == 0).any(axis=0)).sum()
    if n_idle:
        warn(
            f"In {n_idle:,} of the {table['moved'].sum():,} moves, the node has no edge in the "
            "period before or after, so it may only have been away. Try longer periods, or give "
            "each period its own list of nodes, which on the command line --idle absent does."
        )
    return table.sort_values("distance", ascending=False, kind="stable", ignore_index=True)
