"""A policy's plan for a real plant's next 24 hours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ems_policies import Plan, Policy
from microgrid_env import InputError, System
from microgrid_env.horizon import STEPS_PER_DAY
from microgrid_env.interface import BY_CONTROLLER, Observation, Present

from .evaluation import control_of, count_fallbacks, policy_notes
from .result import as_schedule, on_time_axis, step_table
from .summary import provenance

FORMAT_VERSION = 1
_FROM_PROVENANCE = ("site", "currency", "forecasts", "repairs", "notes")


@dataclass(frozen=True, eq=False)
class Advice:
    system: System
    policy: str
    state: dict[str, list[float]]  # `soc` and `generator_on`, as the plan begins
    action: dict[str, Any]  # for the first 5 minutes
    schedule: pd.DataFrame  # with the columns of `Plan.to_frame`, or its main ones
    notes: list[str]

    def record(self) -> dict[str, Any]:
        """In plain values, for JSON."""
        about = provenance(self.system, self.notes)
        times = [time.isoformat() for time in self.schedule.index]
        rows = self.schedule.astype({key: int for key in self.schedule if key.startswith("on:")}).to_dict("records")
        return {
            "format_version": FORMAT_VERSION,
            "at": times[0],
            "policy": str(self.policy),
            **{key: about[key] for key in _FROM_PROVENANCE},
            "generators": [generator.name for generator in self.system.generators],
            "batteries": [battery.name for battery in self.system.batteries],
            "state": self.state,
            "action": {key: np.asarray(value).tolist() for key, value in self.action.items()},
            "intervals": [{"time": time, **row} for time, row in zip(times, rows, strict=True)],
        }


def advise(present: Present, policy: Policy, name: str, soc: Sequence[float], running: Sequence[str]) -> Advice:
    """A policy that makes no plan of its own is run through a day in which the forecasts come true."""
    system = present.system
    control = control_of(policy)
    if control == BY_CONTROLLER:
        raise InputError(f"policy: {name} leaves each second to the plant's controller, so it has no plan")
    notes = list(present.notes)
    state = {"soc": _charges(system, soc, notes), "generator_on": _running(system, running, notes)}
    obs = present.observe(state)
    policy.reset()
    action = policy.act(obs)
    if count_fallbacks(policy):
        raise RuntimeError(f"{name} found no plan for this state")
    if isinstance(plan := getattr(policy, "last_plan", None), Plan):
        schedule = replace(plan, start=present.time).to_frame()
    else:
        env = present.rehearsal(obs, state, control)

        def act(later: Observation) -> Any:
            return policy.act(later) if env.step_number else action

        steps = step_table(system, env.run(act, STEPS_PER_DAY), control, present.time.isoformat())
        schedule = as_schedule(on_time_axis(steps))
        notes.append("the policy makes no plan, so this is what it would do if the forecasts came true")
    return Advice(system, name, state, action, schedule, notes + policy_notes(policy))


def _charges(system: System, soc: Sequence[float], notes: list[str]) -> list[float]:
    names = [battery.name for battery in system.batteries]
    if names and not soc:
        notes.append("no --soc was given, so the state of charge is taken to be the site's soc_initial")
        return [battery.soc_initial for battery in system.batteries]
    if len(soc) != len(names):
        wanted = f"one for each battery, in the order {', '.join(names)}" if names else "none, as there is no battery"
        raise InputError(f"--soc: give {wanted}; got {len(soc)}")
    if outside := [value for value in soc if not 0 <= value <= 1]:
        raise InputError(f"--soc: should be from 0 to 1, as in 0.6 for 60%, got {outside[0]:g}")
    return list(soc)


def _running(system: System, running: Sequence[str], notes: list[str]) -> list[float]:
    names = [generator.name for generator in system.generators]
    if unknown := [name for name in running if name not in names]:
        allowed = ", ".join(map(repr, names)) or "none"
        raise InputError(f"--on: no generator {unknown[0]!r} is in service; allowed, each with its own --on: {allowed}")
    if len(set(running)) > system.most_running:
        raise InputError(f"--on: at most {system.most_running} may run at once")
    if names and not running:
        notes.append("no --on was given, so no generator is taken to be running")
    return [int(name in running) for name in names]
