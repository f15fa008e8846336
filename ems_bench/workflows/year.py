"""`run_year` and `run_sizing`. They import the pages only when asked for one, since Matplotlib is slow to load."""

import contextlib
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from microgrid_env.loading import Site
from microgrid_env.settings.plain import plain

from ..output.folders import Folder, locked
from ..policies.naming import GivenPolicy, Names
from ..policies.registry import DEFAULT_RULE
from ..report.listing import Results
from ..report.sizing import sizing_report
from ..report.year import best_of, year_report
from ..running.runner import Runner, has_workers
from ..sizing.choice import Sizing
from ..sizing.json import sizes_json
from ..starter.marks import guessed_keys
from ..year.comparison import Comparison
from ..year.json import year_json
from ..year.limits import MAX_LHP, MAX_SHED, limits_of
from ..year.simulate import Simulation, StageProgress
from ..year.variants import Variants

logger = logging.getLogger("ems_bench")


def run_year(
    site: Site,
    policies: Sequence[GivenPolicy] | GivenPolicy = (DEFAULT_RULE, "adaptive"),
    *,
    changes: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    max_shed: float = MAX_SHED,
    max_lhp: float = MAX_LHP,
    days: int | None = None,
    base: str | None = None,
    baseline: GivenPolicy | None = None,
    seed: int = 0,
    split: bool = True,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: StageProgress | None = None,
    forecaster: Any = None,
    repeat_data: bool = False,
) -> Results:
    """Simulate a site's year under each policy, and work out its fuel, its costs and its saving.

    Args:
        site: ``"klfn"``, ``"cigre"``, a site file, or a dict with its keys.
        policies: Each is a name, or a factory that takes the system: a class, a function or a ``functools.partial``.
        changes: Settings of the site to replace, as for ``load_system``.
        settings: Arguments for the policies. Each takes those that it knows.
        max_shed: The share of a year's demand that may go unserved.
        max_lhp: The share of a year's seconds that may be limit hits in a shortage. These two decide only
            ``first_year_beyond_limits``.
        days: Estimate the year from so many days, with an interval.
        base: What a purchase is compared with: ``"site"`` as its file has it, or its ``"generators"`` alone.
        baseline: The policy that savings are measured against. The default is ``as-run`` if the site has a controller,
            and otherwise the cheapest rule.
        seed: Picks the generated detail, and any sampled days.
        split: Whether to run parts of the year side by side, where the stores allow it.
        out: A folder for the report and the tables. With it, a run can resume.
        workers: The number of processes, by default one for each core. They are spawned, so a script must call this
            under ``if __name__ == "__main__":``. With 0, everything runs in this process.
        scheduler: The address of a Dask scheduler to run on instead.
        progress: Is called with the name of a stage, the number of its pieces that have ended, and the number of all.
        forecaster: Replaces the site's forecasts, as for ``load_system``.
        repeat_data: Says that data with seasons missing stands for the whole year. Otherwise it gives no payback.

    Returns:
        A dictionary for each policy, as docs/year.md describes. Money is in the site's currency.

    Example:
        >>> from ems_bench import run_year
        >>> rule = "load-following"
        >>> (year,) = run_year("klfn", rule, baseline=rule, days=2, workers=0)
        >>> year["running_cost"] > 0
        True
    """
    changes, settings, days, seed = plain((changes, settings, days, seed))
    limits = limits_of(*plain((max_shed, max_lhp)))
    names = Names(has_workers(workers, scheduler))
    if isinstance(policies, str) or not isinstance(policies, Iterable):
        policies = [policies]
    listed = [names.of(policy) for policy in policies]
    variants = Variants(site, changes, forecaster)
    baseline = names.of_baseline(baseline)
    comparison = Comparison(variants, listed, settings or {}, limits, days, base, baseline, repeat_data)
    guesses = guessed_keys(site, changes or {})
    with _running(out, "year", workers, scheduler) as (folder, runner):
        simulation = Simulation(runner, comparison.span, seed, progress, split)
        appraisals, under_baseline = comparison.run(simulation, guesses)
        dictionaries = [year_json(appraisal, under_baseline) for appraisal in appraisals]
        results = Results(dictionaries, year_report(appraisals, under_baseline))
        if folder:
            from ..report.page import write_page

            best = best_of(appraisals)
            write_page(folder, "year", results, simulation, best, appraisals=appraisals, baseline=under_baseline)
    return results


def run_sizing(
    site: Site,
    vary: Mapping[str, Sequence[Any]],
    policy: GivenPolicy = "adaptive",
    *,
    changes: Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    max_shed: float = MAX_SHED,
    max_lhp: float = MAX_LHP,
    max_insecure: float | None = None,
    min_renewable: float | None = None,
    scenarios: Mapping[str, Sequence[Any]] | None = None,
    days: int = 12,
    base: str | None = None,
    baseline: GivenPolicy | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: StageProgress | None = None,
    forecaster: Any = None,
    repeat_data: bool = False,
) -> Results:
    """Find the size with the lowest net present cost, among those that keep the limits.

    Args:
        site: A site file, or a dict with its keys. It needs prices and ``[economics]``.
        vary: The values to try for each setting of the plant. Every combination is one size.
        policy: A name, or a factory that takes the system.
        changes: Settings of the site to replace, as for ``load_system``.
        settings: Arguments for the policy.
        max_shed: The share of a year's demand that may go unserved.
        max_lhp: The share of a year's seconds that may be limit hits in a shortage.
        max_insecure: The share of the time in which a generator's loss may trip a relay. With it, no relay may
            really trip, and the site may not black out. The site must state inertia.
        min_renewable: The least renewable share.
        scenarios: Values of conditions, such as the fuel price. The first result then has a best size for each.
        days: The number of days on which the best few sizes are tried with the policy.
        base: What a purchase is compared with: ``"site"`` as its file has it, or its ``"generators"`` alone.
        baseline: The policy that savings are measured against. The default is ``as-run`` if the site has a controller,
            and otherwise the cheapest rule.
        seed: Picks the generated detail, and any sampled days.
        out: A folder for the report and the tables. With it, a run can resume.
        workers: The number of processes, by default one for each core. They are spawned, so a script must call this
            under ``if __name__ == "__main__":``. With 0, everything runs in this process.
        scheduler: The address of a Dask scheduler to run on instead.
        progress: Is called with the name of a stage, the number of its pieces that have ended, and the number of all.
        forecaster: Replaces the site's forecasts, as for ``load_system``.
        repeat_data: Says that data with seasons missing stands for the whole year. Otherwise such data is refused.

    Returns:
        A dictionary for each size, best first, as docs/sizing.md describes. Money is in the site's currency.

    Example:
        >>> from ems_bench import run_sizing
        >>> vary = {"battery.energy_kwh": [40, 80, 120]}
        >>> best = run_sizing("village/site.toml", vary, "as-run", workers=0)[0]  # doctest: +SKIP
    """
    vary, changes, settings, scenarios, days, seed = plain((vary, changes, settings, scenarios, days, seed))
    limits = limits_of(*plain((max_shed, max_lhp, max_insecure, min_renewable)))
    names = Names(has_workers(workers, scheduler))
    policy, baseline = names.of(policy), names.of_baseline(baseline)
    variants = Variants(site, changes, forecaster)
    sizing = Sizing(variants, vary, policy, settings or {}, limits, days, base, baseline, repeat_data, scenarios or {})
    guesses = guessed_keys(site, [*(changes or {}), *vary])
    with _running(out, "size", workers, scheduler) as (folder, runner):
        simulation = Simulation(runner, sizing.span, seed, progress)
        choice = sizing.run(simulation, guesses)
        results = Results(sizes_json(choice), sizing_report(choice))
        if folder:
            from ..report.page import write_page

            write_page(folder, "size", results, simulation, choice.appraisal, choice=choice)
    return results


@contextlib.contextmanager
def _running(
    out: str | os.PathLike[str] | None, kind: str, workers: int | None, scheduler: str | None
) -> Iterator[tuple[Folder | None, Runner]]:
    """A runner, and any folder `out`, which is locked and checked for the files that a report will write."""
    with locked(Path(out), kind) if out else contextlib.nullcontext() as folder:
        if folder:
            tables = [f"{kind}.csv", "months.csv", "cash-flows.csv", "components.csv"]
            folder.begin(["report.html", f"{kind}.json", *tables])
        with Runner(folder.path if folder else None, workers, scheduler) as runner:
            yield folder, runner
    if runner.reused:
        logger.info("Reused %s of %s pieces from an earlier run.", f"{runner.reused:,}", f"{runner.ended:,}")
