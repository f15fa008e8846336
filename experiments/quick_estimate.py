"""How often the interval of `year --days N` covers the whole year. docs/year.md has the results.

    python experiments/quick_estimate.py SITE.toml ... [--policy NAME] [--days 12] [--seeds 40]

Each seed has its own sampled days and its own generated detail, and is set against its own whole year.
"""

import argparse
import functools
import multiprocessing

import numpy as np

from ems_bench import run_year

KEYS = ("adjusted_cost", "generator_kwh")


def trial(site: str, policy: str, days: int, seed: int) -> list[tuple[bool, float]]:
    """For each key: whether the interval covers the year, and its half width as a share of that."""
    (whole,), (quick,) = (run_year(site, [policy], days=own, seed=seed, workers=0) for own in (None, days))
    ends = [(whole[key], *quick["intervals"][key]) for key in KEYS]
    return [(low <= value <= high, (high - low) / 2 / value) for value, low, high in ends]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", nargs="+")
    parser.add_argument("--policy", default="load-following")
    parser.add_argument("--days", type=int, default=12)
    parser.add_argument("--seeds", type=int, default=40)
    options = parser.parse_args()
    print("Site | " + " | ".join(f"{key}: covered (median half width)" for key in KEYS))
    with multiprocessing.get_context("spawn").Pool() as pool:
        for site in options.sites:
            run = functools.partial(trial, site, options.policy, options.days)
            found = np.array(pool.map(run, range(1, options.seeds + 1)))
            cells = [f"{covered.mean():.0%} (±{np.median(widths):.1%})" for covered, widths in found.transpose(1, 2, 0)]
            print(" | ".join([site, *cells]), flush=True)
