"""The files of `--covariate`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from slpm._files.facts import read_facts
from slpm._network.covariates import Axes
from slpm._network.labels import locate


def split(argument: str) -> tuple[str | None, str]:
    """The name, if any, and the path of NAME=FILE or FILE."""
    name, equals, path = argument.partition("=")
    return (name, path) if equals and not Path(argument).expanduser().exists() else (None, argument)


def _is_of_nodes(facts: Any, axes: Axes) -> bool:
    """Whether a table's columns are covariates, and not the network's other side."""
    if not isinstance(facts, pd.DataFrame):
        return False
    is_node = [locate(facts.columns, axis.index) >= 0 for axis in axes]
    return bool((is_node[0] | is_node[1]).mean() < 0.5 and facts.shape[1] < min(map(len, axes)))


def read_covariates(arguments: Iterable[str], axes: Axes) -> dict[str, Any] | None:
    """A matrix or an edge list is one covariate, and a table of nodes has one a column."""
    covariates: dict[str, Any] = {}
    for name, path in map(split, arguments):
        facts = read_facts(path)
        if not _is_of_nodes(facts, axes):
            new = {name or Path(path).name.partition(".")[0]: facts}
        elif name is None:
            new = dict(facts.items())
        elif name in facts or facts.shape[1] == 1:
            new = {name: facts[name] if name in facts else facts.iloc[:, 0]}
        else:
            raise ValueError(f"{path} has no column {name!r}; it has {', '.join(facts.columns)}.")
        if repeated := new.keys() & covariates.keys():
            raise ValueError(f"Two covariates are called {min(repeated)!r}. Use NAME=FILE.")
        covariates |= new
    return covariates or None
