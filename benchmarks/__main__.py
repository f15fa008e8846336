"""Run the benchmarks on an otherwise idle machine. docs/performance.md explains each figure."""

import argparse
import json
import platform
from importlib.metadata import version
from pathlib import Path

from experiments.common import show

from . import environment, frequency, loading, policies, release

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
PARTS = {
    "env": environment.report,
    "loading": loading.report,
    "frequency": lambda: frequency.report(["cigre", *options.site[:1]], options.days),
    "policies": lambda: policies.report_sites(["klfn", "cigre", *options.site], options.days, options.states),
    "fleets": lambda: policies.report_fleets(options.fleets),
}
parser.add_argument("--only", choices=[*PARTS, "release"], action="append")
parser.add_argument("--days", type=int, default=2, help="days run, for each site and policy")
parser.add_argument("--states", type=int, default=2, help="states of each day that HiGHS solves too")
parser.add_argument("--fleets", type=int, default=60, help="generated fleets")
parser.add_argument("--site", action="append", default=[], help="a site file, beside the built-in sites")
parser.add_argument("--out", type=Path, help="keep each part's tables here, and skip the parts that are there")
options = parser.parse_args()

packages = ", ".join(f"{name} {version(name)}" for name in ("gymnasium", "numba", "highspy", "pyomo"))
print(f"{platform.machine()}, Python {platform.python_version()}, {packages}\n")
for part in options.only or PARTS:
    saved = options.out and options.out / f"{part}.json"
    if part == "release":
        release.report((options.site or ["klfn"])[0], 2 * options.days)
    elif not (saved and saved.exists()):
        show(tables := PARTS[part]())
        if saved:
            saved.parent.mkdir(parents=True, exist_ok=True)
            saved.write_text(json.dumps(tables))
