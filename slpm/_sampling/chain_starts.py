"""Where the chains start: at the fit, and at other good optima with as many dimensions."""

from collections.abc import Callable
from contextlib import suppress

from slpm._edges.base import Edges
from slpm._models.base import Covariates, Estimates, Model, n_living
from slpm._models.settings import Settings, Survey
from slpm._solvers.monitor import Monitor, Stop

# How far below the best bound, a coordinate, a good optimum may be. A chain that started in a
# poor one could stay there, and would pass its flaws off as uncertainty.
_GOOD = 0.3


def chain_starts(
    model: Model,
    fit: Estimates,
    edges: Edges,
    covariates: Covariates,
    n_chains: int,
    seed: int,
    tick: Callable[[], None],
) -> list[Estimates]:
    """The fit comes first. Each other chain has a search of its own."""
    k, attrs = model.n_dimensions(fit), fit.attrs
    if k == 0 or n_chains == 1:
        return [fit] * n_chains
    settings = Settings(
        n_dimensions=k, node_effects="effect" in fit.sides[0], random_state=seed,
        **model.rival_options(fit),
    )  # fmt: skip
    model.settle(settings)
    task = model.task(
        settings, Survey.of(edges, attrs["network"], attrs["detection_limit"]), covariates
    )
    found = [(model.bound(fit, edges, covariates), fit)]
    for attempt in range(1, n_chains):
        monitor = Monitor.unwatched(tick, settings.max_iter)
        with suppress(Stop):
            task.solve(None, 0.0, monitor, attempt)
        rival = task.estimates(monitor.state)
        rival = Estimates(rival.sides, rival.common, {**attrs, **rival.attrs})
        if n_living(rival) >= n_living(fit):
            found.append((monitor.bound + task.offset, rival))
    n_nodes = sum(edges.shape) / (1 + edges.pairs.undirected)
    mark = max(bound for bound, _ in found) - _GOOD * k * n_nodes
    good = [estimates for bound, estimates in found if bound >= mark]
    return [fit, *(good[n % len(good)] for n in range(1, n_chains))]
