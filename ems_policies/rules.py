"""The two strategies that field controllers run. They use no forecast beyond the coming 5 minutes."""

from typing import Any

import numpy as np

from microgrid_env import System
from microgrid_env.interface import Observation

from .base import check_range
from .dispatch import Dispatcher, Mask

_BATTERY_HOURS = 0.25  # a battery counts toward capacity with the power that it can keep up this long
_STOP_MARGIN = 0.1  # of demand: how much more must be spare before a unit stops, against chatter


class LoadFollowing:
    """Generators make only what the load needs, so the battery charges from surplus alone.

    They run when the battery cannot carry the net load plus a spinning reserve, which is `demand_margin`
    of the demand and `renewable_margin` of wind and solar, unless `wind_margin` or `solar_margin` sets its own.
    The cheapest take load first. With `battery_first`, the battery does so before a generator that is running.
    """

    control = "droop"

    def __init__(
        self,
        system: System,
        demand_margin: float = 0.1,
        renewable_margin: float = 0.5,
        *,
        wind_margin: float | None = None,
        solar_margin: float | None = None,
        battery_first: bool = False,
    ) -> None:
        self.demand_margin = check_range("demand_margin", demand_margin, 0)
        self.renewable_margin = check_range("renewable_margin", renewable_margin, 0)
        self.wind_margin = None if wind_margin is None else check_range("wind_margin", wind_margin, 0)
        self.solar_margin = None if solar_margin is None else check_range("solar_margin", solar_margin, 0)
        self.battery_first = battery_first
        self._dispatcher = Dispatcher(system)
        self.reset()

    def reset(self) -> None:
        pass

    def act(self, obs: Observation) -> dict[str, Any]:
        net_kw, reserve_kw = self._load_kw(obs)
        on = self._commit(obs, net_kw + reserve_kw)
        return self._dispatcher.action(obs, on, net_kw - self._from_battery_kw(obs, reserve_kw), reserve_kw)

    def _from_battery_kw(self, obs: Observation, reserve_kw: float) -> float:
        """What the batteries give ahead of the generators, keeping their reserve."""
        return max(self._dispatcher.battery_range_kw(obs)[1].sum() - reserve_kw, 0) if self.battery_first else 0.0

    def _load_kw(self, obs: Observation) -> tuple[float, float]:
        demand_kw, wind_kw, solar_kw = self._dispatcher.next_kw(obs)
        wind, solar = (self.renewable_margin if own is None else own for own in (self.wind_margin, self.solar_margin))
        reserve_kw = self.demand_margin * demand_kw + (wind * wind_kw + solar * solar_kw)
        return demand_kw - wind_kw - solar_kw, reserve_kw

    def _commit(self, obs: Observation, needed_kw: float) -> Mask:
        """Start what is lacking, or stop the dearest unit that can comfortably be spared."""
        dispatcher, system, max_kw = self._dispatcher, self._dispatcher.system, self._dispatcher.max_kw
        needed_kw -= dispatcher.battery_range_kw(obs, _BATTERY_HOURS)[1].sum()
        roomy_kw = needed_kw + _STOP_MARGIN * dispatcher.next_kw(obs)[0]
        must, _ = dispatcher.freedom(obs)
        on = dispatcher.commit(obs, needed_kw, keep=obs["generator_on"] > 0.5)
        for g in dispatcher.merit[::-1]:
            if on[g] and not must[g] and max_kw @ on - max_kw[g] >= roomy_kw and on.sum() > system.fewest_running:
                on[g] = False
        # With no room to add a unit, or none to stop one, consider a swap.
        if on.sum() == system.most_running < len(on) or 0 < on.sum() == system.fewest_running:
            other = dispatcher.commit(obs, roomy_kw)
            if max_kw @ on < needed_kw or roomy_kw <= max_kw @ other < max_kw @ on:
                return other
        return on


class CycleCharging(LoadFollowing):
    """Generators that have to run do so at full load, and go on until the battery reaches `soc_target`."""

    def __init__(
        self,
        system: System,
        demand_margin: float = 0.1,
        renewable_margin: float = 0.5,
        soc_target: float = 0.8,
        *,
        wind_margin: float | None = None,
        solar_margin: float | None = None,
        battery_first: bool = False,
    ) -> None:
        margins = {"wind_margin": wind_margin, "solar_margin": solar_margin}
        super().__init__(system, demand_margin, renewable_margin, **margins, battery_first=battery_first)
        check_range("soc_target", soc_target, 0, 1)
        self._targets = np.array([min(soc_target, b.soc_max - 0.01) for b in system.batteries])

    def act(self, obs: Observation) -> dict[str, Any]:
        net_kw, reserve_kw = self._load_kw(obs)
        on, charging = self._commit(obs, net_kw + reserve_kw), (obs["soc"] < self._targets).any()
        if charging and obs["generator_on"].any() and net_kw > 0 and not on.any():
            on = self._dispatcher.commit(obs, 0, keep=obs["generator_on"] > 0.5)
        charge_kw = max(self._dispatcher.battery_range_kw(obs)[0].sum() - reserve_kw, 0) * charging
        thermal_kw = net_kw + charge_kw if charging else net_kw - self._from_battery_kw(obs, reserve_kw)
        return self._dispatcher.action(obs, on, thermal_kw, reserve_kw)
