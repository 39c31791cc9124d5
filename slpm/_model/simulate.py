"""`simulate`: a network drawn from the model, with the truth behind it."""

from typing import Any

import numpy as np
import xarray as xr

from slpm._edges.model import Floats
from slpm._io.labels import DEFAULT_DIMS, check_option
from slpm._io.values import require_dense
from slpm._model.options import RandomState, count, gamma_shape, nonnegative, per_dimension, seed_of
from slpm._model.result import numbering

_TERMS_A_STRIP = 1_000_000


def _weights(
    u: Floats, v: Floats, proportion: Floats, shape: float | None, rng: np.random.Generator
) -> Floats:
    """Sampled with this gamma shape, or with None the average matrix."""
    x = np.empty((len(u), len(v)))
    height = max(1, _TERMS_A_STRIP // v.size)
    for start in range(0, len(u), height):
        rate = (u[start : start + height, None] - v) ** 2
        if shape is None:
            x[start : start + height] = (proportion / rate).sum(axis=2)
        else:
            chosen = rng.choice(len(proportion), (*rate.shape[:2], 1), p=proportion)
            rate = np.take_along_axis(rate, chosen, axis=2)[..., 0]
            x[start : start + height] = rng.standard_gamma(shape, rate.shape) / (shape * rate)
    return x


def simulate(
    n_rows: int = 100,
    n_columns: int | None = None,
    n_dimensions: int = 2,
    *,
    network: str = "bipartite",
    edges: str = "sampled",
    proportion: Any = 1.0,
    precision: Any = 1.0,
    effect_sd: float = 0.0,
    shape: float = 1.0,
    detection_limit: float = 0.0,
    random_state: RandomState = None,
) -> xr.Dataset:
    """Draw a network from the model.

    Parameters
    ----------
    n_rows : int, default 100
    n_columns : int, optional
        By default `n_rows`.
    n_dimensions : int, default 2
    network : {"bipartite", "directed", "undirected"}
        A unipartite network has the same labels on both axes, and zeros on its diagonal.
    edges : {"sampled", "average"}
        "average" is the noise-free matrix of the paper's experiments, Σ λ_k/d_k².
    proportion : float, array of shape (K,) or "prior"
        Scaled to sum to 1, so equal by default. "prior" draws them from Dirichlet(1).
    precision : float, array of shape (K,) or "prior", default 1
        Of the positions. "prior" draws them from Gamma(1, 1).
    effect_sd : float, default 0
        The standard deviation of the node effects.
    shape : float, default 1
        The gamma shape of the noise.
    detection_limit : float, default 0
        Weights below it become zero.
    random_state : int, Generator, RandomState or None

    Returns
    -------
    xarray.Dataset
        ``weight``, ready for `fit`, and the true ``row_position``, ``column_position``,
        ``proportion``, ``precision`` and any ``row_effect`` and ``column_effect``.
    """
    check_option("network", network, ("bipartite", "directed", "undirected"))
    check_option("edges", edges, ("sampled", "average"))
    k, n_rows = count("n_dimensions", n_dimensions), count("n_rows", n_rows)
    sizes = n_rows, n_rows if n_columns is None else count("n_columns", n_columns)
    if network != "bipartite" and sizes[0] != sizes[1]:
        raise ValueError(f"A network that is {network} must be square, not {n_rows} × {n_columns}.")
    shape, effect_sd = gamma_shape(shape), nonnegative("effect_sd", effect_sd)
    limit, seed = nonnegative("detection_limit", detection_limit), seed_of(random_state)
    require_dense(sizes)
    rng = np.random.default_rng(seed)

    def given_or_drawn(name: str, value: Any) -> Floats:
        drawn = isinstance(value, str) and value == "prior"
        return rng.exponential(size=k) if drawn else per_dimension(name, value, k)

    proportion = given_or_drawn("proportion", proportion)
    proportion /= proportion.sum()
    precision = given_or_drawn("precision", precision)
    positions = [rng.normal(size=(n, k)) / np.sqrt(precision) for n in sizes]
    effects = [effect_sd * rng.normal(size=n) for n in sizes]
    if network == "undirected":
        positions[1], effects[1] = positions[0].copy(), effects[0].copy()
    with np.errstate(divide="ignore"):  # a node is at no distance from itself
        x = _weights(
            positions[0], positions[1], proportion, shape if edges == "sampled" else None, rng
        )
    x *= np.exp(effects[0])[:, None]
    x *= np.exp(effects[1])
    x[x < limit] = 0
    if network != "bipartite":
        np.fill_diagonal(x, 0)
    if network == "undirected":
        for i in range(n_rows):
            x[i + 1 :, i] = x[i, i + 1 :]

    variables: dict[str, Any] = {
        "weight": (DEFAULT_DIMS, x, {"long_name": f"{edges} weight"}),
        "proportion": ("dimension", proportion, {"long_name": "true share of the edges"}),
        "precision": ("dimension", precision, {"long_name": "true precision of the positions"}),
    }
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
    attrs = {"network": network, "shape": shape, "detection_limit": limit, "random_state": seed}
    return xr.Dataset(variables, coords, attrs)
