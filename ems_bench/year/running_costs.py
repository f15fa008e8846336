"""The figures of one simulated year, or of one of its months."""

from microgrid_env import System
from microgrid_env.plant.rules import device_cost

from ..episodes.summary import YEAR_HOURS, Tally, figures_of, lasting_years
from ..running.episode import Record
from .equipment import standing_upkeep


def fuel_bill(system: System, totals: Tally) -> float:
    """With starts, and with the fuel that would put back what was drawn from the stores.

    Energy that was added to them is worth fuel only as far as generators ran, and the stores were used.
    """
    if not system.generators:
        return 0.0
    drawn_kwh = max(totals["drawn_kwh"], -min(totals["generator_kwh"], totals["discharge_kwh"]))
    return max(totals["thermal_cost"] + system.settlement_price_per_kwh * drawn_kwh, 0.0)


def running_figures(system: System, totals: Tally) -> Record:
    """A summary's figures, and the costs that include all upkeep."""
    found = figures_of(system, totals)
    cash_cost = fuel_bill(system, totals) + totals["upkeep_cost"] + device_cost(totals)
    adjusted_cost = cash_cost + totals["degradation_cost"] + totals["shedding_cost"]
    other_upkeep = standing_upkeep(system) * totals["hours"] / YEAR_HOURS
    return found | {
        "adjusted_cost": adjusted_cost,
        "running_cost": adjusted_cost + other_upkeep,
        "cash_cost": cash_cost + other_upkeep,
        "battery_life_years": lasting_years(found),
    }
