"""λ̃ (Proposition 2) and the paper's reconstruction, for a dense block of weights."""

from dataclasses import replace

import numpy as np

from slpm._arrays import Floats
from slpm._models.estimates import Estimates
from slpm._models.mixture.estimates import scaled_sides
from slpm._models.mixture.kernel import Likelihood, MixtureQuery, allocate


class MixtureAllocator:
    def __init__(self, estimates: Estimates) -> None:
        unit = estimates.attrs["median_weight"]
        rows, _ = scaled_sides(estimates, unit)
        self.likelihood = Likelihood.of(unit, estimates.attrs["detection_limit"])
        if rows.effect is not None or rows.shape != 1:
            self.likelihood = replace(self.likelihood, shape=rows.shape)
        self.log_proportion = rows.log_proportion

    def nodes(self, estimates: Estimates) -> list[Floats]:
        return [side.packed() for side in scaled_sides(estimates, self.likelihood.unit)]

    def shares(self, x: Floats, rows: Floats, columns: Floats, n_threads: int) -> Floats:
        shares = np.empty((len(self.log_proportion), *x.shape))
        query = MixtureQuery(rows, columns, self.likelihood, self.log_proportion)
        allocate(x, query, shares, n_threads)
        return np.moveaxis(shares, 0, -1)

    def reconstruction(self, x: Floats, rows: Floats, columns: Floats, n_threads: int) -> Floats:
        """exp(ρ + χ)/d² in the chosen dimension of each pair."""
        chosen = self.shares(x, rows, columns, n_threads).argmax(axis=-1)
        distance = np.take_along_axis(rows, chosen, 1) - np.take_along_axis(columns.T, chosen, 0)
        with np.errstate(divide="ignore"):
            return self.likelihood.unit * np.exp(rows[:, -1:] + columns[:, -1]) / distance**2
