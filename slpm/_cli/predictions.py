"""Predictions as a table with one pair a line, which text formats get a batch at a time."""

import csv
import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
import xarray as xr

import slpm
from slpm._cli.covariates import covariates_for
from slpm._cli.inputs import Options
from slpm._cli.tables import SHEET_ROWS, cells, write_workbook
from slpm._network.labels import Axis
from slpm._network.matching import node_axes, node_dims
from slpm._network.matching_slices import slice_labels
from slpm._network.sliced_covariates import covariates_in_slices
from slpm._network.times.reading import time_texts
from slpm._observations.covariates import pinned
from slpm._predicting.labelled import pair_labels
from slpm._result.dataset import check_whole
from slpm._result.slices import each_slice, slice_dim
from slpm._store.atomic import replacing

_PAIRS_A_BATCH = 200_000


def _batches(
    result: xr.Dataset, pairs: Any, plain: bool
) -> Iterator[tuple[xr.Dataset, np.ndarray, np.ndarray]]:
    """The result or a part of it, with each pair's two labels."""
    if pairs is not None:
        rows, columns = (cells(end, plain) for end in pair_labels(pairs, result))
        yield result, rows, columns
        return
    rows, columns = (cells(axis.index, plain) for axis in node_axes(result))
    height = max(1, _PAIRS_A_BATCH // len(columns))
    for start in range(0, len(rows), height):
        part = slice(start, start + height)
        labels = np.repeat(rows[part], len(columns)), np.tile(columns, len(rows[part]))
        yield result.isel({node_dims(result)[0]: part}), *labels


def _numbers(result: xr.Dataset, options: Options, **asked: Any) -> dict[str, np.ndarray]:
    """The table's columns, by name."""
    levels = np.atleast_1d(options.get("quantile", 0.5))
    names = ["prediction"] if len(levels) == 1 else [f"quantile_{q:g}" for q in levels]
    quantiles = slpm.predict(result, levels, **asked).values.reshape(-1, len(levels))
    numbers = dict(zip(names, quantiles.T, strict=True))
    if "mean" in options:
        numbers["mean"] = slpm.expectation(result, **asked).values.ravel()
    return numbers | {"edge_probability": slpm.exceedance(result, **asked).values.ravel()}


def _lines(result: xr.Dataset, options: Options, plain: bool) -> Iterator[list[Any]]:
    """The header, once the first batch has shown that nothing is refused, and then each pair."""
    pairs = slpm.read(options["pairs"], layout="edges", weight=None) if "pairs" in options else None
    covariates = covariates_for(options, result)
    dims = [*node_dims(result)]
    slices: Iterable[tuple[list[str], xr.Dataset, Any]] = [([], result, covariates)]
    if (dim := slice_dim(result)) is not None:
        labels = slice_labels(result, dim)
        dims = [dim, *dims]
        texts = time_texts(labels) if labels.dtype.kind in "iufM" else cells(labels, plain)
        own = covariates_in_slices(covariates, dim, labels)
        slices = zip(([text] for text in texts), each_slice(result), own, strict=True)
    for when, one, given in slices:
        fixed = pinned(given, one)
        for part, rows, columns in _batches(one, pairs, plain):
            numbers = _numbers(part, options, pairs=pairs, covariates=fixed)
            if dims:
                yield [*cells(dims, plain), *numbers]
                dims = []
            values = np.column_stack([*numbers.values()]).tolist()
            for row, column, line in zip(rows, columns, values, strict=True):
                if line[-1] == line[-1]:
                    yield [*when, row, column, *line]
                elif pairs is not None:  # a loop that does not count, which was asked for by name
                    yield [*when, row, column, *[None] * len(line)]


def _write_text(file: TextIO, result: xr.Dataset, options: Options, delimiter: str) -> None:
    plain = "plain_labels" in options
    dims = [*node_dims(result), *filter(None, [slice_dim(result)])]
    lines = _lines(result, options, plain)
    header = next(lines)
    labels = [*dims, *(label for dim in dims for label in Axis.from_xarray(result, dim).index)]
    if not plain and file.seekable() and not "".join(map(str, labels)).isascii():
        file.write("\ufeff")  # without it, Excel does not read UTF-8
    writer = csv.writer(file, delimiter=delimiter, lineterminator="\r\n")
    writer.writerow(header)
    writer.writerows(lines)


def write_predictions(result: xr.Dataset, options: Options) -> None:
    """To the option `output`, as CSV unless its suffix is .tsv or .xlsx, or to standard output."""
    result = check_whole(result)
    if "output" not in options:
        _write_text(sys.stdout, result, options, ",")
        return
    suffix = Path(options["output"]).suffix.lower()
    with replacing(options["output"]) as path:
        if suffix == ".xlsx":
            header, *lines = islice(_lines(result, options, plain=True), SHEET_ROWS + 1)
            write_workbook(pd.DataFrame(lines, columns=header), path)
        else:
            with path.open("w", encoding="utf-8", newline="") as file:
                _write_text(file, result, options, "\t" if suffix == ".tsv" else ",")
