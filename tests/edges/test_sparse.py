import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import slpm
from slpm._models.mixture import fitting, tuning

from helpers import fit, n_relevant, recovery


@pytest.fixture
def small_samples(monkeypatch):
    monkeypatch.setattr(tuning, "SAMPLE_DEGREES", (70,))


@pytest.mark.parametrize("kind", ["directed", "undirected"])
def test_nodes_outside_the_sample_are_placed(small_samples, kind):
    truth = slpm.simulate(300, network=kind, random_state=9)
    result = slpm.fit(truth.weight.astype(np.float32))
    assert n_relevant(result) == 2 and recovery(truth, result) > 0.97


def test_absent_pairs_as_missing(small_samples):
    truth = slpm.simulate(700, 500, random_state=10)
    x = sparse.csr_array(truth.weight.values * (np.random.default_rng(0).random((700, 500)) < 0.2))
    result = slpm.fit(x, absent="missing")
    assert n_relevant(result) == 2 and recovery(truth, result) > 0.97 and result.n_zeros == 0


@pytest.mark.parametrize("kind", ["bipartite", "undirected"])
def test_sampled_zeros_stand_for_all(monkeypatch, kind):
    truth = slpm.simulate(400, n_dimensions=1, network=kind, detection_limit=10, random_state=11)
    x = sparse.csr_array(truth.weight.values)
    monkeypatch.setattr(fitting, "MOST_EXACT_PAIRS", 10_000)
    monkeypatch.setattr(tuning, "FEWEST_SAMPLED_ZEROS", 0)
    result = slpm.fit(x, n_dimensions=1)
    assert result.n_sampled_zeros == pytest.approx(result.n_positive, rel=0.2)
    assert result.elbo[-1] == pytest.approx(slpm.elbo(result, x), rel=0.01)
    assert recovery(truth, result) > 0.9


@pytest.mark.parametrize("absent", ["zero", "missing"])
def test_sparse_input_is_never_made_dense(monkeypatch, absent):
    monkeypatch.setattr(tuning, "FEWEST_SAMPLED_ZEROS", 50_000)
    x = sparse.random_array((8_000, 7_000), density=5e-5, rng=0)
    tracemalloc.start()
    result = fit(x, absent=absent, n_dimensions=1, max_iter=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8_000 * 7_000 and np.isfinite(result.row_position).all()


def test_cavi_refuses_what_would_not_fit():
    with pytest.raises(MemoryError, match=r'TB.*method="search"'):
        slpm.fit(sparse.eye_array(10**6, 10**6 + 1), method="cavi", init="random")
