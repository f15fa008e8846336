"""A saved episode stands for a new one only while all of the user's code behind it is unchanged."""

import importlib
import sys

import numpy as np
import pytest
from helpers import generator, site_file, system
from study_helpers import RULE, study

from ems_bench import run_study
from ems_bench.policies.factories import NamedFactory
from ems_bench.policies.naming import Names
from ems_bench.running.episode import Episode
from ems_policies.external.command import Command
from microgrid_env import load_system

MAKE = "def make(system):\n    "
PREDICT = "import numpy as np\ndef predict(time, past_kw):\n    "


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    """Saves files in the working folder, and forgets the modules from there, as a new process would."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def save(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        for name in [name for name in sys.modules if name.split(".")[0] in ("own", "tuning", "kit")]:
            del sys.modules[name]
        importlib.invalidate_caches()

    yield save
    save({})


def episode_of(policy="own:make"):
    return Episode(system(generator=[generator()]), Names().of(policy))


@pytest.mark.parametrize(
    ("files", "edited"),
    [
        ({"own.py": f"from tuning import KW\n{MAKE}pass"}, "tuning.py"),
        ({"own.py": f"{MAKE}import tuning"}, "tuning.py"),
        ({"own.py": f"import importlib\n{MAKE}importlib.import_module('tuning')"}, "tuning.py"),
        ({"own.py": f"{MAKE}import kit.a", "kit/a.py": "from .inner.b import KW"}, "kit/inner/b.py"),
        ({"own.py": f"{MAKE}from kit.inner import b", "kit/inner/b.py": "from .. import a"}, "kit/a.py"),
        ({"own.py": f"{MAKE}import kit.a", "kit/a.py": ""}, "kit/__init__.py"),
        ({"own.py": f"{MAKE}import tuning", "tuning.py": "from kit import *"}, "kit/a.py"),
        ({"own/__init__.py": "from .rule import make", "own/rule.py": f"{MAKE}from . import a"}, "own/a.py"),
    ],
)
def test_an_edit_to_any_imported_module_changes_the_episode_and_no_other_edit_does(write, files, edited):
    write(files | {edited: "KW = 1", "unused.py": ""})
    first = episode_of().key
    write({"unused.py": "KW = 2"})
    assert episode_of().key == first and episode_of().is_reusable
    write({edited: "KW = 2"})
    assert episode_of().key != first


@pytest.mark.parametrize(
    "line",
    [
        "import importlib; importlib.import_module(system.name)",
        "from importlib import import_module as load; load('tuning')",
        "exec(open('tuning.py').read())",
        "import sys; sys.path.append('elsewhere'); import hidden_there",
    ],
)
def test_code_that_chooses_its_imports_as_it_runs_is_never_reused(write, line):
    write({"own.py": MAKE + line})
    assert not episode_of().is_reusable


def test_a_module_that_was_edited_after_its_import_is_not_taken_for_the_new_one(write, tmp_path):
    write({"own.py": f"from tuning import KW\n{MAKE}pass", "tuning.py": "KW = 1"})
    keys = [episode_of().key]
    (tmp_path / "tuning.py").write_text("KW = 2")
    keys.append(episode_of().key)
    write({})
    assert len({*keys, episode_of().key}) == 3


def test_the_imports_of_a_forecaster_and_of_a_script_s_function_count_too(write):
    def keys(kw):
        write({"own.py": f"{PREDICT}import tuning\n    return np.full((3, 37), 50)", "tuning.py": f"KW = {kw}"})
        script = {"__name__": "__main__"}
        exec(f"{MAKE}import tuning", script)
        plant = load_system(system(generator=[generator()]), forecaster="own:predict")
        return np.array([Episode(plant, "random").key, episode_of(NamedFactory("make", script["make"])).key])

    assert (keys(1) == keys(1)).all() and (keys(1) != keys(2)).all()


def test_a_resumed_study_runs_a_policy_again_whose_constant_was_edited(write, tmp_path, blank_charts):
    site_file(tmp_path, generator=[generator()])
    policy = """from ems_policies import LoadFollowing
from tuning import SHED_KW
class Sheds(LoadFollowing):
    def act(self, obs):
        return super().act(obs) | {"shed_kw": SHED_KW}
"""
    found = []
    for kw in (4, 4, 8):
        write({"own.py": policy, "tuning.py": f"SHED_KW = {kw}"})
        result = run_study(study(policy=["own:Sheds", RULE]), "out", workers=0)
        found.append((result.index["reused"], round(result.table["shed_kwh"][0], 6)))
    assert found == [(0, 1), (2, 1), (1, 2)]


def test_a_program_s_scripts_are_found_in_its_packages_and_added_folders(write):
    files = {
        "own.py": "from kit.inner import b\nsys.path.append('lib'); import c",
        "kit/inner/b.py": "from ..a import *",
    }
    write(files | {"kit/a.py": "", "lib/c.py": "", "kit/unused.py": ""})
    found = Command(f'"{sys.executable}" own.py').files({})
    assert {path.name for path in found if path.suffix == ".py"} == {"own.py", "a.py", "b.py", "c.py"}
