"""From a labelled network to the problem that solvers see.

Solvers work on weights divided by their median, which `Likelihood.unit` holds.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from slpm._edges import kernels
from slpm._edges.base import Edges, Pairs
from slpm._edges.dense import DenseEdges
from slpm._edges.model import Floats, Likelihood
from slpm._edges.sparse import StoredEdges, ZeroFilledEdges
from slpm._edges.weights import summarise
from slpm._io.network import Network
from slpm._io.notify import warn
from slpm._io.values import is_lazy
from slpm._model.options import Settings, per_dimension
from slpm._solvers.state import Prior, Problem

MOST_EXACT_PAIRS = 50_000_000  # past this, a sample of sparse input's zeros stands for them all
_FEWEST_SAMPLED_ZEROS = 5_000_000
_WIDEST_RATIO = 1e100  # to the median; products of such numbers must stay within floating point


def edges_of(network: Network, n_threads: int | None, *, keep: bool = False) -> Edges:
    """`keep` asks a Dask array to stay in memory, if it fits, for many passes."""
    values, pairs = network.values, Pairs.of(network.kind, network.loops)
    limit = kernels.thread_limit(n_threads)
    if is_lazy(values):
        from slpm._edges.distributed import DaskEdges

        return DaskEdges(values, pairs, limit, keep=keep)
    if sparse.issparse(values):
        return (ZeroFilledEdges if network.absent == "zero" else StoredEdges)(values, pairs, limit)
    return DenseEdges(values, pairs, limit)


def likelihood_of(unit: float, detection_limit: float) -> Likelihood:
    # The product that the kernels form, so that a weight equal to the limit is not below it.
    return Likelihood(unit, detection_limit * (1 / unit))


def bound_offset(edges: Edges, unit: float, detection_limit: float) -> float:
    """What turns the solvers' bound into the data's units: each density gains a Jacobian."""
    n_densities = edges.count_at_least(detection_limit) if detection_limit else edges.n_observed
    return -n_densities * float(np.log(unit))


@dataclass(frozen=True)
class Posed:
    """A problem, with what is needed to put its solution back in the user's terms."""

    network: Network
    problem: Problem
    offset: float
    largest: float  # weight, in medians
    degrees: Floats  # each node's total weight
    attrs: dict[str, Any]


def pose(network: Network, settings: Settings, n_threads: int | None) -> Posed:
    """Settle the options that depend on the data."""
    k = settings.max_dimensions
    delta, a = per_dimension("delta", settings.delta, k), per_dimension("a", settings.a, k)
    edges = edges_of(network, n_threads, keep=True)
    n_positive, smallest, median, largest = summarise(edges)
    if not (1e-200 < median < 1e200 and largest < median * _WIDEST_RATIO):
        raise ValueError(
            f"The weights are too extreme to compute with: their median is {median:.3g} and the "
            f"largest is {largest:.3g}. Rescale or transform them."
        )
    b = np.ones(k) if settings.b is None else per_dimension("b", settings.b, k) * median
    limit = settings.detection_limit
    if limit is None:
        limit = max(smallest / 2, median / _WIDEST_RATIO)
    elif limit > largest:
        raise ValueError(f"detection_limit is {limit:g}, above the largest weight ({largest:g}).")
    n_zeros = round(edges.n_observed) - n_positive
    if limit == 0 and n_zeros:
        _exact_zeros(n_zeros, settings)
    offset, degrees = bound_offset(edges, median, limit), edges.strengths()
    n_sampled = 0
    wanted = max(n_positive, _FEWEST_SAMPLED_ZEROS)
    large = edges.n_observed > MOST_EXACT_PAIRS and n_zeros > 2 * wanted
    if isinstance(edges, ZeroFilledEdges) and large and settings.method == "search":
        edges = edges.with_sampled_zeros(wanted, np.random.default_rng([settings.random_state, 1]))
        n_sampled = int(edges.n_visited) - n_positive
    problem = Problem(
        edges,
        likelihood_of(median, limit),
        Prior(delta, a, b),
        node_effects=bool(settings.node_effects),
        shape=settings.shape or 1.0,
        learn_shape=settings.shape is None,
    )
    attrs = {
        "network": network.kind,
        "loops": int(network.loops),
        "absent": network.absent,
        "detection_limit": limit,
        "median_weight": median,
        "n_positive": n_positive,
        "n_zeros": n_zeros,
        "n_sampled_zeros": n_sampled,
    }
    return Posed(network, problem, offset, largest / median, problem.by_node(*degrees), attrs)


def _exact_zeros(n_zeros: int, settings: Settings) -> None:
    cause = f"detection_limit=0 takes the {n_zeros:,} zeros as exact"
    if settings.extended:
        raise ValueError(
            f"{cause}, which node_effects and shape cannot model. Use detection_limit='auto'."
        )
    warn(f"{cause}, so the bound has no maximum and positions may grow without limit.")
