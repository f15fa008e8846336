"""Getting a site started: `init` inspects a user's files and drafts a site, and `inspect` checks the result."""

from pathlib import Path

import numpy as np
import pandas as pd

from microgrid_env import load_system
from microgrid_env.days.generated import demand_days, renewable_days

_DAYS = 14


def mini_grid_files() -> dict[str, bytes]:
    """A small solar, battery and diesel plant that needs no data."""
    return {"site.toml": Path(__file__).with_name("mini-grid.toml").read_bytes()}


def starter_files() -> dict[str, bytes]:
    """A site, a study, and two weeks of data from the generator of KLFN's days."""
    klfn = load_system("klfn")
    assert klfn.wind and klfn.solar
    kw = {
        "Load": demand_days(450, 750, klfn.demand.fluctuation, 1, _DAYS, reference=False),
        "Wind": renewable_days("wind", 90, 300, klfn.wind.fluctuation, 2, _DAYS, reference=False),
        "PV": renewable_days("solar", 80, 400, klfn.solar.fluctuation, 3, _DAYS, reference=False),
    }
    table = pd.DataFrame(kw, pd.date_range("2024-06-01", periods=len(kw["Load"]), freq="5min", name="Time"))
    tables = {"load.csv": table[["Load"]].resample("15min"), "renewables.csv": table[["Wind", "PV"]].resample("1h")}
    title = "Generated example data in kW; not measured\n"
    data = {
        name: (title + np.round(intervals.mean(), 1).to_csv(lineterminator="\n")).encode()
        for name, intervals in tables.items()
    }
    return {name: Path(__file__).with_name(name).read_bytes() for name in ("site.toml", "study.toml")} | data
