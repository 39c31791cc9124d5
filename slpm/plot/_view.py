"""Which nodes a map shows, along which axes, and how prominently."""

from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from slpm._answers.distances import one_side
from slpm._answers.nodes import degrees_of
from slpm._arrays import Floats
from slpm._models import model_of
from slpm._result.dataset import has_layout, laid_out_sides, layout_of
from slpm.plot._nodes import areas, choose_dimensions, side_names

_FAR_MORE = 4  # times the other side's nodes
_SMALLER = 0.3  # the area of a node in the background


def shown_sides(result: xr.Dataset, side: str | None, wants_layout: bool) -> dict[str, str]:
    """With their names. A layout of one side shows that alone, unless another is chosen."""
    names = side_names(result)
    side = one_side(side, result)
    if side is None and wants_layout and len(laid_out := laid_out_sides(result)) == 1:
        side = one_side(laid_out[0], result)
    return names if side is None else {side: names[side]}


def background_of(sizes: dict[str, int], coloured: Container[str]) -> str | None:
    """Of two sides, the one that has no colour, or else one that is far more numerous."""
    if len(sizes) < 2:
        return None
    plain = [side for side in sizes if side not in coloured]
    if len(plain) == 1:
        return plain[0]
    few, many = sorted(sizes, key=sizes.__getitem__)
    return many if sizes[many] >= _FAR_MORE * sizes[few] else None


@dataclass(frozen=True)
class View:
    """With no `dimensions` it shows the layout, and one dimension is drawn against the degree."""

    result: xr.Dataset
    names: dict[str, str]  # of the sides that it shows
    dimensions: list[int]

    @classmethod
    def of(cls, result: xr.Dataset, dimensions: Any, side: str | None, needs_axes: bool) -> "View":
        wants_layout = dimensions is None and not needs_axes
        names = shown_sides(result, side, wants_layout)
        if wants_layout and has_layout(result, names):
            return cls(result, names, [])
        return cls(result, names, choose_dimensions(result, dimensions, 2))

    @property
    def sizes(self) -> dict[str, int]:
        return {side: len(self.result[f"{side}_position"]) for side in self.names}

    @property
    def is_map(self) -> bool:
        """Whether distances mean the same in every direction."""
        n_axes = len(self.dimensions)
        return n_axes == 0 or (n_axes == 2 and model_of(self.result).geometry.rotates)

    def places(self, side: str) -> Floats:
        """Each node's x and y."""
        if not self.dimensions:
            return layout_of(self.result, side)
        along = self.result[f"{side}_position"].sel(dimension=self.dimensions).values
        return np.column_stack([along, degrees_of(self.result, side)])[:, :2]

    def areas(self, side: str, background: str | None) -> Floats:
        """In square points."""
        own = areas(degrees_of(self.result, side), self.sizes[side])
        return _SMALLER * own if side == background else own
