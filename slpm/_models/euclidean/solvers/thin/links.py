"""The regression of `link_probability`, from the folds that a thin fit has already fitted."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import log_ndtr

from slpm._arrays import Array, Floats, Indices
from slpm._edges.paths import Paths
from slpm._models import link_regression
from slpm._models.euclidean.solvers.thin.adjacency import AdjacencyLists, Links
from slpm._models.euclidean.solvers.thin.folds import Fold
from slpm._models.euclidean.solvers.thin.packed import PackedParameters
from slpm._models.euclidean.solvers.thin.pair_sample import balanced, sample_pairs
from slpm._models.euclidean.solvers.thin.selection import Candidate, HeldOutSelection


def _for_regression(
    whole: AdjacencyLists, kind: str, fold: Fold, packed: PackedParameters
) -> link_regression.Fold:
    first_column, edges = whole.effect_index.columns.start, whole.problem.edges

    def between_ends(i: Indices, j: Indices) -> Links:
        return Links(i.astype(np.int32), (j + first_column).astype(np.int32), np.ones(len(i)))

    def log_odds(i: Indices, j: Indices) -> Floats:
        mean, variance = packed.moments(fold.adjacency, between_ends(i, j))
        score = mean / np.sqrt(1 + variance, dtype=float)
        return log_ndtr(score) - log_ndtr(-score)

    def is_zero(i: Indices, j: Indices) -> Array:
        pairs = between_ends(i, j)
        return ~(whole.is_listed(whole.edges, pairs) | whole.is_listed(whole.gaps, pairs))

    seen = fold.adjacency.links
    matrix = sparse.csr_array((seen.weights, (seen.rows, seen.columns - first_column)), edges.shape)
    hidden = fold.hidden.rows.astype(np.int64), fold.hidden.columns.astype(np.int64) - first_column
    share = len(fold.hidden.rows) / whole.n_edges
    paths = Paths.of(matrix, kind, edges.n_threads)
    return link_regression.Fold(paths, hidden, share, log_odds, is_zero)


def link_coefficients(
    selection: HeldOutSelection, candidate: Candidate, rng: np.random.Generator
) -> Floats:
    folds: list[link_regression.Fold] = []
    for fold, packed in zip(selection.folds, candidate.fits, strict=True):
        packed = replace(packed, **candidate.calibration._asdict())
        pairs = sample_pairs(fold.adjacency, packed, rng, 1 / len(selection.folds))
        packed = balanced(fold.adjacency, packed, pairs)
        folds.append(_for_regression(selection.adjacency, selection.problem.kind, fold, packed))
    return link_regression.learn(folds, rng)
