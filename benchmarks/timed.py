"""Answers each line of JSON that names a job with the seconds that the job took.

It uses only released names, so that release.py can run it on an earlier release as well as on the present code.
"""

import functools
import json
import sys
import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

import ems_policies
from ems_bench import evaluate
from microgrid_env import load_system

VECTOR = 256
DAYS = list(range(2000, 2008))  # the seeds, which a vector env's copies take in turn
STEPS = 288


@functools.cache
def _site(site: str, has_controller: bool = False) -> Any:
    return load_system(site, {"controller.start_load": 0.85, "generator.start_seconds": 30} if has_controller else {})


def _env_id(kind: str) -> str:
    return "microgrid_env/SiteFlat-v0" if kind == "flat random" else "microgrid_env/Site-v0"


@functools.cache
def _actions(site: str, kind: str) -> list[list[Any]]:
    """For each of the days: random actions, those of the flat env, or those of `load-following`."""
    env = gym.make(_env_id(kind), site=_site(site))
    env.action_space.seed(0)
    policy = ems_policies.LoadFollowing(_site(site))
    days: list[list[Any]] = []
    for seed in DAYS:
        obs, _ = env.reset(seed=seed)
        policy.reset()
        days.append([])
        for _ in range(STEPS):
            days[-1].append(env.action_space.sample() if "random" in kind else policy.act(obs))
            obs, *_ = env.step(days[-1][-1])
    return days


def _batch(actions: Sequence[Any]) -> Any:
    if isinstance(actions[0], dict):
        return {key: np.array([action[key] for action in actions]) for key in actions[0]}
    return np.array(actions)


@functools.cache
def _stepping(site: str, kind: str, is_vector: bool, controller: str, threads: int | None) -> tuple[Any, list[Any]]:
    """An env, and each of its episodes' seed and actions."""
    keywords = {"site": _site(site, bool(controller))} | ({"control": "controller"} if controller == "runs" else {})
    days = _actions(site, kind)
    if not is_vector:
        return gym.make(_env_id(kind), **keywords), list(zip(DAYS, days, strict=True))
    copies = VECTOR // len(DAYS)
    actions = [_batch(step * copies) for step in zip(*days, strict=True)]
    return gym.make_vec(_env_id(kind), VECTOR, threads=threads, **keywords), [(DAYS * copies, actions)]


def step(site: str, kind: str, is_vector: bool, controller: str = "", threads: int | None = None) -> float:
    """Wall time for one step of one environment, resets included. `controller` is "", "guards" or "runs"."""
    env, episodes = _stepping(site, kind, is_vector, controller, threads)
    began = time.perf_counter()
    for seed, actions in episodes:
        env.reset(seed=seed)
        for action in actions:
            env.step(action)
    return (time.perf_counter() - began) / STEPS / (VECTOR if is_vector else len(DAYS))


def cartpole() -> float:
    env = gym.make("CartPole-v1")
    pushes = [env.action_space.sample() for _ in range(10_000)]
    began = time.perf_counter()
    env.reset(seed=0)
    for push in pushes:
        if any(env.step(push)[2:4]):
            env.reset()
    return (time.perf_counter() - began) / len(pushes)


def day(site: str, policy: str, seed: int) -> tuple[float, float]:
    """CPU time for one step under a policy, and the day's adjusted cost."""
    made = getattr(ems_policies, policy)(_site(site))
    evaluate(made, _site(site), hours=1 / 6)
    began = time.process_time()
    summary = evaluate(made, _site(site), seed=seed).summary
    return (time.process_time() - began) / STEPS, summary["adjusted_cost"]


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (step, cartpole, day)}
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        print(json.dumps(jobs[name](*arguments)), flush=True)
