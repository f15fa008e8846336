"""The rules and the MILP with a grid, on plants whose best operation is plain."""

import numpy as np
import pandas as pd
import pytest
from helpers import CALM, battery, first_observation, generator, steady, system
from pytest import approx
from scipy.optimize import linprog

from ems_bench import evaluate, lower_bound
from ems_policies import AdaptiveReserve, BaseDerating, CycleCharging, LeastCost, LoadFollowing, RegulationDroop
from microgrid_env import load_system
from microgrid_env.typical.peak import LEVELS, _costs_by_level

GRID = {"import_kw": 150, "price_per_kwh": 0.1}
FREE = battery(replacement_cost_per_kwh=0, soc_min=0, soc_max=1, soc_initial=0)
DIESEL = generator(min_kw=20, start_cost=1, initially_on=False)
EVERY = [LoadFollowing, CycleCharging, LeastCost, AdaptiveReserve, RegulationDroop, BaseDerating]
PRICING = [LeastCost, AdaptiveReserve]


def run(policy, plant, hours, **options):
    return evaluate(policy(plant), plant, hours=hours, **options).summary


@pytest.mark.parametrize("policy", EVERY)
def test_a_diesel_runs_only_for_an_announced_outage(policy):
    plant = system(grid=GRID | {"available": [1, 0] + [1] * 22, "outages_announced": True}, generator=[DIESEL])
    summary = run(policy, plant, 3)
    assert (summary["generator_kwh"], summary["import_kwh"], summary["shed_kwh"]) == approx((50, 100, 0), abs=0.01)
    assert summary["renewable_share"] == 0


@pytest.mark.parametrize("policy", PRICING)
def test_a_diesel_runs_when_the_grid_is_dearer(policy):
    plant = system(grid=GRID | {"price_per_kwh": [0.1, 0.9] + [0.1] * 22}, generator=[DIESEL])
    assert run(policy, plant, 3)["total_cost"] == approx(100 * 0.1 + 50 * 0.3 + 1)


@pytest.mark.parametrize("policy", PRICING)
def test_a_battery_is_filled_when_power_is_cheap(policy):
    plant = system(grid=GRID | {"price_per_kwh": [0.05, 0.05, 0.4, 0.4] + [0.2] * 20}, battery=[FREE])
    assert run(policy, plant, 4)["grid_cost"] <= 200 * 0.05 + (0.01 if policy is AdaptiveReserve else 10)


@pytest.mark.parametrize("policy", PRICING)
@pytest.mark.parametrize("announced", [True, False])
def test_a_battery_is_filled_for_the_hour_in_which_the_grid_goes(policy, announced):
    plant = system(grid=GRID | {"available": [1, 1, 1, 0] + [1] * 20, "outages_announced": announced}, battery=[FREE])
    assert run(policy, plant, 4)["shed_kwh"] == approx(0, abs=0.01)


@pytest.mark.parametrize(("hours_between", "is_kept"), [(10, True), (100_000, False)])
def test_energy_is_kept_for_outages_as_far_as_they_are_likely(hours_between, is_kept):
    grid = {"price_per_kwh": [0.3] + [0.1] * 23, "mean_hours_between_outages": hours_between, "mean_outage_hours": 1}
    plant = system(grid=GRID | grid, battery=[FREE | {"soc_initial": 0.5}])
    obs = first_observation(plant) | {"grid_available": np.ones((1, 37)), "grid_range_kw": np.array([[-150.0, 0, 0]])}
    assert (AdaptiveReserve(plant).plan(obs).soc[7, 0] > 0.25) == is_kept


def test_no_load_is_shed_in_an_outage_to_keep_energy_for_the_next():
    grid = {"import_kw": 55, "peak_price_per_kw": 30, "mean_hours_between_outages": 3, "mean_outage_hours": 3}
    plant = system(grid=GRID | grid, battery=[FREE | {"soc_initial": 0.3}])
    obs = first_observation(plant) | {"grid_available": np.zeros((1, 37)), "grid_range_kw": np.zeros((1, 3))}
    assert AdaptiveReserve(plant).plan(obs).battery_kw[0] == approx([50])


def test_a_plan_makes_no_money_from_an_export_price_above_the_import_price():
    plant = system(grid=GRID | {"export_kw": 100, "export_price_per_kwh": 0.5})
    assert AdaptiveReserve(plant).plan(first_observation(plant)).objective == approx(24 * 50 * 0.1)


@pytest.mark.parametrize("policy", PRICING)
def test_wind_is_curtailed_at_a_negative_price(policy):
    wind = {"capacity_kw": 300, "energy_share": 2, "follows_frequency": True} | CALM
    grid = GRID | {"price_per_kwh": -0.1, "export_kw": 100, "export_price_per_kwh": -0.2}
    assert run(policy, system(grid=grid, wind=wind), 1)["grid_cost"] == approx(-5, abs=0.01)


@pytest.mark.parametrize("policy", PRICING)
@pytest.mark.parametrize(("start", "peak_kw"), [("2024-01-02", 50), ("2024-01-31", 0)])
def test_the_peak_is_raised_only_if_enough_of_the_month_is_left(policy, start, peak_kw):
    """A kW of peak costs 20, and saves 0.2 an hour against the diesel."""
    times = pd.date_range("2024-01-01", "2024-02-03", freq="h", tz="UTC")
    settings = {"format_version": 1, "name": "test", "demand": CALM | {"keep_repeated_readings": True}}
    settings |= {"grid": GRID | {"peak_price_per_kw": 20}, "generator": [generator()]}
    plant = load_system(settings, data={"demand": pd.Series(50.0, times)})
    assert run(policy, plant, 1, start=start)["peak_import_kw"] == approx(peak_kw, abs=1)


def test_a_plan_shaves_the_peak_with_the_battery():
    """Two hours of 90 kW and a battery of 40 kWh leave 70 kW."""
    demand_kw = pd.Series(
        np.tile([20.0] * 2 + [90] * 2 + [20] * 20, 9), pd.date_range("2024-01-01", periods=216, freq="h")
    )
    settings = {"format_version": 1, "name": "test", "demand": CALM | {"keep_repeated_readings": True}}
    settings |= {"grid": GRID | {"peak_price_per_kw": 20}, "battery": [FREE | {"energy_kwh": 40}]}
    plant = load_system(settings, data={"demand": demand_kw.resample("5min").ffill()})
    assert run(AdaptiveReserve, plant, 4, start="2024-01-01")["peak_import_kw"] == approx(70, abs=2 * 150 / LEVELS)


def test_the_coarse_day_costs_what_a_linear_programme_finds():
    rng = np.random.default_rng(0)
    store = FREE | {"power_kw": 30, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    plant = system(demand=steady(), grid=GRID, battery=[store], generator=[generator(max_kw=500)])
    day = np.zeros((1, 6, 24))
    day[0, 0], day[0, 3], day[0, 5] = rng.uniform(20, 90, 24), rng.uniform(0.02, 0.2, 24), 1

    def cheapest(days):  # The columns are import, diesel, charge, discharge and stored energy.
        hours = 24 * days
        one, none = np.eye(hours), np.zeros((hours, hours))
        rows = np.block([[one, one, -one, one, none], [none, none, -0.9 * one, one / 0.8, one - np.eye(hours, k=-1)]])
        costs = np.concatenate([np.tile(day[0, 3], days), np.full(hours, 0.3), np.zeros(3 * hours)])
        bounds = [(0, most) for most in (55, 500, 30, 30, 100) for _ in range(hours)]
        return linprog(costs, A_eq=rows, b_eq=np.append(np.tile(day[0, 0], days), np.zeros(hours)), bounds=bounds).fun

    assert _costs_by_level(plant, day, np.array([55.0]))[0, 0] == approx(cheapest(2) - cheapest(1))


def test_n_minus_1_keeps_a_diesel_running_for_the_loss_of_the_grid():
    plant = system(grid=GRID, generator=[DIESEL])
    plans = [AdaptiveReserve(plant, n_minus_1=covers).plan(first_observation(plant)) for covers in (False, True)]
    assert [plan.generator_on[0, 0] for plan in plans] == [0, 1]


def test_the_bound_pays_for_the_energy_and_the_peak():
    plant = system(grid=GRID | {"peak_price_per_kw": 2})
    assert lower_bound(plant, hours=1)["lower_bound"] == approx(50 * 0.1 + 50 * 2)
