"""A network's weights a tile at a time, with each pair that counts once."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from slpm._arrays import Array, Floats, Indices
from slpm._network.matching import self_pairs
from slpm._network.network import Network
from slpm._network.values import is_lazy
from slpm._sparse import densified

_PAIRS_A_STRIP = 1_000_000
_PAIRS_A_TILE = 40_000
_LEAST_WIDTH = 1_000  # NumPy is slow along short rows


class Tile(NamedTuple):
    rows: slice
    columns: slice
    x: Floats
    counts: Array  # false for an ignored loop, and for an undirected pair's second appearance

    def where(self, chosen: Array) -> tuple[Indices, Indices, Floats]:
        """The places in the network, and the weights, of the chosen pairs that count."""
        i, j = np.nonzero(chosen & self.counts)
        return i + self.rows.start, j + self.columns.start, self.x[i, j]


def _slices(size: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def _moved(part: slice, by: slice) -> slice:
    return slice(part.start + by.start, part.stop + by.start)


class Tiling:
    """Of a network that has been matched to a result. A strip is what is read at once."""

    def __init__(self, network: Network, result: xr.Dataset) -> None:
        self.network, twins = network, self_pairs(result)
        self.undirected, self.loops = result.attrs["network"] == "undirected", network.loops
        self.has_column = twins >= 0
        self.row_of = np.full(network.values.shape[1], len(twins))  # each column's, if it has one
        self.row_of[twins[twins >= 0]] = np.flatnonzero(twins >= 0)

    @property
    def strips(self) -> list[tuple[slice, slice]]:
        values = self.network.values
        if is_lazy(values):
            borders = (np.unique(np.cumsum([0, *sizes])).tolist() for sizes in values.chunks)
            rows, columns = ([slice(*ends) for ends in pairwise(each)] for each in borders)
            return [*product(rows, columns)]
        height = max(1, _PAIRS_A_STRIP // values.shape[1])
        return [(rows, slice(0, values.shape[1])) for rows in _slices(values.shape[0], height)]

    def counts(self, i: Indices, j: Indices) -> Array:
        twin = self.row_of[j]
        counts = self.loops | (twin != i)
        return counts & ((twin >= i) | ~self.has_column[i]) if self.undirected else counts

    def tiles(self, strip: tuple[slice, slice]) -> Iterator[Tile]:
        values = self.network.values
        if sparse.issparse(values):
            x = densified(values[strip[0]], self.network.absent)
        else:
            x = np.asarray(values[strip], dtype=float)
        width = min(x.shape[1], max(_PAIRS_A_TILE // len(x), _LEAST_WIDTH))
        for part in product(_slices(len(x), _PAIRS_A_TILE // width), _slices(x.shape[1], width)):
            rows, columns = map(_moved, part, strip)
            if (counts := self.counts(*np.ogrid[rows, columns])).any():
                yield Tile(rows, columns, x[part], counts)
