"""The bound F (Proposition 1) and the closed-form updates (Propositions 3 and 4)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, gammaln

from slpm._edges.model import Floats
from slpm._solvers.state import Prior, Problem, State

# Each side's node effects are Gaussian, and their precision has this gamma prior.
_EFFECT_PRIOR_SHAPE = 1.0
_EFFECT_PRIOR_RATE = 0.1


def _spread(mean: Floats, variance: Floats) -> Floats:
    """S̃ = Σ E U², for each dimension."""
    return (variance + mean * mean).sum(axis=0)


def with_best_precision(state: State, prior: Prior) -> State:
    """Proposition 4."""
    return replace(
        state,
        precision_shape=prior.a[state.slots] + len(state.position) / 2,
        precision_rate=prior.b[state.slots] + _spread(state.position, state.variance) / 2,
    )


def mixing_terms(state: State, prior: Prior) -> float:
    """−KL of the proportions' Dirichlet from its prior."""
    delta, concentration = prior.delta[state.slots], state.concentration
    each = (delta - concentration) * state.log_proportion + gammaln(concentration) - gammaln(delta)
    return float(each.sum() + gammaln(delta.sum()) - gammaln(concentration.sum()))


def position_terms(state: State, prior: Prior) -> float:
    """−KL of the positions and their precisions from their priors."""
    a, b = prior.a[state.slots], prior.b[state.slots]
    shape, rate, n_nodes = state.precision_shape, state.precision_rate, len(state.position)
    each = (
        (a - shape + n_nodes / 2) * (digamma(shape) - np.log(rate))
        - shape / rate * (b + _spread(state.position, state.variance) / 2)
        + shape * (1 - np.log(rate))
        + gammaln(shape)
        + a * np.log(b)
        - gammaln(a)
    )
    return float(each.sum() + (np.log(state.variance).sum() + state.variance.size) / 2)


def effect_precision(effect: Floats, variance: Floats) -> tuple[float, float]:
    """Shape and rate of the best gamma for the precision of one side's effects."""
    spread = float(_spread(effect, variance))
    return _EFFECT_PRIOR_SHAPE + len(effect) / 2, _EFFECT_PRIOR_RATE + spread / 2


def _effect_terms(effect: Floats, variance: Floats) -> float:
    """−KL of one side's effects and of their precision, which is at its optimum."""
    shape, rate = effect_precision(effect, variance)
    prior = _EFFECT_PRIOR_SHAPE * np.log(_EFFECT_PRIOR_RATE) - gammaln(_EFFECT_PRIOR_SHAPE)
    entropy = (np.log(variance).sum() + len(variance)) / 2
    return float(prior + gammaln(shape) - shape * np.log(rate) + entropy)


@dataclass(frozen=True)
class Point:
    """A state with its bound, λ̃ being at its optimum, and the slopes of the bound's edge part."""

    state: State
    bound: float
    slopes: Floats  # in the layout of `State.packed`
    counts: Floats  # Σ λ̃
    shape_slope: float


def evaluate(problem: Problem, state: State) -> Point:
    """One pass over the edges."""
    sums = problem.edges.sums(problem.query(state))
    bound = float(sums.row_bounds.sum())
    bound += mixing_terms(state, problem.prior) + position_terms(state, problem.prior)
    shape_slope = sums.shape_slope
    if state.effect is not None and state.effect_variance is not None:
        # The kernels see log E exp(−ρ) alone. E(−ρ) is lower by half of the variance.
        gap = float((problem.by_node(*problem.edges.degrees) * state.effect_variance).sum()) / 2
        bound -= state.shape * gap
        shape_slope -= gap
        bound += sum(
            _effect_terms(state.effect[s], state.effect_variance[s]) for s in problem.sides
        )
    slopes = problem.by_node(sums.rows, sums.columns)
    return Point(state, bound, slopes, sums.counts, shape_slope)
