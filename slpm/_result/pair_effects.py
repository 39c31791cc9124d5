"""The effects that a result may hold for some of its pairs.

Pairs name their nodes by keys, which stay with the nodes through any selection or sorting.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from slpm._arrays import Array, Floats, Indices
from slpm._checks import show
from slpm._models.estimates import FACTOR, LINKED
from slpm._network.labels import DEFAULT_DIMS

KEYS = [f"{side}_key" for side in DEFAULT_DIMS]
_OF_PAIRS = ["pair_row", "pair_column", "pair_effect", "pair_explained"]
OF_FACTORS = ["pair_loading", "pair_factor_sign", "pair_factor_timescale"]
# Of the forecast from history. Only a forecast has its share, and so only a forecast uses it.
NODE_HISTORIES = [f"{side}_history" for side in DEFAULT_DIMS]
_PAIR_HISTORIES = ["pair_history", "pair_history_spread"]
HISTORY_SD, HISTORY_SHARE = "history_sd", "history_share"
_OF_HISTORY = [*NODE_HISTORIES, *_PAIR_HISTORIES, HISTORY_SD]
PAIR_NAMES = (LINKED, FACTOR, *OF_FACTORS, *KEYS, *_OF_PAIRS)
HISTORY_NAMES = (*_OF_HISTORY, HISTORY_SHARE)
ATTR = "pair_effects"
_KEYS_A_ROW = 2**31


def uses_history(result: xr.Dataset) -> bool:
    return bool(result.attrs.get(ATTR)) and HISTORY_SHARE in result.data_vars


@dataclass(frozen=True)
class PairTable:
    codes: Indices  # rising
    values: Array  # the effects and what they explain, and then any `_PAIR_HISTORIES`

    @classmethod
    def of(cls, result: xr.Dataset) -> "PairTable | None":
        if not result.attrs.get(ATTR):
            return None
        names, needed = _OF_PAIRS, [*KEYS, *_OF_PAIRS]
        if uses_history(result):
            names, needed = names + _PAIR_HISTORIES, needed + _OF_HISTORY
        if lacking := [name for name in needed if name not in result]:
            raise ValueError(f"The result has lost {show(lacking)}, and would give wrong numbers.")
        i, j, *columns = (np.atleast_1d(result[name].values) for name in names)
        codes, values = i.astype(np.int64) * _KEYS_A_ROW + j, np.array(columns)
        if result.attrs["network"] == "undirected":
            codes = np.append(codes, j.astype(np.int64) * _KEYS_A_ROW + i)
            values = np.tile(values, 2)
        order = np.argsort(codes, kind="stable")
        return cls(codes[order], values[:, order]) if len(codes) else None

    def at(self, row_keys: Floats, column_keys: Floats) -> Floats:
        """The `values` of each pair, which are 0 for one that is not listed."""
        codes = row_keys.astype(np.int64) * _KEYS_A_ROW + column_keys.astype(np.int64)
        places = np.minimum(self.codes.searchsorted(codes), len(self.codes) - 1)
        return np.where(self.codes[places] == codes, self.values[:, places], 0.0)

    def keys(self) -> tuple[Indices, Indices]:
        return np.divmod(self.codes, _KEYS_A_ROW)


def without_pair_effects(result: xr.Dataset) -> xr.Dataset:
    if not result.attrs.get(ATTR):
        return result
    own = [*KEYS, *(name for name in HISTORY_NAMES if name in result.data_vars)]
    result = result.drop_dims([LINKED, FACTOR], errors="ignore").drop_vars(own, errors="ignore")
    return result.assign_attrs({ATTR: 0})
