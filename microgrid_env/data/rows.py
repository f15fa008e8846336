"""From a table to the times and values of the rows that hold one reading's data."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..horizon import Floats, Ints
from ..settings.reading import zone_named
from ..settings.sources import Source
from .columns import TimeColumns, choose_columns
from .flows import fill_idle_flows
from .numbers import parse_numbers
from .regular import row_seconds_of, usual_step
from .services import with_conventions
from .table import Table, as_text, encoding_advice, is_date, is_number, label_of, tidy
from .times import Times, read_times
from .wide import day_columns, to_long
from .zones import fixed_zone, standard_offset

_SUMMARY = re.compile(
    r"^\W*((sub|grand|daily|monthly)\W?)?(totals?|totale|totaal|sum|summe|suma|somme|gesamt|average|avg|mean"
    r"|max(imum)?|min(imum)?|итого|[合总總小][計计])\b"
)
_JITTER = 0.05  # of a step, by which a logger's stamp may be late
_CLOSING_ROWS = 5  # in which an unnamed total is looked for


class Rows(NamedTuple):
    source: Source  # with the settings that the file implies
    table: Table  # with only the rows that `where` keeps, and one interval to each
    column: int
    indices: Ints
    values: Floats
    stamps: Times  # of all the table's rows. They are 0 where `start` gives the time.
    time_columns: tuple[int, ...]

    @property
    def times(self) -> Floats:
        return self.stamps.utc[self.indices]


class RowReader:
    """Reads the time of each table once, however many columns are wanted of it.

    With `until`, rows that were not complete by that time are left out before any value is looked at.
    """

    def __init__(self, site_zone: str, until: int | None = None) -> None:
        self._site_zone = site_zone
        self.until = until
        self._times: dict[Any, Times] = {}
        self._complete: dict[Any, Ints] = {}

    def read(self, whole: Table, source: Source, repairs: Counter[str], notes: list[str]) -> Rows | None:
        """None if all rows lie after `until`."""
        table = select_rows(whole, source)
        if day_columns(table, source):
            table = to_long(table, source, zone_named(source.timezone or self._site_zone), notes)
            column = 1
            time = TimeColumns(() if source.start else (0,))
            source = source.model_copy(update={"stamps": "start"})
        else:
            column, time = choose_columns(table, source)
            source = with_conventions(source, table, column)
        stated_stamps = source.stamps if "stamps" in source.model_fields_set else None
        key = (whole, source.where, time, source.date_format, source.timezone, stated_stamps, source.running_total)
        if self.until is not None and not source.start:
            if key not in self._complete:
                self._complete[key] = _complete_by(self.until, read_times(table, time, source, self._site_zone), source)
            table = table.take(self._complete[key])
            if table.cells.empty:
                return None
        values, garbled = parse_numbers(table, column, source.decimal, str(source.unit))
        fill_idle_flows(values, table, column)
        if np.isnan(values).all() and not len(garbled):
            raise InputError(f"{table.origin}: column {table.names[column] or column + 1!r} holds no numbers")
        dated_lines = [line for line in table.preamble if line[:1].isdigit() and is_date(line)]
        repairs["dated lines above the header skipped"] += len(dated_lines)
        if source.start:
            stamps = Times(_placeholders(table, column, values, repairs), ends=source.stamps == "end")
            self._check_start(table, time, ~np.isnan(stamps.utc), source, notes)
        else:
            if key not in self._times:
                self._times[key] = read_times(table, time, source, self._site_zone)
            stamps = self._times[key]
            notes += stamps.notes
            repairs["rows of design days skipped"] += stamps.design_rows
            _check_clock_changes(table, stamps, values, source, repairs)
            _check_rows_without_time(table, column, time, stamps, values, repairs)
        if len(garbled := garbled[~np.isnan(stamps.utc[garbled])]):
            _drop_garbled(table, column, garbled, len(values), repairs)
        rows = np.flatnonzero(~np.isnan(stamps.utc))
        return Rows(source, table, column, rows, values[rows], stamps, time.positions)

    def _check_start(self, table: Table, time: TimeColumns, used: Any, source: Source, notes: list[str]) -> None:
        """Set `start` and `step_seconds` against any stamps that the file has."""
        if not time.positions:
            return
        try:
            stamps = read_times(table, time, source, self._site_zone)
        except InputError:  # which may be why `start` was given
            stamps = None
        if stamps is None or np.isnan(stamps.utc).all():
            problem = f"the times in {table.origin} were not read, so a missing row would shift all later ones"
            notes.append(f"{problem}; to use them, set date_format in place of start and step_seconds")
            return
        times = stamps.utc[used & ~np.isnan(stamps.utc)]
        intervals = np.diff(times)
        if len(times) < 3 or np.mean(intervals == 0) > 0.25:
            return
        step = usual_step(abs(intervals[intervals != 0]))
        advice = "leave out start and step_seconds to use them"
        if step >= 86400:  # perhaps a counter that looks like Excel's days
            return
        if step != source.step_seconds:
            problem = f"its times are {step:g} s apart, but step_seconds is {source.step_seconds}"
            raise InputError(f"{table.origin}: {problem}; {advice}")
        first = source.start_time(self._site_zone) if stamps.typical_offset is None else times[0]
        if (apart := abs(times - first - step * np.arange(len(times))) > step / 2).any():
            line = table.line(int(np.flatnonzero(used)[apart.argmax()]))
            notes.append(f"start overrides the times in {table.origin}, which differ from line {line} on; {advice}")


def select_rows(table: Table, source: Source) -> Table:
    for name, wanted in source.where:
        encoded = as_text(table.cells[table.find(name, "column for where")]).dictionary_encode()
        cells = encoded.dictionary.to_pylist()
        labels = [label_of(cell) for cell in cells]
        if absent := [value for value in wanted if label_of(value) not in labels]:
            found = ", ".join(repr(cell) for cell in cells[:30] if cell) + encoding_advice(cells)
            raise InputError(f"{table.origin}: where: no row has {name} = {absent[0]!r}; it has {found}")
        matches = np.isin(labels, [label_of(value) for value in wanted])
        table = table.take(np.flatnonzero(matches[np.asarray(encoded.indices)]))
    return table


def _complete_by(until: int, stamps: Times, source: Source) -> Ints:
    """The rows whose interval had ended by then, and any rows without a time between them."""
    if stamps.typical_offset is not None:
        raise InputError("its dates are those of a typical year, and not of a log")
    times = stamps.utc
    if stamps.ends or source.running_total:
        is_complete = times <= until
    else:
        is_complete = times + (1 - _JITTER) * (row_seconds_of(times[times <= until]) or 1) <= until
    rows = np.flatnonzero(is_complete)
    if len(rows):
        is_complete[rows[0] : rows[-1]] |= np.isnan(times[rows[0] : rows[-1]])
    return np.flatnonzero(is_complete)


def _drop_garbled(table: Table, column: int, rows: Ints, count: int, repairs: Counter[str]) -> None:
    """A cell in a thousand may be damaged. More point to a way of writing numbers that was misread."""
    if len(rows) <= count // 1000:
        repairs["unreadable values dropped"] += len(rows)
        return
    others = ", ".join(str(table.line(row)) for row in rows[1:30].tolist())
    (cell,) = table.texts(column, rows[:1])
    problem = f"{cell!r} is not a number"
    if others:
        problem += f", nor are lines {others}"
    raise table.fault(int(rows[0]), f"{problem}; check decimal{encoding_advice([cell])}")


def _placeholders(table: Table, column: int, values: Floats, repairs: Counter[str]) -> Floats:
    """For bare numbers: 0 for each row that takes a step of time, and NaN for the others."""
    times = np.zeros(len(values))
    rows = np.flatnonzero(np.isnan(values))
    if table.delimiter and len(rows):
        cells = np.array([tidy(cell) for cell in table.texts(column, rows)])
        blank = (cells == "") & (len(table.names) == 1)
        first = np.argmax(~np.isnan(values))
        is_name = (cells == tidy(table.names[column])) | ((rows < first) & ~np.isin(cells, ("nan", "na")))
        times[rows[blank | ((cells != "") & is_name)]] = np.nan
        inside = (rows > first) & (rows < len(values) - np.argmax(~np.isnan(values[::-1])))
        repairs["empty lines skipped, taking no time"] += int((blank & inside).sum())
    totals = _totals(table, column, values)
    times[totals] = np.nan
    repairs["rows of totals skipped"] += len(totals)
    return times


def _totals(table: Table, column: int, values: Floats) -> list[int]:
    """The rows that are named as a total or an average, and a closing one that is the sum of the others."""
    named = np.zeros(len(values), bool)
    for position in set(table.cells.columns) - {column}:
        encoded = as_text(table.cells[position]).dictionary_encode()
        if len(encoded.dictionary) < len(values) or position == 0:
            words = [not is_number(cell) and _SUMMARY.match(tidy(cell)) for cell in encoded.dictionary.to_pylist()]
            is_summary = np.array(list(map(bool, words)))[np.asarray(encoded.indices)]
            named |= is_summary & (is_summary.mean() < 0.25)
    rows = np.flatnonzero(~named & ~np.isnan(values))
    for last in range(max(len(rows) - _CLOSING_ROWS, 6), len(rows)):
        above = values[rows[:last]]
        value = values[rows[last]]
        if abs(value - above.sum()) <= 0.001 * abs(value) and abs(value) > 3 * abs(above).max():
            named[rows[last:]] = True
    return np.flatnonzero(named & ~np.isnan(values)).tolist()


def _check_clock_changes(table: Table, stamps: Times, values: Floats, source: Source, repairs: Counter[str]) -> None:
    """A stray row in the hour that the clocks skip is dropped. A whole hour of them means another clock."""
    if not len(stamps.skipped) and not stamps.misses_autumn:
        return
    assert stamps.zone
    repairs["rows dropped from the hour that the clocks skip"] += len(stamps.skipped)
    times = np.unique(stamps.utc[~np.isnan(stamps.utc)])
    step = row_seconds_of(times) or 3600
    winter = fixed_zone(standard_offset(stamps.zone, times[0] if len(times) else 0))
    advice = f'if the logger keeps winter time all year, set timezone = "{winter}"; if it keeps UTC, to "UTC"'

    def in_first_hour(rows: Ints) -> int:
        return int(np.count_nonzero(rows - rows[:1] < max(3600 / step, 1)))

    filled = stamps.skipped[~np.isnan(values[stamps.skipped])]
    live = filled[values[filled] != 0]
    if in_first_hour(live) * step > 1800 and (in_first_hour(live) > 1 or stamps.misses_autumn):
        problem = f"this time does not exist in {stamps.zone}, where the clocks go forward"
        raise table.fault(int(live[0]), f"{problem}; {advice}")
    if source.timezone:
        return
    advice += f'; if it keeps local time, to "{stamps.zone}"'
    # Some exports pad the skipped hour with zeros. After other zeros, as in a solar plant's night, they may be real.
    is_night = len(filled) > 0 and not values[max(filled[0] - 1, 0)] > 0
    rows = filled if is_night else live
    if in_first_hour(rows) * step > 1800:
        raise table.fault(int(rows[0]), f"is in the hour that the clocks skip in {stamps.zone}; {advice}")
    if stamps.misses_autumn and not len(stamps.skipped):
        raise InputError(f"{table.origin} does not repeat the hour in which the clocks go back; {advice}")


def _check_rows_without_time(
    table: Table, column: int, time: TimeColumns, stamps: Times, values: Floats, repairs: Counter[str]
) -> None:
    """Titles, units, repeated headers and totals are skipped. Values whose time is unreadable are not, if many."""
    timeless = np.isnan(stamps.utc)
    rows = np.setdiff1d(np.flatnonzero(timeless), stamps.skipped)
    rows = rows[rows >= stamps.design_rows]
    last = len(timeless) - 1 - np.argmin(timeless[::-1]) if not timeless.all() else len(timeless)
    other_names = {tidy(name) for name in table.names} - {tidy(table.names[column]), ""}
    cells = (table.texts(i, rows) for i in (column, *time.positions))
    unreadable = {}
    for row, value, *stamp in zip(rows.tolist(), *cells, strict=True):
        text = " ".join(stamp).strip()
        if tidy(value) in other_names:
            raise table.fault(row, "a repeated header has its columns in another order; split the file there")
        if np.isnan(values[row]) or _SUMMARY.match(tidy(text)) or (row > last and not re.search(r"\d", text)):
            repairs["rows without data skipped"] += bool(value or text)
        else:
            unreadable[row] = text
    if len(unreadable) > len(timeless) // 1000:
        (row, text), *others = unreadable.items()
        lines = ", ".join(str(table.line(other)) for other, _ in others[:30])
        problem = f"cannot read the time {text!r}"
        if 0 < len(others) <= 30:
            problem += f", nor that of lines {lines}"
        raise table.fault(row, f"{problem}; check date_format and time_column{encoding_advice([text])}")
    repairs["rows with an unreadable time dropped"] += len(unreadable)
