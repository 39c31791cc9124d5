"""A 10x Genomics folder: a Matrix Market file, with its labels in two files beside it."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import sparse

from slpm._checks import show
from slpm._files.graph_lists import edge_list
from slpm._files.matrix_market import read_matrix_market
from slpm._files.text import read_text
from slpm._network.labels import check_labels
from slpm._network.numerals import clean
from slpm._notify import warn

_MATRIX = re.compile(r"(.*)matrix\.mtx(\.gz)?")


def _beside(path: Path, *stems: str) -> Path | None:
    """GEO puts the same prefix before all three names."""
    if (name := _MATRIX.fullmatch(path.name)) is None:
        return None
    paths = (path.with_name(f"{name[1]}{s}.tsv{end}") for s in stems for end in ("", ".gz"))
    return next(filter(Path.is_file, paths), None)


def _nodes(path: Path, size: int, facts: list[str]) -> pd.DataFrame:
    lines = [line.split("\t") for line in read_text(path, None).split("\n") if line.strip()]
    if len(lines) != size:
        raise ValueError(f"{path.name} has {len(lines):,} lines for the matrix's {size:,}.")
    table = pd.DataFrame([[*map(clean, line[: 1 + len(facts)])] for line in lines], dtype=object)
    table = table.fillna("").set_index(0).rename_axis(None)
    check_labels(table.index, path.name)
    return table.set_axis(facts[: table.shape[1]], axis=1)


def read_with_labels(path: Path) -> Any:
    """A Matrix Market file, as an edge list if it has the labels of a 10x folder."""
    matrix = read_matrix_market(path)
    features, barcodes = _beside(path, "features", "genes"), _beside(path, "barcodes")
    if features is None or barcodes is None:
        if lone := features or barcodes:
            warn(f"{lone.name} was not used, as a 10x folder needs both features and barcodes.")
        return matrix
    rows = _nodes(features, matrix.shape[0], ["feature_name", "feature_type"])
    if "feature_type" in rows and rows["feature_type"].nunique() > 1:
        warn(f"The features are of several types: {show(rows['feature_type'].unique())}.")
    entries = sparse.coo_array(matrix)
    nodes = rows, _nodes(barcodes, matrix.shape[1], [])
    return edge_list((*entries.coords, entries.data), nodes, "bipartite", ("feature", "barcode"))


def read_folder(path: Path) -> Any:
    found = [each for each in path.iterdir() if each.is_file() and _MATRIX.fullmatch(each.name)]
    if len(found) != 1:
        raise OSError(
            f"Cannot read {path}: it is a folder, and not one with one matrix.mtx, as 10x writes."
        )
    return read_with_labels(found[0])
