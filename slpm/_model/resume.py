"""Going on from an earlier result, whether the user's `init` or a checkpoint."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from slpm._edges.model import Indices
from slpm._io.atomic import FilePath, check_writable
from slpm._io.labels import DEFAULT_DIMS, Axis, locate, show
from slpm._io.netcdf import load
from slpm._model.options import Settings
from slpm._model.problem import Posed
from slpm._model.result import node_dims, prior_of, side_state
from slpm._solvers.starts import state_at
from slpm._solvers.state import Prior, State

# Of a checkpoint: the cap that the search had reached, 0 before it had found the dimensions.
CAP_ATTR = "checkpoint_cap"
_SAME = ("network", "loops", "detection_limit", "n_positive", "n_zeros")


def _places(wanted: Axis, own: Axis, side: str) -> Indices:
    """Where the data's nodes are in the earlier result."""
    if (wanted.is_default or own.is_default) and len(wanted) == len(own):
        return np.arange(len(own))
    found = locate(wanted.index, own.index)
    if (found < 0).any():
        raise ValueError(
            f"init has {len(own)} {side}s and lacks {(found < 0).sum()} of the data's: "
            f"{show(wanted.index[found < 0])}. For new nodes use slpm.transform."
        )
    return found


def _slots(init: xr.Dataset, prior: Prior, unit: float) -> Indices:
    """Results are sorted, so each dimension looks for the hyperparameters that it had before."""
    k = init.sizes["dimension"]
    if not all(name in init.attrs for name in Prior._fields):
        return np.arange(k)
    now, free = np.column_stack([prior.delta, prior.a, prior.b / unit]), list(range(len(prior.a)))
    slots = []
    for before in np.column_stack(prior_of(init)):
        same = [slot for slot in free if np.allclose(now[slot], before, rtol=1e-9, atol=0)]
        if not same:
            return np.arange(k)
        slots.append(same[0])
        free.remove(same[0])
    return np.array(slots)


def state_from(init: xr.Dataset, posed: Posed) -> State:
    """The state in `init`, matched to the data by label and cut to the problem's dimensions."""
    problem, unit = posed.problem, posed.problem.likelihood.unit
    if init.sizes["dimension"] > (most := len(problem.prior.a)):
        init = init.isel(dimension=np.argsort(-init["concentration"].values, kind="stable")[:most])
    data = xr.Dataset(coords=posed.network.coords)
    sides = [
        side_state(init, side).nodes(
            _places(Axis.from_xarray(data, dim), Axis.from_xarray(init, own), side)
        )
        for side, dim, own in zip(DEFAULT_DIMS, posed.network.dims, node_dims(init), strict=True)
    ]
    state = (sides[0] if problem.undirected else sides[0].joined(sides[1])).rescaled(unit)
    for name in ("position", "variance", "concentration", "precision_shape", "precision_rate"):
        values = getattr(state, name)
        if not (np.isfinite(values) & ((values > 0) | (name == "position"))).all():
            must = "finite" if name == "position" else "finite and positive"
            raise ValueError(f"Every {name} in init must be {must}.")
    neutral = state_at(problem, state.position, state.variance)
    if state.effect is None or state.effect_variance is None or not problem.node_effects:
        state = replace(state, effect=neutral.effect, effect_variance=neutral.effect_variance)
    shape = state.shape if problem.learn_shape else problem.shape
    return replace(state, shape=shape, slots=_slots(init, problem.prior, unit))


def read_checkpoint(path: FilePath) -> xr.Dataset | None:
    """The checkpoint at `path`, if there is one yet. Any other file there is an error."""
    check_writable(path)
    path = Path(path).expanduser()
    if not path.exists() or path.stat().st_size == 0:
        return None
    try:
        return load(path)
    except ValueError as error:
        raise ValueError(f"{error} Choose another checkpoint path, or delete it.") from None


def check_same_fit(saved: xr.Dataset, posed: Posed, settings: Settings, path: FilePath) -> None:
    """Refuse to go on from, and then overwrite, the checkpoint of other data or another model."""
    problem = posed.problem
    now = {name: posed.attrs[name] for name in _SAME} | {
        "method": settings.method,
        "max_dimensions": settings.max_dimensions,
        "node_effects": int(problem.node_effects),
        "shape_learned": int(problem.learn_shape),
    }
    if not problem.learn_shape:
        now["shape"] = problem.shape
    if settings.n_dimensions is not None:
        now["n_dimensions"] = settings.n_dimensions
    differences = [name for name, value in now.items() if saved.attrs.get(name) != value]
    before, degrees = np.sort(saved["row_degree"].values), np.sort(posed.degrees[problem.rows])
    if before.shape != degrees.shape or not np.allclose(before, degrees, rtol=1e-9, atol=0):
        differences = ["the data"]
    if differences:
        raise ValueError(
            f"The checkpoint {path} is of another fit: it differs in {', '.join(differences)}. "
            "Choose another checkpoint path, or delete it."
        )
