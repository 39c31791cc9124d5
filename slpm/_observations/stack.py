"""From a labelled network in slices, and its covariates, to the `Stack` that a model sees."""

from dataclasses import replace
from typing import Any

from slpm._models.observations import Observations
from slpm._models.stack import Part, Stack
from slpm._network.covariates import given_covariates
from slpm._network.sliced import SlicedNetwork
from slpm._network.sliced_covariates import covariates_in_slices
from slpm._network.slicing import within
from slpm._network.times import elapsed, in_steps
from slpm._observations.covariates import covariates_of_terms, new_covariates, pinned_to
from slpm._observations.unlabel import edges_of
from slpm._result.terms import Term


def stack_for_fit(
    sliced: SlicedNetwork, covariates: Any, limit: float | None, n_threads: int | None
) -> tuple[Stack, list[Term]]:
    """With the terms that the covariates make in the slice that has the most categories."""
    nodes, found = sliced.nodes, []
    for number, own in enumerate(covariates_in_slices(covariates, sliced.name, sliced.labels)):
        if all(side.any() for side in sliced.present[number]):
            network, rows, columns = sliced.part(number)
            if (edges := edges_of(network, n_threads)).n_observed:
                with within(sliced.where(number)):
                    given = (
                        pinned_to(given_covariates(own), nodes.axes, nodes.kind)
                        if own is not None
                        else {}
                    )
                    terms, numbers = new_covariates(given, network, may_be_constant=True)
                part = Part(number, Observations(edges, nodes.kind, numbers), rows, columns)
                found.append((part, terms, given, network))
    if not found:
        raise ValueError("The network has no observed pair, so there is nothing to fit.")
    terms, parts = max((each[1] for each in found), key=len), []
    for part, own_terms, given, network in found:
        if own_terms != terms:
            with within(sliced.where(part.number)):
                numbers = covariates_of_terms(given, terms, network, nodes.kind)
            part = part._replace(data=replace(part.data, covariates=numbers))
        parts.append(part)
    times = in_steps(elapsed(sliced.labels))[0] if sliced.is_time else None
    n_rows, n_columns = nodes.values.shape
    return Stack.of(parts, (len(sliced.labels), n_rows, n_columns), times, limit), terms
