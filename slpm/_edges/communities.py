"""How many communities a network's edges prove, by the Bethe Hessian.

That matrix is (r² − 1) I − r A + D, where r² is the mean number of further edges that an edge leads
to. It has a negative eigenvalue for each community, and only one in a random graph (Saade, Krzakala
and Zdeborová, 2014). It misses communities sooner than it makes them up.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigsh

from slpm._edges.kernels import one_blas_thread

MOST_COUNTED = 600  # nodes, since the cost of a count rises as their cube
MOST_EDGES = 200_000  # with more, a fit does not make groups up
_ROUNDS = 10  # each halves what is left of the nodes' scales


def _count(joined: sparse.csr_array) -> int:
    """Of a larger network, only as far as 2."""
    degrees = joined.sum(axis=1, dtype=float)
    if not degrees.any():
        return 1
    r = np.sqrt(max(degrees @ degrees / degrees.sum() - 1, 1))
    hessian = sparse.diags_array(r * r - 1 + degrees) - r * joined
    with one_blas_thread():
        if len(degrees) <= MOST_COUNTED:
            values = np.linalg.eigvalsh(hessian.toarray())
        else:
            start = np.random.default_rng(0).normal(size=len(degrees))
            try:
                values = eigsh(hessian, 2, which="SA", v0=start, tol=1e-2, maxiter=100)[0]
            except ArpackError:
                return 2
    return max(int((values < -1e-9).sum()), 1)


def _without_node_scales(weights: sparse.csr_array) -> sparse.csr_array:
    """Each weight of a symmetric matrix, divided by a typical weight of each of its ends."""
    edges = weights.tocoo()
    logs = np.log(edges.data)
    degrees = np.maximum(np.diff(weights.indptr), 1)
    for _ in range(_ROUNDS):
        halves = np.bincount(edges.row, logs, len(degrees)) / degrees / 2
        logs -= halves[edges.row] + halves[edges.col]
    return sparse.csr_array((np.exp(logs), edges.coords), weights.shape)


def _heavier_half(weights: sparse.csr_array) -> sparse.csr_array:
    return weights > np.median(weights.data) if weights.nnz else weights


def n_communities(weights: sparse.csr_array, kind: str) -> int | None:
    """Among all the edges, the heavier half, or the half that is heavier for its ends: the most.

    None for a large network that has more than one.
    """
    if kind == "bipartite":
        weights = sparse.block_array([[None, weights], [weights.T, None]], format="csr")
    weights = weights.maximum(weights.T)
    weights = weights - sparse.diags_array(weights.diagonal())
    graphs = weights > 0, _heavier_half(weights), _heavier_half(_without_node_scales(weights))
    found = max(map(_count, graphs))
    return found if found == 1 or weights.shape[0] <= MOST_COUNTED else None
