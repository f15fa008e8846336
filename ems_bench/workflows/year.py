"""`run_year` and `run_sizing`. They import their reports only when asked for one, since Matplotlib is slow to load."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from microgrid_env.interface import Site

from ..output.folders import Folder, locked
from ..registry import DEFAULT_RULE
from ..running.episode import Record
from ..running.runner import Runner
from ..year.comparison import Comparison
from ..year.simulate import Simulation, StageProgress
from ..year.size_choice import Sizing, limits_of
from ..year.variants import Variants

FIELD_RULE = DEFAULT_RULE  # its released name, in `ems_bench.year.run`


def run_year(
    site: Site,
    policies: Sequence[str] = (DEFAULT_RULE, "adaptive"),
    *,
    changes: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    days: int | None = None,
    base: str | None = None,
    baseline: str | None = None,
    seed: int = 0,
    split: bool = True,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: StageProgress | None = None,
) -> list[Record]:
    """A dictionary for each policy, as docs/year.md describes. With `out`, a run can resume, and writes a report.

    Each policy takes those of `settings` that it knows. `days` estimates the year from so many.
    Savings are against `baseline`: by default `as-run` if the site has a controller, and else the cheapest rule.
    Workers are spawned, so a script must call this under `if __name__ == "__main__":`, or pass `workers=0`.
    """
    comparison = Comparison(Variants(site, changes), policies, settings or {}, days, base, baseline)
    with folder_for(out, "year") as folder, Runner(folder.path if folder else None, workers, scheduler) as runner:
        results = comparison.run(Simulation(runner, comparison.span, seed, progress, split))
        if folder:
            from ..report.year import write_year

            write_year(folder, comparison.system, comparison.span, results)
    return results


def run_sizing(
    site: Site,
    vary: Mapping[str, Sequence[Any]],
    policy: str = "adaptive",
    *,
    changes: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    max_shed: float = 0.001,
    max_lhp: float = 0.05,
    max_insecure: float | None = None,
    days: int = 12,
    base: str | None = None,
    baseline: str | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: StageProgress | None = None,
) -> list[Record]:
    """A dictionary for each combination of `vary`, best first. The rest is as for `run_year`.

    `max_shed` is a share of demand, and `max_insecure` one of the time. The best few sizes are tried on `days` days.
    """
    limits = limits_of(max_shed, max_lhp, max_insecure)
    sizing = Sizing(Variants(site, changes), vary, policy, settings or {}, limits, days, base, baseline)
    with folder_for(out, "size") as folder, Runner(folder.path if folder else None, workers, scheduler) as runner:
        best_plant, results = sizing.run(Simulation(runner, sizing.span, seed, progress))
        if folder:
            from ..report.sizing import write_sizing

            write_sizing(folder, best_plant, sizing.span, results)
    return results


@contextlib.contextmanager
def folder_for(out: str | os.PathLike[str] | None, kind: str) -> Iterator[Folder | None]:
    """The folder `out`, locked and checked for the files that a report will write; or None without one."""
    if not out:
        yield None
        return
    with locked(Path(out), kind) as folder:
        folder.begin(["report.html", f"{kind}.json", f"{kind}.csv", "months.csv", "cash-flows.csv"])
        yield folder
