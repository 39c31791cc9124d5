"""The result Dataset: labels go back on a model's estimates, and come off again."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from slpm._api import unobserved
from slpm._api.covariates import COVARIATE_NAMES, Term, coordinates, for_fit
from slpm._api.edges import edges_of
from slpm._api.frame import as_fitted, check_frame
from slpm._arrays import Floats, Indices
from slpm._checks import show
from slpm._edges.base import Degrees
from slpm._limits import require_memory
from slpm._models import model_of
from slpm._models.base import NODE_VARIABLES, Arrays, Estimates, Model, Task
from slpm._models.settings import Settings, Survey
from slpm._network.labels import DEFAULT_DIMS, check_names
from slpm._network.matching import self_pairs
from slpm._network.network import Network
from slpm._solvers.monitor import Monitor
from slpm._store.netcdf import FORMAT_VERSION, VERSION_ATTR
from slpm._version import __version__

LAYOUTS, LAYOUT_AXIS = [f"{side}_layout" for side in DEFAULT_DIMS], "layout_axis"


@dataclass(frozen=True)
class Posed:
    """A task, with what is needed to put its solution back in the user's terms."""

    network: Network
    kept: unobserved.Kept | None  # the nodes that the task has, if not all
    model: Model
    settings: Settings
    task: Task
    terms: list[Term]
    degrees: Degrees  # each node's total weight
    attrs: dict[str, Any]  # those that are known before the fit

    @classmethod
    def of(
        cls,
        network: Network,
        model: Model,
        settings: Settings,
        covariates: Any,
        n_threads: int | None,
    ) -> "Posed":
        """Settle what depends on the data."""
        terms, numbers = for_fit(covariates, network)
        edges = edges_of(network, n_threads, keep=True)
        whole, degrees = edges.shape, edges.strengths()
        if (kept := unobserved.observed_nodes(edges.degrees, network.kind)) is not None:
            edges, numbers = unobserved.among(network, numbers, kept, n_threads)
        k = settings.n_dimensions or min(settings.max_dimensions, 10)
        require_memory(
            (k + 1.0) * (model.bytes_a_coordinate * sum(edges.shape) + 32 * sum(whole)),
            f"A fit of {sum(whole):,} rows and columns in {k} dimensions",
            "Leave out the nodes that have no edge, or ask for fewer dimensions.",
        )
        own = [name for name, v in model.variables.items() if terms or "covariate" not in v.dims]
        check_names(network.coords, [*own, *(COVARIATE_NAMES if terms else ())])
        survey = Survey.of(edges, network.kind, settings.detection_limit)
        task = model.task(settings, survey, numbers)
        if network.kind == "undirected":
            degrees = Degrees(*[degrees.rows + degrees.columns] * 2)
        attrs = {
            "model": model.name,
            "network": network.kind,
            "loops": int(network.loops),
            "absent": network.absent,
            "detection_limit": survey.limit,
            "median_weight": survey.median,
            "n_positive": survey.n_positive,
            "n_zeros": survey.n_zeros,
            "method": settings.method,
            "init": settings.init or "search",
            "max_dimensions": settings.max_dimensions,
            "node_effects": int(settings.node_effects),
            "tol": settings.tol,
            "max_iter": settings.max_iter,
            "n_init": settings.n_init,
            "random_state": settings.random_state,
        }
        attrs |= {"n_covariates": len(terms)} if terms else {}
        attrs |= {} if kept is None else {unobserved.ATTR: sum(whole) - sum(edges.shape)}
        return cls(network, kept, model, settings, task, terms, degrees, attrs)

    def result(self, monitor: Monitor) -> xr.Dataset:
        """The monitor's best state as a labelled result."""
        estimates, network = self.task.estimates(monitor.state), self.network
        if self.kept is not None:
            estimates = unobserved.with_unobserved(estimates, self.kept, network.values.shape)
        variables: dict[str, Any] = {}
        for side in zip(DEFAULT_DIMS, network.dims, estimates.sides, self.degrees, strict=True):
            variables |= side_variables(*side)
        for name, (dims, text) in self.model.variables.items():
            if name in estimates.common:
                variables[name] = (dims, estimates.common[name], {"long_name": text})
        bounds, k = np.array(monitor.trace) + self.task.offset, len(estimates.common["proportion"])
        variables["elbo"] = ("iteration", bounds, {"long_name": "evidence lower bound"})
        attrs = self.attrs | {
            **estimates.attrs,
            "converged": int(monitor.converged),
            "n_iter": len(bounds),
            "n_dimensions": k,
            "slpm_version": __version__,
            VERSION_ATTR: FORMAT_VERSION,
        }
        return xr.Dataset(variables, network.coords, attrs).assign_coords(
            dimension=numbering("dimension", k, "latent dimension"),
            iteration=numbering("iteration", len(bounds), "iteration"),
            **coordinates(self.terms),
        )


def side_variables(side: str, dim: Hashable, nodes: Arrays, degrees: Floats) -> dict[str, Any]:
    """The variables of the rows or of the columns."""
    variables = {
        f"{side}_{name}": ((dim, "dimension")[: a.ndim], a.copy(), {"long_name": text})
        for name, text in NODE_VARIABLES.items()
        if (a := nodes.get(name)) is not None
    }
    return variables | {f"{side}_degree": (dim, degrees.copy(), {"long_name": "total weight"})}


def numbering(dim: str, size: int, long_name: str) -> xr.Variable:
    return xr.Variable(dim, np.arange(1, size + 1), {"long_name": long_name})


def check_state(dataset: Any, what: str) -> xr.Dataset:
    """A Dataset with the variational parameters, with its nodes before its dimensions."""
    if not isinstance(dataset, xr.Dataset):
        raise TypeError(
            f"{what} must be a Dataset from slpm.fit or slpm.load, not {type(dataset).__name__}."
        )
    nodes = [f"{side}_{name}" for side in DEFAULT_DIMS for name in ("position", "variance")]
    needed = (*nodes, *model_of(dataset).state_variables)
    if lacking := [name for name in needed if name not in dataset]:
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
    needed: tuple[str, ...] = ("network", "loops", "absent", "detection_limit", "median_weight")
    needed += model_of(result).attributes
    if lacking := [name for name in needed if name not in result.attrs]:
        raise ValueError(f"The result has lost its attributes {show(lacking, 6)}.")
    effects = [f"{side}_effect{end}" for side in DEFAULT_DIMS for end in ("", "_variance")]
    has_effects = result.attrs.get("node_effects") or any(name in result for name in effects)
    has_covariates = result.attrs.get("n_covariates") or "covariate_source" in result.coords
    wanted = effects * bool(has_effects) + ["coefficient"] * bool(has_covariates)
    if lacking := [name for name in wanted if name not in result]:
        raise ValueError(f"The result has lost {show(lacking, 6)}, and would give wrong numbers.")
    check_frame(result)
    return result


def node_dims(result: xr.Dataset) -> tuple[Hashable, Hashable]:
    return result["row_position"].dims[0], result["column_position"].dims[0]


def placed_sides(result: xr.Dataset) -> tuple[str, ...]:
    """The sides that have positions of their own."""
    shared = result.attrs["network"] == "undirected" or result.attrs.get("shared_positions")
    return DEFAULT_DIMS[:1] if shared else DEFAULT_DIMS


def has_layout(result: xr.Dataset) -> bool:
    return all(name in result.data_vars and LAYOUT_AXIS in result[name].dims for name in LAYOUTS)


def layout_of(result: xr.Dataset, side: str) -> Floats:
    """As (nodes, 2)."""
    return result[f"{side}_layout"].transpose(..., LAYOUT_AXIS).values


def estimates_of(dataset: xr.Dataset) -> Estimates:
    """Of a Dataset that `check_state` has passed, in the frame in which it was fitted."""
    dataset = as_fitted(dataset)

    def arrays(names: Iterable[str], prefix: str = "") -> Arrays:
        present = [name for name in names if prefix + name in dataset]
        return {name: np.array(dataset[prefix + name], dtype=float, order="C") for name in present}

    common = {"dimension": dataset["dimension"].values, **arrays(model_of(dataset).variables)}
    sides = arrays(NODE_VARIABLES, "row_"), arrays(NODE_VARIABLES, "column_")
    return Estimates(sides, common, dataset.attrs)


def ignored_pairs(result: xr.Dataset) -> Indices:
    """For each row, the column of its loop if that does not count, or else -1."""
    pairs = self_pairs(result)
    return np.full_like(pairs, -1) if result.attrs["loops"] else pairs
