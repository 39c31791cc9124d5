"""The way from labels to a prediction and back: for all pairs, for some, or lazily."""

from collections.abc import Hashable, Sized
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from slpm._arrays import Floats, Indices
from slpm._checks import show
from slpm._limits import import_extra, require_memory
from slpm._network.edgelist import EdgeList
from slpm._network.foreign import as_pandas, is_annotated_matrix
from slpm._network.graph import graph_pairs, is_graph
from slpm._network.labels import DEFAULT_DIMS, Axis, check_labels, locate
from slpm._network.lookup import find, is_crossed
from slpm._network.matching import ignored_pairs, match, node_axes, node_dims
from slpm._network.values import invalid_weight
from slpm._predicting.pair_distributions import DistributionMaker, PairDistributions, PairList
from slpm._sparse import densified

_PAIRS_A_STRIP = 1_000_000


def _on_block(
    method: str, maker: DistributionMaker, rng: np.random.Generator | None, *arrays: Floats
) -> Floats:
    """A method of the distribution, over the rows, the columns, its argument and the pairs'
    covariates.

    They broadcast. A node is as in `PairList`, and then a key. Equal keys mark a loop.
    """
    rows, columns, argument, *covariates = arrays
    places = [np.arange(a[..., 0].size).reshape(a.shape[:-1]) for a in (rows, columns)]
    spread = np.broadcast_arrays(*places, argument, *covariates)
    rows, columns = (np.ascontiguousarray(a.reshape(-1, a.shape[-1]).T) for a in (rows, columns))
    out = np.empty(spread[0].shape)
    for start in range(0, out.size, _PAIRS_A_STRIP):
        i, j, x, *z = (each.flat[start : start + _PAIRS_A_STRIP] for each in spread)
        values = maker.evaluate(method, PairList(rows, columns, i, j, z), rng or x)
        out.flat[start : start + _PAIRS_A_STRIP] = np.where(
            rows[-1, i] == columns[-1, j], np.nan, values
        )
    return out


def _nodes(position: xr.DataArray, packed: Floats, keys: Indices) -> xr.DataArray:
    coords = position.isel(dimension=0, drop=True).coords
    return xr.DataArray(np.column_stack([packed.T, keys]), dims=position.dims).assign_coords(coords)


def pair_labels(pairs: Any, result: xr.Dataset) -> tuple[Any, Any]:
    """Of the rows and of the columns. Columns that are named as the axes may be in any order."""
    pairs = as_pandas(pairs)
    if isinstance(pairs, EdgeList):
        pairs = pairs.frame[[pairs.source, pairs.target]]
    if isinstance(pairs, pd.MultiIndex):
        pairs = pairs.to_frame(index=False, allow_duplicates=True)
    if is_graph(pairs):
        pairs = graph_pairs(pairs)
    if isinstance(pairs, pd.DataFrame) and pairs.shape[1] == 2:
        ends = pairs.iloc[:, 0], pairs.iloc[:, 1]
        named = [Axis.unlabelled(0, str(end.name)) for end in ends]
        return ends[::-1] if is_crossed(named, node_axes(result)) else ends
    given = [] if isinstance(pairs, pd.DataFrame) or not np.iterable(pairs) else list(pairs)
    if not given or any(
        isinstance(p, str) or not isinstance(p, Sized) or len(p) != 2 for p in given
    ):
        raise ValueError(
            "pairs must be a list of (row, column) labels, a two-column DataFrame or an EdgeList."
        )
    return [pair[0] for pair in given], [pair[1] for pair in given]


def pair_places(result: xr.Dataset, pairs: Any) -> list[Indices]:
    places = []
    for side, dim, given in zip(
        DEFAULT_DIMS, node_dims(result), pair_labels(pairs, result), strict=True
    ):
        labels = pd.Index(given, dtype=object, tupleize_cols=False)
        index = Axis.from_xarray(result, dim).index
        found = find(labels, index)
        found[found < 0] = find(labels[found < 0], index)  # a node may come in two spellings
        if (found < 0).any():
            raise ValueError(f"The result has no {side} {show(labels[found < 0].unique())}.")
        places.append(found)
    return places


def _at_pairs(array: xr.DataArray, dim: Hashable, places: Indices) -> xr.DataArray:
    if isinstance(array.indexes.get(dim), pd.MultiIndex):
        array = array.reset_index(dim)
    return array.isel({dim: xr.Variable("pair", places)})


def labelled(
    method: str,
    result: xr.Dataset,
    argument: Any,
    pairs: Any,
    chunks: Any,
    distributions: PairDistributions,
    rng: np.random.Generator | None = None,
) -> xr.DataArray:
    """One of `Distribution`'s methods, with labels.

    `argument` is a Variable, or a DataArray on axes other than the nodes'.
    """
    dims = node_dims(result)
    if method == "mean":  # a distribution that has none says so now, and not from within Dask
        distributions.evaluate(method, np.zeros(1, int), np.zeros(1, int), 0.0)
    rows = _nodes(result["row_position"], distributions.rows, ignored_pairs(result))
    columns = _nodes(
        result["column_position"], distributions.columns, np.arange(result.sizes[dims[1]])
    )
    matrices = [xr.Variable(dims, matrix) for matrix in distributions.matrices]
    if pairs is not None:
        i, j = pair_places(result, pairs)
        rows, columns = _at_pairs(rows, dims[0], i), _at_pairs(columns, dims[1], j)
        matrices = [matrix[xr.Variable("pair", i), xr.Variable("pair", j)] for matrix in matrices]
    if chunks is not None:
        import_extra("dask.array", "dask", "A lazy prediction")
        if not isinstance(chunks, dict):
            chunks = dict(zip(dims, np.broadcast_to(chunks, 2).tolist(), strict=True))
        rows, columns = (
            nodes.chunk({nodes.dims[0]: chunks.get(nodes.dims[0], -1), "dimension": -1})
            for nodes in (rows, columns)
        )
    elif all(each.chunks is None for each in (argument, *matrices)):
        sizes = {**rows.sizes, **columns.sizes, **argument.sizes, "dimension": 1}
        size = np.prod(list(sizes.values()), dtype=float)
        require_memory(8 * size, f"{size:,.0f} predictions", "Choose some pairs, or set chunks.")
    return xr.apply_ufunc(
        partial(_on_block, method, distributions.maker, rng), rows, columns, argument, *matrices,
        input_core_dims=[["dimension"], ["dimension"], *[[]] * (1 + len(matrices))],
        dask="parallelized", output_dtypes=[float], keep_attrs=False,
    )  # fmt: skip


def _weights_of_pairs(result: xr.Dataset, data: Any, pairs: Any) -> Floats:
    """One weight a pair. A Series goes by its labels, if they are pairs or the lines of `pairs`."""
    ends = pair_labels(pairs, result)
    lines = getattr(getattr(pairs, "frame", pairs), "index", None)
    if isinstance(data, xr.DataArray) and isinstance(data.indexes.get(data.dims[0]), pd.MultiIndex):
        data = data.to_series()
    if isinstance(data, pd.Series):
        wanted = pd.MultiIndex.from_arrays(ends) if data.index.nlevels == 2 else None
        if wanted is not None and not data.index.equals(wanted):
            check_labels(data.index, "weights'")
            places = locate(wanted, data.index)
            if (places < 0).any():
                raise ValueError(f"The weights lack the pairs {show(wanted[places < 0])}.")
            data = data.iloc[places]
        elif isinstance(lines, pd.Index) and data.index.is_unique and len(data) == len(lines):
            data = data.loc[lines] if lines.isin(data.index).all() else data
        data = data.to_numpy(float, na_value=np.nan)
    values: Floats = np.ma.filled(np.ma.asarray(data, dtype=float), np.nan)
    if len(values) != len(ends[0]):
        raise ValueError(f"There are {len(ends[0])} pairs but {len(values)} weights.")
    invalid = (values < 0) | (values == np.inf)
    if invalid.any():
        at = int(invalid.argmax())
        raise invalid_weight(values[at], *(show([list(end)[at]]) for end in ends))
    return values


def lined_up(result: xr.Dataset, data: Any, pairs: Any) -> xr.Variable:
    """Data lined up with the result, or with the pairs."""
    if (
        pairs is not None
        and not (is_graph(data) or is_annotated_matrix(data))
        and np.ndim(data) == 1
    ):
        return xr.Variable("pair", _weights_of_pairs(result, data, pairs))
    network = match(data, result)
    values = network.values
    if pairs is None:
        dense = densified(values, network.absent) if sparse.issparse(values) else values
        return xr.Variable(node_dims(result), dense)
    i, j = pair_places(result, pairs)
    if not sparse.issparse(values):
        return xr.Variable(DEFAULT_DIMS, values)[xr.Variable("pair", i), xr.Variable("pair", j)]
    chosen = values[i, j]
    if network.absent == "missing":
        stored = sparse.csr_array(
            (np.ones(values.nnz), values.indices, values.indptr), values.shape
        )
        chosen = np.where(stored[i, j], chosen, np.nan)
    return xr.Variable("pair", chosen)


def listed(pairs: Any) -> Any:
    """An iterator of pairs can be read only once."""
    return list(pairs) if hasattr(pairs, "__next__") else pairs
