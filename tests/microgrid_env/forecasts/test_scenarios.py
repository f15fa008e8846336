"""Equally likely futures, against what then comes."""

from datetime import datetime, timedelta

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import first_observation, generator, measured_system
from pytest import approx
from scipy.signal import lfilter

from ems_bench import evaluate
from ems_policies import FlatPolicy
from microgrid_env import InputError, load_system
from microgrid_env.env import MicrogridEnv

AN_HOUR, SIX_HOURS, A_DAY = 8, 19, 36  # intervals


def yesterday(time, past_kw):
    return past_kw[:, -288:]


def weather(rng, hours):
    return lfilter([0.44], [1, -0.9], rng.normal(size=hours))


def windy_site(folder, shared=0.0, later_kw=0.0, **settings):
    """Hourly data for 120 days. `shared` is the correlation of demand and wind, and `later_kw` changes day 61."""
    rng = np.random.default_rng(0)
    cold, other = weather(rng, 2880), weather(rng, 2880)
    wind_kw = 400 + 100 * (shared * cold + np.sqrt(1 - shared**2) * other)
    wind_kw[60 * 24 : 61 * 24] += later_kw
    return measured_system(folder, 500 + 60 * cold, wind_kw, step=3600, generator=[generator(max_kw=900)], **settings)


def coverage(system, seeds):
    """How often the middle 80% holds the truth, for each source and lead time. Nights are left out."""
    env, exact = MicrogridEnv(system, scenarios=100, hours=1), MicrogridEnv(system, forecaster="perfect", hours=1)
    is_inside = []
    for seed in seeds:
        options = {"start": f"{datetime(2024, 1, 9) + timedelta(hours=13 * seed)}"}
        obs, truth = env.reset(seed=seed, options=options)[0], exact.reset(seed=seed, options=options)[0]
        actual_kw = np.array([truth[f"{name}_forecast_kw"] for name in ("demand", "wind", "solar")])
        low_kw, high_kw = np.quantile(obs["scenarios_kw"], [0.1, 0.9], axis=0)
        is_inside.append(np.ma.array((low_kw <= actual_kw) & (actual_kw <= high_kw), mask=actual_kw == 0))
    return np.ma.mean(is_inside, axis=0)[:, [AN_HOUR, SIX_HOURS, A_DAY]].compressed()


@pytest.mark.parametrize("forecaster", ["truth", "history", yesterday])
@pytest.mark.parametrize("is_measured", [False, True])
def test_the_middle_80_percent_holds_the_truth_about_as_often(tmp_path, forecaster, is_measured):
    """These few days leave a standard error of about 0.03 on each share, and 0.05 on those of solar."""
    system = load_system(windy_site(tmp_path) if is_measured else "klfn", forecaster=forecaster)
    shares = coverage(system, range(200))
    assert shares.mean() == approx(0.8, abs=0.05)
    assert shares == approx(0.8, abs=0.14)


@pytest.mark.parametrize("shared", [-0.8, 0.0, 0.8])
def test_they_are_correlated_as_the_site_s_errors_are(tmp_path, shared):
    system = windy_site(tmp_path, shared, forecasts="history")
    kw = MicrogridEnv(system, scenarios=1000).reset(seed=1)[0]["scenarios_kw"]
    assert np.corrcoef(kw[:, 0, SIX_HOURS], kw[:, 1, SIX_HOURS])[0, 1] == approx(shared, abs=0.2)
    assert np.corrcoef(kw[:, 1, A_DAY], kw[:, 1, A_DAY - 1])[0, 1] == approx(0.9, abs=0.1)  # the weather's memory
    assert np.corrcoef(kw[:, 1, A_DAY], kw[:, 1, AN_HOUR])[0, 1] == approx(0, abs=0.25)


def test_a_storm_that_the_forecast_misses_is_in_no_scenario(tmp_path):
    means_kw = []
    for later_kw in (0, 300):
        env = MicrogridEnv(windy_site(tmp_path, later_kw=later_kw, forecasts="history"), scenarios=50)
        means_kw.append(env.reset(seed=0, options={"start": "2024-02-29T23:00"})[0]["scenarios_kw"][:, 1].mean())
    assert means_kw[1] == approx(means_kw[0], abs=15)


def test_they_change_nothing_else_and_are_the_same_in_a_vector_env():
    system = load_system("cigre")
    vector = gym.make_vec("microgrid_env/CIGRE-v0", 2, scenarios=3).reset(seed=[4, 5])[0]
    obs = MicrogridEnv(system, scenarios=3).reset(seed=5)[0]
    assert np.array_equal(vector["scenarios_kw"][1], obs["scenarios_kw"])
    assert obs.pop("scenarios_kw").shape == (3, 3, 37)
    np.testing.assert_equal(obs, first_observation(system, seed=5))
    check_env(gym.make("microgrid_env/KLFN-v0", scenarios=1).unwrapped, skip_render_check=True)


def test_a_flat_env_has_them_at_the_end_of_its_observation():
    env, seen = gym.make("microgrid_env/KLFNFlat-v0", scenarios=2), []
    flat, system = env.reset(seed=1)[0], env.unwrapped.system
    plain_kw = MicrogridEnv(system, scenarios=2).reset(seed=1)[0]["scenarios_kw"]
    assert flat in env.observation_space and flat[-222:] * 2 * system.demand.peak_kw == approx(plain_kw.ravel())
    policy = FlatPolicy(system, lambda obs: seen.append(obs) or env.action_space.sample(), scenarios=2)
    evaluate(policy, system, seed=1, hours=1 / 12)
    assert np.array_equal(seen[0], flat)
    with pytest.raises(InputError, match=r"scenarios: .* actions='levers'"):
        gym.make_vec("microgrid_env/KLFNFlat-v0", 2, actions="levers", scenarios=2)


def test_those_of_a_perfect_forecast_are_the_forecast():
    obs = MicrogridEnv("klfn", forecaster="perfect", scenarios=4).reset(seed=0)[0]
    assert (obs["scenarios_kw"][:, 1] == obs["wind_forecast_kw"]).all()


def test_a_vendor_s_errors_are_those_of_the_dates_that_its_file_covers(tmp_path):
    """The file is exact, and history would be off by about 100 kW."""
    wind_kw = windy_site(tmp_path).measured["wind"].kw
    times = [f"{datetime(2024, 1, 1) + timedelta(hours=hour)}" for hour in range(2880)]
    rows = [f"{times[h]},{times[h + k]},{wind_kw[h + k]}" for h in range(2640, 2850, 6) for k in range(30)]
    (tmp_path / "vendor.csv").write_text("\n".join(["issued,valid,kw", *rows]))
    env = MicrogridEnv(load_system(tmp_path / "site.toml", {"wind.forecast_file": "vendor.csv"}), scenarios=20)
    assert env.reset(seed=0, options={"start": times[2700]})[0]["scenarios_kw"][:, 1, SIX_HOURS].std() < 30


def test_less_than_a_day_of_data_has_scenarios_too(tmp_path):
    system = measured_system(tmp_path, 100 + np.arange(36.0), step=300, forecasts="history", generator=[generator()])
    kw = MicrogridEnv(system, hours=1, scenarios=4).reset(seed=0)[0]["scenarios_kw"]
    assert np.ptp(kw[:, 0], axis=0).min() > 0 and not kw[:, 1:].any()


@pytest.mark.parametrize("steps", [37, 288])
@pytest.mark.parametrize(("count", "demand_kw"), [(2, [400, 600]), (4, [400, 400, 600, 600])])
def test_a_forecaster_may_give_its_own(steps, count, demand_kw):
    def two_futures(time, past_kw):
        return np.array([[400, np.nan, 0], [600, np.nan, 0]])[:, :, None] * np.ones(steps)

    obs = MicrogridEnv("klfn", forecaster=two_futures, scenarios=count).reset(seed=1)[0]
    assert obs["demand_forecast_kw"] == approx(np.full(37, 500))
    assert obs["scenarios_kw"][:, 0, A_DAY].tolist() == demand_kw
    assert len(set(obs["scenarios_kw"][:, 1, A_DAY])) == count  # Wind is left to history.


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((1001, 3, 37), "1,001 scenarios; the limit is 1,000"),
        *((s, "shape") for s in [(3, 8, 37), (0, 3, 37), (1, 1, 3, 37), ()]),
    ],
)
def test_a_forecaster_s_wrong_shape_is_refused(shape, message):
    with pytest.raises(InputError, match=message):
        load_system("klfn", forecaster=lambda time, past_kw: np.ones(shape))


@pytest.mark.parametrize("count", [1001, -1, 2.5, True, "8"])
def test_a_wrong_count_is_refused(count):
    with pytest.raises(InputError, match="scenarios: should be a whole number from 0 to 1,000"):
        MicrogridEnv("klfn", scenarios=count)
