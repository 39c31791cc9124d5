"""Which solver gets a network, and what a fit then says of itself."""

import warnings

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy import sparse
from scipy.spatial.distance import cdist, pdist

import slpm
from slpm._fitting.fit import settings_for
from slpm._fitting.fit_setup import FitSetup
from slpm._models import MODELS
from slpm._models.euclidean.solvers.contest import pair_folds
from slpm._network.slicing import as_stack

from helpers import agreement, censored, euclidean, likeness, planted


def solver_of(data, **options):
    model = MODELS["euclidean"]
    return FitSetup.of(as_stack(data), model, settings_for(model, **options), None, 1).fit.solver


@pytest.mark.parametrize(
    ("n", "degree", "options", "expected"),
    [
        (300, 6, {}, "HeldOutSolver"),
        (300, 30, {}, "HeldOutSolver"),
        (300, 60, {}, "BoundSolver"),
        (30, 14, {}, "BoundSolver"),
        (300, 6, {"n_dimensions": 0}, "BoundSolver"),
        (2_000, 6, {}, "ThinSolver"),
        (2_000, 50, {}, "ThinSolver"),
        (2_000, 80, {}, "BoundSolver"),
    ],
)
def test_who_gets_a_network(n, degree, options, expected):
    x = nx.to_scipy_sparse_array(nx.gnm_random_graph(n, n * degree // 2, seed=0))
    assert type(solver_of(x, **options)).__name__ == expected


@pytest.mark.parametrize("share", [0.025, 0.035])
def test_the_structure_chooses_the_solver_at_any_density(share):
    cloud = censored(400, 2, network="undirected", limit=1 - share, precision=0.4, random_state=1)
    result = euclidean(cloud.weight)
    assert "thin_fit" not in result.attrs and result.held_out_gain > 0.3
    assert result.elbo[-1] == pytest.approx(slpm.elbo(result, cloud.weight), rel=1e-12)
    assert euclidean(cloud.weight, init=result).elbo[0] == pytest.approx(result.elbo[-1].item())
    joined = dict.fromkeys(["row", "column"], result.row_degree.values > 0)
    assert likeness(cloud.isel(joined), result.isel(joined)) > 0.7

    x, groups = planted(500, n_groups=25, degree=round(600 * share), within=0.75)
    result = euclidean(x)
    assert result.thin_fit and agreement(result.row_position.values, groups) > 0.95


@pytest.mark.parametrize("kind", ["bipartite", "directed", "undirected"])
def test_the_contest_hides_each_pair_once_and_leaves_no_trace(kind):
    x = planted(40, kind, degree=5)[0].toarray()
    x[3, 5] = x[5, 3] = np.nan
    model = MODELS["euclidean"]
    setup = FitSetup.of(as_stack(x, network=kind), model, settings_for(model), None, 1)
    problem = setup.fit.solver.problems[0]
    folds = pair_folds(problem, np.random.default_rng(0))
    hidden = np.array([np.isnan(fold.problem.only.edges.matrix()) for fold in folds])
    counts = ~np.isnan(problem.only.edges.matrix())
    assert len(folds) == 10 and (hidden.sum(axis=0)[counts] == 1).all()
    for fold, mask in zip(folds, hidden, strict=True):
        for pairs, weight in ((fold.edges.hidden, 1), (fold.zeros, 0)):
            at = pairs.rows, pairs.columns - problem.effect_index.columns.start
            assert mask[at].all() and (x[at] == weight).all()


@pytest.mark.parametrize("part", [nx.balanced_tree(3, 3), nx.cycle_graph(40), nx.path_graph(30)])
@pytest.mark.parametrize("n_parts", [2, 5])
def test_a_forest_gets_the_map_of_each_of_its_trees(part, n_parts):
    one = slpm.fit(part, model="euclidean").row_position.values
    forest = slpm.fit(nx.disjoint_union_all([part] * n_parts), model="euclidean")
    maps = np.split(forest.row_position.values, n_parts)
    steps = nx.floyd_warshall_numpy(part)[np.triu_indices(len(part), 1)]
    for own in maps:
        assert np.corrcoef(pdist(own), steps)[0, 1] > np.corrcoef(pdist(one), steps)[0, 1] - 0.1
    assert agreement(np.vstack(maps), np.arange(n_parts).repeat(len(part))) > 0.95
    assert cdist(maps[0], maps[1]).min() > np.sort(pdist(maps[0]))[len(part)]


def test_a_map_that_is_empty_has_no_gain():
    with pytest.warns(UserWarning, match="no structure"):
        result = slpm.fit(nx.star_graph(200), model="euclidean")
    assert result.held_out_gain == 0


def test_an_earlier_result_keeps_its_gain_only_on_its_own_data(thin, thin_result):
    x, groups = thin
    assert euclidean(x, init=thin_result).held_out_gain == thin_result.held_out_gain
    assert "held_out_gain" not in euclidean(x, init=thin_result, n_dimensions=2).attrs

    alike = euclidean(planted(1_600, n_groups=20, seed=1)[0], init=thin_result)
    assert "held_out_gain" not in alike.attrs
    assert agreement(alike.row_position.values, groups) > 0.95

    order = np.random.default_rng(0).permutation(1_600)
    with pytest.warns(UserWarning, match="starts afresh"):
        unrelated = euclidean(x[order][:, order], init=thin_result)
    assert unrelated.held_out_gain != thin_result.held_out_gain
    assert agreement(unrelated.row_position.values, groups[order]) > 0.95


def test_a_finished_thin_checkpoint_gives_the_same_result(thin, tmp_path):
    first, again = (euclidean(thin[0], checkpoint=tmp_path / "a.nc") for _ in range(2))
    xr.testing.assert_allclose(again.drop_dims("iteration"), first.drop_dims("iteration"))
    assert again.elbo[-1] == first.elbo[-1] and again.held_out_gain == first.held_out_gain


def test_a_finished_fit_that_held_out_pairs_chose_goes_on_only_for_a_lower_tol(tmp_path):
    x, path = nx.to_numpy_array(nx.les_miserables_graph()), tmp_path / "a.nc"
    first, again = (euclidean(x, checkpoint=path) for _ in range(2))
    assert "thin_fit" not in first.attrs and again.held_out_gain == first.held_out_gain
    xr.testing.assert_allclose(again.row_position, first.row_position)
    finer = euclidean(x, checkpoint=path, tol=1e-9)
    assert finer.n_iter > again.n_iter and finer.elbo[-1] >= first.elbo[-1]


def test_an_option_is_used_or_its_want_of_effect_is_said(thin, thin_result):
    x, groups = thin
    random = euclidean(x, init="random")
    assert not random.row_position.equals(thin_result.row_position)
    assert agreement(random.row_position.values, groups) > 0.95
    with pytest.warns(UserWarning, match="init=.random. had no effect"):
        euclidean(nx.path_graph(30), init="random")
    with pytest.warns(UserWarning, match="tol did not decide"):
        euclidean(x, n_dimensions=0, tol=1e-3)
    with pytest.warns(UserWarning, match="pair_effects=True has no effect on one layer"):
        euclidean(
            {"a": sparse.csr_array(np.arange(12).reshape(3, 4))}, layers="l", pair_effects=True
        )
    with warnings.catch_warnings(action="error"):
        euclidean(censored(30, 2, random_state=0).weight, tol=1e-3)
