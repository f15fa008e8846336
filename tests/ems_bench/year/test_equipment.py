"""What units cost to buy, to keep and to replace over 20 years with no discount, by hand."""

import numpy as np
import pytest
from helpers import battery, generator, system
from pytest import approx

from ems_bench.year.equipment import equipment_payments, installed_parts, parts_of
from ems_bench.year.money import CashFlows


def plant(salvage=True, **units):
    return system(economics={"years": 20, "discount_rate": 0, "salvage": salvage}, **units)


def costs(site, owned=None, hours=0, life_used=0):
    tally = {"hours": 8760, "hours:g": hours, "life:b": life_used}
    owned = installed_parts(site) if owned is None else parts_of(owned)
    flows = CashFlows(20, 0, equipment_payments(site, owned, lambda key: np.full(20, float(tally[key]))))
    return {kind: flows.present_cost(kind) for kind in ("capital", "replacement", "upkeep", "salvage")} | {
        "times": sorted(flows.listed("replacement")[0])
    }


def solar(kw, **settings):
    return {"capacity_kw": kw, "energy_share": 0.1, "capital_cost_per_kw": 1000, "life_years": 25} | settings


@pytest.mark.parametrize(
    ("life_used", "shelf", "replacements", "left"),
    [(0.125, 12, 2, 0.5), (0.01, 12, 1, 1 / 3), (0, 10, 1, 0), (0, None, 1, 2 / 3), (0, 40, 0, 0.5)],
)
def test_a_battery_and_its_converter_last_the_shorter_of_its_lives(life_used, shelf, replacements, left):
    prices = {"capital_cost_per_kwh": 400, "capital_cost_per_kw": 50, "upkeep_per_kwh_year": 2}
    site = plant(battery=[battery(power_kw=10, replacement_cost_per_kwh=300, life_years=shelf, **prices)])
    found = costs(site, life_used=life_used)
    assert (found["capital"], found["upkeep"]) == (40_500, 20 * 200)
    assert (found["replacement"], found["salvage"]) == approx((30_500 * replacements, -30_500 * left))


def test_a_converter_with_a_life_of_its_own():
    unit = battery(capital_cost_per_kwh=400, capital_cost_per_kw=50, life_years=10, converter_life_years=16)
    found = costs(plant(battery=[unit]))
    assert found["times"] == [10, 16] and (found["replacement"], found["salvage"]) == approx((45_000, -3_750))


def test_a_battery_is_replaced_at_its_own_price_and_never_salvaged_above_it():
    assert costs(plant(battery=[battery(capital_cost_per_kwh=25_000)]))["replacement"] == 2_500_000
    cheap = battery(capital_cost_per_kwh=150, replacement_cost_per_kwh=900, life_years=80)
    assert costs(plant(battery=[cheap]))["salvage"] == approx(-0.75 * 15_000)


@pytest.mark.parametrize(("hours", "expected"), [(2_000, 20 * 6_000 + 50_000 * 40 / 15), (0, 0)])
def test_a_generator_is_paid_for_by_its_running_hours(hours, expected):
    site = plant(generator=[generator(capital_cost_per_kw=500, upkeep_per_hour=3, life_hours=15_000)])
    found = costs(site, hours=hours)
    assert sum(found[kind] for kind in ("capital", "replacement", "upkeep", "salvage")) == approx(expected)


@pytest.mark.parametrize(("hours_run", "times", "left"), [(12_000, [4, 14], 0.4), (99_000, [0, 10], 0)])
def test_an_installed_generator_is_not_bought_and_is_replaced_sooner(hours_run, times, left):
    unit = generator(capital_cost_per_kw=500, replacement_cost_per_kw=600, life_hours=20_000, hours_run=hours_run)
    found = costs(plant(generator=[unit]), hours=2_000)
    assert (found["capital"], found["times"], found["replacement"]) == (0, approx(times), 120_000)
    assert found["salvage"] == approx(-60_000 * left)
    assert costs(plant(salvage=False, generator=[unit]), hours=2_000)["salvage"] == 0


def test_panels_that_are_added_to_old_ones_are_new():
    found = costs(plant(solar=solar(150, age_years=10)), owned=plant(solar=solar(100, age_years=10)))
    assert (found["capital"], found["times"], found["replacement"]) == (50_000, approx([15]), 100_000)
    assert found["salvage"] == approx(-100_000 * 20 / 25 - 50_000 * 5 / 25)


def test_leaving_owned_panels_out_earns_nothing():
    owned = plant(solar=solar(100))
    assert [costs(site, owned)["capital"] for site in (owned, plant(solar=solar(40)), plant())] == [100_000] * 3


@pytest.mark.parametrize(("max_kw", "capital"), [(100, 0), (80, 40_000), (120, 60_000)])
def test_a_generator_of_another_rating_is_bought_whole_and_new(max_kw, capital):
    unit = generator(capital_cost_per_kw=500, life_hours=50_000, hours_run=40_000)
    found = costs(plant(generator=[unit | {"max_kw": max_kw}]), plant(generator=[unit]), hours=2_000)
    assert (found["capital"], found["times"]) == (capital, approx([] if capital else [5]))
