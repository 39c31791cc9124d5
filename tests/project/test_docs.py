"""The manual: its code runs, prints what it shows, and bears out its conclusions."""

import inspect
import re
import runpy
from difflib import SequenceMatcher

import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import slpm

from helpers import ROOT

DOCS = ROOT / "docs"
RUNNER = runpy.run_path(str(DOCS / "run_pages.py"))
README = (ROOT / "README.md").read_text(encoding="utf-8")
PAGES = {
    path.relative_to(DOCS).as_posix(): path.read_text(encoding="utf-8")
    for path in sorted(DOCS.rglob("*.md"))
}

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def words(text):
    return re.findall(r"[A-Za-z_]+", "".join(RUNNER["outputs"](text)))


def run(text):
    """Numbers differ by processor, and so may the order of a few names."""
    names = {}
    assert (
        SequenceMatcher(None, words(RUNNER["run"](text, names)), words(text), False).ratio() > 0.95
    )
    return names


def run_readme_commands(data_file, folder):
    """The README shows the first lines of an example's file, and then some commands for it."""
    shown = re.search(rf"```shell\n(slpm fit {data_file}[^`]*)```", README)
    head = (folder / data_file).read_text().splitlines(keepends=True)[:3]
    assert f"```text\n{''.join(head)}```" in README
    run(f"```sh\n{shown[1]}```\n")


def test_the_readme(folder):
    run(README)
    assert pd.read_csv("groups.csv")["cluster"].nunique() > 2
    assert (folder / "les-miserables.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    "page", [name for name, text in PAGES.items() if "```python" in text and "examples" not in name]
)
def test_a_guide(page):
    run(PAGES[page])


def test_the_questions_suit_a_file_too(folder):
    first = "data = nx.les_miserables_graph()\n"
    from_file = (
        "nx.to_pandas_adjacency(nx.les_miserables_graph()).to_csv('data.csv')\n"
        "data = slpm.read('data.csv')\n"
    )
    assert first in PAGES["guide/questions.md"]
    run(PAGES["guide/questions.md"].replace(first, from_file))
    assert (folder / "calibration.png").stat().st_size > 10_000


def test_the_example_of_counts(folder):
    sites = run(PAGES["examples/counts.md"])["groups"].dropna(subset="habitat")
    others = sites[~sites["node"].isin(["S05", "S13"])]
    assert adjusted_rand_score(others["habitat"], others["cluster"]) == 1
    run_readme_commands("birds.csv", folder)


def test_the_example_of_a_labelled_matrix():
    nodes = run(PAGES["examples/labelled-matrix.md"])["nodes"]
    assert slpm.load("valley.nc").proportion.values == pytest.approx([0.5, 0.5], abs=0.05)
    for fact in ("km", "age"):
        assert nodes[["position_1", "position_2"]].corrwith(nodes[fact]).abs().max() > 0.98


def test_the_example_of_a_large_graph():
    names = run(PAGES["examples/large-graph.md"])
    assert names["result"].thin_fit and names["result"].n_clusters == 12 and names["share"] > 0.95


def test_the_example_of_species_and_their_sites():
    names = run(PAGES["examples/species-responses.md"])
    slopes = names["species"]["slope_moisture"]
    assert {*slopes.nlargest(2).index} == {"rush", "sedge"} and slopes.idxmin() == "thyme"
    assert slopes["rush"] == pytest.approx(0.04, abs=0.005) and names["check"].p_value.min() > 0.05
    assert slpm.associations(names["result"]).r_squared["use"] > 0.7


def test_the_example_of_a_dated_log(folder):
    steps = slpm.changes(run(PAGES["examples/dated-log.md"])["weeks"])
    assert steps.loc[0, ["date", "node"]].tolist() == [pd.Timestamp("2026-02-02"), "a1"]
    assert set(steps["node"][steps["moved"]]) == {"a1"}
    run_readme_commands("meetings.csv", folder)


@pytest.mark.parametrize("module", [slpm, slpm.plot], ids=lambda module: module.__name__)
def test_everything_public_is_described(module):
    for name in set(module.__all__) - {"__version__", "plot"}:
        assert f"`{name}`" in PAGES["reference/functions.md"]
        if inspect.isfunction(function := getattr(module, name)):
            arguments = inspect.signature(function).parameters.keys() - {"result", "data", "ax"}
            assert arguments <= set(re.findall(r"\w+", function.__doc__)), name


def test_the_architecture_names_files_that_exist():
    folders = [ROOT, ROOT / "slpm", ROOT / "slpm" / "_models", ROOT / "slpm" / "_kernels"]
    paths = set(re.findall(r"`([\w/]+/(?:\w+\.\w+)?)`", PAGES["architecture.md"]))
    assert len(paths) > 50
    assert [path for path in paths if not any((f / path).exists() for f in folders)] == []


def test_the_citation_has_this_version():
    assert f"\nversion: {slpm.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
