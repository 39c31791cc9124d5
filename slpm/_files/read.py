"""Reading a network from a file."""

import gzip
import inspect
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from slpm._checks import check_option
from slpm._files import arrays, biology, graphs, neighbour_lists, tenx
from slpm._files.delimited import Declaration, declaration, line_of_counts, text_table
from slpm._files.edge_list_table import read_edges
from slpm._files.gct import read_gct
from slpm._files.gexf import read_gexf
from slpm._files.matrix_table import read_matrix
from slpm._files.mothur import read_mothur
from slpm._files.multinet import read_multinet
from slpm._files.netcdf import read_netcdf
from slpm._files.networkx_lines import read_networkx_lines
from slpm._files.node_link import read_node_link
from slpm._files.pajek import read_pajek
from slpm._files.parquet import read_parquet
from slpm._files.sniff import detect_format
from slpm._files.table import Table
from slpm._files.text import read_utf8
from slpm._files.ucinet import read_ucinet
from slpm._files.xlsx import sheet_rows
from slpm._messages import Message, bad_option, refusal
from slpm._network.guesses.layout import detect_layout
from slpm._network.numerals import is_text
from slpm._network.third_axis import Slicing
from slpm._network.times.spans import checked_period
from slpm._store.atomic import FilePath

# A reader takes the path, and then those options of `read` that apply to its format.
# `slicing` stands for the options `time` and `layers`.
_READERS: dict[str, Callable[..., Any]] = {
    "NetCDF": read_netcdf,
    "NumPy": arrays.read_npy,
    "NumPy archive": arrays.read_npz,
    "Matrix Market": tenx.read_with_labels,
    "10x": tenx.read_folder,
    "GraphML": graphs.read_graphml,
    "GEXF": read_gexf,
    "multinet": read_multinet,
    "GML": graphs.read_gml,
    "Pajek": read_pajek,
    "UCINET DL": read_ucinet,
    "GCT": read_gct,
    "networkx edge list": read_networkx_lines,
    "node-link JSON": read_node_link,
    "Parquet": read_parquet,
    "h5ad": biology.read_h5ad,
    "BIOM": biology.read_biom,
    "BIOM 1": biology.read_biom_json,
    "mothur": read_mothur,
    "SIF": neighbour_lists.read_sif,
    "adjacency list": neighbour_lists.read_adjacency,
}
ALSO_TABLES = ("mothur", "SIF", "adjacency list")  # which an option for tables reads as one
LAYOUTS = ("matrix", "edges", "adjacency")
_UNPACKING_ERRORS = (
    *(EOFError, RuntimeError, zlib.error),
    *(gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile),
)
_OF_TABLES = (
    *("layout", "source", "target", "weight", "header", "row_labels", "set_aside", "layer"),
    *("decimal", "slicing", "period"),
)
_OF_CELLS = {"text": ("skip_rows", "delimiter", "encoding"), "xlsx": ("skip_rows", "sheet")}


def read(
    path: FilePath,
    *,
    layout: str = "auto",
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = "auto",
    header: bool | None = None,
    row_labels: bool | None = None,
    set_aside: str | Sequence[str] | None = "auto",
    layer: str | int | None = None,
    time: str | int | None = None,
    period: Any = None,
    layers: str | int | None = None,
    skip_rows: int = 0,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    variable: str | None = None,
    chunks: Any = None,
) -> Any:
    """Read a network from a file.

    It may be a table (CSV, TSV, xlsx, Parquet or Arrow), NetCDF, Matrix Market, .npy, .npz,
    GraphML, GEXF, GML, node-link JSON, SIF, Pajek, UCINET DL, multinet, an adjacency list, an edge
    list of KONECT, SNAP or networkx, h5ad, BIOM, GCT, a shared file of mothur, or a 10x folder.

    The format and any compression (gzip, bzip2, xz) are told from the contents, and so is
    whatever the options leave open. Where a file could mean two things, the error names the
    option that settles it. The labels of a table of text stay text.

    Parameters
    ----------
    path : str or path-like
    layout : {"auto", "matrix", "edges", "adjacency"}
        Whether a table is a matrix, has one edge a line, or has a node and all its neighbours.
    source, target : str or int, optional
        An edge list's node columns, by name or by number from 1.
    weight : str, int or None, default "auto"
        An edge list's weight column, or an attribute of a graph's edges. With None or "none" every
        edge weighs 1. See `EdgeList` for "auto".
    header : bool, optional
        Whether a table's first row holds names.
    row_labels : bool, optional
        Whether a matrix's first column holds labels.
    set_aside : str, list of str or None, default "auto"
        The rows and columns of a table, or nodes of an edge list, that are not part of the
        network. "auto" finds totals by their numbers, and the likes of gene lengths and sampling
        effort by their names, and warns of each. None or "none" keeps them all.
    layer : str or int, optional
        One of a file's several networks, by name or by number from 1. In h5ad it is a layer, or
        "raw".
    time, layers : str or int, optional
        Read the network over time, or in layers. In an edge list this is the column, by name or by
        number from 1, and in NetCDF the axis. In a GEXF file with times, or a file with several
        networks, it is the name to give the axis. Without either, a log is summed.
    period : number or str, optional
        Cut the times into spans, as in `EdgeList`.
    skip_rows : int, default 0
        Lines to pass over at the top. An ordinary title is passed over without it.
    delimiter : str, optional
        Such as ";" or "::", or "tab", or "space" for any run of blanks.
    decimal : {".", ","}, optional
        The decimal mark. The other one may then group thousands.
    encoding : str, optional
        Such as "cp1250" or "shift_jis".
    sheet : str or int, optional
        A worksheet, by name or by number from 1.
    variable : str, optional
        A matrix of a NetCDF or .npz file.
    chunks : int, pair of int, dict or "auto", optional
        Leave a NetCDF variable on disk, as a Dask array with blocks of this size.

    Returns
    -------
    xarray.DataArray, EdgeList, scipy.sparse.csr_array, networkx graph, AnnData, biom.Table or dict
        For a matrix, a list of edges, a sparse matrix without labels, GraphML, GEXF, GML or JSON,
        h5ad, BIOM, and several networks of one file. `fit` takes each.

    Raises
    ------
    ValueError
        If the file is ambiguous or malformed, or an option does not apply to its format.
    MemoryError
        If it would not fit in memory, before that is taken.
    """
    arguments = dict(locals())
    defaults = read.__kwdefaults__ or {}
    given = {name for name, default in defaults.items() if repr(arguments[name]) != repr(default)}
    check_option("layout", layout, ("auto", *LAYOUTS))
    check_option("decimal", decimal, (None, ".", ","))
    for name, flag in (("header", header), ("row_labels", row_labels)):
        if flag is not None and not isinstance(flag, bool):  # pandas' header=0 means the opposite
            raise TypeError(f"{name} must be True, False or None, not {flag!r}.")
    if not isinstance(skip_rows, int) or skip_rows < 0:
        raise bad_option("skip_rows", f"must be a whole number, 0 or more, not {skip_rows!r}.")
    arguments["slicing"] = slicing = Slicing.of(time, layers)
    arguments["period"] = period = checked_period(period, time)
    path = Path(path).expanduser()
    with naming(path):
        kind = detect_format(path)
        if layout == "adjacency" and kind in ("text", *ALSO_TABLES):
            kind = "adjacency list"
            given = given - {"layout"}
        elif kind in ALSO_TABLES and not given <= {*_options_of(kind), "time", "layers"}:
            kind = "text"
        own = _options_of(kind)
        applicable = {*own, "time", "layers"} if "slicing" in own else set(own)
        if unused := sorted(given - applicable):
            raise refusal(advice=f"the `{unused[0]}` option does not apply to {kind} files.")
        if layout == "adjacency" and kind != "adjacency list":
            raise refusal(advice=f"`layout='adjacency'` does not apply to {kind} files.")
        if kind in _READERS:
            return _READERS[kind](path, *(arguments[name] for name in own))
        table, declared = open_table(
            path, kind, **{name: arguments[name] for name in _OF_CELLS[kind]},
            may_count=layout != "matrix" and header is None and row_labels is None,
        )  # fmt: skip
        if len(table.grid) == 1 and header is None and all(map(is_text, table.grid[0][1:])):
            raise ValueError("it has one line of text and no data below it.")
        aside = _names_to_set_aside(set_aside)
        columns = source, target, weight
        if columns != (None, None, "auto") or layer is not None or slicing:
            if layout == "matrix":
                raise refusal(
                    advice="the `source`, `target`, `weight`, `layer`, `time` and `layers` options "
                    "are only for an edge list."
                )
            layout = "edges"
        elif layout == "auto" and row_labels is None:
            if kind == "text" and neighbour_lists.looks_like_adjacency(table.grid):
                raise refusal(
                    "its lines differ in length, as those of an adjacency list do.",
                    "If each has a node and then its neighbours, set `layout='adjacency'`.",
                )
            layout = "edges" if declared else detect_layout(table.grid, table.width)
        if layout == "edges":
            return read_edges(
                table, header, columns, layer, aside, decimal, declared, slicing, period
            )
        return read_matrix(table, header, row_labels, aside, decimal)


def _options_of(kind: str) -> Sequence[str]:
    if kind in _READERS:
        return [*inspect.signature(_READERS[kind]).parameters][1:]
    return _OF_TABLES + _OF_CELLS[kind]


def _names_to_set_aside(option: Any) -> list[str] | None:
    """None stands for "auto"."""
    names = [] if option is None else [option] if isinstance(option, str) else [*map(str, option)]
    return None if names == ["auto"] else [] if names == ["none"] else names


def open_table(
    path: Path, kind: str, skip_rows: int = 0, delimiter: str | None = None,
    encoding: str | None = None, sheet: str | int | None = None, may_count: bool = False,
) -> tuple[Table, Declaration | None]:  # fmt: skip
    """It `may_count` its nodes and edges in its first line, if no option says what that line is."""
    if kind == "xlsx":
        return Table(sheet_rows(path, sheet, skip_rows), None), None
    data = read_utf8(path, encoding, cost=3)
    declared = declaration(data) or (line_of_counts(data) if may_count and not skip_rows else None)
    if declared:
        skip_rows = max(skip_rows, declared.n_above)
        data = data.replace(b"\t", b" ") if declared.is_konect and not delimiter else data
    return text_table(data, delimiter, skip_rows), declared


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Make each fault of a file one line that names it."""
    if not path.exists():
        raise FileNotFoundError(f"Cannot read {path}: there is no such file.")
    if not path.is_file() and not path.is_dir():
        raise OSError(f"Cannot read {path}: it is a pipe or a device, not a file.")
    try:
        yield
    except ValueError as error:
        fault = Message.of(error)
        cause = " ".join([f"Cannot read {path}:", *fault.cause.splitlines()])
        raise refusal(cause, fault.advice, fault.rest) from None
    except (*_UNPACKING_ERRORS, OSError) as error:
        # bzip2 gives a bare OSError, and a damaged zip archive seeks before its own start.
        bad_stream = str(error) in ("Invalid data stream", "[Errno 22] Invalid argument")
        if not isinstance(error, _UNPACKING_ERRORS) and not bad_stream:
            raise
        raise ValueError(f"Cannot read {path}: it is truncated, damaged or encrypted.") from error


def format_of(path: FilePath) -> str:
    path = Path(path).expanduser()
    with naming(path):
        return detect_format(path)


def takes_period(path: FilePath) -> bool:
    return "period" in _options_of(format_of(path))
