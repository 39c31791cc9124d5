"""Pictures of a result. Each takes an optional `ax`, returns what it drew on, and never shows."""

from slpm.plot._page import summary
from slpm.plot._result import elbo, positions, proportions
from slpm.plot._weights import allocations, check, distributions, matrix

__all__ = [
    "allocations",
    "check",
    "distributions",
    "elbo",
    "matrix",
    "positions",
    "proportions",
    "summary",
]
