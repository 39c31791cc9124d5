"""What a model gives back: a result's arrays, without their labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from slpm._arrays import Floats

Arrays = Mapping[str, Floats]

# A dimension is alive while its means vary by more than this share of their mean variance.
ALIVE = 0.1

NODE_VARIABLES = {
    "position": "posterior mean of the position",
    "variance": "posterior variance of the position",
    "effect": "posterior mean of the node effect",
    "effect_variance": "posterior variance of the node effect",
}


@dataclass(frozen=True)
class Estimates:
    """In the data's units, with the nodes in the order of the observations."""

    sides: tuple[Arrays, Arrays]  # the `NODE_VARIABLES` of the rows and of the columns
    common: Arrays  # the variables of the model's schema
    attrs: Mapping[str, Any]


def n_living(estimates: Estimates) -> int:
    """A search that must keep its dimensions may still leave some unused."""
    position, variance = (
        np.vstack([side[name] for side in estimates.sides]) for name in ("position", "variance")
    )
    return int(np.count_nonzero(position.var(axis=0) > ALIVE * variance.mean(axis=0)))
