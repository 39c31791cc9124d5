"""The mixture's parts, as `interface` lays them out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from slpm._arrays import Floats
from slpm._checks import check_option, is_auto, per_dimension
from slpm._edges.base import Edges, LocalEdges
from slpm._messages import refusal
from slpm._models.estimates import Arrays, Estimates, has_slice_axis
from slpm._models.interface import Model, Schema, Variable
from slpm._models.mixture import tuning, wording
from slpm._models.mixture.allocation import MixtureAllocator
from slpm._models.mixture.bound import evaluate
from slpm._models.mixture.cavi import check_memory
from slpm._models.mixture.chains import MixtureChains
from slpm._models.mixture.estimates import (
    STATE_VARIABLES,
    node_arrays,
    prior_of,
    restate,
    scaled_sides,
    whole_state,
)
from slpm._models.mixture.fitting import MixtureFit, is_extended
from slpm._models.mixture.predictive import MixtureLink
from slpm._models.mixture.search.placement import place
from slpm._models.mixture.simulation import MixtureSimulation
from slpm._models.mixture.slices import SlicedMixtureFit, bound_in_slices
from slpm._models.mixture.starts import check_distance_start
from slpm._models.mixture.state import Prior
from slpm._models.mixture.step import checked_shape
from slpm._models.observations import Observations, Survey, bound_offset
from slpm._models.settings import Settings

# For each method: the rise of the bound that ends it, and the most iterations.
_STOPPING = {"search": (tuning.TOL, 2_000), "cavi": (0.01, 100_000)}


_SCHEMA = Schema(
    variables={
        "proportion": Variable(("dimension",), "expected share of the edges"),
        "concentration": Variable(("dimension",), "Dirichlet parameter of the proportions"),
        "precision": Variable(("dimension",), "expected precision of the positions"),
        "precision_shape": Variable(("dimension",), "gamma shape of the precision"),
        "precision_rate": Variable(("dimension",), "gamma rate of the precision"),
    },
    state_variables=STATE_VARIABLES,
    attributes=("shape",),
    n_dimensions=lambda estimates: len(estimates.common["precision"]),
    describe=wording.describe,
    explain=wording.explain,
    dimension_attributes=Prior._fields,
)


class _Fitter:
    bytes_a_coordinate = 60

    def settle(self, settings: Settings) -> None:
        check_option("method", settings.method, tuple(_STOPPING))
        if settings.n_dimensions == 0:
            raise refusal(
                advice="`n_dimensions` must be 1 or more, not 0. For node effects alone, set "
                "`model='euclidean'` too."
            )
        settings.node_effects = not is_auto(settings.node_effects) and settings.node_effects
        settings.shape = None if is_auto(settings.shape) else checked_shape(settings.shape)
        if is_auto(settings.b):
            settings.b = None
        else:
            per_dimension("b", settings.b, np.size(settings.b))
        settings.stop_by_default(*_STOPPING[settings.method])
        if settings.method != "cavi":
            return
        if is_extended(settings):
            raise refusal(
                advice="`method='cavi'` fits the paper's model only. For `node_effects` or a "
                "`shape` other than 1, use `method='search'`."
            )
        settings.init = settings.init or "distance"
        if (k := settings.init_dimensions) is not None:
            settings.max_dimensions = k
            if settings.n_dimensions not in (None, k):
                raise refusal(
                    advice=f"`n_dimensions` is {settings.n_dimensions}, but `init` has {k}."
                )

    def prepare(self, settings: Settings, survey: Survey) -> MixtureFit | SlicedMixtureFit:
        data = survey.data
        if data.n_slices > 1:
            return SlicedMixtureFit(settings, survey)
        in_memory = isinstance(data.only.edges, LocalEdges)
        if not in_memory and settings.method == "cavi":
            raise refusal(
                advice="`method='cavi'` needs the network in memory, and this one is on "
                "Dask. Use `method='search'`, or load it whole."
            )
        if settings.init == "distance":
            n_nodes = data.shape[0] if data.pairs.undirected else sum(data.shape)
            check_distance_start(n_nodes, in_memory)
        if settings.method == "cavi":
            check_memory(data.shape, settings.max_dimensions)
        return MixtureFit(settings, data.only.edges, survey.whole)

    def restart_options(self, estimates: Estimates) -> dict[str, Any]:
        attrs = estimates.attrs
        shape = "auto" if attrs.get("shape_learned") else attrs["shape"]
        return {"shape": shape, **prior_of(estimates)._asdict()}

    def bound(self, estimates: Estimates, data: Observations) -> float:
        if has_slice_axis(estimates):
            return bound_in_slices(estimates, data)
        edges = data.only.edges
        problem = restate(estimates, edges)
        offset = bound_offset(edges, problem.likelihood.unit, estimates.attrs["detection_limit"])
        return evaluate(problem, whole_state(estimates, problem)).bound + offset

    def place(self, estimates: Estimates, data: Observations, side: int) -> Arrays:
        problem, unit = restate(estimates, data.only.edges), estimates.attrs["median_weight"]
        sides, nodes = scaled_sides(estimates, unit), [np.arange(n) for n in data.shape]
        placed = place(
            problem, side, nodes[side], nodes[1 - side], sides[1 - side], sides[side], polish=True
        )
        return node_arrays(placed.rescaled(1 / unit))


class _Predictor:
    # It changes no ordinary prediction, but a few hundred points alone would miss the tiny
    # distances from which the heaviest weights come.
    blur = 1e-3
    draws_nodes = False

    def link(self, estimates: Estimates, draw: Arrays) -> MixtureLink:
        shares, attrs = draw.get("proportion", estimates.common["concentration"]), estimates.attrs
        shape = float(draw.get("shape", attrs["shape"]))
        return MixtureLink(shares / shares.sum(), shape, attrs["detection_limit"])

    def drawn(self, estimates: Estimates) -> list[str]:
        return ["proportion", "shape"] if estimates.attrs.get("shape_learned") else ["proportion"]


class _Sampler:
    def cost(self, edges: Edges) -> tuple[float, int]:
        return edges.n_observed, 150

    def check(self, estimates: Estimates) -> None:
        attrs = estimates.attrs
        if attrs["detection_limit"] == 0 and attrs["n_zeros"]:
            raise refusal(
                advice="With `detection_limit=0` the zeros are exact, and there is no "
                "posterior to draw from: positions grow without limit. Fit with "
                "`detection_limit='auto'`."
            )
        if attrs["network"] == "undirected" and attrs["loops"]:
            raise refusal(
                "A node of an undirected network is at distance 0 from itself, so the exact "
                "mixture gives its loop no chance.",
                "Fit without `loops`, or with `model='euclidean'`.",
            )

    def chains(
        self, starts: Sequence[Estimates], data: Observations, rng: np.random.Generator
    ) -> MixtureChains:
        learned = bool(starts[0].attrs.get("shape_learned"))
        problem = replace(restate(starts[0], data.only.edges), learn_shape=learned)
        states = [whole_state(start, problem) for start in starts]
        axes = _SeparateAxes()
        first, *others = (s.position * axes.metric(s.position, s.proportion) for s in states)
        for n, other in enumerate(others, 1):  # each dimension may have its own prior
            states[n] = states[n].dimensions(np.abs(axes.best_turn(other, first)).argmax(axis=0))
        return MixtureChains(problem, states, rng)


class _SeparateAxes:
    rotates, overfits = False, True
    reading = "Read each axis alone: nodes that are close along any one may have a strong tie."

    def metric(self, positions: Floats, proportion: Floats, variances: Any = 0.0) -> Floats:
        """Each axis has a scale of its own, and counts by its share of the edges.

        In a dimension for a few outlying edges, the positions may differ by far less than their
        errors, and those then set its scale.
        """
        spread = np.maximum(positions.std(axis=0), np.sqrt(variances))
        return np.sqrt(proportion) / np.where(spread > 0, spread, np.inf)

    def best_turn(self, positions: Floats, target: Floats) -> Floats:
        """Dimensions are matched one to one, and mirrored if need be."""
        correlation = positions.T @ target  # weighted by the two proportions, through the metric
        own, other = linear_sum_assignment(np.abs(correlation), maximize=True)
        k, wanted = correlation.shape
        turn = np.zeros((k, max(k, wanted)))
        turn[own, other] = np.where(correlation[own, other] < 0, -1, 1)
        turn[np.setdiff1d(np.arange(k), own), np.arange(wanted, k)] = 1
        return turn


MIXTURE = Model(
    name="mixture",
    options=frozenset({"method", "shape", "delta", "a", "b", "proportion"}),
    schema=_SCHEMA,
    fitter=_Fitter(),
    predictor=_Predictor(),
    sampler=_Sampler(),
    geometry=_SeparateAxes(),
    simulation=MixtureSimulation,
    allocator=MixtureAllocator,
)
