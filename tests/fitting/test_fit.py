"""The interface of `fit`, whichever the solver."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import slpm

from helpers import fit, quick, untidy

METHODS = ["search", "cavi"]


def test_the_result_keeps_names_and_coordinates(tmp_path):
    coords = {"gene": list("abcdef"), "tissue": ("sample", list("xxyyz"))}
    data = xr.DataArray(untidy(6, 5), coords, ("gene", "sample"))
    before = data.copy(deep=True)
    result = quick(data)
    xr.testing.assert_identical(data, before)
    assert result.row_position.dims == ("gene", "dimension")
    assert list(result.tissue) == list("xxyyz") and list(result.dimension) == [1, 2]
    assert all("long_name" in variable.attrs for variable in result.data_vars.values())
    np.testing.assert_allclose(result.row_degree, data.sum("sample"))
    assert result.attrs["b"] == pytest.approx(1 / np.median(data.values[data.values > 0]))
    assert result.attrs["detection_limit"] == data.where(data > 0).min() / 2
    slpm.save(result, tmp_path / "ours.nc")
    result.to_netcdf(tmp_path / "plain.nc")
    for name in ("ours.nc", "plain.nc"):
        xr.testing.assert_identical(slpm.load(tmp_path / name), result)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "x",
    [
        [[3.0]],
        [[1, 2, 0, 4]],
        [[1], [0], [5]],
        [[0, 0, 0], [1, 2, 3]],
        [[np.nan] * 3, [1, 2, 3]],
        np.ones((4, 3)),
    ],
)
def test_degenerate_networks(method, x):
    result = fit(x, method=method, network="bipartite", max_iter=300)
    assert all(np.isfinite(variable).all() for variable in result.data_vars.values())
    assert slpm.elbo(result, x) == pytest.approx(result.elbo[-1].item())


def test_every_dtype_and_layout_gives_the_same_result():
    x = np.random.default_rng(0).poisson(3, (9, 7))
    expected = quick(x.astype(float))
    read_only = np.broadcast_to(x, x.shape)
    strided = np.repeat(x.astype(float), 2, axis=1)[:, ::2]
    others = [x.astype(t) for t in ("u1", ">i4", "f2", "f4", ">f8")]
    for data in [*others, np.asfortranarray(x, float), read_only, strided, x.tolist()]:
        xr.testing.assert_identical(quick(data), expected)
    xr.testing.assert_allclose(quick(sparse.csr_array(x)), expected)


def test_a_graph_its_edge_list_and_its_matrix_agree():
    graph = nx.karate_club_graph()
    expected = quick(graph)
    listed = slpm.EdgeList(nx.to_pandas_edgelist(graph))
    assert expected.network == "undirected"
    for data in (listed, nx.to_pandas_adjacency(graph)):
        assert slpm.elbo(expected, data) == pytest.approx(expected.elbo[-1].item())


@pytest.mark.parametrize(
    "options",
    [
        {"max_dimensions": 0}, {"max_dimensions": 2.5}, {"n_dimensions": -1}, {"method": "mcmc"},
        {"init": "zeros"}, {"init": 3}, {"network": "star"}, {"absent": "skip"}, {"loops": "no"},
        {"detection_limit": -1}, {"detection_limit": 1e9}, {"detection_limit": "none"},
        {"shape": 0}, {"shape": "learn"}, {"node_effects": "yes"}, {"delta": 0}, {"a": [1, 2]},
        {"b": np.nan}, {"tol": -1}, {"max_iter": 0}, {"random_state": -1}, {"random_state": "x"},
        {"n_threads": 0}, {"progress": "loud"}, {"callback": 1},
        {"node_effects": True, "method": "cavi"}, {"detection_limit": 0, "shape": 2},
    ],
    ids=str,
)  # fmt: skip
def test_a_bad_option_is_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        slpm.fit(untidy(5, 4), **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.DataFrame([[1, -2]], ["ivy"], ["bee", "fly"]), "'ivy', column 'fly' is negative"),
        ([[1, np.inf]], "infinite"),
        ([[0, np.nan]], "no positive weight"),
        ([[1, 1, 1e200]], "too extreme"),
        (np.ones(3), "2-D"),
    ],
)
def test_bad_data_is_explained(data, message):
    with pytest.raises(ValueError, match=message):
        slpm.fit(data)


def test_a_bad_init_is_explained(truth, result):
    for init, message in [
        (result.drop_vars("concentration"), "lacks 'concentration'"),
        (result.assign_coords(row=result.row + "x"), "none of the data's rows"),
        (result.assign(row_variance=-result.row_variance), "variance"),
    ]:
        with pytest.raises(ValueError, match=message):
            slpm.fit(truth.weight, init=init)


@pytest.mark.parametrize("method", METHODS)
def test_max_iter_warns_once(method):
    with pytest.warns(slpm.ConvergenceWarning) as caught:
        result = slpm.fit(untidy(12, 10), method=method, max_iter=3)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert not result.converged and result.n_iter == 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
def test_a_callback_can_stop_a_fit(method):
    steps = []
    result = slpm.fit(
        untidy(12, 10), method=method, callback=lambda s: steps.append(s) or s.iteration == 4
    )
    assert not result.converged
    assert [step.elbo for step in steps] == list(result.elbo.values)
    assert steps[1].result().n_iter == 2


def test_progress(capsys):
    quick(untidy(5, 4))
    assert capsys.readouterr() == ("", "")
    quick(untidy(5, 4), progress=True)
    assert "iteration 5" in capsys.readouterr().err


@pytest.mark.parametrize("source", [lambda: None, np.random.default_rng, np.random.RandomState])
def test_the_seed_in_a_result_repeats_it(source):
    first, second = (quick(untidy(5, 4), random_state=source()) for _ in range(2))
    assert not first.equals(second)
    xr.testing.assert_identical(quick(untidy(5, 4), random_state=first.random_state), first)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("is_binary", "message"), [(True, "is binary"), (False, "Only 2.4% of")])
def test_the_default_model_says_at_once_when_the_other_suits(is_binary, message):
    x = np.eye(40, 41) * (1 if is_binary else np.arange(1, 42))
    with pytest.raises(UserWarning, match=f'{message}.*model="euclidean" suits'):
        slpm.fit(x, callback=lambda step: pytest.fail("the fit has begun"))
    assert slpm.fit(x, model="mixture", callback=lambda step: True).n_iter == 1
    assert type(slpm.fit(x + 1 - np.eye(40, 41)[::-1] / 2, callback=lambda step: True).model) is str
