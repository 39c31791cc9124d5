"""The mixture behind the models' interface."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from slpm._arrays import Floats
from slpm._checks import check_option, is_auto, per_dimension
from slpm._edges.base import Edges
from slpm._models.base import Arrays, Covariates, Estimates, Model, Nodes, Screen, Variable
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
from slpm._models.mixture.fitting import MixtureTask, is_extended
from slpm._models.mixture.law import MixtureLaw
from slpm._models.mixture.search.placement import place
from slpm._models.mixture.simulation import MixtureTruth
from slpm._models.mixture.starts import check_distance_start
from slpm._models.mixture.state import Prior
from slpm._models.mixture.step import checked_shape
from slpm._models.settings import Settings, Survey, bound_offset

# For each method: the rise of the bound that ends it, and the most iterations.
_STOPPING = {"search": (1e-6, 2_000), "cavi": (0.01, 100_000)}


class Mixture(Model):
    name = "mixture"
    variables: ClassVar = {
        "proportion": Variable(("dimension",), "expected share of the edges"),
        "concentration": Variable(("dimension",), "Dirichlet parameter of the proportions"),
        "precision": Variable(("dimension",), "expected precision of the positions"),
        "precision_shape": Variable(("dimension",), "gamma shape of the precision"),
        "precision_rate": Variable(("dimension",), "gamma rate of the precision"),
    }
    state_variables = STATE_VARIABLES
    attributes = ("shape",)
    options = frozenset({"method", "shape", "delta", "a", "b", "proportion"})
    bytes_a_coordinate = 60
    bytes_a_sampled_pair = 150
    dimension_attrs = Prior._fields
    # It changes no ordinary prediction, but a few hundred points alone would miss the tiny
    # distances from which the heaviest weights come.
    blur = 1e-3
    allocates = True

    def settle(self, settings: Settings) -> None:
        check_option("method", settings.method, tuple(_STOPPING))
        if settings.n_dimensions == 0:
            raise ValueError(
                "n_dimensions must be 1 or more, not 0. For node effects alone, set "
                "model='euclidean' too."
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
            raise ValueError(
                "method='cavi' fits the paper's model only. For node_effects or a shape other "
                "than 1, use method='search'."
            )
        settings.init = settings.init or "distance"
        if (k := settings.init_dimensions) is not None:
            settings.max_dimensions = k
            if settings.n_dimensions not in (None, k):
                raise ValueError(f"n_dimensions is {settings.n_dimensions}, but init has {k}.")

    def check_size(self, settings: Settings, shape: tuple[int, int], kind: str, lazy: bool) -> None:
        if lazy and settings.method == "cavi":
            raise ValueError(
                "method='cavi' needs the network in memory. Use method='search', or data.compute()."
            )
        if settings.init == "distance":
            check_distance_start(shape[0] + shape[1] * (kind != "undirected"), not lazy)
        if settings.method == "cavi":
            check_memory(shape, settings.max_dimensions)

    def task(self, settings: Settings, survey: Survey, covariates: Covariates) -> MixtureTask:
        return MixtureTask(settings, survey)

    def bound(self, estimates: Estimates, edges: Edges, covariates: Covariates) -> float:
        problem = restate(estimates, edges)
        offset = bound_offset(edges, problem.likelihood.unit, estimates.attrs["detection_limit"])
        return evaluate(problem, whole_state(estimates, problem)).bound + offset

    def place(
        self, estimates: Estimates, edges: Edges, covariates: Covariates, side: int
    ) -> Arrays:
        problem, unit = restate(estimates, edges), estimates.attrs["median_weight"]
        sides, nodes = scaled_sides(estimates, unit), [np.arange(size) for size in edges.shape]
        placed = place(
            problem, side, nodes[side], nodes[1 - side], sides[1 - side], sides[side], polish=True
        )
        return node_arrays(placed.rescaled(1 / unit))

    def law(self, estimates: Estimates) -> Callable[[Nodes, Nodes], MixtureLaw]:
        concentration, attrs = estimates.common["concentration"], estimates.attrs
        proportion = concentration / concentration.sum()
        return partial(MixtureLaw.between, proportion, attrs["shape"], attrs["detection_limit"])

    def screen(self, estimates: Estimates) -> Screen:
        between = self.law(estimates)
        return lambda rows, columns, x, level: between(rows, columns).may_be_unlikely(x, level)

    def drawn(self, estimates: Estimates) -> list[str]:
        return ["proportion"] + ["shape"] * bool(estimates.attrs.get("shape_learned"))

    def at_draw(self, estimates: Estimates, draw: Arrays) -> Estimates:
        shape = float(draw.get("shape", estimates.attrs["shape"]))
        common = {"concentration": draw["proportion"]}
        return replace(estimates, common=common, attrs={**estimates.attrs, "shape": shape})

    def n_sampled_pairs(self, edges: Edges) -> float:
        return edges.n_observed

    def check_posterior(self, estimates: Estimates) -> None:
        attrs = estimates.attrs
        if attrs["detection_limit"] == 0 and attrs["n_zeros"]:
            raise ValueError(
                "With detection_limit=0 the zeros are exact, and there is no posterior to draw "
                "from: positions grow without limit. Fit with detection_limit='auto'."
            )
        if attrs["network"] == "undirected" and attrs["loops"]:
            raise ValueError(
                "A node of an undirected network is at distance 0 from itself, so the exact "
                "mixture gives its loop no chance. Fit with loops=False, or with model='euclidean'."
            )

    def rival_options(self, estimates: Estimates) -> dict[str, Any]:
        attrs = estimates.attrs
        shape = "auto" if attrs.get("shape_learned") else attrs["shape"]
        return {"shape": shape, **prior_of(estimates)._asdict()}

    def chains(
        self,
        starts: Sequence[Estimates],
        edges: Edges,
        covariates: Covariates,
        rng: np.random.Generator,
    ) -> MixtureChains:
        learned = bool(starts[0].attrs.get("shape_learned"))
        problem = replace(restate(starts[0], edges), learn_shape=learned)
        states = [whole_state(start, problem) for start in starts]
        first, *others = (s.position * self.metric(s.position, s.proportion) for s in states)
        for n, other in enumerate(others, 1):  # each dimension may have its own prior
            states[n] = states[n].dimensions(np.abs(self.best_turn(other, first)).argmax(axis=0))
        return MixtureChains(problem, states, rng)

    def metric(self, positions: Floats, proportion: Floats) -> Floats:
        """Each axis has a scale of its own, and counts by its share of the edges."""
        spread = positions.std(axis=0)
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

    def allocator(self, estimates: Estimates) -> MixtureAllocator:
        return MixtureAllocator(estimates)

    def truth(self, k: int, rng: np.random.Generator, **options: Any) -> MixtureTruth:
        return MixtureTruth(k, rng, **options)

    def describe(self, estimates: Estimates) -> str:
        attrs = estimates.attrs
        effects = "node effects" if attrs["node_effects"] else "no node effects"
        return f"{effects}, shape {attrs['shape']:.3g}" + " (learned)" * attrs["shape_learned"]
