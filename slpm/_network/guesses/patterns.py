"""How the columns of an edge list run: the evidence for the guesses about them."""

from itertools import pairwise

import numpy as np
import pandas as pd

from slpm._network import vocabulary as names_of
from slpm._network.vocabulary import (
    names_no_quantity,
    names_weight,
)

SAMPLE = 2_000  # lines, from which the columns' numbers are judged
FEWEST = 8  # lines, in which a pattern means anything
_CLASHES = 8  # expected by chance; to see none is then a sign of an edge list


def holds_numbers(column: pd.Series) -> bool:
    numeric = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
    return pd.api.types.infer_dtype(column, skipna=True) in numeric


def numbers_in(column: pd.Series) -> np.ndarray:
    """NaN throughout, unless the column holds numbers."""
    if not holds_numbers(column):
        return np.full(len(column), np.nan)
    return column.to_numpy(dtype=float, na_value=np.nan)


def holds_dates(column: pd.Series) -> bool:
    """Years, or Unix times in seconds or milliseconds."""
    x = numbers_in(column)
    spans = (1900, 2100), (6e8, 2.5e9), (6e11, 2.5e12)
    return len(x) >= FEWEST and any(
        ((a <= x) & (x <= b) & (x == x.round())).all() for a, b in spans
    )


def runs_like_time(time: pd.Series, ends: pd.DataFrame) -> bool:
    """Whether a column only rises, while the same pairs come again and again."""
    rises = len(time) >= FEWEST and time.is_monotonic_increasing and time.nunique() > 3
    return rises and ends.duplicated().mean() > 0.1


def is_log(frame: pd.DataFrame) -> bool:
    """Whether the first three columns are a time and the two nodes that then met."""
    if frame.shape[1] < 3 or not runs_like_time(frame.iloc[:, 0], frame.iloc[:, 1:3]):
        return False
    time, first, second = (frame.iloc[:, n].to_numpy(dtype=object) for n in range(3))
    times, a, b = set(time), set(first), set(second)
    meet = len(a & b) >= len(a | b) / 4 and not (first == second).any()
    return meet and len(times & (a | b)) < len(times) / 2


def _is_key(pair: pd.DataFrame) -> bool:
    """Whether two columns of whole numbers never repeat together, though each often does alone."""
    if not pair.iloc[:, 0].is_unique:  # as the labels of a matrix are
        pair = pair.dropna()
    a, b = (numbers_in(pair.iloc[:, n]) for n in range(2))
    if len(a) < FEWEST or not ((a == a.round()) & (b == b.round())).all():
        return False
    counts = [np.unique(x, return_counts=True)[1] for x in (a, b)]
    ties = [(n * (n - 1)).sum() / 2 for n in counts]
    expected = ties[0] * ties[1] / (len(a) * (len(a) - 1) / 2)
    in_order = (np.lexsort([b, a]) == np.arange(len(a))).all()
    return expected >= (1 if in_order else _CLASHES) and not pair.duplicated().any()


def _repeat_only_alone(ends: pd.DataFrame) -> bool:
    are_repeated = all(2 * column.nunique() <= len(ends) for _, column in ends.items())
    return len(ends) >= FEWEST and are_repeated and not ends.duplicated().any()


def has_weight_first(frame: pd.DataFrame) -> bool:
    """Whether three columns are a weight and then two nodes. Before more, its name must say so."""
    if frame.shape[1] > 3 and names_weight(frame.columns[0]):
        frame = frame.iloc[:, :3] if not any(map(names_weight, frame.columns[3:])) else frame
    if frame.shape[1] != 3 or not holds_numbers(frame.iloc[:, 0]) or names_weight(frame.columns[2]):
        return False
    fractions = [(np.nan_to_num(numbers_in(column)) % 1).any() for _, column in frame.items()]
    are_text = not (holds_numbers(frame.iloc[:, 1]) or holds_numbers(frame.iloc[:, 2]))
    is_marked = names_weight(frame.columns[0]) or fractions[0] or are_text
    is_other = names_no_quantity(frame.columns[0]) or names_of.names_labels(frame.columns[0])
    return is_marked and not is_other and not any(fractions[1:])


def _holds_labels(numbers: np.ndarray) -> bool:
    """Whole numbers, with at most a few gaps."""
    is_given = ~np.isnan(numbers)
    return bool(is_given.mean() > 0.5) and not (numbers[is_given] % 1).any()


def names_edges(frame: pd.DataFrame) -> bool:
    """Whether the names of a few columns of numbers are those of an edge list."""
    names = list(frame.columns)
    if not 2 <= len(names) <= 8 or len(frame) == len(names):
        return False
    whole = [name for name, column in frame.items() if _holds_labels(numbers_in(column))]
    weighed = len(whole) > 1 and any(map(names_weight, names[2:])) and set(names[:2]) <= set(whole)
    if names_weight(names[0]) and has_weight_first(frame):
        return _repeat_only_alone(frame.iloc[:, 1:3])
    return names_of.paired_ends(whole) is not None or (
        weighed and frame.iloc[:, 0].duplicated().any()
    )


def runs_like_edges(frame: pd.DataFrame) -> bool:
    """Whether the numbers of a narrow table run as those of an edge list do."""
    frame = frame.iloc[:SAMPLE]
    places = range(min(frame.shape[1], 4))
    if frame.shape[1] > 12:
        return False
    if has_weight_first(frame) and _repeat_only_alone(frame.iloc[:, 1:3]):
        return True
    return is_log(frame) or any(_is_key(frame.iloc[:, list(two)]) for two in pairwise(places))
