"""Tables with a day to each row, and the times of day as column names."""

import dataclasses
import datetime as dt
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..horizon import Floats, Ints
from ..settings.reading import Reading
from .columns import TimeColumns, choose_time, kind_of
from .stamps import read_clock
from .table import Table, as_text, is_date, tidy
from .zones import DAY, clock_of_day

_CLOCK = r"(\d\d?)[:h.時]([0-5]\d)分?(?::00)?\s?(?:([ap])\.?m\.?)?"
_TIME = re.compile(rf"(?P<words>\D*){_CLOCK}(?P<range>\s*(?:[-–~_]|to|bis)\s*{_CLOCK})?(\D.*)?")
_NUMBERED = re.compile(r"(?P<words>(?:h|he|hr|hh|hour(?: ending)?|p|period|int(?:erval)?|v|value|kwh?)?)[ _]?(\d+)h?")
_LEAST_TIMES = 6


class TimesOfDay(NamedTuple):
    positions: list[int]  # of the columns, in the order of time
    begins: list[int]  # of each column's interval, in seconds from midnight
    step: int
    is_sure: bool  # whether the names themselves tell starts from ends


def times_of_day(names: Sequence[str]) -> TimesOfDay | None:
    """The columns whose names are times, ranges or the numbers of a day's intervals."""
    if len(names) < _LEAST_TIMES:
        return None
    bare = [_without_exponent(tidy(name)) for name in names]
    found = {i: match for i, name in enumerate(bare) if not is_date(name) and (match := _TIME.fullmatch(name))}
    if len(found) < _LEAST_TIMES:
        return _numbered(bare)
    seconds = [_seconds(*match.group(2, 3, 4)) for match in found.values()]
    step, count = Counter(np.diff(seconds).tolist()).most_common(1)[0]
    if step < 0:  # the latest comes first
        found, seconds, step = dict(reversed(found.items())), seconds[::-1], -step
    if step == 0 or DAY % step or count < 0.8 * (len(seconds) - 1):
        return None
    ranges = all(match["range"] for match in found.values())
    ends = not ranges and seconds[0] == step and (0 in seconds[1:] or DAY in seconds)
    begins = [(time or DAY) - step for time in seconds] if ends else seconds
    return TimesOfDay(*_in_order(list(found), begins), step, ranges or ends)


def _seconds(hour: str, minute: str, half: str | None) -> int:
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    return 3600 * hours + 60 * int(minute)


def _without_exponent(name: str) -> str:
    return f"{float(name):g}" if re.fullmatch(r"\d\.\d+e[-+]\d+", name) else name  # as a workbook's numbers come


def _numbered(names: list[str]) -> TimesOfDay | None:
    found = {i: int(match[2]) for i, name in enumerate(names) if (match := _NUMBERED.fullmatch(name))}
    numbers = list(found.values())
    if not numbers or numbers[0] > 1 or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        return None
    for per_hour in (1, 2, 4, 6, 12):
        if len(numbers) in (24 * per_hour, 25 * per_hour):
            step = 3600 // per_hour
            return TimesOfDay(list(found), list(range(0, step * len(numbers), step)), step, True)
    return None


def _in_order(positions: list[int], begins: list[int]) -> tuple[list[int], list[int]]:
    """Columns for the hour that comes twice in autumn go right after its first pass, wherever they stand."""
    again = [k for k, time in enumerate(begins) if time in begins[:k]]
    order = [k for k in range(len(begins)) if k not in again]
    if again:
        after = order.index(begins.index(begins[again[-1]])) + 1
        order[after:after] = again
    return [positions[k] for k in order], [begins[k] for k in order]


def day_columns(table: Table, reading: Reading) -> tuple[TimesOfDay, TimeColumns] | None:
    """The columns of the values and of the date, if the table has a day to each row."""
    times = times_of_day(table.names)
    if not times or table.sample.empty:
        return None
    if reading.column is not None and table.find(reading.column) not in times.positions:
        return None  # such as the day's total
    kinds = {i: kind_of(table, i) for i in range(len(table.names)) if i not in times.positions}
    if {"stamp", "clock"} & set(kinds.values()):
        return None
    return times, TimeColumns() if reading.start else choose_time(table, kinds, reading)


def to_long(table: Table, reading: Reading, zone: dt.tzinfo, notes: list[str]) -> Table:
    """One row for each interval: its start by the local clock, its value, and the row's other cells."""
    found = day_columns(table, reading)
    assert found
    times, date = found
    text = np.array([as_text(table.cells[i]).to_numpy(zero_copy_only=False) for i in range(len(table.names))]).T
    filled = ~np.isin(text, ("", "-", "NaN", "nan", "NA", "n/a", "N/A"))
    if reading.start:
        days = np.where(filled[:, times.positions].any(axis=1), 0.0, np.nan)
    else:
        days = read_clock(table, date, reading, notes, is_daily=True).days
    shift = times.step if reading.stamps == "end" and not times.is_sure else 0
    widths = filled.shape[1] - np.argmax(filled[:, ::-1], axis=1)
    usual_width = Counter(widths.tolist()).most_common(1)[0][0]

    rows, columns, wall = [], [], []
    for row in np.flatnonzero(~np.isnan(days)).tolist():
        clock = np.array(times.begins[: DAY // times.step], float)
        if not reading.start:
            clock = clock_of_day(days[row], times.step, zone)
        positions, begins = _lay_out(times, filled[row], widths[row] - usual_width, clock)
        if begins.max(initial=0) >= DAY or len(set(begins)) < len(begins) > len(clock):
            raise table.fault(row, f"has the values of a 25-hour day, which is none in {zone}; set timezone")
        rows += [row] * len(positions)
        columns += positions
        wall.append(days[row] + begins - shift)
    if not rows:
        raise InputError(f"{table.origin}: has a day to each row, but no dates that can be read; set date_format")
    _refuse_undated(table, date, days, filled[:, times.positions])
    if reading.column is not None:
        notes.append(f"{table.origin} has a day to each row, so all its times were read, and not just one column")

    others = [i for i in range(len(table.names)) if i not in (*times.positions, *date.positions) and table.names[i]]
    stamps = np.concatenate(wall).astype("datetime64[s]")
    parts: list[Any] = [stamps, text[rows, columns], *(text[rows, i] for i in others)]
    cells = pd.DataFrame(dict(enumerate(parts)))
    names = [" ".join(table.names[i] for i in date.positions), "values", *(table.names[i] for i in others)]
    return dataclasses.replace(table.take(np.array(rows)), names=names, sample=cells.head(300), cells=cells)


def _lay_out(times: TimesOfDay, filled: Any, extra_width: int, clock: Floats) -> tuple[list[int], Floats]:
    """One row's columns, and the time at which each begins. `clock` has those of all the day's intervals."""
    change = len(clock) - DAY // times.step
    if change and change == extra_width and len(times.positions) == DAY // times.step:  # the row is longer or shorter
        return list(range(times.positions[0], times.positions[0] + len(clock))), clock
    used = [k for k, position in enumerate(times.positions) if filled[position]]
    if len(used) == len(clock) and (change or len(times.positions) > len(clock)):
        return [times.positions[k] for k in used], clock
    if extra_width * times.step == 3600 and len(used) == len(times.positions) and not change:
        return [], np.array([float(DAY)])
    # By name. An empty cell is a missing value, unless its column is one for the repeated hour.
    kept = [k for k, time in enumerate(times.begins) if k in used or (time < DAY and time not in times.begins[:k])]
    return [times.positions[k] for k in kept], np.array([times.begins[k] for k in kept], float)


def _refuse_undated(table: Table, date: TimeColumns, days: Floats, filled: Any) -> None:
    """Headers and totals have no date. A row of values with digits for one should not vanish with them."""
    rows: Ints = np.flatnonzero(np.isnan(days) & filled.any(axis=1))
    for position in date.positions[:1]:
        for row, cell in zip(rows.tolist(), table.texts(position, rows), strict=True):
            if re.match(r"\d", cell):
                raise table.fault(row, f"cannot read the date {cell!r}; check date_format")
