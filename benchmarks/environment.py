"""The environment's memory and speed over a year, and the time that a new process takes to start."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from ems_bench.policies.registry import make_policy
from experiments.common import Tables, markdown

FIRST_STEP = """import gymnasium, microgrid_env
env = gymnasium.make("microgrid_env/CIGRE-v0", hours={}); env.reset(seed=0)
action = env.action_space.sample(); env.step(action)
"""
FIRST_PLAN = """import gymnasium, microgrid_env, ems_policies
env = gymnasium.make("microgrid_env/CIGRE-v0"); policy = ems_policies.RegulationAGC(env.unwrapped.system)
obs, _ = env.reset(seed=0); env.step(policy.act(obs))
"""
YEAR = """import re, time
marks = []
for step in range(365 * 288 - 1):
    if step % (30 * 288) == 0:
        peak_kb = re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]
        marks.append((time.process_time(), int(peak_kb) / 1024))
    env.step(actions[step % 997])
first, last = marks[1][0] - marks[0][0], marks[-1][0] - marks[-2][0]
print(f"{marks[1][1]:.0f} MB after a month, {marks[-1][1]:.0f} MB after twelve;", end=" ")
print(f"the twelfth month takes {last / first:.2f} of the first's time")
"""


def seconds_per_step(env: Any, actions: list[Any], steps: int, seed: Any = None) -> float:
    """Wall time, resets included. With a seed, every episode is that day."""
    single = isinstance(env, gym.Env)
    began = time.perf_counter()
    env.reset(seed=seed)
    for step in range(steps):
        _, _, terminated, truncated, _ = env.step(actions[step % len(actions)])
        if single and (terminated or truncated):
            env.reset(seed=seed)
    return (time.perf_counter() - began) / steps / (1 if single else env.num_envs)


def batched(actions: list[Any], count: int) -> list[Any]:
    return [{key: np.tile(value, (count, 1)) for key, value in action.items()} for action in actions]


def actions_of(name: str, env: Any) -> list[Any]:
    """What the policy does on the day of seed 1."""
    policy = make_policy(name, env.unwrapped.system)
    actions = []
    obs, _ = env.reset(seed=1)
    for _ in range(288):
        actions.append(policy.act(obs))
        obs, *_ = env.step(actions[-1])
    return actions


def wall_seconds(*command: Any) -> float:
    times = []
    for _ in range(5):
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def _cold_seconds(program: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", program], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)
        return time.perf_counter() - began


def report_first_run() -> Tables:
    rows = []
    for name, code in (("The first step", FIRST_STEP.format(24)), ("The first step under a MILP policy", FIRST_PLAN)):
        seconds = statistics.mean(_cold_seconds(code) for _ in range(2))
        rows.append({"With an empty cache": name, "Time": f"{seconds:.0f} s"})
    return {"first run": markdown(rows)}


def report() -> Tables:
    actions = "actions = [env.action_space.sample() for _ in range(997)]\n"
    year = subprocess.check_output([sys.executable, "-c", FIRST_STEP.format(8760) + actions + YEAR], text=True)
    timed = f"import time; began = time.perf_counter()\n{FIRST_STEP.format(24)}print(time.perf_counter() - began)"
    first_step = statistics.median(float(subprocess.check_output([sys.executable, "-c", timed])) for _ in range(5))
    command = Path(sys.executable).with_name("microgrid-ems")
    others = {
        "A year-long episode of CIGRE": year.strip(),
        "Import and first step, with a warm compile cache": f"{first_step:.1f} s",
        "`microgrid-ems --help`": f"{wall_seconds(command, '--help'):.1f} s",
    }
    return {"start and memory": markdown({"": key, "Measured": figure} for key, figure in others.items())}
