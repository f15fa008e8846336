"""The plant as it is really run."""

from microgrid_env import System
from microgrid_env.horizon import Floats
from microgrid_env.jit import Pinned, jit
from microgrid_env.plant import records as at
from microgrid_env.plant.description import BY_CONTROLLER, describe_plant
from microgrid_env.plant.orders import clear_action
from microgrid_env.plant.records import Plant, observed

from .dispatch import RowPolicy


@jit
def _order_nothing(action: Floats, observation: Floats, plant: Plant) -> None:
    """An action that changes no commitment, and curtails and sheds nothing. The plant does not read it."""
    clear_action(action, plant)
    for g, is_on in enumerate(observed(plant, observation, at.ON)):
        action[plant.action_at[at.WANT_ON] + g] = is_on


class AsRun(RowPolicy):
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
        super().__init__(system)
        self._plant = describe_plant(system, self.control)  # which refuses a site that has no controller
        self._order_nothing = Pinned(_order_nothing)

    def reset(self) -> None:
        """Forget the last episode."""

    def act_on_rows(self, observation: Floats, action: Floats) -> None:
        self._order_nothing(action, observation, self._plant)
