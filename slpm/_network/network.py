"""The one door through which data becomes a labelled network."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from slpm._checks import check_option
from slpm._network.edgelist import EdgeList, edges_as_matrix
from slpm._network.foreign import is_annotated_matrix, is_table
from slpm._network.graph import graph_as_matrix, is_graph
from slpm._network.guesses.margins import warn_of_measurements
from slpm._network.guesses.matrix_kind import settle_kind
from slpm._network.guesses.totals import VETTED
from slpm._network.labels import Axis, check_coordinates, to_coordinates
from slpm._network.matrix import Matrix, as_matrix, without_margins
from slpm._network.values import check_symmetric, check_weights


@dataclass(frozen=True, eq=False)
class Network:
    """Checked weights, with their labels and their meaning.

    Attributes
    ----------
    values : ndarray, scipy.sparse.csr_array or dask array, shape (M, N)
        Floats, with NaN for missing. It may be the user's own memory: never write to it.
        Unless the kind is bipartite, row i and column i are the same node.
    kind : {"bipartite", "directed", "undirected"}
    loops : bool
        Whether the diagonal of a unipartite network counts. If not, it may hold anything.
    absent : {"zero", "missing"}
        The meaning of the pairs that sparse values leave out.
    dims : tuple of two str
    coords : xarray.Coordinates
    ignored : ndarray, shape (M,)
        For each row, the column of its loop if that does not count, or else -1.
    """

    values: Any
    kind: str
    loops: bool
    absent: str
    dims: tuple[str, str]
    coords: xr.Coordinates
    ignored: np.ndarray

    @property
    def axes(self) -> tuple[Axis, Axis]:
        nodes = xr.Dataset(coords=self.coords)
        return Axis.from_xarray(nodes, self.dims[0]), Axis.from_xarray(nodes, self.dims[1])


def check_kind_options(network: str, loops: bool, absent: str) -> None:
    check_option("network", network, ("auto", "bipartite", "directed", "undirected"))
    check_option("loops", loops, (False, True))
    check_option("absent", absent, ("zero", "missing"))


def network_of(matrix: Matrix, kind: str, loops: bool, absent: str) -> Network:
    """Of a matrix whose kind is settled. Its weights are not checked."""
    dims, coords = to_coordinates(matrix.rows, matrix.columns, matrix.scalars)
    check_coordinates(coords)
    size = len(matrix.rows)
    ignored = np.full(size, -1) if loops or kind == "bipartite" else np.arange(size)
    return Network(matrix.values, kind, bool(loops), absent, dims, coords, ignored)


def as_network(
    data: Any, *, network: str = "auto", loops: bool = False, absent: str = "zero"
) -> Network:
    """Check anything that holds a network, and settle its kind. The options are `fit`'s."""
    if isinstance(data, Network):
        return data
    check_kind_options(network, loops, absent)
    if isinstance(data, EdgeList):
        matrix, kind = edges_as_matrix(data, network, absent)
    elif is_graph(data):
        matrix, kind = graph_as_matrix(data, network)
    else:
        declared = "auto" if isinstance(data, Matrix) else getattr(data, "attrs", {}).get(VETTED)
        declared = "bipartite" if is_annotated_matrix(data) else declared
        matrix = data if isinstance(data, Matrix) else as_matrix(data)
        if declared is None:
            matrix = without_margins(matrix)
        if is_table(data) and isinstance(matrix.values, np.ndarray):
            labels = matrix.rows.index, matrix.columns.index
            warn_of_measurements(matrix.values, labels, "If they are no nodes, drop them.")
        two_sided = network == "auto" and declared == "bipartite"
        matrix, kind = settle_kind(matrix, "bipartite" if two_sided else network, absent)
    checked = network_of(matrix, kind, loops, absent)
    check_weights(matrix.values, matrix.rows, matrix.columns, checked.ignored)
    if network == "undirected":
        check_symmetric(matrix.values, matrix.rows, matrix.columns, absent)
    return checked
