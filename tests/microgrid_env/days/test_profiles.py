"""Generated days, replayed data and forecasts."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import action, measured_system, outside_file, seconds_of
from pytest import approx

from microgrid_env import InputError, PerfectForecaster, load_system
from microgrid_env.env import MicrogridEnv

TABLE_I = [(0.1162, 0.1578), (0.1470, 0.3092), (0.1020, 0.1402)]

TABLE_II = [(0.0368, 0.0627, 0.0893, 0.1263), (0.3543, 0.3990, 0.4235, 0.4458), (0.1669, 0.2454, 0.2791, 0.3321)]

FORECASTS = ("demand_forecast_kw", "wind_forecast_kw", "solar_forecast_kw")


@pytest.fixture(scope="module", params=["klfn", "cigre"])
def days(request):
    plant = load_system(request.param)
    return plant, np.concatenate([seconds_of(plant, seed)[0] for seed in range(100, 130)], axis=1)


def residuals(kw, seconds):
    windows = kw.reshape(-1, seconds)
    windows = windows[windows.mean(axis=1) > 0.05 * kw.max()]
    return windows / windows.mean(axis=1, keepdims=True) - 1


@pytest.mark.parametrize(("name", "peak_kw", "share"), [("klfn", 1026, 0.125), ("cigre", 5755, 0.25)])
def test_the_reference_day_has_the_paper_s_peak_and_shares(name, peak_kw, share):
    kw, _ = seconds_of(load_system(name))
    means = kw[0].reshape(-1, 300).mean(axis=1)
    assert means.max() == approx(peak_kw)
    assert 17 <= means.argmax() / 12 <= 22
    assert kw[1:].sum(axis=1) / kw[0].sum() == approx([share, share])


@pytest.mark.parametrize("source", range(3))
def test_generated_days_fluctuate_as_in_table_ii(days, source):
    found = [residuals(days[1][source], 60 * minutes).std() for minutes in (5, 15, 30, 60)]
    assert found == approx(TABLE_II[source], rel=0.15)


@pytest.mark.parametrize("source", range(3))
def test_generated_seconds_are_bounded_correlated_and_heavy_tailed(days, source):
    plant, kw = days
    assert kw[source].min() >= 0 and kw[source].max() <= plant.ceilings_kw[source]
    r = residuals(kw[source], 300)
    assert (r[:, 1:] * r[:, :-1]).mean() / r.var() > 0.8
    assert (r**4).mean() / r.var() ** 2 > 3.5
    size = np.log(r.std(axis=1))
    assert np.corrcoef(size[1:], size[:-1])[0, 1] > 0.4


@pytest.mark.parametrize("step", [2, 45, 60, 120, 300, 600, 3600])
def test_generated_detail_keeps_each_interval_s_energy_without_steps(tmp_path, step):
    length = max(12, step // 12)  # in hours: enough for some 300 edges
    hours = np.arange(0, length * 3600, step) / 3600
    demand, wind = 500 + 200 * np.sin(hours), np.clip(500 + 700 * np.sin(hours / 2), 0, 1000)
    kw, observations = seconds_of(measured_system(tmp_path, demand, wind, step=step), hours=length)
    assert kw[:2].reshape(2, -1, step).mean(axis=2) == approx(np.array([demand, wind]), abs=1e-6)
    assert kw.min() >= 0 and kw[1].max() <= 1000
    assert [o["wind_forecast_kw"][0] for o in observations[:-1]] == approx(kw[1].reshape(-1, 300).mean(axis=1))
    jumps = abs(np.diff(kw[0]))
    assert jumps[step - 1 :: step].mean() < 1.3 * jumps.mean() or step == 2  # at 2 s, every other jump is an edge
    assert kw[0].reshape(-1, step)[1:].std(axis=1).min() > 0  # The first has no trend yet.


def test_data_at_one_second_is_replayed_as_it_is(tmp_path):
    demand = np.random.default_rng(0).integers(10, 90, 3600)
    plant = measured_system(tmp_path, demand)
    assert (seconds_of(plant, seed=3, hours=0.5, start="2024-01-01T00:30")[0][0] == demand[1800:]).all()
    assert MicrogridEnv(plant, hours=1).reset()[1]["data"] == {"demand": "data every 1 s"}


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_days_of_23_and_25_hours_end_at_midnight(tmp_path, day, hours):
    begin = str(np.datetime64(day) - 1)
    plant = measured_system(tmp_path, np.full(72, 50.0), step=3600, begin=begin, timezone="Europe/Paris")
    clock = [obs["minute_of_day"][0] for obs in seconds_of(plant, hours=hours, start=day)[1]]
    assert clock[0] == clock[-1] == 0
    assert clock.count(150) == hours - 23  # 02:30 is skipped, or comes twice


def test_seeds_use_every_measured_day_once_and_a_day_outside_is_refused(tmp_path):
    env = MicrogridEnv(measured_system(tmp_path, np.full(240, 50.0), step=3600))
    starts = [env.reset(seed=seed)[1]["start"][:10] for seed in range(10)]
    assert starts[0] == "2024-01-01" and len(set(starts)) == 10
    with pytest.raises(InputError, match="covers 2024-01-01 00:00 to 2024-01-11 00:00"):
        env.reset(options={"start": "2024-01-10T12:00"})


def test_ouessant_keeps_the_file_s_energy():
    kw, _ = seconds_of(load_system(outside_file("ouessant/site.toml")), start="2016-03-10")
    assert kw[0].sum() / 3600 == approx(26552)


def forecasts(seed, forecaster):
    env = MicrogridEnv("cigre", forecaster=forecaster)
    env.reset(seed=seed)
    idle = action(env.system)
    return np.array([[obs[key] for key in FORECASTS] for obs, *_ in (env.step(idle) for _ in range(288))])


def test_a_perfect_forecast_is_the_mean_of_what_comes():
    kw, _ = seconds_of(load_system("cigre"), seed=1, hours=25)
    edges = 300 + 60 * np.cumsum([0] + [5] * 6 + [15] * 6 + [30] * 6 + [60] * 19)
    expected = np.add.reduceat(kw, edges, axis=1)[:, :-1] / np.diff(edges)
    assert forecasts(1, PerfectForecaster())[0] == approx(expected)


def test_forecast_errors_follow_table_i_unbiased_and_correlated():
    made, true = (np.array([forecasts(seed, f) for seed in range(60)]) for f in (None, PerfectForecaster()))
    errors = np.where(true > 1, made / np.maximum(true, 1) - 1, np.nan)  # day, step, source, interval
    assert np.nanmax(abs(errors[..., 0])) < 1e-12
    for source, (hour, day) in enumerate(TABLE_I):
        # Intervals 6, 8 and 36 start 30 minutes, 1 hour and 23 hours ahead.
        spread = np.nanstd(errors[:, :, source, [6, 8, 36]], axis=(0, 1))
        assert spread == approx([hour / 2, hour, day - (day - hour) / 23], rel=0.12)
        assert abs(np.nanmean(errors[:, :, source])) < 0.015
    demand = errors[:, :, 0]
    assert np.corrcoef(demand[..., 20].ravel(), demand[..., 21].ravel())[0, 1] > 0.6
    assert np.corrcoef(demand[:, 1:, 20].ravel(), demand[:, :-1, 20].ravel())[0, 1] > 0.9


def test_older_forecasts_tell_nothing_about_the_newest_ones_error():
    def errors(forecaster):
        envs = gym.make_vec("microgrid_env/CIGRE-v0", 150, hours=36, threads=1, forecaster=forecaster)
        idle = {key: np.zeros(space.shape) for key, space in envs.action_space.items()}
        seen = [envs.reset(seed=2000)[0], *(envs.step(idle)[0] for _ in range(431))]
        return np.array([obs["demand_forecast_kw"] for obs in seen])

    error = errors(None) / errors(PerfectForecaster()) - 1
    now = np.arange(216, 432, 24)
    same_hour = np.array([error[now - 12 * age, :, 18 + age].ravel() for age in range(19)])  # five hours ahead
    newest, revisions = same_hour[0], np.diff(same_hour, axis=0)
    assert same_hour.mean(axis=0).std() > newest.std()
    # Nor does any weighting help: by chance, 18 regressors explain 18 / 1,350 of the variance.
    explained = revisions.T @ np.linalg.lstsq(revisions.T, newest)[0]
    assert explained.var() < 0.03 * newest.var()
