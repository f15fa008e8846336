"""One step of the plant, against values worked out by hand."""

import numpy as np
import pytest
from helpers import action, battery, generator, measured_system, one_step, steady, system
from pytest import approx

from microgrid_env import InputError
from microgrid_env.env import MicrogridEnv

PAIR = [generator("a", max_kw=100, droop=0.05), generator("b", max_kw=300, droop=0.05)]


def test_droop_shares_follow_rating_over_droop():
    plant = system(demand=steady(140), generator=PAIR, battery=[battery("c", power_kw=40, droop=0.02)])
    _, info, trace = one_step(plant, "droop", generator_kw=[20, 70], participation_up=[1, 0, 0])
    # Gains of 2000, 6000 and 2000 kW share 50 kW, at 50 / 10000 of 50 Hz.
    assert trace["delivered_kw"][0] == approx([30, 100, 10])
    assert trace["frequency_hz"] == approx(49.75)
    assert info["max_frequency_deviation_hz"] == approx(0.25)
    assert info["limit_hit_seconds"] == 0


@pytest.mark.parametrize(("demand", "expected"), [(140, [80, 60]), (60, [50, 10])])
def test_agc_uses_the_weights_of_the_mismatch_s_direction(demand, expected):
    plant = system(demand=steady(demand), generator=PAIR)
    weights = {"participation_up": [0.6, 0.2], "participation_down": [0, 0.5]}
    _, _, trace = one_step(plant, generator_kw=[50, 50], **weights)
    assert trace["delivered_kw"][0] == approx(expected)
    assert (trace["frequency_hz"] == 50).all()


def test_weight_on_a_stopped_unit_leaves_droop_shares():
    plant = system(demand=steady(80), generator=[*PAIR, generator("c")])
    _, _, trace = one_step(plant, generator_on=[1, 1, 0], participation_up=[0, 0, 1])
    assert trace["delivered_kw"][0] == approx([20, 60, 0])


def test_a_clipped_unit_is_a_limit_hit_and_the_others_take_over():
    plant = system(demand=steady(230), generator=PAIR)
    _, info, trace = one_step(plant, "droop", generator_kw=[90, 60])
    assert trace["reference_kw"][0] == approx([110, 120])
    assert trace["delivered_kw"][0] == approx([100, 130])
    assert trace["frequency_hz"][0] == approx(50 * (1 - 70 / 6000))  # b's droop line, 70 kW up
    assert (info["limit_hit_seconds"], info["shed_kwh"]) == (300, 0)


@pytest.mark.parametrize(("excess", "hits"), [(0.0005, 0), (0.002, 300)])
def test_solver_noise_is_not_a_limit_hit(excess, hits):
    plant = system(demand=steady(100 + excess), generator=[generator()])
    assert one_step(plant, generator_kw=[100])[1]["limit_hit_seconds"] == hits


def test_without_units_everything_is_shed_and_every_second_is_a_hit():
    _, info, _ = one_step(system(demand=steady(60), shedding_cost_per_kwh=10))
    assert (info["shed_kwh"], info["shedding_cost"], info["limit_hit_seconds"]) == approx((5, 50, 300))


def test_surplus_is_curtailed_first_and_then_dumped(tmp_path):
    demand = np.repeat([100.0, 24.0], 150)
    plant = measured_system(tmp_path, demand, wind=np.full(300, 60.0), generator=[generator(min_kw=60)])
    _, info, trace = one_step(plant, generator_kw=[60])
    assert trace["wind_kw"][[0, -1]] == approx([40, 0])
    assert trace["dumped_kw"][[0, -1]] == approx([0, 36])
    assert (info["curtailed_kwh"], info["dumped_kwh"]) == approx((40 / 12, 18 / 12))


def test_each_action_component_moves_its_own_device(tmp_path):
    flat = np.ones(300)
    plant = measured_system(tmp_path, 200 * flat, 40 * flat, 80 * flat, generator=PAIR, battery=[battery("c")])
    orders = {"generator_kw": [30, 100], "battery_kw": [24], "wind_fraction": 0.5, "solar_fraction": 0.25}
    _, info, trace = one_step(plant, shed_kw=6, **orders)
    assert trace["delivered_kw"][7] == approx([30, 100, 24])
    assert [trace[key][7] for key in ("wind_kw", "solar_kw", "shed_kw")] == approx([20, 20, 6])
    assert info["corrections"] == ()


@pytest.mark.parametrize(("battery_kw", "soc"), [(48, 0.5 - 4 / 0.8 / 100), (-48, 0.5 + 4 * 0.9 / 100)])
def test_efficiency_is_applied_once_each_way(battery_kw, soc):
    plant = system(generator=[generator()], battery=[battery(charge_efficiency=0.9, discharge_efficiency=0.8)])
    obs, _, _ = one_step(plant, battery_kw=[battery_kw], generator_kw=[50 - battery_kw])
    assert obs["soc"] == approx([soc])


def test_a_battery_stops_when_it_is_empty():
    plant = system(demand=steady(36), battery=[battery()])
    obs, info, _ = one_step(plant, options={"soc": [0.11]}, battery_kw=[36])  # 1 kWh lasts 100 s
    assert obs["soc"] == approx([0.1])
    assert (info["limit_hit_seconds"], info["shed_kwh"]) == approx((200, 2))


def test_the_shallowest_segment_empties_first():
    plant = system(demand=steady(180), battery=[battery(power_kw=200)])
    obs, info, _ = one_step(plant, battery_kw=[180])
    assert obs["soc_segments"] == approx(np.array([[0, 0.05, 0.1, 0.1]]))
    assert info["degradation_cost"] == approx(0.5 * 5.23e-4 * 0.15**2.03 * 100 * 300)


def test_fuel_is_paid_on_delivered_power_with_starts_and_stops():
    starter = generator("a", initially_on=False, no_load_cost_per_hour=24, start_cost=7)
    plant = system(demand=steady(60), generator=[starter, generator("b", stop_cost=3)])
    _, info, _ = one_step(plant, generator_on=[1, 0], generator_kw=[10, 0])
    assert info["thermal_cost"] == approx(0.3 * 5 + 2 + 7 + 3)
    assert (info["starts"], info["stops"]) == (1, 1)


def test_minimum_times_overrule_the_action_and_say_so():
    plant = system(
        generator=[generator(initially_on=False, min_up_minutes=15, min_down_minutes=10)], min_generators_on=0
    )
    env = MicrogridEnv(plant)
    env.reset(seed=0)
    steps = [env.step(action(plant, generator_on=[wish])) for wish in (1, 0, 0, 0, 1, 1)]
    assert [obs["generator_on"][0] for obs, *_ in steps] == [1, 1, 1, 0, 0, 1]
    assert "g kept on for its minimum up time" in steps[1][4]["corrections"][0]
    assert "g kept off for its minimum down time" in steps[4][4]["corrections"][0]


def test_a_running_unit_keeps_its_place_under_the_limit():
    plant = system(generator=[generator("a", initially_on=False), generator("b")], max_generators_on=1)
    obs, info, _ = one_step(plant, generator_kw=[0, 500])
    assert obs["generator_on"].tolist() == [0, 1]
    assert [text.split(":")[0] for text in info["corrections"]] == ["generator_on", "generator_kw"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"generator_kw": np.zeros(3)}, r"'generator_kw'.*\(2,\).*\(3,\)"),
        ({"generator_kw": np.zeros(1)}, r"'generator_kw'.*\(2,\)"),
        ({"generator_kw": np.array([1, np.nan])}, r"'generator_kw'.*finite.*\(2,\)"),
        ({"shed_kw": "none"}, r"'shed_kw'.*\(1,\)"),
        ({"shed_kw": None}, r"'shed_kw'.*missing"),
        ({"shed": 0}, "'shed'.*not known"),
    ],
)
def test_a_malformed_action_names_its_key_and_changes_nothing(change, message):
    plant = system(demand={"mean_kw": 100, "peak_kw": 150}, generator=PAIR)
    env, untouched = MicrogridEnv(plant), MicrogridEnv(plant)
    env.reset(seed=3), untouched.reset(seed=3)
    with pytest.raises(InputError, match=message):
        env.step({k: v for k, v in action(plant, generator_on=[0, 0], **change).items() if v is not None})
    np.testing.assert_equal(env.step(action(plant)), untouched.step(action(plant)))
