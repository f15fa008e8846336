"""The policies against HiGHS with default options, and on larger fleets."""

import tempfile
import time
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from ems_policies import BaseDerating, RegulationAGC, RegulationDroop
from microgrid_env import System, load_system
from microgrid_env.env import MicrogridEnv

FIRST_SEED = 500  # the search was developed on seeds below 100
DAYS = 4
POLICIES = {"B+DRT": BaseDerating, "R+DRP": RegulationDroop, "R+AGC": RegulationAGC}
DERATING = {"klfn": 0.06, "cigre": 0.19}


def default_highs(policy: Any, obs: Any) -> tuple[float, float]:
    """The objective and the CPU seconds, on one thread, for the model that the policy writes."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    with tempfile.TemporaryDirectory() as folder:
        policy.write_model(obs, path := Path(folder, "model.mps"))
        highs.readModel(str(path))
    began = time.process_time()
    highs.run()
    return highs.getObjectiveValue(), time.process_time() - began


def closed_loop(policy: Any, seed: int, steps: int) -> list[tuple[Any, float, float]]:
    """For each step: the observation, the CPU seconds of `act`, and the objective of its plan."""
    env, rows = MicrogridEnv(policy.system, control=policy.control), []
    obs, _ = env.reset(seed=seed)
    policy.plan(obs)  # loads the compiled code
    policy.reset()
    for _ in range(steps):
        began = time.process_time()
        action = policy.act(obs)
        rows.append((obs, time.process_time() - began, policy._plan.objective))
        obs, *_ = env.step(action)
    assert policy.fallbacks == 0
    policy.reset()
    return rows


def report_quality(sites: list[str], states: int) -> None:
    print(f"\n{states} states from {DAYS} days. Excess is over HiGHS's objective, in %; cold has no last plan")
    print("site      policy  act ms  HiGHS s  ratio  mean excess  worst  cold mean  cold worst")
    for site in sites:
        system = load_system(site)
        for name, kind in POLICIES.items():
            policy = kind(system, DERATING.get(site, 0.1) if kind is BaseDerating else 1.5)
            rows = [row for day in range(DAYS) for row in closed_loop(policy, FIRST_SEED + day, 288)]
            sample = [rows[i] for i in np.random.default_rng(0).choice(len(rows), states, replace=False)]
            exact, seconds = np.array([default_highs(policy, obs) for obs, _, _ in sample]).T
            ours = np.mean([act_seconds for _, act_seconds, _ in sample])
            warm = 100 * ([objective for _, _, objective in sample] / exact - 1)
            cold = 100 * ([policy.plan(obs).objective for obs, _, _ in sample] / exact - 1)
            times = f"{1e3 * ours:6.1f}  {seconds.mean():7.2f}  1/{seconds.mean() / ours:<4.0f}"
            excess = f"{warm.mean():10.3f}  {warm.max():5.2f}  {cold.mean():9.3f}  {cold.max():10.2f}"
            print(f"{system.name:9} {name}   {times} {excess}", flush=True)


def fleet(generators: int, batteries: int) -> System:
    """CIGRE's days and total capacities, split over generated units of unlike size and cost."""
    settings, rng = load_system("cigre").model_dump(by_alias=True), np.random.default_rng(generators)
    sizes = rng.uniform(1, 4, generators)
    settings["generator"] = [
        {"name": f"g{i}", "max_kw": kw, "min_kw": 0.35 * kw, "cost_per_kwh": rng.uniform(0.21, 0.27)}
        | {"no_load_cost_per_hour": kw / 80, "start_cost": kw / 40, "min_up_minutes": 60, "min_down_minutes": 30}
        for i, kw in enumerate((7000 * sizes / sizes.sum()).tolist())
    ]
    settings["battery"] = [
        settings["battery"][0]
        | {"name": f"b{i}", "power_kw": 1324 / batteries, "energy_kwh": 1324 / batteries * (1 + i / 4)}
        for i in range(batteries)
    ]
    return System.model_validate(settings)


def report_fleets() -> None:
    print("\nCPU ms per act over 3 hours, mean (worst)\ngenerators  batteries " + "".join(f"{n:>14}" for n in POLICIES))
    for generators, batteries in ((3, 1), (5, 0), (5, 1), (8, 2), (12, 0), (12, 3), (20, 3)):
        cells = []
        for kind in POLICIES.values():
            ms = [1e3 * seconds for _, seconds, _ in closed_loop(kind(fleet(generators, batteries)), FIRST_SEED, 36)]
            cells.append(f"{np.mean(ms):.0f} ({max(ms):.0f})".rjust(14))
        print(f"{generators:10}  {batteries:9} {''.join(cells)}", flush=True)
