"""The defaults that are money follow the site's own prices."""

import pytest
from helpers import battery, generator, system
from pytest import approx

from ems_bench import evaluate
from ems_policies import AdaptiveReserve, CycleCharging
from microgrid_env import System


def defaults(site):
    return site.shedding_cost_per_kwh, site.batteries[0].replacement_cost_per_kwh


def tables(rate):
    """Sites that state few prices, each with the shedding price and the cell price that it gets at a rate of 1."""
    diesel = generator(cost_per_kwh=0.3 * rate)
    river = generator("river", cost_per_kwh=0.001 * rate)
    solar = {"capacity_kw": 100, "energy_share": 0.5, "capital_cost_per_kw": 750 * rate}
    return [
        ({"generator": [diesel]}, (12, 300)),
        ({"generator": [generator(cost_per_kwh=0, no_load_cost_per_hour=60 * rate)]}, (24, 600)),
        ({"generator": [river, diesel]}, (12, 300)),
        ({"generator": [diesel], "shedding_cost_per_kwh": 1000 * rate}, (1000, 300)),
        ({"generator": [diesel], "battery": [battery(capital_cost_per_kwh=600 * rate)]}, (12, 600)),
        ({"generator": [river], "battery": [battery(capital_cost_per_kwh=600 * rate)]}, (24, 600)),
        ({"generator": [generator(cost_per_kwh=0, start_cost=2 * rate)]}, (12, 300)),
        ({"shedding_cost_per_kwh": 6 * rate}, (6, 150)),
        ({"solar": solar}, (6, 150)),
    ]


@pytest.mark.parametrize("rate", [1, 1500, 0.001])
def test_default_prices_are_in_the_money_of_the_stated_ones(rate):
    for settings, (shedding, cells) in tables(rate):
        site = system(**{"battery": [battery()]} | settings)
        assert defaults(site) == approx((shedding * rate, cells * rate)), settings
        assert defaults(System.model_validate(site.model_dump(by_alias=True))) == defaults(site)


def test_the_name_of_the_currency_changes_no_price():
    assert defaults(system(currency="NGN", generator=[generator()], battery=[battery()])) == (12, 300)


@pytest.mark.parametrize("policy", [AdaptiveReserve, CycleCharging])
def test_a_village_is_served_and_its_battery_worn_alike_in_any_currency(policy):
    def summary(rate):
        diesel = generator(cost_per_kwh=0.3 * rate, no_load_cost_per_hour=5 * rate)
        site = system(generator=[diesel], battery=[battery(energy_kwh=20)])
        return evaluate(policy(site), site, hours=1).summary

    in_dollars, in_naira = summary(1), summary(1500)
    assert in_naira["shed_kwh"] == approx(0, abs=1e-6) and in_dollars["degradation_cost"] > 0
    for key in ("thermal_cost", "degradation_cost"):
        assert in_naira[key] == approx(1500 * in_dollars[key])
