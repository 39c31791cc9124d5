"""All the slices of a network as one, in which a pair has a weight for each slice."""

import numpy as np
from scipy import sparse

from slpm._arrays import Array, Floats, Indices
from slpm._edges.base import Edges, Listing, LocalEdges, Pairs
from slpm._edges.sparse import StoredEdges
from slpm._limits import require_memory
from slpm._models.observations import Observations
from slpm._sparse import with_mirrors

_BYTES_A_CELL = 120
_MOST_FROM_DASK = 2e6  # cells that are brought into memory; past this, a sample stands for them


def _only(listing: Listing, kept: Array) -> Listing:
    rows, columns, weights, zero_weight = listing
    return Listing(rows[kept], columns[kept], weights[kept], zero_weight)


class PooledEdges(StoredEdges):
    """A pair may be stored many times. No loop is stored unless it counts."""

    @classmethod
    def of(
        cls, listing: Listing, shape: tuple[int, int], pairs: Pairs, n_threads: int
    ) -> "PooledEdges":
        i, j, x = listing.rows, listing.columns, listing.weights
        if pairs.undirected:
            i, j, x = with_mirrors(i, j, x)
        order = np.lexsort([j, i])
        cuts = np.cumsum(np.bincount(i + 1, minlength=shape[0] + 1))
        stored = sparse.csr_array((x[order], j[order], cuts), shape)
        return cls(stored, pairs, n_threads, listing.zero_weight)

    def thinned(self, share: float, rng: np.random.Generator) -> "PooledEdges":
        """With a random share of the weights."""
        listing = self.listing()
        kept = rng.random(len(listing.weights)) < share
        return self.of(_only(listing, kept), self.shape, self.pairs, self.n_threads)

    def among(self, rows: Indices, columns: Indices) -> "PooledEdges":
        part = self.stored[rows][:, columns]
        part.sort_indices()
        return PooledEdges(part, self.pairs.part(rows, columns), self.n_threads, self.zero_weight)


def _listing(edges: Edges, share: float, rng: np.random.Generator) -> Listing:
    """A slice's observed pairs or, if it is on Dask, so large a share of them."""
    if isinstance(edges, LocalEdges):
        return edges.listing()
    n_entries = edges.shape[0] * edges.shape[1]
    chosen = np.sort(rng.choice(n_entries, int(np.ceil(share * n_entries)), replace=False))
    rows, columns = np.divmod(chosen, edges.shape[1])
    weights = edges.at(rows, columns)
    is_observed = edges.pairs.count(rows, columns) & ~np.isnan(weights)
    return Listing(rows[is_observed], columns[is_observed], weights[is_observed])


def _with_fewer_zeros(listing: Listing, n_slices: int, rng: np.random.Generator) -> Listing:
    """One zero stands for several, but for no more than a pair can have.

    They are counted off pair by pair, so each pair keeps its share of them to within one. At least
    as many zeros as edges are left.
    """
    edges, zeros = np.flatnonzero(listing.weights), np.flatnonzero(listing.weights == 0)
    stride = int(np.clip(len(zeros) // max(len(edges), 1), 1, n_slices))
    by_pair = zeros[np.lexsort([listing.columns[zeros], listing.rows[zeros]])]
    kept = np.concatenate([edges, by_pair[rng.integers(stride) :: stride]])
    return _only(listing, kept)._replace(zero_weight=float(stride))


def pooled(data: Observations, units: Floats, rng: np.random.Generator) -> PooledEdges:
    """The weights of each slice are divided by its unit."""
    n_cells = sum(edges.n_visited for edges in data.edges if isinstance(edges, LocalEdges))
    require_memory(
        _BYTES_A_CELL * n_cells,
        f"The mixture's search over the {n_cells:,.0f} pairs of all the slices",
        "Use `model='euclidean'`, or give the slices in chunks or as sparse matrices.",
    )
    share = min(_MOST_FROM_DASK / data.n_observed, 1)
    listings = [_listing(edges, share, rng) for edges in data.edges]
    lists = [
        (own.rows[listed.rows], own.columns[listed.columns], listed.weights / units[own.number])
        for own, listed in zip(data.slices, listings, strict=True)
    ]
    i, j, x = map(np.concatenate, zip(*lists, strict=True))
    zero_weight = float(np.mean([own.zero_weight for own in listings]))
    listing = Listing(i, j, x, zero_weight)
    if zero_weight == 1:  # or else they are a sample already
        listing = _with_fewer_zeros(listing, data.n_slices, rng)
    return PooledEdges.of(listing, data.shape, data.pairs, data.n_threads)
