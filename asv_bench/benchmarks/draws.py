"""Draws from the posterior: the time of a run, and the seconds that an effective draw takes.

The second is one over the effective draws a second, so that it grows when things get worse.
"""

import time
import warnings

import numpy as np
import xarray as xr

import slpm


class Draws:
    params, param_names = ((12, 100), ("mixture", "euclidean")), ("size", "model")
    timeout, warmup_time = 600, 0

    def setup(self, size: int, model: str) -> None:
        x = slpm.simulate(size, size, 3, model=model, random_state=0).weight
        self.data = x if model == "mixture" else x.where(x > np.quantile(x, 0.6), 0)
        self.result = slpm.fit(self.data, model=model, n_dimensions=3)
        self.options = {} if size == 100 else {"n_draws": 30, "n_warmup": 30}

    def draw(self) -> xr.Dataset:
        with warnings.catch_warnings(action="ignore"):
            return slpm.draw_posterior(self.result, self.data, **self.options)

    def time_draw(self, *_: object) -> None:
        self.draw()

    def track_seconds_an_effective_draw(self, *_: object) -> float:
        start = time.perf_counter()
        ess = self.draw().ess.sel(parameter="distance").item()
        return (time.perf_counter() - start) / ess

    def track_rhat(self, *_: object) -> float:
        return self.draw().rhat.sel(parameter="distance").item()


class Predictions:
    """Averaged over 400 draws."""

    params, param_names, timeout = ((12, 100), ("mixture", "euclidean")), ("size", "model"), 600

    def setup(self, size: int, model: str) -> None:
        x = slpm.simulate(size, size, 2, model=model, random_state=0).weight
        with warnings.catch_warnings(action="ignore"):
            result = slpm.fit(x, model=model, n_dimensions=2)
            self.result = slpm.draw_posterior(result, x, n_chains=1, n_warmup=10)

    def time_medians(self, *_: object) -> None:
        slpm.predict(self.result)
