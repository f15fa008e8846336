"""A fork has the state of its env, and another future."""

import copy

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.error import ResetNeeded
from helpers import CALM, action, generator, steady, system
from pytest import approx

from ems_bench.protocol import harsh_plant
from ems_policies import LoadFollowing
from microgrid_env import InputError, load_system
from microgrid_env.env import MicrogridEnv


def run(env, steps, key=None):
    infos = [env.step(action(env.system))[-1] for _ in range(steps)]
    return infos if key is None else np.array([info[key] for info in infos])


def begun(plant, seed=1, steps=12, options=None, **settings):
    env = MicrogridEnv(plant, **settings)
    env.reset(seed=seed, options=options)
    run(env, steps)
    return env


@pytest.mark.parametrize("changes", [{}, harsh_plant("klfn") | {"forecasts": "history"}])
def test_a_seed_gives_one_future_and_the_env_goes_on_untouched(changes):
    env = begun(load_system("klfn", changes), scenarios=2)
    twin, fork = copy.deepcopy(env), env.fork(3)
    np.testing.assert_equal(fork.preview(action(env.system))[0], env.preview(action(env.system))[0])
    nested = run(fork.fork(3), 276)
    future = run(fork, 276)
    assert future != nested
    assert future == run(env.fork(3), 276) != run(env.fork(4), 276)
    assert run(env, 276) == run(twin, 276) != future
    np.testing.assert_equal(fork.reset(seed=2), env.reset(seed=2))
    assert run(fork, 3) == run(env, 3)


@pytest.mark.parametrize("actions", ["direct", "levers"])
def test_a_flat_env_forks_too(actions):
    env = gym.make("microgrid_env/KLFNFlat-v0", actions=actions).unwrapped
    env.reset(seed=1)
    twin, idle = copy.deepcopy(env), np.zeros(env.action_space.shape, np.float32)
    forked, again, true, untouched = (
        [w.step(idle)[1] for _ in range(9)] for w in (env.fork(2), env.fork(2), env, twin)
    )
    assert forked == again != true == untouched


def test_a_plant_with_nothing_uncertain_goes_the_same_way():
    pump = {"name": "pump", "power_kw": 20, "need": [5, 15], "storage_kwh": 40}
    env = begun(system(generator=[generator(trip_at_hours=[3])], flexible_load=[pump]))
    fork = env.fork(0)
    for key in ("thermal_cost", "shed_kwh"):
        assert run(fork, 138, key) == approx(run(env, 138, key))


@pytest.mark.parametrize("forecaster", ["truth", "history"])
def test_forks_meet_days_like_the_site_s(forecaster):
    plant = load_system("klfn", forecaster=forecaster)
    env, policy, costs = MicrogridEnv(plant, control="droop", hours=12), LoadFollowing(plant), []
    for seed in range(60):
        first, _ = env.reset(seed=seed)
        for world in (env.fork(seed), env):
            policy.reset()
            obs, cost = first, 0
            for _ in range(144):
                obs, _, _, _, info = world.step(policy.act(obs))
                cost += np.array([info["demand_kwh"], info["thermal_cost"], info["degradation_cost"]])
            costs.append(cost)
    forked, true = np.array(costs[::2]), np.array(costs[1::2])
    assert (abs(forked.mean(axis=0) / true.mean(axis=0) - 1) < [0.02, 0.06, 0.12]).all()
    assert forked[:, 0].std() / true[:, 0].std() == approx(1, abs=0.35)


def test_the_next_forecast_revises_the_present_one_as_little_as_in_the_env():
    env, revisions_kw = MicrogridEnv("klfn", hours=1), []
    for seed in range(100):
        before_kw = env.reset(seed=seed)[0]["wind_forecast_kw"]
        revisions_kw.append(
            [w.step(action(env.system))[0]["wind_forecast_kw"] - before_kw for w in (env.fork(seed), env)]
        )
    forked_kw, true_kw = np.std(revisions_kw, axis=0)[:, [8, 17, 30]]
    assert forked_kw / true_kw == approx(1, abs=0.6)


def held_level(time, past_kw):
    return np.array([past_kw[0, -1], np.nan, np.nan])[:, None] * np.ones(37)


@pytest.mark.parametrize("forecaster", ["history", held_level])
@pytest.mark.parametrize("seconds", [60, 3600])
def test_measured_data_that_is_still_to_come_has_no_effect(forecaster, seconds):
    """Both envs get the same statistics, so that all else must be equal."""
    times = pd.date_range("2024-01-01", "2024-01-12", freq=f"{seconds}s", tz="UTC")
    wave, is_later = np.sin(np.arange(len(times)) * seconds / 9000), times >= "2024-01-08T01:00"
    pump = {"name": "pump", "power_kw": 50, "need": {}, "storage_kwh": 40}
    grid = {"import_kw": 50, "price_per_kwh": 0.1, "available": {}}
    stated = {"fluctuation": [0.05, 0.06, 0.07, 0.08], "forecast_error": [0.1, 0.1], "first_interval_error": 0.1}
    settings = {"format_version": 1, "name": "test", "demand": stated, "wind": stated | {"capacity_kw": 90}}
    settings |= {"generator": [generator(max_kw=400)], "flexible_load": [pump], "grid": grid}
    envs = []
    for sign in (1, -1):
        swing = np.where(is_later, sign, 1) * wave
        columns = {"demand": 200 + 50 * swing, "wind": 40 + 30 * swing, "pump.need": 20 + 9 * swing}
        data = {name: pd.Series(kw, times) for name, kw in (columns | {"grid.available": 1.0 * (swing > -0.9)}).items()}
        plant = load_system(settings, data=data, forecaster=forecaster)
        env = MicrogridEnv(plant, hours=72)
        env.reset(seed=0, options={"start": "2024-01-08"})
        for _ in range(12):
            env.step(action(plant))
        env._simulator._futures = (envs[0] if envs else env)._simulator._futures
        envs.append(env)
    one, other = (env.fork(1) for env in envs)
    for _ in range(800):
        steps = [fork.step(action(plant)) for fork in (one, other)]
        assert steps[0][1] == approx(steps[1][1])
        for key in ("demand_forecast_kw", "wind_forecast_kw", "flexible_need_kw"):
            assert np.allclose(steps[0][0][key], steps[1][0][key])


def test_a_vendor_s_later_forecasts_are_not_seen(tmp_path):
    issues = "issued,valid,kw\n" + "".join(
        f"2024-01-02 0{hour}:00,2024-01-02 {valid:02}:00,{kw}\n"
        for hour, kw in ((0, 100), (2, 150))
        for valid in range(2, 24)
    )
    (tmp_path / "vendor.csv").write_text(issues)
    demand = pd.Series(100 + np.arange(96) % 2, pd.date_range("2024-01-01", periods=96, freq="h", tz="UTC"))
    settings = {"format_version": 1, "name": "test", "generator": [generator(max_kw=400)]}
    plant = load_system(settings | {"demand": {"forecast_file": str(tmp_path / "vendor.csv")}}, data={"demand": demand})
    env = begun(plant, options={"start": "2024-01-02"})
    for world, expected_kw in ((env.fork(0), 100), (env, 150)):
        run(world, 24)
        assert world.step(action(plant))[0]["demand_forecast_kw"][0] == expected_kw


def test_trips_come_afresh_at_the_site_s_rate_and_a_repair_goes_on():
    unit = generator(mean_hours_between_trips=3, repair_minutes=60, trip_at_hours=[0.01])
    env = begun(system(generator=[unit, generator("spare")]), seed=0, steps=2)
    forks = [env.fork(seed) for seed in range(150)]
    assert not any(run(fork, 11, "trips").any() for fork in forks)
    firsts = [np.flatnonzero(run(fork, 36, "trips")) for fork in forks]
    assert np.mean([len(first) > 0 for first in firsts]) == approx(1 - np.exp(-1), abs=0.1)


@pytest.mark.parametrize("is_announced", [False, True])
def test_outages_come_afresh_unless_they_are_announced(is_announced):
    grid = {"import_kw": 100, "price_per_kwh": 0.1, "mean_hours_between_outages": 3, "mean_outage_hours": 1}
    plant = system(demand=steady(), generator=[generator()], grid=grid | {"outages_announced": is_announced})
    env = MicrogridEnv(plant)
    env.reset(seed=0)

    def outage_hours(world):
        return sum(world.step(action(plant))[-1]["outage_hours"] for _ in range(288))

    hours = [outage_hours(env.fork(seed)) for seed in range(40)]
    if is_announced:
        assert hours == [outage_hours(env)] * 40
    else:
        assert np.mean(hours) == approx(6, abs=1.5) and np.std(hours) > 1


def test_a_fork_meets_one_of_the_forecaster_s_own_scenarios():
    def two_futures(time, past_kw):
        return np.array([[24, 0, 0], [72, 0, 0]])[:, :, None] * np.ones(37)

    env = begun(load_system(system(demand=steady(**CALM), generator=[generator()]), forecaster=two_futures))
    assert {round(run(env.fork(seed), 12, "demand_kwh").sum()) for seed in range(20)} == {24, 72}


def test_it_needs_a_running_episode_and_a_proper_seed():
    env = gym.make("microgrid_env/KLFN-v0")
    with pytest.raises(ResetNeeded):
        env.unwrapped.fork(0)
    env.reset(seed=0)
    with pytest.raises(InputError, match="seed"):
        env.unwrapped.fork(-1)
