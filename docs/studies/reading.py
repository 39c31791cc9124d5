"""The time to read a clean CSV file, beside pandas' and beside a tenth of the data."""

import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import slpm

from common import show

RNG = np.random.default_rng(0)


def matrix(n_rows: int, n_columns: int, whole: bool) -> str:
    x = 5 * RNG.exponential(size=(n_rows, n_columns))
    labels = [f"r{i}" for i in range(n_rows)], [f"c{j}" for j in range(n_columns)]
    return pd.DataFrame(x.astype(int) if whole else x, *labels).to_csv()


def edges(n_lines: int, prefix: str) -> str:
    frame = pd.DataFrame(RNG.integers(1, 10_000, (n_lines, 3)), columns=["from", "to", "weight"])
    frame[["from", "to"]] = prefix + frame[["from", "to"]].astype(str)
    return frame.to_csv(index=False)


CASES = {
    "1,000 × 1,000, 17 digits": lambda tenths: matrix(100 * tenths, 1_000, whole=False),
    "100,000 × 10, counts": lambda tenths: matrix(10_000 * tenths, 10, whole=True),
    "a million edges, named nodes": lambda tenths: edges(100_000 * tenths, "n"),
    "a million edges, numbered nodes": lambda tenths: edges(100_000 * tenths, ""),
}

rows = {}
with tempfile.TemporaryDirectory() as folder:
    small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
    for name, text in CASES.items():
        small.write_text(text(1), encoding="utf-8")
        large.write_text(text(10), encoding="utf-8")
        calls = partial(slpm.read, large), partial(pd.read_csv, large), partial(slpm.read, small)
        ours, theirs, tenth = np.min(
            [[timeit.timeit(c, number=1) for c in calls] for _ in range(7)], 0
        )
        rows[name] = {"seconds": ours, "over pandas'": ours / theirs, "over a tenth": ours / tenth}
show(pd.DataFrame(rows).T)
