"""The MILP policies on sites whose generators take time to start and to cool down."""

import pytest
from helpers import battery, first_observation, generator, lose_the_solver, measured_system, system
from pytest import approx

from ems_policies import AdaptiveReserve, BaseDerating, RegulationAGC, RegulationDroop
from microgrid_env import load_system
from microgrid_env.env import MicrogridEnv

POLICIES = [BaseDerating, RegulationDroop, RegulationAGC, AdaptiveReserve]
STEP_OF_RISE = 8  # the load rises from 50 to 150 kW after 40 minutes


def rising_load(folder, start_seconds, standby_kw=100, **settings):
    """A 100-kW unit runs. A second is dear to keep running, so it should be ordered as late as can be."""
    standby = generator(
        "standby", max_kw=standby_kw, initially_on=False, no_load_cost_per_hour=20, start_seconds=start_seconds
    )
    demand = [50] * 5 * STEP_OF_RISE + [150] * 26 * 60
    measured_system(folder, demand, step=60, generator=[generator(), standby], **settings)
    exact = {"demand.forecast_error": [0, 0], "demand.fluctuation": [0, 0, 0, 0]}
    return load_system(folder / "site.toml", exact)


def order_and_shedding(policy, plant, hours=1):
    """The step in which the standby unit is first ordered, and the kWh that are shed."""
    env = MicrogridEnv(plant, control=policy.control, hours=hours)
    obs, _ = env.reset(seed=0, options={"start": "2024-01-01"})
    is_ordered, shed_kwh = [], 0.0
    for _ in range(12 * hours):
        action = policy.act(obs)
        obs, _, _, _, info = env.step(action)
        is_ordered.append(action["generator_on"][1])
        shed_kwh += info["shed_kwh"]
    return is_ordered.index(1), shed_kwh


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(("start_seconds", "steps_early"), [(0, 0), (180, 1), (600, 2)])
def test_a_unit_is_ordered_just_in_time_for_a_forecast_rise(tmp_path, policy, start_seconds, steps_early):
    plant = rising_load(tmp_path, start_seconds)
    agent = policy(plant)
    assert order_and_shedding(agent, plant) == (STEP_OF_RISE - steps_early, approx(0, abs=1e-6))
    assert agent.fallbacks == 0


@pytest.mark.parametrize("search", ["fast", "exact"])
@pytest.mark.parametrize(("start_seconds", "steps_early"), [(180, 1), (600, 2), (2100, 7)])
def test_a_swap_is_ordered_just_in_time(tmp_path, search, start_seconds, steps_early):
    plant = rising_load(tmp_path, start_seconds, standby_kw=200, max_generators_on=1)
    step, shed_kwh = order_and_shedding(RegulationAGC(plant, search=search), plant)
    assert shed_kwh == approx(0, abs=1e-6)
    # Beyond half an hour the forecast has 15-minute means, which show the rise up to two steps early.
    assert STEP_OF_RISE - steps_early - 2 * (start_seconds > 1800) <= step <= STEP_OF_RISE - steps_early


@pytest.mark.parametrize("policy", POLICIES)
def test_no_unit_is_ordered_early_if_the_battery_can_bridge_its_start(tmp_path, policy):
    plant = rising_load(tmp_path, 180, battery=[battery()])  # it holds 40 kWh, and the start takes 50 kW × 180 s = 2.5
    step, shed_kwh = order_and_shedding(policy(plant), plant, hours=2)
    assert step >= STEP_OF_RISE and shed_kwh == approx(0, abs=1e-6)


def test_the_fallback_orders_a_unit_in_time(tmp_path, monkeypatch):
    plant = rising_load(tmp_path, 600)
    policy = RegulationAGC(plant)
    monkeypatch.setattr(policy, "plan", lose_the_solver)
    assert order_and_shedding(policy, plant) == (STEP_OF_RISE - 2, approx(0, abs=1e-6))


def test_a_unit_that_has_left_the_bus_does_not_cover_a_later_start():
    # Wind carries the load for one step. Stopping the dear unit now and ordering the cheap one next would leave a gap.
    dear = generator(no_load_cost_per_hour=30, min_down_minutes=60, start_seconds=600)
    cheap = generator("cheap", initially_on=False, no_load_cost_per_hour=10, start_seconds=600)
    wind = {"capacity_kw": 100, "energy_share": 0.1, "forecast_error": [0, 0], "fluctuation": [0, 0, 0, 0]}
    plant = system(generator=[dear, cheap], battery=[battery(power_kw=1)], wind=wind)
    obs = first_observation(plant)
    obs["wind_forecast_kw"][:] = 0
    obs["wind_forecast_kw"][0] = 60
    assert RegulationAGC(plant, search="exact").plan(obs).generator_on[0].any()


def test_wind_is_not_curtailed_for_a_unit_that_is_still_starting():
    # The unit's 40-kW minimum leaves room for 10 kW of wind, but until it arrives the battery needs all 30.
    unit = generator(min_kw=40, initially_on=False, start_seconds=180)
    wind = {"capacity_kw": 100, "energy_share": 0.1, "forecast_error": [0, 0], "fluctuation": [0, 0, 0, 0]}
    plant = system(generator=[unit], battery=[battery(power_kw=20, charge_kw=20, soc_initial=0.9)], wind=wind)
    obs = first_observation(plant)
    obs["wind_forecast_kw"][:] = 0
    obs["wind_forecast_kw"][0] = 30
    action = RegulationAGC(plant).act(obs)
    assert action["generator_on"][0] == 1
    assert (action["wind_fraction"][0], action["shed_kw"][0]) == approx((1, 0))


@pytest.mark.parametrize(("no_load_cost_per_hour", "extra_cost"), [(12, 2), (-6, 0)])
def test_a_stop_costs_the_fuel_of_cooling_down(no_load_cost_per_hour, extra_cost):
    def objective(cool_down_seconds):
        dear = generator("dear", min_kw=40, cost_per_kwh=1, no_load_cost_per_hour=no_load_cost_per_hour)
        plant = system(generator=[generator(), dear | {"cool_down_seconds": cool_down_seconds}])
        return RegulationAGC(plant).plan(first_observation(plant)).objective

    assert objective(600) - objective(0) == approx(extra_cost, abs=1e-6)


@pytest.mark.parametrize(("start_seconds", "has_block"), [(0, False), (30, True)])
def test_only_a_site_with_a_start_time_has_the_block(tmp_path, start_seconds, has_block):
    plant = system(generator=[generator(start_seconds=start_seconds)])
    RegulationAGC(plant).write_model(first_observation(plant), tmp_path / "model.lp")
    assert ("cover_while_starting" in (tmp_path / "model.lp").read_text()) == has_block
