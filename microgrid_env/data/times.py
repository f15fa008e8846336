"""The moment that each row of a table stands for."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..horizon import Floats, Ints
from ..site.reading import Reading, zone_named
from .columns import TimeColumns
from .stamps import NO_YEAR, read_clock
from .table import Table, tidy
from .zones import DAY, fixed_zone, service_offset, standard_offset, to_utc

TYPICAL_YEAR = 2023  # where a typical year lies until it is laid over other dates; with a 29 February, a year later


class Times(NamedTuple):
    utc: Floats  # in seconds since 1970; NaN for a row without a readable time
    ends: bool  # whether they mark the ends of intervals
    zone: dt.tzinfo | None  # in which they were read, if the file left that open
    typical_offset: int | None  # for a typical year: its clock's seconds ahead of UTC
    skipped: Ints  # the rows whose time the clocks skip
    misses_autumn: bool
    notes: list[str]


def read_times(table: Table, columns: TimeColumns, reading: Reading, site_zone: str) -> Times:
    notes: list[str] = []
    clock = read_clock(table, columns, reading, notes)
    days = clock.days
    name = table.names[columns.positions[0]]
    ends = reading.stamps == "end" or tidy(name) == "date (mm/dd/yyyy)"
    ends = ends and not clock.are_starts
    zone = zone_named(reading.timezone or site_zone)
    stated = None if reading.timezone else (0, "PVGIS") if clock.is_pvgis else service_offset(table, name)
    if stated and clock.offsets is None:
        if zone.utcoffset(None) != fixed_zone(stated[0]).utcoffset(None):
            notes.append(f"times were read in {fixed_zone(stated[0])}, following {stated[1]}")
        zone = fixed_zone(stated[0])
    typical_offset = None
    if _is_typical(days):
        days = _in_one_year(days)
        typical_offset = standard_offset(zone)
        zone = fixed_zone(typical_offset)
    wall = days + clock.seconds
    if clock.offsets is not None:
        return Times(wall - clock.offsets, ends, None, typical_offset, np.zeros(0, int), False, notes)
    utc, skipped, misses_autumn = to_utc(wall, zone, ends)
    return Times(utc, ends, None if stated else zone, typical_offset, skipped, misses_autumn, notes)


def _is_typical(days: Floats) -> bool:
    """Whether the dates have no year, or follow on from month to month while the year jumps."""
    days = days[np.diff(days, prepend=np.nan) != 0]
    dates = pd.DatetimeIndex(days[~np.isnan(days)].astype("datetime64[s]"))
    if len(dates) and (dates.year == NO_YEAR).all():
        return True
    before, after = dates[:-1], dates[1:]
    jumps = abs((after - before).days) > 300
    follow_on = (after.day == 1) & (before.day >= 28) & (after.month == before.month + 1)
    return bool(jumps.sum() > 1 and follow_on[jumps].all() and dates[0].month == 1 and len(set(dates)) <= 366)


def _in_one_year(days: Floats) -> Floats:
    known = ~np.isnan(days)
    dates = pd.DatetimeIndex(days[known].astype("datetime64[s]"))
    year = TYPICAL_YEAR + ((dates.month == 2) & (dates.day == 29)).any()
    months = np.datetime64(f"{year}-01") + (dates.month.to_numpy() - 1)
    moved = days.copy()
    moved[known] = months.astype("datetime64[s]").astype(float) + DAY * (dates.day.to_numpy() - 1)
    return moved
