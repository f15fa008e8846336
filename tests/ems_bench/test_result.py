import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from helpers import battery, generator, measured_system, system
from matplotlib import pyplot
from pytest import approx

from ems_bench import evaluate
from ems_policies import AdaptiveReserve, BaseDerating, LoadFollowing, RandomPolicy
from microgrid_env import InputError, load_system


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    units = {"generator": [generator("<b>$x$", max_kw=200)], "battery": [battery()], "timezone": "Europe/Paris"}
    plant = measured_system(tmp_path_factory.mktemp("site"), 50 + np.arange(600) % 12, step=300, **units)
    return evaluate(BaseDerating(plant), plant, start="2024-01-02T06:00", hours=1, name="<i>")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_plans_and_steps_share_a_time_axis(result):
    steps, plan = result.to_frame(), result.plans[3].to_frame()
    assert plan.index[0] == steps.index[3] == pd.Timestamp("2024-01-02T06:15+01:00")
    assert plan.index[-1] - plan.index[0] == pd.Timedelta(hours=23)
    assert steps["demand_forecast_kw"].to_numpy() == approx(50 + np.arange(12))
    for name in result.system.unit_names:
        assert steps[f"set_kw:{name}"].iloc[3] == approx(plan[f"kw:{name}"].iloc[0])


def test_a_plan_is_drawn_against_what_happened(result):
    figure = result.plot(plan=3)
    lines = {patch.get_label(): patch.get_data().values for patch in figure.axes[2].patches}
    assert lines["happened"] == approx(53 + np.arange(9))
    assert lines["planned"] == approx(result.plans[3].forecast_kw[:7, 0])
    for drawn in (figure, result.plot(), result.plans[0].plot()):
        assert drawn._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="nearest is that of step 11"):
        result.plot(plan=40)


def test_the_display_is_short_and_keeps_text_as_text(result):
    assert len(repr(result)) < 200 and len(repr(result.plans[0])) < 200
    assert "&lt;i&gt;" in result._repr_html_() and "<i>" not in result._repr_html_()


def test_a_made_env_gives_the_result_of_its_site():
    plant = load_system("klfn")
    env = gym.wrappers.RecordEpisodeStatistics(gym.make("microgrid_env/KLFN-v0", control="droop", hours=1))
    given, plain = evaluate(LoadFollowing(plant), env, seed=4), evaluate(LoadFollowing(plant), plant, seed=4, hours=1)
    assert given.summary["adjusted_cost"] == plain.summary["adjusted_cost"] == approx(-env.return_queue[0])
    with pytest.raises(InputError, match="hours: the env was made with 1"):
        evaluate(LoadFollowing(plant), env, hours=24)


def test_the_wrappers_of_a_made_env_act():
    plant = system(generator=[generator()])
    env = gym.make("microgrid_env/Site-v0", site=plant, control="droop", max_episode_steps=6)
    shedding = gym.wrappers.TransformAction(env, lambda action: action | {"shed_kw": 10}, None)
    summary = evaluate(LoadFollowing(plant), shedding).summary
    assert summary["hours"] == 0.5 and summary["shed_kwh"] == approx(5)


def test_a_policy_is_not_run_under_the_other_control_by_accident():
    plant = load_system("klfn")
    droop, agc = (gym.make("microgrid_env/KLFN-v0", control=control, hours=0.25) for control in ("droop", "agc"))
    with pytest.raises(InputError, match="meant for 'agc', but the env was made with 'droop'"):
        evaluate(RandomPolicy(plant), droop)
    with pytest.raises(InputError, match="build it with control='droop'"):
        evaluate(AdaptiveReserve(plant), plant, control="droop")
    assert evaluate(RandomPolicy(plant), droop, control="droop").summary["control"] == "droop"
    under_agc, under_droop = (evaluate(LoadFollowing(plant), env).summary["total_cost"] for env in (agc, droop))
    assert under_agc == approx(under_droop)
