"""Dates as they are written, and which of their numbers is the day."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from ..horizon import Floats
from .table import Table, is_date
from .zones import DAY

NO_YEAR = 1904  # stands for the year of a date that has none; it has a 29 February
SERIAL_DAYS = (2e4, 8e4)  # a spreadsheet's numbers for the days from 1954 to 2119
MOST_SERIAL = 1e6  # larger numbers count from 1970, in seconds or less

_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")
_YEAR_LAST = re.compile(
    r"(?P<first>\d\d?)(?P<mark> ?[-/._] ?| +)(?P<second>\d\d?)(?:(?: ?[-/._] ?| +)(?P<year>\d{4}|\d\d))?\.?"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/._ ]*(\d\d?)[-/._ ]*(\d\d?)\.?(?:[T _]?(\d\d)(\d\d)?(\d\d)?)?")
_SERIAL = re.compile(r"\d{5}([.,]\d+)?|\d\.\d+e\+04")
_NAMED_MONTH = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y %b %d")
_NAMED_WITHOUT_YEAR = re.compile(r"[A-Za-z]{3,9} +\d\d?|\d\d?[- ][A-Za-z]{3,9}")
# Looser forms of a date: any digits before a clock, three numbers with spaces between, or a day with no year.
_LOOSE_DATE = re.compile(
    r"^(?!\d+ ?d)[^:]{0,30}\d[-/._ ]+\w[^:]{0,30}[ T_]\d\d?:\d\d"  # but "3 days 04:15" is a logger's uptime
    r"|^([A-Z][a-z]{2} +){1,2}\d\d? +\d\d?:\d\d"
    r"|^(\d\d?[-/._ ]+\d\d?[-/._ ]+(19|20)\d\d|(19|20)\d\d[-/._ ]+\d\d?[-/._ ]+\d\d?|\d\d \d\d \d\d)(?!\d)"
    r"|^(\d\d/\d\d|\d\d\.\d\d\.|\d\d?-[A-Z][a-z]{2})$"
)


def may_be_date(cell: str) -> bool:
    return bool(_LOOSE_DATE.match(" ".join(cell.split())))


def is_digits_date(cell: str) -> bool:
    """Like 20240601, with or without a clock's digits."""
    return bool(re.fullmatch(r"(19|20)\d\d(0\d|1[012])[0-3]\d(\d\d){0,3}", cell))


def seconds_of(*fields: int) -> float:
    """Since 1970, of a year, month and day, and any of hour, minute and second. NaN if there is no such day."""
    year, month, day, *clock = fields
    try:
        midnight = dt.datetime(year + 2000 * (year < 69) + 1900 * (69 <= year < 100), month, day, tzinfo=dt.UTC)
    except ValueError:
        return np.nan
    return midnight.timestamp() + sum(n * size for n, size in zip(clock, (3600, 60, 1), strict=False))


def from_numbers(values: Floats, first_day: str) -> Floats:
    """Seconds since 1970, of a spreadsheet's days, or of seconds or their thousandths, millionths or billionths."""
    if np.nanmedian(values) <= MOST_SERIAL:
        return np.round(values * DAY, 3) + pd.Timestamp(first_day).timestamp()
    return values / 1000 ** int(np.log10(np.nanmedian(values) / 1e8).clip(0) // 3)


def both_ways(text: str) -> tuple[float, float]:
    """The date read day first, and read month first. Most forms leave no doubt, and give the same twice."""
    text = _WEEKDAY.sub("", text)
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year = int(found["first"]), int(found["second"]), int(found["year"] or NO_YEAR)
        day_first = seconds_of(year, second, first)
        return day_first, day_first if "." in found["mark"] else seconds_of(year, first, second)
    if (found := _YEAR_FIRST.fullmatch(text)) and not _SERIAL.fullmatch(text):
        return (seconds_of(*(int(field) for field in found.groups() if field)),) * 2
    if _NAMED_WITHOUT_YEAR.fullmatch(text):
        text += f" {NO_YEAR}"
    return (_by_formats(" ".join(re.split(r"[-/., ]+", text)), _NAMED_MONTH) if is_date(text) else np.nan,) * 2


def _by_formats(text: str, formats: tuple[str, ...]) -> float:
    for form in formats:
        try:
            moment = dt.datetime.strptime(text, form)
            return moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp()
        except (ValueError, re.error):
            continue
    return np.nan


def read_dates(table: Table, text: pa.Array, follow_on: bool, date_format: str | None, notes: list[str]) -> Floats:
    """Each row's date in seconds since 1970.

    With `follow_on`, each day is expected to have rows, which may settle the order of day and month.
    """
    encoded = text.dictionary_encode()
    cells = [re.sub(r"(?<=\d)[T_]$", "", cell.strip(" ,\xa0")) for cell in encoded.dictionary.to_pylist()]
    rows = np.asarray(encoded.indices)
    dates = _by_setting(cells, date_format) if date_format else _by_form(table, cells, rows, follow_on, notes)
    unread = np.flatnonzero(np.isnan(dates))
    dates[unread] = [_as_a_spreadsheet_has_it(cells[i], table.first_day) for i in unread]
    if date_format and np.isnan(dates[unread]).all():
        return dates[rows]
    is_text = np.array([bool(_YEAR_LAST.fullmatch(cell)) for cell in cells], bool)
    return unswapped(dates, follow_on, notes, is_text)[rows]


def _by_setting(cells: list[str], date_format: str) -> Floats:
    formats = (re.split(r"%[HIT]", date_format)[0].strip(" T_,"), date_format)
    if not re.search(r"%[YycxFs]", date_format):
        cells = [f"{NO_YEAR} {cell}" for cell in cells]
        formats = (f"%Y {formats[0]}", f"%Y {formats[1]}")
    return np.array([_by_formats(cell, formats) for cell in cells])


def _as_a_spreadsheet_has_it(cell: str, first_day: str) -> float:
    """A cell that a spreadsheet took for a date has lost the form that the others kept."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        return both_ways(cell)[0]
    if _SERIAL.fullmatch(cell) and SERIAL_DAYS[0] < (days := float(cell.replace(",", "."))) < SERIAL_DAYS[1]:
        return round(days * DAY) + pd.Timestamp(first_day).timestamp()
    return np.nan


def _by_form(table: Table, cells: list[str], rows: np.ndarray, follow_on: bool, notes: list[str]) -> Floats:
    """`cells` are the distinct ones, and `rows` has each row's index into them."""
    short = [match for cell in cells if (match := _YEAR_LAST.fullmatch(cell)) and len(match["year"] or "") == 2]
    if len({match["year"] for match in short}) > len({match["first"] for match in short}):  # years change least
        example = short[0][0]
        problem = f'{example} could begin with its year; set date_format to one like "{_format(example, "ymd")}"'
        raise table.fault(int(np.argmax(rows == cells.index(example))), problem)
    day_first, month_first = np.array([both_ways(cell) for cell in cells]).reshape(-1, 2).T
    either = np.fmin(day_first, month_first)
    lacks_year = either < seconds_of(NO_YEAR + 1, 1, 1)
    if np.count_nonzero(either > 0) > lacks_year.sum():  # beside whole dates, 14/06 is a damaged one
        day_first[lacks_year] = month_first[lacks_year] = np.nan
    only_day = np.isnan(month_first) > np.isnan(day_first)
    only_month = np.isnan(day_first) > np.isnan(month_first)
    doubtful = (day_first != month_first) & ~np.isnan(day_first + month_first)
    if only_day.any() and only_month.any():
        first, second = sorted((only_day.argmax(), only_month.argmax()))
        problem = f"{cells[second]} and {cells[first]} differ in the order of day and month; mend the file"
        raise table.fault(int(np.argmax(rows == second)), problem)
    if only_day.any() or only_month.any() or not doubtful.any():
        return month_first if only_month.any() else day_first
    # No day is above 12. One reading may still run on from day to day, where the other jumps by months.
    spans = [np.nanmax(dates) - np.nanmin(dates) for dates in (day_first, month_first)]
    example = cells[doubtful.argmax()]
    days = len(set(day_first[~np.isnan(day_first)]))
    if days > 1 and follow_on and min(spans) == (days - 1) * DAY:
        order = "day" if spans[0] < spans[1] else "month"
        notes.append(
            f"{example} was read {order} first, since only so do the days follow on; set date_format to overrule"
        )
        return day_first if order == "day" else month_first
    year = "Y" if re.search(r"\d{4}", example) else "y"
    formats = " or ".join(f'"{_format(example, order + year)}"' for order in ("dm", "md"))
    raise table.fault(
        int(np.argmax(doubtful[rows])), f"{example} could be day first or month first; set date_format to {formats}"
    )


def _format(example: str, codes: str) -> str:
    """The `date_format` that reads an example's numbers as these codes."""
    if weekday := _WEEKDAY.match(example):
        example = re.sub(r"^[A-Za-z]+", "%a" if len(weekday[0].strip("., ")) == 3 else "%A", example)
    remaining = iter(codes)
    return re.sub(r"\d+", lambda _: f"%{next(remaining)}", example)


def unswapped(dates: Floats, follow_on: bool, notes: list[str], is_text: np.ndarray | None = None) -> Floats:
    """Undo what a program does that expects the other order: it swaps day and month wherever the day is up to 12.

    The sign is that the days follow on only when swapped back. A spreadsheet leaves another: the dates that it could
    not swap are still text, and no others are.
    """
    known = ~np.isnan(dates)
    days = np.floor(dates[known] / DAY).astype(np.int64)
    as_read, which = pd.factorize(days)[::-1]  # in the order of the rows
    calendar = as_read.astype("datetime64[D]")
    years, months = calendar.astype("datetime64[Y]"), calendar.astype("datetime64[M]")
    month, day = (months - years).astype(int), (calendar - months).astype(int)  # both from 0
    can_swap = day < 12
    swapped = (years.astype("datetime64[M]") + day).astype("datetime64[D]").astype(np.int64) + month
    swapped = np.where(can_swap, swapped, as_read)
    if (swapped == as_read).all():
        return dates
    first = int(np.argmax(swapped != as_read))
    example = f"{calendar[first]} for {swapped[first].astype('datetime64[D]')}"
    is_in_order = len(set(np.sign(np.diff(as_read)))) < 2
    breaks, breaks_left = (np.count_nonzero(abs(np.diff(order)) != 1) for order in (as_read, swapped))
    is_half_converted = is_text is not None and not can_swap.all() and (is_text[known] != can_swap[which]).all()
    if is_half_converted:
        if is_in_order and breaks <= breaks_left:
            return dates
    elif 2 * breaks_left >= breaks or (is_in_order and not follow_on):
        return dates
    elif is_in_order and (breaks == 1 or (day == 0).all()):  # these may as well be a sample day of each month
        cure = "mend the data" if is_text is None else 'set date_format = "%Y-%d-%m"'
        if is_text is None or not is_text.any():
            notes.append(f"its days lie months apart; if a spreadsheet swapped day and month, as in {example}, {cure}")
        return dates
    note = f"day and month were swapped back in {np.count_nonzero(swapped != as_read)} dates, such as {example}"
    notes.append(note if is_half_converted or is_text is None else f"{note}; set date_format to overrule")
    mended = dates.copy()
    mended[known] += DAY * (swapped - as_read)[which]
    return mended
