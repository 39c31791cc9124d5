"""From a result's arrays to the Euclidean model's problem and state. `results.py` goes back."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from slpm._arrays import Floats, Indices
from slpm._messages import refusal
from slpm._models.estimates import HELD_POWER, Arrays, Estimates, has_slice_axis
from slpm._models.euclidean.design import design_of
from slpm._models.euclidean.dynamics.basis import Basis
from slpm._models.euclidean.dynamics.trajectories import GammaPrior, Trajectories
from slpm._models.euclidean.families.counts import check_counts
from slpm._models.euclidean.kernel import Scale
from slpm._models.euclidean.problem import Problem
from slpm._models.euclidean.starts.pooled import position_basis
from slpm._models.euclidean.starts.spectral import neutral_state
from slpm._models.euclidean.state import EFFECT_PRIOR, POSITION_PRIOR, SLOPE_PRIOR, State
from slpm._models.observations import Observations

# A result has at least one dimension. This precision marks one that the fit has no use for.
UNUSED = 1e12
HOLDS_MAP = "holds_map"  # an attribute of a result whose problem did
LOG_SIZE_SD = "log_size_sd"  # likewise. The fits of format 3 and before had no such prior
_READING = "median_weight", "detection_limit", "binary"


def family_attrs(scale: Scale) -> dict[str, Any]:
    """None stands for an attribute that the result does not have."""
    return {"family": scale.family, HELD_POWER: None if scale.has_counts else scale.power}


def _scale(estimates: Estimates, reading: Iterable[Any]) -> Scale:
    median, limit, binary = reading
    attrs = estimates.attrs
    return Scale.of(median, limit, binary, attrs.get("family", "normal"), attrs.get(HELD_POWER))


def scale_of(estimates: Estimates) -> Scale:
    """Of a plain network, or of one slice."""
    return _scale(estimates, (estimates.attrs[name] for name in _READING))


def _scales_of(estimates: Estimates) -> list[Scale]:
    if not has_slice_axis(estimates):
        return [scale_of(estimates)]
    readings = zip(*(estimates.common[f"slice_{name}"] for name in _READING), strict=True)
    return [_scale(estimates, reading) for reading in readings]


def has_dimensions(estimates: Estimates) -> bool:
    return bool((estimates.common["precision"] < UNUSED).any())


def keeps_trajectories(estimates: Estimates) -> bool:
    """Whether they hold the variances of the coefficients that make their slices."""
    return "volatility" in estimates.sides[0]


def restate(estimates: Estimates, data: Observations) -> Problem:
    """The result's model, for data that has been matched to it."""
    shared = bool(estimates.attrs["shared_positions"])
    node_effects = "effect" in estimates.sides[0]
    problem = Problem.of(data, _scales_of(estimates), shared, node_effects)
    problem = replace(problem, log_size_sd=estimates.attrs.get(LOG_SIZE_SD, np.inf))
    for own in problem.slices:
        if own.scale.has_counts:
            check_counts(own.edges, problem.family)
        if own.scale.limit == 0 and own.edges.n_positive < own.edges.n_observed:
            raise refusal(
                "The data has zeros,", "which a fit with `detection_limit=0` cannot explain."
            )
    if problem.sloped:
        places = np.take(problem.order, problem.mean_slopes)
        centre, unit = (estimates.common[name][places] for name in ("slope_centre", "slope_unit"))
        problem = replace(problem, slope_centre=centre, slope_unit=unit)
    if problem.n_slices > 1:  # the prior of the levels needs the covariates' means
        samples_zeros = bool(estimates.attrs["n_sampled_zeros"])
        problem = replace(problem, design=design_of(problem, samples_zeros=samples_zeros))
    return problem


def _trajectories(
    problem: Problem,
    prior: GammaPrior,
    moments: tuple[Floats, Floats],
    kept: tuple[Floats, Floats] | None,
    size: int,
) -> Trajectories:
    """From the means and variances in each slice, as (slices, nodes, K).

    `kept` is the coefficients' variances and the volatilities. Without them, `size` functions share
    each node's variance evenly.
    """
    mean, variance = moments
    if kept is None:
        kept = np.repeat(variance.min(axis=0)[None] / size, size, axis=0), np.ones(mean.shape[1])
    basis = Basis.of(problem.n_slices, problem.times, len(kept[0]))
    coefficients = mean[:1] if basis.size == 1 else basis.coefficients(mean)
    return Trajectories(basis, prior, coefficients, *kept)


def _positions_of(estimates: Estimates, problem: Problem) -> Trajectories:
    (rows, columns), index = estimates.sides, problem.position_index

    def joined(name: str) -> Floats:
        """As (slices or functions, nodes, K)."""
        sides = [side[name].reshape(-1, *side[name].shape[-2:]) for side in (rows, columns)]
        return sides[0] if index.shared else np.concatenate(sides, axis=1)

    mean, variance = joined("position"), joined("variance")
    kept, size = None, 1
    if keeps_trajectories(estimates):
        kept = joined("basis_variance"), index.joined(rows["volatility"], columns["volatility"])
    elif (mean != mean[0]).any():
        size = position_basis(problem, mean.shape[2]).size
    return _trajectories(problem, POSITION_PRIOR, (mean, variance), kept, size)


def _effects_of(estimates: Estimates, problem: Problem) -> list[Trajectories]:
    effects = []
    for side in estimates.sides[: len(problem.effect_index.distinct)]:
        mean, variance = (np.atleast_2d(side[n])[..., None] for n in ("effect", "effect_variance"))
        kept = None
        if keeps_trajectories(estimates):
            kept = side["effect_basis_variance"][..., None], side["effect_volatility"]
        effects.append(_trajectories(problem, EFFECT_PRIOR, (mean, variance), kept, len(mean)))
    return effects


def slopes_of(side: Arrays, responses: Indices, problem: Problem, state: State) -> Trajectories:
    """Of one side, less the mean slopes that `state` has."""
    unit = problem.slope_unit[responses]
    mean = (side["slope"] - state.coefficient[problem.mean_slopes[responses]]) * unit
    variance = side["slope_conditional_variance"] * unit**2
    return Trajectories.constant(problem.n_slices, SLOPE_PRIOR, mean, variance)


def _log_dispersion(estimates: Estimates, problem: Problem) -> Floats:
    shares = np.zeros(problem.effect_index.size)
    common = np.reshape(estimates.common["noise_sd"], (-1, 1)) ** 2
    for side, nodes in zip(estimates.sides, problem.effect_index.both, strict=True):
        if "dispersion" in side:
            shares[nodes] = np.log(side["dispersion"] / common).mean(axis=0)
    return shares


def state_of(estimates: Estimates, problem: Problem) -> State:
    """What the problem lacks is dropped, and what the estimates lack is neutral."""
    common = estimates.common
    state = replace(
        neutral_state(problem),
        intercept=common["intercept"] - np.array([scale.log_unit for scale in problem.scales]),
        decay=float(common["decay"]),
        coefficient=common.get("coefficient", np.zeros(0))[[*problem.order]],
        power=float(common["power"]),
    )
    if "poisson" not in (problem.family, estimates.attrs.get("family")):
        state = replace(state, noise_sd=np.full(problem.n_slices, common["noise_sd"]))
    if problem.family == "negative_binomial":
        state = replace(state, log_dispersion=_log_dispersion(estimates, problem))
    slopes = [
        slopes_of(side, responses, problem, state) if "slope" in side else neutral
        for side, responses, neutral in zip(
            estimates.sides, problem.responses, state.slopes, strict=False
        )
    ]
    state = replace(state, slopes=slopes)
    if has_dimensions(estimates):
        positions = _positions_of(estimates, problem)
        weight = np.ones((problem.n_slices, positions.mean.shape[2]))
        state = replace(state, positions=positions, weight=common.get("dimension_weight", weight))
    if problem.node_effects and "effect" in estimates.sides[0]:
        state = replace(state, effects=_effects_of(estimates, problem))
    return state


def start_from(init: Estimates, problem: Problem) -> State:
    """`state_of`, for estimates that a user may have made or changed."""
    state = state_of(init, problem)
    nodes = [state.positions, *state.effects, *state.slopes]
    positive: list[Any] = [
        state.decay,
        state.noise_sd,
        state.weight,
        *(each.variance for each in nodes),
    ]
    finite = [state.intercept, state.coefficient, *(each.mean for each in nodes), *positive]
    if state.log_dispersion is not None:
        finite.append(state.log_dispersion)
    if not (
        all(np.isfinite(values).all() for values in finite)
        and all(np.all(np.greater(values, 0)) for values in positive)
        and 0 <= state.power <= 1
    ):
        raise ValueError(
            "Every number in init must be finite, its variances, decay and noise_sd "
            "positive, and its power from 0 to 1."
        )
    if all(scale.binary for scale in problem.scales):
        return replace(state, noise_sd=np.ones(problem.n_slices), power=0.0)
    held = problem.scales[0].power
    return state if held is None else replace(state, power=held)
