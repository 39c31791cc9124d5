"""The solver that maximises the bound, in one slice or in many."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from slpm._arrays import Floats
from slpm._models.estimates import GAIN_ATTRS, Estimates, has_slice_axis
from slpm._models.euclidean import tuning
from slpm._models.euclidean.estimates import HOLDS_MAP, start_from
from slpm._models.euclidean.families import family_of
from slpm._models.euclidean.problem import Problem
from slpm._models.euclidean.search import Optima, Search
from slpm._models.euclidean.solvers.base import Optimiser, Solution, Solver
from slpm._models.euclidean.solvers.lbfgs import LBFGS
from slpm._models.euclidean.solvers.sampled_zeros import SampledZeros
from slpm._models.euclidean.starts.pooled import released, still_start
from slpm._models.euclidean.starts.shortest_paths import path_positions
from slpm._models.euclidean.starts.spectral import (
    bell_shaped,
    directions,
    neutral_state,
    widened,
    with_dimensions,
)
from slpm._models.euclidean.state import State
from slpm._models.euclidean.terms.distance import POSITIONS
from slpm._models.settings import Settings
from slpm._solvers.monitor import Monitor

_REGROWING = 1.0  # the monitor's stage once there is no other start to try

Start = tuple[Search, State]


def _is_of_nodes(name: str) -> bool:
    """The blocks that keep the mean network's fit, while the rest comes to the scale of a slice."""
    of_map = POSITIONS.mean, POSITIONS.log_variance, "log_weight"
    return name in of_map or name.endswith("effect mean")


def _is_dispersion(name: str) -> bool:
    """Before there is a map, the columns' own dispersions would take up what it should show."""
    return name == "log_dispersion"


def _is_noise(name: str) -> bool:
    return name == "log_noise" or _is_dispersion(name)


def _path_positions(search: Search) -> Floats | None:
    only = search.problem.only
    edges = only.edges
    too_large = np.prod(edges.shape, dtype=float) > edges.largest_part
    if too_large or edges.n_positive > tuning.DENSEST * edges.n_observed:
        return None
    return path_positions(only.graph(edges.positive() / only.scale.unit), search.rng)


def _starts_of_one_slice(search: Search, random: bool) -> Iterator[State]:
    """Each start that is worth an ascent."""
    problem, rng, (fewest, most) = search.problem, search.rng, search.limits
    guess = family_of(problem).first_guess(neutral_state(problem))
    flat = search.climb(guess, tuning.FLAT_PASSES, _is_dispersion)
    if most == 0:
        yield flat
        return
    paths = _path_positions(search)
    if random:
        yield with_dimensions(problem, flat, rng.normal(size=(problem.position_index.size, most)))
    found = directions(problem, flat, max(fewest, min(tuning.FIRST_DIMENSIONS, most)), rng)
    if problem.is_large:
        found = found.before_gap(fewest)
    spectral = widened(problem, flat, found, rng)
    if problem.has_counts:
        yield search.climb(bell_shaped(problem, spectral), tuning.FLAT_PASSES, _is_noise)
    else:
        yield spectral
    if paths is not None:
        yield with_dimensions(problem, flat, paths)


class BoundSolver(Solver):
    """For several slices, `pooled` is the solver of their mean network, which gives the start."""

    def __init__(
        self,
        settings: Settings,
        problems: Sequence[Problem],
        pooled: Solver | None = None,
        samples_zeros: bool = False,
    ) -> None:
        super().__init__(settings, problems)
        self.pooled = pooled
        self.samples_zeros = samples_zeros

    def resumes(self, stage: float) -> bool:
        return True

    def search(self, problem: Problem, monitor: Monitor, attempt: int) -> Search:
        rng = self.settings.rng(attempt)
        optimiser: Optimiser = LBFGS(problem, self.settings.tol)
        if self.samples_zeros:
            optimiser = SampledZeros(problem, rng)
        return Search(problem, optimiser, self.limits, rng, monitor)

    def solve(self, start: Estimates | None, monitor: Monitor, attempt: int) -> None:
        if self.pooled is None:
            self.maximise(self._starts(start, monitor, attempt), monitor)
        else:
            self.maximise(self._starts_of_slices(self.pooled, start, monitor, attempt), monitor)

    def maximise(self, starts: Iterable[Start], monitor: Monitor) -> None:
        optima = Optima(self.problems[0].effect_index.size)
        for search, state in starts:
            optima.add(search, state)
        if monitor.stage <= _REGROWING and not self.samples_zeros:
            monitor.stage = _REGROWING
            optima.regrow()
        monitor.stage = np.inf
        search, best = optima.best
        if search.problem.has_counts:  # whose start can leave a dimension of noise
            best = search.without_faint_map(best)
        search.finish(best.state)

    def own_starts(self, searches: Sequence[Search], attempt: int) -> Iterator[Start]:
        """For one slice."""
        random = self.settings.init == "random" or attempt > 0
        for search in searches:
            for state in _starts_of_one_slice(search, random):
                yield search, state

    def _starts(self, start: Estimates | None, monitor: Monitor, attempt: int) -> Iterator[Start]:
        searches = [self.search(problem, monitor, attempt) for problem in self.problems]
        if start is not None:
            search = searches[self.layout_like(bool(start.attrs.get("shared_positions")))]
            if monitor.stage:  # the map that was tested is the one that goes on
                search.attrs |= {n: start.attrs[n] for n in GAIN_ATTRS if n in start.attrs}
            yield search, start_from(start, search.problem)
        if not monitor.stage:
            yield from self.own_starts(searches, attempt)

    def _search_of_slices(
        self, shared: bool, holds_map: bool, k: int, monitor: Monitor, attempt: int
    ) -> Search:
        problem = replace(self.problems[self.layout_like(shared)], holds_map=holds_map)
        search = self.search(problem, monitor, attempt)
        if holds_map:
            k = int(np.clip(k, *self.limits))
            search.limits = k, k
        return search

    def _starts_of_slices(
        self, pooled: Solver, start: Estimates | None, monitor: Monitor, attempt: int
    ) -> Iterator[Start]:
        """Estimates with the data's slices go on. Any others are a start for the mean network."""
        movement = self.settings.movement
        if start is not None and has_slice_axis(start):
            shared = bool(start.attrs["shared_positions"])
            holds_map = HOLDS_MAP in start.attrs
            state = start_from(start, self.problems[self.layout_like(shared)])
            search = self._search_of_slices(shared, holds_map, state.n_dimensions, monitor, attempt)
            is_alone = monitor.stage or self.samples_zeros  # estimated bounds could not choose
            yield search, released(search.problem, state, movement)
            if is_alone:
                return
            start = None
        own = Monitor.unwatched(monitor.tick)
        pooled.solve(start, own, attempt)
        search, state = self._settled(own.state, monitor, attempt)
        monitor.stage = _REGROWING
        yield search, released(search.problem, state, movement)

    def _settled(self, mean: Solution, monitor: Monitor, attempt: int) -> Start:
        """The mean network's fit, at the scale of one slice."""
        index, k = mean.problem.position_index, mean.state.n_dimensions
        degree = 2 * mean.problem.only.edges.n_positive / index.size
        holds_map = "thin_fit" in mean.attrs and degree < tuning.EDGES_TO_MOVE * k
        search = self._search_of_slices(index.shared, holds_map, k, monitor, attempt)
        if k == 0 and GAIN_ATTRS[0] in mean.attrs:
            search.limits = 0, 0  # held-out edges showed no map, and the bound finds one in noise
        state = still_start(search.problem, mean.problem, mean.state)
        return search, search.climb(state, tuning.SETTLING_PASSES, _is_of_nodes)
