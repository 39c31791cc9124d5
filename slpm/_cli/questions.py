"""The commands that answer a question with a table."""

import ast
import sys
from contextlib import suppress
from typing import Any

import xarray as xr

import slpm
from slpm._checks import count
from slpm._cli.covariates import covariates_for, read_covariates
from slpm._cli.guidance import verdict, verdict_on_check
from slpm._cli.inputs import Options, check_outputs, load_result, read_aloud, read_data, with_facts
from slpm._cli.pictures import draw, kind_of
from slpm._cli.summary import describe_check, describe_comparison
from slpm._cli.tables import check_format, write_table
from slpm._files.labels import read_labels


def _check(options: Options, inputs: list[str], others: tuple[str, ...] = ()) -> None:
    check_outputs(options, ["output", "plot"], inputs)
    if "output" in options:
        check_format(options["output"], others)


def _given(options: Options, *names: str) -> Options:
    return {name: options[name] for name in names if name in options}


def _candidate(text: str) -> Any:
    """A default's name, or options of `fit` such as model=euclidean,n_dimensions=2."""
    if "=" not in text:
        return text
    options: Options = {}
    for part in text.split(","):
        name, _, value = (each.strip() for each in part.partition("="))
        name = name.replace("-", "_")
        options[name] = value
        with suppress(ValueError, SyntaxError):
            options[name] = ast.literal_eval(value.capitalize())
    return text, options


def compare(options: Options) -> None:
    _check(options, ["data"])
    if "plot" in options:
        kind_of(options["plot"], otherwise="comparison")
    network = with_facts(read_aloud(options)[1], options, sys.stdout)
    table = slpm.compare(
        network,
        [*map(_candidate, options["candidate"])] if "candidate" in options else None,
        covariates=read_covariates(options, network.axes),
        **_given(options, "n_folds", "random_state", "n_threads", "progress"),
    )
    if (table["failure"] != "").all():
        raise ValueError("Every candidate failed.")
    print(f"\n{describe_comparison(table)}\n\n{verdict(table)}")
    if "output" in options:
        write_table(table.reset_index(), options)
    if "plot" in options:
        draw(options["plot"], "comparison", table=table)
        print(f"Saved {options['plot']}")


def check(options: Options) -> None:
    _check(options, ["result", "data"])
    if "plot" in options:
        kind_of(options["plot"], otherwise="goodness_of_fit")
    result = load_result(options)
    covariates = covariates_for(options, result)
    asked = _given(options, "n_simulations", "random_state")
    table = slpm.goodness_of_fit(result, read_data(options, result), covariates=covariates, **asked)
    print(f"{describe_check(table)}\n\n{verdict_on_check(table)}")
    if "output" in options:
        write_table(table.reset_index(), options)
    if "plot" in options:
        draw(options["plot"], "goodness_of_fit", table=table)
        print(f"Saved {options['plot']}")


def coefficients(options: Options) -> None:
    _check(options, ["result"])
    write_table(slpm.coefficient_table(load_result(options)).reset_index(), options)


def associations(options: Options) -> None:
    _check(options, ["result"])
    asked = _given(options, "n_permutations", "random_state")
    write_table(slpm.associations(load_result(options), **asked).reset_index(), options)


def nodes(options: Options) -> None:
    _check(options, ["result"])
    write_table(slpm.node_table(load_result(options)), options)


def edges(options: Options) -> None:
    _check(options, ["result", "data"])
    result = load_result(options)
    covariates = covariates_for(options, result)
    asked = _given(options, "rank", "top", "interval")
    write_table(
        slpm.edge_table(result, read_data(options, result), covariates=covariates, **asked), options
    )


def neighbours(options: Options) -> None:
    _check(options, ["result"])
    result = load_result(options)
    asked = _given(options, "n", "side")
    write_table(slpm.neighbours(result, options.get("node") or None, **asked), options)


def recommend(options: Options) -> None:
    _check(options, ["result", "data", "among"])
    result = load_result(options)
    asked = _given(options, "n", "side")
    if "among" in options:
        asked["among"] = read_labels(options["among"])
    covariates = covariates_for(options, result)
    data = read_data(options, result)
    nodes = options.get("node") or None
    write_table(slpm.recommend(result, data, nodes, covariates=covariates, **asked), options)


def evaluate(options: Options) -> None:
    _check(options, ["result", "data", "later"])
    result = load_result(options)
    asked = _given(options, "n", "side")
    covariates = covariates_for(options, result)
    later = read_data(options | {"data": options["later"]}, result)
    table = slpm.evaluate(result, read_data(options, result), later, covariates=covariates, **asked)
    write_table(table.reset_index(), options)


def _write_result(result: xr.Dataset, said: str, options: Options, by: str | None = None) -> None:
    """As itself, if the output's name ends in .nc, and else as its nodes, by a falling column."""
    print(said, file=sys.stdout if "output" in options else sys.stderr)
    if options.get("output", "").lower().endswith(".nc"):
        slpm.save(result, options["output"])
        print(f"Saved {options['output']}")
    else:
        table = slpm.node_table(result)
        write_table(table.sort_values(by, ascending=False, kind="stable") if by else table, options)


def cluster(options: Options) -> None:
    _check(options, ["result"], (".nc",))
    result = slpm.cluster(
        load_result(options), **_given(options, "n_clusters", "side", "random_state")
    )
    said = f"Groups   {result.attrs['n_clusters']}"
    if result.attrs["n_clusters"] == 1 and options.get("n_clusters", "auto") == "auto":
        said += (
            " (no sign of separate groups). To cut the nodes into some anyway, set --n-clusters."
        )
    if result.attrs["network"] == "directed":
        said += "\n         Each node has two lines: as a sender (row) and as a receiver (column)."
    _write_result(result, said, options)


def align(options: Options) -> None:
    _check(options, ["result", "reference"], (".nc",))
    result = slpm.align(load_result(options), slpm.load(options["reference"]))
    said = (
        "Aligned  by {alignment_n_shared:,} shared nodes, with agreement {alignment_agreement:.3f}"
    )
    _write_result(result, said.format_map(result.attrs), options, by="displacement")


def changes(options: Options) -> None:
    _check(options, ["result"])
    top = count("top", options["top"]) if "top" in options else None
    write_table(slpm.changes(load_result(options))[:top], options)
