"""Sparse latent position models for nonnegative weighted networks."""

import importlib
from typing import TYPE_CHECKING, Any

from slpm._version import __version__

if TYPE_CHECKING:
    from sklearn.exceptions import ConvergenceWarning

    from slpm import plot
    from slpm._api import (
        EdgeList,
        align,
        allocations,
        annotate,
        associations,
        changes,
        cluster,
        coefficient_table,
        compare,
        difference,
        draw_posterior,
        edge_table,
        elbo,
        evaluate,
        exceedance,
        expectation,
        fit,
        forecast,
        goodness_of_fit,
        layout,
        link_probability,
        load,
        log_density,
        neighbours,
        node_table,
        predict,
        read,
        recommend,
        reconstruct,
        same,
        sample,
        save,
        simulate,
        slopes,
        to_networkx,
        transform,
    )
    from slpm._estimator import SLPM

__all__ = [
    "SLPM",
    "ConvergenceWarning",
    "EdgeList",
    "__version__",
    "align",
    "allocations",
    "annotate",
    "associations",
    "changes",
    "cluster",
    "coefficient_table",
    "compare",
    "difference",
    "draw_posterior",
    "edge_table",
    "elbo",
    "evaluate",
    "exceedance",
    "expectation",
    "fit",
    "forecast",
    "goodness_of_fit",
    "layout",
    "link_probability",
    "load",
    "log_density",
    "neighbours",
    "node_table",
    "plot",
    "predict",
    "read",
    "recommend",
    "reconstruct",
    "same",
    "sample",
    "save",
    "simulate",
    "slopes",
    "to_networkx",
    "transform",
]

# Nothing is imported until it is used, so that `slpm --help` need not wait for pandas, and a fit
# need not wait for scikit-learn or matplotlib.
_HOMES = {"SLPM": "slpm._estimator", "ConvergenceWarning": "sklearn.exceptions"}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("slpm.plot")
    if name not in __all__:
        raise AttributeError(f"module 'slpm' has no attribute {name!r}")
    found = getattr(importlib.import_module(_HOMES.get(name, "slpm._api")), name)
    globals()[name] = found
    return found


def __dir__() -> list[str]:
    return list(__all__)
