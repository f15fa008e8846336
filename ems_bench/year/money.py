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
_RATES = np.expm1(np.linspace(-3, 7, 201))  # between which a rate of return is looked for


class Asset(NamedTuple):
    capital: float
    replacement: float
    life_years: float | None  # None: as long as the project
    upkeep: float  # a year


@dataclass(frozen=True)
class CashFlows:
    """Costs are positive."""

    years: int
    rate: float
    flows: dict[str, Floats]  # by kind: rows of a time in years, and an amount

    def present_cost(self, *kinds: str, rate: float | None = None) -> float:
        times, amounts = np.concatenate([self.flows[kind] for kind in kinds or KINDS]).T
        return float(amounts @ (1 + (self.rate if rate is None else rate)) ** -times)

    @property
    def annuity(self) -> float:
        """The present cost of paying 1 every year."""
        return sum((1 + self.rate) ** -year for year in range(1, self.years + 1))

    def by_year(self, *kinds: str, discounted: bool = False) -> Floats:
        """Year 0 is the purchase."""
        times, amounts = np.concatenate([self.flows[kind] for kind in kinds or KINDS]).T
        amounts = amounts * (1 + self.rate * discounted) ** -times
        return np.bincount(np.ceil(times).astype(int), amounts, self.years + 1).astype(float)

    def table(self) -> list[dict[str, float]]:
        columns = {kind: self.by_year(kind) for kind in KINDS}
        columns |= {"total": self.by_year(), "discounted": self.by_year(discounted=True)}
        return [{"year": y} | {key: float(own[y]) for key, own in columns.items()} for y in range(self.years + 1)]


def lay_out(assets: list[Asset], yearly: dict[str, float], years: int, rate: float) -> CashFlows:
    flows: dict[str, list[tuple[float, float]]] = {kind: [] for kind in KINDS}
    for kind, amount in (yearly | {"upkeep": sum(asset.upkeep for asset in assets)}).items():
        flows[kind] = [(year, amount) for year in range(1, years + 1)]
    for asset in assets:
        life = asset.life_years or years
        lives = round(years / life, 9)  # that the project uses up
        bought = max(math.ceil(lives), 1)
        flows["capital"].append((0, asset.capital))
        flows["replacement"] += [(n * life, asset.replacement) for n in range(1, bought)]
        flows["salvage"].append((years, -asset.replacement * (bought - lives)))
    return CashFlows(years, rate, {kind: np.array(own, float).reshape(-1, 2) for kind, own in flows.items()})


def assets_of(system: System, totals: Tally) -> list[Asset]:
    assets = []
    for source in filter(None, (system.wind, system.solar)):
        price = source.capital_cost_per_kw * source.capacity_kw
        assets.append(Asset(price, price, source.life_years, source.upkeep_per_kw_year * source.capacity_kw))
    for unit in system.generators:
        price, hours = unit.capital_cost_per_kw * unit.max_kw, totals[f"hours:{unit.name}"]
        life = unit.life_hours and (unit.life_hours / hours if hours else math.inf)
        assets.append(Asset(price, price, life, unit.upkeep_per_hour * hours))
    for own, cycle_life in zip(system.batteries, cycle_lives_years(system, totals), strict=True):
        price = own.capital_cost_per_kwh * own.energy_kwh + own.capital_cost_per_kw * own.power_kw
        life, upkeep = min(cycle_life, own.shelf_life_years), own.upkeep_per_kwh_year * own.energy_kwh
        assets.append(Asset(price, own.replacement_cost_per_kwh * own.energy_kwh, life, upkeep))
    return assets


def cash_flows(system: System, totals: Tally) -> CashFlows:
    """With this year again and again. Ageing is paid as replacements, and so not as `degradation_cost`."""
    assert system.economics
    fuel = totals["thermal_cost"] + system.settlement_price_per_kwh * totals["drawn_kwh"]
    yearly = {"fuel": fuel, "shedding": totals["shedding_cost"], "heat": -totals["heat_credit"]}
    return lay_out(assets_of(system, totals), yearly, system.economics.years, system.economics.discount_rate)


def payback_years(own: CashFlows, base: CashFlows) -> float | None:
    """When the savings, undiscounted and without salvage, have paid for the extra capital for good."""
    kinds = [kind for kind in KINDS if kind != "salvage"]
    owed = np.cumsum(own.by_year(*kinds) - base.by_year(*kinds))
    if owed[-1] > 0:
        return None
    if not (owed > 0).any():
        return 0.0
    last = int(np.flatnonzero(owed > 0)[-1])
    return float(last + owed[last] / (owed[last] - owed[last + 1]))


def rate_of_return(own: CashFlows, base: CashFlows) -> float | None:
    """The highest discount rate at which both cost the same. None without extra capital, or without such a rate."""

    def gain(rate: float) -> float:
        return base.present_cost(rate=rate) - own.present_cost(rate=rate)

    paying = [i for i, rate in enumerate(_RATES) if gain(rate) > 0]
    if own.present_cost("capital") <= base.present_cost("capital") or not paying or paying[-1] == len(_RATES) - 1:
        return None
    return float(brentq(gain, _RATES[paying[-1]], _RATES[paying[-1] + 1]))
