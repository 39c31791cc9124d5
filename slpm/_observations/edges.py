"""From a labelled network to the edges that a model sees."""

from scipy import sparse

from slpm._checks import count
from slpm._edges import kernels
from slpm._edges.base import Edges, Pairs
from slpm._edges.dense import DenseEdges
from slpm._edges.sparse import StoredEdges, ZeroFilledEdges
from slpm._network.network import Network
from slpm._network.values import is_lazy


def edges_of(network: Network, n_threads: int | None, *, keep: bool = False) -> Edges:
    """`keep` asks a Dask array to stay in memory, if it fits, for many passes."""
    values, pairs = network.values, Pairs.of(network.kind, network.loops)
    limit = kernels.thread_limit(None if n_threads is None else count("n_threads", n_threads))
    if is_lazy(values):
        from slpm._edges.distributed import DaskEdges

        return DaskEdges(values, pairs, limit, keep=keep)
    if sparse.issparse(values):
        return (ZeroFilledEdges if network.absent == "zero" else StoredEdges)(values, pairs, limit)
    return DenseEdges(values, pairs, limit)
