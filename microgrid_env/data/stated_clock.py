"""What a file's own words say of its clock."""

import datetime as dt
import re
import zoneinfo
from collections.abc import Sequence
from typing import NamedTuple

from .table import Table, as_text, is_date
from .zones import clock_names, fixed_zone, standard_offset

_OFFSET = re.compile(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z]) ?(?:([-+]) ?(\d\d?):?(\d\d)?)?")
_SURELY_STANDARD = re.compile(
    r"(?i)\b(lst|local (standard|std)( time)?|(?<![a-z] )standard time|winter ?time|(normal|winter)zeit"
    r"|(no|without|not adjusted for|ignores) (dst|daylight savings?|summer time))\b"
)
_PERHAPS_STANDARD = re.compile(r"\b(([AECMPHN]|AK|A[ECW]|NZ)ST|[CEW]ET|MEZ|(?i:standard time))\b")
_SUMMER_TIME = re.compile(r"\b([A-Z]{1,2}DT|[CEW]EST|MESZ|(?i:daylight|prevailing))\b")
_ABOUT_TIMES = re.compile(r"(?i)time|zeit|hour|zone|dst|daylight|stamp|^\W*(utc|gmt)")
_A_MOMENT = re.compile(r"(?<![-+\d])\d\d?:\d\d(:\d\d)? ?([AP]M )?\(?[A-Z]{3}")  # such as that of the export


class StatedClock(NamedTuple):
    words: str
    zone: dt.tzinfo | None  # None for a name that is not one of the site's zone
    is_sure: bool  # Many write EST or UTC+1 for a clock that changes in summer, too.


def zone_in(text: str) -> str | None:
    """A time zone that is given by its IANA name."""
    names = re.findall(r"[A-Z][a-z]+(?:/[A-Z][\w-]+)+", text)
    known = zoneinfo.available_timezones() if names else set()
    return next((name for name in names if name in known), None)


def stated_clock(table: Table, time_columns: Sequence[int], site_zone: dt.tzinfo, time: float) -> StatedClock | None:
    """From the time's name or a row of units, or else from a comment on the times."""
    below = [cell for i in time_columns for cell in as_text(table.sample[i][:2]).to_pylist()]
    words = [cell for cell in below if not (cell[:1].isdigit() or is_date(cell))]
    heading = " ".join([*(table.names[i] for i in time_columns), *words])
    if said := _clock_in(heading, site_zone, time, is_heading=True):
        return said
    comments = " ".join(line for line in table.preamble if _ABOUT_TIMES.search(line) and not _A_MOMENT.search(line))
    if "local" in heading.lower():  # A comment on UTC is then about another column.
        comments = _OFFSET.sub("", comments)
    return _clock_in(comments, site_zone, time, is_heading=False)


def _clock_in(text: str, site_zone: dt.tzinfo, time: float, is_heading: bool) -> StatedClock | None:
    name = zone_in(text)
    text = text.replace("_", " ")
    own_clocks = clock_names(site_zone, time)
    winter = fixed_zone(standard_offset(site_zone, time))
    standard = _SURELY_STANDARD.search(text)
    found = _OFFSET.search(text)
    if name and not standard and not (found and not found[1]):
        return StatedClock(name, zoneinfo.ZoneInfo(name), is_sure=True)
    if found and int(found[2] or 0) <= 14:
        offset = (-1 if found[1] == "-" else 1) * (3600 * int(found[2] or 0) + 60 * int(found[3] or 0))
        may_name_the_zone = bool(found[1]) and offset in own_clocks.values() and not (is_heading or standard)
        is_one_of_two = bool(name) or ("local" in text.lower() and not found[1])
        return StatedClock(found[0].strip(), fixed_zone(offset), is_sure=not (may_name_the_zone or is_one_of_two))
    if standard:
        return StatedClock(standard[0], winter, is_sure=True)
    if (found := _PERHAPS_STANDARD.search(text)) and not _SUMMER_TIME.search(text):
        is_own = " " in found[0] or found[0].replace("MEZ", "CET") in own_clocks
        return StatedClock(found[0], winter if is_own else None, is_sure=False)
    return None
