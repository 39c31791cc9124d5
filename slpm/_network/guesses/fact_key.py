"""Where a table of facts has the labels of its nodes: in its index, in a column, or nowhere."""

from typing import Any, NamedTuple

import pandas as pd

from slpm._checks import show
from slpm._network.guesses.cells import counts_up
from slpm._network.labels import Axis
from slpm._network.lookup import find_nodes
from slpm._network.vocabulary import names_labels, names_measure

Axes = dict[str, Axis]  # by side


class Key(NamedTuple):
    """A table's labels, and their `place`.

    That is a "column", or else the index. An index is "keys" if the user chose it, "numbers" if it
    may be only what pandas or R gave the lines, and a "list" if it counts values that have none.
    """

    name: Any
    labels: pd.Index
    place: str = "column"

    @classmethod
    def of(cls, name: Any, values: Any, place: str = "column") -> "Key":
        """A column of whole numbers turns to floats if it has a gap."""
        items = (int(v) if isinstance(v, float) and v.is_integer() else v for v in values)
        return cls(name, pd.Index([*items], dtype=object, tupleize_cols=False), place)

    @property
    def are_numbers(self) -> bool:
        return bool(pd.to_numeric(self.labels[:100].map(str), errors="coerce").notna().mean() > 0.5)

    @property
    def repeats(self) -> bool:
        return self.labels.nunique() < 0.9 * len(self.labels)

    @property
    def counts_lines(self) -> bool:
        return self.name is None and counts_up([*map(str, self.labels)], at_least=1)

    def n_nodes(self, axis: Axis) -> int:
        return len(set(find_nodes(self.labels.unique(), axis).tolist()) - {-1})

    def fits_exactly(self, axis: Axis) -> bool:
        return len(self.labels) == len(axis) == self.n_nodes(axis)

    def n_named(self, axes: Axes) -> int:
        """The codes of a few groups may happen to be labels too, and do not count."""
        n_named = max(map(self.n_nodes, axes.values()))
        are_codes = self.place == "column" and 2 * self.labels.nunique() < len(self.labels)
        return 0 if are_codes and 2 * n_named < min(map(len, axes.values())) else n_named


Counted = list[tuple[Key, int]]  # with the number of nodes that each names


def _best(found: Counted) -> Key:
    """The first that names half as many nodes as any, and whose values do not repeat."""
    most = max(n for _, n in found)
    return min((key for key, n in found if 2 * n >= most), key=lambda key: key.repeats)


def _unless_at_odds(chosen: Key, index: Key, column: Key) -> Key:
    if not column.labels.equals(index.labels):
        raise ValueError(
            f"The nodes' labels could be the table's index or its column {column.name!r}. Make the "
            "right one the index of a DataFrame, and name it, as in table.rename_axis('node')."
        )
    return chosen


def _by_numbers(index: Key, columns: list[Key], numeric: Counted, axes: Axes) -> Key | None:
    """For a table that has no keys, and no column that surely holds labels."""
    n_lines = len(index.labels)
    sizes = [*map(len, axes.values())]
    n_named = index.n_named(axes)
    likely = [(k, n) for k, n in numeric if not (k.repeats or (n_named and names_measure(k.name)))]
    if n_named and not index.counts_lines:  # they may be keys, or be left over from a selection
        likely = [(key, n) for key, n in likely if n >= n_named]
        return _unless_at_odds(index, index, _best(likely)) if likely else index
    is_exact = any(map(index.fits_exactly, axes.values()))
    least = n_lines if is_exact else min(n_lines, *sizes) / 2
    if likely := [(key, n) for key, n in likely if n >= least]:
        return _best(likely)
    if is_exact:
        return index
    if len(columns) > 1 and any(
        names_labels(key.name) or not (key.are_numbers or key.repeats) for key in columns
    ):
        return None  # it has labels, and they are of other nodes
    if n_lines in sizes and index.labels.equals(pd.RangeIndex(n_lines)) and n_named < n_lines:
        return index if n_named in sizes and index.place != "list" else index._replace(place="list")
    if index.place == "list":
        counts = " and ".join(f"{len(axis):,} {side}s" for side, axis in axes.items())
        raise ValueError(f"The {n_lines:,} values have no labels, and the result has {counts}.")
    return index if n_named else None


def choose_key(frame: pd.DataFrame, index: Key | None, axes: Axes) -> Key:
    """Keys win, and then a column of text, or one that is named as labels are.

    Any other column of numbers may match numbered nodes by chance, so it is the last resort.
    """
    repeated = frame.columns.map(str).duplicated()
    if repeated.any():
        raise ValueError(f"The table has several columns called {show(frame.columns[repeated])}.")
    hashable = pd.api.types.is_hashable
    columns = [Key.of(name, own) for name, own in frame.items() if all(map(hashable, own))]
    found = [(key, n) for key in columns if (n := key.n_named(axes))]
    if frame.shape[1] == 1:  # its one column is the fact, unless that is only labels
        found = [(key, n) for key, n in found if not key.are_numbers and names_labels(key.name)]
    numeric = [(key, n) for key, n in found if key.are_numbers]
    sure = [(key, n) for key, n in found if not key.are_numbers]
    axis_names = {axis.name for axis in axes.values()}
    named = [(key, n) for key, n in numeric if key.name in axis_names or names_labels(key.name)]
    if index is not None and index.place == "keys":
        n_named = index.n_named(axes)
        if n_named and index.counts_lines:  # as DataFrame.to_dict gives it
            for key, n in named:
                if n >= n_named and not key.repeats:
                    _unless_at_odds(index, index, key)
        if n_named:
            return _best([(index, n_named), *sure])
    sure = [each for each in found if any(each[0] is key for key, _ in sure + named)]
    if sure and 2 * max(n for _, n in sure) >= max(n for _, n in found):
        return _best(sure)
    if index and index.place != "keys":
        chosen = _by_numbers(index, columns, numeric, axes)
        if chosen:
            return chosen
    if numeric:
        return _best(numeric)
    first = index if index is not None and (index.place == "keys" or not columns) else columns[0]
    raise ValueError(
        "No column of the table, nor its index, has a label of the nodes. They are "
        f"{show(next(iter(axes.values())).index)}, and the table starts with "
        f"{show(first.labels)}. Labels are matched exactly, so 007 is not 7."
    )
