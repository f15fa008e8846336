"""Units at their limits, against values worked out by hand."""

import numpy as np
import pytest
from helpers import battery, generator, one_step, steady, system
from pytest import approx

PAIR = [generator("a", min_kw=20, droop=0.05), generator("b", max_kw=300, droop=0.05)]  # gains: 2000 and 6000 kW


@pytest.mark.parametrize(("soc", "battery_kw", "seconds"), [(0.11, 36, 80), (0.891, -36, 100)])
def test_losses_decide_when_a_battery_is_empty_or_full(soc, battery_kw, seconds):
    # 1 kWh in store gives 0.8 kWh, and 0.9 kWh of room takes 1 kWh. Half a second's worth more is left.
    unit = battery(charge_efficiency=0.9, discharge_efficiency=0.8)
    plant, soc = system(generator=[generator()], battery=[unit]), soc + (0.5e-4 / 0.8 if battery_kw > 0 else -0.45e-4)
    _, _, trace = one_step(plant, options={"soc": [soc]}, battery_kw=[battery_kw], generator_kw=[50 - battery_kw])
    assert trace["delivered_kw"][seconds - 1 : seconds + 2, 1] == approx(battery_kw * np.array([1, 0.5, 0]), abs=1e-6)


def test_a_unit_held_at_its_minimum_is_a_limit_hit_and_frequency_rises():
    _, info, trace = one_step(system(demand=steady(90), generator=PAIR), "droop", generator_kw=[25, 105])
    assert trace["reference_kw"][0] == approx([15, 75]) and trace["delivered_kw"][0] == approx([20, 70])
    assert trace["frequency_hz"] == approx(50 * (1 + 35 / 6000))  # b's droop line, 35 kW down
    assert info["limit_hit_seconds"] == 300


def test_in_a_deficit_frequency_falls_until_the_last_unit_is_flat_out():
    _, info, trace = one_step(system(demand=steady(412), generator=PAIR), "droop", generator_kw=[100, 180])
    assert trace["frequency_hz"] == approx(50 * (1 - 120 / 6000))  # b's droop line, 120 kW up
    assert info["shed_kwh"] == approx(1)


def test_a_frequency_above_the_band_counts_as_one_below_does():
    _, info, _ = one_step(system(demand=steady(90), generator=PAIR), "droop", generator_kw=[25, 105])
    assert (info["max_frequency_deviation_hz"], info["seconds_outside_band"]) == approx((50 * 35 / 6000, 300))


def test_a_unit_that_saturates_while_taking_over_hands_the_rest_on():
    plant = system(demand=steady(320), generator=[*PAIR, generator("c", droop=0.05)])
    _, _, trace = one_step(plant, generator_kw=[95, 85, 100], participation_up=[0, 0, 1])
    assert trace["delivered_kw"][0] == approx([100, 120, 100])  # of c's 40 kW, a's share is 10 and its room 5
