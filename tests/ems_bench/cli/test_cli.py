"""Evaluation, the command line and the example scripts."""

import json
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, action, battery, generator, measured_system, site_file, steady, system
from pytest import approx
from rich.console import Console

from ems_bench import evaluate
from ems_bench.output import files

CONTRACT = {"policy", "total_cost", "thermal_cost", "degradation_cost", "shedding_cost", "adjusted_cost"}

CONTRACT |= {"demand_kwh", "shed_kwh", "curtailed_kwh", "lhp", "starts", "stops", "final_soc"}

CONTRACT |= {"mean_solve_seconds", "fallbacks"}


def test_adjusted_cost_pays_for_a_drained_battery():
    plant = system(demand=steady(20), generator=[generator()], battery=[battery(replacement_cost_per_kwh=0)])
    drain = SimpleNamespace(reset=lambda: None, act=lambda obs: action(plant, battery_kw=[20]))
    summary = evaluate(drain, plant, hours=1).summary
    assert [summary[key] for key in ("total_cost", "final_soc", "adjusted_cost")] == approx([0, 0.3, 20 * 0.3])


def test_run_prints_one_object_and_compare_a_list(cli):
    one = json.loads(cli("run", "klfn", "--policy", "b-drt", "--derating", 0.05, "--hours", 1, "--json").out)
    many = json.loads(cli("compare", "klfn", "--derating", 0.05, "--hours", 1, "--json").out)
    assert one.keys() >= CONTRACT and one["data"]["wind"] == "generated"
    assert [row["policy"] for row in many] == ["b-drt", "r-drp", "r-agc"]
    assert many[0]["total_cost"] == one["total_cost"]


def test_out_saves_steps_summary_and_figure_with_names_as_text(cli, tmp_path):
    site = site_file(tmp_path, name="[bold]$x^{$", generator=[generator("=1+1")], battery=[battery("_$\\b$")])
    outcome = cli("run", site, "--policy", "r-agc", "--hours", 1, "--out", tmp_path / "out")
    assert outcome.code == 0 and "[bold]$x^{$" in outcome.out
    steps, summary = (pd.read_csv(tmp_path / "out/r-agc.csv"), json.loads((tmp_path / "out/r-agc.json").read_text()))
    assert steps["thermal_cost"].sum() == approx(summary["thermal_cost"]) == approx(15)
    assert steps["kw:=1+1"].tolist() == approx([50] * 12)
    assert (tmp_path / "out/r-agc.png").read_bytes().startswith(b"\x89PNG")


def test_text_that_would_be_a_formula_stays_text():
    table = pd.DataFrame({"@a": ["=1+1", " -x", "fine"], "n": [-1, 2, 3]})
    assert files.csv_bytes(table).decode("utf-8-sig").splitlines() == ["'@a,n", "'=1+1,-1", "' -x,2", "fine,3"]


def test_a_failed_write_leaves_the_folder_as_it_was(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(OSError):
        files.write_files(tmp_path, {"a": b"new", "missing/b": b""})
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nowhere.toml"], "nowhere.toml: no such site"),
        (["klfn", "--policy", "best"], "should be b-drt, r-drp, r-agc"),
        (["klfn", "--policy", "no.module:f"], "cannot load"),
        (["klfn", "--policy", "b-drt", "--epsilon", 1], "--epsilon is not a setting of b-drt"),
        (["klfn", "--policy", "b-drt", "--lhp", 0.1], "--lhp is not a setting of b-drt; allowed: --derating, "),
        (["klfn", "--policy", "b-drt", "--derating", 5], "derating: .* below 1"),
        (["klfn", "--start", "10/03/2016"], "start: should be like"),
        (["klfn", "--hours", -1], "hours"),
        (["klfn", "--policy", "b-drt", "--policy", "r-agc"], "give several to `compare`"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(cli, tmp_path, words, message):
    outcome = cli("run", *words, "--out", tmp_path / "out")
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert re.search(message, outcome.err) and not (tmp_path / "out").exists()


def test_the_example_loop_and_plug_in_policy_run(cli, monkeypatch):
    loop = subprocess.run([sys.executable, ROOT / "experiments/step_loop.py", "1"], capture_output=True, text=True)
    same = json.loads(cli("run", "cigre", "--epsilon", 1.3, "--hours", 1, "--json").out)
    assert loop.stdout.startswith(f"adjusted cost {same['adjusted_cost']:.2f} USD")
    monkeypatch.chdir(ROOT)
    plug_in = json.loads(cli("run", "cigre", "--policy", "experiments.my_policy:KeepRunning", "--json").out)
    assert (plug_in["starts"], plug_in["stops"]) == (3, 0)


def test_compare_puts_a_rule_beside_the_others_on_a_user_s_site(cli, tmp_path):
    site = site_file(tmp_path, generator=[generator()])
    assert cli("compare", site, "--hours", 0.25, "--out", tmp_path / "out").code == 0
    table = pd.read_csv(tmp_path / "out/compare.csv")
    assert table["policy"].tolist() == ["b-drt", "r-drp", "r-agc", "load-following"]
    assert table["total_cost"].tolist() == approx([0.3 * 50 / 4] * 4) and (tmp_path / "out/compare.png").exists()
    printed = json.loads(cli("compare", site, "--hours", 0.25, "--json").out)
    assert [summary["policy"] for summary in printed] == table["policy"].tolist()


def test_inspect_reports_each_source(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    measured_system(tmp_path, [10, 30, np.nan, 50] + [np.nan] * 5 + [20], step=3600)
    found = json.loads(cli("inspect", tmp_path / "site.toml", "--json").out)
    assert (tmp_path / "site-inspect.png").exists()
    demand = found["demand"]
    assert (demand["start"], demand["end"]) == ("2024-01-01T00:00:00+00:00", "2024-01-01T10:00:00+00:00")
    assert (demand["step_seconds"], demand["mean_kw"], demand["peak_kw"]) == (3600, 30, 50)
    assert demand["gaps"] == [{"start": "2024-01-01T04:00:00+00:00", "end": "2024-01-01T09:00:00+00:00"}]
    assert demand["repairs"] == {"missing values filled": 1} and found["wind"] is None and found["whole_days"] == 0
    assert json.loads(cli("inspect", "klfn", "--json").out)["demand"]["peak_kw"] == approx(1026)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(cli, monkeypatch, is_terminal):
    monkeypatch.setattr(Console, "is_terminal", is_terminal)
    done = cli("run", "klfn", "--policy", "load-following", "--hours", 1, "--json")
    assert json.loads(done.out)["hours"] == 1
    assert ("12/12" if is_terminal else "load-following: 12 of 12 steps, done") in done.err


@pytest.mark.parametrize(
    ("flags", "policy"),
    [
        ([], "adaptive"),
        (["--n-minus-1"], "adaptive"),
        (["--epsilon", 2], "r-agc"),
        (["--epsilon", 2, "--control", "droop"], "r-drp"),
        (["--derating", 0.1], "b-drt"),
        (["--control", "controller", "--set", "controller.start_load=0.8"], "as-run"),
    ],
)
def test_run_defaults_to_adaptive_unless_a_flag_belongs_to_another_policy(cli, flags, policy):
    assert json.loads(cli("run", "klfn", "--hours", 1 / 12, "--json", *flags).out)["policy"] == policy
