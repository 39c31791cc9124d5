"""Numbers that stand for dates: digits such as 20191231, and Unix seconds."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from slpm._arrays import Floats
from slpm._checks import show
from slpm._messages import refusal
from slpm._network.vocabulary import names_date, names_month
from slpm._notify import warn

# The years in which so many digits are believed to be a month, a day, an hour and so on.
_YEARS = {6: (1900, 2099), 8: (1000, 2999), 10: (1900, 2099), 12: (1000, 2999), 14: (1000, 2999)}
_OF_MONTHS = re.compile(r"\d*[MQY][SE]")  # periods, as pandas names them
_UNIX_SECONDS = 1e8, 1e10  # from 1973 to 2286. A smaller number more likely counts from a start.
_YEARS_1_TO_9999 = -62_135_596_800, 253_402_300_799  # in Unix seconds
_FINER_UNITS = {"milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}


def _from_digits(numbers: Floats, n_digits: int) -> pd.DatetimeIndex:
    """With NaT for each that is no date. NumPy does this in any year, unlike pandas 2."""
    first_year, last_year = _YEARS[n_digits]
    is_whole = (numbers % 1 == 0) & (np.abs(numbers) < 10**n_digits)
    digits = np.where(is_whole, numbers, 0).astype(np.int64) * 10 ** (14 - n_digits)
    year = digits // 10**10
    month, day, hour, minute, second = (digits // 10**n % 100 for n in (8, 6, 4, 2, 0))
    day = np.ones_like(day) if n_digits == 6 else day
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    is_date = (first_year <= year) & (year <= last_year) & (month >= 1) & (month <= 12)
    is_date &= (days.astype("M8[M]") == months) & (hour < 24) & (minute < 60) & (second < 60)
    dates = days + (3_600 * hour + 60 * minute + second).astype("m8[s]")
    return pd.DatetimeIndex(dates.astype("M8[us]")).where(is_date)


def _from_unix(times: pd.Index, seconds: Floats) -> pd.DatetimeIndex:
    usual = np.median(seconds)
    least, most = _UNIX_SECONDS
    for unit, per_second in _FINER_UNITS.items():
        if least <= usual / per_second < most:
            raise refusal(
                f"The times, such as {show(times, 1)}, look like Unix {unit}, and only Unix "
                "seconds are read as dates.",
                "Turn them into seconds or dates, or give `period` as a number in their unit, "
                f"such as `period={86_400 * per_second}` for days.",
            )
    if not least <= usual < most:
        raise refusal(
            f"The times are plain numbers, such as {show(times, 1)}, so their unit is not known.",
            "Give `period` as a number in that unit, such as `period=86400` for days of seconds.",
        )
    is_stray = (seconds < _YEARS_1_TO_9999[0]) | (seconds > _YEARS_1_TO_9999[1])
    if is_stray.any():
        raise ValueError(f"The time {show(times[is_stray], 1)} is no date in Unix seconds.")
    return pd.DatetimeIndex(np.round(seconds * 1e6).astype(np.int64).view("M8[us]"), tz="UTC")


def dated(times: pd.Index, name: Hashable, period: float | str | None) -> pd.Index:
    """Finite numbers as dates, if the name of their column or a period in words says so."""
    numbers = times.to_numpy(float)
    is_word = isinstance(period, str)
    n_digits = len(str(int(np.sort(numbers)[len(numbers) // 2])))
    if n_digits in _YEARS:
        dates = _from_digits(numbers, n_digits)
        if n_digits == 6:  # which could also be a year and a week, or a day with a short year
            is_meant = (
                names_month(name) if period is None else _OF_MONTHS.match(str(period)) is not None
            )
        else:
            is_meant = names_date(name) if period is None else is_word
        if not dates.hasnans and is_meant:
            return dates
        if is_meant and n_digits not in (6, 10) and dates.notna().mean() >= 0.5:
            raise ValueError(
                f"The time {show(times[dates.isna()], 1)} is not a date, as "
                f"{show(times[dates.notna()], 1)} is."
            )
        if not dates.hasnans and not is_word:
            warn(
                f"The times, such as {show(times, 1)}, look like dates, but were read as plain "
                "numbers, which jump from one month or year to the next.",
                "To read them as dates, set `period` to a word such as 'day' or 'month'.",
            )
    return _from_unix(times, numbers) if is_word else times
