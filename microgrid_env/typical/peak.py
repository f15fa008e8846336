"""The month's peak that is worth holding.

Raising the peak by a kW costs its price once, and saves something on each day that is left. Each of those days may be
any of the month's, and the peak can still be raised when it comes.
"""

from typing import Any

import numpy as np

from ..horizon import DEMAND, Floats
from ..jit import Pinned, clip, hot, jit
from ..site.system import System
from .coarse import CoarseStore, coarse_store, net_load_kw, series_kw
from .months import days_by_month

HELD_SHARE = 0.1  # of its price: a rule or an agent raises the peak for as long as that costs less
PEAK_MARGIN = 2.0  # standard deviations of the error in a step's forecast, by which a policy stays under the peak

LEVELS = 64
_LONGEST_MONTH = 31
_RUN_HOURS = 2
_KW, _PRICE = range(2)  # the columns of a list of offers, which is sorted by price


@hot
def _insert(offers: Floats, count: int, kw: float, price: float) -> int:
    if kw <= 0:
        return count
    place = count
    while place and offers[place - 1, _PRICE] > price:
        offers[place, _KW], offers[place, _PRICE] = offers[place - 1, _KW], offers[place - 1, _PRICE]
        place -= 1
    offers[place, _KW], offers[place, _PRICE] = kw, price
    return count + 1


@hot
def _take(offers: Floats, count: int, wanted_kw: float, left_kw: float) -> float:
    """Use up so much of the cheapest, and return its cost. Of the rest, only the cheapest `left_kw` stays."""
    cost = 0.0
    for offer in offers[:count]:
        taken_kw = min(offer[_KW], wanted_kw)
        wanted_kw, cost = wanted_kw - taken_kw, cost + taken_kw * offer[_PRICE]
        offer[_KW] = clip(offer[_KW] - taken_kw, 0.0, left_kw)
        left_kw -= offer[_KW]
    return cost


@jit
def _day_cost(load_kw: Floats, supplies: Floats, store: CoarseStore, now: Floats, stored: Floats) -> float:
    """The least cost of a day that follows one like it. `supplies` has each hour's offers.

    `stored` lists the ways in which the store could have been filled so far. It is paid for only what is then used.
    """
    cost, kept = 0.0, 0
    for hour in range(48):
        cost, count = cost * (hour != 24), 0
        for kw, price in supplies[hour % 24]:
            count = _insert(now, count, kw, price)
        # From the fullest discharge, each offer serves first to discharge less, and then to charge.
        given_kw = min(store.discharge_kw, load_kw[hour % 24])
        cost += _take(now, count, load_kw[hour % 24] - given_kw, given_kw + store.charge_kw)
        cost += store.use_cost * given_kw / store.discharge_efficiency
        left_kw = given_kw
        for kw, price in now[:count]:
            eased_kw = min(kw, left_kw)
            left_kw -= eased_kw
            eased_price = price * store.discharge_efficiency - store.use_cost
            kept = _insert(stored, kept, eased_kw / store.discharge_efficiency, eased_price)
            charged_price = price / store.charge_efficiency + store.use_cost
            kept = _insert(stored, kept, (kw - eased_kw) * store.charge_efficiency, charged_price)
        cost += _take(stored, kept, given_kw / store.discharge_efficiency, store.capacity_kwh)
        count, kept = kept, 0
        for kwh, price in stored[:count]:
            kept = _insert(stored, kept, kwh, price)
    return cost


@jit
def _fill_costs(costs: Floats, load_kw: Floats, supplies: Floats, store: CoarseStore, work: Floats) -> None:
    for day in range(len(costs)):
        costs[day] = _day_cost(load_kw[day], supplies[day], store, work[0], work[1])


def merged_batteries(system: System) -> CoarseStore:
    stores = [coarse_store(system, unit) for b, unit in enumerate(system.batteries) if b not in system.long_stores]
    if not stores:
        return CoarseStore(0.0)
    table = np.array(stores)
    return CoarseStore(*table[:, :3].sum(axis=0).tolist(), *np.average(table[:, 3:], 0, table[:, 0]).tolist())


def _fuel_offers(system: System, usual_kw: float) -> list[tuple[float, float]]:
    """A generator that only shaves the peak runs at a low load, and for a short time."""
    listed = []
    for unit in system.cheapest_burners:
        per_hour = unit.running_cost_per_hour + (unit.start_cost + unit.stop_cost) / _RUN_HOURS
        load_kw = np.clip(usual_kw, max(unit.min_kw, unit.max_kw / 20), unit.max_kw)
        listed.append((unit.max_kw, unit.cost_per_kwh + per_hour / load_kw))
    return listed


def _costs_by_level(system: System, days_kw: Floats, levels_kw: Floats) -> Floats:
    """(levels, days). All that could be exported counts as load, and exporting less as an offer."""
    grid = system.grid
    assert grid
    price, export_price, available = (series_kw(system, grid, name, days_kw) for name in grid.series)
    net_kw, export_kw = net_load_kw(system, None, days_kw), grid.export_kw * available
    store = merged_batteries(system)
    listed: list[tuple[Any, Any]] = [
        (0.0, price),
        (np.maximum(-net_kw, 0), 0.0),
        (export_kw, np.minimum(export_price, price)),
    ]
    listed += [*_fuel_offers(system, net_kw.std() / 2 + store.charge_kw), (net_kw, system.shedding_cost_per_kwh)]
    supplies = np.zeros((*net_kw.shape, len(listed), 2))
    for i, offer in enumerate(listed):
        supplies[..., i, _KW], supplies[..., i, _PRICE] = offer
    costs, work = np.zeros((len(levels_kw), len(net_kw))), np.zeros((2, 96 * len(listed), 2))
    fill_costs = Pinned(_fill_costs)
    for level, level_kw in enumerate(levels_kw):
        supplies[..., 0, _KW] = level_kw * available
        fill_costs(costs[level], np.maximum(net_kw, 0) + export_kw, supplies, store, work)
    if system.fuel_burners and not store.capacity_kwh:  # A generator then runs for the least excess.
        highest_kw = net_kw + system.fluctuations()[DEMAND, -1] * days_kw[:, DEMAND]
        hours = (available * (highest_kw > levels_kw[:, None, None])).sum(axis=2)
        costs += hours * min(unit.idling_cost_per_hour for unit in system.fuel_burners)
    return costs


def peak_costs(system: System) -> tuple[Floats, Floats]:
    """The edges of the levels in kW, and what it costs to raise the peak through each level, as a share of its price.

    That has the shape (12 months, days left from 0 to 31, levels).
    """
    grid = system.grid
    assert grid
    most_kw = system.ceilings_kw[0] / 2 + sum(unit.most_charge_kw for unit in system.batteries)
    levels_kw = np.linspace(
        0, min(grid.import_kw, most_kw + sum(load.power_kw for load in system.flexible_load)), LEVELS + 1
    )
    worths = np.zeros((12, _LONGEST_MONTH + 1, LEVELS))
    for month, days_kw in enumerate(days_by_month(system) if grid.peak_price_per_kw else ()):
        savings = -np.diff(_costs_by_level(system, days_kw, levels_kw), axis=0) / levels_kw[1] / grid.peak_price_per_kw
        for days in range(_LONGEST_MONTH):
            worths[month, days + 1] = np.clip(savings + worths[month, days, :, None], 0, 1).mean(axis=1)
    return levels_kw, np.maximum.accumulate(1 - worths, axis=2)
