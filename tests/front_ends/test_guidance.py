"""What commands and pictures say about how to read a result."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import slpm
from slpm._cli import main
from slpm._cli.guidance import explain, next_steps, verdict

from helpers import censored, euclidean, in_slices, quick, untidy


def terms(result):
    """Each term that is explained, and its sentences."""
    text = explain(result).replace("\n" + " " * 16, " ")
    return {line[2:16].strip(): line[16:] for line in text.splitlines()[1:]}


def title(result, *arguments):
    return slpm.plot.positions(result, *arguments, ax=Figure().subplots()).get_title()


@pytest.fixture(scope="module")
def weights():
    return censored(40, 2, precision=0.25, random_state=0).weight


def test_only_the_terms_of_a_fit_are_explained(weights):
    assert {"decay", "noise", "power", "bound"} <= terms(euclidean(weights)).keys()
    binary = terms(euclidean(np.sign(weights)))
    assert "binary" in binary and not {"noise", "power"} & binary.keys()
    mixture = terms(quick(weights))
    assert "shape" in mixture and "decay" not in mixture and "axis alone" in mixture["positions"]
    flat = terms(euclidean(weights, n_dimensions=0))
    assert "no map" in flat["dimensions"] and not {"positions", "decay"} & flat.keys()
    layered = terms(euclidean(in_slices(20, layers=2).weight))
    assert "Each layer" in layered["noise"]


def test_two_weights_in_three_lie_where_the_summary_says():
    x = np.random.default_rng(0).gamma(3, 50, size=(80, 80))
    said = terms(euclidean(x, n_dimensions=0, node_effects=False))["noise"]
    median, low, high = map(float, re.findall(r"\d+\.?\d*", said))
    assert median == pytest.approx(np.median(x), rel=1e-3)
    assert ((low < x) & (x < high)).mean() == pytest.approx(2 / 3, abs=0.04)


@pytest.mark.parametrize("name", ["fit.nc", "my $HOME's; fit.nc", "-o.nc"])
@pytest.mark.parametrize("n_dimensions", [0, 2])
def test_the_next_steps_run_as_they_are_printed(name, n_dimensions, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = euclidean(in_slices(15, time=3).weight, n_dimensions=n_dimensions)
    slpm.save(result, name)
    commands = [*map(shlex.split, re.findall(r": +slpm (.*)", next_steps(result, name)))]
    assert [words[0] for words in commands] == (
        ["plot", "cluster", "changes"] if n_dimensions else ["nodes"]
    )
    assert not any(map(main, commands))
    ends = ["-groups.csv", "-map.png", ".nc"] if n_dimensions else ["-nodes.csv", ".nc"]
    assert sorted(path.name for path in tmp_path.iterdir()) == [name[:-3] + end for end in ends]


def test_a_layout_is_offered_where_two_dimensions_show_little(weights):
    result = euclidean(weights, n_dimensions=2)
    assert "--layout" not in next_steps(result, "fit.nc")
    assert "--layout" in next_steps(result.assign(proportion=result.proportion / 3), "fit.nc")


def test_a_picture_that_is_no_map_says_so(weights):
    result = euclidean(weights, n_dimensions=2)
    assert title(result) == title(slpm.layout(result)) == ""
    assert "one dimension" in title(result, 1)
    assert "no dimension" in title(euclidean(weights, n_dimensions=0))
    assert "each axis alone" in title(quick(untidy(8, 8)), (1, 2))


def test_the_verdict_of_a_comparison():
    table = pd.DataFrame(
        {"difference": [0, -0.1, -0.3, np.nan], "difference_se": [0, 0.1, 0.1, np.nan]},
        ["best", "close", "far", "failed"],
    )

    def said(*names):
        return " ".join(verdict(table.loc[[*names]]).split())

    assert said(*table.index).endswith("is 'best'. The data cannot tell it from 'close'.")
    assert said("best", "far").endswith("by more than two standard errors.")
    assert said("best", "failed").endswith("is 'best'.")
