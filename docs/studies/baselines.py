"""Two simple ways to complete a matrix whose hidden entries are NaN."""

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
