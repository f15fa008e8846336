"""The fixed protocol by which policies are ranked. Changing it would change every published rank."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from . import registry
from .study.results import StudyResult

TEST_SEEDS = range(1000, 1010)
TRAINING_SEEDS = range(2000, 2**63)  # an unseeded reset draws from these too

# The paper's policies as calibrated to an LHP of 1% on seeds 0 to 4, by experiments/paper/claims.toml.
# B+DRT cannot reach it on CIGRE, and has the highest derating tried that leaves every generator a range.
CALIBRATED = {
    "klfn": {"b-drt": {"derating": 0.045}, "r-drp": {"epsilon": 1.785}, "r-agc": {"epsilon": 1.508}},
    "cigre": {"b-drt": {"derating": 0.2756}, "r-drp": {"epsilon": 2.597}, "r-agc": {"epsilon": 2.445}},
}
SHOWN = (
    "adjusted_cost",
    "adjusted_cost_ci",
    "above_bound",
    "degradation_cost",
    "lhp",
    "shed_kwh",
    "mean_solve_seconds",
)


def study_for(site: str, entrants: Sequence[str], built_in: bool) -> dict[str, Any]:
    """An entrant is always run anew, since it may read weights that no input of the study names."""
    names = dict.fromkeys([*(registry.BUILT_IN if built_in else ()), *entrants])
    policies = [{"name": name, "reuse": name in registry.BUILT_IN, **CALIBRATED[site].get(name, {})} for name in names]
    return {"format_version": 1, "name": "Benchmark", "sites": [site], "days": list(TEST_SEEDS), "policy": policies}


def leaderboard(result: StudyResult) -> pd.DataFrame:
    """Cheapest first. A policy that failed on any day has no rank."""
    table = result.table
    return table[table["days"] == len(TEST_SEEDS)].sort_values("adjusted_cost" if "adjusted_cost" in table else "days")
