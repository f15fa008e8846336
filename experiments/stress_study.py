"""What each policy costs and sheds on CIGRE when the plant is harsher than the paper's, one fault at a time.

python experiments/stress_study.py [--days 4] [--out results/stress]
"""

import argparse
from pathlib import Path

from common import Tables, markdown, run, show

from ems_bench import protocol

PLANTS = {
    "As in the paper": {},
    "First-interval error": protocol.FIRST_ERRORS,
    "AGC lags by 20 s": protocol.LAG,
    "Trips": protocol.TRIPS,
}
POLICIES = [{"name": name, **settings} for name, settings in protocol.CALIBRATED["cigre"].items()]
POLICIES += [{"name": "adaptive"}, {"name": "load-following"}, {"name": "cycle-charging"}]
UNDER_AGC = POLICIES[2:4]  # nothing changes for the others when AGC lags
N_MINUS_1 = [policy | {"label": f"{policy['name']}, N-1", "n_minus_1": True} for policy in UNDER_AGC]


def tables(out: Path, days: int = 4) -> Tables:
    labels = [policy.get("label", policy["name"]) for policy in POLICIES + N_MINUS_1]
    rows = {label: {"Policy": f"`{label}`"} | dict.fromkeys(PLANTS, "") for label in labels}
    for name, changes in PLANTS.items():
        if changes == protocol.LAG:
            policies = UNDER_AGC
        elif changes == protocol.TRIPS:
            policies = POLICIES + N_MINUS_1
        else:
            policies = POLICIES
        study = {"sites": ["cigre"], "days": days, "policy": policies, "set": changes}
        for case in run(study, out / f"stress-{name.split()[0].lower()}").table.itertuples():
            rows[case.policy][name] = f"{case.adjusted_cost:,.0f}, {case.shed_kwh:.0f}, {case.lhp:.1%}"
    return {"stress": markdown(rows.values())}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=4)
    parser.add_argument("--out", type=Path, default=Path("results/stress"))
    options = parser.parse_args()
    show(tables(options.out, options.days))
