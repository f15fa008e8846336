"""The rule-based policies, in cases worked out by hand."""

import numpy as np
import pytest
from helpers import battery, first_observation, generator, measured_system, steady, system
from pytest import approx

from ems_bench import evaluate
from ems_policies import AsRun, CycleCharging, LeastCost, LoadFollowing
from ems_policies.rules.dispatch import row_actor
from microgrid_env import load_system
from microgrid_env.recording.logged_env import LoggedEnv

PLANT = {"demand": steady(60), "generator": [generator(min_kw=20)], "battery": [battery()]}


def test_load_following_uses_the_battery_first_and_never_charges_it_from_diesel():
    plant = system(**PLANT)
    steps = evaluate(LoadFollowing(plant), plant, hours=2).steps
    assert steps["on:g"].tolist()[:2] == [0, 0] and steps["kw:g"].iloc[-1] == approx(60, abs=0.5)
    assert steps["soc:b"].diff().max() < 1e-9 and steps["shed_kwh"].sum() == 0


def test_cycle_charging_runs_flat_out_to_its_target_and_then_stops():
    plant = system(**PLANT)
    steps = evaluate(CycleCharging(plant, demand_margin=0), plant, hours=4).steps
    running = steps[steps["on:g"] == 1]
    assert running["kw:g"].to_numpy() == approx(100) and 0.8 <= steps["soc:b"].max() < 0.85
    assert steps["stops"].sum() >= 1


def test_the_spinning_reserve_starts_another_unit():
    plant = system(demand=steady(95), generator=[generator(), generator("spare", initially_on=False)])
    running = [LoadFollowing(plant, margin).act(first_observation(plant))["generator_on"].sum() for margin in (0, 0.1)]
    assert running == [1, 2]


def test_a_rule_has_a_margin_for_each_renewable_and_may_put_the_battery_first(tmp_path):
    plant = measured_system(
        tmp_path, [90] * 3600, [40] * 3600, [10] * 3600, generator=[generator()], battery=[battery(power_kw=60)]
    )
    obs = first_observation(plant, hours=1)

    def orders(**settings):
        found = LoadFollowing(plant, 0, **settings).act(obs)
        return found["generator_on"][0], found["generator_kw"][0]

    assert orders(wind_margin=0.1, solar_margin=0.5) == (0, 0)  # 40 + 9 kW, and 9 against chatter, fit the battery
    assert orders(wind_margin=0.5, solar_margin=0.1) == approx((1, 40))
    assert orders(wind_margin=0.5, solar_margin=0.1, battery_first=True) == approx((1, 21 * 100 / 160))  # its footroom


def test_the_dearest_unit_that_can_be_spared_is_stopped_first():
    # 50 kW, with 5 kW of reserve and 5 against chatter, fit any one of the three.
    units = [generator(name, cost_per_kwh=cost) for name, cost in (("middling", 0.3), ("cheap", 0.2), ("dear", 0.4))]
    plant = system(generator=units)
    assert LoadFollowing(plant).act(first_observation(plant))["generator_on"].tolist() == [0, 1, 0]


@pytest.mark.parametrize("rule", [LoadFollowing, CycleCharging, LeastCost, AsRun])
def test_a_run_on_the_plant_s_rows_is_the_same_as_one_through_act(rule):
    plant = load_system("klfn", {"controller": {}, "generator.start_seconds": 400})
    logs = []
    for is_on_rows in (False, True):
        policy = rule(plant)
        env = LoggedEnv(plant, control=policy.control)
        env.reset(seed=3)
        logs.append(env.run(policy.act, 288, act_on_rows=row_actor(policy) if is_on_rows else None))
    assert np.array_equal(logs[0].accounts, logs[1].accounts) and np.array_equal(logs[0].actions, logs[1].actions)


def test_a_rule_whose_act_was_replaced_is_not_run_on_rows():
    plant = load_system("klfn")
    patched = LoadFollowing(plant)
    patched.act = lambda obs: {}
    derived = type("Own", (LoadFollowing,), {"act": lambda self, obs: {}})(plant)
    assert row_actor(LoadFollowing(plant)) and not row_actor(patched) and not row_actor(derived)
