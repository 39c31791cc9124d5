"""What the commands share: checking paths, and reading networks, results and facts."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

import xarray as xr

import slpm
from slpm._answers.annotate import annotated_network
from slpm._cli.covariates import kept_facts, split
from slpm._cli.summary import describe_reading
from slpm._cli.tables import printable
from slpm._files.read import format_of, takes_period
from slpm._limits import import_extra
from slpm._network.labels import DEFAULT_DIMS
from slpm._network.matching_slices import slice_labels, slices_to_update
from slpm._network.network import Network
from slpm._network.slicing import as_stack
from slpm._network.stack import NetworkStack, without_idle_nodes
from slpm._network.times.spans import period_starting_at
from slpm._notify import noting
from slpm._result.dataset import check_whole
from slpm._result.slices import KIND, slice_dim
from slpm._store.atomic import check_writable

Options = dict[str, Any]
READ_OPTIONS = tuple(inspect.signature(slpm.read).parameters)
KIND_OPTIONS = ("network", "loops", "absent")


def check_outputs(options: Options, outputs: list[str], inputs: list[str]) -> None:
    """Find, before any work, a path that cannot be written or that would destroy another."""
    read = [options[name] for name in inputs if name in options]
    read += [split(argument)[1] for argument in options.get("covariate", ())]
    read += [_side_and_path(argument)[1] for argument in options.get("nodes", ())]
    taken = {Path(path).expanduser().resolve() for path in read}
    for path in (options[name] for name in outputs if name in options):
        check_writable(path)
        resolved = Path(path).expanduser().resolve()
        if resolved in taken:
            raise ValueError(f"Cannot write {path}: the command already uses that file.")
        taken.add(resolved)


def read_data(options: Options, result: xr.Dataset | None = None) -> Any:
    """Read the network, and take its options out of `options`. It gets the slices of `result`."""
    path = options.pop("data")
    reading = {name: options.pop(name) for name in READ_OPTIONS if name in options}
    if result is not None and (dim := slice_dim(result)):
        if not {"time", "layers"} & reading.keys():
            reading[result.attrs[KIND]] = dim
        if "time" in reading and "period" in result.attrs and takes_period(path):
            start = slice_labels(result, dim)[0]
            reading.setdefault("period", period_starting_at(start, result.attrs["period"]))
    if "chunks" not in reading or format_of(path) == "NetCDF":
        return slpm.read(path, **reading)
    import_extra("dask.array", "dask", "--chunks")
    chunks = reading.pop("chunks")
    data = slpm.read(path, **reading)
    if not isinstance(data, xr.DataArray):
        raise ValueError(f"--chunks and --scheduler are for a matrix, and {path} is sparse.")
    return data.chunk(chunks if chunks == "auto" else dict(zip(data.dims, chunks, strict=True)))


def read_aloud(options: Options) -> tuple[Any, NetworkStack]:
    """Read the network, and say what it was taken to be."""
    path = options["data"]
    kind = {name: options.pop(name) for name in KIND_OPTIONS if name in options}
    with noting() as notes:
        data = read_data(options)
        network = as_stack(data, **kind, fitted=slices_to_update(options.get("init"), data))
        if options.pop("idle", "zero") == "absent":
            network = without_idle_nodes(network)
    print(describe_reading(path, format_of(path), network, notes), flush=True)
    return data, network


def _side_and_path(argument: str) -> tuple[str | None, str]:
    side, path = split(argument)
    return (side, path) if side in DEFAULT_DIMS else (None, argument)


def with_facts(nodes: Any, options: Options, file: TextIO) -> Any:
    """A network or a result with the facts of `--nodes`. Say on `file` how many matched."""
    if isinstance(nodes, NetworkStack):
        return replace(nodes, nodes=with_facts(nodes.nodes, options, file))
    add: Callable[..., Any] = annotated_network if isinstance(nodes, Network) else slpm.annotate
    for side, path in map(_side_and_path, options.pop("nodes", ())):
        with noting() as notes:
            nodes = add(nodes, path, side=side)
        print(f"Nodes    {printable(path)}: {printable('; '.join(notes))}", file=file, flush=True)
    return nodes


def load_result(options: Options) -> xr.Dataset:
    """Standard output is left to the table, if one goes there."""
    result = check_whole(slpm.load(options["result"]))
    annotated = with_facts(result, options, sys.stdout if "output" in options else sys.stderr)
    for fact in (fact for facts in kept_facts(result).values() for fact in facts):
        if fact in result.coords and not result[fact].variable.equals(annotated[fact].variable):
            raise ValueError(f"The fit used the fact {fact!r}, so --nodes cannot change it.")
    return annotated
