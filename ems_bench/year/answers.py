"""A year as the dictionary that `year --json` prints. docs/year.md defines the keys."""

import functools
from typing import Any

from microgrid_env import System

from ..running.episode import Record
from ..summary import Tally, figures_of, lasting_years, mean_soc, provenance
from . import money
from .outcome import Year, interval
from .span import MONTHS

_ESTIMATED = ("total_cost", "adjusted_cost", "fuel_litres", "generator_kwh", "generator_hours", "net_present_cost")
_SAVED = ("adjusted_cost", "fuel_litres", "net_present_cost")
_NOTED_DRAW = 0.01  # of the generators' energy: a larger draw on the stores shows in the fuel figure


def figures(system: System, totals: Tally) -> Record:
    """A summary's figures for a year's totals, and the project's costs if the site has `[economics]`."""
    found = _running_figures(system, totals)
    if system.economics:
        flows = money.cash_flows(system, totals)
        present_cost = flows.present_cost()
        served_kwh = totals["demand_kwh"] - totals["shed_kwh"]
        found["capital_cost"] = flows.present_cost("capital")
        found["net_present_cost"] = present_cost
        found["cost_of_energy"] = present_cost / flows.annuity / served_kwh if served_kwh > 1e-6 else None
    return found


def _running_figures(system: System, totals: Tally) -> Record:
    found = figures_of(system, totals)
    return found | {"battery_life_years": lasting_years(found)}


def _figure(system: System, key: str, totals: Tally) -> Any:
    return figures(system, totals)[key]


def describe(year: Year) -> Record:
    """The year's figures, with what was run and what was assumed."""
    system, span = year.setup.system, year.span
    last_piece = year.pieces[-1]
    result = {
        "policy": year.setup.policy,
        **figures(system, year.totals),
        **last_piece["policy"],
        "final_soc": mean_soc(system, last_piece["last_soc"]),
        "fallbacks": round(year.totals["fallbacks"]),
        "seed": year.seed,
        "start": span.start.isoformat() if span.is_dated else None,
        "hours": round(year.totals["hours"], 3),
        "days": len(year.days),
        "scaled_by": span.scale,
        "missing_months": span.missing_months,
        "settings": dict(year.setup.settings),
    }
    if system.economics:
        result["economics"] = system.economics.model_dump()
    if year.is_sampled:
        known = [key for key in _ESTIMATED if result.get(key) is not None]
        result["intervals"] = {key: _interval_of(year, key, result[key]) for key in known}
    return result | provenance(system, _notes(year))


def _interval_of(year: Year, key: str, value: float) -> list[float] | None:
    """An estimate's interval. It reaches no lower than 0, or than the estimate if that is negative."""
    ends = interval(functools.partial(_figure, year.setup.system, key), year)
    if ends is None:
        return None
    low, high = ends
    return [max(low, min(value, 0)), high]


def details(year: Year) -> Record:
    """The tables of months and of cash flows."""
    system = year.setup.system
    months = zip(MONTHS, year.months, strict=True)
    tables: Record = {"months": [{"month": name} | _running_figures(system, totals) for name, totals in months]}
    if system.economics:
        tables["cash_flows"] = money.cash_flows(system, year.totals).table()
    return tables


def _notes(year: Year) -> list[str]:
    system, totals = year.setup.system, year.totals
    notes = [*year.span.notes(), *year.pieces[-1]["notes"]]
    if not year.is_sampled and abs(totals["drawn_kwh"]) > _NOTED_DRAW * totals["generator_kwh"] > 0:
        how = "lower" if totals["drawn_kwh"] > 0 else "higher"
        notes.append(f"the stores end {how} than they began; running costs allow for that, but fuel does not")
    if unstated := [battery for battery in system.batteries if battery.life_years is None]:
        notes.append(f"a battery is assumed to last at most {unstated[0].shelf_life_years:g} years (life_years)")
    if totals["fallbacks"] >= 0.5:
        notes.append(f"{year.setup.policy} failed to plan {totals['fallbacks']:,.0f} times, and fell back on a rule")
    return notes


def saving(year: Year, other: Year, key: str) -> Record | None:
    """How much less of a figure this year has than the other. None if either lacks the figure."""
    value = figures(year.setup.system, year.totals).get(key)
    other_value = figures(other.setup.system, other.totals).get(key)
    if value is None or other_value is None:
        return None

    def difference(totals: Tally, other_totals: Tally) -> Any:
        return _figure(other.setup.system, key, other_totals) - _figure(year.setup.system, key, totals)

    saved = other_value - value
    low, high = interval(difference, year, other) or (None, None)
    return {"value": saved, "low": low, "high": high, "share": saved / other_value if other_value > 0 else None}


def savings(year: Year, other: Year) -> Record:
    return {key: saved for key in _SAVED if (saved := saving(year, other, key))}


def against_base(year: Year, base: Year, base_name: str) -> Record:
    """What the plant's extra capital earns, compared with the base case."""
    flows = money.cash_flows(year.setup.system, year.totals)
    base_flows = money.cash_flows(base.setup.system, base.totals)
    return {
        "payback_years": money.payback_years(flows, base_flows),
        "rate_of_return": money.rate_of_return(flows, base_flows),
        "base": {"name": base_name, **describe(base), "cash_flows": base_flows.table()},
        "saving_against_base": savings(year, base),
    }
