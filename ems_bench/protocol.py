"""The fixed protocol by which policies are ranked. Changing it would change every published rank."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from microgrid_env import InputError, load_system
from microgrid_env.days.calendar import TEST_SEEDS as TEST_SEEDS
from microgrid_env.days.calendar import TRAINING_SEEDS as TRAINING_SEEDS

from .policies import registry
from .study.results import StudyResult
from .study.statistics import paired_difference

MOST_LHP = 0.02  # of an entry that is ranked
TRACKS = ("plain", "harsh", "history")

# The paper's policies as calibrated to an LHP of 1% on seeds 0 to 4, by experiments/paper/claims.toml.
# B+DRT cannot reach it on CIGRE, and has the best setting that keeps the load served.
CALIBRATED = {
    "klfn": {"b-drt": {"derating": 0.0523}, "r-drp": {"epsilon": 1.748}, "r-agc": {"epsilon": 1.499}},
    "cigre": {"b-drt": {"derating": 0.28}, "r-drp": {"epsilon": 2.572}, "r-agc": {"epsilon": 2.442}},
}
# The same on the harsh plant, where R+AGC cannot come near it either.
_CALIBRATED_HARSH = {
    "klfn": {"b-drt": {"derating": 0.06}, "r-drp": {"epsilon": 1.56}, "r-agc": {"epsilon": 3.275}},
    "cigre": {"b-drt": {"derating": 0.2724}, "r-drp": {"epsilon": 2.541}, "r-agc": {"epsilon": 3.011}},
}
# The same with forecasts from history, where B+DRT is far from it on CIGRE.
_CALIBRATED_HISTORY = {
    "klfn": {"b-drt": {"derating": 0.0903}, "r-drp": {"epsilon": 1.649}, "r-agc": {"epsilon": 1.244}},
    "cigre": {"b-drt": {"derating": 0.2739}, "r-drp": {"epsilon": 3.277}, "r-agc": {"epsilon": 3.126}},
}

FIRST_ERRORS = {
    "demand.first_interval_error": 0.03,
    "wind.first_interval_error": 0.15,
    "solar.first_interval_error": 0.1,
}
LAG = {"agc_time_constant_seconds": 20}
TRIPS = {"generator.mean_hours_between_trips": 24, "generator.repair_minutes": 30}
_RELAY_SHARES = (0.975, 0.965, 0.955)  # of nominal frequency


def dynamics(frequency_hz: float) -> dict[str, Any]:
    """Changes that turn on frequency within the second, with illustrative constants."""
    thresholds_hz = [round(share * frequency_hz, 3) for share in _RELAY_SHARES]
    relays = [{"below_hz": hz, "delay_seconds": 0.1, "sheds": 0.15} for hz in thresholds_hz]
    return {"generator.inertia_seconds": 1.5, "battery.inertia_seconds": 3.0, "relay": relays}


def harsh_plant(site: str) -> dict[str, Any]:
    """The changes to a site on the harsh track."""
    return FIRST_ERRORS | LAG | TRIPS | dynamics(load_system(site).frequency_hz)


def changes_for(site: str, track: str) -> dict[str, Any]:
    """The changes to a site on a track, as `load_system` takes them."""
    if track not in TRACKS:
        raise InputError(f"track: should be {', '.join(TRACKS[:-1])} or {TRACKS[-1]}, got {track!r}")
    if track == "harsh":
        return harsh_plant(site)
    return {"forecasts": "history"} if track == "history" else {}


def settings_for(site: str, track: str) -> dict[str, dict[str, float]]:
    """The setting of each of the paper's policies."""
    return {"plain": CALIBRATED, "harsh": _CALIBRATED_HARSH, "history": _CALIBRATED_HISTORY}[track][site]


def study_for(site: str, entrants: Sequence[str], built_in: bool, track: str = "plain") -> dict[str, Any]:
    """The study that ranks these policies on one site.

    An entrant is always run anew, since it may read weights that no input of the study names.
    """
    changes = changes_for(site, track)
    tuned = settings_for(site, track)
    names = dict.fromkeys([*(registry.ON_LEADERBOARDS if built_in else ()), *entrants])
    policies = [{"name": name, "reuse": name in registry.ON_LEADERBOARDS, **tuned.get(name, {})} for name in names]
    study = {"format_version": 1, "name": "Benchmark", "sites": [site], "days": list(TEST_SEEDS), "policy": policies}
    if track == "harsh" and built_in:
        policies.append({"name": "adaptive", "secure_frequency": True})
    if changes:
        one_value_axes = {key: [value] for key, value in changes.items()}
        study |= {"name": f"Benchmark, {track} track", "set": one_value_axes}
    return study


def leaderboard(result: StudyResult) -> pd.DataFrame:
    """Cheapest first, and those with too high an LHP last, with no `rank`. A policy that failed on any day is left out.

    `against_leader` is the share by which each costs more than the first, with its paired interval.
    """
    table = result.table[result.table["days"] == len(TEST_SEEDS)]
    if table.empty:
        return table
    table = table.assign(ranked=table["lhp"] <= MOST_LHP)
    table = table.sort_values(["ranked", "adjusted_cost"], ascending=[False, True])
    table["rank"] = table["ranked"].cumsum().where(table["ranked"]).astype("Int64")
    costs = result.episodes.pivot(index="seed", columns="case", values="adjusted_cost")
    if table["ranked"].any():
        leader_costs = costs[table["case"].iloc[0]]
        gaps = [paired_difference(costs[case], leader_costs) for case in table["case"]]
        table["against_leader"] = [gap["relative_difference"] for gap in gaps]
        table["against_leader_low"] = [gap["relative_low"] for gap in gaps]
        table["against_leader_high"] = [gap["relative_high"] for gap in gaps]
    track_in_name = f" [{table['variant'].iloc[0]}]"  # It is the same for all entries.
    return table.assign(case=table["case"].str.removesuffix(track_in_name), variant="")
