"""What holds for any system under any actions."""

from itertools import groupby

import numpy as np
import pytest
import rainflow
from helpers import action, battery, measured_system, random_system, rollout
from pytest import approx

from microgrid_env.env import MicrogridEnv


def rainflow_cost(unit, soc):
    stress = sum(count * depth**2.03 for depth, count in rainflow.count_cycles(soc))
    return 5.23e-4 * stress * unit.energy_kwh * unit.replacement_cost_per_kwh


@pytest.fixture(scope="module", params=range(30))
def episode(request):
    rng = np.random.default_rng(request.param)
    plant = random_system(rng)
    env = MicrogridEnv(plant, control=["agc", "droop"][request.param % 2], record=True, hours=3, reward="total_cost")
    first, _ = env.reset(seed=request.param, options={"start": "2024-01-01T11:00"})
    steps = rollout(env, 36, request.param)
    trace = {key: np.concatenate([step[4]["trace"][key] for step in steps]) for key in steps[0][4]["trace"]}
    return env, first, steps, trace


def test_power_balances_in_every_second(episode):
    *_, t = episode
    supply = t["delivered_kw"].sum(axis=1) + t["wind_kw"] + t["solar_kw"] - t["dumped_kw"]
    np.testing.assert_allclose(supply, t["demand_kw"] - t["shed_kw"], atol=1e-6)
    assert min(t[key].min() for key in ("wind_kw", "solar_kw", "dumped_kw", "shed_kw")) >= 0


def test_accounts_balance_and_are_the_reward(episode):
    for _, reward, _, _, i in episode[2]:
        supply = i["generator_kwh"] + i["wind_kwh"] + i["solar_kwh"] + i["discharge_kwh"] + i["shed_kwh"]
        assert supply == approx(i["demand_kwh"] + i["charge_kwh"] + i["dumped_kwh"])
        assert reward == approx(-i["thermal_cost"] - i["degradation_cost"] - i["shedding_cost"])


def test_ageing_equals_the_rainflow_package_s(episode):
    env, first, steps, trace = episode
    soc = np.vstack([first["soc"], trace["soc"]])
    expected = sum(rainflow_cost(unit, soc[:, b]) for b, unit in enumerate(env.system.batteries))
    assert sum(step[4]["degradation_cost"] for step in steps) == approx(expected, rel=1e-8)


def test_units_stay_in_their_limits_and_energy_follows_power(episode):
    env, first, steps, trace = episode
    count = len(env.system.generators)
    for g, unit in enumerate(env.system.generators):
        on = np.repeat([step[0]["generator_on"][g] for step in steps], 300)
        assert (
            trace["delivered_kw"][:, g] == trace["delivered_kw"][:, g].clip(on * unit.min_kw, on * unit.max_kw)
        ).all()
    for b, unit in enumerate(env.system.batteries):
        kw, soc = trace["delivered_kw"][:, count + b], trace["soc"][:, b]
        drawn_kwh = np.where(kw > 0, kw / unit.discharge_efficiency, kw * unit.charge_efficiency).cumsum() / 3600
        np.testing.assert_allclose(soc, first["soc"][b] - drawn_kwh / unit.energy_kwh, atol=1e-9)
        assert unit.soc_min <= soc.min() and soc.max() <= unit.soc_max and abs(kw).max() <= unit.power_kw
        assert steps[-1][0]["soc_segments"][b].sum() == approx(soc[-1] - unit.soc_min, abs=1e-9)
    assert all(step[0]["generator_on"].sum() <= env.system.most_running for step in steps)


def test_minimum_times_are_kept(episode):
    env, _, steps, _ = episode
    for g, unit in enumerate(env.system.generators):
        runs = [(on, 5 * len(list(run))) for on, run in groupby(step[0]["generator_on"][g] for step in steps)]
        assert all(minutes >= (unit.min_up_minutes if on else unit.min_down_minutes) for on, minutes in runs[1:-1])


def test_every_observation_is_in_its_space(episode):
    env, first, steps, _ = episode
    assert all(obs in env.observation_space for obs in [first, *(step[0] for step in steps)])
    assert [step[3] for step in steps] == [False] * 35 + [True]


def test_a_dying_oscillation_closes_no_cycle_and_loses_none(tmp_path):
    swing = np.linspace(90, 1, 3600) * (-1) ** np.arange(3600)  # 3600 open reversals
    plant = measured_system(tmp_path, 100 + swing, wind=np.full(3600, 100.0), battery=[battery()])
    env = MicrogridEnv(plant, record=True, hours=1)
    env.reset(seed=0)
    infos = [env.step(action(plant))[4] for _ in range(12)]
    soc = np.concatenate([[0.5], *(info["trace"]["soc"][:, 0] for info in infos)])
    assert sum(info["degradation_cost"] for info in infos) == approx(rainflow_cost(plant.batteries[0], soc))
