"""What a result keeps of its covariates: one term for each coefficient."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from slpm._checks import show
from slpm._models import model_of

_COORDINATES = {
    "source": "name under which the covariate was given",
    "over": "pair, row, column or node",
    "level": "category that the indicator marks",
    "baseline": "category that it is compared with",
}
COVARIATE_NAMES = ("covariate", *(f"covariate_{name}" for name in _COORDINATES))


class Term(NamedTuple):
    """A number, or the indicator of one category."""

    label: str
    source: str
    over: str
    level: str = ""
    baseline: str = ""


def coordinates(terms: Sequence[Term]) -> dict[str, Any]:
    """What a result keeps of its covariates: enough to match them again, but not their values."""
    if not terms:
        return {}
    labels, *others = (np.array(column, dtype=object) for column in zip(*terms, strict=True))
    return {"covariate": ("covariate", labels, {"long_name": "covariate"})} | {
        f"covariate_{name}": ("covariate", values, {"long_name": text})
        for (name, text), values in zip(_COORDINATES.items(), others, strict=True)
    }


def terms_of(result: xr.Dataset) -> list[Term]:
    if "coefficient" not in result or "coefficient" not in model_of(result).schema.variables:
        return []
    if lacking := [name for name in COVARIATE_NAMES if name not in result.coords]:
        raise ValueError(f"The result has coefficients, but has lost {show(lacking)}.")
    columns = (np.atleast_1d(result[name].values) for name in COVARIATE_NAMES)
    return [Term(*map(str, row)) for row in zip(*columns, strict=True)]
