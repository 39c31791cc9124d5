"""Checks of single options, and the settings of a fit."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from slpm._edges.model import Floats
from slpm._io.labels import check_option
from slpm._solvers.ascent import SHAPE_RANGE

RandomState = int | np.random.Generator | np.random.RandomState | None

# For each method: the rise of the bound that ends it, and the most iterations.
_STOPPING = {"search": (1e-6, 2_000), "cavi": (0.01, 100_000)}


def count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be {least} or more, not {value}.")
    return int(value)


def nonnegative(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise ValueError(f"{name} must be a finite number, 0 or more, not {value!r}.")
    return float(value)


def per_dimension(name: str, value: Any, k: int) -> Floats:
    """A positive number, or one for each of k dimensions."""
    array = np.asarray(value)
    if array.dtype.kind not in "iuf" or not (np.isfinite(array) & (array > 0)).all():
        raise ValueError(f"{name} must be positive and finite, not {value!r}.")
    if array.shape not in ((), (k,)):
        raise ValueError(
            f"{name} must be one number, or one for each of the {k} dimensions, but it has "
            f"shape {array.shape}."
        )
    return np.full(k, array, dtype=float)


def gamma_shape(value: Any) -> float:
    low, high = SHAPE_RANGE
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ValueError(f"shape must be a number from {low:g} to {high:g}, not {value!r}.")
    return float(value)


def seed_of(random_state: RandomState) -> int:
    """A whole number that repeats the run. NumPy's global generator is never touched."""
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return count("random_state", random_state, least=0)


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


@dataclass
class Settings:
    """The options of `fit` that shape a result, checked. None marks what the data will settle."""

    method: str
    max_dimensions: int
    n_dimensions: int | None
    detection_limit: Any
    node_effects: bool
    shape: Any
    delta: Any
    a: Any
    b: Any
    tol: Any
    max_iter: Any
    random_state: Any

    def __post_init__(self) -> None:
        check_option("method", self.method, tuple(_STOPPING))
        check_option("node_effects", self.node_effects, (False, True))
        self.max_dimensions = count("max_dimensions", self.max_dimensions)
        if self.n_dimensions is not None:
            self.max_dimensions = self.n_dimensions = count("n_dimensions", self.n_dimensions)
        limit = self.detection_limit
        self.detection_limit = None if is_auto(limit) else nonnegative("detection_limit", limit)
        self.shape = None if is_auto(self.shape) else gamma_shape(self.shape)
        if is_auto(self.b):
            self.b = None
        else:
            per_dimension("b", self.b, np.size(self.b))
        tol, max_iter = _STOPPING[self.method]
        self.tol = tol if self.tol is None else nonnegative("tol", self.tol)
        self.max_iter = max_iter if self.max_iter is None else count("max_iter", self.max_iter)
        self.random_state = seed_of(self.random_state)
        if self.method == "cavi" and self.extended:
            raise ValueError(
                "method='cavi' fits the paper's model only. For node_effects or a shape other "
                "than 1, use method='search'."
            )

    @property
    def extended(self) -> bool:
        return bool(self.node_effects) or self.shape != 1

    @property
    def limits(self) -> tuple[int, int]:
        """The fewest and the most dimensions that the result may have."""
        return self.n_dimensions or 1, self.max_dimensions
