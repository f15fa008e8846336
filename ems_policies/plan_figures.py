"""Figures of a schedule, which is a table with the columns of `Plan.to_frame`. Their x-axis is hours from its start."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from microgrid_env import System
from microgrid_env.horizon import STEP_MINUTES, Floats
from microgrid_env.plant.drawing import BATTERY_COLOUR, draw_stack, generator_colours, plain
from microgrid_env.settings.series import runs_of

_TICK_MINUTES = (5, 15, 30, 60, 120, 180)
_MOST_TICKS = 12
_PLANNED = "#3b6fb6"
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": "small"}


def schedule_figure(
    system: System, schedule: pd.DataFrame, title: str, new_figure: Callable[..., Figure] = Figure
) -> Figure:
    """Dispatch, running generators and state of charge."""
    figure, panels = _lay_out(system, {"power": 3.4}, new_figure)
    figure.suptitle(plain(f"{title} from {_time_text(schedule.index[0])}"))
    _draw_power(panels["power"], system, schedule)
    if system.generators:
        _draw_running(panels["running"], system, schedule, offset=0, height=0.6, colours=generator_colours(system))
    if system.batteries:
        lines = _draw_charge(panels["charge"], system, schedule, "-")
        if len(lines) > 1:
            panels["charge"].legend(handles=lines, **_BESIDE)
    _label_time(figure.axes[-1], schedule.index[0], _edges(schedule)[-1])
    return figure


def outcome_figure(
    system: System, plan: pd.DataFrame, outcome: pd.DataFrame, title: str, new_figure: Callable[..., Figure] = Figure
) -> Figure:
    """A plan against what happened from its start on, for as long as both last."""
    hours = min(_edges(plan)[-1], _edges(outcome)[-1])
    plan, outcome = (schedule[schedule["lead_minutes"] / 60 < hours] for schedule in (plan, outcome))
    figure, panels = _lay_out(system, {"plan": 2.2, "outcome": 2.2, "net": 1.5}, new_figure)
    figure.suptitle(plain(f"{title}: the plan from {_time_text(outcome.index[0])}, and what happened"))
    _draw_both_stacks(panels["plan"], panels["outcome"], system, plan, outcome)

    net = panels["net"]
    net.stairs(_net_kw(plan), _edges(plan), baseline=None, color=_PLANNED, linestyle="--", label="planned")
    net.stairs(_net_kw(outcome), _edges(outcome), baseline=None, color="black", label="happened")
    net.set_ylabel("demand less wind\nand solar used, kW")
    net.legend(**_BESIDE)
    if count := len(system.generators):
        _draw_running(panels["running"], system, plan, offset=-0.19, height=0.34, colours=[_PLANNED] * count)
        _draw_running(panels["running"], system, outcome, offset=0.19, height=0.34, colours=["black"] * count)
        handles = [Patch(color=_PLANNED, label="planned"), Patch(color="black", label="happened")]
        panels["running"].legend(handles=handles, **_BESIDE)
    if system.batteries:
        _draw_charge(panels["charge"], system, plan, "--")
        lines = _draw_charge(panels["charge"], system, outcome, "-")
        styles = [
            Line2D([], [], color="grey", ls=ls, label=label) for ls, label in (("--", "planned"), ("-", "happened"))
        ]
        panels["charge"].legend(handles=styles + (lines if len(lines) > 1 else []), **_BESIDE)
    _label_time(figure.axes[-1], outcome.index[0], hours)
    return figure


def _lay_out(
    system: System, inches: dict[str, float], new_figure: Callable[..., Figure]
) -> tuple[Figure, dict[str, Axes]]:
    """Panels of these heights, above one for any generators and one for any batteries."""
    inches = dict(inches)
    if system.generators:
        inches["running"] = 0.5 + 0.25 * len(system.generators)
    if system.batteries:
        inches["charge"] = 1.4
    figure = new_figure(figsize=(11, 0.8 + sum(inches.values())), layout="constrained")
    panels = figure.subplots(len(inches), sharex=True, height_ratios=list(inches.values()), squeeze=False)
    return figure, dict(zip(inches, panels[:, 0], strict=True))


def _edges(schedule: pd.DataFrame) -> Floats:
    return np.append(0, schedule["minutes"].cumsum()) / 60


def _net_kw(schedule: pd.DataFrame) -> Floats:
    return (schedule["demand_forecast_kw"] - schedule["wind_kw"] - schedule["solar_kw"]).to_numpy()


def _draw_power(axes: Axes, system: System, schedule: pd.DataFrame) -> None:
    power = {f"{key}_kw": schedule[f"{key}_kw"].to_numpy() for key in ("wind", "solar", "shed", *system.devices_by_key)}
    power["demand_kw"] = schedule["demand_forecast_kw"].to_numpy()
    power["dumped_kw"] = schedule["dump_kw"].to_numpy()
    power["delivered_kw"] = schedule[[f"kw:{name}" for name in system.unit_names]].to_numpy(float)
    draw_stack(axes, system, _edges(schedule), power)


def _draw_both_stacks(upper: Axes, lower: Axes, system: System, plan: pd.DataFrame, outcome: pd.DataFrame) -> None:
    """On one scale, and with one legend."""
    layers: dict[str, Any] = {}
    for axes, schedule, heading in ((upper, plan, "Planned"), (lower, outcome, "Happened")):
        _draw_power(axes, system, schedule)
        axes.set_title(heading, fontsize="medium", loc="left")
        handles, labels = axes.get_legend_handles_labels()
        layers |= dict(zip(labels, handles, strict=True))
        axes.legend().remove()
    limits = [*upper.get_ylim(), *lower.get_ylim()]
    for axes in (upper, lower):
        axes.set_ylim(min(limits), max(limits))
    names = [plain(generator.name) for generator in system.generators]
    in_order = sorted(layers, key=lambda label: names.index(label) if label in names else len(names))
    upper.legend([layers[label] for label in in_order], in_order, **_BESIDE)


def _draw_running(
    axes: Axes, system: System, schedule: pd.DataFrame, offset: float, height: float, colours: Any
) -> None:
    """A lane for each generator, with a bar while it runs."""
    edges = _edges(schedule)
    for lane, generator in enumerate(system.generators):
        runs = edges[runs_of(schedule[f"on:{generator.name}"].to_numpy() > 0.5)]
        bars = [(begin, end - begin) for begin, end in runs]
        axes.broken_barh(bars, (lane + offset - height / 2, height), color=colours[lane], linewidth=0)
    axes.set_yticks(range(len(system.generators)), [plain(g.name) for g in system.generators])
    axes.set_ylim(len(system.generators) - 0.5, -0.5)


def _draw_charge(axes: Axes, system: System, schedule: pd.DataFrame, style: str) -> list[Line2D]:
    lines = []
    for b, battery in enumerate(system.batteries):
        colour = f"C{b + 2}" if b else BATTERY_COLOUR
        percent = 100 * schedule[f"soc:{battery.name}"].to_numpy()
        lines += axes.plot(_edges(schedule)[1:], percent, style, color=colour, label=plain(battery.name))
    axes.set(ylim=(0, 100), ylabel="state of\ncharge, %")
    return lines


def _minute_of_day(time: pd.Timestamp | pd.Timedelta) -> int:
    if isinstance(time, pd.Timedelta):
        return int(time.seconds // 60)
    return int(60 * time.hour + time.minute)


def _clock(time: pd.Timestamp | pd.Timedelta) -> str:
    return "{:02}:{:02}".format(*divmod(_minute_of_day(time), 60))


def _time_text(time: pd.Timestamp | pd.Timedelta) -> str:
    return _clock(time) if isinstance(time, pd.Timedelta) else f"{time:%Y-%m-%d %H:%M}"


def _label_time(axes: Axes, start: pd.Timestamp | pd.Timedelta, hours: float) -> None:
    """Ticks by the site's clock, which may change on the way."""
    minutes = round(60 * hours)
    spacing = next(spacing for spacing in _TICK_MINUTES if minutes / spacing <= _MOST_TICKS)
    times = {lead: start + pd.Timedelta(minutes=lead) for lead in range(0, minutes + 1, STEP_MINUTES)}
    ticks = {lead / 60: _clock(time) for lead, time in times.items() if _minute_of_day(time) % spacing == 0}
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set_xlim(0, hours)
    zone = getattr(start, "tzinfo", None)
    axes.set_xlabel(f"time in {zone}" if zone else "time of day")
