"""Stochastic dynamic programming over the year, on the marginal worth of a kWh at each level of a store."""

import weakref
from typing import Any, NamedTuple

import numpy as np

from microgrid_env import System
from microgrid_env.devices.device import Store
from microgrid_env.horizon import Floats
from microgrid_env.plant.spaces import Observation
from microgrid_env.typical.coarse import CoarseStore, coarse_store
from microgrid_env.typical.months import days_by_month

from .coarse import gains_kwh, offers

LEVELS = np.linspace(0, 1, 121)  # of a store's usable range

_MONTH_OF_DAY = np.repeat(np.arange(12), (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31))
_DAYS = len(_MONTH_OF_DAY)
_SPELL_DAYS = 3  # Weather holds for about so long,
_SPELLS_IN_STORE = 4  # but the method needs a store to last for several spells.
_KEPT_IN_A_DAY = 0.95 ** (1 / _DAYS)  # of a saving, for interest. It lets a store of many years settle.
_HIGHEST_SHARE = 0.9  # of the cost of running out, so that no plan sheds now what it might have to shed later
_LOWEST_SHARE = 0.01  # of the price of fuel, so that a surplus is stored even if it will probably not be needed
_SOONER = 0.995  # Where a kWh saves as much now as later, it is used now.
_SCARCE, _SCARCE_LEVEL = 1.3, 0.1  # Energy is scarce if it is worth so many times fuel, in a store that is so full.
_PRICES = 64
_MOST_YEARS, _SETTLED = 12, 0.005


class StoreValues(NamedTuple):
    """The worth of one more kWh in a store, in the site's money."""

    by_day: Floats  # (365 + 1, levels), as each day of the year ends. The last row is their mean.

    def at(self, day: int, levels: Any) -> Any:
        return np.interp(levels, LEVELS, self.by_day[day])


class StoreLevels:
    """Reads how full each store is, as a share of its usable range, with the batteries first."""

    def __init__(self, system: System) -> None:
        self._soc_min, self._soc_max = np.reshape([(b.soc_min, b.soc_max) for b in system.batteries], (-1, 2)).T
        self._keys = [f"{key}_level" for key, units in system.observed_by_key.items() if "level" in units[0].state]

    def of(self, obs: Observation) -> Floats:
        charged = (obs["soc"] - self._soc_min) / (self._soc_max - self._soc_min)
        return np.concatenate([charged, *(obs[key] for key in self._keys)])


def day_of(obs: Observation) -> int:
    """The row of `by_day` for this observation. One that does not know its date gets the year's mean."""
    day_of_year = getattr(obs, "day_of_year", None)
    return _DAYS if day_of_year is None else min(day_of_year, _DAYS) - 1


_found: dict[int, dict[int, StoreValues]] = {}


def store_values(system: System) -> dict[int, StoreValues]:
    """For each store that outlasts a plan, by its index among the stores. It is worked out once for a system."""
    if id(system) not in _found:
        months = days_by_month(system) if system.long_stores else []
        values = {s: _values_of(system, s, months) for s in system.long_stores if months}
        _found[id(system)] = {s: found for s, found in values.items() if _is_worth_keeping(system, s, found)}
        weakref.finalize(system, _found.pop, id(system))
    return _found[id(system)]


def _is_worth_keeping(system: System, s: int, values: StoreValues) -> bool:
    """A battery whose energy is never scarce does better if it is simply used before fuel, as a short one is."""
    if isinstance(store := system.stores[s], Store):
        return True
    fuel_price = system.marginal_cost_per_kwh * store.discharge_efficiency
    level = min(_SCARCE_LEVEL, 24 * system.mean_demand_kw / store.deliverable_kwh)
    return bool(values.by_day[:, level <= LEVELS].max() > _SCARCE * fuel_price or not offers(system)[0].size)


def _price_grid(system: System, s: int, store: CoarseStore) -> Floats:
    """Rising prices, with one just under and one just over each at which the store's use changes."""
    valued = system.stores[s]
    highest = _HIGHEST_SHARE * system.shedding_cost_per_kwh * store.discharge_efficiency
    if isinstance(valued, Store) and valued.needs:
        highest = (
            _HIGHEST_SHARE * min(system.shedding_cost_per_kwh, valued.highest_price_per_kwh) / store.charge_efficiency
        )
    fuel_prices, _ = offers(system)
    changes = [fuel_prices * store.discharge_efficiency - store.use_cost]
    changes.append(np.append(fuel_prices, 0) / store.charge_efficiency + store.use_cost)
    lowest = _LOWEST_SHARE * min(system.settlement_price_per_kwh or highest, highest)
    if not lowest:
        return np.zeros(1)
    prices = np.append(np.geomspace(lowest, highest, _PRICES), np.outer(np.concatenate(changes), [0.999, 1.001]))
    return np.unique(np.clip(prices, lowest, highest))


def _values_of(system: System, s: int, months: list[Floats]) -> StoreValues:
    """Each spell's weather is any of its month's days, whatever came before."""
    store = coarse_store(system, system.stores[s])
    prices = _price_grid(system, s, store)
    gains = gains_kwh(system, s, np.concatenate(months), prices) / store.capacity_kwh
    usual_change = abs(gains[:, np.searchsorted(prices, prices[0] / _LOWEST_SHARE / 2) % len(prices)]).mean()
    spell_days = int(np.clip(1 / (_SPELLS_IN_STORE * usual_change + 1e-9), 1, _SPELL_DAYS))
    by_month = np.split(spell_days * gains, np.cumsum([len(days) for days in months])[:-1])
    kept = (_KEPT_IN_A_DAY * store.kept_share) ** spell_days

    by_day = np.zeros((_DAYS, len(LEVELS)))
    values = np.interp(LEVELS, [0, 1], [min(system.settlement_price_per_kwh, prices[-1]), prices[0]])
    for _ in range(_MOST_YEARS):
        year_later = values
        for day in range(_DAYS - 1, -1, -spell_days):
            by_day[max(day - spell_days + 1, 0) : day + 1] = values
            later = np.interp(store.kept_share**spell_days * LEVELS, LEVELS, kept * values)
            values = _a_spell_earlier(later, by_month[_MONTH_OF_DAY[day]], prices)
        if np.allclose(values, year_later, rtol=_SETTLED, atol=prices[0]):
            break
    return StoreValues(_SOONER * np.vstack([by_day, by_day.mean(axis=0)]))


def _a_spell_earlier(values: Floats, gains: Floats, prices: Floats) -> Floats:
    """The mean worth over the spells, of which `gains` has a row each, and a column for each price.

    The best use of a spell has the price that a kWh is worth at its end. So for each price, the level at which the
    spell begins is the one at which it ends, less the gain. A store that runs over or out takes another price.
    """
    end_levels = np.interp(-prices, -values, LEVELS)
    levels = np.clip(end_levels - gains, -1, 2)[:, ::-1]
    apart = 10.0 * np.arange(len(gains))[:, None]  # The spells lie side by side, for one call.
    levels = np.pad(levels, ((0, 0), (1, 1)), constant_values=(-2, 3)) + apart
    worths = np.tile(np.pad(prices[::-1], 1, "edge"), len(gains))
    return np.asarray(np.interp(LEVELS + apart, levels.ravel(), worths).mean(axis=0))
