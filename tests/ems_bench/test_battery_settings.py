"""Self-discharge, a data sheet's cycle life and chemistries, in the plant, the policies and the lower bound.

A battery is lossless, with 100 kW, 100 kWh at 300 each, and a band from 10% to 90%.
"""

import numpy as np
import pytest
import rainflow
from helpers import action, battery, first_observation, generator, measured_system, steady, system
from pytest import approx

from ems_bench import evaluate, lower_bound
from ems_policies import AdaptiveReserve, CycleCharging, LeastCost, LoadFollowing, RegulationAGC
from ems_policies.milp.problem import Problem
from ems_policies.rules.least_cost.prices import PriceList
from microgrid_env import InputError, load_system
from microgrid_env.env import MicrogridEnv
from microgrid_env.loading import settings_of
from microgrid_env.typical.coarse import coarse_store

CONVEX = [[0.1, 40_000], [0.4, 2500], [0.8, 1000]]  # as depth², and then less steeply
CONCAVE = [[0.2, 2000], [0.8, 1000]]  # as its square root
WAVY = [[0.05, 90_000], [0.1, 3000], [0.3, 3000], [0.6, 500]]
GUSTY = {"demand": {"mean_kw": 80, "peak_kw": 120}, "wind": {"capacity_kw": 200, "energy_share": 0.6}}


def site_with(**settings):
    return load_system({"format_version": 1, "name": "test", "demand": steady(), "battery": [battery(**settings)]})


def unit_with(**settings):
    return site_with(**settings).batteries[0]


@pytest.mark.parametrize(("first", "last"), [(0.8, 0.8 * 0.9**2), (0.11, 0.1), (0.05, 0.05)])
def test_an_idle_battery_loses_a_share_of_its_charge_down_to_soc_min(first, last):
    plant = system(generator=[generator()], battery=[battery(soc_initial=first, loss_per_hour=0.1)])
    env = MicrogridEnv(plant, hours=2)
    env.reset(seed=0)
    steps = [env.step(action(plant, generator_kw=[50.0], participation_up=[1, 0])) for _ in range(24)]
    obs = steps[-1][0]
    assert obs["soc"][0] == approx(last) and obs["soc_segments"].sum() == approx(max(last - 0.1, 0), abs=1e-7)
    ageing = 0.5 * 5.23e-4 * (first - last) ** 2.03 * 30_000  # of one half cycle, however many steps it takes
    assert -sum(reward for _, reward, *_ in steps) == approx(2 * 15 + 0.3 * 100 * (first - last) + ageing)


@pytest.mark.parametrize("search", ["fast", "exact"])
def test_a_plan_scales_self_discharge_by_each_interval_s_length(search):
    # The battery can do next to nothing but wait.
    unit = battery(power_kw=1e-6, soc_min=0, soc_initial=0.8, loss_per_hour=0.1)
    plant = system(generator=[generator()], battery=[unit])
    soc = RegulationAGC(plant, search=search).plan(first_observation(plant)).soc[:, 0]
    assert soc[[0, 5, 11, 17, 36]] == approx(0.8 * 0.9 ** np.array([1 / 12, 0.5, 2, 5, 24]), abs=1e-5)


def test_a_plan_s_self_discharge_is_the_plant_s_when_full_and_stops_at_soc_min():
    plant = system(generator=[generator()], battery=[battery(power_kw=1e-6, soc_initial=0.9, loss_per_hour=0.5)])
    soc = RegulationAGC(plant).plan(first_observation(plant)).soc[:, 0]
    assert (soc[0], soc[-1]) == approx((0.9 * 0.5 ** (1 / 12), 0.1), abs=1e-5)


def test_the_bound_pays_for_self_discharge():
    unit = battery(power_kw=1e-6, soc_min=0, soc_initial=0.8, loss_per_hour=0.1, replacement_cost_per_kwh=0)
    found = lower_bound(system(generator=[generator()], battery=[unit]), hours=2)["lower_bound"]
    assert found == approx(2 * 15 + 0.3 * 80 * (1 - 0.9**2))


@pytest.mark.parametrize(
    "settings",
    [
        {"loss_per_hour": 0.3, "soc_min": 0.4},
        {"loss_per_hour": 0.3, "soc_initial": 0.02},
        {"loss_per_hour": 1, "soc_initial": 1},
        {"cycle_life": CONCAVE},
        {"cycle_life": WAVY, "loss_per_hour": 0.05},
    ],
)
def test_no_policy_beats_the_bound(settings):
    plant = system(**GUSTY, generator=[generator(min_kw=30, no_load_cost_per_hour=5)], battery=[battery(**settings)])
    policies = [make(plant) for make in (LoadFollowing, CycleCharging, LeastCost, AdaptiveReserve)]
    summaries = [evaluate(policy, plant, hours=1).summary for policy in policies]
    assert lower_bound(plant, hours=1)["lower_bound"] <= min(summary["adjusted_cost"] for summary in summaries)
    assert not any(summary["fallbacks"] for summary in summaries)


@pytest.mark.parametrize(
    ("table", "depth", "cycles"),
    [
        (CONVEX, 0.4, 2500),
        (CONVEX, 0.2, 10_000),
        (CONVEX, 0.01, 4e6),
        (CONVEX[:2], 0.8, 625),
        (CONCAVE[::-1], 0.45, 2000 / 1.5),
        (CONCAVE, 0.002, 200_000),  # Outside the table, wear is at least in proportion to depth.
        (CONCAVE, 1, 800),
        ([[0.8, 3000]], 0.4, 6000),
    ],
)
def test_cycle_life_is_straight_on_log_log_axes(table, depth, cycles):
    assert 1 / unit_with(cycle_life=table).life_used(depth) == approx(cycles)


def test_each_battery_ages_by_the_rainflow_count_on_its_own_table():
    units = [battery("plain", energy_kwh=20), battery("wavy", energy_kwh=20, cycle_life=WAVY)]
    plant = system(**GUSTY, generator=[generator()], battery=units)
    result = evaluate(LoadFollowing(plant), plant, hours=6)
    cycles = [rainflow.count_cycles(turns) for turns in result.turns]
    costs = [sum(n * unit.cycle_cost(d) for d, n in found) for unit, found in zip(plant.batteries, cycles, strict=True)]
    assert result.summary["degradation_cost"] == approx(sum(costs)) and cycles[1][-1][0] > 0.3


def test_the_milp_prices_a_table_by_its_convex_envelope():
    def wear(table):
        return Problem(site_with(cycle_life=table), blocks=(), reserves=(), segments=4).wear_per_kwh[0]

    assert wear(CONVEX[:2]) == approx(np.array([1, 3, 5, 7]) * 30_000 / 10_000 / 40)
    assert wear(CONCAVE) == approx([30_000 / 1000 / 160] * 4)  # A cycle through the whole band has its true cost.


def test_least_cost_prices_wear_by_the_table():
    free, worn = (PriceList(site_with(**unit)).prices for unit in ({"stress_coefficient": 0}, {"cycle_life": CONCAVE}))
    assert worn.discharge_per_kwh - free.discharge_per_kwh == approx(30_000 / 2000 / 40)


@pytest.mark.parametrize(
    ("table", "share"), [(CONVEX[:2], 1), (CONCAVE, (0.3 / 0.8) ** 0.5), ([[0.5, 1000]], 1)], ids=str
)
def test_the_bound_s_ageing_is_a_table_s_convex_envelope(tmp_path, table, share):
    # With no generator, the battery must give 30 kWh: one half cycle.
    plant = measured_system(tmp_path, [30] * 3600, battery=[battery(cycle_life=table)], stored_energy_price_per_kwh=0)
    envelope = share * plant.batteries[0].cycle_cost(0.3) / 2
    assert 0.99 * envelope < lower_bound(plant, hours=1)["lower_bound"] <= envelope


def test_a_chemistry_gives_only_what_is_not_stated():
    lead = unit_with(chemistry="lead-acid", soc_min=0.3)
    assert (lead.soc_min, lead.charge_efficiency, lead.shelf_life_years) == (0.3, 1, 10)
    assert (1 / lead.life_used(0.5), lead.lost_share(730)) == approx((850, 0.05), rel=0.01)
    assert unit_with(chemistry="lfp", stress_exponent=1).life_used(0.5) == approx(5.23e-4 / 2)
    assert unit_with(chemistry="nmc", cycle_life=CONCAVE).life_used(0.8) == approx(1 / 1000)


@pytest.mark.parametrize(
    "settings", [{"cycle_life": WAVY}, {"chemistry": "lfp"}, {"chemistry": "lfp", "stress_exponent": 1}]
)
def test_a_stored_site_has_the_same_battery(settings):
    plant = site_with(**settings)
    assert load_system(settings_of(plant)).batteries[0].model_dump() == plant.batteries[0].model_dump()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cycle_life": [[0.2, 1000], [0.8, 2000]]}, "cycle_life: cycles should not rise with depth, got 1000 at 0.2"),
        ({"cycle_life": [[20, 5000], [80, 2000]]}, "cycle_life: .* as 0.8 for 80%; got 80"),
        ({"cycle_life": [[0.5, 5000], [0.5, 2000]]}, "cycle_life: gives the depth 0.5 twice"),
        ({"cycle_life": [[0.5, 0.001]]}, "cycle_life: .* at least 1 cycle"),
        ({"cycle_life": []}, "cycle_life: needs one or more"),
        ({"cycle_life": [[0.5]]}, r"cycle_life\[1\]: should be a list of 2 numbers"),
        ({"cycle_life": [[0.5, 9, 9]]}, r"cycle_life\[1\]: should have at most 2 entries"),
        ({"cycle_life": CONCAVE, "stress_exponent": 2.03}, "cycle_life stands in place of stress_exponent"),
        ({"chemistry": "unobtainium"}, "chemistry: should be 'lfp', 'nmc' or 'lead-acid', got 'unobtainium'"),
        ({"end_of_life_capacity": 80}, "end_of_life_capacity: should be less than or equal to 1"),
        ({"loss_per_hour": -0.1}, "loss_per_hour: should be greater than or equal to 0"),
    ],
)
def test_a_wrong_setting_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        site_with(**settings)


def test_a_long_store_s_coarse_model_loses_its_self_discharge():
    plant = site_with(soc_min=0, loss_per_hour=0.01)
    assert coarse_store(plant, plant.batteries[0]).kept_share == approx(0.99**24)
