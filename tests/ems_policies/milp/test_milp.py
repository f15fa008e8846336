"""The MILP against hand calculation, brute force and the Pyomo model itself."""

import itertools

import highspy
import numpy as np
import pytest
from helpers import CALM, battery, first_observation, generator, random_system, steady, system
from pyomo.environ import Constraint, value
from pytest import approx

from ems_policies import BaseDerating, RegulationAGC, RegulationDroop
from ems_policies.milp.model import set_parameters
from microgrid_env import load_system
from microgrid_env.env import MicrogridEnv

HOURS = np.repeat([1 / 12, 0.25, 0.5, 1], [6, 6, 6, 19])

POLICIES = (BaseDerating, RegulationDroop, RegulationAGC)

NOISY = {"fluctuation": [0.1] * 4}

FREE_WEAR = {"replacement_cost_per_kwh": 0}


def plan(policy, **forecasts):
    obs = first_observation(policy.system)
    return policy.plan(obs | {f"{k}_forecast_kw": np.broadcast_to(kw, 37) for k, kw in forecasts.items()})


@pytest.mark.parametrize("policy", POLICIES)
def test_a_steady_load_costs_its_fuel_and_one_start(policy):
    plant = system(generator=[generator(initially_on=False, no_load_cost_per_hour=2, start_cost=7)])
    assert plan(policy(plant, 0)).objective == approx(24 * (0.3 * 50 + 2) + 7)


def test_derating_narrows_both_ends_by_a_share_of_the_rating():
    units = [generator("cheap"), generator("dear", max_kw=200, min_kw=20, cost_per_kwh=0.5)]
    policy = BaseDerating(system(generator=units), 0.1)
    assert plan(policy, demand=150).generator_kw[0] == approx([90, 60])
    assert plan(policy, demand=100).generator_kw[0] == approx([60, 40])


def test_reserve_that_does_not_fit_is_bought_with_shedding():
    # 95 kW ± 9.5 on a 100 kW unit: shed 4.5 kW for the 5 hours in which reserves are held.
    found = plan(RegulationAGC(system(demand=steady(95, **NOISY), generator=[generator()]), 1))
    assert found.shed_kw == approx([4.5] * 18 + [0] * 19)
    assert found.objective == approx(0.3 * (95 * 24 - 22.5) + 12 * 22.5, abs=1e-3)


def test_forecast_reserve_grows_with_the_lead_time_and_ends_after_five_hours():
    plant = system(demand=steady(50, forecast_error=[0.12, 0.35]), generator=[generator()])
    found = plan(BaseDerating(plant, 0), demand=50).forecast_need_kw
    assert found[[0, 1, 8, 13, 18]] == approx([0, 0.5, 6, 50 * (0.12 + 0.01 * 1.5), 0])


@pytest.mark.parametrize(("halved", "use"), [(False, 0.7979 / 2), (True, 0.7979 / 4)])
def test_expected_use_of_reserve_moves_fuel(halved, use):
    # The cheap unit sits at its maximum and the dear one at its minimum, so of 24 kW of reserve the
    # dear one holds the upward part and the cheap one the downward part.
    units = [generator("cheap"), generator("dear", min_kw=20, cost_per_kwh=0.5)]
    policy = RegulationAGC(system(demand=steady(120, **NOISY), generator=units), 2, halve_regulation_use=halved)
    assert plan(policy).objective == approx(24 * (30 + 10) + 5 * use * 24 * (0.5 - 0.3), abs=0.01)


def test_droop_makes_the_cheap_unit_hold_its_share():
    units = [generator("cheap"), generator("dear", max_kw=300, cost_per_kwh=0.5)]
    plant = system(demand=steady(200, **NOISY), generator=units)
    found = plan(RegulationDroop(plant, 2))
    assert found.regulation_up_kw[:6] == approx(np.tile([10, 30], (6, 1)))
    assert found.generator_kw[[0, 5, 6], 0] == approx([90, 90, 100])
    assert plan(RegulationAGC(plant, 2)).generator_kw[0, 0] == approx(100)


def test_ageing_is_the_stress_curve_at_a_segment_s_edge():
    # 40 kWh above the generator's limit in one hour, from a battery that is full before and after.
    plant = system(generator=[generator()], battery=[battery(soc_initial=0.9)])
    demand = np.where(np.arange(37) == 20, 140, 50)
    cycle_cost = 5.23e-4 * 0.4**2.03 * 100 * 300
    assert plan(RegulationAGC(plant), demand=demand).objective == approx(0.3 * HOURS @ demand + cycle_cost)


def test_losses_are_paid_once_each_way():
    lossy = battery(charge_efficiency=0.8, discharge_efficiency=0.9)
    demand = np.where(np.arange(37) == 20, 118, 50)
    found = plan(BaseDerating(system(generator=[generator()], battery=[lossy]), 0), demand=demand)
    assert found.objective == approx(0.3 * (HOURS @ demand - 18 + 18 / 0.72))
    assert found.soc[-1] == approx([0.5])


def test_curtailing_shrinks_the_reserve_to_what_fits():
    # The generator makes 100 - w and must be able to drop by 0.5 w, to 40: so w = 40.
    wind = {"capacity_kw": 100, "energy_share": 0.1} | CALM | {"fluctuation": [0.5] * 4}
    found = plan(RegulationAGC(system(demand=steady(100), wind=wind, generator=[generator(min_kw=40)]), 1), wind=80)
    assert (found.wind_kw[0], found.regulation_need_kw[0], found.wind_kw[18]) == approx((40, 20, 60))


def test_an_inevitable_surplus_is_not_burnt_in_the_first_interval():
    unit = generator(min_kw=80, min_up_minutes=60)
    plant = system(generator=[unit], battery=[battery(soc_initial=0.9, charge_efficiency=0.8, **FREE_WEAR)])
    found = RegulationAGC(plant).plan(first_observation(plant) | {"generator_minutes_in_state": np.array([5])})
    assert (found.dump_kw[0], found.battery_kw[0, 0]) == approx((30, 0), abs=1e-6)


@pytest.mark.parametrize("search", ["fast", "exact"])
@pytest.mark.parametrize("seed", range(4))
def test_commitment_matches_brute_force(seed, search):
    """A dear unit may help in the first 12 intervals only, so all its 4096 schedules can be listed."""
    demand = np.append(np.random.default_rng(seed).choice([60, 90, 104, 130], 12), np.full(25, 60))
    rules = {"min_up_minutes": 20, "min_down_minutes": 25, "start_cost": 2, "stop_cost": 1}
    peaker = generator("peaker", initially_on=False, cost_per_kwh=0.5, no_load_cost_per_hour=30, **rules)
    best = np.inf
    for schedule in itertools.product((0, 1), repeat=12):
        on = np.append(schedule, np.zeros(25))
        switches = np.flatnonzero(np.diff(on, prepend=0))
        lasting = [round(60 * HOURS[a:b].sum()) >= (20 if on[a] else 25) for a, b in itertools.pairwise(switches)]
        if all(lasting):
            extra = np.maximum(demand - 100, 0)
            hourly = 0.3 * (demand - extra) + np.where(on, 30 + 0.5 * extra, 12 * extra)
            best = min(best, HOURS @ hourly + 1.5 * len(switches))
    policy = BaseDerating(system(generator=[generator(), peaker]), 0, search=search, gap=0)
    assert plan(policy, demand=demand).objective == approx(best)


def objective_by_highs(policy, obs, folder):
    policy.write_model(obs, folder / "model.mps")
    highs = highspy.Highs()
    highs.silent(), highs.readModel(str(folder / "model.mps")), highs.run()
    return highs.getObjectiveValue()


def states(policy, seed, steps):
    env = MicrogridEnv(policy.system, control=policy.control)
    obs, _ = env.reset(seed=seed, options={"start": "2024-01-01T10:00"})
    for _ in range(steps):
        yield obs
        obs, *_ = env.step(policy.act(obs))


@pytest.mark.parametrize("case", range(18))
def test_every_plan_is_a_solution_of_the_pyomo_model_priced_by_it(case):
    plant = random_system(np.random.default_rng(case)) if case > 2 else load_system("cigre")
    policy = POLICIES[case % 3](plant, [0.1, 2.5, 2.5][case % 3])
    *_, obs = states(policy, case, 5)
    found, planner = policy.plan(obs), policy._planner
    set_parameters(planner.model, planner.problem.parameters(obs))
    for variable, number in zip(planner.matrices.variables, planner.latest[0].solution, strict=True):
        variable.set_value(number, skip_validation=True)
        assert variable.lb - 1e-5 <= number <= (np.inf if variable.ub is None else variable.ub + 1e-5)
        assert number in (0, 1) or not variable.is_binary()
    assert min(row.slack() for row in planner.model.component_data_objects(Constraint)) > -1e-5
    assert found.objective == approx(value(planner.model.total_cost))
    assert policy.fallbacks == 0


def test_the_first_reserve_is_within_a_percent_of_the_norm():
    policy, curtailed = RegulationDroop(load_system("cigre"), 3), 0
    for obs in states(policy, 0, 24):
        found = policy.plan(obs)
        parts = [0.0368 * obs["demand_forecast_kw"][0], 0.3543 * found.wind_kw[0], 0.1669 * found.solar_kw[0]]
        assert found.regulation_need_kw[0] == approx(3 * np.linalg.norm(parts), rel=0.01)
        curtailed += found.wind_kw[0] < 0.95 * obs["wind_forecast_kw"][0]
    assert curtailed > 3


def test_a_reused_model_gives_what_a_rebuilt_one_and_other_solvers_give(tmp_path):
    units = [generator(min_kw=30, no_load_cost_per_hour=3), generator("h", cost_per_kwh=0.4, start_cost=5)]
    plant = system(demand={"mean_kw": 90, "peak_kw": 150}, generator=units, battery=[battery(energy_kwh=20)])
    used = RegulationDroop(plant, search="exact", gap=0)
    *_, obs = states(used, 0, 3)
    objective = used.plan(obs).objective
    assert RegulationDroop(plant, search="exact", gap=0).plan(obs).objective == approx(objective, rel=1e-5)
    assert RegulationDroop(plant, solver="appsi_highs").plan(obs).objective == approx(objective, rel=2e-4)
    assert objective_by_highs(used, obs, tmp_path) == approx(objective, rel=2e-4)


def test_dumping_does_not_pass_for_downward_reserve():
    found = plan(RegulationAGC(system(demand=steady(50, **NOISY), generator=[generator(min_kw=45)])), demand=50)
    assert (found.generator_kw[0, 0], found.dump_kw[0], found.shortfall_kw[0]) == approx((50, 0, 2.5), abs=0.08)


@pytest.mark.parametrize("search", ["fast", "exact"])
def test_the_first_interval_s_direction_is_chosen_as_branch_and_bound_does(search, tmp_path):
    full = battery(soc_initial=0.9, charge_efficiency=0.8, discharge_efficiency=0.8)
    wind = {"capacity_kw": 100, "energy_share": 0.1} | CALM
    plant = system(
        demand=steady(50, **NOISY), wind=wind, generator=[generator(min_kw=80, min_up_minutes=60)], battery=[full]
    )
    obs = first_observation(plant) | {"generator_minutes_in_state": np.array([5]), "wind_forecast_kw": np.full(37, 80)}
    policy = RegulationAGC(plant, search=search, gap=1e-6)
    assert policy.plan(obs).objective == approx(objective_by_highs(policy, obs, tmp_path), rel=2e-4)
