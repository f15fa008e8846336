"""The rules' own reserve against the best fixed margins, for a week on each of some random plants.

    python experiments/reserve_check.py DATA

DATA has the folders chevak and ouessant. The rules' constants were chosen on the plants of seeds below 100.
"""

import itertools
import multiprocessing
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import Tables, markdown, show

from ems_bench import evaluate
from ems_bench.policies.registry import NAMED, RULES
from microgrid_env import System, load_system

SEEDS = range(1000, 1024)
TARGET_LHP = 0.01
MARGINS = list(itertools.product((0, 0.05, 0.1, 0.2, 0.35), (0, 0.1, 0.2, 0.35, 0.5, 0.8)))  # demand, renewables
_OF_BEST, _OF_DIESEL = 0.03, 0.01  # A cost is near the best if it is within either of these shares.
_CURVE = [[3, 0], [5, 0.1], [7, 0.33], [9, 0.68], [11, 0.95], [12, 1], [25, 1]]

Settings = dict[str, Any]


def _generated(rng: np.random.Generator, data: Path) -> tuple[Settings, str | None]:
    mean_kw, (wind, solar) = 20 * 150 ** rng.random(), rng.uniform(0.15, 0.75, 2)
    fluctuation = (rng.uniform(0.15, 1) * np.array([0.35, 0.4, 0.42, 0.45])).tolist()
    return {
        "demand": {"mean_kw": mean_kw, "peak_kw": mean_kw * rng.uniform(1.3, 1.9)},
        "wind": {"energy_share": wind, "capacity_kw": 3.5 * wind * mean_kw, "fluctuation": fluctuation},
        "solar": {"energy_share": solar, "capacity_kw": 5.5 * solar * mean_kw},
    }, None


def _ouessant(rng: np.random.Generator, data: Path) -> tuple[Settings, str | None]:
    scale, file = 0.02 * 200 ** rng.random(), str(data / "ouessant" / "Ouessant_data_2016.csv")
    wind_kw, solar_kw = scale * rng.uniform(400, 1700), scale * rng.uniform(450, 3000)
    return {
        "demand": {"file": file, "column": "Load", "unit": "kW", "scale": scale},
        "wind": {"file": file, "column": "Wind", "unit": "m/s", "capacity_kw": wind_kw, "power_curve": _CURVE},
        "solar": {"file": file, "column": "Ppv1k", "unit": "W/kWp", "capacity_kw": solar_kw},
    }, f"2016-{rng.integers(1, 13):02}-{rng.integers(1, 20):02}"


def _chevak(rng: np.random.Generator, data: Path) -> tuple[Settings, str | None]:
    scale, file = rng.uniform(1, 4), str(data / "chevak" / "ChevakDispatch201701.CSV")
    return {
        "timezone": "America/Anchorage",
        "demand": {"file": file, "column": "Village Load", "unit": "kW"},
        "wind": {"file": file, "column": "Wind Output", "unit": "kW", "scale": scale, "capacity_kw": 400 * scale},
    }, "2017-01-01"


def random_plant(seed: int, data: Path) -> tuple[System, str | None]:
    """A plant of one to four diesels, mostly with a battery, and the start of its week."""
    rng = np.random.default_rng(seed)
    site, start = (_generated, _ouessant, _chevak)[seed % 3](rng, data)
    if "solar" in site:
        site.pop(rng.choice(["wind", "solar", "neither"]), None)
    follows_frequency = rng.random() < 0.65
    for name in site.keys() & {"wind", "solar"}:
        site[name]["follows_frequency"] = follows_frequency
    site |= {"format_version": 1, "name": str(seed), "forecasts": str(rng.choice(["truth", "history"]))}

    demand = load_system(site)
    peak_kw = demand.ceilings_kw[0] / 2
    ratings_kw = rng.uniform(0.4, 1, rng.integers(1, 5))
    ratings_kw *= rng.uniform(1.2, 1.8) * peak_kw / ratings_kw.sum()
    least_load, start_cost = rng.uniform(0.15, 0.4), rng.choice([0, 0.02, 0.04])
    minutes, seconds = float(rng.choice([0, 30, 60])), float(rng.choice([0, 0, 60, 180]))
    alike = {"min_up_minutes": minutes, "min_down_minutes": minutes / 2, "start_seconds": seconds, "initially_on": True}
    site["generator"] = [
        {"name": f"diesel {g}", "max_kw": kw, "min_kw": least_load * kw, "start_cost": start_cost * kw}
        | {"cost_per_kwh": rng.uniform(0.22, 0.3), "no_load_cost_per_hour": rng.uniform(0.015, 0.08) * kw, **alike}
        for g, kw in enumerate(ratings_kw)
    ]
    if rng.random() < 0.75:
        power_kw, hours = rng.uniform(0.25, 1.8) * demand.mean_demand_kw, rng.choice([0.5, 1, 2, 4, 6])
        site["battery"] = [{"power_kw": power_kw, "energy_kwh": power_kw * hours, "grid_forming": rng.random() < 0.8}]
    return load_system(site), start


def check(seed: int, data: Path) -> list[dict[str, Any]]:
    """A row for each rule, and one for the cheapest of them. `best` is NaN if no fixed margins keep the target."""
    system, start = random_plant(seed, data)

    def week(rule: str, *margins: float) -> dict[str, Any]:
        return evaluate(NAMED[rule](system, *margins), system, seed=seed, start=start, hours=168).summary

    diesel_price = min(generator.full_load_cost_per_kwh for generator in system.generators)
    rows = []
    for rule in RULES:
        own, fixed = week(rule), pd.DataFrame([week(rule, *margins) for margins in MARGINS])
        best = fixed["adjusted_cost"][fixed["lhp"] <= TARGET_LHP].min()
        figures = {"cost": own["adjusted_cost"], "lhp": own["lhp"], "diesel": diesel_price * own["demand_kwh"]}
        rows.append({"seed": seed, "rule": f"`{rule}`", "best": best, **figures})
    cheapest = min(rows, key=lambda row: row["cost"])
    return [*rows, cheapest | {"rule": "The cheapest of them", "best": pd.DataFrame(rows)["best"].min()}]


def run(data: Path) -> pd.DataFrame:
    with multiprocessing.get_context("spawn").Pool() as pool:
        found = pd.DataFrame(itertools.chain(*pool.starmap(check, [(seed, data) for seed in SEEDS], 1)))
    excess = found["cost"] - found["best"]
    is_near = excess <= np.maximum(_OF_BEST * found["best"], _OF_DIESEL * found["diesel"])
    return found.assign(is_near=is_near, excess=excess / found["diesel"])


def tables(data: Path) -> Tables:
    rows = [
        {
            "Rule": str(rule),
            "Median LHP": f"{plants['lhp'].median():.1%}",
            "Plants with an LHP under 1.25%": f"{(plants['lhp'] < 1.25 * TARGET_LHP).sum()} of {len(plants)}",
            "Plants near the best fixed margins": f"{plants['is_near'].sum()} of {plants['best'].count()}",
            "Mean excess": f"{plants['excess'].mean():+z.1%}",
            "Largest excess": f"{plants['excess'].max():+z.1%}",
        }
        for rule, plants in run(data).groupby("rule", sort=False)
    ]
    return {"reserve check": markdown(rows)}


if __name__ == "__main__":
    show(tables(Path(sys.argv[1]).resolve()))
