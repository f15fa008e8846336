"""A site's own fluctuation figures, and their extension below its data."""

import numpy as np
import pytest
from helpers import generator, measured_system, outside_file, seconds_of
from pytest import approx

from ems_policies import RegulationAGC
from microgrid_env import load_system
from microgrid_env.data.fluctuation import estimate_fluctuation, measure_fluctuation
from microgrid_env.env import MicrogridEnv
from microgrid_env.settings.series import Series

KLFN = load_system("klfn")


def coarser(series, step):
    size = step // series.step_seconds
    return Series(series.start, step, series.kw[: len(series.kw) // size * size].reshape(-1, size).mean(axis=1))


def five_minutes(series, name):
    return estimate_fluctuation(series, KLFN.sources[name]).fluctuation[0]


@pytest.mark.parametrize(("step", "factor"), [(60, 1.5), (600, 2)])
@pytest.mark.parametrize("log", ["pcloud", "pclear", "demand", "wind"])
def test_real_logs_when_coarsened_give_about_their_own_figure(log, step, factor):
    if log in KLFN.sources:
        name, series = log, load_system(outside_file("chevak/site.toml")).measured[log]
    else:
        name, series = "solar", Series(0, 1, np.loadtxt(outside_file(f"pv_1s/{log}.dat"))[:86400].clip(0))
    assert 1 / factor < five_minutes(coarser(series, step), name) / measure_fluctuation(series)[0] < factor


def test_a_ramp_and_a_random_walk_are_extended_by_their_own_laws():
    walk = Series(0, 1, 1e5 + np.random.default_rng(0).normal(0, 10, 200_000).cumsum())
    assert five_minutes(coarser(walk, 60), "wind") == approx(10 * (300 / 6) ** 0.5 / walk.mean_kw, rel=0.05)
    growth = Series(0, 3600, 100 * np.exp(0.02 * np.arange(48)))  # 2% an hour
    assert five_minutes(growth, "wind") == approx(0.02 / 12 / 12**0.5, rel=0.05)


@pytest.mark.parametrize("name", ["demand", "wind"])
@pytest.mark.parametrize("step", [60, 600])
def test_no_figure_exceeds_that_measured_for_a_longer_window(name, step):
    series = Series(0, step, np.random.default_rng(0).normal(200, 4, 3000))
    assert max(estimate_fluctuation(series, KLFN.sources[name]).fluctuation) <= 0.0205


VILLAGE_DAY = np.array([2, 2, 2, 2, 2, 3, 4, 4, 4, 4, 4, 4, 4, 4, 4, 5, 6, 8, 11, 14, 12, 7, 5, 3]) / 5


def hourly_load(mean_kw):
    return estimate_fluctuation(Series(0, 3600, mean_kw * np.tile(VILLAGE_DAY, 9)), KLFN.demand).fluctuation


def test_small_loads_fluctuate_as_a_real_house_and_a_real_village_do():
    assert hourly_load(0.25)[0] == approx(0.22, rel=0.25)
    inside_5, inside_15, inside_30, _ = np.square(hourly_load(9.7))
    assert np.sqrt([inside_15 - inside_5, inside_30 - inside_5]) == approx([0.062, 0.074], rel=0.25)


@pytest.mark.parametrize("mean_kw", [0.5, 5, 50, 500])
def test_a_load_fluctuates_alike_from_a_file_and_from_its_mean_and_peak(mean_kw):
    plant = load_system({"format_version": 1, "name": "a", "demand": {"mean_kw": mean_kw, "peak_kw": 2.8 * mean_kw}})
    assert plant.demand.fluctuation == approx(hourly_load(mean_kw), rel=0.25)
    demand_kw = seconds_of(plant, seed=1, hours=72)[0][0].reshape(-1, 300).mean(axis=1)
    assert demand_kw.min() > 0.25 * mean_kw and demand_kw.mean() == approx(mean_kw, rel=0.05)


@pytest.mark.parametrize("name", ["klfn", "cigre"])
def test_the_paper_s_sites_keep_its_table(name):
    assert load_system(name).demand.fluctuation == (0.0368, 0.0627, 0.0893, 0.1263)


def test_a_large_load_fluctuates_less_than_a_small_one():
    day = 1 + 0.3 * np.sin(np.arange(240) * np.pi / 12)
    small, large = (five_minutes(Series(0, 3600, kw * day), "demand") for kw in (500, 5000))
    assert small == approx(0.04, rel=0.1) and large == approx(small / 10**0.5, rel=0.1)


@pytest.mark.parametrize("step", [60, 600, 3600])
def test_generated_detail_has_the_figures_that_the_reserves_use(tmp_path, step):
    fine = seconds_of(KLFN, seed=3, hours=96)[0]
    plant = measured_system(tmp_path, *fine[:2].reshape(2, -1, step).mean(axis=2), step=step)
    for name, kw in zip(("demand", "wind"), seconds_of(plant, hours=96)[0], strict=False):
        found, stated = measure_fluctuation(Series(0, 1, kw)), plant.sources[name].fluctuation
        assert found[0] == approx(stated[0], rel=0.25)
        assert found[1:] == approx(stated[1:], rel=0.4)  # these may be capped, while their detail is not


@pytest.mark.parametrize(("wind_kw", "share"), [(500, 1), (900, 1 / 3), (1000, 0.1)])
def test_a_turbine_at_rated_power_needs_little_reserve(tmp_path, wind_kw, share):
    measured_system(tmp_path, [2000] * 12, [wind_kw] * 12, step=300, generator=[generator(max_kw=3000)])
    plant = load_system(tmp_path / "site.toml", {"wind.fluctuation": [0.2] * 4, "demand.fluctuation": [0] * 4})
    found = RegulationAGC(plant, 1).plan(MicrogridEnv(plant, hours=1).reset(seed=0)[0])
    assert found.regulation_need_kw[0] == approx(0.2 * share * wind_kw, rel=0.01)
