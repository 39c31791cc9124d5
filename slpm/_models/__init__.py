"""The models, each in its own folder behind `interface`. They see no labels."""

from typing import Any

from slpm._checks import check_option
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
