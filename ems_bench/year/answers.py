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
_NOTED_DRAW = 0.01  # of the generators' energy


def figures(system: System, totals: Tally) -> Record:
    found = figures_of(system, totals)
    found["battery_life_years"] = lasting_years(found)
    if system.economics:
        flows, served_kwh = money.cash_flows(system, totals), totals["demand_kwh"] - totals["shed_kwh"]
        cost = flows.present_cost()
        found |= {"capital_cost": flows.present_cost("capital"), "net_present_cost": cost}
        found["cost_of_energy"] = cost / flows.annuity / served_kwh if served_kwh > 1e-6 else None
    return found


def _figure(system: System, key: str, totals: Tally) -> Any:
    return figures(system, totals)[key]


def describe(year: Year) -> Record:
    system, span, totals = year.case.system, year.span, year.totals
    found = {"policy": year.case.policy, **figures(system, totals), **year.pieces[-1]["policy"]}
    found |= {"final_soc": mean_soc(system, year.pieces[-1]["last_soc"]), "fallbacks": round(totals["fallbacks"])}
    found |= {"seed": year.seed, "start": span.start.isoformat() if span.is_dated else None}
    found |= {"hours": round(totals["hours"], 3), "days": len(year.days), "scaled_by": span.scale}
    found |= {"missing_months": span.missing_months, "settings": dict(year.case.settings)}
    found |= {"economics": system.economics.model_dump()} if system.economics else {}
    if year.is_sampled:
        keys = [key for key in _ESTIMATED if found.get(key) is not None]
        ends = {key: interval(functools.partial(_figure, system, key), year) for key in keys}
        found["intervals"] = {key: own and [max(own[0], min(found[key], 0)), own[1]] for key, own in ends.items()}
    return found | provenance(system, _notes(year))


def details(year: Year) -> Record:
    system = year.case.system
    months = [figures_of(system, own) for own in year.months]
    months = [own | {"battery_life_years": lasting_years(own)} for own in months]
    found: Record = {"months": [{"month": name} | own for name, own in zip(MONTHS, months, strict=True)]}
    return found | ({"cash_flows": money.cash_flows(system, year.totals).table()} if system.economics else {})


def _notes(year: Year) -> list[str]:
    system, totals = year.case.system, year.totals
    notes = [*year.span.notes(), *year.pieces[-1]["notes"]]
    if not year.is_sampled and abs(totals["drawn_kwh"]) > _NOTED_DRAW * totals["generator_kwh"] > 0:
        how = "lower" if totals["drawn_kwh"] > 0 else "higher"
        notes.append(f"the stores end {how} than they began; running costs allow for that, but fuel does not")
    if unstated := [battery for battery in system.batteries if battery.life_years is None]:
        notes.append(f"a battery is assumed to last at most {unstated[0].shelf_life_years:g} years (life_years)")
    if totals["fallbacks"] >= 0.5:
        notes.append(f"{year.case.policy} failed to plan {totals['fallbacks']:,.0f} times, and fell back on a rule")
    return notes


def saving(year: Year, other: Year, key: str) -> Record | None:
    """How much less of a figure this year has than the other."""

    def difference(own: Tally, others: Tally) -> Any:
        return _figure(other.case.system, key, others) - _figure(year.case.system, key, own)

    if any(figures(own.case.system, own.totals).get(key) is None for own in (year, other)):
        return None
    value, whole = difference(year.totals, other.totals), _figure(other.case.system, key, other.totals)
    low, high = interval(difference, year, other) or (None, None)
    return {"value": value, "low": low, "high": high, "share": value / whole if whole > 0 else None}


def savings(year: Year, other: Year) -> Record:
    return {
        key: own for key in ("adjusted_cost", "fuel_litres", "net_present_cost") if (own := saving(year, other, key))
    }


def against_base(year: Year, base: Year, name: str) -> Record:
    own, others = (money.cash_flows(one.case.system, one.totals) for one in (year, base))
    found = {"payback_years": money.payback_years(own, others), "rate_of_return": money.rate_of_return(own, others)}
    about = {"name": name, **describe(base)}
    return found | {"base": about | {"cash_flows": others.table()}, "saving_against_base": savings(year, base)}
