"""Whether a matrix is bipartite, directed or undirected, and what makes that doubtful."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._checks import show
from slpm._network.labels import ROW_LABEL, Axis, as_text, locate
from slpm._network.matrix import Matrix
from slpm._network.values import (
    Triangle,
    count_positive,
    filled_triangle,
    find_asymmetry,
    has_empty_diagonal,
    is_identity,
    mirrored,
    take,
)
from slpm._notify import warn


def _is_numbered(axis: Axis) -> bool:
    """Whether the labels only count the nodes, as 0, 1, 2 or V1, V2, V3 do."""
    if axis.is_default:
        return True
    digits = (re.sub(r"^[VX]", "", str(label)) for label in axis.index)
    first = 0 if str(axis.index[0]) in ("0", "X0", "V0") else 1
    return all(text == str(n) for n, text in enumerate(digits, first))


def _unmangled(index: pd.Index, fold: bool) -> pd.Index:
    """Without what R changes in a header: it puts dots for other signs, and X before a digit."""
    keys = (re.sub(r"^X(?=[\d.])|[\W_]", "", str(label)) for label in index)
    return pd.Index([key.casefold() if fold else key for key in keys], dtype=object)


def with_mended_labels(matrix: Matrix, kind: str) -> Matrix:
    """Give a square matrix's columns the rows' labels, if only the spelling differs."""
    rows, columns = matrix.rows, matrix.columns
    shared = locate(columns.index, rows.index) >= 0
    if shared.all() or rows.is_default or columns.is_default:
        return matrix
    keys = [_unmangled(axis.index, fold=bool(shared.any())) for axis in (columns, rows)]
    if keys[0].has_duplicates or keys[1].has_duplicates:
        return matrix
    found = locate(*keys)
    if (found < 0).any():
        return matrix
    by_position = not shared.any() and is_identity(found, len(found))
    if by_position and (kind != "auto" or _is_numbered(rows)):
        return matrix
    at = int(shared.argmin())
    warn(
        f"The columns were taken for the rows' nodes, such as {columns.label(at)} for "
        f"{rows.label(found[at])}.",
        "If they are other nodes, set `network='bipartite'`.",
    )
    return replace(matrix, columns=replace(columns, index=rows.index[found]))


def _is_symmetric_by_design(values: Any, absent: str) -> bool:
    return find_asymmetry(values, absent) is None and bool(
        values[:64, :64].min() != values[:64, :64].max()
    )


def _doubt_bipartite(matrix: Matrix, absent: str, triangle: Triangle | None) -> None:
    """Warn of the signs that the rows and the columns are the same nodes."""
    rows, columns, values = matrix.rows, matrix.columns, matrix.values
    numbered = _is_numbered(rows) and _is_numbered(columns)
    if not numbered and not rows.is_default and not columns.is_default:
        shared = locate(rows.index, columns.index) >= 0
        if shared.sum() >= max(2, min(values.shape) / 2):
            only = [*rows.index[~shared], *columns.index[locate(columns.index, rows.index) < 0]]
            warn(
                f"{shared.sum():,} of the labels are on both axes, but not {show(only)}. So "
                "the network was read as bipartite, and the self-pairs are fitted as edges.",
                "Give both axes the same nodes, or set `network='bipartite'`.",
            )
            return
    if len(rows) != len(columns) or len(rows) < 4:
        return
    if triangle:
        sign, kind = "only one triangle is filled", "undirected"
    elif not (rows.is_default or columns.is_default) and _is_symmetric_by_design(values, absent):
        sign, kind = "it is symmetric", "undirected"
    elif numbered and has_empty_diagonal(values):
        sign, kind = "its diagonal is empty", "directed"
    else:
        return
    warn(
        f"The square matrix was read as bipartite, as its axes do not share labels, but {sign}.",
        f"If row i and column i are one node, set `network={kind!r}`, and else "
        "`network='bipartite'`.",
    )


def _unipartite_kind(matrix: Matrix, absent: str, same_labels: bool) -> tuple[Matrix, str]:
    """Resolve "auto" for a square matrix whose columns are in the order of its rows."""
    rows, columns, values = matrix.rows, matrix.columns, matrix.values
    unlabelled = rows.is_default or columns.is_default
    if (same_labels or unlabelled) and find_asymmetry(values, absent) is None:
        return matrix, "undirected"
    triangle = filled_triangle(values)
    fewest_edges = 3 if same_labels and not rows.is_default else 6
    if triangle and count_positive(values) < fewest_edges:
        triangle = None  # so few edges could all lie there by chance
    if not same_labels or (rows.is_default and columns.is_default):
        _doubt_bipartite(matrix, absent, triangle)
        return matrix, "bipartite"
    if triangle and triangle.is_alone:
        warn(f"Only the {triangle.name} triangle is given, so the network was read as undirected.")
        return replace(matrix, values=mirrored(values, triangle)), "undirected"
    if triangle:
        warn(
            f"Only the {triangle.name} triangle has edges, and the network was read as directed.",
            "If that is half of a symmetric matrix, set `network='undirected'`.",
        )
    return matrix, "directed"


def with_both_triangles(matrix: Matrix) -> Matrix:
    """Of an undirected network, which may have been given as one triangle."""
    values = matrix.values
    triangle = filled_triangle(values)
    return replace(matrix, values=mirrored(values, triangle)) if triangle else matrix


def settle_kind(matrix: Matrix, kind: str, absent: str) -> tuple[Matrix, str]:
    """Resolve "auto", and make row i and column i of a unipartite network the same node."""
    n_rows, n_columns = matrix.values.shape
    if kind == "auto" and n_rows != n_columns:
        _doubt_bipartite(matrix, absent, None)
    if kind == "bipartite" or (kind == "auto" and n_rows != n_columns):
        return matrix, "bipartite"
    if n_rows != n_columns:
        raise ValueError(
            f"A network that is {kind} must be square, but this one is {n_rows} × {n_columns}."
        )
    matrix = with_mended_labels(matrix, kind)
    rows, columns = matrix.rows, matrix.columns
    order = locate(rows.index, columns.index)
    same_labels = bool((order >= 0).all())
    if same_labels and not is_identity(order, len(order)):
        values = take(matrix.values, np.arange(len(rows)), order)
        matrix = replace(matrix, values=values, columns=columns.take(order))
    if kind == "undirected":
        matrix = with_both_triangles(matrix)
    elif kind == "auto":
        matrix, kind = _unipartite_kind(matrix, absent, same_labels)
        if kind == "bipartite":
            return matrix, kind
    extras = {name: extra for name, extra in matrix.columns.extras.items() if name != ROW_LABEL}
    if not same_labels:
        if (order >= 0).any() and not (rows.is_default or columns.is_default):
            only_columns = columns.index[locate(columns.index, rows.index) < 0]
            raise ValueError(
                f"The rows and columns of a network that is {kind} must be the same nodes, but "
                f"only the rows have {show(rows.index[order < 0])} and only the columns have "
                f"{show(only_columns)}."
            )
        extras[ROW_LABEL] = xr.Variable("node", as_text(rows.index).to_numpy())
    return replace(matrix, columns=replace(matrix.columns, extras=extras)), kind
