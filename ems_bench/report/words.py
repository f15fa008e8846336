"""Results in plain sentences, for reports and the terminal alike."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..running.episode import Record
from .tables import sentence

RUNNING_COST = "Running cost is fuel, starts, battery wear and any unserved demand, less the value of heat."
BARS = "Black lines are 95% intervals. A grey bar's interval includes zero, so that difference may be chance."
TERMS = (
    "Total cost is the running cost without any worth for the change in stored energy. Curtailed is wind and solar "
    "energy that was not used. Shed is demand that was not served. A fallback is a step in which planning failed."
)
_POLICIES = {
    "load-following": "the rule that field controllers run",
    "cycle-charging": "a rule that runs generators at full load",
    "adaptive": "a controller that plans a day ahead",
    "b-drt": "a conventional planner",
    "r-drp": "a planner that allows for fast swings, under droop control",
    "r-agc": "a planner that allows for fast swings, under central control",
}
_SIZES = {"energy_kwh": "{} kWh", "power_kw": "{} kW", "capacity_kw": "{} kW", "size_kw": "{} kW", "max_kw": "{} kW"}


def rough(value: float) -> str:
    """To three digits."""
    value = float(f"{value:.3g}")
    places = 2 - math.floor(math.log10(abs(value))) if abs(value) > 1e-3 else 0
    return f"{round(value, places) + 0:,.{max(places, 0)}f}".replace("-", "−")


def percent(share: float) -> str:
    return "under 0.01%" if 0 < share < 1e-4 else f"{share:.{2 if share < 0.1 else 1}%}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def policy_text(policy: str, name: str = "") -> str:
    return f"“{name or policy}”" + (f" ({_POLICIES[policy.lower()]})" if policy.lower() in _POLICIES else "")


def size_text(changes: Mapping[str, Any]) -> str:
    """Like "battery 500 kWh and 250 kW, no wind"."""
    units: dict[str, list[str]] = {}
    for key, value in changes.items():
        unit, _, name = key.rpartition(".")
        shown = f"{value:,.10g}" if type(value) in (int, float) else str(value)
        if name in _SIZES or name == "enabled":
            text = "" if value is True else _SIZES.get(name, "").format(shown) if value else "none"
            units.setdefault(unit.removeprefix("generator.").removeprefix("battery."), []).append(text)
        else:
            units[f"{key} = {shown}"] = []
    return ", ".join(f"no {unit}" if "none" in own else f"{unit} {listed(own)}".strip() for unit, own in units.items())


def saving_text(saving: Record, currency: str) -> str:
    share = f" ({abs(saving['share']):.1%})" if saving["share"] is not None else ""
    return f"{rough(abs(saving['value']))} {currency}{share} {'less' if saving['value'] >= 0 else 'more'}"


def range_text(saving: Record, currency: str) -> str:
    """Where a saving lies, and whether that may be none."""
    if saving["low"] is None:
        return "cannot be told from one day"
    text = f"lies between {rough(saving['low'])} and {rough(saving['high'])} {currency} (95% interval)"
    return text + ", so it may be none" * (saving["low"] <= 0 <= saving["high"])


def supply_text(shed_kwh: float, demand_kwh: float, lhp: float) -> str:
    lost = f"{rough(shed_kwh)} kWh a year ({percent(shed_kwh / demand_kwh)} of demand) is not served"
    hits = f"In {percent(lhp)} of seconds some unit cannot follow its share: the limit-hit probability (LHP)."
    return f"{lost if shed_kwh >= 1 else 'All demand is served'}. {hits}"


def frequency_lines(figures: Mapping[str, Any], when: str = "In a year") -> list[str]:
    """Empty for a site that states no inertia."""
    if "insecure_share" not in figures:
        return []
    risk = f"For {percent(figures['insecure_share'])} of the time the plant is insecure: the loss of a running "
    risk += "generator would make the relays shed load."
    if figures["lowest_frequency_hz"] > 0:
        course = f"there is no blackout, and frequency never falls below {figures['lowest_frequency_hz']:.2f} Hz"
    else:
        course = f"the site goes black {counted(max(round(figures['blackouts']), 1), 'time')}"
    text = f"{risk} {when}, {course}."
    if figures["relay_trips"]:
        text += f" Relays shed load {counted(max(round(figures['relay_trips']), 1), 'time')}."
    return [text + " That is with no generator tripping." * (not figures["trips"])]


def money_lines(result: Record) -> list[str]:
    years, rate = result["economics"]["years"], result["economics"]["discount_rate"]
    currency, cost = result["currency"], result["cost_of_energy"]
    text = f"Buying and running the plant for {years} years costs {rough(result['net_present_cost'])} {currency}"
    text += f" in today's money, discounted at {100 * rate:g}%: its net present cost."
    lines = [text + (f" That is {rough(cost)} {currency} for each kWh served." if cost else "")]
    if base := result.get("base"):
        extra = result["capital_cost"] - base["capital_cost"]
        text = f"Against {base['name']} under “{base['policy']}”, the net present cost is "
        text += f"{saving_text(result['saving_against_base']['net_present_cost'], currency)}. "
        if extra <= 0:
            text += f"It costs {rough(-extra)} {currency} less to buy." if extra else "There is nothing more to buy."
        elif result["payback_years"] is None:
            text += f"The extra {rough(extra)} {currency} to buy it is not paid back within {years} years."
        else:
            text += f"The extra {rough(extra)} {currency} to buy it is paid back in {result['payback_years']:.1f} years"
            text += "." if result["rate_of_return"] is None else f", a return of {result['rate_of_return']:.1%} a year."
        if base["shedding_cost"] > 0.05 * base["total_cost"]:
            text += f" That base case sheds {percent(base['shed_kwh'] / base['demand_kwh'])} of demand, at a price."
        lines.append(text)
    return lines


def _every(seconds: int) -> str:
    return {1: "second", 60: "minute", 3600: "hour"}.get(seconds) or (
        f"{seconds} seconds" if seconds % 60 else f"{seconds // 60} minutes"
    )


def assumed(summary: Mapping[str, Any]) -> list[str]:
    """What is measured, what is generated, and each of the result's notes."""
    groups: dict[int | None, list[str]] = {}
    steps = summary.get("data_step_seconds")
    for name, how in summary["data"].items():
        groups.setdefault(None if how == "generated" else (steps or {}).get(name, 0), []).append(name)
    parts = [
        f"{listed(names)}: "
        + ("generated" if step is None else f"from data for each {_every(step)}" if step else "data")
        for step, names in groups.items()
    ]
    text = sentence("; ".join(parts))
    if any("generated detail" in how for how in summary["data"].values()):
        text += " The seconds between readings are generated, so limit hits are estimates."
    forecasts = {"history": "made from the site's past alone", "truth": "the true future with typical errors added"}
    if summary.get("forecasts") in forecasts:
        text += f" Forecasts are {forecasts[summary['forecasts']]}."
    return [text, *map(sentence, summary.get("notes", []))]
