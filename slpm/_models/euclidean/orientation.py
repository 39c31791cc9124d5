"""The orientation of a result: the edges see none, so a rule must choose it."""

from dataclasses import replace

import numpy as np

from slpm._arrays import Floats
from slpm._edges.kernels import one_blas_thread
from slpm._models.euclidean.problem import Problem
from slpm._models.euclidean.state import State


def _principal_axes(state: State, centred: Floats) -> Floats:
    """The rotation to them.

    A dimension that has collapsed stays where it is: rounding alone would set its direction.
    """
    active = np.flatnonzero(state.signal > 1e-6)
    points = centred[:, active]
    turn = np.eye(state.n_dimensions)
    turn[np.ix_(active, active)] = np.linalg.eigh(points.T @ points)[1]
    return turn


@one_blas_thread()
def oriented(state: State, problem: Problem) -> State:
    """On principal axes by falling variance, each turned so that the rows' cubes sum to 0 or more.

    A node's variances keep their sum but lose their correlations, so the bound changes a little.
    Layers that weigh the axes, and nodes that move more along some, give them a meaning of their
    own. Those axes are only put in order and mirrored.
    """
    if state.n_dimensions == 0:
        return state
    positions, weight = state.positions, state.weight
    centred = positions.mean - positions.mean.mean(axis=1, keepdims=True)
    if problem.has_layers:
        size = np.sqrt((weight**2).mean(axis=0))
        turn = np.diag(size)
        weight = weight / size
    elif positions.can_move:
        turn = np.eye(state.n_dimensions)
    else:
        turn = _principal_axes(state, centred[0])
    mean = centred @ turn
    rows = mean[0, problem.position_index.rows]
    cubes = np.einsum("nk,nk,nk->k", rows, rows, rows)
    mean *= np.where(cubes < 0, -1, 1)
    positions = replace(positions, mean=mean, variance=positions.variance @ turn**2)
    order = np.argsort(-(mean**2).sum(axis=(0, 1)), kind="stable")
    return replace(state, positions=positions, weight=weight).dimensions(order)


def best_rotation(positions: Floats, target: Floats) -> Floats:
    """Procrustes' rotation or reflection. Dimensions beyond the target's are principal axes."""
    left, values, right = np.linalg.svd(positions.T @ target)
    if len(left) == len(values):
        return left @ right[: len(values)]
    spare = left[:, len(values) :]
    rest = positions @ spare
    spare = spare @ np.linalg.eigh(rest.T @ rest)[1][:, ::-1]
    spare *= np.where(((positions @ spare) ** 3).sum(axis=0) < 0, -1, 1)
    return np.hstack([left[:, : len(values)] @ right[: len(values)], spare])
