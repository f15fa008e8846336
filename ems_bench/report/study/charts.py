"""The report's figures. Each is of one site."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from microgrid_env.plant.drawing import plain

from ...running.episode import Record
from ...study.index import stored_system
from ..figures import draw_charge, draw_power
from ..layout import HALF_INCHES, name_bars, wrapped
from ..tables import day_name
from .names import case_text

_LEAST_LHP = 1e-4  # where a log axis shows anything lower
_COSTS = {
    "thermal": ("thermal_cost", "#9c6644"),
    "upkeep": ("upkeep_cost", "#b8c0c6"),
    "ageing": ("degradation_cost", "#2a9d6f"),
    "shedding": ("shedding_cost", "#d62839"),
}
_PERCENT = FuncFormatter(lambda value, _: f"{100 * value:g}%")


def cost_against_lhp(table: pd.DataFrame, currency: str) -> Figure:
    """A line for each policy, through its settings."""
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes = figure.subplots()
    for (policy, variant), rows in table.groupby(["policy", "variant"], sort=False):
        rows = rows.sort_values("lhp")
        label = plain(wrapped(case_text({"label": policy, "variant": variant, "given": {}, "target_lhp": None})))
        lhp = rows["lhp"].clip(lower=_LEAST_LHP)
        costs, half_widths = rows["adjusted_cost"], rows["adjusted_cost_ci"]
        axes.errorbar(lhp, costs, half_widths, marker="o", capsize=3, elinewidth=0.6, label=label)
    costs = table["adjusted_cost"]
    far = costs > 3 * costs.median()  # Heavy shedding would flatten the rest, so such costs are written at the top.
    if far.any() and costs.min() > 0:
        top = 1.12 * costs[~far].max()
        axes.set_ylim(0.95 * costs.min(), top)
        for lhp, cost in zip(table["lhp"][far].clip(lower=_LEAST_LHP), costs[far], strict=True):
            axes.text(lhp, top, f"↑ {cost:,.0f}", va="top", ha="center", fontsize="small")
    axes.set_xscale("log")
    axes.set_xlim(max(table["lhp"].min(), _LEAST_LHP) / 1.6, max(table["lhp"].max(), _LEAST_LHP) * 1.6)
    axes.set(xlabel="limit-hit probability", ylabel=plain(f"adjusted cost, {currency}"))
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=_PERCENT, minor_formatter=NullFormatter())
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, fontsize="small")
    return figure


def cost_breakdown(table: pd.DataFrame, currency: str) -> Figure:
    figure = Figure(figsize=(9, 1), layout="constrained")
    axes = figure.subplots()
    thickness = name_bars(axes, list(table["case"]), spare_inches=1)
    left = np.zeros(len(table))
    for label, (key, colour) in _COSTS.items():
        if table[key].any():
            axes.barh(range(len(table)), table[key], thickness, left=left, color=colour, label=label)
            left = left + table[key].to_numpy()
    axes.set(xlabel=plain(f"mean cost, {currency}"), xlim=(0, 1.03 * left.max() or 1))
    if axes.patches:
        figure.legend(loc="outside upper right", ncols=4, frameon=False)
    return figure


def dispatch(name: str, record: Record) -> Figure:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    system = stored_system(record)
    steps = pd.DataFrame(record["steps"])
    heights = [3, 1] if system.batteries else [3]
    panels = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    draw_power(panels[0], system, steps)
    panels[0].set_title(plain(wrapped(f"{name}, {day_name(record['summary'])}", 100)), fontsize="medium")
    if system.batteries:
        draw_charge(panels[1], system, steps)
    return figure


def cycle_depths(cycles: Mapping[str, list[Record]], currency: str) -> dict[str, Figure]:
    """How many cycles of each depth an episode has, and what they cost, each under its description."""
    labels = {name: plain(wrapped(name)) for name in cycles}
    legend_inches = 0.19 * sum(label.count("\n") + 1 for label in labels.values())
    figures = {}
    for key, measure in (("count", "cycles in an episode"), ("cost", f"their cost, {currency}")):
        figure = figures[f"By depth: {measure}"] = Figure(
            figsize=(HALF_INCHES, 3 + legend_inches), layout="constrained"
        )
        axes = figure.subplots()
        for name, episodes in cycles.items():
            means = np.mean([episode[key] for episode in episodes], axis=0)
            axes.stairs(means, episodes[0]["depth_edges"], linewidth=1.6, label=labels[name])
        if key == "count":
            axes.set_yscale("symlog", linthresh=1)
        axes.set(xscale="log", xlabel="depth of cycle", ylabel=plain(measure), ylim=(0, None))
        axes.xaxis.set_major_formatter(_PERCENT)
        figure.legend(loc="outside lower center", frameon=False, fontsize=9)
    return figures
