"""`fit`: from anything that holds a network to a labelled result."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from slpm._io.atomic import FilePath
from slpm._io.labels import check_option
from slpm._io.network import Network, as_network
from slpm._io.notify import warn
from slpm._io.values import is_lazy
from slpm._model.options import RandomState, Settings, count
from slpm._model.problem import Posed, pose
from slpm._model.result import as_result, check_state
from slpm._model.resume import CAP_ATTR, check_same_fit, read_checkpoint, state_from
from slpm._model.watch import Step, Watcher
from slpm._solvers.cavi import cavi, check_memory
from slpm._solvers.monitor import Monitor, Stop
from slpm._solvers.search import Search
from slpm._solvers.starts import check_distance_start, distance_start, random_start

_STARTS = {"distance": distance_start, "random": random_start}


def fit(
    data: Any,
    *,
    max_dimensions: int = 10,
    n_dimensions: int | None = None,
    method: str = "search",
    init: str | xr.Dataset | None = None,
    network: str = "auto",
    loops: bool = False,
    absent: str = "zero",
    detection_limit: float | str = "auto",
    node_effects: bool = False,
    shape: float | str = 1.0,
    delta: Any = 0.001,
    a: Any = 1.0,
    b: Any = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    random_state: RandomState = 0,
    n_threads: int | None = None,
    progress: bool | str = "auto",
    callback: Callable[[Step], Any] | None = None,
    checkpoint: FilePath | None = None,
) -> xr.Dataset:
    """Fit the Sparse Latent Position Model to a nonnegative weighted network.

    Parameters
    ----------
    data : DataArray, DataFrame, array, sparse matrix, EdgeList or networkx graph
        Weights of shape (M, N), with NaN for missing. It may be backed by Dask, and is never
        changed.
    max_dimensions : int, default 10
        The paper's K: an upper limit on the number of dimensions.
    n_dimensions : int, optional
        Exactly this many dimensions instead.
    method : {"search", "cavi"}
        "cavi" is the paper's Algorithm 1. "search" finds higher optima of the same bound.
    init : {"distance", "random"} or Dataset, optional
        Where to start; "cavi" defaults to "distance". A result is matched to the data by label,
        and "cavi" takes K from it. "search" tries its own start too, and keeps the better.
    network : {"auto", "bipartite", "directed", "undirected"}
        "auto" takes a square matrix with the same labels on both axes as unipartite, and as
        undirected if it is symmetric. An unlabelled matrix is undirected or bipartite.
    loops : bool, default False
        Whether the diagonal of a unipartite network counts.
    absent : {"zero", "missing"}
        The meaning of the pairs that sparse input or an edge list leaves out.
    detection_limit : float or "auto"
        A weight below this, zero included, is known only to be below it. "auto" is half the
        smallest positive weight. 0 is the paper's treatment of zeros.
    node_effects : bool, default False
        Give each node a factor by which all of its weights are multiplied.
    shape : float or "auto", default 1
        The gamma shape of the noise, from 0.02 to 200. 1 is the paper's exponential.
    delta, a, b : float or array of shape (K,)
        The Dirichlet prior of the proportions, and the shape and rate of the precisions' gamma
        prior. ``b="auto"`` is 1 over the median positive weight, which frees the fit of units.
        The paper has ``b=1``.
    tol : float, optional
        "search" stops when passes raise the bound by less than this for each observed pair
        (default 1e-6); "cavi" when a sweep raises it by this or less in all (default 0.01).
    max_iter : int, optional
        By default 2,000 for "search" and 100,000 for "cavi".
    random_state : int, Generator, RandomState or None, default 0
        The seed that was used is kept in the result.
    n_threads : int, optional
        By default all that the process may use. It never changes the result.
    progress : bool or "auto"
        "auto" shows a bar in a terminal or notebook once a fit has run for two seconds.
    callback : callable, optional
        Called after each iteration with a step, which has ``iteration``, ``elbo`` and
        ``result()``. Returning True ends the fit.
    checkpoint : path, optional
        The best result so far is saved here every ten seconds, on Ctrl-C and at the end. If the
        file exists, the fit goes on from it.

    Returns
    -------
    xarray.Dataset
        Positions and variances of rows and columns, each dimension's proportion and precision,
        and the bound by iteration. The attributes hold the settings as resolved.

    Warns
    -----
    ConvergenceWarning
        If `max_iter` ends the fit.
    UserWarning
        If "search" fills `max_dimensions`.

    Examples
    --------
    >>> truth = slpm.simulate(60, 50, n_dimensions=2, random_state=1)
    >>> result = slpm.fit(truth.weight)
    >>> result.row_position.dims
    ('row', 'dimension')
    """
    settings = Settings(
        method, max_dimensions, n_dimensions, detection_limit, node_effects, shape,
        delta, a, b, tol, max_iter, random_state,
    )  # fmt: skip
    check_option("progress", progress, ("auto", False, True))
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of one argument, not {callback!r}.")
    n_threads = None if n_threads is None else count("n_threads", n_threads)
    saved = None if checkpoint is None else read_checkpoint(checkpoint)
    init = _settle_init(init, settings)
    labelled = as_network(data, network=network, loops=loops, absent=absent)
    _check_size(labelled, settings, init)
    if saved is not None:  # the same seed draws the same sample of zeros
        settings.random_state = saved.attrs["random_state"]
    posed = pose(labelled, settings, n_threads)
    if checkpoint is not None and saved is not None:
        check_same_fit(saved, posed, settings, checkpoint)

    name = "result" if isinstance(init, xr.Dataset) else init or "search"
    result = partial(as_result, posed, settings, name)
    watcher = Watcher(result, posed.offset, progress, callback, checkpoint)
    monitor = Monitor(settings.max_iter, watcher, watcher.tick)
    try:
        with suppress(Stop):
            _solve(posed, settings, init, saved, monitor)
    finally:
        watcher.close(monitor)
    _warn_of_limits(settings, monitor)
    return result(monitor)


def _settle_init(init: Any, settings: Settings) -> str | xr.Dataset | None:
    if init is None:
        return "distance" if settings.method == "cavi" else None
    if isinstance(init, str):
        check_option("init", init, tuple(_STARTS))
        return init
    init = check_state(init, "init")
    if settings.method == "cavi":
        k = settings.max_dimensions = init.sizes["dimension"]
        if settings.n_dimensions not in (None, k):
            raise ValueError(f"n_dimensions is {settings.n_dimensions}, but init has {k}.")
    return init


def _check_size(network: Network, settings: Settings, init: str | xr.Dataset | None) -> None:
    """Refuse at once what would be too large."""
    lazy, (n_rows, n_columns) = is_lazy(network.values), network.values.shape
    if lazy and settings.method == "cavi":
        raise ValueError(
            "method='cavi' needs the network in memory. Use method='search', or data.compute()."
        )
    if isinstance(init, str) and init == "distance":
        check_distance_start(n_rows + n_columns * (network.kind != "undirected"), not lazy)
    if settings.method == "cavi":
        check_memory((n_rows, n_columns), settings.max_dimensions)


def _solve(
    posed: Posed,
    settings: Settings,
    init: str | xr.Dataset | None,
    saved: xr.Dataset | None,
    monitor: Monitor,
) -> None:
    problem, rng = posed.problem, np.random.default_rng(settings.random_state)
    cap = 0.0 if saved is None else saved.attrs.get(CAP_ATTR, np.inf)
    if saved is not None and (cap or settings.method == "cavi"):
        init = saved
    start = state_from(init, posed) if isinstance(init, xr.Dataset) else None
    if isinstance(init, str):
        start = _STARTS[init](problem, settings.max_dimensions, rng)
    if settings.method == "cavi":
        assert start is not None
        cavi(problem, start, settings.tol, monitor)
        return
    search = Search(problem, settings.limits, posed.largest, settings.tol, rng, monitor)
    if start is not None and cap:
        search.finish(start, cap)
    else:
        search.run(start, fitted=isinstance(init, xr.Dataset))


def _warn_of_limits(settings: Settings, monitor: Monitor) -> None:
    assert monitor.state is not None
    if not monitor.converged and not monitor.interrupted:
        from sklearn.exceptions import ConvergenceWarning

        warn(
            f"The fit had not converged after max_iter={settings.max_iter} iterations. "
            "Raise max_iter, or go on with init=result.",
            ConvergenceWarning,
        )
    free = settings.method == "search" and settings.n_dimensions is None and monitor.cap > 0
    if free and monitor.state.n_dimensions == settings.max_dimensions:
        warn(
            f"The fit fills max_dimensions={settings.max_dimensions}, so the data may have more. "
            "Raise max_dimensions, or set n_dimensions if this is the number that you want."
        )
