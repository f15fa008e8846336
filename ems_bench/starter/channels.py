"""The series that a data file holds."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microgrid_env.data.columns import TimeColumns, choose_time, kind_of
from microgrid_env.data.files import files_in
from microgrid_env.data.flows import fill_idle_flows
from microgrid_env.data.formats import open_table
from microgrid_env.data.headings import POWERS, Heading, headings, unit_in_legend, units_in
from microgrid_env.data.numbers import parse_numbers
from microgrid_env.data.outliers import drop_error_codes
from microgrid_env.data.stamps import read_clock
from microgrid_env.data.stated_clock import zone_in
from microgrid_env.data.table import Table, as_text
from microgrid_env.data.weather_files import weather_format
from microgrid_env.data.wide import TimesOfDay, times_of_day
from microgrid_env.data.zones import DAY
from microgrid_env.errors import InputError
from microgrid_env.horizon import Floats
from microgrid_env.site.reading import Reading
from microgrid_env.site.sources import Demand

from .shape import Shape, shape_of
from .typical_day import ROWS_OF_A_DAY, typical_day, values_of_a_day

_MOST_TAGS = 50
_REPEATED_SHARE = 0.3  # of rows; two meters in one table repeat half of the times, and a clock change very few


@dataclass(frozen=True, eq=False)
class Channel:
    """One series in a file."""

    name: str
    device: str  # what the header's other rows say of it
    keys: dict[str, Any]  # that pick it out
    unit: str | None  # if the file names one for this very series
    shape: Shape

    @property
    def mean(self) -> float:
        return self.shape.mean

    @property
    def peak(self) -> float:
        return self.shape.peak


@dataclass(frozen=True, eq=False)
class Survey:
    path: Path
    title: str = ""  # what stands above the header
    columns: list[str] = field(default_factory=list)
    channels: list[Channel] = field(default_factory=list)
    is_weather: bool = False
    is_typical_day: bool = False  # then each channel's values run from midnight to midnight
    sheet: str | None = None  # of a workbook with several that hold data
    units: tuple[str, ...] = ()  # of power and energy, which the title or the file's name gives to no one column
    zone: str | None = None  # that the heading of the time names
    without_numbers: list[str] = field(default_factory=list)  # the columns that hold neither numbers nor the time


class _Rows(NamedTuple):
    """The rows of one meter."""

    where: dict[str, str]
    picked: Any


def surveys_of(path: Path) -> list[Survey]:
    """One survey of a file, or one of each sheet with data in a workbook."""
    sheets = []
    for sheet in _sheets(path):
        try:
            sheets.append(survey(path, sheet))
        except InputError:  # such as a cover sheet
            continue
    return sheets or [survey(path)]


def _sheets(path: Path) -> list[str]:
    """The names of a workbook's sheets, if they leave a choice."""
    if path.suffix.lower() not in (".xlsx", ".xlsm"):
        return []
    import openpyxl

    try:
        with path.open("rb") as stream:
            names = openpyxl.load_workbook(stream, read_only=True).sheetnames
    except Exception:  # reading it as a table will say what is wrong
        return []
    return names if len(names) > 1 else []


def survey(path: Path, sheet: str | None = None) -> Survey:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    file = files_in(path)[0]
    if weather_format(file):
        return Survey(path, is_weather=True)
    table = open_table(file, [Reading(sheet=sheet)], whole=True)
    wide = times_of_day(table.names)
    kinds = {i: kind_of(table, i) for i in range(len(table.names)) if not wide or i not in wide.positions}
    time = _time_columns(table, kinds)
    heads = headings(table, keep_names=bool(wide or time.fields))
    numbers = {i: _numbers(table, i) for i in range(len(table.names)) if i not in time.positions}
    numbers = {i: values for i, values in numbers.items() if _holds_numbers(kinds.get(i, "number"), values)}
    times = [i for i, kind in kinds.items() if kind in ("stamp", "date", "clock") or i in time.positions]

    day = [] if time.positions else _channels_of_a_day(table, heads, numbers, wide)
    if day:
        channels = day
    elif wide:
        channels = _channels_of_days(table, time, kinds, numbers, wide)
    else:
        channels = _channels_of_log(table, time, kinds, numbers, heads)
    tags = {name for channel in channels for name in channel.keys.get("where", ())}
    words = [head.name for i, head in enumerate(heads) if i not in (*numbers, *times) and head.name not in (*tags, "")]
    file_name = re.sub(r"(?<![A-Za-z])w(?![A-Za-z])", "", path.stem)  # a small w is as likely to mean wind, or west
    above = [*table.preamble, file_name, *(f"{heads[i].device} {heads[i].name}" for i in times)]
    units = [unit for line in above for unit in units_in(line, with_quantities=False) if unit in POWERS]
    return Survey(
        path,
        title=" ".join([*table.preamble, *(heads[i].device for i in times)]),
        columns=[head.name for head in heads],
        channels=channels,
        is_typical_day=bool(day),
        sheet=sheet,
        units=tuple(dict.fromkeys(units)),
        zone=zone_in(" ".join(f"{heads[i].name} {heads[i].device}" for i in time.positions)),
        without_numbers=[] if day else words,
    )


def _time_columns(table: Table, kinds: dict[int, str]) -> TimeColumns:
    try:
        return choose_time(table, kinds, Reading())
    except InputError:  # the site's trial will say what is in doubt
        return TimeColumns(tuple(i for i, kind in kinds.items() if kind in ("stamp", "date"))[:1])


def _clock(table: Table, time: TimeColumns) -> Floats | None:
    """Each row's time as it is written, in seconds; NaN for a row without one."""
    for date_format in (None, "%d/%m/%Y") if time.positions else ():  # either order of day and month shows the hours
        try:  # as ends, since those may count up to 24:00
            clock = read_clock(table, time, Reading(date_format=date_format, stamps="end"), [])
        except InputError:
            continue
        seconds = clock.days + clock.seconds
        return None if np.isnan(seconds).all() else seconds
    return None


def _numbers(table: Table, column: int) -> Floats:
    try:
        values = parse_numbers(table, column, None)[0]
    except InputError:  # likewise
        values = parse_numbers(table, column, ".")[0]
    fill_idle_flows(values, table, column)
    return _without_codes(values)


def _without_codes(values: Floats) -> Floats:
    drop_error_codes(values, Demand(unit="kW"), True, Counter())
    return values


def _holds_numbers(kind: str, values: Floats) -> bool:
    """A column's kind is that of its first rows, in which a series that starts late has nothing."""
    count = int(np.count_nonzero(~np.isnan(values)))
    return count > 0 if kind == "number" else kind == "text" and count > len(values) / 2


def _channel(
    table: Table, head: Heading, where: dict[str, str], unit: str | None, values: Floats, clock: Any
) -> Channel:
    unit = head.unit or unit or next(iter(units_in(" ".join(where.values()))), None)
    unit = unit or unit_in_legend(table.preamble, head.name)
    keys: dict[str, Any] = {"column": head.key} if head.key else {}
    if where:
        keys["where"] = where
    shape = shape_of(values, clock, may_be_register=unit is None or unit.endswith("Wh"))
    return Channel(" ".join([*where.values(), head.name]).strip(), head.device, keys, unit, shape)


def _channels_of_log(
    table: Table, time: TimeColumns, kinds: dict[int, str], numbers: dict[int, Floats], heads: list[Heading]
) -> list[Channel]:
    clock = _clock(table, time)
    timed = np.ones(len(table.cells), bool) if clock is None else ~np.isnan(clock)
    channels = []
    for where, picked in _meters(table, time, kinds):
        rows = picked & timed
        unit = _unit_in_cells(table, kinds, rows)
        for i, values in numbers.items():
            if not np.isnan(values[rows]).all():
                times = None if clock is None else clock[rows]
                channels.append(_channel(table, heads[i], where, unit, values[rows], times))
    return channels


def _channels_of_days(
    table: Table, time: TimeColumns, kinds: dict[int, str], numbers: dict[int, Floats], wide: TimesOfDay
) -> list[Channel]:
    """Of a table with a day to each row."""
    empty = np.full(len(table.cells), np.nan)
    grid = np.column_stack([numbers.get(i, empty) for i in wide.positions])
    named = units_in(table.names[wide.positions[0]])
    channels = []
    for where, picked in _meters(table, time, kinds):
        days = grid[picked]
        if not np.isnan(days).all():
            clock = DAY * np.arange(len(days))[:, None] + np.array(wide.begins, float)
            unit = named[-1] if named else _unit_in_cells(table, kinds, picked)
            channels.append(_channel(table, Heading("", "", "", None), where, unit, days.ravel(), clock.ravel()))
    return channels


def _channels_of_a_day(
    table: Table, heads: list[Heading], numbers: dict[int, Floats], wide: TimesOfDay | None
) -> list[Channel]:
    """Of a table without dates, if it holds one day, down its columns or along its only row."""
    across = [numbers[i] for i in (wide.positions if wide else numbers) if i in numbers]
    if len(across) in ROWS_OF_A_DAY and np.count_nonzero(~np.isnan(across[0])) == 1:
        row = int(np.nanargmax(across[0]))
        label = "" if 0 in numbers else as_text(table.cells[0])[row].as_py()
        head = Heading(label, "", "", next(iter(units_in(label)), None))
        days = [(head, np.array(across)[:, row])]
    elif day := typical_day(table, numbers):
        columns = [i for i in numbers if i != day.hour_column]
        days = [(heads[i], _without_codes(values_of_a_day(table, i, heads[i].unit))[day.rows]) for i in columns]
        gaps = [np.isnan(values) for _, values in days]
        if gaps and all(gap.any() for gap in gaps):
            raise table.fault(int(day.rows[gaps[0].argmax()]), "has no number, and a typical day needs every value")
    else:
        return []
    channels = []
    for head, values in days:
        if not np.isnan(values).any():
            shape = shape_of(values, np.arange(len(values)) * DAY / len(values), may_be_register=False)
            unit = head.unit or unit_in_legend(table.preamble, head.name)
            channels.append(Channel(head.name, head.device, {"column": head.key} if head.key else {}, unit, shape))
    return channels


def _unit_in_cells(table: Table, kinds: dict[int, str], rows: Any) -> str | None:
    """The unit that a column of its own gives these rows."""
    for i in (i for i, kind in kinds.items() if kind == "text"):
        cells = set(as_text(table.cells[i][rows]).unique().to_pylist()) - {"", table.names[i].strip()}
        words = " ".join(cells).split()
        is_a_letter = words == ["W"] and "unit" not in table.names[i].lower()  # such as a flag or a direction
        if len(words) == 1 and not is_a_letter and (units := units_in(words[0])):
            return units[0]
    return None


def _meters(table: Table, time: TimeColumns, kinds: dict[int, str]) -> list[_Rows]:
    """Each meter of a table in which times repeat, with its rows. Otherwise, all rows as one."""
    if time.positions and table.cells.duplicated(list(time.positions)).mean() > _REPEATED_SHARE:
        for i in (i for i, kind in kinds.items() if kind == "text" and table.names[i].strip()):
            cells = as_text(table.cells[i]).to_numpy(zero_copy_only=False)
            tags = [tag for tag in dict.fromkeys(cells) if tag not in ("", table.names[i].strip())]
            if 1 < len(tags) <= _MOST_TAGS and table.cells.duplicated([*time.positions, i]).mean() < _REPEATED_SHARE:
                return [_Rows({table.names[i].strip(): tag}, cells == tag) for tag in tags]
    return [_Rows({}, np.ones(len(table.cells), bool))]
