"""Train the agents that come with the package, and those that docs/learned.md compares them with. It resumes.

    python experiments/train_agents.py [--out results/agents]

That takes 70 minutes of one core. Where there are several seeds, the cheapest agent on validation days is shipped.
"""

import argparse
import multiprocessing
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ems_bench import evaluate, protocol, train
from ems_policies import Learned, Policy
from ems_policies.learned.fit import SHIPPED
from microgrid_env import System, load_system

FOLDER = Path("results/agents")
VALIDATION_SEEDS = range(100, 200)


class Recipe(NamedTuple):
    site: str
    changes: dict[str, Any]
    steps: int
    seeds: tuple[int, ...] = (0,)

    def system(self) -> System:
        return load_system(self.site, self.changes)


RECIPES = {
    "cigre": Recipe("cigre", {}, 25_000_000),
    "klfn": Recipe("klfn", {}, 10_000_000, seeds=(0, 1, 2)),
    "cigre-harsh": Recipe("cigre", protocol.harsh_plant("cigre"), 10_000_000),
    "klfn-harsh": Recipe("klfn", protocol.harsh_plant("klfn"), 5_000_000),
    "cigre-history": Recipe("cigre", protocol.changes_for("cigre", "history"), 10_000_000),
    "klfn-history": Recipe("klfn", protocol.changes_for("klfn", "history"), 5_000_000),
}


def trained(name: str, recipe: Recipe, seed: int, folder: Path = FOLDER) -> Path:
    """The agent's file. It gets its name only when training has ended, so that an interrupted run is not reused."""
    path = folder / f"{name}-{seed}.npz"
    if not path.exists():
        draft = path.with_suffix(".part")
        train(recipe.system(), draft, steps=recipe.steps, seed=seed)
        draft.replace(path)
    return path


def days_under(policy: Policy, system: System, seeds: range) -> pd.DataFrame:
    return pd.DataFrame([evaluate(policy, system, seed=seed).summary for seed in seeds]).set_index("seed")


def ship(name: str, recipe: Recipe, folder: Path) -> None:
    system, ranks = recipe.system(), {}
    for seed in recipe.seeds:
        path = trained(name, recipe, seed, folder)
        days = days_under(Learned(system, path), system, VALIDATION_SEEDS)
        ranks[path] = (days["lhp"].mean() > protocol.MOST_LHP, days["adjusted_cost"].mean())
        print(f"{path.stem}: {days['adjusted_cost'].mean():,.1f} a day, LHP {days['lhp'].mean():.2%}", flush=True)
    shutil.copyfile(min(ranks, key=ranks.__getitem__), SHIPPED / f"{name}.npz")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=FOLDER)
    out = parser.parse_args().out
    SHIPPED.mkdir(exist_ok=True)
    with multiprocessing.get_context("spawn").Pool() as pool:
        pool.starmap(ship, [(name, recipe, out) for name, recipe in RECIPES.items()], 1)
