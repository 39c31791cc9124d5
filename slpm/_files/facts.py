"""Reading values that need not be weights, such as covariates and facts about nodes."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from slpm._files.cells import are_coded, column_of
from slpm._files.numerals import NumberReader, is_missing, is_text
from slpm._files.read import naming, open_table, read
from slpm._files.sniff import detect_format
from slpm._files.table import Table
from slpm._messages import Message
from slpm._network.labels import check_labels
from slpm._store.atomic import FilePath


def _category(cell: str) -> str | None:
    """Among words, "none" and a dash are two more."""
    return None if is_missing(cell) and cell.lower() not in ("none", "-") else str(cell)


def _is_words(cells: list[str]) -> bool:
    """A stray word among numbers is a mistake, which the reader of numbers reports."""
    distinct = [cell for cell in set(cells) if not is_missing(cell)]
    return 2 * sum(map(is_text, distinct)) >= max(len(distinct), 1)


def _frame(table: Table) -> pd.DataFrame | None:
    """A table with a header and labels, each column as numbers or text. None if labels repeat."""
    if len(table.grid) < 2 or table.width < 2:
        raise ValueError("it needs a header, a column of labels and a column of values.")
    if not any(map(is_text, table.grid[0])) and table.grid[0][0]:
        return None
    names = table.grid[0][: table.width]
    names = names if len(names) == table.width else ["", *names]  # R leaves out the corner
    text = [n for n in range(1, table.width) if _is_words(column_of(table.grid[1:], n))]
    numeric = [n for n in range(1, table.width) if n not in text]
    body = table.body(1, numeric, [0, *text], None)
    labels = pd.Index(map(str, body.texts[0].cells), dtype=object)
    if labels.has_duplicates:
        return None
    check_labels(pd.Index(names[1:]), "column")
    columns: dict[int, Any] = {n: [*map(_category, body.texts[n].cells)] for n in text}
    columns |= dict(zip(numeric, body.numbers.T, strict=True))
    return pd.DataFrame({str(names[n]): columns[n] for n in sorted(columns)}, labels)


@contextmanager
def _without_options(advice: str) -> Iterator[None]:
    """These files are read with no option, so advice to set one would mislead."""
    try:
        yield
    except ValueError as error:
        if (fault := Message.of(error)).options:
            raise ValueError(f"{fault.cause.rstrip(',:;.')}. {advice}") from None
        raise


def read_facts(path: FilePath) -> Any:
    """A DataFrame, for a table with a header whose first column tells its lines apart.

    Any other file is as `read` gives it, with nothing set aside.
    """
    path = Path(path).expanduser()
    with _without_options("Save it alone, as UTF-8 CSV with a header and with labels."):
        with naming(path):
            is_table = (kind := detect_format(path)) in ("text", "xlsx")
            frame = _frame(open_table(path, kind)[0]) if is_table else None
        return read(path, set_aside=None if is_table else "auto") if frame is None else frame


def read_node_cells(path: FilePath) -> tuple[list[list[str]], bool]:
    """The columns of a table of nodes as text, header and all, and whether 1.234 is a fraction."""
    path = Path(path).expanduser()
    advice = "Save the table alone, as UTF-8 CSV, or pass it to slpm.annotate as a DataFrame."
    with naming(path), _without_options(advice):
        if (kind := detect_format(path)) not in ("text", "xlsx"):
            raise ValueError(f"facts about nodes must be a CSV, TSV or xlsx table, not {kind}.")
        table = open_table(path, kind)[0]
        if len(table.grid) < 2 or table.width < 2:
            raise ValueError("it needs a header, a column of labels and a column of facts.")
        first = table.grid[0]
        lacks_corner = len(first) == table.width - 1 < len(table.grid[1])  # as R writes it
        first = table.padded([""] * lacks_corner + first)
        texts = table.body(1, [], [*range(table.width)], None).texts
    return [[first[n], *texts[n].cells] for n in texts], table.delimiter != ";"


def typed_fact(cells: list[str], point_is_usual: bool) -> Any:
    """Numbers if they all are, and else text. Codes such as 007 are text."""
    distinct = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    is_truth = any(cell.lower() in ("true", "false") for cell in distinct)
    if distinct and not is_truth and not any(map(is_text, distinct)) and not are_coded(distinct):
        with suppress(ValueError):  # the decimal mark is in doubt
            block = np.array(cells, object)[:, None]
            numbers = NumberReader(None, point_is_usual).read(block, [0] * len(cells))[:, 0]
            is_whole = (np.abs(numbers) < 2**53).all() and not (numbers % 1).any()
            return numbers.astype(np.int64) if is_whole else numbers
    return np.array([*map(str, cells)], object)
