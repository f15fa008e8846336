"""A policy of your own: microgrid-ems run cigre --policy experiments.my_policy:KeepRunning"""

import numpy as np

from microgrid_env import System


class KeepRunning:
    """The largest generators never stop and share the net load. Batteries take the fluctuations."""

    control = "agc"

    def __init__(self, system: System) -> None:
        self.max_kw = np.array([g.max_kw for g in system.generators])
        self.on = np.argsort(np.argsort(-self.max_kw)) < system.most_running
        self.batteries = len(system.batteries)

    def reset(self) -> None:
        pass

    def act(self, obs: dict) -> dict:
        net_kw = obs["demand_forecast_kw"][0] - obs["wind_forecast_kw"][0] - obs["solar_forecast_kw"][0]
        weights = np.concatenate([0 * self.max_kw, np.ones(self.batteries)])
        return {
            "generator_on": self.on,
            "generator_kw": net_kw * self.on * self.max_kw / (self.on @ self.max_kw),
            "battery_kw": np.zeros(self.batteries),
            "wind_fraction": 1.0,
            "solar_fraction": 1.0,
            "shed_kw": 0.0,
            "participation_up": weights,
            "participation_down": weights,
        }
