"""Cutting time stamps into periods, each of which is named by its start."""

import re
from contextlib import suppress
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from slpm._arrays import Indices
from slpm._checks import show
from slpm._messages import bad_option, refusal
from slpm._network.times import COUNTED, as_times, elapsed

MOST_SLICES = 2_000
_NEARLY_WHOLE = 0.8  # the share of a period's usual lines that a log must span
# pandas names some periods by their ends, and starts a week on Sunday.
_STARTS = {
    **dict.fromkeys(("second", "sec", "s"), "s"),
    **dict.fromkeys(("minute", "min", "t"), "min"),
    **dict.fromkeys(("hour", "h"), "h"),
    **dict.fromkeys(("day", "d"), "D"),
    **dict.fromkeys(("week", "w"), "W-MON"),
    **dict.fromkeys(("month", "M", "MS", "me"), "MS"),
    **dict.fromkeys(("quarter", "q", "qs", "qe"), "QS"),
    **dict.fromkeys(("year", "y", "ys", "ye", "a", "as"), "YS"),
}


def checked_period(period: Any, time: Any) -> float | str | None:
    """As a positive number, or as the name that pandas has for it. `time` is that option."""
    if period is None:
        return None
    if time is None:
        raise refusal(advice="`period` cuts the times that `time` names, so give that too.")
    if isinstance(period, timedelta | np.timedelta64 | pd.offsets.BaseOffset):
        period = to_offset(
            pd.Timedelta(period) if isinstance(period, np.timedelta64) else period
        ).freqstr
    if isinstance(period, str):
        with suppress(ValueError):
            period = float(period)
    if isinstance(period, Real) and not isinstance(period, bool) and 0 < float(period) < np.inf:
        return int(float(period)) if float(period).is_integer() else float(period)
    if isinstance(period, str) and (found := re.fullmatch(r"\s*([1-9][\d.]*)?\s*(\S+)\s*", period)):
        word = found[2]
        known = (word, word.lower(), word.lower().removesuffix("s")) if word != "ms" else ()
        name = next((_STARTS[each] for each in known if each in _STARTS and each != "m"), word)
        if word != "m":  # which could be minutes or months
            with suppress(ValueError):
                return to_offset((found[1] or "") + name).freqstr
    raise bad_option(
        "period",
        f"must be a positive number, or a span such as 'hour', 'day', 'week', 'month' or '15min', "
        f"not {period!r}.",
    )


def _check_count(n_periods: float, what: str) -> None:
    if n_periods > MOST_SLICES:
        raise refusal(
            f"There are {n_periods:,.0f} {what}, and the most is {MOST_SLICES:,}.",
            "Cut them into fewer, longer spans with the `period` option.",
        )


def _cut_numbers(numbers: np.ndarray, period: float) -> tuple[Indices, np.ndarray]:
    """From 0. A stamp such as 0.3 is not put before its period by rounding."""
    is_whole = numbers.dtype.kind in "iu" and isinstance(period, int)
    places = numbers // period if is_whole else np.floor(np.round(numbers / period, 9))
    _check_count(float(np.ptp(places)) + 1, "periods")
    starts = (places.min() + np.arange(int(np.ptp(places)) + 1)) * period
    starts = starts.astype(np.int64) if isinstance(period, int) else np.round(starts, 12)
    return (places - places.min()).astype(np.int64), starts


def _cut_dates(dates: pd.DatetimeIndex, period: str) -> tuple[Indices, pd.Index]:
    """Days and longer spans follow the clock on the wall, through its changes."""
    offset = to_offset(period)
    first = dates.min()
    zone = dates.tz
    if isinstance(offset, pd.offsets.Tick) and offset.nanos % 86_400_000_000_000:
        span = pd.Timedelta(offset.nanos)
        start = first - (first.tz_localize(None) - first.tz_localize(None).normalize()) % span
        _check_count((dates.max() - start) / span, "periods")
        starts = pd.date_range(start, dates.max(), freq=offset)
        return starts.searchsorted(dates.as_unit(starts.unit), "right") - 1, starts
    local = dates.tz_localize(None)
    start = offset.rollback(local.min().normalize())
    _check_count((local.max() - start) / (start + offset - start), "periods")
    starts = pd.date_range(start, local.max(), freq=offset)
    places = starts.as_unit(local.unit).searchsorted(local, "right") - 1
    is_summer = np.ones(len(starts), bool)
    return places, starts.tz_localize(zone, ambiguous=is_summer, nonexistent="shift_forward")


def _cut(times: pd.Index, period: float | str) -> tuple[Indices, pd.Index]:
    if isinstance(times, pd.DatetimeIndex):
        name = (
            period if isinstance(period, str) else to_offset(pd.Timedelta(seconds=period)).freqstr
        )
        return _cut_dates(times, name)
    if isinstance(times, pd.TimedeltaIndex):
        seconds = to_offset(period).nanos / 1e9 if isinstance(period, str) else period
        places, starts = _cut_numbers(elapsed(times), seconds)
        return places, pd.to_timedelta(starts, "s")
    if isinstance(period, str):
        raise refusal(
            f"The times are plain numbers, such as {show(times, 1)}, so their unit is not known.",
            "Give `period` as a number in that unit, such as `period=86400` for days of seconds.",
        )
    elapsed(times)  # refuses what is not finite
    places, starts = _cut_numbers(times.to_numpy(getattr(times.dtype, "numpy_dtype", None)), period)
    return places, pd.Index(starts)


def periods_of(stamps: pd.Index, period: float | str | None) -> tuple[Indices, pd.Index]:
    """The place of each of some distinct stamps among the periods, and those in their order.

    With no `period`, each time is one. Otherwise the periods run on, whether or not they are used.
    """
    times = as_times(stamps)
    if period is not None:
        if times is None:
            elapsed(stamps)  # says which of them is at fault, unless they are labels in an order
            raise refusal(
                f"The times are labels, such as {show(stamps, 1)},", "so `period` cannot cut them."
            )
        return _cut(times, period)
    _, firsts, places = np.unique(elapsed(stamps), return_index=True, return_inverse=True)
    _check_count(len(firsts), "different times")
    return places, (stamps if times is None or isinstance(stamps, pd.PeriodIndex) else times)[
        firsts
    ]


def partial_periods(
    stamps: pd.Index, n_lines: Indices, places: Indices, starts: pd.Index
) -> tuple[int, ...]:
    """The first period and the last, if the log misses a part of them that is busy in the others.

    Each distinct stamp has so many lines, and its place among the periods.
    """
    phases = elapsed(stamps) - elapsed(starts)[places]
    last = len(starts) - 1
    is_covered = {
        0: phases >= phases[places == 0].min(),
        last: phases <= phases[places == last].max(),
    }
    partial = []
    for end, own in is_covered.items():
        of_others = n_lines * (places != end)
        if of_others[own].sum() < _NEARLY_WHOLE * of_others.sum():
            partial.append(end)
    return tuple(partial)


def next_times(labels: pd.Index, n: int, step: float, period: float | str | None) -> pd.Index:
    """The n that follow. `step` is the usual one, in the units of `elapsed`."""
    times = as_times(labels)
    counts = np.arange(1, n + 1)
    if times is None:
        last = str(labels[-1])
        if found := COUNTED.fullmatch(last):
            numbers = int(found[2]) + round(step) * counts
            return pd.Index([f"{found[1]}{k:0{len(found[2])}d}{found[3]}" for k in numbers])
        return pd.Index([f"{last}+{k}" for k in counts])
    if isinstance(labels, pd.PeriodIndex):
        return pd.PeriodIndex([labels[-1] + k for k in counts])
    if isinstance(times, pd.DatetimeIndex):
        known = period if isinstance(period, str) else _calendar_step(times)
        return pd.date_range(times[-1], periods=n + 1, freq=known or pd.Timedelta(step, "s"))[1:]
    if isinstance(times, pd.TimedeltaIndex):
        return times[-1] + pd.to_timedelta(step * counts, "s")
    is_whole = times.dtype.kind in "iu" and step.is_integer()
    return pd.Index(
        times[-1] + int(step) * counts if is_whole else (times[-1] + step * counts).round(12)
    )


def _calendar_step(dates: pd.DatetimeIndex) -> pd.DateOffset | None:
    """Months differ in length, and so do days when the clocks change."""
    if len(dates) < 2 or len(set(dates.time)) > 1:
        return None
    months = round(np.median(np.diff(12 * dates.year + dates.month)))
    if dates.is_month_end.all():
        return pd.offsets.MonthEnd(months)
    if len(set(dates.day)) == 1:
        return pd.DateOffset(months=months)
    return pd.DateOffset(
        days=round(np.median(np.diff(dates.tz_localize(None)) / np.timedelta64(1, "D")))
    )
