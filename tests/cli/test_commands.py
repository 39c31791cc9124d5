import csv
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import slpm
from slpm._cli import catalogue, main
from slpm._cli.catalogue import KINDS
from slpm._files.read import LAYOUTS
from slpm._models import MODELS

from helpers import censored, run

LABELS = ["=1+1", "007", "#N/A", "Zoë", "@a", *(f"n{i}" for i in range(15))]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    x = censored(20, 2, 0.3, network="undirected", random_state=0).weight.fillna(0).values
    pd.DataFrame(x, LABELS, LABELS).to_csv(folder / "data.csv")
    facts = {"id": LABELS, "=team": ["=A1", "b\x01"] * 10, "age": -np.arange(20)}
    pd.DataFrame(facts).to_csv(folder / "facts.csv", index=False)
    pd.DataFrame({"id": LABELS, "z": np.arange(20) % 3}).to_csv(folder / "z.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run("fit data.csv -o e.nc --model euclidean --n-dimensions 3 --nodes facts.csv")
        run("fit data.csv -o z.nc --model euclidean --n-dimensions 1 --covariate z.csv")
        run("fit data.csv -o m.nc --method cavi --max-dimensions 2 --tol 5")
    return folder


@pytest.fixture(autouse=True)
def inside(folder, monkeypatch):
    monkeypatch.chdir(folder)


def test_text_stays_text_in_every_format(capsys):
    expected = slpm.node_table(slpm.load("e.nc"))
    for name, delimiter in (("nodes.csv", ","), ("nodes.tsv", "\t")):
        run(f"nodes e.nc -o {name}")
        with open(name, encoding="utf-8-sig", newline="") as file:
            lines = [*csv.DictReader(file, delimiter=delimiter)]
        assert [line["node"] for line in lines[:5]] == ["'=1+1", "'007", "#N/A", "Zoë", "'@a"]
        assert (lines[2]["'=team"], lines[2]["age"]) == ("'=A1", "-2")
        assert [float(line["position_2"]) for line in lines] == [*expected.position_2]
    run("nodes e.nc -o nodes.xlsx")
    sheet = openpyxl.load_workbook("nodes.xlsx").active
    assert [cell.value for cell in sheet["B"]] == ["node", *LABELS]
    assert {cell.data_type for cell in sheet["B"] + sheet["C"]} == {"s"}
    assert sheet["D4"].value == -2 and sheet["C3"].value == "b_x0001_"
    capsys.readouterr()
    run("nodes m.nc --plain-labels --nodes facts.csv")
    out, err = capsys.readouterr()
    assert out.splitlines()[1].startswith("row,=1+1,=A1,0,") and "matched 20 of 20" in err


def test_edges_and_neighbours():
    run("edges e.nc data.csv --rank missing --top 4 -o edges.csv --plain-labels")
    expected = slpm.edge_table(slpm.load("e.nc"), slpm.read("data.csv"), rank="missing", top=4)
    np.testing.assert_allclose(pd.read_csv("edges.csv").probability, expected.probability)
    run("neighbours e.nc n1 n2 -n 2 -o near.xlsx")
    expected = slpm.neighbours(slpm.load("e.nc"), ["n1", "n2"], n=2)
    np.testing.assert_allclose(pd.read_excel("near.xlsx").distance, expected.distance)


def test_recommend():
    run("recommend z.nc data.csv n3 Zoë -n 2 --side column --covariate z.csv -o new.csv")
    x, z = slpm.read("data.csv"), pd.Series(np.arange(20) % 3, LABELS)
    asked = {"n": 2, "side": "column", "covariates": {"z": z}}
    expected = slpm.recommend(slpm.load("z.nc"), x, ["n3", "Zoë"], **asked)
    table = pd.read_csv("new.csv")
    assert [*table.node] == [*expected.node] and [*table["rank"]] == [*expected["rank"]]
    np.testing.assert_allclose(table.probability, expected.probability)


@pytest.mark.parametrize(
    ("words", "laid_out"),
    [
        ("--layout data.csv", True),
        ("data.csv --layout matrix --layout", True),
        ("data.csv --layout matrix", False),
        ("data.csv --layou=matrix", False),
    ],
)
def test_layout_is_the_pictures_or_the_tables(folder, words, laid_out):
    run(f"plot -o map.html e.nc {words}")
    assert ('"layout 1 (all 3' in (folder / "map.html").read_text("utf-8")) == laid_out


@pytest.mark.parametrize("words", ["--kind matrix", "--kind positions --dimensions 1,2"])
def test_a_layout_that_would_not_show_is_refused(capsys, words):
    assert main(f"plot e.nc data.csv -o map.png --layout {words}".split()) == 1
    assert "--layout" in capsys.readouterr().err


def test_cluster_and_align(capsys):
    run("cluster e.nc --n-clusters 3 -o groups.nc")
    assert slpm.load("groups.nc").row_cluster.max() == 3
    run("align z.nc e.nc -o moved.csv")
    assert "by 20 shared nodes" in capsys.readouterr().out
    assert pd.read_csv("moved.csv").displacement.notna().all()


def test_compare(capsys):
    options = "--candidate model=euclidean,n_dimensions=1,node_effects=false --candidate shape=-1"
    run(f"compare data.csv {options} --n-folds 2 -o scores.csv --plot scores.svg")
    out, err = capsys.readouterr()
    assert "failed" in out and "warning: The candidate 'shape=-1' failed" in err
    assert [*pd.read_csv("scores.csv").dimensions.fillna(-1)] == [1, -1]
    run("plot scores.csv --kind comparison -o scores.png")
    assert main(["compare", "data.csv", "--candidate", "shape=-1"]) == 1


@pytest.mark.parametrize(
    "kind", sorted({*KINDS} - {"comparison", "summary", "layers", "trajectories", "slopes"})
)
def test_every_kind_of_picture(folder, kind):
    result = {"allocations": "m.nc", "coefficients": "z.nc --covariate z.csv"}.get(kind, "e.nc")
    name = f"{kind}.html" if kind == "interactive" else f"{kind}.svg"
    first, *rest = result.split()
    run(f"plot {first} data.csv {' '.join(rest)} --kind {kind} -o {name}")
    assert (folder / name).stat().st_size > 5_000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("nodes e.nc -o nodes.txt", ".xlsx"),
        ("nodes e.nc -o facts.csv --nodes facts.csv", "already uses"),
        ("edges z.nc data.csv", "covariates"),
        ("fit data.csv -o new.nc --nodes e.nc", "CSV"),
        ("plot e.nc --kind matrix -o new.png", "needs the network"),
        ("plot e.nc --kind elbo --color age -o new.png", "--color does not apply"),
        ("plot e.nc --kind matrix -o new.html", ".png"),
        ("plot e.nc --color class -o new.html", "'age'"),
        ("plot e.nc --kind comparison -o new.png", "slpm compare"),
        ("neighbours e.nc 7", "no row '7'"),
    ],
)
def test_a_mistake_is_one_line_and_costs_nothing(folder, capsys, arguments, cause):
    before = {*folder.iterdir()}
    assert main(arguments.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and {*folder.iterdir()} == before


def test_the_choices_that_the_help_offers_are_the_real_ones():
    assert set(catalogue.MODELS) == set(MODELS)
    assert set(catalogue.LAYOUTS) == set(LAYOUTS)
    assert all(hasattr(slpm.plot, kind) for kind in {*KINDS} - {"clusters"})


def test_the_help_loads_no_numerical_library():
    code = (
        "import sys, contextlib; from slpm._cli import main\n"
        "with contextlib.suppress(SystemExit): main(['--help'])\n"
        "assert not {'numpy', 'pandas', 'scipy', 'xarray'} & set(sys.modules)"
    )
    shown = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True)
    assert "recommend" in shown.stdout
