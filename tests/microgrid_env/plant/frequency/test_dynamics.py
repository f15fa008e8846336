"""Frequency within the second, against ANDES, scipy and hand calculation."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from frequency_helpers import (
    RELAYS,
    at,
    diesel,
    plant,
    random_loss,
    solve_loss,
    with_dynamics,
    with_inertia,
    worst_events,
)
from gymnasium.utils.env_checker import check_env
from helpers import action, battery, generator, one_step, outside_file, real_system, rollout

from ems_policies import LoadFollowing
from microgrid_env import InputError, load_system
from microgrid_env.env import MicrogridEnv
from microgrid_env.plant.records import FREQUENCY_KEYS

BOTH = {"generator_kw": np.array([600.0, 300.0])}


def andes_trip(second=10, **settings):
    return plant(900, diesel("large", 1200), diesel("small", 600, 1.0, **at(second)), **settings)


def andes_step(second=10):
    """ANDES's damping of 3 on 1,800 kW of rating is 5 on 1,080 kW of demand."""
    relay = [{"below_hz": 49.5, "sheds": 0.1}]
    units = diesel("large", 1200), diesel("small", 600, 1.0)
    return plant([900] * second + [1080], *units, load_damping=5, relay=relay)


@pytest.mark.parametrize(("site", "name"), [(andes_trip, "trip"), (andes_step, "step")])
def test_the_traces_of_andes_are_matched(site, name):
    seconds, hz = np.loadtxt(outside_file(f"frequency/{name}.csv"), delimiter=",", skiprows=1).T
    event = worst_events(site(), **BOTH)["real"]
    shown = seconds <= event.milliseconds[-1] / 1000
    assert shown.sum() > 150
    assert np.interp(1000 * seconds[shown], event.milliseconds, event.frequency_hz) == pytest.approx(
        hz[shown], abs=0.003
    )
    assert one_step(site(), "droop", **BOTH)[2]["frequency_hz"][10:15] == pytest.approx(hz[100::100], abs=0.003)


@pytest.mark.parametrize("second", [0, 10, 299])
@pytest.mark.parametrize(("control", "lag"), [("droop", 0), ("agc", 0), ("agc", 20)])
def test_a_trip_dips_as_in_andes_whenever_it_comes_and_whatever_the_agc(second, control, lag):
    info = one_step(andes_trip(second, agc_time_constant_seconds=lag), control, **BOTH)[1]
    assert info["lowest_frequency_hz"] == pytest.approx(49.283, abs=0.003)
    assert info["largest_rocof_hz_per_s"] == pytest.approx(50 * 300 / (2 * 1.5 * 1200))
    assert info["max_frequency_deviation_hz"] == pytest.approx(0.717, abs=0.003)


def test_a_step_dips_as_in_andes_and_demand_gives_way():
    _, info, trace = one_step(andes_step(), "droop", **BOTH)
    assert info["lowest_frequency_hz"] == pytest.approx(49.736, abs=0.003)
    assert trace["frequency_hz"][-1] == pytest.approx(50 - 50 * 180 / (60000 + 5400))
    assert trace["demand_kw"][-1] == pytest.approx(1080 - 180 * 5400 / 65400)


@pytest.mark.parametrize("second", [10, 300])
def test_a_small_step_shows_its_dip_too_even_between_two_dispatches(second):
    site = plant([900] * second + [930], diesel("large", 1200))
    env = MicrogridEnv(site, hours=1 / 6)
    env.reset(seed=0)
    infos = [env.step(action(site, generator_kw=[900]))[4] for _ in range(2)]
    assert infos[second // 300]["lowest_frequency_hz"] == pytest.approx(50 - 0.0717, abs=0.001)  # a tenth of the trip
    assert infos[second // 300]["largest_rocof_hz_per_s"] == pytest.approx(0.41667, abs=1e-4)
    assert infos[1 - second // 300]["lowest_frequency_hz"] == 50


def test_random_fleets_match_scipy():
    rng, saturating = np.random.default_rng(0), 0
    for _ in range(16):
        site, orders = random_loss(rng)
        event = worst_events(site, **orders)["real"]
        seconds = event.milliseconds / 1000 + event.second - 10
        hz, saturates = solve_loss(site, **orders, seconds=3)
        early = (seconds <= 3) & (event.frequency_hz > 0)
        assert event.frequency_hz[early] == pytest.approx(hz(seconds[early]), abs=0.01) if early.any() else saturates
        ends = one_step(site, "droop", **orders)[2]["frequency_hz"][10:13]
        assert ends[ends > 0] == pytest.approx(hz([1, 2, 3])[ends > 0], abs=0.01)
        saturating += saturates
    assert 4 <= saturating <= 14


@pytest.mark.parametrize("damping", [0, 2])
@pytest.mark.parametrize("medium_kw", [300, 590])
def test_the_fine_seconds_hand_over_without_a_jump(damping, medium_kw):
    units = diesel("large", 1200), diesel("medium", 600), diesel("small", 300, **at(10))
    site = plant(600 + medium_kw, *units, load_damping=damping)
    hz = one_step(site, "droop", generator_kw=[400, medium_kw, 200])[2]["frequency_hz"]
    settled = 200 / (60000 + damping * 900) if medium_kw == 300 else 190 / (40000 + damping * 1190)
    assert hz[-1] == pytest.approx(50 * (1 - settled), abs=1e-4)
    assert abs(np.diff(hz[13:])).max() < 0.002


def test_a_lagging_agc_brings_frequency_back_at_its_own_pace():
    hz = one_step(andes_trip(agc_time_constant_seconds=20), "agc", **BOTH)[2]["frequency_hz"]
    assert 50 - hz[15:] == pytest.approx(0.375 * np.exp(-np.arange(5, 290) / 20), abs=0.01)


def sluggish(demand_kw, **settings):
    """After the trip, the unit that is left is at its limit, so frequency falls in a straight line."""
    site = plant(demand_kw, diesel("left", 1000, 2.0), diesel("lost", 1000, **at(10)), **settings)
    return site, {"generator_kw": [1000, demand_kw - 1000]}


def test_a_relay_sheds_its_share_after_its_delay_until_the_next_dispatch():
    site, orders = sluggish(1100, relay=RELAYS)
    env = MicrogridEnv(site, control="droop", record=True)
    env.reset(seed=0)
    info = env.step(action(site, **orders))[4]
    slope = 50 * 100 / 4000
    assert info["lowest_frequency_hz"] == pytest.approx(49 - 0.1 * slope, abs=1e-3)
    assert info["shed_kwh"] == pytest.approx(220 * (290 - 1 / slope - 0.1) / 3600, rel=1e-5)
    assert (info["relay_trips"], info["blackouts"], info["shedding_cost"]) == (1, 0, 12 * info["shed_kwh"])
    info = env.step(action(site, generator_kw=[950, 0], shed_kw=[150]))[4]
    assert info["trace"]["shed_kw"] == pytest.approx(150)


def test_stages_shed_one_after_another():
    site, orders = sluggish(1400, relay=RELAYS)
    _, info, trace = one_step(site, "droop", **orders)
    assert (info["relay_trips"], trace["shed_kw"][-1]) == (2, pytest.approx(700))


def test_a_dip_shorter_than_the_delay_sheds_nothing_but_is_insecure():
    for delay, trips in ((0.1, 1), (0.4, 0)):  # ANDES is under 49.4 Hz for 0.22 s
        info = one_step(andes_trip(relay=[{"below_hz": 49.4, "delay_seconds": delay, "sheds": 0.1}]), **BOTH)[1]
        assert (info["relay_trips"], info["insecure_seconds"]) == (trips, 300)


def test_below_the_last_limit_the_site_is_black_until_it_is_restored():
    site, orders = sluggish(1100, blackout_below_hz=47, restore_minutes=6)
    env = MicrogridEnv(site, control="droop", record=True)
    env.reset(seed=0)
    first = env.step(action(site, **orders))[4]
    assert first["shed_kwh"] == pytest.approx(1100 * (290 - 3 / 1.25) / 3600, abs=0.01)
    assert (first["blackouts"], first["lowest_frequency_hz"], first["blackout_seconds"]) == (1, 0, 287)
    second = env.step(action(site, generator_kw=[900, 0], shed_kw=[200]))[4]
    assert (second["blackouts"], second["blackout_seconds"], second["limit_hit_seconds"]) == (0, 73, 73)
    assert second["trace"]["shed_kw"] == pytest.approx([1100] * 73 + [200] * 227)


@pytest.mark.parametrize("forms", [False, True])
def test_losing_the_last_unit_that_forms_the_grid_is_a_blackout(forms):
    store = battery(power_kw=2000, energy_kwh=2000, grid_forming=forms)
    site = plant(200, diesel("only", 500, **at(100)), battery=[store], relay=RELAYS, restore_minutes=1)
    info = one_step(site, generator_kw=[200])[1]
    assert (info["blackouts"], info["insecure_seconds"]) == ((0, 0) if forms else (1, 300))
    assert info["shed_kwh"] == pytest.approx(0 if forms else 200 * 200 / 3600, abs=1e-9)


def test_no_generator_earns_in_a_blackout():
    odd = {"min_kw": 200, "no_load_cost_per_hour": -50, "litres_per_kwh": 0.3, "no_load_litres_per_hour": -50}
    info = one_step(plant(5000, diesel("only", 500, **odd)), generator_kw=[500])[1]
    assert info["blackout_seconds"] == 299
    assert 0 < info["thermal_cost"] < 0.1
    assert 0 < info["fuel_litres"] < 0.1


@pytest.mark.parametrize(
    ("changes", "set_kw", "slope"),
    [
        ({}, 0, 300 / (3600 + 4000)),
        ({"grid_forming": False}, 0, 300 / 3600),
        ({}, 450, 250 / 3600),  # it has only 50 kW to give
        ({"soc_initial": 0.1}, 0, 300 / 3600),
    ],
)
def test_virtual_inertia_needs_a_battery_that_forms_the_grid_and_has_room(changes, set_kw, slope):
    store = battery(power_kw=500, energy_kwh=500, inertia_seconds=4) | changes
    site = plant(900 + set_kw, diesel("large", 1200), diesel("small", 600, **at(10)), battery=[store])
    _, info, trace = one_step(site, "droop", **BOTH, battery_kw=[set_kw])
    assert info["largest_rocof_hz_per_s"] == pytest.approx(50 * slope)
    assert trace["delivered_kw"][:, 2].max() <= 500 + 1e-9


def test_a_battery_that_runs_empty_dips_like_a_trip():
    store = battery(power_kw=300, energy_kwh=30, soc_initial=0.1 + 300 * 36 / 3600 / 30)
    info = one_step(plant(900, diesel("large", 1200), battery=[store]), "droop", generator_kw=[600], battery_kw=[300])[
        1
    ]
    assert info["lowest_frequency_hz"] == pytest.approx(49.283, abs=0.003)


@pytest.mark.parametrize("seed", range(12))
def test_every_second_balances_through_trips_relays_and_blackouts(seed):
    rng = np.random.default_rng(seed)
    site = with_dynamics(real_system(rng), rng)
    env = MicrogridEnv(site, control=("agc", "droop")[seed % 2], record=True)
    obs, rule, events = env.reset(seed=seed)[0], LoadFollowing(site), 0
    env.action_space.seed(seed)
    for step in range(60):
        soc = obs["soc"]
        obs, reward, _, _, info = env.step(rule.act(obs) if step % 2 else env.action_space.sample())
        t = info["trace"]
        supply_kw = t["delivered_kw"].sum(axis=1) + t["wind_kw"] + t["solar_kw"] + t["shed_kw"]
        assert supply_kw - t["dumped_kw"] - t["heat_kw"] == pytest.approx(t["demand_kw"], abs=1e-5)
        assert min(t[key].min() for key in ("shed_kw", "dumped_kw", "wind_kw", "curtailed_kw")) > -1e-6
        for b, unit in enumerate(site.batteries):
            kw = t["delivered_kw"][:, len(site.generators) + b]
            drawn_kwh = np.where(kw > 0, kw / unit.discharge_efficiency, kw * unit.charge_efficiency).sum() / 3600
            assert (soc[b] - obs["soc"][b]) * unit.energy_kwh == pytest.approx(drawn_kwh, abs=1e-6)
            assert -unit.most_charge_kw - 1e-6 <= kw.min() <= kw.max() <= unit.power_kw + 1e-6
        assert env.observation_space.contains(obs)
        assert np.isfinite([reward, *(info[key] for key in FREQUENCY_KEYS)]).all()
        assert info["lowest_frequency_hz"] <= t["frequency_hz"].min() + 1e-9
        events += info["relay_trips"] + info["blackouts"] + info["trips"]
    assert events


def test_copies_used_envs_and_the_vector_env_all_run_alike():
    site = with_inertia("cigre", **{"generator.mean_hours_between_trips": 3.0, "restore_minutes": 7})
    check_env(gym.make("microgrid_env/Site-v0", site=site).unwrapped, skip_render_check=True)
    envs = gym.make_vec("microgrid_env/SiteFlat-v0", 4, site=site, threads=2)
    env = gym.make("microgrid_env/SiteFlat-v0", site=site)
    env.reset(seed=9)
    rollout(env, 11)
    envs.reset(seed=0), env.reset(seed=2), envs.action_space.seed(0)
    blackouts = 0
    for step in range(40):
        env = pickle.loads(pickle.dumps(env)) if step % 2 else copy.deepcopy(env)
        actions = envs.action_space.sample()
        many, one = envs.step(actions)[4], env.step(actions[2])[4]
        assert [many[key][2] for key in (*FREQUENCY_KEYS, "shed_kwh")] == [
            one[k] for k in (*FREQUENCY_KEYS, "shed_kwh")
        ]
        blackouts += one["blackouts"]
    assert blackouts


def test_a_site_without_inertia_reports_nothing_of_it():
    assert not set(FREQUENCY_KEYS) & set(one_step(plant(50, generator()))[1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"generator[1].inertia_seconds": 1}, "every generator.*unit 2 has none"),
        ({"battery.inertia_seconds": 1}, "every generator"),
        ({"relay": RELAYS}, "relay: has no effect without"),
        ({"load_damping": 1}, "load_damping: has no effect"),
        ({"generator.engine_seconds": 1}, "engine_seconds: has no effect"),
        ({"generator.inertia_seconds": 0}, "inertia_seconds: should be greater"),
        ({"generator.inertia_seconds": 1, "relay": [{"below_hz": 61, "sheds": 0.1}]}, "below frequency_hz"),
        ({"generator.inertia_seconds": 1, "blackout_below_hz": 60}, "below frequency_hz"),
        ({"generator.inertia_seconds": 1, "relay": RELAYS, "blackout_below_hz": 49}, "never act"),
        ({"generator.inertia_seconds": 1, "relay": RELAYS * 3}, "add up to at most 1"),
    ],
)
def test_settings_that_cannot_work_are_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        load_system("cigre", changes)


def test_constants_that_make_a_generator_hunt_are_pointed_out(caplog):
    with_inertia("klfn")
    assert not caplog.text
    with_inertia("klfn", **{"generator.governor_seconds": 0.2, "generator.engine_seconds": 0.5})
    assert "swing ever more" in caplog.text
