"""What some times are: numbers, dates, durations, or labels in an order such as wave10."""

import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from slpm._arrays import Floats
from slpm._checks import show
from slpm._messages import refusal
from slpm._network.labels import locate
from slpm._network.times.numbered import dated
from slpm._network.times.spellings import form_of, from_text
from slpm._network.times.zones import Stamps, localised, with_its_zone

COUNTED = re.compile(r"(\D*)(\d{1,15})(\D*)")  # a label such as wave10
PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def is_ordered(labels: pd.Index) -> bool:
    return isinstance(labels, pd.CategoricalIndex) and bool(labels.ordered)


def are_numbers(times: pd.Index | None) -> bool:
    return times is not None and times.dtype.kind in "iuf"


def without_arrow(values: Any) -> Any:
    """An index or a column, in the type that pandas itself has for its values."""
    if not isinstance(values.dtype, pd.ArrowDtype):
        return values
    plain = with_its_zone(values.array.__arrow_array__()).to_pandas(date_as_object=False)
    return pd.Index(plain) if isinstance(values, pd.Index) else plain


def _from_values(labels: pd.Index) -> Stamps | None:
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.categories[labels.codes]
    labels = without_arrow(labels)
    kind = pd.api.types.infer_dtype(labels)
    if kind == "period":
        starts = [each.asfreq("us", "start").ordinal for each in labels]
        return Stamps(pd.DatetimeIndex(np.array(starts, "M8[us]")))
    if labels.dtype.kind in "iufmM":
        return Stamps(labels)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal"):
        return Stamps(pd.Index(pd.to_numeric(labels)))
    if kind in ("timedelta", "timedelta64"):
        return Stamps(pd.to_timedelta(labels))
    return from_text([" ".join(str(label).split()) for label in labels])


def stamps_of(labels: pd.Index) -> Stamps | None:
    """As numbers, dates or durations. None if they are other labels.

    Ordered categories are labels, unless they are dates, or their values rise in their order.
    """
    if not is_ordered(labels):
        return _from_values(labels)
    with suppress(ValueError):
        stamps = _from_values(labels)
        if stamps is None or isinstance(stamps.times, pd.DatetimeIndex):
            return stamps
        every = _from_values(labels.categories)
        if every is not None and every.times.is_monotonic_increasing:
            return stamps
    return None


def as_times(labels: pd.Index) -> pd.Index | None:
    stamps = stamps_of(labels)
    return None if stamps is None else stamps.times


def _form_of_label(text: str) -> str:
    form = form_of(text)
    counted = COUNTED.fullmatch(text.lower())
    return f"labels such as {counted[1]}1{counted[3]}" if form == "labels" and counted else form


def _places_of_labels(labels: pd.Index) -> Floats:
    if is_ordered(labels):
        return labels.codes.astype(float)
    texts = [" ".join(str(label).split()) for label in labels]
    forms = np.array([*map(_form_of_label, texts)], object)
    usual = Counter(forms).most_common(1)[0][0]
    if usual != "labels" and (forms != usual).any():
        raise refusal(
            f"The times must all have one form. Most are {usual}, but some are "
            f"{show(labels[forms != usual])}.",
            "If they have no order, use the `layers` option instead of `time`.",
        )
    counted = [found for text in texts if (found := COUNTED.fullmatch(text))]
    if usual.startswith("labels such as"):
        return np.array([float(found[2]) for found in counted])
    raise refusal(
        f"The times must all be numbers, or all be dates, but some are "
        f"{show(labels[forms == usual])}.",
        "If they have no order, use the `layers` option instead of `time`. In Python, an ordered "
        "Categorical can also give their order.",
    )


def elapsed(labels: pd.Index) -> Floats:
    """As numbers, with dates and durations in seconds."""
    times = as_times(labels)
    if times is None:
        return _places_of_labels(labels)
    if are_numbers(times):
        numbers = times.to_numpy(float, na_value=np.nan)
    else:
        whole, part = np.divmod(times.asi8, PER_SECOND[times.unit])
        numbers = np.where(times.isna(), np.nan, whole + part / PER_SECOND[times.unit])
    if not np.isfinite(numbers).all():
        raise ValueError(f"The time {show(labels[~np.isfinite(numbers)], 1)} is not finite.")
    return numbers


def in_order_of(labels: pd.Index, known: pd.Index | None) -> pd.Index:
    """As the ordered categories that are `known`, if they are all among those."""
    if known is None or not is_ordered(known) or as_times(known) is not None:
        return labels
    codes = locate(labels, known.categories)
    if (codes < 0).any():
        return labels
    return pd.CategoricalIndex(pd.Categorical.from_codes(codes, dtype=known.dtype))


def read_like(labels: pd.Index, known: pd.Index) -> pd.Index:
    """Some times, as far as they can be put as those `known` are, so that `elapsed` compares."""
    labels = in_order_of(labels, known)
    stamps, others = stamps_of(labels), as_times(known)
    if stamps is None:
        return labels
    if not isinstance(others, pd.DatetimeIndex):
        return stamps.times
    if are_numbers(stamps.times) and len(labels):
        with suppress(ValueError):
            elapsed(labels)
            stamps = Stamps(dated(stamps.times, "date", "D"))
    is_dated = isinstance(stamps.times, pd.DatetimeIndex)
    return stamps.in_zone(others.tz).shown if is_dated else stamps.times


def in_steps(numbers: Floats) -> tuple[Floats, float]:
    """Rising times, from the first and in units of the median step; and that step."""
    step = float(np.median(np.diff(numbers))) if len(numbers) > 1 else 1.0
    return (numbers - numbers[0]) / step, step


def time_texts(labels: pd.Index) -> list[str]:
    """For people to read. Dates that are all at the start of their days have no clock."""
    if isinstance(labels, pd.DatetimeIndex):
        days = labels.tz_localize(None).normalize()
        if (localised(days, labels.tz) == labels).all():
            return np.datetime_as_string(days.to_numpy(), "D").tolist()
    return [*map(str, labels)]
