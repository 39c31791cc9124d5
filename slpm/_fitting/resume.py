"""Going on from an earlier result, whether the user's `init` or a checkpoint."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from slpm._arrays import Indices
from slpm._checks import show
from slpm._fitting.fit_setup import FitSetup
from slpm._messages import bad_option
from slpm._models.estimates import Estimates
from slpm._models.settings import DEFAULT_LIMIT
from slpm._network.labels import DEFAULT_DIMS, Axis, locate
from slpm._network.matching import node_axes
from slpm._result.dataset import estimates_of
from slpm._result.terms import terms_of
from slpm._store.atomic import FilePath, check_writable
from slpm._store.netcdf import load

STAGE_ATTR = "checkpoint_cap"  # of a checkpoint: the monitor's `stage`
_SAME = (
    *("model", "network", "loops", "detection_limit", "n_positive", "n_zeros"),
    *("method", "max_dimensions", "node_effects", "slices", "slice_kind"),
)


def _places(wanted: Axis, own: Axis, side: str) -> Indices:
    """Where the data's nodes are in the earlier result."""
    if (
        (wanted.is_default or own.is_default)
        and len(wanted) == len(own)
        and not (own.is_shuffled and wanted.is_default)
    ):
        return np.arange(len(own))
    found = locate(wanted.index, own.index)
    if (found < 0).any():
        raise bad_option(
            "init",
            f"has {len(own)} {side}s and lacks {(found < 0).sum()} of the data's: "
            f"{show(wanted.index[found < 0])}. For new nodes use slpm.transform.",
        )
    return found


def matched_estimates(init: xr.Dataset, setup: FitSetup) -> Estimates:
    """The estimates in `init`, with their nodes and covariates in the order of the fit's."""
    sides = zip(DEFAULT_DIMS, setup.network.axes, node_axes(init), strict=True)
    places = {own.name: _places(wanted, own, side) for side, wanted, own in sides}
    if setup.kept is not None:
        places = {dim: at[kept] for (dim, at), kept in zip(places.items(), setup.kept, strict=True)}
    estimates = estimates_of(init.isel(places))
    if not setup.terms and not terms_of(init):
        return estimates
    before = dict(zip(terms_of(init), estimates.common.get("coefficient", ()), strict=True))
    coefficient = np.array([before.get(term, 0.0) for term in setup.terms])
    return replace(estimates, common={**estimates.common, "coefficient": coefficient})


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


def has_halved_limit(saved: xr.Dataset, setup: FitSetup) -> bool:
    """Releases without `n_init` took "auto" as half the smallest weight, even on a cut scale."""
    is_older = "n_init" not in saved.attrs and setup.settings.detection_limit is None
    return is_older and saved.attrs.get("detection_limit") == setup.attrs["detection_limit"] / 2


def check_same_fit(saved: xr.Dataset, setup: FitSetup, path: FilePath) -> None:
    """Refuse to go on from, and then overwrite, the checkpoint of other data or another model."""
    now = {name: setup.attrs.get(name) for name in _SAME} | setup.fit.identity
    if setup.settings.n_dimensions is not None:
        now["n_dimensions"] = max(setup.settings.n_dimensions, 1)
    if not setup.settings.has_limit and saved.attrs.get("max_dimensions") == DEFAULT_LIMIT:
        del now["max_dimensions"]  # older releases had no other default for a thin network
    differences = [name for name, value in now.items() if saved.attrs.get(name) != value]
    if terms_of(saved) != setup.terms:
        differences.append("the covariates")
    before, degrees = np.sort(saved["row_degree"].values), np.sort(setup.degrees.rows)
    if before.shape != degrees.shape or not np.allclose(before, degrees, rtol=1e-9, atol=0):
        differences = ["the data"]
    if differences:
        raise ValueError(
            f"The checkpoint {path} is of another fit: it differs in {', '.join(differences)}. "
            "Choose another checkpoint path, or delete it."
        )
