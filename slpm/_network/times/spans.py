"""The option `period`: a number, a span of fixed length, or a span of the calendar."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from slpm._arrays import EXACT
from slpm._messages import bad_option, refusal
from slpm._network.times.zones import DAY

NANOSECONDS_A_DAY = 86_400 * 10**9
_NAMES = {
    **dict.fromkeys(("second", "sec", "s"), "s"),
    **dict.fromkeys(("minute", "min", "t"), "min"),
    **dict.fromkeys(("hour", "h"), "h"),
    **dict.fromkeys(("day", "d"), "D"),
    **dict.fromkeys(("week", "w"), "W-SUN"),
    **dict.fromkeys(("month", "M", "MS", "me"), "MS"),
    **dict.fromkeys(("quarter", "q", "qs", "qe"), "QS"),
    **dict.fromkeys(("year", "y", "ys", "ye", "a", "as"), "YS"),
}
_OF_PERIODS = {"Q": "QE", "Y": "YE", "A": "YE"}  # as pandas names a Period, such as Q-NOV
# pandas ends these with the day that they name, and starts all others with it.
_ENDING = ("W", "ME", "QE", "YE", "BME", "BQE", "BYE")


def _pandas_name(word: str) -> str:
    if word == "ms":
        return word
    for spelling in (word, word.lower(), word.lower().removesuffix("s")):
        if spelling in _NAMES:
            return _NAMES[spelling]
    unit, dash, anchor = word.partition("-")
    return _OF_PERIODS.get(unit, unit) + dash + anchor


def checked_period(period: Any, time: Any) -> float | str | None:
    """As a positive number, or as the name that pandas has for it. `time` is that option."""
    if period is None:
        return None
    if time is None:
        raise refusal(advice="`period` cuts the times that `time` names, so give that too.")
    given = period
    with suppress(ValueError, OverflowError):
        if isinstance(period, timedelta | np.timedelta64):
            period = to_offset(pd.Timedelta(period))
        if isinstance(period, pd.offsets.BaseOffset):
            period = period.freqstr
        if isinstance(period, str | Real) and not isinstance(period, bool):
            number = float(period)
            if 0 < number < np.inf:
                return int(number) if number.is_integer() and number < EXACT else number
    found = isinstance(period, str) and re.fullmatch(r"\s*([1-9][\d.]*)?\s*(\S+)\s*", period)
    if found and found[2] != "m":  # which could be minutes or months
        with suppress(ValueError, OverflowError):
            offset = to_offset((found[1] or "") + _pandas_name(found[2]))
            if offset.n > 0:
                return offset.freqstr
    raise bad_option(
        "period",
        f"must be a positive number, or a span such as 'hour', 'day', 'week', 'month' or '15min', "
        f"not {given!r}.",
    )


def nanoseconds_of(period: float | str) -> int | None:
    """None for a span of the calendar. Beside dates, a number is in seconds."""
    if not isinstance(period, str):
        return round(min(period, EXACT) * 10**9)
    offset = to_offset(period)
    is_fixed = isinstance(offset, pd.offsets.Tick | pd.offsets.Day)
    return offset.n * offset.base.nanos if is_fixed else None


def _lag(offset: pd.offsets.BaseOffset, start: pd.Timestamp | None) -> np.timedelta64:
    """From the day that a span names to the start of a period.

    Version 0.3.0 started every period on that day, so a `start` of a result decides.
    """
    is_ending = offset.rule_code.partition("-")[0] in _ENDING
    return DAY if is_ending and (start is None or not offset.is_on_offset(start)) else 0 * DAY


def calendar_starts(
    period: str, first: pd.Timestamp, known: pd.Timestamp | None
) -> Iterator[pd.Timestamp]:
    """On the wall, from one that is not after `first` until the year 9999. One may be `known`."""
    offset = to_offset(period)
    lag = _lag(offset, known)
    day = (first if known is None else known).as_unit("us").normalize()
    try:
        anchor = offset.rollback(day - lag)
        while anchor + lag > first:
            anchor -= offset
    except (ValueError, OverflowError):
        raise bad_option("period", f"is {period!r}, which would start before the year 1.") from None
    with suppress(ValueError, OverflowError):
        while anchor.year <= 9999:
            yield anchor + lag
            anchor += offset


def period_starting_at(start: Any, period: float | str | None) -> float | str | None:
    """A result's period as the option that cuts the same weeks."""
    offset = to_offset(period) if isinstance(period, str) else None
    if not isinstance(offset, pd.offsets.Week):
        return period
    return pd.offsets.Week(offset.n, weekday=(pd.Timestamp(start).weekday() - 1) % 7).freqstr
