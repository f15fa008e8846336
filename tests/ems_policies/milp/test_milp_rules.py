"""Each rule of the MILP in a case small enough to work out by hand. Equation numbers are those of docs/milp.md.

Unless a test says otherwise, a generator makes 0 to 100 kW at 0.3 a kWh, shedding costs 12 a kWh, and a battery is
lossless, with 100 kW, 100 kWh and a band from 10% to 90%. Intervals begin at minutes 0, 5, … 30, 45, … 120, 150, …
300, 360, … and reserves are held in the first 18 of them, which is 5 hours.
"""

import numpy as np
import pytest
from helpers import CALM, battery, first_observation, generator, steady, system
from pytest import approx

from ems_policies import BaseDerating, RegulationAGC, RegulationDroop

EXACT = {"search": "exact", "gap": 0}

NOISY = {"fluctuation": [0.1] * 4}  # with an epsilon of 2, the reserve is a fifth of the demand

FREE_WEAR = {"replacement_cost_per_kwh": 0}

GEARY = 0.797885  # √(2/π)

either_search = pytest.mark.parametrize("search", ["fast", "exact"])


def plan(policy, minutes_in_state=None, soc=None, **forecasts):
    obs = first_observation(policy.system, **({} if soc is None else {"soc": [soc]}))
    if minutes_in_state is not None:
        obs["generator_minutes_in_state"] = np.array(minutes_in_state, float)
    return policy.plan(obs | {f"{k}_forecast_kw": np.broadcast_to(kw, 37) for k, kw in forecasts.items()})


def profile(usual_kw, exceptions):
    return np.array([exceptions.get(h, usual_kw) for h in range(37)], float)


def renewable(**changes):
    return {"capacity_kw": 300, "energy_share": 0.1} | CALM | changes


def peaker(**changes):
    """As cheap per kWh as `generator()`, but it costs 6 an hour to keep running."""
    return generator("peaker", no_load_cost_per_hour=6, **changes)


def running(found, unit):
    return np.flatnonzero(found.generator_on[:, unit]).tolist()


# Power balance


def test_what_wind_solar_and_generators_cannot_supply_is_shed():
    plant = system(demand=steady(200), wind=renewable(), solar=renewable(), generator=[generator()])
    found = plan(RegulationAGC(plant, **EXACT), wind=30, solar=20)
    assert found.shed_kw == approx([200 - 30 - 20 - 100] * 37)
    assert found.objective == approx(24 * (0.3 * 100 + 12 * 50))


def test_a_surplus_that_nothing_can_take_is_dumped_at_the_price_of_shedding():
    # Dumping 30 kW beats stopping the unit and shedding 50.
    found = plan(RegulationAGC(system(generator=[generator(min_kw=80)]), **EXACT))
    assert found.dump_kw == approx([80 - 50] * 37)
    assert found.objective == approx(24 * (0.3 * 80 + 12 * 30))


# Generators


def test_a_running_generator_stays_between_its_minimum_and_its_maximum():
    units = [generator("cheap"), generator("dear", min_kw=40, cost_per_kwh=0.5)]
    found = plan(RegulationAGC(system(generator=units), **EXACT), demand=profile(110, {1: 170}))
    assert found.generator_kw[:2] == approx(np.array([[110 - 40, 40], [100, 170 - 100]]))


@either_search
def test_only_a_running_generator_holds_reserve(search):
    # 90 kW fit on one unit, but 90 + 18 do not.
    plant = system(demand=steady(90, **NOISY), generator=[generator(), peaker(initially_on=False)])
    assert running(plan(RegulationAGC(plant, 2, search=search, gap=0)), 1) == list(range(18))


# Of 60 minutes, 0, 12 and 45 are left: so many intervals begin before they are over.
LOCKS = [(60, 0), (48, 3), (15, 7)]


@either_search
@pytest.mark.parametrize(("minutes", "locked"), LOCKS)
def test_a_running_unit_is_locked_on_just_until_its_minimum_up_time_is_over(minutes, locked, search):
    plant = system(generator=[generator(), peaker(min_up_minutes=60, min_down_minutes=200)])
    found = plan(BaseDerating(plant, 0, search=search, gap=0), minutes_in_state=[500, minutes])
    assert running(found, 1) == list(range(locked))


@either_search
@pytest.mark.parametrize(("minutes", "locked"), LOCKS)
def test_a_stopped_unit_is_locked_off_just_until_its_minimum_down_time_is_over(minutes, locked, search):
    units = [generator(), peaker(initially_on=False, min_down_minutes=60, min_up_minutes=200)]
    found = plan(BaseDerating(system(generator=units), 0, search=search, gap=0), [500, minutes], demand=150)
    assert running(found, 1) == list(range(locked, 37))


@either_search
@pytest.mark.parametrize(("minutes", "intervals"), [(0, 1), (21, 5), (45, 7)])
def test_a_planned_start_lasts_the_minimum_up_time_and_no_longer(minutes, intervals, search):
    plant = system(generator=[generator(), peaker(initially_on=False, min_up_minutes=minutes)])
    found = plan(BaseDerating(plant, 0, search=search, gap=0), demand=profile(50, {0: 150}))
    assert running(found, 1) == list(range(intervals))


@either_search
@pytest.mark.parametrize(("minutes", "on"), [(15, [0, 4]), (16, [0, 1, 2, 3, 4])])
def test_a_planned_stop_needs_a_pause_of_the_minimum_down_time_and_no_longer(minutes, on, search):
    # The peaker is idle from minute 5 to minute 20.
    plant = system(generator=[generator(), peaker(min_down_minutes=minutes)])
    found = plan(BaseDerating(plant, 0, search=search, gap=0), demand=profile(50, {0: 150, 4: 150}))
    assert running(found, 1) == on


@pytest.mark.parametrize(("start", "stop", "paid"), [(4, 1, 4 + 1), (4, 3, 6)])
def test_a_unit_pauses_only_if_a_stop_and_a_start_cost_less_than_idling(start, stop, paid):
    # The peaker is needed for 23 hours, and idling through the other one costs 6.
    plant = system(generator=[generator(), peaker(start_cost=start, stop_cost=stop)])
    found = plan(BaseDerating(plant, 0, **EXACT), demand=profile(150, {20: 50}))
    assert found.objective == approx(0.3 * (23 * 150 + 50) + 23 * 6 + paid)


@either_search
def test_no_more_generators_run_than_the_site_allows(search):
    units = [generator(f"g{kw}", max_kw=kw, initially_on=False) for kw in (80, 100, 120)]
    found = plan(BaseDerating(system(generator=units, max_generators_on=2), 0, search=search, gap=0), demand=250)
    assert found.generator_on.tolist() == [[0, 1, 1]] * 37
    assert found.shed_kw == approx([250 - 100 - 120] * 37)


# Batteries


@pytest.mark.parametrize(("derating", "limit_kw"), [(0, 40), (0.25, 30)])
def test_a_battery_discharges_at_most_its_derated_power(derating, limit_kw):
    plant = system(generator=[generator()], battery=[battery(power_kw=40)])
    found = plan(BaseDerating(plant, derating, **EXACT), demand=profile(50, {0: 200}))
    assert found.battery_kw[0] == approx([limit_kw])


@pytest.mark.parametrize(("derating", "limit_kw"), [(0, 40), (0.25, 30)])
def test_a_battery_charges_at_most_its_derated_power(derating, limit_kw):
    # The generator has 45 kW or more to spare for 5 minutes, and from then on every stored kWh saves shedding.
    plant = system(generator=[generator()], battery=[battery(power_kw=40, soc_initial=0.1)])
    found = plan(BaseDerating(plant, derating, **EXACT), demand=profile(200, {0: 30}))
    assert found.battery_kw[0] == approx([-limit_kw])


@pytest.mark.parametrize(("policy", "setting"), [(BaseDerating, 0), (RegulationAGC, 1)])
def test_a_battery_gives_no_more_energy_than_its_band_holds(policy, setting):
    # 100 kWh are missing in one hour. From 90% to 10% is 80 kWh, of which 72 come out.
    plant = system(generator=[generator()], battery=[battery(discharge_efficiency=0.9)])
    found = plan(policy(plant, setting, **EXACT), demand=profile(50, {20: 200}))
    assert found.soc[19:21, 0] == approx([0.9, 0.1])
    assert found.shed_kw[20] == approx(100 - 72)


def test_a_battery_ends_the_horizon_at_the_site_s_initial_charge():
    # From 20% to 50% is 30 kWh, which take 30 / 0.8 from the generator.
    plant = system(generator=[generator()], battery=[battery(charge_efficiency=0.8)])
    found = plan(BaseDerating(plant, 0, **EXACT), soc=0.2)
    assert found.soc[-1] == approx([0.5])
    assert found.objective == approx(0.3 * (24 * 50 + 30 / 0.8))


def test_no_load_is_shed_to_reach_the_final_charge():
    # The generator has nothing to spare, so the 30 kWh stay missing, at three times the price of fuel.
    plant = system(generator=[generator()], battery=[battery(**FREE_WEAR)])
    found = plan(BaseDerating(plant, 0, **EXACT), soc=0.2, demand=100)
    assert found.shed_kw == approx([0] * 37, abs=1e-6)
    assert found.objective == approx(0.3 * 24 * 100 + 3 * 0.3 * 30)


def test_wear_inside_a_segment_follows_the_secant_of_the_stress_curve():
    # A cycle of depth d costs 1e-3 d² × 100 kWh × 300: 1.2 at 20% and 4.8 at 40%, so 3 halfway between.
    unit = battery(soc_initial=0.9, stress_coefficient=1e-3, stress_exponent=2)
    found = plan(RegulationAGC(system(generator=[generator()], battery=[unit]), **EXACT), demand=profile(50, {20: 130}))
    assert found.objective == approx(0.3 * (23 * 50 + 130) + 3)


# How much reserve is needed


def test_regulation_need_is_epsilon_times_the_norm_of_the_three_fluctuations():
    # 1% of 300, 10% of 40 and 20% of 60 kW: √(3² + 4² + 12²) = 13.
    plant = system(
        demand=steady(300, fluctuation=[0.01] * 4),
        wind=renewable(fluctuation=[0.1] * 4),
        solar=renewable(fluctuation=[0.2] * 4),
        generator=[generator(max_kw=400)],
    )
    found = plan(RegulationAGC(plant, 2, **EXACT), demand=300, wind=40, solar=60)
    assert found.regulation_need_kw == approx([2 * 13] * 18 + [0] * 19)


def test_regulation_need_takes_the_fluctuation_of_each_interval_s_length():
    plant = system(demand=steady(50, fluctuation=[0.02, 0.04, 0.06, 0.08]), generator=[generator()])
    found = plan(RegulationAGC(plant, 1, **EXACT), demand=50)
    assert found.regulation_need_kw == approx([1] * 6 + [2] * 6 + [3] * 6 + [0] * 19)


def test_curtailing_does_not_shrink_the_need_of_the_derating_policy():
    # An hour ahead the need is 10% of all 200 kW of wind. The generator makes 20 kW so that it can drop by as much.
    plant = system(demand=steady(100), wind=renewable(forecast_error=[0.1, 0.1]), generator=[generator()])
    found = plan(BaseDerating(plant, 0, **EXACT), wind=200)
    assert (found.forecast_need_kw[8], found.wind_kw[8]) == approx((20, 80))


# What a battery can hold


def shed_for_upward_reserve(unit, soc):
    """The generator is at its maximum, so of 20 kW of reserve, what the battery cannot hold is bought by shedding."""
    plant = system(demand=steady(100, **NOISY), generator=[generator()], battery=[unit])
    return plan(RegulationAGC(plant, 2, **EXACT), soc=soc, demand=profile(50, {0: 100})).shed_kw[0]


def missing_downward_reserve(unit, soc):
    """The generator is locked on at its minimum, so of 10 kW of reserve, what the battery cannot hold is missing."""
    plant = system(demand=steady(50, **NOISY), generator=[generator(min_kw=50, min_up_minutes=60)], battery=[unit])
    return plan(RegulationAGC(plant, 2, **EXACT), [5], soc=soc, demand=profile(80, {0: 50})).shortfall_kw[0]


def test_upward_reserve_counts_against_a_battery_s_power():
    assert shed_for_upward_reserve(battery(power_kw=6), soc=0.5) == approx(20 - 6)


def test_downward_reserve_counts_against_a_battery_s_power():
    assert missing_downward_reserve(battery(power_kw=6), soc=0.5) == approx(10 - 6)


def test_a_battery_keeps_the_energy_to_deliver_its_upward_reserve_for_a_whole_interval():
    # (19b): 0.5 kWh above the floor give 0.5 × 0.9 × 12 = 5.4 kW for 5 minutes.
    assert shed_for_upward_reserve(battery(discharge_efficiency=0.9), soc=0.105) == approx(20 - 5.4)


def test_a_battery_keeps_the_room_to_absorb_its_downward_reserve_for_a_whole_interval():
    # (19a): 0.5 kWh below the ceiling take 0.5 / 0.8 × 12 = 7.5 kW for 5 minutes.
    assert missing_downward_reserve(battery(charge_efficiency=0.8), soc=0.895) == approx(10 - 7.5)


# Expected use of reserves


def plan_with_all_reserve_on(unit, epsilon=2):
    """The generator can make 100 kW and nothing else, so the battery holds epsilon × 10 kW both ways."""
    plant = system(demand=steady(100, **NOISY), generator=[generator(min_kw=100)], battery=[unit])
    return plan(RegulationAGC(plant, epsilon, **EXACT), demand=100)


def test_expected_use_of_a_battery_s_reserve_drains_it_by_the_losses():
    # (20), (22): GEARY / 2 of 20 kW goes in, and as much comes out, for 5 minutes.
    found = plan_with_all_reserve_on(battery(charge_efficiency=0.8, discharge_efficiency=0.9, **FREE_WEAR))
    assert 100 * (found.soc[0, 0] - 0.5) == approx(GEARY / 2 * 20 / 12 * (0.8 - 1 / 0.9), rel=1e-4)


@pytest.mark.parametrize(("epsilon", "used_kw"), [(2, GEARY / 2 * 20), (0.5, 5)])
def test_expected_use_of_a_battery_s_reserve_wears_it(epsilon, used_kw):
    # (20), (24): at most all of the reserve is used. With linear stress, a kWh in and out costs 1e-3 × 300.
    found = plan_with_all_reserve_on(battery(stress_coefficient=1e-3, stress_exponent=1), epsilon)
    assert found.objective - 24 * 30 == approx(5 * used_kw * 0.3, rel=1e-4)


@pytest.mark.parametrize(("policy", "use"), [(RegulationAGC, GEARY / 2), (BaseDerating, 0)])
def test_expected_use_of_forecast_reserve_is_half_the_mean_error_each_way_and_none_with_derating(policy, use):
    # (21): the cheap unit is at its maximum and the dear one at its minimum, so each kWh used moves from 0.3 to 0.5.
    # The need rises to 12 kW in the first hour, with the minute at which each interval begins.
    need_kwh = 12 * ((5 + 10 + 15 + 20 + 25) / 60 / 12 + (30 + 45) / 60 / 4 + 4)
    units = [generator("cheap"), generator("dear", min_kw=20, cost_per_kwh=0.5)]
    plant = system(demand=steady(120, forecast_error=[0.1, 0.1]), generator=units)
    found = plan(policy(plant, 0, **EXACT), demand=120)
    assert found.objective - 24 * (30 + 10) == approx(use * need_kwh * (0.5 - 0.3), abs=1e-4)


# Droop shares


@pytest.mark.parametrize("wear", [FREE_WEAR, {"replacement_cost_per_kwh": 3000}], ids=["free wear", "dear wear"])
def test_batteries_hold_their_droop_share_of_regulation_reserve(wear):
    # (29): rating over droop is 2500, 5000 and 2500, so 20 kW split 1 : 2 : 1, whoever would hold them for less.
    units = [battery("a", droop=0.02, **wear), battery("b", power_kw=50, droop=0.02, **wear)]
    plant = system(demand=steady(100, **NOISY), generator=[generator(max_kw=125, droop=0.05)], battery=units)
    found = plan(RegulationDroop(plant, 2, **EXACT), demand=100)
    assert found.generator_on[:6].all()
    assert found.regulation_up_kw[:6] == approx(np.tile([5, 10, 5], (6, 1)))
    assert found.regulation_down_kw[:6] == approx(np.tile([5, 10, 5], (6, 1)))


def test_a_stopped_generator_leaves_its_droop_share_to_the_others():
    # Of three equal units one is off, so the other two hold half of 10 kW each.
    units = [generator(), generator("dear", no_load_cost_per_hour=100, initially_on=False)]
    plant = system(demand=steady(50, **NOISY), generator=units, battery=[battery()])
    found = plan(RegulationDroop(plant, 2, **EXACT), demand=50)
    assert found.regulation_up_kw[:6] == approx(np.tile([5, 0, 5], (6, 1)))


def test_droop_shares_out_the_first_interval_s_forecast_reserve_too():
    # 20 kW of regulation and 10 kW of forecast reserve, split 1 : 3. Unshared, the dear unit would hold those 10.
    units = [generator("cheap"), generator("dear", max_kw=300, cost_per_kwh=0.5)]
    plant = system(demand=steady(200, first_interval_error=0.05, fluctuation=[0.05] * 4), generator=units)
    found = plan(RegulationDroop(plant, 2, **EXACT), demand=200)
    assert found.reserve_up_kw[0] == approx([7.5, 22.5])


# Loss of a generator


def test_load_that_a_trip_would_shed_costs_half_the_price_of_shedding():
    # The battery's 20 kW stand in for part of the only generator's 50, in the 5 hours with reserves.
    plant = system(generator=[generator()], battery=[battery(power_kw=20)])
    found = plan(BaseDerating(plant, 0, n_minus_1=True, terminal="target", **EXACT))
    assert found.objective == approx(0.3 * 24 * 50 + 5 * (50 - 20) * 12 / 2)
