"""The adaptive policy against calibrated R+AGC, on ten test days of each site.

    python experiments/adaptive_study.py [SITE.toml ...] [--out results/adaptive]

KLFN and CIGRE use the benchmark's calibrated settings. On your own sites R+AGC is calibrated first.
"""

import argparse
from pathlib import Path

from ems_bench import protocol, run_study
from ems_bench.study import texts

ADAPTIVE = [
    {"name": "adaptive", "lhp": [0.01, 0.05]},
    {"name": "adaptive", "label": "adaptive", "control": "droop", "lhp": [0.01, 0.05]},
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", nargs="*")
    parser.add_argument("--out", type=Path, default=Path("results/adaptive"))
    options = parser.parse_args()
    for site in ("klfn", "cigre", *options.sites):
        rival = protocol.CALIBRATED[site]["r-agc"] if site in protocol.CALIBRATED else {"lhp": 0.01}
        policies = [{"name": "r-agc", **rival}, *ADAPTIVE]
        study = {"format_version": 1, "sites": [site], "calibration_days": 5, "bound": False, "policy": policies}
        result = run_study(study, options.out / "-".join(Path(site).with_suffix("").parts[-2:]))
        against = result.differences[result.differences.baseline.str.startswith("r-agc")]
        for headings, rows in (texts.means_cells(result.table, texts.BRIEF), texts.differences_cells(against)):
            print(site, *(" | ".join(row) for row in [headings, *rows]), *result.failures, sep="\n", end="\n\n")
