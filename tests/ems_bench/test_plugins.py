"""Users' own policies and forecasters, in each place that takes one."""

import functools
import json
import shutil
import sys

import numpy as np
import pytest
from helpers import ROOT, battery, generator, site_file
from pytest import approx
from study_helpers import study

from ems_bench import run_study, run_year
from ems_policies import LoadFollowing
from ems_policies.external.command import Command
from microgrid_env import InputError, load_system

pytestmark = pytest.mark.usefixtures("blank_charts")

PROGRAM = f'exec:"{sys.executable}" -S my_program.py'
FORECASTER = """import numpy as np
def steady(time, past_kw):
    return np.full((3, 37), {kw})
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    site_file(tmp_path, generator=[generator()], battery=[battery()])
    shutil.copy(ROOT / "experiments" / "my_program.py", tmp_path)
    (tmp_path / "own_forecasts.py").write_text(FORECASTER.format(kw=60))
    yield tmp_path
    sys.modules.pop("own_forecasts", None)


def test_a_program_runs_in_compare_and_in_a_study_which_notices_its_edits(cli, folder):
    outcome = cli("compare", "site.toml", "--policy", PROGRAM, "--hours", 1, "--json")
    assert json.loads(outcome.out)[0]["thermal_cost"] == approx(50 * 0.3)

    def reused():
        return run_study(study(policy=[PROGRAM]), "out", workers=0).index["reused"]

    assert [reused(), reused()] == [0, 1]
    with (folder / "my_program.py").open("a") as file:
        file.write("# edited\n")
    assert reused() == 0


def test_a_year_takes_a_factory_and_says_so_when_given_an_object():
    wide = functools.partial(LoadFollowing, demand_margin=0.3)
    rule = "load-following"
    results = run_year("site.toml", [wide, lambda system: LoadFollowing(system)], days=2, baseline=rule, workers=0)
    assert [result["policy"] for result in results] == ["load-following(demand_margin=0.3)", "lambda"]
    policy = LoadFollowing(load_system("site.toml"))
    with pytest.raises(InputError, match=r"got a LoadFollowing object.*factory"):
        run_year("site.toml", [policy], days=2, workers=0)
    with pytest.raises(InputError, match="factory"):
        run_study(study(policy=[policy]), "out", workers=0)


@pytest.mark.parametrize("words", [["run", "--hours", 1], ["year", "--days", 2, "--workers", 1, "--baseline", PROGRAM]])
def test_commands_take_a_forecaster_by_name(cli, words):
    name = "own_forecasts:steady"
    outcome = cli(words[0], "site.toml", *words[1:], "--policy", PROGRAM, "--forecaster", name, "--json")
    assert outcome.code == 0, outcome.err
    (result,) = np.ravel(json.loads(outcome.out))
    assert result["forecasts"] == name
    assert result["final_soc"] > 0.55  # The policy makes the 60 kW that it expects, and the battery takes the rest.


def test_a_study_sweeps_forecasters_and_notices_their_edits(folder):
    def run():
        return run_study(study(forecaster=["site", "own_forecasts:steady"]), "out", workers=0)

    found = run()
    assert list(found.episodes["forecasts"]) == ["truth", "own_forecasts:steady"]
    assert list(found.table["variant"]) == ["forecaster=site", "forecaster=own_forecasts:steady"]
    assert run().index["reused"] == 2
    (folder / "own_forecasts.py").write_text(FORECASTER.format(kw=70))
    assert run().index["reused"] == 1


def test_escape_codes_in_names_reach_neither_the_terminal_nor_the_files(cli, folder):
    changes = [r'name="a\u001b]0;x\u0007"', r'currency="\u001b[2J"', r'generator.name="\u009b2J"']
    words = [word for change in changes for word in ("--set", change)]
    outcome = cli("run", "site.toml", "--policy", "load-following", "--hours", 0.25, *words, "--out", "out")
    texts = [outcome.out, outcome.err, *(path.read_text("utf-8") for path in folder.glob("out/*.[cj]s*"))]
    assert outcome.code == 0 and len(texts) == 4 and r"a\x1b]0;x\x07" in outcome.out
    assert not any(code in text for text in texts for code in ("\x1b", "\x9b", "\x07", r"\u001b"))


@pytest.mark.parametrize(
    "code",
    [
        "def made(time, past_kw): sys.exit()",
        "def made(): sys.exit()",
        "class made:\n    def reset(self, seed): sys.exit()\n    def predict(self, time, past_kw): pass",
        "class made:\n    def reset(self, seed): pass\n    def forecast(self, actual_kw): sys.exit()",
    ],
)
def test_a_forecaster_that_exits_is_named(cli, folder, code):
    (folder / "own_forecasts.py").write_text(f"import sys\n{code}")
    done = cli("run", "site.toml", "--forecaster", "own_forecasts:made")
    assert done.code == 2 and "forecaster own_forecasts:made" in done.err and "it called exit(None)" in done.err


@pytest.mark.parametrize(("kw", "factor"), [(0.05, "0.001"), (50_000, "1,000")])
def test_forecasts_in_megawatts_or_watts_are_refused(kw, factor):
    with pytest.raises(InputError, match=f"gives {factor} times the real demand; it should give kW"):
        load_system("site.toml", forecaster=lambda time, past_kw: np.full((3, 37), kw))


def test_numpy_s_values_are_settings_like_any_other():
    values = {"n": np.int64(3), "share": np.float32(0.1), "on": np.True_, "list": np.arange(2)}
    command = Command(f'"{sys.executable}" {{n}} {{share}} {{on}} {{list}}')
    assert command.words(values)[1:] == ["3", "0.1", "true", "[0, 1]"]
    policy = {"name": "load-following", "demand_margin": np.float32([0.1, 0.2])}
    changes = {"battery.energy_kwh": np.int64(80), "battery.grid_forming": np.True_}
    result = run_study(study(policy=[policy], days=np.arange(5, 7), set=changes), "out", workers=0)
    assert result.episodes[["seed", "demand_margin"]].to_numpy().tolist() == [[5, 0.1], [6, 0.1], [5, 0.2], [6, 0.2]]
    rule, settings = "load-following", {"demand_margin": np.float32(0.1)}
    where = {"days": np.int64(2), "seed": np.int64(1), "workers": 0, "out": "year"}
    (year,) = run_year("site.toml", rule, baseline=rule, settings=settings, changes=changes, **where)
    assert year["settings"] == {"demand_margin": 0.1}
