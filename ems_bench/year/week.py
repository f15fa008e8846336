"""A week's dispatch, for a report's figure."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env import System
from microgrid_env.horizon import STEP_HOURS

from ..episodes.evaluation import control_of, scenarios_for
from ..episodes.result import dispatch_of, step_table
from ..running.episode import Record
from .balance import balance_of, year_env
from .outcome import Year
from .pieces import Piece, run_windows, warm_up
from .simulate import Simulation
from .span import Span

_WEEK_HOURS = 7 * 24
_WARM_UP_HOURS = 24
_SHOWN_STEPS = 6  # are averaged into one value


@dataclass(frozen=True, eq=False, kw_only=True)
class _Week(Piece):
    levels: list[list[float]]

    @functools.cached_property
    def inputs(self) -> dict[str, Any]:
        return super().inputs | {"is_a_week": True, "levels": self.levels}

    def job(self) -> dict[str, Any]:
        job = {"run": run_week, "system": self.system, "factory": self.factory(), "seed": self.seed, "span": self.span}
        return job | {"levels": self.levels}


def peak_week(simulation: Simulation, year: Year) -> pd.DataFrame | None:
    """The dispatch in the week around the highest demand, as a schedule. None if the policy fails in it."""
    setup, levels = year.setup, year.long_levels
    system = setup.simulated_system
    week = _Week(
        system, setup.policy, setup.settings, simulation.seed, span=simulation.span, stretches=[], levels=levels
    )
    simulation.runner.save_under("week")  # It is no piece of the year.
    simulation.begin("a week for the report", 1)
    (outcome,) = simulation.runner.summaries([week])
    if isinstance(outcome, str):
        return None
    span = simulation.span
    times = pd.Index([span.time_of(step) for step in outcome["first_steps"]])
    return pd.DataFrame(outcome["schedule"], times if span.is_dated else times - span.start)


def run_week(system: System, factory: Any, seed: int, span: Span, levels: Sequence[list[float]] = ()) -> Record:
    """Its warm-up begins from that day's `levels`, or else from those of the energy balance."""
    policy = factory(system)
    env = year_env(system, span, seed, control_of(policy), scenarios_for(policy))
    balance = balance_of(env, span, repeats=bool(system.economics))
    first, end = _week_around(span, int(balance.demand_kwh.argmax()))
    warm_up_step = span.before(first, _WARM_UP_HOURS)
    first_levels = balance.levels[warm_up_step].tolist()
    if levels:
        day = int((span.days["first"] <= warm_up_step).sum()) - 1
        first_levels, (warm_up_step, _) = levels[day], span.steps_of(day)
    warm_up(env, policy, span, env.plant_at(first_levels), warm_up_step, first)
    (log,) = run_windows(env, policy, [[first, end]])

    steps = dispatch_of(step_table(system, log, env.control, None))
    shown = steps.groupby(np.arange(len(steps)) // _SHOWN_STEPS)
    schedule = shown.mean().assign(minutes=shown["minutes"].sum()).round(4)
    return {"summary": {"schedule": schedule.to_dict("list"), "first_steps": list(range(first, end, _SHOWN_STEPS))}}


def _week_around(span: Span, step: int) -> tuple[int, int]:
    """The first step and the one after the last, of up to a week without a gap."""
    windows = span.windows(0, len(span.covered))
    run_first, run_end = next(window for window in windows if window[0] <= step < window[1])
    week_steps = round(_WEEK_HOURS / STEP_HOURS)
    first = max(min(step - week_steps // 2, run_end - week_steps), run_first)
    return first, min(first + week_steps, run_end)
