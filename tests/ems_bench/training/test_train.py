"""Training an agent, and recording episodes."""

import json
import os
import signal
import sys

import numpy as np
import pytest
from helpers import action, battery, generator, measured_system, one_step, site_file, steady, system
from pytest import approx

from ems_bench import evaluate, train
from ems_bench.training import trainer
from ems_bench.training.actions import action_in_space
from ems_policies import Learned
from microgrid_env import InputError, load_system
from microgrid_env.days.calendar import Calendar
from microgrid_env.plant.spaces import action_parts, as_space

WASTEFUL = generator("wasteful", no_load_cost_per_hour=20)


def test_an_agent_learns_to_swap_a_wasteful_generator_and_runs_as_its_last_check_says(tmp_path):
    plant = system(generator=[WASTEFUL, generator(initially_on=False, start_cost=5)])
    curve = train(plant, tmp_path / "agent.npz", steps=3 * trainer.ROUND_STEPS)
    summary = evaluate(Learned(plant, tmp_path / "agent.npz"), plant).summary
    assert summary["adjusted_cost"] == approx(24 * 50 * 0.3 + 5) and summary["notes"] == []
    assert curve["adjusted_cost"].iloc[-1] == approx(summary["adjusted_cost"])


def test_the_same_seed_and_steps_give_the_same_weights(tmp_path):
    plant, found = system(generator=[generator()], battery=[battery()]), []
    for seed in (0, 0, 1):
        train(plant, tmp_path / "agent.npz", steps=1, seed=seed)
        found.append(np.load(tmp_path / "agent.npz")["weights_0"].tobytes())
    assert found[0] == found[1] != found[2]


def test_training_meets_no_test_date(tmp_path, monkeypatch):
    plant = measured_system(
        tmp_path, [50] * 96, step=3600, generator=[generator()], test_dates=["2024-01-02", "2024-01-03"]
    )
    starts, choose = set(), Calendar.choose

    def watch(calendar, start, seed):
        starts.add(calendar.show(time := choose(calendar, start, seed)))
        return time

    monkeypatch.setattr(Calendar, "choose", watch)
    train(plant, tmp_path / "agent.npz", steps=1)
    assert starts == {"2024-01-01 00:00", "2024-01-04 00:00"}


def test_the_command_warns_once_that_short_data_has_only_test_days(cli, tmp_path, caplog):
    measured_system(tmp_path, [50] * 24, step=3600, generator=[generator()])
    assert cli("train", tmp_path / "site.toml", "--out", tmp_path / "agent.npz", "--steps", 1).code == 0
    assert caplog.text.count("every episode meets a test day") == 1


def test_the_command_shows_progress_and_run_takes_its_file(cli, tmp_path):
    site = site_file(tmp_path, battery=[battery(energy_kwh=10_000)], demand=steady(10))
    done = cli("train", site, "--out", out := tmp_path / "new" / "agent", "--minutes", 0.001, "--control", "droop")
    assert done.code == 0 and "100%" in done.err and "USD a day, LHP 0.00%" in done.err
    summary = json.loads(cli("run", site, "--policy", "learned", "--weights", out, "--hours", 1, "--json").out)
    assert summary["control"] == "droop" and summary["discharge_kwh"] == approx(10)


@pytest.mark.parametrize("rounds", [0, 1])
def test_ctrl_c_saves_what_has_been_learnt(cli, tmp_path, monkeypatch, rounds):
    learn = trainer.Trainer.learn_a_day

    def interrupted(self, done):
        if self.steps >= rounds * trainer.ROUND_STEPS:
            raise KeyboardInterrupt
        learn(self, done)

    monkeypatch.setattr(trainer.Trainer, "learn_a_day", interrupted)
    site, out = site_file(tmp_path, generator=[generator()]), tmp_path / "agent.npz"
    done = cli("train", site, "--out", out)
    assert done.code == 130 and ("is saved in" in done.err) == out.exists() == bool(rounds)
    if rounds:
        first = out.read_bytes()
        assert "agent-stopped.npz" in cli("train", site, "--out", out, "--seed", 1).err and out.read_bytes() == first
        assert Learned(load_system(site), out).notes == []


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_scheduler_s_or_a_terminal_s_signal_saves_too_even_if_it_comes_twice(tmp_path, monkeypatch, name):
    number, weights = getattr(signal, name), trainer.Trainer.weights

    def send(*_):
        assert callable(signal.getsignal(number))  # or the tests would end here
        signal.raise_signal(number)

    monkeypatch.setattr(trainer.Trainer, "weights", lambda self, **given: send() or weights(self, **given))
    before = signal.signal(number, signal.SIG_DFL)
    try:
        with pytest.raises(KeyboardInterrupt):
            train(plant := system(generator=[generator()]), tmp_path / "agent.npz", progress=send)
    finally:
        assert signal.signal(number, before) == signal.SIG_DFL
    assert Learned(plant, tmp_path / "agent.npz").notes == []


def test_another_file_is_never_replaced(cli, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("mine")
    assert "so it is kept" in cli("train", "klfn", "--out", notes).err and notes.read_text() == "mine"
    assert "is no file" in cli("train", "klfn", "--out", tmp_path).err


@pytest.mark.parametrize(
    "settings",
    [
        {"minutes": 0},
        {"minutes": float("nan")},
        {"steps": 0},
        {"steps": 1, "minutes": 1},
        {"seed": -1},
        {"target_lhp": 1},
        {"control": "controller"},
    ],
)
def test_a_bad_setting_is_refused_by_name(tmp_path, settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        train("klfn", tmp_path / "agent.npz", **settings)
    assert not list(tmp_path.iterdir())


def test_a_recorded_action_is_in_its_space_and_does_what_the_policy_s_did():
    plant = system(generator=[generator(), generator("h")], battery=[battery()], demand=steady(fluctuation=[0.1] * 4))
    loose = {"generator_on": [0.9, 0.5], "generator_kw": [130, -4], "battery_kw": -70, "participation_up": [6, 0, 2]}
    loose |= {"participation_down": [5, -1, 15], "wind_fraction": 2}
    recorded = action_in_space(action(plant, **loose), space := as_space(action_parts(plant)))
    assert recorded in space and recorded["generator_on"].tolist() == [1, 0]
    given, replayed = (one_step(plant, **orders)[0] for orders in (loose, recorded))
    assert given["soc"] == approx(replayed["soc"], rel=1e-12)
    with pytest.raises(InputError, match=r"generator_on.*finite"):
        action_in_space(action(plant, generator_on=[np.nan, 1]), space)


def test_recording_without_minari_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "minari", None)
    monkeypatch.delitem(sys.modules, "ems_bench.training.recording", raising=False)
    monkeypatch.delattr("ems_bench.training.recording", raising=False)
    assert 'pip install "minari[hdf5]"' in cli("record", "klfn", "--dataset", "a-v0").err


@pytest.mark.rl
@pytest.mark.parametrize(("policy", "batteries"), [("adaptive", [battery()]), ("load-following", [])])
def test_recorded_episodes_can_be_played_again(cli, tmp_path, monkeypatch, policy, batteries):
    minari = pytest.importorskip("minari")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", "a/relative/folder")
    site = site_file(tmp_path, generator=[generator()], battery=batteries, demand=steady(fluctuation=[0.1] * 4))
    command = ("record", site, "--policy", policy, "--days", 2, "--hours", 0.5, "--dataset")
    assert cli(*command, "grid/milp-v0").code == 0
    dataset = minari.load_dataset("grid/milp-v0")
    env, episode = dataset.recover_environment(), dataset[1]
    env.reset(seed=2001)
    rewards = [env.step({key: rows[step] for key, rows in episode.actions.items()})[1] for step in range(6)]
    assert len(dataset) == 2 and rewards == approx(episode.rewards) and len(episode.observations["soc"]) == 7
    assert "exists already" in cli(*command, "grid/milp-v0").err and "should be like" in cli(*command, "a b").err
