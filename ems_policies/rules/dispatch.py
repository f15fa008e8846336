"""Plain merit-order dispatch, for rule-based policies and for when a solve fails."""

from typing import Any

import numpy as np

from microgrid_env import System
from microgrid_env.horizon import SOURCES, Floats
from microgrid_env.plant.queries import Mask, PlantRules
from microgrid_env.plant.spaces import Observation, Rows, action_space

from . import merit

_START_MINUTES = 2  # at full load: about the fuel that an engine burns to warm up and cool down


def next_kw(obs: Observation) -> Floats:
    """The forecast of demand, wind and solar for the coming step. A number that is not finite counts as 0."""
    forecast_kw = np.array([obs[f"{name}_forecast_kw"][0] for name in SOURCES], float)
    return np.where(np.isfinite(forecast_kw), forecast_kw, 0.0)


def start_reluctance(system: System) -> Floats:
    """What a start must gain, for each generator that starts and stops for free. It guides, and is never paid."""
    hourly = [g.full_load_cost_per_kwh * g.max_kw * (not g.start_cost + g.stop_cost) for g in system.generators]
    return np.array(hourly, float) * _START_MINUTES / 60


class Dispatcher:
    """The functions of `merit`, on observations."""

    def __init__(self, system: System) -> None:
        self._site_name = system.name
        self._rules = rules = PlantRules(system)
        self._device_kw: Observation = {}  # as last observed. A rule leaves each device to itself.
        self._now = merit.new_situation(rules, system.merit_order)
        self._ahead = slice(rules.intervals_to_cover)
        self._actions = Rows(action_space(system))

    def observe(self, obs: Observation) -> merit.Situation:
        """The situation, which compiled code must bring up to date with `merit.read_observed` before it uses it."""
        ahead = self._ahead
        generators = obs["generator_on"], obs["generator_available"], obs["generator_minutes_in_state"]
        forecasts = obs["demand_forecast_kw"][ahead], obs["wind_forecast_kw"][ahead], obs["solar_forecast_kw"][ahead]
        if self._rules.has_device_loads:
            self._device_kw = self._rules.device_kw(obs)
            forecasts = forecasts[0] + sum(kw.sum() for kw in self._device_kw.values()), *forecasts[1:]
        try:
            np.concatenate((*generators, obs["soc"], *forecasts), out=self._now.observed)
        except ValueError:
            raise ValueError(f"the observation is not of {self._site_name}'s generators and batteries") from None
        return self._now

    def commit(self, obs: Observation, wanted_kw: float, keep: Mask | bool = False) -> Mask:
        """Generators with `wanted_kw` of capacity, if there are such, beginning with those to `keep`."""
        on = np.zeros(len(self._now.generators)) + keep
        merit.read_observed(self.observe(obs))
        merit.commit(on, self._now, float(wanted_kw))
        return on > 0

    def action(self, obs: Observation, on: Mask, thermal_kw: float) -> dict[str, Any]:
        """Run `on` as near `thermal_kw` as the batteries allow, cheapest first, and curtail any surplus."""
        row = self.new_row()
        row[: len(on)] = on
        merit.read_observed(self.observe(obs))
        merit.fill_action(row, self._now, float(thermal_kw), 0.0, False)
        return self.as_action(row)

    def new_row(self) -> Floats:
        return np.zeros(self._actions.width)

    def as_action(self, row: Floats) -> dict[str, Any]:
        action: dict[str, Any] = self._actions.unpack(row)
        action["generator_on"] = action["generator_on"].astype(np.int8)
        for key, kw in self._device_kw.items():
            if key in action:
                action[key][:] = kw
        return action
