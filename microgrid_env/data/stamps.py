"""Time stamps as they are written, to seconds since 1970 UTC."""

import datetime as dt
import re
import time

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..horizon import Floats, Ints
from ..site.sources import Reading
from .numbers import parse_numbers
from .table import Table, as_text, is_date, is_number

_CLOCK = (
    r"^(?P<h>\d\d?)(?::(?P<m>\d\d))?(?::(?P<s>\d\d(?:[.,]\d+)?))?\s*(?:(?P<half>[AaPp])\.?\s?[Mm]\.?)?"
    r"\s*(?P<zone>Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?$"
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.]?(\d\d?)[-/.]?(\d\d?)(?:[T _]?(\d\d)(\d\d)?(\d\d)?Z?)?")
_NAMED_MONTH = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y %b %d")
_EXCEL_ZERO = -2209161600  # 1899-12-30


def parse_stamps(table: Table, columns: list[int], reading: Reading, zone: str, notes: list[str]) -> Floats:
    """NaN for a row without a readable time."""
    first = table.cells[columns[0]]
    if len(columns) == 1 and pd.api.types.is_datetime64_any_dtype(first):
        local = (first.dt.tz_convert(None) if first.dt.tz else first).to_numpy("datetime64[ms]")
        wall = np.where(np.isnat(local), np.nan, local.astype(np.int64) / 1000)
        return wall if first.dt.tz else _to_utc(table, wall, zone, reading)
    dates = as_text(first)
    whole = re.search(
        r":%[HI]|%[HI].*(%[Yydmb]| [A-Z]{3})", reading.date_format or ""
    )  # the clock is not a tail to cut off
    dates, clocks = (dates, pa.repeat("", len(dates))) if whole else _split(dates)
    if len(columns) == 2:
        clocks = as_text(table.cells[columns[1]])
    seconds, offsets = _clocks(clocks)
    if len(np.unique(offsets[:2000])) > 5:
        raise table.fault(0, "the times look like ranges; keep only their starts, or give start and step_seconds")
    if reading.stamps == "start" and (seconds == 86400).any() and not (seconds == 0).any() and len(columns) == 2:
        raise table.fault(int(np.argmax(seconds == 86400)), 'the hours count up to 24, so set stamps = "end"')
    sample = [cell for cell in dates[:300].to_pylist() if re.search(r"\d", cell)]
    if (
        not reading.date_format
        and sample
        and all(is_number(cell) and not _is_digits_date(cell) for cell in sample[-9:])
    ):
        values = parse_numbers(table, columns[0], reading.decimal, "", [])[0]
        if np.nanmedian(values) > 1e6:  # since 1970, in seconds or in their thousandths, millionths or billionths
            values /= 1000 ** int(np.log10(np.nanmedian(values) / 1e8).clip(0) // 3)
            if np.nanmedian(values) > time.time() + 5 * 365 * 86400:
                raise table.fault(0, "as seconds since 1970, the times lie far in the future; set date_format")
            return values
        wall = np.round(values * 86400, 3) + _EXCEL_ZERO + seconds
    else:
        wall = _dates(table, dates, seconds, reading.date_format, notes) + seconds
    naive = np.isnan(offsets) & ~np.isnan(wall)
    if naive.any() and not (naive | np.isnan(wall)).all():
        row = int(np.argmax(naive != naive[np.argmax(~np.isnan(wall))]) or np.argmax(naive))
        raise table.fault(row, "some times have a UTC offset and some have none; mend the file")
    return _to_utc(table, wall, zone, reading) if naive.any() else wall - offsets


def _is_digits_date(cell: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d(0\d|1[012])[0-3]\d(\d\d){0,3}", cell))


def _split(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Cut each stamp two places before its first colon. Both halves repeat, so few need parsing."""
    raw, colons = text.cast(pa.large_binary()), pc.find_substring(text, ":")
    dates, clocks = raw, pa.repeat(pa.scalar(b"", raw.type), len(raw))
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
    return (_by_formats(" ".join(re.split(r"[-/., ]+", text)), _NAMED_MONTH) if is_date(text) else np.nan,) * 2


def _dates(table: Table, text: pa.Array, seconds: Floats, date_format: str | None, notes: list[str]) -> Floats:
    encoded = text.dictionary_encode()
    distinct, rows = (
        [re.sub(r"(?<=\d)[T_]$", "", cell.strip(" ,\xa0")) for cell in encoded.dictionary.to_pylist()],
        np.asarray(encoded.indices),
    )
    if date_format:
        formats = (re.split(r"%[HIT]", date_format)[0].strip(" T_,"), date_format)
        return np.array([_by_formats(cell, formats) for cell in distinct])[rows]
    short = [found for cell in distinct if (found := _YEAR_LAST.fullmatch(cell)) and len(found[4]) == 2]
    if len({found[4] for found in short}) > len({found[1] for found in short}):  # the year is what changes least
        problem = f'{short[0][0]} could begin with its year; set date_format to one like "%y-%m-%d"'
        raise table.fault(int(np.argmax(rows == distinct.index(short[0][0]))), problem)
    day_first, month_first = np.array([_date(cell) for cell in distinct]).reshape(-1, 2).T
    only_day, only_month = np.isnan(month_first) > np.isnan(day_first), np.isnan(day_first) > np.isnan(month_first)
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
    example, days = distinct[doubtful.argmax()], len(set(day_first[~np.isnan(day_first)]))
    if days > 1 and np.nanmax(seconds) > 0 and min(spans) == (days - 1) * 86400:
        order = "day" if spans[0] < spans[1] else "month"
        notes.append(
            f"{example} was read {order} first, since only so do the days follow on; set date_format to overrule"
        )
        return (day_first if order == "day" else month_first)[rows]
    mark, year = ("/" if "/" in example else "-"), "%Y" if re.search(r"\d{4}", example) else "%y"
    formats_text = " or ".join(f'"{mark.join((*order, year))}"' for order in (("%d", "%m"), ("%m", "%d")))
    raise table.fault(
        int(np.argmax(doubtful[rows])),
        f"{example} could be day first or month first; set date_format to {formats_text}",
    )


def _to_utc(table: Table, wall: Floats, zone: str, reading: Reading) -> Floats:
    """Local clock times to UTC. The hour that comes twice in autumn is told apart by the order of the rows."""
    rows = np.flatnonzero(~np.isnan(wall))
    if zone == "UTC" or not len(rows):
        return wall
    rows = rows[:: -1 if wall[rows[0]] > wall[rows[-1]] else 1]
    quarters, which = np.unique(wall[rows] // 900 * 900, return_inverse=True)  # clocks change on quarter hours
    moments = pd.DatetimeIndex(quarters.astype("datetime64[s]"))

    def shift(summer: bool, nonexistent: str) -> Floats:
        moved = moments.tz_localize(zone, ambiguous=np.full(len(moments), summer), nonexistent=nonexistent)
        return np.where(moved.isna(), np.nan, moved.asi8 - quarters)

    earlier, later = np.sort([shift(True, "NaT"), shift(False, "NaT")], axis=0)[:, which]
    if (skipped := np.isnan(earlier)).any():
        # The interval that ends as the clocks go forward may be stamped with either time.
        forward = shift(True, "shift_forward")[which]
        at_change = (wall[rows] % 3600 == 0) & (reading.stamps == "end")
        if (skipped & ~at_change).any():
            problem = f"this time does not exist in {zone}, where the clocks go forward. If the logger ignores"
            raise table.fault(
                int(rows[np.argmax(skipped & ~at_change)]),
                f'{problem} summer time, set its timezone to one like "UTC" or "Etc/GMT-1" (which is UTC+1)',
            )
        earlier[skipped] = later[skipped] = forward[skipped]
    twice: Ints = np.flatnonzero(earlier != later)
    for night in np.unique(wall[rows[twice]] // 86400):
        own = twice[wall[rows[twice]] // 86400 == night]
        steps = np.diff(wall[rows[own]], prepend=-np.inf)
        # The second pass begins where the clock goes back. A file sorted by clock has each time twice in a row.
        second = np.cumsum(steps < 0) > 0 if (steps < 0).any() else steps == 0
        # Likewise, the interval that ends as the clocks go back may be stamped with the hour's end.
        ends = np.flatnonzero(wall[rows] == wall[rows[own]].max() // 3600 * 3600 + 3600)
        if reading.stamps == "end" and len(ends) == 2:
            earlier[ends[0]] = earlier[own[0]]
        earlier[own[second]] = later[own[second]]
    utc = wall.copy()
    utc[rows] += earlier
    return utc
