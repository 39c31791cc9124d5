"""Thin networks: how time and memory grow with the nodes, and the quality of the map."""

import numpy as np
from scipy import sparse
from sklearn.neighbors import NearestNeighbors

import slpm

N_GROUPS = 50


def planted(
    n_nodes: int, seed: int = 0, within: float = 0.8
) -> tuple[sparse.csr_array, np.ndarray]:
    """Five edges a node, with skewed degrees. The share `within` keep to one group."""
    rng, size = np.random.default_rng(seed), n_nodes // N_GROUPS
    pull = rng.lognormal(0, 0.8, size)
    places = rng.choice(size, (2, 5 * n_nodes), p=pull / pull.sum())
    groups = rng.integers(N_GROUPS, size=places.shape)
    groups[1] = np.where(rng.random(5 * n_nodes) < within, groups[0], groups[1])
    i, j = groups * size + places
    x = sparse.csr_array((1.0 * (i != j), (i, j)), (n_nodes, n_nodes))
    return (x + x.T).sign(), np.arange(n_nodes) // size


class ThinFit:
    params, param_names = (1_000, 100_000, 1_000_000), ("nodes",)
    timeout, number, repeat, rounds, warmup_time = 1_200, 1, 1, 1, 0

    def setup(self, n_nodes: int) -> None:
        self.data, self.groups = planted(n_nodes)

    def time_fit(self, _: int) -> None:
        slpm.fit(self.data, model="euclidean")

    def peakmem_fit(self, n_nodes: int) -> None:
        self.time_fit(n_nodes)

    def track_inverse_agreement(self, _: int) -> float:
        positions = slpm.fit(self.data, model="euclidean").row_position.values
        some = np.arange(0, len(positions), len(positions) // 1_000)
        nearest = NearestNeighbors(n_neighbors=6).fit(positions).kneighbors(positions[some])[1]
        return float(1 / (self.groups[nearest[:, 1:]] == self.groups[some, None]).mean())


class ThinAnswers:
    params, param_names = (1_000, 100_000), ("nodes",)
    timeout, number, repeat, rounds, warmup_time = 1_200, 1, 1, 1, 0

    def setup(self, n_nodes: int) -> None:
        self.data = planted(n_nodes)[0]
        self.result = slpm.fit(self.data, model="euclidean", n_dimensions=16)

    def time_recommend(self, n_nodes: int) -> None:
        slpm.recommend(self.result, self.data, range(0, n_nodes, n_nodes // 1_000))

    def time_layout(self, _: int) -> None:
        slpm.layout(self.result)

    def time_cluster(self, _: int) -> None:
        slpm.cluster(self.result)


class Links:
    """On a thin graph with planted groups."""

    params, param_names, timeout = (5_000, 50_000), ("nodes",), 600

    def setup(self, n_nodes: int) -> None:
        self.data = planted(n_nodes)[0]
        self.result = slpm.fit(self.data, model="euclidean")
        n_old = n_nodes * 19 // 20
        self.earlier = self.result.isel(row=slice(n_old), column=slice(n_old))
        self.pairs = np.random.default_rng(0).integers(n_nodes, size=(100_000, 2)).tolist()
        slpm.recommend(self.result, self.data, 0)  # so that a later call is timed as one

    def time_first_recommendation(self, _: int) -> None:
        """What it prepares is freed with the copy."""
        slpm.recommend(self.result.copy(), self.data, 0)

    def time_one_recommendation(self, _: int) -> None:
        slpm.recommend(self.result, self.data, 0)

    def time_recommend(self, _: int) -> None:
        slpm.recommend(self.result, self.data, range(1_000))

    def peakmem_recommend(self, n_nodes: int) -> None:
        self.time_recommend(n_nodes)

    def time_link_probability(self, _: int) -> None:
        slpm.link_probability(self.result, self.data, pairs=self.pairs)

    def time_update(self, _: int) -> None:
        slpm.fit(self.data, model="euclidean", init=self.earlier)
