"""The body of a tidy table, through pandas. Whatever is not tidy is left to the slower reader."""

import io
import os
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from slpm._network.numerals import clean

_BYTES_A_THREAD = 400_000
_PIECE = 1 << 16
_GAPS = ["", "NA", "NaN", "nan"]
# Older versions of pandas must be asked to round numbers correctly.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_ROUNDING: dict[str, Any] = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


class Text(NamedTuple):
    """A column of text."""

    codes: np.ndarray
    labels: np.ndarray  # clean and distinct, in the order in which they come

    @classmethod
    def of(cls, cells: np.ndarray) -> "Text":
        codes, raw = pd.factorize(cells, size_hint=min(len(cells), _PIECE))
        labels = [f"{label}" for label in raw.tolist()]
        if raw.dtype.kind == "i" or (
            "".join(labels).isascii() and [*map(str.strip, labels)] == labels
        ):
            return cls(codes, np.array(labels, object))
        merged, distinct = pd.factorize(np.array([*map(clean, labels)], object))
        return cls(np.append(merged, -1)[codes], distinct)

    def mapped(self, convert: Callable[[str], str]) -> "Text":
        codes, labels = pd.factorize(np.array([*map(convert, self.labels)], object))
        return Text(codes[self.codes], labels)

    @property
    def cells(self) -> np.ndarray:
        return self.labels[self.codes]


def _has_dressed_numbers(data: bytes, start: int) -> bool:
    """Whether a whole number is written as 007 or +7 or -0, so that its text would be lost."""
    if any(data.find(sign[:1], start) >= 0 <= data.find(sign, start) for sign in (b"+", b"-0")):
        return True
    for at in range(max(start - 1, 0), len(data), _PIECE):
        text = np.frombuffer(data, np.uint8)[at : at + _PIECE + 2]
        is_digit = text - np.uint8(ord("0")) < 10
        opens = ~is_digit[:-2] & (text[:-2] != ord("."))
        if (opens & (text[1:-1] == ord("0")) & is_digit[2:]).any():
            return True
    return start == 0 and data[:1] == b"0" and data[1:2].isdigit()


def _parsed(data: bytes, start: int, width: int, **options: Any) -> pd.DataFrame | None:
    """A long, narrow table is read in parts at once. A cut inside quotes is an error."""
    n_parts = min(len(data) // _BYTES_A_THREAD, os.cpu_count() or 1, 4)
    if width >= 100 or options.get("dtype"):  # making Python's strings, threads wait on each other
        n_parts = 1
    places = np.linspace(start, len(data), max(n_parts, 1) + 1).astype(int)[1:-1]
    cuts = [start, *(data.find(b"\n", at) + 1 for at in places), len(data)]
    options |= {"header": None, "keep_default_na": False, "low_memory": width < 1_000}
    options |= {"engine": "c", "skipinitialspace": b'"' in data and b' "' in data, **_ROUNDING}
    try:
        with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(len(cuts)) as pool:
            parts = [
                *pool.map(
                    lambda a, b: pd.read_csv(io.BytesIO(data[a:b]), **options), cuts, cuts[1:]
                )
            ]
    except (ValueError, TypeError, LookupError, OverflowError, RuntimeError):
        return None
    if any(part.shape[1] != width for part in parts):
        return None
    return pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0]


def read_quickly(
    data: bytes, start: int, delimiter: str, decimal: str, first: list[str], numeric: list[int],
    text: list[int],
) -> tuple[np.ndarray, dict[int, Text]] | None:  # fmt: skip
    """Some columns of the lines from `start`, which are as wide as the cells `first`."""
    whole = [n for n in text if first[n].isdecimal()]  # which pandas reads far faster as numbers
    whole = [] if whole and _has_dressed_numbers(data, start) else whole
    for numbered in (whole, []):
        words = [n for n in text if n not in numbered]
        if len(numeric) > 1:  # options by column would cost more than a wide table's parsing
            types: dict[str, Any] = {"converters": dict.fromkeys(words, str), "na_values": _GAPS}
        else:
            types = {
                "dtype": dict.fromkeys(words, object),
                "na_values": dict.fromkeys(numeric, _GAPS),
            }
        sep = r"\s+" if delimiter == " " else delimiter
        frame: Any = _parsed(data, start, len(first), sep=sep, decimal=decimal, **types)
        if frame is None:
            return None
        kinds = [dtype.kind for dtype in frame.dtypes]
        if any(kinds[n] not in "if" for n in numeric):
            return None
        if all(kinds[n] == "i" for n in numbered):
            break
    last = frame[len(first) - 1]
    maybe_short = (last.isna() | (kinds[-1] == "O" and last == "")).any()  # pandas pads such lines
    if maybe_short and data.count(delimiter.encode(), start) != len(frame) * (len(first) - 1):
        return None
    texts = {n: Text.of(np.asarray(frame[n])) for n in text}
    if any(column.codes.min() < 0 for column in texts.values()):
        return None
    for n in frame.columns.difference(numeric):
        del frame[n]
    return np.ascontiguousarray(frame.to_numpy(float)), texts
