"""A fit as it is put to a model, and its solution put back in the user's terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from slpm._checks import is_auto
from slpm._edges.base import Degrees
from slpm._edges.communities import n_communities
from slpm._limits import require_memory
from slpm._models.estimates import Field
from slpm._models.interface import Fit, Model
from slpm._models.observations import Survey
from slpm._models.settings import Settings
from slpm._network.labels import DEFAULT_DIMS, check_names
from slpm._network.network import Network
from slpm._observations import unobserved
from slpm._observations.unlabel import observations_for_fit
from slpm._result import pair_effects
from slpm._result.dataset import COMMUNITIES, numbering, side_variables
from slpm._result.slices import SLICES
from slpm._result.terms import COVARIATE_NAMES, Term, coordinates
from slpm._solvers.monitor import Monitor
from slpm._store.netcdf import FORMAT_VERSION, VERSION_ATTR
from slpm._version import __version__


def check_size_and_names(
    coords: xr.Coordinates,
    model: Model,
    settings: Settings,
    terms: list[Term],
    n_fitted: float,
    n_kept: int,
) -> None:
    """Refuse at once what would not fit in memory, or in a result. The numbers are of nodes."""
    k = settings.n_dimensions or min(settings.max_dimensions, 10)
    require_memory(
        (k + 1.0) * (model.fitter.bytes_a_coordinate * n_fitted + 32 * n_kept),
        f"A fit of {n_kept:,} rows and columns in {k} dimensions",
        "Leave out the nodes that have no edge, or ask for fewer dimensions.",
    )
    own = [name for name, v in model.schema.variables.items() if terms or "covariate" not in v.dims]
    check_names(coords, [*own, *(COVARIATE_NAMES if terms else ())])
    if is_auto(settings.pair_effects) and not {*coords}.isdisjoint(pair_effects.PAIR_NAMES):
        settings.pair_effects = False  # older releases let the data have those names
    check_names(coords, pair_effects.PAIR_NAMES if settings.pair_effects else ())


def known_attrs(
    network: Network, model: Model, settings: Settings, survey: Survey, terms: list[Term]
) -> dict[str, Any]:
    """Once the model has prepared its fit."""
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
    return attrs | ({"n_covariates": len(terms)} if terms else {})


@dataclass(frozen=True)
class FitSetup:
    """A fit, with what is needed to put its solution back in the user's terms."""

    network: Network
    kept: unobserved.Kept | None  # the nodes that the fit has, if not all
    model: Model
    settings: Settings
    survey: Survey  # of all the weights
    fit: Fit
    terms: list[Term]
    degrees: Degrees  # each node's total weight
    attrs: dict[str, Any]  # those that are known before the fit
    coords: xr.Coordinates  # of the nodes, and of any slices
    fields: dict[str, Field]  # the variables that are known before the fit

    @classmethod
    def of(
        cls,
        network: Network,
        model: Model,
        settings: Settings,
        covariates: Any,
        n_threads: int | None,
    ) -> "FitSetup":
        """Settle what depends on the data."""
        data, terms = observations_for_fit(network, covariates, n_threads)
        whole, degrees = data.edges.shape, data.edges.strengths()
        data, kept = unobserved.without_unobserved(data, network, n_threads)
        n_nodes = sum(data.edges.shape)
        check_size_and_names(network.coords, model, settings, terms, n_nodes, sum(whole))
        survey = Survey.of(data, settings.detection_limit)
        fit = model.fitter.prepare(settings, survey)
        if network.kind == "undirected":
            degrees = Degrees(*[degrees.rows + degrees.columns] * 2)
        attrs = known_attrs(network, model, settings, survey, terms)
        if (found := n_communities(data.edges, network.kind, survey.median)) is not None:
            attrs[COMMUNITIES] = found
        attrs |= {} if kept is None else {unobserved.ATTR: sum(whole) - n_nodes}
        return cls(
            network, kept, model, settings, survey, fit, terms, degrees, attrs, network.coords, {}
        )

    def result(self, monitor: Monitor) -> xr.Dataset:
        """The monitor's best state as a labelled result."""
        estimates, network = self.fit.estimates(monitor.state), self.network
        if self.kept is not None:
            estimates = unobserved.with_unobserved(estimates, self.kept, network.values.shape)
        third = self.attrs.get(SLICES)
        names = dict(zip(DEFAULT_DIMS, network.dims, strict=True)) | {"slice": third}
        variables: dict[str, Any] = {}
        for side in zip(DEFAULT_DIMS, network.dims, estimates.sides, self.degrees, strict=True):
            variables |= side_variables(*side, third)
        for name, (dims, text) in self.model.schema.variables.items():
            if (values := estimates.common.get(name)) is not None:
                axes = (third, *dims)[len(dims) + 1 - values.ndim :]
                variables[name] = axes, values, {"long_name": text}
        for name, field in (self.fields | dict(estimates.more)).items():
            variables[name] = [names.get(dim, dim) for dim in field.dims], *field[1:]
        bounds, k = np.array(monitor.trace) + self.fit.offset, len(estimates.common["precision"])
        variables["elbo"] = ("iteration", bounds, {"long_name": "evidence lower bound"})
        attrs = {**self.attrs, **estimates.attrs}
        if "pair_effects" in self.model.options:
            attrs[pair_effects.ATTR] = int("pair_effect" in variables)
        attrs |= {
            "converged": int(monitor.converged),
            "n_iter": len(bounds),
            "n_dimensions": k,
            "slpm_version": __version__,
            VERSION_ATTR: FORMAT_VERSION,
        }
        return xr.Dataset(variables, self.coords, attrs).assign_coords(
            dimension=numbering("dimension", k, "latent dimension"),
            iteration=numbering("iteration", len(bounds), "iteration"),
            **coordinates(self.terms),
        )
