"""A result, or what was read, in a few lines of text."""

from typing import Any

import numpy as np
import xarray as xr

from slpm._api.covariates import terms_of
from slpm._api.edges import edges_of
from slpm._api.result import check_result, estimates_of, node_dims
from slpm._checks import show
from slpm._models import model_of
from slpm._network.labels import ROW_LABEL
from slpm._network.network import Network
from slpm._network.values import is_lazy


def _printable(name: object) -> str:
    """A file's names must not carry control codes to the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(name))


def _network(kind: str, loops: bool, sizes: dict[Any, int]) -> str:
    if kind != "bipartite":
        n_nodes = next(iter(sizes.values()))
        return (
            f"{_printable(kind)}, {n_nodes:,} nodes, {'with loops' if loops else 'loops left out'}"
        )
    return "bipartite, " + " × ".join(f"{n:,} ({_printable(dim)})" for dim, n in sizes.items())


def describe_reading(path: str, file_format: str, network: Network, notes: list[str]) -> str:
    sizes = dict(zip(network.dims, network.values.shape, strict=True))
    first = f"{path} ({file_format}): {_network(network.kind, network.loops, sizes)}"
    if not is_lazy(network.values):
        first += f", {edges_of(network, 1).n_positive:,} positive weights"
    facts = [name for axis in network.axes for name in axis.extras if name != ROW_LABEL]
    facts = [
        name
        for name in facts
        if name == (bare := name.removesuffix("_column")) or bare not in facts
    ]
    second = "; ".join([*notes, *[f"node facts {show(facts, 8)}"] * bool(facts)])
    return f"Read     {_printable(first)}" + f"\n         {_printable(second)}" * bool(second)


def _coefficients(result: xr.Dataset) -> list[str]:
    if not terms_of(result):
        return []
    names = [_printable(name) for name in result["covariate"].values]
    width, errors = max(9, *map(len, names)), np.sqrt(result["coefficient_variance"].values)
    rows = zip(names, result["coefficient"].values, errors, strict=True)
    return ["", f"{'covariate':{width}}  coefficient  standard error"] + [
        f"{name:{width}}  {value:11.4g}  {error:14.2g}" for name, value, error in rows
    ]


def describe(result: xr.Dataset) -> str:
    result = check_result(result)
    attrs, model = result.attrs, model_of(result)
    weights = f"{attrs['n_positive']:,} positive, with median {attrs['median_weight']:.4g}"
    if attrs["n_zeros"]:
        limit = attrs["detection_limit"]
        weights += f"; {attrs['n_zeros']:,} zeros, read as " + (
            f"below {limit:.4g}" if limit else "exact"
        )
    if attrs["n_sampled_zeros"]:
        weights += f" ({attrs['n_sampled_zeros']:,} sampled)"
    outcome = "converged" if attrs["converged"] else "not converged"
    sizes = {dim: result.sizes[dim] for dim in node_dims(result)}
    lines = [
        f"Network  {_network(attrs['network'], attrs['loops'], sizes)}",
        f"Weights  {weights}",
        f"Model    {model.name}, {model.describe(estimates_of(result))}",
        f"Fit      {_printable(attrs['method'])}, {outcome} after {attrs['n_iter']:,} iterations",
    ]
    if "elbo" in result:
        lines.append(f"Bound    {result['elbo'].values[-1]:,.1f}")
    lines += ["", "dimension  proportion  spread of positions"]
    spread = np.vstack([result["row_position"], result["column_position"]]).std(axis=0)
    for row in zip(result["dimension"].values, result["proportion"].values, spread, strict=True):
        lines.append("{:9d}  {:10.3f}  {:19.3g}".format(*row))
    return "\n".join(lines + _coefficients(result))
