"""The commands and their choices by name, so that the help needs none of them imported."""

import importlib
from collections.abc import Callable
from typing import Any

# By module of `_cli`: each command, which is a function there, and its line of help.
_COMMANDS = {
    "commands": {
        "fit": "fit a network in a file, save the result and print a summary",
        "show": "print the summary of a saved result, or how a data file would be read",
        "predict": "a table of each pair's predicted weight and its probability of an edge",
        "forecast": "carry a fit over time forward, and save the result or write its predictions",
        "demo": "fit the characters of Les Misérables, and write a result, a picture and a page",
    },
    "questions": {
        "compare": "which model predicts a network best, by cross-validation",
        "check": "whether a fit simulates networks like the observed one, and where it does not",
        "coefficients": "a table of the coefficients, with their tests, intervals and scale",
        "associations": "a table of how far the map follows each fact about the nodes",
        "nodes": "a table of the nodes, with their facts and positions",
        "edges": "a table of pairs: the likeliest missing links, or the oddest weights",
        "neighbours": "a table of the nodes that are most like each node",
        "recommend": "a table of each node's likeliest new partners",
        "evaluate": "how well the recommendations foresee later data, beside plain popularity",
        "cluster": "find groups of nodes",
        "align": "turn a result to face as another does, and see which nodes moved",
        "changes": "a table of how far each node moved into each period",
    },
    "pictures": {
        "plot": "draw a saved result, as pictures or as a page to explore",
    },
    "export": {
        "export": "write the network with its map, groups and facts, for Gephi or Cytoscape",
    },
}
HELP = {name: text for own in _COMMANDS.values() for name, text in own.items()}
MODELS = ("mixture", "euclidean")
LAYOUTS = ("matrix", "edges", "adjacency")
# Each is a function of `slpm.plot`, but for "clusters", which is `matrix` by cluster.
KINDS = (
    *("summary", "positions", "pairs", "matrix", "clusters", "check", "calibration"),
    *("coefficients", "comparison", "proportions", "elbo", "allocations", "distributions"),
    *("trajectories", "layers", "slopes", "interactive"),
)


def command_named(name: str) -> Callable[[dict[str, Any]], None]:
    module = next(module for module, own in _COMMANDS.items() if name in own)
    return getattr(importlib.import_module(f"slpm._cli.{module}"), name)
