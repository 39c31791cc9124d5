"""The thin solver: the choice of a candidate, and its last ascent."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from slpm._arrays import Array, Floats
from slpm._models.estimates import Estimates
from slpm._models.euclidean.estimates import has_dimensions, start_from
from slpm._models.euclidean.objective import Objective
from slpm._models.euclidean.orientation import oriented
from slpm._models.euclidean.problem import Problem
from slpm._models.euclidean.solvers.base import Solution, Solver
from slpm._models.euclidean.solvers.thin import starts, tuning
from slpm._models.euclidean.solvers.thin.adjacency import AdjacencyLists
from slpm._models.euclidean.solvers.thin.ascent import Prior
from slpm._models.euclidean.solvers.thin.bound import estimated_edge_part
from slpm._models.euclidean.solvers.thin.folds import Calibration, Gain, calibrated, folds_of
from slpm._models.euclidean.solvers.thin.links import link_coefficients
from slpm._models.euclidean.solvers.thin.packed import VARIANCE, PackedParameters, pack, unpack
from slpm._models.euclidean.solvers.thin.pair_sample import balanced, sample_pairs
from slpm._models.euclidean.solvers.thin.selection import Candidate, HeldOutSelection
from slpm._models.link_regression import COEFFICIENTS
from slpm._models.settings import Settings
from slpm._notify import warn
from slpm._solvers.monitor import Monitor


class Choice(NamedTuple):
    """A start for the last ascent, with what held-out edges said of it."""

    selection: HeldOutSelection
    packed: PackedParameters
    learning_rate: float
    calibration: Calibration | None = None  # or else the last ascent's own is kept
    gain: Gain | None = None
    candidate: Candidate | None = None  # that it is, if it was tested
    link_coefficients: Floats | None = None
    is_still: Array | None = None  # in an update, whether each end keeps its position

    @classmethod
    def of(cls, selection: HeldOutSelection, candidate: Candidate, gain: Gain) -> "Choice":
        packed = candidate.fits[0]
        return cls(
            selection, packed, candidate.learning_rate, candidate.calibration, gain, candidate
        )


class ThinSolver(Solver):
    def __init__(self, settings: Settings, problems: Sequence[Problem]) -> None:
        super().__init__(settings, problems)
        if not settings.has_limit:  # most thin networks fill any limit, and gain little from more
            settings.max_dimensions = max(settings.max_dimensions, tuning.FIRST_DIMENSIONS)
            settings.warns_of_limit = False

    def resumes(self, stage: float) -> bool:
        """A candidate that has not yet been chosen is no place to go on from."""
        return stage > 0

    def solve(self, start: Estimates | None, monitor: Monitor, attempt: int) -> None:
        selections = self.selections(monitor, attempt)
        choice = self.untested(start, selections, monitor) or self.best(selections, monitor)
        self.finish(choice, monitor)

    def untested(
        self, start: Estimates | None, selections: list[HeldOutSelection], monitor: Monitor
    ) -> Choice | None:
        """An earlier map or a forest's, if there is one. Held-out edges can judge neither."""
        if start is not None and has_dimensions(start) and self.limits[1] > 0:
            choice = self._resumed(start, selections)
            if choice is not None:
                monitor.stage = np.inf
                if choice.is_still is None:
                    self._record(choice, monitor)
                return choice
        monitor.stage = 0.0
        return self._of_a_forest(selections[0])

    def selections(self, monitor: Monitor, attempt: int) -> list[HeldOutSelection]:
        """All starts and layouts hide the same edges, so that their gains can be compared."""
        of_folds = np.random.default_rng([self.settings.random_state, 4])
        adjacency = AdjacencyLists.of(self.problems[0].only, of_folds)
        folds = folds_of(adjacency, of_folds)
        rng = self.settings.rng(attempt)
        return [
            HeldOutSelection(
                problem=problem,
                adjacency=replace(adjacency, problem=problem.only),
                folds=[fold.of_problem(problem.only) for fold in folds],
                limits=self.limits,
                rng=rng,
                tick=monitor.tick,
            )
            for problem in self.problems
        ]

    def _resumed(self, start: Estimates, selections: list[HeldOutSelection]) -> Choice | None:
        """It may have seen the held-out edges, so its dimensions and its calibration stand."""
        if not start.attrs.get("thin_fit"):
            warn(
                "The earlier result was not fitted as a thin network, and this one is too large "
                "to go on from it. The fit starts afresh."
            )
            return None
        selection = selections[self.layout_like(bool(start.attrs.get("shared_positions")))]
        problem = selection.problem
        packed = pack(start_from(start, problem), problem, problem.only)
        gain = Gain.kept_in(start.attrs)
        is_forest = starts.is_nearly_a_forest(selection.adjacency)
        if gain is None and not is_forest and not self._predicts_edges(packed, selection):
            warn(
                "The earlier result predicts this network no better than node effects alone, so "
                "the fit starts afresh."
            )
            return None
        k = int(np.clip(packed.n_dimensions, *self.limits))
        if k != packed.n_dimensions:
            packed = starts.resized(packed, k, selection.rng)
            gain = None  # it was that of another map
        learning_rate = tuning.TREE_LEARNING_RATE if is_forest else tuning.LEARNING_RATE
        calibration = Calibration(packed.decay, packed.noise_sd, packed.power)
        choice = Choice(selection, packed, learning_rate, calibration, gain)
        if k != start.sides[0]["position"].shape[1]:
            return choice
        if start.changes is not None:
            is_changed = problem.effect_index.joined(*start.changes.is_changed)
            choice = choice._replace(is_still=~is_changed)
        return choice._replace(link_coefficients=start.common.get(COEFFICIENTS))

    def _predicts_edges(self, packed: PackedParameters, selection: HeldOutSelection) -> bool:
        """Whether the map of some other data has anything to say of this network.

        Its effects may have seen the held-out edges, so it must beat itself with shuffled places.
        """
        folds, rng = selection.folds, selection.rng
        shuffled = packed.placed(rng.permutation(packed.position), packed.ends[:, VARIANCE])
        scores = (calibrated(folds, [each] * len(folds), rng)[1] for each in (packed, shuffled))
        return Gain.of(*scores).is_convincing

    def _of_a_forest(self, selection: HeldOutSelection) -> Choice | None:
        """Chains, rings or trees. A hidden edge would cut one, and leave no trace of itself."""
        adjacency, (fewest, most) = selection.adjacency, self.limits
        if most == 0 or not starts.is_nearly_a_forest(adjacency):
            return None
        has_branches = np.diff(adjacency.graph().indptr).max() > 2
        if has_branches:
            fewest = max(fewest, min(2, most))
        flat = starts.from_degrees(adjacency)
        start = starts.path_start(adjacency, flat, (fewest, most), 0, selection.rng)
        if start is None:
            return None
        if self.settings.init == "random":
            warn(
                "A chain, a ring or a tree is placed by the lengths of its paths,",
                "so `init='random'` had no effect. Leave it out.",
            )
        return Choice(selection, start, tuning.TREE_LEARNING_RATE)

    def best(self, selections: list[HeldOutSelection], monitor: Monitor) -> Choice:
        """Each candidate that takes the lead is an iteration."""
        fewest, most = self.limits
        flat = selections[0].flat()
        best = Choice.of(selections[0], flat, Gain(0, 0))
        highest = -np.inf
        if fewest == 0:
            highest = 0.0
            self._record(best, monitor)
        if most == 0:
            return best
        for selection in selections:
            for candidate in selection.maps(flat, self.settings.init == "random"):
                gain = Gain.of(candidate.scores, flat.scores)
                if gain.mean > highest and (fewest or gain.is_convincing):
                    best = Choice.of(selection, candidate, gain)
                    highest = gain.mean
                    self._record(best, monitor)
        return best

    def finish(self, choice: Choice, monitor: Monitor) -> None:
        """Fit the choice to all the edges."""
        monitor.stage = np.inf
        selection, adjacency = choice.selection, choice.selection.adjacency
        if choice.candidate is not None and not self.settings.is_inner:
            rng = np.random.default_rng([self.settings.random_state, 9])
            learned = link_coefficients(selection, choice.candidate, rng)
            choice = choice._replace(candidate=None, link_coefficients=learned)
        n_epochs = tuning.LAST_EPOCHS if choice.is_still is None else tuning.UPDATE_EPOCHS
        ascent = selection.ascent(adjacency, choice.packed, n_epochs, choice.learning_rate)
        for epoch, packed in enumerate(ascent, 1):
            if choice.is_still is not None:  # the next epoch shares these positions
                np.copyto(packed.position, choice.packed.position, where=choice.is_still[:, None])
            if epoch % tuning.EPOCHS_AN_ITERATION == 0 and epoch < n_epochs:
                self._record(choice._replace(packed=packed), monitor)
        if len(packed.coefficient) and choice.calibration is not None:
            # Coefficients grow with the decay beside them, so they are fitted again at its own.
            decay = choice.calibration.decay
            *_, packed = selection.ascent(adjacency, packed, tuning.EPOCHS_AN_ITERATION, 0, decay)
        self._record(choice._replace(packed=packed), monitor, last=True)

    def _record(self, choice: Choice, monitor: Monitor, last: bool = False) -> None:
        """Make an iteration of a choice: calibrated, balanced and oriented."""
        selection, packed = choice.selection, choice.packed
        adjacency = selection.adjacency
        problem = replace(selection.problem, single_precision=False)
        if choice.calibration is not None:
            packed = replace(packed, **choice.calibration._asdict())
        pairs = sample_pairs(adjacency, packed, selection.rng, tuning.CLOSER if last else 1)
        packed = balanced(adjacency, packed, pairs)
        state = oriented(unpack(packed, problem), problem)
        objective = Objective(problem)
        if problem.is_large:
            bound = estimated_edge_part(adjacency, packed, pairs) + objective.log_prior(state)
        else:
            bound = objective.bound(state)
        attrs = {
            "thin_fit": 1,
            "prior_weight": Prior.of(packed).weight,
            "n_sampled_zeros": round(adjacency.sampler.n_samples),
        }
        merit = 0.0
        if choice.gain is not None:
            attrs |= choice.gain.attrs
            merit = choice.gain.mean
        solution = Solution(problem, state, attrs, choice.link_coefficients)
        monitor.record(solution, bound, merit=merit, converged=last)
