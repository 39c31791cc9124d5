"""A sample of the zeros of a large sparse network, drawn where they matter to a state.

A zero between distant nodes adds next to nothing to the bound. A uniform sample is nearly all
such zeros, and an ascent then learns to dodge the few others. So each zero is drawn with a
probability that rises with its pair's mean, and stands for one over that probability. The sample
is good only near the state that it was drawn for.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from slpm._arrays import Array, Indices
from slpm._edges.kernels import one_blas_thread
from slpm._edges.sparse import SampledZeros, ZeroFilledEdges
from slpm._models.euclidean.state import Problem, State

_FEWEST_ZEROS = 1_000_000
_ZEROS_AN_EDGE = 5
_WORTHWHILE = 6  # pairs for each one in the sample, which costs several times as much to visit
_UNIFORM = 0.2  # the share of the sample that is spread evenly
_TILT = 1.3  # the rise of the log probability for each standard deviation of the noise
_PAIRS_A_STRIP = 400_000
_MOST_SCREENED = 4e8  # past this many pairs, a strip looks at a random run of the columns


def _sample_size(problem: Problem) -> int:
    return max(_FEWEST_ZEROS, _ZEROS_AN_EDGE * problem.edges.n_positive)


def wants_sample(problem: Problem) -> bool:
    edges = problem.edges
    size = _sample_size(problem) + edges.n_positive
    return isinstance(edges, ZeroFilledEdges) and edges.n_observed > _WORTHWHILE * size


class _Screen:
    """Each pair's log probability of being drawn, but for a constant, in single precision."""

    def __init__(self, problem: Problem, state: State) -> None:
        query, k, tilt = problem.query(state), state.n_dimensions, _TILT / state.noise_sd
        self.covariates, self.coefficients = problem.edges.covariates, tilt * query.coefficients
        self.power = np.float32(-tilt * state.decay)
        self.effects = [(tilt * s[:, -2]).astype(np.float32) for s in (query.rows, query.columns)]
        u, v = query.rows[:, :k], query.columns[:, :k]
        # η = 1 + |u|² + |v|² − 2 u·v + the variances, as one product.
        near = 1 + (u * u + query.rows[:, k:-2]).sum(axis=1)
        far = (v * v + query.columns[:, k:-2]).sum(axis=1)
        self.left = np.column_stack([-2 * u, near, np.ones(len(u))]).astype(np.float32)
        self.right = np.vstack([v.T, np.ones(len(v)), far]).astype(np.float32)

    def __call__(self, rows: slice | Indices, columns: slice) -> Array:
        score = self.left[rows] @ self.right[:, columns]
        np.log(np.maximum(score, 1, out=score), out=score)
        score *= self.power
        score += self.effects[0][rows, None]
        score += self.effects[1][columns]
        for c, coefficient in enumerate(self.coefficients):
            score += np.nan_to_num(coefficient * self.covariates[c, rows, columns])
        return score


def _shift(scores: Array, share: float) -> float:
    """The constant that makes this share of the pairs be drawn."""
    scores = scores.astype(float)

    def excess(shift: float) -> float:
        return np.exp(np.minimum(scores + shift, 0)).mean() - share

    return brentq(excess, np.log(share) - scores.max() - 1, 1 - scores.min(), xtol=0.02)


def with_sampled_zeros(problem: Problem, state: State, rng: np.random.Generator) -> Problem:
    """The problem with a pass that visits every positive weight and some of the zeros."""
    edges, screen = problem.edges, _Screen(problem, state)
    assert isinstance(edges, ZeroFilledEdges)
    n_rows, n_columns = edges.shape
    n_runs = int(min(np.ceil(edges.n_observed / _MOST_SCREENED), n_columns))
    width = -(-n_columns // n_runs)
    share = min(n_runs * _sample_size(problem) / edges.n_observed, 0.5)
    least, height = np.float32(np.log(_UNIFORM * share)), max(1, _PAIRS_A_STRIP // width)
    # Random numbers cost more than the scores, so each strip takes a stretch of one table.
    hurdles = -rng.standard_exponential(2 * height * width).astype(np.float32)

    def draw(top: int, run: int, place: int) -> sparse.csr_array:
        rows = slice(top, min(top + height, n_rows))
        left = min(max(run * width, top + edges.pairs.lowest), n_columns)
        columns = slice(left, max(left, min((run + 1) * width, n_columns)))
        score = screen(rows, columns)
        np.maximum(np.add(score, shift, out=score), least, out=score)
        drawn = score > hurdles[place : place + score.size].reshape(score.shape)
        drawn[edges.stored_among(rows, columns)] = False
        i, j = np.divmod(np.flatnonzero(drawn), max(score.shape[1], 1))
        counted = edges.pairs.count(top + i, left + j)
        i, j = i[counted], j[counted]
        stands_for = n_runs * np.exp(-np.minimum(score[i, j], 0).astype(float))
        return sparse.csr_array((stands_for, (i, left + j)), (rows.stop - top, n_columns))

    tops = range(0, n_rows, height)
    runs, places = (
        rng.integers(n_runs, size=len(tops)),
        rng.integers(height * width, size=len(tops)),
    )
    with one_blas_thread(), ThreadPoolExecutor(edges.n_threads) as pool:
        some = rng.integers(n_rows, size=max(20, 4 * _PAIRS_A_STRIP // n_columns))
        shift = np.float32(_shift(screen(some, slice(None)), (1 - _UNIFORM) * share))
        zeros = sparse.vstack(list(pool.map(draw, tops, runs, places)), format="csr")
    return replace(problem, edges=SampledZeros(edges, zeros))
