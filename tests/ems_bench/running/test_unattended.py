"""Studies and commands that are left to run: limits, hangs, failing policies and odd terminals."""

import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest
from helpers import ROOT, battery, generator, lose_the_solver, measured_system, site_file
from study_helpers import RULE, study, study_file

from ems_bench import calibrate, load_study, protocol, run_study
from ems_bench.report.leaderboard import board_cells
from ems_bench.running.runner import Runner
from ems_bench.running.workers import ThisProcess
from ems_bench.study.spec import read_study
from ems_policies import BaseDerating
from ems_policies.mpc.planner import Planner
from microgrid_env import InputError, load_system

pytestmark = pytest.mark.usefixtures("blank_charts")

PLUG_IN = """import sys, time
from ems_policies import LoadFollowing
class Moody(LoadFollowing):
    mood = "raise"
    def reset(self):
        self.steps = 0
    def act(self, obs):
        self.steps += 1
        if self.steps == 3 and self.mood == "raise": return 1 / 0
        if self.steps == 3 and self.mood == "exit": sys.exit(0)
        if self.mood == "sleep": time.sleep(1e6)
        while self.mood == "spin": pass
        return super().act(obs)
class Leaves(Moody): mood = "exit"
class Sleeps(Moody): mood = "sleep"
class Spins(Moody): mood = "spin"
def gone(system): sys.exit(0)
from ems_policies import RegulationAGC
class Mistyped(RegulationAGC):
    def plan(self, obs):
        return obs["minute"] if obs["minute_of_day"][0] else super().plan(obs)
class Stumbles(LoadFollowing):
    fallbacks = 0
    def act(self, obs):
        self.fallbacks += obs["minute_of_day"][0] == 5
        return super().act(obs)
"""


@pytest.fixture
def site(tmp_path, monkeypatch):
    (tmp_path / "moody.py").write_text(PLUG_IN)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    sys.modules.pop("moody", None)
    return site_file(tmp_path, generator=[generator()], battery=[battery()])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"days": 10**6}, "days: should be at most 10,000"),
        ({"calibration_days": 10**18}, "calibration_days: should be at most"),
        ({"set": {f"key{i}": list(range(100)) for i in range(9)}}, "cases, and the most is 1,000"),
        ({"days": 5000, "policy": [RULE | {"demand_margin": list(range(21))}]}, "105,000 episodes"),
        ({"set": {f"key{i}": list(range(99)) for i in range(4)}, "policy": [RULE | {"lhp": []}]}, "the most is 1,000"),
        ({"days": 300, "hours": 8760}, "109,500 episodes"),
        ({"set": {"battery.energy_kwh": 1e300}}, "energy_kwh: should be at most 1e.12"),
        ({"set": {"generator.max_kw": 1e-300}}, "max_kw: should be at least"),
        ({"set": {"generator.no_load_cost_per_hour": -1e300}}, "no_load_cost_per_hour: should be at most"),
        ({"episode_timeout_seconds": 0}, "episode_timeout_seconds: should be greater"),
    ],
)
def test_what_is_past_a_limit_is_refused_before_any_work(site, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run_study(study(**changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_too_many_units_or_calibration_days_are_refused():
    units = [generator(f"g{i}") for i in range(1001)]
    with pytest.raises(InputError, match="generator: a site can have at most 1,000"):
        load_system("cigre", {"generator": units})
    with pytest.raises(InputError, match="at most 100 generators and batteries"):
        BaseDerating(load_system("cigre", {"generator": units[:100]}))
    with pytest.raises(InputError, match="at most 10,000"):
        calibrate("r-agc", "klfn", 0.01, seeds=range(10**6))


def test_the_most_days_can_be_planned(site):
    assert read_study(study(days=10_000))[1][0].days == [(seed, None) for seed in range(1000, 11_000)]


def test_a_policy_that_never_plans_is_a_failure(site, cli, monkeypatch):
    monkeypatch.setattr(Planner, "plan", lose_the_solver)
    done = cli("run", site, "--hours", 0.25)
    assert (done.code, "fell back on a rule in every step" in done.err, "Fallbacks" in done.out) == (1, True, True)
    assert "every step" in run_study(study(policy=[{"name": "r-agc"}]), "out", workers=0).failures[0]


@pytest.mark.parametrize(("name", "workers", "line"), [("Sleeps", 1, 11), ("Spins", 0, 12)])
def test_a_hanging_episode_fails_and_the_rest_go_on(site, name, workers, line):
    policies = [{"name": f"moody:{name}"}, RULE]
    result = run_study(study(policy=policies, episode_timeout_seconds=3), "out", workers=workers)
    assert result.table["days"].tolist() == [0, 1]
    assert "longer than episode_timeout_seconds (3)" in result.failures[0]
    assert result.failures[0].endswith(f"moody.py, line {line}")


@pytest.mark.parametrize("lost", [["summary"], ["summary", "lhp"], ["steps"], ["cycles", "cost"]])
def test_an_incomplete_record_is_run_again(site, cli, tmp_path, lost):
    run_study(study_file("a.toml", days=2), "out", workers=0)
    path = next((tmp_path / "out" / "episodes").iterdir())
    record = json.loads(path.read_text())
    (record[lost[0]] if lost[1:] else record).pop(lost[-1])
    path.write_text(json.dumps(record))
    assert "is incomplete; to resume it, run: microgrid-ems study a.toml --out out" in cli("report", "out").err
    result = run_study("a.toml", "out", workers=0)
    assert (result.index["reused"], result.table["days"][0]) == (1, 2)


def test_report_says_how_to_resume_an_unfinished_study(site, cli):
    def stop(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_study(study_file("a.toml"), "out", workers=0, progress=stop)
    done = cli("report", "out")
    assert (done.code, "has not finished; to resume it, run: microgrid-ems study a.toml --out out" in done.err) == (
        2,
        True,
    )


@pytest.mark.parametrize(
    ("name", "what", "line"), [("Moody", "ZeroDivisionError", 9), ("Leaves", "it called exit(0)", 10)]
)
def test_compare_keeps_what_finished_and_names_where_a_policy_failed(site, cli, tmp_path, name, what, line):
    policies = ["--policy", f"moody:{name}", "--policy", "load-following"]
    done = cli("compare", site, *policies, "--hours", 0.5, "--json", "--out", "day")
    assert (done.code, [summary["policy"] for summary in json.loads(done.out)]) == (1, ["load-following"])
    assert (tmp_path / "day/load-following.png").exists()
    (failure,) = run_study(study(policy=[{"name": f"moody:{name}"}]), "out", workers=0).failures
    for text in (done.err, failure):
        assert all(part in text for part in (f"moody:{name}", what, "in step 2", f"moody.py, line {line}"))


def test_a_plug_in_that_exits_before_its_first_step_is_a_failure(site, cli, tmp_path):
    (tmp_path / "script.py").write_text("raise SystemExit")
    for name, place in (("moody:gone", "moody.py, line 17"), ("script:x", "script.py, line 1")):
        done = cli("run", site, "--policy", name)
        assert (done.code, name in done.err, place in done.err) == (2, True, True)


def test_output_goes_through_a_pipe_that_has_no_greek(site):
    command = [sys.executable, "-m", "ems_bench", "run", str(site), "--hours", "0.25", "--set", "name=Łódź 島"]
    command += ["--policy", "r-agc"]
    settings = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(ROOT)}
    text = subprocess.run(command, env=settings, capture_output=True, check=True).stdout.decode("cp1252")
    assert "r-agc e=1.5" in text and "?ódz ?" in text


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe is another error there")
def test_a_run_is_saved_though_nobody_reads_its_output(site, tmp_path):
    command = [sys.executable, "-m", "ems_bench", "run", str(site), "--hours", "0.25", "--policy", "least-cost"]
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    settings = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run([*command, "--out", tmp_path / "out"], env=settings, stdout=writing_end, check=True)
    os.close(writing_end)
    assert (tmp_path / "out" / "least-cost.json").exists()


def test_workers_follow_the_cpu_affinity(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 5, 6}, raising=False)
    with Runner(None, None) as runner:
        assert runner._workers._count == 3


def test_the_version_is_that_of_the_project(cli):
    done = cli("--version")
    assert done.code == 0 and f'version = "{done.out.split()[1]}"' in (ROOT / "pyproject.toml").read_text()


def test_a_bug_in_a_planner_fails_its_episodes_and_is_named(site, cli, monkeypatch):
    monkeypatch.setattr("ems_bench.running.runner.Processes", lambda count: ThisProcess())
    monkeypatch.setattr(protocol, "study_for", lambda *_: study(policy=["moody:Mistyped"]))
    commands = [
        ["study", study_file("a.toml", policy=["moody:Mistyped", RULE]), "--out", "out"],
        ["calibrate", site, "--policy", "moody:Mistyped", "--lhp", 0.01, "--hours", 0.25],
        ["benchmark", "--out", "board"],
    ]
    for command in commands:
        done = cli(*command)
        assert done.code == 1 and "KeyError: 'minute' (in step 1; " in done.err and "moody.py, line 21" in done.err
    assert load_study("out").table["days"].tolist() == [0, 1]


def test_every_ranking_shows_fallbacks(site, cli, tmp_path):
    result = run_study(study(policy=["moody:Stumbles", RULE], days=30), "out", workers=0)
    assert pd.read_csv("out/table.csv")["fallbacks"].tolist() == [1, 0]
    headings, rows = board_cells(protocol.leaderboard(result))
    assert sorted(row[headings.index("Fallbacks")] for row in rows) == ["0", "1"]
    for text in (cli("report", "out").out, (tmp_path / "out/report.html").read_text("utf-8")):
        assert "Fallbacks" in text and "“moody:Stumbles” found no plan in 33.3% of its steps" in text


def test_a_policy_that_exits_leaves_no_plan_and_no_success(site, cli, tmp_path):
    measured_system(tmp_path, [50] * 48, step=3600, generator=[generator()])
    done = cli("plan", site, "--at", "2024-01-02T12:00", "--policy", "moody:Leaves")
    assert (done.code, done.out) == (1, "") and "it called exit(0)" in done.err and "moody.py, line 10" in done.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("x = " + "[" * 3000 + "]" * 3000, "nested more than 32 deep"),
        ("x = " + "{a = " * 40 + "1" + "}" * 40, "nested more than 32 deep"),
        ("a." * 100_000 + "a = 1", "nested more than 32 deep"),
        ("x = " + "9" * 5000, "too many digits"),
        ("x = 0x" + "f" * 5000, "x: has a number with too many digits"),
        (f"x = {list(range(20_000))}", "x: should have at most 10,000 entries"),
        ("#" * 1_000_000, "at most 1,000,000 bytes"),
    ],
    ids=["lists", "tables", "key", "digits", "hex", "entries", "size"],
)
def test_a_site_or_study_file_past_a_limit_is_bad_input(site, cli, tmp_path, line, message):
    (tmp_path / "huge.toml").write_text(f"format_version = 1\n{line}\n")
    for done in (cli("inspect", "huge.toml"), cli("study", "huge.toml", "--out", "out")):
        assert done.code == 2 and message in done.err and len(done.err) < 200


def test_a_long_priority_list_and_a_deep_change_are_refused(cli):
    with pytest.raises(InputError, match="priority: should have at most 1,000 entries, got 50,000"):
        load_system("klfn", {"controller.priority": [f"g{i}" for i in range(50_000)]})
    assert cli("run", "klfn", "--set", "name=" + "[" * 3000).code == 2


def test_a_study_takes_a_scheduler_s_signal_as_it_does_ctrl_c(site, cli, monkeypatch):
    def terminate(*_):
        assert callable(signal.getsignal(signal.SIGTERM))  # or the tests would end here
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Runner, "summaries", terminate)
    done = cli("study", study_file("a.toml"), "--out", "out")
    assert done.code == 130 and "the same command resumes" in done.err
