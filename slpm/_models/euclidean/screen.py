"""A quick upper bound on the normal family's log odds, for whole blocks of pairs.

It bounds w, so that a pair costs little more than η, which is a product of matrices.
"""

import numpy as np
from scipy.special import log_ndtr

from slpm._arrays import Floats, Selection, Singles
from slpm._models.interface import Nodes, SecondOpinion

# The log odds at the top of each small step of a normal score, from −_REACH on.
_REACH, _STEPS_A_UNIT = 40, 128
_TOPS = np.arange(2, 2 * _REACH * _STEPS_A_UNIT) / _STEPS_A_UNIT - _REACH  # a step to spare
_LOG_ODDS = np.append(log_ndtr(_TOPS) - log_ndtr(-_TOPS), np.inf).astype(np.float32)
_ROUNDING = 1e-5  # the share of η's terms that single precision may lose
_PAIRS_A_PIECE = 50_000  # whose arithmetic stays in the cache
_NO_HISTORY = SecondOpinion(0.0, np.zeros(1), 0.0)


class EuclideanScreen:
    """For the odds of a weight whose transform is above y."""

    def __init__(
        self,
        rows: Nodes,
        columns: Nodes,
        intercept: float,
        decay: float,
        noise_sd: float,
        level_variance: float,
        y: float,
    ) -> None:
        sides = rows, columns
        totals = [side.variance.sum(axis=0) for side in sides]
        widest = [side.variance.max(axis=0) for side in sides]
        # With s the largest variance of a pair, ζ/η² is at most 4s, and at most 2s/Σs.
        share = max((a / np.maximum(b, 1e-300)).max() for a, b in zip(widest, totals, strict=True))
        w = np.log1p(min(2 * share, 4 * (widest[0].max() + widest[1].max())))
        u, v = rows.position, columns.position
        of_rows = (1 + (u * u).sum(axis=0) + totals[0]) * (1 - _ROUNDING)
        of_columns = ((v * v).sum(axis=0) + totals[1]) * (1 - _ROUNDING)
        self.left = np.vstack([-2 * u, of_rows, np.ones(u.shape[1])], dtype=np.float32).T
        self.right = np.vstack([v, np.ones(v.shape[1]), of_columns], dtype=np.float32)
        row_history, column_history = (side.history or _NO_HISTORY for side in sides)
        of_history, of_map = row_history.share, 1 - row_history.share
        row_mean = (
            of_map * (intercept + decay * w / 2 + rows.effect) + of_history * row_history.mean
        )
        column_mean = of_map * columns.effect + of_history * column_history.mean
        self.row_mean = (row_mean - y).astype(np.float32)
        self.column_mean = column_mean.astype(np.float32)
        self.decay = float(of_map * decay)
        self.history_sd = float(of_history * row_history.deviation)
        self.level_variance = level_variance
        self.narrowest = float(np.sqrt((of_map * noise_sd + self.history_sd) ** 2 + level_variance))
        row_variance = noise_sd**2 + decay**2 * w + rows.effect_variance
        self.row_variance = (of_map**2 * row_variance).astype(np.float32)
        self.column_variance = (of_map**2 * columns.effect_variance).astype(np.float32)

    def __call__(self, rows: Selection, columns: Selection, shift: Floats | float) -> Singles:
        block = self.left[rows] @ self.right[:, columns]
        shift = np.broadcast_to(np.asarray(shift, np.float32), block.shape)
        of_rows = self.row_mean[rows, None], self.row_variance[rows, None]
        of_columns = self.column_mean[columns], self.column_variance[columns]
        width = max(_PAIRS_A_PIECE // len(block), 1)
        for piece in (slice(first, first + width) for first in range(0, block.shape[1], width)):
            mean = of_rows[0] + of_columns[0][piece] + shift[:, piece]
            variance = of_rows[1] + of_columns[1][piece]
            block[:, piece] = self._log_odds(block[:, piece], mean, variance)
        return block

    def _log_odds(self, eta: Singles, mean: Singles, variance: Singles) -> Singles:
        mean -= self.decay * np.log(np.maximum(eta, 1))
        widest = np.sqrt(variance)
        if self.level_variance or self.history_sd:  # of a forecast
            widest = np.sqrt((widest + self.history_sd) ** 2 + self.level_variance)
        score = np.maximum(mean / widest, mean / self.narrowest)
        steps = np.clip((score + _REACH) * _STEPS_A_UNIT, 0, len(_LOG_ODDS) - 1)
        return _LOG_ODDS.take(steps.astype(np.intp), mode="clip")
