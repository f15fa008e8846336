"""The environments against Gymnasium's CartPole, over a year, and from a cold start."""

import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from ems_policies import LoadFollowing

NAMES = ("KLFN", "CIGRE", "KLFNFlat", "CIGREFlat")
FIRST_STEP = """import gymnasium, microgrid_env
env = gymnasium.make("microgrid_env/CIGRE-v0", hours={}); env.reset(seed=0)
action = env.action_space.sample(); env.step(action)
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


def against_cartpole(label: str, env: Any, actions: list[Any], seed: Any = None) -> None:
    """Alternate with CartPole, so that a change in the machine's speed hits both."""
    cartpole, single = gym.make("CartPole-v1"), isinstance(env, gym.Env)
    pushes, steps = [cartpole.action_space.sample() for _ in range(997)], 288 * (20 if single else 1)
    seconds_per_step(env, actions, 1)
    pairs = [
        (seconds_per_step(env, actions, steps, seed), seconds_per_step(cartpole, pushes, 30_000)) for _ in range(5)
    ]
    ratio = statistics.median(ours / theirs for ours, theirs in pairs)
    ours, theirs = (1e6 * statistics.median(times) for times in zip(*pairs, strict=True))
    target = 5 if single else 1.5
    print(f"{label:32} {ours:5.1f} µs  CartPole {theirs:4.1f} µs  ratio {ratio:.2f}  (target {target})", flush=True)


def sensible_actions(env: Any) -> list[Any]:
    """What load following does on the day of seed 1."""
    policy, actions, (obs, _) = LoadFollowing(env.unwrapped.system), [], env.reset(seed=1)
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


def report() -> None:
    print("\nOne step of one environment. Random actions hit limits in most seconds, which is the slow path")
    for name in NAMES:
        single, vector = gym.make(f"microgrid_env/{name}-v0"), gym.make_vec(f"microgrid_env/{name}-v0", 256)
        for label, env in ((name, single), (f"{name} × 256", vector)):
            against_cartpole(f"{label}, random", env, [env.action_space.sample() for _ in range(97)])
        if "Flat" not in name:
            day = sensible_actions(single)
            against_cartpole(f"{name}, load following", single, day, 1)
            batches = [{key: np.tile(value, (256, 1)) for key, value in action.items()} for action in day]
            against_cartpole(f"{name} × 256, load following", vector, batches, [1] * 256)
    print("A year of CIGRE: ", end="", flush=True)
    actions = "actions = [env.action_space.sample() for _ in range(997)]\n"
    subprocess.run([sys.executable, "-c", FIRST_STEP.format(8760) + actions + YEAR], check=True)
    timed = f"import time; began = time.perf_counter()\n{FIRST_STEP.format(24)}print(time.perf_counter() - began)"
    first_step = statistics.median(float(subprocess.check_output([sys.executable, "-c", timed])) for _ in range(5))
    print(f"Import and first step: {first_step:.2f} s (target 2)")
    command = Path(sys.executable).with_name("microgrid-ems")
    print(f"microgrid-ems --help: {wall_seconds(command, '--help'):.2f} s (target 0.5)")
