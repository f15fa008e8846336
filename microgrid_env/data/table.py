"""Rows of a user's data, as found, and where each came from."""

import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..horizon import Ints

MOST_ROWS = 50_000_000  # for one source: a year and a half at 1 s

_MOST_LISTED = 60  # columns in a message
_REMEMBERED_CELLS = 8192  # A file's first rows are looked at many times, in finding its layout and its columns.
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?([-/.]) ?\d\d?\1 ?\d\d(\d\d)?|^(19|20)\d{6}[T _:]\d"
    r"|\d[-/ .]*[^\W\d_]{3,}[-/ .,]*\d\d|[^\W\d_]{3,}\.? +\d\d?\b.*\d{4}"
    r"|\d\s*[年년]\s*\d\d?\s*[月월]\s*\d|^[A-Z][a-z]{2} +\d\d?, +\d\d?:\d\d"
    r"|^ *(\d\d? \d\d? (19|20)\d\d|(19|20)\d\d\.? \d\d?\.? \d\d?)\b"  # with spaces between its parts
    r"|^ *(\d\d \d\d \d\d|\d\d?[/.]\d\d?\.?|[A-Z][a-z]{2} +\d\d?) +\d\d?:\d\d"  # or a short one, before a clock time
)
_NUMBER = re.compile(r"[-+−]?[\d.,][\d.,\s'’\ufffd]*([eE][-+]?\d+)?")


def check_row_count(origin: str, rows: float) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{origin}: has at least {rows:,.0f} rows; the limit is {MOST_ROWS:,}. Split or average it")


def encoding_advice(cells: Iterable[str]) -> str:
    """For the end of a refusal. Only text beyond ASCII can have been misread."""
    return "" if all(map(str.isascii, cells)) else "; if its letters were misread, set encoding"


def tidy(name: Any) -> str:
    """A column's name, whatever its case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").casefold().split()).strip("\"'")


@functools.lru_cache(maxsize=_REMEMBERED_CELLS)
def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip())) and not _DATE.search(cell)


@functools.lru_cache(maxsize=_REMEMBERED_CELLS)
def is_date(cell: str) -> bool:
    return bool(_DATE.search(cell))


def as_text(cells: pd.Series) -> pa.Array:
    """Trimmed strings, with "" for an empty cell."""
    strings = pa.array(cells if cells.dtype == pd.ArrowDtype(pa.string()) else cells.astype("string[pyarrow]"))
    strings = strings.cast(pa.large_string())
    strings = strings.combine_chunks() if isinstance(strings, pa.ChunkedArray) else strings
    return pc.utf8_trim(strings.fill_null(""), " \t\xa0\"'\x1a\x00")


def label_of(cell: Any) -> str:
    """A cell as `where` compares it: whatever its case and spacing, or the way that a number is written."""
    try:
        return f"{float(tidy(cell)):.15g}"
    except ValueError:
        return tidy(cell)


@dataclass(frozen=True, eq=False)
class Table:
    origin: str
    names: list[str]  # of all columns; "" where there is none
    sample: pd.DataFrame  # the first rows, by position
    cells: pd.DataFrame  # all rows, of at least the columns that are wanted
    first_line: int  # of the first row that was read
    delimiter: str = ""
    decimal: str | None = None  # the mark that any column shows
    preamble: Sequence[str] = ()  # the lines above the header
    first_day: str = "1899-12-30"  # from which a spreadsheet counts days
    reread: Callable[[], "Table"] | None = None  # with all its columns
    kept: Ints | None = None  # which of the rows that were read `cells` has, if not all

    def find(self, wanted: str | int, setting: str = "column") -> int:
        """The position of the column that a setting gives by its name, or by its number from 1."""
        if isinstance(wanted, int):
            found = [wanted - 1] if wanted <= len(self.names) else []
        else:
            found = [i for i, name in enumerate(self.names) if tidy(name) == tidy(wanted)]
            found = [i for i in found if self.names[i].strip() == wanted.strip()] or found
        if len(found) == 1:
            return found[0]
        problem = f"{len(found)} columns are named {wanted!r}; set {setting} to the number of one"
        if not found:
            problem = f"no {setting} {wanted!r}; it has {self.listed(range(len(self.names)))}"
        raise InputError(f"{self.origin}: {problem}{encoding_advice(self.names)}")

    def listed(self, columns: Iterable[int]) -> str:
        """For a message: their names, or the numbers of those that have none."""
        return ", ".join(repr(self.names[i].strip() or i + 1) for i in list(columns)[:_MOST_LISTED])

    def texts(self, column: int, rows: Ints) -> list[str]:
        return as_text(self.cells[column].iloc[rows]).to_pylist()

    def line(self, row: int) -> int:
        return self.first_line + int(row if self.kept is None else self.kept[row])

    def fault(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.origin}, line {self.line(row)}: {problem}")

    def take(self, rows: Ints) -> "Table":
        cells = self.cells.iloc[rows].reset_index(drop=True)
        return replace(self, cells=cells, kept=rows if self.kept is None else self.kept[rows])

    def with_all_columns(self) -> "Table":
        if self.reread is None or self.cells.shape[1] == len(self.names):
            return self
        return self.reread() if self.kept is None else self.reread().take(self.kept)
