"""Checks of single options."""

from collections.abc import Iterable
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from slpm._arrays import Floats
from slpm._messages import Message, bad_option

RandomState = int | np.random.Generator | np.random.RandomState | None


class Unchosen(str):
    """An option's default, told apart from the same word when a user gives it."""


def show(labels: Iterable[Any], limit: int = 4) -> str:
    """List the first few labels for a message."""
    items = [x.item() if isinstance(x, np.generic) else x for x in islice(labels, limit + 1)]
    return ", ".join(map(repr, items[:limit])) + (", ..." if len(items) > limit else "")


def check_option(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    if np.ndim(value) or value not in choices:
        raise bad_option(name, f"must be one of {show(choices)}, not {value!r}.")


def count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(Message("", f"`{name}`", f"must be a whole number, not {value!r}."))
    if int(value) < least:
        raise bad_option(name, f"must be {least} or more, not {value}.")
    return int(value)


def nonnegative(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise bad_option(name, f"must be a finite number, 0 or more, not {value!r}.")
    return float(value)


def per_dimension(name: str, value: Any, k: int, *, or_zero: bool = False) -> Floats:
    """A positive number, or one for each of k dimensions."""
    array, is_enough = np.asarray(value), np.greater_equal if or_zero else np.greater
    if array.dtype.kind not in "iuf" or not (np.isfinite(array) & is_enough(array, 0)).all():
        least = "0 or more" if or_zero else "positive"
        raise bad_option(name, f"must be {least} and finite, not {value!r}.")
    if array.shape not in ((), (k,)):
        raise bad_option(
            name,
            f"must be one number, or one for each of the {k} dimensions, but it has shape "
            f"{array.shape}.",
        )
    return np.full(k, array, dtype=float)


def given_or_drawn(
    name: str, value: Any, k: int, rng: np.random.Generator, *, or_zero: bool = False
) -> Floats:
    """`per_dimension`, or for "prior" a draw from Gamma(1, 1)."""
    drawn = isinstance(value, str) and value == "prior"
    return rng.exponential(size=k) if drawn else per_dimension(name, value, k, or_zero=or_zero)


def seed_of(random_state: RandomState) -> int:
    """A whole number that repeats the run. NumPy's global generator is never touched."""
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return count("random_state", random_state, least=0)


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"
