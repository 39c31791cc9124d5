"""Predictions as CSV, one pair a line, with labels that a spreadsheet leaves alone."""

import csv
from collections.abc import Iterator
from typing import Any, TextIO

import numpy as np
import xarray as xr

from slpm._cli.tables import cells
from slpm._network.edgelist import EdgeList
from slpm._network.labels import Axis
from slpm._observations.covariates import pinned
from slpm._predicting.predict import exceedance, predict
from slpm._result.dataset import check_result, node_dims

_PAIRS_A_BATCH = 200_000


def _batches(
    result: xr.Dataset, pairs: EdgeList | None, plain: bool
) -> Iterator[tuple[xr.Dataset, EdgeList | None, np.ndarray, np.ndarray]]:
    """Part of the result or of the pairs, with each pair's two labels."""
    if pairs is not None:
        ends = (cells(pairs.frame[column], plain) for column in (pairs.source, pairs.target))
        yield result, pairs, next(ends), next(ends)
        return
    dims = node_dims(result)
    rows, columns = (cells(Axis.from_xarray(result, dim).index, plain) for dim in dims)
    height = max(1, _PAIRS_A_BATCH // len(columns))
    for start in range(0, len(rows), height):
        part = slice(start, start + height)
        labels = np.repeat(rows[part], len(columns)), np.tile(columns, len(rows[part]))
        yield result.isel({dims[0]: part}), None, *labels


def write_predictions(
    file: TextIO,
    result: xr.Dataset,
    pairs: EdgeList | None,
    covariates: Any,
    quantile: Any,
    plain: bool,
) -> None:
    result, levels = check_result(result), np.atleast_1d(quantile)
    covariates = pinned(covariates, result)
    dims, writer = node_dims(result), csv.writer(file, lineterminator="\r\n")
    for number, (part, chosen, rows, columns) in enumerate(_batches(result, pairs, plain)):
        asked = {"pairs": chosen, "covariates": covariates}
        values = np.column_stack([
            predict(part, levels, **asked).values.reshape(len(rows), -1),
            exceedance(part, **asked).values.ravel(),
        ])  # fmt: skip
        if number == 0:
            labels = [*dims, *(label for d in dims for label in Axis.from_xarray(result, d).index)]
            if not plain and file.seekable() and not "".join(map(str, labels)).isascii():
                file.write("\ufeff")  # without it, Excel does not read UTF-8
            names = ["prediction"] if len(levels) == 1 else [f"quantile_{q:g}" for q in levels]
            writer.writerow([*cells(dims, plain), *names, "edge_probability"])
        for row, column, numbers in zip(rows, columns, values.tolist(), strict=True):
            if numbers[-1] == numbers[-1]:
                writer.writerow([row, column, *numbers])
            elif chosen is not None:  # a loop that does not count, which was asked for by name
                writer.writerow([row, column, *[""] * len(numbers)])
