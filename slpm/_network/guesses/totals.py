"""Rows, columns and lines that are the sums of the others, found by their numbers."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from slpm._arrays import Array, Floats, Indices
from slpm._network.vocabulary import hints_at_total, names_total, names_whole
from slpm._notify import note, warn

# A reader sets this attribute on what it has vetted, to the kind of network or to "auto".
VETTED = "slpm_network"

_BITS = 12  # of agreement, that chance does not explain; a name that hints at a total needs none
_LONGEST_RUN = 1_000  # of rows, under a subtotal
_LEAST_SHARE = 0.3  # of all the weight: a half, or a third if the other side has totals too

# Told of each total's side and label, it says whether to leave that out.
Verdict = Callable[[str, Hashable], bool]


def in_a_file(side: str, label: Hashable) -> bool:
    note(f"set aside the {side} {label!r}")
    warn(
        f"The {side} {label!r} holds the totals of the others, and was left out.",
        "The `set_aside` option decides what is.",
    )
    return True


def in_an_object(side: str, label: Hashable) -> bool:
    """An object has no option that would keep it, so the name must agree with the numbers."""
    left_out = hints_at_total(label)
    outcome = "was left out" if left_out else "is fitted as a node. If it is none, drop it"
    warn(f"The {side} {label!r} holds the totals of the others, and {outcome}.")
    return left_out


def _evidence(label: Hashable, own: Floats, rest: Floats, n_parts: Array) -> float:
    """In bits, that a row is the total of others; −∞ if it is not.

    `rest` is their sum, and `n_parts` counts those that are positive.
    """
    seen = ~np.isnan(own)
    if not own[seen].sum() > 0 or rest[seen].sum() < rest.sum() / 3:
        return -np.inf
    own, rest, n_parts = own[seen], rest[seen], n_parts[seen]
    rounding = 0.01 * own + 0.002 * own.mean()
    agrees = (np.abs(own - rest) <= rounding).all()
    covers = n_parts.max() > 1 and (own >= rest - rounding).all()  # some parts may be unlisted
    if hints_at_total(label) and (agrees or (covers and names_whole(label))):
        return np.inf
    if not agrees:
        return -np.inf
    step = np.maximum(np.abs(own - rest), 1e-6 * own if (own % 1).any() else 1)
    telling = (n_parts > 1) & (own > 0)
    return float(np.log2(own[telling] / step[telling] * n_parts[telling] / 2).sum())


def _sums(values: Array, axis: int) -> Floats:
    sums = values.sum(axis=axis, dtype=float)
    return values.sum(axis, float, where=values > 0) if np.isnan(sums).any() else sums


def _sums_rows(values: Array, row: int, label: Hashable) -> float:
    """The evidence that one row is the sum of all the others."""
    own = values[row].astype(float)
    rest = _sums(values, 0) - np.nan_to_num(own)
    n_parts = (values > 0).sum(axis=0) - (own > 0)
    return _evidence(label, own, rest, n_parts)


def _subtotals(values: Array, sums: Floats, labels: Sequence[Hashable]) -> list[int]:
    """The rows that sum the run above them, if those runs make up the table."""
    found: dict[int, float] = {}
    start = 0
    while start < len(sums) - 1:
        above = np.cumsum(sums[start : min(start + _LONGEST_RUN, len(sums) - 1)])
        agree = (above > 0) & np.isclose(above, sums[start + 1 :][: len(above)], 1e-3, 0)
        for end in (start + 1 + np.flatnonzero(agree)[:3]).tolist():
            bits = _sums_rows(values[start : end + 1], end - start, labels[end])
            if bits > -np.inf:
                found[end] = bits
                start = end + 1
                break
        else:
            break
    sure = sum(bits > 0 for bits in found.values()) > 1 and sum(found.values()) >= _BITS
    return [*found] if sure and sums[start:].sum() <= 1.001 * sums[[*found]].sum() else []


def _total_rows(values: Array, labels: Sequence[Hashable]) -> list[int]:
    sums = _sums(values, 1)
    if len(sums) < 2 or not 0 < sums.sum() < np.inf:
        return []
    top = len(sums) - 1 - int(sums[::-1].argmax())
    if names_total(labels[top]) or (
        sums[top] >= _LEAST_SHARE * sums.sum() and _sums_rows(values, top, labels[top]) >= _BITS
    ):
        return [top]
    if names_total(labels[-1]) and not (values[:-1] > values[-1]).any():  # but of a few columns
        return [len(sums) - 1]
    is_large = sums[top] > _LEAST_SHARE * sums.sum()
    first = 1 if is_large and top == 0 else 0
    stop = top if is_large and top == len(sums) - 1 else len(sums)
    for rows in (slice(first, stop), slice(stop - 1, first - 1 if first else None, -1)):
        if found := _subtotals(values[rows], sums[rows], labels[rows]):
            return np.arange(len(sums))[rows][found].tolist()
    return []


def without_totals(values: Array, labels: Sequence[Any], verdict: Verdict) -> list[Indices]:
    """The rows and the columns of a dense matrix that are to be kept."""
    kept = [np.arange(size) for size in values.shape]
    for axis, side in enumerate(("row", "column")):
        names = labels[axis]
        while found := _total_rows(values.T if axis else values, names):
            dropped = {at for at in found if verdict(side, names[at])}
            if not dropped:
                break
            names = [name for at, name in enumerate(names) if at not in dropped]
            values = np.delete(values, [*dropped], axis)
            kept[axis] = np.delete(kept[axis], [*dropped])
    return kept


def lines_without_totals(
    ends: Sequence[tuple[Indices, Any]], weights: Floats, verdict: Verdict
) -> Array:
    """The mask of the lines of an edge list that are to be kept. An end is codes and labels."""
    kept = np.ones(len(weights), bool)
    weights = np.fmax(weights, 0)
    total = weights.sum()
    if not 0 < total < np.inf:
        return kept
    top = int(weights.argmax())
    if weights[top] > _LEAST_SHARE * total and all((c == c[top]).sum() == 1 for c, _ in ends):
        name = max((labels[codes[top]] for codes, labels in ends), key=hints_at_total)
        own = weights[[top]]
        n_parts = np.array([np.count_nonzero(weights) - 1])
        if _evidence(name, own, total - own, n_parts) >= _BITS and verdict("line", name):
            kept[top], weights[top] = False, 0
    for side, (codes, labels), (others, partners) in zip(
        ("source", "target"), ends, ends[::-1], strict=True
    ):
        sums = np.bincount(codes, weights)
        top = int(sums.argmax())
        if not sums[top] >= _LEAST_SHARE * sums.sum() > 0:
            continue
        mine = codes == top
        size = len(partners)
        own, rest, n_own, n_parts = (
            np.bincount(others, each, size).astype(float)
            for each in (weights * mine, weights * ~mine, mine, (weights > 0) & ~mine)
        )
        bits = _evidence(labels[top], np.where(n_own, own, np.nan), rest, n_parts)
        if bits >= _BITS and verdict(side, labels[top]):
            kept[mine], weights[mine] = False, 0
    return kept
