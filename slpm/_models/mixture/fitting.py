"""One fit of the mixture: its problem, its choice of solver, and its estimates."""

from dataclasses import replace
from typing import Any

import numpy as np

from slpm._checks import per_dimension
from slpm._edges.base import Edges
from slpm._edges.sparse import MOST_EXACT_PAIRS, ZeroFilledEdges
from slpm._messages import refusal
from slpm._models.estimates import Changes, Estimates, Field
from slpm._models.interface import Fit
from slpm._models.mixture import tuning
from slpm._models.mixture.cavi import cavi
from slpm._models.mixture.estimates import (
    STATE_VARIABLES,
    node_arrays,
    start_from,
    summed_over_slices,
)
from slpm._models.mixture.kernel import Likelihood
from slpm._models.mixture.search.stages import Search
from slpm._models.mixture.search.subsample import placed_again
from slpm._models.mixture.starts import distance_start, random_start
from slpm._models.mixture.state import Prior, Problem, State
from slpm._models.observations import Weights, bound_offset
from slpm._models.settings import Settings
from slpm._notify import warn
from slpm._solvers.monitor import Monitor

_STARTS = {"distance": distance_start, "random": random_start}


def is_extended(settings: Settings) -> bool:
    """Whether the options go beyond the paper's model."""
    return bool(settings.node_effects) or settings.shape != 1


def _exact_zeros(n_zeros: int, settings: Settings) -> None:
    cause = f"`detection_limit=0` takes the {n_zeros:,} zeros as exact"
    if is_extended(settings):
        raise refusal(
            advice=f"{cause}, which `node_effects` and `shape` cannot model. Use "
            "`detection_limit='auto'`."
        )
    warn(advice=f"{cause}, so the bound has no maximum and positions may grow without limit.")


def _arranged(state: State, fix_signs: bool, rows: slice) -> State:
    """Dimensions by falling proportion, each turned so that the rows' Σ α̃³ is not negative."""
    state = state.dimensions(np.argsort(-state.concentration, kind="stable"))
    if not fix_signs:
        return state
    position = state.position[rows]
    signs = np.where((position * position * position).sum(axis=0) < 0, -1, 1)
    return replace(state, position=state.position * signs)


def with_nodes_placed(problem: Problem, state: State, changes: Changes) -> State:
    """Try the new nodes everywhere, since a heavy edge would hold one wherever it starts."""
    new = np.flatnonzero(problem.sides.joined(*changes.is_new))
    return placed_again(problem.capped(tuning.CAP), state, new)


class MixtureFit(Fit):
    """Of one slice, or of several that have been pooled."""

    def __init__(self, settings: Settings, edges: Edges, weights: Weights) -> None:
        self.settings, self.weights = settings, weights
        k, median = settings.max_dimensions, weights.median
        delta, a = per_dimension("delta", settings.delta, k), per_dimension("a", settings.a, k)
        b = np.ones(k) if settings.b is None else per_dimension("b", settings.b, k) * median
        if weights.limit == 0 and weights.n_zeros:
            _exact_zeros(weights.n_zeros, settings)
        self.offset = bound_offset(edges, median, weights.limit)
        self.n_sampled_zeros = 0
        wanted = max(weights.n_positive, tuning.FEWEST_SAMPLED_ZEROS)
        large = edges.n_observed > MOST_EXACT_PAIRS and weights.n_zeros > 2 * wanted
        if isinstance(edges, ZeroFilledEdges) and large and settings.method == "search":
            rng = np.random.default_rng([settings.random_state, 1])
            edges = edges.with_sampled_zeros(wanted, rng)
            self.n_sampled_zeros = int(edges.n_visited) - weights.n_positive
        self.problem = Problem(
            edges,
            Likelihood.of(median, weights.limit),
            Prior(delta, a, b),
            node_effects=bool(settings.node_effects),
            shape=settings.shape or 1.0,
            learn_shape=settings.shape is None,
        )
        self.identity = {"shape_learned": int(settings.shape is None)}
        if settings.shape is not None:
            self.identity["shape"] = settings.shape

    def resumes(self, stage: float) -> bool:
        return stage > 0 or self.settings.method == "cavi"

    def solve(self, start: Estimates | None, stage: float, monitor: Monitor, attempt: int) -> None:
        settings, problem = self.settings, self.problem
        rng = settings.rng(attempt)
        state = None if start is None else start_from(summed_over_slices(start), problem)
        if state is None and attempt and settings.method == "cavi":
            state = random_start(problem, settings.max_dimensions, rng)
        elif state is None and not attempt and settings.init is not None:
            state = _STARTS[settings.init](problem, settings.max_dimensions, rng)
        if settings.method == "cavi":
            assert state is not None
            cavi(problem, state, settings.tol, monitor)
            return
        largest = self.weights.largest / self.weights.median
        search = Search(problem, settings.limits, largest, settings.tol, rng, monitor)
        if state is not None and start is not None and start.changes is not None:
            search.finish(with_nodes_placed(problem, state, start.changes), tuning.CAP)
        elif state is not None and stage:
            search.finish(state, stage)
        else:
            search.run(state, fitted=start is not None)

    def estimates(self, state: State) -> Estimates:
        settings, problem, unit = self.settings, self.problem, self.weights.median
        state = _arranged(state, settings.method == "search", problem.sides.rows).rescaled(1 / unit)

        def resolved(value: Any) -> Any:
            return np.asarray(value, dtype=float)[state.slots] if np.ndim(value) else float(value)

        attrs = {
            "n_sampled_zeros": self.n_sampled_zeros,
            "shape": state.shape,
            "shape_learned": int(problem.learn_shape),
            "delta": resolved(settings.delta),
            "a": resolved(settings.a),
            "b": resolved(1 / unit if settings.b is None else settings.b),
        }
        sides = (
            node_arrays(state.nodes(problem.sides.rows)),
            node_arrays(state.nodes(problem.sides.columns)),
        )
        common = {n: getattr(state, n) for n in ("proportion", "precision", *STATE_VARIABLES)}
        common |= {name: common[name][None] for name in ("proportion", "concentration")}
        scale = Field(("slice",), np.ones(1), {"long_name": "factor on the slice's weights"})
        return Estimates(sides, common, attrs, of_slices={"scale": scale})

    def remarks(self, estimates: Estimates, stage: float) -> list[str]:
        if self.settings.method == "cavi":  # it keeps all of its dimensions, even the empty ones
            return []
        return self.settings.remarks_on_limit(len(estimates.common["precision"]), stage)
