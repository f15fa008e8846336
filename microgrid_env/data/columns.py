"""Which columns of a table hold the values, and which the time."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..horizon import Floats
from ..settings.reading import Reading
from .dates import SERIAL_DAYS, both_ways, from_numbers, is_digits_date, may_be_date
from .table import Table, as_text, encoding_advice, is_date, is_number, tidy
from .zones import DAY

_TIME_NAME = re.compile(r"time|dat[eu]|stamp|epoch|unix|utc|zeit|fecha|hora|heure|^ts?$|^index$|^$")
_CLOCK_NAME = re.compile(r"(time( of day)?|hours?|hhmm|(uhr)?zeit|stunde|heure|hora)( ?[(\[].*)?")
_CLOCK = re.compile(r"\d{1,6}(:\d\d|[時时시])|(午[前後]|[上下]午|오[전후])\s?\d")
_PAST_MIDNIGHT = re.compile(
    r"(?:^|[T _日일)午前後])(?!0?0:00(:00)?(?![:\d]))\d\d?[:時时시]|^\d{8}[T _:]\d"
    r"|^\d+[-/._ ]+\d\d?[-/._ ]+\d+\.?[T _]+(?!0?0([-._ h]00)*$)\d\d?([-._ h]\d\d)*h?$"  # without colons
)
_FIELDS = {
    "year": "year|yr|yyyy|yy|jahr|année|annee|año|ano|年",
    "month": "month|mo|mon|monat|mois|mes|月",
    "day": "day|dy|dd|tag|jour|día|dia|日",
    "day of year": "doy|day of year",
    "hour": "hour|hr|hh|stunde|heure|hora|時|时",
    "minute": "minute|minutes|min|mn|minuto|分",
    "second": "second|seconds|sec|ss|秒",
}


class TimeColumns(NamedTuple):
    """One column of stamps, or a date and a clock, or the `fields` of a date with or without a clock."""

    positions: tuple[int, ...] = ()
    fields: tuple[str, ...] = ()  # of the first positions


def label_columns(table: Table, reading: Reading) -> list[int]:
    """Those that `where` names."""
    return [table.find(name, "column for where") for name, _ in reading.where]


def only_column(table: Table, candidates: list[int]) -> int:
    if len(candidates) != 1:
        raise InputError(f"{table.origin}: set column to one of {table.listed(candidates or range(len(table.names)))}")
    return candidates[0]


def date_fields(names: Sequence[str]) -> dict[str, int]:
    """Where the year, month, day and so on are, if the names spread a date over several columns."""
    bare = [re.sub(r"^#\s*|\s*[(\[].*", "", tidy(name)) for name in names]
    found = {}
    for field, pattern in _FIELDS.items():
        if positions := [i for i, name in enumerate(bare) if re.fullmatch(pattern, name)]:
            found[field] = positions[0]
    for smaller, larger in (("minute", "hour"), ("second", "minute")):  # "Min" may as well be a minimum
        if smaller in found and found[smaller] - 1 != found.get(larger):
            del found[smaller]
    return found if {"month", "day"} <= set(found) or {"year", "day of year"} <= set(found) else {}


def _first_cells(table: Table, position: int) -> list[str]:
    return [cell for cell in as_text(table.sample[position]).to_pylist() if re.search(r"\d", cell)]  # no units


def _mostly(cells: list[str], test: Callable[[str], Any]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def kind_of(table: Table, position: int) -> str:
    """What most of a column's first cells are: "stamp", "date", "clock", "number" or "text"."""
    name = tidy(table.names[position])
    cells = _first_cells(table, position)
    if _mostly(cells, is_date) or (_mostly(cells, may_be_date) and not _has_plain_dates(table)):
        # A spreadsheet gives a bare date the time 00:00.
        return "stamp" if any(_PAST_MIDNIGHT.search(cell) for cell in cells) else "date"
    if _mostly(cells, _CLOCK.match):
        return "clock"
    if re.match(r"(hour|hr|he|heure|stunde|hora)\b", name) and _mostly(cells, re.compile(r"\d\d?$").match):
        return "clock"
    if not _mostly(cells, is_number):
        return "text"
    values = pd.to_numeric(pd.Series(cells).str.replace(",", "."), errors="coerce").dropna().to_numpy(float)
    if _CLOCK_NAME.fullmatch(name) and len(values) and values.max() <= 2400:  # hours, shares of a day, or like 0630
        return "clock"
    # Excel's day numbers, or seconds since 1970, or digits like 20240601.
    timelike = len(values) > 1 and (((values > SERIAL_DAYS[0]) & (values < SERIAL_DAYS[1])) | (values > 1.9e7)).all()
    if not timelike or not (_TIME_NAME.search(name) or (position == 0 and np.ptp(values) < 0.01 * values[0])):
        return "number"
    kind = "date" if values.max() < 3e7 and (values == values.round()).all() else "stamp"
    if _are_times(table, position, values, kind):
        return kind
    return "text" if 2 * len(set(values)) <= len(values) else "number"  # a number that repeats is a label


def _has_plain_dates(table: Table) -> bool:
    return any(_mostly(_first_cells(table, i), is_date) for i in range(len(table.names)))


def _are_times(table: Table, position: int, values: Floats, kind: str) -> bool:
    """Whether numbers of the right size are times, rather than those of a meter, an account or a record.

    Times move on, and agree with any date that is written beside them.
    """
    name = tidy(table.names[position])
    is_named = bool(name and _TIME_NAME.search(name))
    moves = bool(np.ptp(values) > 0)
    if is_named and (moves or kind == "date"):
        return True
    others = [_first_cells(table, i) for i in range(len(table.names)) if i != position]
    written = [cells[0] for cells in others if cells and (is_date(cells[0]) or may_be_date(cells[0]))]
    if kind == "stamp" or not is_digits_date(f"{values[0]:.0f}"):
        written += [cells[0] for cells in others if cells and len(cells[0]) == 8 and is_digits_date(cells[0])]
    days = np.array([both_ways(re.split(r"[ T_,]+\d\d?:", cell)[0]) for cell in written]).ravel()
    if (days > 0).any():  # with their years
        digits = f"{values[0]:.0f}"
        first = both_ways(digits)[0] if is_digits_date(digits) else from_numbers(values, table.first_day)[0]
        return bool((abs(days - first) < 2 * DAY).any())  # whatever the zone
    if date_fields(table.names):
        return False
    return moves or (not written and (kind == "date" or is_named))


def choose_columns(table: Table, reading: Reading) -> tuple[int, TimeColumns]:
    """The position of the values, and those of the time. With `start`, the time is left out if it is in doubt."""
    if table.sample.empty:
        raise InputError(f"{table.origin}: has no rows of data")
    value = None if reading.column is None else table.find(reading.column)
    kinds = {i: kind_of(table, i) for i in range(len(table.names)) if i != value}
    try:
        time = choose_time(table, kinds, reading)
    except InputError:
        if reading.time_column or not reading.start:
            raise
        time = TimeColumns()
    if value is not None:
        return value, time
    if reading.start and len(table.names) == 1:
        return 0, TimeColumns()
    others = (*time.positions, *label_columns(table, reading))
    return only_column(table, [i for i in kinds if kinds[i] == "number" and i not in others]), time


def choose_time(table: Table, kinds: dict[int, str], reading: Reading) -> TimeColumns:
    if named := [table.find(wanted, "time_column") for wanted in reading.time_column]:
        fields = date_fields([table.names[i] for i in named])
        if len(named) > 2 and len(fields) < len(named):
            raise InputError("time_column: more than two should be named like Year, Month, Day, Hour and Minute")
        return TimeColumns(tuple(named[i] for i in fields.values()) or tuple(named), tuple(fields))
    stamps, dates, clocks = ([i for i in kinds if kinds[i] == kind] for kind in ("stamp", "date", "clock"))
    fields = {field: i for field, i in date_fields(table.names).items() if kinds.get(i) in ("number", "clock")}
    if "hour" in fields and re.search(":", "".join(as_text(table.sample[fields["hour"]]).to_pylist())):
        del fields["hour"]  # it is a whole clock
    if not stamps and ("hour" in fields or not dates) and date_fields([table.names[i] for i in fields.values()]):
        return TimeColumns((*fields.values(), *clocks[: "hour" not in fields]), tuple(fields))
    if not stamps and not dates and reading.date_format:  # a form that only the user knows: take the first column
        return TimeColumns(tuple(kinds)[:1])
    if not stamps and not dates:
        advice = "set time_column and date_format or, if no row has a time and none is missing, start and step_seconds"
        cells = [*table.names, *map(str, table.sample.iloc[-1:].to_numpy().ravel())]
        raise InputError(f"{table.origin}: no column holds dates; {advice}{encoding_advice(cells)}")
    if len(stamps) > 1 and any("renewables.ninja" in tidy(line) for line in table.preamble):
        return TimeColumns((stamps[0],))
    pairs = zip(dates, clocks, strict=True) if len(dates) == len(clocks) else itertools.product(dates, clocks)
    options = [[i] for i in stamps] or [list(pair) for pair in pairs] or [[i] for i in dates]
    if len(options) > 1:
        listed = "; or ".join(_as_setting(table, option) for option in options[:6])
        raise InputError(f"{table.origin}: several columns hold times; set {listed}")
    return TimeColumns(tuple(options[0]))


def names_an_end(name: str) -> bool:
    words = set(re.findall(r"[a-z]+", tidy(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))
    is_range = bool({"start", "from", "van", "von"} & words)
    is_until = bool({"to", "tot", "bis"} & words) and not re.search(r"(?i)\bto (utc|gmt|local)", name)
    return (is_until or bool({"end", "ending", "endtime", "ende", "fin"} & words)) and not is_range


def _as_setting(table: Table, positions: list[int]) -> str:
    """What to set in order to take the time from these columns."""
    names = [f'"{table.names[i].strip()}"' if table.names[i].strip() else str(i + 1) for i in positions]
    return f"time_column = {names[0] if len(names) == 1 else '[' + ', '.join(names) + ']'}"
