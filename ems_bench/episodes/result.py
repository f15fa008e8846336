"""The result of one episode, and its tables."""

import importlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ems_policies import Plan
from microgrid_env import System
from microgrid_env.devices.table import KINDS
from microgrid_env.horizon import SOURCES, STEP_HOURS, STEP_MINUTES, Floats
from microgrid_env.plant.description import BY_CONTROLLER
from microgrid_env.plant.frequency.events import Event
from microgrid_env.plant.simulator import account_keys
from microgrid_env.plant.spaces import Rows, action_space
from microgrid_env.recording.logged_env import Log

# A plan's columns, and the columns of steps that hold the same flows as energy.
_FLOWS = {
    "demand_forecast_kw": "demand_kwh",
    "wind_kw": "wind_kwh",
    "solar_kw": "solar_kwh",
    "shed_kw": "shed_kwh",
    "dump_kw": "dumped_kwh",
    **{f"{kind.key}_kw": f"{kind.key}_kwh" for kind in KINDS.values()},
}


def _display() -> Any:
    """The reports build on results, so a result finds the one that shows it by name, and only when it is shown."""
    return importlib.import_module("ems_bench.report.display")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One episode, as ``evaluate`` returns it. docs/evaluation.md defines the summary's keys and the steps' columns.

    Example:
        >>> from ems_bench import evaluate
        >>> from ems_policies import LoadFollowing
        >>> from microgrid_env import load_system
        >>> system = load_system("klfn")
        >>> result = evaluate(LoadFollowing(system), system, hours=1)
        >>> str(result.to_frame().index[-1])
        '0 days 00:55:00'
    """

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
    plans: dict[int, Plan] = field(default_factory=dict)  # by the step in which the policy made each

    def to_frame(self) -> pd.DataFrame:
        """The steps on the same time axis as ``Plan.to_frame``.

        Returns:
            A copy of ``steps`` whose index is the time at which each step begins. That is a timestamp on a site with
            dates, and the time since the first midnight on generated days.
        """
        return on_time_axis(self.steps)

    def plot(self, plan: Plan | int | None = None) -> Any:
        """Draw the episode, or one plan against what then happened.

        Args:
            plan: The number of the step, from 0, whose plan is to be drawn; or a ``Plan`` that begins in this episode.

        Returns:
            A matplotlib figure. A notebook shows it. In a script, call its ``savefig``, or ``pyplot.show()``.
        """
        return _display().result_figure(self, plan)

    def __repr__(self) -> str:
        summary = self.summary
        cost = f"adjusted cost {summary['adjusted_cost']:,.1f} {summary['currency']}"
        episode = f"{summary['policy']!r} on {summary['site']!r}, {summary['hours']:g} h, seed {summary['seed']}"
        return f"<Result of {episode}: {cost}, LHP {summary['lhp']:.2%}>"

    def _repr_html_(self) -> str:
        return _display().result_html(self)


def step_table(system: System, log: Log, control: str, start: str | None) -> pd.DataFrame:
    """A row for each step. `start` is in ISO format, on a site with dates."""
    columns: dict[str, Any] = {"minute": STEP_MINUTES * np.arange(len(log.accounts))}
    if start:
        first = pd.Timestamp(start).tz_convert(system.timezone)
        columns = {"time": first + pd.to_timedelta(columns["minute"], unit="min")} | columns
    columns |= {"minute_of_day": log.minute_of_day, "solve_seconds": log.solve_seconds}
    columns |= zip(account_keys(system), log.accounts.T, strict=True)
    columns |= zip((f"kw:{name}" for name in system.unit_names), log.unit_kw.T, strict=True)
    columns |= zip((f"on:{g.name}" for g in system.generators), log.on.T, strict=True)
    columns |= zip((f"soc:{b.name}" for b in system.batteries), log.soc.T, strict=True)
    columns["corrections"] = log.corrections
    columns |= zip((f"{name}_forecast_kw" for name in SOURCES), log.forecast_kw.T, strict=True)
    if control != BY_CONTROLLER:  # which takes no set-points
        actions = Rows(action_space(system), batch=(len(log.actions),)).unpack(log.actions)
        set_kw = np.hstack([actions["generator_kw"], actions["battery_kw"]])
        columns |= zip((f"set_kw:{name}" for name in system.unit_names), set_kw.T, strict=True)
        columns |= {key: actions[key][:, 0] for key in ("wind_fraction", "solar_fraction")}
        columns["planned_shed_kw"] = actions["shed_kw"][:, 0]
    return pd.DataFrame(columns)


def on_time_axis(steps: pd.DataFrame) -> pd.DataFrame:
    if "time" in steps:
        return steps.set_index("time")
    minutes = steps["minute_of_day"].iloc[0] + steps["minute"]
    return steps.set_index(pd.to_timedelta(minutes, unit="min").rename("time"))


def as_schedule(steps: pd.DataFrame) -> pd.DataFrame:
    """What happened in these steps, under the main columns of `Plan.to_frame`. The true demand is the forecast."""
    columns = {"lead_minutes": STEP_MINUTES * np.arange(len(steps)), "minutes": STEP_MINUTES}
    columns |= {key: steps[key] for key in steps if key.startswith(("on:", "kw:", "soc:"))}
    columns |= {power: steps[energy] / STEP_HOURS for power, energy in _FLOWS.items()}
    return pd.DataFrame(columns)
