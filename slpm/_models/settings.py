"""The options of a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from slpm._checks import check_option, count, is_auto, nonnegative, seed_of
from slpm._messages import Message, bad_option

DEFAULT_LIMIT = 10  # of the dimensions
_MOST_DIMENSIONS = 1_000


@dataclass
class Settings:
    """The options of `fit` that shape a result.

    Those that all models share are checked here, and the rest by `Fitter.settle`. None marks what
    the model or the data will settle.
    """

    max_dimensions: Any = None
    n_dimensions: int | None = None
    method: str = "search"
    detection_limit: Any = "auto"
    node_effects: Any = "auto"
    shared_positions: Any = "auto"
    pair_effects: Any = "auto"
    movement: bool = True
    shape: Any = 1.0
    delta: Any = 0.001
    a: Any = 1.0
    b: Any = "auto"
    tol: Any = None
    max_iter: Any = None
    n_init: int = 1
    random_state: Any = 0

    def __post_init__(self) -> None:
        self.init: str | None = None  # "result" for an earlier result, with `init_dimensions`
        self.init_dimensions: int | None = None
        check_option("node_effects", self.node_effects, ("auto", False, True))
        self.has_limit = self.max_dimensions is not None or self.n_dimensions is not None
        self.warns_of_limit = self.n_dimensions is None
        most = DEFAULT_LIMIT if self.max_dimensions is None else self.max_dimensions
        self.max_dimensions = count("max_dimensions", most)
        if self.n_dimensions is not None:
            self.max_dimensions = self.n_dimensions = count("n_dimensions", self.n_dimensions, 0)
            if self.n_dimensions > _MOST_DIMENSIONS:
                raise bad_option("n_dimensions", f"can be at most {_MOST_DIMENSIONS:,}.")
        limit = self.detection_limit
        self.detection_limit = None if is_auto(limit) else nonnegative("detection_limit", limit)
        self.tol = None if self.tol is None else nonnegative("tol", self.tol)
        self.max_iter = None if self.max_iter is None else count("max_iter", self.max_iter)
        self.n_init = count("n_init", self.n_init)
        self.random_state = seed_of(self.random_state)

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
