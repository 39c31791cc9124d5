"""The default solver: find the dimensions, let the heavy edges in by stages, and ascend."""

from collections.abc import Callable

import numpy as np

from slpm._solvers.ascent import ascend, climb
from slpm._solvers.bound import evaluate
from slpm._solvers.explore import CAP, O
from slpm._solvers.monitor import Monitor
from slpm._solvers.state import Problem, State
from slpm._solvers.subsample import find_dimensions

_EMPTY = 0.01  # of one edge


def lift_cap(problem: Problem, state: State, largest: float, monitor: Monitor) -> State:
    """Raise the cap on the weights step by step, up to `largest`.

    A very heavy edge ties its ends together in whichever dimension they are nearest, and stops
    them from moving. So it gets its full weight only when the lighter edges have settled that.
    """
    cap = CAP
    while cap < largest:
        monitor.record(state, evaluate(problem, state).bound)
        state = climb(problem.capped(cap), state, O.get('npc',20),O.get('ctol',1e-5)).state
        cap *= O.get('caps',30)
    return state


def polish(problem: Problem, state: State, fewest: int, tol: float, monitor: Monitor) -> None:
    """Ascend to the top, and drop the dimensions that are left without edges."""
    while True:
        for point in ascend(problem, state, tol):
            monitor.record(point.state, point.bound)
        n_kept = max(fewest, int(np.count_nonzero(point.counts > _EMPTY)))
        if n_kept >= point.state.n_dimensions:
            return
        state = point.state.dimensions(np.argsort(-point.counts)[:n_kept])


def search(
    problem: Problem,
    start: State | None,
    limits: tuple[int, int],
    largest: float,
    tol: float,
    rng: np.random.Generator,
    monitor: Monitor,
    tick: Callable[[], None],
) -> None:
    """Maximise the bound over states whose number of dimensions is within `limits`."""
    state = find_dimensions(problem, start, limits, rng, tick)
    polish(problem, lift_cap(problem, state, largest, monitor), limits[0], tol, monitor)
