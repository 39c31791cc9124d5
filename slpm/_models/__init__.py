"""The models, each in its own folder behind the interface in `base`. They see no labels."""

from typing import Any

from slpm._checks import check_option
from slpm._models.base import Model
from slpm._models.euclidean.model import Euclidean
from slpm._models.mixture.model import Mixture

MODELS: dict[str, Model] = {model.name: model for model in (Mixture(), Euclidean())}


def model_named(name: str) -> Model:
    check_option("model", name, tuple(MODELS))
    return MODELS[name]


def model_of(result: Any) -> Model:
    """The model that a result's attributes name. If they name none of ours, it is the paper's."""
    return MODELS.get(str(result.attrs.get("model")), MODELS[Mixture.name])
