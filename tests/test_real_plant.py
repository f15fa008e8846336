"""The devices and rules of real plants, in the plant itself and in all that acts on it."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from helpers import (
    CALM,
    action,
    battery,
    first_observation,
    generator,
    measured_system,
    one_step,
    outside_file,
    real_system,
    site_file,
    steady,
    system,
)
from pytest import approx

from ems_bench import evaluate, lower_bound
from ems_policies import (
    AdaptiveReserve,
    BaseDerating,
    CycleCharging,
    LoadFollowing,
    RandomPolicy,
    RegulationAGC,
    RegulationDroop,
    Shield,
)
from microgrid_env import InputError, load_system
from microgrid_env.env import MicrogridEnv

POLICIES = (BaseDerating, RegulationDroop, RegulationAGC, AdaptiveReserve, LoadFollowing, CycleCharging, RandomPolicy)
FREE_WEAR = {"replacement_cost_per_kwh": 0}
CURVE = [[25, 10], [50, 15], [100, 35]]


def windy(folder, demand_kw, wind_kw, follows=False, **settings):
    settings = {"generator": [generator(min_kw=40, lowest_kw=25)]} | settings
    measured_system(folder, [demand_kw] * 3600, [wind_kw] * 3600, **settings)
    return load_system(folder / "site.toml", {"wind.follows_frequency": follows})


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
    plant = windy(tmp_path, demand_kw, 30, follows, heat={"power_kw": 10, "value_per_kwh": 0.1})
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
    env = MicrogridEnv(plant, control=control, record=True)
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


@pytest.mark.parametrize("seed", range(3))
def test_no_policy_is_corrected_on_a_real_plant_or_goes_below_the_bound(seed):
    plant = real_system(np.random.default_rng(seed))
    bound = lower_bound(plant, seed=seed, hours=1)["lower_bound"]
    for policy in POLICIES:
        summary = evaluate(policy(plant), plant, seed=seed, hours=1).summary
        assert (summary["corrected_steps"], summary["fallbacks"]) == (0, 0), policy
        assert summary["adjusted_cost"] >= bound - 1e-6


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    "settings", [{}, {"battery": [battery(grid_forming=False)]}, {"battery": [battery()], "min_generators_on": 1}]
)
def test_every_policy_keeps_a_generator_to_form_the_grid(tmp_path, policy, settings):
    plant = windy(tmp_path, 50, 200, generator=[generator(min_kw=10, no_load_cost_per_hour=50)], **settings)
    summary = evaluate(policy(plant), plant, hours=0.25).summary
    assert (summary["generator_hours"], summary["corrected_steps"]) == approx((0.25, 0))


def test_the_plant_keeps_a_running_unit_or_else_starts_the_cheapest():
    units = [
        generator(name, no_load_cost_per_hour=cost, initially_on=name == "c")
        for name, cost in zip("abc", (5, 2, 9), strict=True)
    ]
    obs, info, _ = one_step(system(generator=units, min_generators_on=2), generator_on=[0, 0, 0])
    assert (
        obs["generator_on"].tolist() == [0, 1, 1] and "b runs, because of min_generators_on" in info["corrections"][0]
    )


def test_the_bound_pays_for_the_unit_that_forms_the_grid_and_earns_by_heat(tmp_path):
    heat = {"power_kw": 10, "value_per_kwh": 0.1}
    assert lower_bound(windy(tmp_path, 50, 200, heat=heat), hours=1)["lower_bound"] == approx(0.3 * 25 - 1)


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
        ({"heat": {"power_kw": 5, "value_per_kwh": 20}}, "heat.value_per_kwh"),
    ],
)
def test_an_impossible_plant_is_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        load_system(site_file(tmp_path, **settings))


def test_a_disabled_unit_or_renewable_is_left_out():
    plant = load_system("cigre", {"battery.enabled": False, "generator[1].enabled": False, "wind.enabled": False})
    assert (len(plant.generators), plant.batteries, plant.wind, plant.fewest_running) == (4, (), None, 1)


def test_the_charging_rating_binds_the_plant_the_plan_and_the_rules(tmp_path):
    plant = windy(tmp_path, 50, 200, generator=[], battery=[battery(charge_kw=20, **FREE_WEAR)])
    assert one_step(plant, battery_kw=[-100])[1]["charge_kwh"] == approx(20 / 12)
    for policy in (RegulationAGC(plant, 0, terminal="value"), LoadFollowing(plant)):
        assert policy.act(first_observation_of(plant))["battery_kw"] == approx([-20])


def first_observation_of(plant):
    return MicrogridEnv(plant, hours=1).reset(seed=0)[0]


@pytest.mark.parametrize(
    ("settings", "shortfall_kw"),
    [
        ({}, 10),
        ({"heat": {"power_kw": 4}}, 6),
        ({"wind": {"capacity_kw": 9, "energy_share": 0.1, "follows_frequency": True} | CALM}, 3),
    ],
)
def test_plans_count_heat_and_following_wind_as_downward_reserve(settings, shortfall_kw):
    # 10 kW are needed, and the generator's minimum leaves 7 kW of the demand to any wind.
    unit = generator(min_kw=43 if "wind" in settings else 50)
    plant = system(demand=steady(50, fluctuation=[0.1] * 4), generator=[unit], **settings)
    obs = first_observation(plant) | {
        "demand_forecast_kw": np.full(37, 50),
        "wind_forecast_kw": np.full(37, 7 * ("wind" in settings)),
    }
    assert RegulationAGC(plant, 2).plan(obs).shortfall_kw[0] == approx(shortfall_kw, abs=0.11)


def test_a_plan_heats_before_it_curtails_and_goes_low_before_it_dumps(tmp_path):
    plant = windy(tmp_path, 10, 30, heat={"power_kw": 10, "value_per_kwh": 0.1})
    found = RegulationAGC(plant, 0).plan(first_observation_of(plant))
    assert (found.heat_kw[0], found.wind_kw[0], found.dump_kw[0]) == approx((10, 0, 5), abs=1e-6)


@pytest.mark.parametrize("follows", [False, True])
def test_the_shield_curtails_only_wind_that_does_not_follow_frequency(tmp_path, follows):
    env = Shield(MicrogridEnv(plant := windy(tmp_path, 60, 80, follows), hours=1))
    env.reset(seed=0)
    info = env.step(action(plant, generator_kw=[40]))[4]
    assert (bool(info["shield"]), info["limit_hit_seconds"]) == (not follows, 0)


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


def test_a_rule_has_a_margin_for_each_renewable_and_may_put_the_battery_first(tmp_path):
    plant = measured_system(
        tmp_path, [90] * 3600, [40] * 3600, [10] * 3600, generator=[generator()], battery=[battery(power_kw=60)]
    )
    obs = first_observation_of(plant)

    def orders(**settings):
        found = LoadFollowing(plant, 0, **settings).act(obs)
        return found["generator_on"][0], found["generator_kw"][0]

    assert orders(wind_margin=0.1, solar_margin=0.5) == (0, 0)  # 40 + 9 kW, and 9 against chatter, fit the battery
    assert orders(wind_margin=0.5, solar_margin=0.1) == approx((1, 40))
    assert orders(wind_margin=0.5, solar_margin=0.1, battery_first=True) == approx((1, 21 * 100 / 160))  # its footroom


def test_a_month_of_load_following_matches_microgrids_py():
    """The expected energies are those of Microgrids.py 0.3.1, by Pierre Haessig, on its own example."""
    june = pd.read_csv(outside_file("ouessant/peer_kw.csv")).iloc[152 * 24 : 182 * 24]
    names = {"demand": "load", "wind": "wind", "solar": "pv"}
    changes = {f"{name}.{key}": own for name in names for key, own in (("start", "2016-06-01"), ("step_seconds", 1))}
    data = {name: june[column].to_numpy().repeat(3600) for name, column in names.items()}
    plant = load_system(outside_file("ouessant/peer.toml"), changes | {"min_generators_on": 1}, data=data)
    env, policy, sums = (
        MicrogridEnv(plant, control="droop", hours=720),
        LoadFollowing(plant, 0, 0, battery_first=True),
        0,
    )
    obs, _ = env.reset(seed=0)
    for _ in range(720 * 12):
        obs, _, _, _, info = env.step(policy.act(obs))
        sums += np.array([info[f"{key}_kwh"] for key in ("generator", "charge", "discharge", "curtailed")])
    assert sums == approx([20_757.733, 109_661.949, 95_267.383, 146_588.633], abs=0.01)


def test_a_village_run_as_it_is_matches_its_log():
    """Over the first eight days, the log's `Diesel kW` and `Wind Output` are the expected values."""
    site = outside_file("chevak/site.toml")
    plant = load_system(site, {"generator.min_kw": 62, "wind.follows_frequency": True, "heat": {"power_kw": 78}})
    logged = load_system(site, {"demand.column": "Diesel kW"}).measured
    diesel_kwh, wind_kwh = (logged[name].kw[: 8 * 1440].sum() / 60 for name in ("demand", "wind"))
    summary = evaluate(LoadFollowing(plant), plant, start="2017-01-01", hours=8 * 24).summary
    assert summary["generator_kwh"] == approx(diesel_kwh, rel=0.03) and summary["wind_kwh"] > 0.98 * wind_kwh
    assert summary["shed_kwh"] < 0.05
