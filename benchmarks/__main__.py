"""Run the benchmarks on an otherwise idle machine. docs/performance.md explains each figure."""

import argparse
import platform
from importlib.metadata import version

from . import environment, frequency, loading, policies, release

PARTS = ("env", "loading", "policies", "fleets", "frequency", "release")

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("--only", choices=PARTS, action="append")
parser.add_argument("--days", type=int, default=2, help="days run, for each site and policy")
parser.add_argument("--states", type=int, default=2, help="states of each day that HiGHS solves too")
parser.add_argument("--fleets", type=int, default=60, help="generated fleets")
parser.add_argument("--site", action="append", default=[], help="a site file, beside the built-in sites")
options = parser.parse_args()
parts = options.only or PARTS

packages = ", ".join(f"{name} {version(name)}" for name in ("gymnasium", "numba", "highspy", "pyomo"))
print(f"{platform.machine()}, Python {platform.python_version()}, {packages}")
if "env" in parts:
    environment.report()
if "loading" in parts:
    loading.report()
if "policies" in parts:
    policies.report_sites(["klfn", "cigre", *options.site], options.days, options.states)
if "fleets" in parts:
    policies.report_fleets(options.fleets)
if "frequency" in parts:
    frequency.report_steps(["klfn", "cigre", *options.site])
    frequency.report_decisions(["klfn", "cigre", *options.site], options.days)
if "release" in parts:
    release.report((options.site or ["klfn"])[0], 2 * options.days)
