"""The least-cost rule, in cases worked out by hand and against brute force."""

import copy
import itertools
import pickle

import numpy as np
import pytest
from frequency_helpers import plant as replayed
from helpers import CALM, battery, changed, first_observation, generator, random_system, real_system, steady, system
from pytest import approx

from ems_bench import evaluate
from ems_bench.policies import registry
from ems_policies import LeastCost
from ems_policies.rules.least_cost.costing import cost_per_hour
from microgrid_env import InputError, PerfectForecaster, load_system
from microgrid_env.env import MicrogridEnv

WIND = {"capacity_kw": 100, "energy_share": 0.1} | CALM


def idle(name, **changes):
    return generator(name, initially_on=False, **changes)


def first_action(plant, soc=None, **settings):
    return LeastCost(plant, **settings).act(first_observation(plant, soc=soc))


def running(plant, **settings):
    return first_action(plant, **settings)["generator_on"].tolist()


def random_fleet(rng, count, **settings):
    units = [
        generator(
            f"g{i}",
            max_kw=(size := rng.uniform(50, 400)),
            min_kw=size * rng.uniform(0.2, 0.5),
            cost_per_kwh=rng.uniform(0.2, 0.4),
            no_load_cost_per_hour=size * rng.uniform(-0.03, 0.1),
            start_cost=rng.uniform(0, 10),
            min_up_minutes=int(rng.choice([0, 15])),
            min_down_minutes=int(rng.choice([0, 15])),
            start_seconds=int(rng.choice([0, 30, 180, 420])),
            initially_on=i == 0,
        )
        for i in range(count)
    ]
    demand = {"mean_kw": 80 * count, "peak_kw": 120 * count}
    return system(demand=demand, generator=units, wind={"capacity_kw": 80 * count, "energy_share": 0.3}, **settings)


def test_two_small_units_replace_a_large_one_if_they_cost_less():
    # 150 kW cost 30 + 45 = 75 an hour from the large unit, and 10 + 45 = 55 from the two small ones.
    small = [idle(name, no_load_cost_per_hour=5) for name in "ab"]
    plant = system(demand=steady(150), generator=[generator(max_kw=300, no_load_cost_per_hour=30), *small])
    assert running(plant) == [0, 1, 1]


@pytest.mark.parametrize(("start_cost", "expected"), [(2, [0, 1]), (30, [1, 0])])
def test_a_swap_must_pay_for_its_start(start_cost, expected):
    # The cheaper unit saves 50 kW × 0.2 = 10 an hour.
    assert running(system(generator=[generator(), idle("cheap", cost_per_kwh=0.1, start_cost=start_cost)])) == expected


def test_the_spinning_reserve_starts_another_unit():
    plant = system(demand=steady(95), generator=[generator(), idle("spare", no_load_cost_per_hour=5)])
    assert (running(plant, demand_margin=0), running(plant, demand_margin=0.1)) == ([1, 0], [1, 1])


def test_each_renewable_has_its_margin():
    plant = system(demand=steady(130), generator=[generator(), idle("spare", no_load_cost_per_hour=5)], wind=WIND)
    obs = first_observation(plant)
    obs["wind_forecast_kw"][:] = 40  # the net load is 90 kW
    settings = [
        {"renewable_margin": 0.5} | margin
        for margin in ({}, {"renewable_margin": 0.2}, {"wind_margin": 0.2}, {"solar_margin": 0.2})
    ]
    assert [LeastCost(plant, 0, **margins).act(obs)["generator_on"].sum() for margins in settings] == [2, 1, 1, 2]


def test_a_cheap_unit_charges_a_low_battery_where_the_peak_needs_a_dear_one():
    units = [generator(), idle("dear", max_kw=200, cost_per_kwh=1)]
    plant = system(demand=steady(50, peak_kw=150), generator=units, battery=[battery()])
    obs = first_observation(plant)
    obs["demand_forecast_kw"][:] = 50
    powers_kw = [LeastCost(plant).act(obs | {"soc": np.array([soc])})["battery_kw"][0] for soc in (0.2, 0.5, 0.9)]
    assert powers_kw[0] < powers_kw[1] < 0 <= powers_kw[2]


def test_a_large_store_is_used_before_fuel():
    plant = system(generator=[generator(min_kw=20)], battery=[battery(energy_kwh=5000, replacement_cost_per_kwh=0)])
    action = first_action(plant, soc=0.8)
    assert (action["generator_on"][0], action["battery_kw"][0]) == (0, approx(50))


@pytest.mark.parametrize(("replacement_cost_per_kwh", "battery_kw"), [(0, 50), (30_000, 0)])
def test_a_battery_rests_if_its_wear_costs_more_than_fuel(replacement_cost_per_kwh, battery_kw):
    # A cycle of 20% uses 2e-5 of its life. At the higher price that is 3 a kWh, and fuel costs 0.3.
    store = battery(energy_kwh=5000, replacement_cost_per_kwh=replacement_cost_per_kwh)
    plant = system(generator=[generator()], battery=[store])
    assert first_action(plant, soc=0.8, demand_margin=0)["battery_kw"][0] == approx(battery_kw)


@pytest.mark.parametrize(("min_down_minutes", "expected"), [(0, [0]), (60, [1])])
def test_a_unit_stops_only_if_the_battery_outlasts_its_minimum_down_time(min_down_minutes, expected):
    # 30 kWh carry 50 kW for 36 minutes.
    unit = generator(max_kw=1000, no_load_cost_per_hour=50, min_down_minutes=min_down_minutes)
    assert running(system(generator=[unit], battery=[battery(soc_initial=0.4)])) == expected


def test_a_generator_runs_if_the_battery_cannot_form_the_grid():
    store = battery(energy_kwh=5000, soc_initial=0.9, grid_forming=False)
    assert sum(running(system(generator=[generator(no_load_cost_per_hour=9)], battery=[store]))) == 1


@pytest.mark.parametrize("most_running", [1, 2])
@pytest.mark.parametrize(("start_seconds", "step"), [(0, 4), (30, 3), (300, 3), (420, 2)])
def test_a_unit_is_ordered_its_start_time_ahead(start_seconds, step, most_running):
    standby = idle("b", max_kw=200, start_seconds=start_seconds, no_load_cost_per_hour=5)
    site = replayed([60] * 1200 + [150], generator("a"), standby, demand=CALM, max_generators_on=most_running)
    steps = evaluate(LeastCost(site), site, hours=0.5, forecaster=PerfectForecaster()).steps
    assert (steps["on:b"].idxmax(), steps["shed_kwh"].sum(), steps["starts"].sum()) == (step, 0, 1)


def test_a_shortage_starts_the_quick_unit_beside_the_cheap_one():
    slow, quick = idle("slow", start_seconds=600), idle("quick", cost_per_kwh=1, no_load_cost_per_hour=5)
    assert running(system(demand=steady(150), generator=[generator(), slow, quick])) == [1, 1, 1]


def test_wind_is_not_curtailed_for_a_unit_that_is_still_starting():
    # The unit's 40-kW minimum leaves room for 10 kW of wind, but until it arrives the battery needs all 30.
    store = battery(power_kw=20, soc_initial=0.9)
    plant = system(generator=[idle("g", min_kw=40, start_seconds=180)], battery=[store], wind=WIND)
    obs = first_observation(plant)
    obs["wind_forecast_kw"][:] = 30
    action = LeastCost(plant, 0.1, 0.5).act(obs)
    assert (action["generator_on"][0], action["wind_fraction"][0]) == (1, 1)


@pytest.mark.parametrize("has_twins", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_no_combination_is_cheaper_than_the_chosen_one(seed, has_twins):
    rng = np.random.default_rng(seed)
    count = seed + 1
    limit = {"max_generators_on": count // 2 + 1} if seed % 3 == 0 else {}
    plant = random_fleet(rng, count, battery=[battery(f"b{b}") for b in range(seed % 3)], **limit)
    if has_twins:
        twins = [plant.generators[g % 3].model_dump() | {"name": f"g{g}", "initially_on": g == 0} for g in range(count)]
        plant = changed(plant, generator=twins)
    policy, env = LeastCost(plant), MicrogridEnv(plant, control="droop", hours=1)
    obs, _ = env.reset(seed=seed)
    for _ in range(6):
        action = policy.act(obs)
        now = policy._now
        choices = [range(status["must_run"], status["may_run"] + 1) for status in now.generators]
        least = min(cost_per_hour(policy._costing, now, np.array(states)) for states in itertools.product(*choices))
        assert cost_per_hour(policy._costing, now, action["generator_on"].astype(np.int64)) == approx(least)
        obs = env.step(action)[0]


@pytest.mark.parametrize("count", [40, 100])
def test_a_large_fleet_runs_its_cheapest_units(count):
    # 1,000 kW and their reserve take eleven units. The dearest run at first.
    prices = np.linspace(0.5, 0.2, count).tolist()
    units = [
        generator(f"g{i}", min_kw=30, cost_per_kwh=price, no_load_cost_per_hour=5, initially_on=i < 11)
        for i, price in enumerate(prices)
    ]
    plant = system(demand=steady(1000), generator=units, max_generators_on=11)
    assert np.flatnonzero(running(plant, demand_margin=0.05)).tolist() == list(range(count - 11, count))


@pytest.mark.parametrize("make", [random_system, real_system])
@pytest.mark.parametrize("seed", range(15))
def test_the_plant_never_has_to_correct_it(make, seed):
    plant = make(np.random.default_rng(seed))
    if seed % 2:
        slow = {"start_seconds": 40 * seed, "cool_down_seconds": 200, "mean_hours_between_trips": 3}
        plant = changed(plant, generator=[unit.model_dump() | slow for unit in plant.generators])
    summary = evaluate(LeastCost(plant), plant, seed=seed, hours=6).summary
    assert summary["corrected_steps"] == 0 and np.isfinite(summary["total_cost"])


@pytest.mark.parametrize("rate", [1e-4, 1e4])
def test_the_currency_changes_no_decision(rate):
    plant = load_system("cigre")
    prices = ("cost_per_kwh", "no_load_cost_per_hour", "start_cost", "stop_cost")
    converted = changed(
        plant,
        generator=[g.model_dump() | {key: rate * getattr(g, key) for key in prices} for g in plant.generators],
        battery=[b.model_dump() | {"replacement_cost_per_kwh": 300 * rate} for b in plant.batteries],
        shedding_cost_per_kwh=12 * rate,
    )
    before, after = (evaluate(LeastCost(site), site).summary for site in (plant, converted))
    assert (after["total_cost"], after["starts"]) == (approx(rate * before["total_cost"]), before["starts"])


def test_a_copy_acts_alike_and_a_nan_does_no_harm():
    policy = registry.make_policy("least-cost", plant := load_system("cigre"))
    obs = first_observation(plant)
    obs["wind_forecast_kw"][0] = obs["soc"][0] = np.nan
    policy.act(obs)
    twins = copy.deepcopy(policy), pickle.loads(pickle.dumps(policy))
    expected = policy.act(obs | {"recent_limit_hits": np.array([np.nan])})
    assert all(np.isfinite(part).all() for part in expected.values())
    for twin in twins:
        np.testing.assert_equal(twin.act(obs), expected)


@pytest.mark.parametrize("name", ["demand_margin", "renewable_margin", "wind_margin", "solar_margin"])
def test_a_wrong_margin_is_named(name):
    with pytest.raises(InputError, match=name):
        LeastCost(system(), **{name: -1})
