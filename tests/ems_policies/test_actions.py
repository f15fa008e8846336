"""The action that a MILP policy makes from its plan, in cases worked out by hand."""

import numpy as np
import pytest
from helpers import CALM, battery, first_observation, generator, measured_system, steady, system
from pytest import approx

from ems_policies import BaseDerating, RegulationAGC, RegulationDroop
from microgrid_env.env import MicrogridEnv

NOISY = {"fluctuation": [0.1] * 4}

RENEWABLE = {"capacity_kw": 100, "energy_share": 0.1} | CALM

# With a setting of 0, none of them derates or holds regulation reserve.
every_policy = pytest.mark.parametrize("policy", [BaseDerating, RegulationDroop, RegulationAGC])


def act(policy, **forecasts):
    obs = first_observation(policy.system)
    action = policy.act(obs | {f"{k}_forecast_kw": np.broadcast_to(kw, 37) for k, kw in forecasts.items()})
    assert policy.fallbacks == 0  # or the action would not come from a plan
    return action


def now_and_later(now_kw, later_kw):
    return np.array([now_kw] + [later_kw] * 36, float)


@every_policy
def test_the_action_is_the_first_interval_s_commitment_and_set_points(policy):
    # 130 kW now need the dear unit as well. Later, 50 kW do not.
    dear = {"cost_per_kwh": 0.5, "no_load_cost_per_hour": 6}
    idle = generator("idle", cost_per_kwh=0.8, no_load_cost_per_hour=6, min_kw=90)
    units = [generator(), generator("dear", initially_on=False, **dear), idle]
    action = act(policy(system(generator=units), 0), demand=now_and_later(130, 50))
    assert action["generator_on"].tolist() == [1, 1, 0]
    assert action["generator_kw"] == approx([100, 30, 0])


@every_policy
def test_the_action_discharges_with_a_positive_sign_and_sheds_what_is_still_missing(policy):
    plant = system(generator=[generator()], battery=[battery(power_kw=40)])
    action = act(policy(plant, 0), demand=now_and_later(165, 50))
    assert action["battery_kw"] == approx([40])
    assert action["shed_kw"] == approx([165 - 100 - 40])


@every_policy
def test_the_action_charges_with_a_negative_sign(policy):
    # The generator has 30 kW to spare now, and from then on every stored kWh saves shedding.
    plant = system(generator=[generator()], battery=[battery(soc_initial=0.1)])
    assert act(policy(plant, 0), demand=now_and_later(70, 200))["battery_kw"] == approx([-30])


@every_policy
@pytest.mark.parametrize(("source", "absent"), [("wind", "solar"), ("solar", "wind")])
def test_the_action_curtails_as_the_plan_does(policy, source, absent):
    # Beside the generator's 40 kW minimum, a load of 100 kW has room for 60 of the 80 kW on offer.
    plant = system(demand=steady(100), generator=[generator(min_kw=40)], **{source: RENEWABLE})
    action = act(policy(plant, 0), **{source: now_and_later(80, 20)})
    assert action[f"{source}_fraction"] == approx([60 / 80])
    assert action[f"{absent}_fraction"] == approx([1])


def test_the_action_curtails_only_the_source_whose_reserve_does_not_fit():
    # The generator makes 100 - 30 - w and must be able to drop by 0.5 w, to 40: so w = 20, of 80.
    wind = RENEWABLE | {"fluctuation": [0.5] * 4}
    plant = system(demand=steady(100), wind=wind, solar=RENEWABLE, generator=[generator(min_kw=40)])
    action = act(RegulationAGC(plant, 1), wind=80, solar=30)
    assert action["wind_fraction"] == approx([20 / 80], rel=0.01)
    assert action["solar_fraction"] == approx([1])


@every_policy
def test_the_plant_follows_a_curtailing_action_without_dumping(policy, tmp_path):
    plant = measured_system(tmp_path, [100] * 3600, wind=[80] * 3600, generator=[generator(min_kw=40)])
    ems = policy(plant, 0)
    env = MicrogridEnv(plant, control=ems.control, record=True, hours=1 / 12)
    trace = env.step(ems.act(env.reset(seed=0)[0]))[-1]["trace"]
    assert ems.fallbacks == 0
    assert trace["wind_kw"] == approx(np.full(300, 100 - 40))
    assert trace["dumped_kw"] == approx(np.zeros(300), abs=1e-6)


@pytest.mark.parametrize(
    "spread", [{"fluctuation": [0.1] * 4}, {"first_interval_error": 0.2}], ids=["regulation", "forecast"]
)
def test_agc_participation_is_each_unit_s_share_of_the_reserve_in_that_direction(spread):
    # (13), for a need of 23 kW. The dear unit sits at its 20 kW minimum, so it cannot go down. The cheap one makes
    # 95 kW, so it can go up by 5, and the dear one holds the other 18.
    units = [generator("cheap"), generator("dear", min_kw=20, cost_per_kwh=0.5)]
    action = act(RegulationAGC(system(demand=steady(115, **spread), generator=units), 2), demand=115)
    assert action["participation_up"] == approx([5 / 23, 18 / 23])
    assert action["participation_down"] == approx([1, 0], abs=1e-6)


def test_agc_participation_lists_batteries_after_generators():
    # The generator can make 100 kW and nothing else, so the battery holds all reserve.
    plant = system(demand=steady(100, **NOISY), generator=[generator(min_kw=100)], battery=[battery()])
    action = act(RegulationAGC(plant, 2), demand=100)
    assert action["participation_up"] == approx([0, 1], abs=1e-6)
    assert action["participation_down"] == approx([0, 1], abs=1e-6)


@pytest.mark.parametrize(("policy", "setting"), [(BaseDerating, 0.1), (RegulationDroop, 2)])
def test_droop_participation_is_rating_over_droop_among_the_units_that_run(policy, setting):
    # 100 / 0.04 = 2500 for the generator, and 150 / 0.02 = 7500 for the battery. The dear unit stops.
    units = [generator(droop=0.04), generator("dear", no_load_cost_per_hour=100)]
    storage = battery(power_kw=150, droop=0.02, soc_initial=0.2, energy_kwh=20)
    action = act(policy(system(demand=steady(50, **NOISY), generator=units, battery=[storage]), setting), demand=50)
    assert action["participation_up"] == approx([0.25, 0, 0.75])
    assert action["participation_down"] == approx([0.25, 0, 0.75])
