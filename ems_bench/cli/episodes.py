"""`run` and `compare`: policies on one day."""

import contextlib
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from . import common as c

if TYPE_CHECKING:
    from microgrid_env import System


def run(
    site: c.SiteArgument,
    policy: Annotated[str, Option(help=c.POLICY_HELP)] = "r-agc",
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
) -> None:
    """Run one policy for a day."""
    settings = c.given(epsilon=epsilon, derating=derating, target_lhp=lhp, n_minus_1=n_minus_1 or None, search=search)
    settings |= c.given(terminal=terminal, secure_frequency=secure_frequency or None)
    day = {"seed": seed, "start": start, "hours": hours, "control": control}
    summaries, errors = _episodes(c.load(site, changes), [policy], settings, out, day)
    _report(summaries, errors, summaries[0] if json and summaries else None)


def compare(
    site: c.SiteArgument,
    policy: Annotated[
        list[str] | None,
        Option(help=f"{c.POLICY_HELP} Repeat it. Default: the paper's three, and on your own site a rule."),
    ] = None,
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
) -> None:
    """Run several policies on the same day."""
    from microgrid_env.interface import BUILT_IN

    from ..registry import PAPER_POLICIES

    with_rule = site.lower() not in BUILT_IN and bool(out or not json)  # scripts count on plain --json's three
    names = list(dict.fromkeys(policy or [*PAPER_POLICIES, *["load-following"] * with_rule]))
    settings = c.given(epsilon=epsilon, derating=derating, target_lhp=lhp, n_minus_1=n_minus_1 or None, search=search)
    settings |= c.given(terminal=terminal, secure_frequency=secure_frequency or None)
    day = {"seed": seed, "start": start, "hours": hours, "control": control}
    summaries, errors = _episodes(c.load(site, changes), names, settings, out, day)
    _report(summaries, errors, summaries if json else None)


def _episodes(
    system: "System", names: list[str], settings: dict[str, Any], out: Path | None, episode: dict[str, Any]
) -> tuple[list[dict[str, Any]], dict[str, BaseException]]:
    """The summaries of the policies that finished, and what stopped the others."""
    from microgrid_env import InputError
    from microgrid_env.interface import Calendar, count_steps

    from .. import registry
    from ..evaluation import evaluate
    from ..report.episode_files import check_folder, save_episodes

    Calendar(system, count_steps(episode["hours"])).choose(episode["start"], episode["seed"])
    with contextlib.redirect_stdout(sys.stderr):
        own = {name: {k: v for k, v in settings.items() if k in registry.settings_of(name)} for name in names}
        if unused := [key for key in settings if not any(key in taken for taken in own.values())]:
            raise InputError(
                f"--{unused[0].removeprefix('target_').replace('_', '-')} is not a setting of {' or '.join(names)}"
            )
        for name in names:  # a policy that can plan for either control is told which
            if episode["control"] and "control" in registry.settings_of(name):
                own[name]["control"] = episode["control"]
        policies = {name: registry.make_policy(name, system, **own[name]) for name in names}
    if out:
        check_folder(out, names)

    results, errors = [], dict[str, BaseException]()
    for name, policy in policies.items():
        try:
            with c.progress_bar(name) as progress:
                results.append(evaluate(policy, system, name=name, progress=progress, **episode))
        except (Exception, SystemExit) as error:
            if os.environ.get("MICROGRID_EMS_DEBUG"):
                raise
            errors[name] = error
        else:
            results[-1].summary.update(registry.reported_settings(policy))
    if out and results:
        print(f"Saved {', '.join(save_episodes(out, results))} in {out}", file=sys.stderr)
    return [result.summary for result in results], errors


def _report(summaries: list[dict[str, Any]], errors: dict[str, BaseException], as_json: Any) -> None:
    from microgrid_env import InputError

    from ..failures import describe, never_planned
    from ..output.files import json_text
    from ..report.tables import assumptions, summary_table

    if as_json is not None:
        print(json_text(as_json), end="")
    elif summaries:
        c.show(summary_table(summaries), *dict.fromkeys(line for summary in summaries for line in assumptions(summary)))
        if len(summaries) > 1:
            c.show("Costs are comparable only at equal LHP, and over many days: see `calibrate` and `study`.")
    failures = [f"{name}: {describe(error)}" for name, error in errors.items()]
    failures += [f"{own['policy']}: {problem}" for own in summaries if (problem := never_planned(own))]
    is_bad_input = not summaries and all(isinstance(error, InputError) for error in errors.values())
    c.fail_with(failures, 2 if is_bad_input else 1)
