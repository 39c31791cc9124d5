"""The times that follow those of a result."""

from itertools import dropwhile, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from slpm._arrays import Floats, Indices
from slpm._messages import bad_option
from slpm._network.times.reading import COUNTED, as_times, elapsed, is_ordered
from slpm._network.times.spans import NANOSECONDS_A_DAY, calendar_starts, nanoseconds_of
from slpm._network.times.zones import DAY, localised

_SECONDS_A_DAY = 86_400
_SECONDS_A_MONTH = 365.2425 / 12 * _SECONDS_A_DAY
_END_OF_9999 = 253_402_300_800  # in Unix seconds
_LONGEST_DURATION = 2**63 / 10**9  # in seconds, that pandas holds


class Following(NamedTuple):
    labels: pd.Index
    stride: float = 1.0  # the usual steps from one to the next, if labels cannot halve a unit


def _whole_step(step: float, unit: float) -> tuple[int, float]:
    """In units, and as a share of the step. A median of whole numbers is whole, or has a half."""
    median = max(round(2 * step / unit) / 2, 1)
    return round(median), round(median) / median


def _counted_on(last: str, places: Indices) -> pd.Index:
    if found := COUNTED.fullmatch(last):
        numbers = int(found[2]) + places
        return pd.Index([f"{found[1]}{k:0{len(found[2])}d}{found[3]}" for k in numbers])
    return pd.Index([f"{last}+{k}" for k in places])


def _next_labels(labels: pd.Index, counts: Indices, step: float) -> Following:
    """Categories that are still to come, or else the last label counted on."""
    whole, stride = _whole_step(step, 1)
    places = whole * counts
    if not is_ordered(labels):
        return Following(_counted_on(str(labels[-1]), places), stride)
    categories = labels.categories
    codes = int(labels.codes[-1]) + places
    if codes[-1] >= len(categories):
        more = _counted_on(str(categories[-1]), np.arange(1, codes[-1] - len(categories) + 2))
        categories = categories.astype(str).append(more)
    if categories.has_duplicates:  # as when the months come round again
        return Following(categories[codes], stride)
    later = pd.Categorical.from_codes(codes, categories, ordered=True)
    return Following(pd.CategoricalIndex(later), stride)


def _next_periods(labels: pd.PeriodIndex, counts: Indices, step: float) -> Following:
    """pandas' own Periods, each of which may span several of its units."""
    last = labels[-1]
    n = 48  # over which months and years have their mean lengths
    start, end = elapsed(pd.PeriodIndex([last, last + n]))
    whole, stride = _whole_step(step, (end - start) / n)
    return Following(pd.PeriodIndex([last + int(whole * k) for k in counts]), stride)


def _later_by(dates: pd.DatetimeIndex, seconds: np.ndarray) -> pd.DatetimeIndex:
    """The last date, moved on by each of some spans."""
    unit, scale = ("ns", 1e9) if seconds[0] < 1e-3 and dates.unit == "ns" else ("us", 1e6)
    last = dates[[-1] * len(seconds)].as_unit(unit)
    return last + np.round(seconds * scale).astype(np.int64).view(f"m8[{unit}]")


def _next_starts(dates: pd.DatetimeIndex, counts: Indices, period: float | str) -> pd.Index:
    nanoseconds = nanoseconds_of(period)
    if nanoseconds is not None and nanoseconds % NANOSECONDS_A_DAY:
        return _later_by(dates, nanoseconds / 10**9 * counts)
    wall = dates.tz_localize(None).as_unit("us")
    if nanoseconds is not None:
        return localised(_later_by(wall.normalize(), nanoseconds / 10**9 * counts), dates.tz)
    last = wall[-1]
    later = dropwhile(lambda start: start <= last, calendar_starts(str(period), last, last))
    starts = np.array([start.asm8 for start in islice(later, len(counts))], "M8[us]")
    if len(starts) < len(counts):
        raise _too_far(len(counts))
    return localised(pd.DatetimeIndex(starts), dates.tz)


def _next_dates(dates: pd.DatetimeIndex, counts: Indices, step: float) -> Following:
    """Months differ in length, and so do days when the clocks change."""
    wall = dates.tz_localize(None).as_unit("us")
    clocks = wall - wall.normalize()
    clock = clocks.value_counts().index[0]
    is_daily = (localised(wall.normalize() + clock, dates.tz) == dates).all()
    if len(dates) < 2 or not is_daily or step < 0.9 * _SECONDS_A_DAY:
        return Following(_later_by(dates, step * counts))
    day = wall[-1].day if not wall.is_month_end.all() else 31
    is_monthly = (wall.day == np.minimum(day, wall.days_in_month)).all()
    if is_monthly and step > 0.9 * _SECONDS_A_MONTH:
        whole, stride = _whole_step(step, _SECONDS_A_MONTH)
        months = wall.values[-1].astype("M8[M]") + whole * counts
        days = np.minimum(months + (day - 1) * DAY, (months + 1) - DAY)
    else:
        whole, stride = _whole_step(step, _SECONDS_A_DAY)
        days = wall.values[-1].astype("M8[D]") + whole * counts
    later = pd.DatetimeIndex(days.astype("M8[us]")) + clock
    return Following(localised(later, dates.tz), stride)


def _too_far(n: int) -> ValueError:
    return bad_option("steps", f"is {n:,}, which reaches past the last time that can be written.")


def ends_of(labels: pd.Index, step: float, period: float | str) -> Floats:
    """Of some periods, as `elapsed` gives them."""
    after = (next_times(labels[[n]], 1, step, period).labels for n in range(len(labels)))
    return np.concatenate([*map(elapsed, after)])


def next_times(labels: pd.Index, n: int, step: float, period: float | str | None) -> Following:
    """The n that follow. `step` is the usual one, in the units of `elapsed`."""
    times = as_times(labels)
    counts = np.arange(1, n + 1)
    if times is None:
        return _next_labels(labels, counts, step)
    end = elapsed(times)[-1] + n * step
    if isinstance(times, pd.DatetimeIndex):
        nanoseconds = None if period is None else nanoseconds_of(period)
        if max(end, elapsed(times)[-1] + n * (nanoseconds or 0) / 10**9) >= _END_OF_9999:
            raise _too_far(n)
        if isinstance(labels, pd.PeriodIndex):
            return _next_periods(labels, counts, step)
        if period is None:
            return _next_dates(times, counts, step)
        return Following(_next_starts(times, counts, period))
    if isinstance(times, pd.TimedeltaIndex):
        if end >= _LONGEST_DURATION:
            raise _too_far(n)
        return Following(times[-1] + pd.to_timedelta(step * counts, "s"))
    if times.dtype.kind in "iu" and step.is_integer() and end < 2**63:
        return Following(pd.Index(int(times[-1]) + int(step) * counts))
    return Following(pd.Index([float(f"{time:.15g}") for time in times[-1] + step * counts]))
