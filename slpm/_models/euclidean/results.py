"""From a solution to a result's arrays, with the axis of the slices. `estimates.py` goes back."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from slpm._arrays import Array, Floats
from slpm._edges.kernels import one_blas_thread
from slpm._models.estimates import (
    BASIS_AXES,
    GAIN_ATTRS,
    HORIZON,
    NODE_VARIABLES,
    OWN_DISPERSIONS,
    Arrays,
    Estimates,
    Field,
    n_active,
)
from slpm._models.euclidean.dyads.cells import Cells
from slpm._models.euclidean.dyads.pair_effects import find_pair_effects
from slpm._models.euclidean.dynamics.basis import Basis
from slpm._models.euclidean.dynamics.persistence import Persistence
from slpm._models.euclidean.dynamics.trajectories import GammaPrior, Trajectories
from slpm._models.euclidean.errors.coefficients import coefficient_variances
from slpm._models.euclidean.errors.slopes import slope_errors
from slpm._models.euclidean.estimates import HOLDS_MAP, LOG_SIZE_SD, UNUSED, family_attrs
from slpm._models.euclidean.objective import Objective
from slpm._models.euclidean.problem import Problem
from slpm._models.euclidean.solvers.base import Solution
from slpm._models.euclidean.state import State
from slpm._models.link_regression import COEFFICIENTS

_SIDES = "row", "column"


def _field(dims: tuple[str, ...], values: Array, text: str, **attrs: Any) -> Field:
    return Field(dims, values, {"long_name": text, **attrs})


class _Track:
    """Some trajectories as a result has them: of the positions, or else of one side's effects."""

    def __init__(
        self, trajectories: Trajectories, present: Array, problem: Problem, are_effects: bool
    ) -> None:
        times = problem.times
        self.is_guide = present if times is None else present & problem.is_typical[:, None]
        self.trajectories, self.are_effects = trajectories, are_effects
        self.names = ("effect", "effect_variance") if are_effects else ("position", "variance")
        self.mean, self.variance = trajectories.moments
        self.persistence = None if times is None else Persistence.of(trajectories, times)
        if self.persistence is not None:
            self.while_absent = self.persistence.while_absent(present)
            self.variance = self.variance + self.while_absent

    def _own(self, values: Floats, nodes: slice) -> Floats:
        return values[:, nodes, 0] if self.are_effects else values[:, nodes]

    def arrays(self, nodes: slice) -> dict[str, Floats]:
        mean, variance = self.names
        return {mean: self._own(self.mean, nodes), variance: self._own(self.variance, nodes)}

    def fields(self, side: str, nodes: slice) -> Iterator[tuple[str, Field]]:
        """What a forecast needs, and what is needed to restore the trajectories."""
        axes = (side,) if self.are_effects else (side, "dimension")
        if self.persistence is not None:
            ahead = self.persistence.ahead(self.trajectories, self.is_guide)
            timescale = self.persistence.timescale
            for name, values in zip(self.names, ahead, strict=True):
                own = self._own(values, nodes)
                text = NODE_VARIABLES[name]
                field = _field((HORIZON, *axes), own, text, timescale=timescale)
                yield f"{side}_{name}_ahead", field
        prefix = f"{side}_"
        axis = BASIS_AXES[0]
        if self.are_effects:
            prefix = f"{side}_effect_"
            axis = BASIS_AXES[1]
        variance = self._own(self.trajectories.variance, nodes)
        text = "posterior variance of the coefficient of the basis function"
        yield f"{prefix}basis_variance", _field((axis, *axes), variance, text)
        text = "factor on the node's changes from slice to slice"
        yield f"{prefix}volatility", _field((side,), self.trajectories.volatility[nodes], text)

    def step_variance(self) -> Floats:
        """Over all dimensions, with NaN for the first period."""
        steps = self.trajectories.step_variance() + self.while_absent[1:] + self.while_absent[:-1]
        return np.vstack([np.full(self.trajectories.n_nodes, np.nan), steps.sum(axis=2)])


def _with_one_dimension(state: State) -> State:
    """A result has one even if none is of use."""
    nowhere = np.zeros((state.positions.n_nodes, 1))
    return state.with_positions(nowhere, nowhere + 1 / UNUSED)


def _position_presence(problem: Problem) -> Array:
    """A position that serves two ends is present if either is."""
    of_ends = problem.presence.reshape(problem.n_slices, -1, problem.position_index.size)
    return np.logical_or.reduce(of_ends, axis=1)


def _intercept_over_time(
    problem: Problem, intercept: Floats, times: Floats
) -> tuple[Floats, dict[str, Field]]:
    """With its forecast. A period without data counts as lying between its neighbours."""
    seen = problem.presence.any(axis=1)
    intercept = np.interp(times, times[seen], intercept[seen])
    typical = problem.is_typical
    basis = Basis.of(len(times), times, len(times))
    mean = basis.coefficients(np.interp(times, times[typical], intercept[typical]))[:, None, None]
    trajectory = Trajectories(basis, GammaPrior(1, 1), mean, np.zeros_like(mean), np.ones(1))
    persistence = Persistence.of(trajectory, times)
    ahead = persistence.ahead(trajectory, typical[:, None])
    texts = {"intercept": "intercept", "intercept_variance": "variance of the intercept"}
    return intercept, {
        f"{name}_ahead": _field((HORIZON,), values[:, 0, 0], text, timescale=persistence.timescale)
        for (name, text), values in zip(texts.items(), ahead, strict=True)
    }


def _common(problem: Problem, state: State) -> dict[str, Floats]:
    """But for the coefficients."""
    proportion = np.ones(1)
    precision = np.full(1, UNUSED)
    if state.n_dimensions:
        positions = state.positions
        spread = positions.mean.var(axis=1).sum(axis=0)
        spread = spread if spread.any() else spread + 1
        proportion = spread / spread.sum()
        precision = 1 / (positions.basis.band_sizes[:, None] / positions.precision).sum(axis=0)
    noise_sd = np.zeros(problem.n_slices) if problem.family == "poisson" else state.noise_sd
    return {
        "proportion": proportion,
        "precision": precision,
        "intercept": state.intercept + [scale.log_unit for scale in problem.scales],
        "decay": np.array(state.decay),
        "noise_sd": noise_sd if problem.times is None else np.array(noise_sd[0]),
        "power": np.array(state.power),
    }


@one_blas_thread()
def _of_state(problem: Problem, state: State) -> Estimates:
    common = _common(problem, state)
    times = problem.times
    if state.n_dimensions == 0:
        state = _with_one_dimension(state)
    binary = np.array([int(scale.binary) for scale in problem.scales])
    of_slices = {"slice_binary": _field(("slice",), binary, "whether weights are all equal")}
    if times is None:
        text = "factor by which the layer stretches the dimension"
        of_slices["dimension_weight"] = _field(("slice", "dimension"), state.weight, text)
    else:
        common["intercept"], ahead = _intercept_over_time(problem, common["intercept"], times)
        of_slices |= ahead

    positions = _Track(state.positions, _position_presence(problem), problem, are_effects=False)
    effects = [
        _Track(own, problem.presence[:, side], problem, are_effects=True)
        for own, side in zip(state.effects, problem.effect_index.distinct, strict=False)
    ]
    sides = []
    for side, nodes in zip(_SIDES, problem.position_index.both, strict=True):
        arrays = positions.arrays(nodes)
        of_slices |= positions.fields(side, nodes)
        if times is None:  # all layers share the positions
            arrays = {name: values[0] for name, values in arrays.items()}
        else:
            text = "variance of the step from the slice before, over all dimensions"
            steps = positions.step_variance()[:, nodes]
            of_slices[f"{side}_step_variance"] = _field(("slice", side), steps, text)
        if effects:
            own = effects[0] if side == "row" else effects[-1]
            arrays |= own.arrays(slice(None))
            of_slices |= own.fields(side, slice(None))
        sides.append(arrays)
    if state.log_dispersion is not None and problem.kind == "bipartite":
        factors = np.exp(state.log_dispersion[problem.effect_index.columns])
        sides[1]["dispersion"] = np.multiply.outer(common["noise_sd"] ** 2, factors)
    attrs: dict[str, Any] = {
        "binary": int(binary.all()),
        "shared_positions": int(problem.position_index.shared),
        LOG_SIZE_SD: problem.log_size_sd,
    }
    if "dispersion" in sides[1]:
        attrs[OWN_DISPERSIONS] = 1
    attrs |= {n: value for n, value in family_attrs(problem.scales[0]).items() if value is not None}
    return Estimates((sides[0], sides[1]), common, attrs, of_slices=of_slices)


def _slopes(problem: Problem, state: State, robust: Floats) -> tuple[list[Arrays], Floats]:
    """Each side's whole slopes, given the variances of the coefficients.

    Also what each of those variances gains, since the nodes are a sample of those there might be.
    """
    sides: list[Arrays] = [{} for _ in problem.responses]
    between = np.zeros(len(robust))
    for side, responses in enumerate(problem.responses):
        if not len(responses):
            continue
        slopes, means = state.slopes[side], problem.mean_slopes[responses]
        unit = problem.slope_unit[responses]
        squared_errors, spread = slope_errors(Objective(problem), state, side)
        between[means] = spread / unit**2 / slopes.n_nodes
        sides[side] = {
            "slope": state.coefficient[means] + slopes.mean[0] / unit,
            "slope_variance": robust[means] + squared_errors / unit**2,
            "slope_conditional_variance": slopes.variance[0] / unit**2,
        }
    return sides, between


def _with_regression(estimates: Estimates, solution: Solution) -> Estimates:
    """With the coefficients, any slopes, and their errors."""
    problem, state = solution.problem, solution.state
    of_model, robust = coefficient_variances(solution)
    slopes, between = _slopes(problem, state, robust)
    common = {
        "coefficient": state.coefficient,
        "coefficient_variance": robust + between,
        "coefficient_model_variance": of_model + between,
    }
    if problem.sloped:
        common |= {"slope_centre": np.zeros(len(robust)), "slope_unit": np.ones(len(robust))}
        common["slope_centre"][problem.mean_slopes] = problem.slope_centre
        common["slope_unit"][problem.mean_slopes] = problem.slope_unit
    common = {name: problem.as_given(values) for name, values in common.items()}
    sides = {**estimates.sides[0], **slopes[0]}, {**estimates.sides[1], **slopes[-1]}
    return replace(estimates, sides=sides, common={**estimates.common, **common})


def estimates_of(solution: Solution, wants_pair_effects: Any) -> Estimates:
    """With any pair effects, and with the coefficients' errors. Both take many passes."""
    problem, state = solution.problem, solution.state
    estimates = _of_state(problem, state)
    if len(state.coefficient):
        estimates = _with_regression(estimates, solution)
    if solution.link_coefficients is not None:
        common = {**estimates.common, COEFFICIENTS: solution.link_coefficients}
        estimates = replace(estimates, common=common)
    dependence = find_pair_effects(Cells(problem, state), wants_pair_effects)

    attrs = {"n_sampled_zeros": 0, **estimates.attrs, **solution.attrs, **dependence.attrs}
    if problem.holds_map:
        attrs[HOLDS_MAP] = 1
    if GAIN_ATTRS[0] in attrs and not n_active(estimates):  # whatever gained, it was not a map
        attrs |= dict.fromkeys(GAIN_ATTRS, 0.0)
    return replace(estimates, attrs=attrs, more=dependence.fields)
