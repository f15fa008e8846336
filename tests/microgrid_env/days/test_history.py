"""Forecasts from a site's past alone."""

import numpy as np
import pytest
from helpers import action, measured_system
from pytest import approx

from microgrid_env import PerfectForecaster, load_system
from microgrid_env.env import MicrogridEnv

HISTORY = {"forecasts": "history"}

TIME = np.arange(4 * 288)

SUN = 500 * np.maximum(np.sin((TIME % 288 - 72) * np.pi / 144), 0)


def forecasts(plant, steps, start, **keywords):
    env = MicrogridEnv(plant, hours=steps / 12, **keywords)
    observations = [env.reset(seed=1, options={"start": start})[0], *(env.step(action(plant))[0] for _ in range(steps))]
    return np.array([[obs[f"{name}_forecast_kw"] for name in ("demand", "wind", "solar")] for obs in observations])


@pytest.mark.parametrize("start", ["2024-01-01", "2024-01-03T09:00"])
def test_later_data_changes_no_earlier_observation(tmp_path, start):
    rng, first = np.random.default_rng(0), 0 if start == "2024-01-01" else 2 * 288 + 108
    data = np.array([rng.uniform(100, 200, len(TIME)), rng.uniform(0, 900, len(TIME)), SUN])
    changed = np.where(first + 30 <= TIME, 300 + data[:, ::-1] / 2, data)
    before, after = (
        forecasts(measured_system(tmp_path, *sources_kw, step=300, **HISTORY), 40, start)
        for sources_kw in (data, changed)
    )
    assert (before[:31] == after[:31]).all() and (before[31, :, 0] != after[31, :, 0]).all()


def test_a_day_like_those_before_is_foreseen_and_a_change_fades(tmp_path):
    demand = np.where(TIME < 3 * 288, 100.0, 160)
    plant = measured_system(tmp_path, demand, solar=SUN, step=300, **HISTORY)
    seen, truth = (
        forecasts(plant, 72, "2024-01-04", **keywords) for keywords in ({}, {"forecaster": PerfectForecaster()})
    )
    assert seen[:, 2] == approx(truth[:, 2], abs=12)
    assert seen[0, 0] == approx([100] * 37) and seen[1, 0, 0] == approx(160) and seen[1, 0, -1] < 105
    assert seen[72, 0, 8] > 150 and truth[0, 0, 0] == 160


def test_the_errors_are_the_site_s_own_unless_stated(tmp_path):
    # The last value misses the next by √2 times their standard deviation, and the profile by about once that.
    demand = np.random.default_rng(0).normal(100, 5, 28 * 288)
    plant = measured_system(tmp_path, demand, step=300, **HISTORY)
    assert plant.demand.first_interval_error == approx(0.05 * 2**0.5, rel=0.05)
    assert plant.demand.forecast_error[1] == approx(0.05 / 12**0.5, rel=0.25)  # of an hour's mean
    assert load_system(tmp_path / "site.toml", {"demand.first_interval_error": 0.2}).demand.first_interval_error == 0.2


def test_a_generated_site_meets_the_same_days_and_the_errors_that_it_states():
    plant = load_system("cigre", HISTORY)
    seen, truth = (forecasts(system, 864, None)[:, :, 0] for system in (plant, load_system("cigre")))
    errors = np.linalg.norm(seen - truth, axis=0) / np.linalg.norm(seen, axis=0)
    assert errors == approx([source.first_interval_error for source in plant.sources.values()], rel=0.25)
    assert seen[1:, 0] == approx(truth[:-1, 0], rel=0.1)
