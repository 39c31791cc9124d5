"""Which columns of an edge list hold its times or its layers."""

from collections.abc import Hashable

import pandas as pd

from slpm._network.guesses.patterns import holds_dates, is_log


def slices_column(frame: pd.DataFrame, is_time: bool) -> Hashable:
    """Among columns without names, the one that plainly holds the times or the layers, or None.

    A log of contacts starts with its times, and a multiplex edge list with its layers.
    """
    if frame.shape[1] < 3:
        return None
    first = frame.iloc[:, 0]
    counts = frame.iloc[:, :3].nunique().to_numpy()
    if not is_time:
        leads = first.is_monotonic_increasing and counts[0] < counts[1:].min()
        return first.name if leads and frame.shape[1] <= 4 else None
    dated = [name for name, column in frame.items() if holds_dates(column)]
    return first.name if is_log(frame) else dated[0] if len(dated) == 1 else None
