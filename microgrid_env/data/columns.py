"""Which columns of a table hold the values, and which the time."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from ..errors import InputError
from ..site.reading import Reading
from .table import Table, as_text, is_date, is_number, tidy

_TIME_NAME = re.compile(r"time|dat[eu]|stamp|epoch|unix|utc|zeit|fecha|hora|heure|^ts?$|^index$|^$")
_CLOCK = re.compile(r"\d\d?(:\d\d|[時时시])|(午[前後]|[上下]午|오[전후])\s?\d")
_PAST_MIDNIGHT = re.compile(r"[T _日일)午前後](?!0?0:00(:00)?(?![:\d]))\d\d?[:時时시]|^\d{8}[T _:]\d")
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


def find_column(origin: str, names: Sequence[str], wanted: str | int, setting: str = "column") -> int:
    if isinstance(wanted, int):
        found = [wanted - 1] if wanted <= len(names) else []
    else:
        found = [i for i, name in enumerate(names) if tidy(name) == tidy(wanted)]
        found = [i for i in found if names[i].strip() == wanted.strip()] or found
    if len(found) > 1:
        raise InputError(f"{origin}: {len(found)} columns are named {wanted!r}; set {setting} to the number of one")
    if not found:
        raise InputError(f"{origin}: no {setting} {wanted!r}; it has {', '.join(repr(n) for n in names[:60])}")
    return found[0]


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


def kind_of(table: Table, position: int) -> str:
    """What most of a column's first cells are: "stamp", "date", "clock", "number" or "text"."""
    name = tidy(table.names[position])
    cells = [cell for cell in as_text(table.sample[position]).to_pylist() if re.search(r"\d", cell)]  # no units

    def mostly(test: Any) -> bool:
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    if mostly(is_date):  # a spreadsheet gives a bare date the time 00:00
        return "stamp" if any(_PAST_MIDNIGHT.search(cell) for cell in cells) else "date"
    if mostly(_CLOCK.match):
        return "clock"
    if re.match(r"(hour|hr|he|heure|stunde|hora)\b", name) and mostly(re.compile(r"\d\d?$").match):
        return "clock"
    if not mostly(is_number):
        return "text"
    values = pd.to_numeric(pd.Series(cells).str.replace(",", "."), errors="coerce").dropna().to_numpy(float)
    # Excel's day numbers, or seconds since 1970, or digits like 20240601.
    timelike = len(values) > 1 and (((values > 2e4) & (values < 8e4)) | (values > 1.9e7)).all()
    if timelike and (_TIME_NAME.search(name) or (position == 0 and values.max() - values.min() < 0.01 * values[0])):
        return "date" if values.max() < 3e7 and (values == values.round()).all() else "stamp"
    return "number"


def choose_columns(table: Table, reading: Reading) -> tuple[int, TimeColumns]:
    """The position of the values, and those of the time. With `start`, the time is left out if it is in doubt."""
    if table.sample.empty:
        raise InputError(f"{table.origin}: has no rows of data")
    value = None if reading.column is None else find_column(table.origin, table.names, reading.column)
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
    labels = [find_column(table.origin, table.names, name, "column for where") for name, _ in reading.where]
    others = [i for i in kinds if i not in (*time.positions, *labels)]
    numbers = [i for i in others if kinds[i] == "number"]
    if len(numbers) != 1:
        listed = ", ".join(repr(table.names[i] or i + 1) for i in (numbers or kinds))
        raise InputError(f"{table.origin}: set column to one of {listed}")
    return numbers[0], time


def choose_time(table: Table, kinds: dict[int, str], reading: Reading) -> TimeColumns:
    if named := [find_column(table.origin, table.names, wanted, "time_column") for wanted in reading.time_column]:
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
        raise InputError(f"{table.origin}: no column holds dates; set time_column, or start and step_seconds")
    if len(stamps) > 1 and any("renewables.ninja" in tidy(line) for line in table.preamble):
        return TimeColumns((stamps[0],))
    pairs = zip(dates, clocks, strict=True) if len(dates) == len(clocks) else itertools.product(dates, clocks)
    options = [[i] for i in stamps] or [list(pair) for pair in pairs] or [[i] for i in dates]
    if len(options) > 1:
        listed = "; or ".join(_as_setting(table, option) for option in options[:6])
        raise InputError(f"{table.origin}: several columns hold times; set {listed}")
    return TimeColumns(tuple(options[0]))


def names_an_end(name: str) -> bool:
    return bool({"end", "ending", "to", "tot", "bis", "ende", "fin"} & set(re.findall(r"[a-z]+", tidy(name))))


def _as_setting(table: Table, positions: list[int]) -> str:
    """What to set in order to take the time from these columns, with all that their names imply."""
    names = [f'"{table.names[i].strip()}"' if table.names[i].strip() else str(i + 1) for i in positions]
    setting = f"time_column = {names[0] if len(names) == 1 else '[' + ', '.join(names) + ']'}"
    if table.stated_offset(positions) == 0:
        setting += ' and timezone = "UTC"'
    return setting + ' and stamps = "end"' * names_an_end(table.names[positions[-1]])
