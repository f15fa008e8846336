"""The reserve that a rule sizes for itself."""

import copy

import numpy as np
import pytest
from helpers import CALM, battery, first_observation, generator, steady, system
from pytest import approx

from ems_bench import evaluate
from ems_policies import CycleCharging, LeastCost, LoadFollowing
from microgrid_env import load_system

each_rule = pytest.mark.parametrize("rule", [LoadFollowing, CycleCharging, LeastCost])
SIGMAS = 2.612  # A Gaussian lies outside so many standard deviations for 0.9% of the time.


def wind(fluctuation=0.0, **changes):
    return {"capacity_kw": 1000, "energy_share": 0.5} | CALM | {"fluctuation": [fluctuation] * 4} | changes


def orders(policy, plant, wind_kw=0.0, **options):
    return policy.act(first_observation(plant, **options) | {"wind_forecast_kw": np.full(37, float(wind_kw))})


@each_rule
@pytest.mark.parametrize(("spare_kw", "starts"), [(1, 0), (-1, 1)])
def test_independent_fluctuations_add_in_squares(rule, spare_kw, starts):
    # Demand swings by 3 kW and wind by 4 kW, so the net load of 60 kW swings by 5 kW.
    first = generator(max_kw=60 + 5 * SIGMAS + spare_kw)
    units = [first, generator("spare", initially_on=False, no_load_cost_per_hour=1)]
    plant = system(demand=steady(100, fluctuation=[0.03] * 4), wind=wind(0.1), generator=units)
    assert orders(rule(plant), plant, 40)["generator_on"][1] == starts


@pytest.mark.parametrize(("spare_kw", "starts"), [(1, 0), (-1, 1)])
def test_a_stated_margin_is_kept_beside_one_that_is_not(spare_kw, starts):
    units = [generator(max_kw=60 + 20 + 4 * SIGMAS + spare_kw), generator("spare", initially_on=False)]
    plant = system(demand=steady(100, fluctuation=[0.03] * 4), wind=wind(0.1), generator=units)
    assert orders(LoadFollowing(plant, demand_margin=0.2), plant, 40)["generator_on"][1] == starts


@each_rule
def test_a_full_battery_keeps_room_for_a_surplus(rule):
    plant = system(demand=steady(50, fluctuation=[0.1] * 4), wind=wind(), battery=[battery()])
    found = orders(rule(plant), plant, 200, soc=0.9)
    assert found["battery_kw"][0] == approx(5 * SIGMAS, abs=0.01)
    assert 200 * found["wind_fraction"][0] == approx(50 - 5 * SIGMAS, abs=0.01)
    assert orders(rule(plant, 0.1, 0.1), plant, 200, soc=0.9)["battery_kw"][0] == approx(0)


def test_wind_that_is_curtailed_is_no_reserve():
    # Of 500 kW, 60 can be used. They swing by 12 kW, which the battery's 10 kW cannot cover.
    plant = system(wind=wind(0.2), generator=[generator(initially_on=False)], battery=[battery(power_kw=10)])
    assert orders(LoadFollowing(plant), plant, 500)["generator_on"].tolist() == [1]


@each_rule
def test_the_target_is_held_though_the_site_fluctuates_twice_as_much_as_it_says(rule):
    units = [generator(f"g{g}", max_kw=60, no_load_cost_per_hour=3) for g in range(10)]
    said, real = (
        system(demand={"mean_kw": 260, "peak_kw": 400, "fluctuation": [size] * 4}, generator=units)
        for size in (0.1, 0.2)
    )
    loose, tight = (evaluate(rule(said, target_lhp=lhp), real, hours=96).summary for lhp in (0.03, 0.01))
    assert 0.005 < tight["lhp"] <= 0.011 < loose["lhp"] <= 0.033 and loose["thermal_cost"] < tight["thermal_cost"]


def test_steady_wind_costs_little_more_than_under_the_best_fixed_margin():
    plant = system(
        demand={"mean_kw": 100, "peak_kw": 130, "fluctuation": [0.02] * 4},
        wind=wind(0.05, capacity_kw=300, energy_share=1.2, follows_frequency=True),
        generator=[generator(max_kw=200, min_kw=80, cost_per_kwh=0.2, no_load_cost_per_hour=20)],
        battery=[battery(power_kw=50, energy_kwh=50)],
    )
    own, *fixed = (
        evaluate(LeastCost(plant, *margins), plant, seed=1, hours=96).summary
        for margins in ((), *((share / 5, share) for share in (0, 0.1, 0.2, 0.3, 0.5)))
    )
    best = min(run["adjusted_cost"] for run in fixed if run["lhp"] <= 0.01)
    diesel_only = 0.2 * own["demand_kwh"] + 20 * 96
    assert own["lhp"] <= 0.01 and own["adjusted_cost"] < best + 0.01 * diesel_only < fixed[-1]["adjusted_cost"]


def test_hits_at_minimum_load_start_no_further_generator():
    # One unit is at its minimum for 16% of the time, and two would be so all the time.
    units = [generator(min_kw=54), generator("spare", min_kw=54, initially_on=False)]
    plant = system(demand=steady(60, fluctuation=[0.1] * 4), generator=units)
    summary = evaluate(LoadFollowing(plant), plant).summary
    assert summary["starts"] == 0 and 0.1 < summary["lhp"] < 0.25


@each_rule
def test_an_episode_depends_neither_on_the_last_nor_on_being_copied(rule):
    plant = load_system("cigre")
    used = rule(plant)
    evaluate(used, plant, seed=9, hours=6)
    obs = first_observation(plant) | {"recent_limit_hits": np.array([0.2])}
    np.testing.assert_equal(copy.deepcopy(used).act(obs), used.act(obs))
    again, fresh = (evaluate(policy, plant, hours=6).summary["total_cost"] for policy in (used, rule(plant)))
    assert again == fresh
