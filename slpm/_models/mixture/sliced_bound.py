"""The mixture's bound in slices, and its ascent in the nodes and the slices' own numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from slpm._arrays import Floats
from slpm._edges.base import Degrees
from slpm._edges.stacks import sums_of_each
from slpm._edges.sums import Sums
from slpm._models.estimates import Estimates
from slpm._models.mixture import tuning
from slpm._models.mixture.bound import Point, mixing_terms, point_of
from slpm._models.mixture.kernel import Likelihood, MixtureQuery
from slpm._models.mixture.state import Problem, State
from slpm._models.mixture.step import moved, propose, sharing_out
from slpm._models.observations import Observations
from slpm._solvers import ascent
from slpm._solvers.ascent import Step


class SlicedState(NamedTuple):
    """What the monitor keeps. The proportions of `nodes` have no part in the bound."""

    nodes: State
    concentration: Floats  # (slices, K)
    log_scale: Floats  # of each slice's weights, in its own medians


class SlicedPoint(NamedTuple):
    """A state with its bound, and the gradient of its edge part."""

    state: SlicedState
    bound: float
    nodes: Point
    counts: Floats  # (slices, K): Σ λ̃
    grad_log_scale: Floats


@dataclass(frozen=True)
class SlicedBound:
    """`problem` gives the model of the nodes. Its own edges have no part in the bound."""

    problem: Problem
    data: Observations
    units: Floats
    limits: Sequence[float]  # of detection

    @cached_property
    def _of_nodes(self) -> Problem:
        """With the counts of all the slices for its edges. A step reads nothing else of them."""
        data = self.data
        rows, columns = (np.zeros(size) for size in data.shape)
        for own in data.slices:
            rows[own.rows] += own.edges.degrees.rows
            columns[own.columns] += own.edges.degrees.columns
        counts: Any = SimpleNamespace(
            shape=data.shape,
            pairs=data.pairs,
            degrees=Degrees(rows, columns),
            n_observed=data.n_observed,
            n_positive=sum(edges.n_positive for edges in data.edges),
        )
        return replace(self.problem, edges=counts)

    @cached_property
    def _sizes(self) -> Floats:
        """The number of observed pairs in each slice, and under it the number of edges."""
        sizes = np.zeros((2, self.data.n_slices))
        for own in self.data.slices:
            sizes[:, own.number] = own.edges.n_observed, own.edges.n_positive
        return sizes

    def _sums(self, state: SlicedState) -> tuple[Sums, Floats, Floats]:
        """Over all slices. Also each one's Σ λ̃ by dimension, and its gradient in its log scale."""
        k, query = state.nodes.n_dimensions, self.problem.query(state.nodes)
        stretches = np.exp(-np.outer(state.log_scale, np.repeat([0.5, 1, 0], [k, k, 1])))
        queries = []
        for own in self.data.slices:
            read = Likelihood.of(self.units[own.number], self.limits[own.number])
            mixing = replace(state.nodes, concentration=state.concentration[own.number])
            queries.append(
                MixtureQuery(
                    query.rows[own.rows] * stretches[own.number],
                    query.columns[own.columns] * stretches[own.number],
                    replace(query.likelihood, unit=read.unit, limit=read.limit),
                    mixing.log_proportion,
                )
            )
        total = Sums.zeros(query)
        counts, grad_log_scale = np.zeros_like(state.concentration), np.zeros_like(state.log_scale)
        passes = sums_of_each(self.data.edges, queries, self.data.n_threads)
        for own, at, sums in zip(self.data.slices, queries, passes, strict=True):
            grad_logs = (at.rows * sums.rows).sum(axis=0) + (at.columns * sums.columns).sum(axis=0)
            counts[own.number] = sums.totals[:k]
            grad_log_scale[own.number] = -grad_logs[:k].sum() / 2 - grad_logs[k:-1].sum()
            sums.rows *= stretches[own.number]
            sums.columns *= stretches[own.number]
            total.add(sums, own.rows, own.columns)
        return total, counts, grad_log_scale

    def evaluate(self, state: SlicedState) -> SlicedPoint:
        """One pass over each slice. Empty slices have no proportions."""
        sums, counts, grad_log_scale = self._sums(state)
        nodes, prior = point_of(self._of_nodes, state.nodes, sums), self.problem.prior
        bound = nodes.bound - mixing_terms(state.nodes, prior)
        for own in self.data.slices:
            mixing = replace(state.nodes, concentration=state.concentration[own.number])
            bound += mixing_terms(mixing, prior)
            bound -= (state.log_scale[own.number] / tuning.SCALE_SD) ** 2 / 2
        return SlicedPoint(state, float(bound), nodes, counts, grad_log_scale)

    def _propose(self, point: SlicedPoint) -> Step:
        """The nodes' step, one of EM in the proportions, and half of Newton's in the scales."""
        state = point.state
        best_concentration = self.problem.prior.delta[state.nodes.slots] + point.counts
        gradient = point.grad_log_scale - state.log_scale / tuning.SCALE_SD**2
        curvature = 1 + 2 * state.nodes.shape * self._sizes[1]
        return propose(self._of_nodes, point.nodes) | {
            "slice_log_concentration": np.log(best_concentration / state.concentration),
            "slice_log_scale": gradient / (curvature + np.abs(gradient)),
        }

    def _take(self, point: SlicedPoint, step: Step) -> SlicedPoint:
        state = point.state
        concentration = state.concentration * np.exp(step["slice_log_concentration"])
        delta = self.problem.prior.delta[state.nodes.slots]
        return self.evaluate(
            SlicedState(
                moved(self._of_nodes, state.nodes, step),
                sharing_out(self._sizes[0][:, None], concentration, delta),
                state.log_scale + step["slice_log_scale"],
            )
        )

    def ascend(self, state: SlicedState, tol: float) -> Iterator[SlicedPoint]:
        """Yield the best point after each pass, until passes gain under `tol` a pair."""
        enough = tol * self.data.n_observed
        return ascent.ascend(self.evaluate(state), self._propose, self._take, enough)

    def state_of(self, estimates: Estimates, nodes: State) -> SlicedState:
        log_scale = np.log(estimates.common["scale"] * self.problem.likelihood.unit / self.units)
        return SlicedState(nodes, estimates.common["concentration"], log_scale)
