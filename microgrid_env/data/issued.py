"""Reading a vendor's forecasts: rows of issue time, valid time and value."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..horizon import Floats
from ..printable import printable
from ..settings.forecasts import ForecastFile, Issued
from ..settings.reading import zone_named
from ..settings.series import Series
from ..settings.sources import Source
from .columns import TimeColumns, kind_of, only_column
from .doubts import check_unit
from .files import File
from .formats import open_table
from .headings import named_unit
from .numbers import parse_numbers
from .power import to_kw
from .rows import select_rows
from .services import with_conventions
from .table import Table, tidy
from .times import Times, read_times
from .zones import DAY, show_span, show_time

_LONGEST_ROW_SECONDS = 6 * 3600  # as in the coarsest weather models. Rows that lie further apart have a gap between.
_DOUBTFUL, _WRONG = 2, 100  # ratios between the forecasts' mean and that of the data
_TELLING_SECONDS = 7 * DAY  # over which no forecast is wrong by the doubtful ratio


class _Rows(NamedTuple):
    columns: Floats  # the issue times, the valid times and the values
    are_ends: bool  # whether the valid times are the ends of intervals
    named_unit: str | None  # by the header
    reading: Source  # with the settings that the file implies


def read_issued(
    name: str, source: Source, files: Sequence[File], series: Series, site_zone: str, until: int | None
) -> Issued | None:
    """The forecasts of the source that has this name and data. There may be none that were issued by `until`."""
    if series.typical_offset is not None:
        raise InputError("needs measured data on its own dates, and this source is a typical year")
    zone = zone_named(site_zone)
    notes: list[str] = []
    tables = (open_table(file, [source.forecast_reading], whole=True) for file in files)
    parts = [_read_rows(table, name, source, site_zone, notes) for table in tables]
    reading = parts[0].reading
    issues, valid, values = np.concatenate([rows.columns for rows in parts], axis=1)
    are_ends = parts[0].are_ends
    if until is not None:
        issues, valid, values = (column[issues <= until] for column in (issues, valid, values))
    if np.isnan(values).all():
        if until is not None:
            return None
        raise InputError(f"{files[0].origin}: holds nothing but missing values")
    issues, valid, values = _in_order(issues, valid, values, zone)
    lengths = _row_seconds(issues, valid, are_ends, series.step_seconds)
    begins = valid - lengths if are_ends else valid
    assert source.forecast_file
    stated = source.forecast_file.model_fields_set
    for file, rows in zip(files, parts, strict=True):
        check_unit(file.origin, rows.named_unit, reading, float(np.median(lengths)))
    kw = to_kw(values * reading.scale, lengths, reading, [])
    issue_times, first_rows = np.unique(issues, return_index=True)
    if until is None and (begins.min() > series.end + DAY or begins.max() + lengths.max() <= series.start):
        problem = f"its forecasts are for {show_span(valid.min(), valid.max(), zone)}"
        raise InputError(f"{problem}, but the data covers {show_span(series.start, series.end, zone)}")
    notes += _check_size(begins, kw, series, str(reading.unit), is_stated=bool({"unit", "scale"} & stated))
    shown = ", ".join(source.forecast_file.file)
    notes.insert(0, f"its forecasts are those of {shown}, and are made from its past where none was issued")
    arrays = (issue_times, np.append(first_rows, len(kw)), begins, begins + lengths, kw)
    return Issued(*arrays, notes=tuple(dict.fromkeys(map(printable, notes))))


def _read_rows(whole: Table, name: str, source: Source, site_zone: str, notes: list[str]) -> _Rows:
    assert source.forecast_file
    settings, reading = source.forecast_file, source.forecast_reading
    table = select_rows(whole, reading)
    kinds = {position: kind_of(table, position) for position in range(len(table.names))}
    time_columns = _time_columns(table, kinds, settings)
    numbers = [position for position, kind in kinds.items() if kind == "number" and position not in time_columns]
    alike = [position for position in numbers if tidy(table.names[position]) in (tidy(source.column), name)]
    column = only_column(table, alike or numbers) if settings.column is None else table.find(settings.column)
    values, garbled = parse_numbers(table, column, reading.decimal, str(reading.unit))
    values[np.isin(values, reading.missing_values) | np.isinf(values)] = np.nan
    reading = with_conventions(reading, table, column)
    issues, valid = (read_times(table, TimeColumns((position,)), reading, site_zone) for position in time_columns)
    notes += [*issues.notes, *valid.notes]
    _check_times(table, dict(zip(time_columns, (issues, valid), strict=True)), values)
    if len(garbled := garbled[~np.isnan(valid.utc[garbled])]):
        raise table.fault(int(garbled[0]), f"{table.cells[column].iloc[garbled[0]]!r} is not a number; check decimal")
    if np.nanmean(valid.utc - issues.utc) < 0:
        if settings.issue_column or settings.valid_column:
            raise InputError(f"{table.origin}: the valid times lie before the issue times; check issue_column")
        issues, valid = valid, issues
    rows = np.array([*_through_clock_changes(issues, valid), values])
    return _Rows(rows[:, ~np.isnan(rows[:2]).any(axis=0)], valid.ends, named_unit(table, column), reading)


def _check_times(table: Table, columns: dict[int, Times], values: Floats) -> None:
    """Only a title, a total or a time that the clocks skip may be unreadable."""
    is_unread = np.isnan([times.utc for times in columns.values()])
    if is_unread.any(axis=0).all():
        raise InputError(f"{table.origin}: no row has both an issue time and a valid time; check date_format")
    for (position, times), unread in zip(columns.items(), is_unread, strict=True):
        if times.typical_offset is not None:
            raise InputError(f"{table.origin}: its times need their years")
        rows = np.setdiff1d(np.flatnonzero(unread & ~np.isnan(values)), times.skipped)
        for row, cell in zip(rows.tolist(), table.texts(position, rows), strict=True):
            if any(map(str.isdigit, cell)) or not is_unread[:, row].all():
                raise table.fault(row, f"cannot read the time {cell!r}; check date_format")


def _through_clock_changes(issues: Times, valid: Times) -> tuple[Floats, Floats]:
    """Unlike a log's, these times go back at each issue, so their order says less of the hour that comes twice.

    An issue in that hour is left out. A valid time in it is the earlier one, unless its issue has had it before.
    """
    earlier, later = _both_meanings(issues)
    issue_times = np.where(earlier == later, earlier, np.nan)
    earlier, later = _both_meanings(valid)
    is_repeated = pd.DataFrame({"issue": issue_times, "valid": earlier}).duplicated().to_numpy()
    return issue_times, np.where(is_repeated, later, earlier)


def _both_meanings(times: Times) -> tuple[Floats, Floats]:
    """The earlier and the later moment that each reading of the clock may stand for."""
    if times.zone is None or times.zone.utcoffset(None) is not None:
        return times.utc, times.utc
    distinct, rows = np.unique(times.utc, return_inverse=True)
    moments = [None if np.isnan(time) else dt.datetime.fromtimestamp(time, times.zone) for time in distinct]
    earlier, later = (
        np.array([moment.replace(fold=fold).timestamp() if moment else np.nan for moment in moments]) for fold in (0, 1)
    )
    return earlier[rows], later[rows]


def _time_columns(table: Table, kinds: dict[int, str], settings: ForecastFile) -> list[int]:
    """Those of the issue time and of the valid time. If neither is named, they may be the other way round."""
    keys = {"issue_column": settings.issue_column, "valid_column": settings.valid_column}
    named = {key: table.find(wanted, key) for key, wanted in keys.items() if wanted is not None}
    others = [i for i, kind in kinds.items() if kind in ("stamp", "date") and i not in named.values()]
    if len(named) < 2 and len(named) + len(others) != 2:
        problem = "needs one column with the date and time of issue, and one with those that the value is for"
        raise InputError(f"{table.origin}: {problem}; set issue_column and valid_column from {table.listed(kinds)}")
    return [named[key] if key in named else others.pop(0) for key in keys]


def _in_order(issues: Floats, valid: Floats, values: Floats, zone: dt.tzinfo) -> tuple[Floats, Floats, Floats]:
    """Sorted by issue time and valid time, with each pair of them once."""
    order = np.lexsort((np.isnan(values), valid, issues))
    issues, valid, values = issues[order], valid[order], values[order]
    repeats = np.append(False, (np.diff(issues) == 0) & (np.diff(valid) == 0))
    clashes = repeats & ~np.isnan(values) & (values != np.roll(values, 1))
    if clashes.any():
        row = int(clashes.argmax())
        problem = f"the forecast of {show_time(issues[row], zone)} has two values for {show_time(valid[row], zone)}"
        raise InputError(f"{problem}; choose one kind of row by where, or, if the clocks went back, set timezone")
    return issues[~repeats], valid[~repeats], values[~repeats]


def _row_seconds(issues: Floats, valid: Floats, ends: bool, data_step_seconds: int) -> Floats:
    """A row holds until the next of its issue. The last, and one before a gap, is as long as its neighbour."""
    if ends:
        return _row_seconds(issues[::-1], -valid[::-1], False, data_step_seconds)[::-1]
    to_next = np.append(np.where(np.diff(issues) == 0, np.diff(valid), np.nan), np.nan)
    to_next[to_next > _LONGEST_ROW_SECONDS] = np.nan
    lengths = np.where(np.isnan(to_next), np.roll(to_next, 1), to_next)
    spacings = np.diff(np.unique(valid))  # for issues that have a single row
    usual = min(np.median(spacings), _LONGEST_ROW_SECONDS) if len(spacings) else data_step_seconds
    return np.where(np.isnan(lengths), usual, lengths)


def _check_size(begins: Floats, kw: Floats, series: Series, unit: str, is_stated: bool) -> list[str]:
    """Refuse forecasts in the wrong unit. Return a note if they may just be poor, or if their unit is stated."""
    rows = ((begins - series.start) // series.step_seconds).astype(int)
    inside = (rows >= 0) & (rows < len(series.kw))
    pairs = np.array([kw[inside], series.kw[rows[inside]]])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if not pairs.size or np.ptp(begins[inside]) < DAY:  # One calm day says little, so only the peaks are compared.
        ratio = max(np.nanmax(kw) / series.peak_kw, 1) if series.peak_kw else 1
    else:
        ratio = pairs[0].sum() / pairs[1].sum() if pairs.any(axis=1).all() else 1
    problem = f"read in {unit}, the forecasts are {ratio:.3g} times the data; check unit and scale in forecast_file"
    if 1 / _DOUBTFUL < ratio < _DOUBTFUL:
        return []
    is_lasting = bool(pairs.size) and np.ptp(begins[inside]) >= _TELLING_SECONDS
    if not 1 / _WRONG < ratio < _WRONG:
        raise InputError(problem)
    if is_lasting and not is_stated:
        raise InputError(f"{problem}. If they are right, state that unit there")
    return [problem]
