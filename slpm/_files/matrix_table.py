"""A table as a labelled matrix, with whatever stands beside its weights set apart."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from slpm._checks import show
from slpm._files.matrix_labels import Side, labelled_matrix
from slpm._files.table import Body, Table
from slpm._messages import refusal
from slpm._network.guesses.cells import Grid, are_distinct, column_of, counts_up, mostly_text
from slpm._network.guesses.header import matrix_margins
from slpm._network.guesses.margins import (
    at_the_ends,
    dwarfing_ends,
    text_columns,
    warn_of_measurements,
)
from slpm._network.guesses.totals import VETTED, in_a_file, without_totals
from slpm._network.numerals import is_text
from slpm._network.values import filled_triangle
from slpm._network.vocabulary import names_taxon, names_time
from slpm._notify import note, warn


def _announce(side: str, names: Sequence[str]) -> None:
    if names:
        noun = f"{side}s" if len(names) > 1 else side
        what = f"{noun} {show(names, 8)}"
        note(f"set aside the {what}")
        warn(
            f"Set aside the {what}, named as facts and not nodes.",
            "The `set_aside` option decides.",
        )


def _weight_columns(
    sample: Grid, names: list[str], first: int, set_aside: list[str] | None
) -> list[int]:
    """Of those from `first`, all but the ones that hold facts."""
    left = column_of(sample, 0)
    text = text_columns(sample, len(names)) if first or any(names) else []
    text = [n - first for n in text if not (names[n] and names[n] in left)]
    guessed = names[first:] if set_aside is None else [""] * len(names[first:])
    beside = at_the_ends(guessed, left, text)
    _announce("column", [guessed[n] for n in beside if n not in text])
    kept = np.delete(np.arange(first, len(names)), beside).tolist()
    return [n for n in kept if names[n] not in (set_aside or ())]


def _rows(body: Body, names: list[str], n_leading: int, labelled: bool | None) -> Side:
    """`labelled` is None if the labels are not first, but may be in another column."""
    parts = [(names[n] or f"column_{n + 1}", text.cells.tolist()) for n, text in body.texts.items()]
    if not labelled:
        found = [p for p in parts if labelled is None and are_distinct(p[1]) and is_text(p[1][0])]
        return Side.of(found[:1], [part for part in parts if part not in found[:1]], "row")
    if n_leading > 1 and not names[0] and counts_up(parts[0][1]) and is_text(parts[1][1][0]):
        parts, names = parts[1:], names[1:]  # the numbers of the lines
        n_leading -= 1
    species = n_leading > 1 and names_taxon(names[0]) and names[1].lower() in ("species", "epithet")
    # A length or a start would tell any rows apart, and so would hide a repeated label.
    naming = [p for p in parts[1:n_leading] if mostly_text(p[1]) or names_time(p[0])]
    others = [part for part in parts[1:] if not any(part is each for each in naming)]
    side = Side.of([parts[0], *naming], others, "row", least=2 if species else 1)
    if "" in side.labels:
        raise ValueError(f"line {body.lines[side.labels.index('')]}: a node has no label.")
    return replace(side, name=side.name and names[0])


def _columns(top: Grid, numeric: list[int]) -> Side:
    """A second header row is part of the labels, unless it repeats itself and need not be."""
    parts = [(f"header_{r + 1}", [cells[n] for n in numeric]) for r, cells in enumerate(top)]
    parts = [part for part in parts if any(part[1])]
    uses_second = len(parts) > 1 and are_distinct(parts[1][1])
    return Side.of(parts, [], "column", least=2 if uses_second else 1)


def _without_rows(
    values: np.ndarray, rows: Side, columns: Side, places: list[int]
) -> tuple[np.ndarray, Side, Side]:
    """Those rows become facts of the columns."""
    if not places:
        return values, rows, columns
    facts = columns.facts | {rows.labels[n]: values[n].copy() for n in places}
    kept = np.delete(np.arange(len(values)), places)
    return values[kept], rows.take(kept), replace(columns, facts=facts)


def _warn_of_blanks(values: np.ndarray, rows: list[str], columns: list[str]) -> None:
    gaps = np.isnan(values)
    if rows and rows[-1] not in columns and gaps[-1].all():
        warn(f"The last row, {rows[-1]!r}, has no weights. If it is a note, remove it.")
    if len(values) == values.shape[1]:
        np.fill_diagonal(gaps, False)
        triangle = filled_triangle(values)
        if triangle and triangle.is_alone:
            return
    if gaps.any() and not (values == 0).any():
        warn("The matrix has empty cells and no zeros. Empty cells were read as missing, not as 0.")


def _warn_of_giants(values: np.ndarray, side: str, labels: list[str], others: list[str]) -> None:
    """An effort or a length under a name that we do not know."""
    if not labels:
        return
    for n in dwarfing_ends(values):
        if labels[n] not in others:
            warn(
                f"The {side} {labels[n]!r} outweighs all others.",
                "If it is no node, use `set_aside`.",
            )


def read_matrix(
    table: Table, header: bool | None, row_labels: bool | None, set_aside: list[str] | None,
    decimal: str | None,
) -> xr.DataArray:  # fmt: skip
    """`set_aside` names the rows and columns that are no nodes, or is None to guess them."""
    n_header, labelled = matrix_margins(table.grid, table.width, header, row_labels)
    top = [table.names()] if n_header == 1 else [*map(table.padded, table.grid[:n_header])]
    names = [next(filter(None, column_of(top[::-1], n)), "") for n in range(table.width)]
    first = 1 if labelled else 0
    numeric = _weight_columns(table.grid[n_header:], names, first, set_aside)
    if not numeric:
        raise refusal("it holds no weights.", "Check the `delimiter` and `layout` options.")
    body = table.body(n_header, numeric, sorted({*range(table.width)} - {*numeric}), decimal)
    rows = _rows(body, names, numeric[0], labelled or row_labels)
    columns = _columns(top, numeric)

    if set_aside is None:
        places = at_the_ends(rows.labels, columns.labels)
        _announce("row", [rows.labels[n] for n in places])
    elif unknown := [name for name in set_aside if name not in rows.labels + names]:
        raise ValueError(f"it has no row or column {show(unknown)} to set aside.")
    else:
        places = [n for n, label in enumerate(rows.labels) if label in set_aside]
    values, rows, columns = _without_rows(body.numbers, rows, columns, places)
    if set_aside is None:
        places_of = range(1, len(values) + 1), [n + 1 for n in numeric]
        labels = rows.labels or places_of[0], columns.labels or places_of[1]
        kept = without_totals(values, labels, in_a_file)
        if tuple(map(len, kept)) != values.shape:
            values = values[np.ix_(*kept)]
            rows, columns = rows.take(kept[0]), columns.take(kept[1])
        advice = "If so, name them with the `set_aside` option."
        warn_of_measurements(values, (rows.labels, columns.labels), advice)
        _warn_of_giants(values, "column", columns.labels, rows.labels)
        _warn_of_giants(values.T, "row", rows.labels, columns.labels)
    if body.blank:
        _warn_of_blanks(values, rows.labels, columns.labels)
    matrix = labelled_matrix(values, (rows, columns))
    return matrix if set_aside is None else matrix.assign_attrs({VETTED: "auto"})
