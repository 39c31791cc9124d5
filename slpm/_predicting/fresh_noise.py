"""What a network that is drawn from a result gets afresh: its nodes, and the noise of its pairs.

A pair's effect is what its own weights say of its noise, so a network drawn with it would copy the
data. Instead the factors that a pair's weights share are drawn anew, as a Gaussian copula.
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtr

from slpm._arrays import Floats, Indices
from slpm._models import model_of
from slpm._network.labels import DEFAULT_DIMS
from slpm._network.matching import self_pairs
from slpm._network.matching_slices import slice_labels
from slpm._network.times.reading import elapsed
from slpm._notify import warn
from slpm._predicting.pair_distributions import PairDistributions
from slpm._result.alignment import as_fitted
from slpm._result.dataset import placed_sides
from slpm._result.draws import has_draws, one_draw
from slpm._result.pair_effects import ATTR, OF_FACTORS, uses_history, without_pair_effects
from slpm._result.slices import KIND, slice_dim

_VARIANCES = {"effect": "effect_variance", "slope": "slope_conditional_variance"}


class Factors(NamedTuple):
    """Of one slice. Each array has a number for each factor."""

    loading: Floats
    sign: Floats  # in the opposite direction
    timescale: Floats


def _was_observed(result: xr.Dataset) -> bool:
    return bool(result.attrs.get("n_positive", 1) + result.attrs.get("n_zeros", 0))


def without_own_noise(result: xr.Dataset) -> tuple[xr.Dataset, Factors | None]:
    """One slice without what it knows of its own noise, and the factors to draw in place of that.

    The pair effects of a forecast come from other slices, and so they stay.
    """
    if not result.attrs.get(ATTR):
        return result, None
    if all(name in result for name in OF_FACTORS):
        factors = Factors(*(result[name].values for name in OF_FACTORS))
    elif KIND not in result.attrs:  # of release 0.3.0, whose effects explain up to ρ²
        loading = result["pair_explained"].values.max(initial=0) ** 0.25
        factors = Factors(np.array([loading], float), np.ones(1), np.zeros(1))
    else:
        warn(
            "The result does not say how alike a pair's weights are across slices, so they were "
            "drawn independently. Fit it again with this release."
        )
        return (without_pair_effects(result) if _was_observed(result) else result), None
    if _was_observed(result):
        return without_pair_effects(result), factors
    return result, factors._replace(loading=np.where(factors.timescale == 0, factors.loading, 0))


def steps_of(result: xr.Dataset) -> Floats:
    """How long after the one before each slice comes, in typical steps."""
    dim = slice_dim(result)
    if dim is None:
        return np.ones(1)
    if result.attrs[KIND] != "time":
        return np.ones(result.sizes[dim])
    gaps = np.abs(np.diff(elapsed(slice_labels(result, dim))))
    return np.append(1.0, gaps / result.attrs["time_step"])


class FreshNoise:
    """For the slices of one network, in turn. `twins` is each row's own column, or −1."""

    def __init__(
        self, shape: tuple[int, int], twins: Indices, steps: Floats, rng: np.random.Generator
    ) -> None:
        self.shape, self.steps, self.rng = shape, iter(steps), rng
        self.both = np.ix_(np.flatnonzero(twins >= 0), twins[twins >= 0])
        self.values: dict[int, Floats] = {}  # of each factor, in the slice before

    def _factor(self, sign: float) -> Floats:
        values = self.rng.normal(size=self.shape)
        own = values[self.both]
        values[self.both] = np.triu(own) + sign * np.triu(own, 1).T
        return values

    def levels(self, factors: Factors | None) -> Floats:
        """Each pair's place in its distribution, from 0 to 1, in the next slice."""
        step = next(self.steps)
        if factors is None:
            return self.rng.random(self.shape)
        score = np.sqrt(1 - (factors.loading**2).sum()) * self.rng.normal(size=self.shape)
        for n, (loading, sign, timescale) in enumerate(zip(*factors, strict=True)):
            kept = np.exp(-step / timescale) if timescale and n in self.values else 0.0
            if kept < 1:
                new = np.sqrt(1 - kept**2) * self._factor(sign)
                self.values[n] = kept * self.values.get(n, 0.0) + new
            score += loading * self.values[n]
        return np.clip(ndtr(score), 1e-15, 1 - 1e-15)


class FreshNodes:
    """One value of each node's parameters from its factors, which all its pairs then share.

    Doubt that was drawn for each pair apart would count as noise, and would break up triangles. A
    node is as many of its standard deviations from its mean in every slice.
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.scores: dict[str, Floats] = {}

    def _scores(self, result: xr.Dataset, name: str) -> list[Any]:
        """Of the rows and of the columns. A node that is both may have one parameter.

        A side without the parameter has None.
        """
        for key in (f"row_{name}", f"column_{name}"):
            if key in result and key not in self.scores:
                self.scores[key] = self.rng.normal(size=result[key].shape)
        rows, columns = (self.scores.get(f"{side}_{name}") for side in DEFAULT_DIMS)
        is_shared = result.attrs["network"] == "undirected"
        if name == "position":
            is_shared = len(placed_sides(result)) == 1
        if is_shared and rows is not None and columns is not None:
            twins = self_pairs(result)
            columns[twins[twins >= 0]] = rows[twins >= 0]
        return [rows, columns]

    def distributions(self, result: xr.Dataset, covariates: Any) -> PairDistributions:
        """Of one slice's pairs, given the nodes."""
        if has_draws(result) or uses_history(result) or not model_of(result).predictor.draws_nodes:
            return PairDistributions.of(one_draw(result, self.rng), covariates)
        result = as_fitted(result)
        changed = {}
        for name, of_variance in _VARIANCES.items():
            for side, scores in zip(DEFAULT_DIMS, self._scores(result, name), strict=True):
                if scores is not None:
                    mean, variance = result[f"{side}_{name}"], result[f"{side}_{of_variance}"]
                    values = mean.values + np.sqrt(variance.values) * scores
                    changed[mean.name] = mean.variable.copy(data=values)
                    changed[variance.name] = variance.variable.copy(data=0 * values)
        scores = self._scores(result, "position")
        return PairDistributions.of(result.assign(changed), covariates, scores)
