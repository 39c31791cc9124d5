"""What each command does. Its docstring is its line of help."""

import inspect
import sys
import warnings
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import xarray as xr

import slpm
from slpm._cli.covariates import read_covariates, split
from slpm._cli.predictions import write_predictions
from slpm._cli.summary import describe, describe_reading
from slpm._files.read import format_of
from slpm._limits import import_extra
from slpm._network.matching import node_axes
from slpm._network.network import Network, as_network
from slpm._notify import noting
from slpm._store.atomic import check_writable, replacing
from slpm._store.netcdf import holds_result

Options = dict[str, Any]


def _check_outputs(options: Options, outputs: list[str], inputs: list[str]) -> None:
    """Find, before any work, a path that cannot be written or that would destroy another."""
    read = [options[name] for name in inputs if name in options]
    read += [split(argument)[1] for argument in options.get("covariate", ())]
    taken = {Path(path).expanduser().resolve() for path in read}
    for path in (options[name] for name in outputs if name in options):
        check_writable(path)
        if (resolved := Path(path).expanduser().resolve()) in taken:
            raise ValueError(f"Cannot write {path}: the command already uses that file.")
        taken.add(resolved)


def _picture_format(path: str) -> str:
    suffix = Path(path).suffix[1:].lower()
    if suffix not in ("png", "pdf", "svg", "jpg", "jpeg", "eps", "tif", "tiff"):
        raise ValueError(f"Cannot draw {path}: end its name in .png, .pdf or .svg.")
    return suffix


def _draw(path: str, result: xr.Dataset, data: Any, **options: Any) -> None:
    from matplotlib.figure import Figure

    figure = slpm.plot.summary(result, data, figure=Figure(), **options)
    with replacing(path) as temporary:
        figure.savefig(temporary, format=_picture_format(path), dpi=120)


def _read(options: Options) -> Any:
    """Read the network, and take its options out of `options`."""
    path, names = options.pop("data"), inspect.signature(slpm.read).parameters
    reading = {name: options.pop(name) for name in names if name in options}
    if "chunks" not in reading or format_of(path) == "NetCDF":
        return slpm.read(path, **reading)
    import_extra("dask.array", "dask", "--chunks")
    chunks = reading.pop("chunks")
    data = slpm.read(path, **reading)
    if not isinstance(data, xr.DataArray):
        raise ValueError(f"--chunks and --scheduler are for a matrix, and {path} is sparse.")
    return data.chunk(chunks if chunks == "auto" else dict(zip(data.dims, chunks, strict=True)))


def _read_aloud(options: Options) -> tuple[Any, Network]:
    """Read the network, and say what it was taken to be."""
    path = options["data"]
    kind = {name: options.pop(name) for name in ("network", "loops", "absent") if name in options}
    with noting() as notes:
        network = as_network(data := _read(options), **kind)
    print(describe_reading(path, format_of(path), network, notes), flush=True)
    return data, network


def _cluster(options: Options) -> AbstractContextManager[Any]:
    if "scheduler" not in options:
        return nullcontext()
    options.setdefault("chunks", "auto")
    distributed = import_extra("distributed", "dask", "--scheduler")
    return distributed.Client(options.pop("scheduler"), timeout=10)


def fit(options: Options) -> None:
    """fit a network in a file, save the result and print a summary"""
    _check_outputs(options, ["output", "plot"], ["data"])
    _check_outputs(options, ["checkpoint"], ["data", "plot"])
    output, picture = options.pop("output"), options.pop("plot", None)
    if picture:
        _picture_format(picture)
    if options.get("init") not in (None, "distance", "random"):
        options["init"] = slpm.load(options["init"])
    with _cluster(options):
        path = options["data"]
        data, network = _read_aloud(options)
        covariates = read_covariates(options.pop("covariate", ()), network.axes)
        announce = options.get("progress", True)

        def started(step: Any) -> None:
            if announce and step.iteration == 1:
                print(f"Fitting {path}", file=sys.stderr, flush=True)

        result = slpm.fit(network, **options, covariates=covariates, callback=started)
        slpm.save(result, output)
        print(describe(result), f"\nSaved {output}", sep="\n")
        if picture:
            with warnings.catch_warnings(action="ignore"):  # reading has given them
                _draw(picture, result, data, covariates=covariates)
            print(f"Saved {picture}")


def show(options: Options) -> None:
    """print the summary of a saved result, or how a data file would be read"""
    path = options["data"]
    if format_of(path) != "NetCDF" or not holds_result(path):
        _read_aloud(options)
    elif unused := sorted(options.keys() - {"data"}):
        raise ValueError(f"{path} is a saved result, so the {unused[0]} option does not apply.")
    else:
        print(describe(slpm.load(path)))


def plot(options: Options) -> None:
    """draw a page of pictures of a saved result"""
    _check_outputs(options, ["output"], ["result", "data"])
    _picture_format(options["output"])
    result = slpm.load(options["result"])
    style: Options = {name: options[name] for name in ("color", "labels") if name in options}
    style["covariates"] = read_covariates(options.get("covariate", ()), node_axes(result))
    _draw(options["output"], result, _read(options) if "data" in options else None, **style)


def predict(options: Options) -> None:
    """write each pair's predicted weight and its probability of an edge as CSV"""
    _check_outputs(options, ["output"], ["result", "pairs"])
    result = slpm.load(options["result"])
    pairs = slpm.read(options["pairs"], layout="edges", weight=None) if "pairs" in options else None
    covariates = read_covariates(options.get("covariate", ()), node_axes(result))
    arguments = result, pairs, covariates, options.get("quantile", 0.5), "plain_labels" in options
    if "output" not in options:
        write_predictions(sys.stdout, *arguments)
        return
    with replacing(options["output"]) as path, path.open("w", encoding="utf-8", newline="") as file:
        write_predictions(file, *arguments)


def demo(options: Options) -> None:
    """fit the characters of Les Misérables, and write a result and a picture"""
    import networkx as nx

    folder = Path(options.get("output", "demo"))
    folder.mkdir(parents=True, exist_ok=True)
    output, picture = folder / "les-miserables.nc", folder / "les-miserables.png"
    print("Characters of Les Misérables, and the chapters that each pair shares (Knuth, 1993)\n")
    graph = nx.les_miserables_graph()
    result = slpm.fit(graph)
    slpm.save(result, output)
    _draw(str(picture), result, graph, labels=40)
    print(describe(result), f"\nSaved {output}", f"Saved {picture}", sep="\n")
