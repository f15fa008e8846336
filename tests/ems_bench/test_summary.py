"""The figures of an episode, against values worked out by hand."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import action, battery, generator, measured_system, one_step, steady, system
from pytest import approx

from ems_bench import evaluate
from ems_bench.report.words import assumptions
from ems_policies import LoadFollowing, RegulationAGC
from microgrid_env import load_system


def test_fuel_co2_share_and_life_follow_from_the_factors(tmp_path):
    unit = generator(litres_per_kwh=0.25, no_load_litres_per_hour=2)
    plant = measured_system(tmp_path, [80] * 3600, [20] * 3600, generator=[unit], co2_kg_per_litre=2.5)
    summary = evaluate(RegulationAGC(plant), plant, hours=1).summary
    assert [summary[key] for key in ("fuel_litres", "co2_kg", "renewable_share")] == approx([17, 42.5, 0.25])
    klfn = evaluate(RegulationAGC(load_system("klfn")), "klfn", hours=2).summary
    assert klfn["fuel_litres"] is None
    assert klfn["battery_life_years"] == approx(300_000 / klfn["degradation_cost"] * 2 / 8760)


def following(*actions):
    queue = iter(actions)
    return SimpleNamespace(reset=lambda: None, act=lambda obs: next(queue))


def test_lhp_is_the_share_of_all_seconds_with_a_hit(tmp_path):
    plant = measured_system(tmp_path, np.repeat([120.0, 50.0], [60, 540]), generator=[generator()])
    assert evaluate(following(*[action(plant)] * 2), plant, hours=1 / 6).summary["lhp"] == approx(60 / 600)


def test_battery_life_is_that_of_the_battery_that_wears_fastest():
    plant = system(demand=steady(60), generator=[generator(max_kw=200)], battery=[battery("a"), battery("b")])
    out, back = action(plant, battery_kw=[12, 48]), action(plant, battery_kw=[-12, -48], generator_kw=[120])
    wear = 5.23e-4 * 0.04**2.03  # in ten minutes, b goes 4% down and up again: two half cycles
    life_years = evaluate(following(out, back), plant, hours=1 / 6).summary["battery_life_years"]
    assert life_years == approx(1 / 6 / 8760 / wear)


def test_a_cycle_inside_a_larger_one_wears_as_a_whole_cycle():
    plant = system(demand=steady(200), generator=[generator(max_kw=400)], battery=[battery()])
    actions = [action(plant, battery_kw=[kw], generator_kw=[200 - kw]) for kw in (96, -24, 72)]  # -8%, +2%, -6%
    cycles = 0.02**2.03 + 0.12**2.03 / 2
    summary = evaluate(following(*actions), plant, hours=1 / 4).summary
    assert summary["degradation_cost"] == approx(5.23e-4 * cycles * 100 * 300)
    assert summary["adjusted_cost"] - summary["total_cost"] == approx(12 * 0.3)  # what was drawn is paid for


def test_a_stopped_generator_costs_nothing():
    units = [generator(no_load_cost_per_hour=12), generator("off", no_load_cost_per_hour=60, initially_on=False)]
    _, info, _ = one_step(system(generator=units), generator_on=[1, 0], generator_kw=[50, 0])
    assert info["thermal_cost"] == approx((0.3 * 50 + 12) / 12)


def test_curtailment_is_that_of_wind_and_solar_together(tmp_path):
    plant = measured_system(tmp_path, [90] * 300, [48] * 300, [24] * 300, generator=[generator()])
    _, info, _ = one_step(plant, wind_fraction=[0.5], solar_fraction=[0.0], generator_kw=[66])
    assert info["curtailed_kwh"] == approx((24 + 24) / 12)


@pytest.mark.parametrize(("max_kw", "is_said"), [(56, True), (30, False), (200, False)])
def test_shedding_that_rests_on_generated_seconds_is_pointed_out_with_its_figure(max_kw, is_said):
    plant = system(demand=steady(fluctuation=[0.1] * 4), generator=[generator(max_kw=max_kw)])
    summary = evaluate(LoadFollowing(plant), plant, hours=6).summary
    said = "Most of the shedding and the limit hits came in brief swings of generated seconds"
    text = " ".join(assumptions(summary))
    assert (said in text, "demand 10.0%" in text) == (is_said, is_said)
