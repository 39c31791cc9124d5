"""A state of the coarse model, whose positions lie on a lattice."""

from dataclasses import dataclass

import numpy as np

from slpm._arrays import Array, Floats, Indices
from slpm._models.mixture import tuning


def places(n_sites: int) -> Floats:
    """Of the sites, in prior standard deviations."""
    return (np.arange(n_sites) - (n_sites - 1) / 2) * (tuning.WIDTH / n_sites)


@dataclass(frozen=True)
class CoarseState:
    sites: Array  # (nodes, K)
    proportion: Floats
    scale: Indices  # each dimension's place in `Lattice.deviations`
    chances: Array  # (nodes, K, sites): of each site, over the last sweeps

    @classmethod
    def at(
        cls, positions: Floats, proportion: Floats, scale: Indices, n_sites: int
    ) -> "CoarseState":
        """The nearest to some positions, which are in prior standard deviations."""
        sites = np.clip(np.floor((positions / tuning.WIDTH + 0.5) * n_sites), 0, n_sites - 1)
        sites = sites.astype(np.uint8, order="C")
        return cls(sites, proportion, scale, np.eye(n_sites, dtype=np.float32)[sites])

    @property
    def n_dimensions(self) -> int:
        return len(self.scale)

    @property
    def n_sites(self) -> int:
        return self.chances.shape[2]

    def dimensions(self, kept: Array) -> "CoarseState":
        proportion = self.proportion[kept] / self.proportion[kept].sum()
        sites = np.ascontiguousarray(self.sites[:, kept])
        return CoarseState(sites, proportion, self.scale[kept], self.chances[:, kept])

    def by_proportion(self) -> "CoarseState":
        return self.dimensions(np.argsort(-self.proportion, kind="stable"))

    def joined(self, other: "CoarseState", share: float) -> "CoarseState":
        """With the dimensions of another, which get a `share` of the edges."""
        return CoarseState(
            np.hstack([self.sites, other.sites]),
            np.concatenate([(1 - share) * self.proportion, share * other.proportion]),
            np.concatenate([self.scale, other.scale]),
            np.hstack([self.chances, other.chances]),
        )

    def on(self, n_sites: int, rng: np.random.Generator) -> "CoarseState":
        """The same on a finer or coarser lattice."""
        within = (rng.random(self.sites.shape) - 0.5) * (tuning.WIDTH / self.n_sites)
        positions = places(self.n_sites)[self.sites] + within
        return CoarseState.at(positions, self.proportion, self.scale, n_sites)

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance of each coordinate, in prior standard deviations."""
        at = places(self.n_sites)
        mean, square = (np.einsum("iks,s->ik", self.chances, power) for power in (at, at**2))
        return mean, np.maximum(square - mean**2, 0) + (tuning.WIDTH / self.n_sites) ** 2 / 12
