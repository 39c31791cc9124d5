"""A result, or what was read, in a few lines of text."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from slpm._answers.changes import changes
from slpm._answers.coefficient_table import coefficient_table, scale_of_coefficients
from slpm._checks import show
from slpm._cli.tables import printable
from slpm._models import model_of
from slpm._models.estimates import RECIPROCITY, has_counts
from slpm._network.labels import ROW_LABEL
from slpm._network.matching import node_dims
from slpm._network.matching_slices import slice_labels
from slpm._network.stack import NetworkStack
from slpm._network.times.reading import time_texts
from slpm._network.values import is_lazy
from slpm._observations.unlabel import edges_of
from slpm._result import pair_effects
from slpm._result.dataset import check_whole, estimates_of
from slpm._result.draws import AXES, has_draws
from slpm._result.slices import KIND, STEP_VARIANCES, dimension_use, moves, overall, slice_dim
from slpm._result.terms import terms_of

_MOST_SLICES = 24  # that get a line each


def _network(kind: str, loops: bool, sizes: dict[Any, int]) -> str:
    if kind != "bipartite":
        n_nodes = next(iter(sizes.values()))
        return (
            f"{printable(kind)}, {n_nodes:,} nodes, {'with loops' if loops else 'loops left out'}"
        )
    return "bipartite, " + " × ".join(f"{n:,} ({printable(dim)})" for dim, n in sizes.items())


def _slices(name: str, labels: pd.Index, is_time: bool) -> str:
    texts = time_texts(labels)
    which = f"from {texts[0]} to {texts[-1]}" if is_time else show(texts, 6)
    word = "period" if is_time else "layer"
    if len(texts) > 1:
        word += "s"
    return printable(f"{len(texts):,} {word} of {name!r}, {which}")


def describe_reading(path: str, file_format: str, data: NetworkStack, notes: list[str]) -> str:
    network = data.nodes
    each = [data.part(number)[0] for number in range(len(data))]
    if not data.is_plain:
        notes = [_slices(data.name, data.labels, data.is_time), *notes]
    sizes = dict(zip(network.dims, network.values.shape, strict=True))
    first = f"{path} ({file_format}): {_network(network.kind, network.loops, sizes)}"
    if not any(map(is_lazy, data.values)):
        n_positive = sum(edges_of(own, 1).n_positive for own in each if 0 not in own.values.shape)
        first += f", {n_positive:,} positive weights"
    names = [name for axis in network.axes for name in axis.extras if name != ROW_LABEL]
    facts = []
    for name in names:
        bare = name.removesuffix("_column")
        if name == bare or bare not in names:
            facts.append(name)
    if facts:
        notes = [*notes, f"node facts {show(facts, 8)}"]
    second = "; ".join(notes)
    text = f"Read     {printable(first)}"
    if second:
        text += f"\n         {printable(second)}"
    return text


def _coefficients(result: xr.Dataset) -> list[str]:
    if not terms_of(result):
        return []
    table = coefficient_table(result)
    names = [printable(name) for name in table.index]
    width = max(9, *map(len, names))
    lines = ["", f"{'covariate':{width}}  coefficient  standard error  p-value"]
    for name, term, line in zip(names, terms_of(result), table.itertuples(), strict=True):
        p_value = "<0.001" if line.p_value < 0.001 else f"{line.p_value:.3f}"
        numbers = f"{line.estimate:11.4g}  {line.error:14.2g}  {p_value:>7}"
        lines.append(f"{name:{width}}  {numbers}" + ("  mean of slopes" if term.has_slopes else ""))
    return [*lines, f"The scale of the coefficients is {scale_of_coefficients(result)}."]


def _draws(result: xr.Dataset) -> str:
    line = "Draws    {:,} chains of {:,}".format(*(result.sizes.get(axis, 1) for axis in AXES))
    if "rhat" not in result or "ess" not in result or result["rhat"].isnull().all():
        return line
    rhat = np.nanmax([result[n].max() for n in ("rhat", "row_rhat", "column_rhat") if n in result])
    ess = np.nanmin([result[n].min() for n in ("ess", "row_ess", "column_ess") if n in result])
    return f"{line}; R-hat up to {rhat:.2f}, and {ess:,.0f} effective draws or more"


def _movement(result: xr.Dataset) -> list[str]:
    if not moves(result) or STEP_VARIANCES[0] not in result or result.sizes[slice_dim(result)] < 2:
        return []
    table = changes(result)
    n_moved, n_nodes = (
        len(t[["side", "node"]].drop_duplicates()) for t in (table[table["moved"]], table)
    )
    step = np.sqrt((table["distance"] ** 2).mean())
    return [
        f"Movement a typical step is {step:.2g}; {n_moved:,} of {n_nodes:,} positions moved by "
        "more than chance allows"
    ]


def _use_by_slice(result: xr.Dataset, dim: str) -> list[str]:
    """Of the dimensions, by each slice that has its own."""
    use = dimension_use(result)
    if dim not in use.dims or len(use) > _MOST_SLICES:
        return []
    names = [*map(printable, [dim, *time_texts(slice_labels(result, dim))])]
    cells = [
        [f"{k:7d}" for k in use["dimension"].values],
        *([f"{v:7.2f}" for v in row] for row in use.values),
    ]
    title = f"{'Proportion' if use.name == 'proportion' else 'Weight'} of each dimension"
    return ["", title] + [
        name.ljust(max(map(len, names))) + "".join(row)
        for name, row in zip(names, cells, strict=True)
    ]


def describe(result: xr.Dataset) -> str:
    whole = check_whole(result)
    result = overall(whole)
    third = slice_dim(whole)
    attrs = result.attrs
    model = model_of(result)
    weights = f"{attrs['n_positive']:,} positive, with median {attrs['median_weight']:.4g}"
    if attrs["n_zeros"] and has_counts(attrs):
        weights += f"; {attrs['n_zeros']:,} zeros"
    elif attrs["n_zeros"]:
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
        f"Model    {model.name}, {model.schema.describe(estimates_of(result))}",
        f"Fit      {printable(attrs['method'])}, {outcome} after {attrs['n_iter']:,} iterations",
    ]
    if third is not None:
        labels = slice_labels(whole, third)
        is_time = attrs[KIND] == "time"
        lines.insert(1, f"Slices   {_slices(third, labels, is_time)}")
    if whole.attrs.get(pair_effects.ATTR):
        what = "from its weight the other way" if third is None else "from its other weights"
        lines.append(f"Pairs    each has an effect, learned {what}")
    if RECIPROCITY in attrs and attrs["network"] == "directed":
        lines.append(f"Mutual   reciprocity {attrs[RECIPROCITY]:.2f}, beyond what the map explains")
    lines += _movement(whole)
    if "elbo" in result:
        lines.append(f"Bound    {result['elbo'].values[-1]:,.1f}")
    if "start_elbo" in result:
        bounds, counts = result["start_elbo"].values, result["start_n_dimensions"].values
        lines.append(
            f"Starts   {len(bounds)}, with bounds down to {bounds.min():,.1f} and dimensions "
            + ", ".join(map(str, counts))
        )
    if has_draws(result):
        lines.append(_draws(result))
    lines += ["", "dimension  proportion  spread of positions"]
    spread = np.vstack([result["row_position"], result["column_position"]]).std(axis=0)
    for row in zip(result["dimension"].values, result["proportion"].values, spread, strict=True):
        lines.append("{:9d}  {:10.3f}  {:19.3g}".format(*row))
    if third is not None:
        lines += _use_by_slice(whole, third)
    return "\n".join(lines + _coefficients(whole))


def describe_comparison(table: pd.DataFrame) -> str:
    """With each score's standard error in brackets."""
    names = [printable(name) for name in table.index]
    width = max(9, *map(len, names))
    scores = "log_score", "difference", "error", "auc"
    lines = [f"{'candidate':{width}}" + "".join(f"{s:>16}" for s in scores) + "  dimensions"]
    for name, (_, line) in zip(names, table.iterrows(), strict=True):
        cells = (
            f"{line[s]:.3f} ({line[f'{s}_se']:.3f})" if np.isfinite(line[s]) else "" for s in scores
        )
        rest = "".join(f"{cell:>16}" for cell in cells) + f"{line['dimensions']:12g}"
        lines.append(f"{name:{width}}" + ("  failed" if line["failure"] else rest))
    return "\n".join(lines)


def describe_check(table: pd.DataFrame) -> str:
    """A table of `goodness_of_fit`, without its words."""
    width = max(map(len, table.index))
    numbers = "observed", "expected", "lower", "upper"
    lines = [f"{'statistic':{width}}" + "".join(f"{n:>11}" for n in (*numbers, "p-value"))]
    for name, line in table.iterrows():
        cells = "".join(f"{line[n]:11.4g}" for n in numbers) + f"{line['p_value']:11.2f}"
        lines.append(
            f"{name:{width}}{cells}".replace("nan", "   ") + (" *" if line["reading"] else "")
        )
    return "\n".join(lines)
