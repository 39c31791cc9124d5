"""The door through which arrays, dicts and long tables become a network in slices."""

import re
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from slpm._arrays import Array, Indices
from slpm._checks import show
from slpm._limits import require_memory, require_slices
from slpm._messages import Message, refusal
from slpm._network.edgelist import EdgeList, edges_as_matrices
from slpm._network.graph import graph_nodes, is_graph
from slpm._network.guesses.totals import VETTED
from slpm._network.labels import (
    DEFAULT_DIMS,
    Axis,
    check_coordinates,
    check_labels,
    locate,
)
from slpm._network.lookup import is_crossed
from slpm._network.matrix import Matrix, as_matrix, without_margins
from slpm._network.network import Network, as_network, check_kind_options, network_of
from slpm._network.stack import NetworkStack, Presence, Slices, joined_axes
from slpm._network.third_axis import Slicing
from slpm._network.times.periods import MOST_SLICES, axis_labels, partial_periods, periods_of
from slpm._network.times.reading import elapsed, time_texts, without_arrow
from slpm._network.values import (
    as_floats,
    check_symmetric,
    check_weights,
    count_positive,
    filled_triangle,
    find_asymmetry,
    is_lazy,
    mirrored,
    take,
)
from slpm._notify import warn

_PLACE = "slpm_place"
_MOST_SUMMED = 4_000_000  # entries of a sum of slices on Dask, which is then looked at in memory
_USUAL = {"time": True, "layer": False}
Options = dict[str, Any]  # network, loops and absent


class Fitted(NamedTuple):
    """The slices of a result, for data that must be read as its own was."""

    labels: pd.Index | None = None
    period: float | str | None = None


def has_slices(data: Any) -> bool:
    if isinstance(data, EdgeList):
        return data.slicing is not None
    if isinstance(data, NetworkStack):
        return not data.is_plain
    is_dict = isinstance(data, Mapping) and not isinstance(data, xr.Dataset)
    return is_dict or getattr(data, "ndim", 0) == 3


def _slicing_of(data: Any) -> Slicing:
    """Where no option says."""
    if isinstance(data, EdgeList | Slices) and data.slicing:
        return data.slicing
    dims = getattr(data, "dims", ())
    read_as = Slicing.remembered(getattr(data, "attrs", {}))
    if read_as and read_as.name in dims:
        return read_as
    usual = [dim for dim in dims if dim in _USUAL]
    if len(usual) == 1:
        return Slicing(usual[0], _USUAL[usual[0]])
    what = f"has three axes ({show(dims or data.shape)})" if hasattr(data, "ndim") else "is a dict"
    raise refusal(
        f"A network must be 2-D, and the data {what}.",
        "If it has slices, name their axis with the `time` option if they are in order, and else "
        "with `layers`.",
    )


@contextmanager
def within(where: str) -> Iterator[None]:
    """Say in an error which slice is at fault, if it has a name."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if not where:
            raise
        fault = Message.of(error)
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(
            Message(f"In {where}: {fault.cause}".strip(), fault.advice, fault.rest)
        ) from None


def _check_count(n_slices: int, slicing: Slicing) -> None:
    if n_slices > MOST_SLICES:
        word = "periods" if slicing.is_time else "layers"
        raise ValueError(
            f"There are {n_slices:,} {word} along {slicing.name!r}, and the most is "
            f"{MOST_SLICES:,}. Merge some of them, or fit a selection."
        )


def _in_order(axis: Axis, is_time: bool, fitted: Fitted) -> tuple[Axis, Indices]:
    """The axis of the slices with its times rising, and the places that they had."""
    check_labels(axis.index, str(axis.name))
    if not is_time:
        return axis, np.arange(len(axis))
    axis = replace(axis, index=axis_labels(axis.index, axis.name, fitted.labels))
    numbers = elapsed(axis.index)
    order = np.argsort(numbers, kind="stable")
    same = np.flatnonzero(np.diff(numbers[order]) == 0)
    if len(same):
        raise ValueError(f"The labels {show(axis.index[order[same[0] :][:2]])} are the same time.")
    return axis.take(order), order


def _computed(*arrays: Any) -> tuple[Array, ...]:
    """Any that are on Dask, in one pass."""
    return sys.modules["dask.array"].compute(*arrays) if is_lazy(arrays[0]) else arrays


def _plus(total: Array, values: Array) -> Array:
    """Add the sizes of some weights, which are checked later. It makes only one copy."""
    sizes = np.abs(values, dtype=float)
    sizes[np.isinf(sizes)] = 1
    has_total = ~np.isnan(total)
    sizes[has_total & np.isnan(sizes)] = 0
    return np.add(sizes, total, out=sizes, where=has_total)


def _total(each: Sequence[Any]) -> Any:
    """The sum of some slices, with NaN where none has a weight. They are read one at a time."""
    if is_lazy(each[0]) and each[0].size > _MOST_SUMMED:
        total: Any = np.full_like(each[0], np.nan, dtype=float)
        for values in each:
            total = total.map_blocks(_plus, values, dtype=float)
        return total
    total = np.full(each[0].shape, np.nan)
    for values in each:
        total = _plus(total, np.asarray(values))
    return total


def _observed(values: Any, kind: str) -> Presence:
    """A node whose pairs are all missing is not there."""
    if sparse.issparse(values):
        return np.ones(values.shape[0], bool), np.ones(values.shape[1], bool)
    seen = ~np.isnan(values)
    rows, columns = _computed(seen.any(axis=1), seen.any(axis=0))
    return (rows, columns) if kind == "bipartite" else (rows | columns,) * 2


def unlabelled_slices(values: Any, name: str) -> xr.DataArray:
    """A plain array has its slices first."""
    return xr.DataArray(values, dims=(name, *DEFAULT_DIMS))


def _values_of(data: xr.DataArray) -> Any:
    """Numbers on Dask stay there. Anything else comes into memory."""
    if data.chunks is not None and data.dtype.kind in "biuf":
        return data.data
    if not isinstance(data.variable._data, np.ndarray):
        require_memory(
            8.0 * data.size, "The slices", "Give them in chunks, or as a dict of sparse matrices."
        )
    values = data.compute().data
    return values.todense() if hasattr(values, "todense") else values


def _from_array(data: Any, slicing: Slicing, options: Options, fitted: Fitted) -> NetworkStack:
    """The kind of network, and any totals to leave out, are told from the sum of the slices."""
    if not isinstance(data, xr.DataArray):
        data = unlabelled_slices(data, slicing.name)
    if slicing.name not in data.dims:
        raise ValueError(f"The data has no axis {slicing.name!r}. Its axes are {show(data.dims)}.")
    if 0 in data.shape:
        raise ValueError(f"The network is empty: its shape is {data.shape}.")
    _check_count(data.sizes[slicing.name], slicing)
    axis, order = _in_order(Axis.from_xarray(data, slicing.name), slicing.is_time, fitted)
    data = data.transpose(slicing.name, ...)
    require_slices(len(axis), sum(data.shape[1:]))
    values = _values_of(data)
    along = [name for name, c in data.coords.items() if slicing.name in c.dims]
    blank = np.broadcast_to(np.nan, data.shape[1:])
    matrix = as_matrix(data.drop_vars(along).isel({slicing.name: 0}).copy(deep=False, data=blank))
    each = []
    for number, place in enumerate(order):
        with within(f"{slicing.name} {axis.label(number)}"):
            each.append(as_floats(values[place], matrix.rows, matrix.columns))
    total = _total(each)
    rows, columns = (
        replace(side, extras={**side.extras, _PLACE: xr.Variable("node", np.arange(len(side)))})
        for side in (matrix.rows, matrix.columns)
    )
    matrix = Matrix(total, rows, columns, matrix.scalars)
    nodes = as_network(matrix if VETTED in data.attrs else without_margins(matrix), **options)
    names = sorted(str(name) for name in nodes.coords if str(name).startswith(_PLACE))
    total, *each = (take(own, *(nodes.coords[n].values for n in names)) for own in (total, *each))
    nodes = replace(nodes, coords=xr.Dataset(coords=nodes.coords).drop_vars(names).coords)
    if nodes.kind == "undirected" and (triangle := filled_triangle(total)):
        each = [mirrored(own, triangle) for own in each]
    elif nodes.kind == "undirected" and options["network"] == "auto":
        is_directed = any(find_asymmetry(own, nodes.absent) for own in each)
        nodes = replace(nodes, kind="directed" if is_directed else "undirected")
    present = [_observed(own, nodes.kind) for own in each]
    return NetworkStack(nodes, each, present, axis, slicing.is_time)


def _read_alike(
    items: Mapping[int, Any], names: Sequence[str], options: Options
) -> dict[int, Network]:
    """As one kind of network. A slice may look symmetric by chance, and a short list bipartite."""

    def read(number: int, **kind: Any) -> Network:
        with within(names[number]):
            return as_network(items[number], **options | kind)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        networks = {number: read(number) for number in items}
        kinds = {network.kind for network in networks.values()}
        kind = next(each for each in ("directed", "undirected", "bipartite") if each in kinds)
        if any(
            n.kind == "bipartite" and not isinstance(items[at], EdgeList)
            for at, n in networks.items()
        ):
            kind = "bipartite"
        for number, network in networks.items():
            is_symmetric = (network.kind, kind) == ("undirected", "directed")
            if network.kind != kind:
                networks[number] = (
                    replace(network, kind=kind) if is_symmetric else read(number, network=kind)
                )
    alike = {re.sub(r"[\d,]", "", str(w.message)): w.message for w in caught[::-1]}
    for message in alike.values():
        warn(Message.of(message) if isinstance(message, Warning) else message)
    return networks


def _require_padding(matrices: Sequence[Matrix], shape: tuple[int, int]) -> None:
    """A dense slice that lacks some nodes is copied into a matrix of them all."""
    n_copies = sum(isinstance(m.values, np.ndarray) and m.values.shape != shape for m in matrices)
    require_memory(
        8.0 * n_copies * shape[0] * shape[1],
        f"{n_copies:,} dense slices among all the {shape[0]:,} × {shape[1]:,} nodes",
        "Give them as graphs or as edge lists.",
    )


def _from_dict(
    data: Mapping[Any, Any], slicing: Slicing, options: Options, fitted: Fitted
) -> NetworkStack:
    axis = Axis(slicing.name, pd.Index([*data], tupleize_cols=False))
    given = [*data.values()]
    _check_count(len(given), slicing)
    axis, order = _in_order(axis, slicing.is_time and bool(given), fitted)
    items = {n: given[at] for n, at in enumerate(order)}
    items = {n: item for n, item in items.items() if not is_graph(item) or graph_nodes(item)[0]}
    if not items:
        raise ValueError("The network is empty: no slice of the dict has a node.")
    names = [f"{slicing.name} {axis.label(n)}" for n in range(len(axis))]
    networks = _read_alike(items, names, options)
    first = next(iter(networks.values()))
    matrices = {}
    for number, network in networks.items():
        matrix = Matrix(network.values, *network.axes)
        is_turned = first.kind == "bipartite" and is_crossed(network.axes, first.axes)
        matrices[number] = matrix.transposed() if is_turned else matrix
    rows, columns = joined_axes([*matrices.values()], first.kind)
    require_slices(len(axis), len(rows) + len(columns))
    _require_padding([*matrices.values()], (len(rows), len(columns)))
    empty = sparse.csr_array((len(rows), len(columns)))
    each = [empty] * len(axis)
    present = [(np.zeros(len(rows), bool), np.zeros(len(columns), bool))] * len(axis)
    for number, matrix in matrices.items():
        at = locate(rows.index, matrix.rows.index)
        places = (
            at,
            locate(columns.index, matrix.columns.index) if first.kind == "bipartite" else at,
        )
        each[number] = take(matrix.values, *places)
        seen = _observed(each[number], first.kind)
        present[number] = seen[0] & (places[0] >= 0), seen[1] & (places[1] >= 0)
    nodes = network_of(Matrix(empty, rows, columns), first.kind, first.loops, first.absent)
    return NetworkStack(nodes, each, present, axis, slicing.is_time)


def _from_table(
    edges: EdgeList, slicing: Slicing, options: Options, fitted: Fitted
) -> NetworkStack:
    """Every node is in every slice that has a line."""
    if edges.slicing != slicing:
        edges = edges.sliced(slicing, None)
    if slicing.is_time and fitted.period is not None:
        edges = edges.sliced(slicing, fitted.period)
    name = getattr(edges, slicing.option)
    if not slicing.is_time:
        edges = edges.within_layers()
    codes, labels = without_arrow(edges.frame[name]).factorize()
    if codes.min() < 0:
        line = show(edges.frame.index[codes < 0], 1)
        raise ValueError(f"The column {name!r} is empty at index {line}.")
    partial: tuple[int, ...] = ()
    if slicing.is_time:
        is_cut_alike = fitted.period == edges.period
        periods = periods_of(labels, name, edges.period, fitted.labels if is_cut_alike else None)
        if edges.period is not None:
            partial = partial_periods(periods, np.bincount(codes))
        codes = periods.places[codes]
        labels = periods.labels
    elif isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    _check_count(len(labels), slicing)
    check_labels(labels, slicing.name)
    matrices, kind = edges_as_matrices(edges, options["network"], options["absent"], codes)
    nodes = network_of(matrices[0], kind, options["loops"], options["absent"])
    shape = matrices[0].values.shape
    used = np.bincount(codes) > 0
    present = [(np.full(shape[0], is_used), np.full(shape[1], is_used)) for is_used in used]
    axis = Axis(slicing.name, labels)
    values = [matrix.values for matrix in matrices]
    return NetworkStack(
        nodes, values, present, axis, slicing.is_time, edges.period, partial=partial
    )


def _check(sliced: NetworkStack) -> None:
    nodes, axes = sliced.nodes, sliced.nodes.axes
    check_coordinates(sliced.coords)
    for number, values in enumerate(sliced.values):
        with within(sliced.where(number)):
            check_weights(values, *axes, nodes.ignored)
            if nodes.kind == "undirected":
                check_symmetric(values, *axes, nodes.absent)


def warn_of_empty_slices(sliced: NetworkStack) -> None:
    if sliced.is_plain:
        return
    gaps = np.array([not rows.any() for rows, _ in sliced.present])
    silent = ~gaps & [count_positive(values) == 0 for values in sliced.values]
    for chosen, what in (
        (gaps, "no record at all. That may be silence or a gap in the records, and it was taken "
         "as a gap, in which nothing is known. For silence, give such a slice a weight of 0."),
        (silent, "only zeros, which were taken as silence. For a gap, make them NaN."),
    ):  # fmt: skip
        if chosen.any():
            labels = show(time_texts(sliced.labels[chosen]))
            verb = "has" if chosen.sum() == 1 else "have"
            warn(f"{chosen.sum():,} of the {len(chosen):,} {sliced.word}s ({labels}) {verb} {what}")


def as_sliced(
    data: Any,
    time: Any = None,
    layers: Any = None,
    *,
    network: str = "auto",
    loops: bool = False,
    absent: str = "zero",
    fitted: Fitted | None = None,
) -> NetworkStack | None:
    """Check anything that holds slices, or give None for one network. The options are `fit`'s."""
    asked = Slicing.of(time, layers)
    if isinstance(data, NetworkStack):
        return data
    if not (asked or has_slices(data)):
        return None
    if not (has_slices(data) or isinstance(data, EdgeList)):
        raise refusal(
            "The data is one network, with no third axis.",
            f"`{'layers' if time is None else 'time'}` is for an array with three axes, a dict of "
            "networks or an EdgeList.",
        )
    check_kind_options(network, loops, absent)
    read = _from_dict if isinstance(data, Mapping) else _from_array
    options = {"network": network, "loops": loops, "absent": absent}
    sliced = (_from_table if isinstance(data, EdgeList) else read)(
        data, asked or _slicing_of(data), options, fitted or Fitted()
    )
    _check(sliced)
    return sliced


def as_stack(
    data: Any, time: Any = None, layers: Any = None, *, fitted: Fitted | None = None, **kind: Any
) -> NetworkStack:
    """Check anything that `fit` takes. A plain network is a stack of one slice."""
    sliced = as_sliced(data, time, layers, **kind, fitted=fitted)
    return sliced or NetworkStack.of_one(as_network(data, **kind))
