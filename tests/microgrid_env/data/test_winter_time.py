"""Loggers that keep standard time all year, at a site whose clocks change."""

import numpy as np
import pandas as pd
import pytest
from exports import lines

from microgrid_env import InputError

SITE = {"timezone": "America/Denver"}  # 7 hours behind UTC in winter, and 6 from 10 March to 3 November 2024


def solar(read, header, first, above=(), zone=None, **settings):
    """Three days with sun from 8:00 to 16:00 by the logger's clock: the last sunrise's hour in UTC, and the notes."""
    times = pd.date_range(first, pd.Timestamp(first) + pd.Timedelta("71h"), freq="h", tz=zone)
    kw = np.where((times.hour >= 8) & (times.hour < 16), 10 + times.hour, 0)
    content = [*above, *lines(header=(header, "Load"), times=times, kw=kw)]
    series = read(content, source="solar", capacity_kw=50, site=SITE, **settings).measured["solar"]
    sunrise = series.start + 3600 * np.flatnonzero(series.kw == 18)[-1]
    return sunrise // 3600 % 24, " ".join(series.notes)


@pytest.mark.parametrize("first", ["2024-03-09", "2024-07-01"])
@pytest.mark.parametrize(
    ("header", "above"),
    [
        ("Date/Time (LST)", []),
        ("time_lst", []),
        ("Local Standard Time", []),
        ("Time (no DST)", []),
        ("time", ["# Times are in local standard time"]),
    ],
)
def test_a_file_that_says_standard_time_is_read_in_it(read, first, header, above):
    hour, notes = solar(read, header, first, above)
    assert hour == 15 and "read in UTC-07:00 all year" in notes


def test_in_winter_it_makes_no_difference_and_nothing_is_said(read):
    assert solar(read, "Time (LST)", "2024-01-10") == (15, "")


@pytest.mark.parametrize("header", ["Time (LST)", "Time (MST)"])
@pytest.mark.parametrize(("first", "hour"), [("2024-03-09", 14), ("2024-11-02", 15)])
def test_rows_that_change_with_the_clocks_overrule_the_header(read, header, first, hour):
    assert solar(read, header, first, zone=SITE["timezone"]) == (hour, "")


@pytest.mark.parametrize("header", ["MST", "Mountain Standard Time"])
def test_a_zone_s_name_is_believed_only_if_the_rows_bear_it_out(read, header):
    assert solar(read, header, "2024-03-09")[0] == 15
    with pytest.raises(InputError, match=r'set timezone = "UTC-07:00" if it does, or "America/Denver"'):
        solar(read, header, "2024-07-01")
    assert solar(read, header, "2024-07-01", timezone="America/Denver") == (14, "")
    assert solar(read, header, "2024-07-01", timezone="UTC-07:00") == (15, "")


def test_the_name_of_another_zone_is_refused(read):
    with pytest.raises(InputError, match=r"says PST, which is not a time of the site's zone.*set timezone"):
        solar(read, "Time (PST)", "2024-01-10")
    assert solar(read, "Time (PST)", "2024-01-10", timezone="UTC-08:00") == (16, "")


@pytest.mark.parametrize("first", ["2024-03-09", "2024-11-02"])
def test_a_clock_that_never_changes_is_refused_even_if_the_night_is_all_zeros(read, first):
    with pytest.raises(InputError, match='set timezone = "UTC-07:00"'):
        solar(read, "time", first)
    assert solar(read, "time", first, timezone="America/Denver")[0] == (14 if "-03-" in first else 15)
    assert solar(read, "time", first, timezone="UTC-07:00") == (15, "")
