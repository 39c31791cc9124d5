"""`changes`: how far each node moved from one period to the next."""

import numpy as np
import pandas as pd
import xarray as xr

from slpm._answers.nodes import degrees_of, plain_labels
from slpm._network.matching import node_axes, slice_labels
from slpm._notify import warn
from slpm._result.dataset import check_whole, placed_sides
from slpm._result.slices import STEP_VARIANCES, column_for, moving_dim

_MOVED = 2  # errors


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
        the one over the other, and ``moved`` says whether it is above 2.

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
    tables, n_idle = [], 0
    for side, axis in zip(placed_sides(result), node_axes(result), strict=False):
        position, variance = result[f"{side}_position"], result[f"{side}_step_variance"]
        when, who = np.nonzero(result[f"{side}_present"].values[1:])
        distance = np.linalg.norm(np.diff(position.values, axis=0), axis=2)[when, who]
        error = np.sqrt(variance.values[when + 1, who])
        score = distance / np.where(error > 0, error, np.inf)
        own = {"side": side, "node": plain_labels(axis)[who], "distance": distance, "error": error}
        own |= {"score": score, "moved": score > _MOVED}
        tables.append(
            pd.DataFrame({column_for(dim, own): slice_labels(result, dim)[when + 1]} | own)
        )
        is_idle = result[f"{side}_present"].values & (degrees_of(result, side) == 0)
        n_idle += (own["moved"] & (is_idle[when, who] | is_idle[when + 1, who])).sum()
    table = pd.concat(tables)
    if n_idle:
        warn(
            f"In {n_idle:,} of the {table['moved'].sum():,} moves, the node has no edge in the "
            "period before or after, so it may only have been away. Try longer periods, or give "
            "each period its own list of nodes."
        )
    return table.sort_values("distance", ascending=False, kind="stable", ignore_index=True)
