"""GCT 1.2 and 1.3: expression, with declared counts of rows, columns and facts."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from slpm._files.delimited import text_table
from slpm._files.graph_lists import whole_number
from slpm._files.matrix_labels import Side, labelled_matrix
from slpm._files.text import read_utf8
from slpm._network.guesses.totals import VETTED


def read_gct(path: Path, encoding: str | None, decimal: str | None) -> xr.DataArray:
    data = read_utf8(path, encoding, cost=3).lstrip()
    version, line, *_ = [*data[:1000].decode(errors="replace").split("\n"), ""]
    words = re.findall(r'[^\s,;"]+', line)
    if "1.2" in version:
        words += ["1", "0"]
    if len(words) != 4:
        raise ValueError("it is GCT, but its second line does not give its sizes.")
    n_rows, n_columns, n_beside, n_above = (whole_number(w, 0, np.inf, "a size") for w in words)
    table = text_table(data, None, 2)
    first = 1 + n_beside
    if table.width != first + n_columns or len(table.grid) <= n_above or not n_columns:
        raise ValueError(
            f"it is GCT that announces {n_columns:,} samples, but has {table.width - first:,}."
        )
    names = table.names()
    body = table.body(1 + n_above, [*range(first, table.width)], [*range(first)], decimal)
    if len(body.numbers) != n_rows:
        raise ValueError(
            f"it is GCT that announces {n_rows:,} rows, but has {len(body.numbers):,}."
        )
    beside = [(names[n], body.texts[n].cells.tolist()) for n in range(first)]
    above = [(cells[0], table.padded(cells)[first:]) for cells in table.grid[: 1 + n_above]]
    sides = Side.of(beside[:1], beside[1:], "row"), Side.of(above[:1], above[1:], "column")
    return labelled_matrix(body.numbers, sides).assign_attrs({VETTED: "bipartite"})
