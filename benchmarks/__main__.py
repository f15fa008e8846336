"""Run the benchmarks on an otherwise idle machine. docs/performance.md explains each figure."""

import argparse
import platform
from importlib.metadata import version

from . import environment, loading, policies

PARTS = ("env", "loading", "policies", "fleets")

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("--only", choices=PARTS, action="append")
parser.add_argument("--states", type=int, default=8, help="states solved exactly, for each site and policy")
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
    policies.report_quality(["klfn", "cigre", *options.site], options.states)
if "fleets" in parts:
    policies.report_fleets()
