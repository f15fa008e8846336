"""The lower bound against hand calculation and brute force, on hours so simple that it is the best cost itself.

Unless a test says otherwise, a generator makes 0 to 100 kW at 0.3 a kWh, shedding costs 12 a kWh, and a battery is
lossless, with 100 kW, 100 kWh and a band from 10% to 90%, and starts at 50%.
"""

import itertools
import json

import numpy as np
import pytest
from frequency_helpers import at, diesel, plant
from helpers import (
    ROOT,
    action,
    battery,
    generator,
    measured_system,
    random_system,
    site_file,
    steady_wind,
    system,
    toml,
)
from pytest import approx

from ems_bench import evaluate, lower_bound, run_study
from ems_bench.policies.registry import BUILT_IN
from ems_policies import AsRun, LoadFollowing
from microgrid_env.env import MicrogridEnv

FREE_WEAR = {"replacement_cost_per_kwh": 0}


@pytest.fixture
def site(tmp_path):
    """An hour with these powers, one for each step or one for all. Stored energy is worth nothing by default."""

    def make(demand, wind=None, solar=None, **settings):
        series = (None if kw is None else np.repeat(np.broadcast_to(kw, 12), 300) for kw in (demand, wind, solar))
        return measured_system(tmp_path, *series, **{"stored_energy_price_per_kwh": 0} | settings)

    return make


def bound(plant):
    return lower_bound(plant, hours=1)["lower_bound"]


def peaker(**changes):
    """As cheap per kWh as `generator()`, but each step that it runs costs 1."""
    return generator("peaker", no_load_cost_per_hour=12, **changes)


def test_the_bound_sheds_what_wind_solar_and_generators_cannot_supply(site):
    assert bound(site(200, wind=30, solar=20, generator=[generator()])) == approx(0.3 * 100 + 12 * 50)


def test_the_bound_pays_for_a_generator_s_minimum_and_loses_the_surplus_for_free(site):
    assert bound(site(50, generator=[generator(min_kw=80)])) == approx(0.3 * 80)


def test_the_bound_runs_no_more_generators_than_the_site_allows(site):
    units = [generator(f"g{kw}", max_kw=kw, initially_on=False) for kw in (80, 100, 120)]
    assert bound(site(250, generator=units, max_generators_on=2)) == approx(0.3 * 220 + 12 * 30)


def test_in_the_bound_discharging_delivers_less_than_it_takes_from_the_battery(site):
    # The 40 kWh above the floor give 32 of the 50 kWh wanted.
    plant = site(50, battery=[battery(discharge_efficiency=0.8, **FREE_WEAR)])
    assert bound(plant) == approx(12 * (50 - 32))


def test_in_the_bound_charging_stores_less_than_it_takes_from_the_grid(site):
    # Half an hour's surplus of 25 kWh puts 20 into the empty battery. The next half hour wants 25.
    unit = battery(charge_efficiency=0.8, soc_initial=0.1, **FREE_WEAR)
    assert bound(site(50, wind=[100] * 6 + [0] * 6, battery=[unit])) == approx(12 * (25 - 20))


def test_the_bound_keeps_a_battery_within_its_power(site):
    assert bound(site(50, battery=[battery(power_kw=30, **FREE_WEAR)])) == approx(12 * (50 - 30))


def test_the_bound_keeps_a_battery_within_its_band(site):
    # However long the wind blows, a 20 kWh battery carries 16 kWh into the calm half hour, which wants 25.
    plant = site(50, wind=[150] * 6 + [0] * 6, battery=[battery(energy_kwh=20, **FREE_WEAR)])
    assert bound(plant) == approx(12 * (25 - 16))


@pytest.mark.parametrize(("wind_kw", "taken_kwh"), [(0, 20 / 0.8), (50, -30 * 0.9)])
def test_the_bound_settles_the_change_in_stored_energy(site, wind_kw, taken_kwh):
    # A load of 20 kW drains the battery, or a surplus of 30 kW fills it.
    unit = battery(charge_efficiency=0.9, discharge_efficiency=0.8, **FREE_WEAR)
    plant = site(20, wind=wind_kw or None, battery=[unit], stored_energy_price_per_kwh=0.2)
    assert bound(plant) == approx(0.2 * 0.8 * taken_kwh)


@pytest.mark.parametrize(("minutes", "steps"), [(0, 1), (5, 1), (15, 3), (16, 4)])
def test_the_bound_keeps_a_unit_on_for_its_minimum_up_time_and_no_longer(site, minutes, steps):
    demand = [150] + [50] * 11
    plant = site(demand, generator=[generator(), peaker(initially_on=False, min_up_minutes=minutes)])
    assert bound(plant) == approx(0.3 * np.mean(demand) + steps)


@pytest.mark.parametrize(("minutes", "steps"), [(15, 9), (16, 12)])
def test_the_bound_keeps_a_unit_off_for_its_minimum_down_time_and_no_longer(site, minutes, steps):
    # The peaker is idle for 15 minutes, and needed in the other 9 steps.
    demand = [150] * 4 + [50] * 3 + [150] * 5
    plant = site(demand, generator=[generator(), peaker(min_down_minutes=minutes)])
    assert bound(plant) == approx(0.3 * np.mean(demand) + steps)


def test_an_episode_that_switches_as_soon_as_the_minimum_times_allow_costs_the_bound(site):
    on = np.array([1, 1, 1, 0, 0, 1, 1, 1, 0, 0, 0, 0])
    unit = peaker(initially_on=False, min_up_minutes=15, min_down_minutes=10, start_cost=0.5, stop_cost=0.25)
    plant = site(80 + 70 * on, generator=[generator(), unit])
    env, cost = MicrogridEnv(plant, hours=1), 0
    env.reset(seed=0)
    for runs in on:
        cost -= env.step(action(plant, generator_on=np.array([1, runs]), generator_kw=np.array([80, 70 * runs])))[1]
    by_hand = 0.3 * (80 + 70 / 2) + 6 + 2 * (0.5 + 0.25)
    assert (cost, bound(plant)) == approx((by_hand, by_hand))


def test_in_the_bound_a_unit_that_can_trip_runs_for_part_of_a_step_and_starts_for_free(site):
    # Half of its rating is wanted, so it pays half of its no-load cost.
    plant = site(50, generator=[peaker(initially_on=False, start_cost=7, min_kw=80, trip_at_hours=[0.5])])
    assert bound(plant) == approx(0.3 * 50 + 12 / 2)


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_the_cost_of_the_best_of_all_legal_schedules(site, seed):
    demand = np.random.default_rng(seed).choice([60, 90, 104, 130], 12)
    extra, best = np.maximum(demand - 100, 0), np.inf
    for on in map(np.array, itertools.product((0, 1), repeat=12)):
        changes = np.diff(on, prepend=0)
        # Between two switches lie at least 3 steps on or 2 steps off. The hour's end may cut the last run short.
        if all(b - a >= (3 if on[a] else 2) for a, b in itertools.pairwise(np.flatnonzero(changes))):
            hourly = 0.3 * (demand - extra) + np.where(on, 60 + 0.5 * extra, 12 * extra)
            best = min(best, hourly.mean() + 2 * (changes > 0).sum() + 1 * (changes < 0).sum())
    rules = {"min_up_minutes": 12, "min_down_minutes": 10, "start_cost": 2, "stop_cost": 1}
    dear = generator("dear", initially_on=False, cost_per_kwh=0.5, no_load_cost_per_hour=60, **rules)
    assert bound(site(demand, generator=[generator(), dear])) == approx(best)


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_policy_plans_around_a_unit_that_is_out_and_none_beats_the_bound(name):
    units = [generator(trip_at_hours=0.1, min_up_minutes=60, stop_cost=50), generator("h", cost_per_kwh=0.5)]
    plant = system(generator=units)
    result = evaluate(BUILT_IN[name](plant), plant, hours=1)
    assert (result.summary["corrected_steps"], result.summary["fallbacks"]) == (0, 0)
    assert result.steps["shed_kwh"][2:].sum() == approx(0) or name == "random"
    assert lower_bound(plant, hours=1)["lower_bound"] <= result.summary["adjusted_cost"]


def test_the_bound_of_a_steady_day_is_its_cost(cli, tmp_path):
    site = site_file(tmp_path, generator=[generator(initially_on=False, no_load_cost_per_hour=2, start_cost=7)])
    assert json.loads(cli("bound", site, "--hours", 2, "--json").out)["lower_bound"] == approx(2 * (15 + 2) + 7)
    assert lower_bound(system(), hours=1)["lower_bound"] == approx(50 * 12)


@pytest.mark.parametrize(("depth", "tight"), [(0.3, True), (0.15, True), (0.22, False)])
def test_the_bound_s_ageing_touches_the_stress_curve_from_below(tmp_path, depth, tight):
    # With no generator, the battery must give `depth` of its 100 kWh: one half cycle.
    plant = measured_system(tmp_path, [100 * depth] * 3600, battery=[battery()], stored_energy_price_per_kwh=0)
    half_cycle, found = 0.5 * 5.23e-4 * depth**2.03 * 30_000, lower_bound(plant, hours=1)["lower_bound"]
    assert found == approx(half_cycle) if tight else 0.85 * half_cycle < found < half_cycle


@pytest.mark.parametrize("case", range(10))
def test_no_policy_beats_the_bound(case):
    plant, day = (
        random_system(np.random.default_rng(100 + case)),
        {"seed": case, "start": "2024-01-01T09:00", "hours": 1.5},
    )
    costs = [evaluate(make(plant), plant, **day).summary["adjusted_cost"] for make in BUILT_IN.values()]
    assert lower_bound(plant, **day)["lower_bound"] <= min(costs) * (1 + 1e-9)


def test_a_study_reports_the_distance_from_the_bound(tmp_path):
    site = site_file(tmp_path, generator=[generator(), generator("idle", no_load_cost_per_hour=15, stop_cost=0)])
    (tmp_path / "all_on.py").write_text((ROOT / "experiments/my_policy.py").read_text())
    policy = {"name": "all_on:KeepRunning", "reuse": False}
    study = {"format_version": 1, "sites": [site.name], "hours": 1, "days": 2, "policy": [policy]}
    (tmp_path / "study.toml").write_text(toml(study))
    results = [run_study(tmp_path / "study.toml", tmp_path / "out", workers=0) for _ in range(2)]
    assert results[1].table.above_bound[0] == approx(1) and "Above bound" in (tmp_path / "out/report.html").read_text()
    assert results[1].index["reused"] == 2  # the bounds, and not the policy's episodes


def test_the_bound_pays_for_the_unit_that_forms_the_grid_and_earns_by_heat(tmp_path):
    heat = {"power_kw": 10, "value_per_kwh": 0.1}
    assert lower_bound(steady_wind(tmp_path, 50, 200, heat=heat), hours=1)["lower_bound"] == approx(0.3 * 25 - 1)


def test_the_bound_holds_where_low_frequency_or_a_blackout_saves_fuel():
    class Idle(LoadFollowing):
        control = "droop"

        def act(self, obs):
            return action(self.site)

    for site in (
        plant(500, diesel("g", 1000, droop=0.1), load_damping=2),
        plant(
            1,
            diesel("g", 1000, min_kw=500, **at(0), repair_minutes=1),
            diesel("h", 1000, min_kw=500),
            restore_minutes=60,
            max_generators_on=2,
        ),
    ):
        policy = Idle(site)
        policy.site = site
        assert lower_bound(site, hours=0.5)["lower_bound"] <= evaluate(policy, site, hours=0.5).summary["adjusted_cost"]


class FlatOut:
    def __init__(self, site):
        self.orders = action(site, generator_kw=[100])

    def reset(self):
        pass

    def act(self, obs):
        return self.orders


@pytest.mark.parametrize(("inertia_seconds", "demand_kw"), [(1.5, 100.02), (5, 100.05), (1000, 102)])
def test_the_bound_allows_for_what_a_rotor_gives_beyond_the_rating(inertia_seconds, demand_kw):
    site = plant(demand_kw, diesel("g", 100, inertia_seconds))
    summary = evaluate(FlatOut(site), site, hours=1 / 12).summary
    assert (summary["generator_kwh"], summary["shed_kwh"]) == approx((demand_kw / 12, 0), abs=1e-4)
    assert lower_bound(site, hours=1 / 12)["lower_bound"] == approx(0.3 * demand_kw / 12)


def test_the_bound_takes_no_more_from_a_rotor_than_it_holds():
    # From 3% above nominal to the blackout at 10% below, 2 × 5 s × 100 kW gives 130 kW for a second.
    served_kwh = (100 * 300 + 130) / 3600
    expected = 0.3 * served_kwh + 12 * (110 / 12 - served_kwh)
    assert lower_bound(plant(110, diesel("g", 100, 5)), hours=1 / 12)["lower_bound"] == approx(expected)


def test_the_bound_is_met_by_a_controller_that_runs_a_unit_for_half_a_step():
    # Whole steps would pay the second unit's no-load cost for 5 minutes, or shed.
    units = generator("a"), generator("b", initially_on=False, no_load_cost_per_hour=12)
    controller = {"start_load": 1, "stop_load": 1, "stop_delay_seconds": 0}
    site = plant([200] * 150 + [99.999], *units, controller=controller)
    cost = evaluate(AsRun(site), site, hours=1 / 12).summary["adjusted_cost"]
    assert cost == approx(0.3 * 150 / 12 + 12 / 24, abs=1e-3)
    assert cost - 1e-3 < lower_bound(site, hours=1 / 12)["lower_bound"] <= cost
