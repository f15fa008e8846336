"""`run` and `compare`: policies on one day."""

import contextlib
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from . import common as c
from .progress import progress_of

if TYPE_CHECKING:
    from ems_policies import Policy
    from microgrid_env import System

_POLICY_HELP = (
    f"{c.POLICY_HELP} `run` defaults to adaptive, unless a flag belongs to another policy. For `compare`, repeat it. "
    "That defaults to the paper's three, and on your own site adds as-run or a rule."
)
_FLAGS = {
    "epsilon": "--epsilon",
    "derating": "--derating",
    "target_lhp": "--lhp",
    "n_minus_1": "--n-minus-1",
    "search": "--search",
    "terminal": "--terminal",
    "secure_frequency": "--secure-frequency",
    "weights": "--weights",
    "scenarios": "--scenarios",
}


def run_or_compare(
    context: Context,
    site: c.SiteArgument,
    policy: Annotated[list[str] | None, Option(help=_POLICY_HELP)] = None,
    epsilon: c.Epsilon = None,
    derating: c.Derating = None,
    lhp: c.Lhp = None,
    n_minus_1: c.NMinus1 = False,
    seed: c.Seed = 0,
    start: c.Start = None,
    hours: c.Hours = 24,
    search: c.Search = None,
    control: c.Control = None,
    changes: c.Changes = None,
    json: c.Json = False,
    out: c.Out = None,
    terminal: c.Terminal = None,
    secure_frequency: c.Secure = False,
    forecaster: c.Forecaster = None,
    weights: c.Weights = None,
    scenarios: c.Scenarios = None,
) -> None:
    """The two commands differ in their default policies, and in that the JSON of `compare` is a list."""
    from microgrid_env import InputError
    from microgrid_env.days.calendar import Calendar
    from microgrid_env.plant.simulator import count_steps

    system = c.load(site, changes, forecaster)
    Calendar(system, count_steps(hours)).choose(start, seed)  # This refuses a day that cannot be run.
    settings = c.given(epsilon=epsilon, derating=derating, target_lhp=lhp, n_minus_1=n_minus_1, search=search)
    settings |= c.given(terminal=terminal, secure_frequency=secure_frequency, weights=weights, scenarios=scenarios)
    is_comparison = context.info_name == "compare"
    names = policy or (_default_policies(site, system, control) if is_comparison else [_policy_for(settings, control)])
    if len(names) > 1 and not is_comparison:
        raise InputError("--policy: `run` takes one policy; give several to `compare`")
    policies = _make_policies(system, names, settings, control)
    summaries, errors = _run_day(system, policies, out, seed=seed, start=start, hours=hours, control=control)
    as_json = summaries if is_comparison else next(iter(summaries), None)
    _show(summaries, errors, as_json if json else None)


def _policy_for(settings: dict[str, Any], control: str | None) -> str:
    """The policy that a flag belongs to, or else `adaptive`."""
    from microgrid_env.plant.description import BY_CONTROLLER

    from ..policies.registry import AS_RUN

    if control == BY_CONTROLLER:
        return AS_RUN
    owners = {"epsilon": "r-drp" if control == "droop" else "r-agc", "derating": "b-drt", "weights": "learned"}
    owners["scenarios"] = "stochastic"
    return next((owners[key] for key in settings if key in owners), "adaptive")


def _default_policies(site: str, system: "System", control: str | None) -> list[str]:
    from microgrid_env.loading import BUILT_IN

    from ..policies.registry import AS_RUN, DEFAULT_RULE, PAPER_POLICIES

    if site.lower() in BUILT_IN:
        return list(PAPER_POLICIES)
    if system.controller and control is None:  # It can run under no control but its own.
        return [*PAPER_POLICIES, AS_RUN]
    return [*PAPER_POLICIES, DEFAULT_RULE]


def _make_policies(
    system: "System", names: list[str], settings: dict[str, Any], control: str | None
) -> dict[str, "Policy"]:
    from ..policies import registry
    from ..policies.naming import Names

    policies = {}
    with contextlib.redirect_stdout(sys.stderr):  # A user's module may print as it is imported.
        for name, taken in registry.share_settings(list(map(Names().of, names)), settings, _FLAGS).items():
            if control and "control" in registry.settings_of(name):  # It can plan for either, so it is told which.
                taken["control"] = control
            policies[name] = registry.make_policy(name, system, **taken)
    return policies


def _run_day(
    system: "System", policies: dict[str, "Policy"], out: Path | None, **day: Any
) -> tuple[list[dict[str, Any]], dict[str, BaseException]]:
    """The summaries of the policies that finished, and the errors that stopped the others or the saving."""
    from microgrid_env import InputError

    from ..episodes.evaluation import evaluate
    from ..policies.registry import end_program, reported_settings

    if out:
        from ..report.episode_files import check_folder, save_episodes

        check_folder(out, list(policies))
    results = []
    errors: dict[str, BaseException] = {}
    for name, policy in policies.items():
        try:
            with progress_of(name, "steps") as progress:
                result = evaluate(policy, system, name=name, progress=progress, **day)
        except (Exception, SystemExit) as error:
            if os.environ.get("MICROGRID_EMS_DEBUG"):
                raise
            errors[name] = error
        else:
            result.summary.update(reported_settings(policy))
            results.append(result)
        finally:
            end_program(policy)
    if out and results:
        try:
            print(f"Saved {', '.join(save_episodes(out, results))} in {out}", file=sys.stderr)
        except (InputError, OSError) as error:  # A file may have been edited meanwhile. The results are still shown.
            errors[f"nothing was saved in {out}"] = error
    return [result.summary for result in results], errors


def _show(summaries: list[dict[str, Any]], errors: dict[str, BaseException], as_json: Any) -> None:
    """Print `as_json` unless it is None, and else a table. Exit with an error if anything failed."""
    from microgrid_env import InputError

    from ..output.files import json_text
    from ..policies.failures import describe, never_planned
    from ..report.tables import summary_table
    from ..report.words import assumptions

    if as_json is not None:
        print(json_text(as_json), end="")
    elif summaries:
        c.show(summary_table(summaries), *assumptions(*summaries))
        if len(summaries) > 1:
            c.show("Costs are comparable only at equal LHP, and over many days: see `calibrate` and `study`.")
    failures = [f"{name}: {describe(error)}" for name, error in errors.items()]
    failures += [f"{summary['policy']}: {problem}" for summary in summaries if (problem := never_planned(summary))]
    is_bad_input = not summaries and all(isinstance(error, InputError) for error in errors.values())
    c.fail_with(failures, 2 if is_bad_input else 1)
