"""What the dynamics add to a step, and `secure_frequency` to a decision."""

import statistics
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from ems_bench import evaluate, protocol, registry
from microgrid_env import System, load_system

from .environment import seconds_per_step


def with_dynamics(site: str) -> System:
    return load_system(site, protocol.dynamics(load_system(site).frequency_hz))


def _day_of(env: Any, name: str) -> list[Any]:
    policy, actions, (obs, _) = registry.make_policy(name, env.unwrapped.system), [], env.reset(seed=1)
    for _ in range(288):
        actions.append(policy.act(obs))
        obs, *_ = env.step(actions[-1])
    return actions


def report_steps(sites: Sequence[str]) -> None:
    print("\nA step with dynamics, over one without: alone, and among 64")
    for site in sites:
        systems = load_system(site), with_dynamics(site)
        singles = [gym.make("microgrid_env/Site-v0", site=own) for own in systems]
        vectors = [gym.make_vec("microgrid_env/Site-v0", 64, site=own, threads=1) for own in systems]
        singles[0].action_space.seed(0)
        days = {name: _day_of(singles[1], name) for name in ("load-following", "r-agc")}
        for name, day in (days | {"random": [singles[0].action_space.sample() for _ in range(288)]}).items():
            batches = [{key: np.tile(value, (64, 1)) for key, value in action.items()} for action in day]
            cells = []
            for envs, actions, steps, seed in ((singles, day, 2880, 1), (vectors, batches, 288, [1] * 64)):
                pairs = [[seconds_per_step(env, actions, steps, seed) for env in envs] for _ in range(5)]
                ratio = statistics.median(on / off for off, on in pairs)
                cells.append(f"{ratio:.2f} ({1e6 * statistics.median(on for _, on in pairs):.0f} µs)")
            print(f"{systems[0].name:10} {name:15}", *cells, sep="  ", flush=True)


def report_decisions(sites: Sequence[str], days: int) -> None:
    print("\nA secure decision over an ordinary one")
    for system in map(with_dynamics, sites):
        for name in (*registry.PAPER_POLICIES, "adaptive"):
            policies = [registry.make_policy(name, system, secure_frequency=secure) for secure in (False, True)]
            evaluate(policies[1], system, hours=1)  # loads the compiled code
            seconds = [
                [evaluate(policy, system, seed=seed).summary["mean_solve_seconds"] for policy in policies]
                for seed in range(days)
            ]
            plain, secure = np.mean(seconds, axis=0)
            print(f"{system.name:10} {name:10} {secure / plain:.2f} ({1000 * secure:.0f} ms)", flush=True)
