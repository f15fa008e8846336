"""The policies on plants with heat, a unit that must form the grid, and a charging rating."""

import numpy as np
import pytest
from helpers import CALM, battery, first_observation, generator, one_step, real_system, steady, steady_wind, system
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
)

POLICIES = (BaseDerating, RegulationDroop, RegulationAGC, AdaptiveReserve, LoadFollowing, CycleCharging, RandomPolicy)

FREE_WEAR = {"replacement_cost_per_kwh": 0}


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
    plant = steady_wind(tmp_path, 50, 200, generator=[generator(min_kw=10, no_load_cost_per_hour=50)], **settings)
    summary = evaluate(policy(plant), plant, hours=0.25).summary
    assert (summary["generator_hours"], summary["corrected_steps"]) == approx((0.25, 0))


def test_the_charging_rating_binds_the_plant_the_plan_and_the_rules(tmp_path):
    plant = steady_wind(tmp_path, 50, 200, generator=[], battery=[battery(charge_kw=20, **FREE_WEAR)])
    assert one_step(plant, battery_kw=[-100])[1]["charge_kwh"] == approx(20 / 12)
    for policy in (RegulationAGC(plant, 0, terminal="value"), LoadFollowing(plant)):
        assert policy.act(first_observation(plant, hours=1))["battery_kw"] == approx([-20])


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
    obs = first_observation(plant, hours=1) | {
        "demand_forecast_kw": np.full(37, 50),
        "wind_forecast_kw": np.full(37, 7 * ("wind" in settings)),
    }
    assert RegulationAGC(plant, 2).plan(obs).shortfall_kw[0] == approx(shortfall_kw, abs=0.11)


def test_a_plan_heats_before_it_curtails_and_goes_low_before_it_dumps(tmp_path):
    plant = steady_wind(tmp_path, 10, 30, heat={"power_kw": 10, "value_per_kwh": 0.1})
    found = RegulationAGC(plant, 0).plan(first_observation(plant, hours=1))
    assert (found.heat_kw[0], found.wind_kw[0], found.dump_kw[0]) == approx((10, 0, 5), abs=1e-6)


@pytest.mark.parametrize("policy", [RegulationAGC, LoadFollowing])
def test_a_policy_keeps_the_lights_on_though_the_plant_would_let_every_generator_stop(tmp_path, policy):
    units = {"generator": [generator(min_kw=10, no_load_cost_per_hour=50)], "battery": [battery(grid_forming=False)]}
    plant = steady_wind(tmp_path, 50, 200, min_generators_on=0, **units)
    summary = evaluate(policy(plant), plant, hours=0.25).summary
    assert (summary["generator_hours"], summary["shed_kwh"]) == approx((0.25, 0))
