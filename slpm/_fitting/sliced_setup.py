"""A fit in slices as it is put to a model, and what its result says of each slice."""

from typing import Any

import numpy as np

from slpm._edges.base import Degrees
from slpm._fitting.fit_setup import FitSetup, check_size_and_names, known_attrs
from slpm._models.estimates import HORIZON, Field
from slpm._models.interface import Model
from slpm._models.settings import Settings
from slpm._network.labels import DEFAULT_DIMS, check_names
from slpm._network.sliced import SlicedNetwork
from slpm._network.times import elapsed, in_steps
from slpm._observations.stack import stack_for_fit
from slpm._result.slices import KIND, SLICES, STEP_VARIANCES

_TEXTS = {
    "median_weight": "median weight, by which the slice is read",
    "detection_limit": "detection limit",
    "n_positive": "number of positive weights",
    "n_zeros": "number of zeros",
    "number": "place among the slices that were fitted",
}


def sliced_setup(
    sliced: SlicedNetwork, model: Model, settings: Settings, covariates: Any, n_threads: int | None
) -> FitSetup:
    stack, terms = stack_for_fit(sliced, covariates, settings.detection_limit, n_threads)
    n_slices, *shape = stack.shape
    n_nodes, coords = sum(shape), sliced.coords
    check_size_and_names(
        coords, model, settings, terms, n_nodes * (1 + n_slices / 8), n_nodes * n_slices
    )
    degrees, counts = [np.zeros((n_slices, size)) for size in shape], np.zeros((2, n_slices), int)
    for number, data, rows, columns in stack.parts:
        degrees[0][number, rows], degrees[1][number, columns] = data.edges.strengths()
        counts[:, number] = (
            data.edges.n_positive,
            round(data.edges.n_observed) - data.edges.n_positive,
        )
    if stack.kind == "undirected":
        degrees = [degrees[0] + degrees[1]] * 2
    values = (
        [s.median for s in stack.surveys],
        [s.limit for s in stack.surveys],
        *counts,
        range(n_slices),
    )
    fields = {
        f"slice_{name}": Field(("slice",), np.array(own), {"long_name": text})
        for (name, text), own in zip(_TEXTS.items(), values, strict=True)
    }
    for side, present in zip(DEFAULT_DIMS, zip(*sliced.present, strict=True), strict=True):
        text = {"long_name": "whether the node is in the slice"}
        fields[f"{side}_present"] = Field(("slice", side), np.array(present), text)
    taken = [*fields, *STEP_VARIANCES, HORIZON, "scale", "dimension_weight", "slice_binary"]
    check_names(coords, taken)
    fit = model.fitter.prepare_slices(settings, stack)
    attrs = known_attrs(sliced.nodes, model, settings, stack.whole, terms)
    attrs |= {SLICES: sliced.name, KIND: "time" if sliced.is_time else "layers"}
    attrs["n_slices"] = n_slices
    attrs |= {"time_step": in_steps(elapsed(sliced.labels))[1]} if sliced.is_time else {}
    attrs |= {} if sliced.period is None else {"period": sliced.period}
    return FitSetup(
        sliced.nodes,
        None,
        model,
        settings,
        stack.whole,
        fit,
        terms,
        Degrees(*degrees),
        attrs,
        coords,
        fields,
    )
