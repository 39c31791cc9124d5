"""An estimate of the bound F from samples of the edges and of the zeros."""

import numpy as np
from scipy.special import log_ndtr

from slpm._arrays import Array, Floats
from slpm._models.euclidean.bound import prior_terms
from slpm._models.euclidean.state import Problem, State
from slpm._models.euclidean.thin import tuning
from slpm._models.euclidean.thin.edge_lists import Links, Web
from slpm._models.euclidean.thin.noise import log_density
from slpm._models.euclidean.thin.pair_sample import sample_pairs
from slpm._models.euclidean.thin.state import Sketch, sketch_of, state_of


def _above(mean: Array, variance: Array) -> Floats:
    h = np.sqrt(variance, dtype=float)
    return (log_ndtr(mean + h) + log_ndtr(mean - h)) / 2


def estimated_bound(web: Web, sketch: Sketch, pairs: Links) -> float:
    """`pairs` stands for all the observed pairs."""
    edges, zeros = (
        web.links.at_most(tuning.MOST_MEASURED),
        pairs.take(~web.is_listed(web.edges, pairs)),
    )
    mean, variance = sketch.moments(web, zeros)
    of_zeros = (zeros.weights * _above(-mean, variance)).sum()
    (mean, variance), scale = sketch.moments(web, edges), web.problem.scale
    if scale.binary:
        terms = _above(mean, variance)
    else:
        noise = sketch.noise_sd, sketch.power
        terms = log_density(edges.weights, mean, 1.0, scale.limit, *noise) - variance / 2
    of_edges = web.n_edges * terms.mean() if web.n_edges else 0.0
    return float(of_edges + of_zeros + prior_terms(web.problem, state_of(sketch, web.problem)))


def fresh_estimate(problem: Problem, state: State) -> float:
    """Of a state whose nodes each have one variance."""
    rng = np.random.default_rng(0)
    web, sketch = Web.of(problem, rng), sketch_of(state, problem)
    return estimated_bound(web, sketch, sample_pairs(web, sketch, rng, tuning.CLOSER))
