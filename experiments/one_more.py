"""The operator's rule of thumb against trips: always run one more diesel than the plan asks for."""

from typing import Any

import numpy as np

from ems_policies import AdaptiveReserve
from microgrid_env import System


class OneMoreDiesel:
    """`adaptive` plans twice: first without the spare, and then with its units and the spare all held on.

    The spare is the smallest generator that is free, or the `largest`. Holding works through minimum up times.
    """

    def __init__(self, system: System, largest: bool = False) -> None:
        self._first, self._second = AdaptiveReserve(system), AdaptiveReserve(system)
        self._order = np.argsort([g.max_kw for g in system.generators], kind="stable")[:: -1 if largest else 1]
        self._down_minutes = np.array([g.min_down_minutes for g in system.generators])
        self.reset()

    def reset(self) -> None:
        self._first.reset()
        self._second.reset()
        self._spare = np.zeros(len(self._order), bool)

    def act(self, obs: dict[str, Any]) -> dict[str, Any]:
        running = obs["generator_on"] > 0
        minutes = obs["generator_minutes_in_state"]
        without = {
            "generator_on": running & ~self._spare,
            "generator_minutes_in_state": np.where(self._spare, 1e4, minutes),
        }
        wanted = self._first.act(obs | without)["generator_on"] > 0
        free = (obs["generator_available"] > 0) & (running | (minutes >= self._down_minutes)) & ~wanted
        if not (self._spare & free).any():
            self._spare = np.isin(np.arange(len(free)), [g for g in self._order if free[g]][:1])
        held = wanted | self._spare
        return self._second.act(
            obs | {"generator_on": running | held, "generator_minutes_in_state": np.where(held, 0, minutes)}
        )
