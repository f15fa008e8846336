"""Plain merit-order dispatch, for rule-based policies and for when a solve fails."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from microgrid_env import System
from microgrid_env.compiled import Pinned
from microgrid_env.horizon import STEP_HOURS, Floats
from microgrid_env.interface import Observation, Rows, action_space

from . import merit

Mask = NDArray[np.bool_]


class Dispatcher:
    """The functions of `merit`, on observations."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.min_kw = np.array([g.min_kw for g in system.generators], float)
        self.max_kw = np.array([g.max_kw for g in system.generators], float)
        self.merit, self.units = system.merit_order, merit.describe_units(system)
        self._actions = Rows(action_space(system))
        self._look, self._fill_ranges = Pinned(merit.look), Pinned(merit.fill_ranges)

    def look(self, obs: Observation) -> merit.Units:
        generators = obs["generator_on"], obs["generator_available"], obs["generator_minutes_in_state"]
        next_kw = obs["demand_forecast_kw"][:1], obs["wind_forecast_kw"][:1], obs["solar_forecast_kw"][:1]
        seen = np.concatenate((*generators, obs["soc"], *next_kw), dtype=float)
        if seen.shape != (3 * len(self.min_kw) + len(self.units.batteries) + 3,):
            raise ValueError(f"the observation is not of {self.system.name}'s generators and batteries")
        self._look(self.units, seen)
        return self.units

    def absorbing_kw(self, renewable_kw: Any) -> Any:
        """How much surplus heat and frequency-following renewables can take. The last axis is wind and solar."""
        return self.units.heat_kw + renewable_kw @ self.units.follows

    def next_kw(self, obs: Observation) -> Floats:
        """Demand, wind and solar in the coming interval."""
        return self.look(obs).next_kw.copy()

    def freedom(self, obs: Observation) -> tuple[Mask, Mask]:
        """Which generators must run in the coming interval, and which may."""
        generators = self.look(obs).generators
        return generators["must"] > 0, generators["may"] > 0

    def battery_range_kw(self, obs: Observation, hours: float = STEP_HOURS) -> tuple[Floats, Floats]:
        """The most that each battery can charge, and discharge, for `hours`."""
        ranges_kw = np.zeros((2, len(self.units.batteries)))
        self._fill_ranges(ranges_kw, self.look(obs), float(hours))
        return ranges_kw[0], ranges_kw[1]

    def commit(self, obs: Observation, wanted_kw: float, keep: Mask | bool = False) -> Mask:
        """Generators with `wanted_kw` of capacity, if there are such."""
        on = np.zeros(len(self.min_kw)) + keep
        merit.commit(on, self.look(obs), float(wanted_kw))
        return on > 0

    def action(self, obs: Observation, on: Mask, thermal_kw: float, reserve_kw: float = 0.0) -> dict[str, Any]:
        """Run `on` as near `thermal_kw` as the batteries allow, cheapest first, and curtail any surplus.

        Shares are by droop, and each generator keeps room for its share of `reserve_kw` if it can.
        """
        row = self.new_row()
        row[: len(self.min_kw)] = on
        merit.fill_action(row, self.look(obs), float(thermal_kw), float(reserve_kw))
        return self.as_action(row)

    def new_row(self) -> Floats:
        return np.zeros(self._actions.width)

    def as_action(self, row: Floats) -> dict[str, Any]:
        action: dict[str, Any] = self._actions.unpack(row)
        action["generator_on"] = action["generator_on"].astype(np.int8)
        return action

    def droop_shares(self, on: NDArray[Any]) -> Floats:
        shares = np.zeros(len(self.units.gains_kw))
        merit.fill_droop_shares(shares, self.units.gains_kw, np.array(on, float))
        return shares
