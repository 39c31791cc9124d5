"""The rows of a text file or a worksheet, as lists of text with their line numbers."""

import bz2
import codecs
import csv
import datetime as dt
import gzip
import io
import lzma
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

from slpm._checks import show
from slpm._io.numerals import is_text
from slpm._limits import import_extra
from slpm._notify import warn

Row = tuple[int, list[str]]

COMMENT = re.compile(r"\s*[#%]+(\s|$)")
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, b"\xfd7zXZ\0": lzma}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Western text has its accents one or two at a time, and never in the shape of UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]|[\xe2-\xef][\x80-\xbf]{2}")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def open_bytes(path: Path) -> Any:
    """Open a file for reading, through its compression if it has any."""
    with path.open("rb") as file:
        start = file.read(8)
    for signature, module in _COMPRESSIONS.items():
        if re.match(signature, start):
            return module.open(path, "rb")
    return path.open("rb")


def _decodes(path: Path, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    with open_bytes(path) as file:
        try:
            while block := file.read(1 << 20):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeError:
            return False
    return True


def _detect_encoding(path: Path) -> str:
    with open_bytes(path) as file:
        start = file.read(4096)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even + odd > 2:
        raise ValueError(
            "it is not in a format that slpm reads: "
            "CSV, TSV, xlsx, NetCDF, Matrix Market, .npy or GraphML."
        )
    if start.startswith(codecs.BOM_UTF8) or _decodes(path, "utf-8"):
        return "utf-8"
    with open_bytes(path) as file:
        for number, line in enumerate(file, 1):
            if _NOT_WESTERN.search(line):
                raise ValueError(
                    f"it is not valid UTF-8, and line {number} does not look Western European. "
                    "Set the encoding option, for example to 'cp1251' or 'gbk'."
                )
    warn(
        f"{path.name} is not UTF-8, and was read as Western European (cp1252). "
        "If its labels look wrong, set the encoding option."
    )
    return "cp1252"


def read_text(path: Path) -> str:
    """The whole of a file in any encoding, with its line ends made plain."""
    with io.TextIOWrapper(open_bytes(path), _detect_encoding(path)) as file:
        return file.read().lstrip("\ufeff")


def _split(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _detect_delimiter(lines: list[str]) -> str:
    """The delimiter that gives the most lines the same number of cells, more than one."""
    lines = [line for line in lines if line.strip() and not COMMENT.match(line)] or lines

    def split(delimiter: str) -> list[list[str]]:
        try:
            return list(_split(lines, delimiter))
        except csv.Error:  # with the wrong delimiter a long line is one oversized cell
            return [[]]

    def agreement(delimiter: str) -> float:
        widths = [len(row) for row in split(delimiter)]
        width = Counter(reversed(widths)).most_common(1)[0][0]
        # One short counts too: R leaves out the corner cell.
        return sum(n > 1 and width - 1 <= n <= width for n in widths) / len(widths)

    # The comma comes last, and so loses a tie, because it may be the decimal mark.
    best = max("\t;|,", key=agreement)
    if agreement(best) < 0.5 and agreement(" ") > agreement(best):
        return " "
    if best == "," and agreement(" ") >= agreement(best):
        rows = split(" ")
        with_comma = [cell for row in rows for cell in row if "," in cell]
        if len(rows[-1]) > 2 and not any(is_text(c) or c.endswith(",") for c in with_comma):
            return " "
    return best


@contextmanager
def text_rows(
    path: Path, encoding: str | None, delimiter: str | None, skip_rows: int
) -> Iterator[tuple[Iterator[Row], str]]:
    """Give the rows of a delimited text file, and its delimiter."""
    delimiter = _DELIMITER_NAMES.get(delimiter or "", delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise ValueError(f"the delimiter must be one character, or 'tab', not {delimiter!r}.")
    encoding = encoding or _detect_encoding(path)
    try:
        "".encode(encoding)
    except LookupError:
        raise ValueError(f"the encoding {encoding!r} is unknown. Try one like 'cp1250'.") from None
    with io.TextIOWrapper(open_bytes(path), encoding, newline="") as file:
        try:
            rest = islice(file, skip_rows, None)
            head = list(islice(rest, 60))
            if not any(line.strip() for line in head):
                raise ValueError("it is empty.")
            head[0] = head[0].lstrip("\ufeff")
            if declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0]):  # Excel's own line
                head[0], delimiter = "", delimiter or declared[1]
            delimiter = delimiter or _detect_delimiter(head)
            reader = _split(chain(head, rest), delimiter)
            yield ((reader.line_num + skip_rows, row) for row in reader), delimiter
        except UnicodeError:
            raise ValueError(f"it is not {encoding} text. Set the encoding option.") from None
        except csv.Error as error:
            raise ValueError(f"{error}. Check its quotes and the delimiter option.") from None


@contextmanager
def sheet_rows(path: Path, sheet: str | int | None, skip_rows: int) -> Iterator[Iterator[Row]]:
    """Give the rows of one worksheet of an xlsx file."""
    with open_bytes(path) as file:
        with zipfile.ZipFile(file) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise ValueError("it is a zip archive but not xlsx. Unpack it, or save it as xlsx.")
        openpyxl = import_extra("openpyxl", "excel", "Reading an xlsx file")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which go unread
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            rows = enumerate(_choose_sheet(book.worksheets, sheet).values, 1)
            yield ((n, list(map(_cell_text, row))) for n, row in islice(rows, skip_rows, None))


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
            raise ValueError(f"it has the sheets {titles}. Choose one with the sheet option.")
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
    return "" if value is None else str(value)
