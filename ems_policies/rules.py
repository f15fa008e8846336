"""The two strategies that field controllers run. They use no forecast beyond the coming 5 minutes."""

from typing import Any

from microgrid_env import System
from microgrid_env.compiled import Pinned, jit
from microgrid_env.horizon import STEP_HOURS, Floats
from microgrid_env.interface import Observation

from .base import check_range
from .dispatch import Dispatcher
from .merit import Units, capacity_kw, commit, fill_action, total_range_kw

_BATTERY_HOURS = 0.25  # a battery counts toward capacity with the power that it can keep up this long
_STOP_MARGIN = 0.1  # of demand: how much more must be spare before a unit stops, against chatter
_NEARLY_FULL = 0.01  # below `soc_max`: where cycle charging ends at the latest
_NO_TARGET = -1.0


@jit
def _commit(on: Floats, other: Floats, units: Units, needed_kw: float) -> None:
    """Start what is lacking, or stop the dearest unit that can comfortably be spared. `other` is room to work in."""
    needed_kw -= total_range_kw(units, _BATTERY_HOURS)[1]
    roomy_kw = needed_kw + _STOP_MARGIN * units.next_kw[0]
    for g, unit in enumerate(units.generators):
        on[g], other[g] = unit.was_on, 0
    commit(on, units, needed_kw)
    for g in units.merit[::-1]:
        unit = units.generators[g]
        if not unit.must and capacity_kw(units, on) - unit.max_kw >= roomy_kw and on.sum() > units.fewest_running:
            on[g] = 0
    # With no room to add a unit, or none to stop one, consider a swap.
    if on.sum() == units.most_running < len(on) or 0 < on.sum() == units.fewest_running:
        commit(other, units, roomy_kw)
        if capacity_kw(units, on) < needed_kw or roomy_kw <= capacity_kw(units, other) < capacity_kw(units, on):
            for g in range(len(on)):
                on[g] = other[g]


@jit
def _decide(action: Floats, units: Units, margins: tuple[float, ...], battery_first: bool, soc_target: float) -> None:
    demand_kw, wind_kw, solar_kw = units.next_kw
    net_kw = demand_kw - wind_kw - solar_kw
    reserve_kw = margins[0] * demand_kw + (margins[1] * wind_kw + margins[2] * solar_kw)
    count = len(units.generators)
    on = action[:count]
    _commit(on, action[count : 2 * count], units, net_kw + reserve_kw)

    charging = False
    for battery in units.batteries:
        charging |= battery.soc < min(soc_target, battery.soc_max - _NEARLY_FULL)
    if charging and net_kw > 0 and not on.sum():  # those that run go on
        for g, unit in enumerate(units.generators):
            on[g] = unit.was_on
        commit(on, units, 0.0)
    charge_kw, discharge_kw = total_range_kw(units, STEP_HOURS)
    if charging:
        thermal_kw = net_kw + max(charge_kw - reserve_kw, 0.0)
    else:
        thermal_kw = net_kw - max(discharge_kw - reserve_kw, 0.0) * battery_first
    fill_action(action, units, thermal_kw, reserve_kw)


class LoadFollowing:
    """Generators make only what the load needs, so the battery charges from surplus alone.

    They run when the battery cannot carry the net load plus a spinning reserve, which is `demand_margin`
    of the demand and `renewable_margin` of wind and solar, unless `wind_margin` or `solar_margin` sets its own.
    The cheapest take load first. With `battery_first`, the battery does so before a generator that is running.
    """

    control = "droop"
    _soc_target = _NO_TARGET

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
        self._dispatcher, self._decide = Dispatcher(system), Pinned(_decide)
        self.reset()

    def reset(self) -> None:
        pass

    def act(self, obs: Observation) -> dict[str, Any]:
        wind = self.renewable_margin if self.wind_margin is None else self.wind_margin
        solar = self.renewable_margin if self.solar_margin is None else self.solar_margin
        row, margins = self._dispatcher.new_row(), (float(self.demand_margin), float(wind), float(solar))
        self._decide(row, self._dispatcher.look(obs), margins, bool(self.battery_first), self._soc_target)
        return self._dispatcher.as_action(row)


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
        self._soc_target = check_range("soc_target", soc_target, 0, 1)
