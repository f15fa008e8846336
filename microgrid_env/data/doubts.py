"""Signs that data which reads without error is not what the site file takes it for. Each becomes a note."""

import datetime as dt
import re

import numpy as np

from ..horizon import Floats
from ..site.series import runs_of
from ..site.sources import SPEEDS, Demand, Renewable, Solar, Source
from .columns import TimeColumns, names_an_end
from .table import Table, as_text, tidy
from .times import Times
from .zones import DAY, fixed_zone, standard_offset

_STUCK_SECONDS, _STUCK_ROWS = 7200, 6  # the least that can count as stuck
_NOON_HOURS = 3.5  # time zones and the panels' direction put a solar peak less far from noon
_WINDIEST_WEEK = 15  # m/s; hardly a settled place has such a mean for a week or more, but many have 15 km/h
_CREEP = 0.05  # of a register's rises: the most that a standby draw takes back
_SPELLINGS = {
    "m/s": r"\b(m/sec|mps|m ?s[-−]1|met(re|er)s?(/| per )s(ec(ond)?)?)\b",
    "km/h": r"(kmp?h|kph|\bkm/h(ou)?r|\bkm h([-−]1)?|\bkilomet(re|er)s?(/| per )hour)\b",
    "mph": r"(mph|\bmp/h|\bmi/hr?|\bmiles?(/| per )h(ou)?r)\b",
    "knots": r"(knots?|\bkts?|\bkn)\b",
}


def named_unit(table: Table, column: int, units: tuple[str, ...]) -> str | None:
    """The unit in a column's name, or in a row of units under it."""
    below = [cell for cell in as_text(table.sample[column][:2]).to_pylist() if not re.search(r"^\W*\d", cell)]
    text = tidy(" ".join([table.names[column], *below])).replace("^", "").replace("_", " ")
    for unit, spellings in _SPELLINGS.items():
        text = re.sub(spellings, f" {unit} ", text)
    known = {unit.lower(): unit for unit in units}
    return next((known[word] for word in re.findall(r"[a-z/]+(?:(?<=/m)2)?", text)[::-1] if word in known), None)


def contradictions(table: Table, column: int, time: TimeColumns, source: Source, times: Times | None) -> list[str]:
    """What the file's own words say against the settings."""
    notes = []
    unit = named_unit(table, column, source.units)
    if unit and unit != source.unit and abs(source.scale) == 1:
        notes.append(f"{table.origin} says {unit}, but unit is {source.unit}")
    if times is None:
        return notes
    if times.zone and (stated := table.stated_offset(time.positions)) is not None:
        moments = times.utc[:: len(times.utc) // 20 + 1]
        moments = moments[(moments > 0) & (moments < 1e10)]
        applied = {dt.datetime.fromtimestamp(moment, times.zone).utcoffset() for moment in moments}
        if applied - {dt.timedelta(seconds=stated)}:
            problem = f"{table.origin} says {fixed_zone(stated)}, but its times were read in {times.zone}"
            notes.append(f'{problem}; if that is wrong, set timezone = "{fixed_zone(stated)}"')
    if any(names_an_end(table.names[i]) for i in time.positions) and not (times.ends or source.running_total):
        notes.append(f'{table.origin} seems to stamp the ends of intervals; if so, set stamps = "end"')
    return notes


def mostly_rises(values: Floats) -> bool:
    """As a meter's running total does, even one that is reset every day."""
    values = values[:100_000][~np.isnan(values[:100_000])]
    changes = np.diff(values)
    rises = (changes > 0).sum()
    falls = (changes < 0).sum()
    resets = (changes < -0.9 * values[:-1]).sum()
    if rises <= 30:
        return False
    if rises >= 9 * falls or (resets == falls and rises >= 5 * falls):
        return True
    up, down = changes[changes > 0], -changes[changes < 0]
    return bool(down.sum() < _CREEP * up.sum() and np.median(down) < _CREEP * np.median(up))


def too_windy(speeds: Floats, step: int, source: Source) -> list[str]:
    """A note, if the mean speed suggests a smaller unit than the one that is set."""
    known = speeds[~np.isnan(speeds)]
    if len(known) * step < 7 * DAY or (mean := known.mean() * SPEEDS[str(source.unit)]) < _WINDIEST_WEEK:
        return []
    return [f"the mean wind speed is {mean:.0f} m/s, which few places have; check that the unit is {source.unit}"]


def suspicions(kw: Floats, start: int, step: int, source: Source, zone: dt.tzinfo) -> list[str]:
    notes = []
    only_rises = source.is_energy and len(kw) > 6 and (np.diff(kw[:100]) > 0).all()  # and is too short to refuse
    if not source.running_total and (only_rises or mostly_rises(kw)):
        advice = 'if they are one, set unit = "kWh" and running_total = true'
        notes.append(f"the values nearly always rise, like a meter's reading; {advice}")
    if isinstance(source, Demand) and (hours := np.count_nonzero(kw == 0) * step / 3600) >= 1:
        notes.append(f"it is exactly 0 for {hours:.0f} hours; if the logger was down, set missing_values = [0]")
    if isinstance(source, Solar):
        if not source.daylight_only and 0.25 < np.isnan(kw).mean() < 0.8:
            notes.append("much of it is missing; if the logger writes nothing at night, set daylight_only = true")
        notes += _far_from_noon(kw, start, step, zone)
    return notes + _stuck(kw, start, step, source, zone)


def _far_from_noon(kw: Floats, start: int, step: int, zone: dt.tzinfo) -> list[str]:
    rows = np.arange(0, len(kw), len(kw) // 20_000 + 1)
    if len(kw) * step < DAY / 2 or step > 3 * 3600 or not (total := np.nansum(kw[rows])):
        return []
    turns = (start + standard_offset(zone, start) + step * (rows + 0.5)) / DAY
    centre = np.nansum(kw[rows] * np.exp(2j * np.pi * turns)) / total
    hour = np.angle(centre) / (2 * np.pi) * 24 % 24
    if abs(centre) < 0.5 or abs(hour - 12) < _NOON_HOURS:
        return []
    return [f"it peaks near {hour:.0f}:00 in {zone}; check the site's timezone, and the file's"]


def _stuck(kw: Floats, start: int, step: int, source: Source, zone: dt.tzinfo) -> list[str]:
    """A value that repeats for longer than chance explains. Zero, and full output, may do so."""
    live = kw[1:] > 0
    if isinstance(source, Renewable):
        live &= kw[1:] < 0.9 * source.capacity_kw
    same = (kw[1:] == kw[:-1]) & live
    runs = runs_of(same)
    lengths = np.diff(runs)[:, 0] + 1
    long = (lengths * step >= _STUCK_SECONDS) & (lengths >= _STUCK_ROWS)
    others = live.sum() - lengths[long].sum()
    if not long.any() or others < 2 * _STUCK_ROWS:
        return []
    chance = min((same.sum() - (lengths[long] - 1).sum() + 1) / others, 1)  # of a repeat, elsewhere
    stuck = long & (others * chance ** (lengths - 1.0) < 0.01)
    if not stuck.any() or lengths[stuck].sum() > 3 * others:
        return []
    first = runs[np.argmax(lengths * stuck), 0]
    when = dt.datetime.fromtimestamp(start + step * int(first), zone).strftime("%Y-%m-%d %H:%M")
    problem = f"it stays at {kw[first]:g} kW for {(lengths * stuck).max() * step / 3600:.0f} hours from {when}"
    if stuck.sum() > 1:
        problem += f", and as still at {stuck.sum() - 1} other times"
    return [f"{problem}; if the sensor was stuck, list its reading in missing_values"]
