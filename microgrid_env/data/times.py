"""The moment that each row of a table stands for."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..horizon import Floats, Ints
from ..site.reading import Reading, zone_named
from .columns import TimeColumns
from .dates import NO_YEAR
from .stamps import Clock, read_clock
from .table import Table, tidy
from .zones import DAY, Converted, clock_names, fixed_zone, service_offset, standard_offset, standard_time_words, to_utc

TYPICAL_YEAR = 2023  # where a typical year lies until it is laid over other dates; with a 29 February, a year later

_DESIGN_DAY = 21  # of the month, on which EnergyPlus sizes a building's plant


class Times(NamedTuple):
    utc: Floats  # in seconds since 1970; NaN for a row without a readable time
    ends: bool  # whether they mark the ends of intervals
    zone: dt.tzinfo | None  # in which they were read, if the file left that open
    typical_offset: int | None  # for a typical year: its clock's seconds ahead of UTC
    skipped: Ints  # the rows whose time the clocks skip
    misses_autumn: bool  # the hour that comes twice comes once, and nothing shows that the log's clock ever changes
    design_rows: int  # those at the top that are a simulation's design days
    notes: list[str]


def read_times(table: Table, columns: TimeColumns, reading: Reading, site_zone: str) -> Times:
    notes: list[str] = []
    clock = read_clock(table, columns, reading, notes)
    days = clock.days
    name = table.names[columns.positions[0]]
    ends = reading.stamps == "end" or tidy(name) == "date (mm/dd/yyyy)"
    if clock.counts_to_24 and not ends and not reading.running_total:
        notes.append("its hours count up to 24:00, so the stamps were read as the ends of intervals")
        ends = True
    ends = ends and not clock.are_starts
    zone = zone_named(reading.timezone or site_zone)
    stated = None if reading.timezone else (0, "PVGIS") if clock.is_pvgis else service_offset(table, name)
    if stated and clock.offsets is None:
        if zone.utcoffset(None) != fixed_zone(stated[0]).utcoffset(None):
            notes.append(f"times were read in {fixed_zone(stated[0])}, following {stated[1]}")
        zone = fixed_zone(stated[0])
    offsets = clock.offsets if clock.zone_names is None else _named_offsets(table, clock, zone, reading)
    typical_offset = None
    design_rows = 0
    if _is_typical(days):
        days = _in_one_year(days)
        design_rows = _design_rows(days) if clock.counts_to_24 else 0
        days[:design_rows] = np.nan
        typical_offset = standard_offset(zone)
        zone = fixed_zone(typical_offset)
    wall = days + clock.seconds
    if offsets is not None:
        return Times(wall - offsets, ends, None, typical_offset, np.zeros(0, int), False, design_rows, notes)
    local = to_utc(wall, zone, ends)
    if not stated and (winter := _stated_winter_time(table, columns, reading, wall, local, zone, notes)):
        zone = winter
        local = to_utc(wall, zone, ends)
    misses_autumn = local.misses_autumn and not local.follows_change
    open_zone = None if stated else zone
    return Times(local.utc, ends, open_zone, typical_offset, local.skipped, misses_autumn, design_rows, notes)


def _named_offsets(table: Table, clock: Clock, zone: dt.tzinfo, reading: Reading) -> Floats | None:
    """The offsets of stamps that name their zone. Only the zone tells what a name means: CST is in China or Chicago."""
    assert clock.zone_names is not None
    dated = ~np.isnan(clock.days + clock.seconds)
    if not dated.any():
        return None
    known = {"GMT": 0.0, "UTC": 0.0} | clock_names(zone, np.median(clock.days[dated]))
    encoded = clock.zone_names.dictionary_encode()
    offsets = np.array([known.get(name, np.nan) for name in encoded.dictionary.to_pylist()])[encoded.indices]
    unknown = dated & np.isnan(offsets) & np.asarray(pc.not_equal(clock.zone_names, ""))
    if unknown.any() and not reading.timezone:
        row = int(unknown.argmax())
        problem = f"{clock.zone_names[row]} is not a time of the site's zone, {zone}"
        raise table.fault(row, f'{problem}; set timezone to the logger\'s, as a name like "Europe/Paris"')
    return None if np.isnan(offsets[dated]).any() else offsets


def _stated_winter_time(
    table: Table,
    columns: TimeColumns,
    reading: Reading,
    wall: Floats,
    local: Converted,
    zone: dt.tzinfo,
    notes: list[str],
) -> dt.tzinfo | None:
    """The zone's winter time, if the file says that it keeps it, and its rows don't show otherwise."""
    said = standard_time_words(table, columns.positions)
    if not said or local.follows_change or np.isnan(wall).all():
        return None
    middle = float(np.nanmedian(wall))
    offset = standard_offset(zone, middle)
    winter = fixed_zone(offset)
    problem = f"{table.origin} says {said.words}, but its times were read in {zone}"
    is_abbreviation = not said.is_sure and " " not in said.words
    if is_abbreviation and said.words.replace("MEZ", "CET") not in clock_names(zone, middle):
        if not reading.timezone:
            notes.append(f"{problem}; if that is wrong, set timezone")
        return None
    if np.array_equal(local.utc, wall - offset, equal_nan=True):  # it makes no difference
        return None
    is_shown = len(local.skipped) > 0 or local.misses_autumn
    if reading.timezone or not (said.is_sure or is_shown):
        notes.append(f'{problem}; if the logger keeps winter time all year, set timezone = "{winter}"')
        return None
    notes.append(f"times were read in {winter} all year, since the file says {said.words}; set timezone to overrule")
    return winter


def _design_rows(days: Floats) -> int:
    """How many rows come before a simulation's run. They are lone days, where those of the run follow on."""
    firsts = np.flatnonzero((np.diff(days, prepend=np.nan) != 0) & ~np.isnan(days))
    dates = pd.DatetimeIndex(days[firsts].astype("datetime64[s]"))
    is_lone = (dates.day[:-1] == _DESIGN_DAY) & (np.diff(days[firsts]) != DAY)
    count = int(np.append(is_lone, False).argmin())
    has_run = count < len(firsts) - 1 or dates.day[-1] != _DESIGN_DAY
    return int(firsts[count]) if count and has_run else 0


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
