"""What a result's summary means, and the commands to try next."""

import shlex
import textwrap
from pathlib import Path

import pandas as pd
import xarray as xr

from slpm._answers.coefficient_table import scale_of_coefficients
from slpm._answers.reading import how_to_read, n_dimensions_of
from slpm._checks import show
from slpm._cli.covariates import COVARIATE_OPTIONS
from slpm._cli.inputs import KIND_OPTIONS, READ_OPTIONS, Options
from slpm._cli.tables import printable
from slpm._models import model_of
from slpm._models.estimates import RECIPROCITY, has_counts
from slpm._result import pair_effects
from slpm._result.dataset import estimates_of
from slpm._result.draws import has_draws
from slpm._result.slices import moves, overall
from slpm._result.terms import terms_of

_WIDTH = 80
_SCALES = {
    "log ratio": "One unit more multiplies a weight by the exponential of the coefficient.",
    "probit": "It is a probit, and no log ratio: it shifts the normal score of an edge's chance.",
    "Box–Cox": "Its scale is that of the power, so compare its size within one fit alone.",
}


def _share_shown(result: xr.Dataset) -> float:
    return float(overall(result)["proportion"][:2].sum())


def _dimensions(result: xr.Dataset) -> str:
    k = n_dimensions_of(result)
    if k == 0:
        return "The fit found no structure beyond how active each node is, so there is no map."
    if k == 1:
        return "The nodes lie along one line. A picture adds their total weight as its height."
    text = f"The nodes have positions in {k} dimensions."
    if k > 2:
        share = _share_shown(result)
        text += f" A picture shows the first two, whose proportions sum to {share:.0%}."
    return text


def explain(whole: xr.Dataset) -> str:
    result = overall(whole)
    terms = {"dimensions": _dimensions(result)}
    if n_dimensions_of(result):
        terms["positions"] = how_to_read(result, n_axes=2)
    if result.attrs["n_zeros"] and result.attrs["detection_limit"] and not has_counts(result.attrs):
        terms["zeros"] = "A zero is read as a weight that was too small to be seen."
    terms |= model_of(result).schema.explain(estimates_of(result))
    if whole.attrs.get(pair_effects.ATTR):
        terms["pairs"] = (
            "Some pairs are tied more or less than the map says. Predictions allow for it."
        )
    if RECIPROCITY in result.attrs and result.attrs["network"] == "directed":
        terms["reciprocity"] = (
            "This is the correlation between the noise of a pair's two directions, from 0 to 1."
        )
    if moves(whole):
        terms["movement"] = (
            "Each node has a position in each period, and a step is its change from one to the "
            "next. It counts as a move if it is too long for chance, given how many there are."
        )
    if terms_of(result):
        scale = scale_of_coefficients(whole).partition(",")[0]
        error = "Its error allows for weights that share a node being alike."
        if "coefficient_model_variance" not in result:
            error = "Its error is from an earlier release, and may be too small."
        terms["coefficient"] = (
            f"Above 0, more of the covariate goes with stronger ties. {_SCALES[scale]} {error}"
        )
    if any(term.has_slopes for term in terms_of(result)):
        terms["slopes"] = "Each node has its own, which the table of nodes lists."
    if has_draws(result):
        terms["R-hat"] = "Up to 1.05, the chains agree. Beyond that, doubt the intervals."
    terms["bound"] = (
        "A thin network's fit does not maximise it, so do not judge the fit by it."
        if result.attrs.get("thin_fit")
        else "The fit maximised this score. It does not say whether the structure is real."
    )
    lines = (
        textwrap.fill(text, _WIDTH, initial_indent=f"  {term:14}", subsequent_indent=" " * 16)
        for term, text in terms.items()
    )
    return "\n".join(["What this means", *lines])


def _word(text: str) -> str:
    """As a shell needs it."""
    return printable(shlex.quote(f"./{text}" if text.startswith("-") else text))


def reading_words(options: Options) -> str:
    """The data's file, and the flags by which it and any covariates are read."""
    words = [_word(options["data"])]
    repeated = [*READ_OPTIONS, *KIND_OPTIONS, "idle"]
    if options.keys() & {*COVARIATE_OPTIONS}:
        repeated += ["nodes", *COVARIATE_OPTIONS]
    for name in (name for name in options if name in repeated):
        flag = name.replace("_", "-")
        value = options[name]
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            values = value if isinstance(value, list) else [value]
            words += [f"--{flag}={printable(shlex.quote(str(each)))}" for each in values]
    return " ".join(words)


def next_steps(result: xr.Dataset, path: str, data: str | None) -> str:
    """The result was saved in `path`. `data` is from `reading_words`, unless it is on Dask."""
    saved = _word(path)
    stem = str(Path(path).with_suffix(""))
    if not n_dimensions_of(result):
        steps = {"List the nodes": f"nodes {saved} -o {_word(f'{stem}-nodes.csv')}"}
    else:
        view = "--layout" if _share_shown(result) < 0.5 else "--labels 20"
        picture = f"--kind positions --color cluster {view} -o {_word(f'{stem}-map.png')}"
        steps = {
            "Draw the nodes": f"plot {saved} {picture}",
            "List their groups": f"cluster {saved} -o {_word(f'{stem}-groups.csv')}",
        }
        if moves(result):
            steps["See who moved"] = f"changes {saved} --top 10"
        if data and not result.attrs.get("thin_fit"):  # which has tested itself, and may be large
            steps["Test the structure"] = f"compare {data}"
    lines = (f"  {what + ':':20} slpm {command}" for what, command in steps.items())
    return "\n".join(["What to do next", *lines])


def verdict(table: pd.DataFrame) -> str:
    """On a table of `compare`, whose best candidate is first."""
    best, others = table.index[0], table[1:]
    close = others.index[others["difference"] >= -2 * others["difference_se"]]
    sentences = [
        "Each score is of hidden pairs, with its standard error in brackets. Higher is better, "
        f"except for the error. The best candidate is {best!r}."
    ]
    if len(close):
        sentences.append(f"The data cannot tell it from {show(close)}.")
    elif others["difference"].notna().any():
        sentences.append("It leads the others by more than two standard errors.")
    flat = table.index[table["dimensions"] == 0]
    if flat.isin([best, *close]).any():
        sentences.append("No candidate clearly beats a fit with no dimension, so doubt any map.")
    elif len(flat):
        sentences.append(
            f"It clearly beats the best fit with no dimension, {flat[0]!r}, so the map is of use."
        )
    return textwrap.fill(printable(" ".join(sentences)), _WIDTH)


def verdict_on_check(table: pd.DataFrame) -> str:
    """On a table of `goodness_of_fit`."""
    readings = [reading for reading in table["reading"] if reading]
    opening = "Lower and upper hold 95% of the networks that the fit simulates."
    if not readings:
        closing = "The data is like them in every statistic. That does not prove the model right."
        return textwrap.fill(f"{opening} {closing}", _WIDTH)
    closing = (
        "A statistic may fail by chance, and a large network shows even small faults. So see how "
        "far each is from what was expected."
    )
    failures = (f"  {reading}" for reading in readings)
    return "\n".join([opening, *failures, textwrap.fill(closing, _WIDTH)])
