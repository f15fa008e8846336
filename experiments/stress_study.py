"""What each policy costs and sheds on CIGRE when the plant is harsher than the paper's.

python experiments/stress_study.py [--days 4] [--out results/stress]
"""

import argparse
from pathlib import Path

import pandas as pd

from ems_bench import protocol, run_study

PLANTS = {
    "as in the paper": {},
    "first-interval error": {
        "demand.first_interval_error": 0.03,
        "wind.first_interval_error": 0.15,
        "solar.first_interval_error": 0.1,
    },
    "AGC lags 20 s": {"agc_time_constant_seconds": 20},
    "trips": {"generator.mean_hours_between_trips": 24, "generator.repair_minutes": 30},
}
POLICIES = [{"name": name, **settings} for name, settings in protocol.CALIBRATED["cigre"].items()]
POLICIES += [{"name": "adaptive"}, {"name": "load-following"}, {"name": "cycle-charging"}]
SECURE = [policy | {"label": f"{policy['name']} N-1", "n_minus_1": True} for policy in POLICIES[2:4]]
COLUMNS = ["adjusted_cost", "shed_kwh", "lhp", "max_frequency_deviation_hz", "seconds_outside_band", "trips"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=4)
    parser.add_argument("--out", type=Path, default=Path("results/stress"))
    options = parser.parse_args()
    tables = {}
    for name, changes in PLANTS.items():
        policies = POLICIES + SECURE * (name == "trips")
        if "AGC" in name:  # the others run under droop, so nothing changes for them
            policies = POLICIES[2:4]
        study = {"format_version": 1, "name": name, "sites": ["cigre"], "days": options.days, "bound": False}
        result = run_study(study | {"policy": policies, "set": changes}, options.out / name.replace(" ", "-"))
        print(*result.failures, sep="\n", end="")
        tables[name] = result.table.set_index("policy")[COLUMNS]
    print(pd.concat(tables).round(4).to_string())
