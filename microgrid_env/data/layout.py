"""Finding the header among the first lines of a table."""

import csv
import re
from typing import NamedTuple

from ..settings.reading import Reading
from .columns import date_fields
from .table import is_date, is_number, tidy
from .wide import times_of_day

SPACES = " "
_CONVINCING_ROWS = 3
_TIME_OF_DAY = re.compile(r"(?i)\d.*:\d\d.{0,9}|\d\d? ?([ap]\.?m|h)(\d\d|\b).*|\d\d? ?([-–]|to) ?\d\d? ?([ap]m|h)?")


class Layout(NamedTuple):
    delimiter: str
    names: list[str]
    rows: list[list[str]]  # the first ones of the data
    skipped: int  # lines above them


def split(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == SPACES:
        return [line.split() for line in lines]
    return [_split_quoted(line, delimiter) if '"' in line else line.split(delimiter) if line else [] for line in lines]


def _split_quoted(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))  # csv refuses long fields


def is_data(row: list[str]) -> bool:
    """Numbers and dates, with no more words among them than a logger's flags would be."""
    numbers, dates = sum(map(is_number, row)), sum(map(is_date, row))
    filled = sum(bool(cell.strip()) for cell in row)
    clocks = sum(bool(_TIME_OF_DAY.fullmatch(cell.strip())) for cell in row)
    is_timed = dates > 0 or 0 < clocks <= 2  # With more, they are the names of a day's columns.
    return numbers > 0 and (is_timed or 2 * numbers > filled)


def find_layout(lines: list[str], delimiters: str, reading: Reading) -> Layout | None:
    """The delimiter under which the header and the rows best agree; of equals, the first."""
    found = [layout for delimiter in delimiters if (layout := _layout(lines, delimiter, reading.column))]
    if reading.start and reading.column in (None, 1):  # bare numbers
        found = [layout for layout in found if len(layout.names) == 1] or found
    return max(found, key=_rows_in_support, default=None)


def _rows_in_support(layout: Layout) -> int:
    """A stray delimiter may split a line or two. A few more settle it."""
    return min(sum(map(is_data, layout.rows)), _CONVINCING_ROWS) if len(layout.names) > 1 else 0


def _layout(lines: list[str], delimiter: str, column: str | int | None) -> Layout | None:
    rows = split(lines, delimiter)
    header = _header_with(rows, column) if isinstance(column, str) else _header_of_times(rows)
    if header is not None:
        start = _start_of_data(rows, header)
        return Layout(delimiter, rows[header], rows[start:], start)
    widths = [len(row) for row in rows if is_data(row)]
    if isinstance(column, str) or not widths:
        return None
    width = max(set(widths), key=widths.count)
    full = [i for i, row in enumerate(rows) if is_data(row) and len(row) == width]
    first = full[0]
    header = _header_of_width(rows, full)
    if _is_header_of_numbers([rows[i] for i in full], has_other_header=header is not None):
        return Layout(delimiter, rows[first], rows[first + 1 :], first + 1)
    if header is None and width > 1 and delimiter != SPACES:
        header = _header_of_other_width(rows, full)
    if header is not None:
        start = _start_of_data(rows, header)
        return Layout(delimiter, rows[header], rows[start:], start)
    start = next(i for i in range(first + 1) if i == first or tidy("".join(rows[i])) in ("nan", "na"))
    return Layout(delimiter, [""] * width, rows[start:], start)


def _may_be_header(row: list[str], width: int) -> bool:
    filled = len(row) == width and sum(map(bool, row)) >= max(width - 1, 1)
    return filled and not is_data(row) and not any(map(is_date, row)) and tidy(row[0]) not in ("nan", "na")


def _header_of_width(rows: list[list[str]], full: list[int]) -> int | None:
    """The first line of names that is as wide as the rows of data, which are those in `full`."""
    width = len(rows[full[0]])
    headers = [i for i, row in enumerate(rows) if _may_be_header(row, width)]
    if not headers:
        return None
    dated = next((i for i in full if any(map(is_date, rows[i]))), 0)
    for i in headers:
        # A small table about the site, with no dates in it, may stand above the data and happen to be as wide.
        if full[0] < i < dated and not any(rows[i - 1]):
            return i
    is_above_data = headers[0] < full[0] or (width > 1 and any(map(is_data, rows[headers[0] :][:4])))
    return headers[0] if is_above_data else None


def _header_of_other_width(rows: list[list[str]], full: list[int]) -> int | None:
    """A line just above the data that names all its values: rows may stop short of it, or end in a delimiter."""
    used = max(position for i in full for position, cell in enumerate(rows[i], 1) if cell.strip())
    header = None
    for i in reversed(range(full[0])):
        names = rows[i][:used]
        if (
            _may_be_header(names, used)
            and not is_data(rows[i])
            and (header is None or len(rows[i]) == len(rows[header]))
        ):
            header = i
        elif header is not None or (any(rows[i]) and not is_data(rows[i])):
            break
    return header


def _is_header_of_numbers(data: list[list[str]], has_other_header: bool) -> bool:
    """Whether the first row holds the columns' names, like pandas' ",0": it alone has no time or row number."""
    (corner, *cells), *below = data
    names = [_whole_number(cell) for cell in cells if cell.strip()]
    if not names or None in names or len(below) < 2:
        return False
    if all(is_date(row[0]) for row in below):
        lacks_label = not is_date(corner)
    else:
        labels = [_whole_number(row[0]) for row in below]
        lacks_label = not is_number(corner) and labels in (list(range(len(below))), list(range(1, len(below) + 1)))
    are_positions = names == list(range(len(names)))
    return lacks_label and (are_positions or not has_other_header)


def _whole_number(cell: str) -> int | None:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return None
    return int(value) if value.is_integer() else None


def _header_with(rows: list[list[str]], column: str) -> int | None:
    """A title may be the column's name too. The header is the widest such line above the data."""
    named = [i for i, row in enumerate(rows) if tidy(column) in map(tidy, row)]
    if not named:
        return None
    first = next((i for i in range(named[0] + 1, len(rows)) if is_data(rows[i])), len(rows))
    return max((i for i in named if i < first), key=lambda i: (sum(map(bool, rows[i])), -i))


def _header_of_times(rows: list[list[str]]) -> int | None:
    """The line that names the times of a day, or a date's fields, whatever stands above it."""
    for i, row in enumerate(rows[:60]):
        names_times = len(row) > 2 and not any(map(is_date, row)) and (times_of_day(row) or date_fields(row))
        if names_times and any(is_data(below) and len(below) > len(row) / 2 for below in rows[i + 1 : i + 4]):
            return i
    return None


def _start_of_data(rows: list[list[str]], header: int) -> int:
    """Just under the header, unless a log repeats it and begins with the rows of an earlier page."""
    model = next((row for row in rows[header + 1 :] if is_data(row)), None)
    model = model or next((row for row in reversed(rows[:header]) if is_data(row)), [])
    alike = [i for i in range(header) if _looks_like(rows[i], model)]
    if len(alike) > 1 or (alike and (is_date(model[0]) or rows[header] in rows[header + 1 :])):
        return alike[0]
    return header + 1


def _looks_like(row: list[str], model: list[str]) -> bool:
    def shape(cell: str) -> tuple[bool, ...]:
        return is_date(cell), is_number(cell), ":" in cell

    if len(row) != len(model) or not is_data(row) or shape(row[0]) != shape(model[0]):
        return False
    agree = [shape(a) == shape(b) for a, b in zip(row, model, strict=True) if a.strip() and b.strip()]
    return sum(agree) >= 0.8 * len(agree)
