"""The devices and rules of real plants."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import generator, measured_system, one_step, real_system, site_file, steady_wind, system
from pytest import approx

from ems_bench import evaluate, lower_bound
from ems_policies import LoadFollowing, RegulationAGC
from microgrid_env import InputError, load_system
from microgrid_env.env import MicrogridEnv

CURVE = [[25, 10], [50, 15], [100, 35]]


@pytest.mark.parametrize(
    ("demand_kw", "follows", "heat_kw", "wind_kw", "diesel_kw", "dumped_kw", "hit"),
    [
        (65, True, 5, 30, 40, 0, False),
        (50, True, 10, 20, 40, 0, False),
        (50, False, 10, 20, 40, 0, True),
        (20, True, 10, 0, 30, 0, True),
        (10, True, 10, 0, 25, 5, True),
    ],
)
def test_a_surplus_goes_to_heat_then_off_the_wind_then_below_the_minimum_and_is_then_dumped(
    tmp_path, demand_kw, follows, heat_kw, wind_kw, diesel_kw, dumped_kw, hit
):
    plant = steady_wind(tmp_path, demand_kw, 30, follows, heat={"power_kw": 10, "value_per_kwh": 0.1})
    _, info, _ = one_step(plant, generator_kw=[40])
    flows = [12 * info[f"{key}_kwh"] for key in ("heat", "wind", "generator", "dumped")]
    assert flows == approx([heat_kw, wind_kw, diesel_kw, dumped_kw], abs=1e-9)
    assert (info["limit_hit_seconds"], info["surplus_hit_seconds"]) == (300 * hit, 300 * hit)
    assert (12 * info["low_load_hours"], 12 * info["heat_credit"]) == approx((int(diesel_kw < 40), 0.1 * heat_kw))


def test_hits_are_told_by_direction_and_heat_lowers_the_cost(tmp_path):
    heat = {"power_kw": 10, "value_per_kwh": 0.1}
    plant = measured_system(
        tmp_path, np.repeat([110.0, 20, 70], [30, 90, 180]), generator=[generator(min_kw=40)], heat=heat
    )
    summary = evaluate(LoadFollowing(plant), plant, hours=1 / 12).summary
    assert (summary["lhp_up"], summary["lhp_down"], summary["generator_hours"]) == approx((0.1, 0.3, 1 / 12))
    assert summary["total_cost"] == approx((0.3 * (3000 + 3600 + 12600) + 12 * 300 - 0.1 * 900) / 3600)


@pytest.mark.parametrize("control", ["agc", "droop"])
@pytest.mark.parametrize("seed", range(8))
def test_power_balances_in_every_second_under_random_actions(seed, control):
    plant = real_system(np.random.default_rng(seed))
    env = MicrogridEnv(plant, control=control, record=True, reward="total_cost")
    env.reset(seed=seed), env.action_space.seed(seed)
    count = len(plant.generators)
    for _ in range(100):
        obs, reward, _, _, info = env.step(env.action_space.sample())
        t, on = info["trace"], obs["generator_on"]
        supply_kw = t["delivered_kw"].sum(axis=1) + t["wind_kw"] + t["solar_kw"] + t["shed_kw"]
        assert abs(supply_kw - t["demand_kw"] - t["heat_kw"] - t["dumped_kw"]).max() < 1e-6
        low_kw = [*(on * [g.lowest_kw for g in plant.generators]), *(-b.charge_kw for b in plant.batteries)]
        assert (t["delivered_kw"] >= np.array(low_kw) - 1e-9).all() and t["heat_kw"].max() <= plant.heat.power_kw
        litres = sum(
            np.interp(t["delivered_kw"][:, g], *plant.generators[g].fuel_points.T).sum() * on[g] for g in range(count)
        )
        assert info["fuel_litres"] == approx(litres / 3600) and on.sum() >= plant.fewest_running
        assert -reward == approx(
            info["thermal_cost"] + info["degradation_cost"] + info["shedding_cost"] - info["heat_credit"]
        )


def test_the_plant_keeps_a_running_unit_or_else_starts_the_cheapest():
    units = [
        generator(name, no_load_cost_per_hour=cost, initially_on=name == "c")
        for name, cost in zip("abc", (5, 2, 9), strict=True)
    ]
    obs, info, _ = one_step(system(generator=units, min_generators_on=2), generator_on=[0, 0, 0])
    assert (
        obs["generator_on"].tolist() == [0, 1, 1] and "b runs, because of min_generators_on" in info["corrections"][0]
    )


@pytest.mark.parametrize(("kw", "litres"), [(10, 7), (40, 13), (75, 25)])
def test_fuel_is_burnt_by_the_curve_and_paid_by_the_litre(tmp_path, kw, litres):
    unit = {"name": "g", "max_kw": 100, "fuel_curve": CURVE, "initially_on": True}
    plant = measured_system(tmp_path, [kw] * 3600, generator=[unit], fuel_price_per_litre=2)
    summary = evaluate(RegulationAGC(plant), plant, hours=1).summary
    assert (summary["fuel_litres"], summary["total_cost"]) == approx((litres, 2 * litres))
    assert lower_bound(plant, hours=1)["lower_bound"] == approx(2 * litres)


def test_the_fuel_price_replaces_stated_costs_and_plans_see_the_curve_s_line():
    units = [
        generator(litres_per_kwh=0.25, no_load_litres_per_hour=4),
        generator("h", fuel_curve=[[50, 20], [100, 30]]),
    ]
    plant = system(generator=units, fuel_price_per_litre=2)
    assert [(g.cost_per_kwh, g.no_load_cost_per_hour) for g in plant.generators] == [(0.5, 8), approx((0.4, 20))]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"generator": [generator(no_load_cost_per_hour=-1)]}, "would earn by idling"),
        ({"generator": [generator(no_load_cost_per_hour=-6, min_kw=20, lowest_kw=10)]}, "earn by idling.*lowest_kw"),
        ({"generator": [generator(lowest_kw=10)]}, "lowest_kw should be at most min_kw"),
        ({"generator": [generator(fuel_curve=[[50, 9], [25, 5]])]}, "fuel_curve needs"),
        ({"generator": [generator(fuel_curve=[[0.5, 9], [1, 15]])]}, "give kW"),
        ({"generator": [{"name": "g", "max_kw": 100, "fuel_curve": CURVE}]}, "or the site's fuel_price_per_litre"),
        ({"generator": [generator()], "fuel_price_per_litre": 1}, "needs a generator with fuel_curve"),
        ({"generator": [generator()], "min_generators_on": 2}, "only 1 can run"),
        ({"heat": {"power_kw": 5, "value_per_kwh": 20}, "shedding_cost_per_kwh": 12}, "heat.value_per_kwh"),
    ],
)
def test_an_impossible_plant_is_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        load_system(site_file(tmp_path, **settings))


def test_a_disabled_unit_or_renewable_is_left_out():
    plant = load_system("cigre", {"battery.enabled": False, "generator[1].enabled": False, "wind.enabled": False})
    assert (len(plant.generators), plant.batteries, plant.wind, plant.fewest_running) == (4, (), None, 1)


def test_the_vector_env_agrees_with_single_ones_on_a_real_plant():
    plant = real_system(np.random.default_rng(1)).model_copy(update={"forecasts": "history"})
    many, one = (
        gym.make_vec("microgrid_env/SiteFlat-v0", 2, site=plant),
        gym.make("microgrid_env/SiteFlat-v0", site=plant),
    )
    many.reset(seed=4), one.reset(seed=5)
    for actions in np.random.default_rng(0).uniform(-1, 1, (20, *many.action_space.shape)).astype(np.float32):
        (observations, rewards, *_), (obs, reward, *_) = many.step(actions), one.step(actions[1])
        assert (observations[1] == obs).all() and rewards[1] == reward
