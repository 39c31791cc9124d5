"""Whether an edge list is bipartite, directed or undirected, and what makes that doubtful."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy import sparse

from slpm._checks import show
from slpm._network.labels import Axis
from slpm._network.vocabulary import named_ends, names_two_sides, plain
from slpm._notify import warn
from slpm._sparse import stored_mask

End = tuple[np.ndarray, pd.Index]  # each line's node, and the nodes' labels
Names = tuple[Hashable, Hashable]  # of the two columns

_FEW_EDGES = 5  # whose directions say nothing of the kind of network


def undirected_lines(frame: pd.DataFrame) -> np.ndarray | None:
    """The mask of the lines that a column Type, as Gephi writes it, does not call directed."""
    for name in (name for name in frame.columns if plain(name) == "type"):
        codes, cells = frame[name].factorize(use_na_sentinel=False)
        words = np.array([plain(cell) if pd.notna(cell) else "" for cell in cells], object)
        known = np.isin(words, ["directed", "undirected", "mutual"])
        if (known & (words != "mutual"))[codes].any() and known[codes].mean() >= 0.5:
            strange = ~known & (words != "")
            if strange.any():
                raise ValueError(
                    f"The column {name!r} gives directions, but has {show(cells[strange])}."
                )
            return ((words != "directed") & (known | ("directed" not in words)))[codes]
    return None


def numbered_apart(names: Names, ends: list[End]) -> bool:
    """Whether two columns that share numbers are of two sorts of node. In doubt, warn."""
    (i, sources), (j, targets) = ends
    if not all(str(label).isdecimal() for labels in (sources, targets) for label in labels):
        return False
    subject = f"The columns {names[0]!r} and {names[1]!r} share numbers, and were read as"
    if names_two_sides(*names):
        warn(f"{subject} the two sides of a bipartite network.", "If they are not, set `network`.")
        return True
    a, b = (np.array([float(label) for label in labels]) for labels in (sources, targets))
    counted = a.min() == b.min() <= 1 and all(np.ptp(x) < 1.1 * len(x) for x in (a, b))
    if counted and abs(len(a) - len(b)) > 0.1 * len(a) and (a[i] == b[j]).any():
        warn(f"{subject} the same nodes.", "If each counts its own, set `network='bipartite'`.")
    return False


def _has_reversed_pair(values: sparse.csr_array) -> bool:
    listed = stored_mask(values)
    return bool(listed.multiply(listed.T).nnz > listed.diagonal().sum())


def _is_one_way(names: Names, values: sparse.csr_array, nodes: Axis) -> bool:
    """Whether each pair of a log is always written the same way round, and that by a rule."""
    i, j = values.nonzero()
    labels = [str(label) for label in nodes.index]
    for keys in (labels, [label.rjust(30) for label in labels]):
        ranks = np.argsort(np.argsort(keys))
        if (ranks[i] < ranks[j]).all():
            return True
    unnamed = named_ends(names) is None
    return unnamed and len(i) >= 30 and not _has_reversed_pair(values)


def direction_of(names: Names, total: sparse.csr_array, nodes: Axis, is_log: bool) -> str:
    """Of a list in which some edge lacks its mirror image."""
    if is_log and _is_one_way(names, total, nodes):
        return "undirected"
    if total.nnz > _FEW_EDGES and not _has_reversed_pair(total):
        warn(
            "No pair is listed both ways round, and the network was read as directed.",
            "If its edges have no direction, set `network='undirected'`. If they have one, "
            "`network='directed'` says so.",
        )
    return "directed"


def doubt_direction(n_edges: int) -> None:
    """Of a list that is declared directed, in which each edge has its mirror image."""
    if n_edges > _FEW_EDGES:
        warn(
            "The edges are declared directed, and were read so, but each has its mirror image.",
            "If they have no direction, set `network='undirected'`.",
        )
