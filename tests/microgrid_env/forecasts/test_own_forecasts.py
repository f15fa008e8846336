import copy
import datetime as dt
import pickle

import gymnasium as gym
import numpy as np
import pytest
from helpers import action, generator, measured_system
from pytest import approx

from ems_bench import evaluate
from ems_policies import BaseDerating, RegulationAGC
from microgrid_env import InputError, load_system
from microgrid_env.env import MicrogridEnv
from microgrid_env.horizon import INTERVAL_MINUTES, LEAD_MINUTES
from microgrid_env.site.variants import generators_alone

RISING_KW = 100 + np.arange(4 * 288) / 8
SECOND_DAY = {"start": "2024-01-02"}


def last_value(time, past_kw):
    return np.repeat(past_kw[:, -1:], 288, axis=1)


class Spy:
    """Its copies share one list."""

    def __init__(self):
        self.seen = []

    def __deepcopy__(self, memo):
        return self

    def predict(self, time, past_kw):
        self.seen.append((time, past_kw))
        return last_value(time, past_kw)


@pytest.fixture
def rising(tmp_path):
    return measured_system(tmp_path, RISING_KW, step=300, generator=[generator(max_kw=400)], timezone="Europe/Paris")


def observations(env, steps, **options):
    found = [env.reset(seed=0, options=options)[0]]
    return found + [env.step(action(env.unwrapped.system))[0] for _ in range(steps)]


def test_a_forecaster_gets_the_time_and_the_past_alone(rising):
    spy = Spy()
    env = MicrogridEnv(rising, forecaster=spy)
    spy.seen.clear()
    obs = observations(env, 2, start="2024-01-02T01:00")[-1]
    time, past_kw = spy.seen[-1]
    assert time.isoformat() == "2024-01-02T01:10:00+01:00"
    assert past_kw.shape == (3, 2016) and past_kw.base is None
    assert past_kw[0, -290:] == approx(RISING_KW[:290])
    assert np.isnan(past_kw[0, :-290]).all() and not past_kw[1:].any()
    assert obs["demand_forecast_kw"] == approx(np.full(37, RISING_KW[289]))


def test_on_generated_days_the_past_is_what_happened():
    spy = Spy()
    env = MicrogridEnv("cigre", forecaster=spy, hours=1)
    spy.seen.clear()
    env.reset(seed=3)
    demand_kwh = [env.step(action(env.system))[4]["demand_kwh"] for _ in range(3)]
    time, past_kw = spy.seen[-1]
    assert time.time() == dt.time(0, 15) and np.isfinite(past_kw).all()
    assert past_kw[0, -3:] == approx(12 * np.array(demand_kwh))


def test_steps_are_averaged_over_the_intervals_and_clipped(rising):
    def ramp(time, past_kw):
        return np.tile(np.arange(288.0), (3, 1))

    obs = observations(MicrogridEnv(rising, forecaster=ramp), 0, **SECOND_DAY)[0]
    assert obs["demand_forecast_kw"] == approx((LEAD_MINUTES + (INTERVAL_MINUTES - 5) / 2) / 5)
    assert not obs["wind_forecast_kw"].any()


def test_what_it_leaves_open_comes_from_history(rising):
    def first_only(time, past_kw):
        return np.hstack([np.full((3, 1), 7.0), np.full((3, 36), np.nan)])

    own, history = (
        observations(MicrogridEnv(rising, forecaster=forecaster), 3, **SECOND_DAY)[-1]["demand_forecast_kw"]
        for forecaster in (first_only, "history")
    )
    assert own[0] == 7 and own[1:] == approx(history[1:])


def test_reserves_follow_its_measured_errors(tmp_path):
    site = measured_system(tmp_path, np.full(3 * 288, 100.0), step=300, generator=[generator(max_kw=400)])
    too_high = load_system(site, forecaster=lambda time, past_kw: np.full((3, 37), 125.0))
    assert too_high.forecast_errors()[0] == approx(np.full(37, 0.2))  # 25 kW of 125
    obs = observations(MicrogridEnv(too_high), 0, **SECOND_DAY)[0]
    assert RegulationAGC(too_high).plan(obs).forecast_need_kw[0] == approx(25)
    assert not load_system(too_high, forecaster="perfect").forecast_errors().any()
    assert load_system(too_high, forecaster="truth").forecast_errors() == approx(site.forecast_errors())


def test_errors_are_measured_for_each_interval(tmp_path):
    """Against the last value, a daily sine is furthest off after 12 hours, and right again after 24."""
    kw = 100 + 50 * np.sin(np.arange(12 * 288) * 2 * np.pi / 288)
    errors = load_system(measured_system(tmp_path, kw, step=300), forecaster=last_value).forecast_errors()[0]
    ahead = (LEAD_MINUTES + INTERVAL_MINUTES / 2 + 2.5) / 1440
    assert errors == approx(50 * 2**0.5 * abs(np.sin(np.pi * ahead)) / np.hypot(100, 50 / 2**0.5), abs=0.03)


def test_stated_errors_stay():
    plant = load_system("klfn", {"demand.forecast_error": [0.01, 0.02]}, forecaster=last_value)
    assert plant.demand.forecast_error == (0.01, 0.02) and plant.forecast_errors()[0, 0] > 0


def test_a_vector_env_and_copies_give_the_same_forecasts():
    plant = load_system("klfn", forecaster=lambda time, past_kw: past_kw[:, -288:])
    env = MicrogridEnv(pickle.loads(pickle.dumps(plant)), hours=1)
    env.reset(seed=6)
    expected = copy.deepcopy(env).step(action(plant))[0]["solar_forecast_kw"]
    envs = gym.make_vec("microgrid_env/Site-v0", 2, site=plant, hours=1)
    envs.reset(seed=[5, 6])
    obs = envs.step({key: np.array([value] * 2) for key, value in action(plant).items()})[0]
    assert expected.any() and obs["solar_forecast_kw"][1] == approx(expected)
    assert not generators_alone(plant).forecast_errors()[1:].any()


def test_a_result_names_the_forecaster_and_says_when_reserves_ignore_it(rising):
    plant = load_system(rising, forecaster=last_value)
    summary = evaluate(BaseDerating(plant), plant, hours=1, start="2024-01-02").summary
    assert summary["forecasts"] == "last_value" and not any("ignore" in note for note in summary["notes"])
    summary = evaluate(BaseDerating(rising), rising, hours=1, start="2024-01-02", forecaster=last_value).summary
    assert any("reserves ignore" in note for note in summary["notes"])


def test_a_class_may_take_the_system(rising):
    class Half:
        def __init__(self, system):
            self.kw = system.generators[0].max_kw / 2

        def predict(self, time, past_kw):
            return np.full((3, 37), self.kw)

    assert observations(MicrogridEnv(rising, forecaster=Half), 0, **SECOND_DAY)[0]["demand_forecast_kw"][0] == 200


@pytest.mark.parametrize(
    ("forecaster", "message"),
    [
        (lambda time, past_kw: past_kw[0], r"at 2024-01-01 01:05 it returned the shape \(2016,\)"),
        (lambda time, past_kw: 1 / 0, "raised ZeroDivisionError"),
        (lambda time, past_kw: np.full((3, 37), np.inf), "infinite"),
        ("persistence", "should be site, truth, history, perfect or package.module:name"),
        ("no_such_module:x", "cannot load"),
        (3, "predict"),
    ],
)
def test_a_bad_forecaster_is_refused_by_name(rising, forecaster, message):
    with pytest.raises(InputError, match=message):
        load_system(rising, forecaster=forecaster)


def test_a_result_gives_the_errors_and_a_forecaster_in_the_wrong_unit_is_refused(rising):
    plant = load_system(rising, forecaster=lambda time, past_kw: last_value(time, past_kw) / 10)
    notes = evaluate(BaseDerating(plant), plant, hours=0.25, start="2024-01-02").summary["notes"]
    assert "demand: the forecast error is 100% now, 100% in an hour and 100% in a day" in notes
    with pytest.raises(InputError, match=r"gives 0.000\d+ times the real demand; it should give kW"):
        load_system(rising, forecaster=lambda time, past_kw: last_value(time, past_kw) / 1000)
