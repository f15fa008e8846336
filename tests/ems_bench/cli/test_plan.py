import json

import numpy as np
import pandas as pd
import pytest
from helpers import battery, generator, site_file
from pytest import approx

from ems_bench.policies.registry import make_policy
from microgrid_env import load_system
from microgrid_env.env import MicrogridEnv

AT = "2024-01-04T12:00"
TIMES = pd.date_range("2024-01-01", periods=5 * 288, freq="5min", name="time")
HOURS = TIMES.hour + TIMES.minute / 60
EVENING_PEAK_KW = np.where((HOURS >= 17) & (HOURS < 22), 160.0, 60.0)
STATED = {"fluctuation": [0.01] * 4, "forecast_error": [0.01, 0.01], "first_interval_error": 0.01}
UNITS = [generator("diesel 1"), generator("diesel 2", min_kw=20, cost_per_kwh=0.4, start_cost=1, initially_on=False)]


@pytest.fixture
def site(tmp_path):
    def save(kw=EVENING_PEAK_KW, rows=None, demand=None, **settings):
        pd.DataFrame({"load": kw}, TIMES)[:rows].to_csv(tmp_path / "log.csv")
        table = {"file": "log.csv", "column": "load", "unit": "kW"} | STATED | (demand or {})
        return site_file(tmp_path, demand=table, generator=UNITS, **settings)

    return save


@pytest.fixture
def plan(cli):
    def as_json(path, *words, at=AT):
        outcome = cli("plan", path, "--at", at, "--on", "diesel 1", "--json", *words)
        assert outcome.code == 0, outcome.err
        return json.loads(outcome.out)

    return as_json


def test_the_sentences_say_when_to_start_and_stop(site, cli, tmp_path):
    day = pd.date_range(AT, periods=24, freq="h")
    rows = [f"{AT},{time:%Y-%m-%dT%H:%M},{160 if 17 <= time.hour < 22 else 60}" for time in day]
    (tmp_path / "vendor.csv").write_text("\n".join(["issued,valid,kw", *rows]))
    path = site(demand={"forecast_file": "vendor.csv"})
    outcome = cli("plan", path, "--at", AT, "--on", "diesel 1", "--out", tmp_path / "out")
    for words in ("Run diesel 1 at 60 kW.", "Keep diesel 1 running.", "Start diesel 2 at 17:00, stop it at 22:00."):
        assert words in outcome.out
    saved = {path.name for path in (tmp_path / "out").glob("plan.*")}
    assert saved == {"plan.txt", "plan.json", "plan.csv", "plan.png"}


@pytest.mark.parametrize("name", ["adaptive", "r-agc", "load-following"])
def test_it_gives_the_action_that_the_policy_gives_in_the_env(site, plan, name):
    kw = np.minimum(EVENING_PEAK_KW + np.random.default_rng(0).uniform(-20, 20, len(TIMES)), 170)
    path = site(kw, battery=[battery()], forecasts="history", stored_energy_price_per_kwh=0.3)
    found = plan(path, "--policy", name, "--soc", 0.7)
    system = load_system(path)
    obs, _ = MicrogridEnv(system).reset(seed=0, options={"start": AT, "soc": [0.7], "generator_on": [1, 0]})
    for key, expected in make_policy(name, system).act(obs).items():
        assert found["action"][key] == approx(expected, abs=1e-6)
    assert sum(row["minutes"] for row in found["intervals"]) == 1440
    assert found["intervals"][0]["time"] == found["at"] == "2024-01-04T12:00:00+00:00"
    assert found["intervals"][0]["demand_forecast_kw"] == approx(obs["demand_forecast_kw"][0])


def test_the_sentences_give_the_set_points_and_not_what_a_starting_unit_delivers(site, plan, cli):
    words = [site(), "--policy", "load-following", "--set", "generator.start_seconds=150"]
    kw = plan(*words, at="2024-01-04T19:00")["action"]["generator_kw"][1]
    text = cli("plan", *words, "--at", "2024-01-04T19:00", "--on", "diesel 1").out
    assert kw >= 60 and f"Start diesel 2, and run it at {kw:.0f} kW." in text and "less than a day" not in text
    assert "less than a day" in cli("plan", *words, "--at", "2024-01-01T03:00").out


@pytest.mark.parametrize("demand", [{}, {"start": "2024-01-01", "step_seconds": 300}])
def test_nothing_after_the_moment_is_read(site, plan, demand):
    unstated = {"fluctuation": None, "forecast_error": None, "first_interval_error": None}
    kw = EVENING_PEAK_KW + np.random.default_rng(0).uniform(-20, 20, len(TIMES))
    is_later = TIMES >= AT
    found = []
    for changed, rows in ((kw, None), (np.where(is_later, 5 * kw, kw), None), (kw, int(is_later.argmax()))):
        path = site(changed, rows, demand)
        text = path.read_text()
        for key in unstated:
            text = text.replace(f', "{key}" = {json.dumps(STATED[key])}', "")
        assert "error" not in text
        path.write_text(text)
        found.append(plan(path, "--policy", "b-drt"))
    assert found[0] == found[1] == found[2]


def test_faults_after_the_moment_do_not_matter(site, plan):
    kw = np.where(TIMES >= AT, "1x2", EVENING_PEAK_KW.astype(str))
    assert plan(site(kw), "--policy", "load-following")["action"]["generator_kw"] == approx([60, 0], abs=1)


def test_a_log_that_is_a_little_late_is_held_and_the_time_is_rounded_down(site, plan):
    found = plan(site(rows=3 * 288 + 140), "--policy", "load-following", at="2024-01-04 12:03")
    assert found["at"].startswith(AT) and any("ends at 2024-01-04 11:40" in note for note in found["notes"])


def test_solar_that_logs_only_by_day_is_not_stale_at_night(site, plan, tmp_path):
    sun = pd.DataFrame({"kw": 50 * np.sin(np.pi * (HOURS - 8) / 8)}, TIMES)[(HOURS > 8) & (HOURS < 16)]
    sun.to_csv(tmp_path / "sun.csv")
    solar = {"file": "sun.csv", "unit": "kW", "capacity_kw": 60, "daylight_only": True}
    found = plan(site(solar=solar), "--policy", "load-following", at="2024-01-04T23:00")
    assert found["intervals"][0]["solar_kw"] == approx(0, abs=0.1)
    assert found["intervals"][13 * 12]["solar_kw"] > 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--at", "2024-01-06T03:00"], "stale: it ends at 2024-01-06 00:00, which is 3 hours before"),
        (["--at", "now"], "stale"),
        (["--at", "2023-01-01"], "holds nothing from before"),
        (["--at", "noon"], "--at: should be now, or like"),
        (["--at", AT, "--on", "diesel 3"], "no generator 'diesel 3'"),
        (["--at", AT], "--soc: give the state of charge, one for each battery"),
        (["--at", AT, "--on", "diesel 1:soon"], "should be NAME or NAME:MINUTES"),
        (["--at", AT, "--off", "diesel 1:-5"], "should be NAME or NAME:MINUTES"),
        (["--at", AT, "--on", "diesel 1", "--off", "diesel 1"], "is given to --on too"),
        (["--at", AT, "--after", "nowhere.json"], "cannot be read as a plan's JSON"),
        (["--at", AT, "--soc", "60"], "from 0 to 1"),
        (["--at", AT, "--soc", "0.5", "--soc", "0.5"], "one for each battery"),
        (["--at", AT, "--forecaster", "perfect"], "reads the true future"),
        (["--at", AT, "--forecaster", "truth"], "reads the true future"),
        (["--at", AT, "--policy", "as-run", "--set", "controller.start_load=0.8"], "has no plan"),
    ],
)
def test_bad_input_is_refused(site, cli, words, message):
    outcome = cli("plan", site(battery=[battery()]), *words, *["--soc", 0.5] * ("as-run" in words))
    assert outcome.code == 2 and message in outcome.err


def test_generated_days_are_no_log(cli):
    assert "needs the plant's own log" in cli("plan", "klfn", "--at", AT).err
