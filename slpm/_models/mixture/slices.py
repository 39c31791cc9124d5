"""The mixture in slices: the nodes keep their positions, and each slice has its own proportions
and its own scale.

The search runs on all the slices pooled. Then the nodes and the slices' numbers climb together.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from slpm._arrays import Floats
from slpm._edges.base import Edges
from slpm._edges.sparse import ZeroFilledEdges
from slpm._edges.statistics import summarise
from slpm._messages import refusal
from slpm._models.estimates import Estimates, has_slice_axis
from slpm._models.interface import Fit
from slpm._models.mixture import tuning
from slpm._models.mixture.estimates import restate, start_from, summed_over_slices, whole_state
from slpm._models.mixture.fitting import MixtureFit, with_nodes_placed
from slpm._models.mixture.pooled import pooled
from slpm._models.mixture.sliced_bound import SlicedBound, SlicedState
from slpm._models.observations import Observations, Survey, Weights, bound_offset
from slpm._models.settings import Settings
from slpm._solvers.monitor import Monitor, Stop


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


def bound_in_slices(estimates: Estimates, data: Observations) -> float:
    """F, in the data's units, for data whose slices each have all the nodes."""
    summed, limits = summed_over_slices(estimates), [*estimates.common["slice_detection_limit"]]
    units = _units(data, [*estimates.common["slice_median_weight"]])
    bound = SlicedBound(restate(summed, data.edges[0]), data, units, limits)
    state = bound.state_of(estimates, whole_state(summed, bound.problem))
    return bound.evaluate(state).bound + _offset(data, units, limits)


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
        for n_passes, point in enumerate(self.bound.ascend(state, self.settings.tol), start=1):
            if n_passes % tuning.PASSES_AN_ITERATION == 0:
                monitor.record(point.state, point.bound)
        monitor.record(point.state, point.bound, converged=True)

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
