"""The shield: what it lets through, and what it changes."""

import copy

import gymnasium as gym
import pytest
from helpers import action, battery, generator, measured_system, rollout, steady, steady_wind, system

from ems_policies import Shield
from microgrid_env import InputError, load_system
from microgrid_env.env import MicrogridEnv

FLAT = "microgrid_env/SiteFlat-v0"


@pytest.mark.parametrize("wrap", [gym.wrappers.ClipAction, lambda env: gym.wrappers.RescaleAction(env, 0, 1)])
def test_the_shield_refuses_to_go_over_an_action_wrapper_and_works_under_it(wrap):
    with pytest.raises(InputError, match=r"Action\(Shield\(env\)\)"):
        Shield(gym.wrappers.RecordEpisodeStatistics(wrap(gym.make(FLAT, site="klfn"))))
    env = wrap(Shield(gym.make(FLAT, site="klfn")))
    env.reset(seed=0), env.action_space.seed(0)
    assert any(env.step(env.action_space.sample())[4]["shield"] for _ in range(20))


def shielded_step(plant, **changes):
    env = Shield(gym.make("microgrid_env/Site-v0", site=plant, record=True), epsilon=2)
    env.reset(seed=0)
    obs, _, _, _, info = env.step(action(plant, **changes))
    return obs, dict(change.split(": ") for change in info["shield"])


def test_the_shield_leaves_a_safe_action_and_starts_the_smallest_unit_that_suffices(tmp_path):
    units = [generator("a"), *(generator(f"g{kw}", max_kw=kw, initially_on=False) for kw in (500, 10, 40))]
    measured_system(tmp_path, [100] * 300 * 288, generator=units)
    plant = load_system(tmp_path / "site.toml", {"demand.fluctuation": [0.1] * 4})  # needs 120 kW
    assert shielded_step(plant, generator_on=[1, 1, 0, 0], generator_kw=[20, 80, 0, 0])[1] == {}
    obs, changes = shielded_step(
        plant, generator_on=[1, 0, 0, 0], generator_kw=[100, 0, 0, 0], participation_up=[1, 0, 0, 0]
    )
    assert obs["generator_on"].tolist() == [1, 0, 0, 1]
    assert changes == {
        "generator_on": "from 1, 0, 0, 0 to 1, 0, 0, 1",
        "participation_up": "from 1, 0, 0, 0 to 0, 0, 0, 1",
        "participation_down": "from 0, 0, 0, 0 to 1, 0, 0, 0",
    }


@pytest.mark.parametrize("name", ["CIGREFlat", "KLFN"])
@pytest.mark.parametrize("control", ["agc", "droop"])
def test_the_shield_takes_most_limit_hits_from_a_random_agent(name, control):
    bare = gym.make(f"microgrid_env/{name}-v0", control=control)
    shielded, hits = Shield(copy.deepcopy(bare)), []
    for env in (bare, shielded):
        env.reset(seed=0)
        hits.append(sum(step[4]["limit_hit_seconds"] for step in rollout(env, 288)))
    assert hits[1] < 0.4 * hits[0]


@pytest.mark.parametrize("follows", [False, True])
def test_the_shield_curtails_only_wind_that_does_not_follow_frequency(tmp_path, follows):
    env = Shield(MicrogridEnv(plant := steady_wind(tmp_path, 60, 80, follows), hours=1))
    env.reset(seed=0)
    info = env.step(action(plant, generator_kw=[40]))[4]
    assert (bool(info["shield"]), info["limit_hit_seconds"]) == (not follows, 0)


@pytest.mark.parametrize(("lag_seconds", "changes"), [(0, ()), (20, ("generator_kw: from 100, 20 to 88, 32",))])
def test_behind_a_lagging_agc_the_shield_keeps_room_for_each_unit_s_droop_share(lag_seconds, changes):
    # Two standard deviations are 24 kW. The weights give all of that to b, but droop first gives half to a.
    units = [generator("a"), generator("b")]
    plant = system(demand=steady(120, fluctuation=[0.1] * 4), generator=units, agc_time_constant_seconds=lag_seconds)
    env = Shield(MicrogridEnv(plant, hours=1), epsilon=2)
    env.reset(seed=0)
    info = env.step(action(plant, generator_kw=[100, 20], participation_up=[0, 1], participation_down=[1, 0]))[4]
    assert info["shield"] == changes


def test_the_shield_keeps_a_generator_to_form_the_grid():
    plant = system(generator=[generator()], battery=[battery(grid_forming=False)], min_generators_on=0)
    obs, _ = shielded_step(plant, generator_on=[0], battery_kw=[50])
    assert obs["generator_on"].tolist() == [1]
