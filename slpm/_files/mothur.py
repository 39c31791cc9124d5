"""mothur's shared files: a line for each sample at each distance, and a column for each OTU."""

import io
from pathlib import Path

import xarray as xr

from slpm._files.delimited import text_table
from slpm._files.graph_lists import choose_layer
from slpm._files.matrix_labels import Side, labelled_matrix
from slpm._files.text import read_utf8
from slpm._network.guesses.totals import VETTED


def read_mothur(path: Path, layer: str | int | None, encoding: str | None) -> xr.DataArray:
    """The samples are the column Group. A line says how many of the OTUs exist at its distance."""
    header: list[bytes] = []
    distances: dict[str, list[list[bytes]]] = {}
    for cells in filter(None, map(bytes.split, io.BytesIO(read_utf8(path, encoding, cost=20)))):
        if not header or cells[:2] == header[:2]:  # each distance may have its own
            header = cells
        elif len(cells) > 3 and cells[2] == b"%d" % (len(cells) - 3) and len(cells) <= len(header):
            distances.setdefault(cells[0].decode(), [header[: len(cells)]]).append(cells)
        else:
            name = b" ".join(cells[:2]).decode()[:60]
            raise ValueError(f"its line {name!r} does not have as many OTUs as it announces.")
    if not distances:
        raise ValueError("it has no data below its header.")
    lines = choose_layer(distances, layer, "it is a mothur file with several distances")
    table = text_table(b"\n".join(map(b"\t".join, lines)), "\t", 0)
    body = table.body(1, [*range(3, table.width)], [1], ".")
    sides = Side(body.texts[1].cells.tolist(), name="Group"), Side(table.names()[3:])
    return labelled_matrix(body.numbers, sides).assign_attrs({VETTED: "bipartite"})
