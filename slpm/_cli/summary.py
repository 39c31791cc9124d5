"""A result in a few lines of text."""

import numpy as np
import xarray as xr

from slpm._api.result import check_result, estimates_of, model_of, node_dims


def _printable(name: object) -> str:
    """A file's names must not carry control codes to the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(name))


def _network(result: xr.Dataset) -> str:
    kind, dims = result.attrs["network"], node_dims(result)
    if kind != "bipartite":
        loops = "with loops" if result.attrs["loops"] else "loops left out"
        return f"{_printable(kind)}, {result.sizes[dims[0]]:,} nodes, {loops}"
    return "bipartite, " + " × ".join(f"{result.sizes[d]:,} ({_printable(d)})" for d in dims)


def describe(result: xr.Dataset) -> str:
    result = check_result(result)
    attrs = result.attrs
    weights = f"{attrs['n_positive']:,} positive, with median {attrs['median_weight']:.4g}"
    if attrs["n_zeros"]:
        limit = attrs["detection_limit"]
        weights += f"; {attrs['n_zeros']:,} zeros, read as " + (
            f"below {limit:.4g}" if limit else "exact"
        )
    if attrs["n_sampled_zeros"]:
        weights += f" ({attrs['n_sampled_zeros']:,} sampled)"
    outcome = "converged" if attrs["converged"] else "not converged"
    lines = [
        f"Network  {_network(result)}",
        f"Weights  {weights}",
        f"Model    {model_of(result).describe(estimates_of(result))}",
        f"Fit      {_printable(attrs['method'])}, {outcome} after {attrs['n_iter']:,} iterations",
    ]
    if "elbo" in result:
        lines.append(f"Bound    {result['elbo'].values[-1]:,.1f}")
    lines += ["", "dimension  proportion  spread of positions"]
    spread = np.vstack([result["row_position"], result["column_position"]]).std(axis=0)
    for row in zip(result["dimension"].values, result["proportion"].values, spread, strict=True):
        lines.append("{:9d}  {:10.3f}  {:19.3g}".format(*row))
    return "\n".join(lines)
