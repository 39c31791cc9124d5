"""What a model gives back: a result's arrays, without their labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from slpm._arrays import Array, Floats

Arrays = Mapping[str, Floats]

# A dimension is active while its means vary by more than this share of their mean variance.
ACTIVE = 0.1

# A forecast is a quadratic in the share that is left of what fades. It is kept at these shares.
HORIZON = "horizon"
HORIZONS = (1.0, 0.5, 0.0)
LEVEL_VARIANCE = "intercept_variance"  # which only a forecast has
LINKED = "linked_pair"  # the axis of the pairs that have effects
FACTOR = "pair_factor"  # that of the factors which a pair's cells share
# An attribute: the correlation between the noise of a directed pair's two weights.
RECIPROCITY = "reciprocity"

NODE_VARIABLES = {
    "position": "posterior mean of the position",
    "variance": "posterior variance of the position",
    "effect": "posterior mean of the node effect",
    "effect_variance": "posterior variance of the node effect",
    "slope": "posterior mean of the node's slope on the covariate, with the mean slope",
    "slope_variance": "squared standard error of the node's slope",
    "slope_conditional_variance": "variance of the node's slope, given all other parameters",
    "dispersion": "dispersion d of the counts, whose variance is mean + d * mean^2",
}
SLOPE_VARIABLES = "slope", "slope_variance", "slope_conditional_variance"
HELD_POWER = "held_power"  # an attribute of a result whose power was given
OWN_DISPERSIONS = "own_dispersions"  # an attribute of a result whose columns have them

# What a result in several slices keeps of each node's trajectory, beside its value in each slice.
BASIS_AXES = "basis_function", "effect_basis_function"
TRAJECTORY_VARIABLES = "basis_variance", "volatility", "effect_basis_variance", "effect_volatility"

# The attributes that say how well a map predicted held-out edges of the data that it was fitted to.
GAIN_ATTRS = "held_out_gain", "held_out_gain_se"


def node_axes(name: str) -> tuple[str, ...]:
    """Of a variable of the nodes, in one slice."""
    if name in SLOPE_VARIABLES:
        return "node", "covariate"
    return ("node", "dimension") if name in ("position", "variance") else ("node",)


def has_counts(attrs: Mapping[Any, Any]) -> bool:
    """Whether the fit that has these attributes took its weights as counts."""
    return attrs.get("family", "normal") != "normal"


class Field(NamedTuple):
    """A variable whose axes "slice", "row" and "column" take the data's names for those."""

    dims: tuple[str, ...]
    values: Array
    attrs: dict[str, Any]

    def first_slice(self) -> "Field":
        if self.dims[0] != "slice":
            return self
        return Field(self.dims[1:], self.values[0], self.attrs)


class Changes(NamedTuple):
    """In the data since an earlier fit. Each pair of arrays is of the rows and of the columns."""

    is_new: tuple[Array, Array]
    is_changed: tuple[Array, Array]  # in its edges, as a new node is too
    has_grown: bool  # and so little else that the earlier fit need only be brought up to date


@dataclass(frozen=True)
class Estimates:
    """In the data's units, with the nodes in the order of the observations.

    An array of `sides` or `common` that may vary by slice has that axis first.
    """

    sides: tuple[Arrays, Arrays]  # the `NODE_VARIABLES` of the rows and of the columns
    common: Arrays  # the variables of the model's schema
    attrs: Mapping[str, Any]
    more: Mapping[str, Field] = field(default_factory=dict)  # that only the result keeps
    of_slices: Mapping[str, Field] = field(default_factory=dict)  # and only one in slices
    changes: Changes | None = None  # if they are a start that need only be brought up to date


def has_slice_axis(estimates: Estimates) -> bool:
    """Whether they are those of a whole result in slices."""
    return "slice_median_weight" in estimates.common


def n_active(estimates: Estimates) -> int:
    """A search that must keep its dimensions may still leave some unused."""

    def of_all_nodes(name: str) -> Floats:
        return np.vstack([side[name].reshape(-1, side[name].shape[-1]) for side in estimates.sides])

    spread = of_all_nodes("position").var(axis=0)
    error = of_all_nodes("variance").mean(axis=0)
    return int(np.count_nonzero(spread > ACTIVE * error))
