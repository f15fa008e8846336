"""Net present cost, payback and rate of return, against HOMER's manual and by hand."""

import pytest
from helpers import battery, generator, system
from pytest import approx

from ems_bench.year.money import Asset, cash_flows, lay_out, payback_years, rate_of_return
from microgrid_env import InputError, load_system


def test_the_example_in_homer_s_manual():
    flows = lay_out([Asset(96_000, 48_000, 3.52, 2_471)], {"fuel": 34_969}, years=25, rate=0.06)
    assert flows.present_cost() == approx(725_240, abs=10)
    assert flows.flows["replacement"][:, 0] == approx([3.52 * n for n in range(1, 8)])
    assert sum(row["discounted"] for row in flows.table()) == approx(flows.present_cost())
    assert 1 / flows.annuity == approx(0.06 * 1.06**25 / (1.06**25 - 1))


def totals(**changes):
    idle = {"hours": 8760, "hours:g": 0, "life:b": 0, "drawn_kwh": 0, "shedding_cost": 0, "heat_credit": 0}
    return idle | {"thermal_cost": 0, "degradation_cost": 999} | changes


def priced(**units):
    return system(economics={"years": 20, "discount_rate": 0}, **units)


@pytest.mark.parametrize(
    ("life_used", "shelf", "replacements", "salvage"),
    [(0.125, 12, 2, 0.5), (0.01, 12, 1, 1 / 3), (0, 10, 1, 0), (0, None, 1, 2 / 3), (0, 40, 0, 0.5)],
)
def test_a_battery_lasts_the_shorter_of_its_lives_and_ages_only_once(life_used, shelf, replacements, salvage):
    prices = {"capital_cost_per_kwh": 400, "capital_cost_per_kw": 50, "upkeep_per_kwh_year": 2}
    plant = priced(battery=[battery(power_kw=10, replacement_cost_per_kwh=300, life_years=shelf, **prices)])
    expected = 40_000 + 500 + 20 * 200 + 30_000 * (replacements - salvage)
    assert cash_flows(plant, totals(**{"life:b": life_used})).present_cost() == approx(expected)


@pytest.mark.parametrize(("hours", "expected"), [(2_000, 20 * 6_000 + 50_000 * 40 / 15), (0, 0)])
def test_a_generator_is_paid_for_by_its_running_hours(hours, expected):
    plant = priced(generator=[generator(capital_cost_per_kw=500, upkeep_per_hour=3, life_hours=15_000)])
    assert cash_flows(plant, totals(**{"hours:g": hours})).present_cost() == approx(expected)


def test_shedding_and_drained_stores_are_paid_and_heat_earns():
    year = totals(thermal_cost=100, shedding_cost=7, heat_credit=2, drawn_kwh=10)
    assert cash_flows(priced(generator=[generator()]), year).present_cost() == approx(20 * (100 + 7 - 2 + 3))


def plant(capital, fuel, life=None, years=10):
    return lay_out([Asset(capital, capital, life, 0)], {"fuel": fuel}, years, 0.05)


def test_payback_and_rate_of_return():
    base = plant(0, 500)
    assert payback_years(plant(1000, 100), base) == approx(2.5)
    assert rate_of_return(plant(1000, 500 - 162.745), base) == approx(0.10, abs=1e-5)  # ten years' annuity at 10%
    assert payback_years(plant(1000, 450), base) is None and rate_of_return(plant(1000, 450), base) < 0
    assert payback_years(plant(1000, 250, life=6), base) == approx(8)  # the replacement undoes the first payback
    assert (payback_years(plant(0, 400), base), rate_of_return(plant(0, 400), base)) == (0, None)
    assert rate_of_return(plant(1000, 600), base) is None


def test_a_rate_in_percent_is_refused():
    with pytest.raises(InputError, match=r"discount_rate: should be a fraction, such as 0\.05"):
        load_system("klfn", {"economics.years": 20, "economics.discount_rate": 5})
