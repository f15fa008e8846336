"""Loading the measured sources of one site."""

import datetime as dt
import glob
import weakref
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ..errors import InputError
from ..horizon import Floats
from ..site.sources import Solar, Source
from . import weather_files
from .doubts import contradictions, suspicions
from .formats import from_python, open_table
from .numbers import parse_numbers
from .power import drop_error_codes, to_kw
from .regular import Fault, fill_nights, fill_short_gaps, on_grid
from .series import Series
from .stamps import parse_stamps
from .table import MOST_ROWS, Table, as_text, choose_columns, tidy

# While a system holds a series, its variants share it instead of parsing the files again.
_in_use: weakref.WeakValueDictionary[Any, Series] = weakref.WeakValueDictionary()


class Loader:
    """Parses each file once, however many sources use it. Load the demand first: weather files follow its years."""

    def __init__(self, sources: Mapping[str, Source], folder: Path, timezone: str, data: Mapping[str, Any]) -> None:
        self._sources, self._folder, self._timezone, self._data = sources, folder, timezone, data
        self._tables: dict[Any, Table] = {}
        self._stamps: dict[Any, tuple[Floats, list[str]]] = {}
        self._years = range(2023, 2024)  # if the demand is generated

    def load(self, name: str) -> Series:
        source = self._sources[name]
        if name in self._data:
            series = self._from_tables(source, [from_python(f"data[{name!r}]", self._data[name])])
        else:
            paths = self._paths(source)
            states = [(path.resolve(), (s := path.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for path in paths]
            key = (source, self._timezone, self._years, *states)
            series = _in_use[key] = _in_use.get(key) or self._from_files(source, paths)
        if name == "demand":
            first, last = (
                dt.datetime.fromtimestamp(time, dt.UTC).year for time in (series.start - 86400, series.end + 86400)
            )
            self._years = range(first, last + 1)
        return series

    def _paths(self, source: Source) -> list[Path]:
        if not source.file:
            raise InputError("unit describes a data file, so it needs file")
        paths = []
        for name in source.file:
            packaged = name.startswith(weather_files.PACKAGED)
            path = (
                weather_files.packaged_path(name)
                if packaged
                else self._folder / Path(name.replace("\\", "/")).expanduser()
            )
            found = (
                [path] if path.exists() else [self._folder / p for p in sorted(glob.glob(name, root_dir=self._folder))]
            )
            if not found or not all(path.is_file() for path in found):
                raise InputError(f"{path}: no such file")
            paths += found
        return paths

    def _from_files(self, source: Source, paths: list[Path]) -> Series:
        try:
            is_weather = source.column is None and weather_files.weather_format(paths[0])
        except OSError as error:
            raise InputError(f"{paths[0]}: cannot be read: {error.strerror}") from None
        if not is_weather:
            return self._from_tables(source, [self._table(path, source) for path in paths])
        if len(paths) > 1:
            raise InputError("file: a weather file is a whole year, so give just one")
        notes: list[str] = []
        start, values, unit = weather_files.read_weather(paths[0], source, self._years, notes)
        return _finish(start, 3600, values * source.scale, source.model_copy(update={"unit": unit}), Counter(), notes)

    def _table(self, path: Path, source: Source) -> Table:
        def opened_alike(other: Source) -> tuple[Any, ...]:
            return other.file, other.encoding, other.sheet, other.start, isinstance(other.column, str)

        if (key := (path, opened_alike(source))) not in self._tables:
            others = [s for s in self._sources.values() if s is not source and opened_alike(s) == key[1]]
            try:
                self._tables[key] = open_table(path, [source, *others])
            except InputError:  # perhaps about another source, which will meet it in its own turn
                return open_table(path, [source])
        return self._tables[key]

    def _from_tables(self, source: Source, tables: list[Table]) -> Series:
        if source.unit is None:
            raise InputError(f"unit is required: one of {', '.join(source.units)}")
        if isinstance(source, Solar) and (source.tilt_deg, source.azimuth_deg) != (None, None):
            raise InputError("tilt_deg and azimuth_deg apply to weather files only")
        repairs: Counter[str] = Counter()
        notes: list[str] = []
        parts = [self._rows(table, source, repairs, notes) for table in tables]
        rows, times, values = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        ends = np.cumsum([len(part[0]) for part in parts])
        if len(rows) > MOST_ROWS:
            raise InputError(f"the files have {len(rows):,} rows; the limit is {MOST_ROWS:,}")

        def fault(index: int, problem: str) -> InputError:
            return tables[np.searchsorted(ends, index, side="right")].fault(int(rows[index]), problem)

        drop_error_codes(values, source, fault, repairs)
        return _finish(*self._grid(source, times, values, fault, repairs), source, repairs, notes)

    def _grid(
        self, source: Source, times: Floats, values: Floats, fault: Fault, repairs: Counter[str]
    ) -> tuple[int, int, Floats]:
        if not (source.start and source.step_seconds):
            return on_grid(times, values, source, fault, repairs)
        start = dt.datetime.fromisoformat(source.start)
        start = start if start.tzinfo else start.replace(tzinfo=ZoneInfo(source.timezone or self._timezone))
        return int(start.timestamp()) - source.step_seconds * (source.stamps == "end"), source.step_seconds, values

    def _rows(
        self, table: Table, source: Source, repairs: Counter[str], notes: list[str]
    ) -> tuple[Any, Floats, Floats]:
        """The numbers, times and values of the rows that hold data."""
        column, time_columns = choose_columns(table.origin, table.names, table.sample, source)
        values, garbled = parse_numbers(table, column, source.decimal, str(source.unit), notes)
        if np.isnan(values).all() and not len(garbled):
            raise InputError(f"{table.origin}: column {table.names[column] or column + 1!r} holds no numbers")
        notes += contradictions(table, column, time_columns, source, source.timezone or self._timezone)
        if source.start:
            times = _placeholders(table, column, values, repairs)
        else:
            key = (id(table), *time_columns, source.date_format, source.timezone, source.stamps)
            if key not in self._stamps or table not in self._tables.values():
                own: list[str] = []
                self._stamps[key] = (
                    parse_stamps(table, time_columns, source, source.timezone or self._timezone, own),
                    own,
                )
            times, said = self._stamps[key]
            notes += said
            _check_rows_without_time(table, column, time_columns, times, values, repairs)
        if len(garbled := garbled[~np.isnan(times[garbled])]):
            raise table.fault(
                int(garbled[0]), f"{table.cells[column].iloc[garbled[0]]!r} is not a number; check decimal"
            )
        rows = np.flatnonzero(~np.isnan(times))
        return rows, times[rows], values[rows]


def _placeholders(table: Table, column: int, values: Floats, repairs: Counter[str]) -> Floats:
    """For bare numbers: 0 for each row that takes a step of time, and NaN for the others."""
    times, rows = np.zeros(len(values)), np.flatnonzero(np.isnan(values))
    if table.delimiter and len(rows):
        cells = np.array([tidy(cell) for cell in as_text(table.cells[column].iloc[rows]).to_pylist()])
        blank, first = (cells == "") & (len(table.names) == 1), np.argmax(~np.isnan(values))
        heading = (cells != "") & (
            (cells == tidy(table.names[column])) | ((rows < first) & ~np.isin(cells, ("nan", "na")))
        )
        times[rows[blank | heading]] = np.nan
        inside = (rows > first) & (rows < len(values) - np.argmax(~np.isnan(values[::-1])))
        repairs["empty lines skipped, taking no time"] += int((blank & inside).sum())
    return times


def _check_rows_without_time(
    table: Table, column: int, time_columns: list[int], times: Floats, values: Floats, repairs: Counter[str]
) -> None:
    """Titles, units, repeated headers and totals are skipped. A value whose time is unreadable is not."""
    rows = np.flatnonzero(np.isnan(times))
    last = len(times) - 1 - np.argmax(~np.isnan(times[::-1])) if len(rows) < len(times) else len(times)
    other_names = {tidy(name) for name in table.names} - {tidy(table.names[column]), ""}
    cells = (as_text(table.cells[i].iloc[rows]).to_pylist() for i in (column, *time_columns))
    for row, value, *stamp in zip(rows.tolist(), *cells, strict=True):
        text = " ".join(stamp).strip()
        if not np.isnan(values[row]) and (row < last or any(map(str.isdigit, text))):
            raise table.fault(row, f"cannot read the time {text!r}; check date_format and time_column")
        if tidy(value) in other_names:
            raise table.fault(row, "a repeated header has its columns in another order; split the file there")
        repairs["rows without data skipped"] += bool(value or text)


def _finish(start: int, step: int, values: Floats, source: Source, repairs: Counter[str], notes: list[str]) -> Series:
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        raise InputError("the data holds nothing but missing values")
    repairs["missing values at the ends left out"] += int(len(values) - 1 - known[-1] + known[0])
    values = values[known[0] : known[-1] + 1]
    if isinstance(source, Solar) and source.daylight_only:
        fill_nights(values, step, repairs)
    fill_short_gaps(values, step, source, repairs)
    kw = to_kw(values, step, source, repairs, notes)
    notes += suspicions(kw, step, source)
    return Series(start + step * int(known[0]), step, kw, dict(+repairs), tuple(dict.fromkeys(notes)))
