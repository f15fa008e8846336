"""Frequency in the results and reports of runs, studies, years and sizes."""

import json
import tomllib

import pytest
from frequency_helpers import RELAYS, diesel
from helpers import CALM, battery, site_file, steady
from typer.testing import CliRunner

from ems_bench import run_sizing, run_study, run_year
from ems_bench.cli import app
from ems_bench.report.words import frequency_lines
from microgrid_env import InputError


@pytest.fixture
def site(tmp_path):
    units = [diesel(name, 1200, no_load_cost_per_hour=20, initially_on=name == "a") for name in "ab"]
    store = battery("store", power_kw=100, energy_kwh=1000, inertia_seconds=3, capital_cost_per_kw=500, soc_initial=0.9)
    economics = {"years": 10, "discount_rate": 0.05}
    return site_file(tmp_path, demand=steady(300), generator=units, battery=[store], relay=RELAYS, economics=economics)


def test_run_gives_the_figures_and_draws_the_dips(site, tmp_path):
    words = ["run", str(site), "--secure-frequency", "--hours", "0.5", "--set", "generator.a.trip_at_hours=0.1"]
    done = CliRunner().invoke(app, [*words, "--set", "generator.a.min_kw=200", "--out", str(tmp_path / "out")])
    assert "Insecure share" in done.stdout, done.output
    summary = json.loads((tmp_path / "out" / "adaptive.json").read_text())
    assert 49 < summary["lowest_frequency_hz"] < 49.9
    assert (summary["blackouts"], summary["insecure_share"]) == (0, summary["insecure_seconds"] / 1800)
    assert (tmp_path / "out" / "adaptive-frequency.png").stat().st_size > 20_000


def test_a_study_gives_the_worst_frequency_and_compares_insecurity(site, tmp_path):
    study = {"format_version": 1, "sites": [str(site)], "days": 2, "hours": 0.5, "bound": False}
    result = run_study(
        study | {"policy": [{"name": "r-agc", "secure_frequency": [False, True]}]}, tmp_path / "s", workers=0
    )
    assert result.table["insecure_share"].tolist() == [1, 0]
    assert result.differences.set_index("metric").loc["insecure_share", "difference"] == -1
    assert "of the time the plant is insecure" in (tmp_path / "s" / "report.html").read_text(encoding="utf-8")


def test_a_report_counts_the_relays_and_says_if_no_generator_tripped():
    figures = {"insecure_share": 0.1, "lowest_frequency_hz": 48.5, "blackouts": 0, "relay_trips": 78, "trips": 0}
    assert frequency_lines(figures)[0].endswith("Relays shed load 78 times. That is with no generator tripping.")
    assert frequency_lines(figures | {"relay_trips": 0, "trips": 2})[0].endswith("never falls below 48.50 Hz.")


def test_a_year_adds_up_blackouts_and_keeps_the_lowest_frequency(site):
    changes = {"generator.a.trip_at_hours": [3000, 6000], "generator.b.enabled": False, "battery.grid_forming": False}
    (year,) = run_year(site, "load-following", changes=changes, workers=0)
    assert (year["blackouts"], year["lowest_frequency_hz"], year["insecure_share"]) == (2, 0, pytest.approx(1))
    assert year["blackout_seconds"] == pytest.approx(2 * 7200)  # until each repair
    assert [month["lowest_frequency_hz"] > 0 for month in year["months"]].count(False) == 2


def test_sizing_keeps_to_a_limit_on_the_insecure_share(site, tmp_path):
    (tmp_path / "load.csv").write_text("time,load\n" + "".join(f"2024-01-01 {hour:02}:00,300\n" for hour in range(24)))
    site = tomllib.loads(site.read_text()) | {
        "demand": {"file": str(tmp_path / "load.csv"), "column": "load", "unit": "kW"} | CALM
    }
    vary, settings = (
        {"generator.b.max_kw": [100, 1200]},
        {"changes": {"min_generators_on": 2, "generator.capital_cost_per_kw": 100}, "repeat_data": True},
    )
    free = run_sizing(site, vary, "load-following", **settings, workers=0)[0]
    limited = run_sizing(site, vary, "load-following", **settings, max_insecure=0.01, workers=0, out=tmp_path / "o")
    assert (free["set"], free["insecure_share"] > 0.9) == ({"generator.b.max_kw": 100}, True)
    assert [(result["set"]["generator.b.max_kw"], result["within_limits"]) for result in limited] == [
        (1200, True),
        (100, False),
    ]
    assert "1% of the time insecure" in (tmp_path / "o" / "report.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="max_insecure: the site should state"):
        run_sizing(
            "klfn",
            {"battery.power_kw": [1]},
            changes={"economics.years": 5, "economics.discount_rate": 0},
            max_insecure=0.1,
        )
