"""The commands for what comes after the map."""

import re

import numpy as np
import pandas as pd
import pytest

import slpm
from slpm._cli import main

from helpers import drawn, euclidean, run


@pytest.fixture(autouse=True)
def inside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, sites = np.random.default_rng(0), pd.Index([f"s{i}" for i in range(30)], name="site")
    facts = pd.DataFrame({"=wet": rng.normal(size=30), "shade": rng.normal(size=30)}, sites)
    rates = np.exp(2 + facts.values @ rng.normal(0, 0.8, (2, 15)))
    pd.DataFrame(rng.poisson(rates), sites).add_prefix("sp").to_csv("counts.csv")
    facts.to_csv("sites.csv")


def test_from_counts_to_slopes_a_check_and_associations(capsys):
    fit = "fit counts.csv --model euclidean --family negative_binomial"
    run(f"{fit} -o fit.nc --nodes sites.csv --slopes==wet")
    said = capsys.readouterr().out
    assert "negative binomial, dispersion" in said and "mean of slopes" in said
    assert "slpm compare counts.csv --nodes=sites.csv --slopes==wet" in said
    assert "coefficients is log ratio" in said and "too small to be seen" not in said
    run("coefficients fit.nc -o coefficients.csv")
    assert pd.read_csv("coefficients.csv").covariate.item() == "'=wet"
    run("associations fit.nc -o facts.csv --n-permutations 99")
    shares = pd.read_csv("facts.csv", index_col="fact").r_squared
    assert shares["shade"] > 0.8 and shares["'=wet"] < 0.2
    run("check fit.nc counts.csv --n-simulations 40 -o check.csv --plot check.png")
    assert "co-occurrence" in capsys.readouterr().out and "p_value" in pd.read_csv("check.csv")
    run("predict fit.nc -o predicted.csv --mean")
    run(f"{fit} -o file.nc --covariate shade=sites.csv --slopes shade")
    run("predict file.nc -o predicted.csv --covariate shade=sites.csv")
    assert [*slpm.load("file.nc").row_covariate] == ["shade"]


def test_words_for_what_is_wrong(capsys):
    run("fit counts.csv -o fit.nc --model euclidean --power 0 --covariate shade=sites.csv")
    out, err = capsys.readouterr()
    assert "power 0.00 (held)" in out and "use --slopes" in err
    run("fit counts.csv -o flat.nc --model euclidean --family poisson --n-dimensions 0")
    run("check flat.nc counts.csv --n-simulations 40")
    assert "The data has more uneven weights than the fit expects." in capsys.readouterr().out
    assert main(["coefficients", "flat.nc"]) == 1 and "no coefficient" in capsys.readouterr().err


def test_compare_judges_a_map_against_the_best_fit_without_one(capsys):
    run("compare counts.csv --n-folds 2 -o table.csv")
    table = pd.read_csv("table.csv", index_col=0)
    assert {"negative binomial", "node effects alone (negative binomial)"} <= {*table.index}
    flat = table.index[table.dimensions == 0][0]
    assert f"best fit with no dimension, {flat!r}" in " ".join(capsys.readouterr().out.split())


def test_the_summary_has_the_reciprocity_and_the_worst_rhat(capsys):
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(20, 20))
    x = np.exp(logs + logs.T + rng.normal(size=logs.shape))
    with pytest.warns(UserWarning, match="correlation of"):
        result = drawn(euclidean(x, network="directed", n_dimensions=0), x)
    result.row_rhat[3] = 7.5
    slpm.save(result, "fit.nc")
    run("show fit.nc")
    said = capsys.readouterr().out
    assert re.search(r"reciprocity 0\.[567]", said) and "R-hat up to 7.50" in said


def test_a_node_without_a_line_may_be_absent(capsys):
    rng, group = np.random.default_rng(0), np.arange(18) % 2
    chance = np.triu(np.where(group[:, None] == group, 0.8, 0.1), 1)
    lines = [
        (week, f"n{i}", f"n{j}")
        for week in range(3)
        for i, j in zip(*np.nonzero(rng.random(chance.shape) < chance), strict=True)
        if week != 1 or 17 not in (i, j)
    ]
    pd.DataFrame(lines, columns=["week", "source", "target"]).to_csv("log.csv", index=False)
    for kind in ("undirected", "directed"):
        run(f"fit log.csv -o log.nc --model euclidean --network {kind} --time week --idle absent")
        absent = ~slpm.load("log.nc").row_present.to_series()
        assert [*absent.index[absent]] == [(1, "n17")]
        assert "--idle=absent" in capsys.readouterr().out
    run("check log.nc log.csv --n-simulations 40")
    weighted = [(*line, 1) for line in lines] + [(1, "n17", "n0", 0)]
    table = pd.DataFrame(weighted, columns=["week", "source", "target", "weight"])
    table.to_csv("zero.csv", index=False)
    run("fit zero.csv -o zero.nc --model euclidean --time week --idle absent")
    assert slpm.load("zero.nc").row_present.all()
    assert main(["fit", "counts.csv", "-o", "fit.nc", "--idle", "absent"]) == 1
    assert "several slices" in capsys.readouterr().err
