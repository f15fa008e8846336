"""What a file says of itself is followed, and what stays in doubt is refused. A stated setting settles either."""

import numpy as np
import pandas as pd
import pytest
from exports import CLEAN, KW, START, TIMES, assert_clean, lines
from pytest import approx

from microgrid_env import InputError

TOKYO, PARIS = ({"timezone": zone} for zone in ("Asia/Tokyo", "Europe/Paris"))
SUN = np.maximum(1000 * np.sin((TIMES.hour + TIMES.minute / 60 - 6) * np.pi / 12), 0).to_numpy()


def headed(name, kw=KW):
    return lines(header=("time", name), kw=kw, number="{}")


@pytest.mark.parametrize(
    ("name", "unit", "factor"), [("Load (W)", "W", 1000), ("Gen 1 MW", "MW", 1e-3), ("kWh", "kWh", 0.25)]
)
def test_a_header_that_names_another_unit_is_refused_until_the_site_agrees_or_overrules_it(read, name, unit, factor):
    for scale in (1, 1.2):
        with pytest.raises(InputError, match=f'says {unit}, but unit is kW; set unit = "{unit}"'):
            read(headed(name, KW * factor), column=2, scale=scale)
    assert_clean(read(headed(name, KW * factor), column=2, unit=unit))
    assert_clean(read(headed(name, KW * factor), column=2, scale=1 / factor))
    assert_clean(read(headed(name), column=2, ignore_header_unit=True))


@pytest.mark.parametrize("name", ["Mill 50 kW", "5 kW pump", "Load (kWh/h) in W"])
def test_a_rating_in_a_name_is_not_the_column_s_unit(read, name):
    assert_clean(read(headed(name, 1000 * KW), column=2, unit="W"))


def test_in_hourly_rows_a_kilowatt_hour_is_a_kilowatt(read):
    content = lines(header=("time", "Load (kWh)"), times=TIMES[::4], kw=KW[::4])
    assert read(content, column=2).measured["demand"].kw == approx(KW[::4])


def test_irradiance_is_no_power_but_one_kilowatt_s_output_is_a_share(read):
    solar = {"source": "solar", "capacity_kw": 1, "column": 2}
    with pytest.raises(InputError, match="says W/m2, but unit is W"):
        read(headed("GHI [W/m²]", SUN), unit="W", **solar)
    assert read(headed("P (W)", SUN), unit="W/kWp", **solar).measured["solar"].kw == approx(SUN / 1000)


@pytest.mark.parametrize(
    ("above", "name", "hours_ahead"),
    [
        ([], "Time (UTC)", 0),
        ([], "timestamp_utc", 0),
        (["# All times are UTC"], "time", 0),
        ([], '"Date, GMT-03:30"', -3.5),
        ([], "Time (Africa/Nairobi)", 3),
        (["Time of export: 14:05 UTC"], "time", 9),
    ],
)
def test_a_file_is_read_on_the_clock_that_it_names_unless_the_source_names_another(read, above, name, hours_ahead):
    content = [*above, *lines(header=(name, "Load"), times=TIMES + pd.Timedelta(hours=hours_ahead))]
    assert_clean(read(content, site=TOKYO))
    stated = read(content, site=TOKYO, timezone="UTC+01:00").measured["demand"]
    assert stated.start == START + 3600 * (hours_ahead - 1)


def test_an_offset_in_a_comment_may_just_name_the_zone_so_in_summer_it_is_refused(read):
    comment = "Time zone: (UTC+01:00) Brussels"
    assert read([comment, *CLEAN], site=PARIS).measured["demand"].start == START - 3600
    with pytest.raises(InputError, match=r'set timezone = "UTC\+01:00" if it does, or "Europe/Paris"'):
        read([comment, *lines(times=TIMES + pd.Timedelta(days=100))], site=PARIS)


@pytest.mark.parametrize("name", ["period_end", "PeriodEnd", "Interval ending", "Zeit bis"])
def test_times_that_are_headed_as_ends_are_ends_unless_the_site_says_otherwise(read, name):
    content = lines(header=(name, "Load"), times=TIMES + pd.Timedelta("15min"))
    assert_clean(read(content))
    assert read(None, stamps="start").measured["demand"].start == START + 900


@pytest.mark.parametrize("totals", [5e3 + KW.cumsum() / 4, (KW.reshape(2, -1).cumsum(axis=1) / 2e3).round().ravel()])
def test_a_register_is_not_taken_for_power_unless_the_site_says_that_it_is_none(read, totals):
    with pytest.raises(InputError, match="running_total = true, and otherwise running_total = false"):
        read(headed("Load", totals))
    assert read(None, running_total=False).measured["demand"].kw == approx(totals)


def test_a_morning_s_rise_is_no_register(read):
    minutes = pd.date_range("2024-03-12 06:00", periods=300, freq="min")
    kw = (90 * np.sin(np.arange(300) / 230)).round(1)
    assert read(lines(times=minutes, kw=kw), source="solar", capacity_kw=100).measured["solar"].kw == approx(kw)


def test_a_reversed_sign_is_refused_even_within_the_valid_range(read):
    with pytest.raises(InputError, match="set scale = -1"):
        read(lines(kw=-SUN), source="solar", capacity_kw=1000, valid_range=[-2000, 2000])


def test_a_turbine_that_only_draws_for_over_a_week_needs_its_sign_confirmed(read):
    hours = pd.date_range("2024-03-01", periods=200, freq="h")
    draw, turbine = -1.0 - np.arange(200) % 3, {"source": "wind", "capacity_kw": 100}
    assert read(lines(times=hours[:48], kw=draw[:48]), **turbine).measured["wind"].peak_kw == 0
    with pytest.raises(InputError, match="scale = -1, and if the plant stood still, scale = 1"):
        read(lines(times=hours, kw=draw), **turbine)
    assert read(None, scale=1, **turbine).measured["wind"].peak_kw == 0


def test_sun_at_night_is_refused_until_the_logger_s_clock_is_stated(read):
    solar = {"source": "solar", "capacity_kw": 1000, "site": TOKYO}
    with pytest.raises(InputError, match=r"peaks near 3:00 in Asia/Tokyo; set this source's timezone"):
        read(lines(times=TIMES - pd.Timedelta("9h"), kw=SUN), **solar)
    series = read(None, timezone="UTC", **solar).measured["solar"]
    assert (series.start, series.notes) == (START - 9 * 3600, ())


@pytest.mark.parametrize("sep", [",", ";"])
def test_a_comma_before_three_digits_is_not_guessed_from_the_delimiter(read, sep):
    content = lines(sep=sep, number='"{}"', times=TIMES[:2], kw=["1,250", "2,500"])
    with pytest.raises(InputError, match="1,250 could be read in two ways; set decimal"):
        read(content)
    assert [read(content, decimal=mark).measured["demand"].kw[0] for mark in ",."] == [1.25, 1250]


def test_meters_that_take_turns_are_one_series_only_if_where_lists_them_all(read):
    content = ["time,tag,Load", *(f"{t},{'AB'[i % 2]},{kw}" for i, (t, kw) in enumerate(zip(TIMES, KW, strict=True)))]
    with pytest.raises(InputError, match="mixes the rows of several meters"):
        read(content)
    assert_clean(read(content, where={"tag": ["A", "B"]}))
