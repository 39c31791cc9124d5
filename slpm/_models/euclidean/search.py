"""The Euclidean model's search: start with too many dimensions, let the idle ones die, regrow."""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from slpm._arrays import Floats
from slpm._models.euclidean.bound import Evaluation, evaluate
from slpm._models.euclidean.core import Core
from slpm._models.euclidean.design import Design, design_of
from slpm._models.euclidean.orientation import oriented
from slpm._models.euclidean.paths import path_positions
from slpm._models.euclidean.starts import (
    Directions,
    directions,
    widened,
    with_positions,
    without_dimensions,
)
from slpm._models.euclidean.state import Problem, State
from slpm._models.euclidean.step import Chart, ascend
from slpm._models.euclidean.zeros import wants_sample, with_sampled_zeros

# A dimension is alive while its means vary by more than this share of their mean variance. In the
# midst of an ascent it is given up only below half of that.
_ALIVE = 0.1
_FIRST_DIMENSIONS = 10
_NEW_DIMENSIONS = 3
_PROGRESS = 0.02  # the rise of the bound, a node, after which regrowing is tried again
_MANY_PAIRS = 1e6  # with more, only the dimensions that the residuals show plainly are tried
_CONTENDER = 0.5  # how far behind the best bound, a node, an ascent may end and still be regrown
_PATIENCE = 5  # checks, at the pace of the last, in which an ascent must catch up with a rival
_PASSES_A_CHECK = 10
_PASSES_AN_ITERATION = 20
_PASSES_A_SAMPLE = 15
_SAMPLES_AN_ITERATION = 2
_FLAT_PASSES = 15
_LAST_PASSES = 100
_CLOSER = 10  # to the top, where coefficients are wanted: they drift along flat ridges
_CORE_TOL = 4e-6  # the search among a core records no iteration, so `max_iter` cannot end it
_MOST_JUDGED_PAIRS = 2e9  # past this, even the bounds that are recorded are estimates


@dataclass
class Search:
    """For one layout of the positions. `limits` are the fewest and the most dimensions.

    `record` is given oriented states alone, so that any of them may be the result.
    """

    problem: Problem
    design: Design
    limits: tuple[int, int]
    tol: float
    rng: np.random.Generator
    record: Callable[["Search", Evaluation], None]
    tick: Callable[[], None]

    def near(self, state: State, rng: np.random.Generator) -> Problem:
        """The problem on which to make passes near a state."""
        sampled = wants_sample(self.problem)
        return with_sampled_zeros(self.problem, state, rng) if sampled else self.problem

    def note(self, state: State) -> Evaluation:
        """Make an iteration of a state, oriented."""
        state, problem = oriented(state, self.problem.places.rows), self.problem
        if problem.edges.n_observed > _MOST_JUDGED_PAIRS:
            problem = self.near(state, self.rng)
        at = evaluate(problem, state)
        self.record(self, at)
        return at

    def _climb(self, state: State, n_passes: int, fixed: Collection[str] = ()) -> Evaluation:
        chart = Chart(self.near(state, self.rng), self.design, state, fixed)
        return deque(islice(self._passes(chart), n_passes), maxlen=1)[0]

    def _passes(self, chart: Chart) -> Iterator[Evaluation]:
        for at in ascend(chart, self.tol * self.problem.edges.n_observed):
            self.tick()
            yield at

    def _exact_ascent(self, state: State) -> Iterator[Evaluation]:
        chart = Chart(self.problem, self.design, state)
        for count, at in enumerate(self._passes(chart), 1):
            if count % _PASSES_AN_ITERATION == 0 and not self._is_dying(at.state, _ALIVE):
                self.note(at.state)
            if count % _PASSES_A_CHECK == 0:
                yield at
        yield at

    def _sampled_ascent(self, state: State) -> Iterator[Evaluation]:
        """An ascent fits its own sample too well, so the whole network judges the progress."""
        n_passes, before = _PASSES_A_SAMPLE * _SAMPLES_AN_ITERATION, -np.inf
        enough = self.tol * self.problem.edges.n_observed * n_passes
        while True:
            for _ in range(_SAMPLES_AN_ITERATION):
                state = self._climb(state, _PASSES_A_SAMPLE).state
            at = self.note(state)
            yield at
            if at.bound - before < enough:
                return
            before = at.bound

    def _living(self, state: State, threshold: float) -> State:
        n_kept = max(self.limits[0], int(np.count_nonzero(state.signal > threshold)))
        return state.dimensions(np.sort(np.argsort(-state.signal, kind="stable")[:n_kept]))

    def _is_dying(self, state: State, threshold: float) -> bool:
        return self._living(state, threshold).n_dimensions < state.n_dimensions

    def descend(self, state: State, mark: float = -np.inf, fewest: int = 0) -> Evaluation | None:
        """Ascend to the top, dropping the dimensions that die.

        Give up, with None, if the bound will plainly not reach `mark`, or has not yet when under
        `fewest` dimensions are left.
        """
        ascent = self._sampled_ascent if wants_sample(self.problem) else self._exact_ascent
        while True:
            before = -np.inf
            for at in ascent(state):
                if self._is_dying(at.state, _ALIVE / 2):
                    break
                if mark - at.bound > _PATIENCE * (at.bound - before) > 0:
                    return None
                before = at.bound
            if not self._is_dying(at.state, _ALIVE):
                return at
            state = self._living(at.state, _ALIVE)
            if state.n_dimensions < fewest and at.bound < mark:
                return None

    def begin(self, state: State) -> State:
        """Bring a state within the limits, and record it."""
        state = oriented(state, self.problem.places.rows).dimensions(slice(self.limits[1]))
        if (lacking := self.limits[0] - state.n_dimensions) > 0:
            state = self._widened(state, lacking)
        return self.note(state).state

    def _directions(self, state: State, n_new: int) -> Directions:
        problem = self.near(state, self.rng)
        return directions(problem, evaluate(problem, state), n_new, self.rng)

    def _widened(self, state: State, n_new: int) -> State:
        return widened(state, self._directions(state, n_new), self.rng)

    def flat(self) -> State:
        """The best state with no dimension."""
        return self._climb(without_dimensions(self.problem), _FLAT_PASSES).state

    def starts(self, random: bool = False) -> Iterator[State]:
        """Each start that is worth an ascent."""
        flat = self.flat()
        if self.limits[1] == 0:
            yield flat
            return
        paths = path_positions(self.problem, self.rng)
        if random:
            yield with_positions(flat, self.rng.normal(size=(len(flat.position), self.limits[1])))
        if wants_sample(self.problem):
            yield self._from_core(flat, paths)
        else:
            yield from self._starts_from(flat, paths)

    def _starts_from(self, flat: State, paths: Floats | None) -> Iterator[State]:
        fewest, most = self.limits
        found = self._directions(flat, max(fewest, min(_FIRST_DIMENSIONS, most)))
        large = self.problem.edges.n_observed > _MANY_PAIRS
        yield widened(flat, found.before_gap(fewest) if large else found, self.rng)
        if paths is not None:
            yield with_positions(flat, paths)

    def _from_core(self, flat: State, paths: Floats | None) -> State:
        """Search among the busiest nodes, where passes are exact and cheap."""
        core = Core(self.problem)
        if core.problem.edges.n_positive == 0:
            return flat
        among = replace(self, problem=core.problem, design=design_of(core.problem, ()))
        among.record, among.tol = lambda *_: None, max(self.tol, _CORE_TOL)
        tops = Tops(core.problem.ends.size)
        for start in among._starts_from(among.flat(), None if paths is None else paths[core.nodes]):
            tops.add(among, start)
        state = core.extended(among.regrown(tops.best[1]).state, flat)
        return self._climb(state, _PASSES_A_SAMPLE, ("position", "log_scale", "log_decay")).state

    def regrown(self, best: Evaluation) -> Evaluation:
        """Add dimensions for as long as some of them live and the bound rises."""
        if wants_sample(self.problem) and best.state.n_dimensions:  # they were regrown in its core
            return best
        while (room := self.limits[1] - best.state.n_dimensions) > 0:
            found = self._directions(best.state, min(room, _NEW_DIMENSIONS))
            if self.problem.edges.n_observed > _MANY_PAIRS and not found.stand_out:
                break
            wider = widened(best.state, found, self.rng)
            at = self.descend(wider, best.bound, best.state.n_dimensions + 1)
            if at is None or at.bound < best.bound:
                break
            best, rise = at, at.bound - best.bound
            if rise < _PROGRESS * self.problem.places.size:
                break
        return best

    def finish(self, state: State) -> None:
        """Orient a state at the top of its hill, and fit all else to the turned positions."""
        if wants_sample(self.problem):  # each iteration has oriented it already
            return
        if len(state.coefficient):
            top = replace(self, tol=self.tol / _CLOSER).descend(state)
            state = state if top is None else top.state
        state = oriented(state, self.problem.places.rows)
        self.note(self._climb(state, _LAST_PASSES, ("position",)).state)


class Tops:
    """The ends of ascents from different starts. One that falls far behind is given up."""

    def __init__(self, n_nodes: int) -> None:
        self.margin = _CONTENDER * n_nodes
        self.found: list[tuple[Search, Evaluation]] = []

    @property
    def best(self) -> tuple[Search, Evaluation]:
        return max(self.found, key=lambda top: top[1].bound)

    def add(self, search: Search, start: State) -> None:
        mark = self.best[1].bound - self.margin if self.found else -np.inf
        if (at := search.descend(search.begin(start), mark)) is not None:
            self.found.append((search, at))

    def regrow(self) -> None:
        """The best of each search, unless it is far behind."""
        mark = self.best[1].bound - self.margin
        tops = {id(top[0]): top for top in sorted(self.found, key=lambda top: top[1].bound)}
        self.found = [(s, s.regrown(at)) for s, at in tops.values() if at.bound >= mark]
