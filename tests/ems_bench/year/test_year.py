"""A year: its pieces, its gaps, the quick estimate, and the command."""

import json
from inspect import signature
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import CALM, action, battery, generator, measured_system, site_file
from pytest import approx

from ems_bench import evaluate, run_sizing, run_year
from ems_bench.cli import years as commands
from ems_bench.cli.progress import stage_progress, time_left
from ems_bench.running.episode import run_job
from ems_bench.year import simulate
from ems_bench.year.balance import FORESEEN
from ems_bench.year.outcome import Setup, Year
from ems_bench.year.pieces import Piece
from ems_bench.year.span import span_of
from ems_policies import CycleCharging, LoadFollowing
from microgrid_env import InputError, load_system

RULE = "load-following"

DIESEL = generator(min_kw=20, max_kw=150, no_load_cost_per_hour=2, start_cost=3, min_up_minutes=90, litres_per_kwh=0.25)


class Foreign(LoadFollowing):
    """A rule that is not known to be one, so that its year is split."""


class Broken(LoadFollowing):
    def act(self, obs):
        raise RuntimeError("no luck")


def windy(folder, days, store_kwh=100, **settings):
    hours = np.arange(24 * days)
    wind = np.maximum(50 + 70 * np.sin(hours / 9) + 20 * np.sin(hours / 2), 0)
    units = {"generator": [DIESEL], "battery": [battery(energy_kwh=store_kwh)]}
    return measured_system(folder, 60 + 20 * np.sin(hours * np.pi / 12), wind, step=3600, **units, **settings)


def steady_months(folder, kw_by_hour, begin):
    """A generator at 0.3 a kWh carries this load, whose NaNs are gaps."""
    index = pd.date_range(begin, periods=len(kw_by_hour), freq="h", name="time")
    pd.DataFrame({"load": kw_by_hour}, index).dropna().to_csv(folder / "data.csv")
    demand = {"file": "data.csv", "column": "load", "unit": "kW"} | CALM
    return site_file(folder, demand=demand, generator=[generator(litres_per_kwh=0.25)], co2_kg_per_litre=2)


@pytest.mark.parametrize(("name", "rule"), [(RULE, LoadFollowing), ("cycle-charging", CycleCharging)])
def test_a_rule_s_year_is_the_unbroken_episode(tmp_path, name, rule):
    plant = windy(tmp_path, 10, 900, forecasts="history")
    (year,) = run_year(plant, [name], workers=0)
    episode = evaluate(rule(plant), plant, hours=240).summary
    assert set(episode) <= set(year) and year["days"] == 10
    for key in ("adjusted_cost", "degradation_cost", "fuel_litres", "curtailed_kwh", "generator_hours"):
        assert year[key] == approx(36.5 * episode[key]), key
    assert (year["lhp"], year["final_soc"]) == approx((episode["lhp"], episode["final_soc"]))
    assert sum(month["thermal_cost"] for month in year["months"]) == approx(year["thermal_cost"])


def pieces_of(folder):
    return [json.loads(path.read_text())["inputs"] for path in (folder / "episodes").iterdir()]


def test_a_split_year_meets_the_same_seconds_and_costs_the_same(tmp_path):
    split, whole = run_year(windy(tmp_path, 16), ["test_year:Foreign", RULE], workers=0, out=tmp_path / "out")
    assert sum(piece["warm_up_hours"] > 0 for piece in pieces_of(tmp_path / "out")) == 4
    assert split["demand_kwh"] == approx(whole["demand_kwh"], rel=1e-12)
    assert split["total_cost"] == approx(whole["total_cost"], rel=0.003)


@pytest.mark.parametrize("is_noticed_late", [False, True])
def test_a_store_that_holds_weeks_is_carried_through(tmp_path, monkeypatch, is_noticed_late):
    if is_noticed_late:  # only when the pieces turn out not to meet
        monkeypatch.setattr(simulate, "_WARM_UP_FILLS", 0)
    plant = windy(tmp_path, 12, 30_000, min_generators_on=1)
    carried, whole = run_year(plant, ["test_year:Foreign", RULE], settings={"demand_margin": 9}, workers=0)
    assert (carried["total_cost"], carried["final_soc"]) == approx((whole["total_cost"], whole["final_soc"]))


def test_a_piece_runs_its_warm_up_before_its_first_day_and_does_not_count_it(tmp_path):
    store = battery(energy_kwh=1000, soc_initial=0.5, soc_min=0.1, soc_max=0.9)
    plant = load_system(steady_months(tmp_path, np.full(48, 60.0), "2023-01-01"), {"battery": [store]})
    charging = SimpleNamespace(reset=lambda: None, act=lambda obs: action(plant, generator_kw=[70], battery_kw=[-10]))
    piece = Piece(plant, RULE, span=span_of([plant]), stretches=[[1]], warm_up_hours=8)
    summary = run_job(**piece.job() | {"factory": lambda system: charging})["summary"]
    # In the energy balance, 60 kW empty the store to 10% by 06:40. From 16:00, the warm-up adds 8 h of 10 kW.
    assert summary["first_soc"] == approx([0.1 + 80 / 1000])
    assert summary["last_soc"] == approx([0.18 + 240 / 1000])
    (day,) = summary["days"]
    assert (day["hours"], day["generator_kwh"]) == approx((24, 24 * 70))


def test_gaps_take_their_month_s_mean_and_missing_months_that_of_all(tmp_path):
    kw = np.full(24 * 24, np.nan)  # 20 January to 12 February
    kw[: 8 * 24], kw[16 * 24 :] = 40, 80
    (year,) = run_year(steady_months(tmp_path, kw, "2023-01-20"), [RULE], workers=0)
    demands = [month["demand_kwh"] / 24 for month in year["months"]]
    assert demands[:4] == approx([31 * 40, 28 * 80, 31 * 60, 30 * 60])
    kwh = 24 * (31 * 40 + 28 * 80 + 306 * 60)
    assert (year["thermal_cost"], year["fuel_litres"], year["co2_kg"]) == approx((0.3 * kwh, 0.25 * kwh, 0.5 * kwh))
    assert (year["days"], year["hours"], year["generator_hours"]) == approx((16, 8760, 8760))
    assert "March to December" in " ".join(year["notes"]) and "net_present_cost" not in year


@pytest.mark.parametrize(
    ("begin", "days", "gap", "first", "count", "scale"),
    [
        ("2024-01-01", 366, (0, 0), "2024-01-01", 366, 365 / 366),
        ("2023-06-10", 365, (40, 50), "2023-06-10", 355, 365 / 355),
        ("2021-01-01", 800, (100, 120), "2021-05-01", 365, 1),
    ],
)
def test_the_year_is_the_data_s_most_complete(tmp_path, begin, days, gap, first, count, scale):
    kw = np.full(24 * days, 50.0)
    kw[24 * gap[0] : 24 * gap[1]] = np.nan
    span = span_of([load_system(steady_months(tmp_path, kw, begin))])
    assert (f"{span.start:%Y-%m-%d}", len(span.days), span.scale) == (first, count, approx(scale))


def test_days_of_23_and_25_hours_are_days(tmp_path):
    plant = measured_system(
        tmp_path, np.full(8760, 50), step=3600, begin="2023-01-01T05:00", timezone="America/Toronto"
    )
    span = span_of([plant])
    assert span.days["hours"].round().value_counts().to_dict() == {24: 363, 23: 1, 25: 1} and span.scale == 1


def interval(year):
    half_width = year.half_width([totals["cost"] for totals in year.replicates])
    return year.totals["cost"] - half_width, year.totals["cost"] + half_width


def test_the_quick_estimate_s_interval_covers_the_year_about_as_often_as_it_claims():
    plant, rng = load_system("klfn"), np.random.default_rng(0)
    energy, demand = rng.gamma(3, 1000, 365), rng.normal(9000, 500, 365)
    balance = np.column_stack([np.full(365, 24), energy, demand, np.zeros((365, len(FORESEEN)))]).tolist()
    costs, span = 200 + 0.3 * energy + rng.normal(0, 60, 365), span_of([plant])
    days = [{"day": d, "cost": costs[d], "drawn_kwh": 0, "max_frequency_deviation_hz": 0} for d in range(365)]
    ends = []
    for _ in range(100):
        piece = {"days": [days[d] for d in rng.choice(365, 12, replace=False)], "balance": balance}
        ends.append(interval(Year(Setup(plant, RULE), span, 0, [piece])))
    low, high = np.array(ends).T
    assert 0.89 <= ((low < costs.sum()) & (costs.sum() < high)).mean() < 1
    assert (high - low).mean() / 2 == approx(2.26 * 365 * 60 / 12**0.5, rel=0.35)  # Student's, for 9 degrees


def test_the_finite_population_correction_halves_the_interval_when_three_of_four_days_were_run(tmp_path):
    plant = load_system(steady_months(tmp_path, np.full(4 * 24, 60.0), "2023-01-01"))
    days = [{"day": day, "cost": cost, "drawn_kwh": 0} for day, cost in enumerate([10, 20, 30])]
    piece = {"days": days, "balance": [[24, 1440, 1440] + [0] * len(FORESEEN)] * 4}
    low, high = interval(Year(Setup(plant, RULE), span_of([plant]), 0, [piece]))
    # The days have a mean of 20 and a standard deviation of 10. Student's t is 4.303 at 2 degrees of freedom.
    standard_error = 10 / 3**0.5 * (1 - 3 / 4) ** 0.5
    assert ((low + high) / 2, (high - low) / 2) == approx((365 * 20, 365 * 4.303 * standard_error), rel=1e-3)


def test_a_quick_estimate_runs_so_many_days_and_lands_near(tmp_path):
    plant = windy(tmp_path, 40)
    (whole,), (quick,) = (run_year(plant, [RULE], days=days, workers=0) for days in (None, 10))
    low, high = quick["intervals"]["fuel_litres"]
    assert quick["days"] == 10 and low < whole["fuel_litres"] < high < 1.3 * low
    assert quick["demand_kwh"] == approx(whole["demand_kwh"], rel=1e-6)
    assert sum(month["fuel_litres"] for month in quick["months"]) == approx(quick["fuel_litres"])


def test_the_energy_balance_is_stored_once_for_a_sample_and_never_for_a_whole_year(tmp_path):
    plant = windy(tmp_path, 8)
    for days, pieces, balances in ((None, 4, 0), (4, 3, 2)):  # The baseline is always run too.
        run_year(plant, ["test_year:Foreign"], baseline=RULE, days=days, workers=0, out=(out := tmp_path / f"{days}"))
        summaries = [json.loads(path.read_text())["summary"] for path in (out / "episodes").iterdir()]
        assert (len(summaries), sum("balance" in summary for summary in summaries)) == (pieces, balances)


def test_payback_is_against_the_generators_alone_or_the_site_as_it_is(tmp_path):
    wind = {"capacity_kw": 50, "file": "data.csv", "column": "wind", "unit": "kW", "capital_cost_per_kw": 2000} | CALM
    measured_system(tmp_path, np.full(48, 60), np.full(48, 20), step=3600)
    demand = {"file": "data.csv", "column": "demand", "unit": "kW"} | CALM
    economics = {"years": 10, "discount_rate": 0}
    site = site_file(tmp_path, demand=demand, wind=wind, generator=[generator()], economics=economics)
    (year,) = run_year(site, [RULE], workers=0, repeat_data=True)
    assert year["net_present_cost"] == approx(100_000 + 10 * 8760 * 40 * 0.3)
    assert year["cost_of_energy"] == approx(year["net_present_cost"] / (10 * 8760 * 60))
    assert year["payback_years"] == approx(100_000 / (8760 * 20 * 0.3))
    changes = {"wind.capacity_kw": 75, "generator.cost_per_kwh": 0.6}
    (grown,) = run_year(site, [RULE], changes=changes, workers=0, repeat_data=True)
    assert grown["wind_kwh"] == approx(8760 * 30) and grown["payback_years"] == approx(50_000 / (8760 * 10 * 0.6))


def test_a_run_resumes_and_new_prices_need_no_new_run(tmp_path, monkeypatch):
    windy(tmp_path, 8, economics={"years": 10, "discount_rate": 0})
    (first,) = run_year(tmp_path / "site.toml", [RULE], workers=0, out=tmp_path / "out")
    monkeypatch.setattr(LoadFollowing, "act", Broken.act)
    dearer = {"battery.capital_cost_per_kw": 100}
    (again,) = run_year(tmp_path / "site.toml", [RULE], changes=dearer, workers=0, out=tmp_path / "out")
    assert again["net_present_cost"] == approx(first["net_present_cost"] + 10_000 * 10 / 15)  # after salvage


def test_the_command_gives_each_policy_with_its_saving(tmp_path, cli):
    windy(tmp_path, 2)
    outcome = cli(
        "year", tmp_path / "site.toml", "--json", "--workers", 2, "--out", tmp_path / "out", "--baseline", RULE
    )
    rule, adaptive = json.loads(outcome.out)
    assert (rule["policy"], adaptive["policy"]) == (RULE, "adaptive") and "2 of 2 pieces, done" in outcome.err
    assert adaptive["saving"]["fuel_litres"]["value"] == approx(rule["fuel_litres"] - adaptive["fuel_litres"])
    assert len(pd.read_csv(tmp_path / "out/months.csv")) == 24
    text = cli("year", tmp_path / "site.toml", "--out", tmp_path / "out").out
    assert "Seasons are missing" in text and f"{adaptive['fuel_litres']:,.0f}" in text


@pytest.mark.parametrize(("command", "workflow"), [(commands.year, run_year), (commands.size, run_sizing)])
def test_each_option_has_the_name_of_an_argument_or_is_translated_by_its_command(command, workflow):
    translated = {"context", "json", "policy", "scenario", "setting", "epsilon", "derating", "lhp", "secure_frequency"}
    assert set(signature(command).parameters) - translated <= set(signature(workflow).parameters)


def test_time_left_follows_the_pace():
    assert [time_left(60, 2, left) for left in (0, 2, 20)] == ["done", "about 60 s left", "about 10 min left"]


def test_a_stage_whose_pieces_had_all_been_run_says_so(capsys):
    with stage_progress("pieces") as progress:
        progress("trial", 0, 24)
        progress("trial", 0, 0)
    assert capsys.readouterr().err.splitlines()[-1] == "trial: nothing new to run"


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (
            {"settings": {"margin": 1}},
            InputError,
            "margin is not a setting of load-following or .*; allowed: demand_margin",
        ),
        ({"days": 0}, InputError, "days: should be a whole number"),
        ({"policies": []}, InputError, "policies: give at least one"),
        ({"base": "coal"}, InputError, "base: should be generators or site"),
        ({"policies": ["test_year:Broken"]}, RuntimeError, "Broken failed in the days from 2024-01-01: .*no luck"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, arguments, error, message):
    windy(tmp_path, 1)
    with pytest.raises(error, match=message):
        run_year(tmp_path / "site.toml", **({"policies": [RULE], "workers": 0} | arguments))


@pytest.mark.parametrize("seed", range(3))
def test_a_sample_s_edges_add_no_starts_and_spare_no_fuel(sites, seed):
    """The diesel makes 100 kW for 8 hours and rests for 24, so that no day ends as it began."""
    site = sites(np.full(24 * 16, 25), battery=[battery(energy_kwh=1000)], generator=[generator(initially_on=False)])
    site["controller"] = {"start_soc": 0.2, "stop_soc": 0.8, "charge_load": 1}
    (found,) = run_year(site, "as-run", days=5, seed=seed, workers=0)
    assert found["starts"] == found["stops"] == approx(8760 / 32, rel=0.4)
    assert (found["generator_kwh"], found["generator_hours"]) == approx((25 * 8760, 8760 / 4), rel=0.02)


def test_a_project_on_short_data_does_not_pay_its_first_start_every_day(sites):
    site = sites(generator=[generator(initially_on=False, start_cost=50)])
    (found,) = run_year(site, RULE, baseline=RULE, workers=0)
    assert (found["starts"], found["stops"], found["thermal_cost"]) == (0, 0, approx(60 * 8760 * 0.3))
