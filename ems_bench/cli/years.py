"""`year` and `size`: fuel and money a year, and what to buy."""

import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from . import common as c
from .progress import remarks, resumable, stage_progress

if TYPE_CHECKING:
    from ..report.listing import Results

Out = Annotated[Path | None, Option(metavar="DIR", help="For the report and the tables. Use it again to resume.")]
Base = Annotated[
    str | None,
    Option(help="What payback is against. site: as its file has it; the default if you change it. Or generators."),
]
MaxShed = Annotated[float, Option(help="The most demand that may go unserved in a year, as a fraction.")]
MaxLhp = Annotated[float, Option(help="The highest LHP from shortages, as a fraction.")]
Seed = Annotated[int, Option(min=0, help="Picks the generated detail, and any sampled days.")]
RepeatData = Annotated[
    bool, Option("--repeat-data", help="Take data with seasons missing to stand for the whole year.")
]


def year(
    context: Context,
    site: c.SiteArgument,
    policy: Annotated[
        list[str] | None, Option(help=f"{c.POLICY_HELP} Repeat it. Default: load-following and adaptive.")
    ] = None,
    changes: c.Changes = None,
    days: Annotated[int | None, Option(min=1, help="Estimate the year from so many days, with an interval.")] = None,
    setting: c.Settings = None,
    epsilon: c.Epsilon = None,
    derating: c.Derating = None,
    lhp: c.Lhp = None,
    base: Base = None,
    seed: Seed = 0,
    split: Annotated[bool, Option(help="Run parts of the year side by side, where the stores allow it.")] = True,
    workers: c.Workers = None,
    scheduler: c.Scheduler = None,
    json: c.Json = False,
    out: Out = None,
    secure_frequency: c.Secure = False,
    baseline: c.Baseline = None,
    max_shed: MaxShed = 0.001,
    max_lhp: MaxLhp = 0.05,
    forecaster: c.Forecaster = None,
    repeat_data: RepeatData = False,
) -> None:
    """Run the site's whole year: fuel, money, and the saving against the baseline."""
    from ..policies.registry import DEFAULT_RULE
    from ..workflows.year import run_year

    settings = c.given(epsilon=epsilon, derating=derating, target_lhp=lhp, secure_frequency=secure_frequency)
    settings |= c.key_values("--setting", setting)
    _run(run_year, context, json, policies=policy or [DEFAULT_RULE, "adaptive"], settings=settings)


def size(
    context: Context,
    site: c.SiteArgument,
    vary: Annotated[
        list[str],
        Option(metavar="KEY=A,B,C", help="Values of a plant setting to try, or FROM:TO:STEP. Repeat it. 0 means none."),
    ],
    policy: Annotated[str, Option(help=c.POLICY_HELP)] = "adaptive",
    changes: c.Changes = None,
    max_shed: MaxShed = 0.001,
    max_lhp: MaxLhp = 0.05,
    days: Annotated[int, Option(min=1, help="Days on which the best few are tried with the policy.")] = 12,
    setting: c.Settings = None,
    lhp: c.Lhp = None,
    base: Base = None,
    seed: Seed = 0,
    workers: c.Workers = None,
    scheduler: c.Scheduler = None,
    json: c.Json = False,
    out: Out = None,
    secure_frequency: c.Secure = False,
    max_insecure: Annotated[
        float | None, Option(help="The highest insecure share of the time, with no relay trip. It needs inertia.")
    ] = None,
    baseline: c.Baseline = None,
    min_renewable: Annotated[
        float | None, Option(metavar="SHARE", help="The least renewable share, as a fraction.")
    ] = None,
    scenario: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B", help="Values of a condition, such as the fuel price. Each gets its own best size."),
    ] = None,
    forecaster: c.Forecaster = None,
    repeat_data: RepeatData = False,
) -> None:
    """Find what to buy: the size with the lowest net present cost among those that keep the limits."""
    from ..workflows.year import run_sizing

    settings = c.given(target_lhp=lhp, secure_frequency=secure_frequency) | c.key_values("--setting", setting)
    axes = c.key_values("--vary", vary, functools.partial(_values, "--vary"))
    scenarios = c.key_values("--scenario", scenario, functools.partial(_values, "--scenario"))
    _run(run_sizing, context, json, vary=axes, settings=settings, scenarios=scenarios)


def _values(option: str, text: str) -> list[Any]:
    """The values of one --vary or --scenario: FROM:TO:STEP, or a list with commas."""
    from microgrid_env import InputError

    from ..sizing.sizes import are_numbers

    parts = [c.toml_value(part) for part in text.split(":")]
    if len(parts) == 3 and are_numbers(parts):
        first, last, step = parts
        if not (step > 0 and 0 <= last - first <= 1000 * step):
            raise InputError(f"{option}: {text} should be FROM:TO:STEP, rising in at most 1,000 steps")
        return [round(first + step * i, 10) for i in range(int((last - first) / step + 1e-9) + 1)]
    values = c.toml_value(f"[{text}]")
    return values if isinstance(values, list) else [c.toml_value(word.strip()) for word in text.split(",")]


def _run(workflow: Callable[..., "Results"], context: Context, as_json: bool, **arguments: Any) -> None:
    """Run a workflow, and show its results. Each option goes to the argument of its name, unless that is given."""
    from ..output.files import json_text
    from ..policies.failures import never_planned
    from ..report.tables import text_table
    from ..year.simulate import PieceFailedError

    options = {name: value for name, value in context.params.items() if name in inspect.signature(workflow).parameters}
    out = options["out"] and Path(options["out"])
    arguments["changes"] = c.key_values("--set", options["changes"])
    with resumable(out, PieceFailedError), stage_progress("pieces") as progress, remarks():
        results = workflow(**options | arguments, progress=progress)
    report = results.report
    if as_json:
        print(json_text(results), end="")
    else:
        c.show(*(text_table(*cells, title) for title, cells in report.tables.items()))
        c.show(*report.assumed, "", *report.meaning, *report.certainty, "", report.answer, *report.points)
    for warning in report.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if out:
        print(f"Report: {out / 'report.html'}", file=sys.stderr if as_json else sys.stdout)
    c.fail_with([f"{result['policy']}: {problem}" for result in results if (problem := never_planned(result))])
