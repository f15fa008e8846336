"""The flat environments and their adapter."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import battery, generator, measured_system, random_system, rollout, steady, system
from pytest import approx

from ems_bench import TEST_SEEDS, TRAINING_SEEDS, evaluate
from ems_policies import FlatPolicy
from microgrid_env import InputError
from microgrid_env.plant.simulator import UNSEEDED

FLAT = "microgrid_env/SiteFlat-v0"

UNITS = [generator("dear", min_kw=20, cost_per_kwh=0.5), generator("cheap", min_kw=10)]


@pytest.mark.parametrize("name", ["KLFN", "CIGRE"])
def test_flat_envs_pass_the_checker(name):
    check_env(gym.make(f"microgrid_env/{name}Flat-v0").unwrapped)


@pytest.mark.rl
def test_stable_baselines_checks_and_trains_on_them():
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    from microgrid_env.sb3 import StableBaselinesVecEnv

    check_for_sb3(gym.make("microgrid_env/CIGREFlat-v0"))
    for algorithm, settings in ((sb3.PPO, {"n_steps": 16}), (sb3.SAC, {"buffer_size": 500, "batch_size": 16})):
        envs = StableBaselinesVecEnv(gym.make_vec("microgrid_env/KLFNFlat-v0", 4, hours=1))
        model = algorithm("MlpPolicy", envs, seed=0, **settings).learn(160)
        assert evaluate(FlatPolicy(envs.envs.system, model), "klfn", hours=1).summary["corrected_steps"] == 0


def test_generators_take_the_rest_in_merit_order_and_share_by_room():
    plant = system(demand=steady(160), generator=UNITS, battery=[battery()])
    orders = FlatPolicy(plant, lambda obs: np.array([1, 1, 0.5, 0, 0, 0, 0, 0])).act(
        gym.make("microgrid_env/Site-v0", site=plant).reset()[0]
    )
    assert (*orders["generator_kw"], *orders["battery_kw"]) == approx((35, 100, 25))
    assert orders["participation_up"] / orders["participation_up"].sum() == approx(np.array([65, 0, 75]) / 140)


def test_the_unit_wished_for_most_runs_under_the_limit():
    env = gym.make("microgrid_env/KLFNFlat-v0")
    env.reset(seed=0)
    assert env.step(np.array([0.2, 0.9, 0.5] + [0] * 7))[0][2:5].tolist() == [0, 1, 0]


@pytest.mark.parametrize("case", range(12))
def test_any_flat_action_is_legal_and_balanced(case):
    env = gym.make(FLAT, site=(plant := random_system(np.random.default_rng(case))))
    env.reset(seed=case, options={"start": "2024-01-01T11:00"})
    env.action_space.seed(case)
    for _ in range(40):
        obs, orders = env.unwrapped.preview(flat := env.action_space.sample())
        renewable_kw = sum(orders[f"{name}_fraction"][0] * obs[f"{name}_forecast_kw"][0] for name in ("wind", "solar"))
        surplus_kw = (
            orders["generator_kw"].sum()
            + orders["battery_kw"].sum()
            + renewable_kw
            + orders["shed_kw"][0]
            - obs["demand_forecast_kw"][0]
        )
        at_minimum = orders["generator_kw"] == approx(orders["generator_on"] * [g.min_kw for g in plant.generators])
        assert abs(surplus_kw) < 1e-6 or (surplus_kw > 0 and at_minimum and renewable_kw == 0)
        seen, _, _, _, info = env.step(flat)
        assert info["corrections"] == () and seen in env.observation_space


def test_the_reward_is_scaled_and_priced_but_the_costs_are_not():
    plain, priced = (gym.make(FLAT, site="cigre", **k) for k in ({}, {"reward_scale": 0.01, "limit_hit_price": 2}))
    plain.reset(seed=1), priced.reset(seed=1)
    pairs = list(zip(rollout(plain, 20), rollout(priced, 20), strict=True))
    assert all(b[1] == approx(0.01 * (a[1] - 2 * a[4]["limit_hit_seconds"])) and a[4] == b[4] for a, b in pairs)
    assert any(a[4]["limit_hit_seconds"] for a, _ in pairs)


def test_the_flat_vector_env_matches_single_ones_and_copies():
    common = {"site": "cigre", "hours": 0.5, "limit_hit_price": 1}
    native, singles = gym.make_vec(FLAT, 3, **common), gym.make_vec(FLAT, 3, vectorization_mode="sync", **common)
    np.testing.assert_equal(native.reset(seed=1)[0], singles.reset(seed=1)[0])
    expected = [step[:4] for step in rollout(singles, 15)]
    np.testing.assert_equal([step[:4] for step in rollout(native, 15)], expected)
    twin = pickle.loads(pickle.dumps(native))
    np.testing.assert_equal(rollout(twin, 2)[1][:2], rollout(native, 2)[1][:2])


def test_the_adapter_gives_an_agent_what_the_flat_env_does():
    weights = np.random.default_rng(0).normal(size=(14, 137))

    def agent(obs):
        return np.tanh(weights @ obs)

    env, cost = gym.make(FLAT, site="cigre"), 0
    obs, _ = env.reset(seed=3)
    for _ in range(24):
        obs, reward, *_ = env.step(agent(obs))
        cost -= reward
    assert evaluate(FlatPolicy(env.unwrapped.system, agent), "cigre", seed=3, hours=2).summary[
        "adjusted_cost"
    ] == approx(cost)


@pytest.mark.parametrize("bad", [np.zeros(3), np.full(10, np.nan), "go"])
def test_a_malformed_flat_action_is_told_the_shape(bad):
    env = gym.make(FLAT, site="klfn")
    env.reset()
    with pytest.raises(InputError, match=r"shape \(10,\)"):
        env.step(bad)


def test_training_never_meets_a_test_day():
    assert not any(seed in TRAINING_SEEDS for seed in TEST_SEEDS)
    assert UNSEEDED[0] in TRAINING_SEEDS and UNSEEDED[1] - 1 in TRAINING_SEEDS


def test_nothing_but_the_forecasts_tells_of_the_future(tmp_path):
    past, seen = np.random.default_rng(0).uniform(40, 60, 3600), []
    for future in (10, 35):
        demand = np.append(past, past * future / 50)
        plant = measured_system(tmp_path, demand, generator=[generator()], battery=[battery()])
        env = gym.make("microgrid_env/Site-v0", site=plant, hours=2)
        env.reset(seed=0)
        seen.append([{k: v for k, v in step[0].items() if "forecast" not in k} for step in rollout(env, 12)])
    np.testing.assert_equal(*seen)


def test_a_unit_that_is_at_its_limit_but_for_rounding_gets_no_weight():
    unit = generator(min_kw=16.1, max_kw=100.2)
    assert 0 < 100.2 - (16.1 + (100.2 - 16.1)) < 1e-9
    env = gym.make("microgrid_env/SiteFlat-v0", site=system(demand=steady(150), generator=[unit])).unwrapped
    env.reset(seed=0)
    _, action = env.preview(np.ones(env.action_space.shape, np.float32))
    assert action["generator_kw"] == approx([100.2]) and action["participation_up"] == [0]
