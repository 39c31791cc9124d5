"""Cutting times into periods, each of which is named by its start."""

from collections.abc import Hashable
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from slpm._arrays import Array, Floats, Indices
from slpm._checks import show
from slpm._messages import bad_option, refusal
from slpm._network.times.numbered import dated
from slpm._network.times.reading import (
    PER_SECOND,
    are_numbers,
    as_times,
    elapsed,
    in_order_of,
    stamps_of,
    time_texts,
    without_arrow,
)
from slpm._network.times.spans import NANOSECONDS_A_DAY, calendar_starts, nanoseconds_of
from slpm._network.times.zones import Stamps, localised, with_zone_of
from slpm._notify import warn

MOST_SLICES = 2_000
_NEARLY_WHOLE = 0.8  # the share of a period's usual lines that a log must span


class Periods(NamedTuple):
    """Of some distinct times."""

    places: Indices  # of each among the periods
    labels: pd.Index  # of the periods, in their order
    seconds: Floats  # each time, as `elapsed` gives it


def _check_count(n_periods: float, times: pd.Index, what: str = "periods") -> None:
    if not n_periods <= MOST_SLICES:
        first, last = time_texts(times[[times.argmin(), times.argmax()]])
        raise refusal(
            f"The times run from {first} to {last}. That makes {n_periods:,.0f} {what}, and the "
            f"most is {MOST_SLICES:,}.",
            "If either of those times is a stray, correct it. Otherwise cut the times into fewer, "
            "longer spans with the `period` option.",
        )


def _cut_numbers(numbers: Array, period: float, times: pd.Index) -> tuple[Indices, Array]:
    """From 0. A stamp such as 0.3 is not put before its period by rounding."""
    is_whole = numbers.dtype.kind in "iu" and isinstance(period, int)
    with np.errstate(all="ignore"):
        ratios = numbers.astype(np.int64) // period if is_whole else np.round(numbers / period, 9)
        places = ratios if is_whole else np.floor(ratios)
        _check_count(float(places.max()) - float(places.min()) + 1, times)
    starts = (places.min() + np.arange(int(np.ptp(places)) + 1)) * period
    if isinstance(period, int):
        starts = starts.astype(np.int64)
    else:
        starts = np.array([float(f"{start:.15g}") for start in starts])
    return (places - places.min()).astype(np.int64), starts


def _cut_durations(times: pd.TimedeltaIndex, period: float | str) -> tuple[Indices, pd.Index]:
    nanoseconds = nanoseconds_of(period)
    if nanoseconds is None:
        raise bad_option(
            "period",
            "must have a fixed length, such as 'hour' or '7day', since the times are not dates.",
        )
    seconds = nanoseconds / 10**9 if isinstance(period, str) else period
    places, starts = _cut_numbers(elapsed(times), seconds, times)
    return places, pd.to_timedelta(starts, "s")


def _cut_evenly(
    dates: pd.DatetimeIndex, nanoseconds: int, origin: pd.Timestamp
) -> tuple[Indices, pd.DatetimeIndex]:
    """Dates without a zone, into spans of which one starts at `origin`."""
    unit = "ns" if nanoseconds % 1_000 and dates.unit == "ns" else "us"
    span, rest = divmod(nanoseconds, 10**9 // PER_SECOND[unit])
    if rest or not span:
        raise bad_option("period", "is finer than the times are.")
    ticks = dates.as_unit(unit).asi8
    first = int(ticks.min())
    start = first - (first - int(origin.as_unit(unit).asm8.view(np.int64))) % span
    n_periods = (int(ticks.max()) - start) // span + 1
    _check_count(n_periods, dates)
    starts = np.array([start + n * span for n in range(n_periods)])
    return starts.searchsorted(ticks, "right") - 1, pd.DatetimeIndex(starts.view(f"M8[{unit}]"))


def _cut_by_calendar(
    wall: pd.DatetimeIndex, period: str, known: pd.Timestamp | None
) -> tuple[Indices, pd.DatetimeIndex]:
    wall = wall.as_unit("us")
    first, last = wall.min(), wall.max()
    every = takewhile(lambda start: start <= last, calendar_starts(period, first, known))
    before: list[pd.Timestamp] = []
    within: list[pd.Timestamp] = []
    for start in every:
        (before if start <= first else within).append(start)
        if len(within) >= MOST_SLICES:  # the rest are about as long
            _check_count(1 + len(within) * ((last - first) / (start - first)), wall)
    starts = pd.DatetimeIndex(np.array([each.asm8 for each in before[-1:] + within], "M8[us]"))
    return starts.searchsorted(wall, "right") - 1, starts


def _cut_dates(
    stamps: Stamps, period: float | str, known: pd.DatetimeIndex | None
) -> tuple[Indices, pd.Index]:
    """Days and longer spans follow the clock on the wall, through its changes."""
    dates, wall = stamps.times, stamps.wall
    nanoseconds = nanoseconds_of(period)
    midnight = wall.as_unit("us").min().normalize()
    start = None if known is None else known.tz_localize(None)[0]
    if nanoseconds is not None and nanoseconds % NANOSECONDS_A_DAY:
        instants = dates.tz_convert(None) if dates.tz else dates
        at = instants.argmin()
        origin = instants[at].as_unit("us") - (wall[at].as_unit("us") - midnight)
        if known is not None:
            origin = known[0].tz_convert(None) if known.tz else known[0]
        places, starts = _cut_evenly(instants, nanoseconds, origin)
        starts = starts.tz_localize("UTC").tz_convert(dates.tz) if dates.tz else starts
    else:
        if nanoseconds is None:
            places, starts = _cut_by_calendar(wall, str(period), start)
        else:
            places, starts = _cut_evenly(wall, nanoseconds, (start or midnight).normalize())
        numbers, starts = localised(starts, dates.tz).factorize()  # a zone may skip a whole day
        places = numbers[places]
    with suppress(ValueError, OverflowError):
        as_given = starts.as_unit(dates.unit)
        starts = as_given if (as_given == starts).all() else starts
    return places, starts


def _read(
    labels: pd.Index, name: Hashable, period: float | str | None, known: pd.Index | None
) -> tuple[Stamps | None, pd.DatetimeIndex | None]:
    """The times of some data, read as any `known` times were; and those, if they are dates."""
    stamps = stamps_of(labels)
    others = None if known is None else as_times(known)
    if stamps is None or are_numbers(others):
        return stamps, None
    has_dates = isinstance(others, pd.DatetimeIndex)
    if are_numbers(stamps.times):
        elapsed(labels)  # refuses what is not finite
        stamps = Stamps(dated(stamps.times, "date" if has_dates else name, period))
    if not (has_dates and isinstance(stamps.times, pd.DatetimeIndex)):
        return stamps, None
    others = with_zone_of(others, stamps.times)
    return stamps.in_zone(others.tz), others


def axis_labels(labels: pd.Index, name: Hashable, known: pd.Index | None) -> pd.Index:
    """Of an array or a dict. They stay as they are, unless a result could not tell their dates."""
    labels = in_order_of(without_arrow(labels), known)
    stamps, _ = _read(labels, name, None, known)
    if stamps is None or not isinstance(stamps.times, pd.DatetimeIndex):
        return labels
    is_hidden = isinstance(labels, xr.CFTimeIndex) or are_numbers(as_times(labels))
    return stamps.times if is_hidden else labels


def _each_its_own(labels: pd.Index, stamps: Stamps | None) -> Periods:
    """A period for each distinct time."""
    times = labels if stamps is None else stamps.shown
    seconds = elapsed(times)
    _, firsts, places = np.unique(seconds, return_index=True, return_inverse=True)
    _check_count(len(firsts), times[firsts], "different times")
    is_merged = (np.bincount(places)[places] > 1) & (seconds % 1 != 0)
    if are_numbers(times) and is_merged.any():  # as 2021.1 and 2021.10 would be
        warn(f"The times {show(labels[is_merged])} were read as numbers, and so some are the same.")
    shown = labels if isinstance(labels, pd.PeriodIndex) else times
    return Periods(places, shown[firsts], seconds)


def periods_of(
    labels: pd.Index, name: Hashable, period: float | str | None, known: pd.Index | None = None
) -> Periods:
    """Of the distinct times in a column. `known` labels were cut from others by this `period`.

    With no `period`, each time is one. Otherwise the periods run on, whether or not they are used.
    """
    labels = in_order_of(labels, known)
    stamps, known_dates = _read(labels, name, period, known)
    if period is None:
        return _each_its_own(labels, stamps)
    if stamps is None:
        elapsed(labels)  # says which of them is at fault, unless they are labels in an order
        raise refusal(
            f"The times are labels, such as {show(labels, 1)},", "so `period` cannot cut them."
        )
    times = stamps.times
    seconds = elapsed(times)
    if isinstance(times, pd.DatetimeIndex):
        places, starts = _cut_dates(stamps, period, known_dates)
    elif isinstance(times, pd.TimedeltaIndex):
        places, starts = _cut_durations(times, period)
    elif isinstance(period, str):
        raise bad_option("period", "must be a number, as the times of the result are.")
    else:
        numbers = times.to_numpy(getattr(times.dtype, "numpy_dtype", None))
        places, starts = _cut_numbers(numbers, period, times)
    return Periods(places, pd.Index(starts), seconds)


def partial_periods(periods: Periods, n_lines: Indices) -> tuple[int, ...]:
    """The first period and the last, if the log misses a part of them that is busy in the others.

    Each distinct time has so many lines.
    """
    places = periods.places
    phases = periods.seconds - elapsed(periods.labels)[places]
    last = len(periods.labels) - 1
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
