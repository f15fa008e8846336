"""What a data file holds, for whoever has yet to write its settings."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .data.columns import TimeColumns, choose_time, kind_of
from .data.doubts import named_unit
from .data.files import files_in
from .data.formats import open_table
from .data.load import Loader
from .data.numbers import parse_numbers
from .data.table import Table, as_text
from .data.weather_files import weather_format
from .data.wide import times_of_day
from .errors import InputError
from .site.reading import Reading
from .site.schema import validate
from .site.series import Series
from .site.sources import Demand, Solar, Source, Wind

_UNITS = (*Solar.units, "m/s")
_MOST_TAGS = 50
_REPEATED_SHARE = 0.3  # of rows; two meters in one table repeat half of the times, and a clock change very few
_KINDS: dict[str, type[Source]] = {"demand": Demand, "wind": Wind, "solar": Solar}


class Channel(NamedTuple):
    """One series in a file."""

    name: str
    keys: dict[str, Any]  # that pick it out
    unit: str | None  # if the file names one
    mean: float
    peak: float


class Survey(NamedTuple):
    path: Path
    title: str  # what stands above the header
    columns: list[str]
    channels: list[Channel]
    is_weather: bool = False


def survey(path: Path) -> Survey:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    file = files_in(path)[0]
    if weather_format(file):
        return Survey(path, "", [], [], is_weather=True)
    table = open_table(file, [Reading()], whole=True)
    kinds = {i: kind_of(table, i) for i in range(len(table.names))}
    wide = times_of_day(table.names)
    may_be_time = {i: kind for i, kind in kinds.items() if not wide or i not in wide.positions}
    try:
        time = choose_time(table, may_be_time, Reading())
    except InputError:
        time = TimeColumns(tuple(i for i, kind in kinds.items() if kind in ("stamp", "date", "clock"))[:1])
    if wide:  # a row is a day of one series, for which the middle column stands
        value_columns = [wide.positions[len(wide.positions) // 2]]
    else:
        value_columns = [i for i, kind in kinds.items() if kind == "number" and i not in time.positions]
    channels = []
    for where, rows in _tags(table, time, kinds):
        for i in value_columns:
            values = _numbers(table, i)[rows]
            values = values[~np.isnan(values)]
            if not len(values):
                continue
            words = list(where.values())
            keys: dict[str, Any] = {}
            if not wide:
                words.append(table.names[i].strip())
                keys["column"] = _name_or_number(table, i)
            if where:
                keys["where"] = where
            channels.append(Channel(" ".join(words), keys, named_unit(table, i, _UNITS), values.mean(), values.max()))
    return Survey(path, " ".join(table.preamble), [name.strip() for name in table.names], channels)


def _name_or_number(table: Table, column: int) -> str | int:
    """How a site file can pick out this column: by its name if that is unique, or else by counting from 1."""
    name = table.names[column]
    return name.strip() if name.strip() and table.names.count(name) == 1 else column + 1


def _numbers(table: Table, column: int) -> Any:
    try:
        return parse_numbers(table, column, None, "", [])[0]
    except InputError:  # the site's trial will say what is in doubt
        return parse_numbers(table, column, ".", "", [])[0]


def _tags(table: Table, time: TimeColumns, kinds: dict[int, str]) -> list[tuple[dict[str, str], Any]]:
    """Each meter of a table in which times repeat, with its rows. Otherwise, all rows as one."""
    if time.positions and table.cells.duplicated(list(time.positions)).mean() > _REPEATED_SHARE:
        for i in (i for i, kind in kinds.items() if kind == "text" and table.names[i].strip()):
            cells = as_text(table.cells[i]).to_numpy(zero_copy_only=False)
            tags = [tag for tag in dict.fromkeys(cells) if tag not in ("", table.names[i].strip())]
            if 1 < len(tags) <= _MOST_TAGS and table.cells.duplicated([*time.positions, i]).mean() < _REPEATED_SHARE:
                return [({table.names[i].strip(): tag}, cells == tag) for tag in tags]
    return [({}, slice(None))]


def try_source(name: str, keys: dict[str, Any], folder: Path, zone: str) -> Series:
    """Load one source by itself. The folder that its files are relative to need not exist yet."""

    def resolved(table: dict[str, Any]) -> dict[str, Any]:
        files = [os.path.normpath(folder.resolve() / file) for file in np.atleast_1d(table.get("file", []))]
        parts = {"part": [resolved(part) for part in table["part"]]} if "part" in table else {}
        return table | {"file": files} | parts

    source = validate(_KINDS[name], resolved(keys), name)
    return Loader({name: source}, folder, zone, {}).load(name)
