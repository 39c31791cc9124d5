"""The Euclidean model behind the models' interface."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from slpm._arrays import Floats
from slpm._checks import check_option, is_auto
from slpm._edges.base import Edges
from slpm._models.base import (
    Arrays,
    Covariates,
    Estimates,
    Model,
    Screen,
    Variable,
    n_living,
)
from slpm._models.effects import effect_precision
from slpm._models.euclidean.bound import evaluate
from slpm._models.euclidean.chains import EuclideanChains
from slpm._models.euclidean.design import design_of
from slpm._models.euclidean.estimates import (
    coefficients_of,
    has_dimensions,
    log_unit,
    node_arrays,
    restate,
    scale_of,
    state_of,
)
from slpm._models.euclidean.fitting import EuclideanTask
from slpm._models.euclidean.law import Link
from slpm._models.euclidean.orientation import best_rotation
from slpm._models.euclidean.placement import place
from slpm._models.euclidean.posterior import Prior
from slpm._models.euclidean.simulation import EuclideanTruth
from slpm._models.euclidean.thin import placement as thin_placement
from slpm._models.euclidean.thin.bound import fresh_estimate
from slpm._models.euclidean.thin.edge_lists import is_small, is_thin
from slpm._models.euclidean.thin.fitting import ThinTask
from slpm._models.euclidean.thin.folds import Gain
from slpm._models.settings import Settings, Survey, bound_offset

_RIVAL_TOL = 4e-5  # a chain's start need not be at the very top
_MOST_VISITED_PAIRS = 2e9  # take a minute; past this, a thin result's bound is estimated


class Euclidean(Model):
    name = "euclidean"
    variables: ClassVar = {
        "proportion": Variable(("dimension",), "share of the variance of the positions"),
        "precision": Variable(("dimension",), "expected precision of the positions"),
        "intercept": Variable((), "intercept"),
        "decay": Variable((), "power by which a weight falls with squared distance"),
        "noise_sd": Variable((), "standard deviation of the noise"),
        "power": Variable((), "Box-Cox power of the weights; 0 is their logarithm"),
        "coefficient": Variable(("covariate",), "coefficient of the covariate"),
        "coefficient_variance": Variable(("covariate",), "squared standard error of the same"),
    }
    state_variables = ("precision", "intercept", "decay", "noise_sd", "power")
    attributes = ("binary", "shared_positions")
    options = frozenset({"covariates", "shared_positions", "decay", "noise_sd"})
    bipartite_attrs: ClassVar = {"shared_positions": 0}
    bytes_a_coordinate = 300
    bytes_a_sampled_pair = 50
    isotropic = True

    def settle(self, settings: Settings) -> None:
        shared = settings.shared_positions
        check_option("shared_positions", shared, ("auto", False, True))
        settings.shared_positions = None if is_auto(shared) else bool(shared)
        settings.node_effects = is_auto(settings.node_effects) or settings.node_effects
        if settings.init == "distance":
            raise ValueError("init='distance' is for model='mixture'. Leave it out.")
        settings.stop_by_default(4e-6, 2_000)

    def task(self, settings: Settings, survey: Survey, covariates: Covariates) -> EuclideanTask:
        has_no_choice = settings.n_dimensions == 0 and is_small(survey.edges)
        on_dask = not isinstance(covariates.pairs, np.ndarray | None)
        thin = not (has_no_choice or on_dask) and is_thin(survey.edges, survey.limit)
        return (ThinTask if thin else EuclideanTask)(settings, survey, covariates)

    def n_dimensions(self, estimates: Estimates) -> int:
        return len(estimates.common["proportion"]) * has_dimensions(estimates)

    def remarks(self, estimates: Estimates) -> list[str]:
        attrs = estimates.attrs
        rest = "node effects" if "effect" in estimates.sides[0] else "noise"
        rest += " and covariates" * ("coefficient" in estimates.common)
        if not has_dimensions(estimates):
            return [
                f"No dimension is needed: the network shows no structure beyond {rest}. "
                "The result keeps one dimension, with all positions at 0."
            ] * (attrs["max_dimensions"] > 0)
        if attrs.get("thin_fit") and (gain := Gain.kept_in(attrs)) and not gain.is_convincing:
            return [
                f"The map may be noise: it predicts held-out edges no better than {rest} alone. "
                "Leave out n_dimensions to see whether any dimension is needed."
            ]
        if not n_living(estimates):
            return [
                f"The dimensions are empty: the network shows no structure beyond {rest}, and "
                "every position is far inside its error. Do not read the result as a map."
            ]
        return []

    def bound(self, estimates: Estimates, edges: Edges, covariates: Covariates) -> float:
        problem = restate(estimates, edges, covariates, bool(estimates.attrs["shared_positions"]))
        state = state_of(estimates, problem, coefficients_of(estimates, covariates))
        is_vast = estimates.attrs.get("thin_fit") and edges.n_observed > _MOST_VISITED_PAIRS
        bound = fresh_estimate(problem, state) if is_vast else evaluate(problem, state).bound
        scale, limit = problem.scale, estimates.attrs["detection_limit"]
        return bound if scale.binary else bound + bound_offset(edges, scale.unit, limit)

    def place(
        self, estimates: Estimates, edges: Edges, covariates: Covariates, side: int
    ) -> Arrays:
        if side:
            edges, covariates = edges.transposed(), covariates.transposed()
        peers, partners = estimates.sides[side], estimates.sides[1 - side]
        blank = {name: np.ones((edges.shape[0], *a.shape[1:])) for name, a in peers.items()}
        problem = restate(estimates, edges, covariates, shared=False)
        coefficient = coefficients_of(estimates, covariates)
        like = state_of(replace(estimates, sides=(blank, partners)), problem, coefficient)
        shape, rate = 1.0, 1.0
        if problem.node_effects:
            shape, rate = effect_precision(peers["effect"], peers["effect_variance"])
        precision = np.append(estimates.common["precision"][: like.n_dimensions], shape / rate)
        rows = problem.places.rows
        if estimates.attrs.get("thin_fit"):
            placed = thin_placement.place(problem, like, precision, estimates.attrs["prior_weight"])
        else:
            placed = place(problem, like, precision)
        return node_arrays(problem, placed, rows, rows)

    def law(self, estimates: Estimates) -> Link:
        common, scale = estimates.common, scale_of(estimates)
        return Link(
            float(common["intercept"]) - log_unit(scale),
            float(common["decay"]), float(common["noise_sd"]), float(common["power"]),
            scale.unit, estimates.attrs["detection_limit"], scale.binary,
        )  # fmt: skip

    def screen(self, estimates: Estimates) -> Screen:
        return self.law(estimates).may_be_unlikely

    def drawn(self, estimates: Estimates) -> list[str]:
        noise = [] if estimates.attrs["binary"] else ["noise_sd", "power"]
        return ["intercept", *["decay"] * has_dimensions(estimates), *noise]

    def n_sampled_pairs(self, edges: Edges) -> float:
        """Its chains hold the network dense."""
        return edges.shape[0] * edges.shape[1] / (1 + edges.pairs.undirected)

    def rival_options(self, estimates: Estimates) -> dict[str, Any]:
        return {"shared_positions": bool(estimates.attrs["shared_positions"]), "tol": _RIVAL_TOL}

    def chains(
        self,
        starts: Sequence[Estimates],
        edges: Edges,
        covariates: Covariates,
        rng: np.random.Generator,
    ) -> EuclideanChains:
        problem = restate(starts[0], edges, covariates, bool(starts[0].attrs["shared_positions"]))
        design = design_of(problem, [covariates.names[c] for c in covariates.order])
        states = [state_of(s, problem, coefficients_of(s, covariates)) for s in starts]
        prior = Prior.beside(problem, states[0].power)
        return EuclideanChains(problem, design, prior, states, covariates.order, rng)

    def metric(self, positions: Floats, proportion: Floats) -> Floats:
        return np.ones(len(proportion))

    def best_turn(self, positions: Floats, target: Floats) -> Floats:
        return best_rotation(positions, target)

    def truth(self, k: int, rng: np.random.Generator, **options: Any) -> EuclideanTruth:
        return EuclideanTruth(k, rng, **options)

    def describe(self, estimates: Estimates) -> str:
        common, attrs = estimates.common, estimates.attrs
        parts = ["node effects" if attrs["node_effects"] else "no node effects"]
        if attrs["network"] == "directed":
            parts.append(
                "one position a node" if attrs["shared_positions"] else "two positions a node"
            )
        parts.append(
            f"decay {common['decay']:.3g}" if has_dimensions(estimates) else "no dimension"
        )
        noise = f"noise {common['noise_sd']:.3g}, power {common['power']:.2f}"
        parts.append("binary" if attrs["binary"] else noise)
        return ", ".join([*parts, *["fitted as a thin network"] * attrs.get("thin_fit", 0)])
