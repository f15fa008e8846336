"""Running trained agents, and their files."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, first_observation, generator, system, toml

from ems_bench import evaluate, protocol, run_study
from ems_policies import Learned, LeastCost
from ems_policies.learned.fit import SHIPPED
from microgrid_env import InputError, load_system

KLFN = SHIPPED / "klfn.npz"


@pytest.mark.parametrize("track", protocol.TRACKS)
@pytest.mark.parametrize("site", ["klfn", "cigre"])
def test_a_shipped_agent_fits_its_site_exactly_and_beats_the_best_rule(site, track):
    plant = load_system(site, protocol.changes_for(site, track))
    ours, theirs = (evaluate(kind(plant), plant, seed=5).summary for kind in (Learned, LeastCost))
    assert ours["adjusted_cost"] < theirs["adjusted_cost"] and ours["notes"] == []


def test_shipped_weights_are_small():
    assert 0 < max(path.stat().st_size for path in SHIPPED.glob("*.npz")) < 500_000


def test_it_runs_with_no_solver_and_no_pytorch():
    program = """
import sys
from ems_bench import evaluate
from ems_policies import Learned
from microgrid_env import load_system
evaluate(Learned(site := load_system("klfn")), site, hours=0.25)
sys.exit(bool({"torch", "pyomo", "highspy"} & set(sys.modules)))
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT).returncode == 0


def test_a_copy_acts_alike_and_a_gap_in_an_observation_gives_a_finite_action():
    policy = Learned(plant := load_system("cigre"))
    obs = first_observation(plant) | {"wind_forecast_kw": np.full(37, np.nan)}
    action = policy.act(obs)
    np.testing.assert_equal(pickle.loads(pickle.dumps(policy)).act(obs), action)
    assert all(np.isfinite(part).all() for part in action.values())


@pytest.mark.parametrize(
    ("site", "changes", "weights", "message"),
    [
        ("cigre", {}, KLFN, "is for KLFN, and does not fit CIGRE: the number of generators is 5, and was 3"),
        ("klfn", {"battery.energy_kwh": 2000}, KLFN, "energy_kwh of battery 1 is 2000, and was 1000"),
        ("klfn", {"depth_segments": 2}, None, "depth_segments is 2, and was 4 .* `microgrid-ems train`"),
    ],
)
def test_another_plant_is_refused_by_the_setting_that_differs(site, changes, weights, message):
    with pytest.raises(InputError, match=message):
        Learned(load_system(site, changes), weights)


def test_a_site_of_one_s_own_is_told_to_train():
    with pytest.raises(InputError, match="only for CIGRE and KLFN, and do not fit test; train"):
        Learned(system(generator=[generator()]))


def test_other_conditions_are_named_in_a_note():
    plant = load_system("klfn", {"generator.start_cost": 1, "wind.follows_frequency": True})
    (note,) = Learned(plant).notes
    assert note.endswith("KLFN with other values of wind.follows_frequency, generator.start_cost")


def test_an_agent_is_refused_under_the_other_frequency_control():
    with pytest.raises(InputError, match="trained under 'agc', and cannot run under 'droop'"):
        Learned(load_system("klfn"), control="droop")


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was opened",)


def with_header(arrays, **changes):
    return {"header": np.frombuffer(json.dumps(json.loads(bytes(arrays["header"])) | changes).encode(), np.uint8)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda arrays: with_header(arrays, format_version=3, more=1), "reads version 2; upgrade it to read 3"),
        (lambda arrays: with_header(arrays, control="fast"), "control"),
        (lambda arrays: {"header": np.array([Trap()])}, "damaged"),
        (lambda arrays: {"header": np.array(3)}, "damaged"),
        (lambda arrays: {"weights_1": np.array([Trap()])}, "damaged"),
        (lambda arrays: {"weights_1": arrays["weights_1"] * np.nan}, "damaged"),
        (lambda arrays: {"weights_1": arrays["weights_1"][1:]}, "damaged"),
        (lambda arrays: {"weights_7": arrays["weights_1"]}, "damaged"),
    ],
)
def test_a_spoilt_file_is_refused(tmp_path, change, message):
    arrays = dict(np.load(KLFN))
    np.savez(tmp_path / "agent.npz", **arrays | change(arrays))
    with pytest.raises(InputError, match=message):
        Learned(load_system("klfn"), tmp_path / "agent.npz")


@pytest.mark.parametrize("kept", [0, 100, 50_000])
def test_a_cut_or_missing_file_is_refused(cli, tmp_path, kept):
    command = ("run", "klfn", "--policy", "learned", "--weights", tmp_path / "agent.npz")
    assert "cannot read" in cli(*command).err
    (tmp_path / "agent.npz").write_bytes(KLFN.read_bytes()[:kept])
    assert (done := cli(*command)).code == 2 and "agent.npz is damaged" in done.err


def test_an_agent_keeps_its_scale_if_the_site_s_demand_is_restated():
    plant, grown = load_system("klfn"), load_system("klfn", {"demand.mean_kw": 650})
    obs = first_observation(plant)
    np.testing.assert_equal(Learned(grown).act(obs), Learned(plant).act(obs))


def test_a_study_finds_weights_beside_its_file(tmp_path, blank_charts):
    (tmp_path / "agent.npz").write_bytes(KLFN.read_bytes())
    policies = [{"name": "learned"}, {"name": "learned", "label": "copy", "weights": "agent.npz"}]
    study = {"format_version": 1, "sites": ["klfn"], "hours": 1, "days": 1, "bound": False, "policy": policies}
    (tmp_path / "study.toml").write_text(toml(study))
    shipped, copy = run_study(tmp_path / "study.toml", tmp_path / "out", workers=0).table["total_cost"]
    assert shipped == copy > 0
