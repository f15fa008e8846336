"""What devices add to the time of a step and of a decision, on KLFN."""

import time
from statistics import mean
from typing import Any

import gymnasium as gym

from ems_policies import AdaptiveReserve, LoadFollowing
from experiments.common import Tables, markdown
from microgrid_env import System, load_system

from .policies import closed_loop
from .steps import DAYS, STEPS, Timer, batch, in_turns

PUMP = {"name": "pump", "power_kw": 60, "need": 20, "storage_kwh": 400, "hours": [[6, 22]]}
BOILER = {"name": "boiler", "power_kw": 150, "need": [90] * 8 + [60] * 16, "storage_kwh": 500}
BOILER |= {"backup_cost_per_kwh": 0.12, "recovered_per_kwh": 0.1, "loss_per_hour": 0.01}
HYDRO = {"name": "hydro", "max_kw": 400, "min_kw": 80, "cost_per_kwh": 0, "inflow": 200, "storage_kwh": 2000}
HYDROGEN = {"name": "hydrogen", "power_kw": 300, "energy_kwh": 100_000, "replacement_cost_per_kwh": 0}
HYDROGEN |= {"charge_efficiency": 0.65, "discharge_efficiency": 0.55}
GRID = {"import_kw": 500, "export_kw": 100, "price_per_kwh": [0.1, 0.2, 0.2, 0.35], "export_price_per_kwh": 0.04}
GRID |= {"mean_hours_between_outages": 12, "mean_outage_hours": 2}
KLFN = load_system("klfn").model_dump(by_alias=True)
CHANGES: dict[str, dict[str, Any]] = {
    "A pump and a boiler": {"flexible_load": [PUMP, BOILER]},
    "A river with a pond": {"generator": [*KLFN["generator"], HYDRO], "max_generators_on": 2},
    "A seasonal store": {"battery": [*KLFN["battery"], HYDROGEN]},
    "A grid with outages": {"grid": GRID},
    "The same with a peak charge": {"grid": GRID | {"peak_price_per_kw": 15}},
}
COPIES = 64


def day_of_steps(system: System, is_vector: bool, scenarios: int = 0) -> Timer:
    """Of a day under `load-following`, without the reset."""
    env: Any = gym.make("microgrid_env/Site-v0", site=system, control="droop", scenarios=scenarios)
    policy, actions = LoadFollowing(system), []
    obs, _ = env.reset(seed=DAYS[0])
    for _ in range(STEPS):
        actions.append(policy.act(obs))
        obs, *_ = env.step(actions[-1])
    if is_vector:
        env = gym.make_vec("microgrid_env/Site-v0", COPIES, site=system, control="droop", scenarios=scenarios)
        actions = [batch([action] * COPIES) for action in actions]

    def run() -> float:
        env.reset(seed=[DAYS[0]] * COPIES if is_vector else DAYS[0])
        began = time.perf_counter()
        for action in actions:
            env.step(action)
        return time.perf_counter() - began

    return lambda: min(run() for _ in range(3))


def decision_seconds(system: System, days: int, kind: type[AdaptiveReserve] = AdaptiveReserve) -> float:
    return mean(mean(closed_loop(kind(system), seed, STEPS, 0).act_seconds) for seed in DAYS[:days])


def report(days: int) -> Tables:
    plain, rows = load_system("klfn"), []
    plain_seconds = decision_seconds(plain, days)
    for name, changes in CHANGES.items():
        system = load_system("klfn", changes)
        single, vector = (in_turns(day_of_steps(system, form), day_of_steps(plain, form))[0] for form in (False, True))
        decision = decision_seconds(system, days) / plain_seconds
        ratios = {"A step": single, "A step in a vector env": vector, "A decision of `adaptive`": decision}
        rows.append({"KLFN with": name} | {column: f"{ratio:.2f}" for column, ratio in ratios.items()})
    return {"cost of devices": markdown(rows)}
