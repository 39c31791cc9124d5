"""What the commands write is read back exactly, and a suffix decides its format."""

import re
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import slpm
from slpm._cli import main

from helpers import censored, euclidean, in_slices, run

TEXTS = ["SEPT2", "007", "7", "=A1", "'quoted", "-", "1e5", "true", "Zoë", "NA", "a,b", "<&>"]
LABELS = {
    "texts": TEXTS,
    "long": [2**60 + n for n in range(12)],
    "dates": pd.date_range("2020-01-01", periods=12),
}
X = censored(12, 1, 0.3, network="directed", precision=0.2, random_state=0).weight.fillna(0).values
quiet = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(labels):
    frame = pd.DataFrame(X, labels, labels)
    facts = {"=code": [None, *range(2**61, 2**61 + 11)], "zip": [*range(560031, 560042), None]}
    facts = pd.DataFrame(facts | {"size": TEXTS[::-1]}, labels, dtype=object)
    result = slpm.annotate(euclidean(frame, n_dimensions=1), facts)
    slpm.save(result, "fit.nc")
    frame.to_parquet("data.parquet") if labels is TEXTS else frame.to_csv("data.parquet")
    return result


@quiet
@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
@pytest.mark.parametrize("name", LABELS)
def test_its_own_tables_come_back(name, suffix):
    result = saved(LABELS[name])
    run(f"nodes fit.nc -o nodes.{suffix}")
    bare = result.drop_vars([name for name in result.coords if name not in result.dims])
    again = slpm.annotate(bare, f"nodes.{suffix}")
    assert [*again["=code"].values] == [*result["=code"].values]
    np.testing.assert_array_equal(again["zip"], result["zip"])
    assert [*again["size"].values] == TEXTS[::-1]
    run(f"edges fit.nc data.parquet -o pairs.{suffix}")
    data = slpm.read(f"pairs.{suffix}", source="row", target="column", weight="observed")
    assert slpm.elbo(result, data) == pytest.approx(result.elbo[-1].item())
    run(f"predict fit.nc --pairs pairs.{suffix} --mean -o first.{suffix}")
    run(f"predict fit.nc --pairs first.{suffix} --mean -o second.xlsx")
    means = slpm.expectation(result).values[~np.eye(12, dtype=bool)]
    np.testing.assert_allclose(pd.read_excel("second.xlsx")["mean"], means)


def test_an_apostrophe_that_protects_nothing_stays():
    pd.DataFrame({"from": ["'007", "'t Hoen"], "to": ["a", "b"]}).to_csv("own.csv", index=False)
    assert [*slpm.read("own.csv").frame["from"]] == ["'007", "'t Hoen"]


@quiet
def test_whole_numbers_are_written_whole(capsys, monkeypatch):
    saved(TEXTS)
    run("nodes fit.nc")
    assert ",560031," in capsys.readouterr().out
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    run("nodes fit.nc")
    shown = capsys.readouterr().out
    assert " 560031 " in shown and "NA>" not in shown


@quiet
def test_a_suffix_decides_or_is_refused(capsys):
    slpm.save(euclidean(in_slices(8, time=3).weight, n_dimensions=1), "fit.nc")
    for command in ("predict", "forecast"):
        for name in ("a.tsv", "a.txt", "a.xlsx"):
            run(f"{command} fit.nc -o {name}")
        pd.testing.assert_frame_equal(pd.read_csv("a.tsv", sep="\t"), pd.read_csv("a.txt"))
        np.testing.assert_allclose(
            pd.read_excel("a.xlsx").prediction, pd.read_csv("a.txt").prediction
        )
    for line in (
        "predict fit.nc -o a.nc",
        "forecast fit.nc -o a.parquet",
        "fit a.txt -o a.csv",
        "export fit.nc a.txt -o a.gml",
    ):
        assert main(line.split()) == 1 and "end its name in" in capsys.readouterr().err


@quiet
@pytest.mark.parametrize("suffix", ["gexf", "graphml"])
def test_an_exported_map(suffix):
    result = slpm.cluster(saved(TEXTS))
    run(f"export fit.nc data.parquet -o map.{suffix}")
    graph = getattr(nx, f"read_{suffix}")(f"map.{suffix}")
    assert graph.is_directed() and (nx.to_numpy_array(graph, TEXTS) == X).all()
    nodes = pd.DataFrame.from_dict(dict(graph.nodes(data=True)), "index").loc[TEXTS]
    assert [*nodes.node_size] == TEXTS[::-1] and [*nodes.cluster] == [*result.row_cluster.values]
    assert [*nodes.receiver_degree] == [*result.column_degree.values]
    x = nodes.x if suffix == "graphml" else [own["position"]["x"] for own in nodes.viz]
    stretch = np.divide(x, result.row_position[:, 0].values)
    assert stretch.min() > 0 and np.ptp(stretch) < 1e-9 and np.ptp(x) > 100
    assert slpm.elbo(result, slpm.read(f"map.{suffix}")) == pytest.approx(result.elbo[-1].item())
    if suffix == "graphml":
        assert igraph.Graph.Read_GraphML("map.graphml").vs["label"] == TEXTS


@quiet
@pytest.mark.parametrize("suffix", ["gexf", "graphml"])
def test_an_export_suits_gephi_and_cytoscape(suffix):
    facts = {
        name: [f"{name} {n}" for n in range(12)] for name in ("Label", "name", "SUID", "Degree")
    }
    facts |= {"ratio": [np.inf, *range(11)], "flag": [True, False] * 6}
    result = saved(TEXTS)
    dim = result.row_degree.dims[0]
    slpm.save(result.assign_coords({name: (dim, own) for name, own in facts.items()}), "fit.nc")
    run(f"export fit.nc data.parquet -o map.{suffix}")
    graph = getattr(nx, f"read_{suffix}")(f"map.{suffix}")
    node = graph.nodes[TEXTS[0]]
    assert (node["label"], node["node_name"], node["ratio"]) == ("Label 0", "name 0", np.inf)
    assert {"node_SUID", "node_Degree", "degree"} <= node.keys() and "name" not in node
    x = node["x"] if suffix == "graphml" else node["viz"]["position"]["x"]
    assert node["receiver_x"] / node["receiver_position_1"] == pytest.approx(x / node["position_1"])
    text = Path(f"map.{suffix}").read_text("utf-8")
    assert not re.search(r'<graph [^>]*name=|>inf<|>True<|id="d[37]"', text)
    assert sorted(slpm.read(f"map.{suffix}")) == sorted(TEXTS)


def test_a_command_cuts_a_log_as_its_fit_did():
    days = pd.date_range("2024-01-01", periods=14)
    lines = [(day, a, b) for day in days for a, b in ("ab", "bc", "cd", "da")]
    pd.DataFrame(lines, columns=["date", "from", "to"]).to_csv("log.csv", index=False)
    run("fit log.csv -o fit.nc --model euclidean --network directed --time date --period week")
    for options in ("", "--time date", "--time date --period day"):
        run(f"export fit.nc log.csv -o map.graphml {options}")
        assert nx.read_graphml("map.graphml").size("weight") == len(lines)


def test_a_graph_with_two_numbered_sides_and_one_in_slices(plane, plane_result):
    numbered = slpm.layout(plane_result).assign_coords(row=range(80), column=range(80))
    graph = slpm.to_networkx(numbered, plane.weight.values)
    assert graph.size("weight") == pytest.approx(plane.weight.sum().item())
    own = graph.nodes["column 7"]
    assert (own["label"], own["bipartite"], own["cluster"]) == ("7", 1, 1)
    assert own["x"] == own["layout_1"] and own["position_2"] == plane_result.column_position[7, 1]
    x = in_slices(12, "undirected", time=3).weight
    graph = slpm.to_networkx(euclidean(x, n_dimensions=1), x)
    assert not graph.is_directed() and graph.size("weight") == pytest.approx(x.sum().item() / 2)


def test_covariates_from_the_nodes_facts(capsys):
    graph = nx.karate_club_graph()
    nx.write_gml(graph, "club.gml")
    pd.DataFrame({"id": range(34), "age": np.arange(34) % 7}).to_csv("ages.csv", index=False)
    options = "--model euclidean --n-dimensions 0 --nodes ages.csv --same club --difference age"
    run(f"fit club.gml -o fit.nc {options}")
    assert "same_club" in capsys.readouterr().out
    run("predict fit.nc -o a.csv")
    result = slpm.load("fit.nc")
    given = {"same_club": slpm.same("club"), "difference_age": slpm.difference("age")}
    chances = slpm.exceedance(result, covariates=given).values[~np.eye(34, dtype=bool)]
    np.testing.assert_allclose(pd.read_csv("a.csv").edge_probability, chances)
    assert result.coefficient.sel(covariate="same_club") > 1
    run("nodes fit.nc -o nodes.csv")
    files = "--covariate age=nodes.csv --covariate prediction=a.csv"
    run(f"fit club.gml -o b.nc --model euclidean --n-dimensions 0 {files}")
    assert [*slpm.load("b.nc").covariate.values] == ["age", "prediction"]
    pd.DataFrame({"id": range(34), "age": 1}).to_csv("ages.csv", index=False)
    assert main(["cluster", "fit.nc", "--nodes", "ages.csv"]) == 1
    assert "--nodes cannot change" in capsys.readouterr().err
