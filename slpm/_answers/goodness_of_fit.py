"""`goodness_of_fit`: the network beside others that the fit simulates."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from slpm._answers.network_statistics import READINGS, statistics
from slpm._arrays import Floats, Indices
from slpm._checks import RandomState, count, seed_of
from slpm._edges.kernels import one_blas_thread
from slpm._network.matching import check_same_kind, match, node_dims, self_pairs
from slpm._network.matching_slices import data_of_each_slice, slice_labels
from slpm._network.network import Network
from slpm._network.sliced_covariates import covariates_in_slices
from slpm._network.values import take
from slpm._notify import warn
from slpm._observations.covariates import pinned
from slpm._observations.unlabel import edges_of
from slpm._predicting.fresh_noise import FreshNodes, FreshNoise, steps_of, without_own_noise
from slpm._predicting.pair_distributions import PairDistributions
from slpm._result.dataset import check_whole
from slpm._result.slices import each_slice, slice_dim
from slpm._sparse import densified

LEVEL = 0.05  # at which a statistic is flagged
_FEWEST_SIMULATIONS = 40  # with which a two-sided test can reach that level
# In all the slices of a simulated network. They keep a check within about a minute.
_MOST_PAIRS, _MOST_EDGES = 1e6, 1e5
_FEWEST_EDGES = 100  # in a part of a network, for it to stand for the whole
_NEARLY_FULL = 0.9  # the share of pairs with an edge from which a tie is a weight above the median


def _weights(
    distributions: PairDistributions, observed: Floats, levels: Floats, is_undirected: bool
) -> Floats:
    """One slice's, at the pairs that the data has, given each one's place in its distribution."""
    i, j = np.nonzero(np.triu(~np.isnan(observed)) if is_undirected else ~np.isnan(observed))
    x = np.full(observed.shape, np.nan)
    x[i, j] = distributions.evaluate("quantile", i, j, levels[i, j])
    if np.isnan(x[i, j]).any():
        raise ValueError("A covariate is missing at some pairs that the data has.")
    return np.fmax(x, x.T) if is_undirected else x


def _part(networks: list[Network], rng: np.random.Generator) -> tuple[Indices, Indices]:
    """All the rows and columns, or of a large network a random share."""
    shape = np.array(networks[0].values.shape)
    n_edges = sum(edges_of(network, None).n_positive for network in networks)
    share = min(_MOST_PAIRS / len(networks) / shape.prod(dtype=float), _MOST_EDGES / (n_edges + 1))
    if share >= 1:
        return np.arange(shape[0]), np.arange(shape[1])
    n_pairs = share * shape.prod(dtype=float)
    sizes = np.minimum(shape, max(np.sqrt(n_pairs), n_pairs / shape.min())).astype(int)
    rows, columns = (
        np.sort(rng.choice(whole, size, replace=False))
        for whole, size in zip(shape, sizes, strict=True)
    )
    if share * n_edges < _FEWEST_EDGES:
        raise ValueError(
            "The network is too large and too thin to check: a part that is small enough to "
            f"simulate has only about {share * n_edges:.0f} edges. Select some nodes that are near "
            "each other from the result, on both of its axes, and check those."
        )
    warn(
        f"The network is large, so a random part was checked: {sizes[0]:,} of its {shape[0]:,} "
        f"rows and {sizes[1]:,} of its {shape[1]:,} columns. The statistics are of that part."
    )
    return rows, columns if networks[0].kind == "bipartite" else rows


def _observed(result: xr.Dataset, network: Network, nodes: tuple[Indices, Indices]) -> Floats:
    """As the fit read them, with NaN for what does not count. `result` is of these nodes."""
    values = take(network.values, *nodes)
    x = densified(values, network.absent) if sparse.issparse(values) else np.array(values, float)
    x[x < result.attrs["detection_limit"]] = 0
    if network.kind != "bipartite" and not result.attrs["loops"]:
        np.fill_diagonal(x, np.nan)
    if "row_present" in result:
        x[~result["row_present"].values] = np.nan
        x[:, ~result["column_present"].values] = np.nan
    return x


def _simulated(
    slices: Sequence[xr.Dataset],
    covariates: list[Any],
    observed: list[Floats],
    steps: Floats,
    rng: np.random.Generator,
) -> Iterator[list[Floats]]:
    """Networks without end."""
    twins, is_undirected = self_pairs(slices[0]), slices[0].attrs["network"] == "undirected"
    slices, factors = zip(*map(without_own_noise, slices), strict=True)
    while True:
        nodes, noise = FreshNodes(rng), FreshNoise(observed[0].shape, twins, steps, rng)
        yield [
            _weights(nodes.distributions(own, given), x, noise.levels(own_factors), is_undirected)
            for own, own_factors, given, x in zip(
                slices, factors, covariates, observed, strict=True
            )
        ]


def _line(name: str, observed: float, simulated: Floats) -> dict[str, Any]:
    simulated = simulated[~np.isnan(simulated)]
    if np.isnan(observed) or not len(simulated):
        return {"observed": observed, "reading": ""}
    is_tied = np.isclose(simulated, observed, rtol=1e-9, atol=0)
    n_below, n_above = (
        np.count_nonzero(side | is_tied) for side in (simulated < observed, simulated > observed)
    )
    p_value = min(2 * (min(n_below, n_above) + 1) / (len(simulated) + 1), 1.0)
    lower, upper = np.quantile(simulated, [LEVEL / 2, 1 - LEVEL / 2])
    words = READINGS[name][int(n_above < n_below)]
    return {
        "observed": observed,
        "expected": simulated.mean(),
        "lower": lower,
        "upper": upper,
        "p_value": p_value,
        "reading": f"The data {words} than the fit expects." if p_value < LEVEL else "",
    }


def goodness_of_fit(
    result: xr.Dataset,
    data: Any,
    *,
    n_simulations: int = 200,
    covariates: Any = None,
    random_state: RandomState = 0,
) -> pd.DataFrame:
    """Whether a fit gives networks like the observed one, by statistics that it did not aim at.

    The networks are drawn as by `sample`, with the data's own gaps. A tie is an edge or, if over
    nine pairs in ten have one, a weight above the median. Slices are pooled. Of a large network a
    random part is checked, with a warning.

    Parameters
    ----------
    result : xarray.Dataset
        Of either model.
    data : anything that `fit` takes
        Matched to the result by label.
    n_simulations : int, default 200
        At least 40.
    covariates : as in `fit`
        Those that the fit used, if any.
    random_state : int, Generator, RandomState or None, default 0

    Returns
    -------
    pandas.DataFrame
        A line for each statistic, indexed by its name. ``expected`` is the mean of the simulated
        values, and ``lower`` and ``upper`` hold 95% of them. ``p_value`` is two-sided. Where it is
        under 0.05, ``reading`` says in words how the model fails. The fit has seen the data, so a
        statistic that it nearly fits, such as the density, seldom fails.

    Examples
    --------
    >>> graph = networkx.karate_club_graph()
    >>> table = slpm.goodness_of_fit(slpm.fit(graph, model="euclidean"), graph)
    >>> round(float(table.loc["transitivity", "observed"]), 3)
    0.256
    """
    result = check_whole(result)
    n_simulations = count("n_simulations", n_simulations, _FEWEST_SIMULATIONS)
    rng = np.random.default_rng([seed_of(random_state), 8])  # the data may have come from the seed
    dim = slice_dim(result)
    slices, given, each = [result], [covariates], [data]
    if dim is not None:
        slices = [*each_slice(result)]
        given = covariates_in_slices(covariates, dim, slice_labels(result, dim))
        each = data_of_each_slice(data, result, dim)
    networks = [*map(match, each, slices)]
    check_same_kind(networks[0], result, "A check")
    kind = networks[0].kind
    nodes = _part(networks, rng)
    given = [*map(pinned, given, slices)]
    slices = [own.isel(dict(zip(node_dims(own), nodes, strict=True))) for own in slices]
    observed = [_observed(own, seen, nodes) for own, seen in zip(slices, networks, strict=True)]
    weights = np.concatenate([x[~np.isnan(x)] for x in observed])
    if not (weights > 0).any():
        raise ValueError(
            "The data has no edge among the result's nodes, so nothing can be checked."
        )
    is_binary = bool(result.attrs.get("binary"))
    level = np.median(weights) if np.mean(weights > 0) > _NEARLY_FULL and not is_binary else 0.0
    unit = None if is_binary else float(np.median(weights[weights > 0]))

    def measured(network: list[Floats]) -> dict[str, float]:
        return statistics([*map(np.sign, network)] if is_binary else network, kind, level, unit)

    with one_blas_thread():
        stream = _simulated(slices, given, observed, steps_of(result), rng)
        simulated = pd.DataFrame([measured(next(stream)) for _ in range(n_simulations)])
        lines = {n: _line(n, v, simulated[n].to_numpy()) for n, v in measured(observed).items()}
    columns = ["observed", "expected", "lower", "upper", "p_value", "reading"]
    return pd.DataFrame([*lines.values()], pd.Index([*lines], name="statistic"), columns)
