"""The flat environments with `actions="levers"`."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from helpers import battery, generator, rollout, steady, system
from pytest import approx

from ems_bench import evaluate, protocol
from ems_policies import FlatPolicy, Learned, Shield
from ems_policies.learned.fit import SHIPPED
from ems_policies.learned.outputs import best_actions
from ems_policies.learned.weights import read_weights
from microgrid_env import InputError, load_system

FLAT = "microgrid_env/SiteFlat-v0"
PAIR = [generator(min_up_minutes=10), generator("dear", max_kw=200, cost_per_kwh=0.5, initially_on=False)]
KEEP, START_DEAR, STOP_FIRST, SWAP, STOP_DEAR = 0, 2, 3, 5, 6
PUMP = {"name": "pump", "power_kw": 30, "need": 10, "storage_kwh": 50}
SITES = {
    "no battery": lambda: system(generator=PAIR),
    "no generator": lambda: system(battery=[battery()]),
    "flexible load": lambda: system(generator=PAIR, battery=[battery()], flexible_load=[PUMP]),
    "hydro": lambda: system(generator=[generator(), generator("river", cost_per_kwh=0, inflow=30, storage_kwh=20)]),
    "grid": lambda: system(generator=PAIR, grid={"import_kw": 80, "price_per_kwh": 0.2, "peak_price_per_kw": 9}),
    "harsh": lambda: load_system("klfn", protocol.harsh_plant("klfn")),
}


def make(site="klfn", **keywords):
    return gym.make(FLAT, site=site, actions="levers", **keywords)


def make_vec(copies, site="klfn", **keywords):
    return gym.make_vec(FLAT, copies, site=site, actions="levers", **keywords)


def preferring(env, *moves):
    """An action that scores these moves highest, the first one most."""
    action = np.zeros(env.action_space.shape)
    action[list(moves)] = np.linspace(1, 0.5, len(moves))
    return action


@pytest.mark.filterwarnings("error")
def test_it_passes_the_checker_without_a_warning():
    env = make().unwrapped
    check_env(env, skip_render_check=True)
    assert env.action_space.shape == (4 * 4 + 2 + 3,)


def test_the_best_move_of_those_in_the_mask_is_made():
    env = make(system(generator=PAIR))
    info = env.reset(seed=0, options={"generator_minutes_in_state": [5, 100]})[1]
    assert np.flatnonzero(info["action_mask"]).tolist() == [KEEP, START_DEAR]
    info = env.step(preferring(env, SWAP, STOP_FIRST, START_DEAR))[4]
    assert (info["starts"], info["stops"], info["corrections"]) == (1, 0, ())
    assert np.flatnonzero(info["action_mask"]).tolist() == [KEEP, STOP_FIRST, STOP_DEAR]
    assert env.action_masks().tolist() == info["action_mask"].tolist()
    info["action_mask"][:] = False  # The env keeps its own.
    assert env.step(preferring(env, STOP_FIRST))[4]["stops"] == 1


def test_equal_scores_change_no_generator():
    env = make(system(generator=PAIR))
    env.reset(seed=0)
    info = env.step(preferring(env))[4]
    assert (info["starts"], info["stops"], info["thermal_cost"]) == approx((0, 0, 50 * 0.3 / 12))


@pytest.mark.parametrize("name", SITES)
def test_the_single_and_the_vector_env_agree_on_every_kind_of_site(name):
    env, envs = make(site := SITES[name]()), make_vec(2, site)
    env.reset(seed=8), envs.reset(seed=7), envs.action_space.seed(0)
    for _ in range(20):
        actions = envs.action_space.sample()
        (obs, reward, *_, info), (all_obs, rewards, *_, infos) = env.step(actions[1]), envs.step(actions)
        assert obs in env.observation_space and info["corrections"] == ()
        assert (*obs, reward) == approx((*all_obs[1], rewards[1]))
        assert info["action_mask"].tolist() == infos["action_mask"][1].tolist() == envs.action_masks()[1].tolist()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_autoreset_gives_what_gymnasium_s_own_vector_env_gives(mode):
    ours = make_vec(2, hours=0.25, autoreset_mode=mode)
    theirs = make_vec(2, hours=0.25, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode})
    seen = []
    for envs in (ours, theirs):
        envs.reset(seed=3)
        steps = rollout(envs, 1)
        envs.reset(options={"reset_mask": np.array([True, False])})  # so that the two end in different steps
        steps += rollout(envs, 7)
        finals = [info["final_info"]["action_mask"][info["_final_info"]] for *_, info in steps if "final_info" in info]
        seen.append(np.concatenate([*finals, *(np.append(obs, info["action_mask"]) for obs, *_, info in steps)], None))
    assert seen[0] == approx(seen[1], abs=1e-6)


@pytest.mark.parametrize("copies", [0, 2])
def test_a_copy_a_pickle_and_an_env_from_the_spec_go_on_alike(copies):
    env = make_vec(copies) if copies else make()
    remade = (gym.make_vec if copies else gym.make)(EnvSpec.from_json(env.spec.to_json()))
    for each in (env, remade):
        each.reset(seed=1)
        rollout(each, 3)
    others = [remade, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = rollout(env, 3)
    for other in others:
        np.testing.assert_equal(rollout(other, 3), expected)


def test_the_shield_starts_a_generator_that_the_moves_would_leave_off():
    env = Shield(make(system(demand=steady(90, fluctuation=[0.1] * 4), generator=PAIR)))
    env.reset(seed=0)
    info = env.step(preferring(env, KEEP))[4]  # 100 kW cover half a standard deviation, and not three.
    assert info["starts"] == 1 and info["shield"] and not info["action_mask"][START_DEAR]


@pytest.mark.parametrize("control", ["agc", "droop"])
def test_an_agent_costs_the_same_in_the_env_and_as_a_policy(control):
    def agent(features):
        return np.sin(7 * features[:21])

    env = make(control=control, hours=3)
    obs, cost = env.reset(seed=2)[0], 0
    for _ in range(36):
        obs, reward, *_ = env.step(agent(obs))
        cost -= reward
    policy = FlatPolicy(env.system, agent, control, actions="levers")
    assert evaluate(policy, "klfn", seed=2, hours=3).summary["adjusted_cost"] == approx(cost)
    assert evaluate(policy, env, seed=2).summary["adjusted_cost"] == approx(cost)


def test_the_network_of_learned_costs_the_same_through_the_env():
    env, network = make("cigre"), read_weights(SHIPPED / "cigre.npz").network
    obs, cost = env.reset(seed=2)[0], 0
    for _ in range(288):
        obs, reward, *_ = env.step(best_actions(network, obs[None], moves=6 * 6)[0])
        cost -= reward
    assert evaluate(Learned(env.system), "cigre", seed=2).summary["adjusted_cost"] == approx(cost, rel=1e-9)


@pytest.mark.parametrize("actions", ["lever", None, ["levers"]])
def test_another_kind_of_action_is_refused(actions):
    plant = system(generator=PAIR)
    for build in (gym.make, gym.make_vec, lambda _, site, actions: FlatPolicy(site, None, actions=actions)):
        with pytest.raises(InputError, match="actions: should be 'direct' or 'levers', got"):
            build(FLAT, site=plant, actions=actions)


@pytest.mark.parametrize("action", [3, np.zeros(10), [np.nan] + [0] * 20, [0] * 20 + [np.inf], "keep", None])
def test_a_malformed_action_is_refused_and_changes_nothing(action):
    env, twin = make(), make()
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match=r"finite numbers of shape \(21,\)"):
        env.step(action)
    np.testing.assert_equal(rollout(env, 1), rollout(twin, 1))


def test_there_is_a_mask_only_with_levers_and_after_a_reset():
    with pytest.raises(ResetNeeded):
        make().action_masks()
    direct = gym.make(FLAT, site="klfn")
    assert "action_mask" not in direct.reset()[1]
    with pytest.raises(InputError, match="actions='levers'"):
        direct.action_masks()


@pytest.mark.rl
@pytest.mark.filterwarnings("error::UserWarning")
def test_stable_baselines_checks_it_and_trains_an_agent_that_can_be_evaluated():
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    from microgrid_env.sb3 import StableBaselinesVecEnv

    check_for_sb3(make())
    envs = StableBaselinesVecEnv(native := make_vec(4, hours=1))
    model = sb3.PPO("MlpPolicy", envs, n_steps=16, seed=0).learn(160)
    np.testing.assert_equal(envs.env_method("action_masks", indices=[2]), [native.action_masks()[2]])
    policy = FlatPolicy(native.system, model, actions="levers")
    assert evaluate(policy, "klfn", hours=1).summary["corrected_steps"] == 0
