"""A weighted sample of pairs that stands for all of them, in the regression of hidden edges.

The pairs that could be taken for edges are a tiny share of a large network's. So beside uniform
pairs it has the ends of random paths, whose chance of being drawn is just their count of paths.
"""

from typing import NamedTuple

import numpy as np

from slpm._arrays import Floats, Indices
from slpm._edges.paths import Paths, Surroundings
from slpm._sparse import row_of_each


class PairSample(NamedTuple):
    """Distinct pairs, with the draws that a pair can expect by itself, and for each path."""

    i: Indices
    j: Indices
    of_pair: float
    of_three: float
    of_two: float
    of_back: float

    def weights(self, around: Surroundings) -> Floats:
        """How many pairs one with these surroundings stands for."""
        rate = (
            self.of_pair
            + self.of_three * around.three[1].astype(float)
            + self.of_two * around.two[1].astype(float)
            + self.of_back * around.back
        )
        return -1 / np.expm1(-rate)


def sample_of_pairs(paths: Paths, size: int, rng: np.random.Generator) -> PairSample:
    """From so many draws of each sort."""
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
    n_choices = n_rows * n_columns, len(middle_edges), len(middle_nodes), len(rows)
    return PairSample(i, j, *(n_ways * size / max(n, 1) for n in n_choices))
