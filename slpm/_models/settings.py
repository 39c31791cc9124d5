"""The options of a fit."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from slpm._checks import check_option, count, is_auto, nonnegative, seed_of
from slpm._messages import Message, bad_option

DEFAULT_LIMIT = 10  # of the dimensions
_MOST_DIMENSIONS = 1_000
_NOT_SETTINGS = {"data", "covariates", "init"}  # they are large, and reach a model in other forms


class Settings(SimpleNamespace):
    """The options of `fit`, under their own names. Its signature has their types and defaults.

    Those that all models share are checked here, and the rest by `Fitter.settle`. None marks what
    the model or the data will settle.
    """

    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__(**{name: options[name] for name in options.keys() - _NOT_SETTINGS})
        self.init: str | None = None  # "result" for an earlier result, with `init_dimensions`
        self.init_dimensions: int | None = None
        self.is_inner = False  # whether the fit serves another call, and gives the user no result
        self.is_thin: bool | None = None  # whether it is to be, if an earlier fit has settled that
        check_option("node_effects", self.node_effects, ("auto", False, True))
        self._check_dimensions(options["max_dimensions"], options["n_dimensions"])
        limit, tol, max_iter = options["detection_limit"], options["tol"], options["max_iter"]
        self.detection_limit = None if is_auto(limit) else nonnegative("detection_limit", limit)
        self.has_tol = tol is not None
        self.tol: Any = None if tol is None else nonnegative("tol", tol)
        self.max_iter: Any = None if max_iter is None else count("max_iter", max_iter)
        self.n_init = count("n_init", options["n_init"])
        self.random_state = seed_of(options["random_state"])

    def _check_dimensions(self, most: Any, exactly: Any) -> None:
        self.has_limit = most is not None or exactly is not None
        self.warns_of_limit = exactly is None
        self.max_dimensions = count("max_dimensions", DEFAULT_LIMIT if most is None else most)
        self.n_dimensions = None if exactly is None else count("n_dimensions", exactly, 0)
        if self.n_dimensions is not None:
            if self.n_dimensions > _MOST_DIMENSIONS:
                raise bad_option("n_dimensions", f"can be at most {_MOST_DIMENSIONS:,}.")
            self.max_dimensions = self.n_dimensions

    def with_tol(self, tol: float) -> "Settings":
        """A copy, for a fit within this one."""
        copy = Settings.__new__(Settings)
        vars(copy).update(vars(self), tol=tol, is_inner=True)
        return copy

    def rng(self, attempt: int) -> np.random.Generator:
        """The first start is the same for any `n_init`."""
        return np.random.default_rng(
            [self.random_state, 2, attempt] if attempt else self.random_state
        )

    def stop_by_default(self, tol: float, max_iter: int) -> None:
        self.tol = tol if self.tol is None else self.tol
        self.max_iter = self.max_iter or max_iter

    @property
    def limits(self) -> tuple[int, int]:
        """The fewest and the most dimensions that the result may have."""
        return self.n_dimensions or 1, self.max_dimensions

    def remarks_on_limit(self, n_dimensions: int, stage: float) -> list[str]:
        """For a search that ended at this stage, with so many dimensions."""
        if not self.warns_of_limit or stage == 0 or n_dimensions < self.max_dimensions:
            return []
        advice = (
            f"The fit fills `max_dimensions={self.max_dimensions}`, so the data may have more. "
            "Raise `max_dimensions`, or set `n_dimensions` if this is the number that you want."
        )
        return [Message(advice=advice)]
