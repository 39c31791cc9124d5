"""The parts of the mixture's search, each on the fault that it is there to mend."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scipy import sparse

import slpm
from slpm._models.mixture import tuning
from slpm._models.mixture.bound import evaluate
from slpm._models.mixture.search.annealing import Annealer
from slpm._models.mixture.search.dimensions import Explorer
from slpm._models.mixture.search.heavy_edges import HeavyEdges
from slpm._models.mixture.search.repairs import unfolded
from slpm._models.mixture.search.subsample import placed_again
from slpm._models.mixture.starts import state_at

from helpers import KINDS, fit, mixture_at, n_relevant, quick, recovery


def at_truth(truth, data, variance=1e-3, **options):
    problem, _ = mixture_at(quick(truth.weight, max_iter=1, **options), data)
    position = problem.sides.joined(truth.row_position.values, truth.column_position.values)
    position = position * np.sqrt(problem.likelihood.unit)
    return problem, state_at(problem, position, np.full(position.shape, variance))


def test_a_reversed_piece_is_put_back():
    truth = slpm.simulate(300, 300, 2, detection_limit=15, random_state=0)
    problem, state = at_truth(truth, truth.weight)
    position, true = state.position.copy(), state.position[:, 0]
    position[np.abs(true) < true.std(), 0] *= -1
    annealer = Annealer(problem.capped(1000), np.random.default_rng(0), lambda: None)
    explorer = Explorer(annealer, 2, 2)
    right, broken = (
        annealer.cool(annealer.snap(each, 32))
        for each in (state, replace(state, position=position))
    )
    mended = explorer.reorder(explorer.reorder(broken))
    assert right.bound - broken.bound > 5_000 and right.bound - mended.bound < 2_500


def test_rows_on_both_sides_of_huddled_columns_are_unfolded():
    rng = np.random.default_rng(0)
    distance = rng.uniform(1, 2, 600)
    result = fit(rng.gamma(20, 0.05, (600, 40)) / distance[:, None] ** 2, n_dimensions=1)
    away = result.row_position.values - result.column_position.mean().item()
    assert abs(np.sign(away).mean()) > 0.95
    truth = slpm.simulate(30, 30, 2, random_state=0)
    assert unfolded(*at_truth(truth, truth.weight), 0) is None


@pytest.mark.parametrize("effects", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_split_agrees_with_the_whole_network(kind, effects, monkeypatch):
    monkeypatch.setattr(tuning, "MANY_PAIRS", 0)
    truth = slpm.simulate(80, 80, 2, network=kind, detection_limit=0.1, random_state=1)
    x = truth.weight.values
    for data in (x, sparse.csr_array(x), da.from_array(x, 30)):
        problem, state = at_truth(truth, data, network=kind)
        problem = replace(problem, node_effects=effects)
        state = state_at(problem, state.position, state.variance)
        split = HeavyEdges.of(problem, np.inf)
        assert 0 < split.heavy.n_visited < 0.1 * problem.edges.n_observed
        near = split.about(state)
        whole, part = evaluate(problem, state), evaluate(near, state)
        assert part.bound == pytest.approx(whole.bound, rel=1e-12)
        np.testing.assert_allclose(part.gradient, whole.gradient, rtol=1e-7, atol=1e-5)
        np.testing.assert_allclose(part.counts, whole.counts)
    rng = np.random.default_rng(0)
    moved = replace(state, position=state.position + rng.normal(0, 1e-3, state.position.shape))
    light = evaluate(problem.capped(split.level, single_precision=False), moved).bound
    before = evaluate(problem.capped(split.level, single_precision=False), state).bound
    guess = evaluate(near.capped(split.level, single_precision=False), moved).bound
    assert abs(guess - light) < 0.3 * abs(light - before)


@pytest.mark.parametrize("kind", ["bipartite", "undirected"])
def test_a_misplaced_node_is_found_and_placed_again(kind):
    truth = slpm.simulate(700, 700, 2, network=kind, random_state=2)
    problem, state = at_truth(truth, truth.weight, 1e-4)
    node, position = len(state.position) - 7, state.position.copy()
    position[node] = [2.5, -2.5]
    lost, split = replace(state, position=position), HeavyEdges.of(problem, np.inf)
    assert split.misplaced(state, 1000).size == 0 and node in split.misplaced(lost, 1000)
    found = placed_again(problem.capped(1000), lost, np.array([node]))
    np.testing.assert_allclose(found.position, state.position, atol=0.15)


def test_a_large_network_reports_its_exact_bound():
    truth = slpm.simulate(700, 650, 2, random_state=3)
    result = slpm.fit(truth.weight)
    assert n_relevant(result) == 2 and recovery(truth, result) > 0.99
    assert slpm.elbo(result, truth.weight) == pytest.approx(result.elbo[-1].item(), rel=1e-10)
    stopped = fit(truth.weight, max_iter=5)  # while its passes are over the heavy edges alone
    assert slpm.elbo(stopped, truth.weight) == pytest.approx(stopped.elbo[-1].item(), rel=1e-10)


@pytest.mark.parametrize(
    ("proportion", "is_enough"), [([0.5, 0.5], True), ([0.65, 0.3, 0.05], False)]
)
def test_a_glance_is_enough_unless_a_dimension_is_small(proportion, is_enough):
    truth = slpm.simulate(300, 300, len(proportion), proportion=proportion, random_state=0)
    problem, _ = mixture_at(quick(truth.weight, max_iter=1, max_dimensions=8), truth.weight)
    annealer = Annealer(problem.capped(tuning.CAP), np.random.default_rng(0), lambda: None)
    found = Explorer(annealer, 1, 8).glance()
    assert found.n_dimensions == 2 if is_enough else found is None


def test_no_node_strays_far_out_behind_a_large_effect():
    truth = slpm.simulate(100, 100, 2, effect_sd=0.7, shape=3, random_state=1004)
    result = fit(truth.weight, node_effects=True, shape="auto")
    assert np.ptp((result.row_effect - truth.row_effect).values) < 1.5


def test_a_few_outlying_edges_get_a_dimension_of_their_own():
    truth = slpm.simulate(80, 80, 2, random_state=5)
    assert fit(truth.weight).sizes["dimension"] == 2
    x = truth.weight.values.copy()
    lightest = np.unravel_index(x.argsort(axis=None)[:400:20], x.shape)
    x[lightest] = 300 * np.median(x)
    result = fit(x)
    assert n_relevant(result) == 2 and result.proportion[2] < 0.02
    assert recovery(truth, result) > 0.95
