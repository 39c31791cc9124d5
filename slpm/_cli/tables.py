"""Tables as CSV, TSV or xlsx, with text that a spreadsheet leaves alone."""

import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from slpm._limits import import_extra
from slpm._store.atomic import replacing

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
# What a spreadsheet would run as a formula, or turn into another number, a date or a truth value.
_ALTERED = re.compile(
    rf"""\s*[=+\-@'].* | [\t\r].* | true | false
    | (?![1-9]\d{{0,10}}$|0$) [\s($€£]*[.,]?\d[\d\s.,:/%)-]*(e[+-]?\d+|[ap]m)?
    | {_MONTH}[ /-]?\d{{1,4}} | \d{{1,2}}[ /-]?{_MONTH}([ /-]?\d{{2,4}})?""",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_SHEET_ROWS, _CELL_LETTERS = 1_048_576, 32_767
FORMATS = (".csv", ".tsv", ".xlsx")


def cells(labels: Any, plain: bool) -> np.ndarray:
    """Text, with an apostrophe before any that a spreadsheet would alter, unless `plain`."""
    texts = map(str, labels)
    return np.array([t if plain or not _ALTERED.fullmatch(t) else f"'{t}" for t in texts], object)


def printable(name: object) -> str:
    """A file's names must not carry control codes to the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(name))


def check_format(path: str, others: tuple[str, ...] = ()) -> str:
    suffix, known = Path(path).suffix.lower(), FORMATS + others
    if suffix not in known:
        raise ValueError(
            f"Cannot write {path}: end its name in {', '.join(known[:-1])} or {known[-1]}."
        )
    if suffix == ".xlsx":
        import_extra("openpyxl", "excel", "Writing a workbook")
    return suffix


def _with_texts(table: pd.DataFrame, convert: Any) -> pd.DataFrame:
    """Convert the names and each distinct text. Numbers, and gaps, stay as they are."""
    columns = []
    for _, column in table.items():
        if column.dtype.kind not in "iufbM":
            codes, distinct = pd.factorize(column.astype(object).to_numpy())
            is_number = [isinstance(v, int | float | np.number) for v in distinct]
            column = np.append(np.where(is_number, distinct, convert(distinct)), np.nan)[codes]
        columns.append(column)
    return pd.DataFrame(dict(enumerate(columns))).set_axis(convert(table.columns), axis=1)


def _write_workbook(table: pd.DataFrame, path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    if len(table) >= _SHEET_ROWS:
        raise ValueError(f"A worksheet cannot hold {len(table):,} lines. Write CSV, or use --top.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("slpm")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if pd.isna(value) or (isinstance(value, int | float) and abs(value) < 1e15):
            return None if pd.isna(value) else value
        if isinstance(value, float) and np.isfinite(value):
            return value
        text = WriteOnlyCell(sheet, _NOT_XML.sub(lambda m: f"_x{ord(m[0]):04X}_", str(value)))
        text.data_type, text.number_format = "s", "@"  # never a formula, nor an error code
        return text

    table = _with_texts(table, lambda texts: np.array([*map(str, texts)], object)).astype(object)
    texts = (v for _, column in table.items() for v in column if isinstance(v, str))
    if max(map(len, texts), default=0) > _CELL_LETTERS:
        raise ValueError(
            f"A worksheet's cell cannot hold over {_CELL_LETTERS:,} letters. Write CSV."
        )
    for line in (table.columns, *table.itertuples(index=False)):
        sheet.append([*map(cell, line)])
    book.save(path)


def write_table(table: pd.DataFrame, options: dict[str, Any]) -> None:
    """To the option `output`, or else to standard output: aligned in a terminal, and else CSV."""
    path, plain = options.get("output"), "plain_labels" in options
    if path is None and sys.stdout.isatty():
        shown = _with_texts(table, lambda texts: np.array([*map(printable, texts)], object))
        print(shown.to_string(index=False, na_rep="", float_format="{:.4g}".format))
        return
    suffix = ".csv" if path is None else check_format(path)
    if suffix != ".xlsx":
        table = _with_texts(table, lambda texts: cells(texts, plain))
    style: dict[str, Any] = {"sep": "\t" if suffix == ".tsv" else ",", "lineterminator": "\r\n"}
    if path is None:
        table.to_csv(sys.stdout, index=False, **style)
        return
    with replacing(path) as temporary:
        if suffix == ".xlsx":
            _write_workbook(table, temporary)
        else:
            data = table.to_csv(index=False, **style)
            mark = "" if plain or data.isascii() else "\ufeff"  # without it, Excel misreads UTF-8
            temporary.write_text(mark + data, encoding="utf-8", newline="")
    print(f"Saved {path}")
