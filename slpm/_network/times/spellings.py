"""Times as text: numbers, clocks, and the dates of ISO 8601, mail, git, JavaScript and servers."""

import re
import warnings
from contextlib import suppress
from datetime import date, timedelta, timezone
from functools import lru_cache

import numpy as np
import pandas as pd

from slpm._checks import show
from slpm._network.times.zones import Stamps

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d{2})(\D.*)?")
_CLOCK = re.compile(r"(\d+ days?,? )?\d{1,2}:\d\d(:\d\d(\.\d+)?)?")
_WEEK = re.compile(r"\d{4}-?W\d\d(-?[1-7])?")
_RAW_GIT = re.compile(r"(\d{9,10}) ([+-]\d{4})")
_PLAIN_DATE = re.compile(
    r"\d{4}[-/.]\d{1,2}([-/.]\d{1,2}.*)?|\d{8}T.*|\d{1,2}[-/]\d{4}|\d{4}-?[Qq][1-4]"
    rf"|{_WEEK.pattern}|{_RAW_GIT.pattern}|(?i:(?=.*\d{{4}}).*(?<![a-z])({_MONTHS}).*)"
)
_SERVER = re.compile(r"\[?(\d\d/[A-Za-z]{3}/\d{4}):(.*?)\]?")
_DAY_AND_ZONE = re.compile(r"(\d{4}-\d\d-\d\d)(Z|\+\d\d:\d\d)")
_UP_TO_CLOCK = re.compile(
    r"(\d:\d\d(:\d\d)?|(\dT|^\d{4}-\d\d-\d\d )\d{2,6}(?![\d:]))([.,]\d+)?(\s*[AaPp][Mm]\b)?"
)
_AFTER_CLOCK = re.compile(
    r"(?P<year>\s+\d{4})?\s*(?P<name>[A-Za-z]{1,5})?\s*"
    r"((?P<sign>[-+−])(?P<hours>[01]?\d)(:?(?P<minutes>[0-5]\d))?(:(?P<seconds>\d\d))?"
    r"(\s+([A-Z]{2,5}|[+-]\d+))?)?"
    r"\s*([(\[].*[)\]])?(?P<last_year>\s+\d{4})?"
)
# Hours ahead of UTC, as RFC 5322 has them. Many other abbreviations stand for several zones.
_ZONES = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT"), 0),
    **{"EST": -5, "CST": -6, "MST": -7, "PST": -8, "EDT": -4, "CDT": -5, "MDT": -6, "PDT": -7},
}
_HOUR = 3_600


def _not_a_date(text: str) -> ValueError:
    return ValueError(f"The time {text!r} is not a date.")


@lru_cache(1024)
def _after_clock(text: str) -> tuple[str, int | None]:
    """What is left of the text after a clock without its zone, and that zone in seconds."""
    found = _AFTER_CLOCK.fullmatch(text)
    if found is None:
        return text, None
    year = found["year"] or found["last_year"] or ""
    if found["sign"]:
        hours, minutes, seconds = (
            int(found[part] or 0) for part in ("hours", "minutes", "seconds")
        )
        ahead = _HOUR * hours + 60 * minutes + seconds
        return year, ahead if found["sign"] == "+" else -ahead
    if found["name"] is None:
        return year, None
    if found["name"].upper() not in _ZONES:
        raise ValueError(
            f"The time zone {found['name']!r} does not say how far it is from UTC. Write it as an "
            "offset such as +01:00, or leave it out."
        )
    return year, _HOUR * _ZONES[found["name"].upper()]


def _without_zone(text: str) -> tuple[str, int | None]:
    """pandas would leave some zones to dateutil, which turns the sign of GMT+0100 around."""
    clock = _UP_TO_CLOCK.search(text)
    if clock is None:
        return text, None
    rest, ahead = _after_clock(text[clock.end() :])
    return text[: clock.start()] + clock[0].replace(",", ".") + rest, ahead


def has_zone(text: str) -> bool:
    return _without_zone(_respelled(text))[1] is not None


def _respelled(text: str) -> str:
    """The forms that pandas does not know, as ones that it does."""
    if _WEEK.fullmatch(text):
        try:
            return date.fromisoformat(text.replace("-", "")).isoformat()
        except ValueError:
            raise _not_a_date(text) from None
    if git := _RAW_GIT.fullmatch(text):
        ahead = _after_clock(git[2])[1] or 0
        return f"{np.datetime64(int(git[1]) + ahead, 's')}{git[2]}"
    if server := _SERVER.fullmatch(text):
        return f"{server[1]} {server[2]}"
    if day := _DAY_AND_ZONE.fullmatch(text):
        return f"{day[1]}T00:00{day[2]}"
    return text


def _parsed(texts: list[str], written: list[str]) -> pd.DatetimeIndex:
    """Of texts that have no zone. A refusal names one as it was `written`."""
    with warnings.catch_warnings(action="ignore"):
        for form in ("ISO8601", "mixed"):
            with suppress(ValueError, OverflowError):
                dates = pd.to_datetime(texts, format=form)
                if isinstance(dates, pd.DatetimeIndex) and dates.tz is None and not dates.hasnans:
                    return dates
        # One of them is no date, or pandas 2 cannot hold it in nanoseconds.
        each = []
        for text, own in zip(texts, written, strict=True):
            try:
                stamp = pd.Timestamp(text)
            except (ValueError, OverflowError):
                raise _not_a_date(own) from None
            if stamp is pd.NaT or stamp.tz is not None:
                raise _not_a_date(own)
            each.append(stamp.as_unit("us").to_datetime64())
    return pd.DatetimeIndex(np.array(each))


def _dates(texts: list[str], written: list[str]) -> Stamps:
    """If they have offsets, the instants are shown at that of the earliest."""
    bare, offsets = zip(*map(_without_zone, texts), strict=True)
    wall = _parsed([*bare], written)
    if set(offsets) == {None}:
        return Stamps(wall)
    if None in offsets:
        zoned = next(n for n, ahead in enumerate(offsets) if ahead is not None)
        both = written[zoned], written[offsets.index(None)]
        raise ValueError(f"Some times have a zone and others have none: {show(both)}.")
    instants = (wall - np.array(offsets, "m8[s]")).tz_localize("UTC")
    zone = timezone(timedelta(seconds=offsets[instants.argmin()]))
    return Stamps(instants.tz_convert(zone), wall)


def _with_year_last(texts: list[str]) -> Stamps:
    """Some day past the 12th must show which number is the day."""
    parts = [found for text in texts if (found := _YEAR_LAST.fullmatch(text))]
    first, second = ([p[0] for p in parts if int(p[n]) > 12] for n in (1, 2))
    if short := [p[0] for p in parts if len(p[3]) == 2]:
        raise ValueError(
            f"The date {short[0]!r} does not show which number is the year. Write it as 2021-03-04."
        )
    if first and second:
        raise ValueError(
            f"The date {first[0]!r} has its day first, and {second[0]!r} has its month first. "
            "Write them all as 2021-03-04."
        )
    doubt = [p[0] for p in parts if int(p[1]) != int(p[2])]
    if not (first or second) and doubt:
        raise ValueError(
            f"The date {doubt[0]!r} could have its day first or its month first, and no other "
            "date shows which. Write the year first, as in 2021-03-04."
        )
    day, month = (1, 2) if first else (2, 1)
    return _dates([f"{p[3]}-{p[month]:0>2}-{p[day]:0>2}{p[4] or ''}" for p in parts], texts)


def _durations(clocks: list[str]) -> pd.TimedeltaIndex:
    whole = [f"{text}:00" if text.count(":") == 1 else text for text in clocks]
    durations = pd.to_timedelta(whole, errors="coerce")
    if durations.hasnans:
        raise ValueError(f"The time {clocks[durations.isna().argmax()]!r} is not a duration.")
    return durations


def form_of(text: str) -> str:
    """Times can be read together only if they have one form."""
    with suppress(ValueError):
        float(text)
        return "numbers"
    if _PLAIN_DATE.fullmatch(text):
        return "dates"
    if _YEAR_LAST.fullmatch(text):
        return "dates with the year last"
    return "clock times" if _CLOCK.fullmatch(text) else "labels"


def from_text(texts: list[str]) -> Stamps | None:
    """None unless they are all numbers, all dates or all clock times."""
    numbers = pd.to_numeric(pd.Index(texts, dtype=object), errors="coerce")
    if not numbers.hasnans:
        return Stamps(pd.Index(numbers))
    if all(map(_YEAR_LAST.fullmatch, texts)):
        return _with_year_last(texts)
    if all(map(_CLOCK.fullmatch, texts)):
        return Stamps(_durations(texts))
    if all(map(_PLAIN_DATE.fullmatch, texts)):
        return _dates([*map(_respelled, texts)], texts)
    return None
