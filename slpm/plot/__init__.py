"""Pictures of a result. Most take an optional `ax`, return what they drew on, and never show."""

from slpm.plot._effects import coefficients, slopes
from slpm.plot._interactive import interactive
from slpm.plot._page import summary
from slpm.plot._result import elbo, proportions
from slpm.plot._scores import calibration, comparison, goodness_of_fit
from slpm.plot._slices import layers, trajectories
from slpm.plot._space import pairs, positions
from slpm.plot._weights import allocations, check, distributions, matrix

__all__ = [
    "allocations",
    "calibration",
    "check",
    "coefficients",
    "comparison",
    "distributions",
    "elbo",
    "goodness_of_fit",
    "interactive",
    "layers",
    "matrix",
    "pairs",
    "positions",
    "proportions",
    "slopes",
    "summary",
    "trajectories",
]
