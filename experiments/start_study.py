"""What start times and a guard do to shedding, to the cost of security and to the paper's savings.

    python experiments/start_study.py [--days 10] [--out results/starts]

KLFN and CIGRE get the harsh track's trips. docs/controller.md has the results.
"""

import argparse
from pathlib import Path
from typing import Any

from common import Tables, days_of, markdown, relative, run, show

from ems_bench import StudyResult, protocol
from microgrid_env import load_system

START_SECONDS = {"At once, no guard": None, "30 s and a guard": 30, "180 s and a guard": 180}
N_MINUS_1 = {"name": "adaptive", "label": "n_minus_1", "n_minus_1": True}
SECURE = {"name": "adaptive", "label": "secure_frequency", "secure_frequency": True}


def _changes(site: str, start_seconds: int | None) -> dict[str, Any]:
    """The controller has its default thresholds, and starts the unit with the cheapest energy at full load first."""
    if start_seconds is None:
        return dict(protocol.TRIPS)
    generators = sorted(load_system(site).generators, key=lambda generator: generator.full_load_cost_per_kwh)
    priority = [generator.name for generator in generators]
    return protocol.TRIPS | {"generator.start_seconds": start_seconds, "controller.priority": priority}


def _study(site: str, policies: list[dict[str, Any]], changes: dict[str, Any], days: int, out: Path) -> StudyResult:
    axes = {key: [value] for key, value in changes.items()}
    return run({"sites": [site], "days": days, "policy": policies, "set": axes}, out)


def _column(site: str, start_seconds: int | None, days: int, out: Path) -> tuple[dict[str, str], dict[str, str]]:
    """One plant's cells: of each policy's figures, and of the differences between policies."""
    policies: list[dict[str, Any]] = [{"name": name, **tuned} for name, tuned in protocol.CALIBRATED[site].items()]
    policies += [{"name": "adaptive"}, N_MINUS_1, {"name": "least-cost"}, {"name": "load-following"}]
    if start_seconds is not None:
        policies.append({"name": "as-run"})
    changes, name = _changes(site, start_seconds), f"starts-{site}-{start_seconds or 0}"
    study = _study(site, policies, changes, days, out / name)
    changes |= protocol.dynamics(load_system(site).frequency_hz)
    with_inertia = _study(site, [{"name": "adaptive"}, SECURE], changes, days, out / f"{name}-inertia")

    figures = {}
    for result, suffix in ((study, ""), (with_inertia, ", with inertia")):
        for case in result.table.itertuples():
            figures[f"`{case.policy}`{suffix}"] = f"{case.adjusted_cost:,.0f}, {case.shed_kwh:.0f}, {case.lhp:.1%}"

    def against(result: StudyResult, policy: str, other: str) -> str:
        return relative(days_of(result, policy=policy), days_of(result, policy=other))

    differences = {
        "R+DRP against B+DRT": against(study, "r-drp", "b-drt"),
        "R+AGC against B+DRT": against(study, "r-agc", "b-drt"),
        "`n_minus_1` against plain `adaptive`": against(study, "n_minus_1", "adaptive"),
        "`secure_frequency` against plain, with inertia": against(with_inertia, "secure_frequency", "adaptive"),
    }
    return figures, differences


def _rows(site: str, columns: dict[str, dict[str, str]]) -> list[dict[str, str]]:
    labels = max(columns.values(), key=len)
    return [
        {"Site": site.upper() if i == 0 else "", "": label}
        | {heading: cells.get(label, "") for heading, cells in columns.items()}
        for i, label in enumerate(labels)
    ]


def tables(out: Path, days: int = 10) -> Tables:
    figure_rows, difference_rows = [], []
    for site in protocol.CALIBRATED:
        figures, differences = {}, {}
        for heading, start_seconds in START_SECONDS.items():
            figures[heading], differences[heading] = _column(site, start_seconds, days, out)
        figure_rows += _rows(site, figures)
        difference_rows += _rows(site, differences)
    return {"start times": markdown(figure_rows), "start times, differences": markdown(difference_rows)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--out", type=Path, default=Path("results/starts"))
    options = parser.parse_args()
    show(tables(options.out, options.days))
