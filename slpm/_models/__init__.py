"""The models, each in its own folder behind the interface in `base`. They see no labels."""

from slpm._checks import check_option
from slpm._models.base import Model
from slpm._models.mixture.model import Mixture

MODELS: dict[str, Model] = {model.name: model for model in [Mixture()]}


def model_named(name: str) -> Model:
    check_option("model", name, tuple(MODELS))
    return MODELS[name]
