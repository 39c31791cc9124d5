"""Predictions as CSV, one pair a line, with labels that a spreadsheet leaves alone."""

import csv
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import numpy as np
import xarray as xr

from slpm._cli.tables import cells
from slpm._network.edgelist import EdgeList
from slpm._network.labels import Axis
from slpm._network.matching import node_dims, slice_labels
from slpm._network.sliced_covariates import covariates_in_slices
from slpm._network.times import time_texts
from slpm._observations.covariates import pinned
from slpm._predicting.predict import exceedance, predict
from slpm._result.dataset import check_whole
from slpm._result.slices import each_slice, slice_dim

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


def _lines(
    result: xr.Dataset, pairs: EdgeList | None, covariates: Any, levels: Any, plain: bool
) -> Iterator[tuple[list[str], np.ndarray, np.ndarray, np.ndarray]]:
    """In batches: the label of any slice, each pair's two labels, and its numbers."""
    slices: Iterable[tuple[list[str], xr.Dataset, Any]] = [([], result, covariates)]
    if (dim := slice_dim(result)) is not None:
        labels = slice_labels(result, dim)
        texts = time_texts(labels) if labels.dtype.kind in "iufM" else cells(labels, plain)
        own = covariates_in_slices(covariates, dim, labels)
        slices = zip(([text] for text in texts), each_slice(result), own, strict=True)
    for when, one, given in slices:
        fixed = pinned(given, one)
        for part, chosen, rows, columns in _batches(one, pairs, plain):
            asked = {"pairs": chosen, "covariates": fixed}
            quantiles = predict(part, levels, **asked).values.reshape(len(rows), -1)
            chances = exceedance(part, **asked).values.ravel()
            yield when, rows, columns, np.column_stack([quantiles, chances])


def write_predictions(
    file: TextIO,
    result: xr.Dataset,
    pairs: EdgeList | None,
    covariates: Any,
    quantile: Any,
    plain: bool,
) -> None:
    result, levels = check_whole(result), np.atleast_1d(quantile)
    dims, writer = node_dims(result), csv.writer(file, lineterminator="\r\n")
    third = [dim] if (dim := slice_dim(result)) else []
    for number, (when, rows, columns, values) in enumerate(
        _lines(result, pairs, covariates, levels, plain)
    ):
        if number == 0:
            axes = (Axis.from_xarray(result, d) for d in (*third, *dims))
            labels = [*third, *dims, *(label for axis in axes for label in axis.index)]
            if not plain and file.seekable() and not "".join(map(str, labels)).isascii():
                file.write("\ufeff")  # without it, Excel does not read UTF-8
            names = ["prediction"] if len(levels) == 1 else [f"quantile_{q:g}" for q in levels]
            writer.writerow([*cells([*third, *dims], plain), *names, "edge_probability"])
        for row, column, numbers in zip(rows, columns, values.tolist(), strict=True):
            if numbers[-1] == numbers[-1]:
                writer.writerow([*when, row, column, *numbers])
            elif pairs is not None:  # a loop that does not count, which was asked for by name
                writer.writerow([*when, row, column, *[""] * len(numbers)])
