"""The short paths between a network's nodes, whatever the weights of their edges."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from slpm._arrays import Array, Floats, Indices, Singles
from slpm._edges import kernels
from slpm._sparse import keeping, row_of_each

# No path leads through a node with more partners. It would count for little, and would make the
# work quadratic.
HUB = 2_000
# A path is counted twice: divided by these powers of the degree of each of its middle nodes.
POWERS = np.array([0.5, 1.0])
_SOURCES_A_CALL = 2_000  # so that Ctrl-C is answered


@dataclass(frozen=True)
class Graph:
    """Each node's partners. An edge is listed at both its ends."""

    cuts: Indices
    partners: Array  # int32

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Graph":
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32))

    @cached_property
    def degrees(self) -> Indices:
        return np.diff(self.cuts)

    @cached_property
    def weights(self) -> Floats:
        """Of each node in the middle of a path."""
        degrees = self.degrees[:, None]
        return np.maximum(degrees, 1) ** -POWERS * (degrees <= HUB)

    def any_partner(self, nodes: Indices, rng: np.random.Generator) -> Indices:
        return self.partners[self.cuts[nodes] + rng.integers(self.degrees[nodes])]

    def between(self, longest: int, i: Indices, j: Indices, n_threads: int) -> Singles:
        """As (lengths from 2 to the longest, powers, pairs).

        The walks start at the busier end, so a hub's are made only once.
        """
        is_busier = self.degrees[i] >= self.degrees[j]
        sources, targets = np.where(is_busier, i, j), np.where(is_busier, j, i)
        order = np.argsort(sources)
        sources, targets = sources[order].astype(np.int32), targets[order].astype(np.int32)
        runs = np.append(np.flatnonzero(np.diff(sources, prepend=-1)), len(sources))
        n_threads = kernels.threads_for(len(sources), n_threads)
        reached = np.zeros((n_threads, *self.weights.shape))
        listed = np.empty((n_threads, len(self.degrees)), np.int32)
        found = np.empty((len(order), longest - 1, len(POWERS)), np.float32)
        for first in range(0, len(runs) - 1, _SOURCES_A_CALL):
            some = runs[first : first + _SOURCES_A_CALL + 1]
            kernels.core.count_paths(self, longest, sources, targets, some, found, reached, listed)
        counts = np.empty((*found.shape[1:], len(order)), np.float32)
        counts[..., order] = np.moveaxis(found, 0, -1)
        return counts

    def from_sources(self, length: int, sources: Indices, targets: slice) -> Singles:
        """As (powers, sources, targets), which must be all the nodes where such paths can end."""
        counts = np.empty((len(POWERS), len(sources), targets.stop - targets.start), np.float32)
        reached = np.zeros((2, *self.weights.shape))
        listed = np.empty(len(self.degrees), np.int32)
        kernels.core.count_all_paths(
            self, length, sources.astype(np.int32), targets.start, counts, reached, listed
        )
        return counts


class Surroundings(NamedTuple):
    """Of some pairs, without their own edges. The arrays broadcast together."""

    back: Any  # whether a directed pair has the edge the other way
    two: Singles  # paths of that length, for each of the `POWERS`
    three: Singles
    degrees: tuple[Singles, Singles]  # of the row and the column; if undirected, the lower first

    def mapped(self, function: Callable[[Array], Array]) -> "Surroundings":
        first, second = map(function, self.degrees)
        back = function(self.back) if np.ndim(self.back) else self.back
        return Surroundings(back, function(self.two), function(self.three), (first, second))


class BlockSurroundings(NamedTuple):
    """Of some nodes with some partners. A kind of path that the network cannot have has size 1."""

    back: Array  # (nodes, partners)
    two: Singles  # (powers, nodes, partners)
    three: Singles
    degrees: tuple[Singles, Singles]  # with the partners' distinct degrees in place of the partners
    degree_class: Indices  # the place of each partner's among those

    def among(self, partners: Indices) -> "BlockSurroundings":
        back, two, three = (
            each.take(partners, axis=-1) if each.shape[-1] > 1 else each for each in self[:3]
        )
        return BlockSurroundings(back, two, three, self.degrees, self.degree_class[partners])

    def paths_at(self, places: Indices) -> list[Array]:
        """`back`, `two` and `three` at some places in the flattened block."""
        flat = (each.reshape(*each.shape[:-2], -1) for each in self[:3])
        return [each.take(places, axis=-1) if each.shape[-1] > 1 else each for each in flat]

    def at(self, nodes: Indices, partners: Indices) -> Surroundings:
        back, two, three = self.paths_at(nodes * len(self.degree_class) + partners)
        first, second = (
            each[nodes, self.degree_class[partners]] for each in np.broadcast_arrays(*self.degrees)
        )
        return Surroundings(back, two, three, (first, second))


@dataclass(frozen=True)
class Paths:
    """A path of length three goes out along an edge, back along another, and out along a third.

    So it serves every kind of network. One of length two takes no notice of directions.
    """

    edges: sparse.csr_array  # true or not stored; both ways if undirected, and with no loop
    kind: str
    n_threads: int

    @classmethod
    def of(cls, edges: sparse.csr_array, kind: str, n_threads: int) -> "Paths":
        """From a matrix that stores the edges alone. An undirected one need be stored only once."""
        marks = sparse.csr_array(
            (np.ones(edges.nnz, bool), edges.indices, edges.indptr), edges.shape
        )
        if kind != "bipartite":
            marks = keeping(marks, marks.indices != row_of_each(marks))
        if kind == "undirected":
            marks = marks + marks.T
        return cls(marks, kind, n_threads)

    @cached_property
    def reversed(self) -> sparse.csr_array:
        return self.edges if self.kind == "undirected" else self.edges.T.tocsr()

    @cached_property
    def of_ends(self) -> Graph:
        """Between the rows, which come first, and the columns."""
        edges, back = self.edges, self.reversed
        cuts = np.append(edges.indptr, edges.nnz + back.indptr[1:].astype(np.int64))
        return Graph(cuts, np.append(edges.indices + edges.shape[0], back.indices).astype(np.int32))

    @cached_property
    def of_nodes(self) -> Graph:
        """Of a unipartite network."""
        return Graph.of(self.edges + self.reversed if self.kind == "directed" else self.edges)

    def are_apart(self, i: Indices, j: Indices) -> Array:
        """Whether each pair is of two nodes. A loop has no paths."""
        return (i != j) | (self.kind == "bipartite")

    def is_edge(self, i: Indices, j: Indices) -> Array:
        return np.asarray(self.edges[i, j]) if len(i) else np.zeros(0, bool)

    @cached_property
    def _distinct_degrees(self) -> list[tuple[Indices, Indices]]:
        """Of the rows and of the columns, with each one's place among them."""
        found = []
        for degrees in np.split(self.of_ends.degrees, [self.edges.shape[0]]):
            is_used = np.bincount(degrees) > 0
            found.append((np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[degrees]))
        return found

    def _in_order(self, of_rows: Indices, of_columns: Indices) -> tuple[Singles, Singles]:
        first, second = of_rows.astype(np.float32), of_columns.astype(np.float32)
        if self.kind == "undirected":
            return np.minimum(first, second), np.maximum(first, second)
        return first, second

    def around(self, i: Indices, j: Indices) -> Surroundings:
        """Of rows and columns, pair by pair."""
        ends, columns = self.of_ends, self.edges.shape[0] + j
        back = self.is_edge(j, i) if self.kind == "directed" else np.False_
        if self.kind == "undirected":
            two, three = self.of_nodes.between(3, i, j, self.n_threads)
        else:
            _, three = ends.between(3, i, columns, self.n_threads)
            two = np.zeros((len(POWERS), 1), np.float32)
            if self.kind == "directed":
                (two,) = self.of_nodes.between(2, i, j, self.n_threads)
        own = self.is_edge(i, j)
        degrees = self._in_order(ends.degrees[i] - own, ends.degrees[columns] - own)
        return Surroundings(back, two, three, degrees)

    def around_all(self, nodes: Indices, side: int) -> BlockSurroundings:
        """Of some rows (side 0) or columns with every partner, but for those that they have."""
        n_rows, n_columns = self.edges.shape
        sources, partners = nodes, slice(n_rows, n_rows + n_columns)
        if side:
            sources, partners = n_rows + nodes, slice(0, n_rows)
        back = np.zeros((1, 1), bool)
        if self.kind == "directed":
            back = (self.edges if side else self.reversed)[nodes].toarray()
        two = np.zeros((len(POWERS), 1, 1), np.float32)
        if self.kind != "bipartite":
            two = self.of_nodes.from_sources(2, nodes, slice(0, n_rows))
        three = self.of_ends.from_sources(3, sources, partners)
        distinct, degree_class = self._distinct_degrees[1 - side]
        degrees = self.of_ends.degrees[sources, None], distinct[None]
        in_order = self._in_order(*(degrees[::-1] if side else degrees))
        return BlockSurroundings(back, two, three, in_order, degree_class)
