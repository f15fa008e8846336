"""A day of the plant hour by hour, in merit order, with a price on the energy in one long store."""

import numpy as np

from microgrid_env import System
from microgrid_env.devices.device import Store
from microgrid_env.devices.reservoir import Reservoir
from microgrid_env.horizon import Floats
from microgrid_env.typical.coarse import CoarseStore, coarse_store, net_load_kw, series_kw


def _shifted(net_kw: Floats, store: CoarseStore) -> Floats:
    """What a battery leaves of each day's net load, once the day has repeated. Hours are the last axis."""
    left_kw, stored_kwh = net_kw.copy(), np.zeros(net_kw.shape[:-1])
    for hour in [*range(24)] * 2:
        least_kw = np.maximum((stored_kwh - store.capacity_kwh) / store.charge_efficiency, -store.charge_kw)
        most_kw = np.minimum(stored_kwh * store.discharge_efficiency, store.discharge_kw)
        power_kw = np.clip(net_kw[..., hour], least_kw, most_kw)
        stored_kwh -= np.where(power_kw > 0, power_kw / store.discharge_efficiency, power_kw * store.charge_efficiency)
        left_kw[..., hour] = net_kw[..., hour] - power_kw
    return left_kw


def offers(system: System) -> tuple[Floats, Floats]:
    """The prices of the fuel burners and the grid, cheapest first, and the power of none, the first, the first two …"""
    listed = sorted((unit.full_load_cost_per_kwh, unit.max_kw) for unit in system.fuel_burners)[: system.most_running]
    prices, ratings_kw = np.reshape(sorted(listed + system.grid_offers), (-1, 2)).T
    return prices, np.cumsum([0.0, *ratings_kw])


def gains_kwh(system: System, s: int, days_kw: Floats, prices: Floats) -> Floats:
    """What store s gains on each of these days, if a kWh in it is worth each of these prices: (days, prices).

    It takes all power that is cheaper than that, and gives power in place of all that is dearer.
    """
    valued = system.stores[s]
    store = coarse_store(system, valued)
    fuel_prices, capacities_kw = offers(system)
    net_kw = (
        net_load_kw(system, valued, days_kw) - capacities_kw[:, None, None]
    )  # with each number of burners at full load
    for b, battery in enumerate(system.batteries):
        if b != s:
            net_kw = _shifted(net_kw, coarse_store(system, battery))
    taken_kwh = np.clip(-net_kw, 0, store.charge_kw).sum(axis=-1) * store.charge_efficiency
    given_kwh = np.clip(net_kw, 0, store.discharge_kw).sum(axis=-1) / store.discharge_efficiency

    buying_price = (prices - store.use_cost) * store.charge_efficiency
    selling_price = (prices + store.use_cost) / store.discharge_efficiency
    gain_kwh = taken_kwh[np.searchsorted(fuel_prices, buying_price)].T * (buying_price > 0)
    gain_kwh -= given_kwh[np.searchsorted(fuel_prices, selling_price)].T
    if isinstance(valued, Reservoir):
        gain_kwh += series_kw(system, valued, "inflow", days_kw).sum(axis=1, keepdims=True)
    elif isinstance(valued, Store):
        gain_kwh -= sum(series_kw(system, valued, name, days_kw).sum(axis=1, keepdims=True) for name in valued.needs)
    return np.asarray(gain_kwh)
