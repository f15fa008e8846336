"""Sizing, on a plant whose costs can be worked out by hand; and growing a source."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import CALM, battery, generator, measured_system, site_file
from pytest import approx
from year_helpers import sizes_of, text_of, year_of

from ems_bench import run_sizing, run_year
from ems_bench.sizing import search as size_search
from ems_bench.sizing.choice import Sizing
from ems_bench.year.variants import Variants
from ems_policies import LoadFollowing
from microgrid_env import InputError, load_system
from microgrid_env.days.profiles import Profiles

RULE = "load-following"

HOURS = 10 * 8760

BARE = {"settings": {"demand_margin": 0, "renewable_margin": 0}, "workers": 0}  # so that no wind is held back
SHORT = BARE | {"repeat_data": True}


class Wary(LoadFollowing):
    """Uses at most 30 kW of wind, which the screen cannot know."""

    def act(self, obs):
        wind_kw = obs["wind_forecast_kw"]
        action = super().act(obs | {"wind_forecast_kw": np.minimum(wind_kw, 30)})
        return action | {"wind_fraction": np.minimum(30 / np.maximum(wind_kw[:1], 1), 1)}


@pytest.fixture
def site(tmp_path):
    """60 kW of demand, and wind that gives 40% of its capacity. A kW of it costs 8,000 and saves 10,512."""
    measured_system(tmp_path, np.full(72, 60), np.full(72, 20), step=3600)
    read = {"file": "data.csv", "unit": "kW"} | CALM
    wind = read | {"column": "wind", "capacity_kw": 50, "capital_cost_per_kw": 8000}
    units = {
        "generator": [generator(capital_cost_per_kw=100)],
        "battery": [battery(enabled=False, capital_cost_per_kwh=300)],
    }
    economics = {"years": 10, "discount_rate": 0}
    return site_file(tmp_path, demand=read | {"column": "demand"}, wind=wind, economics=economics, **units)


def by_hand(capacity_kw, used_kw=60):
    """The first 50 kW are owned, so their price stays in every size's cost."""
    return 10_000 + 8000 * max(capacity_kw, 50) + HOURS * 0.3 * (60 - min(0.4 * capacity_kw, used_kw))


def test_every_size_has_its_cost_and_the_best_comes_first(site):
    results = run_sizing(site, {"wind.capacity_kw": [200, 0, 50, 100, 150, 250]}, RULE, max_lhp=1, **SHORT)
    sizes = [result["set"]["wind.capacity_kw"] for result in results]
    assert sizes == [150, 100, 50, 200, 0, 250]
    assert [result["net_present_cost"] for result in results] == approx([by_hand(kw) for kw in sizes])
    best = results[0]
    assert not best["warnings"] and not best["order_changed"]
    assert best["payback_years"] == approx(100 * 8000 / (8760 * 0.3 * 40))
    # Wind stops paying below 76% of today's fuel price.
    assert [row["set"]["wind.capacity_kw"] for row in best["fuel_prices"]] == [50, 50, 150, 150, 150]
    assert best["fuel_prices"][0]["net_present_cost"] == approx(410_000 + HOURS * 0.15 * 40)
    assert run_year(site, [RULE], changes=best["set"], **BARE)[0]["net_present_cost"] == approx(by_hand(150))


def test_the_chosen_policy_can_overturn_the_screen(site):
    vary = {"wind.capacity_kw": range(50, 176, 25)}
    best = run_sizing(site, vary, "test_sizing:Wary", max_lhp=1, days=2, **SHORT)[0]
    assert best["leaders"]["screen"] == {"wind.capacity_kw": 150} and best["order_changed"]
    assert best["set"] == {"wind.capacity_kw": 75} and best["net_present_cost"] == approx(by_hand(75, 30))
    assert best["stage_days"] == {"screen": 3, "trial": 2, "year": 3}


def test_a_varied_price_holds_for_the_base_case_too(site):
    vary = {"wind.capacity_kw": [100], "generator.cost_per_kwh": [0.6]}
    assert run_sizing(site, vary, RULE, **SHORT)[0]["payback_years"] == approx(50 * 8000 / (8760 * 0.6 * 20))


def test_trips_and_inertia_are_no_purchase_and_hold_for_the_base_case_too(site):
    relay = [{"below_hz": 48, "sheds": 0.1}]
    changes = {"generator.inertia_seconds": 2, "relay": relay, "generator.mean_hours_between_trips": 500}
    variants, varied = Variants(site, changes | {"wind.first_interval_error": 0.1}), {"wind.capacity_kw": 100}
    name, plant, *_ = variants.base(None, variants.load(varied), varied)
    assert (name, plant.wind.capacity_kw, plant.wind.first_interval_error) == ("the plant as it is", 50, 0.1)
    assert (plant.generators[0].inertia_seconds, plant.generators[0].mean_hours_between_trips) == (2, 500)
    assert variants.base(None, variants.load()).case == "the generators alone"


def test_a_unit_that_the_site_lacks_can_be_added_and_priced(site):
    boiler = {"heat": {"power_kw": 10}, "heat.value_per_kwh": 0.05}
    assert run_year(site, [RULE], changes=boiler, **BARE)[0]["base"]["name"] == "the plant as it is"


def test_a_limit_rules_out_a_cheaper_size(site):
    cheap_shedding = {"shedding_cost_per_kwh": 0.1}
    vary = {"generator.max_kw": [30, 50]}
    free, held = (
        run_sizing(site, vary, RULE, changes=cheap_shedding, workers=0, repeat_data=True, **limits)
        for limits in ({"max_shed": 1, "max_lhp": 1}, {})
    )
    assert [result["set"]["generator.max_kw"] for result in (free[0], held[0])] == [30, 50]
    assert [result["within_limits"] for result in held] == [True, False]
    assert "edge" in held[0]["warnings"][0] and "highest generator.max_kw" in held[0]["warnings"][0]
    nearest = run_sizing(site, {"generator.max_kw": [20, 30]}, RULE, workers=0, repeat_data=True)[0]
    assert nearest["set"] == {"generator.max_kw": 30} and "no size" in nearest["warnings"][0]


def test_the_command_reads_lists_ranges_and_words(site, cli, tmp_path):
    vary = ["wind.capacity_kw=50:100:50", "battery.enabled=true,false", "battery.energy_kwh=0,40", "forecasts=truth"]
    words = [
        "size",
        site,
        *(f"--vary={axis}" for axis in vary),
        "--policy",
        RULE,
        "--workers",
        1,
        "--out",
        tmp_path / "o",
    ]
    words += ["--repeat-data", "--setting", "demand_margin=0", "--setting", "renewable_margin=0"]
    results = json.loads(cli(*words, "--json").out)
    assert len(results) == 4 and {"net_present_cost", "cost_of_energy", "days", "lhp", "set"} <= set(results[-1])
    assert pd.read_csv(tmp_path / "o/size.csv")["wind.capacity_kw"].tolist() == [100, 100, 50, 50]
    assert "Of 4 sizes, this costs least: wind 100 kW" in cli(*words).out


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["wind.capacity_kw"], "--vary: should be like"),
        (["wind.capacity_kw="], "needs a list of values"),
        (["wind.capacity=1,2"], "did you mean capacity_kw"),
        (["wind.capacity_kw=5,-5"], "greater than or equal to 0"),
        (["wind.capacity_kw=9:1:2"], "FROM:TO:STEP"),
        (["wind.capacity_kw=1:99:1", "generator.max_kw=1:99:1"], "9,801 sizes"),
    ],
)
def test_a_wrong_search_is_refused_before_it_runs(site, cli, vary, message):
    outcome = cli("size", site, *(f"--vary={axis}" for axis in vary))
    assert outcome.code == 2 and message in outcome.err


def test_sizing_needs_prices():
    with pytest.raises(InputError, match=r"sizing needs \[economics\]"):
        run_sizing("klfn", {"battery.energy_kwh": [1, 2]})


@pytest.mark.parametrize(
    "solar",
    [
        {"column": "a", "unit": "kW"},
        {"column": "a", "unit": "kWh", "scale": 0.5},
        {"column": "a", "unit": "W/kWp"},
        {"column": ["a", "b"], "unit": "kW"},
        {"unit": "kW", "part": [{"column": "a"}, {"column": "b", "unit": "W/m2"}]},
    ],
)
def test_one_setting_grows_a_measured_source_in_any_unit(tmp_path, solar):
    pd.DataFrame({"a": 30, "b": 10}, pd.date_range("2024-01-01", periods=9, freq="h")).to_csv(tmp_path / "pv.csv")
    site = site_file(tmp_path, solar={"file": "pv.csv", "capacity_kw": 50} | solar)
    grown = load_system(site, {"solar.size_kw": 150})
    assert grown.measured["solar"].kw == approx(3 * load_system(site).measured["solar"].kw)
    assert load_system(site, {"solar.capacity_kw": 150}).measured["solar"].kw == approx(grown.measured["solar"].kw)
    assert grown.solar.capacity_kw == 150 and load_system(site, {"solar.size_kw": 0}).solar is None


def test_it_grows_a_generated_source_too():
    plain = load_system("cigre")
    grown = load_system("cigre", {"wind.size_kw": 2 * plain.wind.capacity_kw})
    assert Profiles(grown).reference_day("wind") == approx(2 * Profiles(plain).reference_day("wind"))


def test_a_winner_beyond_the_limits_is_reported_beside_sizes_whose_sample_kept_to_them(site, tmp_path):
    # The last six hours need 200 kW. They are no whole day, so no sample holds them, but the year does.
    pd.DataFrame(
        {"demand": [60] * 72 + [200] * 6, "wind": 0}, pd.date_range("2024-01-01", periods=78, freq="h", name="time")
    ).to_csv(tmp_path / "data.csv")
    vary = {"generator.max_kw": [100, 110, 120, 130]}
    best, *others = run_sizing(site, vary, "test_sizing:Wary", days=1, max_lhp=1, workers=0, repeat_data=True)
    assert not best["within_limits"] and "none is advised" in best["warnings"][0]
    assert [other["within_limits"] for other in others] == [True, False, False]
    (today,) = (row for row in best["fuel_prices"] if row["factor"] == 1)
    assert today["of_best"] == approx(best["net_present_cost"])


def rare_peak(sites, days=30):
    """About 100 kW, and one evening of 200 kW. Each kW of generator that is missing then costs 4,380 in ten years."""
    kw = np.repeat(100 + 10 * np.sin(np.arange(days)), 24)
    kw[24 * 11 + 17 : 24 * 11 + 20] = 200
    return sites(kw, {"new_plant": True}, generator=[generator(max_kw=200, capital_cost_per_kw=500)])


@pytest.fixture
def sampled_screen(monkeypatch):
    monkeypatch.setattr(size_search, "_MOST_SCREENED_DAYS", 0)
    monkeypatch.setattr(size_search, "_SCREEN_DAYS", 6)


def test_a_sampled_screen_has_the_year_s_peak_and_counts_it_once(sites, sampled_screen):
    site = rare_peak(sites)
    best, small = sizes_of(site, {"generator.max_kw": [150, 210]}, max_shed=1)
    assert (best["set"], best["leaders"]["screen"], best["stage_days"]["screen"]) == (
        *[{"generator.max_kw": 210}] * 2,
        6,
    )
    assert small["stage_costs"]["screen"] == approx(small["stage_costs"]["trial"], rel=0.002)


@pytest.mark.parametrize("policy", [RULE, "test_sizing:Wary"])
def test_the_search_goes_on_while_it_improves(sites, monkeypatch, policy):
    def misleading(search, sizes):
        screen(search, sizes)
        for size in sizes:
            size.projects["screen"].figures["net_present_cost"] = 1e9 * size.changes["wind.capacity_kw"]

    screen = size_search.Search._screen
    monkeypatch.setattr(size_search.Search, "_screen", misleading)
    monkeypatch.setattr(size_search, "_MOST_SCREENED_DAYS", 0)
    monkeypatch.setattr(size_search, "_SCREEN_DAYS", 1)
    site = sites(np.full(48, 30), wind=sites.wind(np.full(48, 2), 2, capital_cost_per_kw=8000))
    assert sizes_of(site, {"wind.capacity_kw": range(2, 38, 2)}, policy)[0]["set"] == {"wind.capacity_kw": 30}


def test_with_no_size_within_the_limits_none_is_advised_and_the_report_says_what_would_help(sites, tmp_path):
    site = sites(wind=sites.wind(0, capital_cost_per_kw=1), generator=[generator(max_kw=40, capital_cost_per_kw=100)])
    best = sizes_of(site, {"generator.max_kw": [45, 57], "wind.capacity_kw": [50, 500]}, out=tmp_path / "o", max_lhp=1)[
        0
    ]
    assert best["set"] == {"generator.max_kw": 57, "wind.capacity_kw": 50}  # and not the dearest
    first, whole = text_of(tmp_path / "o"), text_of(tmp_path / "o", until="Full tables")
    assert "5.00% of demand is not served, against a limit of 0.1%" in first and "Payback" not in first
    assert "try a higher generator.max_kw: in the screen, the figure went from 25.00% at 45 to 5.00% at 57" in first
    assert "wind.capacity_kw makes little difference" in first and "best" not in whole


def test_a_least_renewable_share_rules_out_cheaper_sizes(sites):
    site, vary = sites(wind=sites.wind(20, capital_cost_per_kw=12_000)), {"wind.capacity_kw": [50, 70, 80, 100]}
    best = sizes_of(site, vary, min_renewable=0.5)[0]
    assert (best["set"], best["renewable_share"]) == ({"wind.capacity_kw": 80}, approx(32 / 60))
    assert best["broken_without_purchase"][0]["value"] == approx(20 / 60)


@pytest.mark.parametrize("flag", ["--max-lhp", "--max-shed", "--min-renewable", "--max-insecure"])
def test_a_limit_in_percent_is_refused(site, cli, flag):
    outcome = cli("size", site, "--vary", "wind.capacity_kw=50", flag, 5)
    assert outcome.code == 2 and "should be a fraction from 0 to 1, such as 0.05 for 5%" in outcome.err


def test_each_scenario_has_its_own_best_size(site, cli, tmp_path):
    words = ["size", site, "--vary", "wind.capacity_kw=50,150", "--policy", RULE, "--workers", 1, "--json"]
    words += [
        "--repeat-data",
        "--setting",
        "demand_margin=0",
        "--setting",
        "renewable_margin=0",
        "--out",
        tmp_path / "o",
    ]
    cheap, dear = json.loads(cli(*words, "--scenario", "generator.cost_per_kwh=0.2,0.6").out)[0]["scenarios"]
    assert (cheap["scenario"], cheap["set"]) == ({"generator.cost_per_kwh": 0.2}, {"wind.capacity_kw": 50})
    assert (cheap["net_present_cost"], cheap["of_best"]) == approx((410_000 + HOURS * 0.2 * 40, 1_210_000))
    assert (dear["set"], dear["payback_years"]) == ({"wind.capacity_kw": 150}, approx(800_000 / (8760 * 0.6 * 40)))
    assert "generator cost per kWh 0.2 buy nothing" in text_of(tmp_path / "o", until="Full tables")
    assert "give it to --vary" in cli(*words, "--scenario", "battery.energy_kwh=1,2").err


@pytest.mark.parametrize(
    ("key", "values", "message"),
    [
        ("generator.cost_per_kwh", [0.2, 0.4], "--scenario"),
        ("wind.capital_cost_per_kw", [1000, 2000], "--scenario"),
        ("economics.discount_rate", [0, 0.1], "--scenario"),
        ("demand.scale", [0.5, 1], "--scenario"),
        ("battery.charge_efficiency", [0.9, 1], "has no price"),
    ],
)
def test_what_is_no_choice_or_cannot_be_priced_is_not_varied(sites, key, values, message):
    with pytest.raises(InputError, match=f"{key} .*{message}"):
        sizes_of(sites(wind=sites.wind(20), battery=[battery()]), {key: values})


@pytest.mark.parametrize(
    ("key", "values", "lacking"),
    [
        ("wind.capacity_kw", [50, 150], "wind needs capital_cost_per_kw"),
        ("wind.capacity_kw", [150], "wind needs capital_cost_per_kw"),
        ("generator.max_kw", [80, 100], "generator g needs capital_cost_per_kw"),
        ("heat.power_kw", [10, 50], "heat needs capital_cost_per_kw"),
        ("battery.b.power_kw", [100, 200], "battery b converter needs capital_cost_per_kw"),
        ("battery.bare.energy_kwh", [100, 200], "battery bare needs capital_cost_per_kwh"),
    ],
)
def test_equipment_with_no_price_is_refused(sites, key, values, lacking):
    stores = [battery(capital_cost_per_kwh=300), battery("bare", replacement_cost_per_kwh=300)]
    with pytest.raises(InputError, match=f"advised: {lacking}\\."):
        sizes_of(sites(wind=sites.wind(20), battery=stores, heat={"power_kw": 10}), {key: values})


def test_a_price_of_0_is_a_price_and_what_is_owned_needs_none(sites):
    best = sizes_of(sites(wind=sites.wind(20, capital_cost_per_kw=0)), {"wind.capacity_kw": [50, 100]})[0]
    assert (best["set"], best["is_advised"], best["purchase_cost"]) == ({"wind.capacity_kw": 100}, True, 0)
    assert sizes_of(sites(wind=sites.wind(20)), {"wind.capacity_kw": [0, 50]})[0]["set"] == {"wind.capacity_kw": 50}


def test_a_converter_may_be_in_the_price_of_its_cells_unless_it_is_chosen_apart(sites):
    site = sites(battery=[battery(capital_cost_per_kwh=300, enabled=False)])
    assert len(sizes_of(site, {"battery.energy_kwh": [0, 50]})) == 2
    with pytest.raises(InputError, match="converter needs capital_cost_per_kw"):
        sizes_of(site, {"battery.energy_kwh": [0, 50], "battery.power_kw": [20, 40]})


def test_no_purchase_is_advised_from_data_with_seasons_missing(site, cli, tmp_path):
    outcome = cli("size", site, "--vary", "wind.capacity_kw=50,100", "--out", tmp_path / "o")
    assert outcome.code == 2 and not outcome.out and not (tmp_path / "o").exists()
    for advice in ("seasons are missing", "weather file", "monthly_m_per_s", "typical_day_kw", "--repeat-data"):
        assert advice in " ".join(outcome.err.split())


def test_a_year_with_a_gap_of_two_weeks_lacks_no_season(sites):
    kw = np.full(8760, 60.0)
    kw[24 * 40 : 24 * 54] = np.nan
    variants = Variants(sites(kw, generator=[generator(capital_cost_per_kw=100)]), {})
    sizing = Sizing(variants, {"generator.max_kw": [80, 100]}, RULE, {}, {}, 12, None)
    assert sizing.span.scale == approx(365 / 351, rel=0.001)


@pytest.mark.parametrize(("lowest", "made_kw"), [({}, 80), ({"lowest_kw": 0}, 60)])
def test_a_diesel_that_serves_all_demand_at_low_load_forces_no_purchase(sites, lowest, made_kw):
    site = sites(generator=[generator(min_kw=80, **lowest)], battery=[battery(capital_cost_per_kwh=9e3, enabled=False)])
    best = sizes_of(site, {"battery.energy_kwh": [0, 400]})[0]
    assert (best["set"], best["within_limits"], best["is_advised"]) == ({"battery.energy_kwh": 0}, True, False)
    assert (best["lhp"], best["shed_kwh"], best["net_present_cost"]) == approx((1, 0, HOURS * 0.3 * made_kw))


def test_shortages_still_break_the_limit_on_the_lhp(sites):
    found = year_of(sites(np.repeat([60, 100.5], 12)), max_shed=1)
    assert [(breach["limit"], breach["value"]) for breach in found["broken_limits"]] == [
        ("max_lhp", approx(0.5, abs=0.05))
    ]


def test_a_size_that_leaves_nothing_to_form_the_grid_only_breaks_the_limits(sites):
    site = sites(battery=[battery(grid_forming=False)])
    assert [size["within_limits"] for size in sizes_of(site, {"generator.max_kw": [0, 100]})] == [True, False]


def test_a_battery_s_power_can_grow_with_its_energy(sites):
    store = {"energy_kwh": 100, "duration_hours": 4, "capital_cost_per_kwh": 300, "capital_cost_per_kw": 200}
    found = year_of(sites(battery=[store]), changes={"battery.energy_kwh": 300})
    assert [(row["size"], row["unit"]) for row in found["to_buy"]] == [(200, "kWh"), (50, "kW")]
    assert found["purchase_cost"] == 70_000


def test_a_plant_whose_relays_trip_is_not_secure_however_briefly_they_do(sites):
    store = battery(energy_kwh=5000, capital_cost_per_kw=100, inertia_seconds=2)
    tables = {"generator": [], "battery": [store], "relay": [{"below_hz": 49, "sheds": 0.3}]}
    gusts = sites.wind(np.repeat([200, 0, 200], [12, 1, 11]), 200)
    site = sites(wind=gusts, **tables)
    sizes = sizes_of(site, {"battery.power_kw": [55, 300]}, max_insecure=0.1, max_shed=0.1)
    assert [(size["set"]["battery.power_kw"], size["within_limits"]) for size in sizes] == [(300, True), (55, False)]
    assert sizes[1]["relay_trips"] >= 365 and 0 < sizes[1]["insecure_share"] < 0.1
    assert [breach["limit"] for breach in sizes[1]["broken_limits"]] == ["max_outages"]
