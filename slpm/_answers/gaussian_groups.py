"""Mixtures of Gaussians with one covariance. With one each, BIC would go by the groups' shapes.

Each starts from a cut of one tree of the points, so no number of groups needs several starts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.cluster import hierarchy, vq
from scipy.special import softmax

from slpm._arrays import Floats, Indices

_MOST_STEPS = 100
_SETTLED = 1e-3  # the rise of the log likelihood, a point, at which EM stops
_PATIENCE = 4  # numbers of groups that are tried past the best


@dataclass(frozen=True)
class Mixture:
    shares: Floats
    centres: Floats  # (groups, dimensions)
    covariance: Floats

    @classmethod
    def of(cls, points: Floats, chances: Floats, floor: float) -> "Mixture":
        """The likeliest, given each point's `chances` of the groups. `floor` adds to a variance."""
        sizes = chances.sum(axis=0) + 1e-10
        centres = chances.T @ points / sizes[:, None]
        within = (points.T @ points - (centres.T * sizes) @ centres) / len(points)
        return cls(sizes / sizes.sum(), centres, within + floor * np.eye(points.shape[1]))

    @property
    def n_groups(self) -> int:
        return len(self.shares)

    def scores(self, points: Floats) -> Floats:
        """The log of each group's chance for each point, but for a term of the point's own."""
        slopes = np.linalg.solve(self.covariance, self.centres.T)
        return points @ slopes + (np.log(self.shares) - (self.centres.T * slopes).sum(axis=0) / 2)

    def groups(self, points: Floats) -> Indices:
        return self.scores(points).argmax(axis=1)

    def chances(self, points: Floats) -> Floats:
        return softmax(self.scores(points), axis=1)


@dataclass(frozen=True)
class Mixtures:
    """Of some points, whose groups have at least the variance `floor`."""

    points: Floats
    floor: float

    @cached_property
    def _tree(self) -> Floats:
        """Its heights are the order of the merges, so that a cut can part two that tie."""
        tree = hierarchy.linkage(self.points, "ward")
        tree[:, 2] = np.arange(len(tree))
        return tree

    def _fitted(self, k: int) -> tuple[Mixture, float]:
        """With its log likelihood, but for a constant."""
        points = self.points
        groups = hierarchy.fcluster(self._tree, k, "maxclust") - 1
        chances = np.eye(groups.max() + 1)[groups]
        squares = points.T @ points
        last = -np.inf
        for _ in range(_MOST_STEPS):
            mixture = Mixture.of(points, chances, self.floor)
            scores = mixture.scores(points)
            highest = scores.max(axis=1, keepdims=True)
            chances = np.exp(np.maximum(scores - highest, -50))
            totals = chances.sum(axis=1, keepdims=True)
            chances /= totals
            distances = np.trace(np.linalg.solve(mixture.covariance, squares))
            volume = len(points) * np.linalg.slogdet(mixture.covariance)[1]
            likelihood = float((highest + np.log(totals)).sum() - (distances + volume) / 2)
            if likelihood < last + _SETTLED * len(points):
                break
            last = likelihood
        return mixture, likelihood

    def with_groups(self, k: int) -> Mixture:
        return self._fitted(k)[0]

    def with_round_groups(self, k: int, seed: int) -> Mixture:
        """By k-means."""
        centres = vq.kmeans(self.points, k, rng=seed)[0]
        return Mixture(np.ones(len(centres)) / len(centres), centres, np.eye(centres.shape[1]))

    def best(self, most: int) -> Mixture:
        """By the Bayesian information criterion."""
        n, n_dimensions = self.points.shape
        lowest = np.inf
        for k in range(1, most + 1):
            mixture, likelihood = self._fitted(k)
            criterion = mixture.n_groups * (n_dimensions + 1) * np.log(n) - 2 * likelihood
            if criterion < lowest:
                best, lowest = mixture, criterion
            if k >= max(best.n_groups + _PATIENCE, 2 * _PATIENCE):
                break
        return best
