"""The charts of savings, months, a week, cash flows and sizes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from microgrid_env.devices.table import KINDS, MONEY_ACCOUNTS
from microgrid_env.plant.drawing import BATTERY_COLOUR, plain

from ..running.episode import Record
from .layout import HALF_INCHES, WIDE_INCHES, name_bars
from .words import setting_text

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
_SUPPLY = {key: _ENERGY[key] for key in ("generator", "wind", "solar")} | {"discharge": ("battery", BATTERY_COLOUR)}
_SUPPLY |= {key: _ENERGY[key] for key in ("shed", "curtailed")}
_OTHER_USES = {"charge": ("charging", "#9bd8bd")} | {kind.key: (kind.label, kind.colour) for kind in KINDS.values()}
_MONEY = {
    "capital": "#33506b",
    "replacement": "#6aaed6",
    "upkeep": "#b8c0c6",
    "fuel": "#9c6644",
    **{account.cash: account.colour for account in MONEY_ACCOUNTS},
    "salvage": BATTERY_COLOUR,
}


def _tidy(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    axes.yaxis.set_major_formatter(_NUMBER)
    return axes


def _new(height: float, width: float = WIDE_INCHES) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def differences(savings: Mapping[str, Record], label: str) -> Figure:
    """A bar for each saving, with its interval. It is grey where that includes zero."""
    figure = _new(1)
    axes = _tidy(figure.subplots())
    thickness = name_bars(axes, list(savings))
    for row, saving in enumerate(savings.values()):
        axes.barh(row, saving["value"], thickness, color=_colour_of(saving), alpha=0.7)
        if saving["low"] is not None:
            axes.plot([saving["low"], saving["high"]], [row, row], "|-", color="black", linewidth=1.2)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(xlabel=plain(label))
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
    demand_mwh = [month["demand_kwh"] / 1000 for month in months]
    axes.hlines(demand_mwh, np.arange(12) - 0.4, np.arange(12) + 0.4, "black", label="demand")
    axes.set_xticks(range(12), [month["month"][:3] for month in months])
    axes.set(ylabel="MWh", ylim=(0, 1.05 * stacked.max()))
    legend = figure.legend(loc="outside upper center", ncols=6, frameon=False)
    for handle in filter(None, legend.legend_handles):
        handle.set_alpha(1)
    return figure


def week(flows: Record) -> Figure:
    """Supply above zero and other uses below, under the demand; and the batteries' charge."""
    figure = _new(4.2 if flows["soc"] else 3.3)
    heights = [3, 1] if flows["soc"] else [3]
    panels = [
        _tidy(axes) for axes in figure.subplots(len(heights), height_ratios=heights, sharex=True, squeeze=False)[:, 0]
    ]
    hours = np.array(flows["hours"])
    for sign, layers in ((1, _SUPPLY), (-1, _OTHER_USES)):
        stacked = np.zeros(len(hours) - 1)
        for key, (label, colour) in layers.items():
            if (kw := sign * np.array(flows[f"{key}_kw"])).any():
                panels[0].stairs(
                    stacked + kw, hours, baseline=stacked, fill=True, color=colour, label=label, linewidth=0
                )
                stacked = stacked + kw
    panels[0].stairs(flows["demand_kw"], hours, baseline=None, color="black", linewidth=0.9, label="demand")
    panels[0].set(ylabel="kW", xlim=(0, hours[-1]))
    for soc in flows["soc"]:
        panels[1].plot(hours[1:], 100 * np.array(soc))
        panels[1].set(ylabel="charge, %", ylim=(0, 100))
    start = pd.Timestamp(flows["start"])
    midnights = pd.date_range(start.ceil("D"), start + pd.Timedelta(hours=hours[-1]), inclusive="left")
    labels = [f"{day.day} {day:%b}" if flows["is_dated"] else f"day {day.day_of_year}" for day in midnights]
    panels[-1].set_xticks((midnights - start) / pd.Timedelta(hours=1), labels)
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure


def _over_the_years(label: str) -> tuple[Figure, Axes]:
    figure = _new(3.5, HALF_INCHES)
    axes = _tidy(figure.subplots())
    axes.set(xlabel="year", ylabel=plain(label))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    return figure, axes


def payments(rows: Sequence[Record], currency: str) -> Figure:
    """Each year's cash. Costs are stacked upward, and earnings downward."""
    figure, axes = _over_the_years(f"paid, thousand {currency}")
    years = [row["year"] for row in rows]
    costs, earnings = np.zeros((2, len(rows)))
    for kind, colour in _MONEY.items():
        amounts = np.array([row[kind] for row in rows]) / 1000
        if amounts.any():
            stack = earnings if amounts.sum() < 0 else costs
            axes.bar(years, amounts, bottom=stack.copy(), color=colour, label=kind)
            stack += amounts
    axes.use_sticky_edges = False
    if axes.patches:
        figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def cash_saved(by_year: Sequence[float], currency: str) -> Figure:
    """The running total of what a purchase saves, less what it costs."""
    figure, axes = _over_the_years(f"thousand {currency}")
    axes.plot(np.cumsum(by_year) / 1000, color=_GOOD, label="cash saved so far, less the purchase")
    axes.axhline(0, color="black", linewidth=0.8)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", frameon=False)
    return figure


def cost_over_sizes(results: Sequence[Record], key: str) -> Figure:
    """Every size's cost over one varied setting, and a line through the lowest at each of its values."""
    figure = _new(3.6, HALF_INCHES)
    axes = _tidy(figure.subplots())
    costs = np.array([result["net_present_cost"] for result in results]) / 1000
    allowed = np.array([result["within_limits"] for result in results])
    top = min(costs.max(), max(2 * costs[0], np.median(costs)))  # heavy shedding would flatten the rest
    margin = 0.05 * (top - costs.min()) or 1
    x = _positions(axes, [result["set"][key] for result in results])
    if allowed.any():
        axes.plot(x[allowed], costs[allowed], ".", color=_UNSURE, label="a size tried")
        values = np.unique(x[allowed])
        axes.plot(values, [costs[allowed & (x == value)].min() for value in values], color=_GOOD, label="the lowest")
    if not allowed.all():
        axes.plot(x[~allowed], np.minimum(costs, top)[~allowed], "x", color=_BAD, label="beyond a limit")
    if allowed[0]:
        axes.plot(x[0], costs[0], "*", color=_GOOD, markersize=15, label="the best")
    axes.set(xlabel=plain(setting_text(key.replace(".", "_"), "")), ylim=(costs.min() - margin, top + margin))
    axes.set_ylabel(plain(f"net present cost, thousand {results[0]['currency']}"))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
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
