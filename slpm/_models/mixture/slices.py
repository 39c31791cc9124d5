"""The mixture in slices: the nodes keep their positions, and each slice has its own proportions
and its own scale.

The search runs on all the slices pooled. Then the slices' own numbers and the nodes take turns.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from slpm._arrays import Floats
from slpm._edges.base import Degrees, Edges
from slpm._edges.sparse import ZeroFilledEdges
from slpm._edges.stacks import sums_of_each
from slpm._edges.statistics import summarise
from slpm._edges.sums import Sums
from slpm._messages import refusal
from slpm._models.estimates import Estimates, has_slice_axis
from slpm._models.interface import Fit
from slpm._models.mixture import tuning
from slpm._models.mixture.bound import evaluate, mixing_terms
from slpm._models.mixture.estimates import restate, start_from, summed_over_slices, whole_state
from slpm._models.mixture.fitting import MixtureFit, with_nodes_placed
from slpm._models.mixture.kernel import Likelihood, MixtureQuery
from slpm._models.mixture.pooled import pooled
from slpm._models.mixture.state import Problem, State
from slpm._models.mixture.step import climb
from slpm._models.observations import Observations, Survey, Weights, bound_offset
from slpm._models.settings import Settings
from slpm._solvers.monitor import Monitor, Stop


class SlicedState(NamedTuple):
    """What the monitor keeps."""

    nodes: State
    concentration: Floats  # (slices, K)
    log_scale: Floats  # of each slice's weights, in its own medians


def _units(data: Observations, medians: Sequence[float]) -> Floats:
    """The median weight of each slice, or else the one by which it is read."""
    units = np.array(medians, dtype=float)
    for own in data.slices:
        if own.edges.n_positive:
            units[own.number] = summarise([own.edges]).median
    return units


def _offset(data: Observations, units: Floats, limits: Sequence[float]) -> float:
    return sum(bound_offset(s.edges, units[s.number], limits[s.number]) for s in data.slices)


def _visited(survey: Survey, rng: np.random.Generator) -> Sequence[Edges]:
    """In a large, sparse network, the same share of each slice's zeros stands for all."""
    edges = survey.data.edges
    filled = [own for own in edges if isinstance(own, ZeroFilledEdges)]
    share = max(survey.whole.n_positive, tuning.FEWEST_SAMPLED_ZEROS) / survey.data.n_observed
    if share > 0.5 or len(filled) < len(edges):
        return edges
    return [own.with_sampled_zeros(share * own.n_observed, rng) for own in filled]


@dataclass(frozen=True)
class SlicedBound:
    """`problem` gives the model of the nodes. Its own edges have no part in the bound."""

    problem: Problem
    data: Observations
    units: Floats
    limits: Sequence[float]  # of detection

    @cached_property
    def _counts(self) -> Any:
        """In place of the edges, of which a problem with a `stand_in` reads only these."""
        data = self.data
        rows, columns = (np.zeros(size) for size in data.shape)
        for own in data.slices:
            rows[own.rows] += own.edges.degrees.rows
            columns[own.columns] += own.edges.degrees.columns
        return SimpleNamespace(
            shape=data.shape,
            pairs=data.pairs,
            degrees=Degrees(rows, columns),
            n_observed=data.n_observed,
            n_positive=sum(edges.n_positive for edges in data.edges),
        )

    def sums(self, state: SlicedState, query: MixtureQuery) -> tuple[Sums, Floats]:
        """Over all slices. Also each one's Σ λ̃ by dimension, and its gradient in its log scale."""
        k = state.nodes.n_dimensions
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
        total, of_slices = Sums.zeros(query), np.zeros((self.data.n_slices, k + 1))
        passes = sums_of_each(self.data.edges, queries, self.data.n_threads)
        for own, at, sums in zip(self.data.slices, queries, passes, strict=True):
            grad_logs = (at.rows * sums.rows).sum(axis=0) + (at.columns * sums.columns).sum(axis=0)
            of_slices[own.number, :k] = sums.totals[:k]
            of_slices[own.number, k] = -grad_logs[:k].sum() / 2 - grad_logs[k:-1].sum()
            sums.rows *= stretches[own.number]
            sums.columns *= stretches[own.number]
            total.add(sums, own.rows, own.columns)
        return total, of_slices

    def of_nodes(self, state: SlicedState) -> Problem:
        """With the slices' own numbers held. The proportions of `state.nodes` stand still too."""
        counts = state.nodes.concentration - self.problem.prior.delta[state.nodes.slots]

        def sums(query: MixtureQuery) -> Sums:
            total = self.sums(state, query)[0]
            total.totals[:-1] = counts
            return total

        return replace(self.problem, edges=self._counts, stand_in=sums)

    def whole(self, state: SlicedState, of_nodes: float) -> float:
        """F, from the bound of the problem `of_nodes`. Empty slices have no proportions."""
        prior = self.problem.prior
        bound = of_nodes - mixing_terms(state.nodes, prior)
        for own in self.data.slices:
            mixing = replace(state.nodes, concentration=state.concentration[own.number])
            bound += mixing_terms(mixing, prior)
            bound -= (state.log_scale[own.number] / tuning.SCALE_SD) ** 2 / 2
        return float(bound)

    def state_of(self, estimates: Estimates, nodes: State) -> SlicedState:
        log_scale = np.log(estimates.common["scale"] * self.problem.likelihood.unit / self.units)
        return SlicedState(nodes, estimates.common["concentration"], log_scale)


def bound_in_slices(estimates: Estimates, data: Observations) -> float:
    """F, in the data's units, for data whose slices each have all the nodes."""
    summed, limits = summed_over_slices(estimates), [*estimates.common["slice_detection_limit"]]
    units = _units(data, [*estimates.common["slice_median_weight"]])
    bound = SlicedBound(restate(summed, data.edges[0]), data, units, limits)
    state = bound.state_of(estimates, whole_state(summed, bound.problem))
    of_nodes = evaluate(bound.of_nodes(state), state.nodes).bound
    return bound.whole(state, of_nodes) + _offset(data, units, limits)


class SlicedMixtureFit(Fit):
    def __init__(self, settings: Settings, survey: Survey) -> None:
        if settings.method == "cavi":
            raise refusal(advice="`method='cavi'` fits one network. For slices, leave it out.")
        if settings.init == "distance":
            raise refusal(advice="`init='distance'` is for one network. For slices, leave it out.")
        self.settings, self.survey = settings, survey
        data, median = survey.data, survey.whole.median
        rng = np.random.default_rng([settings.random_state, 1])
        visited = data.with_edges(_visited(survey, rng))
        units = _units(data, [weights.median for weights in survey.by_slice])
        limits = [weights.limit for weights in survey.by_slice]
        self.offset = _offset(data, units, limits)

        # The pooled weights are in the units of the data, for the sake of the prior.
        edges = pooled(visited, units / median, rng)
        limit = (
            min(np.median([limits[s.number] / units[s.number] for s in data.slices]), 1) * median
        )
        self.pool = MixtureFit(settings, edges, Weights.of([edges], limit)._replace(median=median))
        self.bound = SlicedBound(self.pool.problem, visited, units, limits)
        self.identity = self.pool.identity

    def resumes(self, stage: float) -> bool:
        return True

    def _with_better_slices(self, state: SlicedState) -> SlicedState:
        """A step of EM in the proportions, and about half of Newton's in the scales."""
        problem, nodes = self.pool.problem, state.nodes
        of_slices = self.bound.sums(state, problem.query(nodes))[1]
        gradient = of_slices[:, -1] - state.log_scale / tuning.SCALE_SD**2
        curvature = np.ones(len(gradient))
        for own in self.survey.data.slices:
            curvature[own.number] += 2 * nodes.shape * own.edges.n_positive
        log_scale = state.log_scale + gradient / (curvature + np.abs(gradient))
        return SlicedState(nodes, problem.prior.delta[nodes.slots] + of_slices[:, :-1], log_scale)

    def _start(self, start: Estimates | None, monitor: Monitor, attempt: int) -> SlicedState:
        """Estimates with the data's slices go on. Any others are a start for the pooled slices."""
        problem, n_slices = self.pool.problem, self.survey.data.n_slices
        if start is not None and has_slice_axis(start):
            nodes = start_from(summed_over_slices(start), problem)
            fewest, most = self.settings.limits
            if fewest <= len(start.common["precision"]) <= most:
                if start.changes is not None:
                    nodes = with_nodes_placed(problem, nodes, start.changes)
                return self.bound.state_of(start, nodes)
        own = Monitor.unwatched(monitor.tick, self.settings.max_iter)
        with suppress(Stop):
            self.pool.solve(start, 0.0, own, attempt)
        concentration = np.tile(own.state.concentration / n_slices, (n_slices, 1))
        return SlicedState(own.state, concentration, np.zeros(n_slices))

    def solve(self, start: Estimates | None, stage: float, monitor: Monitor, attempt: int) -> None:
        state = self._start(start, monitor, attempt)
        monitor.stage = np.inf
        tol = self.settings.tol
        enough = tol * self.survey.data.n_observed * tuning.PASSES_A_TURN
        while not monitor.converged:
            for _ in range(tuning.PASSES_A_TURN):
                state = self._with_better_slices(state)
            top = climb(self.bound.of_nodes(state), state.nodes, tuning.PASSES_A_TURN, tol)
            state = state._replace(nodes=top.state)
            bound = self.bound.whole(state, top.bound)
            monitor.record(state, bound, converged=not bound > monitor.bound + enough)

    def estimates(self, state: SlicedState) -> Estimates:
        data, weights = self.survey.data, self.survey.whole
        counts = state.concentration.sum(axis=0)
        estimates = self.pool.estimates(replace(state.nodes, concentration=counts))
        concentration = state.concentration[:, np.argsort(-counts, kind="stable")]
        scale = np.exp(state.log_scale) * self.bound.units / weights.median
        is_seen = np.isin(np.arange(data.n_slices), [own.number for own in data.slices])
        concentration[~is_seen] = np.sort(counts)[::-1]
        scale[~is_seen] = np.median(scale[is_seen])
        proportion = concentration / concentration.sum(axis=1, keepdims=True)
        n_sampled = round(sum(own.n_visited for own in self.bound.data.edges)) - weights.n_positive
        if n_sampled >= weights.n_zeros:
            n_sampled = 0
        return replace(
            estimates,
            common={**estimates.common, "concentration": concentration, "proportion": proportion},
            attrs={**estimates.attrs, "n_sampled_zeros": n_sampled},
            of_slices={"scale": estimates.of_slices["scale"]._replace(values=scale)},
        )

    def remarks(self, estimates: Estimates, stage: float) -> list[str]:
        return self.settings.remarks_on_limit(len(estimates.common["precision"]), stage)
