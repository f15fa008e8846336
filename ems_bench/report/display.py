"""What a `Result` shows of itself in a notebook or a script."""

import html
import numbers

import numpy as np
from matplotlib.figure import Figure

from ems_policies import Plan
from ems_policies.plan_figures import outcome_figure
from microgrid_env import InputError
from microgrid_env.plant.drawing import users_figure

from ..episodes.result import Result, as_schedule
from .figures import day_figure
from .tables import data_note, day_name, figure_rows, label_of

_MAIN_KEYS = ("currency", "total_cost", "adjusted_cost", "lhp", "shed_kwh", "renewable_share", "fuel_litres", "starts")


def result_html(result: Result) -> str:
    """The main figures as a small table."""
    summary = result.summary
    title = f"{label_of(summary)} on {summary['site']}, {day_name(summary)}, {summary['hours']:g} h"
    rows = [
        f"<tr><td style='text-align: left'>{html.escape(heading)}</td><td>{html.escape(value)}</td></tr>"
        for heading, value in figure_rows([{key: summary[key] for key in _MAIN_KEYS}])
    ]
    note = f"{data_note(summary['data'])} See .summary, .to_frame() and .plot() for more."
    return f"<b>{html.escape(title)}</b><table>{''.join(rows)}</table><small>{html.escape(note)}</small>"


def result_figure(result: Result, plan: Plan | int | None) -> Figure:
    if plan is None:
        return day_figure(result, users_figure)
    if isinstance(plan, Plan):
        step = _first_step(result, plan)
    else:
        step, plan = plan, _plan_of(result, plan)
    outcome = as_schedule(result.to_frame().iloc[step:])
    title = f"{result.system.name}, {day_name(result.summary)}, {label_of(result.summary)}"
    return outcome_figure(result.system, plan.to_frame(), outcome, title, users_figure)


def _plan_of(result: Result, step: int) -> Plan:
    if isinstance(step, bool) or not isinstance(step, numbers.Integral):
        raise InputError(f"plan: should be a Plan or the number of a step, got {type(step).__name__}")
    if not result.plans:
        raise InputError(f"plan: {result.summary['policy']} made no plans; the MILP policies do")
    if step not in result.plans:
        nearest = min(result.plans, key=lambda other: abs(other - step))
        raise InputError(f"plan: none was kept for step {step}; the nearest is that of step {nearest}")
    return result.plans[step]


def _first_step(result: Result, plan: Plan) -> int:
    """The step with which a plan begins. For one without a date, that is the first at its time of day."""
    if plan.system is None or plan.forecast_kw is None or plan.system.unit_names != result.system.unit_names:
        raise InputError(f"plan: should be one that a policy made for the units of {result.system.name}")
    for step, kept in result.plans.items():
        if kept is plan:
            return step
    if plan.start and "time" in result.steps:
        steps = np.flatnonzero(result.steps["time"] == plan.start)
    else:
        steps = np.flatnonzero(result.steps["minute_of_day"] == plan.minute_of_day)
    if not len(steps):
        raise InputError(f"plan: {plan!r} does not begin within this episode")
    return int(steps[0])
