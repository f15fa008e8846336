"""Loggers that poll off the grid or change their pace, and registers that run back a little."""

import re

import numpy as np
import pandas as pd
import pytest
from exports import START, TIMES, lines
from pytest import approx

from microgrid_env import InputError

METER = {"unit": "kWh", "running_total": True}


def logged(seconds, values):
    """With stamps in whole seconds from midnight."""
    return lines(number="{:.6f}", times=TIMES[0] + pd.to_timedelta(np.floor(seconds + 0.5), "s"), kw=values)


def kwh(series):
    return np.nansum(series.kw) * series.step_seconds / 3600


@pytest.mark.parametrize("period", [2.5, 9.6, 10.4, 10.5, 10.7, 58.5, 61, 64])
@pytest.mark.parametrize("step", [None, 75, 300])
@pytest.mark.parametrize("unit", ["kW", "kWh"])
def test_a_logger_that_polls_off_the_grid_keeps_its_power_and_energy(read, period, step, unit):
    seconds = np.arange(0, 6 * 3600, period)
    values = np.full(len(seconds), 40 * (period / 3600 if unit == "kWh" else 1))
    series = read(logged(seconds, values), unit=unit, step_seconds=step).measured["demand"]
    assert series.kw == approx(np.full(len(series.kw), 40), rel=1e-3)
    assert kwh(series) == approx(240, rel=0.015)


@pytest.mark.parametrize("step", [10, 11, 12, 15, 20])
@pytest.mark.parametrize("stamps", ["start", "end"])
def test_any_step_that_holds_a_row_will_do_and_a_gap_stays_one(read, step, stamps):
    seconds = np.arange(0, 3 * 3600, 10.5)
    seconds = seconds[(seconds < 3600) | (seconds >= 7200)]
    content = logged(seconds + 10.5 * (stamps == "end"), np.where(seconds < 3600, 20, 60))
    series = read(content, step_seconds=step, stamps=stamps).measured["demand"]
    assert series.step_seconds == step and kwh(series) == approx(80, rel=0.01)
    assert np.array(series.gaps) - START == approx(np.array([[3600, 7200]]), abs=step)


@pytest.mark.parametrize("step", [3, 7])
def test_advice_on_too_short_a_step_is_the_last_that_is_needed(read, step):
    seconds = np.arange(0, 3600, 10.5)
    content = logged(seconds, np.full(len(seconds), 40))
    with pytest.raises(InputError, match=r"leave that out|set step_seconds = \d+") as refusal:
        read(content, step_seconds=step)
    advised = re.search(r"set step_seconds = (\d+)", str(refusal.value))
    assert kwh(read(content, step_seconds=advised and int(advised[1])).measured["demand"]) == approx(40, rel=0.005)


@pytest.mark.parametrize("hours_at_ten_minutes", [4, 20])
@pytest.mark.parametrize("step", [None, 900, 1800])
def test_energy_rows_that_go_from_ten_to_fifteen_minutes_keep_their_power(read, hours_at_ten_minutes, step):
    change = 3600 * hours_at_ten_minutes
    seconds = np.append(np.arange(0, change, 600), np.arange(change, 86400, 900))
    content = logged(seconds, np.where(seconds < change, 10, 15))
    series = read(content, unit="kWh", step_seconds=step).measured["demand"]
    assert series.kw == approx(np.full(86400 // series.step_seconds, 60))


@pytest.mark.parametrize("slow", [1800, 3600, 6 * 3600])
@pytest.mark.parametrize("slow_first", [True, False])
def test_a_register_that_changes_its_pace_asks_for_the_step_that_keeps_its_energy(read, slow, slow_first):
    first, second = (slow, 60) if slow_first else (60, slow)
    seconds = np.append(np.arange(0, 86400, first), np.arange(86400, 2 * 86400 + 1, second))
    content = logged(seconds, 700 + seconds / 3600 * 25)
    with pytest.raises(InputError, match=f"set step_seconds = {slow} to keep all its energy"):
        read(content, **METER)
    for cure in ({"step_seconds": slow}, {"longest_repair_minutes": slow / 60}):
        series = read(content, **METER | cure).measured["demand"]
        assert kwh(series) == approx(1200) and series.kw.max() == approx(25)


def test_the_grid_follows_the_slower_readings_where_hours_begin_at_half_past(read):
    seconds = 1800 + np.append(np.arange(0, 8 * 3600, 3600), np.arange(8 * 3600, 10 * 3600 + 1, 60))
    totals = np.interp(seconds, 1800 + 3600 * np.arange(11), np.append(0, np.cumsum([10, 30] * 5)))
    series = read(logged(seconds, totals), step_seconds=3600, **METER).measured["demand"]
    assert series.start == START + 1800 and series.kw == approx([10, 30] * 5)


def test_the_energy_that_an_outage_hides_is_noted_with_the_way_to_keep_it(read):
    seconds = np.delete(900 * np.arange(97), slice(41, 64))  # six of 24 hours
    content = logged(seconds, seconds / 3600 * 25)
    note = read(content, **METER).measured["demand"].notes[0]
    assert "25% of the meter's energy" in note and "longest_repair_minutes = 360" in note
    assert kwh(read(content, longest_repair_minutes=360, **METER).measured["demand"]) == approx(600)


def test_stray_readings_during_an_outage_are_no_slower_pace(read):
    seconds = 900 * np.array([*range(40), 48, 53, 70, *range(80, 193)])
    series = read(logged(seconds, seconds / 3600 * 25), **METER).measured["demand"]
    assert series.step_seconds == 900 and series.gaps == [(START + 900 * 39, START + 900 * 80)]


def plant_register(step, standby_kw, days=3):
    """30 kW from 8:00 to 16:00, which is 240 kWh a day, and a draw for the rest of the time."""
    seconds = np.arange(0, days * 86400 + 1, step)
    kw = np.where((seconds % 86400 >= 8 * 3600) & (seconds % 86400 < 16 * 3600), 30, -standby_kw)
    return seconds, np.append(0, kw[:-1].cumsum() * step / 3600)


SOLAR = {"source": "solar", "capacity_kw": 40}


@pytest.mark.parametrize("step", [60, 900, 3600])
@pytest.mark.parametrize("source", ["solar", "wind"])
@pytest.mark.parametrize("form", ["plain", "from 0", "negative", "rounded", "daily"])
def test_a_plant_s_register_may_creep_back_by_its_standby_draw(read, step, source, form):
    seconds, totals = plant_register(step, 0.2)
    at_midnight = totals[np.maximum(seconds - 1, 0) // 86400 * (86400 // step)]
    forms = {"plain": totals + 500, "from 0": totals, "negative": -totals - 500, "rounded": totals.round(1) + 500}
    content = logged(seconds, (forms | {"daily": totals - at_midnight})[form])
    scale = -1 if form == "negative" else 1
    series = read(content, source=source, capacity_kw=40, scale=scale, **METER).measured[source]
    assert kwh(series) == approx(720, rel=1e-3) and series.gaps == []


def test_a_register_that_counts_down_asks_for_its_sign(read):
    seconds, totals = plant_register(900, 0.2)
    with pytest.raises(InputError, match="set scale = -1"):
        read(logged(seconds, -totals), **SOLAR | METER)


def test_a_night_without_rows_is_no_gap_in_a_register_that_crept_back(read):
    seconds, totals = plant_register(900, 0.2)
    by_day = abs(seconds % 86400 - 12 * 3600) <= 4 * 3600
    series = read(logged(seconds[by_day], totals[by_day] + 500), **SOLAR | METER).measured["solar"]
    assert kwh(series) == approx(720) and series.gaps == []


def test_a_creeping_register_is_not_taken_for_energy_per_row(read):
    seconds, totals = plant_register(900, 0.2)
    with pytest.raises(InputError, match="set running_total = true"):
        read(logged(seconds[::-1], totals[::-1] + 500), unit="kWh", **SOLAR)


def test_a_clear_day_s_energy_per_row_is_not_taken_for_a_creeping_register(read):
    seconds = np.arange(0, 86400, 60)
    per_row = np.maximum(-np.cos(2 * np.pi * seconds / 86400), 0) * 30 / 60
    with pytest.raises(InputError, match="leave out running_total"):
        read(logged(seconds, per_row), **SOLAR | METER)
