"""From labelled covariates to a model's numbers: one term for each coefficient."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from slpm._arrays import Indices
from slpm._checks import show
from slpm._edges.contrast import Contrast
from slpm._limits import require_memory
from slpm._messages import refusal
from slpm._models.observations import Covariates, Sloped
from slpm._network.contrasts import NodeContrast
from slpm._network.covariates import (
    Axes,
    Given,
    Labelled,
    gap,
    given_covariates,
    on_fact,
    on_nodes,
    on_pairs,
    sides_of,
)
from slpm._network.labels import DEFAULT_DIMS, Axis, check_labels
from slpm._network.lookup import through_rows
from slpm._network.matching import ignored_pairs, node_axes
from slpm._network.matching_slices import SLICE_OF, slice_labels
from slpm._network.network import Network
from slpm._network.sliced_covariates import covariates_in_slices
from slpm._network.slopes import Slopes
from slpm._network.values import is_lazy
from slpm._result.terms import Term, terms_of
from slpm._sparse import densified

_MOST_LEVELS = 100


def _observed(network: Network) -> Any:
    """The mask of the pairs that count."""
    values = network.values
    dense = densified(values, network.absent) if sparse.issparse(values) else values
    rows = network.ignored[:, None]
    columns = np.arange(values.shape[1])
    if is_lazy(values):
        import dask.array as da

        rows = da.from_array(rows, (values.chunks[0], 1))
    return ~np.isnan(dense) & (rows != columns)


def _first(mask: Any, axes: Axes) -> str:
    i = int(mask.any(axis=1).argmax())
    return f"({axes[0].label(i)}, {axes[1].label(int(mask[i].argmax()))})"


def _checked_pairs(name: str, values: Any, network: Network) -> Any:
    """A covariate at the observed pairs, with gaps elsewhere."""
    if isinstance(values, Contrast):
        if network.kind == "undirected" and (values.rows != values.columns).any():
            raise ValueError(f"The covariate {name!r} of an undirected network takes one fact.")
        return values
    axes = network.axes
    observed = _observed(network)
    text = values.dtype == object
    observed = np.asarray(observed) if text else observed
    missing = observed & (pd.isna(values) if text else ~np.isfinite(values))
    if count := int(missing.sum()):
        raise ValueError(
            f"The covariate {name!r} is missing or infinite for {count:,} of the observed pairs, "
            f"such as {_first(missing, axes)}. Fill it in, or make those weights NaN."
        )
    values = np.where(observed, values, gap(values))
    if network.kind == "undirected":
        alike = values == values.T if text else np.isclose(values, values.T, 1e-6, 0)
        differ = observed & ~alike
        if differ.any():
            raise ValueError(
                f"The covariate {name!r} of an undirected network must be symmetric, but "
                f"{_first(differ, axes)} differs from its mirror image."
            )
    return values


def _with_gaps(values: Any, loops: Indices) -> Any:
    """A covariate at all the pairs of a result. A loop may have a category of its own."""
    if isinstance(values, Contrast):
        return values
    if values.dtype == object:
        return np.where(loops[:, None] == np.arange(values.shape[1]), gap(values), values)
    return np.where(np.isfinite(values), values, np.nan)


def _lined_up(given: Given, name: str, over: str, axes: Axes, kind: str) -> Any:
    """A matrix, or else the rows' vector and the columns', with None for a side that has none.

    `kind` is the fit's: if undirected, an edge list may give a pair either way round.
    """
    covariate = given[name]
    if isinstance(covariate, NodeContrast):
        return Contrast(*covariate.numbers(name, axes, kind), covariate.is_same)
    if over == "pair":
        return on_pairs(covariate, axes, kind == "undirected")
    own = covariate.axes if kind == "bipartite" else (through_rows(covariate.axes[0], axes),)
    return (
        None if over == "column" else on_nodes(covariate, axes[0], over),
        None if over == "row" else on_nodes(covariate._replace(axes=own), axes[1], over),
    )


def _new_terms(
    covariate: Labelled, over: str, label: str, values: Any, may_be_constant: bool
) -> list[Term]:
    """For text, an indicator of each category but the first."""
    if covariate.values.dtype != object:
        return [Term(label, covariate.name, over, has_slopes=covariate.has_slopes)]
    if over != "pair":
        of_rows, of_columns = values
        values = of_columns if over == "column" else of_rows
    seen = set(values.flat) - {None}
    baseline, *levels = [level for level in covariate.order if level in seen] or sorted(seen)
    if not (levels or may_be_constant):
        raise ValueError(f"The covariate {label!r} is constant: it is {baseline!r} throughout.")
    if len(levels) >= _MOST_LEVELS:
        raise ValueError(
            f"The covariate {label!r} is text with {len(seen):,} categories, such as "
            f"{show(sorted(seen))}. The most is {_MOST_LEVELS}: merge some, or give numbers."
        )
    return [
        Term(f"{label}={level}", covariate.name, over, level, baseline, covariate.has_slopes)
        for level in levels
    ]


def _numbers(terms: Sequence[Term], values: Any) -> Iterator[Any]:
    """The value of each of the terms of one covariate, with NaN for a gap."""
    first = terms[0]
    text = not isinstance(values, Contrast) and values.dtype == object
    if text != bool(first.level):
        was = "text" if first.level else "numbers"
        raise ValueError(f"The covariate {first.source!r} must hold {was}, as it did in the fit.")
    if not text:
        yield values
        return
    known = {None, first.baseline, *(term.level for term in terms)}
    if unknown := set(values.flat) - known:
        raise ValueError(
            f"The covariate {first.source!r} has categories that the fit did not see: "
            f"{show(sorted(unknown))}."
        )
    gaps = pd.isna(values)
    yield from (np.where(gaps, np.nan, values == term.level) for term in terms)


def _groups(terms: Sequence[Term]) -> dict[tuple[str, str], list[Term]]:
    groups: dict[tuple[str, str], list[Term]] = {}
    for term in terms:
        groups.setdefault((term.source, term.over), []).append(term)
    return groups


def _assembled(
    terms: Sequence[Term], values: dict[tuple[str, str], Any], shape: tuple[int, int]
) -> Covariates:
    groups = _groups(terms)
    of_pairs = [term for key, group in groups.items() if key[1] == "pair" for term in group]
    of_nodes = [term for key, group in groups.items() if key[1] != "pair" for term in group]
    matrices = [(group, values[key]) for key, group in groups.items() if key[1] == "pair"]
    dense = [
        matrix for group, matrix in matrices for _ in group if not isinstance(matrix, Contrast)
    ]
    if not any(map(is_lazy, dense)):
        require_memory(
            16.0 * len(dense) * shape[0] * shape[1],
            f"{len(dense)} covariates of {shape[0]:,} × {shape[1]:,} pairs",
            "Use fewer, or chunk them and the weights with Dask.",
        )
    stack = [each for group, matrix in matrices for each in _numbers(group, matrix)]
    sides = np.zeros((shape[0], len(of_nodes))), np.zeros((shape[1], len(of_nodes)))
    for key, group in groups.items():
        if key[1] == "pair":
            continue
        for side, vector in zip(sides, values[key], strict=True):
            if vector is not None:
                side.T[[of_nodes.index(term) for term in group]] = list(_numbers(group, vector))
    order = tuple(map(terms.index, (*of_pairs, *of_nodes)))
    labels = tuple(term.label for term in terms)
    sloped = tuple(
        Sloped(place, of_rows=term.over != "column", of_columns=term.over != "row")
        for place, term in enumerate(of_nodes)
        if term.has_slopes
    )
    return Covariates(labels, order, tuple(stack), *sides, sloped)


def _for_new_fit(covariates: Any, axes: Axes, kind: str) -> Given:
    return {
        name: on_fact(name, own, axes, own.sides_with_fact(name, axes, kind))
        if isinstance(own, Slopes)
        else own
        for name, own in given_covariates(covariates).items()
    }


def new_covariates(
    covariates: Any, network: Network, *, may_be_constant: bool = False
) -> tuple[list[Term], Covariates]:
    """The terms that the given covariates make, and their numbers.

    Text `may_be_constant` in one slice of several, and then makes no term there.
    """
    axes = network.axes
    given = _for_new_fit(covariates, axes, network.kind)
    terms, values = [], {}
    for name, covariate in given.items():
        if isinstance(covariate, NodeContrast):
            if network.kind == "bipartite":
                covariate.check_two_sides(name, axes)
            own = _lined_up(given, name, "pair", axes, network.kind)
            values[name, "pair"] = _checked_pairs(name, own, network)
            terms.append(Term(name, name, "pair"))
            continue
        sides = sides_of(covariate, axes, network.kind)
        for over in sides:
            values[name, over] = _lined_up(given, name, over, axes, network.kind)
            if over == "pair":
                values[name, over] = _checked_pairs(name, values[name, over], network)
            label = name if len(sides) == 1 else f"{name}_{over}"
            terms += _new_terms(covariate, over, label, values[name, over], may_be_constant)
    check_labels(pd.Index([term.label for term in terms], dtype=object), "covariate")
    return terms, _assembled(terms, values, network.values.shape)


def _the_fits(covariates: Any, terms: Sequence[Term], axes: Axes) -> Given:
    """The given covariates, if they are those that made these terms."""
    given = given_covariates(covariates)
    needed = dict.fromkeys(term.source for term in terms)
    if lacking := [name for name in needed if name not in given]:
        raise refusal(
            f"The fit used the covariates {show(needed, 8)}, and a result does not keep their "
            "values.",
            "Pass them as `covariates`:",
            f"the call lacks {show(lacking, 8)}.",
        )
    if unused := [name for name in given if name not in needed]:
        raise ValueError(f"The fit did not use the covariates {show(unused, 8)}. Leave them out.")
    found: Given = {}
    for name, own in given.items():
        over = {term.over for term in terms if term.source == name}
        if isinstance(own, Slopes):
            sides = [side for side in DEFAULT_DIMS if over & {side, "node", "pair"}]
            own = on_fact(name, own, axes, sides)
        if (isinstance(own, NodeContrast) or len(own.axes) == 2) != ("pair" in over):
            raise ValueError(f"The covariate {name!r} must be over {max(over)}s, as it was.")
        found[name] = own
    return found


def _axes_over(over: str, axes: Axes) -> Sequence[Axis]:
    if over == "pair":
        return axes
    rows, columns = axes
    return [columns] if over == "column" else [rows]


def pinned_to(covariates: Any, axes: Axes, kind: str) -> Given:
    """Give unlabelled covariates a network's labels, so that they serve a part of it."""
    pinned: Given = {}
    for name, covariate in _for_new_fit(covariates, axes, kind).items():
        if isinstance(covariate, NodeContrast):
            if kind == "bipartite":
                covariate.check_two_sides(name, axes)
            pinned[name] = covariate.pinned(name, axes, kind)
            continue
        over = sides_of(covariate, axes, kind)
        wanted = _axes_over(over[0], axes)
        own = tuple(
            replace(axis, name=None if len(over) == 2 else axis.name, has_labels=True)
            if not old.has_labels and len(old) == len(axis) else old
            for old, axis in zip(covariate.axes, wanted, strict=True)
        )  # fmt: skip
        pinned[name] = covariate._replace(axes=own)
    return pinned


def _own_slice(covariates: Any, result: xr.Dataset) -> Any:
    """For one slice of a result, the covariates may still be those of all the slices."""
    name = result.attrs.get(SLICE_OF)
    if name is None or name not in result.coords:
        return covariates
    return covariates_in_slices(covariates, name, slice_labels(result, name))[0]


def pinned(covariates: Any, result: xr.Dataset) -> Given:
    """Give unlabelled covariates the result's labels, so that they serve selections from it."""
    terms = terms_of(result)
    axes = node_axes(result)
    given = _the_fits(_own_slice(covariates, result), terms, axes)
    for term in terms:
        covariate = given[term.source]
        if isinstance(covariate, NodeContrast):
            given[term.source] = covariate.pinned(term.source, axes, result.attrs["network"])
            continue
        wanted = _axes_over(term.over, axes)
        own = tuple(
            axis if not old.has_labels and len(old) == len(axis) else old
            for old, axis in zip(covariate.axes, wanted, strict=True)
        )
        given[term.source] = covariate._replace(axes=own)
    return given


def fitted_covariates(
    covariates: Any, result: xr.Dataset, network: Network | None = None
) -> Covariates:
    """The numbers of a result's terms, at its own pairs or at those of a matched `network`.

    Only the latter's observed pairs must have every covariate. Elsewhere a gap is NaN.
    """
    terms = terms_of(result)
    kind = result.attrs["network"]
    covariates = _own_slice(covariates, result)
    if network is not None:
        return covariates_of_terms(covariates, terms, network, kind)
    axes = node_axes(result)
    given = _the_fits(covariates, terms, axes)
    values = {}
    for name, over in _groups(terms):
        own = _lined_up(given, name, over, axes, kind)
        values[name, over] = _with_gaps(own, ignored_pairs(result)) if over == "pair" else own
    return _assembled(terms, values, (len(axes[0]), len(axes[1])))


def covariates_of_terms(
    covariates: Any, terms: Sequence[Term], network: Network, kind: str
) -> Covariates:
    axes = network.axes
    given = _the_fits(covariates, terms, axes)
    values = {}
    for name, over in _groups(terms):
        own = _lined_up(given, name, over, axes, kind)
        values[name, over] = _checked_pairs(name, own, network) if over == "pair" else own
    return _assembled(terms, values, network.values.shape)
