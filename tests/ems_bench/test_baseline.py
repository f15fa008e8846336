"""What `year`, `size` and studies measure savings against, on a plant whose costs can be worked out by hand."""

import json

import numpy as np
import pytest
from helpers import CALM, battery, generator, measured_system, site_file, toml
from pytest import approx

from ems_bench import evaluate, load_study, run_sizing, run_study, run_year
from ems_bench.policies import registry
from ems_bench.policies.baseline import cheapest
from ems_policies import AsRun, LoadFollowing
from microgrid_env import InputError

pytestmark = pytest.mark.usefixtures("blank_charts")

RULE = "load-following"
# The controller prefers the dear generator, and every rule the cheap one. Either can carry the 60 kW of demand.
FLEET = [generator("dear", cost_per_kwh=0.5), generator("cheap", initially_on=False)]
YEAR_KWH = 8760 * 60
SHORT = {"repeat_data": True, "workers": 0}  # for sizing on a few days


class Foreign(LoadFollowing):
    """A rule that is not known to be one, as a planner is not."""


class Broken(LoadFollowing):
    def act(self, obs):
        raise RuntimeError("no luck")


class Choosy(LoadFollowing):
    def __init__(self, system, demand_margin=0.1):
        raise InputError("not on this site")


class Thrifty(LoadFollowing):
    """Runs the cheap generator alone, from the first step."""

    def act(self, obs):
        return super().act(obs) | {"generator_on": np.array([0, 1]), "generator_kw": np.array([0.0, 60.0])}


class Fussy(Thrifty):
    def __init__(self, system):
        super().__init__(system)
        if system.wind is None:
            raise RuntimeError("no wind")


@pytest.fixture
def site(tmp_path):
    """Writes a site with two days of data. With `has_wind`, 20 of the 60 kW come from wind."""
    measured_system(tmp_path, np.full(48, 60), np.full(48, 20), step=3600)
    read = {"file": "data.csv", "unit": "kW"} | CALM

    def write(has_wind=False, **settings):
        if has_wind:
            settings["wind"] = read | {"column": "wind", "capacity_kw": 50, "capital_cost_per_kw": 2000}
        economics = {"years": 10, "discount_rate": 0}
        return site_file(tmp_path, demand=read | {"column": "demand"}, generator=FLEET, economics=economics, **settings)

    return write


@pytest.fixture
def rules(monkeypatch):
    """Makes load following and these classes the built-in rules."""

    def install(**added):
        for name, rule in added.items():
            monkeypatch.setitem(registry.NAMED, name, rule)
        monkeypatch.setattr(registry, "RULES", (RULE, *added))

    return install


def study_of(site, policies=("test_baseline:Thrifty",), **keys):
    study = {"format_version": 1, "sites": [str(site)], "hours": 1, "days": 2, "bound": False}
    return study | {"policy": [{"name": name} for name in policies]} | keys


def test_rounding_does_not_pick_the_baseline_and_a_failure_never_does():
    assert cheapest({"failed": None, "first": 1 + 1e-12, "second": 1.0}) == "first"
    assert (cheapest({"first": -1.0, "second": -2.0}), cheapest({"failed": None})) == ("second", None)


def test_a_year_on_a_site_with_a_controller_is_set_against_it(site, cli):
    (year,) = run_year(site(controller={}), ["test_baseline:Thrifty"], workers=0)
    assert (year["baseline"], year["baseline_reason"]) == ("as-run", "controller")
    assert year["under_baseline"]["adjusted_cost"] == approx(0.5 * YEAR_KWH)
    assert year["saving"]["adjusted_cost"]["value"] == approx(0.2 * YEAR_KWH)
    text = cli("year", site(controller={}), "--policy", RULE, "--workers", 1).out
    assert "as-run (baseline)" in text and "against “as-run”: the plant as it runs today" in text


@pytest.mark.parametrize("days", [None, 1])
def test_without_one_it_is_set_against_the_cheapest_rule_on_the_same_days(site, rules, days):
    rules(thrifty=Thrifty)
    (year,) = run_year(site(), [RULE], days=days, workers=0)
    assert (year["baseline"], year["baseline_reason"]) == ("thrifty", "cheapest")
    assert year["baseline_costs"] == approx({RULE: 0.5 * YEAR_KWH, "thrifty": 0.3 * YEAR_KWH})
    assert year["saving"]["adjusted_cost"]["value"] == approx(-0.2 * YEAR_KWH)
    assert year["under_baseline"]["days"] == year["days"] == (days or 2)


def test_every_built_in_rule_is_tried_with_the_settings_that_it_takes(site):
    years = run_year(site(has_wind=True), registry.RULES, settings={"renewable_margin": 3}, workers=0)
    (alone,) = run_year(site(has_wind=True), ["random"], settings={"renewable_margin": 3}, workers=0)
    assert alone["baseline_costs"] == approx({year["policy"]: year["adjusted_cost"] for year in years})
    assert max(year["saving"]["adjusted_cost"]["value"] for year in years) == approx(0, abs=1e-3)


@pytest.mark.parametrize("days", [None, 1])
def test_a_rule_that_fails_or_refuses_the_site_drops_out(site, rules, days, caplog, tmp_path):
    rules(broken=Broken, choosy=Choosy)
    (year,) = run_year(site(), [RULE], days=days, settings={"demand_margin": 0}, workers=0, out=tmp_path / "out")
    assert year["baseline_costs"] == {RULE: approx(0.5 * YEAR_KWH), "broken": None, "choosy": None}
    assert "no luck" in caplog.text and "broken and choosy failed" in (tmp_path / "out/report.html").read_text()


def test_the_generators_alone_run_under_their_controller_or_their_own_cheapest_rule(site, rules):
    (year,) = run_year(site(has_wind=True, controller={}), ["as-run"], workers=0, repeat_data=True)
    assert year["base"]["policy"] == "as-run" and year["payback_years"] == approx(100_000 / (8760 * 20 * 0.5))
    rules(fussy=Fussy)
    (year,) = run_year(site(has_wind=True), [RULE], workers=0)
    assert (year["baseline"], year["base"]["policy"]) == ("fussy", RULE)


def test_a_given_baseline_runs_the_base_case_too(site):
    (year,) = run_year(site(has_wind=True, controller={}), [RULE], baseline="Cycle-Charging", workers=0)
    assert (year["baseline"], year["base"]["policy"]) == ("cycle-charging", "cycle-charging")
    assert year["baseline_reason"] == "given"


def test_the_controller_s_year_is_the_unbroken_episode(tmp_path):
    hours = np.arange(24 * 10)
    fleet = [generator(name, min_kw=20, start_seconds=400, cool_down_seconds=500) for name in "ab"]
    controller = {"start_soc": 0.3, "stop_soc": 0.8, "stop_delay_seconds": 2000}
    units = {"generator": fleet, "battery": [battery("store", energy_kwh=900)], "controller": controller}
    plant = measured_system(tmp_path, 90 + 70 * np.sin(hours / 3), step=3600, **units)
    (year,) = run_year(plant, ["as-run"], workers=0)
    episode = evaluate(AsRun(plant), plant, hours=240).summary
    assert episode["starts"] > 10
    assert (year["adjusted_cost"], year["generator_hours"]) == approx(
        (36.5 * episode["adjusted_cost"], 36.5 * episode["generator_hours"])
    )


@pytest.mark.parametrize(
    ("controller", "given", "baseline", "screen"),
    [
        ({"controller": {}}, None, "as-run", "as-run"),
        ({}, None, "thrifty", "thrifty"),
        ({"controller": {}}, RULE, RULE, RULE),
        ({"controller": {}}, "test_baseline:Thrifty", "test_baseline:Thrifty", "as-run"),
    ],
)
def test_sizes_are_screened_with_the_baseline_if_it_is_quick(site, rules, controller, given, baseline, screen):
    rules(thrifty=Thrifty)
    vary = {"wind.capacity_kw": [25, 75]}
    results = run_sizing(site(has_wind=True, **controller), vary, "test_baseline:Foreign", baseline=given, **SHORT)
    assert [result["baseline"] for result in results] == [baseline, baseline]
    assert (results[0]["base"]["policy"], results[0]["screened_with"]) == (baseline, screen)


def test_the_next_cheapest_rule_screens_if_the_cheapest_fails_on_some_size(site, rules):
    rules(fussy=Fussy)
    best, _ = run_sizing(site(has_wind=True), {"wind.capacity_kw": [0, 50]}, "test_baseline:Foreign", **SHORT)
    assert (best["baseline"], best["screened_with"]) == ("fussy", RULE)


@pytest.mark.parametrize("given", [None, RULE])
def test_a_sizing_with_no_base_case_still_names_its_baseline(site, given):
    (best,) = run_sizing(
        site(controller={}), {"generator.max_kw": [100]}, RULE, base="generators", baseline=given, **SHORT
    )
    assert best["baseline"] == (given or "as-run") and "base" not in best


def test_a_study_runs_the_baseline_on_each_variant_and_gains_no_rows(site, tmp_path, cli):
    study = study_of(site(controller={}), set={"generator.dear.cost_per_kwh": [0.5, 0.8]})
    run_study(study, tmp_path / "out", workers=0)
    result = load_study(tmp_path / "out")
    assert (len(result.cases), len(result.episodes), result.differences["case"].nunique()) == (2, 4, 1)
    assert result.table["baseline"].tolist() == [case["baseline"] for case in result.cases] == ["as-run", "as-run"]
    assert result.table["saving"].tolist() == approx([60 * 0.2, 60 * 0.5])
    text = " ".join(cli("report", tmp_path / "out").out.split())
    assert "105,000 USD (40.0%) less than “as-run" in text and "the plant as it runs today" in text


def test_a_listed_rule_stands_for_itself_with_its_settings(site, rules, tmp_path):
    rules(thrifty=Thrifty)
    result = run_study(study_of(site(), policy=[{"name": "thrifty", "demand_margin": 0}]), tmp_path / "out", workers=0)
    (plant,) = result.baselines
    assert plant["case"] == result.cases[0]
    assert [len(list((tmp_path / "out" / part).iterdir())) for part in ("episodes", "baseline/episodes")] == [2, 2]
    assert plant["baseline_costs"] == approx({RULE: 60 * 0.5, "thrifty demand_margin=0": 60 * 0.3})


def test_only_a_baseline_that_was_asked_for_can_fail_a_study(site, rules, tmp_path):
    rules(broken=Broken)
    result = run_study(study_of(site()), tmp_path / "out", workers=0)
    assert not result.failures and result.table["baseline"].tolist() == [RULE]
    result = run_study(study_of(site(), baseline="broken"), tmp_path / "given", workers=0)
    assert len(result.failures) == 2 and "The baseline failed" in (tmp_path / "given/report.html").read_text()


def test_the_flag_overrides_a_study_s_key(site, tmp_path, cli):
    (file := tmp_path / "study.toml").write_text(toml(study_of(site(controller={}), [RULE], baseline="as-run")))
    outcome = cli("study", file, "--out", tmp_path / "out", "--baseline", RULE, "--workers", 1)
    assert outcome.code == 0 and "against “load-following”, the baseline that you chose" in outcome.out


@pytest.mark.parametrize(("name", "message"), [("as-run", r"baseline: .*\[controller\]"), ("x", "baseline: should be")])
def test_a_wrong_baseline_is_refused_before_anything_is_written(site, tmp_path, name, message):
    options = {"baseline": name, "out": tmp_path / "out"}
    with pytest.raises(InputError, match=message):
        run_year(site(), [RULE], **options)
    with pytest.raises(InputError, match=message):
        run_sizing(site(), {"generator.max_kw": [100]}, RULE, **options)
    with pytest.raises(InputError, match=message):
        run_study(study_of(site()), **options)
    assert not (tmp_path / "out").exists()


def test_compare_shows_the_controller_in_place_of_a_rule(site, cli, tmp_path):
    def last_policy(path, *options):
        outcome = cli("compare", path, "--hours", 1 / 12, "--json", "--out", tmp_path / "out", *options)
        return json.loads(outcome.out)[-1]["policy"]

    assert last_policy(site(controller={})) == "as-run"
    assert last_policy(site(controller={}), "--control", "droop") == last_policy(site()) == RULE
