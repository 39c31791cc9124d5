"""A result in a few lines of text."""

import numpy as np
import xarray as xr

from slpm._api.covariates import terms_of
from slpm._api.result import check_result, estimates_of, node_dims
from slpm._models import model_of


def _printable(name: object) -> str:
    """A file's names must not carry control codes to the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(name))


def _network(result: xr.Dataset) -> str:
    kind, dims = result.attrs["network"], node_dims(result)
    if kind != "bipartite":
        loops = "with loops" if result.attrs["loops"] else "loops left out"
        return f"{_printable(kind)}, {result.sizes[dims[0]]:,} nodes, {loops}"
    return "bipartite, " + " × ".join(f"{result.sizes[d]:,} ({_printable(d)})" for d in dims)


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
    lines = [
        f"Network  {_network(result)}",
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
