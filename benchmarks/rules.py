"""The time that the least-cost rule takes to decide, as the fleet grows."""

from ems_bench import evaluate
from ems_policies import LeastCost, LoadFollowing
from experiments.common import Tables, markdown

from .fleets import STORES, random_fleet
from .policies import FIRST_SEED

GENERATORS = (4, 12, 40, 100)


def report() -> Tables:
    """Each size has a fleet for each kind of store, which both rules run for a day."""
    rows = []
    for count in GENERATORS:
        seconds = {LeastCost: 0.0, LoadFollowing: 0.0}
        for seed in range(FIRST_SEED, FIRST_SEED + len(STORES)):
            fleet = random_fleet(seed, count)
            for rule in seconds:
                evaluate(rule(fleet), fleet, hours=1)  # loads the compiled code
                seconds[rule] += evaluate(rule(fleet), fleet, seed=seed).summary["mean_solve_seconds"] / len(STORES)
        rows.append(
            {
                "Generators": str(count),
                "`act`, ms": f"{1e3 * seconds[LeastCost]:.2f}",
                "Times that of `load-following`": f"{seconds[LeastCost] / seconds[LoadFollowing]:.1f}",
            }
        )
    return {"least-cost's speed": markdown(rows)}
