import pickle

import numpy as np
import pytest
from helpers import ROOT, first_observation, generator, steady, system
from pyomo.environ import Constraint, NonNegativeReals, Param, Var
from pytest import approx

from ems_bench import evaluate
from ems_policies import AdaptiveReserve, BaseDerating, RegulationAGC
from microgrid_env import InputError, load_system

PLANT = {"demand": steady(80), "generator": [generator("cheap"), generator("dear", cost_per_kwh=0.5)]}


def add_cap(m, problem):
    m.cap_kw = Param(mutable=True, initialize=60, within=NonNegativeReals)
    m.cap = Constraint(m.intervals, rule=lambda m, h: m.generator_kw[0, h] <= m.cap_kw)


class Capped(RegulationAGC):
    blocks = (*RegulationAGC.blocks, add_cap)


def policy_with(update, kind=RegulationAGC):
    def block(m, problem):
        m.each_step(lambda obs, last_action: update(m, obs, last_action))

    return type("Own", (kind,), {"blocks": (*kind.blocks, add_cap, block)})(system(**PLANT))


def test_the_example_keeps_its_ramp_in_the_executed_set_points(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from experiments.ramp_limit import RampLimited

    plant = load_system("klfn")

    def steepest(kind):
        steps = evaluate(kind(plant), plant, hours=2).steps
        shares = []
        for unit in plant.generators:
            runs_on = (steps[f"on:{unit.name}"] * steps[f"on:{unit.name}"].shift()) == 1
            shares += (steps[f"set_kw:{unit.name}"].diff().abs()[runs_on] / unit.max_kw).tolist()
        return max(shares)

    assert steepest(RampLimited) == approx(0.05) and steepest(RegulationAGC) > 0.06


def test_a_parameter_that_is_set_between_steps_is_followed_and_pickled():
    policy, obs = Capped(system(**PLANT)), first_observation(system(**PLANT))
    assert policy.act(obs)["generator_kw"] == approx([60, 20])
    policy.model.cap_kw = 30
    assert policy.act(obs)["generator_kw"] == approx([30, 50])
    assert pickle.loads(pickle.dumps(policy)).act(obs)["generator_kw"] == approx([30, 50])


def test_a_block_s_variables_can_be_read_after_a_solve():
    def add_spare(m, problem):
        m.spare_kw = Var()
        m.spare = Constraint(expr=m.spare_kw == 100 - m.generator_kw[0, 0])

    policy = type("Own", (Capped,), {"blocks": (*Capped.blocks, add_spare)})(system(**PLANT))
    for cap_kw in (60, 30):
        policy.model.cap_kw = cap_kw
        policy.act(first_observation(policy.system))
        assert policy.model.spare_kw.value == approx(100 - cap_kw)
        assert policy.model.generator_kw[1, 0].value == approx(80 - cap_kw)


@pytest.mark.parametrize("kind", [RegulationAGC, AdaptiveReserve, BaseDerating])
def test_each_step_gets_the_last_action_until_a_reset(kind):
    def halve(m, obs, last_action):
        m.cap_kw = 64 if last_action is None else last_action["generator_kw"][0] / 2

    policy, obs = policy_with(halve, kind), first_observation(system(**PLANT))
    assert [policy.act(obs)["generator_kw"][0] for _ in range(3)] == approx([64, 32, 16])
    policy.reset()
    assert policy.act(obs)["generator_kw"][0] == approx(64)


@pytest.mark.parametrize(
    ("update", "message"),
    [
        (lambda m, obs, last: obs["no such key"], "raised KeyError"),
        (lambda m, obs, last: {"cap_kw": 3}, "return nothing"),
        (lambda m, obs, last: m.cap_kw.set_value(np.inf), "cap_kw"),
        (lambda m, obs, last: m.cap[3].deactivate(), r"cap\[3\]: was added, removed or changed"),
        (lambda m, obs, last: m.generator_kw[0, 0].setub(5), r"generator_kw\[0,0\]: was added"),
    ],
)
def test_a_fault_of_a_block_is_not_hidden_by_the_fallback(update, message):
    with pytest.raises(InputError, match=message):
        policy_with(update).act(first_observation(system(**PLANT)))


def test_a_block_adds_to_the_power_balance_and_reads_its_variable():
    def add_fuel_cell(m, problem):
        m.fuel_cell_kw = Var(m.intervals, bounds=(0, 30))
        for h in m.intervals:
            m.injected_kw[h] += m.fuel_cell_kw[h]
            m.costs.append(0.01 * problem.hours[h] * m.fuel_cell_kw[h])

    plant = system(**PLANT)
    policy = type("Own", (RegulationAGC,), {"blocks": (*RegulationAGC.blocks, add_fuel_cell)})(plant)
    plan = policy.plan(first_observation(plant))
    assert (policy.model.fuel_cell_kw[0].value, plan.generator_kw[0].sum()) == approx((30, 50))


def test_a_block_that_does_nothing_changes_no_step():
    plant = load_system("klfn")
    idle = type("Idle", (RegulationAGC,), {"blocks": (*RegulationAGC.blocks, lambda m, problem: None)})
    ours, usual = (evaluate(kind(plant), plant, hours=3).steps.filter(like="set_kw") for kind in (idle, RegulationAGC))
    assert ours.equals(usual)
