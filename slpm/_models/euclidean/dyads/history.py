"""A forecast from each pair's own history alone, which `forecast` averages with the map's.

It is a censored regression of each period on those before it, so every past period is a fair test
of it, and no map need be fitted again. See docs/methods/slices.md.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from scipy.special import erfcx, log_ndtr

from slpm._arrays import Array, Floats, Indices
from slpm._edges.kernels import one_blas_thread
from slpm._models.estimates import LINKED, Field
from slpm._models.euclidean import tuning
from slpm._models.euclidean.dyads.cells import Cells
from slpm._models.euclidean.problem import Problem

_RATES = np.array([1e-9, 0.5, 0.9])  # at which the past fades, in three running means


def has_history(problem: Problem) -> bool:
    """For the normal family. With covariates, a pair's past would count them a second time."""
    return (
        problem.times is not None
        and problem.is_typical.sum() > 1
        and problem.scales[0].limit > 0
        and not problem.has_counts
        and not problem.order
    )


def _running_means(values: Floats) -> Floats:
    """Of (periods, n), over the periods in which each is known. They are (rates, n)."""
    is_known = ~np.isnan(values)
    ages = np.cumsum(is_known[::-1], axis=0)[::-1] - 1
    weights = np.where(is_known, _RATES[:, None, None] ** np.clip(ages, 0, None), 0)
    return (weights * np.nan_to_num(values)).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-9)


def _of_nodes(degrees: Floats) -> Floats:
    """Features of one side, from (periods, nodes): recent activity, and whether there was none."""
    means = _running_means(degrees)
    logs = np.log1p(means)
    return np.vstack([logs - logs.mean(axis=1, keepdims=True), means[0] < 0.5])


def _of_pairs(excess: Floats) -> tuple[Floats, Floats]:
    """Features of the mean and of the log deviation, from (periods, pairs).

    All but the first are 0 for a pair that has never had an edge.
    """
    presence, weight = _running_means(np.sign(excess)), _running_means(excess)
    one, has_met = np.ones(excess.shape[1]), (excess > 0).any(axis=0)
    when_present = weight[1:] / np.maximum(presence[1:], 1e-300)
    return (
        np.vstack([one, has_met, presence, weight, when_present]),
        np.vstack([one, has_met, presence[1], weight[1]]),
    )


def _censored_regression(
    of_mean: Floats, of_deviation: Floats, y: Floats, weight: Floats, is_binary: bool
) -> tuple[Floats, Floats]:
    """The coefficients of both. Each has a standard normal prior, but for the intercept."""
    is_edge, n_of_mean = y > 0, len(of_mean)
    sign = np.where(is_edge, 1.0, -1.0)
    is_seen = is_edge & (not is_binary)
    design = np.vstack([of_mean, of_deviation])
    precision = np.append(0.01, np.ones(len(design) - 1))
    # A pair that has met tells far more than one that has not, which is nearly sure to be zero.
    information = np.where(of_mean[1] > 0, 1, np.average(is_edge, weights=weight))
    rough = design * np.sqrt(weight * information)
    curvature = rough @ rough.T + np.diag(precision)
    curvature[:n_of_mean, n_of_mean:] = curvature[n_of_mean:, :n_of_mean] = 0
    whitening = solve_triangular(np.linalg.cholesky(curvature), np.eye(len(design)), lower=True)

    def loss(free: Floats) -> tuple[float, Floats]:
        coefficients = free @ whitening
        mean = coefficients[:n_of_mean] @ of_mean
        log_deviation = np.clip(coefficients[n_of_mean:] @ of_deviation, -20, 20)
        deviation = np.exp(log_deviation)
        score = (mean - y * is_seen) / deviation
        logs = np.where(is_seen, -(score**2) / 2 - log_deviation, log_ndtr(sign * score))
        hazard = sign * np.sqrt(2 / np.pi) / erfcx(-sign * score / np.sqrt(2))
        grad_score = weight * np.where(is_seen, -score, hazard)
        gradient = np.append(
            of_mean @ (grad_score / deviation),
            of_deviation @ (-grad_score * score - weight * is_seen),
        )
        gradient -= precision * coefficients
        return precision @ coefficients**2 / 2 - weight @ logs, -whitening @ gradient

    best = minimize(
        loss, np.zeros(len(design)), jac=True, method="L-BFGS-B", options=tuning.HISTORY_SEARCH
    )
    coefficients = best.x @ whitening
    return coefficients[:n_of_mean], coefficients[n_of_mean:]


@dataclass(frozen=True)
class History:
    """Of the typical periods. Weights are on the scale of the mean, from the limit, in `unit`."""

    cells: Cells
    unit: float  # a typical predictive deviation

    @cached_property
    def _degrees(self) -> Floats:
        """Each end's edges, as (periods, ends), with NaN where it is absent."""
        problem = self.cells.problem
        degrees = np.zeros(problem.presence.shape)
        for own in problem.slices:
            edges = own.edges.positive().sign()
            degrees[own.number, own.ends] = own.effect_index.summed(edges.sum(1), edges.sum(0))
        return np.where(problem.presence, degrees, np.nan)[problem.is_typical]

    def _of_sides(self, n_periods: int) -> list[Floats]:
        sides = self.cells.problem.effect_index.both
        return [_of_nodes(self._degrees[:n_periods, side]) for side in sides]

    def _excess(self, pairs: Indices) -> Floats:
        """As (periods, each direction of each pair)."""
        problem = self.cells.problem
        excess = self.cells.excess(pairs).reshape(pairs.shape[1], problem.n_slices, -1)
        excess = excess.transpose(1, 2, 0).reshape(problem.n_slices, -1)[problem.is_typical]
        return excess if problem.scales[0].binary else excess / self.unit

    def _sample(self, linked: Indices, size: int) -> tuple[Indices, Floats]:
        """Some pairs that have had an edge and some that have not, and how many each stands for."""
        rng, (n_rows, n_columns) = np.random.default_rng(0), self.cells.shape
        chosen = linked[:, rng.permutation(linked.shape[1])[:size]]
        n_drawn = min(size, n_rows * n_columns)
        codes = rng.choice(n_rows * n_columns, n_drawn, replace=False)
        codes = codes[~np.isin(codes, linked[0].astype(np.int64) * n_columns + linked[1])]
        others: Array = np.array(np.divmod(codes, n_columns))
        if self.cells.problem.kind != "bipartite":
            others = others[:, others[0] < others[1]]
        weights = linked.shape[1] / chosen.shape[1], n_rows * n_columns / n_drawn
        return np.hstack([chosen, others]), np.repeat(weights, [chosen.shape[1], others.shape[1]])

    def _coefficients(self, linked: Indices) -> tuple[Floats, Floats]:
        n_periods = len(self._degrees)
        targets = range(max(n_periods - tuning.HISTORY_PERIODS, 1), n_periods)
        size = tuning.CELLS_FOR_HISTORY // (len(targets) * self.cells.n_directions)
        pairs, weight = self._sample(linked, size)
        excess, (i, j) = self._excess(pairs), self.cells.each_direction(pairs)
        weight = np.tile(weight, self.cells.n_directions)
        shares = _RATES[-1] ** np.arange(len(targets))[::-1]
        parts = []
        for target, share in zip(targets, shares, strict=True):
            of_rows, of_columns = self._of_sides(target)
            of_mean, of_deviation = _of_pairs(excess[:target])
            # A period's own level, or its few ups and downs would be put down to the pairs' pasts.
            levels = np.equal.outer(targets, np.full(len(i), target))
            of_mean = np.vstack([of_mean, of_rows[:, i] + of_columns[:, j], levels])
            own = of_mean, of_deviation, excess[target], share * weight
            parts.append([each[..., ~np.isnan(excess[target])] for each in own])
        of_mean, of_deviation, y, weight = map(np.hstack, zip(*parts, strict=True))
        is_binary = self.cells.problem.scales[0].binary
        of_mean, of_deviation = _censored_regression(of_mean, of_deviation, y, weight, is_binary)
        of_mean, levels = np.split(of_mean, [-len(targets)])
        of_mean[0] += np.average(levels, weights=shares)
        return of_mean, of_deviation

    @one_blas_thread()
    def fields(self, linked: Indices, listed: Indices) -> dict[str, Field]:
        """For the period after the last. Of the `listed` pairs, the `linked` have had an edge."""
        of_mean, of_deviation = self._coefficients(linked)
        sides = self._of_sides(len(self._degrees))
        of_pairs, of_nodes = np.split(self.unit * of_mean, [-len(sides[0])])
        level = (self.cells.zero + of_pairs[0]) / 2
        found = np.empty((2, self.cells.n_directions, listed.shape[1]), np.float32)
        step = max(tuning.CELLS_A_BATCH // self.cells.n_cells // len(_RATES), 1)
        for start in range(0, listed.shape[1], step):
            part = slice(start, start + step)
            features = _of_pairs(self._excess(listed[:, part]))
            own = of_pairs[1:] @ features[0][1:], of_deviation[1:] @ features[1][1:]
            found[..., part] = np.reshape(own, (2, self.cells.n_directions, -1))
        means, log_factors = found.reshape(2, -1)
        deviation = np.array(self.unit * np.exp(of_deviation[0]))
        rows, columns = (level + of_nodes @ side for side in sides)
        described = {
            "row_history": (("row",), rows, "the row's part of the mean"),
            "column_history": (("column",), columns, "the column's part of the mean"),
            "pair_history": ((LINKED,), means, "the pair's part of the mean"),
            "history_sd": ((), deviation, "the standard deviation of a pair that never met"),
            "pair_history_spread": ((LINKED,), log_factors, "the log of the pair's factor on that"),
        }
        return {
            name: Field(dims, values, {"long_name": f"{text}, in the forecast from history"})
            for name, (dims, values, text) in described.items()
        }
