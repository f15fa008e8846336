"""The figures of episodes."""

import io
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from microgrid_env import System
from microgrid_env.horizon import STEP_HOURS, STEP_MINUTES, STEP_SECONDS, STEPS_PER_DAY, Floats
from microgrid_env.plant.drawing import draw_stack, lettered, plain

from ..episodes.result import Result
from .generators import draw_generators, draw_shortage
from .tables import data_note, day_name, label_of

_HIT_COLOUR = "#d62839"
_TICK_MINUTES = (5, 15, 30, 60, 180, 360, 720)
_MOST_CLOCK_TICKS = 8  # More labels than these would run into each other.
_MOST_DAY_TICKS = 12
_BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "fontsize": "small"}


def png_bytes(figure: Figure, dpi: int = 110) -> bytes:
    buffer = io.BytesIO()
    with lettered(figure):
        figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def _edges(steps: pd.DataFrame) -> Floats:
    """The edges of the steps, in hours from the start."""
    return np.linspace(0, len(steps) * STEP_HOURS, len(steps) + 1)


def _clock(steps: pd.DataFrame, step: int) -> str:
    """The local time at which a step begins. The one after the last stands for the episode's end."""
    minutes = steps["minute_of_day"]
    minute = minutes.iloc[step] if step < len(steps) else minutes.iloc[-1] + STEP_MINUTES
    return f"{int(minute) // 60 % 24:02}:{int(minute) % 60:02}"


def _day(steps: pd.DataFrame, step: int) -> str:
    """The name of the day that begins with this step."""
    if "time" in steps:
        return f"{steps['time'].iloc[0] + pd.Timedelta(hours=step * STEP_HOURS + 12):%d %b}"
    return f"day {math.ceil(step / STEPS_PER_DAY) + 1}"


def label_time(axes: Axes, steps: pd.DataFrame) -> None:
    """Ticks by the site's clock or, over many days, by date."""
    minutes = np.append(steps["minute_of_day"], steps["minute_of_day"].iloc[-1] + STEP_MINUTES)
    spacings = [spacing for spacing in _TICK_MINUTES if STEP_MINUTES * len(steps) / spacing <= _MOST_CLOCK_TICKS]
    ticks = np.flatnonzero(minutes % min(spacings, default=24 * 60) == 0)
    ticks = ticks[:: len(ticks) // _MOST_DAY_TICKS + 1]
    labels = []
    for step in ticks.tolist():
        clock = _clock(steps, step)
        labels.append(_day(steps, step) if clock == "00:00" and len(steps) > STEPS_PER_DAY else clock)
    axes.set_xticks(ticks * STEP_HOURS, labels)
    axes.set_xlim(0, len(steps) * STEP_HOURS)


def draw_power(axes: Axes, system: System, steps: pd.DataFrame) -> None:
    flows = ("demand", "wind", "solar", "shed", "dumped", "curtailed", *system.devices_by_key)
    power = {f"{flow}_kw": steps[f"{flow}_kwh"].to_numpy() / STEP_HOURS for flow in flows if f"{flow}_kwh" in steps}
    power["delivered_kw"] = steps[[f"kw:{name}" for name in system.unit_names]].to_numpy(float)
    draw_stack(axes, system, _edges(steps), power)
    label_time(axes, steps)


def draw_charge(axes: Axes, system: System, steps: pd.DataFrame) -> None:
    edges = _edges(steps)
    for battery in system.batteries:
        (line,) = axes.plot(edges[1:], 100 * steps[f"soc:{battery.name}"], label=plain(battery.name))
        axes.hlines([100 * battery.soc_min, 100 * battery.soc_max], 0, edges[-1], line.get_color(), ":", lw=1)
    axes.set(ylim=(0, 100), ylabel="state of\ncharge, %")
    if len(system.batteries) > 1:
        axes.legend(**_BESIDE)
    label_time(axes, steps)


def _draw_hits(axes: Axes, steps: pd.DataFrame) -> None:
    total, surplus = (100 * steps[key] / STEP_SECONDS for key in ("limit_hit_seconds", "surplus_hit_seconds"))
    axes.stairs(total, _edges(steps), baseline=surplus, fill=True, color=_HIT_COLOUR, label="shortage")
    axes.stairs(surplus, _edges(steps), fill=True, color="#8e6bbf", label="surplus")
    axes.set(ylim=(0, max(10, 1.1 * total.max())), ylabel="limit hits, %")
    axes.legend(**_BESIDE)
    label_time(axes, steps)


def _outcome(result: Result) -> str:
    summary = result.summary
    cost = f"{summary['adjusted_cost']:,.0f} {summary['currency']}"
    return f"{label_of(summary)}: {cost} adjusted, LHP {summary['lhp']:.1%}"


def _panel_heights(result: Result) -> dict[str, float]:
    """The panels that an episode needs. The 5 minutes' close-up gives way to a shortage in those same minutes."""
    system, shortage = result.system, result.shortage
    lanes = 0.6 + 0.12 * len(system.generators)
    shows_lanes = bool(result.switches)
    close_up_second = result.close_up_step * STEP_SECONDS
    overlaps = shortage and shortage["first_second"] - STEP_SECONDS < close_up_second < shortage["end_second"]
    panels = {
        "power": (3, True),
        "generators": (lanes, shows_lanes),
        "charge": (1.1, system.batteries),
        "hits": (1.1, result.summary["lhp"]),
        "close": (2.4, not overlaps),
        "shortage": (2.4, shortage),
        "generators in shortage": (lanes, shortage and shows_lanes),
    }
    return {name: height for name, (height, is_needed) in panels.items() if is_needed}


def _draw_close_up(axes: Axes, result: Result) -> None:
    hits = np.flatnonzero(result.close_up["limit_hit"])
    draw_stack(axes, result.system, np.arange(STEP_SECONDS + 1.0), result.close_up)
    axes.vlines(hits + 0.5, 0.97, 1, _HIT_COLOUR, transform=axes.get_xaxis_transform(), lw=3)
    axes.margins(y=0.1)
    which = "with the most limit hits (red marks)" if len(hits) else "that fluctuate most"
    axes.set_title(f"The 5 minutes {which}, from {_clock(result.steps, result.close_up_step)}", fontsize="medium")
    axes.set_xlabel("seconds")


def day_figure(result: Result, new_figure: Callable[..., Figure] = Figure) -> Figure:
    """Dispatch, generators, charge and limit hits; and second by second, the worst 5 minutes and shortage."""
    system, steps, summary = result.system, result.steps, result.summary
    heights = _panel_heights(result)
    figure = new_figure(figsize=(11, 1.3 * sum(heights.values())), layout="constrained")
    panels = dict(zip(heights, figure.subplots(len(heights), height_ratios=list(heights.values())), strict=True))
    draw_power(panels["power"], system, steps)
    panels["power"].set_title(plain(f"{system.name}, {day_name(summary)}, {_outcome(result)}"))
    if lanes := panels.get("generators"):
        draw_generators(lanes, result)
        label_time(lanes, steps)
        handles, labels = lanes.get_legend_handles_labels()
        if states := dict(zip(labels, handles, strict=True)):
            lanes.legend(states.values(), states, **_BESIDE)
    if "charge" in panels:
        draw_charge(panels["charge"], system, steps)
    if "hits" in panels:
        _draw_hits(panels["hits"], steps)
    if "close" in panels:
        _draw_close_up(panels["close"], result)
    if "shortage" in panels:
        draw_shortage(panels["shortage"], result)
        if lanes := panels.get("generators in shortage"):
            draw_generators(lanes, result, origin=result.shortage["first_second"], seconds_per_unit=1)
            lanes.set_xlim(panels["shortage"].get_xlim())
        figure.axes[-1].set_xlabel("seconds from the start of the shortage")
    figure.supxlabel(data_note(summary["data"]), fontsize="small", color="dimgrey")
    return figure


def comparison_figure(results: Sequence[Result]) -> Figure:
    """Each policy's dispatch on one scale, and under them all their states of charge."""
    system, summary = results[0].system, results[0].summary
    heights = [2.0] * len(results)
    if system.batteries:
        heights.append(1.5)
    figure = Figure(figsize=(11, 0.8 + sum(heights)), layout="constrained")
    figure.suptitle(plain(f"{system.name}, {day_name(summary)}"))
    panels = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    layers: dict[str, Any] = {}
    for axes, result in zip(panels, results, strict=False):
        draw_power(axes, system, result.steps)
        axes.set_title(plain(_outcome(result)), fontsize="medium", loc="left")
        handles, labels = axes.get_legend_handles_labels()
        layers |= dict(zip(labels, handles, strict=True))
        axes.get_legend().remove()
    limits = np.array([axes.get_ylim() for axes in panels[: len(results)]])
    for axes in panels[: len(results)]:
        axes.set_ylim(limits.min(), limits.max())
    panels[0].legend(layers.values(), layers, **_BESIDE)
    if system.batteries:
        energy_kwh = np.array([battery.energy_kwh for battery in system.batteries])
        for result in results:
            soc = result.steps[[f"soc:{battery.name}" for battery in system.batteries]] @ energy_kwh / energy_kwh.sum()
            panels[-1].plot(_edges(result.steps)[1:], 100 * soc, label=plain(label_of(result.summary)))
        panels[-1].set(ylim=(0, 100), ylabel="state of\ncharge, %")
        panels[-1].legend(**_BESIDE)
        label_time(panels[-1], results[0].steps)
    figure.supxlabel(data_note(summary["data"]), fontsize="small", color="dimgrey")
    return figure
