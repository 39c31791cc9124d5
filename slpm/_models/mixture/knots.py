"""Sets of nodes that heavy edges tie together in one dimension, and that can only move as one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from slpm._arrays import Array, Floats, Indices

_EDGES_A_NODE = 4  # the heaviest, in each dimension, that are looked at
_LARGEST = 24
_LOOSER = 0.5  # a knot's stiffness, at most, over that of the looser of its two parts


class Knot(NamedTuple):
    nodes: list[int]
    dimension: int
    stiffness: float  # Σ x over the edges that leave it


class Knots(NamedTuple):
    """Those of all chains, as the kernel takes them."""

    firsts: Indices  # each chain's first knot
    cuts: Indices  # each knot's first place in `nodes`
    nodes: Array
    dimension: Indices
    steps: Floats

    @classmethod
    def of(cls, chains: Sequence[Sequence[Knot]]) -> "Knots":
        knots = [knot for chain in chains for knot in chain]
        return cls(
            np.cumsum([0, *map(len, chains)]),
            np.cumsum([0, *(len(knot.nodes) for knot in knots)]),
            np.array([node for knot in knots for node in knot.nodes], np.int32),
            np.array([knot.dimension for knot in knots], np.int64),
            np.array([knot.stiffness for knot in knots], float) ** -0.5,
        )


def _merged(ends: Indices, x: Floats, loose: Floats, k: int) -> Iterator[Knot]:
    """Join nodes along their edges, heaviest first, and keep the unions that move more freely.

    `loose` is each node's stiffness without these edges.
    """
    ties: defaultdict[int, defaultdict[int, float]] = defaultdict(lambda: defaultdict(float))
    for (i, j), weight in zip(ends.T.tolist(), x.tolist(), strict=True):
        ties[i][j] += weight
        ties[j][i] += weight

    def knot(nodes: list[int]) -> Knot:
        inside = set(nodes)
        leaving = sum([w for i in nodes for j, w in ties[i].items() if j not in inside])
        return Knot(nodes, k, leaving + loose[nodes].sum())

    knots = {i: knot([i]) for i in ties}
    for i, j in ends.T.tolist():
        first, second = knots[i], knots[j]
        if first is not second and len(nodes := first.nodes + second.nodes) <= _LARGEST:
            knots |= dict.fromkeys(nodes, union := knot(nodes))
            if union.stiffness < _LOOSER * min(first.stiffness, second.stiffness):
                yield union


def find_knots(ends: Indices, x: Floats, position: Floats, precision: Floats) -> list[Knot]:
    """Of one chain. `ends` is (2, edges), and each edge goes to its nearest dimension."""
    knots: list[Knot] = []
    n_nodes = len(position)
    nearest = np.argmin([np.abs(line[ends[0]] - line[ends[1]]) for line in position.T], axis=0)
    for k in range(position.shape[1]):
        own = np.flatnonzero(nearest == k)
        heavy, light = np.split(own[np.argsort(-x[own], kind="stable")], [_EDGES_A_NODE * n_nodes])
        loose = precision[k] + np.bincount(ends[:, light].ravel(), np.tile(x[light], 2), n_nodes)
        knots += _merged(ends[:, heavy], x[heavy], loose, k)
    return knots
