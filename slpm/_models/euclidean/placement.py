"""Place rows while the columns stay fixed. Rows are then independent of each other."""

from dataclasses import replace

import numpy as np

from slpm._arrays import Floats
from slpm._models.euclidean import tuning
from slpm._models.euclidean.state import Problem, State
from slpm._solvers.quasi_newton import maximise_each


class _Rows:
    """The rows' parameters as one array: positions, effect, and the logs of their variances.

    `like` has the columns, and rows that are replaced. `precision` is the prior's, effect last.
    """

    def __init__(self, problem: Problem, like: State, precision: Floats) -> None:
        self.problem, self.like, self.precision = problem, like, precision
        self.k, self.n = like.n_dimensions, problem.edges.shape[0]
        self.free = np.tile(np.append(np.ones(self.k), problem.node_effects), 2)

    def state(self, rows: Floats) -> State:
        mean, variance = rows[:, : self.k + 1], np.exp(rows[:, self.k + 1 :])
        like, n = self.like, self.n
        return replace(
            like,
            position=np.vstack([mean[:, :-1], like.position[n:]]),
            variance=np.vstack([variance[:, :-1], like.variance[n:]]),
            effect=np.append(mean[:, -1], like.effect[n:]),
            effect_variance=np.append(self.free[-1] * variance[:, -1], like.effect_variance[n:]),
        )

    def evaluate(self, rows: Floats) -> tuple[Floats, Floats, Floats]:
        """Each row's share of the bound up to a constant, its gradient, and its scale."""
        k, sums = self.k, self.problem.edges.sums(self.problem.query(self.state(rows)))
        mean, log_variance = np.hsplit(rows, 2)
        variance = np.exp(log_variance)
        divergence = (self.precision * (mean**2 + variance) - log_variance).sum(axis=1) / 2
        by_mean = np.column_stack([sums.rows[:, :k], sums.rows[:, -2]]) - self.precision * mean
        by_variance = np.column_stack([sums.rows[:, k:-2], sums.rows[:, -1]])
        excess = variance * (self.precision - 2 * by_variance)
        gradient = self.free * np.hstack([by_mean, (1 - excess) / 2])
        scale = np.hstack([variance, np.full_like(variance, 2)]) / np.tile(np.maximum(excess, 1), 2)
        return sums.row_bounds - divergence, gradient, scale

    def at(self, place: Floats) -> Floats:
        """Every row at one place, with variances that suit its number of edges."""
        rows = np.zeros((self.n, 2 * self.k + 2))
        rows[:, : self.k] = place
        degrees = self.problem.edges.degrees.rows[:, None]
        rows[:, self.k + 1 :] = -np.log(self.precision * (1 + np.sqrt(degrees)))
        return rows


def _anchors(positions: Floats) -> list[Floats]:
    """The centre, and places far apart, each drawn a little towards it."""
    anchors = [np.zeros(positions.shape[1])]
    apart = (positions**2).sum(axis=1)
    while len(anchors) < tuning.ANCHORS and apart.max() > 0:
        chosen = positions[apart.argmax()]
        anchors.append(0.7 * chosen)
        apart = np.minimum(apart, ((positions - chosen) ** 2).sum(axis=1))
    return anchors


def place(problem: Problem, like: State, precision: Floats) -> State:
    """The state with its rows at their best: each takes the best of several starts, and goes on."""
    model = _Rows(problem, like, precision)
    trials = [
        maximise_each(model.evaluate, model.at(anchor), tuning.PASSES_A_START, tuning.PLACING_TOL)
        for anchor in _anchors(like.position[problem.places.columns])
    ]
    rows, bounds = (np.array(each) for each in zip(*trials, strict=True))
    best = rows[bounds.argmax(axis=0), np.arange(model.n)]
    return model.state(
        maximise_each(model.evaluate, best, tuning.PLACING_PASSES, tuning.PLACING_TOL)[0]
    )
