"""A start from shortest paths, for a network whose edges are all local.

There the leading eigenvectors are waves along the true dimensions, and an ascent from them ends
with the space folded up in too many. Path lengths see it unfolded.
"""

from operator import methodcaller

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from slpm._arrays import Floats
from slpm._edges.kernels import one_blas_thread
from slpm._models.euclidean.state import Problem

_DENSEST = 0.06  # the share of pairs with an edge above which paths are too short to help
_FEWEST_STEPS = 4  # in the mean path; a smaller world has nothing to unfold
_LANDMARKS = 30
_MOST_DIMENSIONS = 6
_LENGTH_POWER = -1 / 3  # of the weight: a typical decay, 1.5, inverted
_SPREAD = 2.0


def graph_of(problem: Problem) -> sparse.csr_array:
    """The positive weights, both ways round, between the nodes of `problem.places`."""
    rows = np.arange(problem.edges.shape[0])
    columns = rows if problem.edges.pairs.undirected else np.arange(problem.edges.shape[1])
    (weights,) = problem.edges.apply([(methodcaller("positive"), rows, columns)])
    if problem.shared:
        return sparse.csr_array(weights.maximum(weights.T))
    return sparse.block_array([[None, weights], [weights.T, None]], format="csr")


def path_positions(problem: Problem, rng: np.random.Generator) -> Floats | None:
    """Classical scaling of the distances to a few nodes, up to the widest gap in its spectrum."""
    edges = problem.edges
    too_large = np.prod(edges.shape, dtype=float) > edges.largest_part
    if too_large or edges.n_positive > _DENSEST * edges.n_observed:
        return None
    graph = graph_of(problem)
    labels = connected_components(graph)[1]
    nodes = np.flatnonzero(labels == np.bincount(labels).argmax())
    if len(nodes) < max(_LANDMARKS, len(labels) / 2):
        return None
    graph.data = (graph.data / problem.scale.unit) ** _LENGTH_POWER
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    landmarks = rng.choice(nodes, _LANDMARKS, replace=False)
    if dijkstra(graph, indices=landmarks[:5], unweighted=True)[:, nodes].mean() < _FEWEST_STEPS:
        return None
    squares = dijkstra(graph, indices=landmarks)[:, nodes].T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    with one_blas_thread():
        vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    k = 1 + np.argmin(values[1 : _MOST_DIMENSIONS + 1] / (values[:_MOST_DIMENSIONS] + 1e-300))
    position = np.zeros((len(labels), k))
    position[nodes] = vectors[:, :k] * np.sqrt(values[:k] / values[0] * len(nodes))
    return _SPREAD * position
