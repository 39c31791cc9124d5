"""A network's weights a tile at a time, with each pair that counts once."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, product
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr
from scipy import sparse

from slpm._arrays import Array, Floats, Indices
from slpm._edges import kernels
from slpm._network.matching import twins_of
from slpm._network.network import Network
from slpm._network.values import is_lazy
from slpm._sparse import densified

_PAIRS_A_STRIP = 4_000_000
PAIRS_A_TILE = 250_000  # whose arithmetic stays in the cache

Part = tuple[slice, slice]
T = TypeVar("T")
R = TypeVar("R")


def in_rounds(function: Callable[[T], R], items: Sequence[T]) -> Iterator[list[R]]:
    """Map over the items on threads, a few at a time, so that Ctrl-C is answered."""
    if len(items) == 1:
        yield [function(items[0])]
        return
    n_threads = kernels.thread_limit(None)
    with ThreadPoolExecutor(n_threads) as pool:
        for some in slices(len(items), 2 * n_threads):
            yield [*pool.map(function, items[some])]


def slices(size: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


class Tile(NamedTuple):
    rows: slice
    columns: slice
    x: Floats
    counts: Array  # false for an ignored loop, and for an undirected pair's second appearance

    def where(self, chosen: Array) -> tuple[Indices, Indices, Floats]:
        """The places in the network, and the weights, of the chosen pairs that count."""
        i, j = np.divmod(np.flatnonzero(chosen & self.counts), self.x.shape[1])
        return i + self.rows.start, j + self.columns.start, self.x[i, j]


class Tiling:
    """Of a network that has been matched to a result. A strip is what is read at once."""

    def __init__(self, network: Network, result: xr.Dataset) -> None:
        self.network = network
        self.loops = network.loops
        self.undirected = result.attrs["network"] == "undirected"
        self.has_column = twins_of(result, 0) >= 0
        rows = twins_of(result, 1)
        self.row_of = np.where(rows < 0, len(self.has_column), rows)  # past the last, if none

    @property
    def strips(self) -> list[Part]:
        values = self.network.values
        if is_lazy(values):
            borders = (np.unique(np.cumsum([0, *sizes])).tolist() for sizes in values.chunks)
            rows, columns = ([slice(*ends) for ends in pairwise(each)] for each in borders)
            return [*product(rows, columns)]
        height = max(1, _PAIRS_A_STRIP // values.shape[1])
        return [(rows, slice(0, values.shape[1])) for rows in slices(values.shape[0], height)]

    def counts(self, i: Indices, j: Indices) -> Array:
        twin = self.row_of[j]
        counts = self.loops | (twin != i)
        return counts & ((twin >= i) | ~self.has_column[i]) if self.undirected else counts

    def tiles(self, strip: Part) -> Iterator[Tile]:
        values = self.network.values
        if sparse.issparse(values):
            x = densified(values[strip[0]], self.network.absent)
        else:
            x = np.asarray(values[strip], dtype=float)
        first, columns = strip[0].start, strip[1]
        for part in slices(len(x), max(PAIRS_A_TILE // x.shape[1], 1)):
            rows = slice(first + part.start, first + part.stop)
            counts = self.counts(*np.ogrid[rows, columns])
            if counts.any():
                yield Tile(rows, columns, x[part], counts)
