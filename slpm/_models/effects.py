"""Gaussian factors whose precision has a gamma prior, as the node effects of both models have."""

import numpy as np
from scipy.special import gammaln

from slpm._arrays import Floats

# Each side's node effects are Gaussian, and their precision has this gamma prior.
EFFECT_PRIOR_SHAPE = 1.0
EFFECT_PRIOR_RATE = 0.1


def spread(mean: Floats, variance: Floats) -> Floats:
    """S̃ = Σ E U², for each dimension."""
    return (variance + mean * mean).sum(axis=0)


def _best_gamma(effect: Floats, variance: Floats) -> tuple[float, float]:
    """Its shape and rate, for the precision of one side's effects."""
    squares = float(spread(effect, variance))
    return EFFECT_PRIOR_SHAPE + len(effect) / 2, EFFECT_PRIOR_RATE + squares / 2


def effect_precision(effect: Floats | None, variance: Floats | None) -> float:
    """The expected precision of one side's effects. In a model without any, 1 stands in."""
    if effect is None or variance is None:
        return 1.0
    shape, rate = _best_gamma(effect, variance)
    return shape / rate


def effect_terms(effect: Floats, variance: Floats) -> float:
    """−KL of one side's effects and of their precision, which is at its optimum."""
    shape, rate = _best_gamma(effect, variance)
    prior = EFFECT_PRIOR_SHAPE * np.log(EFFECT_PRIOR_RATE) - gammaln(EFFECT_PRIOR_SHAPE)
    entropy = (np.log(variance).sum() + len(variance)) / 2
    return float(prior + gammaln(shape) - shape * np.log(rate) + entropy)
