"""Reading values that need not be weights, such as covariates and facts about nodes."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from slpm._arrays import EXACT
from slpm._files.parquet import read_frame
from slpm._files.read import naming, open_table, read
from slpm._files.sniff import detect_format
from slpm._files.table import Table
from slpm._messages import Message
from slpm._network.foreign import has_no_index
from slpm._network.guesses.cells import are_coded, column_of, used_width
from slpm._network.guesses.gaps import missing_words
from slpm._network.labels import check_labels
from slpm._network.numerals import NumberReader, is_missing, is_text
from slpm._store.atomic import FilePath


def _categories(cells: Iterable[str], name: str, is_literal: bool) -> list[str | None]:
    missing = {""} if is_literal else missing_words(cells, name)
    return [None if cell in missing else str(cell) for cell in cells]


def _is_our_own(names: Sequence[str]) -> bool:
    """Whether a header is that of `node_table`, in which only an empty cell is a gap."""
    return [*names[:2]] == ["side", "node"]


def _is_words(cells: list[str]) -> bool:
    """A stray word among numbers is a mistake, which the reader of numbers reports."""
    distinct = [cell for cell in set(cells) if not is_missing(cell)]
    return 2 * sum(map(is_text, distinct)) >= max(len(distinct), 1)


def _below_header(table: Table) -> tuple[int, set[int]]:
    """The rows of the header with QIIME's lines below it, and the columns that those call text."""
    remarks = [*takewhile(_is_remark, table.grid[1:])]
    types = next((row for row in remarks if row[0].lower() == "#q2:types"), [])
    return 1 + len(remarks), {n for n, word in enumerate(types) if word.lower() == "categorical"}


def _is_remark(row: list[str]) -> bool:
    return row[0].startswith("#") and (row[0].lower().startswith("#q2:") or used_width(row) == 1)


def _frame(table: Table) -> pd.DataFrame | None:
    """A table with a header and labels, each column as numbers or text. None if labels repeat."""
    if len(table.grid) < 2 or table.width < 2:
        raise ValueError("it needs a header, a column of labels and a column of values.")
    if not any(map(is_text, table.grid[0])) and table.grid[0][0]:
        return None
    names = table.grid[0][: table.width]
    names = names if len(names) == table.width else ["", *names]  # R leaves out the corner
    n_header, declared = _below_header(table)
    sample = table.grid[n_header:]
    first = 1 if _is_our_own(names) else 0
    rest = range(first + 1, table.width)
    text = [n for n in rest if n in declared or _is_words(column_of(sample, n))]
    numeric = [n for n in rest if n not in text]
    body = table.body(n_header, numeric, [first, *text], None)
    labels = pd.Index(map(str, body.texts[first].cells), dtype=object)
    if labels.has_duplicates:
        return None
    check_labels(pd.Index(names[1:]), "column")
    columns: dict[int, Any] = {
        n: _categories(body.texts[n].cells, names[n], _is_our_own(names)) for n in text
    }
    columns |= dict(zip(numeric, body.numbers.T, strict=True))
    return pd.DataFrame({str(names[n]): columns[n] for n in sorted(columns)}, labels)


@contextmanager
def _without_options(advice: str) -> Iterator[None]:
    """These files are read with no option, so advice to set one would mislead."""
    try:
        yield
    except ValueError as error:
        fault = Message.of(error)
        if fault.options:
            raise ValueError(f"{fault.cause.rstrip(',:;.')}. {advice}") from None
        raise


def read_facts(path: FilePath, name: str | None = None) -> Any:
    """A DataFrame, for a table with a header whose first column tells its lines apart.

    Any other file is as `read` gives it, with nothing set aside. An edge list's values are in its
    column with this `name`, if it has one.
    """
    path = Path(path).expanduser()
    with _without_options("Save it alone, as UTF-8 CSV with a header and with labels."):
        with naming(path):
            kind = detect_format(path)
            if kind == "Parquet":
                frame = read_frame(path)
                frame = frame.set_index(frame.columns[0]) if has_no_index(frame) else frame
                if frame.index.is_unique and frame.index.nlevels == 1:
                    return frame
            is_table = kind in ("text", "xlsx")
            table = open_table(path, kind)[0] if is_table else None
            frame = _frame(table) if table else None
            if frame is not None:
                return frame
        weight = name if table and name in table.grid[0][2:] else "auto"
        return read(path, weight=weight, set_aside=None if is_table else "auto")


class NodeCells(NamedTuple):
    columns: list[list[str]]  # header and all
    point_is_usual: bool  # whether 1.234 is a fraction
    categorical: set[str]  # the columns that the file declares to be text


def read_nodes(path: FilePath) -> NodeCells | pd.DataFrame:
    """A table of nodes as text, unless its format has types."""
    path = Path(path).expanduser()
    advice = "Save the table alone, as UTF-8 CSV, or pass it to slpm.annotate as a DataFrame."
    with naming(path), _without_options(advice):
        kind = detect_format(path)
        if kind == "Parquet":
            return read_frame(path)
        if kind not in ("text", "xlsx"):
            raise ValueError(f"facts about nodes must be CSV, TSV, xlsx or Parquet, not {kind}.")
        table = open_table(path, kind)[0]
        if len(table.grid) < 2 or table.width < 2:
            raise ValueError("it needs a header, a column of labels and a column of facts.")
        first = table.grid[0]
        n_header, declared = _below_header(table)
        lacks_corner = len(first) == table.width - 1 < len(table.grid[1])  # as R writes it
        first = table.padded(["", *first] if lacks_corner else first)
        texts = table.body(n_header, [], [*range(table.width)], None).texts
    columns = [[first[n], *texts[n].cells] for n in texts]
    return NodeCells(columns, table.delimiter != ";", {first[n] for n in declared})


def typed_fact(cells: list[str], name: str, table: NodeCells) -> Any:
    """Numbers if they all are, and else text, in which a gap is empty. Codes as 007 are text."""
    distinct = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    is_truth = any(cell.lower() in ("true", "false") for cell in distinct)
    is_words = is_truth or name in table.categorical or any(map(is_text, distinct))
    if distinct and not is_words and not are_coded(distinct):
        with suppress(ValueError):  # the decimal mark is in doubt
            block = np.array(cells, object)[:, None]
            numbers = NumberReader(None, table.point_is_usual).read(block, [0] * len(cells))[:, 0]
            is_whole = (np.abs(numbers) < EXACT).all() and not (numbers % 1).any()
            return numbers.astype(np.int64) if is_whole else numbers
    is_literal = _is_our_own([column[0] for column in table.columns])
    return np.array([cell or "" for cell in _categories(cells, name, is_literal)], object)
