"""A rule's year and a MILP's day, against the same in an earlier release."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

RELEASE = "a6179b5"
ROOT = Path(__file__).parents[1]
_TIMED = """import json, sys, time
import ems_policies
from ems_bench import evaluate
from microgrid_env import load_system
site, name, hours, seed = json.loads(sys.argv[1])
system = load_system(site)
policy = getattr(ems_policies, name)(system)
evaluate(policy, system, hours=1)
began = time.process_time()
evaluate(policy, system, hours=hours, seed=seed)
print(time.process_time() - began)
"""
_POLICIES = ("BaseDerating", "RegulationDroop", "RegulationAGC", "AdaptiveReserve")


def _seconds(folder: Path, *job: object) -> float:
    command = [sys.executable, "-c", _TIMED, json.dumps(job)]
    return float(subprocess.check_output(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}))


def report(site: str, days: int) -> None:
    """The two take turns, so that a change in the machine's speed hits both."""
    site = str(Path(site).resolve()) if Path(site).is_file() else site
    print(f"\nCPU seconds on {Path(site).name}\n{'':28}{RELEASE:>8}     now   ratio")
    with tempfile.TemporaryDirectory() as old:
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT))) as files:
            files.extractall(old, filter="data")
        cases = [("LoadFollowing", 8760, range(1)), *((policy, 24, range(days)) for policy in _POLICIES)]
        for name, hours, seeds in cases:
            pairs = [[_seconds(folder, site, name, hours, seed) for folder in (Path(old), ROOT)] for seed in seeds]
            then, now = map(statistics.mean, zip(*pairs, strict=True))
            print(f"{f'{name}, {hours} h':28}{then:8.2f}{now:8.2f}{then / now:8.1f}", flush=True)
