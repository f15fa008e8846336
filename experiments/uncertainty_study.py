"""The tables of docs/uncertainty.md, and that of `adaptive` against `learned` on the harsh plant.

python experiments/uncertainty_study.py [SITE.toml ...] [--out results/uncertainty]
"""

import argparse
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
from common import Tables, days_of, markdown, relative, run, show
from my_forecaster import Persistence
from rollout import rollout_of_rules

from ems_bench import evaluate, protocol
from ems_policies import LoadFollowing
from microgrid_env import load_system
from microgrid_env.horizon import HORIZON, LEAD_MINUTES, SOURCES

BUILT_IN = ("klfn", "cigre")
LEADS = {"1 hour": LEAD_MINUTES.searchsorted(60), "6 hours": LEAD_MINUTES.searchsorted(360), "24 hours": HORIZON - 1}
FORECASTERS = {"`truth`": "truth", "`history`": "history", "Persistence": Persistence}
JUDGED_SEEDS, RISK_SEEDS = range(600, 900), range(500, 600)


def _name(site: str) -> str:
    return site.upper() if site in BUILT_IN else Path(site).parent.name.title()


def _coverage(site: str, forecaster: object) -> np.ndarray:
    """By source and interval: how often the middle 80% of 100 scenarios holds the truth, judged every hour."""
    system = load_system(site, forecaster=forecaster)
    env = gymnasium.make("microgrid_env/Site-v0", site=system, scenarios=100)
    exact, policy, is_inside = (
        gymnasium.make("microgrid_env/Site-v0", site=system, forecaster="perfect"),
        LoadFollowing(system),
        [],
    )
    for seed in JUDGED_SEEDS:
        obs, truth = env.reset(seed=seed)[0], exact.reset(seed=seed)[0]
        action = policy.act(obs)  # which has no bearing on the weather
        for step in range(288):
            if step % 12 == 0:
                actual_kw = np.array([truth[f"{name}_forecast_kw"] for name in SOURCES])
                low_kw, high_kw = np.quantile(obs["scenarios_kw"], [0.1, 0.9], axis=0)
                is_certain = (low_kw == actual_kw) & (high_kw == actual_kw)  # as the night is
                is_inside.append(np.ma.array((low_kw <= actual_kw) & (actual_kw <= high_kw), mask=is_certain))
            obs, truth = env.step(action)[0], exact.step(action)[0]
    return np.ma.mean(is_inside, axis=0)


def calibration(sites: list[str]) -> Tables:
    rows = []
    for site in sites:
        for label, forecaster in FORECASTERS.items():
            shares = _coverage(site, forecaster)
            cells = {
                lead: ", ".join(f"{share:.0%}" for share in shares[:, h].compressed()) for lead, h in LEADS.items()
            }
            rows.append({"Site": _name(site), "Forecasts": label} | cells)
    return {"calibration of scenarios": markdown(rows)}


def _row(days: pd.DataFrame, baseline: pd.DataFrame, title: str) -> dict[str, str]:
    figures = {
        "Adjusted cost": f"{days.adjusted_cost.mean():,.0f}",
        title: "" if days is baseline else relative(days, baseline),
    }
    return figures | {"Shed, kWh": f"{days.shed_kwh.mean():.1f}", "LHP": f"{days.lhp.mean():.2%}"}


def planners(sites: list[str], out: Path) -> Tables:
    rows = []
    for site in sites:
        names = ["adaptive", "stochastic", "least-cost"]
        settings = {"sites": [site], "days": 30, "forecaster": "history", "policy": [{"name": name} for name in names]}
        study = run(settings, out / f"planners-{_name(site)}")
        found = {f"`{name}`": days_of(study, policy=name) for name in names}
        env, baseline = gymnasium.make("microgrid_env/Site-v0", site=site, forecaster="history"), found["`adaptive`"]
        summaries = [evaluate(rollout_of_rules(env), env, seed=seed).summary for seed in baseline.index]
        found["Rollout"] = pd.DataFrame(summaries, baseline.index)
        for name, days in found.items():
            rows.append({"Site": _name(site), "Policy": name} | _row(days, baseline, "Against `adaptive`"))
    return {"planning under uncertainty": markdown(rows)}


def risk(out: Path) -> Tables:
    rows = []
    for site in BUILT_IN:
        changes = {key: [value] for key, value in protocol.harsh_plant(site).items()}
        names = ["learned", "adaptive"]
        settings = {
            "sites": [site],
            "days": list(RISK_SEEDS),
            "set": changes,
            "policy": [{"name": name} for name in names],
        }
        study = run(settings, out / f"risk-{site}")
        found = {name: days_of(study, policy=name) for name in names}
        for name, days in found.items():
            rows.append(
                {"Site": _name(site), "Policy": f"`{name}`"} | _row(days, found["learned"], "Against `learned`")
            )
    return {"the price of risk": markdown(rows)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sites", nargs="*")
    parser.add_argument("--out", type=Path, default=Path("results/uncertainty"))
    options = parser.parse_args()
    all_sites = [*BUILT_IN, *options.sites]
    show(calibration(all_sites) | planners(all_sites, options.out) | risk(options.out))
