"""Local ascent of the bound: natural-gradient steps with momentum, one pass each."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.special import zeta

from slpm._edges.model import Floats
from slpm._solvers.bound import Point, effect_precision, evaluate, with_best_precision
from slpm._solvers.state import Problem, State

_RATE = 0.5  # both ends of a heavy edge move, and each should go half of the way
MOMENTUM = 0.7
_WINDOW = 10  # steps over which progress is judged
SHAPE_RANGE = (0.02, 200.0)


def gaussian_step(
    mean: Floats, variance: Floats, by_mean: Floats, by_variance: Floats, precision: Floats | float
) -> list[Floats]:
    """Changes of a Gaussian's mean and log variance, given the slopes of the edge part.

    At the optimum 1/variance equals the curvature, so the step in the mean is Newton's. It takes
    the larger of the two, because overshooting a heavy edge is costly.
    """
    curvature = variance * (precision - 2 * by_variance)  # in units of 1/variance
    return [
        _RATE * variance / np.maximum(curvature, 1) * (by_mean - precision * mean),
        -np.log(1 - _RATE + _RATE * np.maximum(curvature, 0.25)),
    ]


def effect_step(
    effect: Floats, variance: Floats, slope: Floats, exposure: Floats, precision: Floats | float
) -> list[Floats]:
    """`gaussian_step` for node effects. `exposure` is κ times each node's number of edges."""
    return gaussian_step(effect, variance, slope, -(slope + exposure) / 2, precision)


def _stretch(problem: Problem, point: Point) -> Floats:
    """Newton's step in the log scale of each dimension.

    Nodes that move one by one hold each other back, so without it a dimension that explains the
    zeros takes thousands of passes to spread out.
    """
    state, k = point.state, point.state.n_dimensions
    if problem.edges.n_positive == problem.edges.n_observed:
        return np.zeros(k)
    by_position = point.slopes[:, :k] - state.precision * state.position
    by_variance = 2 * point.slopes[:, k:-1] - state.precision
    slope = (state.position * by_position + state.variance * by_variance + 1).sum(axis=0)
    curvature = 4 * state.shape * np.minimum(point.counts, problem.edges.n_positive) + 4
    return _RATE * slope / (curvature + np.abs(slope))


def _step(problem: Problem, point: Point) -> list[Floats]:
    """The changes that `_moved` applies."""
    state, k = point.state, point.state.n_dimensions
    by_position, by_variance = point.slopes[:, :k], point.slopes[:, k:-1]
    step = gaussian_step(state.position, state.variance, by_position, by_variance, state.precision)
    step.append(np.log((problem.prior.delta[state.slots] + point.counts) / state.concentration))
    step.append(_stretch(problem, point))
    if state.effect is not None and state.effect_variance is not None:
        precision = np.empty(problem.n_nodes)
        for side in problem.sides:
            shape, rate = effect_precision(state.effect[side], state.effect_variance[side])
            precision[side] = shape / rate
        exposure = state.shape * problem.by_node(*problem.edges.degrees)
        slope = point.slopes[:, -1]
        step += effect_step(state.effect, state.effect_variance, slope, exposure, precision)
    if problem.learn_shape:
        information = problem.edges.n_observed * (state.shape * zeta(2, state.shape) - 1)
        step.append(np.clip(_RATE * point.shape_slope / information, -0.25, 0.25))
    return step


def _moved(problem: Problem, state: State, step: list[Floats]) -> State:
    position = (state.position + step[0]) * np.exp(step[3])
    concentration = state.concentration * np.exp(step[2])
    total = problem.edges.n_observed + problem.prior.delta[state.slots].sum()
    state = replace(
        state,
        position=position - position.mean(axis=0),  # edges see no shift, and the prior likes 0
        variance=state.variance * np.exp(step[1] + 2 * step[3]),
        concentration=np.maximum(
            concentration * (total / concentration.sum()), problem.prior.delta[state.slots]
        ),
    )
    if state.effect is not None and state.effect_variance is not None:
        variance = state.effect_variance * np.exp(step[5])
        state = replace(state, effect=state.effect + step[4], effect_variance=variance)
    if problem.learn_shape:
        state = replace(state, shape=float(np.clip(state.shape * np.exp(step[-1]), *SHAPE_RANGE)))
    return with_best_precision(state, problem.prior)


def ascend(problem: Problem, state: State, tol: float) -> Iterator[Point]:
    """Yield the best point after each pass, until a pass gains under `tol` an edge on average."""
    point = evaluate(problem, state)
    yield point
    bounds = deque([point.bound], maxlen=_WINDOW + 1)
    velocity: list[Floats] = []
    size, enough = 1.0, _WINDOW * tol * problem.edges.n_observed
    while len(bounds) <= _WINDOW or bounds[-1] - bounds[0] > enough:
        with np.errstate(all="ignore"):  # a step that overflows is refused like any other bad one
            step = [size * change for change in _step(problem, point)]
            if velocity:
                step = [new + MOMENTUM * old for new, old in zip(step, velocity, strict=True)]
            trial = evaluate(problem, _moved(problem, point.state, step))
        if trial.bound > point.bound:
            point, velocity, size = trial, step, min(1.0, 1.5 * size)
        elif velocity:
            velocity = []
        else:
            size /= 2
        bounds.append(point.bound)
        yield point


def climb(problem: Problem, state: State, n_passes: int, tol: float = 1e-5) -> Point:
    """The end of an ascent of at most `n_passes`."""
    return deque(islice(ascend(problem, state, tol), n_passes), maxlen=1)[0]
