"""The edge list that networkx writes by default: two nodes and a dict of attributes a line."""

import ast
import re
from functools import cache
from pathlib import Path

import pandas as pd

from slpm._files.graphs import chosen_weight
from slpm._files.text import read_text
from slpm._network.edgelist import EdgeList
from slpm._network.numerals import clean

_NUMPY = re.compile(r"np\.\w+\(([^()]*)\)")  # how NumPy shows its numbers


def read_networkx_lines(path: Path, weight: str | int | None, encoding: str | None) -> EdgeList:
    """networkx's own reader takes a label with a space for two, and fails on NumPy's numbers."""
    attributes = cache(lambda text: dict(ast.literal_eval(_NUMPY.sub(r"\1", text))))
    ends, records = [], []
    for number, line in enumerate(map(str.strip, read_text(path, encoding).split("\n")), 1):
        if not line or (line[0] in "#%" and not line.endswith("}")):
            continue
        start, brace, rest = line.partition("{")
        ends.append(
            [*map(clean, start[:-1].split(None if start.endswith(" ") else start[-1:] or None))]
        )
        try:
            records.append(attributes(brace + rest))
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            ends[-1] = []
        if len(ends[-1]) != 2 or not all(ends[-1]):
            raise ValueError(
                f"line {number} of this networkx edge list is not two nodes and a dict of plain "
                "values. If labels have spaces, write it with delimiter='\\t'."
            )
    frame = pd.DataFrame(ends, columns=["source", "target"], dtype=object)
    if (key := chosen_weight(records, weight)) is not None:
        frame["weight"] = pd.Series([record.get(key, 1) for record in records])
    return EdgeList(frame)
