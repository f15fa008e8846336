"""Stamps, clocks and archives in the forms that other programs save."""

import bz2

import numpy as np
import openpyxl
import pandas as pd
import pytest
from exports import CLEAN, KW, TIMES, assert_clean, lines
from pytest import approx

CHICAGO = {"timezone": "America/Chicago"}


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_is_read_at_any_level(read, tmp_path, level):
    (tmp_path / "data.csv").write_bytes(bz2.compress("\n".join(CLEAN).encode(), level))
    assert_clean(read(None))


@pytest.mark.parametrize("is_given", [False, True])
@pytest.mark.parametrize(
    ("form", "zone"),
    [
        ("%Y%m%dT%H%M%SZ", "UTC"),
        ("%Y%m%dT%H%MZ", "UTC"),
        ("%Y-%m-%dT%H-%M-%SZ", "UTC"),
        ("%Y%m%dT%H%M%S%z", "Asia/Kolkata"),
        ("%d/%b/%Y:%H:%M:%S %z", "America/Lima"),
    ],
)
def test_a_stamp_s_own_zone_counts_in_any_form(read, form, zone, is_given):
    content = lines(form, times=TIMES.tz_localize("UTC").tz_convert(zone))
    assert_clean(read(content, site=CHICAGO, date_format=form if is_given else None))


@pytest.mark.parametrize(
    ("names", "date"),
    [("Date", lambda t: (t - pd.Timestamp("1899-12-30")).days), ("Year,Month,Day", lambda t: f"{t:%Y,%m,%d}")],
)
def test_a_clock_s_zone_counts_beside_any_form_of_date(read, names, date):
    assert_clean(read(lines(lambda t: f"{date(t)},{t:%H:%M}Z", header=(names, "Time", "Load")), site=CHICAGO))


@pytest.mark.parametrize(
    "clock", [lambda t: f"{t:%H%M}", lambda t: f"{t:%H.%M}", lambda t: f"{(t.hour + t.minute / 60) / 24:.5f}"]
)
def test_a_clock_may_be_a_plain_number(read, clock):
    assert_clean(read(lines(lambda t: f"{t:%F},{clock(t)}", header=("Date", "Time", "Load"))))


@pytest.mark.parametrize(("style", "ahead"), [("h:mm", 0), ("[h]:mm", 0), ("h:mm", 1)])
def test_a_clock_that_was_filled_down_past_midnight_stays_with_its_date(read, tmp_path, style, ahead):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time ending" if ahead else "Time", "Load"])
    for row, (time, kw) in enumerate(zip(TIMES, KW, strict=True)):
        book.active.append([time.date(), (row + ahead) / 96, kw])
        book.active.cell(row + 2, 2).number_format = style
    book.save(tmp_path / "data.csv")
    assert_clean(read(None))


@pytest.mark.parametrize(("sep", "mark"), [(";", "."), (";", ","), (",", ","), ("\t", ",")])
def test_997_beside_1_002_shows_the_mark_to_set_off_thousands(read, sep, mark):
    content = lines(sep=sep, number=lambda kw: f'"{kw:,.0f}"'.replace(",", mark))
    assert read(content).measured["demand"].kw == approx(KW.round())


def test_an_empty_flow_is_0_and_a_row_without_any_flow_is_a_gap(read):
    is_sunny = (TIMES.hour >= 8) & (TIMES.hour < 16)
    flows = {"PV to consumers": np.where(is_sunny, KW, np.nan), "Battery to consumers": np.where(is_sunny, np.nan, KW)}
    table = pd.DataFrame(flows, TIMES.rename("time"))
    table.iloc[100:110] = np.nan
    demand = read(table.to_csv().splitlines(), column=list(flows)).measured["demand"]
    assert demand.kw == approx(np.where(np.arange(len(KW)) // 10 == 10, np.nan, KW), nan_ok=True)
