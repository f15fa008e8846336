"""The policies' plans and times against those of HiGHS with default options."""

import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np

from ems_policies import AdaptiveReserve, BaseDerating, RegulationAGC, RegulationDroop
from microgrid_env import System, load_system
from microgrid_env.env import MicrogridEnv

from .fleets import STORES, random_fleet

FIRST_SEED = 500  # of days and of fleets. The search was developed on seeds below 100
POLICIES = ("B+DRT", "R+DRP", "R+AGC", "adaptive")
DERATING = {"klfn": 0.06, "cigre": 0.19}
HIGHS_SECONDS = 30.0
HEADER = "act ms  slowest  HiGHS s  ratio  mean excess  worst  states  unproven"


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
    seconds, best = time.process_time() - began, highs.getObjectiveValue()
    day_of_fuel = 24 * policy.system.marginal_cost_per_kwh * obs["demand_forecast_kw"].mean()
    excess = (policy._plan.objective - best) / max(best, day_of_fuel / 10) if np.isfinite(best) else 0.0
    return State(excess, seconds, highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def closed_loop(policy: Any, seed: int, steps: int, states: int, start: str | None = None) -> Run:
    """Time every decision, and compare so many of them, drawn at random."""
    env, run = MicrogridEnv(policy.system, control=policy.control), Run([], [])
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


def row(runs: Iterable[Run]) -> str:
    runs = list(runs)
    ms = 1e3 * np.concatenate([run.act_seconds for run in runs])
    excess, seconds, proven = np.array([state for run in runs for state in run.states]).T
    times = f"{ms.mean():6.1f}  {ms.max():7.0f}  {seconds.mean():7.2f}  1/{1e3 * seconds.mean() / ms.mean():<4.0f}"
    return f"{times} {100 * excess.mean():10.3f}  {100 * excess.max():5.2f}  {len(excess):6}  {(proven == 0).sum():8}"


def report_sites(sites: list[str], days: int, states: int) -> None:
    print(f"\n{days} days, with {states} states of each. Excess is in %\n{'site':28}{'policy':10}{HEADER}")
    for site in sites:
        system = load_system(site)
        for name in POLICIES:
            policy = make(name, system, DERATING.get(site, 0.1))
            runs = [closed_loop(policy, FIRST_SEED + day, 288, states) for day in range(days)]
            print(f"{'/'.join(Path(site).parts[-2:]):28}{name:10}{row(runs)}", flush=True)


def report_fleets(count: int) -> None:
    """Each fleet meets one policy, in turn, for three hours from a random time of day."""
    groups: dict[str, list[Run]] = {}
    for i, seed in enumerate(range(FIRST_SEED, FIRST_SEED + count)):
        system, name = random_fleet(seed), POLICIES[(i + i // 12) % len(POLICIES)]
        start = f"2024-01-01T{np.random.default_rng(seed).integers(24):02}:00"
        run = closed_loop(make(name, system), seed, 36, 1, start)
        fewest = (len(system.generators) - 1) // 4 * 4 + 1
        for group in (f"generators: {fewest} to {fewest + 3}", f"stores: {STORES[seed % len(STORES)]}", name, "all"):
            groups.setdefault(group, []).append(run)
    print(f"\n{count} generated fleets. Excess is in %\n{'':38}{HEADER}")
    for group, runs in sorted(groups.items()):
        print(f"{group:38}{row(runs)}")
