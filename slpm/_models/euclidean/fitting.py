"""One fit of the Euclidean model: its solver, its estimates, and what to say of them."""

from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from slpm._arrays import Floats
from slpm._messages import Message
from slpm._models.estimates import GAIN_ATTRS, Estimates, n_active
from slpm._models.euclidean import tuning
from slpm._models.euclidean.checks import check_data, warn_of_doubtful_covariates
from slpm._models.euclidean.estimates import (
    HOLDS_MAP,
    family_attrs,
    has_dimensions,
    keeps_trajectories,
    restate,
    start_from,
    state_of,
)
from slpm._models.euclidean.objective import Objective
from slpm._models.euclidean.problem import Problem
from slpm._models.euclidean.results import estimates_of
from slpm._models.euclidean.solvers.base import Solution
from slpm._models.euclidean.solvers.choice import solver_for
from slpm._models.euclidean.solvers.lbfgs import LBFGS
from slpm._models.euclidean.solvers.sampled_zeros import affordable
from slpm._models.euclidean.solvers.thin.folds import Gain
from slpm._models.interface import Fit
from slpm._models.link_regression import COEFFICIENTS
from slpm._models.observations import Observations, Survey, bound_offset
from slpm._models.settings import Settings
from slpm._solvers.monitor import Monitor

_SOLVER_ATTRS = "thin_fit", "prior_weight", "n_sampled_zeros", *GAIN_ATTRS


def _log_factorials(counts: Floats) -> Floats:
    return gammaln(counts + 1).sum()


def _offset(problem: Problem) -> float:
    """What turns the bound into that of the weights in their own units."""
    total = 0.0
    for own in problem.slices:
        if own.scale.has_counts:
            total -= float(own.edges.collect(_log_factorials, np.add))
        elif not own.scale.binary:
            total += bound_offset(own.edges, own.scale.unit, own.scale.detection_limit)
    return total


def bound_of(estimates: Estimates, data: Observations) -> float:
    """F, in the data's units."""
    problem = restate(estimates, data)
    offset = _offset(problem)
    state = state_of(estimates, problem)
    if problem.n_observed > tuning.MOST_VISITED_PAIRS:
        problem = affordable(Solution(problem, state, dict(estimates.attrs)))
    if problem.n_slices == 1 or keeps_trajectories(estimates):
        return Objective(problem).bound(state) + offset
    *_, top = LBFGS(problem, tuning.TOL).ascend(state, lambda name: "log_variance" not in name)
    return top.bound + offset


def _is_final(checkpoint: Estimates, tol: float) -> bool:
    """Whether it is the end of a fit that sampled its zeros, or that held-out pairs chose."""
    attrs = checkpoint.attrs
    if not attrs.get("converged"):
        return False
    if attrs.get("n_slices", 1) > 1:
        return attrs["n_sampled_zeros"] > 0
    return "thin_fit" in attrs or (GAIN_ATTRS[0] in attrs and attrs["tol"] <= tol)


def _remarks_on_total(solution: Solution) -> list[str]:
    """A negative binomial of large dispersion loses little by expecting far too much."""
    problem = solution.problem
    observed = sum(own.edges.strengths().rows.sum() for own in problem.slices)
    as_poisson = [
        replace(own, scale=own.scale._replace(family="poisson")) for own in problem.slices
    ]
    residuals = Objective(replace(problem, slices=as_poisson)).edge_part(solution.state)
    ratio = 1 - residuals.grad_intercept.sum() / observed
    if 1 / tuning.WORST_TOTAL < ratio < tuning.WORST_TOTAL:
        return []
    cause = (
        f"The fit expects a total that is {ratio:.2g} times the observed one, so the negative "
        "binomial does not suit these counts. That is usual where many zeros lie beside very large "
        "counts."
    )
    return [Message(cause, "Do not rely on its expected counts, or use `family='normal'`.")]


class EuclideanFit(Fit):
    def __init__(self, settings: Settings, survey: Survey) -> None:
        check_data(settings, survey)
        self.settings = settings
        self.solver = solver_for(settings, survey)
        problems = self.solver.problems
        warn_of_doubtful_covariates(problems[0], survey.data.slices[0].covariates.names_in_order)
        self.offset = _offset(problems[0])
        self.identity = {"binary": int(all(scale.binary for scale in problems[0].scales))}
        self.identity |= family_attrs(problems[0].scales[0])
        if len(problems) == 1:
            self.identity["shared_positions"] = int(problems[0].position_index.shared)
        self._last: tuple[Solution, Estimates] | None = None

    def resumes(self, stage: float) -> bool:
        return self.solver.resumes(stage)

    def solve(self, start: Estimates | None, stage: float, monitor: Monitor, attempt: int) -> None:
        is_update = start is not None and start.changes is not None
        monitor.stage = np.inf if is_update else stage
        if start is not None and stage and _is_final(start, self.settings.tol):
            self._take_up(start, monitor)
        else:
            self.solver.solve(start, monitor, attempt)

    def _take_up(self, finished: Estimates, monitor: Monitor) -> None:
        """Let it stand, since going on would give another fit and no better one."""
        attrs = {name: finished.attrs[name] for name in _SOLVER_ATTRS if name in finished.attrs}
        layout = self.solver.layout_like(bool(finished.attrs["shared_positions"]))
        problem = replace(
            self.solver.problems[layout],
            holds_map=HOLDS_MAP in finished.attrs,
            single_precision=False,
        )
        state = start_from(finished, problem)
        solution = Solution(problem, state, attrs, finished.common.get(COEFFICIENTS))
        bound = float(finished.common["elbo"]) - self.offset
        merit = bound if problem.n_slices > 1 else attrs.get(GAIN_ATTRS[0], 0.0)
        monitor.record(solution, bound, merit=merit, converged=True)

    def estimates(self, solution: Solution) -> Estimates:
        if self._last is None or self._last[0] is not solution:  # they take many passes
            self._last = solution, estimates_of(solution, self.settings.pair_effects)
        return self._last[1]

    def remarks(self, estimates: Estimates, stage: float) -> list[str]:
        remarks = self._remarks_on_dimensions(estimates, stage)
        if self.settings.family == "negative_binomial" and self._last is not None:
            remarks += _remarks_on_total(self._last[0])
        if self.settings.has_tol and estimates.attrs["n_sampled_zeros"]:
            cause = "The network was fitted from samples of its zeros, in a fixed number of passes,"
            remarks.append(Message(cause, "so `tol` did not decide when to stop. Leave it out."))
        return remarks

    def _remarks_on_dimensions(self, estimates: Estimates, stage: float) -> list[str]:
        if self.settings.max_dimensions == 0:
            return []
        rest = "node effects" if "effect" in estimates.sides[0] else "noise"
        if "coefficient" in estimates.common:
            rest += " and covariates"
        if not has_dimensions(estimates):
            return [
                f"No dimension is needed: the network shows no structure beyond {rest}. "
                "The result keeps one dimension, with all positions at 0."
            ]
        n_dimensions = len(estimates.common["proportion"])
        n_used = n_active(estimates)
        if n_used == 0:
            return [
                f"The dimensions are empty: the network shows no structure beyond {rest}, and "
                "every position is far inside its error. Do not read the result as a map."
            ]
        gain = Gain.kept_in(estimates.attrs)
        if gain is not None and not gain.is_convincing:
            cause = f"The map may be noise: it predicts held-out edges no better than {rest} alone."
            advice = "Leave out `n_dimensions` to see whether any dimension is needed."
            return [Message(cause, advice)]
        if self.settings.n_dimensions and n_used < n_dimensions:
            cause = (
                f"The data fills only {n_used} of the {n_dimensions} dimensions. Any other stayed "
                "empty, with every position far inside its error."
            )
            return [Message(cause, "Lower `n_dimensions`, or leave it out.")]
        remarks = self.settings.remarks_on_limit(n_dimensions, stage)
        if remarks and self.settings.family == "poisson":
            cause = (
                f"The fit fills its {n_dimensions} dimensions. Counts that vary more than Poisson "
                "ones do, as most real counts do, show as dimensions that mean nothing."
            )
            return [Message(cause, "Try `family='negative_binomial'`, or raise `max_dimensions`.")]
        return remarks
