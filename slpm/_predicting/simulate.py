"""`simulate`: a network drawn from the model, with the truth behind it."""

from typing import Any

import numpy as np
import xarray as xr

from slpm._checks import RandomState, check_option, count, nonnegative, seed_of
from slpm._limits import require_dense
from slpm._models import model_named, own_options
from slpm._network.labels import DEFAULT_DIMS
from slpm._result.dataset import numbering


def simulate(
    n_rows: int = 100,
    n_columns: int | None = None,
    n_dimensions: int = 2,
    *,
    model: str = "mixture",
    network: str = "bipartite",
    edges: str = "sampled",
    proportion: Any = 1.0,
    precision: Any = 1.0,
    effect_sd: float = 0.0,
    shape: float = 1.0,
    decay: float = 2.0,
    noise_sd: float = 1.0,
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
    edges : {"sampled", "average"}
        "average" has no noise. For the mixture it is the matrix of the paper's experiments,
        Σ λ_k/d_k².
    proportion : float, array of shape (K,) or "prior"
        Mixture only. Scaled to sum to 1, so equal by default. "prior" draws from Dirichlet(1).
    precision : float, array of shape (K,) or "prior", default 1
        Of the positions. "prior" draws them from Gamma(1, 1).
    effect_sd : float, default 0
        The standard deviation of the node effects.
    shape : float, default 1
        Mixture only. The gamma shape of the noise.
    decay, noise_sd : float, default 2 and 1
        Euclidean model only. A log weight is normal, with mean −decay × log(1 + d²) plus the
        effects, and this standard deviation. A node of a directed network has two positions.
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
    limit, seed = nonnegative("detection_limit", detection_limit), seed_of(random_state)
    require_dense(sizes)
    rng = np.random.default_rng(seed)
    chosen = model_named(model)
    own = own_options(chosen, arguments, simulate.__kwdefaults__)
    truth = chosen.simulation(k, rng, edges=edges, precision=precision, **own)
    positions = [rng.normal(size=(n, k)) / np.sqrt(truth.precision) for n in sizes]
    effects = [effect_sd * rng.normal(size=n) for n in sizes]
    if network == "undirected":
        positions[1], effects[1] = positions[0].copy(), effects[0].copy()
    with np.errstate(divide="ignore"):  # a node is at no distance from itself
        x = truth.weights(positions[0], positions[1], rng)
    x *= np.exp(effects[0])[:, None]
    x *= np.exp(effects[1])
    x[x < limit] = 0
    if network != "bipartite":
        np.fill_diagonal(x, 0)
    if network == "undirected":
        for i in range(n_rows):
            x[i + 1 :, i] = x[i, i + 1 :]

    variables: dict[str, Any] = {"weight": (DEFAULT_DIMS, x, {"long_name": f"{edges} weight"})}
    precisions = {"precision": (truth.precision, "true precision of the positions")}
    for name, (value, text) in (truth.variables | precisions).items():
        variables[name] = ("dimension",)[: np.ndim(value)], value, {"long_name": text}
    coords: dict[str, Any] = {"dimension": numbering("dimension", k, "latent dimension")}
    for side, position, effect in zip(DEFAULT_DIMS, positions, effects, strict=True):
        prefix = side[0] if network == "bipartite" else "n"
        coords[side] = np.array([f"{prefix}{i + 1}" for i in range(len(position))], dtype=object)
        variables[f"{side}_position"] = (
            (side, "dimension"),
            position,
            {"long_name": "true position"},
        )
        if effect_sd:
            variables[f"{side}_effect"] = side, effect, {"long_name": "true node effect"}
    attrs = {"network": network, **truth.attrs, "detection_limit": limit, "random_state": seed}
    return xr.Dataset(variables, coords, {"model": model} | attrs)
