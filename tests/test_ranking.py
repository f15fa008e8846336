"""The lower bound, the rule-based baselines, and the protocol."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import (
    ROOT,
    battery,
    first_observation,
    generator,
    measured_system,
    random_system,
    site_file,
    steady,
    system,
    toml,
)
from pytest import approx

from ems_bench import evaluate, lower_bound, protocol, run_study
from ems_bench.registry import BUILT_IN
from ems_bench.study.spec import read_study
from ems_policies import CycleCharging, LoadFollowing


def test_the_bound_of_a_steady_day_is_its_cost(cli, tmp_path):
    site = site_file(tmp_path, generator=[generator(initially_on=False, no_load_cost_per_hour=2, start_cost=7)])
    assert json.loads(cli("bound", site, "--hours", 2, "--json").out)["lower_bound"] == approx(2 * (15 + 2) + 7)
    assert lower_bound(system(), hours=1)["lower_bound"] == approx(50 * 12)


@pytest.mark.parametrize(("depth", "tight"), [(0.3, True), (0.15, True), (0.22, False)])
def test_the_bound_s_ageing_touches_the_stress_curve_from_below(tmp_path, depth, tight):
    # With no generator, the battery must give `depth` of its 100 kWh: one half cycle.
    plant = measured_system(tmp_path, [100 * depth] * 3600, battery=[battery()], stored_energy_price_per_kwh=0)
    half_cycle, found = 0.5 * 5.23e-4 * depth**2.03 * 30_000, lower_bound(plant, hours=1)["lower_bound"]
    assert found == approx(half_cycle) if tight else 0.85 * half_cycle < found < half_cycle


@pytest.mark.parametrize("case", range(10))
def test_no_policy_beats_the_bound(case):
    plant, day = (
        random_system(np.random.default_rng(100 + case)),
        {"seed": case, "start": "2024-01-01T09:00", "hours": 1.5},
    )
    costs = [evaluate(make(plant), plant, **day).summary["adjusted_cost"] for make in BUILT_IN.values()]
    assert lower_bound(plant, **day)["lower_bound"] <= min(costs) * (1 + 1e-9)


def test_a_study_reports_the_distance_from_the_bound(tmp_path):
    site = site_file(tmp_path, generator=[generator(), generator("idle", no_load_cost_per_hour=15, stop_cost=0)])
    (tmp_path / "all_on.py").write_text((ROOT / "experiments/my_policy.py").read_text())
    policy = {"name": "all_on:KeepRunning", "reuse": False}
    study = {"format_version": 1, "sites": [site.name], "hours": 1, "days": 2, "policy": [policy]}
    (tmp_path / "study.toml").write_text(toml(study))
    results = [run_study(tmp_path / "study.toml", tmp_path / "out", workers=0) for _ in range(2)]
    assert results[1].table.above_bound[0] == approx(1) and "Above bound" in (tmp_path / "out/report.html").read_text()
    assert results[1].index["reused"] == 2  # the bounds, and not the policy's episodes


PLANT = {"demand": steady(60), "generator": [generator(min_kw=20)], "battery": [battery()]}


def test_load_following_uses_the_battery_first_and_never_charges_it_from_diesel():
    plant = system(**PLANT)
    steps = evaluate(LoadFollowing(plant), plant, hours=2).steps
    assert steps["on:g"].tolist()[:2] == [0, 0] and steps["kw:g"].iloc[-1] == approx(60, abs=0.5)
    assert steps["soc:b"].diff().max() < 1e-9 and steps["shed_kwh"].sum() == 0


def test_cycle_charging_runs_flat_out_to_its_target_and_then_stops():
    plant = system(**PLANT)
    steps = evaluate(CycleCharging(plant, demand_margin=0), plant, hours=4).steps
    running = steps[steps["on:g"] == 1]
    assert running["kw:g"].to_numpy() == approx(100) and 0.8 <= steps["soc:b"].max() < 0.85
    assert steps["stops"].sum() >= 1


def test_the_spinning_reserve_starts_another_unit():
    plant = system(demand=steady(95), generator=[generator(), generator("spare", initially_on=False)])
    running = [LoadFollowing(plant, margin).act(first_observation(plant))["generator_on"].sum() for margin in (0, 0.1)]
    assert running == [1, 2]


def test_the_benchmark_ranks_an_entrant_on_both_systems(cli, tmp_path, monkeypatch):
    study_for = protocol.study_for
    monkeypatch.setattr(protocol, "study_for", lambda *args: study_for(*args) | {"hours": 1 / 12})
    monkeypatch.chdir(ROOT)
    entrants = ("--policy", "experiments.my_policy:KeepRunning", "--policy", "load-following", "--no-built-in")
    rows = json.loads(cli("benchmark", *entrants, "--out", tmp_path, "--workers", 1, "--json").out)
    assert [row["site"] for row in rows] == ["klfn", "klfn", "cigre", "cigre"]
    assert rows[0]["policy"] == "load-following" and rows[0]["adjusted_cost"] < rows[1]["adjusted_cost"]
    assert all(row["days"] == 30 and row["above_bound"] >= 0 and row.keys() >= set(protocol.SHOWN) for row in rows)


def test_only_entries_with_a_low_lhp_are_ranked_and_each_is_set_against_the_leader():
    days = np.linspace(50, 150, 30)
    entries = {"reckless": (0.8, 0.15), "second": (1.1, 0.001), "first": (1.0, 0.02)}
    episodes = pd.DataFrame(
        {"case": name, "seed": seed, "adjusted_cost": factor * cost, "lhp": lhp}
        for name, (factor, lhp) in entries.items()
        for seed, cost in enumerate(days)
    )
    table = episodes.groupby("case", as_index=False).mean().assign(days=30, variant="")
    board = protocol.leaderboard(SimpleNamespace(table=table, episodes=episodes))
    assert [row[:3] for row in protocol.board_cells(board)[1]] == [
        ["first", "1", ""],
        ["second", "2", "+10.0% [+10.0%, +10.0%]"],
        ["reckless", "none", "-20.0% [-20.0%, -20.0%]"],
    ]


@pytest.mark.parametrize("site", ["klfn", "cigre"])
def test_the_harsh_track_has_errors_a_lag_trips_and_inertia(site):
    case = read_study(protocol.study_for(site, ["load-following"], False, "harsh"))[1][0]
    plant = case.system
    assert case.variant == ""  # too long to be a name, and the same for all
    assert plant.has_dynamics and plant.relays and plant.agc_time_constant_seconds > 0
    assert plant.forecast_errors()[:, 0].all() and all(unit.can_trip for unit in plant.generators)
    assert [seed for seed, _ in case.days] == list(range(1000, 1030))
    plain, harsh = (protocol.study_for(site, ["b-drt"], False, track)["policy"][0] for track in protocol.TRACKS)
    assert plain["derating"] != harsh["derating"]  # each plant has its own calibration
