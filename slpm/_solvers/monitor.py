"""The record of a fit: its best state so far, the bound by iteration, and when to stop."""

import sys
from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np


class Stop(Exception):
    """Ends a solver early, from any depth. The monitor keeps the result."""


class Monitor:
    """Solvers report here.

    `observer` is called after each iteration, and ends the fit by returning True. `tick` is
    called now and then during a long one.
    """

    def __init__(
        self, max_iter: int, observer: Callable[["Monitor"], bool], tick: Callable[[], None]
    ) -> None:
        self.max_iter, self.observer, self.tick = max_iter, observer, tick
        # How far the search has got: 0 until it has found the dimensions, and inf in its last
        # ascent. What lies between is the model's to say.
        self.stage = 0.0
        self.state: Any = None
        self.trace: list[float] = []  # the bound of the state that was kept, by iteration
        self.merits: list[float] = []  # likewise
        self.converged = False
        self.interrupted = False

    @classmethod
    def unwatched(cls, tick: Callable[[], None], max_iter: int = sys.maxsize) -> "Monitor":
        """For a fit within another, whose iterations nobody sees."""
        return cls(max_iter, lambda _: False, tick)

    @property
    def bound(self) -> float:
        return self.trace[-1] if self.trace else -np.inf

    @property
    def merit(self) -> float:
        return self.merits[-1] if self.merits else -np.inf

    def snapshot(self) -> "Monitor":
        """A copy that later iterations leave alone."""
        then = copy(self)
        then.trace, then.merits = self.trace.copy(), self.merits.copy()
        return then

    def record(
        self, state: Any, bound: float, *, merit: float | None = None, converged: bool = False
    ) -> None:
        """Count one iteration, and keep its state if that is the best so far.

        States are judged by their bounds, unless a search has a `merit` that it trusts more.
        """
        merit = bound if merit is None else merit
        if is_best := merit >= self.merit and not np.isnan(bound):
            self.state = state
        elif self.state is None:
            raise FloatingPointError("the bound is not a number at the start of the fit")
        self.trace.append(bound if is_best else self.bound)
        self.merits.append(merit if is_best else self.merit)
        self.converged = converged
        self.interrupted = self.observer(self)
        if not converged and (self.interrupted or len(self.trace) >= self.max_iter):
            raise Stop

    def after(self, earlier: "Monitor | None") -> "Monitor":
        """The record of two starts as one: all of their iterations, and the better state."""
        if earlier is None or not self.trace:
            return earlier or self
        both = copy(self if self.merit > earlier.merit else earlier)
        both.trace = earlier.trace + [
            bound if merit > earlier.merit else earlier.bound
            for bound, merit in zip(self.trace, self.merits, strict=True)
        ]
        both.merits = earlier.merits + [max(merit, earlier.merit) for merit in self.merits]
        both.interrupted = self.interrupted
        return both
