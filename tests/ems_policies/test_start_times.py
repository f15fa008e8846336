"""The rules and the shield order a unit in time for a load that the forecast shows, and no sooner."""

import numpy as np
import pytest
from frequency_helpers import plant
from helpers import CALM, action, battery, generator

from ems_bench import evaluate
from ems_policies import CycleCharging, LoadFollowing, Shield
from microgrid_env import PerfectForecaster
from microgrid_env.env import MicrogridEnv

ORDERED_IN_STEP = [(0, 4), (30, 3), (300, 3), (420, 2)]  # by the start time, for a load that rises in step 4


def rising_load(start_seconds, **settings):
    standby = generator("b", initially_on=False, start_seconds=start_seconds, no_load_cost_per_hour=5)
    return plant([60] * 1200 + [150], generator("a"), standby, demand=CALM, **settings)


@pytest.mark.parametrize("kind", [LoadFollowing, CycleCharging])
@pytest.mark.parametrize(("start_seconds", "step"), ORDERED_IN_STEP)
def test_a_rule_orders_a_unit_its_start_time_ahead(kind, start_seconds, step):
    site = rising_load(start_seconds)
    steps = evaluate(kind(site), site, hours=0.5, forecaster=PerfectForecaster()).steps
    assert (steps["on:b"].idxmax(), steps["shed_kwh"].sum(), steps["limit_hit_seconds"].sum()) == (step, 0, 0)


@pytest.mark.parametrize(("start_seconds", "step"), ORDERED_IN_STEP)
def test_the_shield_orders_a_unit_its_start_time_ahead(start_seconds, step):
    site = rising_load(start_seconds, controller={})
    env = Shield(MicrogridEnv(site, control="droop", hours=0.5, forecaster=PerfectForecaster()))
    env.reset(seed=0)
    results = [env.step(action(site, generator_on=[1, 0], generator_kw=[60, 0])) for _ in range(6)]
    assert np.argmax([obs["generator_on"][1] for obs, *_ in results]) == step
    assert sum(info["shed_kwh"] + info["standby_starts"] for *_, info in results) == 0


@pytest.mark.parametrize(("start_seconds", "running"), [(0, 0), (600, 1)])
def test_a_rule_counts_on_a_battery_only_if_it_outlasts_the_start(start_seconds, running):
    # 20 kWh give 80 kW for 15 minutes, but 48 kW for 25, and the load with its reserve is 55 kW.
    unit = generator(initially_on=False, start_seconds=start_seconds)
    site = plant(50, unit, battery=[battery(soc_initial=0.3)])
    assert evaluate(LoadFollowing(site), site, hours=1 / 12).steps["on:g"][0] == running
