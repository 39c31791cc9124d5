"""The rows of a worksheet."""

import datetime as dt
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from slpm._checks import show
from slpm._files.text import ADVICE, open_bytes
from slpm._limits import import_extra, require_memory
from slpm._messages import refusal
from slpm._network.guesses.cells import Row
from slpm._network.numerals import Exact
from slpm._notify import note, warn

# openpyxl shows neither when it streams a sheet's values.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NEVER_CALCULATED = re.compile(
    rb'<(?:\w+:)?c(?=\s)(?![^>]*t="str")[^>]*?\br="(\w+)"[^>]*>\s*<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[\w:]+>)'
    rb"(?!\s*<(?:\w+:)?v>[^<])"
)


def _choose_sheet(sheets: list[Any], sheet: str | int | None) -> Any:
    for each in sheets:
        each.reset_dimensions()  # some programs write the wrong size
    named = {each.title: each for each in sheets}
    if sheet is None:
        visible = [each for each in sheets if each.sheet_state == "visible"]
        # A sheet of notes, with one cell a line, cannot be the network.
        used = [s for s in visible if any(len(row) - row.count(None) > 1 for row in s.values)]
        if len(used) > 1:
            titles = show((each.title for each in used), 12)
            raise refusal(f"it has the sheets {titles}.", "Choose one with the `sheet` option.")
        return (used or sheets)[0]
    choices = {str(n): each for n, each in enumerate(sheets, 1)} | named
    if str(sheet) not in choices:
        raise ValueError(f"it has no sheet {sheet!r}. Its sheets, from 1, are {show(named, 12)}.")
    return choices[str(sheet)]


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        value = int(value)
    elif isinstance(value, dt.datetime) and value.time() == dt.time():
        value = value.date()
    return "" if value is None else (Exact if type(value) in (int, float) else str)(value)


def _unmerge(rows: dict[int, list[str]], spans: list[str]) -> None:
    """Text that is merged down a column holds for each of its rows. A number may not."""
    from openpyxl.utils import range_boundaries

    doubtful = []
    last = max(rows, default=0)
    for span in spans:
        left, top, _, bottom = range_boundaries(span)
        value = "".join(rows.get(top, [])[left - 1 : left]) and rows[top][left - 1]
        if isinstance(value, Exact):
            doubtful.append(span)
        elif value and sum(map(bool, rows[top])) > 1:  # a title stands alone
            for cells in filter(None, map(rows.get, range(top + 1, min(bottom, last) + 1))):
                cells += [""] * (left - len(cells))
                cells[left - 1] = value
    if doubtful:
        warn(f"The merged cells {show(doubtful)} hold one number, which only the first got.")


def sheet_rows(path: Path, sheet: str | int | None, skip_rows: int) -> Iterator[Row]:
    openpyxl = import_extra("openpyxl", "excel", "Reading an xlsx file")
    with open_bytes(path) as file, zipfile.ZipFile(file) as archive, warnings.catch_warnings():
        require_memory(
            8 * sum(part.file_size for part in archive.infolist()), f"Reading {path.name}", ADVICE
        )
        if b"purl.oclc.org/ooxml" in archive.read("xl/workbook.xml"):
            raise ValueError(
                "it is a workbook of the kind Strict Open XML, which slpm does not read. Save it "
                "as an ordinary Excel workbook, or as CSV."
            )
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which go unread
        try:
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                chosen = _choose_sheet(book.worksheets, sheet)
                xml = archive.read(chosen._worksheet_path)
                rows = {}
                for number, values in enumerate(chosen.values, 1):
                    if number > skip_rows and len(values) > values.count(None):
                        rows[number] = list(map(_cell_text, values))
                    if len(values) > 1_000 and number % 100 == 0:
                        require_memory(1e4 * len(values), f"Reading {path.name}", ADVICE)
        except (SyntaxError, LookupError, TypeError, AttributeError, OSError) as error:
            raise ValueError(f"it is not a whole xlsx file ({error}).") from None
    if formula := _NEVER_CALCULATED.search(xml):
        raise ValueError(
            f"cell {formula[1].decode()} has a formula that was never calculated. "
            "Open the file in a spreadsheet program, and save it."
        )
    _unmerge(rows, [span.decode() for span in _MERGED.findall(xml)])
    note(f"sheet {chosen.title!r}")
    return iter(rows.items())
