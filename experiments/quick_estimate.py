"""How often the interval of `year --days N` covers the whole year. docs/year.md has the results.

    python experiments/quick_estimate.py SITE.toml ... [--policy NAME] [--days 12] [--seeds 30]

Each seed has its own sampled days and its own generated detail, and is set against its own whole year. Finished
seeds are kept in --out, so that the script can resume.
"""

import argparse
import functools
import json
import multiprocessing
from pathlib import Path

import numpy as np

from ems_bench import run_year

KEYS = ("adjusted_cost", "generator_kwh")


def trial(site: str, policy: str, days: int, folder: Path, seed: int) -> list[tuple[bool, float]]:
    """For each key: whether the interval covers the year, and its half width as a share of that."""
    saved = folder / f"{Path(site).parent.name}-{Path(site).stem}-{policy}-{days}-{seed}.json"
    if not saved.exists():
        (whole,) = run_year(site, [policy], baseline=policy, seed=seed, workers=0)
        (quick,) = run_year(site, [policy], days=days, baseline=policy, seed=seed, workers=0)
        saved.write_text(json.dumps([(whole[key], *quick["intervals"][key]) for key in KEYS]))
    return [(low <= value <= high, (high - low) / 2 / value) for value, low, high in json.loads(saved.read_text())]


def coverage(site: str, folder: Path, policy: str = "load-following", days: int = 12, seeds: int = 30) -> list[str]:
    folder.mkdir(parents=True, exist_ok=True)
    with multiprocessing.get_context("spawn").Pool() as pool:
        found = np.array(pool.map(functools.partial(trial, site, policy, days, folder), range(1, seeds + 1), 1))
    return [f"{covered.mean():.0%} (±{np.median(widths):.1%})" for covered, widths in found.transpose(1, 2, 0)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", nargs="+")
    parser.add_argument("--policy", default="load-following")
    parser.add_argument("--days", type=int, default=12)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--out", type=Path, default=Path("results/quick-estimate"))
    options = parser.parse_args()
    print("Site | " + " | ".join(f"{key}: covered (median half width)" for key in KEYS))
    for site in options.sites:
        print(" | ".join([site, *coverage(site, options.out, options.policy, options.days, options.seeds)]), flush=True)
