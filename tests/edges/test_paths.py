"""The counts of short paths, against products of dense matrices."""

import numpy as np
import pytest
from scipy import sparse

from slpm._edges import paths
from slpm._edges.paths import Paths
from slpm._models.link_sample import sample_of_pairs

from helpers import KINDS


def network(kind, n=23, density=0.2):
    x = np.random.default_rng(0).random((n, n + 4 * (kind == "bipartite"))) < density
    if kind != "bipartite":
        np.fill_diagonal(x, False)
    return np.triu(x) | np.triu(x).T if kind == "undirected" else x


def twin(x, kind, i, j, hub):
    """With the pair's own edge taken out."""
    x = x.astype(float)
    x[i, j] = 0
    if kind == "undirected":
        x[j, i] = 0

    def weights(degrees, power):
        return np.maximum(degrees, 1) ** -power * (degrees <= hub)

    two, three = np.zeros((2, 2))
    for n, power in enumerate((0.5, 1)):
        three[n] = (x[i] * weights(x.sum(0), power)) @ x.T * weights(x.sum(1), power) @ x[:, j]
        if kind != "bipartite":
            both = np.maximum(x, x.T)
            two[n] = both[i] * weights(both.sum(0), power) @ both[j]
    degrees = x[i].sum(), x[:, j].sum()
    back = kind == "directed" and x[j, i]
    return back, *two, *three, *(sorted(degrees) if kind == "undirected" else degrees)


def flat(around):
    return np.array(np.broadcast_arrays(around.back, *around.two, *around.three, *around.degrees))


@pytest.mark.parametrize("hub", [5, 2_000])
@pytest.mark.parametrize("kind", KINDS)
def test_the_counts_leave_out_the_pairs_own_edge_and_any_hub(kind, hub, monkeypatch):
    monkeypatch.setattr(paths, "HUB", hub)
    monkeypatch.setattr(paths, "_SOURCES_A_CALL", 7)
    x = network(kind)
    own = Paths.of(sparse.csr_array(x), kind, 2)
    i, j = np.nonzero(own.are_apart(*np.indices(x.shape)))
    expected = np.array([twin(x, kind, *pair, hub) for pair in zip(i, j, strict=True)]).T
    np.testing.assert_allclose(flat(own.around(i, j)), expected, rtol=1e-6)
    is_zero = ~x[i, j]
    for side, size in enumerate(x.shape):
        found = flat(own.around_all(np.arange(size), side).at(*((j, i) if side else (i, j))))
        np.testing.assert_allclose(found[:, is_zero], expected[:, is_zero], rtol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_the_sample_stands_for_all_the_pairs(kind):
    x = network(kind, 400, 0.01)
    own = Paths.of(sparse.csr_array(x), kind, 1)

    def totals(around, weight):
        return (np.vstack([flat(around)[:5], np.ones(len(weight))]) * weight).sum(axis=1)

    counted = own.are_apart(*np.indices(x.shape)) & ~x
    every = np.nonzero(np.triu(counted) if kind == "undirected" else counted)
    sample = sample_of_pairs(own, 5_000, np.random.default_rng(1))
    i, j, around = sample.i, sample.j, own.around(sample.i, sample.j)
    weight = sample.weights(around)
    expected = totals(own.around(*every), np.ones(len(every[0])))
    np.testing.assert_allclose(totals(around, weight * counted[i, j]), expected, rtol=0.05)
