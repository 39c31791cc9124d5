"""A result that `align` has moved, and the way back to the frame in which it was fitted.

The priors are centred on the fit's origin, and the factors are independent along the fit's axes
alone. So a moved result records its move, and a model always sees it moved back.
"""

import numpy as np
import xarray as xr

from slpm._arrays import Floats
from slpm._checks import show
from slpm._network.labels import DEFAULT_DIMS

ORIGIN, TURN, AXIS = "frame_origin", "frame_turn", "fitted_dimension"
_POSITIONS = [f"{side}_position" for side in DEFAULT_DIMS]
_VARIANCES = [f"{side}_variance" for side in DEFAULT_DIMS]
# A result with draws or in slices has more that a turn moves, and more that it blurs.
_MORE_POSITIONS = [f"{name}_{kind}" for name in _POSITIONS for kind in ("draws", "ahead")]
_MORE_VARIANCES = [f"{s}_{n}" for s in DEFAULT_DIMS for n in ("variance_ahead", "basis_variance")]
_KEPT = {name: f"fitted_{name}" for name in (*_VARIANCES, "precision", "proportion")}
NAMES = (ORIGIN, TURN, AXIS, *_KEPT.values())


def check_frame(result: xr.Dataset) -> None:
    needed = NAMES if any(name in result.variables for name in NAMES[1:]) else ()
    if lacking := [name for name in needed if name not in result.variables]:
        raise ValueError(f"The result has lost {show(lacking, 7)}, and would give wrong numbers.")


def position_names(result: xr.Dataset) -> list[str]:
    """The variables that a move applies to."""
    return _POSITIONS + [name for name in _MORE_POSITIONS if name in result]


def _kept(result: xr.Dataset) -> dict[str, str]:
    """What a turn loses, and the names under which it is therefore kept."""
    more = "precision_draws", "dimension_weight", *_MORE_VARIANCES
    return _KEPT | {name: f"fitted_{name}" for name in more if name in result}


def _with_axes(result: xr.Dataset, labels: np.ndarray, arrays: dict[str, Floats]) -> xr.Dataset:
    """The result with other dimensions, and these values of the variables along them."""
    along = {name: (result[name].dims, a, result[name].attrs) for name, a in arrays.items()}
    axis = ("dimension", labels, result["dimension"].attrs)
    return result.drop_dims("dimension").assign(along).assign_coords(dimension=axis)


def as_fitted(result: xr.Dataset) -> xr.Dataset:
    """Undo `moved`, of a result whose nodes come before its dimensions."""
    if ORIGIN not in result:
        return result
    centred = {name: result[name].values - result[ORIGIN].values for name in position_names(result)}
    if TURN not in result:
        return result.drop_vars(ORIGIN).assign(
            {name: result[name].variable.copy(data=a) for name, a in centred.items()}
        )
    back = result[TURN].transpose("dimension", AXIS).values
    arrays = {name: a @ back for name, a in centred.items()}
    arrays |= {n: result[kept].transpose(..., AXIS).values for n, kept in _kept(result).items()}
    return _with_axes(result, result[AXIS].values, arrays).drop_dims(AXIS)


def _turned(name: str, values: Floats, turn: Floats) -> Floats:
    """Of a variance along each of the fit's axes, or of a power of one."""
    if name.startswith("precision"):
        return 1 / np.maximum(1 / values @ turn**2, 1e-12)
    if name == "dimension_weight":
        return np.sqrt(values**2 @ turn**2)
    return values @ turn**2


def moved(result: xr.Dataset, origin: xr.DataArray, turn: Floats | None = None) -> xr.Dataset:
    """A result in its own frame, with its positions times `turn`, plus `origin`."""
    names = position_names(result)
    lost = _kept(result)
    if turn is not None:
        arrays = {name: result[name].values @ turn for name in names}
        for name in lost:
            if name != "proportion":
                arrays[name] = _turned(name, result[name].values, turn)
        each = (arrays[name].reshape(-1, turn.shape[1]) for name in _POSITIONS)
        spread = sum(positions.var(axis=0) for positions in each) + np.finfo(float).tiny
        arrays["proportion"] = spread / spread.sum()
        kept = result[[*lost]].rename({"dimension": AXIS, **lost})
        result = _with_axes(result, origin["dimension"].values, arrays)
        result = result.assign({name: kept[name].variable for name in (AXIS, *lost.values())})
        result[TURN] = (AXIS, "dimension"), turn, {"long_name": "direction of the fit's own axis"}
    shifted = {n: result[n].variable.copy(data=result[n].values + origin.values) for n in names}
    where = ("dimension", origin.values, {"long_name": "place of the fit's own origin"})
    return result.assign({**shifted, ORIGIN: where})


def moved_like(result: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """Give a result the move that `other` records, if any."""
    if ORIGIN not in other:
        return result
    turn = other[TURN].transpose(AXIS, "dimension").values if TURN in other else None
    return moved(result, other[ORIGIN], turn)
