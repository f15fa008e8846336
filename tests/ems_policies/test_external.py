import os
import shutil
import sys
import time

import pandas as pd
import pytest
from helpers import ROOT, battery, first_observation, generator, steady, system
from pytest import approx

from ems_bench import evaluate
from ems_policies import ExternalPolicy
from microgrid_env import InputError, load_system

PLANT = system(demand=steady(50), generator=[generator()], battery=[battery()])
GOOD = '{"generator_on": [1], "generator_kw": 50}'


@pytest.fixture
def program(tmp_path):
    """A policy whose program answers twice, and then runs this code."""

    def make(code, **settings):
        lines = ["import os, subprocess, sys, time", "print('a banner'); input(); print('{}', flush=True)"]
        lines += [f"input(); print('{GOOD}', flush=True)", "input()", code]
        (tmp_path / "my policy.py").write_text("\n".join(lines))
        return ExternalPolicy(PLANT, f'"{sys.executable}" -S "my policy.py"', tmp_path, **settings)

    return make


@pytest.mark.parametrize("command", [f'"{sys.executable}" my_program.py', "octave-cli --quiet my_program.m"])
def test_the_examples_give_the_results_of_the_same_policy_in_this_process(command, monkeypatch):
    if command.startswith("octave") and not shutil.which("octave-cli"):
        pytest.skip("needs Octave")
    monkeypatch.syspath_prepend(ROOT)
    from experiments.my_policy import KeepRunning

    plant = load_system("cigre")
    expected = evaluate(KeepRunning(plant), plant, hours=1).steps.drop(columns="solve_seconds")
    with ExternalPolicy(plant, command, ROOT / "experiments") as policy:
        for _ in range(2):
            steps = evaluate(policy, plant, hours=1).steps.drop(columns="solve_seconds")
            pd.testing.assert_frame_equal(steps, expected, check_exact=command.endswith(".py"), rtol=1e-9)


def test_what_an_action_leaves_out_has_its_default(program):
    with program("") as policy:
        action = policy.act(first_observation(PLANT))
    assert action["generator_kw"] == approx([50]) and action["wind_fraction"] == action["solar_fraction"] == 1
    assert not any(action[key].any() for key in ("battery_kw", "shed_kw", "participation_up", "participation_down"))


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("sys.exit('out of\\x1b memory')", r"exit code 1 before it answered. Its last errors:\n.*out of\\x1b memory"),
        ("print('ans = 3', flush=True)", "no JSON object: ans = 3"),
        ("""print('{"generator_on": [1], "generator_kw": [1, 2]}')""", r"generator_kw .* but gave shape \(2,\)"),
        ("""print('{"generator_on": [1], "generator_kw": [null]}')""", "finite number"),
        ("""print('{"generator_on": [1]}')""", "gave no generator_kw"),
        ("""print('{"generator_kW": [1]}')""", "unknown key 'generator_kW'"),
    ],
)
def test_a_failure_names_the_step_and_the_cause(program, code, message):
    with pytest.raises(RuntimeError, match=f"(?s)in step 1, the program .*{message}"):
        evaluate(program(code), PLANT, hours=1)


@pytest.mark.skipif(os.name != "posix", reason="asks the system about processes")
def test_a_program_that_hangs_is_ended_with_all_that_it_started(program, tmp_path):
    start = "child = subprocess.Popen(['sleep', '600'], start_new_session=True)"
    policy = program(f"{start}; open('pids', 'w').write(f'{{os.getpid()}} {{child.pid}}'); time.sleep(600)")
    obs = first_observation(PLANT)
    policy.act(obs)
    policy._timeout_seconds = 1.5  # only now, so that a slow start cannot fail the test
    with pytest.raises(RuntimeError, match=r"in step 1, the program gave no answer within 1\.5 s"):
        policy.act(obs)
    for pid in map(int, (tmp_path / "pids").read_text().split()):
        with pytest.raises(ProcessLookupError):
            for _ in range(100):
                os.kill(pid, 0)
                time.sleep(0.05)


def test_no_shell_reads_the_command_and_settings_fill_it_in(tmp_path):
    (tmp_path / "p.py").write_text("import sys; sys.exit(repr(sys.argv[1:]))")
    policy = ExternalPolicy(PLANT, f'"{sys.executable}" -S p.py $HOME "a b" > x ; {{epsilon}}', tmp_path, epsilon=2)
    with pytest.raises(RuntimeError, match=r"\['\$HOME', 'a b', '>', 'x', ';', '2'\]"):
        policy.reset()
    assert not (tmp_path / "x").exists()


@pytest.mark.parametrize(
    ("command", "message"), [("", "give a command"), ("no-such-x", "no program"), ('a "', "split")]
)
def test_a_bad_command_is_refused_at_once(command, message):
    with pytest.raises(InputError, match=message):
        ExternalPolicy(PLANT, command)
