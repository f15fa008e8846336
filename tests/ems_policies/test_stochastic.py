"""The two-stage MPC, on futures whose best first stage can be worked out by hand."""

import pickle

import numpy as np
import pytest
from helpers import (
    ROOT,
    action,
    battery,
    changed,
    first_observation,
    generator,
    random_loads,
    random_system,
    steady,
    system,
)
from pyomo.environ import Constraint, NonNegativeIntegers, Var
from pytest import approx

from ems_bench import evaluate
from ems_policies import AdaptiveReserve, Stochastic
from microgrid_env import InputError, load_system
from microgrid_env.env import MicrogridEnv


def with_peak(obs, count, peaks, intervals, kw):
    """In so many of the scenarios, demand is at `kw` in these intervals."""
    scenarios_kw = np.zeros((count, 3, 37))
    scenarios_kw[:, 0] = obs["demand_forecast_kw"]
    scenarios_kw[:peaks, 0, intervals] = kw
    return obs | {"scenarios_kw": scenarios_kw}


@pytest.mark.parametrize(("peaks", "keeps_it"), [(0, False), (1, False), (2, True)])
def test_a_unit_that_could_not_restart_stays_on_if_enough_futures_need_it(peaks, keeps_it):
    """Each peak would shed 5 kWh, which costs 58.5 more than fuel, so 14.6 in the mean. Running till then costs 20."""
    spare = generator("spare", no_load_cost_per_hour=120, min_down_minutes=60)
    plant = system(demand=steady(90), generator=[generator(), spare], shedding_cost_per_kwh=12)
    obs = with_peak(first_observation(plant), 4, peaks, [1], 160)
    assert Stochastic(plant, 4).act(obs)["generator_on"].tolist() == [True, keeps_it]


@pytest.mark.parametrize(("shedding_cost", "battery_kw"), [(12, -50), (0.7, 0)])
def test_it_charges_now_for_one_bad_future_in_eight_if_that_pays(shedding_cost, battery_kw):
    """A kWh in store costs 0.6, and is otherwise worth 0.3. So it must save 2.7 in the bad future."""
    store = battery(soc_min=0, soc_max=1, soc_initial=0, charge_efficiency=0.5, replacement_cost_per_kwh=0)
    plant = system(generator=[generator()], battery=[store], shedding_cost_per_kwh=shedding_cost)
    obs = with_peak(first_observation(plant), 8, 1, [1, 2], 150)
    assert Stochastic(plant).act(obs)["battery_kw"] == approx([battery_kw], abs=1e-3)
    assert AdaptiveReserve(plant).act(obs)["battery_kw"] == approx([0], abs=1e-3)


def test_with_exact_forecasts_it_plans_as_adaptive_does():
    plant = load_system("klfn", forecaster="perfect")
    obs = first_observation(plant, seed=3)
    assert Stochastic(plant, 2).plan(obs).objective == approx(AdaptiveReserve(plant).plan(obs).objective, rel=2e-3)


def test_a_user_s_block_holds_in_every_scenario_and_is_updated_once_a_step():
    updates = []

    def add_share(m, problem):
        m.each_step(lambda obs, last_action: updates.append(obs["minute_of_day"][0]))
        m.share = Constraint(m.intervals, rule=lambda m, h: m.generator_kw[0, h] <= m.forecast_kw[0, h] / 2)

    plant = system(demand=steady(80), generator=[generator("cheap"), generator("dear", cost_per_kwh=0.5)])
    policy = type("Own", (Stochastic,), {"blocks": (*Stochastic.blocks, add_share)})(plant, 2)
    assert policy.act(with_peak(first_observation(plant), 2, 1, [9], 140))["generator_kw"] == approx([40, 40])
    column = policy._planner.matrices.columns("generator_kw")[0, 9]
    assert [solved.solution[column] for solved in policy._planner.latest] == approx([40, 70, 40])
    assert updates == [0]


def test_a_user_s_integers_stay_whole():
    def add_notches(m, problem):
        m.notch = Var(range(3), domain=NonNegativeIntegers)
        m.on_a_notch = Constraint(range(3), rule=lambda m, h: m.generator_kw[0, h] == 20 * m.notch[h])

    store = battery(soc_min=0, soc_max=1, soc_initial=0, charge_efficiency=0.5, replacement_cost_per_kwh=0)
    plant = system(generator=[generator()], battery=[store], shedding_cost_per_kwh=12)
    policy = type("Own", (Stochastic,), {"blocks": (*Stochastic.blocks, add_notches)})(plant, 2)
    notches = policy.plan(with_peak(first_observation(plant), 2, 1, [1, 2], 150)).generator_kw[:3, 0] / 20
    assert notches == approx(notches.round())


def test_a_scenario_that_a_user_s_block_cannot_meet_leaves_the_forecast_s_plan():
    def add_no_shedding(m, problem):
        m.no_shedding = Constraint(m.intervals, rule=lambda m, h: m.shed_kw[h] <= 0)

    plant = system(generator=[generator()])
    policy = type("Own", (Stochastic,), {"blocks": (*Stochastic.blocks, add_no_shedding)})(plant, 2)
    assert policy.act(with_peak(first_observation(plant), 2, 1, [9], 140))["generator_kw"] == approx([50])
    assert policy.fallbacks == 0


def test_it_plans_on_a_forecaster_s_own_scenarios():
    def rare_peak(time, past_kw):
        return with_peak({"demand_forecast_kw": 90}, 8, 2, [1], 128)["scenarios_kw"]

    spare = generator("spare", no_load_cost_per_hour=20, min_down_minutes=60)
    plant = load_system(system(demand=steady(90), generator=[generator(), spare]), forecaster=rare_peak)
    assert evaluate(Stochastic(plant), plant, hours=1 / 12).steps["on:spare"].tolist() == [1]


@pytest.mark.parametrize("seed", range(6))
def test_any_plant_runs_with_no_fallback_and_no_correction(seed):
    rng = np.random.default_rng(seed)
    plant = random_system(rng)
    units = [unit | {"mean_hours_between_trips": 5} for unit in plant.model_dump(by_alias=True)["generator"]]
    river = generator("river", cost_per_kwh=0, min_kw=20, inflow=60, storage_kwh=300, initially_on=False)
    grid = {"import_kw": 150, "price_per_kwh": [0.1, 0.4], "mean_hours_between_outages": 2, "mean_outage_hours": 1}
    extras = [{"flexible_load": random_loads(rng)}, {"generator": [*units, river]}, {"grid": grid, "generator": units}]
    plant = changed(plant, **extras[seed % 3])
    summary = evaluate(Stochastic(plant, 3, control=["agc", "droop"][seed % 2]), plant, seed=seed, hours=0.5).summary
    assert summary["fallbacks"] == summary["corrected_steps"] == 0


def test_a_copy_goes_on_alike_and_an_env_need_not_give_scenarios():
    env = MicrogridEnv("klfn", forecaster="history")
    policy = Stochastic(env.system, 2)
    obs = env.step(policy.act(env.reset(seed=1)[0]))[0]
    np.testing.assert_equal(pickle.loads(pickle.dumps(policy)).act(obs), policy.act(obs))
    assert "scenarios_kw" not in obs


def test_the_example_s_rollout_runs_the_rule_that_its_forks_find_cheapest(monkeypatch):
    """One rule would shed, and the forks of this steady plant show it."""
    monkeypatch.syspath_prepend(ROOT)
    from experiments.rollout import Rollout

    class Fixed:
        def __init__(self, on):
            self.on = on

        def reset(self):
            pass

        def act(self, obs):
            return action(plant, generator_on=self.on, generator_kw=[50])

    plant = system(generator=[generator()], min_generators_on=0)
    env = MicrogridEnv(plant, hours=1)
    assert evaluate(Rollout(env, [Fixed([0]), Fixed([1])]), env).summary["total_cost"] == approx(15)


@pytest.mark.parametrize("count", [0, 1001, 2.5])
def test_a_wrong_count_is_refused(count):
    with pytest.raises(InputError, match="scenarios: should be a whole number from 1 to 1,000"):
        Stochastic(load_system("klfn"), count)
