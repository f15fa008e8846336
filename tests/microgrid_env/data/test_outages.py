"""A logger that wrote zeros or repeated one reading leaves a gap. A plant that really stands still does not."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from microgrid_env import load_system

HOURS = np.arange(30 * 24)
CLOCK, DAYS = HOURS % 24, HOURS // 24
NOISE = np.random.default_rng(0).normal(size=len(HOURS))
LOAD = (100 - 30 * np.cos(CLOCK * np.pi / 12) + 3 * NOISE).round(1)
SUN = (np.maximum(np.sin((CLOCK - 5.5) * np.pi / 12), 0) * (80 + 5 * NOISE)).round(1)
SPEED = (8 + 3 * np.sin(HOURS / 9) + 0.5 * NOISE).round(1)
TURBINE = (50 + 35 * np.sin(HOURS / 9) + 3 * NOISE).round(1)


def loaded(source, values, step="h", **settings):
    table = {"unit": "kW"} | ({} if source == "demand" else {"capacity_kw": 100}) | settings
    site = {"format_version": 1, "name": "x", "demand": {"mean_kw": 9, "peak_kw": 9}, source: table}
    frame = pd.DataFrame(values).set_axis(pd.date_range("2024-06-01", periods=len(pd.DataFrame(values)), freq=step))
    return load_system(site, data={source: frame}).measured[source]


def held(values, first, end, level):
    return np.where((first <= HOURS) & (end > HOURS), level, values)


def gap_hours(series):
    return [((first - series.start) / 3600, (end - series.start) / 3600) for first, end in series.gaps]


OUTAGES = {  # the source, its values, the level that the logger wrote, and the gap's first and last hour
    "zeros for ten days": ("demand", LOAD, 0, 100, 340),
    "zeros for an afternoon": ("demand", LOAD, 0, 36, 42),
    "a meter's noise about zero": ("demand", LOAD, 0.02 * NOISE, 100, 150),
    "one reading for eight hours": ("demand", LOAD, 101.11, 100, 108),
    "five times the peak": ("demand", LOAD, 700, 100, 124),
    "zeros where nights are off": ("demand", LOAD * (CLOCK > 5), 0, 96, 150),
    "no sun for three days": ("solar", SUN, 0, 90, 174),
    "sun that shines all night": ("solar", SUN, 88.88, 108, 132),
    "a turbine at part load": ("wind", TURBINE, 40.44, 100, 112),
    "no wind for twelve days": ("wind", TURBINE, 0, 100, 388),
}


@pytest.mark.parametrize(("source", "values", "level", "first", "end"), OUTAGES.values(), ids=OUTAGES)
def test_an_outage_is_a_gap_unless_the_site_keeps_its_readings(source, values, level, first, end):
    logged = held(values, first, end, level)
    series = loaded(source, logged)
    assert gap_hours(series) == [(first, end)] and f"for {end - first} hours" in series.notes[0]
    assert series.kw == approx(held(values, first, end, np.nan), nan_ok=True)
    assert loaded(source, logged, keep_repeated_readings=True).kw == approx(np.maximum(logged, 0))


def test_an_anemometer_that_sticks_is_a_gap_even_if_the_turbine_would_be_at_its_rating():
    assert gap_hours(loaded("wind", held(SPEED, 100, 130, 13.33), unit="m/s")) == [(100, 130)]


@pytest.mark.parametrize("level", [0, 101.11])
def test_a_log_ends_where_its_logger_stopped(level):
    assert loaded("demand", held(LOAD, 700, 720, level)).kw == approx(LOAD[:700])
    minutes = np.tile(LOAD, 6)  # three days of them
    assert loaded("demand", np.append(minutes, np.full(45, level)), step="min").kw == approx(minutes)


def test_a_meter_that_drops_out_for_one_row_is_bridged():
    assert loaded("demand", held(LOAD, 60, 61, 0)).kw[60] == approx((LOAD[59] + LOAD[61]) / 2)


def test_of_columns_that_are_added_up_one_may_rest_but_not_all():
    base = held(LOAD / 2, 100, 130, 44.44)
    assert not loaded("demand", {"a": base, "b": LOAD - base}, column=["a", "b"]).gaps
    both = {"a": base, "b": held(LOAD / 2, 100, 130, 55.55)}
    assert gap_hours(loaded("demand", both, column=["a", "b"])) == [(100, 130)]


REAL = {
    "a mini-grid that shuts down each night": ("demand", LOAD * (CLOCK > 5 + DAYS % 3), "h"),
    "a mill that rests on Sundays": ("demand", LOAD * (DAYS % 7 != 6), "h"),
    "a base load at night and at weekends": ("demand", np.where((CLOCK < 7) | (DAYS % 7 > 4), 20, LOAD), "h"),
    "coarse rounding": ("demand", 8 * (LOAD / 8).round(), "h"),
    "hourly values on a finer grid": ("demand", np.repeat(LOAD, 12), "5min"),
    "one day of hourly values among finer ones": ("demand", np.r_[LOAD, np.repeat(LOAD[:24], 12), LOAD], "5min"),
    "a schedule": ("demand", held(np.full(len(HOURS), 60), 100, 200, 0), "h"),
    "a calm of four days": ("wind", held(TURBINE, 100, 196, 0), "h"),
    "a gale of two days": ("wind", held(TURBINE, 100, 148, 100), "h"),
    "an inverter at its rating": ("solar", np.minimum(SUN * np.where(DAYS == 9, 5, 0.6), 60), "h"),
    "a polar night": ("solar", (SUN * np.maximum(1 - DAYS / 22, 0) ** 2.5).round(1), "h"),
}


@pytest.mark.parametrize(("source", "values", "step"), REAL.values(), ids=REAL)
def test_a_plant_that_really_stands_still_keeps_its_readings(source, values, step):
    series = loaded(source, values, step)
    assert series.kw == approx(values) and not series.notes
