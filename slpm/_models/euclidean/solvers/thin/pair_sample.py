"""A weighted sample that stands for all the observed pairs, in sums of a fit's probabilities."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from slpm._arrays import Array, Floats
from slpm._models.euclidean.solvers.thin import tuning
from slpm._models.euclidean.solvers.thin.adjacency import AdjacencyLists, Links
from slpm._models.euclidean.solvers.thin.packed import PackedParameters


def _batches(
    adjacency: AdjacencyLists, n_pairs: float, rng: np.random.Generator
) -> Iterator[Links]:
    """About so many pairs of a row and a column, or all of them if there are no more."""
    ends, sampler = adjacency.effect_index, adjacency.sampler
    if ends.n_rows * ends.n_columns <= n_pairs:
        rows, columns = np.divmod(
            np.arange(ends.n_rows * ends.n_columns, dtype=np.int32), ends.n_columns
        )
        yield Links(rows, columns + ends.columns.start, np.ones(len(rows)))
        return
    owners = np.repeat(np.arange(ends.n_rows, dtype=np.int32), sampler.counts[ends.rows])
    partners = sampler.shuffled[sampler.cuts[ends.columns.start] :]
    share = (1 / sampler.counts).astype(np.float32)
    n_each = int(np.ceil(n_pairs / len(owners)))
    parts = np.array_split(owners, 1 + n_each * len(owners) // tuning.PAIRS_A_BATCH)
    n_places = len(partners)
    partners = np.resize(partners, n_places + n_each * len(parts[0]))  # round and round
    of_partners = share[partners]
    for part in parts:
        first = rng.integers(n_places)
        stretch = slice(first, first + n_each * len(part))
        weights = np.repeat(n_places / n_each * share[part], n_each) * of_partners[stretch]
        yield Links(np.repeat(part, n_each), partners[stretch], weights)


def sample_pairs(
    adjacency: AdjacencyLists, packed: PackedParameters, rng: np.random.Generator, care: float = 1
) -> Links:
    """`care` multiplies the sizes of the sample and of the one that it is screened from."""
    n_screened = max(tuning.SCREENED_AN_EDGE * adjacency.n_edges, tuning.FEWEST_SCREENED)
    return likely_pairs(adjacency, packed, rng, care * tuning.N_KEPT, care * n_screened)


def likely_pairs(
    adjacency: AdjacencyLists,
    packed: PackedParameters,
    rng: np.random.Generator,
    n_kept: float,
    n_screened: float,
) -> Links:
    """Nearly all pairs are too unlikely to matter, so the likely ones are kept more often."""
    index = adjacency.effect_index
    share = n_kept / min(n_screened, index.n_rows * index.n_columns)
    kept = []
    for pairs in _batches(adjacency, n_screened, rng):
        mean, variance = packed.moments(adjacency, pairs)
        exponent = np.minimum(np.minimum(mean, 0) ** 2 / (2 + 2 * variance), 80)
        worth = pairs.weights * np.exp(-exponent)
        mean_worth = float(worth.mean(dtype=float))
        chance = share * (tuning.EVENLY + (1 - tuning.EVENLY) / mean_worth * worth)
        chance = np.minimum(chance, 1) if share < 1 else np.ones(len(chance))
        chosen = np.flatnonzero(rng.random(len(chance), np.float32) < chance)
        pairs = pairs.take(chosen)
        kept.append(pairs._replace(weights=pairs.weights.astype(float) / chance[chosen]))
    pairs = Links._make(map(np.concatenate, zip(*kept, strict=True)))
    is_loop = pairs.rows == pairs.columns - index.columns.start
    if index.shared:  # any other pair could have come either way round
        pairs = pairs._replace(weights=np.where(is_loop, 1, 0.5) * pairs.weights)
    return pairs.take(~adjacency.is_listed(adjacency.gaps, pairs) & (adjacency.loops | ~is_loop))


def balancing_shift(mean: Array, deviation: Array, weights: Floats, n_edges: int) -> float:
    """What must be added to the means for the probabilities to sum to the number of edges.

    The log of the sum is nearly linear in the shift, so Newton's method takes few steps.
    """
    mean = mean.astype(float)
    shift = 0.0
    target = np.clip(n_edges, 0.5, 0.99 * weights.sum())
    highest = (mean / deviation).max()
    if highest < -8:
        shift = -8 - highest
    for _ in range(100):
        t = (mean + shift) / deviation
        total = (weights * ndtr(t)).sum()
        grad = (weights * np.exp(-t * t / 2) / deviation).sum()
        step = np.log(target / total) * total * np.sqrt(2 * np.pi) / (grad + 1e-300)
        shift += np.clip(step, -2, 2)
        if abs(step) < 0.01:
            break
    return float(shift)


def balanced(adjacency: AdjacencyLists, packed: PackedParameters, pairs: Links) -> PackedParameters:
    """With the intercept at which it expects as many edges as there are."""
    mean, variance = packed.moments(adjacency, pairs)
    shift = balancing_shift(mean, np.sqrt(1 + variance), pairs.weights, adjacency.n_edges)
    return replace(packed, intercept=packed.intercept + shift)
