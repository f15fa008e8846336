"""Rows of a user's data, as found, and where each came from."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError

MOST_ROWS = 50_000_000  # for one source: a year and a half at 1 s

_TIME_NAME = re.compile(r"time|dat[eu]|stamp|epoch|unix|utc|zeit|fecha|hora|heure|^ts?$|^index$|^$")
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?([-/.]) ?\d\d?\1 ?\d\d(\d\d)?|^(19|20)\d{6}[T _]\d"
    r"|\d[-/ .]*[^\W\d_]{3,}[-/ .,]*\d\d|[^\W\d_]{3,}\.? +\d\d?\b.*\d{4}"
)
_CLOCK = re.compile(r"\d\d?:\d\d")
_PAST_MIDNIGHT = re.compile(r"[T _](?!0?0:00(:00)?(?![:\d]))\d\d?:\d\d|^\d{8}[T _]\d")
_NUMBER = re.compile(r"[-+−]?[\d.,][\d.,\s'’\ufffd]*([eE][-+]?\d+)?")


def tidy(name: Any) -> str:
    """A column's name, whatever its case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").casefold().split()).strip("\"'")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip())) and not _DATE.search(cell)


def is_date(cell: str) -> bool:
    return bool(_DATE.search(cell))


def as_text(cells: pd.Series) -> pa.Array:
    """Trimmed strings, with "" for an empty cell."""
    strings = pa.array(cells if cells.dtype == pd.ArrowDtype(pa.string()) else cells.astype("string[pyarrow]"))
    strings = strings.cast(pa.large_string())
    strings = strings.combine_chunks() if isinstance(strings, pa.ChunkedArray) else strings
    return pc.utf8_trim(strings.fill_null(""), " \t\xa0\"'\x1a\x00")


@dataclass(frozen=True, eq=False)
class Table:
    origin: str
    names: list[str]  # of all columns; "" where there is none
    sample: pd.DataFrame  # the first rows, by position
    cells: pd.DataFrame  # all rows, of at least the columns that are wanted
    first_line: int  # of the first row of `cells`
    delimiter: str = ""
    decimal: str | None = None  # the mark that any column shows

    def fault(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.origin}, line {self.first_line + row}: {problem}")


def find_column(origin: str, names: Sequence[str], wanted: str | int, setting: str = "column") -> int:
    if isinstance(wanted, int):
        found = [wanted - 1] * (wanted <= len(names))
    else:
        found = [i for i, name in enumerate(names) if tidy(name) == tidy(wanted)]
        found = [i for i in found if names[i].strip() == wanted.strip()] or found
    if len(found) > 1:
        raise InputError(f"{origin}: {len(found)} columns are named {wanted!r}; set {setting} to the number of one")
    if not found:
        raise InputError(f"{origin}: no {setting} {wanted!r}; it has {', '.join(repr(n) for n in names[:40])}")
    return found[0]


def _kind(name: str, position: int, sample: pd.Series) -> str:
    """What most of a column's first cells are: "stamp", "date", "clock", "number" or "text"."""
    cells = [cell for cell in as_text(sample).to_pylist() if re.search(r"\d", cell)]  # so, no rows of units

    def mostly(test: Any) -> bool:
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

    if mostly(is_date):  # a spreadsheet gives a bare date the time 00:00
        return "stamp" if any(_PAST_MIDNIGHT.search(cell) for cell in cells) else "date"
    if mostly(_CLOCK.match):
        return "clock"
    if re.match(r"(hour|hr|he|heure|stunde|hora)\b", tidy(name)) and mostly(re.compile(r"\d\d?$").match):
        return "clock"
    if not mostly(is_number):
        return "text"
    values = pd.to_numeric(pd.Series(cells).str.replace(",", "."), errors="coerce").dropna().to_numpy(float)
    # Excel's day numbers, or seconds since 1970, or digits like 20240601.
    timelike = len(values) > 1 and (((values > 2e4) & (values < 8e4)) | (values > 1.9e7)).all()
    if timelike and (_TIME_NAME.search(tidy(name)) or (position == 0 and np.ptp(values) < 0.01 * values[0])):
        return "date" if values.max() < 3e7 and (values == values.round()).all() else "stamp"
    return "number"


def choose_columns(origin: str, names: list[str], sample: pd.DataFrame, reading: Any) -> tuple[int, list[int]]:
    """The position of the values, and of the time, which may take no column, one or two."""
    if sample.empty:
        raise InputError(f"{origin}: has no rows of data")
    value = None if reading.column is None else find_column(origin, names, reading.column)
    times = [find_column(origin, names, wanted, "time_column") for wanted in reading.time_column]
    kinds = {i: _kind(names[i], i, sample[i]) for i in range(len(names)) if i != value and i not in times}
    if not times and not reading.start:
        stamps, dates, clocks = ([i for i in kinds if kinds[i] == kind] for kind in ("stamp", "date", "clock"))
        times = stamps or (dates + clocks if dates else [])
        if not times and reading.date_format:  # a form that only the user knows: take the first column
            times = list(kinds)[:1]
        if not times:
            raise InputError(f"{origin}: no column holds dates; set time_column, or start and step_seconds")
        if len(stamps) > 1 or (not stamps and max(len(dates), len(clocks)) > 1):
            listed = ", ".join(repr(names[i] or i + 1) for i in times)
            raise InputError(f"{origin}: {listed} all hold times; set time_column to the one to use")
    if value is None:
        numbers = [i for i in kinds if (kinds[i] == "number" and i not in times) or len(names) == 1]
        if len(numbers) != 1:
            raise InputError(
                f"{origin}: set column to one of {', '.join(repr(n or i + 1) for i, n in enumerate(names[:40]))}"
            )
        value = numbers[0]
    return value, times
