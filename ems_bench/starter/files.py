"""Inspecting a user's data file: its columns, and what stands around them."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microgrid_env.data.columns import TimeColumns, choose_time, kind_of
from microgrid_env.data.files import File, files_in
from microgrid_env.data.flows import fill_idle_flows
from microgrid_env.data.formats import open_table, sheets_in
from microgrid_env.data.headings import POWERS, Heading, headings, unit_in_legend, units_in
from microgrid_env.data.numbers import parse_numbers
from microgrid_env.data.outages import Mask
from microgrid_env.data.outliers import drop_error_codes
from microgrid_env.data.stamps import read_clock
from microgrid_env.data.stated_clock import zone_in
from microgrid_env.data.table import Table, as_text
from microgrid_env.data.weather_files import weather_format
from microgrid_env.data.wide import TimesOfDay, times_of_day
from microgrid_env.data.zones import DAY
from microgrid_env.errors import InputError
from microgrid_env.horizon import Floats
from microgrid_env.settings.reading import Reading
from microgrid_env.settings.sources import Demand

from .names import is_plain, says
from .shape import Shape, shape_of
from .typical_day import ROWS_OF_A_DAY, typical_day, values_of_a_day

_MOST_TAGS = 50
_REPEATED_SHARE = 0.3  # of rows; two meters in one table repeat half of the times, and a clock change very few


@dataclass(eq=False)
class DataFile:
    path: Path
    sheet: str | None = None  # of a workbook with several
    title: str = ""  # what stands above the header
    names: list[str] = field(default_factory=list)  # all that the header has
    columns: list["Column"] = field(default_factory=list)
    is_weather: bool = False
    is_typical_day: bool = False  # then each column's values run from midnight to midnight
    units: tuple[str, ...] = ()  # of power and energy, which the title or the file's name gives to no one column
    zone: str | None = None  # that the heading of the time names
    without_numbers: list[str] = field(default_factory=list)  # the columns that hold neither numbers nor the time


@dataclass(eq=False)
class Column:
    """One series in a file. `roles.py` fills in what it is."""

    file: DataFile
    name: str
    device: str  # what the header's other rows say of it
    keys: dict[str, Any]  # that pick it out
    unit: str | None  # if the file names one for this very series
    shape: Shape
    role: str | None = None  # "demand", "wind", "solar", "generator" or "battery"
    why: str = ""  # that role
    doubt: str = ""  # what speaks against it
    is_weather: bool = False  # a speed or an irradiance, and no power
    is_subject: bool = False  # the file is this plant's own log, which is why the name need not say what it is
    unusable: str = ""  # why it can be no source at all

    @property
    def may_be_power(self) -> bool:
        """Whether its unit or its name speaks of power or energy, or its name of nothing else."""
        named = any(says(what, self.name) for what in ("power", "energy", "production", "import"))
        return self.unit is not None or named or is_plain(self.name)

    def take_as(self, role: str, why: str) -> None:
        self.role, self.why = role, why


class _Series(NamedTuple):
    head: Heading
    values: Floats
    clock: Floats | None  # each value's time as it is written, in seconds
    where: dict[str, str]


def inspect_file(path: Path) -> list[DataFile]:
    """The file, or each sheet with data in a workbook."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    file = files_in(path)[0]
    if weather_format(file):
        return [DataFile(path, is_weather=True)]
    found = []
    sheets = sheets_in(file)
    for sheet in sheets if len(sheets) > 1 else ():
        with contextlib.suppress(InputError):  # such as for a cover sheet
            found.append(_inspect_table(path, file, sheet))
    return found or [_inspect_table(path, file, None)]


def _inspect_table(path: Path, file: File, sheet: str | None) -> DataFile:
    table = open_table(file, [Reading(sheet=sheet)], whole=True)
    wide = times_of_day(table.names)
    kinds = {i: kind_of(table, i) for i in range(len(table.names)) if not wide or i not in wide.positions}
    time = _time_columns(table, kinds)
    heads = headings(table, keep_names=bool(wide or time.fields))
    numbers = {i: _numbers(table, i) for i in range(len(table.names)) if i not in time.positions}
    numbers = {i: values for i, values in numbers.items() if _holds_numbers(kinds.get(i, "number"), values)}
    times = [i for i, kind in kinds.items() if kind in ("stamp", "date", "clock") or i in time.positions]
    file_name = re.sub(r"(?<![A-Za-z])w(?![A-Za-z])", "", path.stem)  # a small w is as likely to mean wind, or west
    above = [*table.preamble, file_name, *(f"{heads[i].device} {heads[i].name}" for i in times)]
    units = [unit for line in above for unit in units_in(line, with_quantities=False) if unit in POWERS]
    found = DataFile(
        path,
        sheet,
        title=" ".join([*table.preamble, *(heads[i].device for i in times)]),
        names=[head.name for head in heads],
        units=tuple(dict.fromkeys(units)),
        zone=zone_in(" ".join(f"{heads[i].name} {heads[i].device}" for i in time.positions)),
    )
    if not time.positions and (days := _typical_days(table, heads, numbers, wide)):
        found.is_typical_day = True
        found.columns = [_column(found, table, day) for day in days]
    else:
        logs = _logs(table, time, kinds, numbers, heads, wide)
        found.columns = [_column(found, table, log) for log in logs if not np.isnan(log.values).all()]
        tags = {name for column in found.columns for name in column.keys.get("where", ())}
        words = [head.name for i, head in enumerate(heads) if i not in (*numbers, *times)]
        found.without_numbers = [name for name in words if name and name not in tags]
    return found


def _column(file: DataFile, table: Table, series: _Series) -> Column:
    head, values, clock, where = series
    unit = head.unit or next(iter(units_in(" ".join(where.values()))), None)
    unit = unit or unit_in_legend(table.preamble, head.name)
    keys = {key: value for key, value in (("column", head.key), ("where", where)) if value}
    shape = shape_of(values, clock, may_be_register=not file.is_typical_day and (unit is None or unit.endswith("Wh")))
    return Column(file, " ".join([*where.values(), head.name]).strip(), head.device, keys, unit, shape)


def _logs(
    table: Table,
    time: TimeColumns,
    kinds: dict[int, str],
    numbers: dict[int, Floats],
    heads: list[Heading],
    wide: TimesOfDay | None,
) -> Iterator[_Series]:
    """Each column of each meter. A table with a day to each row has just one series for a meter."""
    clock = None if wide else _clock(table, time)
    for where, picked in _meters(table, time, kinds):
        rows = picked if clock is None else picked & ~np.isnan(clock)
        unit = _unit_in_cells(table, kinds, rows)
        if wide:
            days = np.column_stack([numbers.get(i, np.full(len(rows), np.nan)) for i in wide.positions])[rows]
            begins = DAY * np.arange(len(days))[:, None] + np.array(wide.begins, float)
            named = units_in(table.names[wide.positions[0]])
            yield _Series(Heading("", "", "", named[-1] if named else unit), days.ravel(), begins.ravel(), where)
        else:
            for i, values in numbers.items():
                head = heads[i]._replace(unit=heads[i].unit or unit)
                yield _Series(head, values[rows], None if clock is None else clock[rows], where)


def _time_columns(table: Table, kinds: dict[int, str]) -> TimeColumns:
    try:
        return choose_time(table, kinds, Reading())
    except InputError:  # the site's trial will say what is in doubt
        return TimeColumns(tuple(i for i, kind in kinds.items() if kind in ("stamp", "date"))[:1])


def _clock(table: Table, time: TimeColumns) -> Floats | None:
    """Each row's time as it is written, in seconds; NaN for a row without one."""
    for date_format in (None, "%d/%m/%Y") if time.positions else ():  # either order of day and month shows the hours
        with contextlib.suppress(InputError):
            clock = read_clock(table, time, Reading(date_format=date_format), [])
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


def _typical_days(
    table: Table, heads: list[Heading], numbers: dict[int, Floats], wide: TimesOfDay | None
) -> list[_Series]:
    """The series of a table without dates, if it holds one day, down its columns or along its only row."""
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
    whole = [(head, values) for head, values in days if not np.isnan(values).any()]
    return [_Series(head, values, np.linspace(0, DAY, len(values), endpoint=False), {}) for head, values in whole]


def _unit_in_cells(table: Table, kinds: dict[int, str], rows: Mask) -> str | None:
    """The unit that a column of its own gives these rows."""
    for i in (i for i, kind in kinds.items() if kind == "text"):
        cells = set(as_text(table.cells[i][rows]).unique().to_pylist()) - {"", table.names[i].strip()}
        words = " ".join(cells).split()
        is_a_letter = words == ["W"] and "unit" not in table.names[i].lower()  # such as a flag or a direction
        if len(words) == 1 and not is_a_letter and (units := units_in(words[0])):
            return units[0]
    return None


def _meters(table: Table, time: TimeColumns, kinds: dict[int, str]) -> list[tuple[dict[str, str], Mask]]:
    """The `where` and the rows of each meter, in a table whose times repeat. Otherwise, all rows as one."""
    if time.positions and table.cells.duplicated(list(time.positions)).mean() > _REPEATED_SHARE:
        for i in (i for i, kind in kinds.items() if kind == "text" and table.names[i].strip()):
            cells = as_text(table.cells[i]).to_numpy(zero_copy_only=False)
            tags = [tag for tag in dict.fromkeys(cells) if tag not in ("", table.names[i].strip())]
            if 1 < len(tags) <= _MOST_TAGS and table.cells.duplicated([*time.positions, i]).mean() < _REPEATED_SHARE:
                return [({table.names[i].strip(): tag}, cells == tag) for tag in tags]
    return [({}, np.ones(len(table.cells), bool))]
