"""Gymnasium's contract, and repeatability."""

import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import action, generator, measured_system, random_system, rollout, system

from microgrid_env import InputError, PerfectForecaster, load_system

CIGRE = "microgrid_env/CIGRE-v0"

pytestmark = pytest.mark.filterwarnings("ignore:.*symmetric and normalized")


@pytest.mark.parametrize("name", ["KLFN", "CIGRE"])
def test_built_in_envs_pass_the_checker(name):
    check_env(gym.make(f"microgrid_env/{name}-v0", record=True).unwrapped)


def test_measured_and_empty_sites_pass_the_checker(tmp_path):
    measured = measured_system(tmp_path, np.linspace(40, 90, 72), step=3600, generator=[generator()])
    for site in (tmp_path / "site.toml", measured, system()):
        check_env(gym.make("microgrid_env/Site-v0", site=site).unwrapped, skip_render_check=True)


def test_a_used_env_runs_like_a_fresh_one_and_seeds_differ():
    used, fresh = gym.make(CIGRE), gym.make(CIGRE)
    other, _ = used.reset(seed=6)
    rollout(used, 40, seed=1)
    first = used.reset(seed=5)
    np.testing.assert_equal(first, fresh.reset(seed=5))
    np.testing.assert_equal(rollout(used, 40), rollout(fresh, 40))
    assert (first[0]["demand_forecast_kw"] != other["demand_forecast_kw"]).all()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_mid_episode_continues_identically(duplicate):
    env = gym.make(CIGRE)
    env.reset(seed=2)
    rollout(env, 10)
    twin = duplicate(env)
    np.testing.assert_equal(rollout(twin, 10, seed=1), rollout(env, 10, seed=1))
    np.testing.assert_equal(twin.reset(), env.reset())


def test_the_day_depends_on_neither_actions_nor_length():
    days = []
    for action_seed, hours in ((1, 2), (2, 60)):
        env = gym.make(CIGRE, hours=hours)
        env.reset(seed=4)
        steps = rollout(env, 24, action_seed)
        days.append([(o["wind_forecast_kw"], o["recent_fluctuation_kw"], i["demand_kwh"]) for o, *_, i in steps])
    np.testing.assert_equal(*days)


def test_stepping_outside_an_episode_is_refused():
    env = gym.make(CIGRE, hours=1 / 12)
    for _ in range(2):
        with pytest.raises(gym.error.ResetNeeded):
            rollout(env, 1)
        env.reset()
        rollout(env, 1)


def test_reset_options_set_the_first_state():
    obs, _ = gym.make(CIGRE).reset(options={"soc": 0.05, "generator_on": [0, 1, 0, 1, 0], "start": "2024-05-01T06:30"})
    assert (obs["soc"], obs["minute_of_day"], obs["generator_on"].tolist()) == (0.05, 390, [0, 1, 0, 1, 0])
    assert not obs["soc_segments"].any()


@pytest.mark.parametrize("options", [{"soc": 50}, {"generator_on": [1, 1, 0]}, {"start": "noon"}, {"sco": 0.5}])
def test_a_wrong_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        gym.make("microgrid_env/KLFN-v0").reset(options=options)


@pytest.mark.parametrize("keywords", [{"control": "pid"}, {"hours": 0}, {"hours": 0.1}, {"site": None}])
def test_a_wrong_keyword_is_named(keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        gym.make(CIGRE, **keywords)


def test_a_frame_shows_the_step():
    env = gym.make(CIGRE, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(action(load_system("cigre")))
    assert env.render().shape == before.shape == (384, 768, 3)
    assert (env.render() != before).mean() > 0.2


@pytest.mark.parametrize(("case", "threads"), [(0, 1), (1, 2), (2, 3), (3, 2)])
def test_the_vector_env_matches_single_envs_across_resets(case, threads):
    site = random_system(np.random.default_rng(case)) if case else "cigre"
    common = {"site": site, "hours": 0.5, "forecaster": PerfectForecaster() if case == 2 else None}
    native = gym.make_vec("microgrid_env/Site-v0", 5, threads=threads, **common)
    singles = gym.make_vec("microgrid_env/Site-v0", 5, vectorization_mode="sync", **common)
    assert type(native).__name__ == "MicrogridVectorEnv"
    np.testing.assert_equal(native.reset(seed=7)[0], dict(singles.reset(seed=7)[0]))
    for ours, theirs in zip(rollout(native, 16), rollout(singles, 16), strict=True):
        np.testing.assert_equal(ours[:4], theirs[:4])
        assert ours[0] in native.observation_space
        for key, values in ours[4].items():
            assert values.tolist() == theirs[4][key].tolist()


def test_one_bad_action_leaves_the_whole_vector_untouched():
    env = gym.make_vec(CIGRE, 4, threads=2)
    env.reset(seed=0)
    twin, bad = copy.deepcopy(env), env.action_space.sample()
    bad["battery_kw"][3] = np.nan
    with pytest.raises(InputError, match="battery_kw"):
        env.step(bad)
    np.testing.assert_equal(rollout(env, 1)[0][:2], rollout(twin, 1)[0][:2])


def test_the_env_loads_no_solver_and_no_plotting():
    code = """import sys, gymnasium, microgrid_env
env = gymnasium.make("microgrid_env/KLFN-v0"); env.reset(); env.step(env.action_space.sample())
sys.exit(bool({"pyomo", "highspy", "matplotlib", "pandas"} & set(sys.modules)))"""
    subprocess.run([sys.executable, "-c", code], check=True)
