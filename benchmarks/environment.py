"""The environments against Gymnasium's CartPole, over a year, and from a cold start."""

import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import gymnasium as gym

import microgrid_env  # noqa: F401  (registers the ids)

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


def seconds_per_step(env: Any, actions: list[Any], steps: int) -> float:
    """Wall time, resets included. A vector env resets by itself."""
    single = isinstance(env, gym.Env)
    began = time.perf_counter()
    env.reset(seed=0)
    for step in range(steps):
        _, _, terminated, truncated, _ = env.step(actions[step % len(actions)])
        if single and (terminated or truncated):
            env.reset()
    return (time.perf_counter() - began) / steps / (1 if single else env.num_envs)


def against_cartpole(label: str, env: Any, steps: int, target: float) -> None:
    """Alternate with CartPole, so that a change in the machine's speed hits both."""
    cartpole = gym.make("CartPole-v1")
    actions, pushes = ([e.action_space.sample() for _ in range(n)] for e, n in ((env, 97), (cartpole, 997)))
    seconds_per_step(env, actions, 1)
    pairs = [(seconds_per_step(env, actions, steps), seconds_per_step(cartpole, pushes, 20_000)) for _ in range(5)]
    ratio = statistics.median(ours / theirs for ours, theirs in pairs)
    ours, theirs = (1e6 * statistics.median(times) for times in zip(*pairs, strict=True))
    print(f"{label:24} {ours:6.1f} µs  CartPole {theirs:4.1f} µs  ratio {ratio:.2f}  (target {target})", flush=True)


def wall_seconds(*command: Any) -> float:
    times = []
    for _ in range(5):
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def report() -> None:
    print("\nOne step, with random actions")
    for name in NAMES:
        against_cartpole(name, gym.make(f"microgrid_env/{name}-v0"), 20 * 288, 5)
        against_cartpole(f"{name} × 256", gym.make_vec(f"microgrid_env/{name}-v0", 256), 288, 1.5)
    print("A year of CIGRE: ", end="", flush=True)
    actions = "actions = [env.action_space.sample() for _ in range(997)]\n"
    subprocess.run([sys.executable, "-c", FIRST_STEP.format(8760) + actions + YEAR], check=True)
    timed = f"import time; began = time.perf_counter()\n{FIRST_STEP.format(24)}print(time.perf_counter() - began)"
    first_step = statistics.median(float(subprocess.check_output([sys.executable, "-c", timed])) for _ in range(5))
    print(f"Import and first step: {first_step:.2f} s (target 2)")
    command = Path(sys.executable).with_name("microgrid-ems")
    print(f"microgrid-ems --help: {wall_seconds(command, '--help'):.2f} s (target 0.5)")
