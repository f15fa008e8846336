"""The shield, the learned policy, outside programs and own blocks on a site with a grid."""

import sys

import numpy as np
import pytest
from helpers import CALM, action, battery, first_observation, generator, steady, system
from lever_helpers import mask_of, orders_of
from pyomo.environ import Constraint
from pytest import approx
from threadpoolctl import threadpool_limits

from ems_bench import evaluate
from ems_bench.training.trainer import Trainer
from ems_policies import ExternalPolicy, Learned, RegulationAGC, Shield
from ems_policies.learned.weights import weights_bytes
from microgrid_env import InputError
from microgrid_env.env import MicrogridEnv
from microgrid_env.flat import FlatEnv
from microgrid_env.flat.levers.grid import Tariff

GRID = {"import_kw": 100, "export_kw": 30, "price_per_kwh": 0.2}
OUT_FROM_ONE = {"available": [1, 0, *[1] * 22], "outages_announced": True}
IDLE = generator(initially_on=False)
WIND = {"capacity_kw": 200, "energy_share": 0.5} | CALM


def site(demand_kw=50, grid=None, **settings):
    return system(**{"demand": steady(demand_kw), "grid": GRID | (grid or {})} | settings)


def shielded(plant, steps=1, control="agc", **orders):
    """Each step's `info`, for an agent that always gives these orders and wants no generator."""
    env = Shield(MicrogridEnv(plant, hours=3, control=control), epsilon=2)
    env.reset(seed=0, options={"start": "2024-01-01T00:00"})
    return [env.step(action(plant, generator_on=np.zeros(len(plant.generators)), **orders))[4] for _ in range(steps)]


@pytest.mark.parametrize("control", ["agc", "droop"])
@pytest.mark.parametrize(
    ("settings", "orders"),
    [
        ({}, {}),
        ({"generator": [IDLE]}, {}),
        ({"battery": [battery()]}, {"battery_kw": [-40]}),
        ({"battery": [battery()]}, {"battery_kw": [70]}),
        ({"battery": [battery(soc_initial=0, soc_min=0)]}, {"battery_kw": [50]}),
    ],
)
def test_the_shield_passes_an_action_that_relies_on_the_grid(settings, orders, control):
    plant = site(demand=steady(50, fluctuation=[0.1] * 4), **settings)  # Two standard deviations are 10 kW.
    assert shielded(plant, 1, control, **orders)[0]["shield"] == ()


def test_the_shield_starts_a_generator_for_what_is_beyond_the_import_limit():
    plant = site(demand=steady(200, fluctuation=[0.1] * 4), generator=[IDLE], battery=[battery()])
    assert shielded(plant)[0]["shield"] == ("generator_on: from 0 to 1",)
    # The generator alone cannot answer 240 - 100 kW. So the grid keeps the reserve of 40 kW, and the units carry 140.
    changes = shielded(plant, participation_up=[1, 0])[0]["shield"]
    assert changes[1:] == ("generator_kw: from 0 to 70", "battery_kw: from 0 to 70")


@pytest.mark.parametrize(("start_seconds", "step"), [(0, 12), (60, 11), (400, 10)])
def test_the_shield_starts_a_generator_just_in_time_for_an_announced_outage(start_seconds, step):
    infos = shielded(site(grid=OUT_FROM_ONE, generator=[IDLE | {"start_seconds": start_seconds}]), 26)
    assert [i for i, info in enumerate(infos) if info["shield"]] == list(range(step, 24))
    assert not any(info["shed_kwh"] or info["blackout_seconds"] for info in infos)


@pytest.mark.parametrize(("minutes", "batteries", "stops"), [(60, [], 1), (65, [], 0), (65, [battery()], 1)])
def test_the_shield_stops_no_generator_that_an_announced_outage_would_miss(minutes, batteries, stops):
    plant = site(grid=OUT_FROM_ONE, generator=[generator(min_down_minutes=minutes)], battery=batteries)
    assert shielded(plant)[0]["stops"] == stops


@pytest.mark.parametrize(("demand_kw", "shed_kw"), [(50, 0), (130, 30)])
def test_in_an_outage_the_shield_sheds_only_what_no_unit_can_carry(demand_kw, shed_kw):
    plant = site(demand_kw, {"available": 0}, generator=[IDLE], battery=[battery(soc_initial=0, soc_min=0)])
    env = Shield(FlatEnv(plant, hours=1))
    env.reset(seed=0)
    info = env.step(np.array([-1, 0, 0, 0, 0, 0]))[4]
    assert (12 * info["shed_kwh"], info["limit_hit_seconds"]) == approx((shed_kw, 0))


def look(plant, **seen):
    obs = first_observation(plant, start="2024-01-01T00:00")
    for key, value in seen.items():
        obs[key][...] = value
    return obs


@pytest.mark.parametrize(
    ("demand_kw", "start_seconds", "available", "may_rest"),
    [
        (50, 0, [1, 1], True),
        (150, 0, [1, 1], False),
        (50, 0, [0, 0], False),
        (50, 0, [1, 0], True),
        (50, 60, [1, 0], False),
    ],
)
def test_an_agent_may_run_no_generator_while_the_grid_will_do(demand_kw, start_seconds, available, may_rest):
    plant = site(demand_kw, generator=[IDLE | {"start_seconds": start_seconds}])
    obs = look(plant, grid_available=[*available, *[1] * 35])
    assert mask_of(plant, obs).tolist() == [may_rest, True, False, False]


@pytest.mark.parametrize(
    ("grid", "seen", "power", "export", "expected"),
    [
        ({}, {}, 0, 0, (0, 1)),
        ({}, {}, -2, 0, (-50, 1)),
        ({}, {}, 2, 0, (50, 1)),
        ({}, {}, 2, 0.5, (65, 1)),
        ({}, {"grid_available": 0}, 0, 0, (50, 1)),
        ({}, {"wind_forecast_kw": 70}, 0, 0, (-20, 1)),
        ({}, {"wind_forecast_kw": 70}, 0, 1, (0, 1)),
        ({}, {"wind_forecast_kw": 200}, 0, 0, (-100, 0.9)),
        ({"export_price_per_kwh": -0.1}, {"wind_forecast_kw": 200}, 0, 0, (-100, 0.75)),
        ({"price_per_kwh": -0.1}, {"wind_forecast_kw": 200}, 0, 0, (-100, 0.25)),
        ({"peak_price_per_kw": 9}, {"grid_peak_kw": 80}, -2, 0, (-30, 1)),
        ({"peak_price_per_kw": 9}, {"grid_peak_kw": 80, "minute_of_day": 5, "grid_window_kwh": 10}, 0, 0, (10, 1)),
    ],
)
def test_the_levers_trade_with_the_grid_within_the_peak(grid, seen, power, export, expected):
    plant = site(grid=grid, battery=[battery()], wind=WIND)
    orders = orders_of(plant, look(plant, **{"wind_forecast_kw": 0} | seen), [0, 0, power, 0, 0, export])
    assert (orders["battery_kw"].item(), orders["wind_fraction"].item()) == approx(expected, abs=1e-3)
    assert orders["shed_kw"] == 0


def test_the_agent_sees_prices_against_the_coming_ones():
    plant = site(grid={"price_per_kwh": [0.1, 0.3]}, generator=[IDLE])
    obs = {key: part[None] for key, part in first_observation(plant, start="2024-01-01T00:00").items()}
    ranks, gaps, _, _, fuel = Tariff(plant, plant.grid).price_features(obs)
    assert (
        ranks[0] == approx([0, 0, 0, 0.5]) and gaps[0] == approx(np.tanh([0, 0, 0, 0.5])) and fuel == approx(np.tanh(1))
    )


@pytest.mark.parametrize(("days_left", "cost"), [(30, 0), (2, 50 * (9 - 2 * 2.4))])
def test_a_rise_of_the_peak_costs_its_price_less_what_it_saves_in_the_days_left(days_left, cost):
    plant = site(grid={"peak_price_per_kw": 9}, generator=[IDLE])  # A kW saves 24 h × (0.3 - 0.2) a day.
    obs = {"grid_month": [[1]], "grid_month_hours_left": [[24 * days_left]], "grid_peak_kw": [[0]]}
    rise_cost = Tariff(plant, plant.grid).cost_of_rise(
        {key: np.array(part) for key, part in obs.items()}, np.array([50])
    )
    assert rise_cost == approx(cost, rel=0.02, abs=2)


def test_training_days_pay_no_charge_for_a_peak_that_the_month_needs_anyway(tmp_path, monkeypatch):
    monkeypatch.setattr("ems_bench.training.trainer._HANDICAPS", [0])
    plant = site(grid={"peak_price_per_kw": 9})
    with threadpool_limits(1):
        trainer = Trainer(plant, "agc", 0.01, 0)
        assert trainer.check().adjusted_cost == approx(50 * 24 * 0.2, rel=0.02)

    (path := tmp_path / "agent.npz").write_bytes(weights_bytes(trainer.weights(0)))
    assert evaluate(Learned(plant, path), plant, hours=1).summary["grid_cost"] == approx(50 * 0.2 + 50 * 9)
    assert "grid.price_per_kwh" in Learned(site(grid={"price_per_kwh": 0.1}), path).notes[0]
    with pytest.raises(InputError, match="import_kw of the grid is 80, and was 100"):
        Learned(site(grid={"import_kw": 80}), path)


def test_a_program_gets_the_grid_s_settings_and_observation(tmp_path):
    lines = [
        "import json",
        "grid = json.loads(input())['site']['grid']; print('{}', flush=True)",
        "price = json.loads(input())['observation']['grid_price_per_kwh'][0][0]",
        "print(json.dumps({'battery_kw': grid['import_kw'] * price}), flush=True)",
    ]
    (tmp_path / "policy.py").write_text("\n".join(lines))
    with ExternalPolicy(plant := site(battery=[battery()]), f'"{sys.executable}" -S policy.py', tmp_path) as policy:
        assert evaluate(policy, plant, hours=1 / 12).summary["import_kwh"] == approx((50 - 100 * 0.2) / 12)


def test_an_own_block_can_limit_the_import():
    def add_cap(m, problem):
        m.cap = Constraint(m.intervals, rule=lambda m, h: m.import_kw[h] <= 20)

    plant = site(generator=[generator()])
    policy = type("Capped", (RegulationAGC,), {"blocks": (*RegulationAGC.blocks, add_cap)})(plant)
    assert evaluate(policy, plant, hours=1 / 12).summary["import_kwh"] == approx(20 / 12)
