"""A small network's fit by the exact bound, as one more candidate for the held-out edges to judge.

Where the bound can be trusted, its fit is steadier than a thin one, and has better errors.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from slpm._models.estimates import ALIVE
from slpm._models.euclidean.fitting import EuclideanFit
from slpm._models.euclidean.thin import tuning
from slpm._models.euclidean.thin.folds import Gain, scored
from slpm._models.euclidean.thin.search import Candidate, Search
from slpm._models.euclidean.thin.state import sketch_of
from slpm._solvers.monitor import Monitor, Stop


class ExactFit(NamedTuple):
    monitor: Monitor  # its own
    gain: Gain

    def report(self, monitor: Monitor) -> None:
        """As the last iteration of a fit."""
        own, merit = self.monitor, max(self.gain.mean, monitor.merit)
        found = own.state._replace(attrs=self.gain.attrs)
        monitor.record(found, own.bound, merit=merit, converged=own.converged)


def _top(fit: EuclideanFit, searches: Sequence[Search], limits: tuple[int, int]) -> Monitor:
    monitor, tol = Monitor.unwatched(searches[0].tick, fit.settings.max_iter), fit.settings.tol
    with suppress(Stop):
        each = [fit.search(s.web.problem, limits, tol, s.rng, monitor) for s in searches]
        fit.maximise(each, monitor)
    return monitor


def exact_flat(fit: EuclideanFit, search: Search) -> ExactFit:
    """Node effects alone, as `n_dimensions=0` fits them."""
    return ExactFit(_top(fit, [search], (0, 0)), Gain(0, 0))


def exact_map(
    fit: EuclideanFit, searches: Sequence[Search], flat: Candidate, best: Gain
) -> ExactFit | None:
    """None if it has no dimension, or is plainly worse than node effects or the `best` thin map."""
    whole = _top(fit, searches, fit.limits)
    problem, state = whole.state.problem, whole.state.state
    if not (state.signal > ALIVE).any():
        return None
    search = next(each for each in searches if each.web.problem is problem)
    limits, sketches = (fit.limits[0], state.n_dimensions), []
    for fold in search.folds:
        unread = Monitor.unwatched(search.tick)
        own = fit.search(fold.exact_problem(), limits, tuning.FOLD_TOL, search.rng, unread)
        top = own.descend(next(own.starts()))
        assert top is not None
        sketches.append(sketch_of(top.state, own.problem))
    gain = Gain.of(scored(search.folds, sketches, search.rng), flat.scores)
    keeps_up = gain.mean + gain.error > max(best.mean - tuning.LAGGING, 0)
    return ExactFit(whole, gain) if keeps_up else None
