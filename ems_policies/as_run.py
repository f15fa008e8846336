"""The plant as it is really run."""

from typing import Any

import numpy as np

from microgrid_env import System
from microgrid_env.interface import BY_CONTROLLER, Observation, Rows, action_space, describe_plant


class AsRun:
    """Leaves everything to the site's `[controller]`, which acts every second and uses no forecast.

    The environment must be made with this policy's `control`, as `evaluate` does.
    """

    control = BY_CONTROLLER

    def __init__(self, system: System) -> None:
        describe_plant(system, self.control)  # which refuses a site that has no controller
        self._actions = Rows(action_space(system))

    def reset(self) -> None:
        pass

    def act(self, obs: Observation) -> dict[str, Any]:
        """An action that changes no commitment, and curtails and sheds nothing. The plant does not read it."""
        action: dict[str, Any] = self._actions.unpack(np.zeros(self._actions.width))
        action["generator_on"] = np.array(obs["generator_on"], np.int8)
        action["wind_fraction"][:] = action["solar_fraction"][:] = 1
        return action
