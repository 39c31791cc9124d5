"""Sparse latent position models for nonnegative weighted networks."""

import importlib
from typing import TYPE_CHECKING, Any

from slpm._answers.annotate import annotate
from slpm._answers.associations import associations
from slpm._answers.changes import changes
from slpm._answers.cluster import cluster
from slpm._answers.coefficient_table import coefficient_table
from slpm._answers.compare import compare
from slpm._answers.edge_table import edge_table
from slpm._answers.evaluate import evaluate
from slpm._answers.export import to_networkx
from slpm._answers.goodness_of_fit import goodness_of_fit
from slpm._answers.layout import layout
from slpm._answers.link_probability import link_probability
from slpm._answers.nodes import neighbours, node_table
from slpm._answers.recommend import recommend
from slpm._files.read import read
from slpm._fitting.elbo import elbo
from slpm._fitting.fit import fit
from slpm._fitting.transform import transform
from slpm._network.contrasts import difference, same
from slpm._network.edgelist import EdgeList
from slpm._network.slopes import slopes
from slpm._predicting.allocations import allocations, reconstruct
from slpm._predicting.forecast import forecast
from slpm._predicting.predict import exceedance, expectation, log_density, predict, sample
from slpm._predicting.simulate import simulate
from slpm._result.align import align
from slpm._sampling.draw_posterior import draw_posterior
from slpm._store.netcdf import load, save
from slpm._version import __version__

if TYPE_CHECKING:
    from sklearn.exceptions import ConvergenceWarning

    from slpm import plot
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

# These need scikit-learn or matplotlib, which are slow to import.
_LAZY = {"SLPM": "slpm._estimator", "ConvergenceWarning": "sklearn.exceptions"}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("slpm.plot")
    if name in _LAZY:
        return getattr(importlib.import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'slpm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
