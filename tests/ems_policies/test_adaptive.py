"""The policy that takes the target itself."""

import json

import numpy as np
import pytest
from helpers import battery, first_observation, generator, steady, system, toml
from pytest import approx

from ems_bench import evaluate, run_study
from ems_policies import AdaptiveReserve


@pytest.mark.parametrize("control", ["agc", "droop"])
def test_the_target_is_held_though_the_site_fluctuates_twice_as_much_as_it_says(control):
    units = [generator(max_kw=250, min_kw=60), generator("dear", max_kw=400, cost_per_kwh=0.4)]
    said, real = (
        system(demand={"mean_kw": 260, "peak_kw": 400, "fluctuation": [size] * 4}, generator=units)
        for size in (0.05, 0.1)
    )
    loose, tight = (
        evaluate(AdaptiveReserve(said, lhp, control=control), real, hours=48).summary for lhp in (0.05, 0.01)
    )
    assert 0.02 < loose["lhp"] <= 0.0625 and tight["lhp"] <= 0.0125
    assert loose["adjusted_cost"] < tight["adjusted_cost"] and loose["control"] == control


def test_the_target_is_held_where_a_forecast_error_makes_most_of_a_step_a_hit():
    demand = {"mean_kw": 260, "peak_kw": 400, "fluctuation": [0.02] * 4, "first_interval_error": 0.08}
    units = [generator(max_kw=250, min_kw=60), generator("dear", max_kw=400, cost_per_kwh=0.4)]
    plant = system(demand=demand, generator=units)
    assert evaluate(AdaptiveReserve(plant), plant, hours=48).summary["lhp"] <= 0.0125


def test_reserves_follow_recent_fluctuation_and_the_margin_follows_hits():
    plant = system(demand=steady(fluctuation=[0.1] * 4), generator=[generator()])
    obs, needs, margins = first_observation(plant), [], []
    for fluctuation_kw, hits in ((1, 0), (10, 0), (10, 0.1)):
        policy = AdaptiveReserve(plant)
        policy.act(obs)
        policy.act(obs | {"recent_fluctuation_kw": np.array([fluctuation_kw, 0, 0]), "recent_limit_hits": [hits]})
        needs.append(policy.plan(obs).regulation_need_kw[0]), margins.append(policy.margin)
    assert needs[0] < needs[1] < needs[2] and margins[0] == margins[1] < margins[2]
    policy.reset()
    assert policy.margin == AdaptiveReserve(plant).margin


def test_a_generator_s_room_is_used_before_the_battery_s():
    lossy = battery(charge_efficiency=0.9, discharge_efficiency=0.9)
    plant = system(demand=steady(60, fluctuation=[0.05] * 4), generator=[generator()], battery=[lossy])
    orders = AdaptiveReserve(plant, terminal="target").act(first_observation(plant))
    assert (*orders["participation_up"], *orders["participation_down"]) == approx((1, 0, 1, 0))


def test_the_command_line_and_studies_pass_the_target_and_calibrate_nothing(cli, tmp_path):
    found = json.loads(
        cli("run", "klfn", "--policy", "adaptive", "--lhp", 0.05, "--control", "droop", "--hours", 1, "--json").out
    )
    assert (found["target_lhp"], found["control"]) == (0.05, "droop")
    assert "--lhp is not a setting of r-agc" in cli("run", "klfn", "--policy", "r-agc", "--lhp", 0.05).err
    policy = {"name": "adaptive", "lhp": [0.05], "control": "droop"}
    study = {"format_version": 1, "sites": ["klfn"], "hours": 1, "days": [0], "bound": False, "policy": [policy]}
    (tmp_path / "study.toml").write_text(toml(study))
    result = run_study(tmp_path / "study.toml", tmp_path, workers=0)
    assert result.table.total_cost[0] == found["total_cost"] and result.calibrations.empty


def test_behind_a_lagging_agc_the_cheap_unit_keeps_room_for_droop():
    settings = {
        "demand": steady(200, fluctuation=[0.1] * 4),
        "generator": [generator(), generator("dear", max_kw=300, cost_per_kwh=0.5)],
    }
    ideal, lagging = (
        AdaptiveReserve(plant := system(**settings, agc_time_constant_seconds=lag)).act(first_observation(plant))
        for lag in (0, 20)
    )
    assert ideal["generator_kw"][0] == approx(100) and lagging["generator_kw"][0] < 90


@pytest.mark.parametrize(("next_price", "weights"), [(1.0, [0, 0, 1]), (0.35, [1, 0, 0])])
def test_a_surplus_eases_a_discharging_battery_first_where_the_next_generator_is_dear(next_price, weights):
    units = [generator(), generator("next", cost_per_kwh=next_price, start_cost=100, initially_on=False)]
    lossy = battery(energy_kwh=1000, discharge_efficiency=0.9)
    plant = system(
        demand=steady(90, fluctuation=[0.05] * 4, forecast_error=[0.01] * 2), generator=units, battery=[lossy]
    )
    peak = {"demand_forecast_kw": np.where(np.arange(37) < 3, 150, 90.0)}
    orders = AdaptiveReserve(plant).act(first_observation(plant) | peak)
    assert orders["battery_kw"][0] >= 50 and orders["participation_down"] == approx(weights)


@pytest.mark.parametrize(("demand_kw", "shed_kw"), [(98, 0), (110, 10)])
def test_no_load_is_shed_to_keep_a_reserve(demand_kw, shed_kw):
    plant = system(demand=steady(demand_kw, fluctuation=[0.1] * 4), generator=[generator()])
    plan = AdaptiveReserve(plant).plan(first_observation(plant))
    assert plan.shed_kw == approx([shed_kw] * 37, abs=1e-6) and plan.shortfall_kw[0] > 10
