"""Some days of a year as a job for the runner. A piece sees the same weather and demand as an unsplit run."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ems_policies import Policy
from ems_policies.margin import Learnt, feedback_of
from ems_policies.rules.dispatch import row_actor
from microgrid_env import System
from microgrid_env.recording.logged_env import Log, LoggedEnv
from microgrid_env.site.roles import MONEY_KEYS

from ..episodes.evaluation import control_of, count_fallbacks, policy_notes, scenarios_for
from ..episodes.summary import tally
from ..policies import registry
from ..running.episode import Episode, Record
from .balance import balance_of, year_env
from .span import Span


@dataclass(frozen=True, eq=False, kw_only=True)
class Piece(Episode):
    span: Span
    stretches: list[list[int]]  # Each is a list of consecutive days.
    warm_up_hours: float = 0  # These are run before each stretch, and not counted.
    saved_state: Mapping[str, Any] | None = None  # the plant and the policy's margin, as the piece before left them
    with_balance: bool = False  # whether the record holds each day's energy balance, which a sampled year needs once
    repeats: bool = False  # whether that balance begins with the charge at which it ends

    @functools.cached_property
    def inputs(self) -> dict[str, Any]:
        common = self.common_inputs()
        return common | {
            "site": _without_money(common["site"]),
            "stretches": self.stretches,
            "warm_up_hours": self.warm_up_hours,
            "plant": self.saved_state,
            "with_balance": self.with_balance,
            "repeats": self.repeats,
            "span": self.span.digest,
        }

    def job(self) -> dict[str, Any]:
        return {
            "run": run_piece,
            "system": self.system,
            "factory": self.factory(),
            "seed": self.seed,
            "span": self.span,
            "stretches": self.stretches,
            "warm_up_hours": self.warm_up_hours,
            "saved_state": self.saved_state,
            "with_balance": self.with_balance,
            "repeats": self.repeats,
        }


def _without_money(settings: Any) -> Any:
    """Drop the prices that no policy sees, so that changing them needs no new run."""
    if isinstance(settings, dict):
        return {key: _without_money(value) for key, value in settings.items() if key not in MONEY_KEYS}
    if isinstance(settings, list):
        return [_without_money(value) for value in settings]
    return settings


def run_piece(
    system: System,
    factory: Any,
    seed: int,
    span: Span,
    stretches: list[list[int]],
    warm_up_hours: float,
    saved_state: Mapping[str, Any] | None,
    with_balance: bool,
    repeats: bool,
) -> Record:
    """Run each stretch after its warm-up. Without a saved state, the stores begin as the energy balance has them."""
    policy = factory(system)
    env = year_env(system, span, seed, control_of(policy), scenarios_for(policy))
    balance = functools.cache(lambda: balance_of(env, span, repeats))  # A piece with a saved state never needs it.
    days, levels = [], []
    for stretch in stretches:
        first_step, _ = span.steps_of(stretch[0])
        warm_up_step = span.before(first_step, warm_up_hours)
        state = saved_state or env.plant_at(balance().levels[warm_up_step].tolist())
        warm_up(env, policy, span, state, warm_up_step, first_step)
        first_soc = env.levels
        for day in stretch:
            if day in span.month_openings or (day == stretch[0] and not saved_state):
                env.forget_peak()  # of a warm-up, of the run before, or of a month that ended in a gap
            levels.append(env.levels.tolist())
            days.append(_run_day(env, policy, span, day))
    feedback = feedback_of(policy)
    summary = {
        "days": days,
        "levels": levels,  # as each day begins
        "plant": env.save_plant() | ({"learnt": feedback.save().model_dump()} if feedback else {}),
        "first_soc": first_soc.tolist(),
        "last_soc": env.levels.tolist(),
        "notes": policy_notes(policy),
        "policy": {"control": env.control, **registry.reported_settings(policy)},
    }
    if with_balance:
        summary["balance"] = balance().by_day(span).tolist()
    return {"summary": summary}


def warm_up(env: LoggedEnv, policy: Policy, span: Span, state: Mapping[str, Any], first: int, end: int) -> None:
    """Begin at step `first` with the plant in this state, and run up to step `end`."""
    env.restore_plant(state)
    env.jump(first)
    policy.reset()
    if (feedback := feedback_of(policy)) and "learnt" in state:
        feedback.restore(Learnt(**state["learnt"]))
    run_windows(env, policy, span.windows(first, end))


def _run_day(env: LoggedEnv, policy: Policy, span: Span, day: int) -> dict[str, float]:
    """Run one day, and return its tally."""
    earlier_fallbacks = count_fallbacks(policy)
    logs = run_windows(env, policy, span.windows(*span.steps_of(day)))
    joined = Log._make(np.concatenate(parts) for parts in zip(*logs, strict=True))
    return tally(env.system, joined) | {"day": day, "fallbacks": count_fallbacks(policy) - earlier_fallbacks}


def run_windows(env: LoggedEnv, policy: Policy, windows: list[list[int]]) -> list[Log]:
    """Run each window of data, and jump over the gaps between them."""
    logs = []
    for first, end in windows:
        if first != env.step_number:
            env.jump(first)
        logs.append(env.run(policy.act, end - first, act_on_rows=row_actor(policy)))
    return logs
