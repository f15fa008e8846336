"""A generator that states no cost for a start."""

import numpy as np
import pytest
from helpers import battery, first_observation, generator, system
from pytest import approx

from ems_policies import AdaptiveReserve, LeastCost, RegulationAGC


@pytest.mark.parametrize("policy", [AdaptiveReserve, RegulationAGC])
@pytest.mark.parametrize(("start_cost", "stops"), [(0, False), (0.001, True)])
def test_a_plan_does_not_stop_a_generator_for_a_trifle(policy, start_cost, stops):
    # Resting for the 10 minutes without demand saves 0.5. Two minutes at full load cost 1.1.
    unit = generator(no_load_cost_per_hour=3, start_cost=start_cost)
    plant = system(generator=[unit], battery=[battery(energy_kwh=0.001, power_kw=0.001)])
    obs = first_observation(plant) | {"demand_forecast_kw": np.where(np.arange(37) < 2, 0, 50.0)}
    plan = policy(plant, terminal="value").plan(obs)
    assert (plan.generator_on[0, 0] == 0) == stops
    assert plan.objective == approx((50 * 0.3 + 3) * (24 - 1 / 6) + (start_cost if stops else 0.5), abs=0.002)


@pytest.mark.parametrize(("start_cost", "no_load_cost", "swaps"), [(0, 3, False), (0.001, 3, True), (0, 0, True)])
def test_least_cost_does_not_swap_generators_for_a_trifle_unless_they_idle_for_free(start_cost, no_load_cost, swaps):
    # The other saves 0.25 in half an hour, and two minutes at its full load cost about 1.
    alike = {"no_load_cost_per_hour": no_load_cost, "start_cost": start_cost}
    plant = system(generator=[generator(**alike), generator("other", cost_per_kwh=0.29, initially_on=False, **alike)])
    assert LeastCost(plant).act(first_observation(plant))["generator_on"][1] == swaps
