"""The figures of one simulated year, or of one of its months."""

from typing import NamedTuple

from microgrid_env import System

from ..running.episode import Record
from ..summary import YEAR_HOURS, Tally, figures_of, lasting_years
from .equipment import standing_upkeep


class Bills(NamedTuple):
    """With the change in the stores' charge made good."""

    fuel: float  # with starts
    shedding: float


def bills_of(system: System, totals: Tally) -> Bills:
    """Energy that was drawn from the stores must be made again by generators or, without any, go unserved.

    Energy that was added to them is worth fuel only as far as generators ran, and the stores were used.
    """
    drawn_kwh = max(totals["drawn_kwh"], -min(totals["generator_kwh"], totals["discharge_kwh"]))
    worth = system.settlement_price_per_kwh * drawn_kwh
    if system.generators:
        return Bills(max(totals["thermal_cost"] + worth, 0.0), totals["shedding_cost"])
    # Without a project, nothing repeats the year, and a draw on the stores harms nobody.
    return Bills(0.0, totals["shedding_cost"] + (worth if system.economics else 0.0))


def running_figures(system: System, totals: Tally) -> Record:
    """A summary's figures, and the costs that include all upkeep."""
    found = figures_of(system, totals)
    bills = bills_of(system, totals)
    cash_cost = bills.fuel + totals["upkeep_cost"] - totals["heat_credit"]
    adjusted_cost = cash_cost + totals["degradation_cost"] + bills.shedding
    other_upkeep = standing_upkeep(system) * totals["hours"] / YEAR_HOURS
    return found | {
        "adjusted_cost": adjusted_cost,
        "running_cost": adjusted_cost + other_upkeep,
        "cash_cost": cash_cost + other_upkeep,
        "battery_life_years": lasting_years(found),
    }
