"""Cheap passes for a large network: its heavy edges exactly, and a quadratic for the rest.

Most passes go to settling the heavy edges, which move their ends by far less than a light edge
can tell. So one pass over the network gives the light edges' gradients, and many passes follow over
the heavy edges alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from slpm._arrays import Floats, Indices
from slpm._edges.sparse import StoredEdges
from slpm._edges.statistics import level_above
from slpm._edges.sums import Sums
from slpm._models.mixture import tuning
from slpm._models.mixture.kernel import MixtureQuery
from slpm._models.mixture.state import Problem, State


def _expansion(
    nodes: Floats, anchors: Floats, gradient: Floats, exposure: Floats
) -> tuple[Floats, Floats]:
    """Each node's change of the bound, and its gradients. Each part is concave.

    A Gaussian's curvature in its mean is twice the gradient in its variance.
    """
    k = nodes.shape[1] // 2
    nodes, anchors, gradient = map(np.asfortranarray, (nodes, anchors, gradient))  # for speed
    grad_mean, grad_variance, grad_effect = gradient[:, :k], gradient[:, k:-1], gradient[:, -1]
    move, ratio = nodes[:, :k] - anchors[:, :k], nodes[:, k:-1] / anchors[:, k:-1]
    pull = np.abs(grad_variance) * move
    spread = np.where(grad_variance < 0, ratio - 1, np.log(ratio)) * anchors[:, k:-1]
    rise = nodes[:, -1] - anchors[:, -1]
    change = ((grad_mean - pull) * move + grad_variance * spread).sum(axis=1)
    change -= (grad_effect + exposure) * np.expm1(-rise) + exposure * rise
    return change, np.column_stack([
        grad_mean - 2 * pull,
        np.where(grad_variance < 0, grad_variance, grad_variance / ratio),
        (grad_effect + exposure) * np.exp(-rise) - exposure,
    ])  # fmt: skip


@dataclass(frozen=True)
class HeavyEdges:
    problem: Problem
    level: float  # in medians: the heavy edges are those above it
    heavy: StoredEdges

    @classmethod
    def of(cls, problem: Problem, largest: float) -> "HeavyEdges | None":
        """None if the network is small, or has no heavy edge."""
        edges, unit = problem.edges, problem.likelihood.unit
        lowest = max(tuning.FIRST_CAP, problem.likelihood.limit)
        if edges.n_visited < tuning.MANY_PAIRS or largest <= lowest:
            return None
        most = min(tuning.HEAVY_A_NODE * problem.sides.size, tuning.HEAVY_SHARE * edges.n_visited)
        level = level_above(edges, lowest * unit, most)
        heavy = StoredEdges(edges.positive(level), edges.pairs, edges.n_threads)
        return cls(problem, level / unit, heavy) if heavy.n_visited else None

    def misplaced(self, state: State, cap: float) -> Indices:
        """Of each heavy edge that no dimension comes near to explaining, the end with more such."""
        problem = self.problem
        ends, x = problem.listed(self.heavy.observed, state, cap)
        nearest = np.full(len(x), np.inf)
        for line in state.position.T:
            nearest = np.minimum(nearest, (line[ends[0]] - line[ends[1]]) ** 2)
        ends = ends[:, x * nearest > tuning.UNEXPLAINED]
        counts = np.bincount(ends.ravel(), minlength=problem.sides.size)
        blamed = np.unique(ends[counts[ends] == counts[ends].max(axis=0, initial=0)])
        worst = np.argsort(-counts[blamed], kind="stable")
        return np.sort(blamed[worst[: int(tuning.MISPLACED_SHARE * problem.sides.size) + 1]])

    def about(self, state: State) -> Problem:
        """A problem with the same bound and gradients at `state`. It holds the shape fixed."""
        problem, degrees = self.problem, self.problem.edges.degrees
        anchor = problem.capped(self.level, single_precision=False).query(state)
        whole, capped = problem.edges.sums(anchor), self.heavy.sums(anchor)
        gradient = whole.rows - capped.rows, whole.columns - capped.columns
        bounds, totals = whole.row_bounds - capped.row_bounds, whole.totals - capped.totals
        totals = np.append(np.maximum(totals[:-1], 0), 0)

        def sums(query: MixtureQuery) -> Sums:
            row_change, grad_rows = _expansion(
                query.rows, anchor.rows, gradient[0], state.shape * degrees.rows
            )
            column_change, grad_columns = _expansion(
                query.columns, anchor.columns, gradient[1], state.shape * degrees.columns
            )
            light = Sums(bounds + row_change, grad_rows, grad_columns, totals.copy())
            reweighting = totals[:-1] * (query.log_proportion - anchor.log_proportion)
            light.row_bounds[0] += column_change.sum() + reweighting.sum()
            light.add(self.heavy.sums(query), slice(None), slice(None))
            return light

        return replace(problem, stand_in=sums, shape=state.shape, learn_shape=False)
