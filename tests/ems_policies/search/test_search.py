"""The fast search: what its cuts prove, how it does where the sketch does not fit, and how it breaks ties."""

from unittest import mock

import numpy as np
import pytest
from helpers import CALM, battery, first_observation, generator, random_system, steady, system
from pyomo.environ import Constraint
from pytest import approx

from ems_policies import AdaptiveReserve, BaseDerating, RegulationAGC, RegulationDroop
from ems_policies.search.moves import Neighbourhood, SwitchingLimits
from ems_policies.search.sketch.fleet import merged_stores
from ems_policies.search.sketch.proposer import Proposer
from microgrid_env import System, load_system
from microgrid_env.env import MicrogridEnv

FREE_WEAR = {"replacement_cost_per_kwh": 0}


def priced_step(seed):
    """A pricer loaded with one step of a random plant, the plan's commitment, and the limits on moves."""
    rng = np.random.default_rng(seed)
    while not (plant := random_system(rng)).generators:
        pass
    policy = RegulationDroop(plant)
    on = policy.plan(first_observation(plant, seed)).generator_on > 0.5
    planner = policy._planner
    pricer, columns = planner.solvers[0]._pricer, planner.matrices.columns("on")
    free = pricer.numbers.column_low[columns] < pricer.numbers.column_high[columns]
    limits = SwitchingLimits(pricer.was_on, free, *planner.problem.minimum_minutes, planner.problem.rules.models)
    return pricer, np.ascontiguousarray(on.T), limits


def single_flips(on):
    for g, first, last in np.ndindex(len(on), 37, 38):
        if first < last and len(set(on[g, first:last])) == 1:
            flipped = on.copy()
            flipped[g, first:last] ^= True
            yield flipped


@pytest.mark.parametrize("seed", range(3))
def test_a_cut_touches_the_cost_of_its_own_commitment_and_lies_below_all_others(seed):
    pricer, on, _ = priced_step(seed)
    flips = list(single_flips(on))
    costs, cuts, binaries = [], [], []
    for i in np.random.default_rng(seed).choice(len(flips), 40):
        costs.append(pricer.price(flips[i]))
        cuts.append(pricer.cut())
        binaries.append(pricer.binaries(flips[i]))
    legal = np.flatnonzero(np.isfinite(costs))
    assert len(legal) > 5
    assert [cuts[i].at(binaries[i]) for i in legal] == approx([costs[i] for i in legal])
    assert all(cut.at(binaries[i]) <= costs[i] * (1 + 1e-6) for cut in cuts if cut for i in legal)


def test_the_moves_include_every_flip_that_would_pay_by_brute_force():
    pricer, best, limits = priced_step(1)
    on = next(flip for flip in reversed(list(single_flips(best))) if pricer.price(flip) < np.inf)
    goal = 1.01 * pricer.price(on)
    neighbourhood = Neighbourhood(limits)
    neighbourhood.centre_on(on, pricer.binaries(on), [pricer.cut()], goal)
    moves = set()
    while (move := neighbourhood.pop()) is not None:
        moves.add(move.tobytes())
    paying = {flip.tobytes() for flip in single_flips(on) if pricer.price(flip, cutoff=goal) < goal}
    assert len(paying) > 5 and paying <= moves


def excess(kind, plant, seed):
    obs = first_observation(plant, seed)
    fast, exact = (kind(plant, search=search).plan(obs).objective for search in ("fast", "exact"))
    return fast / exact - 1


def windy(*stores):
    units = [generator(f"g{kw}", max_kw=kw, min_kw=0.3 * kw, no_load_cost_per_hour=kw / 30) for kw in (120, 200)]
    wind = {"capacity_kw": 150, "energy_share": 0.3}
    return system(demand={"mean_kw": 100, "peak_kw": 160}, wind=wind, generator=units, battery=list(stores))


def store(name, efficiency, **changes):
    return battery(name, charge_efficiency=efficiency, discharge_efficiency=efficiency, **changes)


@pytest.mark.parametrize(
    "stores",
    [
        [store("lake", 0.8, energy_kwh=4000, **FREE_WEAR)],
        [store("lithium", 0.95), store("hydrogen", 0.55, power_kw=50, energy_kwh=1500, **FREE_WEAR)],
    ],
    ids=["huge", "unlike"],
)
def test_stores_that_the_sketch_does_not_fit_cost_little(stores):
    assert excess(BaseDerating, windy(*stores), seed=3) < 0.01


def test_a_rule_that_the_sketch_does_not_know_costs_little():
    def add_quiet_hours(m, problem):  # the cheap unit may run, but only at 40 kW
        m.quiet = Constraint(range(8, 26), rule=lambda m, h: m.generator_kw[0, h] <= 40)

    class Quiet(RegulationAGC):
        blocks = (*RegulationAGC.blocks, add_quiet_hours)

    assert excess(Quiet, windy(), seed=3) < 0.005


@pytest.mark.parametrize("policy", [BaseDerating, RegulationAGC])
def test_of_equal_plans_the_one_that_sheds_last_is_taken(policy):
    # 20 kW are missing all day. The battery is 10 kWh above the charge that it must end with: half an hour's worth.
    plant = system(demand=steady(120), generator=[generator()], battery=[battery(soc_initial=0.1, **FREE_WEAR)])
    found = policy(plant, 0).plan(first_observation(plant, soc=[0.2]))
    assert found.shed_kw == approx([0] * 6 + [20] * 31, abs=1e-5)


@pytest.mark.parametrize("policy", [BaseDerating, RegulationAGC])
def test_free_wind_is_used_before_stored_energy(policy):
    wind = {"capacity_kw": 300, "energy_share": 0.1} | CALM
    plant = system(wind=wind, generator=[generator(no_load_cost_per_hour=1)], battery=[battery(**FREE_WEAR)])
    found = policy(plant, 0).plan(first_observation(plant) | {"wind_forecast_kw": np.full(37, 200)})
    assert (found.wind_kw[0], found.battery_kw[0, 0]) == approx((50, 0), abs=1e-5)


def in_other_money(plant, rate):
    def convert(key, setting):
        if isinstance(setting, dict):
            return {k: convert(k, v) for k, v in setting.items()}
        if isinstance(setting, list | tuple):
            return [convert(key, element) for element in setting]
        return setting * rate if "cost" in key and setting else setting

    return System.model_validate(convert("", plant.model_dump(by_alias=True)))


def decisions(policy):
    env = MicrogridEnv(policy.system, control=policy.control)
    obs, _ = env.reset(seed=1, options={"start": "2024-01-01T15:00"})
    rows = []
    for _ in range(18):
        action = policy.act(obs)
        rows.append(np.concatenate(list(action.values()), axis=None))
        obs, *_ = env.step(action)
    return np.array(rows)


@pytest.mark.parametrize("policy", [BaseDerating, RegulationDroop, RegulationAGC, AdaptiveReserve])
def test_the_currency_changes_no_decision(policy):
    plant = load_system("cigre")
    expected = decisions(policy(plant))
    for rate in (150, 0.01):
        assert decisions(policy(in_other_money(plant, rate))) == approx(expected, abs=1e-4)


def plan(policy, **forecasts):
    obs = first_observation(policy.system)
    return policy.plan(obs | {f"{k}_forecast_kw": np.broadcast_to(kw, 37) for k, kw in forecasts.items()})


@pytest.mark.parametrize(("policy", "setting"), [(BaseDerating, 0.05), (RegulationAGC, 1.0)])
def test_the_fast_search_is_close_to_exact_and_switches_the_diesel_off(policy, setting):
    plant = load_system("klfn")
    obs = first_observation(plant, seed=27, start="2024-01-01T09:00")
    fast, exact = (policy(plant, setting, search=search).plan(obs) for search in ("fast", "exact"))
    assert exact.objective - 1e-6 <= fast.objective <= 1.003 * exact.objective
    assert not fast.generator_on.any(axis=1).all()


def test_a_large_fleet_is_searched_a_few_units_at_a_time():
    sizes = [300, 250, 200, 150, 120, 100, 80, 60]
    rules = {"initially_on": False, "start_cost": 6, "min_up_minutes": 30}
    units = [
        generator(
            f"g{kw}", max_kw=kw, min_kw=0.3 * kw, cost_per_kwh=0.2 + 8 / kw, no_load_cost_per_hour=kw / 40, **rules
        )
        for kw in sizes
    ]
    plant = system(demand={"mean_kw": 600, "peak_kw": 1000}, generator=units)
    obs = first_observation(plant, seed=5)
    fast, exact = (BaseDerating(plant, 0.05, search=search, gap=0.002).plan(obs) for search in ("fast", "exact"))
    assert fast.objective <= 1.003 * exact.objective


def test_the_search_is_not_misled_by_merging_unlike_batteries():
    # Merged, a strong small battery and a weak large one seem able to carry the load for hours.
    pair = [battery("strong", power_kw=300, energy_kwh=10), battery("weak", power_kw=10, energy_kwh=900)]
    plant = system(generator=[generator(max_kw=300, no_load_cost_per_hour=20)], battery=pair)
    fast, exact = (plan(BaseDerating(plant, 0, search=search), demand=50) for search in ("fast", "exact"))
    assert fast.objective <= 1.01 * exact.objective


def test_with_no_store_the_sketch_starts_a_unit_early_so_that_it_may_stop_in_time():
    """The large unit is needed from minute 60 to 90, and too large after that. Its hour must begin at minute 30."""
    large = generator("large", max_kw=200, min_kw=90, min_up_minutes=60, no_load_cost_per_hour=9, initially_on=False)
    plant = system(demand=steady(100), generator=[generator("small"), large], max_generators_on=1)
    obs = first_observation(plant) | {"demand_forecast_kw": np.array([95.0] * 8 + [150] * 2 + [50] * 27)}
    policy = BaseDerating(plant, derating=0)
    proposer, proposals = policy._planner.solvers[0]._search._proposer, []
    propose = proposer.propose
    proposer.propose = lambda *arguments: proposals.append(propose(*arguments)) or proposals[-1]
    plan = policy.plan(obs)
    assert np.flatnonzero(proposals[0].best[1]).tolist() == [6, 7, 8, 9]
    assert plan.dump_kw == approx(0) and plan.shed_kw == approx(0)


def test_an_ordinary_step_finds_the_plan_that_just_gets_through_on_its_battery():
    """On this morning, a plan that misses it starts the dear unit for one interval, and costs 5% more."""
    policy = RegulationDroop(load_system("klfn"), epsilon=1.5)
    env = MicrogridEnv("klfn", control="droop")
    obs, _ = env.reset(seed=90210)
    for _ in range(125):
        obs = env.step(policy.act(obs))[0]
    exact = RegulationDroop(policy.system, epsilon=1.5, search="exact", gap=0.01).plan(obs)
    assert policy.plan(obs).objective <= 1.003 * exact.objective


def test_the_sketch_leaves_out_only_a_store_that_holds_more_and_loses_more():
    lithium = battery("lithium", power_kw=100, energy_kwh=200, charge_efficiency=0.95, discharge_efficiency=0.95)
    lossy = lithium | {"name": "lossy", "power_kw": 50, "charge_efficiency": 0.6}
    others = [lossy | {"energy_kwh": 900}, lossy | {"energy_kwh": 50}, lithium | {"name": "large", "energy_kwh": 900}]
    merged = [merged_stores(BaseDerating(system(battery=[lithium, other]))._planner.problem) for other in others]
    assert np.array(merged).tolist() == [[1, 0], [1, 1], [1, 1]]


@pytest.mark.parametrize("lull_kw", [0, 5])
def test_a_rough_sketch_waits_for_its_turn_unless_power_would_be_lacking(lull_kw):
    """The river just carries the load. Five minutes of 5 kW more would cost too little to count as a surprise."""
    hydro = generator("hydro", max_kw=5000, cost_per_kwh=0, inflow=5000)
    plant = system(demand=steady(5000), generator=[generator(min_kw=5, start_cost=0.1, initially_on=False), hydro])
    policy, obs = AdaptiveReserve(plant), first_observation(plant)
    policy.act(obs)
    obs["demand_forecast_kw"][0] += lull_kw
    with mock.patch.object(Proposer, "propose", autospec=True, side_effect=Proposer.propose) as propose:
        orders = policy.act(obs)
    assert propose.called == orders["generator_on"][0] == bool(lull_kw)
