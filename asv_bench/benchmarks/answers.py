"""The first lines of the table of pairs, on a large sparse network."""

import numpy as np
from scipy import sparse

import slpm

MODELS = {"euclidean": {"model": "euclidean"}, "mixture": {}, "shape": {"shape": 0.5}}


class EdgeTable:
    """A small fit's nodes are drawn again and jittered, as a fit of them all would take long."""

    params, param_names, timeout = ((500, 20_000), tuple(MODELS)), ("nodes", "model"), 600

    def setup(self, n_nodes: int, model: str) -> None:
        rng = np.random.default_rng(0)
        small = slpm.simulate(40, 40, 3, model="euclidean", effect_sd=0.7, random_state=0).weight
        result = slpm.fit(small.where(small > small.median(), 0), n_dimensions=3, **MODELS[model])
        result = result.isel({side: rng.integers(40, size=n_nodes) for side in ("row", "column")})
        result = result.drop_dims("iteration")  # as of placed nodes, so that no map is fitted again
        self.result = result.assign_coords(row=np.arange(n_nodes), column=np.arange(n_nodes))
        for name in ("row_position", "column_position"):
            self.result[name] *= np.exp(rng.normal(0, 0.3, (n_nodes, 3)))
        self.data = 100 * sparse.random_array((n_nodes, n_nodes), density=25 / n_nodes, rng=0)

    def time_most_surprising(self, *_: object) -> None:
        slpm.edge_table(self.result, self.data, top=100)

    def time_missing(self, *_: object) -> None:
        slpm.edge_table(self.result, self.data, rank="missing", top=100)

    def peakmem_missing(self, *_: object) -> None:
        self.time_missing()
