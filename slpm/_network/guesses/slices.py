"""Which columns of an edge list hold its times or its layers."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from slpm._arrays import Array
from slpm._network.guesses.patterns import SAMPLE, holds_dates, holds_numbers, is_log, numbers_in
from slpm._network.vocabulary import names_two_layers
from slpm._notify import warn


def _overlap(first: Array, second: Array) -> float:
    a, b = set(first), set(second)
    return len(a & b) / len(a | b)


def has_two_layers(frame: pd.DataFrame) -> bool:
    """Whether the lines run as a node, its layer, another node, its layer, and any weight."""
    if frame.shape[1] not in (4, 5) or len(frame) < 3:
        return False
    frame = frame.iloc[:SAMPLE]
    ends = frame.iloc[:, :4]
    if any(holds_numbers(own) and np.nansum(numbers_in(own) % 1) for _, own in ends.items()):
        return False
    first, first_layer, second, second_layer = ends.astype(str).to_numpy(object).T
    n_nodes, n_layers = len({*first, *second}), len({*first_layer, *second_layer})
    if frame.shape[1] == 5:
        is_plausible = (numbers_in(frame.iloc[:, 4]) > 0).mean() > 0.8
    else:
        is_plausible = n_layers > 1  # else the fourth column may be a weight of 1
    if not is_plausible or n_nodes < 3 or ends.duplicated().mean() > 0.2:
        return False
    # A multiplex joins two nodes in one layer, or one node to itself in another.
    is_multiplex = (first_layer == second_layer) | (first == second)
    if is_multiplex.all():
        return bool((first_layer == second_layer).any() or _overlap(first, second) == 1)
    are_few = 3 * n_layers <= n_nodes and _overlap(first_layer, second_layer) >= 0.5
    return are_few and len({*first}) < len(first) and _overlap(first, second) >= 0.25


def has_layers_first(frame: pd.DataFrame) -> bool:
    """Whether the lines run as a layer, two nodes and any weight."""
    if frame.shape[1] not in (3, 4):
        return False
    layers, first, second = frame.iloc[:SAMPLE, :3].astype(str).to_numpy(object).T
    are_few = 2 * len({*layers}) <= min(len({*first}), len({*second}))
    return are_few and _overlap(first, second) >= 0.5 and not (first == second).any()


def slices_column(frame: pd.DataFrame, is_time: bool) -> Hashable:
    """Among columns without names, the one that plainly holds the times or the layers, or None.

    A log of contacts starts with its times, and a multiplex edge list with its layers.
    """
    if frame.shape[1] < 3:
        return None
    first = frame.iloc[:, 0]
    counts = frame.iloc[:, :3].nunique().to_numpy()
    if not is_time and has_two_layers(frame):
        return frame.columns[1]
    if not is_time:
        leads = first.is_monotonic_increasing and counts[0] < counts[1:].min()
        return first.name if leads and frame.shape[1] <= 4 else None
    dated = [name for name, column in frame.items() if holds_dates(column)]
    return first.name if is_log(frame) else dated[0] if len(dated) == 1 else None


def other_layers(frame: pd.DataFrame, layers: Hashable) -> Hashable:
    """The column of the other end's layer, if each end has one, and else None."""
    names = [*frame.columns]
    named = [name for name in names if name != layers and names_two_layers(layers, name)]
    if len(named) == 1:
        return named[0]
    if layers in names[1:4:2] and has_two_layers(frame):
        return names[3] if layers == names[1] else names[1]
    return None


def lines_within_layers(own: pd.Series, other: pd.Series) -> Array:
    """The mask of the lines to keep. If a header names the columns otherwise, that is all."""
    is_within = own.astype(object).to_numpy(na_value="") == other.astype(object).to_numpy(
        na_value=""
    )
    if is_within.all():
        return is_within
    count = f"{(~is_within).sum():,} of the {len(own):,} lines"
    if not (names_two_layers(own.name, other.name) or str(own.name).isdecimal()):
        warn(
            f"In {count}, the column {other.name!r} differs from {own.name!r}. They may be ties "
            f"from one layer to another, and were counted in the layer that {own.name!r} gives."
        )
        return np.ones(len(own), bool)
    if not is_within.any():
        raise ValueError("Every line runs from one layer to another, so no layer has an edge.")
    warn(f"{count} run from one layer to another, and were left out.")
    return is_within
