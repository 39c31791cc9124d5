"""Keys and named axes win, a plain list goes by position, and what is in doubt is refused."""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import slpm

from helpers import censored, euclidean, quick, untidy

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

N = 24
ORDER = np.random.default_rng(0).permutation(N).tolist()
AGE = {node: (5 * node + 3) % N for node in range(N)}  # each is also a node


@pytest.fixture(scope="module")
def graph():
    """Its nodes are the numbers from 0, out of order."""
    x = censored(N, 2, network="undirected", precision=0.3, random_state=0).weight.fillna(0).values
    return nx.relabel_nodes(nx.from_numpy_array(x), dict(enumerate(ORDER)))


@pytest.fixture(scope="module")
def fitted(graph):
    return euclidean(graph, n_dimensions=2)


def ages(result):
    return slpm.node_table(result).set_index("node")["age"].dropna().to_dict()


KEYED = [
    AGE,
    pd.Series(AGE)[::-1],
    pd.Series(AGE).rename_axis("node"),
    pd.Series({str(node): age for node, age in AGE.items()}),
    xr.DataArray([*AGE.values()], {"who": [*AGE]}),
    {node: AGE.get(node, 1) for node in range(N + 9)},
]
LISTED = [[AGE[node] for node in ORDER], np.array([AGE[node] for node in ORDER])]


def uses(graph, fitted, values):
    """What annotate, a colour and two kinds of covariate make of the nodes' values."""
    yield ages(slpm.annotate(fitted, {"age": values}))
    yield slpm.plot.positions(fitted, color=values).collections[0].get_facecolors().tolist()
    plt.close("all")
    for covariate in (values, slpm.difference(values)):
        yield euclidean(graph, covariates={"z": covariate}, n_dimensions=0).coefficient.item()


@pytest.fixture(scope="module")
def expected(graph, fitted):
    found = [*uses(graph, fitted, dict(zip(ORDER, LISTED[0], strict=True)))]
    assert found[0] == AGE
    return found


@pytest.mark.parametrize("values", KEYED)
def test_keys_win(graph, fitted, expected, values):
    assert [*uses(graph, fitted, values)] == expected


@pytest.mark.parametrize(
    ("values", "message"),
    [
        *((own, "taken to be in that order") for own in LISTED),
        (pd.Series([*AGE.values()]), "as their"),
    ],
)
def test_values_without_keys_say_how_they_were_taken(graph, fitted, expected, values, message):
    with pytest.warns(UserWarning, match=message) as caught:
        assert [*uses(graph, fitted, values)] == expected
    assert len(caught) >= len(expected)


@pytest.mark.parametrize(
    "table",
    [
        {"age": {0: 21, 5: 22, 7: 8}, "town": {0: "x", 5: "y", 7: "z"}},
        pd.DataFrame({"age": [21, 22, 8], "town": [*"xyz"]}, [0, 5, 7]),
        pd.DataFrame({"age": [21, 22, 8], "id": [0, 5, 7]}, [3, 9, 1]),
        pd.DataFrame({"seat": [3, 9, 1], "age": [21, 22, 8]}, pd.Index([0, 5, 7], name="who")),
        {"node": [0, 5, 7], "age": [21, 22, 8]},
    ],
)
def test_some_of_the_nodes(fitted, table):
    with pytest.warns(UserWarning, match=f"matched 3 of {N}"):
        assert ages(slpm.annotate(fitted, table)) == {0: 21, 5: 22, 7: 8}


def test_a_list_among_nodes_that_have_names():
    result = quick(pd.DataFrame(untidy(3, 4), [*"abc"], [*"wxyz"]))
    assert ages(slpm.annotate(result, {"age": [7, 8, 9]})) == {"a": 7, "b": 8, "c": 9}
    assert slpm.annotate(result, pd.Series([1, 2, 3, 4], name="n")).n.dims == ("column",)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame({"seat": [3, 9, 1], "t": [*"abc"]}, [0, 5, 7]), "index or its column 'seat'"),
        (pd.DataFrame({"id": ORDER, "t": ORDER}).to_dict(), "index or its column 'id'"),
        ({"t": [1, 2, 3]}, "3 values have no labels"),
        ({"t": ORDER, "u": {0: 1}}, "all the facts must have keys"),
    ],
)
def test_what_is_in_doubt_is_refused(fitted, table, message):
    with pytest.raises(ValueError, match=message):
        slpm.annotate(fitted, table)


def test_keys_that_miss_a_node_are_not_shifted():
    shifted = {"z": pd.Series(np.arange(12.0) % 5, np.arange(1, 13))}
    with pytest.raises(ValueError, match="'z' is missing for 1 of the 12"):
        euclidean(untidy(12, 12, "undirected"), covariates=shifted)


@pytest.fixture(scope="module")
def ratings():
    x = censored(41, 2, 0.2, precision=0.3, random_state=1).weight.values
    return pd.DataFrame(x, pd.Index([*range(41)], name="user"), pd.Index([*range(41)], name="item"))


def test_numbered_sides_go_by_their_names(ratings):
    first, second = ratings.iloc[1:31, 6:36], ratings.iloc[6:36, 3:33]
    first, second, turned, unnamed = (
        euclidean(x, n_dimensions=2, network="bipartite")
        for x in (first, second, second.T, second.rename_axis(index=None, columns=None))
    )
    for result in (second, turned):
        aligned = slpm.align(result, first)
        assert aligned.alignment_n_shared == 52 and aligned.alignment_agreement > 0.8
    with pytest.raises(ValueError, match="either way round"):
        slpm.align(unnamed, first)
    fact = pd.Series(1, pd.Index([*range(6, 36)], name="user"), name="t")
    with pytest.warns(UserWarning, match="25 of 30 rows"):
        assert slpm.annotate(first, fact).t.dims == ("user",)
    with pytest.raises(ValueError, match='side="row"'):
        slpm.annotate(first, {"t": [0] * 30})
    pairs = pd.DataFrame({"item": [7], "user": [20]})
    assert slpm.predict(first, pairs=pairs) == slpm.predict(first).sel(user=20, item=7)
    with pytest.raises(ValueError, match="along 'user', so pass them as new_columns"):
        slpm.transform(first, ratings[40])


def test_a_matrix_goes_by_the_names_of_its_axes(ratings):
    data, z = (
        ratings.iloc[1:21, 1:21],
        ratings.T.set_axis(ratings.index).set_axis(ratings.columns, axis=1),
    )
    options = {"n_dimensions": 0, "network": "bipartite"}
    straight, turned = (euclidean(data, covariates={"z": own}, **options) for own in (z, z.T))
    assert straight.coefficient == turned.coefficient


def test_new_nodes_of_a_frame_whose_axes_have_one_name():
    people = pd.Index([f"p{n}" for n in range(12)], name="person")
    frame = pd.DataFrame(untidy(12, 12, "undirected"), people, people)
    result, new = quick(frame), frame[:2].set_axis(["ann", "bob"])
    by_row, by_column = slpm.transform(result, new), slpm.transform(result, new_columns=new.T)
    np.testing.assert_allclose(by_row.row_position, by_column.column_position)
    assert len(by_row.row_position) == 2


def test_the_neighbours_of_a_new_node_are_fitted_ones(graph):
    result = euclidean(graph.subgraph(ORDER[1:]), n_dimensions=2)
    placed = slpm.transform(result, graph)
    apart = np.linalg.norm(result.row_position.values - placed.row_position.values, axis=1)
    table = slpm.neighbours(placed, ORDER[0], n=3)
    assert [*table.neighbour] == [*result.row.values[apart.argsort()[:3]]]
    with pytest.warns(UserWarning, match="only one row"):
        assert slpm.neighbours(slpm.transform(quick(untidy(5, 4)), np.ones(4))).empty


@pytest.mark.parametrize("zone", [None, "Europe/Dublin"])
def test_dates_are_found_as_text(tmp_path, zone):
    days = pd.date_range("2020-07-01", periods=6, tz=zone, name="day")
    result = quick(pd.DataFrame(untidy(6, 4), days, [*"abcd"]))
    pd.DataFrame({"n": range(6)}, days)[::-1].to_csv(tmp_path / "days.csv")
    assert [*slpm.annotate(result, tmp_path / "days.csv").n.values] == [*range(6)]
    text = "2020-07-02T23:00Z" if zone else "2020-07-03"
    assert slpm.neighbours(result, text).equals(slpm.neighbours(result, days[2]))
    assert slpm.predict(result, pairs=[(text, "b")]) == slpm.predict(result)[2, 1]


def test_lists_become_text_and_whole_numbers_keep_their_digits():
    result, long = quick(pd.DataFrame(untidy(3, 2), [*"abc"], [*"xy"])), 2**60 + 1
    table = pd.DataFrame({"tags": [["red", "tall"], [], None], "code": long}, [*"abc"])
    nodes = slpm.node_table(slpm.annotate(result, table))
    assert [*nodes.tags[:3]] == ["red; tall", "", ""] and nodes.code[0] == long
    with pytest.warns(UserWarning, match="2 of 3"):
        assert slpm.annotate(result, table[:2]).code[0] == str(long)
    graph = nx.path_graph(4)
    graph.nodes[0]["code"] = long
    assert euclidean(graph, n_dimensions=0).code[0] == str(long)


def test_a_name_means_the_same_in_tables_and_pictures(fitted):
    result = slpm.annotate(fitted, {"cluster": {node: "AB"[node % 2] for node in ORDER}})
    result = slpm.cluster(result, 3)
    for name, groups in (("cluster", "123"), ("node_cluster", "AB")):
        legend = slpm.plot.positions(result, color=name).get_legend()
        assert [text.get_text() for text in legend.get_texts()] == [*groups]
        assert {*map(str, slpm.node_table(result)[name])} == {*groups}
    with pytest.raises(ValueError, match=r"color must be.*2 values have no labels"):
        slpm.plot.positions(result, color=[1, 2])
    plt.close("all")


def test_a_list_follows_the_rows_of_a_sorted_result():
    names, teams = [f"p{n}" for n in range(12)], np.arange(12) % 3
    frame = pd.DataFrame(untidy(12, 12), names, names)
    given = {"same": slpm.same(teams), "team": teams}
    result = euclidean(frame, n_dimensions=0, covariates=given)
    turned = result.sortby("row_degree")
    own = pd.Series(teams, names)[turned.row.values].to_numpy()
    found = slpm.predict(turned, covariates={"same": slpm.same(own), "team": own})
    xr.testing.assert_allclose(found, slpm.predict(result, covariates=given).sel(row=turned.row))
    assert [*slpm.annotate(turned, {"team": own}).team_column.values] == [*teams]


def test_any_name_of_an_axis_picks_its_side(ratings):
    data = ratings.iloc[1:15, 1:10]
    result, items = euclidean(data, n_dimensions=2), pd.Index([3], name="item")
    assert slpm.neighbours(result, items).equals(slpm.neighbours(result, 3, side="column"))
    assert slpm.recommend(result, data, items).equals(slpm.recommend(result, data, 3, side="item"))
    pairs = pd.MultiIndex.from_tuples([(1, 2)], names=["item", "user"])
    assert slpm.predict(result, pairs=pairs) == slpm.predict(result).sel(user=2, item=1)
    with pytest.warns(UserWarning, match="9 of 14 rows"):
        assert slpm.annotate(result, {"user_id": range(1, 10), "t": [0] * 9}).t.dims == ("user",)
    sides = [
        pd.Series(np.arange(41) % n, axis) for n, axis in zip((2, 3), ratings.axes, strict=True)
    ]
    fits = [
        euclidean(data, n_dimensions=0, covariates={"z": slpm.same(*way)})
        for way in (sides, sides[::-1])
    ]
    assert fits[0].coefficient == fits[1].coefficient


def test_a_column_is_found_by_its_label_alone():
    result = quick(pd.DataFrame(untidy(3, 4), [*"abc"], [*"wxyz"]))
    assert {*slpm.neighbours(result, "w").neighbour} == {*"xyz"}
    with pytest.raises(ValueError, match='side="column"'):
        slpm.neighbours(result, "w", side="row")


def test_a_list_that_is_taken_for_labels_is_named(graph, fitted):
    with pytest.warns(UserWarning, match="'seat' was taken for the nodes' labels"):
        slpm.annotate(fitted, {"seat": ORDER[::-1], "t": ORDER})
    assert ages(slpm.annotate(fitted, {"age": graph.degree})) == dict(graph.degree)
