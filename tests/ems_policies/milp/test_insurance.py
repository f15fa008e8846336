"""The worth of stored energy as insurance against forecast errors."""

import numpy as np
import pytest
from helpers import battery, first_observation, generator, steady, system
from pytest import approx

from ems_policies import AdaptiveReserve
from ems_policies.milp.insurance import insurance_price
from ems_policies.milp.problem import HOURS, Problem

UNSURE = steady(80, forecast_error=[0.1, 0.1])
DEAR = generator("dear", cost_per_kwh=0.8, no_load_cost_per_hour=10, start_cost=20, initially_on=False)
STORE = battery(energy_kwh=250, replacement_cost_per_kwh=0)  # 200 kWh can be used


def plant(**changes):
    return system(**{"demand": UNSURE, "generator": [DEAR, generator()], "battery": [STORE]} | changes)


@pytest.mark.parametrize(
    ("changes", "price"),
    [
        ({}, 0.05 * 8 / 200 * (0.9 - 0.3 - 0.3)),
        ({"wind": {"capacity_kw": 99, "energy_share": 0.25, "forecast_error": [0.3, 0.3]}}, 0.05 * 10 / 200 * 0.3),
        ({"battery": [STORE | {"energy_kwh": 1}]}, 0.3 / 24),
        ({"demand": steady(80)}, 0),
        ({"generator": [generator()]}, 0),
        ({"generator": [DEAR | {"cost_per_kwh": 0.4}, generator()]}, 0),
        ({"battery": []}, 0),
    ],
)
def test_the_price_follows_the_errors_the_store_and_the_next_generator(changes, price):
    assert insurance_price(Problem(plant(**changes), (), (), 4)) == approx(price)


@pytest.mark.parametrize("search", ["fast", "exact"])
def test_the_store_is_filled_at_once_for_an_evening_peak(search):
    demand_kw = np.where(np.arange(37) == 30, 260, 60.0)
    site = plant(battery=[STORE | {"power_kw": 200}])
    found = AdaptiveReserve(site, search=search).plan(first_observation(site) | {"demand_forecast_kw": demand_kw})
    assert found.generator_kw[0] == approx([0, 100], abs=1e-6) and not found.generator_on[:, 0].any()


def test_load_that_must_be_shed_later_is_not_shed_now():
    demand_kw = np.where(np.arange(37) >= 30, 400, 230.0)
    site = plant(battery=[STORE | {"energy_kwh": 2000, "discharge_efficiency": 0.9}])
    found = AdaptiveReserve(site).plan(first_observation(site) | {"demand_forecast_kw": demand_kw})
    assert HOURS @ found.shed_kw > 500 and found.shed_kw[0] == approx(0, abs=1e-6)
