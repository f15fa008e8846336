"""The keys of a site file that say how to read a data file."""

import codecs
import datetime as dt
import re
import zoneinfo
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool

from .schema import LISTED, Count, NonNegative, Number, Settings

_HUGE = 1e300


def zone_named(name: str) -> dt.tzinfo:
    """An IANA zone, or a clock that stays a fixed time ahead of UTC, like "UTC-03:30"."""
    if fixed := re.fullmatch(r"UTC([-+])(\d\d?)(?::([0-5]\d))?", name):
        offset = dt.timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return dt.timezone(-offset if fixed[1] == "-" else offset)
    return zoneinfo.ZoneInfo(name)


def _known_zone(name: str) -> str:
    name = "UTC" if name.lower() == "utc" else name
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'should be an IANA name like "UTC" or "Europe/Paris", got {name!r}') from None
    return name


def _known_clock(name: str) -> str:
    try:
        zone_named(name)
    except (KeyError, ValueError, OSError):
        return _known_zone(name)
    return name


def _known_encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)
    except LookupError:
        raise ValueError(f'should be an encoding like "utf-8" or "cp1252", got {name!r}') from None
    return name


def _moment(value: Any) -> str:
    try:
        return dt.datetime.fromisoformat(str(value)).isoformat()
    except ValueError:
        raise ValueError(f"should be like 2024-06-01T00:00, got {value!r}") from None


def _column(value: Any) -> Any:
    if not (isinstance(value, str) or (type(value) is int and value >= 1)):
        raise ValueError(f"should be a column's name, or its number counting from 1, got {value!r}")
    return value


def _columns(value: Any) -> Any:
    if not isinstance(value, list | tuple) or not value:
        return None if value is None else _column(value)
    if len(set(columns := tuple(map(_column, value)))) < len(columns):
        raise ValueError(f"a column would be added twice in {value!r}")
    return columns if len(columns) > 1 else columns[0]


def _conditions(value: Any) -> tuple[tuple[str, tuple[Any, ...]], ...]:
    """As pairs of a column and its wanted values, which hash where a dict doesn't."""
    problem = ValueError(f'should be like {{ tag = "IMPORT" }} or {{ tag = ["A", "B"] }}, got {value!r}')
    try:
        pairs = value.items() if isinstance(value, Mapping) else dict(value).items()
    except (TypeError, ValueError):
        raise problem from None
    conditions = []
    for column, wanted in pairs:
        labels = tuple(wanted) if isinstance(wanted, list | tuple) else (wanted,)
        if not labels or not all(isinstance(label, str | int | float) for label in labels):
            raise problem
        conditions.append((str(column), labels))
    return tuple(conditions)


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if not ends[0] < ends[1]:
        raise ValueError(f"should be [low, high], got {list(ends)}")
    return max(ends[0], -_HUGE), min(ends[1], _HUGE)  # JSON has no infinity


Zone = Annotated[str, AfterValidator(_known_zone)]
Clock = Annotated[str, AfterValidator(_known_clock)]
Encoding = Annotated[str, AfterValidator(_known_encoding)]
Column = Annotated[Any, AfterValidator(_column)]
Conditions = Annotated[Any, AfterValidator(_conditions)]
_End = Annotated[float, Field(strict=True, allow_inf_nan=True)]


class Reading(Settings):
    """How to read data. Only `file`, `column` and `unit` are usually needed."""

    file: Annotated[tuple[str, ...], LISTED] = ()
    column: Annotated[Any, AfterValidator(_columns)] = None
    unit: str | None = None
    ignore_header_unit: StrictBool = False  # the header names a unit, and is wrong
    scale: Number = 1
    where: Conditions = ()
    running_total: StrictBool = False
    overlay: StrictBool = False
    time_column: Annotated[tuple[Column, ...], Field(max_length=6), LISTED] = ()
    date_format: str | None = None
    timezone: Clock | None = None
    stamps: Literal["start", "end"] = "start"
    start: Annotated[str, BeforeValidator(_moment)] | None = None
    step_seconds: Count | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Encoding | None = None
    sheet: str | None = None
    missing_values: Annotated[tuple[Number, ...], LISTED] = ()
    valid_range: Annotated[tuple[_End, _End], AfterValidator(_rising)] | None = None
    duplicates: Literal["first", "last", "mean"] | None = None
    longest_repair_minutes: NonNegative | None = None
    keep_repeated_readings: StrictBool = False  # long runs of zeros or of one value are real, and no logger's outage
    daylight_only: StrictBool = False  # a solar logger writes nothing at night
