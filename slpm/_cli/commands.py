"""The commands that fit and predict."""

import sys
import warnings
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import slpm
from slpm._checks import count
from slpm._cli.covariates import facts_used, read_covariates
from slpm._cli.guidance import explain, next_steps, reading_words
from slpm._cli.inputs import Options, check_outputs, read_aloud, with_facts
from slpm._cli.pictures import draw, kind_of
from slpm._cli.predictions import write_predictions
from slpm._cli.summary import describe
from slpm._cli.tables import check_format, check_result_name, names_a_format
from slpm._files.read import format_of
from slpm._limits import import_extra
from slpm._messages import refusal
from slpm._models import model_named
from slpm._notify import warn
from slpm._sampling.draw_posterior import Sizes, check_size
from slpm._store.netcdf import holds_result


def _dask_client(options: Options) -> AbstractContextManager[Any]:
    if "scheduler" not in options:
        return nullcontext()
    options.setdefault("chunks", "auto")
    distributed = import_extra("distributed", "dask", "--scheduler")
    return distributed.Client(options.pop("scheduler"), timeout=10)


def fit(options: Options) -> None:
    check_outputs(options, ["output", "plot"], ["data"])
    check_outputs(options, ["checkpoint"], ["data", "plot"])
    for name in {"output", "checkpoint"} & options.keys():
        check_result_name(options[name])
    output, picture = options.pop("output"), options.pop("plot", None)
    kind = kind_of(picture) if picture else ""
    n_draws = count("n_draws", options.pop("draws")) if "draws" in options else 0
    if options.get("init") not in (None, "distance", "random"):
        options["init"] = slpm.load(options["init"])
    with _dask_client(options):
        path = options["data"]
        again = None if "chunks" in options else reading_words(options)
        data, network = read_aloud(options)
        network = with_facts(network, options, sys.stdout)
        used = facts_used(options)
        covariates = read_covariates(options, network.axes)
        if n_draws:  # a refusal should not wait for the fit
            if not network.is_plain:
                raise refusal("Draws are for one network,", "so leave out `n_draws` for slices.")
            check_size(network.nodes, model_named(options.get("model", "mixture")), Sizes(n_draws))
        announce = options.get("progress", True)

        def started(step: Any) -> None:
            if announce and step.iteration == 1:
                print(f"Fitting {path}", file=sys.stderr, flush=True)

        result = slpm.fit(network, **options, covariates=covariates, callback=started)
        result.attrs |= used
        slpm.save(result, output)
        if n_draws:
            if announce:
                print(f"Saved the fit in {output}. Drawing", file=sys.stderr, flush=True)
            shared = {
                n: options[n] for n in ("random_state", "n_threads", "progress") if n in options
            }
            result = slpm.draw_posterior(
                result, network.nodes, n_draws=n_draws, covariates=covariates, **shared
            )
            slpm.save(result, output)
        print(describe(result), explain(result), f"Saved {output}", sep="\n\n")
        if picture:
            with warnings.catch_warnings(action="ignore"):  # reading has given them
                draw(picture, kind, result=result, data=data, covariates=covariates)
            print(f"Saved {picture}")
        print(f"\n{next_steps(result, output, again)}")


def show(options: Options) -> None:
    path = options["data"]
    if format_of(path) != "NetCDF" or not holds_result(path):
        read_aloud(options)
    elif unused := sorted(options.keys() - {"data"}):
        raise refusal(f"{path} is a saved result,", f"so the `{unused[0]}` option does not apply.")
    else:
        result = slpm.load(path)
        print(describe(result), explain(result), sep="\n\n")


def _check_table(options: Options, inputs: list[str], others: tuple[str, ...] = ()) -> None:
    check_outputs(options, ["output"], inputs)
    if "output" in options and names_a_format(options["output"]):
        check_format(options["output"], others)


def predict(options: Options) -> None:
    _check_table(options, ["result", "pairs"])
    write_predictions(slpm.load(options["result"]), options)


def forecast(options: Options) -> None:
    _check_table(options, ["result"], (".nc",))
    asked = {name: options[name] for name in ("steps", "times") if name in options}
    later = slpm.forecast(slpm.load(options["result"]), **asked)
    if options.get("output", "").lower().endswith(".nc"):
        slpm.save(later, options["output"])
        print(f"Saved {options['output']}")
    else:
        write_predictions(later, options)


def demo(options: Options) -> None:
    import networkx as nx

    folder = Path(options.get("output", "demo"))
    folder.mkdir(parents=True, exist_ok=True)
    output, picture, page = (str(folder / f"les-miserables.{end}") for end in ("nc", "png", "html"))
    print("Characters of Les Misérables, and the chapters that each pair shares (Knuth, 1993)\n")
    graph = nx.les_miserables_graph()
    result = slpm.cluster(slpm.fit(graph, model="euclidean"))
    slpm.save(result, output)
    draw(picture, "positions", result=result, data=graph, color="cluster", labels=30)
    print(describe(result), explain(result), f"Saved {output}\nSaved {picture}", sep="\n\n")
    try:
        print(f"Saved {slpm.plot.interactive(result, graph, color='cluster', path=page)}")
    except ImportError as error:
        warn(str(error))
