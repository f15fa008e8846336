"""What the agent's moves and levers make of a plant."""

import numpy as np
import pytest
from helpers import CALM, battery, first_observation, generator, random_system, steady, system
from lever_helpers import mask_of, orders_of
from pytest import approx

from microgrid_env.flat import FlatEnv

DEAR = generator("dear", max_kw=200, cost_per_kwh=0.5, initially_on=False)


def allowed_moves(plant, **changes):
    """As pairs of the generator that stops and the one that starts, counted from 1."""
    allowed = mask_of(plant, first_observation(plant) | changes)
    return {divmod(int(move), len(plant.generators) + 1) for move in np.flatnonzero(allowed)}


def action_of(plant, levers=(), control="agc", **changes):
    return orders_of(plant, first_observation(plant) | changes, levers, control)


@pytest.mark.parametrize(
    ("settings", "moves"),
    [
        ({}, {(0, 0), (0, 2), (1, 2)}),
        ({"battery": [battery()]}, {(0, 0), (0, 2), (1, 2), (1, 0)}),
        ({"battery": [battery(soc_initial=0.1)]}, {(0, 0), (0, 2), (1, 2)}),
        ({"battery": [battery(grid_forming=False)]}, {(0, 0), (0, 2), (1, 2)}),
        ({"max_generators_on": 1}, {(0, 0), (1, 2)}),
        ({"demand": steady(150)}, {(0, 2), (1, 2)}),
        ({"demand": steady(400)}, {(0, 2)}),
    ],
)
def test_a_move_is_allowed_if_it_is_legal_and_can_carry_the_load(settings, moves):
    assert allowed_moves(system(generator=[generator(), DEAR], **settings)) == moves


def test_minimum_times_and_outages_rule_moves_out():
    plant = system(generator=[generator(min_up_minutes=30), DEAR])
    assert allowed_moves(plant, generator_minutes_in_state=[25, 100]) == {(0, 0), (0, 2)}
    assert allowed_moves(plant, generator_available=[1, 0]) == {(0, 0)}


def test_several_generators_start_at_once_if_one_is_too_little():
    idle = [generator(name, max_kw=kw, initially_on=False) for name, kw in zip("abcd", (60, 100, 90, 10), strict=True)]
    assert action_of(system(demand=steady(220), generator=idle))["generator_on"] == approx([1, 1, 1, 0])


def test_the_battery_gets_its_squared_lever_and_the_cheapest_generator_the_rest():
    units = [DEAR | {"initially_on": True, "min_kw": 20}, generator()]
    action = action_of(system(demand=steady(150), generator=units, battery=[battery()]), [0, 0, -0.5])
    assert (*action["generator_kw"], *action["battery_kw"]) == approx((75, 100, -25))


def test_wind_is_curtailed_until_the_margin_for_a_surplus_is_there():
    wind = {"capacity_kw": 300, "energy_share": 0.1} | CALM | {"fluctuation": [0.2] * 4}
    plant = system(demand=steady(100), wind=wind, generator=[generator(max_kw=300, min_kw=40)])
    action = action_of(plant, wind_forecast_kw=np.full(37, 80.0))
    assert 80 * action["wind_fraction"][0] == approx(40, abs=0.02)  # 100 - w - 40 = 2.5 × 0.2 × w


@pytest.mark.parametrize(("lever", "margin"), [(-1, 0.338), (0.25, 4.122), (0.5, 6.796), (1, 6.796)])
def test_the_downward_lever_reaches_every_margin_within_the_action_space(lever, margin):
    wind = {"capacity_kw": 300, "energy_share": 0.1} | CALM | {"fluctuation": [0.2] * 4}
    plant = system(demand=steady(100), wind=wind, generator=[generator(max_kw=3000, min_kw=40)])
    action = action_of(plant, [0, lever], wind_forecast_kw=np.full(37, 80.0))
    assert 80 * action["wind_fraction"][0] == approx(60 / (1 + 0.2 * margin), abs=0.02)


def test_fluctuations_go_to_the_battery_as_far_as_its_levers_say_and_the_generator_lacks_room():
    plant = system(demand=steady(90, fluctuation=[0.1] * 4), generator=[generator()], battery=[battery()])
    action = action_of(plant, [0, 0, 0, -0.5, -0.25])
    assert action["participation_up"] == approx([10 / 22.5, 12.5 / 22.5])  # of 2.5 × 9 kW
    assert action["participation_down"] == approx([0.75, 0.25])


def test_under_droop_the_cheap_generator_keeps_room_for_its_share():
    plant = system(demand=steady(150, fluctuation=[0.1] * 4), generator=[generator(), DEAR | {"initially_on": True}])
    assert action_of(plant)["generator_kw"] == approx([100, 50])
    assert action_of(plant, control="droop")["generator_kw"] == approx([87.5, 62.5])  # a third of 2.5 × 15 kW


@pytest.mark.parametrize("seed", range(20))
def test_any_choice_is_a_legal_action_that_supplies_the_forecast(seed):
    rng = np.random.default_rng(seed)
    plant, control = random_system(rng), ("agc", "droop")[seed % 2]
    env = FlatEnv(plant, control=control, actions="levers")
    features, _ = env.reset(seed=seed)
    for _ in range(60):
        obs, action = env.preview(flat := rng.normal(0, 2, env.action_space.shape))
        renewable_kw = sum(action[f"{name}_fraction"] * obs[f"{name}_forecast_kw"][0] for name in ("wind", "solar"))
        surplus_kw = action["generator_kw"].sum() + action["battery_kw"].sum() + renewable_kw + action["shed_kw"]
        surplus_kw -= obs["demand_forecast_kw"][0]
        floors_kw = action["generator_on"] * [unit.min_kw for unit in plant.generators]
        assert np.isfinite(features).all() and surplus_kw > -1e-6
        assert surplus_kw < 1e-6 or action["generator_kw"] == approx(floors_kw)
        features, _, _, _, info = env.step(flat)
        assert info["corrections"] == ()
