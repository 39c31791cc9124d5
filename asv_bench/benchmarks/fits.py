"""Whole fits: their time, and their quality as numbers that grow when it gets worse."""

import numpy as np
from scipy.stats import spearmanr

import slpm


class Search:
    params, param_names, timeout = (40, 100, 1_000), ("size",), 600

    def setup(self, size: int) -> None:
        self.truth = slpm.simulate(size, size, 2 if size < 100 else 3, random_state=0)

    def time_fit(self, _: int) -> None:
        slpm.fit(self.truth.weight)

    def peakmem_fit(self, _: int) -> None:
        slpm.fit(self.truth.weight)

    def track_negative_bound(self, _: int) -> float:
        return -slpm.fit(self.truth.weight).elbo[-1].item()

    def track_inverse_recovery(self, _: int) -> float:
        fitted, k = slpm.fit(self.truth.weight).row_position, self.truth.sizes["dimension"]
        correlations = np.abs(spearmanr(self.truth.row_position, fitted).statistic[:k, k:])
        return float(1 / correlations.max(axis=1).mean())
