"""The mixture's step: natural gradients, and a stretch of each dimension."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import zeta

from slpm._arrays import Floats
from slpm._messages import bad_option
from slpm._models.effects import effect_precision
from slpm._models.mixture import tuning
from slpm._models.mixture.bound import Point, evaluate, with_best_precision
from slpm._models.mixture.state import Problem, State
from slpm._solvers import ascent
from slpm._solvers.ascent import Step

SHAPE_RANGE = (0.02, 200.0)


def checked_shape(value: Any) -> float:
    low, high = SHAPE_RANGE
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise bad_option("shape", f"must be a number from {low:g} to {high:g}, not {value!r}.")
    return float(value)


def _gaussian_step(
    mean: Floats,
    variance: Floats,
    grad_mean: Floats,
    grad_variance: Floats,
    precision: Floats | float,
) -> list[Floats]:
    """Changes of a Gaussian's mean and log variance, given the gradients of the edge part.

    At the optimum 1/variance equals the curvature, so the step in the mean is Newton's. It takes
    the larger of the two, because overshooting a heavy edge is costly.
    """
    curvature = variance * (precision - 2 * grad_variance)  # in units of 1/variance
    return [
        tuning.RATE * variance / np.maximum(curvature, 1) * (grad_mean - precision * mean),
        -np.log(1 - tuning.RATE + tuning.RATE * np.maximum(curvature, 0.25)),
    ]


def _stretch(problem: Problem, point: Point) -> Floats:
    """Newton's step in the log scale of each dimension.

    Nodes that move one by one hold each other back, so without it a dimension that explains the
    zeros takes thousands of passes to spread out.
    """
    state, k = point.state, point.state.n_dimensions
    if problem.edges.n_positive == problem.edges.n_observed:
        return np.zeros(k)
    grad_position = point.gradient[:, :k] - state.precision * state.position
    grad_variance = 2 * point.gradient[:, k:-1] - state.precision
    grad = (state.position * grad_position + state.variance * grad_variance + 1).sum(axis=0)
    curvature = 4 * state.shape * np.minimum(point.counts, problem.edges.n_positive) + 4
    return tuning.RATE * grad / (curvature + np.abs(grad))


def propose(problem: Problem, point: Point) -> Step:
    state, k = point.state, point.state.n_dimensions
    grad_position, grad_variance = point.gradient[:, :k], point.gradient[:, k:-1]
    step = {
        "log_concentration": np.log(
            (problem.prior.delta[state.slots] + point.counts) / state.concentration
        ),
        "log_scale": _stretch(problem, point),
    }
    step["position"], step["log_variance"] = _gaussian_step(
        state.position, state.variance, grad_position, grad_variance, state.precision
    )
    if state.effect is not None and state.effect_variance is not None:
        precision = np.empty(problem.sides.size)
        for side in problem.sides.distinct:
            precision[side] = effect_precision(state.effect[side], state.effect_variance[side])
        exposure = state.shape * problem.sides.summed(*problem.edges.degrees)
        grad = point.gradient[:, -1]
        step["effect"], step["log_effect_variance"] = _gaussian_step(
            state.effect, state.effect_variance, grad, -(grad + exposure) / 2, precision
        )
    if problem.learn_shape:
        information = problem.edges.n_observed * (state.shape * zeta(2, state.shape) - 1)
        step["log_shape"] = np.clip(tuning.RATE * point.shape_grad / information, -0.25, 0.25)
    return step


def sharing_out(n_observed: float | Floats, concentration: Floats, delta: Floats) -> Floats:
    """The concentration, scaled to the sum that it has at its optimum, and no lower than δ."""
    total = n_observed + delta.sum()
    return np.maximum(concentration * (total / concentration.sum(axis=-1, keepdims=True)), delta)


def moved(problem: Problem, state: State, step: Step) -> State:
    position = (state.position + step["position"]) * np.exp(step["log_scale"])
    concentration = state.concentration * np.exp(step["log_concentration"])
    delta = problem.prior.delta[state.slots]
    state = replace(
        state,
        position=position - position.mean(axis=0),  # edges see no shift, and the prior likes 0
        variance=state.variance * np.exp(step["log_variance"] + 2 * step["log_scale"]),
        concentration=sharing_out(problem.edges.n_observed, concentration, delta),
    )
    if state.effect is not None and state.effect_variance is not None:
        variance = state.effect_variance * np.exp(step["log_effect_variance"])
        state = replace(state, effect=state.effect + step["effect"], effect_variance=variance)
    if problem.learn_shape:
        shape = np.clip(state.shape * np.exp(step["log_shape"]), *SHAPE_RANGE)
        state = replace(state, shape=float(shape))
    return with_best_precision(state, problem.prior)


def ascend(problem: Problem, state: State, tol: float) -> Iterator[Point]:
    """Yield the best point after each pass, until a pass gains under `tol` an edge on average."""

    def take(point: Point, step: Step) -> Point:
        return evaluate(problem, moved(problem, point.state, step))

    enough = tol * problem.edges.n_observed
    return ascent.ascend(evaluate(problem, state), partial(propose, problem), take, enough)


def climb(problem: Problem, state: State, n_passes: int, tol: float = 1e-5) -> Point:
    """The end of an ascent of at most `n_passes`."""
    return deque(islice(ascend(problem, state, tol), n_passes), maxlen=1)[0]
