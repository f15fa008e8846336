"""Plain merit-order dispatch, for rule-based policies and for when a solve fails."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from microgrid_env import System
from microgrid_env.horizon import SOURCES, STEP_HOURS, Floats
from microgrid_env.interface import TOLERANCE_KW, Observation

Mask = NDArray[np.bool_]


class Dispatcher:
    def __init__(self, system: System) -> None:
        self.system = system
        self.min_kw = np.array([g.min_kw for g in system.generators], float)
        self.max_kw = np.array([g.max_kw for g in system.generators], float)
        self.merit, self._followers = system.merit_order, system.followers

    def absorbing_kw(self, renewable_kw: Any) -> Any:
        """How much surplus heat and frequency-following renewables can take. The last axis is wind and solar."""
        return self.system.heat_kw + renewable_kw @ self._followers

    def next_kw(self, obs: Observation) -> Floats:
        """Demand, wind and solar in the coming interval."""
        return np.nan_to_num([obs[f"{name}_forecast_kw"][0] for name in SOURCES], posinf=0, neginf=0)

    def freedom(self, obs: Observation) -> tuple[Mask, Mask]:
        """Which generators must run in the coming interval, and which may."""
        on, available = obs["generator_on"] > 0.5, obs["generator_available"] > 0.5
        minimum = [g.min_up_minutes if on[i] else g.min_down_minutes for i, g in enumerate(self.system.generators)]
        locked = obs["generator_minutes_in_state"] < minimum
        return available & on & locked, available & (on | ~locked)

    def battery_range_kw(self, obs: Observation, hours: float = STEP_HOURS) -> tuple[Floats, Floats]:
        """The most that each battery can charge, and discharge, for `hours`."""
        limits = [
            (
                min(b.most_charge_kw, max(b.soc_max - soc, 0) * b.energy_kwh / b.charge_efficiency / hours),
                min(b.power_kw, max(soc - b.soc_min, 0) * b.energy_kwh * b.discharge_efficiency / hours),
            )
            for b, soc in zip(self.system.batteries, np.nan_to_num(obs["soc"]), strict=True)
        ]
        charge_kw, discharge_kw = np.array(limits, float).reshape(-1, 2).T
        return charge_kw, discharge_kw

    def commit(self, obs: Observation, wanted_kw: float, keep: Mask | bool = False) -> Mask:
        """Generators with `wanted_kw` of capacity, if there are such: each time, the cheapest for what is left."""
        must, may = self.freedom(obs)
        on = must | (may & keep)
        while on.sum() < self.system.most_running:
            left_kw, idle = wanted_kw - self.max_kw @ on, np.flatnonzero(may & ~on).tolist()
            if not idle or (left_kw <= 0 and on.sum() >= self.system.fewest_running):
                break
            left_kw = left_kw if left_kw > 0 else TOLERANCE_KW  # a unit that only forms the grid
            last = on.sum() + 1 == self.system.most_running

            def rank(g: int, left_kw: float = left_kw, last: bool = last) -> tuple[float, float]:
                unit = self.system.generators[g]
                served_kw = min(left_kw, unit.max_kw)
                hourly = unit.no_load_cost_per_hour + unit.cost_per_kwh * max(served_kw, unit.min_kw)
                hourly += 0 if obs["generator_on"][g] else unit.start_cost
                return (left_kw - served_kw if last else 0, hourly / served_kw)

            on[min(idle, key=rank)] = True
        return on

    def action(self, obs: Observation, on: Mask, thermal_kw: float, reserve_kw: float = 0.0) -> dict[str, Any]:
        """Run `on` as near `thermal_kw` as the batteries allow, cheapest first, and curtail any surplus.

        Shares are by droop, and each generator keeps room for its share of `reserve_kw` if it can.
        """
        demand_kw, wind_kw, solar_kw = self.next_kw(obs)
        net_kw = demand_kw - wind_kw - solar_kw
        charge_kw, discharge_kw = self.battery_range_kw(obs)
        shares, low_kw, high_kw = self.droop_shares(on), self.min_kw * on, self.max_kw * on
        room_kw = np.minimum(shares[: len(on)] * reserve_kw, (high_kw - low_kw) / 2)
        absorbing_kw = self.absorbing_kw([wind_kw, solar_kw])
        footroom_kw = np.minimum(shares[: len(on)] * max(reserve_kw - absorbing_kw, 0), room_kw)
        generator_kw = low_kw + footroom_kw
        needed_kw = (net_kw - discharge_kw.sum(), demand_kw + charge_kw.sum())  # to avoid shedding, and dumping
        thermal_kw = min(thermal_kw, net_kw + charge_kw.sum())
        self._move(generator_kw, thermal_kw, low_kw + footroom_kw, high_kw - room_kw)
        self._move(generator_kw, np.clip(generator_kw.sum(), *needed_kw), low_kw, high_kw)
        left_kw = net_kw - generator_kw.sum()
        limits_kw = discharge_kw if left_kw > 0 else -charge_kw
        battery_kw = limits_kw * min(left_kw / (limits_kw.sum() or np.inf), 1)
        others_kw = (1 - self._followers) @ [wind_kw, solar_kw]  # these have to be told to curtail
        deployed = np.clip(1 + (left_kw - battery_kw.sum() + absorbing_kw) / (others_kw or np.inf), 0, 1)
        fractions = np.maximum(deployed, self._followers)
        return {
            "generator_on": on.astype(np.int8),
            "generator_kw": generator_kw,
            "battery_kw": battery_kw,
            "wind_fraction": fractions[:1],
            "solar_fraction": fractions[1:],
            "shed_kw": np.zeros(1),
            "participation_up": shares,
            "participation_down": shares.copy(),
        }

    def _move(self, generator_kw: Floats, total_kw: float, low_kw: Floats, high_kw: Floats) -> None:
        """Toward the total: up from the cheapest unit, or down from the dearest."""
        for g in self.merit[:: 1 if total_kw > generator_kw.sum() else -1]:
            generator_kw[g] = np.clip(generator_kw[g] + total_kw - generator_kw.sum(), low_kw[g], high_kw[g])

    def droop_shares(self, on: NDArray[Any]) -> Floats:
        gains = self.system.droop_gains_kw * np.concatenate([on, np.ones(len(self.system.batteries))])
        return gains / (gains.sum() or 1)
