"""A start for a large sparse network: its busiest nodes, then their neighbours ring by ring."""

from dataclasses import replace

import numpy as np

from slpm._arrays import Indices
from slpm._edges.sparse import ZeroFilledEdges
from slpm._models.euclidean.paths import graph_of
from slpm._models.euclidean.state import Problem, State
from slpm._models.euclidean.step import typical_square

_PAIRS = 1_200_000  # among the core
_FEWEST = 300  # nodes of a side
_MOST_RINGS = 50
_SURER = 4  # how much more is known of a node in the whole network than in the core, at least


class Core:
    """The nodes with the most edges. `problem` is theirs, without the covariates."""

    def __init__(self, whole: Problem) -> None:
        edges, places = whole.edges, whole.places
        assert isinstance(edges, ZeroFilledEdges)
        self.joined = graph_of(whole).sign()
        self.degrees = self.joined.sum(axis=1)
        short = min(
            max(min(edges.shape) * np.sqrt(_PAIRS / edges.n_observed), _FEWEST), *edges.shape
        )
        sizes = [short, short if places.shared else _PAIRS / short]
        sizes = sizes if edges.shape[0] <= edges.shape[1] else sizes[::-1]
        chosen = [self._busiest(side, n) for side, n in zip(places.distinct, sizes, strict=False)]
        self.nodes = np.concatenate(
            [side.start + c for side, c in zip(places.distinct, chosen, strict=True)]
        )
        part = edges.among(chosen[0], chosen[-1])
        n_ends = len(chosen[0]) + len(chosen[-1]) * (not whole.ends.shared)
        self.problem = replace(whole, edges=part, node_covariates=np.zeros((n_ends, 0)))

    def _busiest(self, side: slice, size: float) -> Indices:
        return np.sort(np.argsort(-self.degrees[side], kind="stable")[: int(size)])

    def extended(self, found: State, flat: State) -> State:
        """The core's positions, the others amid their placed neighbours, and `flat`'s effects."""
        position = np.zeros((len(self.degrees), found.n_dimensions))
        placed = np.zeros(len(position))
        position[self.nodes], placed[self.nodes] = found.position, 1
        for _ in range(_MOST_RINGS):
            counts = self.joined @ placed
            ring = (counts > 0) & (placed == 0)
            if not ring.any():
                break
            position[ring] = (self.joined @ position)[ring] / counts[ring, None]
            placed[ring] = 1
        variance = found.squares.mean(axis=0) / (2 + self.degrees[:, None])
        # Where edges are local, a node that starts vaguer than its neighbourhood stays so.
        variance = np.minimum(variance, np.median(found.variance, axis=0) / _SURER)
        state = replace(flat, position=position, variance=variance, decay=found.decay)
        state = replace(state, noise_sd=found.noise_sd, power=found.power)
        return replace(
            state, intercept=flat.intercept + state.decay * np.log1p(typical_square(state))
        )
