"""All the slices of a network as one, in which a pair has a weight for each slice."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from slpm._arrays import Floats, Indices
from slpm._edges.base import LocalEdges
from slpm._edges.sparse import StoredEdges
from slpm._limits import require_memory
from slpm._models.stack import Stack
from slpm._sparse import with_mirrors

_BYTES_A_CELL = 120


class PooledEdges(StoredEdges):
    """A pair may be stored many times. No loop is stored unless it counts."""

    def among(self, rows: Indices, columns: Indices) -> "PooledEdges":
        part = self.stored[rows][:, columns]
        part.sort_indices()
        return PooledEdges(part, self.pairs.part(rows, columns), self.n_threads, self.zero_weight)


def pooled(stack: Stack, edges: Sequence[LocalEdges], units: Floats) -> PooledEdges:
    """Each part has its `edges`, whose weights are divided by its slice's unit."""
    n_cells = sum(own.n_visited for own in edges)
    require_memory(
        _BYTES_A_CELL * n_cells,
        f"The mixture's search over the {n_cells:,.0f} pairs of all the slices",
        "Use `model='euclidean'`, or give the slices as sparse matrices.",
    )
    listings = [own.listing() for own in edges]
    lists = [
        (part.rows[own.rows], part.columns[own.columns], own.weights / units[part.number])
        for part, own in zip(stack.parts, listings, strict=True)
    ]
    i, j, x = map(np.concatenate, zip(*lists, strict=True))
    if stack.pairs.undirected:
        i, j, x = with_mirrors(i, j, x)
    order, cuts = np.lexsort([j, i]), np.cumsum(np.bincount(i + 1, minlength=stack.shape[1] + 1))
    stored = sparse.csr_array((x[order], j[order], cuts), stack.shape[1:])
    zero_weight = float(np.mean([own.zero_weight for own in listings]))
    return PooledEdges(stored, stack.pairs, stack.n_threads, zero_weight)
