"""Points in a plane, each of which stays near its neighbours in a larger space.

As in t-SNE, neighbours pull on each other and all points push each other away, both through
1 / (1 + d²). As in UMAP, the push is from a random sample, and has a fixed strength.
"""

import numpy as np
from scipy import sparse

from slpm._answers.nodes import nearest
from slpm._arrays import Floats
from slpm._edges import kernels

_N_NEIGHBOURS = 15
_FADING = 0.15  # of the log of a neighbour's pull, with each rank; the very nearest count most
_N_PUSHING = 512  # points in each one's sample; a multiple of 16
# The last strength of the push, over the cube root of the number of points. With more, the noise
# of the sample shakes neighbours apart. With less, groups shrink to dots.
_PUSH = 15.0
# It starts weak, so that groups gather before they spread, and grows over this share of the epochs.
_FIRST_PUSH, _GATHERING = 3.0, 0.7
_N_EPOCHS = 400
_FIRST_STEP = 2.0  # which falls evenly to 0
_MOMENTUM, _MEMORY = 0.8, 0.95  # of Adam's running means


def _pulls(points: Floats) -> sparse.csr_array:
    """Symmetric, with rows that add up to 1 on average."""
    n = len(points)
    k = min(_N_NEIGHBOURS, (n - 1) // 2)
    near, _ = nearest(points, np.arange(n), k, roughly=True)
    weights = np.exp(-_FADING * np.arange(k))
    lines = np.tile(weights / weights.sum(), n), near.ravel(), k * np.arange(n + 1)
    pulls = sparse.csr_array(lines, (n, n))
    return ((pulls + pulls.T) / 2).astype(np.float32)


def embedded(points: Floats, start: Floats, rng: np.random.Generator) -> Floats:
    """As (points, 2), from a `start` of that shape and of any size."""
    n = len(points)
    pulls = _pulls(points)
    cuts, neighbours = pulls.indptr.astype(np.int32), pulls.indices.astype(np.int32)
    jitter = 1e-3 * rng.normal(size=start.shape)  # parts points that coincide
    start = start / start[:, 0].std() * np.sqrt(n) / 10 + jitter
    places = np.ascontiguousarray(start.T, np.float32)
    forces = np.empty((n, 2), np.float32)
    mean, square = np.zeros_like(places), np.zeros(n, np.float32)
    n_threads = kernels.threads_for(n * _N_PUSHING / 16, kernels.thread_limit(None))
    last_push = _PUSH * np.cbrt(n)
    for epoch in range(_N_EPOCHS):
        done = epoch / _N_EPOCHS
        push = _FIRST_PUSH * (last_push / _FIRST_PUSH) ** min(done / _GATHERING, 1)
        shuffled = places.take(np.resize(rng.permutation(n), n + _N_PUSHING), axis=1)
        firsts = rng.integers(n, size=n, dtype=np.int32)
        kernels.core.layout_forces(
            places, cuts, neighbours, pulls.data, shuffled, firsts, _N_PUSHING, push / _N_PUSHING,
            forces, n_threads,
        )  # fmt: skip
        mean += (1 - _MOMENTUM) * (forces.T - mean)
        square += max(1 - _MEMORY, 1 / (epoch + 1)) * ((forces.T**2).sum(axis=0) - square)
        places += _FIRST_STEP * (1 - done) * mean / np.sqrt(square + 1e-12)
    return (places.T - places.mean(axis=1)).astype(float)
