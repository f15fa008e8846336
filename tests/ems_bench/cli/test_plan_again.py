"""`plan` every five minutes, on a log that is still being written."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, battery, generator, site_file
from pytest import approx

from ems_bench.policies.registry import make_policy
from microgrid_env import load_system
from microgrid_env.env import MicrogridEnv

TIMES = pd.date_range(end="2024-01-04 11:55", periods=3 * 288 + 144, freq="5min", name="time")
AT = "2024-01-04T12:00"
HOURS = (TIMES.hour + TIMES.minute / 60).to_numpy()
NOISE = np.random.default_rng(0).uniform(-1, 1, len(TIMES))
LOAD_KW = (130 + 3 * NOISE).round(1)
SUN_KW = (np.maximum(np.sin((HOURS - 6) / 12 * np.pi), 0) * (50 + NOISE)).round(1)
UNITS = [
    generator("big", max_kw=200, no_load_cost_per_hour=9, min_up_minutes=30, min_down_minutes=30),
    generator("small", max_kw=60, no_load_cost_per_hour=2, min_up_minutes=20, initially_on=False),
]
STATED = {"fluctuation": [0] * 4, "forecast_error": [0.01, 0.01], "first_interval_error": 0.01}


@pytest.fixture
def site(tmp_path):
    def save(load_kw=LOAD_KW, sun_kw=None, times=TIMES, **settings):
        pd.DataFrame({"sun": 0 if sun_kw is None else sun_kw, "load": load_kw}, times).to_csv(tmp_path / "log.csv")
        log = {"file": "log.csv", "unit": "kW"} | STATED
        solar = {} if sun_kw is None else {"solar": log | {"column": "sun", "capacity_kw": 60}}
        return site_file(tmp_path, demand=log | {"column": "load"}, **{"generator": UNITS} | solar | settings)

    return save


@pytest.fixture
def plan(cli, tmp_path):
    """Each plan is kept as plan.json, for the next."""

    def as_json(path, *words, at=AT, policy="least-cost"):
        outcome = cli("plan", path, "--at", at, "--policy", policy, "--json", *words)
        assert outcome.code == 0, outcome.err
        (tmp_path / "plan.json").write_text(outcome.out)
        return json.loads(outcome.out)

    return as_json


def ending_with(kw, *last_kw):
    return np.append(kw[: -len(last_kw)], last_kw)


@pytest.mark.parametrize("last_kw", [[0], [13], [0, 0, 0], [0.2, 0.1], [0, 130], [600], [600, 130]])
def test_an_implausible_demand_is_left_out(site, plan, last_kw):
    found = plan(site(ending_with(LOAD_KW, *last_kw)), "--on", "big")
    assert found["action"]["generator_on"] == [1, 0]
    assert [row["demand_forecast_kw"] for row in found["intervals"][:12]] == approx([130] * 12, abs=4)


def test_a_line_that_is_cut_off_anywhere_does_no_harm(site, plan, tmp_path):
    path = site()
    whole = (tmp_path / "log.csv").read_text()
    for length in range(len(whole) - 28, len(whole)):
        (tmp_path / "log.csv").write_text(whole[:length])
        assert plan(path, "--on", "big")["action"]["generator_kw"] == approx([130, 0], abs=4), whole[:length][-30:]


@pytest.mark.parametrize("last_kw", [[40, 41], [190]])
def test_a_change_that_is_confirmed_or_plausible_is_followed(site, plan, last_kw):
    found = plan(site(ending_with(LOAD_KW, *last_kw)), "--on", "big")
    assert found["intervals"][0]["demand_forecast_kw"] == approx(last_kw[-1], abs=2)


def test_a_plant_that_shuts_down_each_night_has_no_dead_sensor(site, plan):
    found = plan(site(np.where(HOURS < 6, 0, LOAD_KW)), at="2024-01-04T03:00")
    assert found["intervals"][0]["demand_forecast_kw"] == approx(0, abs=1)


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (
            {"load_kw": ending_with(LOAD_KW, *[131.5] * 12)},
            "demand: the log is stale: it was last sound at 2024-01-04 11:00, and has since repeated one reading",
        ),
        ({"load_kw": ending_with(LOAD_KW, *[0] * 9)}, "demand: the log is stale"),
        ({"sun_kw": ending_with(SUN_KW, *[0] * 144)}, "solar: the log is stale"),
        ({"sun_kw": ending_with(SUN_KW, *[30] * 12)}, "solar: the log is stale"),
    ],
)
def test_a_stuck_or_dead_sensor_is_stale(site, cli, log, message):
    outcome = cli("plan", site(**log), "--at", AT, "--on", "big")
    assert outcome.code == 2 and message in outcome.err


@pytest.mark.parametrize("stated", [{}, {"daylight_only": True}])
def test_a_logger_that_writes_only_by_day_is_stale_if_it_misses_the_morning(site, cli, tmp_path, stated):
    pd.DataFrame({"kw": SUN_KW}, TIMES)[(SUN_KW > 0) & (TIMES < "2024-01-04")].to_csv(tmp_path / "sun.csv")
    path = site(solar={"file": "sun.csv", "unit": "kW", "capacity_kw": 60} | stated)
    at_dawn, at_noon = (cli("plan", path, "--at", at, "--policy", "least-cost") for at in ("2024-01-04T06:15", AT))
    assert at_dawn.code == 0 and at_noon.code == 2 and "solar: the log is stale" in at_noon.err


def test_what_needs_attention_comes_first_and_repairs_stay_in_the_json(site, cli, plan):
    load_kw = ending_with(np.where(np.arange(len(TIMES)) == 5, np.nan, LOAD_KW), 0)
    words = site(load_kw, battery=[battery()]), "--soc", 0.02, "--on", "big"
    text = cli("plan", *words, "--at", AT).out
    assert text.index("is outside 10% to 90%") < text.index("implausible 0 kW") < text.index("For the next 5 minutes")
    assert plan(*words)["repairs"]["demand"] and "epair" not in text


@pytest.mark.parametrize("soc", [0.02, 1.0])
def test_a_charge_outside_its_range_moves_only_by_the_planned_power(site, plan, soc):
    rows = plan(site(battery=[battery()]), "--soc", soc, "--on", "big", policy="b-drt")["intervals"]
    changes = np.diff([soc, *(row["soc:b"] for row in rows)])
    assert (abs(changes) <= [abs(row["kw:b"]) * row["minutes"] / 60 / 100 + 1e-9 for row in rows]).all()


@pytest.mark.parametrize(
    ("words", "on"),
    [(["--on", "big"], [0, 1]), (["--on", "big:25"], [1, 0]), (["--on", "big:30", "--off", "small:0"], [0, 1])],
)
def test_a_unit_keeps_its_minimum_time(site, plan, words, on):
    assert plan(site(LOAD_KW / 4), *words)["action"]["generator_on"] == on


@pytest.mark.parametrize(
    ("words", "on", "minutes"),
    [
        ([], [0, 1], [10, 10]),  # the swap was made
        (["--on", "big"], [1, 0], [50, 17]),  # it was not
        (["--on", "big:3", "--on", "small"], [1, 1], [3, 10]),
        (["--off", "small"], [0, 0], [10, 17]),
    ],
)
def test_times_carry_on_unless_the_operator_says_otherwise(site, plan, tmp_path, words, on, minutes):
    path = site(LOAD_KW / 4)
    assert plan(path, "--on", "big:40", "--off", "small:7", at="2024-01-04T11:50")["action"]["generator_on"] == [0, 1]
    state = plan(path, "--after", tmp_path / "plan.json", *words)["state"]
    assert (state["generator_on"], state["generator_minutes_in_state"]) == (on, minutes)


@pytest.mark.parametrize("name", ["adaptive", "load-following"])
def test_plans_that_follow_one_another_give_what_one_episode_gives(site, plan, tmp_path, name):
    # The log has every second, so nothing is generated. The load swings about what one unit can carry.
    times = pd.date_range("2024-01-04 09:00", periods=2 * 3600, freq="s", name="time")
    seconds = np.arange(len(times))
    load_kw = (46 + 35 * np.sin(seconds / 500) + 4 * np.sin(seconds / 7)).round(2)
    units = [unit | {"max_kw": 60, "cost_per_kwh": cost} for unit, cost in zip(UNITS, (0.3, 0.35), strict=True)]
    path = site(load_kw, times=times, generator=units, battery=[battery(power_kw=5, energy_kwh=5)], forecasts="history")
    path.write_text(path.read_text().replace('"fluctuation" = [0, 0, 0, 0]', '"fluctuation" = [0.05, 0.1, 0.1, 0.1]'))
    policy = make_policy(name, system := load_system(path))
    env = MicrogridEnv(system, control=policy.control, hours=1)
    obs, words, margins, commitments = env.reset(options={"start": "2024-01-04T10:00"})[0], ["--on", "big"], [], set()
    for minute in range(0, 60, 5):
        found = plan(path, "--soc", obs["soc"][0], *words, at=f"2024-01-04T10:{minute:02}", policy=name)
        if name == "adaptive":
            policy._planner.reset()  # The command searches afresh, which can find another commitment.
        action = policy.act(obs)
        assert found["state"]["generator_minutes_in_state"] == obs["generator_minutes_in_state"].tolist()
        assert found["action"]["generator_on"] == action["generator_on"].tolist()
        assert found["action"]["generator_kw"] == approx(action["generator_kw"], abs=0.01)
        assert found["learnt"]["margin"] == approx(policy.feedback.margin, abs=0.01)
        obs, words = env.step(action)[0], ["--after", tmp_path / "plan.json"]
        margins.append(policy.feedback.margin), commitments.add(tuple(action["generator_on"]))
    assert np.ptp(margins) > 0.25 and len(commitments) > 1


def test_planning_twice_at_one_moment_learns_nothing_twice(site, plan, tmp_path):
    first = plan(site(), "--on", "big:10")
    assert plan(site(), "--after", tmp_path / "plan.json") == first


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"site": "other"}, "is a plan for 'other'"),
        ({"at": "2024-01-04T12:05:00+00:00"}, "not in the last 24 hours"),
        ({"at": "2024-01-02T12:00:00+00:00"}, "not in the last 24 hours"),
        ({"format_version": 2}, "upgrade it to read 2"),
        ({"intervals": [{}]}, "do not fit"),
        ({"action": {}}, "does not fit the site"),
        ({"learnt": {"margin": "high"}}, "learnt"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused(site, plan, cli, tmp_path, changes, message):
    (tmp_path / "other.json").write_text(json.dumps(plan(site(), "--on", "big", at="2024-01-04T11:55") | changes))
    outcome = cli("plan", site(), "--at", AT, "--after", tmp_path / "other.json", "--policy", "least-cost")
    assert outcome.code == 2 and message in outcome.err


def test_a_plan_in_format_1_without_times_carries_on(site, plan):
    state = plan(site(LOAD_KW / 4), "--after", ROOT / "tests" / "formats" / "plan-1.json")["state"]
    assert (state["generator_on"], state["generator_minutes_in_state"]) == ([0, 1], [5, 5])


def test_a_plan_in_format_1_with_times_and_a_margin_carries_on(site, plan):
    sample = ROOT / "tests" / "formats" / "plan-1-learnt.json"
    stored = json.loads(sample.read_bytes())
    path = site(battery=[battery()])
    again = plan(path, "--soc", 0.6, "--after", sample, at="2024-01-04T11:55", policy="adaptive")
    assert again["learnt"] == stored["learnt"]
    assert np.ravel(again["state"]["soc_segments"]) == approx(np.ravel(stored["state"]["soc_segments"]))
    state = plan(path, "--soc", 0.6, "--after", sample, policy="adaptive")["state"]
    assert (state["generator_on"], state["generator_minutes_in_state"]) == ([1, 0], [20, 17])
