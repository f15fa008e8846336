"""Generated plants, far from the two that the search was first made for."""

from typing import Any

import numpy as np

from microgrid_env import System, load_system

STORES = ("none", "tiny", "usual", "huge", "unlike")


def random_fleet(seed: int, count: int | None = None) -> System:
    """With no count of generators, sixty consecutive seeds meet every pair of 1 to 12 and a kind of store."""
    rng = np.random.default_rng(seed)
    stores = STORES[seed % len(STORES)]
    count = count or 1 + 7 * seed % 12
    mean_kw = float(np.exp(rng.uniform(np.log(50), np.log(5000))))
    peak_kw = mean_kw * rng.uniform(1.3, 1.9)
    shares = {"wind": rng.uniform(0, 0.9), "solar": rng.uniform(0, 0.35)}
    settings = {
        "format_version": 1,
        "name": f"{count} generators, {stores}",
        "demand": {"mean_kw": mean_kw, "peak_kw": peak_kw, "paper_fluctuation": True},
        "wind": {"energy_share": shares["wind"], "capacity_kw": 3 * shares["wind"] * mean_kw},
        "solar": {"energy_share": shares["solar"], "capacity_kw": 5 * shares["solar"] * mean_kw},
        "generator": _generators(rng, count, peak_kw * rng.uniform(1.2, 1.9)),
        "battery": _stores(rng, stores, mean_kw),
    }
    return load_system(settings)


def _generators(rng: np.random.Generator, count: int, total_kw: float) -> list[dict[str, Any]]:
    sizes = rng.uniform(1, 4, count)
    return [
        {
            "name": f"g{i}",
            "max_kw": kw,
            "min_kw": kw * rng.uniform(0.2, 0.45),
            "cost_per_kwh": rng.uniform(0.2, 0.3),
            "no_load_cost_per_hour": kw * rng.uniform(0.01, 0.04),
            "start_cost": kw * rng.uniform(0.01, 0.04),
            "stop_cost": kw * rng.uniform(0, 0.005),
            "min_up_minutes": int(rng.choice([0, 30, 60, 120])),
            "min_down_minutes": int(rng.choice([0, 30, 60])),
            "initially_on": i % 2 == 0,
        }
        for i, kw in enumerate((total_kw * sizes / sizes.sum()).tolist())
    ]


def _stores(rng: np.random.Generator, kind: str, mean_kw: float) -> list[dict[str, Any]]:
    # Power over the mean demand, hours at that power, efficiency each way, and replacement cost.
    flywheel = (0.2, 0.2, 0.93, 300)
    lithium = (1, 1.5, 0.95, 300)
    reservoir = (1, 36, 0.81, 0)
    hydrogen = (0.5, 30, 0.56, 0)
    kinds = {"none": [], "tiny": [flywheel], "usual": [lithium], "huge": [reservoir], "unlike": [lithium, hydrogen]}
    return [
        {
            "name": f"b{i}",
            "power_kw": (power_kw := mean_kw * power * rng.uniform(0.5, 1.5)),
            "energy_kwh": power_kw * hours * rng.uniform(0.5, 1.5),
            "charge_efficiency": efficiency,
            "discharge_efficiency": efficiency,
            "replacement_cost_per_kwh": price,
        }
        for i, (power, hours, efficiency, price) in enumerate(kinds[kind])
    ]
