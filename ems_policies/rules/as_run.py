"""The plant as it is really run."""

from typing import Any

import numpy as np

from microgrid_env import System
from microgrid_env.plant.description import BY_CONTROLLER, describe_plant
from microgrid_env.plant.spaces import Observation, Rows, action_space


class AsRun:
    """Leaves everything to the site's ``[controller]``, which acts every second and uses no forecast.

    The environment must be made with ``control="controller"``, as ``evaluate`` does.

    Args:
        system: A site that has a ``[controller]``.

    Example:
        >>> from ems_bench import evaluate
        >>> from ems_policies import AsRun
        >>> from microgrid_env import load_system
        >>> system = load_system("klfn", {"controller.start_load": 0.8})
        >>> result = evaluate(AsRun(system), system, hours=0.25)
    """

    control = BY_CONTROLLER

    def __init__(self, system: System) -> None:
        describe_plant(system, self.control)  # which refuses a site that has no controller
        self._actions = Rows(action_space(system))

    def reset(self) -> None:
        """Forget the last episode."""

    def act(self, obs: Observation) -> dict[str, Any]:
        """An action that changes no commitment, and curtails and sheds nothing. The plant does not read it."""
        action: dict[str, Any] = self._actions.unpack(np.zeros(self._actions.width))
        action["generator_on"] = np.array(obs["generator_on"], np.int8)
        action["wind_fraction"][:] = action["solar_fraction"][:] = 1
        return action
