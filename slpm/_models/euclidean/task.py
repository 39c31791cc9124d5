"""One fit of the Euclidean model: its searches, and its estimates."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from slpm._arrays import Floats
from slpm._edges.sparse import SampledZeros
from slpm._models.base import Covariates, Estimates, Task
from slpm._models.euclidean.bound import Evaluation
from slpm._models.euclidean.design import design_of
from slpm._models.euclidean.errors import coefficient_variances
from slpm._models.euclidean.estimates import (
    coefficients_of,
    common_arrays,
    node_arrays,
    problem_of,
    state_of,
)
from slpm._models.euclidean.kernel import Scale
from slpm._models.euclidean.search import Search, Tops
from slpm._models.euclidean.state import State
from slpm._models.euclidean.step import Chart
from slpm._models.settings import Settings, Survey, bound_offset
from slpm._solvers.monitor import Monitor

_REGROWING = 1.0  # the monitor's stage once the first ascents are over


class Found(NamedTuple):
    """What the monitor keeps."""

    search: Search
    state: State


def _layouts(shared_positions: bool | None, kind: str) -> list[bool]:
    """For each layout to try, whether a node has one position."""
    if kind == "directed":
        return [True, False] if shared_positions is None else [shared_positions]
    if shared_positions not in (None, kind == "undirected"):
        raise ValueError(
            f"shared_positions={shared_positions} is for a directed network, and this one is "
            f"{kind}. Leave it out, or set network='directed'."
        )
    return [kind == "undirected"]


def _record(monitor: Monitor, search: Search, at: Evaluation) -> None:
    monitor.record(Found(search, at.state), at.bound)


class EuclideanTask(Task):
    def __init__(self, settings: Settings, survey: Survey, covariates: Covariates) -> None:
        self.settings, self.covariates = settings, covariates
        if survey.limit == 0 and survey.n_zeros:
            raise ValueError(
                f"detection_limit=0 takes the {survey.n_zeros:,} zeros as exact, and the Euclidean "
                "model gives an exact zero no chance. Use detection_limit='auto'."
            )
        scale = Scale.of(survey.median, survey.limit, survey.smallest == survey.largest)
        self.offset = 0.0 if scale.binary else bound_offset(survey.edges, scale.unit, survey.limit)
        self.problems = [
            problem_of(survey.edges, scale, shared, bool(settings.node_effects), covariates)
            for shared in _layouts(settings.shared_positions, survey.kind)
        ]
        self.design = design_of(self.problems[0], [covariates.names[c] for c in covariates.order])
        self.identity = {"binary": int(scale.binary)}
        if len(self.problems) == 1:
            self.identity["shared_positions"] = int(self.problems[0].shared)
        self._last: tuple[Found, Estimates] | None = None

    def resumes(self, stage: float) -> bool:
        return True

    def _start(self, start: Estimates, searches: list[Search]) -> tuple[Search, State]:
        """An earlier result as a state, in its own layout if that is on offer."""
        shared = bool(start.attrs.get("shared_positions", False))
        search = next((s for s in searches if s.problem.shared == shared), searches[0])
        state = state_of(start, search.problem, coefficients_of(start, self.covariates))
        positive = (state.variance, state.decay, state.noise_sd)
        if not all(np.isfinite(value).all() for value in vars(state).values()) or not (
            all(np.all(value > 0) for value in positive) and 0 <= state.power <= 1
        ):
            raise ValueError(
                "Every number in init must be finite, its variances, decay and noise_sd "
                "positive, and its power from 0 to 1."
            )
        if search.problem.scale.binary:
            state = replace(state, noise_sd=1.0, power=0.0)
        return search, state

    def solve(self, start: Estimates | None, stage: float, monitor: Monitor, attempt: int) -> None:
        settings = self.settings
        limits = settings.n_dimensions or 0, settings.max_dimensions
        searches = [
            Search(
                problem, self.design, limits, settings.tol,
                settings.rng(attempt),
                partial(_record, monitor), monitor.tick,
            )
            for problem in self.problems
        ]  # fmt: skip
        tops, monitor.stage = Tops(self.problems[0].ends.size), stage
        if start is not None:
            tops.add(*self._start(start, searches))
        for search in () if stage else searches:
            for state in search.starts(random=settings.init == "random" or attempt > 0):
                tops.add(search, state)
        if stage <= _REGROWING:
            monitor.stage = _REGROWING
            tops.regrow()
        monitor.stage, (search, best) = np.inf, tops.best
        search.finish(best.state)
        monitor.converged = True

    def estimates(self, found: Found) -> Estimates:
        if self._last is None or self._last[0] is not found:  # errors take many passes
            self._last = found, self._estimates(*found)
        return self._last[1]

    def _estimates(self, search: Search, state: State) -> Estimates:
        problem = search.near(state, np.random.default_rng([self.settings.random_state, 1]))
        places, ends, common = problem.places, problem.ends, common_arrays(problem, state)
        if len(state.coefficient):
            variances = coefficient_variances(Chart(problem, self.design, state))
            common["coefficient"] = self._as_given(state.coefficient)
            common["coefficient_variance"] = self._as_given(variances)
        sides = (
            node_arrays(problem, state, places.rows, ends.rows),
            node_arrays(problem, state, places.columns, ends.columns),
        )
        edges = problem.edges
        attrs = {
            "n_sampled_zeros": edges.n_zeros if isinstance(edges, SampledZeros) else 0,
            "binary": int(problem.scale.binary),
            "shared_positions": int(problem.shared),
        }
        return Estimates(sides, common, attrs)

    def _as_given(self, values: Floats) -> Floats:
        return values[np.argsort(self.covariates.order)]
