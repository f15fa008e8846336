"""A new kind of device takes a folder, a block and a line of the table, as docs/architecture.md says."""

import os
import re
import shutil
import subprocess
import sys

from helpers import ROOT

PACKAGES = ("microgrid_env", "ems_policies", "ems_bench")
TOY = ROOT / "tests/toy_device"


def test_everything_follows_a_toy_device(tmp_path):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.nb?", "*.lock"))
    (tmp_path / "microgrid_env/devices/tank").mkdir()
    shutil.copy(TOY / "tank.py", tmp_path / "microgrid_env/devices/tank/__init__.py")
    shutil.copy(TOY / "block.py", tmp_path / "ems_policies/devices/tank.py")
    shutil.copy(TOY / "checks.py", tmp_path / "test_tank.py")
    table = tmp_path / "microgrid_env/devices/table.py"
    listed = "from .tank import Tank\nclass DeviceTables(Settings):\n    tank: tuple[Tank, ...] = ()"
    table.write_text(table.read_text().replace("class DeviceTables(Settings):", listed))
    settings = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}  # These few steps need no speed.
    run = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, env=settings, capture_output=True)
    assert run.returncode == 0, run.stdout.decode()


def test_few_files_name_a_device():
    sources = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    naming = [path for path in sources if re.search(r"\bheat(\b|_)", path.read_text(encoding="utf-8"), re.IGNORECASE)]
    outside = {path.relative_to(ROOT).parts[1] for path in naming} - {"devices"}
    assert outside <= {"starter"}  # which must tell a log's column of heat from the electric demand
