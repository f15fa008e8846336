"""What scenarios, a fork and the stochastic policy cost, with forecasts from history."""

import time
from collections.abc import Sequence

import gymnasium as gym

from ems_policies import Stochastic
from experiments.common import Tables, markdown
from microgrid_env import System, load_system

from .devices import day_of_steps, decision_seconds
from .steps import DAYS, STEPS, Timer, in_turns


def _forks(system: System) -> Timer:
    """As many as a day has steps, of an episode that has just begun."""
    env = gym.make("microgrid_env/Site-v0", site=system, control="droop").unwrapped
    env.reset(seed=DAYS[0])

    def run() -> float:
        began = time.perf_counter()
        for seed in range(STEPS):
            env.fork(seed)
        return time.perf_counter() - began

    return run


def report(sites: Sequence[str], days: int) -> Tables:
    rows = []
    for site in sites:
        system = load_system(site, forecaster="history")
        plain = day_of_steps(system, is_vector=False)
        stochastic, adaptive = decision_seconds(system, days, Stochastic), decision_seconds(system, days)
        ratios = {
            "A step with 8 scenarios, in steps": in_turns(day_of_steps(system, False, scenarios=8), plain)[0],
            "A fork, in steps": in_turns(_forks(system), plain)[0],
            "A decision of `stochastic`, in those of `adaptive`": stochastic / adaptive,
        }
        rows.append({"Site": system.name} | {column: f"{ratio:.1f}" for column, ratio in ratios.items()})
    return {"cost of uncertainty": markdown(rows)}
