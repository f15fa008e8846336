"""What the dynamics add to a step, and `secure_frequency` to a decision."""

import statistics
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from ems_bench import evaluate, protocol
from ems_bench.policies import registry
from experiments.common import Tables, markdown
from microgrid_env import System, load_system

from .environment import actions_of, batched, seconds_per_step


def with_dynamics(site: str) -> System:
    return load_system(site, protocol.dynamics(load_system(site).frequency_hz))


def _step_cells(site: str) -> dict[str, str]:
    """The least and the most over three kinds of action."""
    systems = load_system(site), with_dynamics(site)
    singles = [gym.make("microgrid_env/Site-v0", site=system) for system in systems]
    vectors = [gym.make_vec("microgrid_env/Site-v0", 32, site=system, threads=1) for system in systems]
    singles[0].action_space.seed(0)
    days = [actions_of(name, singles[1]) for name in ("load-following", "r-agc")]
    days.append([singles[0].action_space.sample() for _ in range(288)])

    def ratio(envs: list[Any], *run: Any) -> float:
        pairs = [[seconds_per_step(env, *run) for env in envs] for _ in range(5)]
        return statistics.median(on / off for off, on in pairs)

    ratios = {
        "A step": [ratio(singles, day, 2880, 1) for day in days],
        "A step in a vector env": [ratio(vectors, batched(day, 32), 288, [1] * 32) for day in days],
    }
    return {heading: f"{min(values):.1f} to {max(values):.1f}" for heading, values in ratios.items()}


def _decision_ratio(system: System, name: str, days: int) -> float:
    policies = [registry.make_policy(name, system, secure_frequency=secure) for secure in (False, True)]
    evaluate(policies[1], system, hours=1)  # loads the compiled code
    runs = [[evaluate(policy, system, seed=seed).summary for policy in policies] for seed in range(days)]
    plain, secure = np.mean([[summary["mean_solve_seconds"] for summary in pair] for pair in runs], axis=0)
    return float(secure / plain)


def report(sites: Sequence[str], days: int) -> Tables:
    rows = []
    names = (*registry.PAPER_POLICIES, "adaptive")
    for site in sites:
        system = with_dynamics(site)
        decisions = " / ".join(f"{_decision_ratio(system, name, days):.1f}" for name in names)
        rows.append({"Site": system.name, **_step_cells(site), f"A secure decision: {' / '.join(names)}": decisions})
    return {"cost of dynamics": markdown(rows)}
