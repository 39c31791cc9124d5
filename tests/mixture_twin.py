"""The paper in plain NumPy and SciPy, against which the kernels are tested."""

import numpy as np
import xarray as xr
from scipy.special import digamma, gammainc, gammaln, logsumexp, softmax


def random_state(rng, n_rows, n_columns, k, *, undirected=False, effects=False, shape=1.0):
    """A Dataset that serves as `init`."""
    variables = {}
    for side, n in (("row", n_rows), ("column", n_columns)):
        variables[f"{side}_position"] = (side, "dimension"), rng.normal(size=(n, k))
        variables[f"{side}_variance"] = (side, "dimension"), np.exp(rng.normal(-2, 2, (n, k)))
        if effects:
            variables[f"{side}_effect"] = side, rng.normal(size=n)
            variables[f"{side}_effect_variance"] = side, rng.uniform(0.01, 0.3, n)
    for name in variables if undirected else ():
        variables[name] = variables[name][0], variables[name.replace("column", "row")][1]
    for name in ("concentration", "precision_shape", "precision_rate"):
        variables[name] = "dimension", rng.uniform(1, 30, k)
    return xr.Dataset(variables, {"dimension": np.arange(1, k + 1)}, {"shape": shape})


def terms(x, d, s, limit, shape=1.0, effect=0.0, effect_variance=0.0):
    """ℓ, from the moments η̃ and ζ̃ of θ."""
    eta, zeta = s + d**2, 2 * s * (s + 2 * d**2)
    h = digamma(eta**2 / zeta) + np.log(zeta / eta**2)
    seen = np.maximum(x, limit)
    y = seen * eta * np.exp(-effect + effect_variance / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        density = shape * (np.log(eta) - effect + np.log(shape) - y) - gammaln(shape)
        density += 0 if shape == 1 else (shape - 1) * np.log(seen)
        censored = np.log(gammainc(shape, shape * y)) - shape * effect_variance / 2
    return shape * h + np.where(x < limit, censored, density)


def log_weights(state, x, limit):
    """ℓ + E log λ, as (M, N, K)."""

    def across(name, sign=1):
        if f"row_{name}" not in state:
            return 0.0
        rows, columns = (
            state[f"{side}_{name}"].values.reshape(n, -1)
            for side, n in zip(("row", "column"), x.shape, strict=True)
        )
        return rows[:, None] + sign * columns

    each = terms(
        x[..., None], across("position", -1), across("variance"), limit,
        state.attrs.get("shape", 1.0), across("effect"), across("effect_variance"),
    )  # fmt: skip
    concentration = state.concentration.values
    return each + digamma(concentration) - digamma(concentration.sum())


def allocations(state, x, limit):
    return softmax(log_weights(state, x, limit), axis=2)


def counted(x, kind, loops):
    """`x` with NaN for the pairs that do not count."""
    i, j = np.indices(x.shape)
    out = (j < i) * (kind == "undirected") | (i == j) * (kind != "bipartite" and not loops)
    return np.where(out, np.nan, x)


def gaussians(mean, variance, a, b, shape, rate):
    """E log p − E log q of Gaussians and of their gamma precision."""
    log_precision = digamma(shape) - np.log(rate)
    nodes = (log_precision - shape / rate * (mean**2 + variance) + np.log(variance) + 1).sum() / 2
    prior = a * np.log(b) - gammaln(a) + (a - 1) * log_precision - b * shape / rate
    entropy = shape - np.log(rate) + gammaln(shape) + (1 - shape) * digamma(shape)
    return nodes + np.sum(prior + entropy)


def bound(state, x, limit, delta, a, b, kind="bipartite", loops=False, shares=None):
    """Proposition 1 with its constant. λ̃ is `shares`, or at its optimum."""
    x = counted(x, kind, loops)
    weights = log_weights(state, x, limit)
    if shares is None:
        total = logsumexp(weights[~np.isnan(x)], axis=1).sum()
    else:
        total = np.nansum(shares * (weights - np.log(np.maximum(shares, 1e-300))))
    sides = ["row"] if kind == "undirected" else ["row", "column"]
    mean, variance = (
        np.vstack([state[f"{s}_{n}"] for s in sides]) for n in ("position", "variance")
    )
    total += gaussians(
        mean, variance, a, b, state.precision_shape.values, state.precision_rate.values
    )
    for side in sides if "row_effect" in state else ():
        mean, variance = state[f"{side}_effect"].values, state[f"{side}_effect_variance"].values
        rate = 0.1 + (mean**2 + variance).sum() / 2
        total += gaussians(mean, variance, 1, 0.1, 1 + len(mean) / 2, rate)
    new, old = state.concentration.values, np.broadcast_to(delta, state.concentration.shape)
    total += ((old - new) * (digamma(new) - digamma(new.sum())) + gammaln(new) - gammaln(old)).sum()
    return total + gammaln(old.sum()) - gammaln(new.sum())


def sweeps(state, x, limit, delta, a, b, kind, loops, n_sweeps):
    """Algorithm 1, one coordinate at a time, with gradients by finite differences."""
    state, steps = state.copy(deep=True), {}
    sides = ["row"] if kind == "undirected" else ["row", "column"]

    def bound_at(side, index, alpha, beta):
        for own in ["row", "column"] if kind == "undirected" else [side]:
            state[f"{own}_position"].values[index] = alpha
            state[f"{own}_variance"].values[index] = beta
        return bound(state, x, limit, delta, a, b, kind, loops, shares)

    for _ in range(n_sweeps):
        shares = allocations(state, counted(x, kind, loops), limit)
        state.concentration.values[:] = delta + np.nansum(shares, axis=(0, 1))
        spread = np.vstack([state[f"{s}_position"] ** 2 + state[f"{s}_variance"] for s in sides])
        state.precision_shape.values[:] = a + len(spread) / 2
        state.precision_rate.values[:] = b + spread.sum(axis=0) / 2
        for side, index in [
            (s, i) for s in sides for i in np.ndindex(state[f"{s}_position"].shape)
        ]:
            alpha, beta = (state[f"{side}_{n}"].values[index] for n in ("position", "variance"))
            before, e = bound_at(side, index, alpha, beta), 1e-5
            by_alpha, by_log_beta = (
                (bound_at(side, index, alpha + u, beta * np.exp(v))
                 - bound_at(side, index, alpha - u, beta * np.exp(-v))) / (2 * e)
                for u, v in ((e, 0), (0, e))
            )  # fmt: skip
            step = 2 * steps.get((side, index), 1.0)
            while step >= 1e-6:
                trial = alpha + step * beta * by_alpha, beta * np.exp(2 * step * by_log_beta)
                if bound_at(side, index, *trial) > before:
                    break
                step /= 2
            else:
                bound_at(side, index, alpha, beta)
            steps[side, index] = step
    return state
