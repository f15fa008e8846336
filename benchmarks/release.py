"""The step, the decision and the first run, against the same in an earlier release.

Each of the two runs in a process of its own. They take turns, so that a change in the machine's speed hits both.
"""

import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd

from experiments.common import Tables, markdown, relative

RELEASE = "e3ed68d"
ROOT = Path(__file__).parents[1]
SITES = ("klfn", "cigre")
ACTIONS = ("random", "load-following")
TURNS = 5
FIRST_DAY = 800  # the search was developed on lower seeds
_FIRST_STEP = """import gymnasium, microgrid_env
env = gymnasium.make("microgrid_env/CIGRE-v0"); env.reset(seed=0); env.step(env.action_space.sample())
"""
_FIRST_PLAN = """import gymnasium, microgrid_env, ems_policies
env = gymnasium.make("microgrid_env/CIGRE-v0"); policy = ems_policies.RegulationAGC(env.unwrapped.system)
obs, _ = env.reset(seed=0); env.step(policy.act(obs))
"""

Timer = Callable[..., Any]


def released_code() -> Path:
    """A folder with the release's files. It is kept, so that they are compiled only once."""
    folder = ROOT / "build" / RELEASE
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


@contextlib.contextmanager
def timer(code: Path, script: str = "timed.py") -> Iterator[Timer]:
    """A function that has a job of that script done with the packages in this folder."""
    command = [sys.executable, "-P", Path(__file__).parent / script]
    settings = os.environ | {"PYTHONPATH": str(code)}
    with subprocess.Popen(command, env=settings, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(*job: Any) -> Any:
            print(json.dumps(job), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield ask


def _in_turns(*jobs: tuple[Any, ...]) -> list[tuple[float, ...]]:
    """Each job is a timer and its arguments. The first round, which may compile, does not count."""
    return [tuple(ask(*arguments) for ask, *arguments in jobs) for _ in range(TURNS + 1)][1:]


def _step_row(then: Timer, now: Timer, site: str, actions: str) -> dict[str, str]:
    row = {"Site": site.upper(), "Actions": actions}
    for name, is_vector in (("Single", False), ("Vector", True)):
        job = ("step", site, actions, is_vector)
        turns = _in_turns((then, *job), (now, *job), (now, "cartpole"))
        row[f"{name}: speed-up"] = f"{median(old / new for old, new, _ in turns):.2f}"
        cartpoles, microseconds = median(new / pole for _, new, pole in turns), 1e6 * median(turn[1] for turn in turns)
        row[f"{name}: CartPole steps"] = f"{cartpoles:.1f} ({microseconds:.0f} µs)"
    turns = _in_turns((now, *job, "", 1), (now, *job, "", 2))
    return row | {"Two threads: speed-up": f"{median(one / two for one, two in turns):.2f}"}


def _controller_row(now: Timer, site: str, actions: str, controller: str) -> dict[str, str]:
    row = {
        "Site": site.upper(),
        "The controller": f"guards {actions} actions" if controller == "guards" else "runs the plant",
    }
    for name, is_vector in (("Single", False), ("Vector", True)):
        job = (now, "step", site, actions, is_vector)
        row[name] = f"{median(with_one / without for without, with_one in _in_turns(job, (*job, controller))):.2f}"
    return row


def _decision_row(then: Timer, now: Timer, site: str, days: int) -> dict[str, str]:
    jobs = [("day", site, "AdaptiveReserve", FIRST_DAY + day) for day in range(days)]
    turns = [(then(*job), now(*job)) for job in jobs]
    old, new = (pd.DataFrame(runs, columns=["seconds", "adjusted_cost"]) for runs in zip(*turns, strict=True))
    return {
        "Site": site.upper() if site in SITES else Path(site).parent.name.title(),
        "A step under `adaptive`": f"{1e3 * new['seconds'].mean():.1f} ms",
        "Speed-up": f"{old['seconds'].sum() / new['seconds'].sum():.2f}",
        "Change in cost [95%]": relative(new, old),
    }


def _cold_seconds(code: Path, program: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", program], cwd=code, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True
        )
        return time.perf_counter() - began


def report_steps() -> Tables:
    with timer(released_code()) as then, timer(ROOT) as now:
        steps = [_step_row(then, now, site, actions) for site in SITES for actions in (*ACTIONS, "flat random")]
        cases = [*((actions, "guards") for actions in ACTIONS), ("load-following", "runs")]
        controllers = [_controller_row(now, site, *case) for site in SITES for case in cases]
    return {"steps": markdown(steps), "cost of a controller": markdown(controllers)}


def report_decisions(sites: Sequence[str], days: int) -> Tables:
    with timer(released_code()) as then, timer(ROOT) as now:
        return {"decisions": markdown(_decision_row(then, now, site, days) for site in sites)}


def report_first_run() -> Tables:
    rows = []
    old = released_code()
    for name, program in (("The first step", _FIRST_STEP), ("The first step under a MILP policy", _FIRST_PLAN)):
        turns = [(_cold_seconds(old, program), _cold_seconds(ROOT, program)) for _ in range(2)]
        then, now = (sum(seconds) / len(turns) for seconds in zip(*turns, strict=True))
        rows.append({"With an empty cache": name, "Time": f"{now:.0f} s", "Speed-up": f"{then / now:.2f}"})
    return {"first run": markdown(rows)}
