"""The MILP policies in closed loop, and when things go wrong."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from helpers import battery, first_observation, generator, steady, system
from pytest import approx

from ems_bench import evaluate
from ems_policies import BaseDerating, RegulationAGC, RegulationDroop
from ems_policies.milp.problem import SolveError
from microgrid_env import InputError, load_system
from microgrid_env.env import MicrogridEnv

POLICIES = (BaseDerating, RegulationDroop, RegulationAGC)


@pytest.mark.parametrize("site", ["klfn", "cigre"])
@pytest.mark.parametrize("policy", POLICIES)
def test_the_plant_never_has_to_correct_a_plan(policy, site):
    summary = evaluate(policy(load_system(site)), site, seed=2, start="2024-01-01T16:00", hours=4).summary
    assert (summary["corrected_steps"], summary["fallbacks"]) == (0, 0)
    assert summary["starts"] + summary["stops"] > 0 or site == "klfn"


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("settings", "soc"),
    [
        ({"generator": [generator()], "battery": [battery()]}, 0.0),
        ({"generator": [generator()], "battery": [battery(soc_initial=1)]}, 1.0),
        ({"generator": [generator(max_kw=5)], "battery": [battery()]}, 0.5),
        ({"generator": [generator(max_kw=900, min_kw=800)]}, None),
        ({}, None),
    ],
)
def test_a_hopeless_state_still_gets_a_plan(policy, settings, soc):
    plant = system(demand={"mean_kw": 50, "peak_kw": 80}, **settings)
    env, agent = MicrogridEnv(plant), policy(plant)
    action = agent.act(env.reset(seed=0, options={"soc": soc})[0])
    assert agent.fallbacks == 0
    assert env.step(action)[4]["corrections"] == ()


def test_no_regulation_reserve_is_allowed():
    assert not RegulationAGC(plant := load_system("klfn"), 0).plan(first_observation(plant)).regulation_need_kw.any()


@pytest.mark.parametrize("policy", [BaseDerating, RegulationDroop])
def test_droop_policies_behave_alike_under_either_control(policy):
    agent = policy(load_system("cigre"))
    droop, agc = (evaluate(agent, "cigre", hours=1, control=c).summary for c in ("droop", "agc"))
    assert (agc["total_cost"], agc["lhp"]) == approx((droop["total_cost"], droop["lhp"]))


def test_an_episode_depends_neither_on_the_last_nor_on_being_copied():
    used = RegulationAGC(load_system("cigre"))
    evaluate(used, "cigre", seed=9, hours=1)
    again, fresh = (evaluate(p, "cigre", hours=1).summary for p in (used, RegulationAGC(used.system)))
    assert again["total_cost"] == fresh["total_cost"]
    obs = first_observation(used.system, seed=4)
    twins = [copy.deepcopy(used), pickle.loads(pickle.dumps(used))]
    expected = used.act(obs)
    for twin in twins:
        np.testing.assert_equal(twin.act(obs), expected)


def test_a_failed_solve_follows_the_last_plan_and_then_a_rule(caplog, monkeypatch):
    plant = system(demand=steady(80), generator=[generator(initially_on=False)], battery=[battery()])
    policy, calls = RegulationAGC(plant), []
    solve = policy.plan

    def failing_after_one(obs):
        calls.append(obs)
        if len(calls) > 1:
            raise SolveError("solver lost")
        return solve(obs)

    monkeypatch.setattr(policy, "plan", failing_after_one)
    summary = evaluate(policy, plant, hours=2).summary
    assert (summary["fallbacks"], summary["shed_kwh"], summary["corrected_steps"]) == (23, 0, 0)
    assert "solver lost); following the last one" in caplog.messages[0]
    assert "following the load" in caplog.messages[-1]


def test_a_bug_in_a_policy_is_no_fallback():
    class Buggy(RegulationAGC):
        def plan(self, obs):
            return obs["misspelt"]

    policy = Buggy(system())
    with pytest.raises(KeyError, match="misspelt"):
        policy.act(first_observation(policy.system))


def test_a_nan_forecast_is_a_fallback_and_not_a_stale_optimum(caplog):
    policy = RegulationAGC(load_system("klfn"))
    obs = first_observation(policy.system)
    obs["wind_forecast_kw"][[0, 5]] = np.nan
    assert all(np.isfinite(part).all() for part in policy.act(obs).values())
    assert policy.fallbacks == 1 and "NaN" in caplog.text


@pytest.mark.parametrize("keywords", [{"epsilon": -1}, {"epsilon": np.nan}, {"search": "quick"}, {"solver": "none"}])
def test_a_wrong_policy_setting_is_named(keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        RegulationAGC(system(), **keywords)


@pytest.mark.parametrize("before", ["", "solve(2)"])
def test_policies_and_a_user_s_own_threaded_solves_do_not_disturb_each_other(before):
    code = f"""import highspy, ems_bench, ems_policies, microgrid_env
def solve(threads):
    h = highspy.Highs(); h.silent(); h.setOptionValue("threads", threads); h.addVariable(0, 1, 1)
    assert h.run() == highspy.HighsStatus.kOk
{before}
policy = ems_policies.BaseDerating(microgrid_env.load_system("klfn"))
assert ems_bench.evaluate(policy, "klfn", hours=0.25).summary["fallbacks"] == 0
solve(2)"""
    subprocess.run([sys.executable, "-c", code], check=True)
