"""`adaptive` covers a trip where that is cheaper than the load that it is expected to shed."""

import pytest
from helpers import CALM, battery, first_observation, generator, steady, system
from pytest import approx

from ems_policies import AdaptiveReserve, RegulationAGC


def first_plan(plant, policy=AdaptiveReserve, **options):
    return policy(plant).plan(
        first_observation(plant, **options) | {"generator_available": [1] * len(plant.generators)}
    )


@pytest.mark.parametrize(
    ("settings", "risk_per_hour"),
    [
        ({"mean_hours_between_trips": 2}, 12.5),  # 50 kW for 2.5 minutes, at 12 a kWh, every second hour
        ({"mean_hours_between_trips": 20}, 1.25),
        ({"mean_hours_between_trips": 2, "start_seconds": 300}, 37.5),
        ({"mean_hours_between_trips": 2, "inertia_seconds": 2}, 87.5),  # a blackout of 15 minutes more
    ],
)
@pytest.mark.parametrize("share", [0.8, 1.2])
def test_a_spare_runs_if_it_costs_less_than_the_risk(settings, risk_per_hour, share):
    spare = generator("spare", no_load_cost_per_hour=share * risk_per_hour, **settings)
    plant = system(generator=[generator(**settings), spare], shedding_cost_per_kwh=12)
    plan = first_plan(plant)
    assert plan.generator_on[8].tolist() == [1, share < 1]
    assert not plan.insecure_kw.any() and not plan.shed_kw.any()


def test_neither_a_stated_trip_nor_the_paper_s_policy_runs_a_spare():
    for policy, settings in (
        (AdaptiveReserve, {"trip_at_hours": [1]}),
        (RegulationAGC, {"mean_hours_between_trips": 1}),
    ):
        plant = system(generator=[generator(**settings), generator("spare", no_load_cost_per_hour=0.5)])
        assert first_plan(plant, policy).generator_on[0].tolist() == [1, 0]


def test_a_unit_that_never_trips_needs_no_spare():
    idle = generator("idle", cost_per_kwh=0.5, no_load_cost_per_hour=1, mean_hours_between_trips=3)
    plant = system(generator=[generator(), generator("spare", no_load_cost_per_hour=0.5), idle])
    assert first_plan(plant).generator_on[0].tolist() == [1, 0, 0]


@pytest.mark.parametrize(("spare", "kept_kwh"), [({"max_kw": 20}, 50), ({"max_kw": 45}, 25), ({"inflow": 20}, 50)])
def test_the_battery_keeps_what_the_spare_would_lack_during_a_repair(spare, kept_kwh):
    """The demand is 70 kW, and a repair takes an hour. Fuel is dearer than what is left at the end is worth."""
    main = generator(mean_hours_between_trips=24, repair_minutes=60)
    units = [main, generator("spare", cost_per_kwh=0.4, initially_on=False, **spare)]
    store = battery(soc_min=0, soc_max=1, replacement_cost_per_kwh=0, charge_efficiency=0.95)
    plant = system(demand=steady(70), generator=units, battery=[store], shedding_cost_per_kwh=12)
    assert 100 * first_plan(plant, soc=0).soc[15, 0] == approx(kept_kwh, abs=1)


def test_wind_is_not_curtailed_to_make_up_for_reserve_that_is_lacking():
    """The margin is over twice the wind's output. With none of it, 30 kW would be shed for certain."""
    wind = CALM | {"capacity_kw": 400, "energy_share": 0.5, "fluctuation": [0.8] * 4, "follows_frequency": True}
    plant = system(demand=steady(130), wind=wind, generator=[generator()])
    obs = first_observation(plant)
    obs["wind_forecast_kw"][:] = 60
    plan = AdaptiveReserve(plant, control="droop").plan(obs)
    assert plan.wind_kw[0] == approx(60) and plan.shed_kw[0] == approx(0)
