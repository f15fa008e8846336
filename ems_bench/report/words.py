"""Results in plain sentences, for reports and the terminal alike."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from microgrid_env.forecasts.choice import forecasts_sentence
from microgrid_env.site.changes import Key

from ..policies.baseline import CONTROLLER, GIVEN
from ..running.episode import Record
from .tables import generated_seconds_lines, sentence

RUNNING_COST = (
    "Running cost is fuel, starts, upkeep, battery wear and a price on unserved demand, less what any devices earn."
)
BARS = "Black lines are 95% intervals. A grey bar's interval includes zero, so that difference may be chance."
TERMS = (
    "Total cost is what the way of running decides, so of the upkeep it has only the generators'. Adjusted cost adds "
    "the worth of any change in stored energy. Curtailed is wind and solar energy that was not used. Shed is demand "
    "that was not served. A fallback is a step in which planning failed."
)
_POLICIES = {
    "load-following": "a rule that runs generators only as hard as the load needs",
    "least-cost": "a rule that picks the cheapest units every 5 minutes",
    "as-run": "the plant's own controller",
    "cycle-charging": "a rule that runs generators at full load",
    "adaptive": "a controller that plans a day ahead",
    "b-drt": "a conventional planner",
    "r-drp": "a planner that allows for fast swings, under droop control",
    "r-agc": "a planner that allows for fast swings, under central control",
}
_UNITS = {"kw": "kW", "kwh": "kWh", "hz": "Hz", "soc": "charge", "lhp": "LHP", "agc": "AGC", "co2": "CO₂"}
_NAMED_STEPS = {1: "second", 60: "minute", 3600: "hour"}
_SIZES = {"energy_kwh": "{} kWh", "power_kw": "{} kW", "capacity_kw": "{} kW", "size_kw": "{} kW", "max_kw": "{} kW"}
_SIZES |= {"duration_hours": "{} hours"}


def rough(value: float) -> str:
    """The value to three significant digits."""
    value = float(f"{value:.3g}")
    places = 2 - math.floor(math.log10(abs(value))) if abs(value) > 1e-9 else 0
    return f"{round(value, places) + 0:,.{max(places, 0)}f}".replace("-", "−")


def percent(share: float) -> str:
    if 0 < share < 1e-4:
        return "under 0.01%"
    return f"{share:.2%}" if share < 0.1 else f"{share:.1%}"


def listed(items: Sequence[str]) -> str:
    """Like "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(count: int, thing: str) -> str:
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"


def policy_text(policy: str, name: str = "") -> str:
    return f"“{name or policy}”" + (f" ({_POLICIES[policy.lower()]})" if policy.lower() in _POLICIES else "")


def baseline_text(about: Mapping[str, Any], name: str = "") -> str:
    """Which policy savings are measured against, and why. `name` is what a study calls it."""
    text = f"Savings are measured against “{name or about['baseline']}”"
    if about["baseline_reason"] == GIVEN:
        return f"{text}, the baseline that you chose."
    if about["baseline_reason"] == CONTROLLER:
        return f"{text}: the plant as it runs today, by the [controller] settings in the site file."
    costs = about["baseline_costs"]
    text += f", the cheapest here of the simple rules that were tried ({', '.join(costs)})."
    if failed := [rule for rule, cost in costs.items() if cost is None]:
        text += f" Of those, {listed(failed)} failed."
    return f"{text} To measure against the plant as it runs today, describe its [controller] in the site file."


def size_text(changes: Mapping[str, Any]) -> str:
    """Like "battery 500 kWh and 250 kW, no wind, fuel price per litre 1.5"."""
    ratings: dict[str, list[str]] = {}  # by unit; a setting that is no size stands alone
    absent = set()
    for text, value in changes.items():
        table, which, name = Key.parse(text)
        unit = f"{table} {which.strip('.[]')}".strip().replace("battery battery", "battery")
        if name not in _SIZES and name != "enabled":
            ratings[setting_text(name, value, unit.removeprefix("economics"))] = []
            continue
        ratings.setdefault(unit, [])
        if not value:
            absent.add(unit)
        elif name in _SIZES:
            ratings[unit].append(_SIZES[name].format(_value_text(value)))
    return ", ".join(f"no {unit}" if unit in absent else f"{unit} {listed(ratings[unit])}".strip() for unit in ratings)


def setting_text(name: str, value: Any, owner: str = "") -> str:
    """Like "battery charge efficiency 0.9"."""
    spelt = " ".join(_UNITS.get(word, word) for word in name.split("_"))
    return f"{owner} {spelt} {_value_text(value)}".strip()


def _value_text(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:,.10g}" if isinstance(value, int | float) else str(value)


def saving_text(saving: Record, currency: str) -> str:
    share = f" ({abs(saving['share']):.1%})" if saving["share"] is not None else ""
    return f"{rough(abs(saving['value']))} {currency}{share} {'less' if saving['value'] >= 0 else 'more'}"


def range_text(saving: Record, currency: str) -> str:
    """Where a saving lies, and whether that may be none."""
    if saving["low"] is None:
        return "cannot be told from one day"
    text = f"lies between {rough(saving['low'])} and {rough(saving['high'])} {currency} (95% interval)"
    return f"{text}, so it may be none" if saving["low"] <= 0 <= saving["high"] else text


def supply_text(shed_kwh: float, demand_kwh: float, lhp: float) -> str:
    lost = f"{rough(shed_kwh)} kWh a year ({percent(shed_kwh / demand_kwh)} of demand) is not served"
    hits = f"In {percent(lhp)} of seconds some unit cannot follow its share: the limit-hit probability (LHP)."
    return f"{lost if shed_kwh >= 1 else 'All demand is served'}. {hits}"


def frequency_lines(figures: Mapping[str, Any], when: str = "In a year") -> list[str]:
    """How secure the frequency is. A site that states no inertia gets no line."""
    if "insecure_share" not in figures:
        return []
    risk = f"For {percent(figures['insecure_share'])} of the time the plant is insecure: the loss of a running "
    risk += "generator would make the relays shed load, or they have shed it."
    if figures["lowest_frequency_hz"] > 0:
        course = f"there is no blackout, and frequency never falls below {figures['lowest_frequency_hz']:.2f} Hz"
    else:
        course = f"the site goes black {counted(max(round(figures['blackouts']), 1), 'time')}"
    text = f"{risk} {when}, {course}."
    if figures["relay_trips"]:
        text += f" Relays shed load {counted(max(round(figures['relay_trips']), 1), 'time')}."
    if not figures["trips"]:
        text += " That is with no generator tripping."
    return [text]


def _origin(summary: Mapping[str, Any], source: str) -> str:
    if summary["data"][source].startswith("generated"):
        return str(summary["data"][source])
    seconds = summary["data_step_seconds"].get(source)
    if not seconds:  # A stored study may not state the step.
        return "data"
    step = f"{seconds} seconds" if seconds % 60 else f"{seconds // 60} minutes"
    return f"from data for each {_NAMED_STEPS.get(seconds, step)}"


def assumed(summary: Mapping[str, Any]) -> list[str]:
    """What is measured, what is generated, and each of the result's notes."""
    names_by_origin: dict[str, list[str]] = {}
    for name in summary["data"]:
        names_by_origin.setdefault(_origin(summary, name), []).append(name)
    text = sentence("; ".join(f"{listed(names)}: {origin}" for origin, names in names_by_origin.items()))
    if any("generated detail" in how or how.startswith("generated from") for how in summary["data"].values()):
        text += " The single seconds are generated, so limit hits are estimates."
    text += f" {forecasts_sentence(summary['forecasts'])}"
    return [text, *generated_seconds_lines(summary), *map(sentence, summary["notes"])]
