"""`adaptive` against the rules on measured sites, over unbroken weeks. docs/validation.md has the results.

    python experiments/real_plants.py SITE.toml@2016-06-06 SITE.toml@2016-11-06 SITE.toml+battery@2017-01-01

Renewables follow frequency, and each week runs with both kinds of forecast. `+battery` adds one that carries the mean
demand for an hour. Finished runs are kept in --out, so that the script can resume.
"""

import argparse
import itertools
import json
import multiprocessing
from pathlib import Path
from typing import Any

from ems_bench import evaluate
from ems_policies import AdaptiveReserve, CycleCharging, LeastCost, LoadFollowing
from microgrid_env import System, load_system

FORECASTS = ("truth", "history")
RULES = {
    f"{name}, battery first" if first else name: (rule, {"battery_first": first})
    for name, rule in (("load-following", LoadFollowing), ("cycle-charging", CycleCharging))
    for first in (False, True)
} | {"least-cost": (LeastCost, {})}


def plants(site: str, forecasts: str) -> tuple[System, System]:
    """The plant, and the same with its generators alone."""
    path = site.removesuffix("+battery")
    plain = load_system(path)
    renewables = [name for name in ("wind", "solar") if name in plain.sources]
    changes: dict[str, Any] = {"forecasts": forecasts} | {f"{name}.follows_frequency": True for name in renewables}
    if path != site:
        changes["battery"] = [{"power_kw": plain.mean_demand_kw, "energy_kwh": plain.mean_demand_kw}]
    alone = {f"{name}.enabled": False for name in renewables} | {"battery": []}
    return load_system(path, changes), load_system(path, alone)


def run(case: tuple[str, str, int, Path]) -> dict[str, Any]:
    week, forecasts, days, folder = case
    site, _, start = week.partition("@")
    saved = folder / f"{Path(site).parent.name}-{Path(site).name}-{start}-{days}-{forecasts}.json"
    if not saved.exists():
        system, alone = plants(site, forecasts)
        runs = {name: (rule(system, **settings), system) for name, (rule, settings) in RULES.items()}
        runs |= {"adaptive": (AdaptiveReserve(system), system), "diesel": (LoadFollowing(alone), alone)}
        summaries = {name: evaluate(*run, start=start, hours=24 * days).summary for name, run in runs.items()}
        saved.write_text(json.dumps(summaries))
    found = json.loads(saved.read_text())
    ours = found["adaptive"]
    best = min(RULES, key=lambda name: found[name]["adjusted_cost"])
    saving = (found[best]["adjusted_cost"] - ours["adjusted_cost"]) / found["diesel"]["thermal_cost"]
    figures = {"rule": best, "rule_lhp": found[best]["lhp"], "saving": saving, "summaries": found}
    return figures | {key: ours[key] for key in ("lhp", "shed_kwh")}


def run_all(weeks: list[str], days: int, out: Path) -> list[dict[str, Any]]:
    """Two results for each week, in the order of FORECASTS."""
    out.mkdir(parents=True, exist_ok=True)
    with multiprocessing.get_context("spawn").Pool() as pool:
        return pool.map(run, [(week, kind, days, out) for week in weeks for kind in FORECASTS], 1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("weeks", nargs="+", metavar="SITE@START")
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--out", type=Path, default=Path("results/real-plants"))
    options = parser.parse_args()
    print("Week | Forecasts | Best rule | Its LHP | Adaptive's LHP | Shed, kWh | Saving, of diesel alone")
    results = run_all(options.weeks, options.days, options.out)
    for (week, kind), result in zip(itertools.product(options.weeks, FORECASTS), results, strict=True):
        cells = "{rule} | {rule_lhp:.2%} | {lhp:.2%} | {shed_kwh:.1f} | {saving:+.1%}".format(**result)
        print(week, kind, cells, sep=" | ")
