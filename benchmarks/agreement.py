"""How far the physics is from that of an earlier release, under random actions on every kind of site."""

import itertools
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from experiments.common import Tables, markdown

from .release import ROOT, SITES, Timer, released_code, timer

_INERTIA = {"generator.inertia_seconds": 1.5, "battery.inertia_seconds": 3.0}
_TRIPS = {"generator.mean_hours_between_trips": 6}
_UNLIKE_STORES = [
    {"name": "small", "power_kw": 300, "energy_kwh": 20, "soc_initial": 0.02},
    {"name": "large", "power_kw": 200, "energy_kwh": 900, "charge_kw": 100, "grid_forming": False},
]
# The release's estimate for a small load was too high, and has been corrected.
_STATED_NOISE = {"demand.fluctuation": [0.05, 0.06, 0.07, 0.08]}
KINDS: dict[str, dict[str, Any]] = {
    "As built in": {},
    "No battery": {"battery": []},
    "Unlike stores": {"battery": _UNLIKE_STORES},
    "Trips and a lagging AGC": _TRIPS | {"agc_time_constant_seconds": 20},
    "Heat, low load and wind that follows frequency": {
        "heat": {"power_kw": 80},
        "generator.lowest_kw": 10,
        "generator.no_load_cost_per_hour": 5,
        "wind.follows_frequency": True,
    },
    "Forecasts from history": {"forecasts": "history"},
    "Inertia, trips and damping": _INERTIA | _TRIPS | {"load_damping": 1.5},
}


def differences(then: Timer, now: Timer, *job: Any) -> dict[str, float]:
    """The largest difference in each series, over its largest value or 1."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, name)) for name in ("then.npz", "now.npz")]
        then(*job, paths[0])
        now(*job, paths[1])
        old, new = (dict(np.load(path)) for path in paths)
    return {key: abs(new[key] - old[key]).max(initial=0) / abs(old[key]).max(initial=1) for key in old}


def _row(then: Timer, now: Timer, kind: str, sites: Sequence[str], changes: dict[str, Any]) -> dict[str, str]:
    jobs = itertools.product(sites, [changes], ("agc", "droop"), (False, True))
    worst, key = max((gap, key) for job in jobs for key, gap in differences(then, now, *job).items())
    return {"Site": kind, "Largest difference": f"{worst:.0e}", "In": f"`{key}`"}


def report(measured_sites: Sequence[str]) -> Tables:
    with timer(released_code(), "recorded.py") as then, timer(ROOT, "recorded.py") as now:
        rows = [_row(then, now, kind, SITES, changes) for kind, changes in KINDS.items()]
        if measured_sites:
            rows.append(_row(then, now, "Measured data", measured_sites, _STATED_NOISE))
    return {"agreement": markdown(rows)}
