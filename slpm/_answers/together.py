"""The slices of a result and of its data together, for whatever shows one network."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from slpm._network.matching import match
from slpm._network.matching_slices import slices_for
from slpm._network.slicing import has_slices
from slpm._result.dataset import check_whole
from slpm._result.slices import overall, slice_dim


def _sum(first: Any, second: Any) -> Any:
    """A pair is missing only if it is in both. Sparse values stay so, with their gaps as zeros."""
    if sparse.issparse(first) or sparse.issparse(second):
        both = [sparse.csr_array(each, copy=True) for each in (first, second)]
        for each in both:
            np.nan_to_num(each.data, copy=False)
        return both[0] + both[1]
    return np.where(np.isnan(first), second, first + np.nan_to_num(second))


def together(result: xr.Dataset, data: Any = None) -> tuple[xr.Dataset, Any]:
    """A checked result with each node at its mean position, and the sum of the data's slices."""
    whole = check_whole(result)
    one = overall(whole)
    dim = slice_dim(whole)
    if dim is None or not has_slices(data):
        return one, data
    first, *rest = (match(own, one) for own in slices_for(data, whole, dim))
    return one, replace(first, values=reduce(_sum, (own.values for own in rest), first.values))
