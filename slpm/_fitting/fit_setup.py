"""A fit as it is put to a model, and its solution put back in the user's terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from slpm._arrays import Indices
from slpm._checks import is_auto
from slpm._edges.base import Degrees
from slpm._edges.communities import MOST_COUNTED, MOST_EDGES, n_communities
from slpm._limits import require_memory
from slpm._messages import refusal
from slpm._models.estimates import GAIN_ATTRS, Estimates, Field
from slpm._models.interface import Fit, Model
from slpm._models.observations import Observations, Survey
from slpm._models.settings import Settings
from slpm._network.labels import DEFAULT_DIMS, check_names
from slpm._network.stack import NetworkStack
from slpm._network.times.reading import elapsed, in_steps
from slpm._notify import warn
from slpm._observations import fingerprint, unobserved
from slpm._observations.unlabel import observations_for_fit
from slpm._result import pair_effects
from slpm._result.dataset import COMMUNITIES, numbering, side_variables
from slpm._result.slices import KIND, SLICE_NAMES, SLICES
from slpm._result.terms import COVARIATE_NAMES, SLOPE_NAMES, Term, coordinates
from slpm._solvers.monitor import Monitor
from slpm._store.netcdf import FORMAT_VERSION, VERSION_ATTR
from slpm._version import __version__


def _check_memory(stack: NetworkStack, model: Model, settings: Settings, n_fitted: int) -> None:
    """`n_fitted` is the number of rows and columns that the fit does not pass over."""
    k = settings.n_dimensions or min(settings.max_dimensions, 10)
    n_nodes = sum(stack.nodes.values.shape)
    n_slices = len(stack)
    of_fit = model.fitter.bytes_a_coordinate * n_fitted * (1 + (n_slices - 1) / 8)
    of_result = 32 * n_nodes * n_slices
    what = f"A fit of {n_nodes:,} rows and columns"
    advice = "Leave out the nodes that have no edge"
    if n_slices > 1:
        what += f" in {n_slices:,} {stack.word}s and"
        advice += f", use fewer {stack.word}s"
    require_memory(
        (k + 1.0) * (of_fit + of_result),
        f"{what} in {k} dimensions",
        f"{advice}, or ask for fewer dimensions.",
    )


def _check_names(stack: NetworkStack, model: Model, settings: Settings, terms: list[Term]) -> None:
    """Refuse at once the coordinates whose names the result needs."""
    coords = stack.coords
    taken = [n for n, v in model.schema.variables.items() if terms or "covariate" not in v.dims]
    if terms:
        taken += COVARIATE_NAMES
    if any(term.has_slopes for term in terms):
        taken += SLOPE_NAMES
    if settings.family == "negative_binomial":
        taken.append("column_dispersion")
    if not stack.is_plain:
        taken += SLICE_NAMES
    if is_auto(settings.pair_effects) and not {*coords}.isdisjoint(pair_effects.PAIR_NAMES):
        settings.pair_effects = False  # older releases let the data have those names
    if settings.pair_effects:
        taken += pair_effects.PAIR_NAMES
    check_names(coords, taken)


def _check_pair_effects(stack: NetworkStack, wanted: Any) -> None:
    if is_auto(wanted) or not wanted or len(stack) > 1 or stack.nodes.kind == "directed":
        return
    reason = "since an effect is what a pair's weights have in common."
    if stack.is_plain:
        raise refusal(
            advice=f"`pair_effects=True` needs slices or a directed network, {reason} This one is "
            f"{stack.nodes.kind}."
        )
    warn(advice=f"`pair_effects=True` has no effect on one {stack.word}, {reason}")


def _degrees(data: Observations) -> Degrees:
    """Each node's total weight in each slice."""
    rows, columns = (np.zeros((data.n_slices, size)) for size in data.shape)
    for own in data.slices:
        rows[own.number, own.rows], columns[own.number, own.columns] = own.edges.strengths()
    if data.kind == "undirected":
        rows = columns = rows + columns
    return Degrees(rows, columns)


@dataclass(frozen=True)
class FitSetup:
    """A fit, with what is needed to put its solution back in the user's terms."""

    stack: NetworkStack
    kept: unobserved.Kept | None  # the nodes that the fit has, if not all
    model: Model
    settings: Settings
    survey: Survey
    fit: Fit
    terms: list[Term]
    degrees: Degrees  # each node's total weight in each slice

    @classmethod
    def of(
        cls,
        stack: NetworkStack,
        model: Model,
        settings: Settings,
        covariates: Any,
        n_threads: int | None,
    ) -> "FitSetup":
        """Settle what depends on the data."""
        if len(stack) > 1:  # before anything is held for each node of each slice
            _check_memory(stack, model, settings, sum(stack.nodes.values.shape))
        data, terms = observations_for_fit(stack, covariates, n_threads)
        degrees = _degrees(data)
        kept = None
        if stack.is_plain:
            data, kept = unobserved.without_unobserved(data, stack.nodes, n_threads)
        _check_memory(stack, model, settings, sum(data.shape))
        _check_names(stack, model, settings, terms)
        _check_pair_effects(stack, settings.pair_effects)
        survey = Survey.of(data, settings.detection_limit)
        fit = model.fitter.prepare(settings, survey)
        return cls(stack, kept, model, settings, survey, fit, terms, degrees)

    @cached_property
    def attrs(self) -> dict[str, Any]:
        """Those of the result that are known before the fit."""
        stack, nodes, settings = self.stack, self.stack.nodes, self.settings
        data, weights = self.survey.data, self.survey.whole
        attrs = {
            "model": self.model.name,
            "network": nodes.kind,
            "loops": int(nodes.loops),
            "absent": nodes.absent,
            "detection_limit": weights.limit,
            "median_weight": weights.median,
            "n_positive": weights.n_positive,
            "n_zeros": weights.n_zeros,
            "method": settings.method,
            "init": settings.init or "search",
            "max_dimensions": settings.max_dimensions,
            "node_effects": int(settings.node_effects),
            "tol": settings.tol,
            "max_iter": settings.max_iter,
            "n_init": settings.n_init,
            "random_state": settings.random_state,
        }
        if self.terms:
            attrs["n_covariates"] = len(self.terms)
        if self.kept is not None:
            attrs[unobserved.ATTR] = sum(nodes.values.shape) - sum(data.shape)
        if (found := self._n_communities()) is not None:
            attrs[COMMUNITIES] = found
        if stack.is_plain:
            return attrs
        attrs |= {SLICES: stack.name, KIND: "layers", "n_slices": len(stack)}
        if stack.is_time:
            attrs |= {KIND: "time", "time_step": in_steps(elapsed(stack.labels))[1]}
        if stack.period is not None:
            attrs["period"] = stack.period
        return attrs

    def _n_communities(self) -> int | None:
        """Of a small network, and of any other whose fit could show groups where there are none."""
        data, kind, weights = self.survey.data, self.stack.nodes.kind, self.survey.whole
        n_nodes = sum(data.shape) if kind == "bipartite" else data.shape[0]
        is_small = self.stack.is_plain and n_nodes <= MOST_COUNTED
        if not (is_small or (self.model.geometry.overfits and weights.n_positive <= MOST_EDGES)):
            return None
        summed = sparse.csr_array(data.shape)  # each slice in its own medians
        for own in data.slices:
            edges = own.edges.positive().tocoo()
            ends = own.rows[edges.row], own.columns[edges.col]
            unit = np.median(edges.data) if edges.nnz else 1.0
            summed += sparse.csr_array((edges.data / unit, ends), data.shape)
        return n_communities(summed, kind)

    def fingerprint(self, rows: Indices, columns: Indices) -> str:
        """Of the data, given each node's place in some result."""
        if self.kept is not None:
            rows, columns = rows[self.kept[0]], columns[self.kept[1]]
        return fingerprint.fingerprint(self.survey.data, rows, columns)

    @cached_property
    def data_hash(self) -> str:
        """The fingerprint that its own result has."""
        return self.fingerprint(*map(np.arange, self.stack.nodes.values.shape))

    def _of_slices(self) -> dict[str, Field]:
        """What the result says of each slice's data."""
        by_slice = self.survey.by_slice
        n_slices = len(self.stack)
        n_positive, n_observed = np.zeros((2, n_slices), int)
        for own in self.survey.data.slices:
            n_positive[own.number] = own.edges.n_positive
            n_observed[own.number] = round(own.edges.n_observed)
        columns = {
            "median_weight": (
                [weights.median for weights in by_slice],
                "median weight, by which the slice is read",
            ),
            "detection_limit": ([weights.limit for weights in by_slice], "detection limit"),
            "n_positive": (n_positive, "number of positive weights"),
            "n_zeros": (n_observed - n_positive, "number of zeros"),
            "number": (range(n_slices), "place among the slices that were fitted"),
        }
        fields = {
            f"slice_{name}": Field(("slice",), np.array(values), {"long_name": text})
            for name, (values, text) in columns.items()
        }
        for side, present in zip(DEFAULT_DIMS, zip(*self.stack.present, strict=True), strict=True):
            attrs = {"long_name": "whether the node is in the slice"}
            fields[f"{side}_present"] = Field(("slice", side), np.array(present), attrs)
        return fields

    def _variables(self, estimates: Estimates) -> dict[str, Any]:
        """A plain network loses the axis of its one slice here."""
        stack = self.stack
        degrees = self.degrees
        third = self.attrs.get(SLICES)
        if stack.is_plain:
            estimates = self.model.schema.without_slice_axis(estimates)
            degrees = Degrees(degrees.rows[0], degrees.columns[0])
            if self.kept is not None:
                shape = stack.nodes.values.shape
                estimates = unobserved.with_unobserved(estimates, self.kept, shape)
            fields = dict(estimates.more)
        else:
            fields = {**self._of_slices(), **estimates.of_slices, **estimates.more}

        variables: dict[str, Any] = {}
        for side in zip(DEFAULT_DIMS, stack.nodes.dims, estimates.sides, degrees, strict=True):
            variables |= side_variables(*side, third)
        for name, (dims, text) in self.model.schema.variables.items():
            values = estimates.common.get(name)
            if values is not None:
                axes = (third, *dims) if values.ndim > len(dims) else dims
                variables[name] = axes, values, {"long_name": text}
        names = dict(zip(DEFAULT_DIMS, stack.nodes.dims, strict=True)) | {"slice": third}
        if not {*stack.coords, *stack.nodes.dims}.isdisjoint(pair_effects.HISTORY_NAMES):
            # Older releases let the data have those names.
            fields = {n: f for n, f in fields.items() if n not in pair_effects.HISTORY_NAMES}
        for name, field in fields.items():
            axes = tuple(names.get(dim, dim) for dim in field.dims)
            variables[name] = axes, np.array(field.values), field.attrs
        return variables

    def result(self, monitor: Monitor) -> xr.Dataset:
        """The monitor's best state as a labelled result."""
        estimates = self.fit.estimates(monitor.state)
        variables = self._variables(estimates)
        bounds = np.array(monitor.trace) + self.fit.offset
        k = len(estimates.common["precision"])
        variables["elbo"] = ("iteration", bounds, {"long_name": "evidence lower bound"})
        attrs = {**self.attrs, **estimates.attrs}
        if "pair_effects" in self.model.options:
            attrs[pair_effects.ATTR] = int("pair_effect" in variables)
        if GAIN_ATTRS[0] in attrs or len(self.stack) > 1:  # it holds things of this data alone
            attrs[fingerprint.ATTR] = self.data_hash
        attrs |= {
            "converged": int(monitor.converged),
            "n_iter": len(bounds),
            "n_dimensions": k,
            "slpm_version": __version__,
            VERSION_ATTR: FORMAT_VERSION,
        }
        return xr.Dataset(variables, self.stack.coords, attrs).assign_coords(
            dimension=numbering("dimension", k, "latent dimension"),
            iteration=numbering("iteration", len(bounds), "iteration"),
            **coordinates(self.terms),
        )
