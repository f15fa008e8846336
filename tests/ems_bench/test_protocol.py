"""The benchmark's protocol and its leaderboard."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

from ems_bench import protocol
from ems_bench.report.leaderboard import SHOWN, board_cells
from ems_bench.study.spec import read_study
from microgrid_env import InputError

pytestmark = pytest.mark.usefixtures("blank_charts")


def test_the_benchmark_ranks_an_entrant_on_both_systems(cli, tmp_path, monkeypatch):
    study_for = protocol.study_for
    monkeypatch.setattr(protocol, "study_for", lambda *args: study_for(*args) | {"hours": 1 / 12})
    monkeypatch.chdir(ROOT)
    entrants = ("--policy", "experiments.my_policy:KeepRunning", "--policy", "load-following", "--no-built-in")
    rows = json.loads(cli("benchmark", *entrants, "--out", tmp_path, "--workers", 1, "--json").out)
    assert [row["site"] for row in rows] == ["klfn", "klfn", "cigre", "cigre"]
    assert rows[0]["policy"] == "load-following" and rows[0]["adjusted_cost"] < rows[1]["adjusted_cost"]
    shown = set(SHOWN) - {"insecure_share", "blackouts"}  # which need inertia
    assert all(row["days"] == 30 and row["above_bound"] >= 0 and row.keys() >= shown for row in rows)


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
    assert [row[:3] for row in board_cells(board)[1]] == [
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
    plain, harsh = (protocol.study_for(site, ["b-drt"], False, track)["policy"][0] for track in ("plain", "harsh"))
    assert plain["derating"] != harsh["derating"]  # each plant has its own calibration


@pytest.mark.parametrize("site", ["klfn", "cigre"])
def test_the_history_track_has_the_same_days_and_forecasts_from_the_past(site):
    plain, history = (
        read_study(protocol.study_for(site, ["r-agc"], False, track))[1][0] for track in ("plain", "history")
    )
    assert (plain.system.forecasts, history.system.forecasts) == ("truth", "history")
    assert history.system.forecast_errors()[:, 0].all() and not plain.system.forecast_errors()[:, 0].any()
    assert history.days == plain.days and history.system.generators == plain.system.generators
    assert history.settings["epsilon"] != plain.settings["epsilon"]


def test_an_unknown_track_is_refused():
    with pytest.raises(InputError, match="track: should be plain, harsh or history, got 'past'"):
        protocol.study_for("klfn", [], True, "past")


def test_a_leaderboard_leaves_the_track_s_change_out_of_its_names():
    episodes = pd.DataFrame({"case": "mine [forecasts=history]", "seed": range(30), "adjusted_cost": 1.0, "lhp": 0.0})
    table = episodes.groupby("case", as_index=False).mean().assign(days=30, variant="forecasts=history")
    assert board_cells(protocol.leaderboard(SimpleNamespace(table=table, episodes=episodes)))[1][0][0] == "mine"
