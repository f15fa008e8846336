"""Dates and clock times as they are written."""

import datetime as dt
import re
import time
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..horizon import Floats
from ..site.reading import Reading
from .columns import TimeColumns
from .numbers import parse_numbers
from .table import Table, as_text, is_date, is_number
from .zones import DAY

NO_YEAR = 1904  # stands for the year of a date that has none; it has a 29 February

_CLOCK = (
    r"^(?P<h>\d\d?)(?::(?P<m>\d\d))?(?::(?P<s>\d\d(?:[.,]\d+)?))?\s*(?:(?P<half>[AaPp])\.?\s?[Mm]\.?)?"
    r"\s*(?P<zone>Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?$"
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)(?:[T _]?(\d\d)(\d\d)?(\d\d)?Z?)?")
_NAMED_MONTH = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y %b %d")
_PVGIS = r"^(\d{8}):(\d\d)\d\d$"  # the minutes are those of the satellite's scan, within the hour
_EAST_ASIAN = {
    r"\s*\([^\d)]*\)|\s*(星期|周)\pL": "",  # the day of the week
    r"(\d+)\s*[年년]\s*(\d+)\s*[月월]\s*(\d+)\s*[日일]?\s*": r"\1-\2-\3 ",
    r"(\d+)\s*[時时시点]\s*(\d\d)\s*[分분](\d\d)[秒초]": r"\1:\2:\3",
    r"(\d+)\s*[時时시点]\s*(\d\d)\s*[分분]": r"\1:\2",
    r"(\d+)\s*[時时시点]$": r"\1:00",
    r"(?:午前|上午|오전)\s*([\d:]+)": r"\1 AM",
    r"(?:午後|下午|오후)\s*([\d:]+)": r"\1 PM",
}


class Clock(NamedTuple):
    """What each row's stamp shows. A row without one has NaN in `days` or in `seconds`."""

    days: Floats  # its date, in seconds since 1970
    seconds: Floats  # since that midnight
    offsets: Floats | float | None = None  # from UTC, if the stamps have them
    are_starts: bool = False  # of intervals, whatever `stamps` says
    is_pvgis: bool = False


def read_clock(table: Table, time: TimeColumns, reading: Reading, notes: list[str], is_daily: bool = False) -> Clock:
    if time.fields:
        return _from_fields(table, time)
    first = table.cells[time.positions[0]]
    if len(time.positions) == 1 and pd.api.types.is_datetime64_any_dtype(first):
        local = (first.dt.tz_convert(None) if first.dt.tz else first).to_numpy("datetime64[ms]")
        return _cut(np.where(np.isnat(local), np.nan, local.astype(np.int64) / 1000), 0.0 if first.dt.tz else None)
    dates = _plain(first, reading)
    sample = [cell for cell in dates[:300].to_pylist() if re.search(r"\d", cell)]
    if sample and re.match(_PVGIS, sample[0]) and _is_hourly(sample):
        dates, clocks = _split(pc.replace_substring_regex(dates, _PVGIS, r"\1 \2:00"))
        return Clock(_dates(table, dates, True, None, notes), _clocks(clocks)[0], is_pvgis=True)
    if sample and re.match(_PVGIS, sample[0]) and not reading.date_format:
        dates = pc.replace_substring_regex(dates, r"^(\d{8}):(\d\d)", r"\1 \2:")
    whole = re.search(r":%[HI]|%[HI].*(%[Yydmb]| [A-Z]{3})|%H[^:]*%M", reading.date_format or "")  # no clock to cut off
    dates, clocks = (dates, pa.repeat("", len(dates))) if whole else _split(dates)
    if len(time.positions) == 2:
        clocks = _plain(table.cells[time.positions[1]], Reading())
    seconds, offsets = _clocks(clocks)
    if len(np.unique(offsets[:2000])) > 5:
        raise table.fault(0, "the times look like ranges; keep only their starts, or give start and step_seconds")
    if reading.stamps == "start" and len(time.positions) == 2 and _count_up_to_24(seconds, table, time):
        raise table.fault(int(np.argmax(seconds == DAY)), 'the hours count up to 24, so set stamps = "end"')
    if not reading.date_format and sample and all(is_number(c) and not _is_digits_date(c) for c in sample[-9:]):
        return _from_numbers(table, time.positions[0], reading, seconds)
    days = _dates(table, dates, is_daily or bool((seconds > 0).any()), reading.date_format, notes)
    if whole or (sample and _is_digits_date(sample[0])):
        days, seconds = days - days % DAY, seconds + days % DAY
    unread = np.isnan(days + seconds)
    naive = np.isnan(offsets) & ~unread
    if naive.any() and not (naive | unread).all():
        row = int(np.argmax(naive != naive[np.argmax(~unread)]) or np.argmax(naive))
        raise table.fault(row, "some times have a UTC offset and some have none; mend the file")
    return Clock(days, seconds, None if naive.any() else offsets)


def _cut(wall: Floats, offset: float | None = None) -> Clock:
    days = np.floor(wall / DAY) * DAY
    return Clock(days, wall - days, offset)


def _is_hourly(sample: list[str]) -> bool:
    return len({cell[-2:] for cell in sample if re.match(_PVGIS, cell)}) == 1


def _count_up_to_24(seconds: Floats, table: Table, time: TimeColumns) -> bool:
    is_tmy3 = table.names[time.positions[0]] == "Date (MM/DD/YYYY)"  # which is known to stamp the ends
    return bool((seconds == DAY).any() and not (seconds == 0).any() and not is_tmy3)


def _plain(cells: pd.Series, reading: Reading) -> pa.Array:
    """With Chinese, Japanese and Korean dates and times in ISO's form."""
    text = as_text(cells)
    if not reading.date_format and re.search(r"\d\s*[年년時时시]|[午오]", "".join(text[:300].to_pylist())):
        text = pa.array(text.to_pandas().str.normalize("NFKC"), text.type)  # older pyarrow takes Hangul apart
        for pattern, replacement in _EAST_ASIAN.items():
            text = pc.replace_substring_regex(text, pattern, replacement)
        return pc.utf8_trim_whitespace(text)
    return text


def _from_numbers(table: Table, column: int, reading: Reading, seconds: Floats) -> Clock:
    values = parse_numbers(table, column, reading.decimal, "", [])[0]
    if np.nanmedian(values) <= 1e6:  # a spreadsheet's days
        return _cut(np.round(values * DAY, 3) + pd.Timestamp(table.first_day).timestamp() + seconds)
    # Since 1970, in seconds or in their thousandths, millionths or billionths.
    values /= 1000 ** int(np.log10(np.nanmedian(values) / 1e8).clip(0) // 3)
    if np.nanmedian(values) > time.time() + 5 * 365 * DAY:
        raise table.fault(0, "as seconds since 1970, the times lie far in the future; set date_format")
    return _cut(values, 0.0)


def _from_fields(table: Table, time: TimeColumns) -> Clock:
    """From columns like Year, Month, Day, Hour and Minute, as weather services write them."""
    count = len(table.cells)
    field = {
        name: parse_numbers(table, i, None, "", [])[0] for name, i in zip(time.fields, time.positions, strict=False)
    }
    ones, zeros = np.ones(count), np.zeros(count)
    by_month = "month" in field and "day" in field
    dates = np.array(
        [field.get("year", NO_YEAR * ones), *((field["month"], field["day"]) if by_month else (ones, ones))]
    )
    distinct, which = np.unique(np.nan_to_num(dates).clip(0, 9999).astype(int), axis=1, return_inverse=True)
    days = np.array([_seconds(*date) for date in distinct.T.tolist()])[which.ravel()]
    days = days if by_month else days + DAY * (field["day of year"] - 1)
    if "hour" not in field:
        has_clock = len(time.positions) > len(time.fields)
        return Clock(days, _clocks(as_text(table.cells[time.positions[-1]]))[0] if has_clock else zeros)
    hours = field["hour"]
    minutes = field.get("minute", zeros) + field.get("second", zeros) / 60
    hours[(hours < 0) | (hours > 24)] = np.nan
    from_one = np.nanmax(hours, initial=0) == 24 and not (hours == 0).any()  # each is named for its end
    is_hourly = len(np.unique(minutes[~np.isnan(minutes)])) == 1 and not (hours % 1 > 0).any()
    if is_hourly and (from_one or (minutes == 30).any()):  # half past stands for the whole hour
        return Clock(days, 3600 * (hours - from_one), are_starts=True)
    return Clock(days, 3600 * (hours - from_one) + 60 * minutes)


def _is_digits_date(cell: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d(0\d|1[012])[0-3]\d(\d\d){0,3}", cell))


def _split(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Cut each stamp two places before its first colon. Both halves repeat, so few need parsing."""
    raw = text.cast(pa.large_binary())
    colons = pc.find_substring(text, ":")
    dates = raw
    clocks = pa.repeat(pa.scalar(b"", raw.type), len(raw))
    for colon in pc.unique(colons).to_pylist():
        if 6 <= colon <= 40:
            here = pc.equal(colons, colon)
            dates = pc.if_else(here, pc.binary_slice(raw, 0, colon - 2), dates)
            clocks = pc.if_else(here, pc.binary_slice(raw, colon - 2, 99), clocks)
    try:
        return dates.cast(pa.large_string()), clocks.cast(pa.large_string())
    except pa.ArrowInvalid:  # the cut went through a letter, in a row of words
        return _split(pc.replace_substring_regex(text, r"[^\x00-\x7f]", " "))


def _clocks(text: pa.Array) -> tuple[Floats, Floats]:
    """Seconds since midnight, and the UTC offset or NaN. An empty clock is midnight."""
    encoded = text.dictionary_encode()
    distinct = pc.utf8_ltrim(pc.replace_substring_regex(encoded.dictionary, r"[\x{a0}\x{202f}]", " "), " T_")
    found = pc.extract_regex(pc.if_else(pc.equal(distinct, ""), "0:00", distinct), _CLOCK)

    def part(name: str) -> pa.Array:
        return pc.struct_field(found, name).fill_null("")

    def number(name: str) -> Floats:
        digits = pc.replace_substring(part(name), ",", ".")
        return np.asarray(pc.cast(pc.if_else(pc.equal(digits, ""), "0", digits), pa.float64()))

    half, sign = (np.asarray(pc.utf8_lower(part(name))) for name in ("half", "sign"))
    hours = np.where(half == "", number("h"), number("h") % 12 + 12 * (half == "p"))
    seconds = 3600 * hours + 60 * number("m") + number("s")
    seconds[np.asarray(found.is_null()) | (seconds > 86400) | (number("m") > 59)] = np.nan
    offsets = np.where(sign == "-", -1.0, 1.0) * (3600 * number("zh") + 60 * number("zm"))
    offsets[(sign == "") & (np.asarray(part("zone")) == "")] = np.nan
    return seconds[encoded.indices], offsets[encoded.indices]


def _seconds(*fields: int) -> float:
    year, month, day, *clock = fields
    try:
        midnight = dt.datetime(year + 2000 * (year < 69) + 1900 * (69 <= year < 100), month, day, tzinfo=dt.UTC)
    except ValueError:
        return np.nan
    return midnight.timestamp() + sum(n * size for n, size in zip(clock, (3600, 60, 1), strict=False))


def _by_formats(text: str, formats: tuple[str, ...]) -> float:
    for form in formats:
        try:
            return dt.datetime.strptime(text, form).replace(tzinfo=dt.UTC).timestamp()
        except (ValueError, re.error):
            continue
    return np.nan


def _date(text: str) -> tuple[float, float]:
    """The date read day first, and read month first. Most forms leave no doubt, and give the same twice."""
    text = re.sub(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+", "", text)
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        day_first = _seconds(year, second, first)
        return day_first, day_first if found[2] == "." else _seconds(year, first, second)  # dots go with day first
    if found := _YEAR_FIRST.fullmatch(text):
        return (_seconds(*(int(field) for field in found.groups() if field)),) * 2
    if re.fullmatch(r"[A-Z][a-z]{2} +\d\d?", text):
        text += f" {NO_YEAR}"
    return (_by_formats(" ".join(re.split(r"[-/., ]+", text)), _NAMED_MONTH) if is_date(text) else np.nan,) * 2


def _dates(table: Table, text: pa.Array, follow_on: bool, date_format: str | None, notes: list[str]) -> Floats:
    """With `follow_on`, each day is expected to have rows, which may settle the order of day and month."""
    encoded = text.dictionary_encode()
    distinct, rows = (
        [re.sub(r"(?<=\d)[T_]$", "", cell.strip(" ,\xa0")) for cell in encoded.dictionary.to_pylist()],
        np.asarray(encoded.indices),
    )
    if date_format:
        formats = (re.split(r"%[HIT]", date_format)[0].strip(" T_,"), date_format)
        if not re.search(r"%[YycxFs]", date_format):
            distinct = [f"{NO_YEAR} {cell}" for cell in distinct]
            formats = (f"%Y {formats[0]}", f"%Y {formats[1]}")
        return np.array([_by_formats(cell, formats) for cell in distinct])[rows]
    short = [found for cell in distinct if (found := _YEAR_LAST.fullmatch(cell)) and len(found[4]) == 2]
    if len({found[4] for found in short}) > len({found[1] for found in short}):  # the year is what changes least
        problem = f'{short[0][0]} could begin with its year; set date_format to one like "%y-%m-%d"'
        raise table.fault(int(np.argmax(rows == distinct.index(short[0][0]))), problem)
    day_first, month_first = np.array([_date(cell) for cell in distinct]).reshape(-1, 2).T
    only_day = np.isnan(month_first) > np.isnan(day_first)
    only_month = np.isnan(day_first) > np.isnan(month_first)
    doubtful = (day_first != month_first) & ~np.isnan(day_first + month_first)
    if only_day.any() and only_month.any():
        first, second = sorted((only_day.argmax(), only_month.argmax()))
        raise table.fault(
            int(np.argmax(rows == second)),
            f"{distinct[second]} and {distinct[first]} differ in the order of day and month; mend the file",
        )
    if only_day.any() or only_month.any() or not doubtful.any():
        return (month_first if only_month.any() else day_first)[rows]
    # No day is above 12. One reading may still run on from day to day, where the other jumps by months.
    spans = [np.nanmax(dates) - np.nanmin(dates) for dates in (day_first, month_first)]
    example = distinct[doubtful.argmax()]
    days = len(set(day_first[~np.isnan(day_first)]))
    if days > 1 and follow_on and min(spans) == (days - 1) * 86400:
        order = "day" if spans[0] < spans[1] else "month"
        notes.append(
            f"{example} was read {order} first, since only so do the days follow on; set date_format to overrule"
        )
        return (day_first if order == "day" else month_first)[rows]
    mark = "/" if "/" in example else "-"
    year = "%Y" if re.search(r"\d{4}", example) else "%y"
    formats_text = " or ".join(f'"{mark.join((*order, year))}"' for order in (("%d", "%m"), ("%m", "%d")))
    raise table.fault(
        int(np.argmax(doubtful[rows])),
        f"{example} could be day first or month first; set date_format to {formats_text}",
    )
