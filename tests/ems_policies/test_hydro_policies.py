"""Every policy with a river, on plants whose best operation is plain."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import CALM, action, battery, first_observation, generator, measured_system, steady, system
from pytest import approx

from ems_bench import evaluate, lower_bound, train
from ems_policies import (
    AdaptiveReserve,
    AsRun,
    BaseDerating,
    CycleCharging,
    Learned,
    LeastCost,
    LoadFollowing,
    RegulationAGC,
    Shield,
)
from microgrid_env import load_system
from microgrid_env.env import MicrogridEnv


def hydro(inflow, **pond):
    return generator("hydro", cost_per_kwh=0, inflow=inflow, **pond)


@pytest.mark.parametrize("policy", [LoadFollowing, CycleCharging, LeastCost, AsRun, AdaptiveReserve, RegulationAGC])
def test_no_water_is_spilled_while_fuel_burns(policy):
    plant = system(demand=steady(120), generator=[generator(), hydro(70)], controller={})
    summary = evaluate(policy(plant), plant, hours=1).summary
    assert (summary["hydro_kwh"], summary["thermal_cost"]) == approx((70, 0.3 * 50), abs=0.01)
    assert summary["renewable_share"] == approx(70 / 120, abs=1e-3)


@pytest.mark.parametrize("policy", [LoadFollowing, LeastCost, AdaptiveReserve, BaseDerating])
def test_water_is_kept_for_a_peak_that_the_diesel_cannot_carry(tmp_path, policy):
    """The peak takes 80 kWh beyond the diesel, of the 100 kWh in the pond."""
    demand_kw = np.repeat([60] * 3 + [140] * 2 + [60] * 43, 12)
    measured_system(tmp_path, demand_kw, step=300, generator=[generator(), hydro(0, storage_kwh=100, level_initial=1)])
    plant = load_system(tmp_path / "site.toml", {f"demand.{key}": value for key, value in CALM.items()})
    made = policy(plant, 0) if policy is BaseDerating else policy(plant)
    assert evaluate(made, plant, hours=5, start="2024-01-01").summary["shed_kwh"] < 3


def test_a_plan_spills_only_from_a_full_pond():
    plant = system(generator=[generator(), hydro(80, storage_kwh=300)])
    plan = AdaptiveReserve(plant).plan(first_observation(plant))
    assert plan.level[5, 0] == approx((150 + 30 / 2) / 300)
    assert plan.level[-1, 0] == approx(1)


@pytest.mark.parametrize(("demand_kw", "revised_kw"), [(120, 20), (20, 120)])
def test_a_much_revised_forecast_switches_the_diesel_at_once(demand_kw, revised_kw):
    """The river gives 50 kW, and its pond is nearly empty."""
    diesel = generator(initially_on=demand_kw > 50, no_load_cost_per_hour=5)
    plant = system(demand=steady(demand_kw), generator=[diesel, hydro(50, storage_kwh=300, level_initial=0.01)])
    policy, obs = AdaptiveReserve(plant), first_observation(plant)
    assert [policy.act(obs)["generator_on"][0] for _ in range(2)] == [demand_kw > 50] * 2
    revised = obs | {"demand_forecast_kw": np.full_like(obs["demand_forecast_kw"], revised_kw)}
    assert policy.act(revised)["generator_on"][0] == (revised_kw > 50)


def test_the_bound_has_the_river_for_nothing():
    plant = system(demand=steady(120), generator=[generator(), hydro(70)])
    assert lower_bound(plant, hours=1)["lower_bound"] == approx(0.3 * 50)


def test_the_shield_starts_a_diesel_for_what_the_water_cannot_give():
    plant = system(generator=[generator(initially_on=False), hydro(30)])
    env = Shield(MicrogridEnv(plant))
    env.reset(seed=0)
    info = env.step(action(plant, generator_on=np.array([0, 1]), generator_kw=np.array([0, 50.0])))[4]
    assert (info["starts"], info["shed_kwh"]) == (1, 0)


def test_a_flat_vector_env_balances_each_copy_within_its_own_water():
    plant = system(generator=[generator(), hydro(20, storage_kwh=10)])
    envs = gym.make_vec("microgrid_env/SiteFlat-v0", 2, site=plant)
    envs.reset(seed=0)
    actions = np.zeros(envs.action_space.shape, np.float32)
    actions[:, :2] = [[1, 1], [1, -1]]
    infos = [envs.step(actions)[4] for _ in range(4)]
    assert sum(info["hydro_kwh"] for info in infos) == approx([5 + 20 / 3, 0])
    assert sum(info["shed_kwh"] for info in infos) == approx([0, 0])


def test_an_agent_trains_with_a_river(tmp_path):
    plant = system(generator=[generator(), hydro(30, storage_kwh=50)], battery=[battery()])
    train(plant, tmp_path / "weights.npz", steps=1)
    summary = evaluate(Learned(plant, tmp_path / "weights.npz"), plant, hours=2).summary
    assert summary["hydro_kwh"] > 0
    assert summary["shed_kwh"] == 0
