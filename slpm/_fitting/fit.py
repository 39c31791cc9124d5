"""`fit`: from anything that holds a network to a labelled result."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from slpm._checks import RandomState, Unchosen, check_option
from slpm._fitting.fit_setup import FitSetup
from slpm._fitting.leftovers import warn_of_followed_covariates
from slpm._fitting.progress import Checkpoint, Step, Watcher
from slpm._fitting.restarts import Starts
from slpm._fitting.resume import (
    STAGE_ATTR,
    check_same_fit,
    has_halved_limit,
    read_checkpoint,
    start_from,
)
from slpm._messages import refusal
from slpm._models import model_named, model_of, own_options
from slpm._models.estimates import Estimates
from slpm._models.interface import Model
from slpm._models.observations import THIN_SHARE, Weights
from slpm._models.settings import Settings
from slpm._network.matching_slices import slices_to_update
from slpm._network.slicing import as_stack, warn_of_empty_slices
from slpm._notify import warn
from slpm._result.dataset import check_state
from slpm._result.slices import overall
from slpm._store.atomic import FilePath

DEFAULT_MODEL = Unchosen("mixture")


def fit(
    data: Any,
    *,
    model: str = DEFAULT_MODEL,
    max_dimensions: int | None = None,
    n_dimensions: int | None = None,
    method: str = "search",
    init: str | xr.Dataset | None = None,
    time: str | None = None,
    layers: str | None = None,
    network: str = "auto",
    loops: bool = False,
    absent: str = "zero",
    detection_limit: float | str = "auto",
    node_effects: bool | str = "auto",
    family: str = "normal",
    power: float | str = "auto",
    covariates: Any = None,
    shared_positions: bool | str = "auto",
    pair_effects: bool | str = "auto",
    movement: bool = True,
    shape: float | str = 1.0,
    delta: Any = 0.001,
    a: Any = 1.0,
    b: Any = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    n_init: int = 1,
    random_state: RandomState = 0,
    n_threads: int | None = None,
    progress: bool | str = "auto",
    callback: Callable[[Step], Any] | None = None,
    checkpoint: FilePath | None = None,
) -> xr.Dataset:
    """Fit a sparse latent position model to a nonnegative weighted network.

    Parameters
    ----------
    data : DataArray, table, array, sparse matrix, EdgeList, graph, AnnData or BIOM table
        Weights of shape (M, N), with NaN for missing. A table is of pandas, polars or Arrow, and a
        graph of networkx or igraph. It may be backed by Dask, and is never changed. A network over
        time or in layers is an array with three axes, a dict of any such networks by their times
        or layers, or an `EdgeList` with `time` or `layers`.
    model : {"mixture", "euclidean"}
        "mixture" is the paper's, in which each edge belongs to one dimension. In "euclidean" a
        weight falls with the distance over all dimensions, which suits most real networks better.
        It has a fit of its own for thin networks, which are nearly all zeros, and picks that by
        itself. An option that the model cannot use is refused.
    max_dimensions : int, optional
        The paper's K: an upper limit on the number of dimensions. By default it is 10. In the
        Euclidean model it is 16 for a network that is mostly zeros, and 64 if that also has over a
        million pairs and 16 edges a node.
    n_dimensions : int, optional
        Exactly this many dimensions instead. In the Euclidean model, 0 fits node effects alone.
    method : {"search", "cavi"}
        "cavi" is the paper's Algorithm 1. "search" finds higher optima of the same bound, and is
        the Euclidean model's only method.
    init : {"distance", "random"} or Dataset, optional
        Where to start; "cavi" defaults to "distance". A result is matched to the data by label,
        and "cavi" takes K from it. The data may have new nodes, edges and periods, and the map then
        faces as it did. If the data has only grown, to twice its weight at most, the result is
        brought up to date, which is quick. Otherwise "search" tries its own start too, and keeps
        the better, but a thin fit only goes on from where it was.
    time, layers : str, optional
        The name of the axis of the slices, if they are in order or if they are not. An axis that
        is called "time" or "layer" needs neither. A plain array has its slices first. A node that
        is not in a slice's matrix or graph is missing there, and not zero.
    network : {"auto", "bipartite", "directed", "undirected"}
        "auto" takes a square matrix with the same labels on both axes as unipartite, and as
        undirected if it is symmetric. An unlabelled matrix is undirected or bipartite.
    loops : bool, default False
        Whether the diagonal of a unipartite network counts.
    absent : {"zero", "missing"}
        The meaning of the pairs that sparse input or an edge list leaves out.
    detection_limit : float or "auto"
        A weight below this, zero included, is known only to be below it. "auto" is half the
        smallest positive weight or, where others crowd just above it as on a scale that was cut
        off, that weight itself. 0 is the paper's treatment of zeros.
    node_effects : bool or "auto"
        Give each node a factor by which all of its weights are multiplied. "auto" does so in the
        Euclidean model, and not in the mixture. "cavi" has none.
    family : {"normal", "poisson", "negative_binomial"}
        Euclidean model only. "normal" takes any weights, and is normal noise on a scale that it
        learns. The others take whole counts, with a log link, so that a coefficient is a log ratio
        of rates. In a bipartite table the negative binomial gives each column its own dispersion.
    power : float or "auto"
        Euclidean model only. The Box–Cox power of the normal family, from 0 to 1. "auto" learns
        it, and 0 gives a log-linear model.
    covariates : Dataset or dict of name to labelled array, optional
        Euclidean model only. Each is a matrix over pairs, or a vector over rows or columns, and
        is matched by label. Text becomes indicators. `same` and `difference` make one of pairs
        from a fact about nodes. With `slopes`, each node of the other side has its own response.
    shared_positions : bool or "auto"
        Euclidean model only. Whether a node of a directed network has one position, or one as
        sender and one as receiver. "auto" fits both and keeps the higher bound.
    pair_effects : bool or "auto"
        Euclidean model only. Predict a pair's weight from its weights in other slices and, in a
        directed network, from the weight the other way. "auto" does so where it predicts better.
    movement : bool, default True
        Euclidean model only. Whether positions may move over time.
    shape : float or "auto", default 1
        Mixture only. The gamma shape of the noise, from 0.02 to 200. 1 is the paper's exponential,
        and the only one that "cavi" has. "auto" learns it.
    delta, a, b : float or array of shape (K,)
        Mixture only. The Dirichlet prior of the proportions, and the shape and rate of the
        precisions' gamma prior. ``b="auto"`` is 1 over the median positive weight, which frees
        the fit of units. The paper has ``b=1``.
    tol : float, optional
        "search" stops when passes raise the bound by less than this for each observed pair
        (default 1e-6, or 4e-6 in the Euclidean model); "cavi" when a sweep raises it by this or
        less in all (default 0.01). A fit that samples its zeros has a fixed length, and warns.
    max_iter : int, optional
        By default 2,000 for "search" and 100,000 for "cavi".
    n_init : int, default 1
        Searches from different starts, of which the highest bound is kept. With more than one,
        ``start_elbo`` and ``start_n_dimensions`` say where each ended. `init` is for the first, and
        `max_iter` for each.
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
        file exists, the fit goes on from it. A checkpoint of other data is refused.

    Returns
    -------
    xarray.Dataset
        Positions and variances of rows and columns, each dimension's proportion and precision,
        and the bound by iteration. The Euclidean model adds its intercept, decay, noise, power and
        coefficients. The attributes hold the settings as resolved.

    Warns
    -----
    ConvergenceWarning
        If `max_iter` ends the fit.
    UserWarning
        At the start, if no model is named and the network is binary or nearly all zeros. At the
        end, if "search" fills `max_dimensions`, or if the Euclidean model needs no dimension or
        leaves one of `n_dimensions` empty. Also if the map still follows a plain covariate of one
        side, and if a negative binomial's expected total is far from the observed one.

    Examples
    --------
    >>> truth = slpm.simulate(60, 50, n_dimensions=2, random_state=1)
    >>> result = slpm.fit(truth.weight)
    >>> result.row_position.dims
    ('row', 'dimension')
    """
    options = dict(locals())
    chosen = model_named(model)
    own_options(chosen, options, fit.__kwdefaults__)
    settings = Settings(options)
    start = _settle_init(init, settings, chosen)
    chosen.fitter.settle(settings)
    check_option("progress", progress, ("auto", False, True))
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of one argument, not {callback!r}.")
    saved = None if checkpoint is None else read_checkpoint(checkpoint)
    if saved is not None:  # the same seed draws the same sample of zeros
        settings.random_state = saved.attrs["random_state"]

    kind = {"network": network, "loops": loops, "absent": absent}
    stack = as_stack(data, time, layers, **kind, fitted=slices_to_update(start, data))
    warn_of_empty_slices(stack)
    setup = FitSetup.of(stack, chosen, settings, covariates, n_threads)
    if model is DEFAULT_MODEL:
        _warn_of_few_weights(setup.survey.whole)
    stage = 0.0
    if checkpoint is not None and saved is not None:
        if has_halved_limit(saved, setup):
            settings.detection_limit = saved.attrs["detection_limit"]
            setup = FitSetup.of(stack, chosen, settings, covariates, n_threads)
        check_same_fit(saved, setup, checkpoint)
        saved_stage = saved.attrs.get(STAGE_ATTR, np.inf)
        if setup.fit.resumes(saved_stage):
            start, stage = saved, saved_stage
    matched = None if start is None else start_from(start, setup)
    estimates = None if matched is None else matched.estimates

    starts = Starts(setup, saved if start is saved else None)
    saving = None if checkpoint is None else Checkpoint(checkpoint, setup.data_hash)
    watcher = Watcher(starts.result, setup.fit.offset, progress, callback, saving)
    try:
        monitor = starts.run(estimates, stage, watcher, watcher.tick)
    finally:
        watcher.close(starts.monitor)
    result = starts.result(monitor)
    found = setup.fit.estimates(monitor.state)
    for remark in setup.fit.remarks(found, monitor.stage):
        warn(remark)
    warn_of_followed_covariates(found, setup.survey.data, setup.terms)
    if not monitor.converged and not monitor.interrupted:
        _warn_of_max_iter(settings.max_iter)
    return result if matched is None or start is None else matched.faced(result, start)


def settings_for(model: Model, **options: Any) -> Settings:
    """Those of a call of `fit` with these options, and with no earlier result."""
    settings = Settings({**(fit.__kwdefaults__ or {}), **options})
    model.fitter.settle(settings)
    return settings


def settings_like(model: Model, estimates: Estimates, random_state: int) -> Settings:
    """For a quick search within another call, with the model and dimensions of an earlier fit."""
    options = {
        "n_dimensions": model.schema.n_dimensions(estimates),
        "node_effects": "effect" in estimates.sides[0],
        "random_state": random_state,
        "pair_effects": False,
        **model.fitter.restart_options(estimates),
    }
    settings = settings_for(model, **options)
    settings.is_inner = True
    return settings


def _settle_init(init: Any, settings: Settings, model: Model) -> xr.Dataset | None:
    """Note the kind of start in `settings`, and return it if it is an earlier result."""
    if init is None or isinstance(init, str):
        if init is not None:
            check_option("init", init, ("distance", "random"))
        settings.init = init
        return None
    name = model_of(check_state(overall(init), "init")).name
    if name != model.name:
        raise refusal(
            f"A result of the {name} model cannot start a fit of the {model.name} model.",
            f"Set `model={name!r}`, or leave `init` out.",
        )
    settings.init = "result"
    settings.init_dimensions = init.sizes["dimension"]
    return init


def _warn_of_few_weights(weights: Weights) -> None:
    """The mixture learns from how weights differ, and much less from which pairs are zero."""
    share = weights.n_positive / (weights.n_positive + weights.n_zeros)
    if weights.n_zeros and weights.is_binary:
        cause = (
            "The network is binary, so the default model, the mixture, has no weights to explain."
        )
    elif share < THIN_SHARE:
        cause = (
            f"Only {100 * share:.2g}% of the pairs have an edge, so the default model, the "
            "mixture, has few weights to explain."
        )
    else:
        return
    warn(
        cause, "`model='euclidean'` suits this network. To keep the mixture, set `model='mixture'`."
    )


def _warn_of_max_iter(max_iter: int) -> None:
    from sklearn.exceptions import ConvergenceWarning

    warn(
        f"The fit had not converged after {max_iter:,} iterations.",
        "Raise `max_iter`, or give the result as `init` to go on from it.",
        category=ConvergenceWarning,
    )
