"""How to read a result's positions, in the words that pictures, the page and commands share."""

import xarray as xr

from slpm._models import model_of


def n_dimensions_of(result: xr.Dataset) -> int:
    """Those in use. A result with none still has one, in which every position is 0."""
    is_placed = result["row_position"].any() or result["column_position"].any()
    return result.sizes["dimension"] if is_placed else 0


def how_to_read(result: xr.Dataset, n_axes: int) -> str:
    """A picture with so many dimensions as its axes, or a layout if there are none."""
    if not n_dimensions_of(result):
        return "The fit found no dimension, so the nodes differ only in their total weight."
    if n_axes == 0:
        return "This is a layout. Near nodes are alike, but long distances mean little."
    if n_axes == 1:
        return "This is one dimension: read it from left to right. Height is only total weight."
    return model_of(result).geometry.reading
