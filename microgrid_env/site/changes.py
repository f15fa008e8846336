"""Changing a site's settings by key, as `--set` does, before they are checked."""

import copy
import re
from typing import Any, NamedTuple

from ..errors import InputError
from .schema import Positive, Settings, validate
from .units import Battery, Generator

# `name`, `table.name`, `table[2].name` or `table.UNIT.name`.
_KEY = re.compile(r"(?:(?P<table>\w+)(?P<which>\[\d+\]|\..+)?\.)?(?P<name>.*)", re.DOTALL)
_BATTERY_POWER = ("power_kw", "duration_hours")  # Each stands in place of the other.

# The settings that are in proportion to a unit's rating, by table.
GROW_WITH_RATING = {
    "generator": (
        "min_kw",
        "lowest_kw",
        "no_load_cost_per_hour",
        "no_load_litres_per_hour",
        "fuel_curve",
        "upkeep_per_hour",
        "start_cost",
        "stop_cost",
    ),
    "battery": ("charge_kw",),
}


class Key(NamedTuple):
    table: str  # "" for the top of the file
    which: str  # like "[2]", ".small" or ".part[2]"; "" for every such table
    name: str

    @classmethod
    def parse(cls, key: str) -> "Key":
        return cls(*_KEY.fullmatch(key.strip()).groups(""))  # type: ignore[union-attr]

    def reaches(self, number: int, table: dict[str, Any]) -> bool:
        """Whether it means this one among the tables of its kind, which are counted from 1."""
        return self.which in ("", f"[{number}]", f".{table.get('name', self.table)}")


class _Size(Settings):
    size_kw: Positive


def change(settings: dict[str, Any], text: str, value: Any) -> None:
    """Set the value in every table that the key reaches."""
    key = Key.parse(text)
    for table in _tables_of(settings, key, text):
        if key.name == "size_kw" and key.table in GROW_WITH_RATING:
            _resize(table, key.table, validate(_Size, {key.name: value}, text).size_kw, text)
        elif key.table == "battery" and key.name in _BATTERY_POWER:
            _set_battery_power(table, key.name, value)
        else:
            table[key.name] = copy.deepcopy(value)  # Later changes may reach into it.


def _tables_of(settings: dict[str, Any], key: Key, text: str) -> list[dict[str, Any]]:
    if key.table in ("economics", "controller"):  # these may be added by a change
        settings.setdefault(key.table, {})
    found = settings.get(key.table) if key.table else settings
    tables = [table for table in (found if isinstance(found, list) else [found]) if isinstance(table, dict)]
    if part := re.fullmatch(r"\.part\[([1-9]\d*)\]", key.which):
        index = int(part[1]) - 1
        tables = [table["part"][index] for table in tables if index < len(table.get("part", []))]
    else:
        tables = [table for number, table in enumerate(tables, 1) if key.reaches(number, table)]
    if not tables:
        raise InputError(f"{text}: the site has no {key.table}{key.which} to change")
    return tables


def _set_battery_power(table: dict[str, Any], name: str, value: Any) -> None:
    for other in _BATTERY_POWER:
        table.pop(other, None)
    table[name] = value


def _resize(table: dict[str, Any], kind: str, size_kw: float, text: str) -> None:
    """Make it the table of a like unit with another rating. It is checked first, so that only numbers are scaled."""
    if kind == "generator":
        rating_kw = validate(Generator, {"cost_per_kwh": 0} | table, f"{text}: generator").max_kw
        table["max_kw"] = size_kw
    else:
        rating_kw = validate(Battery, table, f"{text}: battery").power_kw
        _set_battery_power(table, "power_kw", size_kw)

    def scaled(value: Any) -> Any:
        return list(map(scaled, value)) if isinstance(value, list | tuple) else value / rating_kw * size_kw

    if size_kw != rating_kw:
        table |= {name: scaled(table[name]) for name in GROW_WITH_RATING[kind] if table.get(name)}
