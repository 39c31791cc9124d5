"""A stack of slices among the same nodes: periods, layers, or the one of a plain network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from slpm._arrays import Array, Indices
from slpm._checks import show
from slpm._limits import require_memory
from slpm._network.facts import fact_array
from slpm._network.labels import Axis, index_coordinates, locate
from slpm._network.matrix import Matrix
from slpm._network.network import Network
from slpm._network.third_axis import Slicing
from slpm._network.times.reading import time_texts
from slpm._network.values import is_lazy, take
from slpm._notify import note
from slpm._sparse import stored_mask
from slpm._store.codec import contents

Presence = tuple[Array, Array]  # whether a slice has each row, and each column


class Slices(dict[Any, Any]):
    """Networks by their labels, as a file gave them. `fit` needs no option to take them."""

    def __init__(self, networks: Mapping[Any, Any], slicing: Slicing) -> None:
        super().__init__(networks)
        self.slicing = slicing


@dataclass(frozen=True, eq=False)
class NetworkStack:
    """Each slice has the labels and the kind of `nodes`, whose own values mean nothing.

    The pairs of a node that a slice lacks are missing, whatever its values hold there.
    """

    nodes: Network
    values: Sequence[Any]  # as those of a `Network`
    present: Sequence[Presence]
    axis: Axis  # times are in their order
    is_time: bool
    period: float | str | None = None
    is_plain: bool = False  # whether it is one network, whose axis of slices nobody is to see
    partial: tuple[int, ...] = ()  # the periods in the midst of which a log begins or ends

    @classmethod
    def of_one(cls, network: Network) -> "NetworkStack":
        rows, columns = (np.ones(size, bool) for size in network.values.shape)
        axis = Axis("slice", pd.RangeIndex(1))
        return cls(network, [network.values], [(rows, columns)], axis, is_time=False, is_plain=True)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def name(self) -> str:
        return str(self.axis.name)

    @property
    def axes(self) -> tuple[Axis, Axis]:
        return self.nodes.axes

    @property
    def word(self) -> str:
        return "period" if self.is_time else "layer"

    @property
    def labels(self) -> pd.Index:
        return self.axis.index

    @property
    def coords(self) -> xr.Coordinates:
        """Of the nodes and of the slices."""
        if self.is_plain:
            return self.nodes.coords
        own = xr.Dataset(coords=index_coordinates(self.labels, self.name))
        own[self.name].attrs.update(self.axis.attrs)
        own = own.assign_coords(self.axis.extras)
        if clashes := {*own.coords} & {*self.nodes.coords, *self.nodes.dims}:
            raise ValueError(f"The slices and the nodes both have {show(clashes)}. Rename one.")
        return own.assign_coords(self.nodes.coords).coords

    def has_nodes(self, number: int) -> bool:
        return all(side.any() for side in self.present[number])

    def where(self, number: int) -> str:
        """A slice's name for a message. That of a plain network has none."""
        if self.is_plain:
            return ""
        return f"{self.name} {show(time_texts(self.labels[[number]]))}"

    def part(self, number: int) -> tuple[Network, Indices, Indices]:
        """A slice among its own nodes, and their places.

        The only slice of a stack keeps all the nodes. So does a slice on Dask, whose blocks would
        else be cut anew in every pass.
        """
        nodes = self.nodes
        whole = replace(nodes, values=self.values[number])
        has_all = all(side.all() for side in self.present[number])
        if has_all or len(self) == 1 or is_lazy(whole.values):
            n_rows, n_columns = whole.values.shape
            return whole, np.arange(n_rows), np.arange(n_columns)
        rows, columns = map(np.flatnonzero, self.present[number])
        labelled = xr.Dataset(coords=nodes.coords)
        coords = labelled.isel(dict(zip(nodes.dims, (rows, columns), strict=True))).coords
        ignored = np.where(nodes.ignored[rows] < 0, -1, np.arange(len(rows)))
        values = take(whole.values, rows, columns)
        return replace(whole, values=values, coords=coords, ignored=ignored), rows, columns

    def whole(self, number: int) -> Network:
        """A slice among all the nodes, with NaN for the pairs of those that it lacks."""
        values, (rows, columns) = self.values[number], self.present[number]
        network = replace(self.nodes, values=values)
        is_sparse = sparse.issparse(values)
        if (rows.all() and columns.all()) or (is_sparse and network.absent == "missing"):
            return network
        if not is_sparse:
            return replace(network, values=np.where(rows[:, None] & columns, values, np.nan))
        n_gaps = rows.size * columns.size - int(rows.sum()) * int(columns.sum())
        require_memory(
            40.0 * n_gaps,
            f"The {n_gaps:,} missing pairs of {self.where(number)}",
            "Pass that slice's own network, with one slice of the result.",
        )
        gaps = sparse.kron(sparse.csr_array(~rows[:, None]), np.ones((1, len(columns))))
        gaps = gaps + sparse.kron(sparse.csr_array(rows[:, None]), sparse.csr_array(~columns[None]))
        gaps = sparse.csr_array(gaps, dtype=float)
        gaps.eliminate_zeros()
        return replace(network, values=sparse.csr_array(network.values + np.nan * gaps))


def without_idle_nodes(stack: NetworkStack) -> NetworkStack:
    """With each node absent from the slices in which it has no line, or in a matrix no edge."""
    if len(stack) < 2 or any(map(is_lazy, stack.values)):
        raise ValueError("--idle absent is for a network in several slices, and not on Dask.")
    present = []
    n_idle = 0
    for values, (rows, columns) in zip(stack.values, stack.present, strict=True):
        is_listed = stored_mask(values) if sparse.issparse(values) else values > 0
        active = [np.ravel(is_listed.sum(axis=axis)) > 0 for axis in (1, 0)]
        if stack.nodes.kind != "bipartite":
            active = [active[0] | active[1]] * 2
        present.append((rows & active[0], columns & active[1]))
        n_idle += int((rows & ~active[0]).sum())
        if stack.nodes.kind == "bipartite":
            n_idle += int((columns & ~active[1]).sum())
    note(f"{n_idle:,} times, a node has no edge in a {stack.word} and is taken to be absent")
    return replace(stack, present=present)


def _joined(axes: Sequence[Axis], new: Sequence[Array]) -> Axis:
    """Of the nodes that are `new` in each. A fact comes from the first slice that has the node."""
    parts = [axis.take(np.flatnonzero(own)) for axis, own in zip(axes, new, strict=True)]
    index = pd.Index([label for part in parts for label in part.index], tupleize_cols=False)
    facts = {}
    for name in dict.fromkeys(name for part in parts for name in part.extras):
        each = (
            pd.Series(contents(p.extras[name])) if name in p.extras else [None] * len(p)
            for p in parts
        )
        facts[name] = xr.Variable("node", fact_array([item for own in each for item in own]))
    return replace(axes[0], index=index, extras=facts)


def joined_axes(matrices: Sequence[Matrix], kind: str) -> tuple[Axis, Axis]:
    """The rows and the columns of all the slices, in the order in which they first come."""
    joined: list[Axis] = []
    new: list[Array] = []
    for side, axes in enumerate(zip(*((m.rows, m.columns) for m in matrices), strict=True)):
        if side == 0 or kind == "bipartite":
            known = axes[0].index[:0]
            new = []
            for axis in axes:
                new.append(locate(axis.index, known) < 0)
                known = known.astype(object).append(
                    axis.index[new[-1]].to_flat_index().astype(object)
                )
        is_same = not any(own.any() for own in new[1:])
        if len({len(axis) for axis in axes}) > 1 and not all(axis.has_labels for axis in axes):
            raise ValueError(
                "The slices differ in size, and some have no labels by which to match their nodes."
            )
        joined.append(axes[0] if is_same else _joined(axes, new))
    return joined[0], joined[1]
