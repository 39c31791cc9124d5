"""The clock on the wall, and the instants that it shows."""

from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

DAY = np.timedelta64(1, "D")


def localised(wall: pd.DatetimeIndex, zone: tzinfo | None) -> pd.DatetimeIndex:
    """A time that a clock shows twice is the first. One that it skips is as if it had not."""
    is_first = np.ones(len(wall), bool)
    dates = wall.tz_localize(zone, ambiguous=is_first, nonexistent="NaT")
    if dates.hasnans:
        day_before = (wall - DAY).tz_localize(zone, ambiguous=is_first, nonexistent="NaT")
        dates = dates.where(dates.notna(), day_before + DAY)
    return dates


def with_its_zone(column: Any) -> Any:
    """A column of Arrow, whose to_pandas would drop the zone of dates in a dictionary."""
    is_dictionary = hasattr(column.type, "index_type")
    is_zoned = is_dictionary and getattr(column.type.value_type, "tz", None)
    return column.cast(column.type.value_type) if is_zoned else column


class Stamps(NamedTuple):
    """Some times. Dates with several offsets each keep their own clock, in `local`."""

    times: pd.Index
    local: pd.DatetimeIndex | None = None

    @property
    def wall(self) -> pd.DatetimeIndex:
        return self.times.tz_localize(None) if self.local is None else self.local

    @property
    def shown(self) -> pd.Index:
        """As labels. If each is at its own midnight they are days, and must keep their dates."""
        are_days = self.local is not None and self.local.is_normalized
        return localised(self.local, self.times.tz) if are_days else self.times

    def in_zone(self, zone: tzinfo | None) -> "Stamps":
        """Dates that have no zone are taken to be in this one, and no zone at all is UTC.

        A bare offset does not say when the clocks change, so each date then keeps its own clock.
        """
        if self.times.tz is None:
            return Stamps(localised(self.times, zone))
        is_bare_offset = zone is not None and zone.utcoffset(None) is not None
        return Stamps(self.times.tz_convert(zone), self.wall if is_bare_offset else None)


def with_zone_of(known: pd.Index, times: pd.Index) -> pd.Index:
    """The dates of a result beside some others. One period that xarray selects is left in UTC."""
    has_lost_zone = isinstance(known, pd.DatetimeIndex) and known.tz is None
    if has_lost_zone and getattr(times, "tz", None) is not None:
        return known.tz_localize("UTC").tz_convert(times.tz)
    return known
