"""Trips, a lagging AGC and a wrong first forecast, against values worked out by hand."""

import numpy as np
from helpers import action, battery, first_observation, generator, measured_system, one_step, rollout, steady, system
from pytest import approx

from ems_policies import BaseDerating, RegulationAGC, RegulationDroop
from microgrid_env import load_system
from microgrid_env.env import MicrogridEnv

PAIR = [generator("a", max_kw=100, droop=0.05), generator("b", max_kw=300, droop=0.05)]


def test_droop_answers_a_step_first_and_agc_takes_over_with_its_time_constant(tmp_path):
    demand = np.repeat([100.0, 140.0], [290, 310])
    plant = measured_system(tmp_path, demand, generator=PAIR, agc_time_constant_seconds=20)
    env = MicrogridEnv(plant, hours=1 / 6, record=True)
    env.reset(seed=0)
    infos = [env.step(action(plant, generator_kw=[40, 60], participation_up=[1, 0]))[4] for _ in range(2)]
    frequency_hz, kw = (
        np.concatenate([i["trace"][key] for i in infos])[290:] for key in ("frequency_hz", "delivered_kw")
    )
    on_droop_kw = 40 * np.exp(-np.arange(310) / 20)  # of which a takes 2000 / 8000
    assert frequency_hz == approx(50 * (1 - on_droop_kw / 8000))
    assert kw[:, 0] == approx(80 - 0.75 * on_droop_kw) and kw[:, 1] == approx(60 + 0.75 * on_droop_kw)
    # 0.25 Hz at first, and within 0.2 Hz after 20 ln 1.25 = 4.5 s.
    assert (infos[0]["max_frequency_deviation_hz"], infos[0]["seconds_outside_band"]) == approx((0.25, 5))


def test_a_trip_hands_its_load_to_the_others_and_sheds_the_rest():
    tripping = generator("b", max_kw=300, trip_at_hours=120 / 3600, no_load_cost_per_hour=36, stop_cost=9)
    plant = system(demand=steady(160), generator=[generator("a"), tripping])
    obs, info, trace = one_step(plant, generator_kw=[40, 120], participation_up=[0, 1])
    assert trace["delivered_kw"][[119, 120]] == approx(np.array([[40, 120], [100, 0]]))
    assert (info["shed_kwh"], info["limit_hit_seconds"], info["trips"], info["stops"]) == approx((3, 180, 1, 0))
    assert info["thermal_cost"] == approx(0.3 * (160 * 120 + 100 * 180) / 3600 + 1.2)
    assert obs["generator_on"].tolist() == obs["generator_available"].tolist() == [1, 0]


def test_a_battery_carries_on_through_a_trip():
    plant = system(demand=steady(36), generator=[generator(trip_at_hours=100 / 3600)], battery=[battery()])
    obs, info, trace = one_step(plant, "droop", generator_kw=[72], battery_kw=[-36])
    assert trace["soc"][[99, 299], 0] == approx([0.51, 0.49]) and obs["soc"] == approx([0.49])
    assert info["max_frequency_deviation_hz"] == approx(50 * 0.03 * 72 / 100)


def test_a_trip_comes_unannounced_and_lasts_the_repair_time():
    plant = system(generator=[generator(trip_at_hours=[0.25], repair_minutes=12)])
    env = MicrogridEnv(plant)
    env.reset(seed=0)
    steps = [env.step(action(plant)) for _ in range(7)]
    assert [obs["generator_available"][0] for obs, *_ in steps] == [1, 1, 1, 0, 0, 1, 1]
    assert [info["generator_kwh"] > 0 for *_, info in steps] == [True] * 3 + [False] * 3 + [True]
    assert steps[4][4]["corrections"] == ("generator_on: g is out of service",)


def test_random_trips_come_at_their_rate_whatever_the_actions():
    plant = system(generator=[generator(mean_hours_between_trips=9, repair_minutes=60)])
    env, seen = MicrogridEnv(plant, hours=24 * 150), []
    for wish in (0, 1):
        env.reset(seed=1)
        orders = action(plant, generator_on=np.array([wish]))
        seen.append([env.step(orders)[0]["generator_available"][0] for _ in range(288 * 150)])
    assert seen[0] == seen[1] and 1 - np.mean(seen[0]) == approx(1 / 10, rel=0.15)


def test_power_balances_on_the_harshest_plant():
    harsh = {"generator.mean_hours_between_trips": 1, "generator.repair_minutes": 10, "agc_time_constant_seconds": 15}
    env = MicrogridEnv(load_system("cigre", harsh), record=True)
    env.reset(seed=0)
    steps = rollout(env, 100)
    assert sum(info["trips"] for *_, info in steps) > 5
    for obs, *_, info in steps:
        t = info["trace"]
        supply = t["delivered_kw"].sum(axis=1) + t["wind_kw"] + t["solar_kw"] + t["shed_kw"] - t["dumped_kw"]
        assert supply == approx(t["demand_kw"]) and obs in env.observation_space


def test_a_first_interval_error_is_made_and_reserved_for():
    plant = system(demand=steady(100, first_interval_error=0.05), generator=PAIR)
    forecasts = np.array([first_observation(plant, seed)["demand_forecast_kw"][0] for seed in range(400)])
    assert (forecasts.mean(), forecasts.std()) == approx((100, 5), abs=0.8)  # over three standard errors
    obs = first_observation(plant) | {"demand_forecast_kw": np.full(37, 320.0)}
    for policy in (BaseDerating(plant, 0), RegulationAGC(plant), RegulationDroop(plant)):
        assert policy.plan(obs).reserve_up_kw[0].sum() == approx(16)
    assert policy.plan(obs).reserve_up_kw[0] == approx([4, 12])
