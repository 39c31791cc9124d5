"""The bound F (Proposition 1) and the closed-form updates (Propositions 3 and 4)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import digamma, gammaln

from slpm._arrays import Floats
from slpm._edges.sums import Sums
from slpm._models.effects import effect_terms, spread
from slpm._models.mixture.state import Prior, Problem, State


def with_best_concentration(state: State, prior: Prior, counts: Floats) -> State:
    """Proposition 3. `counts` is Σ λ̃ over the edges, for each dimension."""
    return replace(state, concentration=prior.delta[state.slots] + counts)


def with_best_precision(state: State, prior: Prior) -> State:
    """Proposition 4."""
    return replace(
        state,
        precision_shape=prior.a[state.slots] + len(state.position) / 2,
        precision_rate=prior.b[state.slots] + spread(state.position, state.variance) / 2,
    )


def mixing_terms(state: State, prior: Prior) -> float:
    """−KL of the proportions' Dirichlet from its prior."""
    delta = prior.delta[state.slots]
    concentration = state.concentration
    each = (delta - concentration) * state.log_proportion + gammaln(concentration) - gammaln(delta)
    return float(each.sum() + gammaln(delta.sum()) - gammaln(concentration.sum()))


def position_terms(state: State, prior: Prior) -> float:
    """−KL of the positions and their precisions from their priors."""
    a, b = prior.a[state.slots], prior.b[state.slots]
    shape, rate = state.precision_shape, state.precision_rate
    n_nodes = len(state.position)
    each = (
        (a - shape + n_nodes / 2) * (digamma(shape) - np.log(rate))
        - shape / rate * (b + spread(state.position, state.variance) / 2)
        + shape * (1 - np.log(rate))
        + gammaln(shape)
        + a * np.log(b)
        - gammaln(a)
    )
    return float(each.sum() + (np.log(state.variance).sum() + state.variance.size) / 2)


@dataclass(frozen=True)
class Point:
    """A state with its bound, λ̃ being at its optimum, and the gradient of its edge part."""

    state: State
    bound: float
    gradient: Floats  # in the layout of `State.packed`
    counts: Floats  # Σ λ̃
    shape_grad: float


def evaluate(problem: Problem, state: State) -> Point:
    """One pass over the edges."""
    return point_of(problem, state, (problem.stand_in or problem.edges.sums)(problem.query(state)))


def point_of(problem: Problem, state: State, sums: Sums) -> Point:
    """Add the priors' terms to the `sums` of a pass."""
    bound = float(sums.row_bounds.sum())
    bound += mixing_terms(state, problem.prior) + position_terms(state, problem.prior)
    shape_grad = sums.totals[-1]
    if state.effect is not None and state.effect_variance is not None:
        # The kernels see log E exp(−ρ) alone. E(−ρ) is lower by half of the variance.
        gap = (
            float((problem.sides.summed(*problem.edges.degrees) * state.effect_variance).sum()) / 2
        )
        bound -= state.shape * gap
        shape_grad -= gap
        bound += sum(
            effect_terms(state.effect[s], state.effect_variance[s]) for s in problem.sides.distinct
        )
    gradient = problem.sides.summed(sums.rows, sums.columns)
    return Point(state, bound, gradient, sums.totals[:-1], shape_grad)
