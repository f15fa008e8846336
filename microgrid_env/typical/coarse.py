"""A site's stores and its net load, as a coarse model of a day takes them: hour by hour."""

from typing import NamedTuple

import numpy as np

from ..devices.device import Device, Store
from ..devices.reservoir import Reservoir
from ..horizon import DEMAND, SOLAR, WIND, Floats
from ..settings.units import Battery
from ..site.system import System

_CYCLE_DEPTH = 0.5  # The wear of a long store is priced as in a cycle this deep.


class CoarseStore(NamedTuple):
    """Powers are at the bus, and energies in the store."""

    capacity_kwh: float
    charge_kw: float = 0.0
    discharge_kw: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    use_cost: float = 0.0  # for each kWh in, and each kWh out
    kept_share: float = 1.0  # in a day


def coarse_store(system: System, store: Battery | Store) -> CoarseStore:
    if isinstance(store, Reservoir):
        cost_per_kwh = next(unit.full_load_cost_per_kwh for unit in system.generators if unit.name == store.name)
        return CoarseStore(store.storage_kwh, discharge_kw=store.power_kw, use_cost=cost_per_kwh)
    if isinstance(store, Store):
        mean_limit_kw = system.mean_kw_of(store).get("limit", store.power_kw)
        efficiency = store.storage_kwh / store.filling_kwh
        return CoarseStore(store.storage_kwh, mean_limit_kw, 0.0, efficiency, kept_share=store.kept_share(24))
    return CoarseStore(
        capacity_kwh=store.energy_kwh * (store.soc_max - store.soc_min),
        charge_kw=store.most_charge_kw,
        discharge_kw=store.power_kw,
        charge_efficiency=store.charge_efficiency,
        discharge_efficiency=store.discharge_efficiency,
        use_cost=store.cycle_cost(_CYCLE_DEPTH) / (2 * _CYCLE_DEPTH * store.energy_kwh),
        kept_share=store.kept_share_of_band(24),
    )


def net_load_kw(system: System, valued: Battery | Store | None, days_kw: Floats) -> Floats:
    """Other rivers are used as they come, and other loads with no backup meet their needs at once."""
    net_kw = days_kw[:, DEMAND] - days_kw[:, WIND] - days_kw[:, SOLAR]
    for unit in system.observed:
        if unit == valued:
            continue
        if isinstance(unit, Reservoir):
            net_kw = net_kw - np.minimum(series_kw(system, unit, "inflow", days_kw), unit.power_kw)
        elif unit.is_essential:
            efficiency = getattr(unit, "efficiency", 1)
            net_kw = net_kw + sum(series_kw(system, unit, name, days_kw) for name in unit.needs) / efficiency
    return np.asarray(net_kw)


def series_kw(system: System, unit: Device, name: str, days_kw: Floats) -> Floats:
    return days_kw[:, system.series_names.index(f"{unit.title}.{name}")]
