"""Run the benchmarks on an otherwise idle machine. docs/performance.md explains each figure."""

import argparse
import json
import platform
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from experiments.common import Tables, show

from . import devices, environment, features, frequency, loading, policies, rules, steps, uncertainty

SITES = ("klfn", "cigre")
MINI_GRID = str(features.MINI_GRID)
PARTS: dict[str, Callable[[argparse.Namespace], Tables]] = {
    "steps": lambda options: steps.report(SITES),
    "first-run": lambda options: environment.report_first_run(),
    "decisions": lambda options: policies.report_steps([*SITES, MINI_GRID, *options.site], options.days),
    "years": lambda options: features.report_years([*options.site[:1], MINI_GRID]),
    "features": lambda options: features.report(),
    "env": lambda options: environment.report(),
    "loading": lambda options: loading.report(),
    "frequency": lambda options: frequency.report(["cigre", *options.site[:1]], options.days),
    "devices": lambda options: devices.report(options.days),
    "uncertainty": lambda options: uncertainty.report([*SITES, *options.site[:1]], options.days),
    "policies": lambda options: policies.report_sites([*SITES, *options.site], options.days, options.states),
    "rules": lambda options: rules.report(),
    "fleets": lambda options: policies.report_fleets(options.fleets),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--days", type=int, default=2, help="days run, for each site and policy")
    parser.add_argument("--states", type=int, default=2, help="states of each day that HiGHS solves too")
    parser.add_argument("--fleets", type=int, default=60, help="generated fleets")
    parser.add_argument("--site", action="append", default=[], help="a site file, beside the built-in sites")
    parser.add_argument("--out", type=Path, help="keep each part's tables here, and skip the parts that are there")
    options = parser.parse_args()

    packages = ", ".join(f"{name} {version(name)}" for name in ("gymnasium", "numba", "highspy", "pyomo"))
    print(f"{platform.machine()}, Python {platform.python_version()}, {packages}.\n")
    for part in options.only or PARTS:
        saved = options.out and options.out / f"{part}.json"
        if saved and saved.exists():
            continue
        show(tables := PARTS[part](options))
        if saved:
            saved.parent.mkdir(parents=True, exist_ok=True)
            saved.write_text(json.dumps(tables))


if __name__ == "__main__":
    main()
