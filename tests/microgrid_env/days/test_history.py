"""Forecasts from a site's past alone."""

import numpy as np
import pandas as pd
import pytest
from helpers import action, generator, measured_system
from pytest import approx

from microgrid_env import PerfectForecaster, load_system
from microgrid_env.env import MicrogridEnv

HISTORY = {"forecasts": "history"}

TIME = np.arange(4 * 288)

SUN = 500 * np.maximum(np.sin((TIME % 288 - 72) * np.pi / 144), 0)


def forecasts(plant, steps, start, **keywords):
    env = MicrogridEnv(plant, hours=steps / 12, **keywords)
    observations = [env.reset(seed=1, options={"start": start})[0], *(env.step(action(plant))[0] for _ in range(steps))]
    return np.array([[obs[f"{name}_forecast_kw"] for name in ("demand", "wind", "solar")] for obs in observations])


@pytest.mark.parametrize("start", ["2024-01-01", "2024-01-03T09:00"])
def test_later_data_changes_no_earlier_observation(tmp_path, start):
    rng, first = np.random.default_rng(0), 0 if start == "2024-01-01" else 2 * 288 + 108
    data = np.array([rng.uniform(100, 200, len(TIME)), rng.uniform(0, 900, len(TIME)), SUN])
    changed = np.where(first + 30 <= TIME, 300 + data[:, ::-1] / 2, data)
    before, after = (
        forecasts(measured_system(tmp_path, *sources_kw, step=300, **HISTORY), 40, start)
        for sources_kw in (data, changed)
    )
    assert (before[:31] == after[:31]).all() and (before[31, :, 0] != after[31, :, 0]).all()


def test_a_day_like_those_before_is_foreseen_and_a_change_fades(tmp_path):
    demand = np.where(TIME < 3 * 288, 100.0, 160)
    plant = measured_system(tmp_path, demand, solar=SUN, step=300, **HISTORY)
    seen, truth = (
        forecasts(plant, 72, "2024-01-04", **keywords) for keywords in ({}, {"forecaster": PerfectForecaster()})
    )
    assert seen[:, 2] == approx(truth[:, 2], abs=12)
    assert seen[0, 0] == approx([100] * 37) and seen[1, 0, 0] == approx(160) and seen[1, 0, -1] < 105
    assert seen[72, 0, 8] > 150 and truth[0, 0, 0] == 160


def test_the_errors_are_the_site_s_own_unless_stated(tmp_path):
    # The last value misses the next by √2 times their standard deviation, and the profile by about once that.
    demand = np.random.default_rng(0).normal(100, 5, 28 * 288)
    plant = measured_system(tmp_path, demand, step=300, **HISTORY)
    assert plant.demand.first_interval_error == approx(0.05 * 2**0.5, rel=0.05)
    assert plant.demand.forecast_error[1] == approx(0.05 / 12**0.5, rel=0.25)  # of an hour's mean
    assert load_system(tmp_path / "site.toml", {"demand.first_interval_error": 0.2}).demand.first_interval_error == 0.2


def test_a_generated_site_meets_the_same_days_and_the_errors_that_it_states():
    plant = load_system("cigre", HISTORY)
    seen, truth = (forecasts(system, 864, None)[:, :, 0] for system in (plant, load_system("cigre")))
    errors = np.linalg.norm(seen - truth, axis=0) / np.linalg.norm(seen, axis=0)
    assert errors == approx([source.first_interval_error for source in plant.sources.values()], rel=0.25)
    assert seen[1:, 0] == approx(truth[:-1, 0], rel=0.1)


@pytest.mark.parametrize("step", [45, 60, 300, 900, 3600])
def test_logs_that_agree_up_to_a_moment_give_the_same_observations_until_then(tmp_path, step):
    rng, rows = np.random.default_rng(0), 30 * 3600 // step
    data = rng.uniform(100, 200, (3, rows))
    changed = np.where(np.arange(rows) * step < 28 * 3600, data, 4 * data)
    stated = {f"{name}.fluctuation": [0.05, 0.1, 0.15, 0.2] for name in ("demand", "wind", "solar")}
    seen = []
    for sources_kw in (data, changed):
        measured_system(tmp_path, *sources_kw, step=step, generator=[generator(max_kw=900)], **HISTORY)
        env = MicrogridEnv(plant := load_system(tmp_path / "site.toml", stated), hours=3)
        env.reset(seed=1, options={"start": "2024-01-02T02:00"})
        seen.append([np.concatenate(list(env.step(action(plant))[0].values()), axis=None) for _ in range(25)])
    assert np.array(seen[0][:24]) == approx(np.array(seen[1][:24]), rel=1e-7)
    assert seen[0][24] != approx(seen[1][24])


def day_ahead_kw(tmp_path, times, kw, at, **settings):
    """The hourly forecasts of demand, by their local hour."""
    begin = times[0].tz_convert("UTC").tz_localize(None)
    plant = measured_system(tmp_path, kw, step=300, begin=begin, **HISTORY, **settings)
    hours = pd.Timestamp(at, tz=times.tz) + pd.to_timedelta(np.arange(5, 24), unit="h")
    return dict(zip(hours.hour, forecasts(plant, 1, at)[0, 0, 18:], strict=True))


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_demand_follows_the_wall_clock_and_shows_nothing_of_a_short_day_s_future(tmp_path, day):
    times = pd.date_range(end=f"{day} 23:55", periods=9 * 288, freq="5min", tz="Europe/Athens")
    kw = np.where(times.hour.isin([18, 19, 20]), 100.0, 50)
    found = day_ahead_kw(tmp_path, times, kw, f"{day}T00:00", timezone="Europe/Athens")
    assert [found[hour] for hour in (16, 17, 18, 19, 20, 21)] == approx([50, 50, 100, 100, 100, 50], abs=4)
    eve = pd.Timestamp(day) - pd.Timedelta(hours=12)
    is_later = times >= eve.tz_localize("Europe/Athens")
    seen = [day_ahead_kw(tmp_path, times, kw + more * is_later, eve, timezone="Europe/Athens") for more in (0, 50)]
    assert seen[0] == approx(seen[1])


@pytest.mark.parametrize("free_days", [[5, 6], [4]])
@pytest.mark.parametrize(("at", "weekday"), [("2024-01-19T00:00", 4), ("2024-01-21T00:00", 6)])
def test_each_weekday_has_its_own_shape_where_the_data_shows_one(tmp_path, free_days, at, weekday):
    times = pd.date_range("2024-01-01", periods=22 * 288, freq="5min", tz="UTC")
    works = ~times.day_of_week.isin(free_days) & (times.hour >= 8) & (times.hour < 17)
    found = day_ahead_kw(tmp_path, times, 30 + 90 * works + np.random.default_rng(0).normal(0, 1, len(times)), at)
    assert (found[12], found[20]) == approx((30 if weekday in free_days else 120, 30), abs=2)


def test_one_odd_day_makes_no_weekday(tmp_path):
    times = pd.date_range("2024-01-01", periods=30 * 288, freq="5min", tz="UTC")
    kw = 100 + 70 * (times.day == 22) + np.random.default_rng(0).normal(0, 5, len(times))
    assert day_ahead_kw(tmp_path, times, kw, "2024-01-29T00:00")[20] == approx(110, abs=4)  # a seventh of it


def test_after_a_long_gap_the_old_shape_is_taken_at_the_new_level(tmp_path):
    times = pd.date_range("2024-01-01", periods=40 * 288, freq="5min", tz="UTC")
    shape_kw = np.where(times.hour.isin([18, 19, 20]), 100.0, 50)
    kw = np.select([times < "2024-01-04", times >= "2024-02-08"], [shape_kw, shape_kw + 20], np.nan)
    found = day_ahead_kw(tmp_path, times, kw, "2024-02-08T02:00")
    assert (found[12], found[19], found[23]) == approx((70, 120, 70), abs=1)
