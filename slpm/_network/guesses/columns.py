"""Which columns of an edge list are its source, target and weight."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from slpm._checks import show
from slpm._messages import refusal
from slpm._network import vocabulary as names_of
from slpm._network.guesses.patterns import (
    FEWEST,
    SAMPLE,
    has_weight_first,
    holds_dates,
    holds_numbers,
    is_log,
    numbers_in,
    runs_like_time,
)
from slpm._network.guesses.slices import has_layers_first, has_two_layers, other_layers
from slpm._network.vocabulary import (
    named_ends,
    names_no_quantity,
    names_saved_index,
    names_weight,
    plain,
)
from slpm._notify import warn


def _numbers_the_lines(frame: pd.DataFrame) -> bool:
    """Whether the first column is the one that R and pandas add."""
    numbers = numbers_in(frame.iloc[:, 0])
    counts = (np.diff(numbers) == 1).all() or (frame.iloc[:, 0].is_unique and frame.shape[1] > 3)
    unnamed = names_saved_index(frame.columns[0])
    return unnamed and bool(counts) and not np.isnan(numbers).any()


def choose_columns(
    frame: pd.DataFrame,
    source: Hashable,
    target: Hashable,
    weight: Hashable,
    third: Hashable = None,
    is_time: bool = True,
) -> tuple[Hashable, Hashable, Hashable]:
    """Settle the columns that were not named, or say why they must be. No weight is None.

    `third` is the column of times or layers, if there is one.
    """
    frame = frame.iloc[:SAMPLE]
    if third is not None:
        if third not in frame.columns:
            raise ValueError(f"There is no column {third!r} among {show(frame.columns, 12)}.")
        if third in (source, target) or (third == weight and weight != "auto"):
            raise ValueError(f"The column {third!r} cannot hold both the slices and the edges.")
        is_unnamed = source is None and target is None and not named_ends(frame.columns)
        if is_unnamed and third == frame.columns[0] and weight in ("auto", None) and is_log(frame):
            source, target = frame.columns[1:3]
            weight = (
                weight if any(map(holds_numbers, (frame[n] for n in frame.columns[3:]))) else None
            )
        other = None if is_time else other_layers(frame, third)
        is_spare = other is not None and other not in (source, target, weight)
        frame = frame.drop(columns=[third, other] if is_spare else [third])
    names = list(frame.columns)
    if len(names) < 2 or frame.columns.has_duplicates:
        raise ValueError(
            f"An edge list needs two or more columns with different names, not {show(names, 8)}."
        )
    automatic = weight == "auto"
    if automatic:
        weight = next((n for n in names if plain(n) in ("weight", "weights")), None)
    elif weight == "none" and weight not in names:
        weight = None
    options = {"source": source, "target": target, "weight": weight}
    given = [name for name in options.values() if name is not None]
    for option, name in options.items():
        if name is not None and name not in names:
            raise ValueError(f"The {option} {name!r} is not among the columns {show(names, 12)}.")
    if len(set(given)) < len(given):
        raise ValueError(f"The source, target and weight must differ, but they are {show(given)}.")
    if names[0] not in given and len(names) > 2 and _numbers_the_lines(frame):
        frame = frame.iloc[:, 1:]
    is_open = source is None and target is None and third is None and not named_ends(names)
    if is_open and has_two_layers(frame):
        raise _two_layers([*frame.columns])
    if source is None or target is None:
        source, target = _choose_ends(frame, [n for n in frame if n != weight], source, target)
    if automatic and weight is None:
        weight = _choose_weight(frame, source, target, third is not None)
    if (
        is_open
        and source == frame.columns[0]
        and str(source).isdecimal()
        and has_layers_first(frame)
    ):
        warn(
            "The edges were taken to start in the first column, but that has few values, and the "
            "next two look like the same nodes.",
            "If it holds layers, give it as the `layers` option.",
        )
    return source, target, weight


def _two_layers(names: list[Hashable]) -> ValueError:
    return refusal(
        f"The lines run as a node, its layer in the column {names[1]!r}, another node, and its "
        f"layer in the column {names[3]!r}.",
        "If so, give the first of those columns as the `layers` option. Otherwise name the nodes' "
        "columns with `source` and `target`, or read a matrix with `layout='matrix'`.",
    )


def _choose_ends(
    frame: pd.DataFrame, names: list[Hashable], source: Hashable, target: Hashable
) -> tuple[Hashable, Hashable]:
    ends = named_ends(names) or _leading_ends(frame[names]) or names_of.paired_ends(names)
    if ends and source is None and target is None:
        return ends
    known = target if source is None else source
    if ends and known in ends:
        other = ends[1 - ends.index(known)]
        return (other, known) if source is None else (known, other)
    raise refusal(
        f"Cannot tell which of the columns {show(frame.columns, 12)} hold the nodes.",
        "Name them with the `source` and `target` options. If one column holds layers or times, "
        "name it with `layers` or `time`.",
    )


def _has_relation_between(frame: pd.DataFrame) -> bool:
    """Whether the second column only says how the nodes of the first and the third are joined."""
    first, second, third = (set(frame.iloc[:, n].astype(str)) for n in range(3))
    if holds_numbers(frame.iloc[:, 1]) or 2 * len(second) > len(third) or first & second:
        return False
    is_named = names_weight(frame.columns[2])
    may_be_nodes = len(second) == 1 or not holds_numbers(frame.iloc[:, 2])
    return may_be_nodes and not is_named and 4 * len(first & third) >= len(first | third)


def _may_have_weight_first(frame: pd.DataFrame) -> bool:
    """Whether the second and third columns look more like the same nodes than the first two do."""
    first, second, third = (set(frame.iloc[:, n]) for n in range(3))
    pairs = frame.iloc[:, 1:3]
    is_simple = not (pairs.duplicated().any() or (pairs.iloc[:, 0] == pairs.iloc[:, 1]).any())
    overlaps = [len(second & other) / len(second | other) for other in (first, third)]
    has_repeats = frame.iloc[:, :2].duplicated().any() and len(frame) >= FEWEST
    return bool(is_simple and has_repeats and overlaps[1] > max(overlaps[0], 0.5))


def _leading_ends(frame: pd.DataFrame) -> tuple[Hashable, Hashable] | None:
    names = list(frame.columns)
    if len(names) <= 2:
        return (names[0], names[1]) if len(names) == 2 else None
    if is_log(frame) or has_weight_first(frame):
        return names[1], names[2]
    text = [name for name in names if not holds_numbers(frame[name])]
    if _has_relation_between(frame) or (
        not text and not names_weight(names[2]) and _may_have_weight_first(frame)
    ):
        return None
    stamps = [name for name in names if names_no_quantity(name)]
    dated = len(names) > 3 and holds_dates(frame[names[0]]) and not holds_dates(frame[names[1]])
    if dated or (names[0] in stamps and names[1] not in stamps):
        if names[1] in text and names[2] in text:
            return names[1], names[2]
        if (names[1] in text) == (names[2] in text):
            return None
    if text[:2] == names[:2] or set(text) <= set(names[:2]):
        return names[0], names[1]
    return None


def _may_weigh(text: pd.Series) -> bool:
    """Whether a column is named as weights are, or has numbers with their units."""
    amounts = text.astype(str).str.fullmatch(r"\D{0,4}\d[\d.,\s]*\D{0,8}")
    return names_weight(text.name) or bool(amounts.mean() > 0.5)


def _choose_weight(
    frame: pd.DataFrame, source: Hashable, target: Hashable, is_sliced: bool
) -> Hashable:
    others = [name for name in frame.columns if name not in (source, target)]
    numeric = [n for n in others if holds_numbers(frame[n]) and not names_saved_index(n)]
    logged = [source, target] == list(frame.columns[1:3]) and is_log(frame)
    unweighted = {*map(plain, others)} <= {"type", "id", "label", "timeset"}  # as Gephi writes it
    if not others or (is_sliced and not numeric and not any(_may_weigh(frame[n]) for n in others)):
        return None
    if (unweighted and "Type" in others) or (logged and numeric in ([], others[:1])):
        return None
    quantities = [name for name in numeric if not names_no_quantity(name)]
    if len(quantities) == 1:
        name = quantities[0]
        place = list(frame.columns).index
        is_time = holds_dates(frame[name]) or runs_like_time(frame[name], frame[[source, target]])
        follows = place(name) > max(place(source), place(target))
        leads = has_weight_first(frame) and not frame[name].is_monotonic_increasing
        if names_weight(name) or ((follows or leads) and len(numeric) == 1 and not is_time):
            return name
    candidates = f"any of {show(others, 8)}" if len(others) > 1 else show(others, 8)
    advice = "Set the `weight` option to a column of numbers, or `weight=None` to count the lines."
    if not is_sliced and source == frame.columns[0] and has_layers_first(frame):
        raise refusal(
            f"The column {source!r} may hold layers, as the next two look like the same nodes.",
            f"If so, give it as the `layers` option. Otherwise it holds the sources. {advice}",
        )
    if not is_sliced:
        advice += " If a column holds layers or times, name it with `layers` or `time`."
    raise refusal(
        f"Edges run from {source!r} to {target!r}, but it is not clear that "
        f"{candidates} is their weight.",
        advice,
    )
