"""Running one policy through one episode."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ems_policies.base import Policy
from microgrid_env import Forecaster, InputError, System
from microgrid_env.horizon import STEP_MINUTES, Floats
from microgrid_env.interface import BY_CONTROLLER, Detail, Event, Log, LoggedEnv, Site, Start, account_keys, count_steps

from .summary import RESULT_FORMAT_VERSION as RESULT_FORMAT_VERSION
from .summary import figures_of, mean_soc, plain_values, provenance, tally


@dataclass(frozen=True, eq=False)
class Result:
    """One episode. docs/evaluation.md defines the summary's keys and the steps' columns."""

    summary: dict[str, Any]
    steps: pd.DataFrame
    system: System
    close_up: dict[str, Floats]  # the trace of the step with the most limit hits
    close_up_step: int
    turns: list[Floats]  # each battery's 1-s state of charge, less the points that reverse nothing
    events: dict[str, Event] = field(default_factory=dict)  # with dynamics: the worst "real" and "supposed" dips
    switches: list[tuple[int, int, int]] = field(default_factory=list)  # second, generator, and its state from then on
    trips: list[tuple[int, int]] = field(default_factory=list)  # second and generator
    shortage: dict[str, Any] = field(default_factory=dict)  # the one that shed the most energy, if any did


def evaluate(
    policy: Policy,
    site: Site,
    *,
    seed: int = 0,
    start: Start | None = None,
    hours: float = 24,
    control: str | None = None,
    forecaster: Forecaster | None = None,
    name: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Run `policy` on `site` under the frequency control that it asks for, unless `control` says otherwise."""
    control = control_of(policy, control)
    env = LoggedEnv(site, control=control, hours=hours, forecaster=forecaster)
    system = env.system
    _, opening = env.reset(seed=seed, options={"start": start})
    policy.reset()
    first_soc = env.soc
    earlier_fallbacks = count_fallbacks(policy)
    detail = Detail(env.soc)
    log = env.run(policy.act, count_steps(hours), detail, progress)

    steps = _step_table(system, log)
    if "start" in opening:
        first = pd.Timestamp(opening["start"]).tz_convert(system.timezone)
        steps.insert(0, "time", first + pd.to_timedelta(steps["minute"], unit="min"))
    summary = {
        "policy": name or type(policy).__name__,
        **figures_of(system, tally(system, log, first_soc)),
        "final_soc": mean_soc(system, env.soc),
        "fallbacks": count_fallbacks(policy) - earlier_fallbacks,
        "seed": seed,
        "start": opening.get("start"),
        "hours": len(steps) * STEP_MINUTES / 60,
        "control": control,
        **provenance(system, policy_notes(policy)),
    }
    summary["forecasts"] = "given" if forecaster else system.forecasts
    return Result(
        summary,
        steps,
        system,
        close_up=detail.close_up,
        close_up_step=detail.close_up_step,
        turns=detail.turns,
        events=detail.events.found,
        switches=detail.switch_log.switches,
        trips=detail.switch_log.trips,
        shortage=detail.shortage.found,
    )


def control_of(policy: Policy, control: str | None = None) -> str:
    """The control to run a policy under: the one that is given, or else the one that the policy is meant for."""
    meant_for = str(getattr(policy, "control", None) or "agc")
    if control and (control == BY_CONTROLLER) != (meant_for == BY_CONTROLLER):
        raise InputError(
            f"control: {BY_CONTROLLER!r} is for the policy as-run, and as-run takes no other; got {control!r}"
        )
    return control or meant_for


def count_fallbacks(policy: Policy) -> int:
    """The steps so far in which the policy's usual method failed, if it counts them."""
    return int(getattr(policy, "fallbacks", 0))


def side_by_side(results: list[Result]) -> pd.DataFrame:
    """A row for each result, with the plain values of its summary."""
    return pd.DataFrame([plain_values(result.summary) for result in results])


def policy_notes(policy: Policy) -> list[str]:
    notes = getattr(policy, "notes", None)
    return [note for note in notes if isinstance(note, str) and note] if isinstance(notes, list) else []


def _step_table(system: System, log: Log) -> pd.DataFrame:
    columns: dict[str, Any] = {"minute": STEP_MINUTES * np.arange(len(log.accounts))}
    columns |= {"minute_of_day": log.minute_of_day, "solve_seconds": log.solve_seconds}
    columns |= zip(account_keys(system), log.accounts.T, strict=True)
    columns |= zip((f"kw:{name}" for name in system.unit_names), log.unit_kw.T, strict=True)
    columns |= zip((f"on:{g.name}" for g in system.generators), log.on.T, strict=True)
    columns |= zip((f"soc:{b.name}" for b in system.batteries), log.soc.T, strict=True)
    return pd.DataFrame(columns | {"corrections": log.corrections})
