"""A start from shortest paths, for a network whose edges are all local.

There the leading eigenvectors are waves along the true dimensions, and an ascent from them ends
with the space folded up in too many. Path lengths see it unfolded.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from slpm._arrays import Floats, Indices
from slpm._edges.kernels import one_blas_thread
from slpm._models.euclidean import tuning


def long_components(graph: sparse.csr_array) -> list[Indices]:
    """The nodes of each connected component that is large enough to unfold, the largest first."""
    labels = connected_components(graph, connection="strong")[1]
    sizes = np.bincount(labels)
    nodes = np.argsort(labels, kind="stable")
    stops = np.cumsum(sizes)
    order = np.argsort(-sizes, kind="stable")
    large = order[sizes[order] >= 2 * tuning.MOST_PATH_DIMENSIONS]
    return [nodes[stops[n] - sizes[n] : stops[n]] for n in large]


def _landmarks(lengths: sparse.csr_array, rng: np.random.Generator) -> Indices:
    n_nodes = lengths.shape[0]
    return rng.choice(n_nodes, min(tuning.LANDMARKS, n_nodes), replace=False)


def _has_short_paths(lengths: sparse.csr_array, landmarks: Indices, fewest_steps: float) -> bool:
    """Two landmarks settle most networks. They may lie on the rim, so long paths need more."""
    means = (dijkstra(lengths, indices=landmarks[:n], unweighted=True).mean() for n in (2, 8))
    return any(steps < max(tuning.FEWEST_STEPS, fewest_steps) for steps in means)


def _scaled(lengths: sparse.csr_array, landmarks: Indices, fewest: int) -> Floats:
    """Classical scaling of the distances to a few nodes, up to the widest gap in its spectrum.

    The first dimension has about the spread of those distances.
    """
    squares = dijkstra(lengths, indices=landmarks).T ** 2
    spread = np.sqrt(squares.mean() / 2)
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    with one_blas_thread():
        vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    most = tuning.MOST_PATH_DIMENSIONS
    gap = np.argmin(values[1 : most + 1] / (values[:most] + 1e-300))
    k = min(max(1 + int(gap), fewest), len(values))
    return spread * vectors[:, :k] * np.sqrt(values[:k] / values[0] * len(squares))


def _side_by_side(maps: list[Floats], components: list[Indices], n_nodes: int) -> Floats:
    """Each map in its own cell of a grid. Other nodes are at the centre."""
    k = max(own.shape[1] for own in maps)
    width = 2 * max(np.abs(own).max() for own in maps) * tuning.COMPONENT_SPACING
    n_across = int(np.ceil(len(maps) ** (1 / k)))
    cells = np.zeros((len(maps), k))
    numbers = np.arange(len(maps))
    for axis in range(k):
        numbers, cells[:, axis] = np.divmod(numbers, n_across)
    centres = width * (cells - np.average(cells, axis=0, weights=[*map(len, maps)]))
    position = np.zeros((n_nodes, k))
    for own, nodes, centre in zip(maps, components, centres, strict=True):
        position[nodes] = centre
        position[nodes, : own.shape[1]] += own
    return position


def path_positions(
    graph: sparse.csr_array, rng: np.random.Generator, fewest_steps: float = 0, fewest: int = 1
) -> Floats | None:
    """Positions whose distances are like the lengths of the paths, in `fewest` dimensions or more.

    `graph` is symmetric, with weights in medians. It gives None if the mean path in the largest
    component is short, or if most of the nodes that have an edge are in tiny components.
    """
    components = long_components(graph)
    if not components or 2 * sum(map(len, components)) < np.count_nonzero(np.diff(graph.indptr)):
        return None
    maps: list[Floats] = []
    for nodes in components:
        lengths = graph[nodes][:, nodes].power(tuning.LENGTH_POWER)
        lengths.indices = lengths.indices.astype(np.int32)
        lengths.indptr = lengths.indptr.astype(np.int32)
        landmarks = _landmarks(lengths, rng)
        if not maps and _has_short_paths(lengths, landmarks, fewest_steps):
            return None
        maps.append(_scaled(lengths, landmarks, fewest))
    position = _side_by_side(maps, components, graph.shape[0])
    return tuning.PATH_SPREAD / maps[0][:, 0].std() * position
