"""Weights, gaps, headers and layers that could be lost or misread in silence."""

import json
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import slpm
from slpm._files.facts import read_facts
from slpm._network.network import as_network
from slpm._network.slicing import as_sliced

from helpers import euclidean

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RATINGS = [(u, i, 1 + (u + i) % 5) for u in range(1, 13) for i in range(1, 16) if (u * i + u) % 3]
ARCS = [(a, b) for a in range(1, 13) for b in range(1, 13) if a != b and (a * b + a) % 5 < 2]
LAYERED = [(a, k, b, k, 1 + (a + b) % 4) for k in (1, 2, 3) for a, b in ARCS if (a + b + k) % 3]
ACROSS = [(a, 1, a, 2, 9) for a in range(1, 6)] + [(1, 2, 13, 3, 9)]


@pytest.fixture
def read(tmp_path):
    def read(text, name="data.txt", **options):
        (tmp_path / name).write_text(text, "utf-8")
        return slpm.read(tmp_path / name, **options)

    return read


def listed(lines, header="", mark=","):
    return header + "".join(mark.join(map(str, line)) + "\n" for line in lines)


def chain_of(values, key):
    return nx.Graph([(n, n + 1, {key: value}) for n, value in enumerate(values)])


@pytest.mark.parametrize("gap", [None, pd.NA, "NA", "NULL", ""])
@pytest.mark.parametrize("kind", [int, Decimal, "{:e}".format])
@pytest.mark.parametrize("place", [0, 2])
def test_one_empty_weight_leaves_the_others(gap, kind, place):
    values = [kind(20), kind(7)]
    values.insert(place, gap)
    with pytest.warns(UserWarning, match="'count' was taken|1 of the 3 edges have an e") as said:
        weights = as_network(chain_of(values, "count")).values.diagonal(1)
    assert len(said) == 2
    np.testing.assert_array_equal(weights, np.insert([20.0, 7.0], place, np.nan))


def test_a_null_weight_in_json(read):
    links = [{"source": 0, "target": 1, "value": 20}, {"source": 1, "target": 2, "value": None}]
    graph = read(json.dumps({"nodes": [{"id": n} for n in range(3)], "links": links}))
    assert [weight for *_, weight in graph.edges(data="weight")] == [20, None]


def test_weights_that_a_gap_hides_are_counted():
    frame = pd.DataFrame({"from": [*"aab"], "to": [*"bbc"], "weight": [5, None, 1], "t": [1, 2, 1]})
    with pytest.warns(UserWarning, match="1 lines have a weight, but another line"):
        as_sliced(slpm.EdgeList(frame, time="t", period=10))


def test_names_in_multinet_may_start_with_a_hash(read):
    text = (
        "#TYPE\nmultiplex\n# a comment\n#ACTORS\n#rstats\n#EDGES\na,b,w\n#rstats,c,w\n#edges,c,w\n"
    )
    assert sorted(read(text + "c,d,w\n", "a.mpx")) == ["#edges", "#rstats", *"abcd"]
    with pytest.raises(ValueError, match="line 10 has '#NOTES', which starts no known section"):
        read(text + "#NOTES\nc,d,w\n", "a.mpx")
    twice = "#EDGE ATTRIBUTES\nweight,NUMERIC\n#EDGES\na,b,w,2\nb,a,w,2\nb,c,w,1\nb,c,w,4\n"
    with pytest.warns(UserWarning, match="1 edges are listed again with other values"):
        read(twice, "a.mpx")


def test_a_node_that_starts_a_comment_in_an_adjacency_list(read):
    with pytest.warns(UserWarning, match="1 lines start with a node such as '#r'"):
        read("a #r b\n#r b\nb\n", layout="adjacency")
    assert len(read("a #r b\n #r b\nb\n", layout="adjacency").frame) == 3


@pytest.mark.parametrize(
    "header",
    [
        *("User-ID,ISBN,Book-Rating", "User ID,Movie ID,Rating", "USER_ID,ITEM_ID,RATING"),
        *("user_id:token,item_id:token,rating:float", "user.id,item.id,rating", "uid,iid,rating"),
    ],
)
def test_the_spellings_of_two_sides(read, header):
    with pytest.warns(UserWarning, match="two sides of a bipartite network"):
        network = as_network(read(listed(RATINGS, header + "\n")))
    assert (network.kind, network.values.sum()) == ("bipartite", sum(r for *_, r in RATINGS))


@pytest.mark.parametrize(
    "ends", ["source,destination", "Src,Dest", "sender,recipient", "Source ID,Destination ID"]
)
def test_the_names_of_two_ends(read, ends):
    first, second = ends.split(",")
    edges = read(f"writer,{second},{first}\nAna,a,b\nBen,b,c\n", weight=None)
    assert (edges.source, edges.target) == (first, second)


@pytest.mark.parametrize("gap", ["NA", "NULL", "null", "\\N"])
@pytest.mark.parametrize("header", ["user_id,item_id,rating\n", "x,y,z\n", ""])
def test_a_missing_node_among_numbers_is_named(read, header, gap):
    for line in (f"7,{gap},{gap}\n", f"{gap},7,3\n"):
        text = listed(RATINGS, header) + line
        with pytest.raises(ValueError, match=r"line \d+: a node is .* stands for a missing one"):
            read(text)
        assert len(read(text, set_aside=gap).frame) == len(RATINGS)


def test_a_missing_time_is_named(read):
    with pytest.raises(ValueError, match="line 3: the column 'day' has 'NULL'"):
        read("from,to,day\na,b,2020-01-01\nb,c,NULL\n", time="day")


def test_a_node_called_null_among_words_is_doubted(read):
    lines = [(f"p{a}", f"p{b}") for a, b in ARCS]
    with pytest.warns(UserWarning, match="'to' has 'NULL', which was read as a label"):
        read(listed([*lines, ("p1", "NULL")], "from,to\n"))
    countries = [(a, b) for a in ("NA", "ZA", "BW") for b in ("NA", "ZA", "BW")]
    assert len(read(listed(countries, "from,to\n")).frame) == 9


@pytest.fixture(scope="module")
def club():
    return euclidean(nx.karate_club_graph(), n_dimensions=0)


@pytest.mark.parametrize("gap", ["NA", "NULL", "N/A", "nan", ""])
def test_a_word_for_a_gap_means_the_same_in_every_table(club, tmp_path, read, gap):
    parties = ["left", gap, "none", "Na"]
    path = tmp_path / "nodes.csv"
    path.write_text(listed([(n, parties[n % 4]) for n in range(34)], "node,party\n"))
    expected = ["left", "", "none", "Na"]
    assert [*slpm.annotate(club, path).party.values[:4]] == expected
    assert [*read_facts(path).party.fillna("")[:4]] == expected
    rows = [(f"s{n}", party, n, 2, 3) for n, party in enumerate([*parties, "right"])]
    assert [*read(listed(rows, "site,party,a,b,c\n")).party.values[:4]] == expected
    graph = nx.path_graph(4)
    nx.set_node_attributes(graph, dict(enumerate(parties)), "party")
    network = as_network(read("\n".join(nx.generate_gml(graph))))
    assert [*network.coords["party"].values] == expected


def test_na_among_codes_is_a_code(club, tmp_path):
    path = tmp_path / "nodes.csv"
    path.write_text(listed([(n, ["EU", "NA", "AS"][n % 3]) for n in range(34)], "node,home\n"))
    with pytest.warns(UserWarning, match="NA stands among codes"):
        assert slpm.annotate(club, path).home.values[1] == "NA"


@pytest.mark.parametrize("mark", ["::", "||", "\t\t", " | ", "¦", "<SEP>"])
def test_a_long_delimiter(read, mark):
    lines = [("from", "to", "n"), (f'"a{mark}b"', 'c 12" d', 2), *(4 * RATINGS)]
    frame = read(listed(lines, mark=mark), delimiter=mark, set_aside=None).frame
    assert frame.iloc[0].tolist() == [f"a{mark}b", 'c 12" d', 2] and len(frame) == len(lines) - 1


def test_a_refusal_offers_two_colons(read):
    with pytest.raises(ValueError, match='Set delimiter="::"'):
        read(listed(RATINGS, mark="::"))


def test_cells_padded_with_nul(read):
    frame = read("from,to,n\nEva\0\0,Dev\0,3\nDev,Eva\0\0\0,2\0\n").frame
    assert frame.to_numpy().tolist() == [["Eva", "Dev", 3], ["Dev", "Eva", 2]]
    with pytest.raises(ValueError, match="line 3 has the character NUL"):
        read("from,to,n\nEva,Dev,3\nE\0va,Dev,2\n")


def test_decimals_beside_whole_counts_are_doubted(read):
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(9, (9, 8)), [*"abcdefghi"]).add_prefix("sp")
    table = counts.assign(pH=rng.uniform(4, 8, 9).round(2))
    for side, own in (("column", table), ("row", table.T)):
        with pytest.warns(UserWarning, match=f"The {side} 'pH' holds decimals"):
            read(own.to_csv())
        with pytest.warns(UserWarning, match=f"The {side} 'pH' holds decimals"):
            as_network(own)
        assert read(own.to_csv(), set_aside="pH").size == counts.size
    read((counts / 7).to_csv())


def total_of(data):
    return sum(values.sum() for values in as_sliced(data, network="directed").values)


@pytest.mark.parametrize("lines", [LAYERED, LAYERED[:6], ACROSS + LAYERED, LAYERED[::-1]])
@pytest.mark.parametrize("form", ["{} {} {} {} {}", "n{},L{},n{},L{},{}.5"])
@pytest.mark.parametrize("layout", ["auto", "edges"])
def test_a_list_with_two_layers_is_refused_with_its_cure(read, lines, form, layout):
    with pytest.raises(ValueError, match="layers option"):
        read("\n".join(form.format(*line) for line in lines), layout=layout)


@pytest.mark.parametrize(
    ("header", "layers"),
    [
        *(("", layers) for layers in (2, 4, "layer")),
        ("node1 layer1 node2 layer2 weight\n", "layer1"),
        ("nodeFrom layerFrom nodeTo layerTo weight\n", "layerTo"),
    ],
)
def test_ties_between_layers_are_left_out_and_counted(read, header, layers):
    within = sum(line[4] for line in LAYERED)
    assert total_of(read(listed(LAYERED, header, " "), layers=layers)) == within
    with pytest.warns(UserWarning, match=r"6 of the \d+ lines run from one layer to another"):
        assert total_of(read(listed(LAYERED + ACROSS, header, " "), layers=layers)) == within


def test_whole_numbers_in_several_spellings(read):
    text = listed(LAYERED, mark=" ") + "1.2E+01 1.0 1e+00 1 7\n"
    sliced = as_sliced(read(text, layers=2), network="directed")
    assert (len(sliced), len(sliced.axes[0]), sliced.values[0].max()) == (3, 12, 7)


def test_ties_between_layers_in_a_frame():
    frame = pd.DataFrame(LAYERED + ACROSS, columns=["from", "from_layer", "to", "to_layer", "n"])
    with pytest.warns(UserWarning, match="run from one layer to another, and were left out"):
        assert total_of(slpm.EdgeList(frame, layers="from_layer")) == frame.n[:-6].sum()
    frame.columns = ["from", "home", "to", "away", "n"]
    with pytest.warns(UserWarning, match="were counted in the layer that 'home' gives"):
        assert total_of(slpm.EdgeList(frame, layers="home")) == frame.n.sum()


@pytest.mark.parametrize("layout", ["auto", "edges"])
def test_a_list_with_its_layers_first_is_offered_the_option(read, layout):
    with pytest.raises(ValueError, match="layers"):
        read(listed([(k, a, b, w) for a, k, b, _, w in LAYERED], mark=" "), layout=layout)
    with pytest.warns(UserWarning, match="give it as the layers option"):
        read(listed([(k, a, b) for a, k, b, *_ in LAYERED], mark=" "), layout="edges")


@pytest.mark.parametrize("declared", [True, False])
def test_a_graph_that_grew_on_both_sides(declared):
    plants, insects = [f"plant{n}" for n in range(6)], [f"insect{n}" for n in range(5)]
    graph = nx.DiGraph(
        (plant, insect, {"weight": 2 + n}) for plant in plants for n, insect in enumerate(insects)
    )
    if declared:
        graph = graph.to_undirected()
        nx.set_node_attributes(graph, {node: int(node in insects) for node in graph}, "bipartite")
    before = graph.subgraph(plants[2:] + insects[1:])
    result = euclidean(before, network="bipartite", n_dimensions=0)
    with pytest.warns(UserWarning, match="6 of the new nodes' edges lead to columns that the"):
        assert sorted(slpm.transform(result, graph).row.values) == plants
    with pytest.warns(UserWarning, match="10 of the new nodes' edges lead to rows that the"):
        assert sorted(slpm.transform(result, new_columns=graph).column.values) == insects
