"""Which solver gets a network."""

from dataclasses import replace

import numpy as np

from slpm._edges.contrast import Contrast
from slpm._edges.gathering import gathered
from slpm._messages import refusal
from slpm._models.euclidean import tuning
from slpm._models.euclidean.design import design_of
from slpm._models.euclidean.kernel import Scale
from slpm._models.euclidean.problem import Problem
from slpm._models.euclidean.solvers.base import Solver
from slpm._models.euclidean.solvers.bound import BoundSolver
from slpm._models.euclidean.solvers.held_out import HeldOutSolver
from slpm._models.euclidean.solvers.lbfgs import allows_single_precision
from slpm._models.euclidean.solvers.sampled_zeros import gains_from_sampling
from slpm._models.euclidean.solvers.tested import TestedSolver
from slpm._models.euclidean.solvers.thin.solver import ThinSolver
from slpm._models.euclidean.starts.pooled import mean_network
from slpm._models.observations import THIN_SHARE, Observations, Survey
from slpm._models.settings import Settings


def solver_for(settings: Settings, survey: Survey) -> Solver:
    data = survey.data
    if data.n_slices > 1:
        return _solver_of_slices(settings, survey)
    n_edges = survey.whole.n_positive
    degree = _mean_degree(data)
    is_small = data.n_observed <= tuning.MANY_PAIRS
    if settings.is_thin is not None:
        if settings.is_thin and not needs_every_pair(settings, data) and _can_be_thin(survey):
            return ThinSolver(settings, _problems(settings, survey, samples_zeros=True))
    elif needs_every_pair(settings, data):
        is_doubtful = degree < tuning.FEW_EDGES and settings.n_dimensions != 0
        if is_small and is_doubtful and _can_be_thin(survey):
            return TestedSolver(settings, _problems(settings, survey, samples_zeros=True))
    elif is_small:
        has_choice = degree < tuning.MANY_EDGES and settings.n_dimensions != 0
        if has_choice and _can_be_thin(survey):
            return HeldOutSolver(settings, _problems(settings, survey, samples_zeros=True))
    else:
        may_widen = degree >= tuning.FEW_EDGES and not (settings.has_limit or settings.is_inner)
        if may_widen and _can_be_thin(survey):
            settings.max_dimensions = tuning.MOST_DIMENSIONS
            settings.warns_of_limit = False
        is_mostly_zeros = degree < tuning.FEW_EDGES or n_edges < THIN_SHARE * data.n_observed
        if is_mostly_zeros and _can_be_thin(survey):
            return ThinSolver(settings, _problems(settings, survey, samples_zeros=True))
    return BoundSolver(settings, _problems(settings, survey, samples_zeros=False))


def needs_every_pair(settings: Settings, data: Observations) -> bool:
    """The kernels that sample zeros know neither counts nor slopes."""
    return settings.family != "normal" or bool(data.slices[0].covariates.sloped)


def _can_sample(data: Observations) -> bool:
    """Whether the covariates of any pair can be looked up."""
    return all(
        isinstance(z, np.ndarray | Contrast) for own in data.slices for z in own.covariates.pairs
    )


def _can_be_thin(survey: Survey) -> bool:
    """The thin solver needs edges to hold out, zeros to sample, and not too many gaps to list."""
    edges = survey.data.only.edges
    return (
        edges.n_positive <= tuning.SPARSE_SHARE * edges.n_observed
        and edges.n_missing <= edges.n_observed
        and edges.count_at_least(survey.whole.limit) >= tuning.FEWEST_EDGES
        and _can_sample(survey.data)
    )


def _mean_degree(data: Observations) -> float:
    n_nodes = sum(data.shape) if data.pairs.everything else data.shape[0]
    return 2 * data.only.edges.n_positive / n_nodes


def _solver_of_slices(settings: Settings, survey: Survey) -> Solver:
    """The bound's, from the fit of whichever solver gets the mean network."""
    data = survey.data
    samples_zeros = (
        data.n_observed > tuning.MOST_EXACT_CELLS
        and any(map(gains_from_sampling, data.edges))
        and _can_sample(data)
        and not needs_every_pair(settings, data)
    )
    problems = _problems(settings, survey, samples_zeros)
    loose = settings.with_tol(max(settings.tol, tuning.START_TOL))
    pooled = solver_for(loose, mean_network(survey, settings.family != "normal"))
    settings.max_dimensions = loose.max_dimensions  # the thin solver has a default of its own
    settings.warns_of_limit = loose.warns_of_limit
    return BoundSolver(settings, problems, pooled, samples_zeros)


def _layouts(shared_positions: bool | None, kind: str) -> list[bool]:
    """For each layout to try, whether a node has one position."""
    if kind == "directed":
        return [True, False] if shared_positions is None else [shared_positions]
    if shared_positions not in (None, kind == "undirected"):
        raise refusal(
            advice=f"`shared_positions={shared_positions}` is for a directed network, and "
            f"this one is {kind}. Leave it out, or set `network='directed'`."
        )
    return [kind == "undirected"]


def _problems(settings: Settings, survey: Survey, samples_zeros: bool) -> list[Problem]:
    """One for each layout. Slices whose zeros will be sampled are held as lists of their edges."""
    data = survey.data
    if samples_zeros:
        is_one = data.n_slices == 1
        data = data.with_edges(
            [gathered(own) if is_one or gains_from_sampling(own) else own for own in data.edges]
        )
    layouts = _layouts(settings.shared_positions, data.kind)
    scales = [
        Scale.of(own.median, own.limit, own.is_binary, settings.family, settings.power)
        for own in survey.by_slice
    ]
    problem = Problem.of(data, scales, layouts[0], bool(settings.node_effects))
    design = design_of(problem, samples_zeros=samples_zeros and problem.is_large)
    design.check(data.slices[0].covariates.names_in_order)
    single_precision = not problem.has_counts and allows_single_precision(survey, settings.tol)
    problem = replace(problem.with_design(design), single_precision=single_precision)
    return [problem.with_layout(shared) for shared in layouts]
