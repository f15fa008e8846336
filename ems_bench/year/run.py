"""`run_year`: each policy over the site's year, against the field rule and a base case."""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from microgrid_env import InputError
from microgrid_env.interface import Site

from .. import registry
from ..folders import Folder, locked
from ..running.episode import Record
from ..running.runner import Runner
from . import answers
from .outcome import Case
from .simulate import Simulation, StageProgress
from .span import span_of
from .variants import Variants

FIELD_RULE = "load-following"


def check_count(name: str, count: int | None) -> None:
    if count is not None and (type(count) is not int or count < 1):
        raise InputError(f"{name}: should be a whole number of at least 1, got {count!r}")


@contextlib.contextmanager
def folder_for(out: str | os.PathLike[str] | None, kind: str) -> Iterator[Folder | None]:
    if not out:
        yield None
        return
    with locked(Path(out), kind) as folder:
        folder.begin(["report.html", f"{kind}.json", f"{kind}.csv", "months.csv", "cash-flows.csv"])
        yield folder


def run_year(
    site: Site,
    policies: Sequence[str] = (FIELD_RULE, "adaptive"),
    *,
    changes: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    days: int | None = None,
    base: str | None = None,
    seed: int = 0,
    split: bool = True,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: StageProgress | None = None,
) -> list[Record]:
    """A dictionary for each policy, as docs/year.md describes. With `out`, a run can resume, and writes a report.

    Each policy takes those of `settings` that it knows. `days` estimates the year from so many.
    Workers are spawned, so a script must call this under `if __name__ == "__main__":`, or pass `workers=0`.
    """
    check_count("days", days)
    if not policies:
        raise InputError("policies: give at least one")
    variants = Variants(site, changes)
    names = list(dict.fromkeys([policies] if isinstance(policies, str) else policies))
    system, own_settings = variants.load(), registry.share_settings([*names, FIELD_RULE], settings or {})
    cases = [Case(system, name, own) for name, own in own_settings.items()]
    for case in cases:
        registry.make_policy(case.policy, system, **case.settings)
    base_name, base_system = variants.base(base)
    base_system = base_system if system.economics else None
    if base_system:
        cases.append(Case(base_system, FIELD_RULE, own_settings[FIELD_RULE]))
    span = span_of([case.system for case in cases])

    with folder_for(out, "year") as folder, Runner(folder.path if folder else None, workers, scheduler) as runner:
        simulation = Simulation(runner, span, seed, progress, split)
        years = simulation.years("year", cases, simulation.choose_days(system, days))
        rule = years[list(own_settings).index(FIELD_RULE)]
        results = [answers.describe(year) | {"saving": answers.savings(year, rule)} for year in years[: len(names)]]
        for result, year in zip(results, years, strict=False):
            result |= answers.against_base(year, years[-1], base_name) if base_system else {}
            result |= answers.details(year)
        if folder:
            from ..report.year import write_year

            write_year(folder, system, span, results)
    return results
