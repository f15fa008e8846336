"""What follows a new device with no change. `test_toy_device.py` runs these on a copy of the packages that has one."""

import copy
import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ems_bench import evaluate, lower_bound
from ems_bench.year.equipment import parts_of
from ems_policies import AsRun, Learned, LeastCost, LoadFollowing, RandomPolicy, RegulationAGC, Shield
from microgrid_env import InputError, load_system

WELL = {"name": "well", "power_kw": 24, "storage_kwh": 10, "need": 12, "capital_cost_per_kwh": 5}
SITE = {
    "format_version": 1,
    "name": "Toy",
    "demand": {"mean_kw": 60, "peak_kw": 60, "fluctuation": [0] * 4, "forecast_error": [0, 0]},
    "generator": [{"name": "diesel", "max_kw": 100, "min_kw": 30, "cost_per_kwh": 0.3, "initially_on": True}],
    "tank": [WELL, {"name": "tower", "power_kw": 6, "storage_kwh": 4, "need": [0, 6], "level_initial": 0}],
}


def site(demand_kw=60, **changes):
    return load_system(SITE, changes, data={"demand": hours_of(demand_kw)})


def hours_of(kw):
    return pd.Series(float(kw), pd.date_range("2024-01-01", periods=48, freq="h", tz="UTC"))


def step(system, tank_kw, diesel_kw=60):
    env = gymnasium.make("microgrid_env/Site-v0", site=system, hours=1, record=True)
    env.reset(seed=0, options={"start": "2024-01-01T00:00"})
    action = {key: np.zeros(space.shape) for key, space in env.action_space.items()}
    return env.step(action | {"generator_on": [1], "generator_kw": [diesel_kw], "tank_kw": tank_kw})


def test_a_set_point_is_drawn_from_the_bus_and_fills_the_store():
    obs, reward, _, _, info = step(site(), [24, 6])
    assert (info["generator_kwh"], info["tank_kwh"]) == approx((90 / 12, 30 / 12))
    assert obs["tank_level"] == approx([0.6, 0.125])
    assert reward == approx(-0.3 * 90 / 12 + 0.3 * 1.5)
    assert info["trace"]["tank_kw"] == approx(30)


def test_it_gives_way_in_a_shortage_and_takes_a_surplus():
    short = step(site(90), [24, 0])[4]
    assert (short["tank_kwh"], short["shed_kwh"], short["limit_hit_seconds"]) == approx((10 / 12, 0, 0))
    spare = step(site(20), [0, 0], 30)[4]
    assert (spare["tank_kwh"], spare["dumped_kwh"], spare["limit_hit_seconds"]) == approx((10 / 12, 0, 0))


def test_a_set_point_is_kept_in_its_range_and_the_store_loses_its_share():
    obs, _, _, _, info = step(site(**{"tank.well.level_initial": 1, "tank.well.loss_per_hour": 0.5}), [24, 0])
    assert info["tank_kwh"] == approx(1) and "device" in info["corrections"][-1]
    assert obs["tank_level"][0] == approx(0.5 ** (1 / 12))


def test_its_own_account_counts_in_the_cost():
    _, reward, _, _, info = step(site(**{"tank.well.level_initial": 0}), [0, 0])
    assert (info["trucking_cost"], reward) == approx((2, -2 - 0.3 * 60 / 12))


def test_its_series_may_be_a_day_or_a_file(tmp_path):
    hours_of(9).rename("kW").rename_axis("time").to_csv(tmp_path / "need.csv")
    need = {"file": str(tmp_path / "need.csv"), "column": "kW", "unit": "kW", "forecast_error": [0, 0]}
    for forecasts in ("truth", "history"):
        system = site(**{"tank.well.need": need, "forecasts": forecasts})
        env = gymnasium.make("microgrid_env/Site-v0", site=system, hours=1)
        obs, _ = env.reset(seed=0, options={"start": "2024-01-02T00:00"})
        assert obs["tank_need_kw"][0] == approx(9) and obs in env.observation_space
        assert obs["tank_need_kw"][1, [0, -1]] == approx([0, 6], abs=0.01)


@pytest.mark.parametrize("policy", [LoadFollowing, LeastCost, AsRun])
def test_the_rules_leave_it_to_itself_and_carry_its_load(policy):
    system = site(controller={})
    result = evaluate(policy(system), system, hours=0.25, start="2024-01-01T12:00")
    assert (result.summary["tank_kwh"], result.summary["corrected_steps"]) == approx((18 / 4, 0))
    assert policy is AsRun or result.steps["set_kw:diesel"].to_numpy() == approx(78)
    assert result.steps["level:well"].to_numpy() == approx(0.5)
    assert "pumping" in [text.get_text() for text in result.plot().axes[0].get_legend().get_texts()]


def test_a_plan_schedules_it_and_no_policy_beats_the_bound():
    system = site(95, **{"tank.well.level_initial": 0, "tank.tower.enabled": False})
    day = {"hours": 1 / 12, "start": "2024-01-01T00:00"}
    result = evaluate(RegulationAGC(system), system, **day)
    by_hand = (0.3 * 100 + 2 * 7) / 12  # The diesel has 5 kW to spare, and the other 7 come by truck.
    assert (result.plans[0].tank_kw[0], result.summary["adjusted_cost"]) == approx((5, by_hand))
    assert lower_bound(system, **day)["lower_bound"] == approx(by_hand)


def test_the_flat_and_vector_envs_agree_and_copies_go_on_alike():
    system = site()
    env = gymnasium.make("microgrid_env/SiteFlat-v0", site=system, hours=1)
    envs = gymnasium.make_vec("microgrid_env/SiteFlat-v0", 2, site=system, hours=1)
    env.reset(seed=4), envs.reset(seed=[3, 4])
    action = np.array([1, 0, 0, 0, 1, -1], np.float32)
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env):
        obs, reward, _, _, info = twin.step(action)
        assert (info["tank_kwh"], info["corrections"]) == (approx(2), ())
    all_obs, rewards, *_ = envs.step(np.array([0 * action, action]))
    assert (all_obs[1] == obs).all() and rewards[1] == reward
    assert evaluate(RandomPolicy(system), system, hours=0.25).summary["tank_kwh"] > 0


def test_the_shield_counts_its_load():
    env = Shield(gymnasium.make("microgrid_env/Site-v0", site=site(20), hours=1))
    env.reset(seed=0, options={"start": "2024-01-01T00:00"})
    action = {key: np.zeros(space.shape) for key, space in env.action_space.items()}
    assert env.step(action | {"generator_on": [1], "generator_kw": [44], "tank_kw": [24, 0]})[4]["shield"] == ()


def test_it_is_priced_resized_and_refused_by_name():
    assert parts_of(site())["store", "well"].price == 5
    assert [tank.name for tank in site(**{"tank.well.power_kw": 0}).tank] == ["tower"]
    with pytest.raises(InputError, match="'well' repeats"):
        site(**{"tank.name": "well"})
    with pytest.raises(InputError):
        Learned(site())
