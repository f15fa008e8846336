"""No policy is tested on a day on which it was trained or calibrated."""

import numpy as np
import pytest
from helpers import generator, measured_system
from study_helpers import RULE, study

from ems_bench import TEST_SEEDS, train
from ems_bench.calibration.search import calibration_seeds
from ems_bench.study.spec import read_study
from ems_policies import FlatPolicy, LoadFollowing
from microgrid_env import InputError, load_system
from microgrid_env.days.calendar import Calendar

AGENT = {"name": "learned", "weights": "agent.npz"}


def data_of(folder, hours, **settings):
    return measured_system(folder, 50 + np.arange(hours) % 7, step=3600, generator=[generator()], **settings)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """An agent that was trained on 100 days and a half, without test dates."""
    folder = tmp_path_factory.mktemp("trained")
    train(data_of(folder, 2412), folder / "agent.npz", steps=1)
    return folder


@pytest.fixture
def plant(trained, monkeypatch):
    monkeypatch.chdir(trained)
    return load_system("site.toml")


def starts_of(plant, seeds, steps=288):
    calendar = Calendar(plant, steps)
    return {calendar.choose(None, seed) for seed in seeds}


def seeds_of(**changes):
    return [seed for seed, _ in read_study(study(**{"hours": 24} | changes))[1][0].days]


@pytest.mark.parametrize("hours", [1, 24])
def test_an_agent_is_tested_on_held_out_days_alone_even_beside_a_calibration(plant, hours):
    seeds = seeds_of(days=30, hours=hours, policy=[AGENT, {"name": "r-agc", "lhp": 0.01}], calibration_days=10)
    tested = starts_of(plant, seeds, 12 * hours)
    assert len(tested) == 30 and not tested & starts_of(plant, range(2000, 2200))


@pytest.mark.parametrize(
    "changes",
    [
        {"days": 31, "policy": [AGENT]},
        {"days": 30, "hours": 48, "policy": [AGENT]},
        {"days": [2000], "policy": [AGENT]},
        {"days": [2000], "policy": [lambda system: FlatPolicy(system, None)]},
        {"days": 31, "policy": [lambda system: LoadFollowing(system)]},
        {"days": 31, "baseline": lambda system: LoadFollowing(system)},
    ],
)
def test_a_study_that_would_meet_training_days_is_refused(plant, changes):
    with pytest.raises(InputError, match=r"training days of .* set test_dates"):
        seeds_of(**changes)


def test_a_built_in_rule_may_be_tested_on_all_days(plant):
    assert len(starts_of(plant, seeds_of(days=100, policy=[RULE]))) == 100


def test_test_dates_that_were_set_after_training_do_not_hide_its_days(plant):
    dates = {"test_dates": [["2024-02-01", "2024-03-31"]]}
    with pytest.raises(InputError, match="training days of learned"):
        seeds_of(days=40, policy=[AGENT], set=dates)
    assert len(seeds_of(days=40, policy=[lambda system: FlatPolicy(system, None)], set=dates)) == 40


def test_generated_test_days_end_where_the_training_seeds_begin():
    assert seeds_of(sites=["klfn"], days=1000, policy=["learned"])[-1] == 1999
    with pytest.raises(InputError, match="training days of learned, not 1001; test on seeds below 2000"):
        seeds_of(sites=["klfn"], days=1001, policy=["learned"])


@pytest.mark.parametrize("days", [2, 14, 35])
def test_short_data_is_split_in_half(tmp_path, caplog, days):
    plant = data_of(tmp_path, 24 * days)
    tests, training = starts_of(plant, TEST_SEEDS), starts_of(plant, range(2000, 2100))
    assert (len(tests), len(tests | training), len(tests & training), caplog.text) == (days // 2, days, 0, "")


def test_calibration_skips_the_test_days(plant, cli):
    assert not starts_of(plant, calibration_seeds(plant, 24, 80)) & starts_of(plant, TEST_SEEDS)
    assert calibration_seeds(load_system("klfn"), 24, 3, first=998) == [998, 999, 2000]
    assert starts_of(plant, [0]) <= starts_of(plant, TEST_SEEDS)
    done = cli("calibrate", "site.toml", "--lhp", 0.01, "--hours", 0.25)
    assert "on site.toml, seed 1" in done.out and "Fallbacks" in done.out
