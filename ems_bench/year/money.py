"""A plant's cash flows over the project's years, by HOMER's conventions. docs/year.md states them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from microgrid_env import System
from microgrid_env.horizon import Floats

from ..summary import Tally, cycle_lives_years

KINDS = ("capital", "replacement", "upkeep", "fuel", "shedding", "heat", "salvage")
_RATES = np.expm1(np.linspace(-3, 7, 201))  # A grid from -95% to over 100,000%, which brackets a rate of return.


class Asset(NamedTuple):
    capital: float
    replacement: float
    life_years: float | None  # None: as long as the project
    upkeep: float  # a year


@dataclass(frozen=True)
class CashFlows:
    """A project's payments. Costs are positive, and earnings negative."""

    years: int
    rate: float
    flows: dict[str, Floats]  # by kind: rows of a time in years, and an amount

    def present_cost(self, *kinds: str, rate: float | None = None) -> float:
        """The discounted sum of these kinds of payment, or of all. The rate is the project's by default."""
        times, amounts = self._payments(kinds)
        rate = self.rate if rate is None else rate
        return float(amounts @ (1 + rate) ** -times)

    @property
    def annuity(self) -> float:
        """The present cost of paying 1 every year."""
        return sum((1 + self.rate) ** -year for year in range(1, self.years + 1))

    def by_year(self, *kinds: str, discounted: bool = False) -> Floats:
        """The sum of these kinds of payment, or of all, in each year. Year 0 is the purchase."""
        times, amounts = self._payments(kinds)
        if discounted:
            amounts = amounts * (1 + self.rate) ** -times
        return np.bincount(np.ceil(times).astype(int), amounts, self.years + 1).astype(float)

    def table(self) -> list[dict[str, float]]:
        columns = {kind: self.by_year(kind) for kind in KINDS}
        columns |= {"total": self.by_year(), "discounted": self.by_year(discounted=True)}
        return [
            {"year": year} | {key: float(amounts[year]) for key, amounts in columns.items()}
            for year in range(self.years + 1)
        ]

    def _payments(self, kinds: tuple[str, ...]) -> Floats:
        """Two rows: the times, and the amounts."""
        return np.concatenate([self.flows[kind] for kind in kinds or KINDS]).T


def lay_out(assets: list[Asset], yearly: dict[str, float], years: int, rate: float) -> CashFlows:
    """Buy each asset, replace it whenever its life ends, and sell what life is left. `yearly` is paid each year."""
    flows: dict[str, list[tuple[float, float]]] = {kind: [] for kind in KINDS}
    for kind, amount in (yearly | {"upkeep": sum(asset.upkeep for asset in assets)}).items():
        flows[kind] = [(year, amount) for year in range(1, years + 1)]
    for asset in assets:
        life = asset.life_years or years
        lives = round(years / life, 9)  # The project uses up so many. Rounding prevents a purchase on its last day.
        bought = max(math.ceil(lives), 1)
        flows["capital"].append((0, asset.capital))
        flows["replacement"] += [(n * life, asset.replacement) for n in range(1, bought)]
        flows["salvage"].append((years, -asset.replacement * (bought - lives)))
    return CashFlows(years, rate, {kind: np.array(payments, float).reshape(-1, 2) for kind, payments in flows.items()})


def assets_of(system: System, totals: Tally) -> list[Asset]:
    """The plant's parts, with the lives and the upkeep that this year's running gives them."""
    assets = []
    for source in filter(None, (system.wind, system.solar)):
        price = source.capital_cost_per_kw * source.capacity_kw
        assets.append(Asset(price, price, source.life_years, source.upkeep_per_kw_year * source.capacity_kw))
    for generator in system.generators:
        price = generator.capital_cost_per_kw * generator.max_kw
        running_hours = totals[f"hours:{generator.name}"]
        life_years = None
        if generator.life_hours:
            life_years = generator.life_hours / running_hours if running_hours else math.inf
        assets.append(Asset(price, price, life_years, generator.upkeep_per_hour * running_hours))
    for battery, cycle_life_years in zip(system.batteries, cycle_lives_years(system, totals), strict=True):
        assets.append(
            Asset(
                capital=battery.capital_cost_per_kwh * battery.energy_kwh
                + battery.capital_cost_per_kw * battery.power_kw,
                replacement=battery.replacement_cost_per_kwh * battery.energy_kwh,
                life_years=min(cycle_life_years, battery.shelf_life_years),
                upkeep=battery.upkeep_per_kwh_year * battery.energy_kwh,
            )
        )
    return assets


def cash_flows(system: System, totals: Tally) -> CashFlows:
    """The project repeats this year. Battery ageing is paid as replacements, and so not as `degradation_cost`."""
    assert system.economics
    fuel = totals["thermal_cost"] + system.settlement_price_per_kwh * totals["drawn_kwh"]
    yearly = {"fuel": fuel, "shedding": totals["shedding_cost"], "heat": -totals["heat_credit"]}
    return lay_out(assets_of(system, totals), yearly, system.economics.years, system.economics.discount_rate)


def payback_years(plant: CashFlows, base: CashFlows) -> float | None:
    """When the savings, undiscounted and without salvage, have paid for the extra capital for good."""
    kinds = [kind for kind in KINDS if kind != "salvage"]
    owed = np.cumsum(plant.by_year(*kinds) - base.by_year(*kinds))
    if owed[-1] > 0:
        return None
    if not (owed > 0).any():
        return 0.0
    last = int(np.flatnonzero(owed > 0)[-1])
    return float(last + owed[last] / (owed[last] - owed[last + 1]))


def rate_of_return(plant: CashFlows, base: CashFlows) -> float | None:
    """The highest discount rate at which both cost the same. None without extra capital, or without such a rate."""

    def gain(rate: float) -> float:
        return base.present_cost(rate=rate) - plant.present_cost(rate=rate)

    if plant.present_cost("capital") <= base.present_cost("capital"):
        return None
    paying = [i for i, rate in enumerate(_RATES) if gain(rate) > 0]
    if not paying or paying[-1] == len(_RATES) - 1:
        return None
    return float(brentq(gain, _RATES[paying[-1]], _RATES[paying[-1] + 1]))
