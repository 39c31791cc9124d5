"""`link_probability`: the chance of an edge, given the map and the rest of the network."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit

from slpm._answers.link_odds import Regression, link_odds
from slpm._answers.ranking import edges_so_far
from slpm._answers.tiles import slices
from slpm._arrays import Floats, Indices
from slpm._network.matching import node_dims
from slpm._predicting.labelled import labelled, listed, pair_places
from slpm._predicting.pair_distributions import log_odds_against
from slpm._result.dataset import check_result, check_whole
from slpm._result.over_slices import over_slices

_PAIRS_A_BATCH = 1_000_000


def _on_block(regression: Regression, log_at_most: Floats, i: Indices, j: Indices) -> Floats:
    """The three broadcast."""
    spread = np.broadcast_arrays(log_at_most, i, j)
    out = np.empty(spread[0].shape)
    for part in slices(out.size, _PAIRS_A_BATCH):
        of_no_edge, rows, columns = (each.flat[part] for each in spread)
        out.flat[part] = expit(regression.log_odds(log_odds_against(of_no_edge), rows, columns))
    return out


@over_slices("data")
def _link_probability(
    result: xr.Dataset, data: Any, pairs: Any, chunks: Any, covariates: Any
) -> xr.DataArray:
    result = check_result(result)
    pairs = listed(pairs)
    _, odds = link_odds(result, data, covariates)
    method = "exceedance" if odds.regression is None else "log_at_most"
    array = labelled(method, result, xr.Variable((), 0.0), pairs, chunks, odds.distributions)
    if odds.regression is not None:
        if pairs is None:
            places = [xr.Variable(dim, np.arange(result.sizes[dim])) for dim in node_dims(result)]
        else:
            places = [xr.Variable("pair", each) for each in pair_places(result, pairs)]
        on_block = partial(_on_block, odds.regression)
        array = xr.apply_ufunc(on_block, array, *places, dask="parallelized", output_dtypes=[float])
    return array.rename("link_probability").assign_attrs(long_name="probability of an edge")


def link_probability(
    result: xr.Dataset,
    data: Any,
    *,
    pairs: Any = None,
    chunks: Any = None,
    covariates: Any = None,
) -> xr.DataArray:
    """Each pair's probability of an edge, given the map and the rest of the network.

    A small regression puts the map's probability together with the paths of length two and three
    between the pair, and with its degrees. It is learned by hiding some edges. A thin fit has done
    that already; for any other result, the first call takes about as long as the fit did.

    It is the map's own probability, as from `exceedance`, if over half of the pairs are edges,
    if nodes have over 500 on average, or if there are under 30. So it is for slices, whose pair
    effects already use more than the map, and for the new nodes of `transform`.

    Parameters
    ----------
    result : xarray.Dataset
        Of either model. It may be a selection of the nodes.
    data : anything that `fit` takes
        The whole network, matched to the result by label.
    pairs, chunks, covariates
        As in `predict`.

    Returns
    -------
    xarray.DataArray, shape (M, N) or (n_pairs,)
        The probability is for a pair that was not observed. For one that was seen to be zero, it
        ranks how likely that is to be an edge that was missed. It is NaN for loops that do not
        count.

    Examples
    --------
    >>> graph = networkx.les_miserables_graph()
    >>> result = slpm.fit(graph, model="euclidean")
    >>> pairs = [("Javert", "Marius"), ("Javert", "Napoleon")]
    >>> (slpm.link_probability(result, graph, pairs=pairs) > 0.1).values
    array([ True, False])
    """
    check_whole(result)
    return _link_probability(result, edges_so_far(data, result), pairs, chunks, covariates)
