"""The covariates of a command: the files of `--covariate`, and the flags that name a fact."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from slpm._files.facts import read_facts
from slpm._network.contrasts import difference, same
from slpm._network.covariates import Axes
from slpm._network.lookup import find
from slpm._network.matching import node_axes
from slpm._network.slopes import slopes

_OF_PAIRS = {"same": same, "difference": difference}
_OF_FACTS = (*_OF_PAIRS, "slopes")
COVARIATE_OPTIONS = ("covariate", *_OF_FACTS)


def split(argument: str) -> tuple[str | None, str]:
    """The name, if any, and the path of NAME=FILE or FILE."""
    name, equals, path = argument.partition("=")
    return (name, path) if equals and not Path(argument).expanduser().exists() else (None, argument)


def _is_of_nodes(facts: Any, axes: Axes) -> bool:
    """Whether a table's columns are covariates, and not the network's other side."""
    if not isinstance(facts, pd.DataFrame):
        return False
    is_node = [find(facts.columns, axis.index) >= 0 for axis in axes]
    return bool((is_node[0] | is_node[1]).mean() < 0.5 and facts.shape[1] < min(map(len, axes)))


def _from_files(arguments: Iterable[str], axes: Axes) -> dict[str, Any]:
    """A matrix or an edge list is one covariate, and a table of nodes has one a column."""
    covariates: dict[str, Any] = {}
    for name, path in map(split, arguments):
        facts = read_facts(path, name)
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
    return covariates


def read_covariates(options: dict[str, Any], axes: Axes) -> dict[str, Any] | None:
    """Take their options out of `options`.

    Those of the nodes' facts are called as same_class, and one with slopes as its fact is. Slopes
    may also be on a covariate from a file.
    """
    covariates = _from_files(options.pop("covariate", ()), axes)
    for fact in dict.fromkeys(options.pop("slopes", ())):
        covariates[fact] = slopes(covariates.get(fact, fact))
    for word, make in _OF_PAIRS.items():
        for fact in options.pop(word, ()):
            own = make(fact)
            if covariates.setdefault(f"{word}_{fact}", own) is not own:
                raise ValueError(f"Two covariates are called {f'{word}_{fact}'!r}.")
    return covariates or None


def facts_used(options: dict[str, Any]) -> dict[str, str]:
    """Attributes by which a saved result can make those covariates again from its own facts."""
    return {f"{word}_facts": json.dumps(options[word]) for word in _OF_FACTS if word in options}


def kept_facts(result: xr.Dataset) -> dict[str, list[str]]:
    return {word: json.loads(result.attrs.get(f"{word}_facts", "[]")) for word in _OF_FACTS}


def covariates_for(options: dict[str, Any], result: xr.Dataset) -> dict[str, Any] | None:
    """For a command that uses a result."""
    return read_covariates(kept_facts(result) | options, node_axes(result))
