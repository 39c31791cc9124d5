"""The logistic regression that puts a map's odds of an edge together with a pair's surroundings.

It is learned by hiding some edges as zeros, and telling them from the true zeros. See
docs/methods/links.md.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import expit, logit

from slpm._arrays import Array, Floats, Indices, Singles
from slpm._edges.kernels import one_blas_thread
from slpm._edges.paths import BlockSurroundings, Paths, Surroundings
from slpm._models.link_sample import sample_of_pairs

COEFFICIENTS, AXIS = "link_coefficient", "link_feature"  # in a result that keeps them
_BEND = -3.0  # above these log odds a map is often too sure, so they have a second slope there
_FARTHEST = 100.0  # log odds, past which a map has no more to say
_OF_MAP, _OF_PATHS, _OF_DEGREES = slice(1, 3), slice(3, 10), slice(10, 16)  # after the intercept
_DRAWS = 24_000  # of each sort of pair, over all the folds
_MOST_STEPS, _LEAST_GAIN = 50, 0.01  # of Newton's method, and in the log likelihood


class Fold(NamedTuple):
    """A network in which some edges were turned into zeros, and a map that was fitted to it."""

    paths: Paths
    hidden: tuple[Indices, Indices]
    share: float  # of the edges that were hidden
    log_odds: Callable[[Indices, Indices], Floats]  # the map's
    is_zero: Callable[[Indices, Indices], Array]  # whether a pair was observed to have no edge


def _log(values: Any) -> Any:
    """With 0 for 0, which has a feature of its own."""
    return np.log(values + (values == 0))


def _of_map(log_odds: Any) -> Iterator[Any]:
    yield np.clip(log_odds, -_FARTHEST, _BEND)
    yield np.clip(log_odds, _BEND, _FARTHEST) - _BEND


def _of_paths(back: Any, two: Any, three: Any) -> Iterator[Any]:
    """All are 0 for a pair that has none."""
    yield back
    for counts in (two, three):
        yield counts[0] > 0
        yield from map(_log, counts)


def _of_degrees(degrees: Iterable[Any]) -> Iterator[Any]:
    for degree in degrees:
        yield degree == 0
        yield degree == 1
        yield _log(degree)


def _features(log_odds: Floats, around: Surroundings) -> list[Any]:
    """The intercept's first. They broadcast together."""
    around = around.mapped(lambda values: values.astype(float))
    return [1.0, *_of_map(log_odds), *_of_paths(*around[:3]), *_of_degrees(around.degrees)]


def _sum(coefficients: Array, features: Iterable[Any]) -> Any:
    return sum(each * feature for each, feature in zip(coefficients, features, strict=True))


def combined(coefficients: Floats, log_odds: Floats, around: Surroundings) -> Floats:
    """The log odds of an edge. They never fall as the map's rise."""
    return np.asarray(_sum(coefficients, _features(log_odds, around)))


def combined_block(coefficients: Floats, log_odds: Singles, block: BlockSurroundings) -> Singles:
    """`combined` in single precision. It is quick, as few pairs have a path."""
    single = coefficients.astype(np.float32)
    total: Singles = _sum(single[_OF_MAP], _of_map(log_odds))
    of_degrees = single[0] + _sum(single[_OF_DEGREES], _of_degrees(block.degrees))
    total += of_degrees.take(block.degree_class, axis=1)
    is_near = block.three[0] > 0
    for counts in (block.back, block.two[0]):
        if counts.size > 1:
            is_near |= counts > 0
    near = np.flatnonzero(is_near)
    total.reshape(-1)[near] += _sum(single[_OF_PATHS], _of_paths(*block.paths_at(near)))
    return total


def _design(log_odds: Floats, around: Surroundings) -> Floats:
    return np.array(np.broadcast_arrays(*_features(log_odds, around)), float)


def _maximum(design: Floats, is_hidden: Array, weight: Floats, offset: float) -> Floats:
    """Each slope has a standard normal prior, about the value at which the map alone decides."""
    centre, lowest = np.zeros(len(design)), np.full(len(design), -np.inf)
    centre[_OF_MAP], lowest[_OF_MAP] = 1, 0
    precision = np.append(1e-6, np.ones(len(design) - 1))

    def loss(coefficients: Floats) -> float:
        logits = coefficients @ design + offset
        of_pairs = weight @ np.logaddexp(0, logits) - logits[is_hidden].sum()
        return float(of_pairs + precision @ (coefficients - centre) ** 2 / 2)

    coefficients = centre.copy()
    reached = loss(coefficients)
    for _ in range(_MOST_STEPS):
        chance = expit(coefficients @ design + offset)
        gradient = design @ (weight * (is_hidden - chance)) - precision * (coefficients - centre)
        scaled = design * np.sqrt(weight * chance * (1 - chance))
        root = np.linalg.cholesky(scaled @ scaled.T + np.diag(precision))
        bounds = lowest - coefficients, np.inf
        step = lsq_linear(root.T, np.linalg.solve(root, gradient), bounds, "bvls").x
        before = reached
        while (reached := loss(coefficients + step)) > before + _LEAST_GAIN:
            step /= 2
        coefficients = np.maximum(coefficients + step, lowest)
        if before - reached < _LEAST_GAIN:
            break
    return coefficients


@one_blas_thread()
def learn(folds: Sequence[Fold], rng: np.random.Generator) -> Floats:
    """The coefficients for the odds of an edge.

    Among the zeros, the odds of a hidden edge are those times the number of hidden edges
    for each that is left.
    """
    of_edges, of_zeros, weights = [], [], []
    for fold in folds:
        hidden = [ends[fold.paths.are_apart(*fold.hidden)] for ends in fold.hidden]
        sample = sample_of_pairs(fold.paths, _DRAWS // len(folds), rng)
        i, j = np.append(hidden[0], sample.i), np.append(hidden[1], sample.j)
        around = fold.paths.around(i, j)  # at once, so that the two share their walks
        own, sampled = np.hsplit(_design(fold.log_odds(i, j), around), [len(hidden[0])])
        is_zero = fold.is_zero(sample.i, sample.j) & fold.paths.are_apart(sample.i, sample.j)
        of_edges.append(own)
        of_zeros.append(sampled[:, is_zero])
        weights.append(sample.weights(around)[len(hidden[0]) :][is_zero])
    n_hidden = sum(each.shape[1] for each in of_edges)
    weight = np.concatenate([np.ones(n_hidden), *weights])
    offset = logit(np.mean([fold.share for fold in folds]))
    return _maximum(
        np.hstack(of_edges + of_zeros), np.arange(len(weight)) < n_hidden, weight, offset
    )
