"""A table as an edge list."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from slpm._checks import show
from slpm._files.delimited import Declaration
from slpm._files.graph_lists import choose_layer
from slpm._files.spelling import in_one_spelling, warn_of_lookalikes
from slpm._files.table import Body, Table
from slpm._files.tidy_table import Text
from slpm._messages import refusal
from slpm._network.edgelist import EdgeList
from slpm._network.guesses.cells import as_frame
from slpm._network.guesses.columns import choose_columns
from slpm._network.guesses.gaps import missing_labels
from slpm._network.guesses.header import edges_have_header
from slpm._network.guesses.list_kind import undirected_lines
from slpm._network.guesses.slices import lines_within_layers, other_layers, slices_column
from slpm._network.guesses.totals import VETTED, in_a_file, lines_without_totals
from slpm._network.labels import RESULT_NAMES
from slpm._network.numerals import is_missing
from slpm._network.third_axis import Slicing
from slpm._network.vocabulary import hints_at_total, plain
from slpm._notify import note, warn

Option = str | int | None


def _is(column: Text, labels: Iterable[str]) -> np.ndarray:
    return pd.Index(column.labels, dtype=object).isin(list(labels))[column.codes]


def _without_totals(ends: list[Text], weights: np.ndarray) -> np.ndarray:
    """The mask of the lines that are edges. A total may leave one of its nodes blank."""
    kept = np.ones(len(weights), bool)
    for named, other in (ends, ends[::-1]):
        if "" in other.labels:
            alone = named.labels[np.unique(named.codes[_is(other, [""])])]
            totals = [name for name in alone if hints_at_total(name) and in_a_file("line", name)]
            kept &= ~(_is(named, totals) & _is(other, [""]))
    return kept & lines_without_totals(ends, weights if kept.all() else weights * kept, in_a_file)


def _usual_column(sample: pd.DataFrame, slicing: Slicing, declared: Declaration | None) -> str:
    """Of the slices, in a file without a header whose format has a place for them."""
    if slicing.is_time and declared and declared.is_konect and sample.shape[1] > 3:
        return "4"
    name = slices_column(sample, slicing.is_time)
    if name is None or slicing.name.isdecimal():
        raise refusal(
            f"it has {sample.shape[1]} columns and no header, so none is called {slicing.name!r}.",
            f"Give `{slicing.option}` as the number of the column, from 1.",
        )
    return str(name)


def _gap(line: int, cell: str, slices: str | None) -> ValueError:
    """In the column of the `slices`, or else in one of nodes."""
    if slices is not None:
        what = f"has {cell!r}, which stands for a missing value" if cell else "is empty"
        return ValueError(f"line {line}: the column {slices!r} {what}.")
    if not cell:
        return ValueError(f"line {line}: a node has no label.")
    return refusal(
        f"line {line}: a node is {cell!r}, which among numbers stands for a missing one.",
        f"Correct it, or leave out all such lines with `set_aside={cell!r}`.",
    )


class _Roles(NamedTuple):
    """What a table's columns are for. Each list has the places of some, or of none."""

    names: list[str]
    has_header: bool
    ends: list[int]
    weight: list[int]
    slices: list[int]
    direction: list[int]
    layer: list[int]  # of which one is picked
    of_both_ends: list[int]  # the layers, if each end has its own

    @property
    def texts(self) -> list[int]:
        every = self.ends + self.direction + self.layer + self.slices + self.of_both_ends
        return [*dict.fromkeys(every)]


def _roles(
    table: Table, header: bool | None, columns: tuple[Option, Option, Option], layer: Option,
    declared: Declaration | None, slicing: Slicing | None,
) -> _Roles:  # fmt: skip
    given = [None if name is None else str(name) for name in columns]
    if declared and declared.is_konect:
        weight = ("3" if table.width > 2 else None) if given[2] == "auto" else given[2]
        given = [given[0] or "1", given[1] or "2", weight]
        header = bool(header)
    wanted = [] if slicing is None else [slicing.name]
    if header is None:
        header = edges_have_header(table.grid, [name for name in given + wanted if name])
    numbered = [str(n + 1) for n in range(table.width)]
    names = table.names() if header else numbered
    names = [
        f"{name} ({n + 1})" if name in names[:n] else name for n, name in enumerate(names[:200])
    ]
    rows = table.grid[1:] if header else table.grid
    if not rows:
        raise ValueError("it holds no edges.")
    by_number = {n: name for n, name in zip(numbered, names, strict=False) if n not in names}
    sample = as_frame(rows, names)
    source, target, weight = (by_number.get(name or "", name) for name in given)
    third = None if slicing is None else by_number.get(slicing.name, slicing.name)
    if slicing is not None and not header and third not in names:
        third = _usual_column(sample, slicing, declared)
    is_time = slicing is not None and slicing.is_time
    chosen = choose_columns(sample, source, target, weight, third, is_time)
    at = [names.index(str(name)) for name in chosen if name is not None]
    slices = [] if third is None else [names.index(third)]
    spare = {plain(name): n for n, name in enumerate(names) if n not in at + slices}
    direction = [spare["type"]] if "type" in spare and undirected_lines(sample) is not None else []
    layers = [spare[name] for name in ("layer", "layer_id") if name in spare][:1]
    if layer is not None and not layers:
        raise refusal("it has no column called layer,", "so the `layer` option does not apply.")
    if layer is None and given[:2] != [None, None]:
        layers = []
    of_both_ends = []
    for own in layers if is_time or not slices else slices:
        other = other_layers(sample, names[own])
        if other is not None and other not in chosen:
            of_both_ends = [own, names.index(str(other))]
    return _Roles(names, header, at[:2], at[2:], slices, direction, layers, of_both_ends)


def _in_the_layers(body: Body, roles: _Roles, layer: Option) -> np.ndarray:
    """The mask of the lines that are in any chosen layer, and that run within one."""
    kept = np.ones(len(body.numbers), bool)
    for column in (body.texts[n] for n in roles.layer):
        named = {name: name for name in column.labels}
        picked = choose_layer(named, layer, "it has several layers", offers_all=not roles.slices)
        kept = _is(column, [picked])
    if roles.of_both_ends:
        both = (pd.Series(body.texts[n].cells, name=roles.names[n]) for n in roles.of_both_ends)
        kept &= lines_within_layers(*both)
    return kept


def _check_gaps(
    body: Body, roles: _Roles, kept: np.ndarray, set_aside: list[str], is_time: bool
) -> None:
    for n in roles.ends + roles.slices:
        column, name = body.texts[n], roles.names[n]
        if n in roles.slices and is_time:
            gaps = [label for label in column.labels if len(label) < 5 and is_missing(label)]
        else:
            labels = (label for label in column.labels if label not in set_aside)
            gaps = missing_labels(labels, name, len(kept))
        if gaps and (is_gap := _is(column, gaps) & kept).any():
            at = int(is_gap.argmax())
            raise _gap(body.lines[at], column.cells[at], name if n in roles.slices else None)


def _note_roles(roles: _Roles) -> None:
    names = roles.names
    said = [f"nodes from the columns {show(names[n] for n in roles.ends)}"]
    said += [f"weights from {names[n]!r}" for n in roles.weight] or ["each line weighs 1"]
    said += [f"slices from {names[n]!r}" for n in roles.slices]
    used = roles.weight + roles.texts
    if unused := [name for n, name in enumerate(names) if name and n not in used]:
        said.append(f"{show(unused, 6)} unused")
    note("; ".join(said))


def _name_of_slices(roles: _Roles, slicing: Slicing) -> str:
    usual = "time" if slicing.is_time else "layer"
    if roles.has_header:
        return roles.names[roles.slices[0]] or usual
    return usual if slicing.name in roles.names else slicing.name


def _categorical(column: Text) -> pd.Categorical:
    return pd.Categorical.from_codes(column.codes, column.labels.tolist())


def read_edges(
    table: Table, header: bool | None, columns: tuple[Option, Option, Option], layer: Option,
    set_aside: list[str] | None, decimal: str | None, declared: Declaration | None,
    slicing: Slicing | None, period: Any,
) -> EdgeList:  # fmt: skip
    """`columns` are the options source, target and weight."""
    roles = _roles(table, header, columns, layer, declared, slicing)
    body = table.body(int(roles.has_header), roles.weight, roles.texts, decimal)
    for pair in (roles.ends, roles.of_both_ends):
        body.texts.update(zip(pair, in_one_spelling([body.texts[n] for n in pair]), strict=True))
    ends = [body.texts[n] for n in roles.ends]
    n_lines = len(body.numbers)
    if declared and declared.n_edges > n_lines:
        warn(f"The file announces {declared.n_edges:,} edges, but has {n_lines:,}. Is it whole?")
    kept = _in_the_layers(body, roles, layer)
    if set_aside is not None:
        if unknown := [name for name in set_aside if not any(name in end.labels for end in ends)]:
            raise ValueError(f"it has no node {show(unknown)} to set aside.")
        kept &= ~_is(ends[0], set_aside) & ~_is(ends[1], set_aside)
    elif roles.weight and not declared:
        weights = body.numbers[:, 0]
        kept &= _without_totals(ends, weights if kept.all() else weights * kept)
    _check_gaps(body, roles, kept, set_aside or [], slicing is not None and slicing.is_time)
    warn_of_lookalikes(ends[0].labels.tolist() + ends[1].labels.tolist())
    _note_roles(roles)

    titles = [roles.names[n] for n in roles.ends + roles.weight]
    if not roles.has_header or "" in titles or RESULT_NAMES.intersection(titles[:2]):
        titles = ["source", "target", "weight"][: len(titles)]
    arrays = [*map(_categorical, ends), *body.numbers.T]
    frame = pd.DataFrame(dict(zip(titles, arrays, strict=True)), copy=False)
    network = declared.network if declared else "auto"
    for column in (body.texts[n] for n in roles.direction):
        if {*map(plain, column.labels)} - {""} != {"directed"}:
            frame["Type"] = _categorical(column)
        elif not set(ends[0].labels).isdisjoint(ends[1].labels):
            network = "directed"
    options: dict[str, Any] = {"weight": titles[2] if roles.weight else None, "network": network}
    if slicing is not None:
        name = _name_of_slices(roles, slicing)
        name = f"slice_{name}" if name in frame else name
        frame[name] = _categorical(body.texts[roles.slices[0]])
        options |= {slicing.option: name, "period": period}
    frame = frame if kept.all() else frame[kept].reset_index(drop=True)
    frame.attrs[VETTED] = network
    return EdgeList(frame, source=titles[0], target=titles[1], **options)
