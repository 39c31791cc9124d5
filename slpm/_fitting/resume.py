"""Going on from an earlier result, whether the user's `init` or a checkpoint."""

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from slpm._arrays import Indices
from slpm._checks import show
from slpm._fitting.fit_setup import FitSetup
from slpm._fitting.update import Places, changes_since, facing_like, with_new_nodes, with_slices_of
from slpm._messages import bad_option
from slpm._models.estimates import GAIN_ATTRS, SLOPE_VARIABLES, Changes, Estimates
from slpm._models.link_regression import COEFFICIENTS
from slpm._network.labels import DEFAULT_DIMS, Axis, locate
from slpm._network.matching import node_axes, node_dims
from slpm._network.matching_slices import slice_labels
from slpm._network.values import is_identity
from slpm._observations import fingerprint
from slpm._observations.unobserved import Kept
from slpm._result.dataset import check_state, check_whole, estimates_of
from slpm._result.slices import is_whole, overall, slice_dim
from slpm._result.terms import terms_of
from slpm._store.atomic import FilePath, check_writable
from slpm._store.netcdf import load

STAGE_ATTR = "checkpoint_cap"  # of a checkpoint: the monitor's `stage`
_OF_THE_READING = "network", "loops", "detection_limit", "node_effects", "slices", "slice_kind"
_SAME = "model", *_OF_THE_READING, "n_positive", "n_zeros", "method", "max_dimensions"
_OF_THE_MODEL = "network", "loops", "node_effects", "method"
_OF_THE_FIT = "converged", *GAIN_ATTRS
_OLDER_LIMITS = 10, 16  # the only default numbers of dimensions in older releases
_BEFORE_FAMILIES: dict[Hashable, Any] = {"family": "normal"}  # what older releases did not say


def _places(wanted: Axis, own: Axis, side: str) -> Indices:
    """Where the data's nodes are in the earlier result, or -1."""
    if (
        (wanted.is_default or own.is_default)
        and len(wanted) == len(own)
        and not (own.is_shuffled and wanted.is_default)
    ):
        return np.arange(len(own))
    found = locate(wanted.index, own.index)
    if (found < 0).all():
        raise bad_option(
            "init",
            f"has none of the data's {side}s: it has {show(own.index)}, and the data "
            f"{show(wanted.index)}.",
        )
    return found


def _places_of_nodes(earlier: xr.Dataset, setup: FitSetup) -> tuple[Indices, Indices]:
    sides = zip(DEFAULT_DIMS, setup.stack.axes, node_axes(earlier), strict=True)
    rows, columns = (_places(wanted, own, side) for side, wanted, own in sides)
    return rows, columns


def _has_the_hash(earlier: xr.Dataset, setup: FitSetup) -> bool:
    """Whether the data, with its nodes matched to an earlier result's, has the hash of that."""
    if tuple(map(len, node_axes(earlier))) != setup.stack.nodes.values.shape:
        return False
    try:
        places = _places_of_nodes(earlier, setup)
    except ValueError:  # it has other nodes
        return False
    if min(map(np.min, places)) < 0:
        return False
    if all(is_identity(own, len(own)) for own in places):
        return earlier.attrs[fingerprint.ATTR] == setup.data_hash
    return earlier.attrs[fingerprint.ATTR] == setup.fingerprint(*places)


def _has_the_slices(earlier: xr.Dataset, setup: FitSetup) -> bool:
    dim = slice_dim(earlier)
    if dim is None or setup.stack.is_plain:
        return dim is None and setup.stack.is_plain
    return is_whole(earlier) and slice_labels(earlier, dim).equals(setup.stack.labels)


def _has_the_family(earlier: xr.Dataset, setup: FitSetup) -> bool:
    return bool((_BEFORE_FAMILIES | earlier.attrs)["family"] == setup.settings.family)


def is_of_the_data(earlier: xr.Dataset, setup: FitSetup) -> bool:
    """Whether an earlier result is known to be of this very data, read in the same way."""
    return (
        fingerprint.ATTR in earlier.attrs
        and all(earlier.attrs.get(name) == setup.attrs.get(name) for name in _OF_THE_READING)
        and _has_the_family(earlier, setup)
        and _has_the_slices(earlier, setup)
        and _has_the_hash(earlier, setup)
    )


class Start(NamedTuple):
    """An earlier result, as the start of a fit."""

    estimates: Estimates
    places: Places
    changes: Changes | None  # if it is of other data

    def faced(self, result: xr.Dataset, earlier: xr.Dataset) -> xr.Dataset:
        """The result of the fit, in the earlier one's frame if the data has changed."""
        if self.changes is None or result.attrs["method"] == "cavi":
            return result
        return facing_like(result, earlier, self.changes, self.places)


def _has_the_model(earlier: xr.Dataset, setup: FitSetup) -> bool:
    """Whether the fit asks for nothing that the earlier one did not search for."""
    return (
        all(earlier.attrs.get(name) == setup.attrs[name] for name in _OF_THE_MODEL)
        and _has_the_family(earlier, setup)
        and terms_of(earlier) == setup.terms
        and setup.settings.n_dimensions in (None, earlier.sizes["dimension"])
        and bool(earlier["row_position"].any())
    )


def start_from(init: xr.Dataset, setup: FitSetup) -> Start:
    """Estimates of other data lose whatever they say of how well they fit.

    They lose their slices too, unless the data has only grown.
    """
    places = _places_of_nodes(init, setup)
    if is_of_the_data(init, setup):
        estimates = _matched(check_whole(init), setup, places)
        if "elbo" in init:
            bound = init["elbo"].values[-1]
            estimates = replace(estimates, common={**estimates.common, "elbo": bound})
        return Start(estimates, places, None)
    changes = changes_since(init, setup, places)
    init = init.copy()
    init.attrs = {name: v for name, v in init.attrs.items() if name not in _OF_THE_FIT}
    if changes is not None and changes.has_grown and _has_the_model(init, setup):
        sliced = with_slices_of(init, setup)
        if sliced is not None:
            return Start(_matched(check_whole(sliced), setup, places, changes), places, changes)
    init = check_state(overall(init), "init").drop_vars(COEFFICIENTS, errors="ignore")
    return Start(_matched(init, setup, places), places, changes)


def _among_kept(estimates: Estimates, kept: Kept) -> Estimates:
    rows, columns = (
        {name: values[own] for name, values in side.items()}
        for side, own in zip(estimates.sides, kept, strict=True)
    )
    changes = estimates.changes
    if changes is not None:
        is_new, is_changed = ((each[0][kept[0]], each[1][kept[1]]) for each in changes[:2])
        changes = Changes(is_new, is_changed, changes.has_grown)
    return replace(estimates, sides=(rows, columns), changes=changes)


def _matched(
    init: xr.Dataset, setup: FitSetup, places: Places, changes: Changes | None = None
) -> Estimates:
    """The estimates in `init`, with their nodes and covariates in the order of the fit's."""
    estimates = estimates_of(init.isel(dict(zip(node_dims(init), places, strict=True))))
    estimates = replace(with_new_nodes(estimates, setup, places), changes=changes)
    if setup.kept is not None:
        estimates = _among_kept(estimates, setup.kept)
    common = dict(estimates.common)
    if setup.terms or terms_of(init):
        before = dict(zip(terms_of(init), common.get("coefficient", ()), strict=True))
        common["coefficient"] = np.array([before.get(term, 0.0) for term in setup.terms])
    sides = estimates.sides
    if terms_of(init) != setup.terms:  # any slopes start afresh
        rows, columns = (
            {n: v for n, v in own.items() if n not in SLOPE_VARIABLES} for own in sides
        )
        sides = rows, columns
    return replace(estimates, sides=sides, common=common)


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


def _has_the_degrees(saved: xr.Dataset, setup: FitSetup) -> bool:
    """It is all that a file without a hash can show of its data."""
    before, degrees = (
        np.sort(np.atleast_2d(saved["row_degree"].values)),
        np.sort(setup.degrees.rows),
    )
    return before.shape == degrees.shape and np.allclose(before, degrees, rtol=1e-9, atol=0)


def check_same_fit(saved: xr.Dataset, setup: FitSetup, path: FilePath) -> None:
    """Refuse to go on from, and then overwrite, the checkpoint of other data or another model."""
    now = {name: setup.attrs.get(name) for name in _SAME} | setup.fit.identity
    if setup.settings.n_dimensions is not None:
        now["n_dimensions"] = max(setup.settings.n_dimensions, 1)
    if not setup.settings.has_limit and saved.attrs.get("max_dimensions") in _OLDER_LIMITS:
        del now["max_dimensions"]
    before = _BEFORE_FAMILIES | saved.attrs
    differences = [name for name, value in now.items() if before.get(name) != value]
    if terms_of(saved) != setup.terms:
        differences.append("the covariates")
    if not _has_the_degrees(saved, setup):
        differences = ["the data"]
    elif not differences and fingerprint.ATTR in saved.attrs and not is_of_the_data(saved, setup):
        differences = ["the data or its covariates" if setup.terms else "the data"]
    if differences:
        raise ValueError(
            f"The checkpoint {path} is of another fit: it differs in {', '.join(differences)}. "
            "Choose another checkpoint path, or delete it."
        )
