"""The thin solver's candidates: each is fitted without some edges, and judged by those."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from slpm._arrays import Floats
from slpm._models.euclidean.problem import Problem
from slpm._models.euclidean.solvers.thin import starts, tuning
from slpm._models.euclidean.solvers.thin.adjacency import AdjacencyLists
from slpm._models.euclidean.solvers.thin.ascent import ascend
from slpm._models.euclidean.solvers.thin.folds import Calibration, Fold, Gain, calibrated
from slpm._models.euclidean.solvers.thin.packed import PackedParameters
from slpm._models.euclidean.solvers.thin.pair_sample import balanced, sample_pairs


class Candidate(NamedTuple):
    fits: Sequence[PackedParameters]  # one a fold
    learning_rate: float  # the share of the full step at which it may go on
    calibration: Calibration
    scores: Floats  # of the hidden edges

    @property
    def n_dimensions(self) -> int:
        return self.fits[0].n_dimensions

    @property
    def score(self) -> float:
        return float(self.scores.mean())


def _fewer(k: int) -> int:
    """The rungs are 16, 8, 6, 5, 4, 3, 2 and 1."""
    return max(k // 2, 8) if k > 8 else min(round(0.8 * k), k - 1)


@dataclass
class HeldOutSelection:
    """For one layout of the positions. `limits` are the fewest and the most dimensions."""

    problem: Problem
    adjacency: AdjacencyLists
    folds: Sequence[Fold]
    limits: tuple[int, int]
    rng: np.random.Generator
    tick: Callable[[], None]

    def ascent(
        self,
        adjacency: AdjacencyLists,
        start: PackedParameters,
        n_epochs: int,
        learning_rate: float,
        decay: float = tuning.DECAY,
    ) -> Iterator[PackedParameters]:
        start = replace(start, decay=decay)
        pairs = sample_pairs(adjacency, start, self.rng, 1 / tuning.CLOSER)
        start = balanced(adjacency, start, pairs)
        design = self.problem.design
        for packed in ascend(adjacency, design, start, n_epochs, learning_rate, self.rng):
            self.tick()
            yield packed

    def _tried(
        self, first: Sequence[PackedParameters], n_epochs: int, learning_rate: float
    ) -> Candidate:
        fits = [
            deque(self.ascent(fold.adjacency, start, n_epochs, learning_rate), maxlen=1)[0]
            for fold, start in zip(self.folds, first, strict=True)
        ]
        return Candidate(fits, learning_rate, *calibrated(self.folds, fits, self.rng))

    def flat(self) -> Candidate:
        """Node effects alone."""
        first = [starts.from_degrees(fold.adjacency) for fold in self.folds]
        return self._tried(first, tuning.FLAT_EPOCHS, 1)

    def _smoothed(
        self, flat: Candidate, k: int, n_smoothings: int = tuning.SMOOTHINGS
    ) -> Candidate:
        first = [
            starts.smooth_start(fold.adjacency, packed, k, n_smoothings, self.rng)
            for fold, packed in zip(self.folds, flat.fits, strict=True)
        ]
        return self._tried(first, tuning.TRIAL_EPOCHS, 1)

    def _narrower(self, wide: Candidate, k: int) -> Candidate:
        first = [starts.resized(packed, k, self.rng) for packed in wide.fits]
        return self._tried(first, tuning.NARROW_EPOCHS, tuning.LEARNING_RATE)

    def _from_paths(self, flat: Candidate) -> Candidate | None:
        degree = max(self.adjacency.mean_degree, 2)
        steps_if_random = np.log(self.problem.position_index.size) / np.log(degree)
        limits = self.limits
        steps = tuning.LONG * steps_if_random
        first = []
        for fold, packed in zip(self.folds, flat.fits, strict=True):
            start = starts.path_start(fold.adjacency, packed, limits, steps, self.rng)
            if start is None:
                return None
            first.append(start)
            limits = start.n_dimensions, start.n_dimensions  # the first fold decides
            steps = 0
        return self._tried(first, tuning.TRIAL_EPOCHS, tuning.LEARNING_RATE)

    def _first(self, flat: Candidate, random: bool) -> Candidate:
        """From rough eigenvectors or, if that is asked for and does better, from random places."""
        fewest, most = self.limits
        k = max(fewest, tuning.FIRST_DIMENSIONS)
        first = self._smoothed(flat, k)
        if random:
            first = max(first, self._smoothed(flat, k, 0), key=lambda each: each.score)
        if k > most:  # a map that is fitted in few dimensions gets tangled
            return self._narrower(first, most)
        return first

    def maps(self, flat: Candidate, random: bool) -> Iterator[Candidate]:
        """With fewer dimensions until they lag and then, if none was better, with more."""
        fewest, most = self.limits
        best = last = self._first(flat, random)
        unfolded = self._from_paths(flat)
        if unfolded is not None and unfolded.score > best.score - tuning.LAGGING:
            yield unfolded  # its long distances mean something too, which no edge can judge
            return
        yield last
        while last.n_dimensions > max(fewest, 1) and last.score > best.score - tuning.LAGGING:
            last = self._narrower(last, _fewer(last.n_dimensions))
            yield last
            best = last if last.score > best.score else best
        while tuning.FIRST_DIMENSIONS <= best.n_dimensions < most:
            wider = self._smoothed(flat, min(2 * best.n_dimensions, most))
            gain = Gain.of(wider.scores, best.scores)
            if gain.mean < max(tuning.SURE_OF_WIDER * gain.error, tuning.LEAST_GAIN_OF_WIDER):
                return
            yield wider
            best = wider
