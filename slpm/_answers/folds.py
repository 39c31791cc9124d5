"""A network's observed pairs, dealt into folds."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from slpm._arrays import Floats, Indices
from slpm._limits import require_memory
from slpm._messages import refusal
from slpm._network.network import Network
from slpm._sparse import densified, row_of_each

_BYTES_A_PAIR = 160  # for its places, its fold and its scores, and the copy that is fitted


class Folds:
    """The pairs (i, j) with their weights x. An undirected pair is there once."""

    def __init__(self, network: Network, n_folds: int, rng: np.random.Generator) -> None:
        values = network.values
        stays_sparse = sparse.issparse(values) and network.absent == "missing"
        n_pairs = values.nnz if stays_sparse else np.prod(values.shape, dtype=float)
        require_memory(
            _BYTES_A_PAIR * n_pairs,
            f"Cross-validation over {n_pairs:,.0f} pairs, which hides zeros too,",
            "Compare the models on some of the nodes.",
        )
        if stays_sparse:
            i, j, x = row_of_each(values), values.indices, values.data
        else:
            values = densified(values, "zero") if sparse.issparse(values) else np.asarray(values)
            i, j = np.nonzero(~np.isnan(values))
            x = values[i, j].astype(float)
        counts = ~np.isnan(x) & ((i != j) | (network.loops or network.kind == "bipartite"))
        counts &= (i <= j) | (network.kind != "undirected")
        self.network = replace(network, values=values)
        self.i: Indices = i[counts].astype(np.int64)
        self.j: Indices = j[counts].astype(np.int64)
        self.x: Floats = x[counts]
        if len(self.x) < n_folds or np.count_nonzero(self.x) < 2:
            raise refusal(
                f"The network has {len(self.x)} observed pairs and {np.count_nonzero(self.x)} "
                "positive weights.",
                f"That is too few for `n_folds={n_folds}`.",
            )
        self.fold = rng.permutation(len(self.x)) % n_folds

    def training(self, fold: int) -> Network:
        """The network with a fold's pairs missing. Nothing of their weights is left in it."""
        values, hidden = self.network.values, self.fold == fold
        i, j, x = self.i, self.j, np.where(hidden, np.nan, self.x)
        if self.network.kind == "undirected":
            i, j, x = (np.append(a, b[i != j]) for a, b in ((i, j), (j, i), (x, x)))
        if sparse.issparse(values):
            seen = ~np.isnan(x)
            values = sparse.coo_array((x[seen], (i[seen], j[seen])), values.shape).tocsr()
        else:
            values = np.full(values.shape, np.nan)
            values[i, j] = x
        return replace(self.network, values=values)
