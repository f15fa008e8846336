"""What it costs to keep the lights on when a generator trips. docs/frequency.md has the results.

    python experiments/frequency_study.py [SITE.toml ...] [--days 10] [--out results/frequency]

CIGRE and each site get illustrative inertia and relays. The last of them is also run with several battery powers.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from common import Tables, days_of, markdown, relative, run, show

from ems_bench import StudyResult, evaluate, protocol
from ems_bench.report.dips import dips_figure
from ems_policies import AdaptiveReserve
from microgrid_env import load_system
from microgrid_env.plant.drawing import png_bytes

SECURE = {"secure_frequency": True}
WAYS = {
    "plain": {"name": "adaptive"},
    "`n_minus_1`": {"name": "adaptive", "n_minus_1": True},
    "one more diesel, the smallest": {"name": "one_more:OneMoreDiesel"},
    "one more diesel, the largest": {"name": "one_more:OneMoreDiesel", "largest": True},
    "`secure_frequency`": {"name": "adaptive", **SECURE},
}
PAPERS = {f"`{name}`, secure": {"name": name, **SECURE} for name in ("b-drt", "r-drp", "r-agc")}
POWERS = (0.25, 0.5, 0.75, 1, 1.5, 2)  # of the site's own battery


def _study(site: str, ways: dict[str, Any], days: int, out: Path, **changes: Any) -> StudyResult:
    changes = {key: [value] for key, value in protocol.dynamics(load_system(site).frequency_hz).items()} | changes
    policies = [way | {"label": label} for label, way in ways.items()]
    return run({"sites": [site], "days": days, "policy": policies, "set": changes}, out)


def _steps(study: StudyResult, days: pd.DataFrame) -> pd.DataFrame:
    steps = pd.concat(pd.DataFrame(study.record(key)["steps"]) for key in days["key"])
    return steps.assign(all_on=steps.filter(like="on:").all(axis=1), all_off=~steps.filter(like="on:").any(axis=1))


def cost_rows(site: str, days: int, out: Path) -> list[dict[str, str]]:
    name = load_system(site).name
    study = _study(site, WAYS | PAPERS, days, out / f"frequency-{name}")
    rows = []
    for label in WAYS | PAPERS:
        episodes = days_of(study, policy=label)
        steps = _steps(study, episodes)
        idle = steps[~steps["all_on"]]
        rows.append(
            {
                "Site": name if label == "plain" else "",
                "Run by": label,
                "Cost a day": f"{episodes['adjusted_cost'].mean():,.0f}",
                "Against plain": relative(episodes, days_of(study, policy="plain")) if label != "plain" else "",
                "Insecure": f"{episodes['insecure_share'].mean():.2%}",
                "With a generator idle": f"{idle['insecure_seconds'].mean() / 300:.2%}",
                "Relay trips": f"{episodes['relay_trips'].sum()}",
                "Blackouts": f"{episodes['blackouts'].sum()}",
            }
        )
    floor = {"Run by": "the least possible", "Insecure": f"{beyond_the_fleet(site, episodes.index):.2%}"}
    return [*rows, dict.fromkeys(rows[0], "") | floor]


def beyond_the_fleet(site: str, seeds: Iterable[int]) -> float:
    """The share of seconds whose net load exceeds all ratings but the largest generator's. No dispatch secures them."""
    env = gym.make("microgrid_env/Site-v0", site=site, record=True)
    beyond = []
    system = env.unwrapped.system
    idle = {key: np.zeros(space.shape) for key, space in env.action_space.items()}
    ratings_kw = sorted(g.max_kw for g in system.generators)[:-1] + [b.power_kw for b in system.batteries]
    for seed in seeds:
        env.reset(seed=seed)
        traces = [env.step(idle)[4]["trace"] for _ in range(288)]  # with nothing deployed, all is curtailed
        beyond += [trace["demand_kw"] - trace["curtailed_kw"] > sum(ratings_kw) for trace in traces]
    return float(np.mean(beyond))


def power_rows(site: str, days: int, out: Path) -> list[dict[str, str]]:
    system = load_system(site)
    rows = []
    for power_kw in (system.batteries[0].power_kw * times for times in POWERS):
        ways = {label: WAYS[label] for label in ("plain", "`secure_frequency`")}
        study = _study(
            site, ways, days, out / f"frequency-{system.name}-{power_kw:g}", **{"battery.power_kw": power_kw}
        )
        rows.append({"Battery, kW": f"{power_kw:,.0f}"})
        for label, word in zip(ways, ("Plain", "Secure"), strict=True):
            episodes = days_of(study, policy=label)
            steps = _steps(study, episodes)
            off = steps[steps["all_off"]]
            rows[-1] |= {
                f"{word}: cost": f"{episodes['adjusted_cost'].mean():,.0f}",
                f"{word}: insecure": f"{episodes['insecure_share'].mean():.2%}",
                f"{word}: diesels off (relay trips)": f"{len(off) / len(steps):.1%} ({off['relay_trips'].sum():.0f})",
            }
    return rows


def draw_dips(site: str, path: Path) -> None:
    """The plain policy's reference day."""
    system = load_system(site, protocol.dynamics(load_system(site).frequency_hz))
    path.write_bytes(png_bytes(dips_figure(evaluate(AdaptiveReserve(system), system, name="adaptive")), dpi=80))


def tables(sites: list[str], out: Path, days: int = 10) -> Tables:
    sites = ["cigre", *sites]
    costs = markdown(row for site in sites for row in cost_rows(site, days, out))
    return {"cost of security": costs, "battery power": markdown(power_rows(sites[-1], days, out))}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", nargs="*")
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--out", type=Path, default=Path("results/frequency"))
    options = parser.parse_args()
    show(tables(options.sites, options.out, options.days))
