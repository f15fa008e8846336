"""The worth of energy in a store that outlasts a plan."""

import numpy as np
import pandas as pd
import pytest
from helpers import CALM, battery, generator, steady, system
from pytest import approx

from ems_bench import evaluate
from ems_policies import AdaptiveReserve, LeastCost
from ems_policies.seasons import store_values
from microgrid_env import load_system

TIMES = pd.date_range("2023-01-01", periods=8760, freq="h", tz="UTC")
FUEL, SHEDDING = 0.3, 2
JUNE, OCTOBER = 165, 290  # days of the year


def site(demand_kw, inflow_kw, storage_kwh=60_000, level=0.5):
    """A diesel of 50 kW, and a reservoir."""
    hydro = generator("hydro", cost_per_kwh=0, inflow={}, storage_kwh=storage_kwh, level_initial=level)
    settings = {"format_version": 1, "name": "test", "shedding_cost_per_kwh": SHEDDING, "demand": dict(CALM)}
    series = {"demand": demand_kw, "hydro.inflow": inflow_kw}
    data = {name: pd.Series(kw + np.arange(8760) % 2 * 0.01, TIMES) for name, kw in series.items()}
    return load_system(settings | {"generator": [generator(max_kw=50), hydro]}, data=data)


@pytest.fixture(scope="module")
def dry_winter():
    """November and December need 20 kW beyond the diesel, which is 29,280 kWh. Water comes in July alone."""
    return np.where(TIMES.month >= 11, 70.0, 40.0), np.where(TIMES.month == 7, 200.0, 0.0)


def test_water_is_worth_shedding_as_far_as_the_winter_needs_it_and_fuel_beyond(dry_winter):
    (values,) = store_values(site(*dry_winter)).values()
    assert values.at(OCTOBER, 0.4) > 0.8 * SHEDDING
    assert values.at(OCTOBER, 0.6) == approx(FUEL, rel=0.05)


def test_water_is_worth_next_to_nothing_just_before_a_flood_that_fills_the_reservoir(dry_winter):
    (values,) = store_values(site(*dry_winter)).values()
    assert values.at(JUNE, 0.9) < 0.05 * FUEL
    assert (np.diff(values.by_day) <= 1e-9).all()


@pytest.mark.parametrize("policy", [AdaptiveReserve, LeastCost])
@pytest.mark.parametrize(("start", "hydro_kwh"), [("2023-10-15", 0), ("2023-06-15", 80)])
def test_a_policy_burns_fuel_to_keep_water_only_before_the_winter(dry_winter, policy, start, hydro_kwh):
    plant = site(*dry_winter, level=0.4)
    assert evaluate(policy(plant), plant, hours=2, start=start).summary["hydro_kwh"] == approx(hydro_kwh, abs=2)


@pytest.mark.parametrize(
    "store",
    [
        {"generator": [generator(max_kw=40)], "battery": [battery(energy_kwh=9000)]},
        {"generator": [generator(max_kw=40), generator("hydro", cost_per_kwh=0, inflow=1, storage_kwh=9000)]},
    ],
)
def test_a_surplus_eases_a_scarce_store_and_not_the_diesel(store):
    """The diesel lacks 10 kW all year, so each kWh in store saves shedding."""
    plant = system(demand=steady(50, fluctuation=[0.02] * 4), shedding_cost_per_kwh=SHEDDING, **store)
    assert evaluate(AdaptiveReserve(plant), plant, hours=1).summary["thermal_cost"] == approx(40 * FUEL, abs=0.01)


@pytest.mark.parametrize("is_a_log", [True, False])
def test_a_river_keeps_its_seasons_beside_a_short_log_of_demand(is_a_log):
    """The diesel lacks 10 kW, so from mid-October to July the store has to give 60,000 kWh."""
    monthly_kw = [0] * 6 + [400] + [0] * 5
    hydro = generator(
        "hydro", cost_per_kwh=0, inflow={} if is_a_log else {"monthly_kw": monthly_kw}, storage_kwh=120_000
    )
    data = {"demand": pd.Series(60 + np.arange(240) % 2 * 0.01, TIMES[:240])}
    if is_a_log:
        data["hydro.inflow"] = pd.Series(np.take(monthly_kw, TIMES.month - 1) + np.arange(8760) % 2 * 0.01, TIMES)
    settings = {"format_version": 1, "name": "test", "shedding_cost_per_kwh": SHEDDING, "demand": dict(CALM)}
    (values,) = store_values(load_system(settings | {"generator": [generator(max_kw=50), hydro]}, data=data)).values()
    assert values.at(OCTOBER, 0.3) > 0.8 * SHEDDING
    assert values.at(OCTOBER, 0.7) == approx(FUEL, rel=0.1)
    assert values.at(JUNE, 0.9) < 0.05 * FUEL


def test_the_order_of_the_days_in_a_month_does_not_matter():
    rng = np.random.default_rng(0)
    demand_kw, inflow_kw = np.repeat([rng.uniform(30, 80, 365), rng.exponential(25, 365)], 24, axis=1)
    months = TIMES.month[::24]
    days = np.concatenate([rng.permutation(np.flatnonzero(months == month)) for month in range(1, 13)])
    hours = (24 * days[:, None] + np.arange(24)).ravel()
    (values,) = store_values(site(demand_kw, inflow_kw, 5000)).values()
    (shuffled,) = store_values(site(demand_kw[hours], inflow_kw[hours], 5000)).values()
    assert np.ptp(values.by_day) > FUEL / 2
    assert abs(shuffled.by_day - values.by_day).mean() < 0.03 * values.by_day.mean()


@pytest.mark.parametrize(("diesel_kw", "valued"), [(40, [1]), (100, [])])
def test_a_battery_has_such_values_only_if_it_outlasts_a_plan_and_can_be_scarce(diesel_kw, valued):
    settings = {"format_version": 1, "name": "test", "demand": steady(), "generator": [generator(max_kw=diesel_kw)]}
    stores = [battery("day", energy_kwh=1000), battery("week", energy_kwh=9000)]
    assert list(store_values(load_system(settings | {"battery": stores}))) == valued
