"""Gymnasium's conventions, and keeping training off the test days."""

import copy
import datetime as dt
import json
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from helpers import ROOT, action, battery, generator, measured_system, site_file, system
from pytest import approx

from ems_bench import TEST_SEEDS, evaluate
from ems_policies import LoadFollowing, Shield
from microgrid_env import InputError, PerfectForecaster, load_system

FLAT, PLAIN = "microgrid_env/SiteFlat-v0", "microgrid_env/Site-v0"


class Drifting:
    """A forecaster with a memory."""

    def reset(self, seed):
        self.factor = 1.0

    def forecast(self, actual_kw):
        self.factor *= 0.9
        return self.factor * actual_kw


@pytest.mark.parametrize(("keywords", "steps"), [({}, 288), ({"hours": 48}, 576), ({"max_episode_steps": 5}, 5)])
def test_the_spec_has_the_episodes_length(keywords, steps):
    env = gym.wrappers.TimeAwareObservation(gym.make(FLAT, site="klfn", **keywords), normalize_time=True)
    env.reset(seed=0)
    results = [env.step(np.zeros(env.action_space.shape)) for _ in range(steps)]
    assert [result[3] for result in results] == [False] * (steps - 1) + [True]
    assert results[-1][0][-1] == approx(1)


def test_a_longer_env_that_is_made_from_a_spec_is_not_cut_short_in_silence():
    spec = gym.make(FLAT, site="klfn", hours=1).spec
    for make in (gym.make, gym.make_vec):
        with pytest.raises(InputError, match="after the 12 steps of the spec"):
            make(spec, hours=2)
    with warnings.catch_warnings(action="error"):
        assert gym.make(spec).spec == spec
        assert gym.make(EnvSpec.from_json(spec.to_json()), hours=2).spec.max_episode_steps == 24
    limited = gym.make(FLAT, site="klfn", max_episode_steps=5).spec
    assert EnvSpec.from_json(limited.to_json()).max_episode_steps == 5


def assert_alike(ours, theirs):
    """`theirs` may say more of a reset."""
    if isinstance(ours, dict):
        assert set(theirs) - set(ours) <= {"data", "_data"}
        for key in ours:
            assert_alike(ours[key], theirs[key])
    elif isinstance(ours, np.ndarray) and ours.dtype == object:
        for our_part, other in zip(ours, theirs, strict=True):
            assert_alike(our_part, other) if isinstance(our_part, dict | np.ndarray) else np.testing.assert_equal(
                our_part or (), other or ()
            )
    else:
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)


@pytest.mark.parametrize("name", [FLAT, PLAIN])
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_episodes_out_of_step_run_as_in_gymnasiums_own_vector_env(name, mode):
    common = {"site": "klfn", "max_episode_steps": 4, "forecaster": Drifting(), "reward": "total_cost"}
    native = gym.make_vec(name, 3, autoreset_mode=mode, threads=2, **common)
    sync = gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **common)
    assert native.metadata["autoreset_mode"] == mode

    def reset(mask, **more):
        for pair in zip(*(envs.reset(options={"reset_mask": mask}, **more) for envs in (native, sync)), strict=True):
            assert_alike(*pair)

    reset(np.ones(3, bool), seed=5)
    native.action_space.seed(0)
    for step in range(14):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), sync.step(actions)
        for pair in zip(ours, theirs, strict=True):
            assert_alike(*pair)
        if mode == AutoresetMode.DISABLED and ours[3].any():
            with pytest.raises(ResetNeeded):
                native.step(actions)
            reset(ours[3])
        if step == 1:
            reset(np.array([False, True, False]))


@pytest.mark.parametrize("keywords", [{"autoreset_mode": "often"}, {"max_episode_steps": 0}, {"reward": "joy"}])
def test_a_wrong_keyword_is_refused_by_name(keywords):
    with pytest.raises(InputError, match=next(iter(keywords))):
        gym.make_vec(FLAT, 2, site="klfn", **keywords)


@pytest.mark.parametrize("kind", ["system", "path", "relative", "measured"])
def test_an_env_is_made_again_from_its_json_in_another_folder(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    path = ROOT / "data" / "example" / "site.toml"
    sites = {"system": load_system("cigre", {"wind.size_kw": 999}), "path": path, "relative": "data/example/site.toml"}
    site = sites.get(kind) or load_system(sites["relative"], {"battery.energy_kwh": 77})
    env = Shield(gym.make(FLAT, site=site, forecaster=PerfectForecaster(), hours=1))
    text = env.spec.to_json()
    monkeypatch.chdir(tmp_path)
    again = gym.make(EnvSpec.from_json(text))
    for twin in (env, again):
        twin.reset(seed=1)
    orders = np.ones(env.action_space.shape)
    assert_alike(env.step(orders)[0], again.step(orders)[0])
    assert json.loads(gym.make_vec(FLAT, 2, site="klfn", autoreset_mode=AutoresetMode.SAME_STEP).spec.to_json())


def test_data_in_memory_is_not_written_as_if_it_could_be_loaded():
    demand = pd.Series(500.0, pd.date_range("2023-01-01", periods=200, freq="15min", tz="UTC"))
    with pytest.raises(TypeError, match="not loaded from files"):
        gym.make(FLAT, site=load_system("klfn", data={"demand": demand})).spec.to_json()


def test_recordables_have_the_same_plain_parts_at_a_reset_and_in_every_step():
    env = Shield(gym.make(PLAIN, site=ROOT / "data/example/site.toml", recordable=True, record=True))
    infos = [
        env.reset(options={"minari_autoseed": False})[1],
        *(env.step(env.action_space.sample())[4] for _ in range(5)),
    ]
    kinds = [{key: type(value) for key, value in info.items()} for info in infos]
    assert all(kind == kinds[0] for kind in kinds)
    assert set(kinds[0].values()) == {float, int, str, dict}


@pytest.mark.rl
@pytest.mark.parametrize("name", [FLAT, PLAIN])
@pytest.mark.parametrize("units", [{"battery": [{"power_kw": 50, "energy_kwh": 50}]}, {}])
def test_minari_collects_and_recovers(name, units, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    site = site_file(tmp_path, generator=[generator()], **units)
    env = minari.DataCollector(gym.make(name, site=site, hours=0.5, recordable=True), record_infos=True)
    for _ in range(2):
        env.reset()
        costs = [env.step(env.action_space.sample())[4]["thermal_cost"] for _ in range(6)]
    env.create_dataset("grid/random-v0")
    dataset = minari.load_dataset("grid/random-v0")
    assert dataset[1].infos["thermal_cost"][1:] == approx(costs)
    assert dataset.recover_environment().observation_space == env.observation_space == dataset.observation_space


def test_envs_do_not_share_a_forecaster():
    shared = Drifting()
    one, other = (gym.make(PLAIN, site="klfn", forecaster=shared) for _ in range(2))
    one.reset(seed=0), other.reset(seed=0)
    first, second = (env.step(action(one.unwrapped.system))[0]["demand_forecast_kw"] for env in (one, other))
    assert first == approx(second)
    assert not hasattr(shared, "factor")


def test_the_default_reward_sums_to_the_ranked_cost():
    site = load_system("cigre")
    policy, env = LoadFollowing(site), gym.make(PLAIN, site=site, control="droop", hours=3)
    obs, total = env.reset(seed=4)[0], 0
    for _ in range(36):
        obs, reward, *_ = env.step(policy.act(obs))
        total += reward
    summary = evaluate(policy, site, seed=4, hours=3).summary
    assert -total == approx(summary["adjusted_cost"])
    assert -total != approx(summary["total_cost"], rel=0.001)


@pytest.mark.parametrize("copies", [0, 2])
def test_the_default_reward_does_not_pay_for_emptying_the_battery(copies):
    site = system(generator=[generator()], battery=[battery(stress_coefficient=0)])  # 50 kW at 0.3 a kWh

    def reward(battery_kw, **keywords):
        orders = action(site, generator_kw=np.array([50 - battery_kw]), battery_kw=np.array([battery_kw]))
        env = gym.make_vec(PLAIN, copies, site=site, **keywords) if copies else gym.make(PLAIN, site=site, **keywords)
        env.reset(seed=1)
        return env.step({key: np.tile(part, (copies, 1)) for key, part in orders.items()} if copies else orders)[1]

    assert reward(0.0) == approx(-1.25) and reward(40.0) == approx(-1.25)
    assert reward(40.0, reward="total_cost") == approx(-0.25)


@pytest.mark.rl
def test_the_adapter_passes_on_options_and_each_episodes_figures():
    pytest.importorskip("stable_baselines3")
    from microgrid_env.sb3 import StableBaselinesVecEnv

    native = gym.make_vec(FLAT, 2, site="cigre", hours=1, reward="total_cost")
    envs = StableBaselinesVecEnv(native, options={"start": "2024-01-01T06:00"})
    envs.set_options([{"soc": 0.2}, {"soc": 0.8}])
    assert envs.reset()[:, 0] == approx(1)  # the sine of 06:00
    assert native.stored_worth()[1] == approx(4 * native.stored_worth()[0])
    twin, actions = copy.deepcopy(native), np.full((2, *native.single_action_space.shape), 0.5)
    steps, worth = [twin.step(actions) for _ in range(12)], native.stored_worth()
    obs, _, done, infos = [envs.step(actions) for _ in range(12)][-1]
    assert done.all() and obs[:, 0] == approx(1)
    assert [info["total_cost"] for info in infos] == approx(-sum(step[1] for step in steps))
    assert [info["adjusted_cost"] - info["total_cost"] for info in infos] == approx(worth - twin.stored_worth())
    assert [info["lhp"] for info in infos] == approx(sum(step[4]["limit_hit_seconds"] for step in steps) / 3600)


def a_year(tmp_path, days=365, **settings):
    return measured_system(tmp_path, 50 + np.arange(24 * days) % 7, step=3600, generator=[generator()], **settings)


def dates_of(env, seeds):
    return {dt.date.fromisoformat(env.reset(seed=seed)[1]["start"][:10]) for seed in seeds}


@pytest.mark.parametrize("days", [1, 3])
def test_training_episodes_never_touch_a_test_day(days, tmp_path):
    site = a_year(tmp_path)
    tests, env = dates_of(gym.make(FLAT, site=site), TEST_SEEDS), gym.make(FLAT, site=site, hours=24 * days)
    starts = dates_of(env, [2000, *[None] * 300, *range(2001, 2100)])
    assert (len(tests), len(starts) > 150) == (30, True)
    assert not tests & {start + dt.timedelta(day) for start in starts for day in range(days)}


def test_test_dates_split_a_sites_days(tmp_path, caplog):
    env = gym.make(FLAT, site=a_year(tmp_path, 20, test_dates=["2024-01-15", "2024-01-19"]))
    assert {date.day for date in dates_of(env, TEST_SEEDS)} == set(range(15, 20))
    assert {date.day for date in dates_of(env, [*range(40), *[None] * 40])} == {*range(1, 15), 20}
    assert not caplog.text
    gym.make(FLAT, site=a_year(tmp_path, 1)).reset()
    assert "set test_dates" in caplog.text
    for dates, seed, word in (
        (["2025-01-01", "2025-02-01"], 1000, "within"),
        (["2023-01-01", "2025-01-01"], 0, "outside"),
    ):
        with pytest.raises(InputError, match=f"test_dates.*{word} them"):
            gym.make(FLAT, site=a_year(tmp_path, 20, test_dates=dates)).reset(seed=seed)


def test_the_drawn_seed_is_in_the_info_and_gives_the_same_day(tmp_path):
    for site in ("klfn", a_year(tmp_path)):
        env = gym.make(FLAT, site=site)
        obs, info = env.reset()
        assert_alike(obs, env.reset(seed=info["seed"])[0])
        many, infos = gym.make_vec(FLAT, 2, site=site).reset()
        assert_alike(many[1], env.reset(seed=int(infos["seed"][1]))[0])


def test_seeds_that_count_up_into_the_test_days_are_pointed_out(tmp_path):
    for site, seed in (("klfn", 990), (a_year(tmp_path), 260)):
        envs = gym.make_vec(FLAT, 20, site=site, hours=1)
        with pytest.warns(UserWarning, match="meet test days"):
            envs.reset(seed=seed)
        with warnings.catch_warnings(action="error"):
            envs.reset(seed=2000), envs.reset(seed=1000), envs.reset()
