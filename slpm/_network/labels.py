"""The labels of one side of a network: checking them, matching them, and making coordinates."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._checks import show
from slpm._store.codec import contents, encode, pack

DEFAULT_DIMS = ("row", "column")
RESULT_NAMES = frozenset(
    {"dimension", "iteration", "elbo", "proportion", "concentration", "shape"}
    | {"precision", "precision_shape", "precision_rate"}
    | {
        f"{side}_{quantity}"
        for side in DEFAULT_DIMS
        for quantity in ("position", "variance", "effect", "effect_variance", "degree")
    }
)
# Where rows and columns are the same nodes under different labels, this coordinate gives each
# column its row's label, so that a selection from a result still knows its self-pairs.
ROW_LABEL = "row_label"


@dataclass(frozen=True)
class Axis:
    """One side of a network. `index` is 0..n-1 where `has_labels` is false."""

    name: str | None
    index: pd.Index
    has_labels: bool = True
    extras: Mapping[str, xr.Variable] = field(default_factory=dict)
    attrs: Mapping[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def unlabelled(cls, size: int, name: str | None = None) -> "Axis":
        return cls(name, pd.RangeIndex(size), has_labels=False)

    @classmethod
    def from_index(cls, index: pd.Index) -> "Axis":
        return cls(index.name if isinstance(index.name, str) and index.name else None, index)

    @classmethod
    def from_xarray(cls, data: xr.DataArray | xr.Dataset, dim: Hashable) -> "Axis":
        along = {name: c.variable for name, c in data.coords.items() if c.dims == (dim,)}
        if dim not in along:
            axis = cls.unlabelled(data.sizes[dim], str(dim))
        else:
            own = along.pop(dim)
            axis = cls(str(dim), own.to_index(), attrs=own.attrs)
        levels = axis.index.names
        extras = {
            str(k): v.to_base_variable().compute() for k, v in along.items() if k not in levels
        }
        return replace(axis, extras=extras)

    def __len__(self) -> int:
        return len(self.index)

    @property
    def is_default(self) -> bool:
        """Whether the labels are only the numbering that pandas gives to unlabelled data."""
        index = self.index
        return isinstance(index, pd.RangeIndex) and index.start == 0 and index.step == 1

    @property
    def is_shuffled(self) -> bool:
        """Whether the labels are that numbering in another order, as after sorting a result."""
        index = self.index
        numbers = np.arange(len(self))
        whole = pd.api.types.is_integer_dtype(index.dtype)
        return whole and not index.is_monotonic_increasing and (np.sort(index) == numbers).all()

    def label(self, position: int) -> str:
        return show(self.index[position : position + 1])

    def take(self, positions: np.ndarray) -> "Axis":
        extras = {name: extra[positions] for name, extra in self.extras.items()}
        return replace(self, index=self.index[positions], extras=extras)


def as_text(index: pd.Index) -> pd.Index:
    return pd.Index([str(label) for label in index], dtype=object)


def locate(labels: pd.Index, within: pd.Index) -> np.ndarray:
    """Each label's position `within` another index, or -1. The label 1 finds "1"."""
    if labels.equals(within):
        return np.arange(len(labels))
    if labels.dtype == within.dtype == np.int64:  # which would be slow as objects
        return within.get_indexer(labels)
    labels, within = labels.to_flat_index(), within.to_flat_index()
    found = within.astype(object).get_indexer(labels.astype(object))
    if (found < 0).any() and not labels.inferred_type == within.inferred_type == "string":
        found = np.where(found < 0, as_text(within).get_indexer(as_text(labels)), found)
    return found


def check_labels(index: pd.Index, side: str) -> None:
    """Refuse labels that do not tell the nodes apart."""
    if index.has_duplicates:
        repeated = show(index[index.duplicated()].unique())
        raise ValueError(f"The {side} labels must be unique, but these are duplicates: {repeated}.")
    if not isinstance(index, pd.MultiIndex) and index.hasnans:
        raise ValueError(f"The {side} label at position {index.isna().argmax()} is missing.")
    if index.inferred_type not in ("string", "integer"):
        alike = as_text(index).duplicated(keep=False)
        if alike.any():
            raise ValueError(
                f"The {side} labels {show(index[alike])} are duplicates once written as text. "
                "Give the labels one type."
            )


def to_coordinates(
    rows: Axis,
    columns: Axis,
    scalars: Mapping[str, xr.Variable],
    sides: tuple[str, ...] = DEFAULT_DIMS,
) -> tuple[tuple[str, str], xr.Coordinates]:
    """Name both axes and gather their coordinates.

    A name that is already in use, as when both axes have it, gains ``_row`` or ``_column``.
    """
    taken = set(scalars)

    def claim(name: str, side: str) -> str:
        while name in taken:
            name = f"{name}_{side}"
        taken.add(name)
        return name

    dims = claim(rows.name or sides[0], sides[0]), claim(columns.name or sides[1], sides[1])
    gathered = xr.Dataset(coords=scalars)
    for axis, dim, side in zip((rows, columns), dims, sides, strict=True):
        index = axis.index
        if isinstance(index, pd.MultiIndex):
            names = [f"{dim}_level_{i}" if n is None else str(n) for i, n in enumerate(index.names)]
            index = index.set_names([claim(name, side) for name in names])
        gathered = gathered.assign_coords(index_coordinates(index, dim))
        gathered[dim].attrs.update(axis.attrs)
        for name, extra in axis.extras.items():
            variable = xr.Variable(dim, _plain(contents(extra)), dict(extra.attrs))
            gathered = gathered.assign_coords({claim(name, side): variable})
    return dims, gathered.coords


def index_coordinates(index: pd.Index, dim: str) -> xr.Coordinates:
    if isinstance(index, pd.MultiIndex):
        return xr.Coordinates.from_pandas_multiindex(index, dim)
    if isinstance(index.dtype, pd.ArrowDtype):  # so that the result opens without pyarrow
        index = pd.Index([*index], tupleize_cols=False)
    if isinstance(index.dtype, pd.StringDtype):
        index = index.astype(object)
    return xr.Coordinates({dim: index.rename(dim)})


def _plain(values: Any) -> Any:
    """Text as Python strings, which every version of xarray can write to NetCDF."""
    return values.to_numpy(dtype=object) if isinstance(values.dtype, pd.StringDtype) else values


def check_names(coords: Iterable[Hashable], taken: Iterable[str]) -> None:
    if clashes := sorted(set(taken).intersection(map(str, coords))):
        raise ValueError(
            f"The result has its own {show(clashes)}, so no dimension or coordinate of the data "
            "can be called that. Rename it."
        )


def check_coordinates(coords: xr.Coordinates) -> None:
    """Refuse, before the fit, coordinates that a result could not hold or could not save."""
    check_names(coords, RESULT_NAMES)
    for name, variable in coords.variables.items():
        try:
            pack(dict(variable.attrs))
            if not isinstance(coords.indexes.get(name), pd.MultiIndex):
                encode(contents(variable))
            elif name not in coords.dims:
                encode(coords.indexes[name].get_level_values(name))
        except TypeError as error:
            raise TypeError(
                f"The coordinate {name!r} could not be saved with the result: {error}. "
                "Convert it to text, numbers or dates."
            ) from None
