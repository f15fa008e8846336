"""The charts of savings, months, cash flows and sizes."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from microgrid_env.drawing import BATTERY_COLOUR, plain

from ..running.episode import Record

_GOOD = "#2a7d5f"
_BAD = "#c4453c"
_UNSURE = "#7d8a93"
_NUMBER = FuncFormatter(lambda value, _: f"{value + 0:,.10g}".replace("-", "−"))
_ENERGY = {
    "generator": ("generators", "#9c6644"),
    "wind": ("wind", "#6aaed6"),
    "solar": ("solar", "#f6cf4a"),
    "shed": ("not served", "#d62839"),
    "curtailed": ("wind and solar not used", "#dcdfe3"),
}
_MONEY = {
    "capital": "#33506b",
    "replacement": "#6aaed6",
    "upkeep": "#b8c0c6",
    "fuel": "#9c6644",
    "shedding": "#d62839",
    "heat": "#f08a4b",
    "salvage": BATTERY_COLOUR,
}


def _tidy(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    axes.yaxis.set_major_formatter(_NUMBER)
    return axes


def _new(height: float) -> Figure:
    return Figure(figsize=(9.5, height), layout="constrained")


def differences(savings: Mapping[str, Record], label: str) -> Figure:
    """A bar for each saving, with its interval. It is grey where that includes zero."""
    names = [textwrap.fill(name, 52, max_lines=3, placeholder="…") for name in savings]
    most_lines = max(name.count("\n") + 1 for name in names)
    figure = _new(0.9 + len(savings) * (0.2 + 0.17 * most_lines))
    axes = _tidy(figure.subplots())
    for row, saving in enumerate(savings.values()):
        axes.barh(row, saving["value"], 0.55, color=_colour_of(saving), alpha=0.7)
        if saving["low"] is not None:
            axes.plot([saving["low"], saving["high"]], [row, row], "|-", color="black", linewidth=1.2)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(savings)), list(map(plain, names)))
    axes.set(xlabel=plain(label), ylim=(len(savings) - 0.4, -0.6))
    axes.xaxis.set(major_formatter=_NUMBER, major_locator=MaxNLocator(6))
    axes.grid(axis="x", alpha=0.3)
    return figure


def _colour_of(saving: Record) -> str:
    if saving["low"] is None or saving["low"] <= 0 <= saving["high"]:
        return _UNSURE
    return _GOOD if saving["value"] > 0 else _BAD


def monthly_energy(months: Sequence[Record], missing: Sequence[str]) -> Figure:
    """Stacked bars of each month's energy by source. The missing months are pale."""
    figure = _new(3.3)
    axes = _tidy(figure.subplots())
    stacked = np.zeros(12)
    for key, (label, colour) in _ENERGY.items():
        mwh = np.array([month[f"{key}_kwh"] for month in months]) / 1000
        if mwh.max() > 1e-3:
            bars = axes.bar(range(12), mwh, bottom=stacked, color=colour, label=label)
            stacked = stacked + mwh
            for bar, month in zip(bars, months, strict=True):
                bar.set(alpha=0.35 if month["month"] in missing else 1)
    axes.plot([month["demand_kwh"] / 1000 for month in months], "k_", markersize=30, label="demand")
    axes.set_xticks(range(12), [month["month"][:3] for month in months])
    axes.set(ylabel="MWh", ylim=(0, 1.05 * stacked.max()))
    legend = figure.legend(loc="outside upper center", ncols=6, frameon=False, markerscale=0.6)
    for handle in filter(None, legend.legend_handles):
        handle.set_alpha(1)
    return figure


def cash_flows(rows: Sequence[Record], base: Record | None, currency: str) -> Figure:
    """Each year's payments, and beside them the running total against the base case."""
    figure = _new(3.5)
    panels = [_tidy(axes) for axes in figure.subplots(1, 2 if base else 1, squeeze=False)[0]]
    _draw_payments(panels[0], rows, currency)
    if base:
        for label, flows, colour in (("this plant", rows, _GOOD), (base["name"], base["cash_flows"], _UNSURE)):
            paid = np.cumsum([row["total"] for row in flows]) / 1000
            panels[1].plot([row["year"] for row in flows], paid, color=colour, label=label)
        panels[1].set(xlabel="year", ylabel=plain(f"paid so far, thousand {currency}"), ylim=(0, None))
        panels[1].legend(frameon=False, fontsize="small")
    for axes in panels:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return figure


def _draw_payments(axes: Axes, rows: Sequence[Record], currency: str) -> None:
    """Costs are stacked upward, and earnings downward."""
    years = [row["year"] for row in rows]
    costs, earnings = np.zeros((2, len(rows)))
    for kind, colour in _MONEY.items():
        amounts = np.array([row[kind] for row in rows]) / 1000
        if amounts.any():
            stack = earnings if amounts.sum() < 0 else costs
            axes.bar(years, amounts, bottom=stack.copy(), color=colour, label=kind)
            stack += amounts
    axes.set(xlabel="year", ylabel=plain(f"paid, thousand {currency}"))
    axes.use_sticky_edges = False
    axes.legend(frameon=False, fontsize="small", ncols=2)


def costs_over_sizes(results: Sequence[Record]) -> Figure:
    """For each varied setting: every size's cost, and a line through the lowest at each of its values."""
    keys = list(results[0]["set"])
    currency = results[0]["currency"]
    columns = 2 if len(keys) == 4 else min(len(keys), 3)
    rows = math.ceil(len(keys) / columns)
    figure = _new(0.5 + 2.9 * rows)
    costs = np.array([result["net_present_cost"] for result in results]) / 1000
    allowed = np.array([result["within_limits"] for result in results])
    top = min(costs.max(), max(2 * costs[0], np.median(costs)))  # heavy shedding would flatten the rest
    margin = 0.05 * (top - costs.min()) or 1
    for panel, key in enumerate(keys, 1):
        axes = _tidy(figure.add_subplot(rows, columns, panel))
        x = _positions(axes, [result["set"][key] for result in results])
        axes.plot(x[allowed], costs[allowed], ".", color=_UNSURE, label="a size tried")
        if not allowed.all():
            axes.plot(x[~allowed], np.minimum(costs, top)[~allowed], "x", color=_BAD, label="beyond a limit")
        values = np.unique(x[allowed])
        axes.plot(values, [costs[allowed & (x == value)].min() for value in values], color=_GOOD, label="the lowest")
        axes.plot(x[0], costs[0], "*", color=_GOOD, markersize=15, label="the best")
        axes.set(xlabel=plain(key), ylim=(costs.min() - margin, top + margin))
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel(plain(f"net present cost, thousand {currency}"))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure


def _positions(axes: Axes, values: list[Any]) -> Any:
    """Set up the x axis for numbers or for names, and return where each value lies on it."""
    if all(type(value) in (int, float) for value in values):
        axes.xaxis.set(major_formatter=_NUMBER, major_locator=MaxNLocator(4))
        return np.array(values, float)
    names = sorted(set(map(str, values)))
    axes.set_xticks(range(len(names)), [plain(name[:20]) for name in names])
    axes.set_xlim(-0.5, len(names) - 0.5)
    return np.array([names.index(str(value)) for value in values])
