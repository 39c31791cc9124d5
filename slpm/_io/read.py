"""Reading a network from a file."""

import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from slpm._checks import check_option
from slpm._io import formats
from slpm._io.atomic import FilePath
from slpm._io.cells import open_bytes, sheet_rows, text_rows
from slpm._io.netcdf import SIGNATURES
from slpm._io.table import TableOptions, read_frame, read_table

_TABLE_OPTIONS = {"layout", "source", "target", "weight", "header", "row_labels", "skip_rows"}
_OPTIONS = {
    "text": _TABLE_OPTIONS | {"decimal", "delimiter", "encoding"},
    "xlsx": _TABLE_OPTIONS | {"decimal", "sheet"},
    "NetCDF": {"variable", "chunks"},
    "GraphML": {"weight"},
    "Matrix Market": set(),
    "NumPy": set(),
}


def read(
    path: FilePath,
    *,
    layout: str = "auto",
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = "auto",
    header: bool | None = None,
    row_labels: bool | None = None,
    skip_rows: int = 0,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    variable: str | None = None,
    chunks: Any = None,
) -> Any:
    """Read a network from a CSV, TSV, xlsx, NetCDF, Matrix Market, .npy or GraphML file.

    The format and any compression (gzip, bzip2, xz) are told from the contents, and so is
    whatever the options leave open. Where a file could mean two things, the error names the
    option that settles it. A table's labels stay text.

    Parameters
    ----------
    path : str or path-like
    layout : {"auto", "matrix", "edges"}
        Whether a table is a matrix or has one edge a line.
    source, target : str or int, optional
        An edge list's node columns, by name or by number from 1.
    weight : str, int or None, default "auto"
        An edge list's weight column, or a GraphML edge attribute. With None or "none" every
        edge weighs 1. See `EdgeList` for "auto".
    header : bool, optional
        Whether a table's first row holds names.
    row_labels : bool, optional
        Whether a matrix's first column holds labels.
    skip_rows : int, default 0
        Lines to pass over at the top. An ordinary title is passed over without it.
    delimiter : str, optional
        One character, "tab", or "space" for any run of blanks.
    decimal : {".", ","}, optional
        The decimal mark. The other one may then group thousands.
    encoding : str, optional
        Such as "cp1250" or "shift_jis".
    sheet : str or int, optional
        A worksheet, by name or by number from 1.
    variable : str, optional
        A NetCDF variable.
    chunks : int, pair of int, dict or "auto", optional
        Leave a NetCDF variable on disk, as a Dask array with blocks of this size.

    Returns
    -------
    xarray.DataArray, EdgeList, scipy.sparse.csr_array or networkx graph
        For a matrix, an edge list, a sparse Matrix Market file and GraphML. `fit` takes each.

    Raises
    ------
    ValueError
        If the file is ambiguous or malformed, or an option does not apply to its format.
    """
    arguments = locals()
    defaults = read.__kwdefaults__ or {}
    given = {name for name, default in defaults.items() if arguments[name] != default}
    check_option("layout", layout, ("auto", "matrix", "edges"))
    check_option("decimal", decimal, (None, ".", ","))
    for name, flag in (("header", header), ("row_labels", row_labels)):
        if flag is not None and not isinstance(flag, bool):  # pandas' header=0 means the opposite
            raise TypeError(f"{name} must be True, False or None, not {flag!r}.")
    if not isinstance(skip_rows, int) or skip_rows < 0:
        raise ValueError(f"skip_rows must be a whole number, 0 or more, not {skip_rows!r}.")
    path = Path(path).expanduser()
    with _naming(path):
        kind = _detect_format(path)
        if unused := sorted(given - _OPTIONS[kind]):
            raise ValueError(f"the {unused[0]} option does not apply to {kind} files.")
        if kind == "NetCDF":
            return formats.read_netcdf(path, variable, chunks)
        if kind == "GraphML":
            return formats.read_graphml(path, weight)
        if kind == "Matrix Market":
            return formats.read_matrix_market(path)
        if kind == "NumPy":
            return formats.read_npy(path)
        options = TableOptions(layout, header, row_labels, source, target, weight, decimal)
        if kind == "xlsx":
            with sheet_rows(path, sheet, skip_rows) as rows:
                return read_table(rows, None, options)
        with text_rows(path, encoding, delimiter, skip_rows) as (rows, delimiter):
            return read_table(rows, delimiter, options)


def read_facts(path: FilePath) -> Any:
    """Read values that need not be weights, such as covariates.

    A table with a header, whose first column tells its lines apart, gives a DataFrame with each
    column as numbers or as text. Any other file is as `read` gives it.
    """
    path = Path(path).expanduser()
    with _naming(path):
        kind = _detect_format(path)
        if kind == "xlsx":
            with sheet_rows(path, None, 0) as rows:
                frame = read_frame(rows, None)
        elif kind == "text":
            with text_rows(path, None, None, 0) as (rows, delimiter):
                frame = read_frame(rows, delimiter)
        else:
            frame = None
    return read(path) if frame is None else frame


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Make each fault of a file one line that names it."""
    if not path.exists():
        raise FileNotFoundError(f"Cannot read {path}: there is no such file.")
    if not path.is_file():
        raise OSError(f"Cannot read {path}: it is a folder or a pipe, not a file.")
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {' '.join(str(error).splitlines())}") from None
    except (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise ValueError(f"Cannot read {path}: it is truncated or damaged.") from error


def is_netcdf(path: FilePath) -> bool:
    path = Path(path).expanduser()
    return path.is_file() and _detect_format(path) == "NetCDF"


def _detect_format(path: Path) -> str:
    with open_bytes(path) as file:
        start = file.read(4096)
    if start.startswith(SIGNATURES):
        return "NetCDF"
    if start.startswith(b"\x93NUMPY"):
        return "NumPy"
    if start.startswith(b"PK\x03\x04"):
        return "xlsx"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or password-protected Excel file. Save it as xlsx or CSV.")
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    if text.startswith(b"%%matrixmarket"):
        return "Matrix Market"
    if text.startswith((b"<?xml", b"<graphml", b"<!--")):
        return "GraphML"
    if text.startswith((b"{", b"[[", b"[{", b"[\n")) and path.suffix.lower().startswith(".json"):
        raise ValueError("slpm does not read JSON. Save the network as CSV or GraphML.")
    if path.suffix.lower() == ".mtx":  # as a table, its line of sizes would pass for an edge
        raise ValueError("it lacks the first line of a Matrix Market file, '%%MatrixMarket ...'.")
    return "text"
