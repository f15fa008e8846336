"""The adaptive policy against calibrated R+AGC, on the test days of each site.

    python experiments/adaptive_study.py [SITE.toml ...] [--out results/adaptive]

KLFN and CIGRE use the benchmark's calibrated settings. On your own sites R+AGC is calibrated first.
"""

import argparse
from pathlib import Path

from common import Tables, days_of, markdown, relative, run, show

from ems_bench import protocol

TARGETS = [0.01, 0.05]


def row(site: str, out: Path) -> dict[str, str]:
    name = "-".join(Path(site).with_suffix("").parts[-2:])
    is_built_in = site in protocol.CALIBRATED
    rival = {"name": "r-agc", **(protocol.CALIBRATED[site]["r-agc"] if is_built_in else {"lhp": 0.01})}
    common = {"sites": [site], "calibration_days": 5, "days": 30 if is_built_in else 10}
    agc = run(common | {"policy": [rival, {"name": "adaptive", "lhp": TARGETS}]}, out / f"adaptive-{name}")
    by_droop = {"days": 10, "policy": [{"name": "adaptive", "control": "droop", "lhp": TARGETS}]}
    droop = run(common | by_droop, out / f"adaptive-{name}-droop")
    cells = {"Site": name.upper() if is_built_in else name}
    for control, study in (("AGC", agc), ("Droop", droop)):
        for target in TARGETS:
            cells[f"{control}, for {target:.0%}"] = (
                f"{days_of(study, policy='adaptive', target_lhp=target).lhp.mean():.2%}"
            )
    ours, theirs = days_of(agc, policy="adaptive", target_lhp=0.01), days_of(agc, policy="r-agc")
    return cells | {"R+AGC, for 1%": f"{theirs.lhp.mean():.2%}", "Cost against R+AGC": relative(ours, theirs)}


def tables(sites: list[str], out: Path) -> Tables:
    return {"adaptive": markdown(row(site, out) for site in ("klfn", "cigre", *sites))}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", nargs="*")
    parser.add_argument("--out", type=Path, default=Path("results/adaptive"))
    options = parser.parse_args()
    show(tables(options.sites, options.out))
