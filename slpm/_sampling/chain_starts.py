"""Where the chains start: at the fit, and at other good optima with as many dimensions."""

from collections.abc import Callable
from contextlib import suppress

from slpm._fitting.fit import settings_like
from slpm._models.estimates import Estimates, n_active
from slpm._models.interface import Model
from slpm._models.observations import Observations, Survey
from slpm._solvers.monitor import Monitor, Stop

# How far below the best bound, a coordinate, a good optimum may be. A chain that started in a
# poor one could stay there, and would pass its flaws off as uncertainty.
_GOOD = 0.3


def chain_starts(
    model: Model,
    fit: Estimates,
    data: Observations,
    n_chains: int,
    seed: int,
    tick: Callable[[], None],
) -> list[Estimates]:
    """The fit comes first. Each other chain has a search of its own."""
    k = model.schema.n_dimensions(fit)
    attrs = fit.attrs
    if k == 0 or n_chains == 1:
        return [fit] * n_chains
    settings = settings_like(model, fit, seed)
    search = model.fitter.prepare(settings, Survey.of(data, attrs["detection_limit"]))
    found = [(model.fitter.bound(fit, data), fit)]
    for attempt in range(1, n_chains):
        monitor = Monitor.unwatched(tick, settings.max_iter)
        with suppress(Stop):
            search.solve(None, 0.0, monitor, attempt)
        other = model.schema.without_slice_axis(search.estimates(monitor.state))
        other = Estimates(other.sides, other.common, {**attrs, **other.attrs})
        if n_active(other) >= n_active(fit):
            found.append((monitor.bound + search.offset, other))
    n_nodes = data.shape[0] if data.pairs.undirected else sum(data.shape)
    mark = max(bound for bound, _ in found) - _GOOD * k * n_nodes
    good = [estimates for bound, estimates in found if bound >= mark]
    return [fit, *(good[n % len(good)] for n in range(1, n_chains))]
