"""What the readers of formats that declare their nodes have in common."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from slpm._checks import show
from slpm._limits import require_nodes
from slpm._messages import refusal
from slpm._network.edgelist import EdgeList
from slpm._network.guesses.totals import VETTED
from slpm._network.numerals import clean, to_number
from slpm._network.stack import Slices
from slpm._network.third_axis import Slicing
from slpm._network.times.reading import as_times
from slpm._notify import note

T = TypeVar("T")


def whole_number(word: str, least: int, most: float, what: str) -> int:
    if not (word.isdecimal() and len(word) < 19 and least <= int(word) <= most):
        span = f"from {least} to {most:,}" if most < np.inf else f"of {least} or more"
        raise ValueError(f"{what} is {word[:60]!r}, and must be a whole number {span}.")
    return int(word)


def weight_of(word: str, where: str) -> float:
    value = None if "," in word else to_number(word, ".")
    if value is None:
        raise ValueError(f"{where}: {word[:60]!r} is not a number with a decimal point.")
    return value


def choose_layer(
    layers: Mapping[str, T], layer: str | int | None, what: str, offers_all: bool = False
) -> T:
    """By name, or by number from 1. `what` says what the file is, and what it has several of."""
    if layer is None and len(layers) == 1:
        return next(iter(layers.values()))
    names = {str(n): name for n, name in enumerate(layers, 1)} | {name: name for name in layers}
    if str(layer) not in names or layer is None:
        advice = "Choose one with the `layer` option."
        if offers_all:
            advice += " To read them all, name their axis with `layers`, or with `time`."
        raise refusal(f"{what}: {show(layers, 12)}.", advice)
    note(f"layer {names[str(layer)]!r}")
    return layers[names[str(layer)]]


def one_or_all(
    networks: Mapping[str, Callable[[], Any]], layer: str | int | None, slicing: Slicing | None,
    what: str,
) -> Any:  # fmt: skip
    """Of a file's networks: the one that `layer` chooses, or with `slicing` all of them."""
    if slicing is None:
        return choose_layer(networks, layer, what, offers_all=True)()
    if layer is not None:
        raise refusal(advice="the `layer` option picks one network, so leave it out to read all.")
    labels = pd.Index([*networks], dtype=object)
    times = as_times(labels) if slicing.is_time else None
    labels = times if times is not None and times.is_unique else labels
    return Slices(
        {label: read() for label, read in zip(labels, networks.values(), strict=True)}, slicing
    )


def node_table(labels: Mapping[int, str], first: int, size: int) -> pd.DataFrame:
    """Nodes numbered from `first`. Their labels name them if they differ, or else are a fact."""
    require_nodes(size)
    numbers = range(first, first + size)
    names = pd.Index([clean(labels.get(n, "")) or str(n) for n in numbers], dtype=object)
    if names.is_unique:
        return pd.DataFrame(index=names)
    return pd.DataFrame({"label": names.values}, pd.Index(map(str, numbers), dtype=object))


def edge_list(
    columns: Any,
    nodes: Any,
    network: str,
    names: Sequence[str] = ("source", "target"),
    may_be_empty: bool = False,
) -> EdgeList:
    """From the lines' two places among `nodes`, which is a table or a pair, and their weights."""
    if len(columns[2]) == 0:
        if not may_be_empty:
            raise ValueError("it holds no edges.")
        columns = np.zeros((3, 1))
    tables = nodes if isinstance(nodes, tuple) else (nodes, nodes)
    ends = {
        name: pd.Categorical.from_codes(np.asarray(codes, np.int64), table.index)
        for name, codes, table in zip(names, columns, tables, strict=False)
    }
    frame = pd.DataFrame(ends | {"weight": np.asarray(columns[2], float)}, copy=False)
    frame.attrs[VETTED] = network
    return EdgeList(frame, source=names[0], target=names[1], network=network, nodes=nodes)
