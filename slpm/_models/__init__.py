"""The models, each in its own folder behind `interface`. They see no labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from slpm._checks import check_option
from slpm._messages import refusal
from slpm._models.euclidean.model import EUCLIDEAN
from slpm._models.interface import Model
from slpm._models.mixture.model import MIXTURE

MODELS = {model.name: model for model in (MIXTURE, EUCLIDEAN)}


def model_named(name: str) -> Model:
    check_option("model", name, tuple(MODELS))
    return MODELS[name]


def model_of(result: Any) -> Model:
    """The model that a result's attributes name. If they name none of ours, it is the paper's."""
    return MODELS.get(str(result.attrs.get("model")), MIXTURE)


def own_options(model: Model, given: Mapping[str, Any], defaults: Any) -> dict[str, Any]:
    """Those of a call's arguments that are the model's own. Other models' must be left alone."""
    others = set().union(*(each.options for each in MODELS.values())) - model.options
    for name in filter(others.__contains__, given):
        value = given[name]
        if not ((value is None or np.isscalar(value)) and value == defaults[name]):
            fault = f"`model={model.name!r}` cannot use the `{name}` that was given."
            raise refusal(advice=f"{fault} Leave it out, or choose another model.")
    return {name: value for name, value in given.items() if name in model.options}
