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
from .data.series import Series
from .data.table import Table, as_text
from .data.weather_files import weather_format
from .data.wide import times_of_day
from .errors import InputError
from .site.reading import Reading
from .site.schema import validate
from .site.sources import Demand, Solar, Source, Wind

_UNITS = (*Solar.units, "m/s")
_MOST_TAGS = 50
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
    try:
        time = choose_time(
            table, {i: kind for i, kind in kinds.items() if not wide or i not in wide.positions}, Reading()
        )
    except InputError:
        time = TimeColumns(tuple(i for i, kind in kinds.items() if kind in ("stamp", "date", "clock"))[:1])
    numbers = [i for i, kind in kinds.items() if kind == "number" and i not in time.positions]
    channels = []
    for where, rows in _tags(table, time, kinds):
        for i in wide.positions[len(wide.positions) // 2 :][:1] if wide else numbers:
            values = _numbers(table, i)[rows]
            name = " ".join([*where.values(), *[table.names[i].strip()] * (not wide)])
            column = table.names[i].strip() if table.names.count(table.names[i]) == 1 else ""
            keys = ({} if wide else {"column": column or i + 1}) | ({"where": where} if where else {})
            if len(values := values[~np.isnan(values)]):
                channels.append(Channel(name, keys, named_unit(table, i, _UNITS), values.mean(), values.max()))
    return Survey(path, " ".join(table.preamble), [name.strip() for name in table.names], channels)


def _numbers(table: Table, column: int) -> Any:
    try:
        return parse_numbers(table, column, None, "", [])[0]
    except InputError:  # the site's trial will say what is in doubt
        return parse_numbers(table, column, ".", "", [])[0]


def _tags(table: Table, time: TimeColumns, kinds: dict[int, str]) -> list[tuple[dict[str, str], Any]]:
    """Each meter of a table in which times repeat, with its rows. Otherwise, all rows as one."""
    if time.positions and table.cells.duplicated(list(time.positions)).mean() > 0.3:
        for i in (i for i, kind in kinds.items() if kind == "text" and table.names[i].strip()):
            cells = as_text(table.cells[i]).to_numpy(zero_copy_only=False)
            tags = [tag for tag in dict.fromkeys(cells) if tag not in ("", table.names[i].strip())]
            if 1 < len(tags) <= _MOST_TAGS and table.cells.duplicated([*time.positions, i]).mean() < 0.3:
                return [({table.names[i].strip(): tag}, cells == tag) for tag in tags]
    return [({}, slice(None))]


def try_source(name: str, keys: dict[str, Any], folder: Path, zone: str) -> Series:
    """Load one source by itself. The folder that its files are relative to need not exist yet."""

    def resolved(own: dict[str, Any]) -> dict[str, Any]:
        files = [os.path.normpath(folder.resolve() / file) for file in np.atleast_1d(own.get("file", []))]
        return own | {"file": files} | ({"part": list(map(resolved, own["part"]))} if "part" in own else {})

    source = validate(_KINDS[name], resolved(keys), name)
    return Loader({name: source}, folder, zone, {}).load(name)
