"""The policies' plans and times against those of HiGHS with default options."""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np

from ems_bench import evaluate
from ems_policies import AdaptiveReserve, BaseDerating, RegulationAGC, RegulationDroop
from experiments.common import Tables, markdown
from microgrid_env import System, load_system
from microgrid_env.env import MicrogridEnv

from .fleets import random_fleet

FIRST_SEED = 800  # of days and of fleets. The search was developed on lower seeds
POLICIES = ("B+DRT", "R+DRP", "R+AGC", "adaptive")
DERATING = {"klfn": 0.06, "cigre": 0.19}
HIGHS_SECONDS = 30.0


class State(NamedTuple):
    """A decision that HiGHS has made too."""

    excess: float
    highs_seconds: float
    proven: bool


class Run(NamedTuple):
    act_seconds: list[float]
    states: list[State]


def make(name: str, system: System, derating: float = 0.1) -> Any:
    if name == "B+DRT":
        return BaseDerating(system, derating)
    return {"R+DRP": RegulationDroop, "R+AGC": RegulationAGC, "adaptive": AdaptiveReserve}[name](system)


def compare(policy: Any, obs: Any) -> State:
    """The plan just made, against HiGHS on one thread with the model that the policy writes."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("time_limit", HIGHS_SECONDS)
    with tempfile.TemporaryDirectory() as folder:
        policy.write_model(obs, path := Path(folder, "model.mps"))
        highs.readModel(str(path))
    began = time.process_time()
    highs.run()
    seconds = time.process_time() - began
    best = highs.getObjectiveValue()
    day_of_fuel = 24 * policy.system.marginal_cost_per_kwh * obs["demand_forecast_kw"].mean()
    excess = (policy._plan.objective - best) / max(best, day_of_fuel / 10) if np.isfinite(best) else 0.0
    return State(excess, seconds, highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def closed_loop(policy: Any, seed: int, steps: int, states: int, start: str | None = None) -> Run:
    """Time every decision, and compare so many of them, drawn at random."""
    env = MicrogridEnv(policy.system, control=policy.control)
    run = Run([], [])
    obs, _ = env.reset(seed=seed, options={"start": start})
    compared = np.random.default_rng(seed).choice(steps, states, replace=False)
    policy.plan(obs)  # loads the compiled code
    policy.reset()
    for step in range(steps):
        began = time.process_time()
        action = policy.act(obs)
        run.act_seconds.append(time.process_time() - began)
        if step in compared:
            run.states.append(compare(policy, obs))
        obs, *_ = env.step(action)
    assert policy.fallbacks == 0
    return run


def _cells(runs: Sequence[Run]) -> dict[str, str]:
    ms = 1e3 * np.concatenate([run.act_seconds for run in runs])
    excess, seconds, proven = np.array([state for run in runs for state in run.states]).T
    return {
        "Slowest, ms": f"{ms.max():.0f}",
        "Of HiGHS's time": f"1/{1e3 * seconds.mean() / ms.mean():.0f}",
        "Mean excess (worst), %": f"{100 * excess.mean():z.2f} ({100 * excess.max():.2f})",
        "States (unproven)": f"{len(excess)} ({(proven == 0).sum()})",
    }


def _mean_ms(runs: Sequence[Run]) -> str:
    return f"{1e3 * np.mean([seconds for run in runs for seconds in run.act_seconds]):.0f}"


def report_steps(sites: list[str], days: int) -> Tables:
    """The CPU time for a whole step under `adaptive`."""
    rows = []
    for system in map(load_system, sites):
        policy = AdaptiveReserve(system)
        evaluate(policy, system, hours=1 / 6)  # loads the compiled code
        began = time.process_time()
        for day in range(days):
            evaluate(policy, system, seed=FIRST_SEED + day)
        seconds = (time.process_time() - began) / (288 * days)
        rows.append({"Site": system.name, "A step under `adaptive`": f"{1e3 * seconds:.1f} ms"})
    return {"decisions": markdown(rows)}


def report_sites(sites: list[str], days: int, states: int) -> Tables:
    rows = []
    for site in sites:
        system = load_system(site)
        policies = [make(name, system, DERATING.get(site, 0.1)) for name in POLICIES]
        runs = [[closed_loop(policy, FIRST_SEED + day, 288, states) for day in range(days)] for policy in policies]
        times = {"Site": system.name, f"`act`, ms: {' / '.join(POLICIES)}": " / ".join(map(_mean_ms, runs))}
        rows.append(times | _cells([run for policy_runs in runs for run in policy_runs]))
    return {"policies": markdown(rows)}


def report_fleets(count: int) -> Tables:
    """Each fleet meets one policy, in turn, for three hours from a random time of day."""
    groups: dict[int, list[Run]] = {}
    for i, seed in enumerate(range(FIRST_SEED, FIRST_SEED + count)):
        system = random_fleet(seed)
        name = POLICIES[(i + i // 12) % len(POLICIES)]
        start = f"2024-01-01T{np.random.default_rng(seed).integers(24):02}:00"
        fewest = (len(system.generators) - 1) // 4 * 4 + 1
        groups.setdefault(fewest, []).append(closed_loop(make(name, system), seed, 36, 1, start))
    rows = [
        {"Generators": f"{n} to {n + 3}", "`act`, ms": _mean_ms(runs)} | _cells(runs)
        for n, runs in sorted(groups.items())
    ]
    return {"fleets": markdown(rows)}
