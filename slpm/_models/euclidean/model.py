"""The Euclidean model's parts, as `interface` lays them out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from slpm._arrays import Floats
from slpm._checks import check_option, is_auto
from slpm._edges.base import Edges
from slpm._messages import refusal
from slpm._models.estimates import LEVEL_VARIANCE, Arrays, Estimates
from slpm._models.euclidean import tuning, wording
from slpm._models.euclidean.checks import settle_family
from slpm._models.euclidean.design import design_of
from slpm._models.euclidean.estimates import has_dimensions, restate, scale_of, state_of
from slpm._models.euclidean.fitting import EuclideanFit, bound_of
from slpm._models.euclidean.mcmc.chains import EuclideanChains
from slpm._models.euclidean.mcmc.posterior import Prior
from slpm._models.euclidean.orientation import best_rotation
from slpm._models.euclidean.placement import place
from slpm._models.euclidean.predictive import EuclideanLink
from slpm._models.euclidean.simulation import EuclideanSimulation
from slpm._models.interface import Model, Schema, Variable
from slpm._models.link_regression import AXIS, COEFFICIENTS
from slpm._models.observations import Observations, Survey
from slpm._models.settings import Settings


def _n_dimensions(estimates: Estimates) -> int:
    return len(estimates.common["proportion"]) if has_dimensions(estimates) else 0


_SCHEMA = Schema(
    variables={
        "proportion": Variable(("dimension",), "share of the variance of the positions"),
        "precision": Variable(("dimension",), "expected precision of the positions"),
        "intercept": Variable((), "intercept"),
        "decay": Variable((), "power by which a weight falls with squared distance"),
        "noise_sd": Variable((), "standard deviation of the noise"),
        "power": Variable((), "Box-Cox power of the weights; 0 is their logarithm"),
        "coefficient": Variable(("covariate",), "coefficient of the covariate"),
        "coefficient_variance": Variable(("covariate",), "squared standard error of the same"),
        "coefficient_model_variance": Variable(
            ("covariate",), "the same, if the weights were independent and of the family"
        ),
        "slope_centre": Variable(("covariate",), "value of the covariate about which slopes turn"),
        "slope_unit": Variable(("covariate",), "amount of the covariate that their prior is for"),
        COEFFICIENTS: Variable((AXIS,), "coefficient in the regression of link_probability"),
    },
    state_variables=("precision", "intercept", "decay", "noise_sd", "power"),
    attributes=("binary", "shared_positions"),
    n_dimensions=_n_dimensions,
    describe=wording.describe,
    explain=wording.explain,
)


class _Fitter:
    bytes_a_coordinate = 300

    def settle(self, settings: Settings) -> None:
        shared = settings.shared_positions
        check_option("shared_positions", shared, ("auto", False, True))
        check_option("pair_effects", settings.pair_effects, ("auto", False, True))
        check_option("movement", settings.movement, (False, True))
        settings.shared_positions = None if is_auto(shared) else bool(shared)
        settings.node_effects = is_auto(settings.node_effects) or settings.node_effects
        if settings.init == "distance":
            raise refusal(advice="`init='distance'` is for `model='mixture'`. Leave it out.")
        settle_family(settings)
        settings.stop_by_default(tuning.TOL, 2_000)

    def prepare(self, settings: Settings, survey: Survey) -> EuclideanFit:
        return EuclideanFit(settings, survey)

    def restart_options(self, estimates: Estimates) -> dict[str, Any]:
        scale = scale_of(estimates)
        return {
            "family": scale.family,
            "power": "auto" if scale.power is None else scale.power,
            "shared_positions": bool(estimates.attrs["shared_positions"]),
            "tol": tuning.RESTART_TOL,
        }

    def bound(self, estimates: Estimates, data: Observations) -> float:
        return bound_of(estimates, data)

    def place(self, estimates: Estimates, data: Observations, side: int) -> Arrays:
        return place(estimates, data, side)


class _Predictor:
    blur = 0.0
    draws_nodes = True

    def link(self, estimates: Estimates, draw: Arrays) -> EuclideanLink:
        common = {**estimates.common, **draw}
        scale = scale_of(estimates)
        return EuclideanLink(
            float(common["intercept"]) - scale.log_unit,
            float(common["decay"]), float(common["noise_sd"]), float(common["power"]),
            scale.unit, estimates.attrs["detection_limit"], scale.binary, scale.family,
            float(common.get(LEVEL_VARIANCE, 0.0)),
        )  # fmt: skip

    def drawn(self, estimates: Estimates) -> list[str]:
        names = ["intercept"]
        if has_dimensions(estimates):
            names.append("decay")
        return names + scale_of(estimates).free_parameters


class _Sampler:
    def check(self, estimates: Estimates) -> None:
        """Every fit has one."""

    def cost(self, edges: Edges) -> tuple[float, int]:
        """Its chains hold the network dense."""
        n_entries = edges.shape[0] * edges.shape[1]
        return n_entries / 2 if edges.pairs.undirected else n_entries, 50

    def chains(
        self, starts: Sequence[Estimates], data: Observations, rng: np.random.Generator
    ) -> EuclideanChains:
        problem = restate(starts[0], data)
        design = design_of(problem)
        design.check(data.only.covariates.names_in_order)
        problem = replace(problem, design=design)
        states = [state_of(start, problem) for start in starts]
        prior = Prior.beside(problem.only, states[0].power)
        return EuclideanChains(problem, prior, states, rng)


class _Rotations:
    rotates, overfits = True, False
    reading = "Nodes that are near each other tend to have strong ties, and the same partners."

    def metric(self, positions: Floats, proportion: Floats, variances: Any = 0.0) -> Floats:
        return np.ones(len(proportion))

    def best_turn(self, positions: Floats, target: Floats) -> Floats:
        return best_rotation(positions, target)


EUCLIDEAN = Model(
    name="euclidean",
    options=frozenset({
        *("family", "power", "covariates", "shared_positions", "pair_effects", "movement"),
        *("intercept", "decay", "noise_sd", "speed", "dimension_weight"),
    }),
    schema=_SCHEMA,
    fitter=_Fitter(),
    predictor=_Predictor(),
    sampler=_Sampler(),
    geometry=_Rotations(),
    simulation=EuclideanSimulation,
)  # fmt: skip
