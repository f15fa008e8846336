"""What `year` says of a plant's money and of a purchase. A kW for a year is 8,760 kWh, or 2,628 in fuel."""

import logging

import numpy as np
import pytest
from helpers import action, battery, generator
from pytest import approx
from year_helpers import RULE, pictures_of, sizes_of, text_of, year_of

from ems_bench import run_year
from ems_bench.year.variants import Variants
from ems_policies import LoadFollowing
from microgrid_env import InputError

KW_YEAR = 8760 * 0.3


class AllOn:
    """Runs every generator. The first carries the load."""

    def __init__(self, system):
        self.system = system

    def reset(self):
        pass

    def act(self, obs):
        kw = np.zeros(len(self.system.generators))
        kw[0] = obs["demand_forecast_kw"][0] - obs["wind_forecast_kw"][0]
        return action(self.system, generator_kw=kw)


class FirstOnly(AllOn):
    def act(self, obs):
        return super().act(obs) | {"generator_on": np.array([1, 0])}


class NeedsWind(AllOn):
    def __init__(self, system):
        if not system.wind:
            raise InputError("there is no wind")
        super().__init__(system)


class Foreign(LoadFollowing):
    """A rule that is not known to be one, so that its year is split."""


@pytest.mark.parametrize(("policy", "measured_under"), [("AllOn", "test_purchase:AllOn"), ("NeedsWind", RULE)])
def test_what_a_controller_saves_is_kept_apart_from_what_a_purchase_saves(sites, tmp_path, policy, measured_under):
    spare = generator("spare", no_load_cost_per_hour=5, initially_on=False)
    site = sites(wind=sites.wind(20, capital_cost_per_kw=4000), generator=[generator(), spare])
    found = year_of(site, f"test_purchase:{policy}", out=tmp_path / "out")
    saved = [found[f"saving_{how}"]["cash_cost"]["value"] for how in ("by_purchase", "by_control", "against_base")]
    assert saved == approx([20 * KW_YEAR, -5 * 8760, 20 * KW_YEAR - 5 * 8760])
    assert (found["payback_years"], found["purchase_policy"]) == (approx(200_000 / (20 * KW_YEAR)), measured_under)
    assert "wind 50 kW, which cost 200,000 USD new. It saves 52,600 USD in cash" in text_of(tmp_path / "out")
    assert "costs 43,800 USD more a year in cash" in text_of(tmp_path / "out", until="How sure")


def test_a_new_generator_for_an_old_one_has_to_be_bought(sites):
    old = generator("old", capital_cost_per_kw=500)
    site = sites(generator=[old, old | {"name": "new", "cost_per_kwh": 0.28, "enabled": False}])
    found = year_of(site, changes={"generator.old.enabled": False, "generator.new.enabled": True})
    assert found["purchase_cost"] == found["capital_cost"] - found["base"]["capital_cost"] == 50_000
    assert found["payback_years"] == approx(50_000 / (0.02 * 60 * 8760))
    assert (found["to_buy"][0]["component"], found["left_out"]) == ("generator new", ["generator old"])


@pytest.mark.parametrize(
    ("is_new", "best_kw", "base"), [(False, 50, "the plant as it is"), (True, 0, "the generators alone")]
)
def test_wind_that_would_not_pay_is_kept_if_it_is_owned(sites, tmp_path, is_new, best_kw, base):
    site = sites(economics={"new_plant": is_new}, wind=sites.wind(20, capital_cost_per_kw=12_000))  # It saves 10,512.
    best = sizes_of(site, {"wind.capacity_kw": [0, 25, 50, 75]}, out=tmp_path / "out")[0]
    assert (best["set"], best["base"]["name"], best["purchase_cost"]) == ({"wind.capacity_kw": best_kw}, base, 0)
    assert "Buy nothing" in text_of(tmp_path / "out")


def test_size_advises_against_buying_if_every_size_loses(sites, tmp_path):
    sizes_of(sites(wind=sites.wind(20, capital_cost_per_kw=12_000)), {"wind.capacity_kw": [60, 75]}, out=tmp_path / "o")
    assert "Buy nothing" in text_of(tmp_path / "o") and "adds 14,900 USD" in text_of(tmp_path / "o")  # 10 × 1,488


@pytest.mark.parametrize("soc", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("generators", [[], [generator(initially_on=False)]], ids=["no generator", "a spare one"])
@pytest.mark.parametrize(("policy", "days"), [(RULE, None), ("test_purchase:Foreign", None), (RULE, 4)])
def test_the_first_charge_is_not_paid_for_every_year(sites, soc, generators, policy, days):
    windy_mornings = np.tile(np.repeat([40, 0], 12), 8)
    store = battery(energy_kwh=200, soc_initial=soc, capital_cost_per_kwh=300, life_years=10, stress_coefficient=0)
    site = sites(np.full(192, 10), wind=sites.wind(windy_mornings), battery=[store], generator=generators)
    found = year_of(site, policy, days=days, base="site")
    assert found["present_cash_cost"] == approx(60_000, abs=1)


@pytest.mark.parametrize("generators", [[], [generator(no_load_cost_per_hour=8, initially_on=False)]])
def test_a_store_that_outlasts_the_data_is_no_source_of_energy(sites, generators):
    store = battery(energy_kwh=10_000, replacement_cost_per_kwh=0)
    site = sites(battery=[store], wind=sites.wind(15), generator=generators)
    found = year_of(site, settings={"battery_first": True, "renewable_margin": 0})
    if generators:
        assert (found["cash_cost"], found["renewable_share"]) == approx((45 * KW_YEAR + 8 * 8760, 0.25), rel=0.01)
    else:
        assert found["shed_kwh"] == approx(45 * 8760, rel=0.01) and found["first_year_beyond_limits"] == 1


def test_a_cycle_of_charging_that_is_longer_than_the_data_is_priced_by_its_mean(sites):
    site = sites(25, battery=[battery(energy_kwh=3000)], generator=[generator(no_load_cost_per_hour=8)])
    site["controller"] = {"start_soc": 0.2, "stop_soc": 0.8, "charge_load": 1}  # 24 hours on, and 72 off
    assert year_of(site, "as-run", settings={}, baseline=None)["generator_hours"] == approx(8760 / 4, rel=0.01)


def test_a_new_engine_s_fuel_and_age_are_not_the_old_one_s(sites):
    old = {"name": "g", "max_kw": 100, "litres_per_kwh": 0.3, "capital_cost_per_kw": 500, "hours_run": 50_000}
    site = sites(generator=[old | {"life_hours": 200_000}], fuel_price_per_litre=1)
    found = year_of(site, changes={"generator.max_kw": 80, "generator.litres_per_kwh": 0.25, "generator.hours_run": 0})
    assert found["payback_years"] == approx(40_000 / (0.05 * 60 * 8760))
    assert found["base"]["cash_flows"][-1]["salvage"] == approx(-50_000 * (1 - 137_600 / 200_000))


@pytest.mark.parametrize("is_new", [False, True])
def test_a_size_brings_in_a_unit_that_the_file_leaves_out(sites, is_new):
    site = sites(60, {"new_plant": is_new}, wind=sites.wind(20, capital_cost_per_kw=4000, enabled=False))
    best, none = sizes_of(site, {"wind.capacity_kw": [0, 100]})
    assert (best["wind_kwh"], best["purchase_cost"], none["wind_kwh"]) == approx((40 * 8760, 400_000, 0))


def test_what_installed_units_save_is_not_credited_to_a_new_plant(sites):
    site = sites(60, {"new_plant": True}, wind=sites.wind(20, capital_cost_per_kw=4000, age_years=5))
    found = year_of(site, changes={"wind.capacity_kw": 100})
    assert (found["base"]["name"], found["payback_years"]) == ("what is installed", approx(200_000 / (20 * KW_YEAR)))
    assert year_of(site)["base"]["name"] == "the generators alone"


def test_a_varied_way_to_run_the_plant_saves_as_a_controller_does(sites):
    site = sites(generator=[generator(), generator("h", no_load_cost_per_hour=5)], min_generators_on=2)
    best = sizes_of(site, {"min_generators_on": [1, 2]})[0]
    saved = [best[f"saving_by_{cause}"]["cash_cost"]["value"] for cause in ("control", "purchase")]
    assert best["set"] == {"min_generators_on": 1} and saved == approx([5 * 8760, 0])


def test_nothing_is_to_be_bought_if_only_the_plant_as_it_is_keeps_the_limits(sites, tmp_path):
    site = sites(generator=[generator(capital_cost_per_kw=100)])
    assert not sizes_of(site, {"generator.max_kw": [30, 40]}, out=tmp_path / "o")[0]["is_advised"]
    assert "Buy nothing: the plant as it is keeps the limits" in text_of(tmp_path / "o")


def test_other_prices_can_make_it_best_to_buy_nothing(sites):
    site = sites(wind=sites.wind(20, capital_cost_per_kw=9000))  # It saves 10,512.
    best = sizes_of(site, {"wind.capacity_kw": [100]}, scenarios={"generator.cost_per_kwh": [0.2, 0.4]})[0]
    assert best["is_advised"] and [row["is_advised"] for row in best["scenarios"]] == [False, True]
    assert [row["is_advised"] for row in best["sensitivity"] if row["assumption"] == "fuel_price"] == [False, True]


def test_unserved_demand_is_in_the_ranking_and_not_in_the_cash(sites):
    found = year_of(sites(generator=[generator(max_kw=59)]))
    assert (found["present_cash_cost"], found["present_shedding_cost"]) == approx((590 * KW_YEAR, 10 * 8760 * 12))
    assert found["net_present_cost"] == approx(590 * KW_YEAR + 10 * 8760 * 12)
    assert (found["cost_of_energy"], found["cash_flows"][1]["cash"]) == approx((0.3, 59 * KW_YEAR))


def test_a_year_s_cost_has_all_upkeep(sites, tmp_path):
    economics = {"fixed_upkeep_per_year": 20_000, "fixed_capital_cost": 7_000}
    site = sites(60, economics, wind=sites.wind(20, upkeep_per_kw_year=100), generator=[generator(upkeep_per_hour=2)])
    found = year_of(site, out=tmp_path / "out")
    yearly = 40 * KW_YEAR + 2 * 8760 + 5_000 + 20_000
    assert (found["upkeep_cost"], found["running_cost"], found["cash_cost"]) == approx((2 * 8760, yearly, yearly))
    assert found["net_present_cost"] == approx(7_000 + 10 * yearly) and "148,000 USD a year" in text_of(
        tmp_path / "out"
    )
    totals = {row["component"]: row["total"] for row in found["components"]}
    expected = {"wind": 50_000, "generator g": 175_200, "fixed costs": 207_000, "fuel and starts": 400 * KW_YEAR}
    assert totals == approx(expected)


def test_the_report_leads_with_the_policy_that_is_cheaper_with_replacements(sites, tmp_path):
    # The rule takes the unit with the cheaper fuel, which wears out at 10 an hour.
    frail = generator("frail", cost_per_kwh=0.29, capital_cost_per_kw=1000, life_hours=10_000)
    site = sites(generator=[generator(initially_on=False), frail])
    found = run_year(site, [RULE, "test_purchase:FirstOnly"], baseline=RULE, workers=0, out=tmp_path / "o")
    assert found[0]["running_cost"] < found[1]["running_cost"]
    assert "Under “test_purchase:FirstOnly”" in text_of(tmp_path / "o") and "But with replace" in text_of(
        tmp_path / "o"
    )


def test_fuel_escalates_from_the_second_year(sites):
    found = year_of(sites(economics={"years": 3, "fuel_escalation": 0.1}))
    assert [row["fuel"] for row in found["cash_flows"]] == approx(60 * KW_YEAR * np.array([0, 1, 1.1, 1.21]))


def test_a_leap_year_s_data_stands_for_8760_hours(sites):
    site = sites() | {"demand": sites.source("leap", np.full(8784, 60), start="2024-01-01")}
    found = year_of(site, days=2)
    assert (found["hours"], found["net_present_cost"]) == approx((8760, 600 * KW_YEAR))


def test_heat_earns_but_a_dump_load_adds_nothing_to_the_renewable_share(sites):
    site = sites(wind=sites.wind(80, 100), generator=[generator(min_kw=15)])
    plain, heated = year_of(site), year_of(site | {"heat": {"power_kw": 100, "value_per_kwh": 0.1}})
    assert plain["renewable_share"] == approx(45 / 60) and heated["renewable_share"] == approx(45 / 60)
    assert heated["cash_cost"] == approx(15 * KW_YEAR - 35 * 8760 * 0.1)


@pytest.mark.parametrize("key", ["file", "scale"])
def test_other_weather_holds_for_the_base_case_too(sites, key):
    site = sites(wind=sites.wind(20, capital_cost_per_kw=4000))
    calmer = {"wind.file": sites.source("calm", 10)["file"]} if key == "file" else {"wind.scale": 0.5}
    changed = year_of(site, changes=calmer | {"wind.size_kw": 100})
    varied = sizes_of(site, {"wind.capacity_kw": [100]}, changes=calmer)[0]
    for found in (changed, varied):
        assert (found["base"]["wind_kwh"], found["wind_kwh"]) == approx((10 * 8760, 20 * 8760))


def test_an_output_that_is_set_with_the_capacity_is_the_new_plant_s_alone(sites):
    found = year_of(sites(wind=sites.wind(20)), changes={"wind.capacity_kw": 100, "wind.scale": 1.5})
    assert (found["base"]["wind_kwh"], found["wind_kwh"]) == approx((20 * 8760, 30 * 8760))
    assert "set size_kw instead" in found["notes"][-1]


def test_a_resized_generator_idles_and_is_kept_up_in_proportion(sites):
    site = sites(generator=[generator(min_kw=40, no_load_cost_per_hour=4, upkeep_per_hour=1, capital_cost_per_kw=100)])
    doubled = year_of(site, changes={"generator.max_kw": 200})
    assert doubled["cash_cost"] == approx(80 * KW_YEAR + 10 * 8760) and "no_load_cost_per_hour" in doubled["notes"][-1]
    stated = year_of(site, changes={"generator.no_load_cost_per_hour": 6, "generator.max_kw": 125})
    assert (stated["cash_cost"], stated["base"]["cash_cost"]) == approx(60 * KW_YEAR + np.array([7.25, 5]) * 8760)
    varied = sizes_of(site, {"generator.max_kw": [125]}, changes={"generator.no_load_cost_per_hour": 8})[0]
    assert (varied["cash_cost"], varied["base"]["cash_cost"]) == approx(60 * KW_YEAR + np.array([11.25, 9]) * 8760)


def test_other_assumptions_are_priced_for_the_purchase(sites):
    found = year_of(sites(wind=sites.wind(20, capital_cost_per_kw=4000)))
    rows = {(row["assumption"], row["value"]): row for row in found["sensitivity"]}
    assert rows["fuel_price", 0.75]["payback_years"] == approx(200_000 / (15 * KW_YEAR))
    assert rows["equipment_prices", 1.25]["saving_by_purchase"] == approx(200 * KW_YEAR - 250_000)
    assert rows["discount_rate", 0.03]["net_present_cost"] == approx(200_000 + 40 * KW_YEAR * 8.530203)


def test_a_saving_s_interval_is_called_one_for_the_long_run_mean(sites, tmp_path):
    site = sites(np.repeat([50, 60, 70], 24), generator=[generator(), generator("h", no_load_cost_per_hour=1)])
    year_of(site, "test_purchase:AllOn", out=tmp_path / "out")
    text = text_of(tmp_path / "out", until="What was assumed")
    assert "long-run mean" in text and "A single year can lie outside" in text


def test_a_resumed_run_says_how_much_it_reused(sites, tmp_path, caplog):
    caplog.set_level(logging.INFO, "ems_bench")
    year_of(sites(), out=tmp_path / "out")
    assert "Reused" not in caplog.text
    year_of(sites(), out=tmp_path / "out")
    assert "Reused 2 of 2 pieces" in caplog.text  # the year's one day, and the report's week


def test_plants_that_are_compared_share_their_default_prices(sites):
    site = sites(120, generator=[generator(), generator("dear", cost_per_kwh=0.6, enabled=False)], battery=[battery()])
    variants = Variants(site, {})
    plants = variants.price_alike([variants.load({"generator.dear.max_kw": kw}) for kw in (0, 150)])
    plants.append(variants.base("site", plants[1], {"generator.dear.max_kw": 150}).system)
    scenario = variants.under({"generator.cost_per_kwh": 0.9})
    plants += scenario.price_alike([scenario.load()])
    for plant in plants:
        assert (plant.shedding_cost_per_kwh, plant.batteries[0].replacement_cost_per_kwh) == approx((24, 600))


def test_a_purchase_that_is_partly_unpriced_has_no_payback(sites, tmp_path):
    site = sites(wind=sites.wind(20, capital_cost_per_kw=4000), battery=[battery()])
    found = year_of(site, changes={"wind.capacity_kw": 100, "battery.energy_kwh": 200}, out=tmp_path / "o")
    assert (found["unpriced"], found["payback_years"], found["rate_of_return"]) == (["battery b"], None, None)
    text = text_of(tmp_path / "o", until="Full tables")
    assert "cannot be told without a capital cost for battery" in text and "Payback" not in text
    assert "cash saved" not in "".join(pictures_of(tmp_path / "o"))


@pytest.mark.parametrize("repeat_data", [False, True])
def test_a_payback_needs_every_season_unless_the_data_is_said_to_stand_for_the_year(sites, tmp_path, repeat_data):
    site = sites(wind=sites.wind(20, capital_cost_per_kw=4000))
    found = year_of(site, changes={"wind.capacity_kw": 100}, repeat_data=repeat_data, out=tmp_path / "o")
    returns = [found[key] for key in ("payback_years", "discounted_payback_years", "rate_of_return")]
    returns += [row["payback_years"] for row in found["sensitivity"]]
    assert {value is not None for value in returns} == {repeat_data} and found["purchase_cost"] == 200_000
    text = text_of(tmp_path / "o", until="</html>")
    for said in ("To buy", "paid back", "Payback", "ate of return", "Saved by the purchase"):
        assert (said in text) == repeat_data, said
    assert ("pass --repeat-data" in text) != repeat_data
    opening = pictures_of(tmp_path / "o")[0]
    assert ("paid back in 3.8 years" in opening, "running cost so far" in opening) == (repeat_data, not repeat_data)


def test_with_nothing_to_buy_a_page_opens_with_what_the_other_options_cost(sites, tmp_path):
    spare = generator("spare", no_load_cost_per_hour=5, initially_on=False)
    year_of(sites(generator=[generator(), spare]), "test_purchase:AllOn", out=tmp_path / "year")
    assert "saved so far" in pictures_of(tmp_path / "year")[0]
    sizes_of(sites(wind=sites.wind(20, capital_cost_per_kw=12_000)), {"wind.capacity_kw": [50, 75]}, out=tmp_path / "s")
    assert "extra cash paid" in (opening := pictures_of(tmp_path / "s")[0]) and "wind 75 kW" in opening


def test_a_boiler_is_bought_kept_up_and_replaced_like_any_unit(sites):
    heat = {"power_kw": 10, "value_per_kwh": 0.1, "capital_cost_per_kw": 200, "upkeep_per_kw_year": 6, "life_years": 5}
    found = year_of(sites(wind=sites.wind(100, 100), heat=heat), changes={"heat.power_kw": 30})
    assert found["to_buy"] == [{"component": "heat", "size": 20, "unit": "kW", "cost": 4000}]
    assert found["saving_by_purchase"]["net_present_cost"]["value"] == approx(20 * (10 * (876 - 6) - 2 * 200))
