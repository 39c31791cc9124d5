"""`simulate`: a network drawn from the model, with the truth behind it."""

from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from slpm._arrays import Floats
from slpm._checks import RandomState, check_option, count, nonnegative, seed_of
from slpm._limits import require_dense
from slpm._messages import bad_option
from slpm._models import model_named, own_options
from slpm._models.interface import Simulation
from slpm._network.labels import DEFAULT_DIMS
from slpm._network.third_axis import Slicing
from slpm._result.dataset import numbering

_OF_SLICES = ("proportion", "dimension_weight")  # the options of which a slice may have its own
_MOST_INTERCEPT = 25  # which keeps rates within what can be drawn


def _each_slices_own(options: dict[str, Any], n_slices: int) -> list[dict[str, Any]]:
    varying = [name for name in _OF_SLICES if np.ndim(options.get(name, 0)) == 2]
    for name in varying:
        n = len(options[name])
        if n != n_slices:
            raise bad_option(name, f"must have a row for each of the {n_slices} slices, not {n}.")
    return [options | {name: options[name][s] for name in varying} for s in range(n_slices)]


def _paths(n: int, k: int, n_slices: int, speed: float, rng: np.random.Generator) -> Floats:
    """Standard normal in each slice, with steps whose standard deviation is `speed`."""
    paths = rng.normal(size=(n_slices, n, k))
    kept = 1 - speed**2 / 2
    for s in range(1, n_slices):
        paths[s] = kept * paths[s - 1] + np.sqrt(1 - kept**2) * paths[s]
    return paths


def _finish(x: Floats, limit: float, network: str) -> None:
    """Give a matrix its zeros and any symmetry, in place."""
    x[x < limit] = 0
    if network != "bipartite":
        np.fill_diagonal(x, 0)
    if network == "undirected":
        for i in range(len(x)):
            x[i + 1 :, i] = x[i, i + 1 :]


def simulate(
    n_rows: int = 100,
    n_columns: int | None = None,
    n_dimensions: int = 2,
    *,
    model: str = "mixture",
    network: str = "bipartite",
    time: int | None = None,
    layers: int | None = None,
    edges: str = "sampled",
    proportion: Any = 1.0,
    precision: Any = 1.0,
    effect_sd: float = 0.0,
    shape: float = 1.0,
    family: str = "normal",
    intercept: float = 0.0,
    decay: float = 2.0,
    noise_sd: float = 1.0,
    speed: float = 0.2,
    dimension_weight: Any = 1.0,
    detection_limit: float = 0.0,
    random_state: RandomState = None,
) -> xr.Dataset:
    """Draw a network from a model.

    Parameters
    ----------
    n_rows : int, default 100
    n_columns : int, optional
        By default `n_rows`.
    n_dimensions : int, default 2
    model : {"mixture", "euclidean"}
    network : {"bipartite", "directed", "undirected"}
        A unipartite network has the same labels on both axes, and zeros on its diagonal.
    time, layers : int, optional
        So many slices, along a first axis called ``time`` or ``layer`` that counts from 1.
    edges : {"sampled", "average"}
        "average" has no noise. For the mixture it is the matrix of the paper's experiments,
        Σ λ_k/d_k².
    proportion : float, array of shape (K,) or "prior"
        Mixture only. Scaled to sum to 1, so equal by default. "prior" draws from Dirichlet(1).
        An array of shape (slices, K) gives each slice its own, as "prior" does.
    precision : float, array of shape (K,) or "prior", default 1
        Of the positions. "prior" draws them from Gamma(1, 1).
    effect_sd : float, default 0
        The standard deviation of the node effects.
    shape : float, default 1
        Mixture only. The gamma shape of the noise.
    family : {"normal", "poisson", "negative_binomial"}
        Euclidean model only. For counts, the mean below is that of the log rate, and the negative
        binomial's dispersion is the square of `noise_sd`.
    intercept : float, default 0
        Euclidean model only. It is added to every mean below, so it sets how large counts are.
    decay, noise_sd : float, default 2 and 1
        Euclidean model only. A log weight is normal, with mean −decay × log(1 + d²) plus the
        effects, and this standard deviation. A node of a directed network has two positions.
    speed : float, default 0.2
        Euclidean model over time only. The standard deviation of a node's step, from 0 to 2, in
        units of the spread of the positions. That spread stays the same.
    dimension_weight : float, array of shape (K,) or (slices, K), or "prior"
        Euclidean model only. The factor by which each layer stretches each dimension.
    detection_limit : float, default 0
        Weights below it become zero.
    random_state : int, Generator, RandomState or None

    Returns
    -------
    xarray.Dataset
        ``weight``, ready for `fit`, and the true ``row_position``, ``column_position``,
        ``proportion``, ``precision`` and any ``row_effect`` and ``column_effect``.
    """
    arguments = dict(locals())
    check_option("network", network, ("bipartite", "directed", "undirected"))
    check_option("edges", edges, ("sampled", "average"))
    k, n_rows = count("n_dimensions", n_dimensions), count("n_rows", n_rows)
    sizes = n_rows, n_rows if n_columns is None else count("n_columns", n_columns)
    if network != "bipartite" and sizes[0] != sizes[1]:
        raise ValueError(f"A network that is {network} must be square, not {n_rows} × {n_columns}.")
    effect_sd = nonnegative("effect_sd", effect_sd)
    limit = nonnegative("detection_limit", detection_limit)
    seed = seed_of(random_state)
    slicing = Slicing.of(time, layers)
    third: tuple[str, ...] = ()
    n_slices = 1
    if slicing is not None:
        third = ("time",) if slicing.is_time else ("layer",)
        n_slices = count(slicing.option, time if slicing.is_time else layers)
    require_dense((n_slices * sizes[0], sizes[1]))
    rng = np.random.default_rng(seed)
    chosen = model_named(model)
    own = own_options(chosen, arguments, simulate.__kwdefaults__)
    speed = nonnegative("speed", own.pop("speed", 0))
    if speed > 2:
        raise bad_option("speed", f"can be at most 2, not {speed!r}.")
    if not (isinstance(intercept, Real) and abs(intercept) <= _MOST_INTERCEPT):
        fault = f"must be a number from -{_MOST_INTERCEPT} to {_MOST_INTERCEPT}, not {intercept!r}."
        raise bad_option("intercept", fault)
    truths: list[Simulation] = []
    for options in _each_slices_own(own, n_slices):
        given = truths[0].precision if truths else precision
        truths.append(chosen.simulation(k, rng, edges=edges, precision=given, **options))
    truth = truths[0]
    moves = time is not None and "speed" in chosen.options
    paths = [
        _paths(n, k, n_slices if moves else 1, speed, rng) / np.sqrt(truth.precision) for n in sizes
    ]
    effects = [effect_sd * rng.normal(size=n) for n in sizes]
    if network == "undirected":
        paths[1], effects[1] = paths[0].copy(), effects[0].copy()

    def matrix(s: int) -> Floats:
        at = s if moves else 0
        with np.errstate(divide="ignore"):  # a node is at no distance from itself
            x = truths[s].weights(paths[0][at], paths[1][at], rng)
        x *= np.exp(effects[0] + intercept)[:, None]
        x *= np.exp(effects[1])
        truths[s].observe(x, rng)
        _finish(x, limit, network)
        return x

    if third:
        x = np.empty((n_slices, *sizes))
        for s in range(n_slices):
            x[s] = matrix(s)
    else:
        x = matrix(0)  # with no copy, as it may fill the memory

    text = {"long_name": f"{edges} weight"}
    variables: dict[str, Any] = {"weight": ((*third, *DEFAULT_DIMS), x, text)}
    precisions = {"precision": (truth.precision, "true precision of the positions")}
    for name, (value, long_name) in (truth.variables | precisions).items():
        dims = ("dimension",)[: np.ndim(value)]
        if third and name in own and name in _OF_SLICES:
            dims = (*third, *dims)
            value = [each.variables[name][0] for each in truths]
        if third or name != "dimension_weight":
            variables[name] = dims, value, {"long_name": long_name}
    coords: dict[str, Any] = {"dimension": numbering("dimension", k, "latent dimension")}
    coords |= {dim: numbering(dim, n_slices, dim) for dim in third}
    for side, path, effect in zip(DEFAULT_DIMS, paths, effects, strict=True):
        prefix = side[0] if network == "bipartite" else "n"
        dims = (*third, side, "dimension") if moves else (side, "dimension")
        coords[side] = np.array([f"{prefix}{i + 1}" for i in range(len(effect))], dtype=object)
        text = {"long_name": "true position"}
        variables[f"{side}_position"] = dims, path if moves else path[0], text
        if effect_sd:
            variables[f"{side}_effect"] = side, effect, {"long_name": "true node effect"}
    attrs = {"network": network, **truth.attrs, "detection_limit": limit, "random_state": seed}
    return xr.Dataset(variables, coords, {"model": model} | attrs)
