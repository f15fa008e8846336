"""Reserve for the loss of any one generator."""

import pytest
from helpers import battery, first_observation, generator, system
from pytest import approx

from ems_bench import evaluate
from ems_policies import RegulationAGC
from microgrid_env import load_system


@pytest.mark.parametrize("search", ["fast", "exact"])
@pytest.mark.parametrize(("soc", "running"), [(0.5, 1), (0.15, 2)])
def test_n_minus_1_starts_a_second_unit_unless_the_battery_can_stand_in(soc, running, search):
    # 50 kW for ten minutes takes 8.3 kWh, and at 15% the battery holds 5.
    units = [generator(), generator("h", initially_on=False, no_load_cost_per_hour=5)]
    plant = system(generator=units, battery=[battery()])
    obs = first_observation(plant, soc=soc)
    assert RegulationAGC(plant, n_minus_1=True, search=search).act(obs)["generator_on"].sum() == running
    assert RegulationAGC(plant, search=search).act(obs)["generator_on"].sum() == 1


def test_n_minus_1_sheds_nothing_when_the_largest_unit_trips():
    plant = load_system("cigre", {"generator.trip_at_hours": [], "generator[1].trip_at_hours": 0.52})
    day = {"seed": 1, "start": "2024-01-01T20:00", "hours": 1}
    bare, secure = (evaluate(RegulationAGC(plant, 2.5, n_minus_1=n), plant, **day).steps for n in (False, True))
    assert bare["shed_kwh"][6] > 5 and secure["shed_kwh"][:7].sum() == approx(0, abs=0.01) and secure["trips"][6] == 1
    assert secure["shed_kwh"].sum() < bare["shed_kwh"].sum()


@pytest.mark.parametrize("search", ["fast", "exact"])
@pytest.mark.parametrize(("forms_grid", "running"), [(True, 1), (False, 2)])
def test_n_minus_1_counts_on_a_battery_alone_only_if_it_forms_the_grid(forms_grid, running, search):
    units = [generator(), generator("h", initially_on=False, no_load_cost_per_hour=5)]
    plant = system(generator=units, battery=[battery(grid_forming=forms_grid)], min_generators_on=1)
    orders = RegulationAGC(plant, n_minus_1=True, search=search).act(first_observation(plant))
    assert orders["generator_on"].sum() == running


@pytest.mark.parametrize("setting", ["n_minus_1", "secure_frequency"])
def test_a_unit_that_is_still_starting_covers_no_loss(setting):
    slow = {"max_kw": 1000, "start_seconds": 600, "inertia_seconds": 3, "no_load_cost_per_hour": 5}
    plant = system(generator=[generator(**slow), generator("h", initially_on=False, **slow)])
    result = evaluate(RegulationAGC(plant, **{setting: True}), plant, hours=1 / 3)
    assert result.steps["insecure_seconds"].tolist() == [300, 300, 0, 0]
    assert [result.plans[step].insecure_kw[0] >= 50 - 1e-6 for step in range(4)] == [True, True, False, False]


@pytest.mark.parametrize(("start_seconds", "running"), [(300, 1), (1500, 2)])
def test_a_battery_stands_in_only_if_it_lasts_until_another_unit_has_started(start_seconds, running):
    # It holds 20 kWh. 50 kW take 8.3 kWh in 10 minutes, and 25 kWh in 30.
    units = [generator(), generator("h", no_load_cost_per_hour=5, start_seconds=start_seconds)]
    plant = system(generator=units, battery=[battery(energy_kwh=25, soc_initial=0.9)])
    assert RegulationAGC(plant, n_minus_1=True).act(first_observation(plant))["generator_on"].sum() == running
