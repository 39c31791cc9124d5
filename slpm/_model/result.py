"""The result Dataset: labels go back on a solver's state, and come off again."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from slpm._edges.model import Floats
from slpm._io.labels import DEFAULT_DIMS, show
from slpm._io.netcdf import FORMAT_VERSION, VERSION_ATTR
from slpm._model.options import Settings
from slpm._model.problem import Posed
from slpm._solvers.monitor import Monitor
from slpm._solvers.state import Prior, State
from slpm._version import __version__

_NODE_VARIABLES = {
    "position": "posterior mean of the position",
    "variance": "posterior variance of the position",
    "effect": "posterior mean of the node effect",
    "effect_variance": "posterior variance of the node effect",
}
_DIMENSION_VARIABLES = {
    "proportion": "expected share of the edges",
    "concentration": "Dirichlet parameter of the proportions",
    "precision": "expected precision of the positions",
    "precision_shape": "gamma shape of the precision",
    "precision_rate": "gamma rate of the precision",
}
_STATE = ("concentration", "precision_shape", "precision_rate")


def side_variables(side: str, dim: Hashable, nodes: State, degrees: Floats) -> dict[str, Any]:
    """The variables of the rows or of the columns, from their state in the data's units."""
    variables = {
        f"{side}_{name}": ((dim, "dimension")[: values.ndim], values.copy(), {"long_name": text})
        for name, text in _NODE_VARIABLES.items()
        if (values := getattr(nodes, name)) is not None
    }
    return variables | {f"{side}_degree": (dim, degrees.copy(), {"long_name": "total weight"})}


def _arranged(state: State, fix_signs: bool, rows: slice) -> State:
    """Dimensions by falling proportion, each turned so that the rows' Σ α̃³ is not negative."""
    state = state.dimensions(np.argsort(-state.concentration, kind="stable"))
    if not fix_signs:
        return state
    position = state.position[rows]
    signs = np.where((position * position * position).sum(axis=0) < 0, -1, 1)
    return replace(state, position=state.position * signs)


def as_result(posed: Posed, settings: Settings, init: str, monitor: Monitor) -> xr.Dataset:
    """The monitor's best state as a labelled result."""
    assert monitor.state is not None
    problem, unit = posed.problem, posed.problem.likelihood.unit
    state = _arranged(monitor.state, settings.method == "search", problem.rows).rescaled(1 / unit)
    variables: dict[str, Any] = {}
    for side, dim, nodes in zip(
        DEFAULT_DIMS, posed.network.dims, (problem.rows, problem.columns), strict=True
    ):
        variables |= side_variables(side, dim, state.nodes(nodes), posed.degrees[nodes])
    for name, text in _DIMENSION_VARIABLES.items():
        variables[name] = ("dimension", getattr(state, name), {"long_name": text})
    bounds = np.array(monitor.trace) + posed.offset
    variables["elbo"] = ("iteration", bounds, {"long_name": "evidence lower bound"})

    def resolved(value: Any) -> Any:
        return np.asarray(value, dtype=float)[state.slots] if np.ndim(value) else float(value)

    attrs = posed.attrs | {
        "converged": int(monitor.converged),
        "n_iter": len(bounds),
        "method": settings.method,
        "init": init,
        "max_dimensions": settings.max_dimensions,
        "n_dimensions": state.n_dimensions,
        "node_effects": int(problem.node_effects),
        "shape": state.shape,
        "shape_learned": int(problem.learn_shape),
        "delta": resolved(settings.delta),
        "a": resolved(settings.a),
        "b": resolved(1 / unit if settings.b is None else settings.b),
        "tol": settings.tol,
        "max_iter": settings.max_iter,
        "random_state": settings.random_state,
        "slpm_version": __version__,
        VERSION_ATTR: FORMAT_VERSION,
    }
    return xr.Dataset(variables, posed.network.coords, attrs).assign_coords(
        dimension=numbering("dimension", state.n_dimensions, "latent dimension"),
        iteration=numbering("iteration", len(bounds), "iteration"),
    )


def numbering(dim: str, size: int, long_name: str) -> xr.Variable:
    return xr.Variable(dim, np.arange(1, size + 1), {"long_name": long_name})


def check_state(dataset: Any, what: str) -> xr.Dataset:
    """A Dataset with the variational parameters, with its nodes before its dimensions."""
    if not isinstance(dataset, xr.Dataset):
        raise TypeError(
            f"{what} must be a Dataset from slpm.fit or slpm.load, not {type(dataset).__name__}."
        )
    nodes = [f"{side}_{name}" for side in DEFAULT_DIMS for name in ("position", "variance")]
    if lacking := [name for name in (*nodes, *_STATE) if name not in dataset]:
        raise ValueError(f"{what} lacks {show(lacking, 7)}.")
    for side in DEFAULT_DIMS:  # selecting one node or dimension leaves a scalar coordinate
        position = dataset[f"{side}_position"]
        if position.ndim != 2 or "dimension" not in position.dims:
            raise ValueError(
                f"{side}_position must have a node axis and 'dimension', but has "
                f"{position.dims}. Select with a list, as in .sel({side}=[label])."
            )
    return dataset.transpose(..., "dimension")


def check_result(result: Any) -> xr.Dataset:
    """`check_state`, and the attributes that say which model it is."""
    result = check_state(result, "The result")
    needed = ("network", "loops", "absent", "detection_limit", "median_weight", "shape")
    if lacking := [name for name in needed if name not in result.attrs]:
        raise ValueError(f"The result has lost its attributes {show(lacking, 6)}.")
    return result


def node_dims(result: xr.Dataset) -> tuple[Hashable, Hashable]:
    return result["row_position"].dims[0], result["column_position"].dims[0]


def side_state(dataset: xr.Dataset, side: str) -> State:
    """The state of the rows or of the columns alone, in the data's units."""
    arrays: dict[str, Any] = {
        name: np.array(dataset[variable], dtype=float, order="C")
        for name, variable in [(n, f"{side}_{n}") for n in _NODE_VARIABLES]
        + [(n, n) for n in _STATE]
        if variable in dataset
    }
    slots = np.arange(dataset.sizes["dimension"])
    return State(**arrays, slots=slots, shape=float(dataset.attrs.get("shape", 1.0)))


def prior_of(result: xr.Dataset) -> Prior:
    """In the data's units, for the result's own dimensions."""
    places = result["dimension"].values - 1
    values = (np.asarray(result.attrs[name], dtype=float) for name in Prior._fields)
    return Prior(*(v.ravel()[places if v.size > 1 else 0 * places] for v in values))
