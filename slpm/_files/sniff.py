"""A file's format, told from its first bytes. Its name only decides what those leave open."""

import re
import zipfile
from pathlib import Path

from slpm._files.text import open_bytes, wide_encoding
from slpm._store.opening import SIGNATURES

_AS_CSV = "Export its matrix or its edges as CSV."
_IN_PYTHON = "Open it in Python, and pass slpm.fit the matrix or the graph."
# What a file starts with, what it is, and the way out.
_UNREAD_BYTES = (
    (rb"\xd0\xcf\x11\xe0", "an old or password-protected Excel file", "Save it as xlsx or CSV."),
    (rb"RD[AX]\d\n|X\n\0\0\0", "R's own format", "In R, export the matrix with write.csv."),
    (
        rb"MATLAB \d",
        "a MATLAB file",
        "Open it with scipy.io.loadmat, and pass slpm.fit the matrix.",
    ),
    (rb"\x80[\x02-\x05]", "a pickle", "If you trust it, load it and pass slpm.fit the network."),
    (rb"SQLite format|\$FL[23]@|<stata_dta>", "a SQLite, SPSS or Stata file", _AS_CSV),
    (rb"%PDF-|\x89PNG|\xff\xd8\xff", "a PDF or a picture", "Find the data as CSV."),
    (
        rb"(?s).{257}ustar[\0 ]|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
        "an archive",
        "Unpack it first.",
    ),
)
_UNREAD_TEXT = (
    (r'\[\s*(\{\s*"|\[\s*[\d"])', "JSON that holds a list", _AS_CSV),
    (r"<(!doctype html|html|table)\b", "a web page", "Download the data file itself."),
    (r"version https://git-lfs", "a Git LFS pointer", "Download the data file itself."),
    (r"(strict\s+)?(di)?graph\s+([^\s{]+\s*)?\{(?!['}])", "a Graphviz file", _IN_PYTHON),
    (r"nodedef>|\*node data|\(tlp |leda\.graph", "GDF, VNA, TLP or LEDA", "Export it as GraphML."),
    (r"(c\b[^\n]*+\n)*+p [a-z]+ +\d+ +\d+\n[a-z] ", "a DIMACS file", _AS_CSV),
    (r"@relation\s", "an ARFF file", _AS_CSV),
    (r"!series_title", "a GEO series matrix", "Save the lines of its table as a file."),
)
_COMMENTS = r"(?:[%#][^\n]*+\n)*+"
_TEXT_FORMATS = (
    (r'\{(?s:.*?)"(format"\s*:\s*"biological observation|matrix_type")', "BIOM 1"),
    (r'\{\s*"[^"]*"\s*:', "node-link JSON"),
    (r"label\s+group\s+num[a-z]+\s", "mothur"),
    (r"#[^\n]*\n# gmt \w{3} \w{3} ", "adjacency list"),
    (r"%+ ?matrixmarket\s", "Matrix Market"),
    (r"<(?s:.*?)<gexf\b|<gexf\b", "GEXF"),
    (r"<\?xml|<graphml|<!--", "GraphML"),
    (r'"?#1\.[23]"?[\s,;]*\n', "GCT"),
    (_COMMENTS + r"\*(vertices\s+\d|network\s)", "Pajek"),
    (r"(--[^\n]*+\n)*+#(type\s+multi|(version|layers|actors|actor attributes)\n)", "multinet"),
    (r"dl[\s,]+(n[rcm]?\s*(=|\s\d)|format\b|title\b)", "UCINET DL"),
    (_COMMENTS + r"((creator|version)\s[^\n]*\n\s*)*graph\s*\[", "GML"),
    (_COMMENTS + r"[^\n]*[\s,;]\{('[^\n]*)?\}[^\S\n]*(\n|$)", "networkx edge list"),
)
# Nothing in these tells them from a plain table.
_BY_SUFFIX = {".mpx": "multinet", ".sif": "SIF", ".adjlist": "adjacency list"}


def _unread(what: str, way_out: str) -> ValueError:
    return ValueError(f"it is {what}, which slpm does not read. {way_out}")


def _zip_format(path: Path) -> str:
    with open_bytes(path) as file, zipfile.ZipFile(file) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "xlsx"
    if names and all(name.endswith(".npy") for name in names):
        return "NumPy archive"
    if "xl/workbook.bin" in names:
        raise _unread("a binary Excel workbook", "Save it as xlsx or CSV.")
    if "content.xml" in names:
        raise _unread("an OpenDocument file", "Save it as xlsx or CSV.")
    raise _unread("a zip archive", "Unpack it first.")


def _hdf5_format(path: Path, start: bytes) -> str:
    """NetCDF-4 is HDF5 too, and a saved result may have any word among its labels."""
    if start.startswith(b"\x89HDF") and not re.search(rb"_NCProperties|_Netcdf4|slpm_", start):
        for sign, name in ((b"anndata", "h5ad"), (b"biom-format.org", "BIOM")):
            if sign in start or _has_suffix(path, f".{name.lower()}"):
                return name
    return "NetCDF"


def _has_suffix(path: Path, suffix: str) -> bool:
    """Perhaps before that of its compression."""
    return suffix in map(str.lower, path.suffixes[-2:])


def detect_format(path: Path) -> str:
    if path.is_dir():
        return "10x"
    with open_bytes(path) as file:
        start = file.read(1 << 14)
    if start.startswith(SIGNATURES):
        return _hdf5_format(path, start)
    if re.match(rb"PAR1.?\x15|ARROW1\0|FEA1\0", start, re.DOTALL):
        return "Parquet"
    if start.startswith(b"\x93NUMPY"):
        return "NumPy"
    if start.startswith(b"PK\x03\x04"):
        return _zip_format(path)
    for signature, what, way_out in _UNREAD_BYTES:
        if re.match(signature, start):
            raise _unread(what, way_out)
    encoding = wide_encoding(start[:4096])
    is_padded = b"\n" in start and not re.search(rb"[\x01-\x08\x0e-\x19]|(^|\n)\0", start[:4096])
    if encoding is None and start[:4096].count(0) > 2 and not is_padded:
        raise _unread("a binary file of some format", _AS_CSV)
    text = start.decode(encoding or "utf-8", "replace").lstrip("\ufeff").replace("\r", "\n")
    text = "\n".join(line for line in map(str.strip, text.lower().split("\n")) if line)
    for pattern, what, way_out in _UNREAD_TEXT:
        if re.match(pattern, text):
            raise _unread(what, way_out)
    if name := next((name for pattern, name in _TEXT_FORMATS if re.match(pattern, text)), None):
        return name
    for suffix, name in _BY_SUFFIX.items():
        if _has_suffix(path, suffix):
            return name
    if _has_suffix(path, ".mtx"):  # its line of sizes would pass for an edge
        raise ValueError("it lacks the first line of a Matrix Market file, '%%MatrixMarket ...'.")
    for pattern, name in ((r"\*vertices\s+\d", "Pajek"), (r"graph\s*\[", "GML")):
        if re.search(rf"(?m)^{pattern}", text):  # below a title, and still no table
            return name
    return "text"
