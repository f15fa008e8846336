"""A plant under one policy over the project's years, of which some were simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from microgrid_env import System
from microgrid_env.devices.table import MONEY_ACCOUNTS
from microgrid_env.horizon import Floats

from ..episodes.summary import Tally
from ..running.episode import Record
from .equipment import Parts, equipment_payments
from .money import CASH, CashFlows, paid_at_start, paid_yearly
from .outcome import Year
from .running_costs import fuel_bill, running_figures

_FIXED = "fixed costs"


def growth_factors(rate: float, years: int) -> Floats:
    """For each year from the first, which is as simulated."""
    return (1 + rate) ** np.arange(years, dtype=float)


@dataclass(frozen=True, eq=False)
class Project:
    """Without demand growth, the first year stands for all. Without `[economics]`, it is the only one."""

    simulated: Mapping[int, Year]  # by the project's year, in order from 1
    owned: Parts

    @property
    def first(self) -> Year:
        return self.simulated[1]

    @property
    def system(self) -> System:
        return self.first.setup.system

    @property
    def policy(self) -> str:
        return self.first.setup.policy

    @cached_property
    def figures(self) -> Record:
        """Those of the first year, and the project's costs."""
        return self._figures_from(self._totals)

    @cached_property
    def replicates(self) -> list[Record]:
        """The figures in each of the jackknife's replicates."""
        by_year = (year.replicates for year in self.simulated.values())
        return [self._figures_from(totals) for totals in zip(*by_year, strict=True)]

    @cached_property
    def cash_flows(self) -> CashFlows:
        return self._cash_flows_from(self._totals)

    @cached_property
    def yearly_figures(self) -> list[Record]:
        """The running figures of each simulated year."""
        return [running_figures(year.setup.system, year.totals) for year in self.simulated.values()]

    def every_year(self, values: Sequence[float]) -> Floats:
        """From a value for each simulated year to one for each year, on straight lines over the demand."""
        growth = self.demand_moved
        return np.interp(growth, growth[np.array(list(self.simulated)) - 1], values)

    @cached_property
    def demand_moved(self) -> Floats:
        """For each year: by what share the demand lies above or below the first year's."""
        economics = self.system.economics
        return abs(growth_factors(economics.demand_growth, economics.years) - 1) if economics else np.zeros(1)

    @property
    def _totals(self) -> list[Tally]:
        return [year.totals for year in self.simulated.values()]

    def _figures_from(self, totals: Sequence[Tally]) -> Record:
        found = running_figures(self.system, totals[0])
        if not self.system.economics:
            return found
        flows = self._cash_flows_from(totals)
        served_kwh = flows.discounted(self.every_year([year["demand_kwh"] - year["shed_kwh"] for year in totals]))
        return found | {
            "capital_cost": flows.present_cost("capital"),
            "net_present_cost": flows.present_cost(),
            "present_cash_cost": flows.present_cost(*CASH),
            "present_shedding_cost": flows.present_cost("shedding"),
            "cost_of_energy": flows.present_cost(*CASH) / served_kwh if served_kwh > 1e-6 else None,
        }

    def _cash_flows_from(self, totals: Sequence[Tally]) -> CashFlows:
        """Battery ageing is paid as replacements, and so not as `degradation_cost`."""
        economics = self.system.economics
        assert economics

        def yearly(key: str) -> Floats:
            return self.every_year([year[key] for year in totals])

        systems = [year.setup.system for year in self.simulated.values()]
        fuel_prices = growth_factors(economics.fuel_escalation, economics.years)
        payments = [
            *equipment_payments(self.system, self.owned, yearly),
            paid_at_start(_FIXED, economics.fixed_capital_cost),
            paid_yearly(_FIXED, "upkeep", np.full(economics.years, economics.fixed_upkeep_per_year, float)),
            paid_yearly(
                "fuel and starts", "fuel", fuel_prices * self.every_year(list(map(fuel_bill, systems, totals)))
            ),
            *(paid_yearly(money.cash, money.cash, money.sign * yearly(money.key)) for money in MONEY_ACCOUNTS),
            paid_yearly("unserved demand", "shedding", yearly("shedding_cost")),
        ]
        return CashFlows(economics.years, economics.discount_rate, payments)
