"""A generator's upkeep is part of a step's cost, so policies weigh it."""

import pytest
from helpers import generator, one_step, system
from pytest import approx

from ems_bench import evaluate, lower_bound
from ems_policies import AdaptiveReserve, BaseDerating, LeastCost, LoadFollowing


def test_a_step_counts_it_under_a_key_of_its_own():
    plant = system(generator=[generator(upkeep_per_hour=6)])
    _, info, _ = one_step(plant, generator_kw=[50])
    assert (info["thermal_cost"], info["upkeep_cost"]) == approx((0.3 * 50 / 12, 0.5))


@pytest.mark.parametrize("policy", [LoadFollowing, LeastCost, BaseDerating, AdaptiveReserve])
def test_a_unit_with_dearer_fuel_runs_if_it_is_cheaper_with_upkeep(policy):
    # At 50 kW, an hour costs 15 + 4 with the first, and 16 + 1 with the second.
    units = [generator("a", upkeep_per_hour=4), generator("b", cost_per_kwh=0.32, upkeep_per_hour=1)]
    plant = system(generator=[unit | {"initially_on": False} for unit in units])
    summary = evaluate(policy(plant), plant, hours=1).summary
    assert (summary["upkeep_cost"], summary["total_cost"]) == approx((1, 17))


def test_the_bound_counts_it():
    plant = system(generator=[generator(upkeep_per_hour=6)])
    assert lower_bound(plant, hours=1)["lower_bound"] == approx(15 + 6, rel=1e-3)
