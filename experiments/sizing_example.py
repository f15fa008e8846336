"""A search over 100 sizes, timed, with illustrative prices. The README shows its report for a plant on Ouessant.

    python experiments/sizing_example.py SITE.toml [--out DIR]

The site needs wind, solar and a battery. The sizes tried are multiples of its own.
"""

import argparse
import time
from pathlib import Path
from typing import Any

from ems_bench import run_sizing
from microgrid_env import load_system

PRICES = {
    "economics": {"years": 25, "discount_rate": 0.05},
    "wind": {"capital_cost_per_kw": 3500, "upkeep_per_kw_year": 100, "life_years": 25, "follows_frequency": True},
    "solar": {"capital_cost_per_kw": 1200, "upkeep_per_kw_year": 20, "life_years": 25, "follows_frequency": True},
    "battery": {"capital_cost_per_kwh": 350, "upkeep_per_kwh_year": 10, "life_years": 15},
    "generator": {"capital_cost_per_kw": 400, "life_hours": 60_000},
}


def search(site: str, out: Path, policy: str = "adaptive") -> dict[str, Any]:
    system = load_system(site)
    changes = {f"{table}.{key}": value for table, prices in PRICES.items() for key, value in prices.items()}
    for unit in system.generators:  # at one unit of money a litre
        changes[f"generator.{unit.name}.litres_per_kwh"] = unit.cost_per_kwh
        changes[f"generator.{unit.name}.no_load_litres_per_hour"] = unit.no_load_cost_per_hour
    vary = {
        "battery.energy_kwh": [system.batteries[0].energy_kwh * times for times in (0.5, 1, 2, 3, 4)],
        "solar.capacity_kw": [system.solar.capacity_kw * times for times in (0, 1, 2, 3, 4)],
        "wind.capacity_kw": [system.wind.capacity_kw * times for times in (0.5, 1, 1.5, 2)],
    }
    return run_sizing(site, vary, policy, changes=changes, out=out)[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("site")
    parser.add_argument("--out", type=Path, default=Path("results/sizing"))
    parser.add_argument("--policy", default="adaptive")
    options = parser.parse_args()
    began = time.perf_counter()
    best = search(options.site, options.out, options.policy)
    print(f"{best['set']}, in {(time.perf_counter() - began) / 60:.1f} minutes. Leaders by stage: {best['leaders']}")
