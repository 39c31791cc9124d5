"""The thin fit's candidates: each is fitted without some edges, and judged by those."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from slpm._arrays import Floats
from slpm._models.euclidean.design import Design
from slpm._models.euclidean.thin import starts, tuning
from slpm._models.euclidean.thin.ascent import ascend
from slpm._models.euclidean.thin.edge_lists import Web
from slpm._models.euclidean.thin.folds import Calibration, Fold, calibrated
from slpm._models.euclidean.thin.pair_sample import balanced, sample_pairs
from slpm._models.euclidean.thin.state import Sketch


class Candidate(NamedTuple):
    sketches: Sequence[Sketch]  # one a fold
    pace: float  # the share of the full step at which it may go on
    calibration: Calibration
    scores: Floats  # of the hidden edges

    @property
    def n_dimensions(self) -> int:
        return self.sketches[0].n_dimensions

    @property
    def score(self) -> float:
        return float(self.scores.mean())


def _fewer(k: int) -> int:
    """The rungs are 16, 8, 6, 5, 4, 3, 2 and 1."""
    return max(k // 2, 8) if k > 8 else min(round(0.8 * k), k - 1)


@dataclass
class Search:
    """For one layout of the positions. `limits` are the fewest and the most dimensions."""

    web: Web
    folds: Sequence[Fold]
    design: Design
    limits: tuple[int, int]
    rng: np.random.Generator
    tick: Callable[[], None]

    def ascent(
        self, web: Web, start: Sketch, n_epochs: int, pace: float, decay: float = tuning.DECAY
    ) -> Iterator[Sketch]:
        start = replace(start, decay=decay)
        start = balanced(web, start, sample_pairs(web, start, self.rng, 1 / tuning.CLOSER))
        for sketch in ascend(web, self.design, start, n_epochs, pace, self.rng):
            self.tick()
            yield sketch

    def _tried(self, first: Sequence[Sketch], n_epochs: int, pace: float) -> Candidate:
        sketches = [
            deque(self.ascent(fold.web, start, n_epochs, pace), maxlen=1)[0]
            for fold, start in zip(self.folds, first, strict=True)
        ]
        return Candidate(sketches, pace, *calibrated(self.folds, sketches, self.rng))

    def flat(self) -> Candidate:
        """Node effects alone."""
        first = [starts.from_degrees(fold.web) for fold in self.folds]
        return self._tried(first, tuning.FLAT_EPOCHS, 1)

    def _smooth(self, flat: Candidate, k: int) -> Candidate:
        pairs = zip(self.folds, flat.sketches, strict=True)
        first = [starts.smooth_start(fold.web, sketch, k, self.rng) for fold, sketch in pairs]
        return self._tried(first, tuning.TRIAL_EPOCHS, 1)

    def _narrower(self, wide: Candidate, k: int) -> Candidate:
        first = [starts.resized(sketch, k, self.rng) for sketch in wide.sketches]
        return self._tried(first, tuning.NARROW_EPOCHS, tuning.PACE)

    def _from_paths(self, flat: Candidate) -> Candidate | None:
        random_steps = np.log(self.web.problem.places.size) / np.log(max(self.web.mean_degree, 2))
        first, limits, steps = [], self.limits, tuning.LONG * random_steps
        for fold, sketch in zip(self.folds, flat.sketches, strict=True):
            if (start := starts.path_start(fold.web, sketch, limits, steps, self.rng)) is None:
                return None
            first.append(start)
            limits, steps = (start.n_dimensions, start.n_dimensions), 0  # the first fold decides
        return self._tried(first, tuning.TRIAL_EPOCHS, tuning.PACE)

    def maps(self, flat: Candidate) -> Iterator[Candidate]:
        """The candidates with dimensions: more while they do better, then fewer until they lag."""
        fewest, most = self.limits
        best = last = self._smooth(flat, max(fewest, tuning.FIRST_DIMENSIONS))
        if last.n_dimensions > most:  # a map that is fitted in few dimensions gets tangled
            best = last = self._narrower(last, most)
        unfolded = self._from_paths(flat)
        if unfolded is not None and unfolded.score > best.score - tuning.LAGGING:
            yield unfolded  # its long distances mean something too, which no edge can judge
            return
        yield last
        while last is best and best.n_dimensions < most:
            yield (last := self._smooth(flat, min(2 * best.n_dimensions, most)))
            best = last if last.score > best.score else best
        last = best
        while last.n_dimensions > max(fewest, 1) and last.score > best.score - tuning.LAGGING:
            yield (last := self._narrower(last, _fewer(last.n_dimensions)))
            best = last if last.score > best.score else best
