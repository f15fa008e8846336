"""Loading generated 1-s logs of three columns, against pandas' plain parse of the same file."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from experiments.common import Tables, markdown

MEASURE = """import re, time
began = time.perf_counter()
{}
peak_kb = re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]
print(time.perf_counter() - began, int(peak_kb) / 2**20)
"""
OURS = """import microgrid_env
source = lambda column, **more: dict(file="log.csv", column=column, unit="kW", **more)
microgrid_env.load_system(dict(format_version=1, name="x", timezone="Etc/GMT+5", demand=source("load"),
    wind=source("wind", capacity_kw=1000), solar=source("pv", capacity_kw=1000)))"""
PANDAS = "import pandas; pandas.read_csv('log.csv', parse_dates=['time'])"


def write_log(path: Path, days: int) -> None:
    rng = np.random.default_rng(0)
    rows = 86400
    with path.open("wb") as file:
        for day in range(days):
            times = pd.date_range(pd.Timestamp("2024-01-01") + pd.Timedelta(days=day), periods=rows, freq="s", unit="s")
            table = pa.table(
                {"time": times} | {name: rng.uniform(100, 900, rows).round(2) for name in ("load", "wind", "pv")}
            )
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=day == 0))


def report() -> Tables:
    rows = []
    for weeks in (6, 60):
        with tempfile.TemporaryDirectory() as folder:
            write_log(Path(folder, "log.csv"), 7 * weeks)
            (seconds, gb), (plain_seconds, _) = (
                map(float, subprocess.check_output([sys.executable, "-c", MEASURE.format(code)], cwd=folder).split())
                for code in (OURS, PANDAS)
            )
        cells = {"Length": f"{weeks} weeks", "Time": f"{seconds:.1f} s", "Peak memory": f"{gb:.1f} GB"}
        rows.append(cells | {"Against a bare `pandas.read_csv`": f"{seconds / plain_seconds:.1f} times"})
    return {"loading": markdown(rows)}
