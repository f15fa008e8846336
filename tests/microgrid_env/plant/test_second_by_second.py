"""The kernel works on all seconds at once, and goes back when a battery's limits change. This takes them one by one."""

import numpy as np
import pytest
from helpers import action, battery, generator, system
from pytest import approx

from microgrid_env.env import MicrogridEnv


def small_stores(rng):
    """Stores of seconds to minutes, which run full and empty many times in a step."""
    u = rng.uniform
    generators = [generator(f"g{i}", max_kw=u(100, 200), min_kw=u(20, 70), droop=u(0.02, 0.06)) for i in range(2)]
    losses = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    batteries = [
        battery(f"b{i}", power_kw=u(20, 150), energy_kwh=10 ** u(-1.5, 0.5), soc_initial=u(0, 1), **losses)
        for i in range(rng.integers(1, 4))
    ]
    demand = {"mean_kw": 220, "peak_kw": 300, "fluctuation": [0.3] * 4}
    return system(demand=demand, generator=generators, battery=batteries)


def one_second(plant, reference_kw, soc):
    """The units' power, the imbalance that is left and the slide, found on the broken line of power against slide."""
    low_kw, high_kw = [g.min_kw for g in plant.generators], [g.max_kw for g in plant.generators]
    for unit, level in zip(plant.batteries, soc, strict=True):
        low_kw.append(np.clip((level - unit.soc_max) * 3600 * unit.energy_kwh / 0.9, -unit.power_kw, 0))
        high_kw.append(np.clip((level - unit.soc_min) * 3600 * unit.energy_kwh * 0.8, 0, unit.power_kw))
    within_kw, gains_kw = np.clip(reference_kw, low_kw, high_kw), np.array(plant.droop_gains_kw)
    clipped_kw = (reference_kw - within_kw).sum()
    room_kw = abs((high_kw if clipped_kw > 0 else low_kw) - within_kw)
    corners = np.sort([0, *(room_kw / gains_kw)])
    covered_kw = np.minimum(room_kw, np.outer(corners, gains_kw)).sum(axis=1)
    slide = np.sign(clipped_kw) * np.interp(abs(clipped_kw), covered_kw, corners)
    delivered_kw = np.clip(within_kw + slide * gains_kw, low_kw, high_kw)
    return delivered_kw, reference_kw.sum() - delivered_kw.sum(), slide


@pytest.mark.parametrize("seed", range(12))
def test_every_second_is_as_if_it_were_simulated_alone(seed):
    rng = np.random.default_rng(seed)
    plant = small_stores(rng)
    env = MicrogridEnv(plant, control="droop", record=True)
    obs, _ = env.reset(seed=seed)
    soc, gains_kw = obs["soc"], np.array(plant.droop_gains_kw)
    energy_kwh = np.array([unit.energy_kwh for unit in plant.batteries])
    arrivals = 0
    for _ in range(3):
        set_kw = np.append(rng.uniform(70, 100, 2), rng.uniform(-20, 20, len(soc)))
        trace = env.step(action(plant, generator_kw=set_kw[:2], battery_kw=set_kw[2:]))[4]["trace"]
        expected = []
        for demand_kw in trace["demand_kw"]:
            offset = (demand_kw - set_kw.sum()) / gains_kw.sum()
            delivered_kw, left_kw, slide = one_second(plant, set_kw + offset * gains_kw, soc)
            battery_kw = delivered_kw[2:]
            soc = soc - battery_kw * np.where(battery_kw > 0, 1 / 0.8, 0.9) / 3600 / energy_kwh
            expected.append([*delivered_kw, *soc, left_kw, 50 * (1 - offset - slide)])
        left_kw = trace["shed_kw"] - trace["dumped_kw"]
        simulated = np.column_stack([trace["delivered_kw"], trace["soc"], left_kw, trace["frequency_hz"]])
        assert simulated == approx(np.array(expected), abs=1e-7)
        arrivals += np.diff(np.isclose(abs(trace["soc"] - 0.5), 0.4), axis=0).sum()
    assert arrivals > 0
