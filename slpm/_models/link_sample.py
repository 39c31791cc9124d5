"""A weighted sample of pairs that stands for all of them, in the regression of hidden edges.

The pairs that could be taken for edges are a tiny share of a large network's. So beside uniform
pairs it has the ends of random paths, whose chance of being drawn is just their count of paths.
"""

import numpy as np

from slpm._arrays import Floats, Indices
from slpm._edges.paths import Paths, Surroundings
from slpm._sparse import row_of_each


def sample_of_pairs(
    paths: Paths, size: int, rng: np.random.Generator
) -> tuple[Indices, Indices, Surroundings, Floats]:
    """Distinct pairs, from so many draws of each sort, and how many pairs each stands for."""
    n_rows, n_columns = paths.edges.shape
    rows, columns = row_of_each(paths.edges), paths.edges.indices
    drawn = [(rng.integers(n_rows, size=size), rng.integers(n_columns, size=size))]

    ends = paths.of_ends
    is_open = ends.weights[:, 0] > 0
    middle_edges = np.flatnonzero(is_open[rows] & is_open[n_rows + columns])
    if len(middle_edges):
        chosen = rng.choice(middle_edges, size)
        first = ends.any_partner(n_rows + columns[chosen], rng)
        drawn.append((first, ends.any_partner(rows[chosen], rng) - n_rows))
    middle_nodes = np.zeros(0, int)  # each as often as it has partners
    if paths.kind != "bipartite":
        nodes = paths.of_nodes
        middle_nodes = nodes.partners[nodes.weights[nodes.partners, 0] > 0]
        if len(middle_nodes):
            chosen = rng.choice(middle_nodes, size)
            drawn.append((nodes.any_partner(chosen, rng), nodes.any_partner(chosen, rng)))
    if paths.kind == "directed":
        chosen = rng.integers(len(rows), size=size)
        drawn.append((columns[chosen], rows[chosen]))

    i, j = (np.concatenate(end).astype(np.int64) for end in zip(*drawn, strict=True))
    n_ways = 1
    if paths.kind == "undirected":
        i, j, n_ways = np.minimum(i, j), np.maximum(i, j), 2
    i, j = np.divmod(np.unique(i * n_columns + j), n_columns)
    around = paths.around(i, j)
    rate = (
        1 / (n_rows * n_columns)
        + around.three[1].astype(float) / max(len(middle_edges), 1)
        + around.two[1].astype(float) / max(len(middle_nodes), 1)
        + around.back / len(rows)
    )
    return i, j, around, -1 / np.expm1(-n_ways * size * rate)
