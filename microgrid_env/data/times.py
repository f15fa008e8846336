"""The moment that each row of a table stands for."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..errors import InputError
from ..horizon import Floats, Ints
from ..settings.reading import Reading, zone_named
from .columns import TimeColumns, names_an_end
from .dates import NO_YEAR
from .services import is_nsrdb, service_offset
from .stamps import Clock, read_clock
from .stated_clock import stated_clock
from .table import Table, tidy
from .zones import DAY, Converted, clock_names, fixed_zone, standard_offset, to_utc

TYPICAL_YEAR = 2023  # where a typical year lies until it is laid over other dates; with a 29 February, a year later

_DESIGN_DAY = 21  # of the month, on which EnergyPlus sizes a building's plant


class Times(NamedTuple):
    utc: Floats  # in seconds since 1970; NaN for a row without a readable time
    ends: bool  # whether they mark the ends of intervals
    zone: dt.tzinfo | None = None  # in which they were read, if they have no offsets
    is_zone_assumed: bool = False  # neither the file nor the source names it, so it is the site's
    typical_offset: int | None = None  # for a typical year: its clock's seconds ahead of UTC
    skipped: Ints = np.zeros(0, int)  # the rows whose time the clocks skip
    misses_autumn: bool = False  # the hour that comes twice comes once, and nothing shows that the clock ever changes
    design_rows: int = 0  # those at the top that are a simulation's design days
    notes: Sequence[str] = ()
    are_instants: bool = False  # the values are those of these moments, and not means


def read_times(table: Table, columns: TimeColumns, reading: Reading, site_zone: str) -> Times:
    notes: list[str] = []
    clock = read_clock(table, columns, reading, notes)
    days = clock.days
    name = table.names[columns.positions[0]]
    ends = _are_ends(table, columns, clock, reading, notes)
    zone = zone_named(reading.timezone or site_zone)
    stated = None if reading.timezone else (0, "PVGIS") if clock.is_pvgis else service_offset(table, name)
    if stated and np.isnan(clock.offsets).all():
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
    if not np.isnan(offsets).all():
        return Times(wall - offsets, ends, typical_offset=typical_offset, design_rows=design_rows, notes=notes)
    local = to_utc(wall, zone, ends)
    is_assumed = not (stated or reading.timezone)
    if is_assumed and (own_zone := _zone_by_its_words(table, columns, wall, local, zone, notes)):
        zone = own_zone
        is_assumed = False
        local = to_utc(wall, zone, ends)
        typical_offset = None if typical_offset is None else standard_offset(zone)
    misses_autumn = local.misses_autumn and not local.follows_change
    are_instants = is_nsrdb(table) and not (clock.are_starts or "stamps" in reading.model_fields_set)
    times = Times(local.utc, ends, zone, is_assumed, typical_offset, local.skipped, misses_autumn, design_rows, notes)
    return times._replace(are_instants=are_instants)


def _are_ends(table: Table, columns: TimeColumns, clock: Clock, reading: Reading, notes: list[str]) -> bool:
    """Whether the stamps mark the ends of intervals: as `stamps` says, or else as the file shows."""
    if clock.are_starts:
        return False
    if "stamps" in reading.model_fields_set or reading.running_total:
        return reading.stamps == "end"
    names = [table.names[i].strip() for i in columns.positions]
    if tidy(names[0]) == "date (mm/dd/yyyy)":  # TMY3
        return True
    if clock.counts_to_24:
        notes.append("its hours count up to 24:00, so the stamps were read as the ends of intervals")
        return True
    if ending := [name for name in names if names_an_end(name)]:
        notes.append(f"its times are headed {ending[0]!r}, so they were read as the ends of intervals")
    return bool(ending)


def _named_offsets(table: Table, clock: Clock, zone: dt.tzinfo, reading: Reading) -> Floats | float:
    """The offsets of stamps that name their zone. Only the zone tells what a name means: CST is in China or Chicago."""
    assert clock.zone_names is not None
    dated = ~np.isnan(clock.days + clock.seconds)
    if not dated.any():
        return np.nan
    known = {"GMT": 0.0, "UTC": 0.0} | clock_names(zone, np.median(clock.days[dated]))
    encoded = clock.zone_names.dictionary_encode()
    offsets = np.array([known.get(name, np.nan) for name in encoded.dictionary.to_pylist()])[encoded.indices]
    unknown = dated & np.isnan(offsets) & np.asarray(pc.not_equal(clock.zone_names, ""))
    if unknown.any() and not reading.timezone:
        row = int(unknown.argmax())
        problem = f"{clock.zone_names[row]} is not a time of the site's zone, {zone}"
        raise table.fault(row, f'{problem}; set timezone to the logger\'s, as a name like "Europe/Paris"')
    return np.nan if np.isnan(offsets[dated]).any() else offsets


def _zone_by_its_words(
    table: Table, columns: TimeColumns, wall: Floats, local: Converted, zone: dt.tzinfo, notes: list[str]
) -> dt.tzinfo | None:
    """The clock that the file says it keeps, unless its rows show that of the site, in which `local` was read."""
    if np.isnan(wall).all():
        return None
    middle = float(np.nanmedian(wall))
    said = stated_clock(table, columns.positions, zone, middle)
    if not said:
        return None
    if said.zone is None:
        problem = f"{table.origin} says {said.words}, which is not a time of the site's zone, {zone}"
        raise InputError(f'{problem}; set timezone to the logger\'s, like "America/Chicago" or "UTC-06:00"')
    if np.array_equal(local.utc, to_utc(wall, said.zone, False).utc, equal_nan=True):
        return said.zone
    fixed = said.zone.utcoffset(None)
    is_of_the_site = fixed is not None and fixed.total_seconds() in clock_names(zone, middle).values()
    if is_of_the_site and local.follows_change:
        return zone
    never_changes = len(local.skipped) > 0 or local.misses_autumn
    if not (said.is_sure or (is_of_the_site and never_changes)):
        problem = f"{table.origin} says {said.words}, and its rows do not show whether it keeps that all year"
        raise InputError(f'{problem}; set timezone = "{said.zone}" if it does, or "{zone}" if it keeps local time')
    all_year = " all year" if fixed else ""
    notes.append(f"times were read in {said.zone}{all_year}, since the file says {said.words}")
    return said.zone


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
    dates = pd.to_datetime(days, unit="s")
    year = TYPICAL_YEAR + ((dates.month == 2) & (dates.day == 29)).any()
    moved = pd.to_datetime({"year": year, "month": dates.month, "day": dates.day}, errors="coerce")
    return (moved - pd.Timestamp(0)).dt.total_seconds().to_numpy(copy=True)
