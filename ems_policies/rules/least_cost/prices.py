"""What the rule pays for switching a generator and for stored energy. All of it follows from the site's own prices.

The constants were chosen together, on days and weeks that docs/least-cost.md names. None is a test day.
"""

import numpy as np

from microgrid_env import System
from microgrid_env.horizon import DEMAND, Floats
from microgrid_env.jit import Struct
from microgrid_env.plant.spaces import Observation
from microgrid_env.typical.coarse import coarse_store

from ...seasons import StoreLevels, day_of, store_values
from ..dispatch import start_reluctance

_PAYBACK_HOURS = 0.5  # a start must pay for itself, and for the stop that follows it, in this time
_PULL_HOURS = 1.0  # a battery's power is priced as if it were kept up this long, so the charge moves gradually

# What a kWh from a store is worth, as a share of the usual cost of a generator's. The shares are below 1 so that a
# store is used before fuel is, and fall because a full store is likelier to be refilled for nothing.
_WORTH_WHEN_EMPTY = 0.9
_WORTH_WHEN_FULL = 0.6
# Below a target, energy has a premium that grows as the store empties: it is then the reserve, and carries the peak.
_TARGET_HOURS = 1.5  # of mean demand,
_HIGHEST_TARGET = 0.9  # but at most this share of the stores, which leaves room for a surplus
_RESERVE_PREMIUM = 0.5  # at empty, as a share of the usual cost
_PEAK_PREMIUM = 1.0  # likewise, as a share of how much more a kWh costs at the peak
_SERVICE_WORTH = (1.0, 0.6)  # the same for a device's store, as a share of the cheapest other way to meet its need
_WATER_WORTH = (1.4, 0.6)  # and for a pond, which a running generator refills so that it need not start again soon
_POND_HOURS = 8  # of the turbine: so much of a large reservoir is worth at least what it would be in a pond
_CYCLE_DEPTH = 0.2  # wear is priced as in a cycle this deep
_LAYERS_BELOW_TARGET, _LAYERS_ABOVE_TARGET = 8, 4


class Prices(Struct):
    """A store is divided into layers by its state of charge, and the energy in each has a price."""

    start_per_hour: Floats  # (generators): what a unit that is off costs beyond one that runs
    layer_soc: Floats  # (batteries, layers + 1): the layers' edges, lowest first
    discharge_per_kwh: Floats  # (batteries, layers): the cost of a kWh to the bus
    charge_per_kwh: Floats  # the worth of a kWh from the bus
    tied_discharge_per_kwh: Floats  # the same two while the site is tied to a grid; see trading.py
    tied_charge_per_kwh: Floats
    wear_per_kwh: Floats  # (batteries): in and out
    is_long: Floats  # 1 for a battery that outlasts a plan
    pull_seconds: float
    device_per_kwh: Floats  # (devices, 2): the worth of a kWh from the bus when its store is empty, and when it is full
    water_per_kwh: Floats  # (reservoirs, 2): the same for a kWh of water, with its generator's own cost


def _full_load_price(system: System, load_kw: float) -> float:
    """The cost per kWh at full load of the last unit that this load needs, if the cheapest are taken first."""
    generators = sorted(system.fuel_burners, key=lambda generator: generator.full_load_cost_per_kwh)
    for last, generator in enumerate(generators):
        ratings_kw = sorted((unit.max_kw for unit in generators[: last + 1]), reverse=True)
        if sum(ratings_kw[: system.most_running]) >= load_kw or last == len(generators) - 1:
            return generator.full_load_cost_per_kwh
    return system.shedding_cost_per_kwh


def _start_costs(system: System) -> Floats:
    """Each generator's start and stop, with what its idling off the bus costs.

    The reluctance is at most an hour's idling, since a generator that idles for free should always be at hand.
    """
    costs = []
    for generator, reluctance in zip(system.generators, start_reluctance(system), strict=True):
        idle_hours = (generator.start_seconds + generator.cool_down_seconds) / 3600
        paid = generator.start_cost + generator.stop_cost + generator.idling_cost_per_hour * idle_hours
        costs.append(paid + min(reluctance, generator.idling_cost_per_hour))
    return np.array(costs, float)


class PriceList:
    """Fills a site's `Prices`. Those of its long stores follow the season and the level, step by step."""

    def __init__(self, system: System) -> None:
        self._system, self.long_stores = system, store_values(system)
        self._usual_price = _full_load_price(system, system.mean_demand_kw)
        self._highest_price = system.shedding_cost_per_kwh / 2  # no load is shed to keep a store full
        edges, self._shares, self._premium = self._layers()
        batteries = system.batteries
        soc_min, soc_max = np.reshape([(b.soc_min, b.soc_max) for b in batteries], (-1, 2)).T
        self._wear_per_kwh = [b.cycle_cost(_CYCLE_DEPTH) / (_CYCLE_DEPTH * b.energy_kwh) for b in batteries]
        usual_price = min(self._usual_price, self._highest_price)
        if system.grid:
            usual_price = min(usual_price, system.marginal_cost_per_kwh)
        device_prices = [min(usual_price, device.highest_price_per_kwh) for device in system.devices]
        self._water_costs = np.array([[unit.cost_per_kwh] for unit in system.generators if unit.inflow]).reshape(-1, 1)
        self.prices = Prices(
            start_per_hour=_start_costs(system) / _PAYBACK_HOURS,
            layer_soc=soc_min[:, None] + np.outer(soc_max - soc_min, edges),
            discharge_per_kwh=np.zeros((len(batteries), len(self._shares))),
            charge_per_kwh=np.zeros((len(batteries), len(self._shares))),
            tied_discharge_per_kwh=np.zeros((len(batteries), len(self._shares))),
            tied_charge_per_kwh=np.zeros((len(batteries), len(self._shares))),
            wear_per_kwh=np.array(self._wear_per_kwh, float),
            is_long=np.array([b in self.long_stores for b in range(len(batteries))], float),
            pull_seconds=3600 * _PULL_HOURS,
            device_per_kwh=np.outer(device_prices, _SERVICE_WORTH),
            water_per_kwh=self._water_costs + usual_price * np.array(_WATER_WORTH),
        )
        self._price_short_batteries(self._usual_price)
        stores = system.stores
        self._levels = StoreLevels(system)
        self._long = [(s, stores[s], coarse_store(system, stores[s]), values) for s, values in self.long_stores.items()]
        self._devices: list[object] = [*system.devices]
        self._first_reservoir = len(stores) - len(self._water_costs)
        self._mean_demand_kw = system.mean_demand_kw

    def _layers(self) -> tuple[Floats, Floats, Floats]:
        """The layers' edges as shares of a store, each layer's share of the usual price, and its premium."""
        system = self._system
        short = [battery for b, battery in enumerate(system.batteries) if b not in self.long_stores]
        usable_kwh = sum(
            battery.energy_kwh * (battery.soc_max - battery.soc_min) for battery in short or system.batteries
        )
        target = min(_TARGET_HOURS * system.mean_demand_kw / (usable_kwh or 1), _HIGHEST_TARGET)
        below = np.linspace(0, target, _LAYERS_BELOW_TARGET, endpoint=False)
        edges = np.append(below, np.linspace(target, 1, _LAYERS_ABOVE_TARGET + 1))
        middles = (edges[:-1] + edges[1:]) / 2

        peak_price = _full_load_price(system, system.ceilings_kw[DEMAND] / 2)  # the ceiling is twice the peak
        premium = _RESERVE_PREMIUM * self._usual_price + _PEAK_PREMIUM * (peak_price - self._usual_price)
        shares = np.interp(middles, [0, 1], [_WORTH_WHEN_EMPTY, _WORTH_WHEN_FULL])
        return edges, shares, np.interp(middles, [0, target], [premium, 0])

    def _price_battery(self, b: int, worth: Floats | float) -> None:
        """`worth` is that of a kWh that it delivers."""
        battery, wear_per_kwh = self._system.batteries[b], self._wear_per_kwh[b]
        round_trip = battery.charge_efficiency * battery.discharge_efficiency
        self.prices.discharge_per_kwh[b] = worth + wear_per_kwh / 2
        self.prices.charge_per_kwh[b] = np.maximum(round_trip * worth - wear_per_kwh / 2, 0)

    def _price_short_batteries(self, usual_price: float) -> None:
        worth = np.minimum(usual_price * self._shares + self._premium, self._highest_price)
        for b in range(len(self._wear_per_kwh)):
            if b not in self.long_stores:
                self._price_battery(b, worth)

    def follow_season(self, obs: Observation) -> None:
        """A long store that can carry the load also sets the usual price, against which the short ones are run."""
        levels = self._levels.of(obs)
        usual_price = self._usual_price
        for s, store, coarse, values in self._long:
            value = float(values.at(day_of(obs), levels[s]))
            if s < len(self._wear_per_kwh):
                self._price_battery(s, value / coarse.discharge_efficiency)
            elif s >= self._first_reservoir:
                r, hours = s - self._first_reservoir, levels[s] * coarse.capacity_kwh / coarse.discharge_kw
                as_a_pond = self._usual_price * np.interp(hours, [0, _POND_HOURS], _WATER_WORTH) * (hours < _POND_HOURS)
                self.prices.water_per_kwh[r] = self._water_costs[r] + max(value, min(as_a_pond, self._highest_price))
            else:
                self.prices.device_per_kwh[self._devices.index(store)] = value * coarse.charge_efficiency
            share = min(coarse.discharge_kw / self._mean_demand_kw, 1)
            usual_price += share * (value / coarse.discharge_efficiency - usual_price)
        self._price_short_batteries(usual_price)
