"""What holds for any plant with start times and a controller."""

import copy
import json

import numpy as np
import pytest
from frequency_helpers import RELAYS
from plain_controller import PlainController
from pytest import approx
from station_helpers import Episode, random_station

from ems_bench import evaluate, lower_bound
from ems_policies import AsRun, CycleCharging, LoadFollowing, RandomPolicy
from microgrid_env import load_system
from microgrid_env.env import MicrogridEnv
from microgrid_env.plant.station.records import COOLING, OFF, ON_BUS, STARTING
from microgrid_env.recording.logged_env import LoggedEnv
from microgrid_env.vector import MicrogridVectorEnv


def varied(seed, has_inertia):
    settings = random_station(np.random.default_rng(seed)).model_dump(mode="json", by_alias=True, exclude_none=True)
    changes = {"agc_time_constant_seconds": 10 * (seed % 2), "heat": {"power_kw": 20}}
    if has_inertia:
        changes |= {"generator.inertia_seconds": 2, "relay": RELAYS, "restore_minutes": 1, "load_damping": seed % 3}
    return load_system(settings, changes)


@pytest.mark.parametrize("seed", range(24))
def test_the_controller_does_what_a_plain_one_does_in_every_second(seed):
    site = random_station(np.random.default_rng(seed))
    episode, plain = Episode(site, 24, seed=seed), PlainController(site)
    net_kw = episode.trace["demand_kw"] - episode.trace["wind_kw"] - episode.trace["curtailed_kw"]
    states, power_kw = zip(*(plain.second(t, kw) for t, kw in enumerate(net_kw.tolist())), strict=True)
    np.testing.assert_array_equal(episode.trace["generator_state"], states)
    np.testing.assert_allclose(episode.trace["delivered_kw"], power_kw, atol=1e-5)
    assert episode.total("starts") == plain.starts


@pytest.mark.parametrize("has_inertia", [False, True])
@pytest.mark.parametrize("control", ["controller", "agc", "droop"])
@pytest.mark.parametrize("seed", range(6))
def test_power_balances_and_the_plant_s_rules_hold_in_every_second(seed, control, has_inertia):
    site = varied(seed, has_inertia)
    episode = Episode(site, 24, None if control == "controller" else RandomPolicy(site, seed).act, control, seed)
    states = episode.trace["generator_state"]
    assert episode.imbalance_kw() < 1e-6
    assert (states == ON_BUS).sum(axis=1).max() <= site.most_running
    assert not episode.trace["delivered_kw"][:, : states.shape[1]][states != ON_BUS].any()
    assert episode.total("generator_hours") == approx((states != OFF).sum() / 3600)
    assert all(obs in MicrogridEnv(site, hours=1).observation_space for obs in episode.observations[-1:])
    for g, unit in enumerate(site.generators):
        spells = episode.spans(g)
        for (_, left), (joined, _) in zip(spells, spells[1:], strict=False):  # noqa: RUF007
            assert joined - left >= 60 * unit.min_down_minutes
        for joined, left in spells:
            ordered = joined
            while ordered and states[ordered - 1, g] == STARTING:
                ordered -= 1
            was_warm = ordered == 0 or states[ordered - 1, g] == COOLING
            assert was_warm or joined - ordered >= unit.start_seconds
            if joined and left < len(states) and not unit.can_trip:
                assert left - ordered >= 60 * unit.min_up_minutes


@pytest.mark.parametrize("seed", range(4))
def test_with_inertia_and_no_upset_the_controller_switches_in_the_same_seconds(seed):
    rng = np.random.default_rng(seed)
    settings = random_station(rng, battery=[]).model_dump(mode="json", by_alias=True, exclude_none=True)
    calm = {"generator.trip_at_hours": []}
    plain, heavy = (load_system(settings, calm | more) for more in ({}, {"generator.inertia_seconds": 2}))
    states = [Episode(site, 24, seed=seed).trace["generator_state"] for site in (plain, heavy)]
    np.testing.assert_array_equal(*states)


@pytest.mark.parametrize("has_inertia", [False, True])
@pytest.mark.parametrize("control", ["controller", "agc"])
def test_vector_envs_used_envs_and_copies_all_run_alike(control, has_inertia):
    site = varied(3, has_inertia)
    envs = MicrogridVectorEnv(3, site, control=control, hours=2, threads=2)
    singles = [MicrogridEnv(site, control=control, hours=2) for _ in range(3)]
    envs.action_space.seed(0)
    singles[0].reset(seed=9)
    for _ in range(7):
        singles[0].step(singles[0].action_space.sample())
    envs.reset(seed=[0, 1, 2])
    for seed, single in enumerate(singles):
        single.reset(seed=seed)
    for _ in range(24):
        singles[1] = copy.deepcopy(singles[1])
        actions = envs.action_space.sample()
        rewards = [env.step({key: rows[i] for key, rows in actions.items()})[1] for i, env in enumerate(singles)]
        assert envs.step(actions)[1].tolist() == rewards


@pytest.mark.parametrize("seed", range(3))
def test_a_plant_that_is_saved_between_any_two_steps_goes_on_alike(seed):
    site = varied(seed, has_inertia=False)
    whole, parts = (LoggedEnv(site, control="controller", hours=2) for _ in range(2))
    whole.reset(seed=seed), parts.reset(seed=seed)
    expected, act = whole.run(AsRun(site).act, 24).accounts, AsRun(site).act
    for step in range(24):
        saved = json.loads(json.dumps(parts.save_plant()))
        parts.reset(seed=seed)
        parts.restore_plant(saved)
        parts.jump(step)
        assert parts.run(act, 1).accounts[0] == approx(expected[step])


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_when_units_switch_between_dispatches(seed):
    site = varied(seed, has_inertia=False)
    costs = [
        evaluate(kind(site), site, hours=2).summary["adjusted_cost"] for kind in (AsRun, LoadFollowing, CycleCharging)
    ]
    assert lower_bound(site, hours=2)["lower_bound"] <= min(costs)
