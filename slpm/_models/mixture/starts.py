"""Starting states: random, and the paper's distance start."""

from dataclasses import replace

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import pdist, squareform

from slpm._arrays import Floats
from slpm._edges.base import LocalEdges
from slpm._edges.kernels import one_blas_thread
from slpm._messages import refusal
from slpm._models.mixture.bound import with_best_precision
from slpm._models.mixture.state import Problem, State

MOST_NODES_FOR_DISTANCES = 5_000
_SCALING_STEPS = 25


def state_at(
    problem: Problem,
    position: Floats,
    variance: Floats,
    proportion: Floats | None = None,
    like: State | None = None,
) -> State:
    """A state with these positions and the best precisions.

    Its effects and shape are those of `like`, or else neutral.
    """
    n_nodes, k = position.shape
    share = np.full(k, 1 / k) if proportion is None else proportion
    concentration = problem.prior.delta[:k] + share * problem.edges.n_observed
    state = State(position, variance, concentration, np.ones(k), np.ones(k), np.arange(k))
    if like is not None:
        state = replace(state, effect=like.effect, effect_variance=like.effect_variance)
    elif problem.node_effects:
        degrees = problem.sides.summed(*problem.edges.degrees)
        state = replace(state, effect=np.zeros(n_nodes), effect_variance=1 / (1 + degrees))
    return with_best_precision(replace(state, shape=(like or problem).shape), problem.prior)


def random_start(problem: Problem, k: int, rng: np.random.Generator) -> State:
    """Standard normal positions, at which the median weight is a typical one."""
    position = rng.normal(size=(problem.sides.size, k))
    return state_at(problem, position, np.ones_like(position))


def _dissimilarities(x: Floats, undirected: bool) -> Floats:
    """The paper's matrix D, condensed. Only the order of its entries matters."""
    n_rows, n_columns = x.shape
    if undirected:
        return 1 / squareform(x, checks=False)
    similarity = np.block([[np.sqrt(x @ x.T / n_columns), x], [x.T, np.sqrt(x.T @ x / n_rows)]])
    return 1 / squareform(similarity, checks=False)


def _classical_scaling(distances: Floats, k: int, rng: np.random.Generator) -> Floats:
    gram = squareform(distances**2 / -2)
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    n_nodes = len(gram)
    if n_nodes > 20 * k:
        values, vectors = eigsh(gram, k, which="LA", v0=rng.normal(size=n_nodes), tol=1e-3)
    else:
        values, vectors = (a[..., -k:] for a in np.linalg.eigh(gram))
    # A little noise, as a dimension that starts flat would stay so.
    position = rng.normal(scale=1e-3 * distances.mean(), size=(n_nodes, k))
    position[:, : len(values)] += (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    return position


def nonmetric_scaling(dissimilarities: Floats, k: int, rng: np.random.Generator) -> Floats:
    """Kruskal's nonmetric MDS by majorisation, from classical scaling of the ranks.

    scikit-learn's sorts the pairs again in every step, which takes most of its time.
    """
    order = np.argsort(dissimilarities, kind="stable")
    ordered = dissimilarities[order]
    _, firsts, ties = np.unique(ordered, return_index=True, return_counts=True)
    target = np.empty_like(ordered)
    target[order] = np.repeat(firsts + ties / 2, ties) / len(order)
    position = _classical_scaling(target, k, rng)
    for _ in range(_SCALING_STEPS):
        distances = np.maximum(pdist(position), 1e-300)
        means = np.add.reduceat(distances[order], firsts) / ties
        target[order] = np.repeat(isotonic_regression(means, weights=ties).x, ties)
        pull = squareform(target / distances)
        position = pull.sum(axis=1, keepdims=True) * position - pull @ position
        position /= position.std()
    return position


def check_distance_start(n_nodes: int, in_memory: bool) -> None:
    if not in_memory or n_nodes > MOST_NODES_FOR_DISTANCES:
        fault = f"has {n_nodes:,}" if in_memory else "is a Dask array"
        raise refusal(
            advice="`init='distance'` needs a network in memory with at most "
            f"{MOST_NODES_FOR_DISTANCES:,} nodes, and this one {fault}. Use `init='random'`, "
            "or `method='search'` with no `init`."
        )


def distance_start(problem: Problem, k: int, rng: np.random.Generator) -> State:
    """Section 3.3 of the paper. A missing weight is taken to be the median of the others."""
    assert isinstance(problem.edges, LocalEdges)
    if problem.sides.size < 3:
        return random_start(problem, k, rng)
    x = problem.edges.matrix() / problem.likelihood.unit
    x[np.isnan(x)] = np.nanmedian(x)
    x = np.minimum(x, 1e100) + 1e-3
    with one_blas_thread():
        position = nonmetric_scaling(_dissimilarities(x, problem.undirected), k, rng)
    variance = np.empty_like(position)
    for side in problem.sides.distinct:
        variance[side] = 20 * (position[side].var() or 1)
    return state_at(problem, position, variance)
