"""From a logger's clock to UTC."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..horizon import Floats, Ints

DAY = 86400


class Converted(NamedTuple):
    utc: Floats  # NaN for a time that does not exist
    skipped: Ints  # the rows with such a time
    misses_autumn: bool  # the log goes through the hour that comes twice, but only once
    follows_change: bool = False  # the log's clock is seen to go forward or back with the zone's


def standard_offset(zone: dt.tzinfo, time: float = 1.7e9) -> int:
    """How many seconds the zone is ahead of UTC in winter."""
    return int(min(clock_names(zone, time).values()))


def clock_names(zone: dt.tzinfo, time: float) -> dict[str, float]:
    """What the zone calls its winter and its summer time in that year, like CET and CEST, with their offsets."""
    year = int(np.clip(1970 + time // (365.25 * DAY), 1970, 2100))
    moments = [dt.datetime(year, month, 1, tzinfo=zone) for month in (1, 7)]
    return {str(moment.tzname()): (moment.utcoffset() or dt.timedelta()).total_seconds() for moment in moments}


def fixed_zone(offset: float) -> dt.tzinfo:
    """Its name, like UTC-03:30, serves as a source's `timezone`."""
    return dt.timezone(dt.timedelta(seconds=offset))


def clock_of_day(midnight: float, step: int, zone: dt.tzinfo) -> Floats:
    """The seconds that the clock shows as each of a day's intervals begins: 23, 24 or 25 hours of them."""
    day = dt.datetime(1970, 1, 1, tzinfo=zone) + dt.timedelta(seconds=midnight)
    first, last = int(day.timestamp()), int((day + dt.timedelta(1)).timestamp())
    if last - first == DAY:
        return np.arange(0.0, DAY, step)
    moments = pd.to_datetime(np.arange(first, last, step), unit="s", utc=True).tz_convert(zone)
    return np.asarray(3600.0 * moments.hour + 60 * moments.minute)


def to_utc(wall: Floats, zone: dt.tzinfo, ends: bool) -> Converted:
    """The hour that comes twice in autumn is told apart by the order of the rows."""
    rows = np.flatnonzero(~np.isnan(wall))
    if (fixed := zone.utcoffset(None)) is not None or not len(rows):
        return Converted(wall - (fixed or dt.timedelta()).total_seconds(), rows[:0], False)
    rows = rows[:: -1 if wall[rows[0]] > wall[rows[-1]] else 1]
    local = wall[rows]
    floors = np.floor(local / 900) * 900  # clocks change on quarter hours
    firsts = np.flatnonzero(np.diff(floors, prepend=np.nan))
    quarters = floors[firsts]
    lengths = np.diff(firsts, append=len(local))
    moments = pd.DatetimeIndex(quarters.astype("datetime64[s]"))

    def shift(summer: bool, nonexistent: str) -> Floats:
        moved = moments.tz_localize(zone, ambiguous=np.full(len(moments), summer), nonexistent=nonexistent)
        return np.where(moved.isna(), np.nan, moved.asi8 - quarters)

    earlier, later = np.sort([shift(True, "NaT"), shift(False, "NaT")], axis=0).repeat(lengths, axis=1)
    if ends and (skipped := np.isnan(earlier)).any():
        # The interval that ends as the clocks go forward may be stamped with either time.
        forward = shift(True, "shift_forward").repeat(lengths)
        at_change = skipped & (local % 3600 == 0) & ~np.isin(local + 3600, local)
        earlier[at_change] = later[at_change] = forward[at_change]
    twice: Ints = np.flatnonzero(earlier < later)
    misses_autumn = False
    for night in np.unique(local[twice] // DAY):
        repeated = twice[local[twice] // DAY == night]
        steps = np.diff(local[repeated], prepend=-np.inf)
        # The second pass begins where the clock goes back. A file sorted by clock has each time twice in a row.
        second = np.cumsum(steps < 0) > 0 if (steps < 0).any() else steps == 0
        # Likewise, the interval that ends as the clocks go back may be stamped with the hour's end.
        hour_ends = np.flatnonzero(local == local[repeated].max() // 3600 * 3600 + 3600)
        if ends and len(hour_ends) == 2:
            earlier[hour_ends[0]] = earlier[repeated[0]]
        elif not second.any() and len(hour_ends):
            misses_autumn = True
        earlier[repeated[second]] = later[repeated[second]]
    utc = wall.copy()
    utc[rows] += earlier
    changes = np.flatnonzero(abs(np.diff(earlier)) > 0)  # not beside a skipped time, which is NaN
    usual = np.median(np.diff(local)) if len(changes) else 0
    across = utc[rows[changes + 1]] - utc[rows[changes]]
    follows_change = bool(usual <= 3600 and (abs(across) <= 3600).any())
    return Converted(utc, np.sort(rows[np.isnan(earlier)]), misses_autumn, follows_change)


def show_time(time: float, zone: dt.tzinfo) -> str:
    return f"{dt.datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M}"


def show_span(first: float, last: float, zone: dt.tzinfo) -> str:
    return f"{show_time(first, zone)} to {show_time(last, zone)}"
