"""Simple ways to complete a matrix, or an array of slices, whose hidden entries are NaN."""

import numpy as np


def kl_nmf(x: np.ndarray, rank: int) -> np.ndarray:
    """Kullback–Leibler NMF by 200 multiplicative updates. scikit-learn's allows no gaps."""
    rng, seen, x = np.random.default_rng(0), ~np.isnan(x), np.nan_to_num(x)
    size = np.sqrt(x[seen].mean() / rank)
    w, h = (size * rng.uniform(0.5, 1.5, shape) for shape in ((len(x), rank), (rank, x.shape[1])))
    for _ in range(200):
        w *= (x / (w @ h + 1e-12)) @ h.T / (seen @ h.T + 1e-12)
        h *= w.T @ (x / (w @ h + 1e-12)) / (w.T @ seen + 1e-12)
    return w @ h


def log_svd(x: np.ndarray, rank: int) -> np.ndarray:
    """A low-rank fit of the row-centred, floored logs, by 30 rounds of soft imputation."""
    logs = np.log(np.maximum(x, x[x > 0].min() / 2))
    centre, low_rank = np.nanmean(logs, axis=1, keepdims=True), np.zeros(x.shape)
    for _ in range(30):
        filled = np.where(np.isnan(x), low_rank, logs - centre)
        u, s, vt = np.linalg.svd(filled, full_matrices=False)
        low_rank = (u[:, :rank] * (s[:rank] - 0.6 * s[rank])) @ vt[:rank]
    return np.exp(centre + low_rank)


def history(logs: np.ndarray, kept: float) -> np.ndarray:
    """Each pair's mean over the slices, with weights that fall by the factor `kept` a step."""
    steps = np.arange(len(logs))
    weights = kept ** np.abs(steps[:, None] - steps)
    totals = np.einsum("st,tij->sij", weights, np.nan_to_num(logs))
    return totals / (np.einsum("st,tij->sij", weights, ~np.isnan(logs)) + 1e-12)


def cp(logs: np.ndarray, rank: int) -> np.ndarray:
    """A CP decomposition by 60 rounds of ridge regression and imputation.

    A last slice that is wholly hidden takes the factors of the one before.
    """
    if np.isnan(logs[-1]).all():
        return cp(logs[:-1], rank)[[*range(len(logs) - 1), -1]]
    rng, fitted = np.random.default_rng(0), np.nanmean(logs)
    factors = [rng.random((size, rank)) for size in logs.shape]
    for _ in range(60):
        filled = np.where(np.isnan(logs), fitted, logs)
        for axis in range(3):
            a, b = factors[:axis] + factors[axis + 1 :]
            sums = np.einsum("nar,ar->nr", np.moveaxis(filled, axis, 0) @ b, a)
            factors[axis] = sums @ np.linalg.inv((a.T @ a) * (b.T @ b) + 0.1 * np.eye(rank))
        fitted = (factors[0][:, None] * factors[1]) @ factors[2].T
    return fitted
