"""What a pass over the edges takes and gives."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma, gammainc, gammaln, hyp1f1

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Array = NDArray[Any]

_TABLE_START = -32.0
_TABLE_STEP = 1 / 32


class GammaConstants(NamedTuple):
    """What the kernels need of the shape κ."""

    shape: float
    constant: float
    constant_slope: float
    table: Floats
    table_start: float
    table_step: float


@dataclass(frozen=True)
class Likelihood:
    """How the kernels read a weight.

    Weights are divided by `unit`, and `limit` and `cap` are in those units. A weight below `limit`
    is censored, and one above `cap` counts as `cap`. `shape` is None for the paper's model, whose
    faster kernel ignores node effects.
    """

    unit: float
    limit: float
    cap: float = np.inf
    shape: float | None = None

    @property
    def gamma(self) -> GammaConstants | None:
        return None if self.shape is None else _gamma_constants(self.shape)


def _log_gamma_cdf(shape: float, log_y: Floats) -> Floats:
    """log P(κ, κy), by its series where P itself could underflow."""
    z = shape * np.exp(log_y)
    low = log_y < 0
    result = np.empty_like(z)
    result[low] = (
        shape * np.log(z[low]) - z[low] - gammaln(shape + 1) + np.log(hyp1f1(1, shape + 1, z[low]))
    )
    result[~low] = np.log(gammainc(shape, z[~low]))
    return result


def _cubic_pieces(values: Floats, slopes: Floats) -> list[Floats]:
    """Coefficients of the Hermite cubic on each cell of a unit grid."""
    rise = np.diff(values)
    left, right = slopes[:-1], slopes[1:]
    return [values[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise]


@lru_cache(maxsize=8)
def _gamma_constants(shape: float) -> GammaConstants:
    """Tabulate a zero's log P(κ, κy), and its slope in κ, as cubics in log y."""
    log_y = np.arange(_TABLE_START, np.log(3 + 45 / shape), _TABLE_STEP)
    constant = shape * np.log(shape) - gammaln(shape)
    value = _log_gamma_cdf(shape, log_y)
    slope = np.exp(shape * (log_y - np.exp(log_y)) + constant - value)
    nudge = 1e-5 * shape
    by_shape = _log_gamma_cdf(shape + nudge, log_y) - _log_gamma_cdf(shape - nudge, log_y)
    by_shape /= 2 * nudge
    table = np.column_stack(
        _cubic_pieces(value, slope * _TABLE_STEP) + _cubic_pieces(by_shape, np.gradient(by_shape))
    )
    table[0, [2, 3, 6, 7]] = 0  # the first piece is a line, which the kernels extend downwards
    constant_slope = np.log(shape) + 1 - digamma(shape)
    return GammaConstants(shape, constant, constant_slope, table, _TABLE_START, _TABLE_STEP)


class Query(NamedTuple):
    """The state at which to sum.

    A node is a row of [positions (K), variances (K), effect].
    """

    likelihood: Likelihood
    log_proportion: Floats
    rows: Floats
    columns: Floats


@dataclass
class Sums:
    """The edge part of the bound, with λ̃ at its optimum, and its slopes.

    `rows` and `columns` hold the slopes in the layout of a `Query`'s nodes.
    """

    row_bounds: Floats
    rows: Floats
    columns: Floats
    counts: Floats
    shape_slope: float

    @classmethod
    def zeros(cls, query: Query) -> Self:
        rows, columns = np.zeros_like(query.rows), np.zeros_like(query.columns)
        return cls(np.zeros(len(rows)), rows, columns, np.zeros_like(query.log_proportion), 0.0)

    def add(self, block: "Sums", rows: slice, columns: slice) -> None:
        self.row_bounds[rows] += block.row_bounds
        self.rows[rows] += block.rows
        self.columns[columns] += block.columns
        self.counts += block.counts
        self.shape_slope += block.shape_slope
